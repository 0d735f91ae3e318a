"""From folds to one estimate and its covariance.

Folds are averaged by size. Repeats are averaged too; their covariance is the mean of the repeats'
own, plus the Monte Carlo covariance of the average. Every step commutes with linear maps, so a
difference of two means is exactly the difference of the reported means.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hoif._types import Floats
from hoif.estimators.correction import Correction
from hoif.estimators.crossfit import Fold


class Estimate(NamedTuple):
    value: Floats
    covariance: Floats


Repeats = Sequence[Sequence[Fold]]


def estimate(repeats: Repeats, order: int, k: int | None = None) -> Estimate:
    """psi_m for m = `order`, on at most k basis functions."""
    return _over_repeats(repeats, lambda folds: _one_split(folds, order, k, first=True))


def second_order_term(repeats: Repeats) -> Estimate:
    """IF_22 alone, with a variance that includes its first-order Hoeffding part."""
    return _over_repeats(repeats, lambda folds: _one_split(folds, 2, None, first=False))


def sizes(repeats: Repeats) -> list[int]:
    """The values of k to report: the ladder of the fold with the largest basis."""
    longest = max((f.corrections for folds in repeats for f in folds), key=lambda c: c[-1].k)
    return [correction.k for correction in longest]


def at_most(fold: Fold, k: int | None) -> Correction:
    return [c for c in fold.corrections if k is None or c.k <= k][-1]


def _over_repeats(repeats: Repeats, one: Callable[[Sequence[Fold]], Estimate]) -> Estimate:
    values, covariances = map(np.array, zip(*map(one, repeats), strict=True))
    covariance = covariances.mean(axis=0)
    if len(values) > 1:
        covariance += np.atleast_2d(np.cov(values.T)) / len(values)
    return Estimate(values.mean(axis=0), covariance)


def _one_split(folds: Sequence[Fold], order: int, k: int | None, *, first: bool) -> Estimate:
    h = np.hstack([fold.h for fold in folds]) * first
    if order == 1:
        return Estimate(h.mean(axis=1), _covariance_of_mean(h))

    found = [at_most(fold, k) for fold in folds]
    shares = np.array([len(fold.rows) for fold in folds]) / h.shape[1]
    terms = np.tensordot(shares, [c.terms[: order - 1].sum(axis=0) for c in found], 1)
    degenerate = np.tensordot(shares**2, [c.covariances[: order - 1] for c in found], 1)
    monte_carlo = np.tensordot(shares**2, [c.monte_carlo[order - 2] for c in found], 1)

    # Theorem 3.23 omits the terms' first-order part. The jackknife has it, but counts W_22 twice.
    theorem = _covariance_of_mean(h) + degenerate[0]
    jackknife = _covariance_of_mean(h + np.hstack([c.influence for c in found])) - degenerate[0]
    lower = larger(theorem, jackknife)
    covariance = larger(lower, lower + degenerate[1:].sum(axis=0)) + monte_carlo
    return Estimate(h.mean(axis=1) + terms, covariance)


def _covariance_of_mean(rows: Floats) -> Floats:
    return np.atleast_2d(np.cov(rows, ddof=0)) / rows.shape[1]


def larger(a: Floats, b: Floats) -> Floats:
    """The larger of two covariances along each of their common axes; `a` is semidefinite."""
    scale = np.sqrt(np.maximum(np.diag(a), np.diag(b)).clip(np.finfo(float).tiny))
    units = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(a / units)
    root = vectors * np.sqrt(values.clip(1e-12))
    inverse = np.linalg.inv(root)
    excess, axes = np.linalg.eigh(inverse @ ((b - a) / units) @ inverse.T)
    extra = root @ axes * np.sqrt(excess.clip(0))
    return a + extra @ extra.T * units
