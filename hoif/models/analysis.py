"""An analysis as plain data. Every front builds one of these, so none has checks of its own."""

import inspect
from dataclasses import dataclass, field
from typing import Any

from hoif.errors import DataError, check_choice, near_match
from hoif.models.ate import ATE
from hoif.models.att import ATT
from hoif.models.base import Model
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
class Analysis:
    formula: Any
    estimand: str = "ate"
    model_options: dict[str, Any] = field(default_factory=dict)
    fit_options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: Any, estimand: str, options: dict[str, Any]) -> "Analysis":
        """From one list of options, as a front takes them."""
        own = ESTIMANDS[check_choice("estimand", estimand, ESTIMANDS)]._own_arguments
        model, fit = (*own, "missing", "weights", "groups"), fit_option_names()
        for name in options.keys() - {*model, *fit}:
            hint = near_match(name, (*model, *fit))
            raise DataError(f"The estimand {estimand!r} has no argument {name!r}.{hint}")
        parts = ({k: v for k, v in options.items() if k in names} for names in (model, fit))
        return cls(formula, estimand, *parts)

    def model(self, data: Any) -> Model:
        model = ESTIMANDS[check_choice("estimand", self.estimand, ESTIMANDS)]
        return model.from_formula(self.formula, data, **self.model_options)

    def run(self, data: Any) -> Result:
        return self.model(data).fit(**self.fit_options)

    def sensitivity(self, data: Any, **options: Any) -> Sensitivity:
        model = self.model(data)
        if not isinstance(model, ATE | MissingMean):
            raise DataError(
                "A sensitivity analysis needs the estimand 'ate' or 'missing_mean', "
                f"not {self.estimand!r}."
            )
        for name in options.keys() - inspect.signature(model.sensitivity).parameters.keys():
            raise DataError(f"{name}= applies only to the sensitivity of an 'ate'.")
        return model.sensitivity(**options, **self.fit_options)


def fit_option_names() -> list[str]:
    return [n for n in inspect.signature(Model.fit).parameters if n not in ("self", "start_params")]
