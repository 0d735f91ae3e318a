"""Hazards in discrete time: the odds in a period are its baseline times a subject's own odds.

Arrays have a row for each period and a column for each subject. The covariates are never repeated
over the periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hoif._types import Floats, Ints, Mask
from hoif.ustat.leave_out import column_sums, combinations, gram_matrix

_CERTAIN = 1 - 1e-12  # stands for a hazard of one, whose odds would be infinite
_MOST_STEPS = 40
_MOST_HALVINGS = 8
_STEPS_PER_HESSIAN = 3
_LONGEST_STEP = 4.0  # in log odds
_LARGEST_SCORE = 100.0


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk in each period, and who has the event."""

    exposure: Floats
    """The share of the period for which a subject is at risk; 1 in the period of its event."""
    events: Mask
    weights: Floats
    """Each subject's sampling weight."""

    @classmethod
    def of_one_period(cls, events: Mask, weights: Floats) -> "RiskSets":
        """A plain binary outcome."""
        return cls(np.ones((1, len(events))), events[None], weights)

    @cached_property
    def cases(self) -> tuple[Ints, Ints]:
        """The period and the subject of each event."""
        return np.divmod(np.flatnonzero(self.events), self.events.shape[1])

    @cached_property
    def weighted_exposure(self) -> Floats:
        return self.exposure * self.weights

    @cached_property
    def counts(self) -> Floats:
        """Of events in each period, weighted."""
        periods, subjects = self.cases
        return np.bincount(periods, self.weights[subjects], len(self.events)).astype(float)

    @cached_property
    def crude(self) -> Floats:
        """Each period's hazard, without covariates; zero where nobody is at risk."""
        return self.counts / (self.exposure @ self.weights).clip(1e-300)

    def residuals(self, hazards: Floats) -> Floats:
        return self.events - self.exposure * hazards


def oversampling(events: Floats, expected: Floats, weights: Floats) -> float:
    """How many times lighter the cases are than those expected to be cases, as in a case-cohort
    study; at least 1. Arrays have a value for each subject."""
    of_cases, of_expected = (
        float(weights**2 @ counts) / max(float(weights @ counts), 1e-300)
        for counts in (events, expected)
    )
    return max(of_expected / of_cases, 1.0) if of_cases else 1.0


class Stratum(NamedTuple):
    """Subjects that share a baseline."""

    sets: RiskSets
    x: Floats
    """(subjects, terms), without an intercept."""
    odds: Floats
    """What is already known of each subject's odds: one row for all periods, or one for each."""


class HazardFit(NamedTuple):
    slopes: Floats
    baselines: list[Floats]
    """For each stratum, each period's odds."""


def hazards_of(baseline: Floats, odds: Floats) -> Floats:
    found = baseline[:, None] * odds
    found /= 1 + found
    return found


def odds_of(scores: Floats) -> Floats:
    return np.exp(scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE))


def baseline_for(sets: RiskSets, odds: Floats) -> Floats:
    """The baseline under which each period has as many events as expected."""
    no_terms = np.empty((len(sets.weights), 0))
    return pooled_logistic([Stratum(sets, no_terms, odds)], np.empty(0), 1e-9).baselines[0]


def pooled_logistic(
    strata: Sequence[Stratum],
    precision: Floats,
    tolerance: float = 1e-3,
    start: Floats | None = None,
) -> HazardFit:
    """The penalised likelihood's maximum, by Newton's method. With short periods this is Cox's
    model. `precision` is that of each slope's prior, and `tolerance` is of the log likelihood."""
    slopes = np.zeros(len(precision)) if start is None else start
    points = [_Point(one, _first_guess(one, slopes), slopes) for one in strata]
    information = np.diag(precision)
    age = _STEPS_PER_HESSIAN
    for _ in range(_MOST_STEPS):
        if age >= _STEPS_PER_HESSIAN:
            information, age = sum((one.information() for one in points), np.diag(precision)), 0
        gradient = sum((point.profile_gradient for point in points), -precision * slopes)
        step = np.linalg.solve(information, gradient)
        if gradient @ step + sum(point.baseline_gain for point in points) < tolerance:
            break
        before = _loss(points, slopes, precision)
        for size in 0.5 ** np.arange(_MOST_HALVINGS):
            tried = [point.moved(step, size) for point in points]
            gain = before - _loss(tried, slopes + size * step, precision)
            if gain > -tolerance:
                points, slopes = tried, slopes + size * step
                break
        # Where a term separates the events, the fit creeps on for ever, to no purpose.
        if gain < tolerance and not age:
            break
        age += 1 if size == 1 else _STEPS_PER_HESSIAN
    return HazardFit(slopes, [point.baseline for point in points])


def _first_guess(stratum: Stratum, slopes: Floats) -> Floats:
    sets = stratum.sets
    crude = sets.crude.clip(max=_CERTAIN)
    odds = stratum.odds * odds_of(combinations(stratum.x, slopes[None])[0])
    typical = (sets.exposure * odds) @ sets.weights
    typical /= (sets.exposure @ sets.weights).clip(1e-300)
    return crude / (1 - crude) / typical.clip(1e-300)


def _loss(points: Sequence["_Point"], slopes: Floats, precision: Floats) -> float:
    return sum(point.loss for point in points) + float(precision @ slopes**2) / 2


class _Point:
    """One stratum's likelihood and its derivatives, at some values of the parameters. Each
    period's baseline is eliminated from the equations for the slopes."""

    def __init__(self, stratum: Stratum, baseline: Floats, slopes: Floats) -> None:
        self._stratum, self.baseline, self._slopes = stratum, baseline, slopes
        sets, x = stratum.sets, stratum.x
        odds = baseline[:, None] * (stratum.odds * odds_of(combinations(x, slopes[None])[0]))
        periods, cases = sets.cases
        happened = np.bincount(cases, sets.weights[cases], len(x))
        self.loss = -float(np.log(odds[periods, cases]) @ sets.weights[cases])
        spared = 1 / (1 + odds)
        self.loss -= float(np.vdot(sets.weighted_exposure, np.log(spared)))

        expected = sets.weighted_exposure * odds * spared
        variances = expected * spared
        self._by_subject = variances.sum(axis=0)
        by_period = variances.sum(axis=1) + 1e-9
        gaps = sets.counts - expected.sum(axis=1)
        self._cross = column_sums(x, variances)
        self._means = self._cross / by_period[:, None]
        self._own_steps = gaps / by_period
        self.baseline_gain = float(gaps @ self._own_steps)
        residuals = happened - expected.sum(axis=0)
        self.profile_gradient = column_sums(x, residuals[None])[0] - gaps @ self._means

    def information(self) -> Floats:
        return gram_matrix(self._stratum.x, self._by_subject) - self._cross.T @ self._means

    def moved(self, step: Floats, size: float) -> "_Point":
        change = self._own_steps.clip(-_LONGEST_STEP, _LONGEST_STEP) - self._means @ step
        baseline = self.baseline * odds_of(size * change)
        return _Point(self._stratum, baseline, self._slopes + size * step)


def stages(counts: Floats, count: int) -> Ints:
    """Each period's stage of follow-up, of `count` that have about equally many events."""
    middles = (np.cumsum(counts) - counts / 2) / max(counts.sum(), 1e-300)
    found = (middles * count).astype(np.intp).clip(max=count - 1)
    return np.unique(found, return_inverse=True)[1]
