"""The effect of a treatment on the time to an event."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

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
from hoif.data.formula import SURVIVAL
from hoif.data.sample import Sample
from hoif.errors import DataError
from hoif.estimands.assignment import Assignment, assignment, by_shares
from hoif.estimands.estimand import Estimand
from hoif.estimands.periods import CENSORED, COMPETING, EVENT, Times, follow_up
from hoif.estimands.risks import arm_risks, cells_of
from hoif.estimators.follow_up import FollowUp
from hoif.fitting.arguments import BY, PROPENSITY, REFERENCE
from hoif.fitting.model import Model, Own
from hoif.fitting.question import Argument, Question, has_few_levels
from hoif.imputation.imputer import Clues
from hoif.imputation.over_time import of_follow_up
from hoif.models.survival import checks, overlap
from hoif.models.survival.rounding import without_rounding_error
from hoif.models.survival.status import Status, read_status

_STATUS = Argument(
    name="status",
    kind="column",
    help="the column that says how follow-up ended, unless the formula has Surv()",
    doc="""column
        How each row's follow-up ended. In a formula, `Surv(time, status)` gives it instead.""",
    label="Status",
    suits=lambda column: 1 <= column.distinct <= 10,
    required=True,
    may_be_covariate=False,
)
_EVENT = Argument(
    name="event",
    kind="level",
    help="the status that is the event; for a longitudinal model, alone, that the outcome is one",
    doc="""str, number or bool, optional
        The status that is the event of interest. With two values it may be left out: it is then 1
        of 0 and 1, True, or, as in R, 2 of 1 and 2.""",
    label="Event",
    menu=[("(the usual coding)", None)],
    levels_of="status",
)
_CENSORED = replace(
    _EVENT,
    name="censored",
    help="the status that means censored, or several, as in 1,2; any other competes with the event",
    doc="""str, number, bool or a list of them, optional
        The status of those last seen without any event. By default it is 0, False, or text such as
        "censored" or "alive". A status that is neither this nor `event` is a competing event.""",
    label="Censored",
)
_HORIZON = Argument(
    name="horizon",
    kind="number",
    help="the time by which risks are wanted, in the units of the follow-up time",
    doc="""float
        The time by which the risks are wanted, in the units of the follow-up time. Every arm must
        have subjects who are followed that long.""",
    label="Horizon",
    required=True,
)
_ENTRY = Argument(
    name="entry",
    kind="column",
    help="the column of times of delayed entry, unless the formula's Surv() has it",
    doc="""column, optional
        When each row came under follow-up, if that was after time 0. In a formula,
        `Surv(entry, exit, status)` gives it instead.""",
    label="Delayed entry",
    suits=lambda column: column.numeric and column.span[0] >= 0 and column.distinct > 1,
    of_design=True,
)


class Survival(Model):
    """The risk of an event by a horizon had everyone been treated, minus that had no one been.

    The outcome is each subject's follow-up time. The parameters are the risk difference `RD`, the
    two risks `risk0` and `risk1`, the difference `RMST` in restricted mean survival time, and the
    two means `RMST0` and `RMST1`. A restricted mean is the horizon less the mean time lost to the
    event before it. With 3 to 10 levels they are `RD[level]`, `risk[level]`,
    `RMST[level - reference]` and `RMST[level]`. The result has `ratios()`, `curves` and
    `plot("curves")`.

    Censoring, and any delayed entry, may depend on the treatment and the covariates. With delayed
    entry, the risks are averaged over the covariates of those who lived to enter. The "outcome"
    learner fits the hazards of events, and the "propensity" learner fits the treatment, censoring
    and entry. Write `| 1` for no covariates, which gives the Kaplan-Meier estimate or, with
    competing events, the Aalen-Johansen estimate.

    Examples
    --------
    >>> data = hoif.datasets.nhefs(months=True)
    >>> formula = "Surv(months, death) ~ qsmk | sex + age + smokeyrs"
    >>> result = hoif.Survival.from_formula(formula, data, horizon=120).fit(learner="glm")
    >>> result.params[["risk0", "risk1"]].round(1).tolist()
    [0.2, 0.2]
    """

    _question = Question(
        words="What is the effect of a treatment on the time to an event?",
        detail="The risk by a horizon had everyone been treated, against had no one been. The "
        "outcome is the follow-up time, and the status says how it ended.",
        roles={
            "outcome": lambda column: column.numeric and column.distinct > 1,
            "treatment": has_few_levels,
        },
        arguments=[_STATUS, _EVENT, _CENSORED, _HORIZON, _ENTRY, REFERENCE, PROPENSITY, BY],
        causal=True,
    )
    _forms = (SURVIVAL,)
    _keeps_missing_outcomes = False

    def __init__(
        self,
        outcome: Values,
        treatment: Values,
        covariates: Table,
        *,
        status: Column,
        horizon: float,
        event: Level | None = None,
        censored: Level | Sequence[Level] | None = None,
        entry: Column | None = None,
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
            status=status,
            horizon=horizon,
            event=event,
            censored=censored,
            entry=entry,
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
        horizon: float | None = None,
        event: Level | None = None,
        censored: Level | Sequence[Level] | None = None,
        status: Column | None = None,
        entry: Column | None = None,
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
        """Build the model from `Surv(time, status) ~ treatment | covariates`."""
        return cls._from_formula(
            formula,
            data,
            horizon=horizon,
            event=event,
            censored=censored,
            status=status,
            entry=entry,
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

    def _clues(self, sample: Sample, own: Own) -> Clues:
        status = _status(sample, own)
        times = _times(sample, status, own["horizon"])
        endings = [times.has_ended & (times.status == kind) for kind in (EVENT, COMPETING)]
        endings.append((times.status == CENSORED) & (times.exit < times.horizon))
        entry, exit = (one.clip(max=times.horizon) for one in (times.entry, times.exit))
        return of_follow_up(sample, entry, exit, endings)

    def _define(self, sample: Sample, own: Own) -> Estimand:
        status = _status(sample, own)
        times, time = _times(sample, status, own["horizon"]), sample.outcome.name
        assigned = assignment(sample, own)
        if not sample.covariates and assigned.known is None:
            assigned = by_shares(assigned, sample)
        subgroups = cells_of(sample, assigned)
        checks.require_support(times, subgroups, time)
        periods = follow_up(times, assigned.treatment.values.astype(np.intp), subgroups)
        risks = arm_risks(sample, assigned, times, status.name, status.event)
        return replace(
            risks,
            follow_up=periods,
            times=times,
            words=(*_words(assigned, status, times, time), *risks.words),
            assumptions=(*risks.assumptions, *_assumptions(periods)),
            facts=(*_facts(sample, status, times), *risks.facts),
            warnings=(
                *status.warnings,
                *checks.warnings(times, periods.cells, time),
                *overlap.warnings(times, sample.covariates, subgroups, time),
                *risks.warnings,
            ),
        )


def _status(sample: Sample, own: Own) -> Status:
    """A cause of death is often blank for the living, who would then all be dropped."""
    column = sample.extras["status"]
    lacking = sample.missing_counts.get(column.name, 0)
    if lacking <= sample.n / 20:
        return read_status(column, own.get("event"), own.get("censored"))
    caution = (
        f"{column.name} is blank in {lacking} rows, which are dropped. If blank means that they "
        "had no event, the risks are far too high: fill the blanks in, as censored."
    )
    try:
        status = read_status(column, own.get("event"), own.get("censored"))
    except DataError as error:
        raise DataError(f"{caution} {error}") from None
    return replace(status, warnings=(caution, *status.warnings))


def _times(sample: Sample, status: Status, horizon: object) -> Times:
    if any(covariate.name == status.name for covariate in sample.all_covariates):
        raise DataError(f"The status {status.name!r} is also a covariate. Remove it from them.")
    lacking = sample.missing_counts.get(sample.outcome.name, 0)
    if lacking > sample.n / 20 and not (status.codes == CENSORED).any():
        raise DataError(
            f"{sample.outcome.name} is missing in {lacking} rows, and no other row is censored. "
            "For someone with no event, give the time at which they were last seen."
        )
    entry = sample.extras.get("entry")
    times = Times(
        entry=np.full(sample.n, -np.inf) if entry is None else checks.checked_times(entry),
        exit=checks.checked_times(sample.outcome),
        status=status.codes,
        horizon=checks.checked_horizon(horizon),
        weights=np.ones(sample.n) if sample.weights is None else sample.weights,
    )
    times = without_rounding_error(times)
    checks.require_not_negative(times.exit, sample.outcome.name)
    if entry is not None:
        checks.require_not_negative(times.entry, entry.name)
        if (times.exit == 0).any():
            # All who enter at 0 are then at risk at 0, as they are with no column of entries.
            times = replace(times, entry=np.where(times.entry == 0, -np.inf, times.entry))
    checks.require_one_interval_each(times, sample)
    return times


def _words(assigned: Assignment, status: Status, times: Times, time: str) -> Iterator[str]:
    arms = assigned.arms
    risk = f"the risk of {status.name} = {status.event} by {time} = {times.horizon:g}"
    if len(arms) == 2:
        yield (
            f"RD, the risk difference: {risk} had everyone had {arms[1].label} (risk1), minus the "
            f"same had everyone had {arms[0].label} (risk0)."
        )
        means = "RMST1 minus RMST0"
    else:
        yield (
            f"RD, the risk difference: {risk} had everyone had that level of "
            f"{assigned.treatment.name} (risk), minus the same at {arms[0].label}."
        )
        means = "named by its two levels"
    if (times.entry > 0).any():
        yield '"Everyone" is people with the covariates of those who lived to enter the study.'
    meaning = "the mean time free of the event, up to the horizon"
    if status.competing:
        meaning = "the horizon less the mean time lost to this event; competing events take none"
        yield (
            "The risk is the cumulative incidence: those who have a competing event can no longer "
            "have this one. So a treatment can lower it by causing competing events."
        )
    yield f"RMST, the difference in restricted mean survival time ({means}). Each is {meaning}."


def _assumptions(periods: FollowUp) -> Iterator[str]:
    if periods.censoring:
        yield (
            "Censoring says nothing of the time to an event, given the treatment and covariates; "
            "and at any of their values, a subject can be followed to the horizon."
        )
    if periods.entry:
        yield (
            "The time of entry says nothing of the time to an event, given the treatment and "
            "covariates; and at any of their values, a subject can enter at the start."
        )


def _facts(sample: Sample, status: Status, times: Times) -> Iterator[tuple[str, str]]:
    def count(kind: int) -> int:
        return int((times.has_ended & (times.status == kind)).sum())

    yield "Outcome", f"{sample.outcome.name} to {status.name} = {status.event}"
    yield "Horizon", f"{times.horizon:g}, by when there are {count(EVENT)} events"
    if status.competing:
        yield "Competing", f"{status.name} = {', '.join(status.competing)} ({count(COMPETING)})"
    if status.censored:
        lost = ((times.status == CENSORED) & (times.exit < times.horizon)).sum()
        yield (
            "Censored",
            f"{status.name} = {', '.join(status.censored)} ({lost} before the horizon)",
        )
    if entry := sample.extras.get("entry"):
        yield "Entry", f"{entry.name} ({(times.entry > 0).sum()} rows enter after time 0)"
