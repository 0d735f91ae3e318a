"""The effects of strategies of treatment over time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np

from hoif._types import Floats
from hoif.data.aliases import Auxiliary, Column, Imputations, Level, Missing, Table, Values
from hoif.data.covariates import Covariate
from hoif.data.person_periods import RESHAPE
from hoif.data.sample import Sample
from hoif.estimands import describe
from hoif.estimands.arms import arm_means
from hoif.estimands.assignment import MAX_ARMS, assignment
from hoif.estimands.estimand import Cohort, Estimand, linear
from hoif.estimands.histories import course_of
from hoif.estimands.strategies import Strategies, Strategy, read_strategies
from hoif.estimands.visits import Visits
from hoif.estimators.problem import Stratum
from hoif.fitting.arguments import REFERENCE
from hoif.fitting.model import Model, Own
from hoif.fitting.question import Argument, Question, has_few_levels, is_measure
from hoif.imputation.imputer import Clues
from hoif.imputation.over_time import of_visits
from hoif.models.longitudinal import checks, outcomes
from hoif.results.record import Contrast, Hypothesis, Reading, Wording

_ID = Argument(
    name="id",
    kind="column",
    help="the column that names each person, in data with a row for each person and period",
    doc="""column
        Whose row each is. Rows may be in any order.""",
    label="Person",
    required=True,
    may_be_covariate=False,
    remedy=RESHAPE,
)
_TIME = Argument(
    name="time",
    kind="column",
    help="the column that numbers the periods",
    doc="""column
        Each row's period, as a number. Everyone starts in the first, and skips none.""",
    label="Period",
    suits=lambda column: column.numeric,
    required=True,
    may_be_covariate=False,
    remedy=RESHAPE,
)
_STRATEGIES = Argument(
    name="strategies",
    kind="text",
    help='what to compare, as in "never = 0; always = 1; early = once cd4 < 500" (never, always)',
    doc="""dict or str, optional
        The strategies by name, the reference first; by default, never and always. Each is a level
        of the treatment, a list with one for each period, or a rule on the row's covariates and
        time. "cd4 < 500" treats while that holds, and "once cd4 < 500" from when it first does.
        As text they are written "never = 0; late = 0, 0, 1; early = once cd4 < 500".""",
    label="Strategies",
    example="never = 0; early = once x < 5",
)
_EVENT = Argument(
    name="event",
    kind="choice",
    help="for a longitudinal model, true if the outcome marks an event",
    doc="""bool, default False
        Whether the outcome is 1 in the period of an event, which is the person's last row.
        Otherwise it is read in the last period, and those who lack it there are censored.""",
    label="Event",
    menu=[("No: the outcome is read at the end", False), ("Yes: the outcome marks it", True)],
)
_HISTORY = Argument(
    name="history",
    kind="number",
    help="how many earlier periods' covariates and treatments to adjust for, or all (1)",
    doc="""int or "all", default 1
        How many earlier periods' covariates and treatments to adjust for. The last period's
        treatment always is.""",
    label="Earlier periods",
    example="1",
)


class Longitudinal(Model):
    """The mean outcome had everyone followed one strategy of treatment, minus that under another.

    It is for treatment that changes over time, in response to covariates that earlier treatment
    may have changed. The data have a row for each person and period. In a row the covariates come
    before the treatment, and the outcome after it. People whose rows stop early are censored, which
    may depend on their history.

    The parameters are `ATE` and the two means `POM0` and `POM1`; with more strategies, `ATE[name]`
    and `POM[name]`. With `event=True` they are risks by the end, and the result also has `curves`.
    With `missing="drop"`, a person is censored at their first incomplete row.

    Examples
    --------
    >>> data = hoif.datasets.emulated_trial()
    >>> formula = "died ~ treated | age + cd4"
    >>> model = hoif.Longitudinal.from_formula(formula, data, id="id", time="visit", event=True)
    >>> model.fit(learner="glm", repeats=1).params.round(3).to_dict()
    {'ATE': -0.1..., 'POM0': 0.2..., 'POM1': 0...}
    """

    _question = Question(
        words="What is the effect of a treatment that changes over time?",
        detail="The outcome had everyone followed one strategy, against another. The data have a "
        "row for each person and period.",
        roles={"outcome": is_measure, "treatment": has_few_levels},
        arguments=[_ID, _TIME, _EVENT, _STRATEGIES, _HISTORY, REFERENCE],
        causal=True,
    )

    def __init__(
        self,
        outcome: Values,
        treatment: Values,
        covariates: Table,
        *,
        id: Column,
        time: Column,
        strategies: Strategies | None = None,
        event: bool = False,
        history: int | Literal["all"] = 1,
        reference: Level | None = None,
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
            id=id,
            time=time,
            strategies=strategies,
            event=event,
            history=history,
            reference=reference,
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
        id: Column | None = None,
        time: Column | None = None,
        strategies: Strategies | None = None,
        event: bool = False,
        history: int | Literal["all"] = 1,
        reference: Level | None = None,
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
            id=id,
            time=time,
            strategies=strategies,
            event=event,
            history=history,
            reference=reference,
            missing=missing,
            imputations=imputations,
            auxiliary=auxiliary,
            weights=weights,
            groups=groups,
            strata=strata,
        )

    def _clues(self, sample: Sample, own: Own) -> Clues:
        visits, is_event = Visits.of(sample), checks.checked_event(own.get("event"))
        return of_visits(sample, visits.grid, visits.person, visits.period, is_event)

    def _units(self, sample: Sample) -> Sample:
        self._visits = Visits.of(sample)
        return sample if len(self._visits.times) == 1 else self._visits.people()

    def _define(self, sample: Sample, own: Own) -> Estimand:
        visits, is_event = self._visits, checks.checked_event(own.get("event"))
        lags = checks.checked_lags(own.get("history"), len(visits.times))
        assert visits.sample.treatment is not None
        given, reference = visits.sample.treatment, own.get("reference")
        treatment = replace(
            given.discrete("treatment", MAX_ARMS, reference),
            is_guessed=given.is_guessed and reference is None,
        )
        if is_event:
            outcomes.require_event(visits)
        else:
            outcomes.require_no_event(visits)
        strategies = read_strategies(own.get("strategies"), visits, treatment)
        checks.require_followers(visits, strategies, treatment, is_event)
        if len(visits.times) == 1 and not is_event and all(s.is_constant for s in strategies):
            means = _point_treatment(sample, own, strategies)
        else:
            weights = np.ones(sample.n) if sample.weights is None else sample.weights
            course = course_of(
                visits, treatment, strategies, lags=lags, is_event=is_event, weights=weights
            )
            means = replace(_over_time(visits, strategies, is_event, lags), course=course)
        return _compared(means, visits, strategies, is_event)


def _point_treatment(sample: Sample, own: Own, strategies: Sequence[Strategy]) -> Estimand:
    """One period, and one treatment for all, is the ATE's question."""
    means = arm_means(sample, assignment(sample, own))
    chosen = [strategy.wanted[0] for strategy in strategies]
    return replace(means, parameters=linear(np.eye(len(means.names))[chosen]))


def _over_time(
    visits: Visits, strategies: Sequence[Strategy], is_event: bool, lags: int
) -> Estimand:
    sample, people = visits.sample, visits.grid.shape[1]
    assert sample.treatment is not None
    ends = [checks.finishers(visits, strategy, is_event) for strategy in strategies]
    cells = [np.bincount(visits.person, rows, people) > 0 for rows in ends]
    last = visits.people().outcome.values
    unused = () if is_event else outcomes.unused_statuses(visits)
    return Estimand(
        names=(),
        parameters=linear(np.eye(len(strategies))),
        functionals=lambda clip: [],
        regressions=[],
        strata=_strata(visits, ends),
        words=(),
        assumptions=(
            f"No unmeasured confounding: in each period, the history holds every common cause of "
            f"{sample.treatment.name} and later {sample.outcome.name}. A row's covariates were "
            "measured before its treatment, and its outcome after.",
            "Dropping out says nothing of the outcome, given the history and the treatment.",
            "Positivity: whatever their history, someone who has followed a strategy so far can "
            "follow it for another period, and stay in the study.",
            "Consistency: the treatment is well defined and does not act on other subjects.",
        ),
        facts=tuple(_facts(visits, is_event, lags)),
        warnings=(*checks.warnings(visits, strategies, is_event), *unused),
        cells=cells,
        cohorts=[Cohort(one.name, rows) for one, rows in zip(strategies, cells, strict=True)],
        described=[covariate.take(visits.grid[0]) for covariate in sample.all_covariates],
        unadjusted=() if is_event else [(last, rows) for rows in cells],
    )


def _strata(visits: Visits, ends: Sequence[np.ndarray]) -> list[Stratum]:
    """People by the first strategy that they follow to the end, and by any event."""
    kinds = np.zeros(visits.grid.shape[1], np.intp)
    for number, rows in reversed(list(enumerate(ends))):
        kinds[visits.person[rows]] = 2 * number + 1 + (visits.sample.outcome.values[rows] == 1)
    largest = np.bincount(kinds).argmax()
    return [
        Stratum("people", np.flatnonzero(kinds == kind), required=kind == largest)
        for kind in np.unique(kinds)
    ]


def _facts(visits: Visits, is_event: bool, lags: int) -> Iterator[tuple[str, str]]:
    def listed(covariates: Sequence[Covariate]) -> str:
        return ", ".join(one.name for one in covariates) or "none"

    outcome, last = visits.sample.outcome, len(visits.times) - 1
    name = describe.outcome_fact(replace(outcome, values=np.zeros(0)))  # none counts as missing
    when = "in each period" if is_event else f"at {visits.label(last)}; earlier values are not used"
    yield "Outcome", f"{name}, {when}"
    is_known = (visits.period == last) & ~np.isnan(outcome.values)
    known = int((is_known | (is_event & (outcome.values == 1))).sum())
    people = visits.grid.shape[1]
    yield "People", f"{people}, of whom {people - known} are censored"
    yield "Periods", f"{last + 1}, from {visits.label(0)} to {visits.label(last)}"
    yield "Baseline", f"{listed(visits.baseline)} (the same in all of a person's rows)"
    covariates = visits.sample.all_covariates
    yield "Time-varying", listed([each for each in covariates if visits.varies(each.codes)])
    history = "the last treatment"
    if lags:
        earlier = "the period before" if lags == 1 else f"the {lags} periods before"
        history = f"the covariates and treatment of {earlier}"
    yield "History", f"the current covariates, and {history}"


def _compared(
    means: Estimand, visits: Visits, strategies: Sequence[Strategy], is_event: bool
) -> Estimand:
    """Each strategy against the first, and then the means."""
    count, outcome = len(strategies), visits.sample.outcome
    keys = [f"[{strategy.name}]" for strategy in strategies] if count > 2 else ["0", "1"]
    suffixes = keys[1:] if count > 2 else [""]
    matrix = np.vstack([np.eye(count)[1:] - np.eye(count)[0], np.eye(count)])

    def parameters(psi: Floats) -> tuple[Floats, Floats]:
        values, jacobian = means.parameters(psi)
        return matrix @ values, matrix @ jacobian

    are_risks = describe.is_risk(outcome)
    risks = [Contrast(suffix, count + at, count - 1) for at, suffix in enumerate(suffixes)]
    alike = Hypothesis("All strategies have one mean", np.eye(len(matrix))[: count - 1].tolist())
    end = visits.label(len(visits.times) - 1)
    mean = f"{describe.outcome_mean(outcome)} at {end}"
    if is_event:
        mean = f"risk of {outcome.name} by the end of {end}"
    measure = describe.measure(outcome, f" by the end of {end}" if is_event else f" at {end}")
    assert visits.sample.treatment is not None
    wording = Wording(
        title=describe.effect_title(visits.sample.treatment, outcome.name) + ", by strategy",
        arms=tuple(f'the strategy "{strategy.name}"' for strategy in strategies),
        measures=(measure,),
    )
    titles = keys if count > 2 else [f"{at}, {one.name!r}" for at, one in enumerate(strategies)]
    return replace(
        means,
        names=(*(f"ATE{suffix}" for suffix in suffixes), *(f"POM{key}" for key in keys)),
        parameters=parameters,
        words=(
            f"POM: the {mean}, had everyone followed a strategy and stayed in the study. ATE: its "
            f"difference from that of {strategies[0].name!r}.",
            *(f"POM{title}: {one.words}." for title, one in zip(titles, strategies, strict=True)),
        ),
        reading=Reading(tuple(risks) if are_risks else (), (alike,) if count > 2 else ()),
        wording=wording,
    )
