"""An analysis as plain data. Every front builds one of these, so none has checks of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hoif.data.formula import quote
from hoif.errors import DataError, check_choice, near_match
from hoif.models import sensitivity
from hoif.models.ate import ATE
from hoif.models.att import ATT
from hoif.models.base import Model, fit_defaults
from hoif.models.covariance import ConditionalCovariance, ConditionalProduct, ConditionalVariance
from hoif.models.custom import CustomFunctional
from hoif.models.heterogeneity import EffectHeterogeneity
from hoif.models.missing import MissingMean
from hoif.models.structural import MarginalStructuralModel
from hoif.models.weighted_ate import VarianceWeightedATE
from hoif.results.result import Result
from hoif.results.sensitivity import Sensitivity

ESTIMANDS: dict[str, type[Model]] = {
    "ate": ATE,
    "att": ATT,
    "missing_mean": MissingMean,
    "variance_weighted_ate": VarianceWeightedATE,
    "marginal_structural_model": MarginalStructuralModel,
    "effect_heterogeneity": EffectHeterogeneity,
    "conditional_covariance": ConditionalCovariance,
    "conditional_variance": ConditionalVariance,
    "conditional_product": ConditionalProduct,
    "custom_functional": CustomFunctional,
}


@dataclass(frozen=True)
class Roles:
    """A formula of whole columns. Unlike a formula's text, it can hold no code."""

    outcome: str | None
    treatment: str | None
    covariates: tuple[str, ...]
    categories: tuple[str, ...] = ()
    """The numeric covariates to read as categories."""

    def written(self, name: Callable[[str], str], factor: str) -> str:
        terms = (
            f"{factor}({name(c)})" if c in self.categories else name(c) for c in self.covariates
        )
        left = "" if self.outcome is None else f"{name(self.outcome)} "
        treatment = "" if self.treatment is None else f"{name(self.treatment)} | "
        return f"{left}~ {treatment}{' + '.join(terms)}"

    @property
    def text(self) -> str:
        return self.written(quote, "C")


@dataclass(frozen=True)
class Analysis:
    formula: Any
    estimand: str = "ate"
    model_options: dict[str, Any] = field(default_factory=dict)
    fit_options: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] | None = None
    """The options of a sensitivity analysis, if there is one."""

    @classmethod
    def of(cls, formula: Any, estimand: str, options: dict[str, Any]) -> "Analysis":
        """From one list of options, as a front takes them."""
        own = ESTIMANDS[check_choice("estimand", estimand, ESTIMANDS)]._own_arguments
        model, fit = (*own, "missing", "weights", "groups"), fit_defaults()
        for name in options.keys() - {*model, *fit}:
            hint = near_match(name, (*model, *fit))
            raise DataError(f"The estimand {estimand!r} has no argument {name!r}.{hint}")
        parts = ({k: v for k, v in options.items() if k in names} for names in (model, fit))
        return cls(formula, estimand, *parts)

    def model(self, data: Any) -> Model:
        model = ESTIMANDS[check_choice("estimand", self.estimand, ESTIMANDS)]
        formula = self.formula.text if isinstance(self.formula, Roles) else self.formula
        return model.from_formula(formula, data, **self.model_options)

    def run(self, data: Any) -> Result:
        return self.model(data).fit(**self.fit_options)

    def sensitivity(self, data: Any) -> Sensitivity:
        return sensitivity.run(*self.check_grid(self.model(data)), self.fit_options)

    def check_grid(self, model: Model) -> tuple[dict[float, Model], Sensitivity]:
        if not isinstance(model, ATE | MissingMean):
            raise DataError(
                "A sensitivity analysis needs the estimand 'ate' or 'missing_mean', "
                f"not {self.estimand!r}."
            )
        grid: dict[str, Any] = {
            "tilts": None,
            "parameter": None,
            "null": 0.0,
            "alpha": 0.05,
            "arm": None,
        }
        grid |= self.grid or {}
        if grid["arm"] is not None and not isinstance(model, ATE):
            raise DataError("arm= applies only to the sensitivity of an 'ate'.")
        return sensitivity.planned(model, **grid)
