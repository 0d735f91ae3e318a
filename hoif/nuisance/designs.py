"""The forms in which the default learner's members see the terms. They read no outcome, so every
regression, fold and repeat can share them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from hoif._types import Floats, Ints
from hoif.basis.scores import fixed_weights, learning_rows, standard_score
from hoif.nuisance.learners import standardised

_MOST_BINS = 255
_MOST_SPLINE_CELLS = 1e7
_FEWEST_SMOOTH_VALUES = 5


@dataclass(frozen=True)
class Designs:
    linear: Floats
    """Standardised terms. Here and below, the fixed scores follow the formula's own."""
    splines: Floats
    """Running sums of B-splines: a ridge on these penalises the differences of coefficients."""
    binned: np.ndarray
    """Each term's bin among its quantiles."""

    @classmethod
    def of(cls, terms: Floats) -> "Designs":
        n = len(terms)
        terms = np.column_stack([terms, *_fixed_scores(terms)])
        binned = np.empty(terms.shape, np.uint8, order="F")
        for j, column in enumerate(terms.T):
            binned[:, j] = _bins(column, _MOST_BINS)
        smooth = np.flatnonzero(binned.max(axis=0) >= _FEWEST_SMOOTH_VALUES - 1)
        pieces = int(np.clip(_MOST_SPLINE_CELLS / max(n * len(smooth), 1), 1, 6))
        splines = np.empty((n, len(smooth), pieces + 2), np.float32)
        for place, j in enumerate(smooth.tolist()):
            splines[:, place] = _running_splines(binned[:, j], pieces)
        return cls(standardised(terms, terms[:0])[0], splines.reshape(n, -1), binned)

    def take(self, rows: Ints) -> "Designs":
        return Designs(self.linear[rows], self.splines[rows], self.binned[rows])

    def with_terms(self, more: Floats) -> "Designs":
        other = Designs.of(more)
        return Designs(
            np.hstack([self.linear, other.linear]),
            np.hstack([self.splines, other.splines]),
            np.hstack([self.binned, other.binned]),
        )


def _fixed_scores(terms: Floats) -> list[Floats]:
    if terms.shape[1] < 3:
        return []
    x = terms[learning_rows(np.arange(len(terms)), terms.shape[1])]
    low, high = x.min(axis=0), x.max(axis=0)
    steps = np.where(high > low, high - low, 1)
    weights = fixed_weights((x - x.mean(axis=0)) / steps, ((x == low) | (x == high)).all(axis=0))
    return [standard_score(terms @ (column / steps)) for column in weights.T]


def _bins(column: Floats, most: int) -> Ints:
    """Numbered from zero without gaps."""
    _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(counts) <= most:
        return codes
    below = np.cumsum(counts) - counts
    return np.unique(below * most // len(column), return_inverse=True)[1][codes]


def _running_splines(bins: np.ndarray, pieces: int) -> Floats:
    counts = np.bincount(bins)
    ranks = (np.cumsum(counts) - counts / 2) / len(bins)
    knots = np.arange(-3, pieces + 4) / pieces
    table = BSpline.design_matrix(ranks, knots, 3).toarray().cumsum(axis=1)[:, :-1]
    return (table - np.average(table, axis=0, weights=counts))[bins]
