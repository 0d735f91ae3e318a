"""The expected conditional covariance."""

from typing import Any

import numpy as np

from hoif.data.sample import Sample
from hoif.estimators.problem import Stratum
from hoif.functionals import Regression, conditional_covariance
from hoif.models import describe
from hoif.models.base import Model
from hoif.models.estimand import Estimand, linear

_RARE = 30


class ConditionalCovariance(Model):
    """E[cov(outcome, treatment | covariates)]: their covariance, net of the covariates.

    The parameter is `cov`. For `fit(nuisance=...)` the predictions are "outcome" and "propensity":
    the mean of the outcome, and of the treatment, given the covariates alone.

    Parameters
    ----------
    outcome, treatment : arrays of numbers, or of two categories
    covariates : two-dimensional array or data frame
    missing : "drop" or "raise", for rows that lack any of them
    """

    _keeps_missing_outcomes = False

    def __init__(
        self, outcome: Any, treatment: Any, covariates: Any, *, missing: str = "drop"
    ) -> None:
        self._from_arrays([outcome, treatment], covariates, missing)

    def _define(self, sample: Sample, **own: Any) -> Estimand:
        assert sample.treatment is not None
        outcome, treatment = sample.outcome, sample.treatment.numeric("treatment")
        everyone = np.ones(sample.n, bool)
        y, a = outcome.values, treatment.values
        # Fixing each fold's count of a variable makes its residuals dependent, which biases IF_22
        # by about cov * folds / n. So only a variable too rare to be left to chance stratifies.
        splits = [describe.strata(variable, everyone, "rows") for variable in (treatment, outcome)]
        strata = min(splits, key=_rarest)
        if _rarest(strata) >= min(_RARE, sample.n / 10):
            strata = [Stratum("rows", np.arange(sample.n))]
        return Estimand(
            names=("cov",),
            parameters=linear([[1]]),
            functionals=lambda clip: [conditional_covariance(y, a, "outcome", "propensity")],
            regressions=[
                Regression("outcome", "outcome", y, everyone),
                Regression("propensity", "propensity", a, everyone),
            ],
            strata=strata,
            words=(
                f"cov: the covariance of {outcome.name} and {treatment.name} among subjects with "
                "the same covariates, averaged over the covariates.",
            ),
            assumptions=(
                "This measures association. It is zero under no effect only if the covariates "
                "hold every common cause.",
            ),
            facts=(
                ("Outcome", describe.outcome_fact(outcome)),
                ("Treatment", describe.outcome_fact(treatment)),
            ),
        )


def _rarest(strata: list[Stratum]) -> int:
    return min(len(stratum.rows) for stratum in strata if stratum.required)
