"""Notice when the series of higher-order terms is growing instead of settling."""

from typing import NamedTuple

import numpy as np

from hoif.estimators import pooling

_SAFE_GROWTH = 0.8
_NEGLIGIBLE = 0.25  # of the first-order variance


class Divergence(NamedTuple):
    ratio: float
    """The size of the last term over that of the one before."""
    safe_k: int


def divergence(repeats: pooling.Repeats, order: int) -> Divergence | None:
    """The terms are noisy, so growth counts only where the Gram matrix and leverages predict it."""
    if order < 3 or _predicted_growth(repeats, None) < _SAFE_GROWTH:
        return None
    if (ratio := _observed_growth(repeats, order)) <= 1:
        return None
    safe = [k for k in pooling.sizes(repeats) if _predicted_growth(repeats, k) < _SAFE_GROWTH]
    return Divergence(ratio, max(safe, default=1))


def _predicted_growth(repeats: pooling.Repeats, k: int | None) -> float:
    return float(np.median([pooling.at_most(f, k).growth for folds in repeats for f in folds]))


def _observed_growth(repeats: pooling.Repeats, order: int) -> float:
    """A term's size is its root mean square over folds; one too small to matter has not grown."""
    folds = [fold for split in repeats for fold in split]
    found = [fold.corrections[-1] for fold in folds]
    squares = np.mean([c.terms**2 for c in found], axis=0)
    squares = np.maximum(squares, np.mean([np.einsum("jss->js", c.covariances) for c in found], 0))
    first = np.mean([fold.h.var(axis=1) / len(fold.rows) for fold in folds], axis=0)
    before = np.maximum(squares[order - 3], _NEGLIGIBLE * first).clip(np.finfo(float).tiny)
    return float(np.sqrt(squares[order - 2] / before).max())
