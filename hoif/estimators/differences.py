"""Section 4's simple estimators of a conditional covariance: differences within close pairs."""

from collections.abc import Sequence

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.cube import Cube
from hoif.errors import DataError
from hoif.estimators.estimate import Estimate

MIN_PAIRS = 20


def neighbours(codes: Ints, rng: np.random.Generator) -> Ints:
    """Disjoint pairs, (2, pairs), of rows adjacent in one covariate. Ties fall at random."""
    order = np.lexsort([rng.permutation(len(codes)), codes])
    return order[: len(order) // 2 * 2].reshape(-1, 2).T


def cellmates(cube: Cube, level: int, rng: np.random.Generator) -> Ints:
    """Disjoint random pairs within each cell."""
    cells = cube.cells(level)
    order = np.lexsort([rng.permutation(len(cells)), cells])
    cells = cells[order]
    place = np.arange(len(cells)) - np.searchsorted(cells, cells)
    seconds = np.flatnonzero(place % 2)
    return np.array([order[seconds - 1], order[seconds]])


def from_pairs(pairs: Ints, variables: Sequence[tuple[Floats, Floats]]) -> Estimate:
    """For each (Y, A), the mean over pairs of (Y_i - Y_j)(A_i - A_j) / 2."""
    if (count := pairs.shape[1]) < MIN_PAIRS:
        raise DataError(
            f"Only {count} pairs of rows are close enough to compare, and {MIN_PAIRS} are needed. "
            "Lower k, or assume more smoothness."
        )
    terms = np.array(
        [np.diff(y[pairs], axis=0)[0] * np.diff(a[pairs], axis=0)[0] for y, a in variables]
    )
    return Estimate(terms.mean(axis=1) / 2, np.atleast_2d(np.cov(terms / 2)) / count)
