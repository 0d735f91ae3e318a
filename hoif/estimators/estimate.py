"""An estimate with its covariance, and the covariance of a mean over rows or clusters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hoif._types import Floats, Ints


class Estimate(NamedTuple):
    value: Floats
    covariance: Floats


@dataclass(frozen=True)
class Sampling:
    """How the rows enter each functional's mean, and which of them are dependent."""

    shares: Floats
    """What each row adds to each functional's denominator, scaled to a mean of one."""
    clusters: Ints | None

    def centred(self, rows: Floats) -> Floats:
        """Each row's influence on a mean that is divided by the mean of `shares`."""
        return rows - self.shares * rows.mean(axis=1, keepdims=True)

    def covariance(self, rows: Floats) -> Floats:
        """Of the means of `rows`, which has shape (functionals, n)."""
        units, n = self.centred(rows), rows.shape[1]
        if self.clusters is not None:
            units = np.array([np.bincount(self.clusters, one) for one in units])
        count = units.shape[1]
        return units @ units.T / n**2 * (count / (count - 1) * (n - 1) / n)
