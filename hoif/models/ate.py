"""The average treatment effect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self, Unpack

from hoif.data.aliases import (
    Auxiliary,
    Column,
    Imputations,
    Level,
    Missing,
    Propensity,
    Table,
    Values,
)
from hoif.data.sample import Sample
from hoif.estimands import describe
from hoif.estimands.arms import arm_means
from hoif.estimands.assignment import assignment
from hoif.estimands.effects import effects
from hoif.estimands.estimand import Estimand
from hoif.fitting import tilt_grid
from hoif.fitting.arguments import BY, PROPENSITY, REFERENCE, TILT
from hoif.fitting.model import Own
from hoif.fitting.options import FitOptions
from hoif.fitting.question import Question, has_few_levels, is_measure
from hoif.models.benchmarked import Benchmarked
from hoif.results.sensitivity import Sensitivity


class ATE(Benchmarked):
    """The mean outcome had everyone been treated, minus the mean had no one been.

    The parameters are `ATE` and those two potential outcome means, `POM0` and `POM1`; with 3 to
    10 levels, `ATE[level]` against the reference and `POM[level]`. For a binary outcome they are a
    risk difference and risks, and the result has `ratios()`. Rows with a missing outcome are kept,
    and taken to be missing at random given treatment and covariates.

    For `fit(nuisance=...)` the predictions are "outcome0" and "outcome1" (the mean outcome in each
    arm), "propensity" (the probability of treatment) and, if outcomes are missing, "observed" (the
    probability that a row's outcome is seen, given its treatment). With more levels the first
    three are "outcome[level]" and "propensity[level]".

    Examples
    --------
    >>> data = hoif.datasets.nhefs()
    >>> model = hoif.ATE.from_formula("wt82_71 ~ qsmk | sex + age + wt71", data)
    >>> model.fit(learner="glm").params.round(1).to_dict()
    {'ATE': 3.1, 'POM0': 1.7, 'POM1': 4.9}
    """

    _question = Question(
        words="What is the effect of a treatment?",
        detail="The mean outcome had everyone been treated, against had no one been.",
        roles={"outcome": is_measure, "treatment": has_few_levels},
        arguments=[REFERENCE, PROPENSITY, BY, TILT],
        causal=True,
    )

    def __init__(
        self,
        outcome: Values,
        treatment: Values,
        covariates: Table,
        *,
        reference: Level | None = None,
        propensity: Propensity | None = None,
        by: Column | None = None,
        tilt: float | Mapping[Level, float] = 0.0,
        missing: Missing = "drop",
        imputations: Imputations = "auto",
        auxiliary: Auxiliary | None = None,
        weights: Column | None = None,
        groups: Column | None = None,
        strata: Column | None = None,
    ) -> None:
        self._from_arrays(
            [outcome, treatment],
            covariates,
            reference=reference,
            propensity=propensity,
            by=by,
            tilt=tilt,
            missing=missing,
            imputations=imputations,
            auxiliary=auxiliary,
            weights=weights,
            groups=groups,
            strata=strata,
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Table,
        *,
        reference: Level | None = None,
        propensity: Propensity | None = None,
        by: Column | None = None,
        tilt: float | Mapping[Level, float] = 0.0,
        missing: Missing = "drop",
        imputations: Imputations = "auto",
        auxiliary: Auxiliary | None = None,
        weights: Column | None = None,
        groups: Column | None = None,
        strata: Column | None = None,
    ) -> Self:
        """Build the model from `outcome ~ treatment | covariates`."""
        return cls._from_formula(
            formula,
            data,
            reference=reference,
            propensity=propensity,
            by=by,
            tilt=tilt,
            missing=missing,
            imputations=imputations,
            auxiliary=auxiliary,
            weights=weights,
            groups=groups,
            strata=strata,
        )

    def _define(self, sample: Sample, own: Own) -> Estimand:
        assigned = assignment(sample, own)
        mean, arms = describe.outcome_mean(sample.outcome), assigned.arms
        words = (
            f"ATE, the average treatment effect: the {mean} had everyone had {arms[1].label} "
            f"(POM1), minus the same had everyone had {arms[0].label} (POM0)."
        )
        if len(arms) > 2:
            words = (
                f"ATE, the average treatment effect: the {mean} had everyone had that level of "
                f"{assigned.treatment.name} (POM), minus the same at {arms[0].label}."
            )
        means = arm_means(sample, assigned, own.get("tilt", 0.0))
        means = replace(means, words=(words,), is_bounded=not means.tilted)
        return effects("ATE", means, sample, assigned)

    def sensitivity(
        self,
        tilts: Sequence[float] | None = None,
        *,
        arm: Level | None = None,
        parameter: str | None = None,
        null: float = 0.0,
        alpha: float = 0.05,
        **options: Unpack[FitOptions],
    ) -> Sensitivity:
        """Refit at each tilt, on the same folds, to see how much rests on missing at random.

        Parameters
        ----------
        tilts : list of floats, optional
            By default nine, up to about 0.5 per standard deviation of the outcome in either
            direction. 0 is always included.
        arm : str, number or bool, optional
            The one level of the treatment to tilt; by default every level.
        parameter : str, optional
            The one to report; by default the first.
        null : float, default 0
            The value whose entering or leaving the interval is a tipping point.
        alpha : float, default 0.05
            The intervals are 100 (1 - alpha)%.
        **options
            As for `fit`.

        Returns
        -------
        Sensitivity
            The estimate and interval at each tilt, and the tipping points.

        Examples
        --------
        >>> data = hoif.datasets.nhefs()
        >>> model = hoif.ATE.from_formula("wt82_71 ~ qsmk | sex + age + wt71", data)
        >>> found = model.sensitivity([-0.05, 0.05], arm=1, learner="glm")
        >>> for tilt, result in found.results.items():
        ...     print(tilt, f"{result.params['ATE']:.1f} kg")
        -0.05 3.3 kg
        0.0 3.1 kg
        0.05 3.0 kg
        """
        grid = tilt_grid.Grid(tilts=tilts, parameter=parameter, null=null, alpha=alpha, arm=arm)
        return tilt_grid.run(self, grid, options)
