"""The average treatment effect."""

from functools import partial
from typing import Any

import numpy as np

from hoif._types import Floats, Mask
from hoif.data.sample import Sample
from hoif.functionals import Predictions, Regression, coarsened_mean
from hoif.models import describe
from hoif.models.base import Model
from hoif.models.estimand import Estimand, Group, linear


class ATE(Model):
    """The mean outcome had everyone been treated, minus the mean had no one been.

    The parameters are `ATE` and those two potential outcome means, `POM0` and `POM1`. For a binary
    outcome they are a risk difference and two risks. Rows with a missing outcome are kept, and
    taken to be missing at random given treatment and covariates.

    For `fit(nuisance=...)` the predictions are "outcome0" and "outcome1" (the mean outcome in each
    arm), "propensity" (the probability of treatment) and, if outcomes are missing, "observed" (the
    probability that a row's outcome is seen, given its treatment).

    Parameters
    ----------
    outcome : array of numbers, or of two categories
    treatment : array with two levels
    covariates : two-dimensional array or data frame
    reference : the untreated level. By default it is the lower number, False, the first category,
        or text such as "no", "control" or "placebo". The summary names it.
    missing : "drop" or "raise", for rows that lack a covariate or the treatment
    """

    _own_arguments = ("reference",)

    def __init__(
        self,
        outcome: Any,
        treatment: Any,
        covariates: Any,
        *,
        reference: Any = None,
        missing: str = "drop",
    ) -> None:
        self._from_arrays([outcome, treatment], covariates, missing, reference=reference)

    def _define(self, sample: Sample, **own: Any) -> Estimand:
        assert sample.treatment is not None
        outcome, treatment = sample.outcome, sample.treatment.binary("treatment", **own)
        assert treatment.levels is not None
        y, seen, everyone = outcome.values, ~np.isnan(outcome.values), np.ones(sample.n, bool)
        arms = [treatment.values == arm for arm in (0, 1)]
        labels = [f"{treatment.name} = {level}" for level in treatment.levels]
        observed = "" if seen.all() else " and an outcome"
        groups = [
            Group(labels[arm] + observed, arms[arm] & seen, partial(_probability, arm, arms[arm]))
            for arm in (0, 1)
        ]
        regressions = [
            *(Regression(f"outcome{arm}", "outcome", y, groups[arm].rows) for arm in (0, 1)),
            Regression("propensity", "propensity", treatment.values, everyone),
        ]
        mean = describe.outcome_mean(outcome)
        assumptions = [
            f"No unmeasured confounding: the covariates hold every common cause of "
            f"{treatment.name} and {outcome.name}, and none is affected by {treatment.name}.",
            "Positivity: at any values of the covariates, both treatments can occur.",
            "Consistency: the treatment is well defined and does not act on other subjects.",
        ]
        if not seen.all():
            regressions.append(
                Regression("observed", "propensity", 1.0 * seen, everyone, treatment.values)
            )
            assumptions.append("Outcomes are missing at random, given treatment and covariates.")
        return Estimand(
            names=("ATE", "POM0", "POM1"),
            parameters=linear([[-1, 1], [1, 0], [0, 1]]),
            functionals=lambda clip: [
                coarsened_mean(y, group.rows, f"outcome{arm}", group.probability, clip)
                for arm, group in enumerate(groups)
            ],
            regressions=regressions,
            strata=[
                stratum
                for rows, group in zip(arms, groups, strict=True)
                for stratum in describe.strata(outcome, rows, group.label)
            ],
            words=(
                f"ATE, the average treatment effect: the {mean} had everyone had {labels[1]} "
                f"(POM1), minus the same had everyone had {labels[0]} (POM0).",
            ),
            assumptions=tuple(assumptions),
            facts=(
                ("Outcome", describe.outcome_fact(outcome)),
                (
                    "Treatment",
                    f"{labels[1]} ({arms[1].sum()} rows), against the reference level "
                    f"{treatment.levels[0]} ({arms[0].sum()} rows)",
                ),
            ),
            groups=groups,
            propensity_labels=tuple(labels),
        )


def _probability(arm: int, rows: Mask, predictions: Predictions) -> Floats:
    """Of being in the arm with an outcome. Only the arm's own `rows` have a chance of being seen
    in it, and only there is this inverted."""
    treated = predictions["propensity"]
    return (treated if arm else 1 - treated) * np.where(rows, predictions.get("observed", 1), 1)
