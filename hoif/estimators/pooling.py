"""From folds to one estimate and its covariance.

Folds are averaged by size. Repeats are averaged too; their covariance is the mean of the repeats'
own, plus the Monte Carlo covariance of the average. Every step commutes with linear maps, so a
difference of two means is exactly the difference of the reported means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoif._types import Floats
from hoif.basis.gram import larger
from hoif.estimators.correction import Correction
from hoif.estimators.crossfit import Split


class Estimate(NamedTuple):
    value: Floats
    covariance: Floats


def estimate(splits: Sequence[Split], order: int, k: int | None = None) -> Estimate:
    """psi_m for m = `order`, on at most k basis functions."""
    return _over_repeats([_one_split(split, split.h, order, k) for split in splits])


def term_covariance(splits: Sequence[Split], carry: Floats) -> Floats:
    """Of psi_2 - psi_1 + carry psi_1, including the term's first-order Hoeffding part."""
    carried = [
        carry @ s.centred(s.h) + s.shares * (carry @ s.h.mean(axis=1))[:, None] for s in splits
    ]
    found = [_one_split(split, h, 2, None) for split, h in zip(splits, carried, strict=True)]
    return _over_repeats(found).covariance


def sizes(splits: Sequence[Split]) -> list[int]:
    """The values of k to report: the ladder of the fold with the largest basis."""
    longest = max((fold for split in splits for fold in split.corrections), key=lambda c: c[-1].k)
    return [correction.k for correction in longest]


def at_most(split: Split, k: int | None) -> list[Correction]:
    """Each fold's correction on its first k basis functions, or on all if it has fewer."""
    return [[c for c in fold if k is None or c.k <= k][-1] for fold in split.corrections]


def _over_repeats(estimates: Sequence[Estimate]) -> Estimate:
    values, covariances = map(np.array, zip(*estimates, strict=True))
    covariance = covariances.mean(axis=0)
    if len(values) > 1:
        covariance += np.atleast_2d(np.cov(values.T)) / len(values)
    return Estimate(values.mean(axis=0), covariance)


def _one_split(split: Split, h: Floats, order: int, k: int | None) -> Estimate:
    if order == 1:
        return Estimate(h.mean(axis=1), _covariance_of_mean(split, h))

    found = at_most(split, k)
    h = h + _in_row_order(split, [c.start for c in found])
    shares = np.array([len(rows) for rows in split.folds]) / h.shape[1]
    terms = np.tensordot(shares, [c.terms[: order - 1].sum(axis=0) for c in found], 1)
    degenerate = np.tensordot(shares**2, [c.covariances[: order - 1] for c in found], 1)
    monte_carlo = np.tensordot(shares**2, [c.monte_carlo[order - 2] for c in found], 1)

    # Theorem 3.23 omits the terms' first-order part. The jackknife has it, but counts W_22 twice.
    theorem = _covariance_of_mean(split, h) + degenerate[0]
    influence = _in_row_order(split, [c.influence for c in found])
    jackknife = _covariance_of_mean(split, h + influence) - degenerate[0]
    lower = larger(theorem, jackknife)
    covariance = larger(lower, lower + degenerate[1:].sum(axis=0)) + monte_carlo
    return Estimate(h.mean(axis=1) + terms, covariance)


def _in_row_order(split: Split, by_fold: Sequence[Floats]) -> Floats:
    out = np.empty_like(split.h)
    for rows, values in zip(split.folds, by_fold, strict=True):
        out[:, rows] = values
    return out


def _covariance_of_mean(split: Split, rows: Floats) -> Floats:
    units, n = split.centred(rows), rows.shape[1]
    if split.clusters is not None:
        units = np.array([np.bincount(split.clusters, one) for one in units])
    count = units.shape[1]
    return units @ units.T / n**2 * (count / (count - 1) * (n - 1) / n)
