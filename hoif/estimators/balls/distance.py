"""How far a fit is from the true regression, on rows that it never saw (Section 5)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from hoif._types import Floats, Ints, RowSource
from hoif.basis.select import chosen_terms
from hoif.basis.splines import coarse_to_fine, independent
from hoif.basis.targets import Target
from hoif.basis.terms import Atom, Axis, Basis
from hoif.estimators.minimax.estimator import Minimax
from hoif.estimators.minimax.sieve_correction import sieve_corrections
from hoif.estimators.within_folds.correction import Fold
from hoif.functionals import Residuals
from hoif.ustat.blocks import map_rows, moment, row_dots, thinned

_LEAST_FREE = 0.1  # of 1 - leverage; below it the other rows say too little about this one
_CHECK_ROWS = 10_000


class Distance(NamedTuple):
    """An estimate of psi, the mean over n rows of the fit's squared error."""

    value: float
    variance: float
    """W^2 of Theorem 3.23: the variance if psi is zero."""
    slope: float
    """What the variance gains for each unit of psi."""
    k: int
    crowding: float = 1.0

    def bound(self, critical: float) -> float:
        """The largest psi within `critical` of its own standard errors of the estimate.

        An estimate below zero counts as zero, or the ball could be empty, or tiny, by chance.
        """
        value, half = max(self.value, 0.0), critical**2 * self.slope / 2
        spread = critical**2 * (max(self.variance, 0.0) + self.slope * value)
        return value + half + float(np.sqrt(half**2 + spread))


def main_effects(axes: Sequence[Axis]) -> int:
    """How many functions hold the intercept, each trend, and each level of a category."""
    return 1 + sum(1 if axis.codes is None else axis.distinct - 1 for axis in axes)


def ball_basis(
    axes: Sequence[Axis], signal: Floats, fit: Floats, train: Ints, test: Ints, k: int
) -> Basis:
    """The fit itself, so that only the truth need be smooth; the main effects; the terms that
    explain `signal` on the training rows; and fixed terms."""
    n = len(fit)
    learned = chosen_terms(axes, [Target(signal, np.ones(n, bool))], train, k // 2)
    own = Axis(n, trend=(fit - fit[test].mean()) / (fit[test].std() + 1e-9 * signal.std()))
    fixed = coarse_to_fine(axes)
    mains = list(islice(fixed, main_effects(axes)))
    candidates = chain(mains[:1], [(Atom(len(axes), "trend"),)], mains[1:], learned, fixed)
    every = [*axes, own]
    return Basis(every, independent(every, candidates, k, thinned(test, _CHECK_ROWS)), n)


def projected(z: RowSource, rows: Ints, residual: Floats) -> Distance:
    """The mean of each residual times its regression on z over the other rows.

    Given the covariates this is unbiased if z spans the error, whatever their density. A row that
    the others cannot predict adds its own squared residual, which is too much.
    """
    n, ones = len(rows), np.ones(len(rows))
    gram = sum(map_rows(lambda at, values: moment(values, ones[at]), z, rows))
    sums = sum(map_rows(lambda at, values: residual[at] @ values, z, rows))
    scale = np.sqrt(np.diag(gram)).clip(1e-150)
    sizes, directions = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = sizes > 1e-12 * sizes[-1]
    whitener = directions[:, kept] / np.sqrt(sizes[kept]) / scale[:, None]

    def on_block(at: slice, values: Floats) -> tuple[Floats, Floats]:
        q, r = values @ whitener, residual[at]
        leverage = row_dots(q, q)
        factor = 1 / np.maximum(1 - leverage, _LEAST_FREE)
        others = factor * (q @ (sums @ whitener) - leverage * r)
        moments = np.array([moment(q, factor**power * r**2) for power in range(3)])
        return np.array([leverage, factor, others]), moments

    parts, moments = [], np.zeros((3, kept.sum(), kept.sum()))
    for part, more in map_rows(on_block, z, rows):
        parts.append(part)
        moments += more
    (leverage, factor, others), squares = np.hstack(parts), residual**2
    value = residual @ others + squares @ (1 - factor * (1 - leverage))
    pairs = (moments[0] * moments[2] + moments[1] ** 2).sum()
    pairs -= 2 * np.square(leverage * factor * squares).sum()
    # The noise that counts is where the fit is wrong, which may be where it is largest.
    noise = max(squares.mean(), squares @ others**2 / max(others @ others, 1e-300))
    return Distance(float(value / n), float(pairs / n**2), float(4 * noise / n), int(kept.sum()))


def on_sieve(estimator: Minimax, train: Ints, test: Ints, residual: Floats) -> Distance:
    """By the estimator that a smoothness below d / 4 prescribes. `residual` covers all rows."""
    problem = replace(estimator.problem, functionals=estimator.problem.functionals[:1])
    every = np.broadcast_to(residual, problem.weights.shape)
    rng = np.random.default_rng([estimator.options.seed, 2])
    fold = Fold(problem, Residuals(every, every, every), train, test, rng)
    last = sieve_corrections(estimator.sieve, fold, estimator.terms)[-1]
    variance = last.covariances[0, 0, 0] + max(last.covariances[1:, 0, 0].sum(), 0)
    slope = 4 * np.mean(residual[test] ** 2) / len(test)
    crowding = 1.0 if last.crowding is None else last.crowding[0]
    return Distance(float(-last.terms[:, 0].sum()), float(variance), slope, last.k, crowding)
