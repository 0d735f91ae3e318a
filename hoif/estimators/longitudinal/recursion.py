"""One strategy's doubly robust terms H, from its hazards, regressions and weights.

With h a row's hazard and n what is expected later, the row's expected outcome is m = h + (1 - h) n.
Its doubly robust outcome adds the residuals of h, and of n from the next row's doubly robust
outcome, each over the chance of being seen to follow the strategy for that step. H is the first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hoif._types import Floats
from hoif.estimators.course import Followers
from hoif.estimators.default.tempering import tempered_line
from hoif.estimators.longitudinal.learning import Chance
from hoif.functionals import Predictions

Mover = Callable[[int, Floats, Floats, Floats], Floats]
"""From a period, its regression, and its plain and doubly robust targets, to the corrected one."""


@dataclass(frozen=True)
class Weights:
    """The inverse chances of single steps; zero where a row has no such residual."""

    at_risk: Floats
    onward: Floats
    chances: Floats
    """Before clipping, of following the strategy through each row and having any outcome seen."""


def weights_of(
    followers: Followers, regressions: Sequence[Chance], predictions: Predictions, clip: float
) -> Weights:
    rows = followers.rows
    step, has_two_levels = np.ones(len(rows)), followers.course.treatment.max() <= 1
    for chance in regressions:
        if chance.level is not None:
            values, applies = (
                predictions[chance.regression.name][rows],
                chance.regression.rows[rows],
            )
            other = 1 - values if has_two_levels else step
            step = np.where(
                applies, np.where(followers.wanted == chance.level, values, other), step
            )
    observed, stays = (
        predictions[name][rows] if name in predictions else 1.0 for name in ("observed", "stays")
    )
    seen, onward = step * observed, step * observed * stays
    so_far = np.ones(len(rows))
    for block, following in pairwise(followers.blocks):
        so_far[following] = (so_far[block] * onward[block])[followers.continues[block]]
    # It is the chance of the whole course so far that is clipped.
    return Weights(
        at_risk=followers.at_risk * np.maximum(so_far, clip) / np.maximum(so_far * seen, clip),
        onward=followers.onward * np.maximum(so_far, clip) / np.maximum(so_far * onward, clip),
        chances=so_far * seen,
    )


@dataclass(frozen=True)
class Chain:
    """Arrays have a row for each horizon, and a column for each of the followers' rows."""

    followers: Followers
    hazards: Floats
    """The same for all horizons."""
    surprises: Floats
    """Their residuals."""
    later: Floats
    gaps: Floats
    """The residuals of `later` from the next row's m."""
    first: Floats
    """(horizons, people): m in the first period."""
    terms: Floats
    """(horizons, people): H, times the sampling weights."""

    @property
    def at_stake(self) -> Floats:
        """What an event in a row adds to the outcome."""
        is_within = self.followers.course.horizons[:, None] >= self.followers.period
        return (1 - self.later) * is_within

    def by_person(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.followers.person, one) for one in values])


def chain_of(
    followers: Followers, hazards: Floats, learned: Floats, weights: Weights, move: Mover | None
) -> Chain:
    """`learned` is n for the last horizon. An earlier one's starts from a straight line in it,
    which keeps the learners' work linear in the number of periods. The last is done first."""
    course, start = followers.course, followers.blocks[0]
    surprises = np.where(followers.at_risk, followers.outcome - hazards, 0.0)
    later, gaps = np.zeros((2, len(course.horizons), len(hazards)))
    first, terms = np.zeros((2, len(course.horizons), len(course.weights)))
    for at, horizon in reversed(list(enumerate(course.horizons))):
        expected, robust = np.zeros((2, len(hazards)))
        for period in range(horizon, -1, -1):
            block = followers.blocks[period]
            onward = followers.onward[block]
            fit: Floats = np.zeros(len(onward))
            if onward.any() and not (course.is_event and period == horizon):
                targets, seen = (followers.targets(block, one) for one in (expected, robust))
                fit = learned[block]
                if move or horizon < course.horizons[-1]:
                    fit = tempered_line(fit, targets, onward * followers.weights[block])
                if move:
                    fit = move(period, fit, targets, seen)
                later[at, block], gaps[at, block] = fit, onward * (targets - fit)
                robust[block] = weights.onward[block] * (seen - fit)
            expected[block] = hazards[block] + (1 - hazards[block]) * fit
            robust[block] += expected[block] + weights.at_risk[block] * surprises[block] * (1 - fit)
        first[at], terms[at] = expected[start], course.weights * robust[start]
    return Chain(followers, hazards, surprises, later, gaps, first, terms)
