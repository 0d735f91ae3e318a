"""The second-order correction: move a hazard by what the basis explains of its residuals.

H at the moved hazards is H plus the sum over periods of eps times the fit of delta, to first order.
As in the default estimator, each subject's move is fitted without their own unit. The first move
is the same in all periods. The second grows or shrinks with time, as when hazards cross.
"""

from dataclasses import dataclass, replace

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.rich import RichBasis
from hoif.estimators.default.penalties import design_effects, penalty_for
from hoif.nuisance.hazards import (
    RiskSets,
    Stratum,
    baseline_for,
    hazards_of,
    odds_of,
    pooled_logistic,
)
from hoif.ustat.blocks import take_rows
from hoif.ustat.leave_out import (
    RowSmoother,
    column_sums,
    combinations,
    gram_matrix,
    smoother_of,
)

_LARGEST_MOVE = 4.0  # in log odds
_LEAST_PRECISION = 1.0  # of the prior on a log hazard ratio, however few the events
_LEAST_FIRM_PRECISION = 0.16
_DRIFT_PRECISION = 10.0
_FEWEST_EVENTS_TO_DRIFT = 30
_ROWS_PER_EVENT = 2.0  # in deciding how many functions a fit can afford


@dataclass(frozen=True)
class Space:
    """Where one cell's hazards may move."""

    basis: RichBasis
    """On the subgroup's subjects."""
    own: Ints
    """Positions of the arm's subjects among those."""
    weights: Floats
    clusters: Ints | None
    """Of the arm's subjects."""


@dataclass(frozen=True)
class Move:
    shape: Floats
    """How much of the move each period gets."""
    smoother: RowSmoother
    """On the arm's subjects."""

    def pull(self, space: Space, derivatives: Floats) -> Floats:
        """From the derivatives of some totals with respect to each subject's move, those with
        respect to the residual of each of the arm's subjects."""
        smoother, z = self.smoother, space.basis.values[:, : self.smoother.z.shape[1]]
        inflated = derivatives.copy()
        inflated[:, space.own] = own = smoother.inflated(derivatives[:, space.own])
        slopes = smoother.slopes(column_sums(z, inflated))
        return combinations(smoother.z, slopes) - smoother.own_part(own)


def moved(space: Space, sets: RiskSets, scores: Floats) -> tuple[Floats, list[Move]]:
    """The subgroup's hazards, and the moves that made them. `scores` are where they start."""
    z = take_rows(space.basis.values, space.own)
    odds = odds_of(scores[:, space.own])
    start = hazards_of(baseline_for(sets, odds), odds)
    penalty = _penalty(space, sets, z, start)
    fit = pooled_logistic([Stratum(sets, z[:, 1:], odds)], penalty[1:], tolerance=0.01)
    change = combinations(space.basis.values[:, 1:], fit.slopes[None])[0]
    hazards = hazards_of(fit.baselines[0], odds * odds_of(change[space.own]))
    level = np.ones(len(hazards))
    moves = [Move(level, _smoother(space, z, _information(sets, hazards, level), penalty))]
    change[space.own] -= _own_part(moves[0], sets.weights * sets.residuals(hazards).sum(axis=0))
    scores = scores + (change - np.median(change)).clip(-_LARGEST_MOVE, _LARGEST_MOVE)

    if sets.events.sum() >= _FEWEST_EVENTS_TO_DRIFT and len(level) > 1:
        drift, change = _drift(space, sets, z, odds_of(scores[:, space.own]), penalty)
        moves.append(drift)
        scores = scores + np.outer(drift.shape, change.clip(-_LARGEST_MOVE, _LARGEST_MOVE))
    odds = odds_of(scores)
    return hazards_of(baseline_for(sets, odds[:, space.own]), odds), moves


def _drift(
    space: Space, sets: RiskSets, z: Floats, odds: Floats, penalty: Floats
) -> tuple[Move, Floats]:
    """One Newton step, on the main effects and the terms found. It runs from -1 at the first event
    to 1 at the last, and so has little in common with the first move."""
    hazards, core = hazards_of(baseline_for(sets, odds), odds), space.basis.core
    shape = (2 * np.cumsum(sets.counts) - sets.counts) / sets.counts.sum() - 1
    penalty = np.r_[penalty[0], penalty[1:core] + _DRIFT_PRECISION]
    information = _information(sets, hazards, shape**2)
    move = Move(shape, _smoother(space, z[:, :core], information, penalty))
    residuals = sets.weights * (shape @ sets.residuals(hazards))
    slopes = move.smoother.slopes(column_sums(z[:, :core], residuals[None]))
    change = combinations(space.basis.values[:, :core], slopes)[0]
    change[space.own] -= _own_part(move, residuals - information * change[space.own])
    return move, change


def _own_part(move: Move, residuals: Floats) -> Floats:
    """What a fit with these residuals owes to each subject's own unit."""
    return move.smoother.own_part(move.smoother.inflated(residuals))


def _information(sets: RiskSets, hazards: Floats, by_period: Floats) -> Floats:
    return sets.weights * (by_period @ (sets.exposure * hazards * (1 - hazards)))


def _smoother(space: Space, z: Floats, information: Floats, penalty: Floats) -> RowSmoother:
    gram = gram_matrix(z, information)
    return smoother_of(z, information, gram, penalty, space.clusters, np.ones(len(z), bool))


def _penalty(space: Space, sets: RiskSets, z: Floats, hazards: Floats) -> Floats:
    """The basis' penalties count in rows, and a row here is a subject of mean information."""
    basis, weights = space.basis, sets.weights
    information = _information(sets, hazards, np.ones(len(hazards)))
    unit = max(information.mean(), 1e-9)
    gram = gram_matrix(z, information / unit) + 1e-9 * np.eye(z.shape[1])
    costs = design_effects(z, weights, information, space.clusters)
    least = np.where(basis.firm, _LEAST_FIRM_PRECISION, _LEAST_PRECISION) / unit
    floored = replace(basis, penalty=np.r_[1e-6, np.maximum(basis.penalty, least)[1:]])
    rows = int(min(len(z), _ROWS_PER_EVENT * sets.events.sum()))
    totals = column_sums(basis.values, space.weights[None])[0]
    return unit * penalty_for(floored, gram, costs, rows, totals)


def pulled(
    space: Space, sets: RiskSets, hazards: Floats, moves: list[Move], derivatives: list[Floats]
) -> Floats:
    """What the residuals of the arm's subjects add to H's totals through the moves. `derivatives`
    are those of the subgroup's weighted H along each move."""
    own, found = hazards[:, space.own], np.zeros((len(hazards), len(space.own)))
    residuals = sets.residuals(own)
    taken_back = np.zeros_like(hazards)
    for move, derivative in zip(moves[::-1], derivatives[::-1], strict=True):
        pull = move.pull(space, derivative - taken_back)
        found += pull * (sets.weights * (move.shape @ residuals))
        # The first move changed the residuals that the second was fitted to.
        taken_back[:, space.own] = pull * _information(sets, own, move.shape)
    return found
