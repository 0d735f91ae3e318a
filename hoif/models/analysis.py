"""An analysis as plain data. Every front builds one of these, so none has checks of its own."""

from dataclasses import dataclass, field
from typing import Any

from hoif.errors import check_choice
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
    formula: str
    estimand: str = "ate"
    model_options: dict[str, Any] = field(default_factory=dict)
    fit_options: dict[str, Any] = field(default_factory=dict)

    def run(self, data: Any) -> Result:
        model = ESTIMANDS[check_choice("estimand", self.estimand, ESTIMANDS)]
        return model.from_formula(self.formula, data, **self.model_options).fit(**self.fit_options)
