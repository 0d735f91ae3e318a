"""Estimates of the Gram matrix E[w z z'] for one fold."""

from dataclasses import dataclass

import numpy as np

from hoif._types import Floats, Ints, RowSource
from hoif.ustat.pairs import moments

GRAMS = ("pooled", "training", "estimation")
# Ridge for a Gram matrix from other rows, as a multiple of k / (rows with weight) * mean(w).
# Without it the series diverges at ordinary sample sizes.
_TRAINING_RIDGE = 1.5


@dataclass(frozen=True)
class Gram:
    kind: str
    weighted: Floats
    """(functionals, k, k): the mean of w z z'."""
    plain: Floats
    """(k, k): the mean of z z' over all rows. Ridges are multiples of it, so no result depends on
    how the basis functions are scaled or combined."""
    rows: int
    mean_weight: Floats
    weighted_rows: Ints

    def matrices(self, k: int) -> Floats:
        """G for each functional, on the leading k basis functions."""
        ridge = np.full(len(self.weighted), 1 / self.rows)  # one pseudo-observation
        if self.kind == "training":
            ridge += _TRAINING_RIDGE * k * self.mean_weight / self.weighted_rows
        return self.weighted[:, :k, :k] + ridge[:, None, None] * self.plain[:k, :k]

    @property
    def nested(self) -> bool:
        """Whether a smaller k's matrix is a leading block of a larger one's."""
        return self.kind != "training"

    @property
    def own_share(self) -> float:
        """The share of a fold row's own w z z' that the estimator takes back out of G."""
        return 1 / self.rows if self.kind == "pooled" else 0.0


def estimate_gram(kind: str, z: RowSource, weights: Floats, train: Ints, test: Ints) -> Gram:
    """`weights` has shape (functionals, all rows)."""
    everyone = np.arange(z.shape[0])
    rows = {"pooled": everyone, "training": train, "estimation": test}[kind]
    used = np.zeros_like(weights)
    used[:, rows] = weights[:, rows]
    # The plain moment is the sum of these and the remainder, which for a treatment's arms is nil.
    sums = moments(z, everyone, np.vstack([used, 1 - used.sum(axis=0)]))
    return Gram(
        kind=kind,
        weighted=sums[:-1] / len(rows),
        plain=sums.sum(axis=0) / len(everyone),
        rows=len(rows),
        mean_weight=used.sum(axis=1) / len(rows),
        weighted_rows=np.maximum(np.count_nonzero(used, axis=1), 1),
    )
