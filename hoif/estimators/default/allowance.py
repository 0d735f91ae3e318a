"""How far the residuals' own spread misstates an estimate's variance, in any family of models."""

from typing import NamedTuple

import numpy as np

from hoif._types import Floats

_MOST_UNSEEN = 4.0  # times the variance seen
_LEAST_VARIANCE = 0.1  # of the mean squared residual


class Noise(NamedTuple):
    """Parts of the variance that an estimate owes to the outcomes' noise."""

    seen: float
    """The sum of the squares of the residuals times their weights in the estimate."""
    expected: float
    """What the fit predicts of that sum."""
    paired: float = 0.0
    """W_22, which `seen` holds twice: in the weights' noise, and in the residuals'."""


def noise_scale(noise: Noise, optimism: float) -> float:
    """The factor for the residuals' part of each influence.

    A few heavy rows whose residuals happen to be small, as when none had a rare event, make the
    variance look small. So the larger of the two sums counts.
    """
    seen = max(noise.seen, 1e-300)
    unseen = np.clip(noise.expected / seen, 1, _MOST_UNSEEN)
    twice = min(noise.paired / seen, 1 / 2)
    return float(np.sqrt((1 + optimism) * (unseen - twice)))


def expected_squares(residual: Floats, weight: Floats, fit: Floats) -> Floats:
    """The squared residuals' regression on a quadratic in the fitted value, which is the form of a
    binary, a constant or a proportional spread. `residual` is already times `weight`."""
    rows, expected = np.flatnonzero(weight > 1e-100), np.square(residual)
    x, squares, scale = fit[rows] - fit[rows].mean(), expected[rows], weight[rows] ** 2
    x = (x / max(x.std(), 1e-300)).clip(-3, 3)
    columns = np.array([np.ones(len(x)), x, x * x])
    slopes = np.linalg.lstsq(columns * scale @ columns.T, columns @ squares, rcond=1e-8)[0]
    expected[rows] = scale * (slopes @ columns).clip(_LEAST_VARIANCE * squares.sum() / scale.sum())
    return expected
