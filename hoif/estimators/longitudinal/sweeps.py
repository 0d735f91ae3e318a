"""The second-order correction of one strategy: a sweep back through time, and one forward.

Going back, each period's regression is moved by the fit of its residuals on the basis, with the
person's own unit left out. Those residuals are from the next period's moved regression, plus a
share of what its doubly robust outcomes add to that. Through those a period sees its own effect on
the outcome even after later histories have forgotten it. But they are noisy, so the share is one
half unless they show signal. Going forward gives each residual's weight, and so the variance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from hoif._types import Floats, Ints, Mask
from hoif.basis.rich import RichBasis, rich_basis
from hoif.basis.targets import Target
from hoif.estimators.course import Course, Followers
from hoif.estimators.default.alignment import Alignment
from hoif.estimators.default.all_pairs import move
from hoif.estimators.default.allowance import Noise, expected_squares, noise_scale
from hoif.estimators.default.penalties import design_effects, penalty_for
from hoif.estimators.default.tempering import log_odds_slope
from hoif.estimators.longitudinal.learning import chance_regressions
from hoif.estimators.longitudinal.recursion import Chain, Weights, chain_of
from hoif.estimators.survival.moves import Move, Space, moved
from hoif.nuisance.hazards import RiskSets, oversampling
from hoif.ustat.blocks import take_rows
from hoif.ustat.leave_out import (
    RowSmoother,
    column_sums,
    gram_matrix,
    left_out_fit,
    pull,
    smoother_of,
)


def searched(course: Course, clusters: Ints | None) -> RichBasis:
    """One basis of the history for all periods, so that they pool their evidence."""
    treated = np.zeros(len(course.period))
    by_treatment, targets = course.period + len(course.times) * course.treatment, []
    for chance in chance_regressions(course):
        regression = chance.regression
        cells = by_treatment if chance.level is None else course.period
        centred = _within(cells, regression.target, regression.rows)
        if chance.level is None:
            targets.append(Target(centred, regression.rows, "p"))
        else:
            treated += chance.level * centred
    targets.append(Target(treated, treated != 0, "p"))
    outcome = _within(by_treatment, np.nan_to_num(course.outcome), course.is_seen)
    targets.append(Target(outcome, course.is_seen))
    units = None if clusters is None else clusters[course.person]
    return rich_basis(course.axes, course.terms, targets, len(course.weights), units)


def _within(cells: Ints, values: Floats, rows: Mask) -> Floats:
    """Less their mean in each cell, and zero outside `rows`."""
    totals, sizes = (np.bincount(cells, one) for one in (values * rows, rows))
    return (rows * (values - (totals / sizes.clip(1))[cells])).round(9)


def signal_share(smoother: RowSmoother, values: Floats) -> float:
    """From 0 to 1: how much of their left-out fit the values bear out."""
    weighted = smoother.weight * values
    fit = left_out_fit(smoother, weighted)
    return float(np.clip(weighted @ fit / max(float(smoother.weight @ fit**2), 1e-300), 0, 1))


@dataclass(frozen=True)
class Corrected:
    values: Floats
    """(horizons, people)."""
    influence: Floats
    size: float


class Sweeper:
    """It knows no folds, so every split shares it."""

    def __init__(self, basis: RichBasis, followers: Followers, clusters: Ints | None) -> None:
        self._followers = followers
        self._basis = replace(basis, values=take_rows(basis.values, followers.rows))
        self._clusters = None if clusters is None else clusters[followers.person]
        self._smoothers = {
            period: self._smoother(block)
            for period, block in enumerate(followers.blocks)
            if followers.onward[block].any()
        }

    def _units(self, rows: slice | Ints) -> Ints | None:
        if self._clusters is None:
            return None
        return np.unique(self._clusters[rows], return_inverse=True)[1]

    def _smoother(self, block: slice) -> RowSmoother:
        followers, z, units = self._followers, self._basis.values[block], self._units(block)
        onward, population = followers.onward[block], followers.weights[block]
        weight = onward * population / population[onward].mean()
        gram = gram_matrix(z, weight)
        costs = design_effects(z, weight, weight, units)
        totals = column_sums(z, population[None])[0]
        penalty = penalty_for(self._basis, gram, costs, int(onward.sum()), totals)
        return smoother_of(z, weight, gram, penalty, units)

    def corrected(
        self, hazards: Floats, learned: Floats, weights: Weights, labels: Ints
    ) -> Corrected:
        """`labels` are each person's fold."""
        followers, core = self._followers, self._basis.values[:, : self._basis.core]
        folds = labels[followers.person]
        space = hazard_move = None
        if followers.at_risk.any():
            hazards, space, hazard_move = self._moved_hazards(hazards)
        alignments = {
            period: Alignment(core[block], np.unique(folds[block], return_inverse=True)[1])
            for period, block in enumerate(followers.blocks)
            if period in self._smoothers
        }

        shares: dict[int, float] = {}

        def moved_fit(period: int, fit: Floats, plain: Floats, robust: Floats) -> Floats:
            smoother, alignment = self._smoothers[period], alignments[period]
            if period not in shares:  # the last horizon's serves them all
                shares[period] = (1 + signal_share(smoother, robust - plain)) / 2
            residual = smoother.weight * (plain + shares[period] * (robust - plain) - fit)
            step = move(smoother, alignment, residual, fit, alignment.shifts(fit))
            # One heavy person's doubly robust outcome can be hundreds of times any real one.
            return np.clip(fit + step, *followers.course.outcome_range)

        chain = chain_of(followers, hazards, learned, weights, moved_fit)
        on_robust, on_both, loads = self._loads(chain, weights, shares)
        event_loads = on_robust * weights.at_risk * chain.at_stake
        if space and hazard_move:
            slopes = (on_both * chain.at_stake - event_loads) * hazards * (1 - hazards)
            event_loads[:, space.own] += hazard_move.pull(space, slopes) * space.weights[space.own]
        noise = chain.by_person(loads * chain.gaps + event_loads * chain.surprises)
        scale = noise_scale(self._noise(chain, loads, event_loads[-1]), self._basis.optimism)
        sizes = [smoother.effective_size for smoother in self._smoothers.values()]
        return Corrected(
            values=chain.terms,
            influence=followers.course.weights * chain.first + scale * noise,
            size=max([*sizes, hazard_move.smoother.effective_size if hazard_move else 1.0]),
        )

    def _moved_hazards(self, hazards: Floats) -> tuple[Floats, Space, Move]:
        """As for a time to an event, with every person-period in one period."""
        followers, own = self._followers, np.flatnonzero(self._followers.at_risk)
        sets = RiskSets.of_one_period(followers.outcome[own] == 1, followers.weights[own])
        scores = logit(hazards.clip(1e-6, 1 - 1e-6))[None]
        scores = (scores - scores.mean()) * log_odds_slope(sets, scores[:, own] - scores.mean())
        space = Space(self._basis, own, followers.weights, self._units(own))
        found, (hazard_move,) = moved(space, sets, scores)
        return found[0], space, hazard_move

    def _loads(
        self, chain: Chain, weights: Weights, shares: Mapping[int, float]
    ) -> tuple[Floats, Floats, Floats]:
        """The weight in the estimate of each row's doubly robust outcome; of that and its expected
        outcome together; and the latter for the person's next row."""
        followers = self._followers
        on_robust, on_both = followers.weights.copy(), followers.weights.copy()
        next_robust, next_both = np.zeros((2, len(followers.rows)))
        taken = weights.onward + weights.at_risk * chain.surprises
        for period, block in enumerate(followers.blocks):
            if period:
                before = followers.blocks[period - 1]
                on_robust[block] = next_robust[before][followers.continues[before]]
                on_both[block] = next_both[before][followers.continues[before]]
            next_robust[block] = next_both[block] = on_robust[block] * weights.onward[block]
            if smoother := self._smoothers.get(period):
                slopes = (
                    on_both[block] * (1 - chain.hazards[block]) - on_robust[block] * taken[block]
                )
                through_fit = smoother.weight * pull(smoother, slopes)
                next_robust[block] += shares.get(period, 0.0) * through_fit
                next_both[block] += through_fit
        return on_robust, on_both, next_both

    def _noise(self, chain: Chain, loads: Floats, event_loads: Floats) -> Noise:
        """At the last horizon."""
        followers, hazards, gaps = self._followers, chain.hazards, chain.gaps[-1]
        seen = np.square(loads * gaps) + np.square(event_loads * chain.surprises)
        events = followers.at_risk * hazards
        # If cases were oversampled, a person who had had the event would have weighed less.
        excess = oversampling(events + chain.surprises, events, followers.weights)
        expected = event_loads**2 @ (hazards * (1 - hazards)) / excess
        for period in self._smoothers:
            block = followers.blocks[period]
            onward = 1.0 * followers.onward[block]
            squares = expected_squares(gaps[block], onward, chain.later[-1, block])
            expected += loads[block] ** 2 @ squares
        return Noise(float(seen.sum()), float(expected))
