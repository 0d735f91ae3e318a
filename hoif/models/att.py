"""The average treatment effect in the treated."""

from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from hoif._types import Floats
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
from hoif.estimands.arms import arm_means, chance_seen
from hoif.estimands.assignment import assignment
from hoif.estimands.effects import effects
from hoif.estimands.estimand import Estimand, Group
from hoif.estimands.members import mean_among
from hoif.fitting.arguments import BY, PROPENSITY, REFERENCE
from hoif.fitting.model import Own
from hoif.fitting.question import Question, has_two_levels, is_measure
from hoif.functionals import Functional, Predictions
from hoif.models.benchmarked import Benchmarked


class ATT(Benchmarked):
    """Among the treated: their mean outcome, minus what it would have been without treatment.

    The parameters are `ATT` and those two means, `POM1` and `POM0`. The treatment has two levels.
    The predictions are named as for `ATE`; "outcome1" is needed only if some of the treated lack
    an outcome.

    Examples
    --------
    >>> data = hoif.datasets.nhefs()
    >>> model = hoif.ATT.from_formula("wt82_71 ~ qsmk | sex + age + wt71", data)
    >>> model.fit(learner="glm").params.round(1).to_dict()
    {'ATT': 3.2, 'POM0': 1.1, 'POM1': 4.4}
    """

    _question = Question(
        words="What was its effect on those who had it?",
        detail=(
            "The mean outcome of the treated, against what it would have been without treatment."
        ),
        roles={"outcome": is_measure, "treatment": has_two_levels},
        arguments=[REFERENCE, PROPENSITY, BY],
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
            missing=missing,
            imputations=imputations,
            auxiliary=auxiliary,
            weights=weights,
            groups=groups,
            strata=strata,
        )

    def _define(self, sample: Sample, own: Own) -> Estimand:
        assigned = assignment(sample, own, most=2)
        whole, (control, treated) = arm_means(sample, assigned), assigned.arms
        y, complete = sample.outcome.values, np.array_equal(whole.groups[1].rows, treated.rows)
        chance = _certain if complete else partial(chance_seen, treated.rows)
        groups = [
            replace(whole.groups[0], numerator=treated.chance),
            replace(whole.groups[1], probability=chance, needs_overlap=False),
        ]

        def functionals(clip: float) -> list[Functional]:
            names = "outcome0", None if complete else "outcome1"
            return [
                mean_among(treated.rows, y, group.rows, name, partial(_odds, group, clip))
                for group, name in zip(groups, names, strict=True)
            ]

        positivity = (
            f"Positivity: for every treated subject, others alike can have {control.label}."
        )
        means = replace(
            whole,
            functionals=functionals,
            regressions=[r for r in whole.regressions if r.name != "outcome1" or not complete],
            words=(
                f"ATT, the average effect in the treated: among those with {treated.label}, the "
                f"{describe.outcome_mean(sample.outcome)} (POM1), minus the same had they had "
                f"{control.label} (POM0).",
            ),
            assumptions=tuple(
                positivity if text.startswith("Positivity") else text for text in whole.assumptions
            ),
            groups=groups,
            is_bounded=True,
            population=treated.rows,
            optional=[replace(r, guides_basis=False) for r in whole.regressions[1:2] if complete],
        )
        among = describe.measure(sample.outcome, f" among those who had {means.wording.arms[1]}")
        return effects("ATT", means, sample, assigned, measure=among)


def _certain(predictions: Predictions) -> Floats:
    return np.ones_like(predictions["outcome0"])


def _odds(group: Group, clip: float, predictions: Predictions) -> Floats:
    numerator = group.numerator(predictions) if group.numerator else 1.0
    return numerator / np.maximum(group.probability(predictions), clip)
