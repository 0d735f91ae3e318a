"""The mean of an outcome that is sometimes missing."""

from operator import itemgetter
from typing import Any

import numpy as np

from hoif.data.sample import Sample
from hoif.errors import DataError
from hoif.functionals import Regression, coarsened_mean
from hoif.models import describe
from hoif.models.base import Model
from hoif.models.estimand import Estimand, Group, linear


class MissingMean(Model):
    """The mean outcome over all rows, when it is missing at random given the covariates.

    The parameter is `mean`, and the formula is `outcome ~ covariates`. For `fit(nuisance=...)` the
    predictions are "outcome" (its mean where seen) and "propensity" (the probability of that).

    Parameters
    ----------
    outcome : array of numbers, or of two categories, with NaN or None where missing
    covariates : two-dimensional array or data frame
    missing : "drop" or "raise", for rows that lack a covariate
    """

    _has_treatment = False

    def __init__(self, outcome: Any, covariates: Any, *, missing: str = "drop") -> None:
        self._from_arrays([outcome], covariates, missing)

    def _define(self, sample: Sample, **own: Any) -> Estimand:
        outcome = sample.outcome
        seen, everyone = ~np.isnan(outcome.values), np.ones(sample.n, bool)
        if seen.all():
            raise DataError(
                f"The outcome {outcome.name!r} is present in all {sample.n} rows, so its plain "
                "mean needs no adjustment. If a code such as 999 marks missing, make it NaN."
            )
        group = Group(f"{outcome.name} observed", seen, itemgetter("propensity"))
        return Estimand(
            names=("mean",),
            parameters=linear([[1]]),
            functionals=lambda clip: [
                coarsened_mean(outcome.values, seen, "outcome", group.probability, clip)
            ],
            regressions=[
                Regression("outcome", "outcome", outcome.values, seen),
                Regression("propensity", "propensity", 1.0 * seen, everyone),
            ],
            strata=describe.strata(outcome, everyone, group.label),
            words=(f"mean: the {describe.outcome_mean(outcome)}, had it been seen in every row.",),
            assumptions=(
                f"Missing at random: given the covariates, whether {outcome.name} is seen does not "
                "depend on its value.",
                "Positivity: at any values of the covariates, the outcome can be seen.",
            ),
            facts=(("Outcome", describe.outcome_fact(outcome)),),
            groups=[group],
            propensity_labels=("missing", "observed"),
        )
