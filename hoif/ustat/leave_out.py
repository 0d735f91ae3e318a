"""Ridge regression on a basis, with each row's own unit left out: every pair of rows, used once.

With G the sum of w z z' plus a penalty, the fit of delta at row i is z_i' G^-1 times the sum of
z delta, both without i's unit. A unit is a row, or its cluster. No fit is ever repeated: taking a
unit out of G is a small update (Woodbury).
"""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from hoif._resources import in_threads
from hoif._types import Floats, Ints, Mask
from hoif.ustat.blocks import moment, row_blocks, row_dots, summing_matrix, take_rows, thinned
from hoif.ustat.clusters import left_out
from hoif.ustat.series import whitener

T = TypeVar("T")
_SPREAD_ROWS = 5000  # with more, W_22 is a sliver of the variance


def _on_blocks(work: Callable[[slice, Floats], T], z: Floats) -> Iterator[T]:
    return in_threads(lambda at: work(at, z[at]), list(row_blocks(*z.shape)))


def gram_matrix(z: Floats, weight: Floats) -> Floats:
    """The sum of w z z'. Even if z is stored in single precision, this needs double."""
    return reduce(np.add, _on_blocks(lambda at, own: moment(np.asarray(own, float), weight[at]), z))


def column_sums(z: Floats, values: Floats) -> Floats:
    """(m, k): the sums of z times each of the m rows of `values`."""
    parts = _on_blocks(lambda at, own: values[:, at].astype(z.dtype) @ own, z)
    return np.sum(list(parts), axis=0, dtype=float)


def combinations(z: Floats, slopes: Floats) -> Floats:
    """(m, n): z times each of the m rows of `slopes`."""
    slopes = slopes.astype(z.dtype)
    return np.hstack(list(_on_blocks(lambda _, own: slopes @ own.T, z)), dtype=float)


def combinations_by_label(z: Floats, slopes: Floats, labels: Ints) -> Floats:
    """The same where `slopes` has shape (m, labels, k), and each row takes its own label's."""
    flat = slopes.reshape(-1, z.shape[1]).astype(z.dtype)

    def on_block(at: slice, own: Floats) -> Floats:
        every = (flat @ own.T).reshape(*slopes.shape[:2], -1)
        return every[:, labels[at], np.arange(len(own))]

    return np.hstack(list(_on_blocks(on_block, z)), dtype=float)


class RowSmoother:
    """For independent rows. `gram` is the sum of w z z'; outside `support`, w and delta are 0."""

    def __init__(
        self, z: Floats, weight: Floats, gram: Floats, penalty: Floats, support: Mask
    ) -> None:
        self.z = z
        self.weight = weight
        self.gram = gram
        self.support = support
        self.penalty = penalty
        self._whitener = whitener(gram + np.diag(penalty))
        self._inverse = self._whitener @ self._whitener.T
        self._shrinkage = self._whitener.T @ gram @ self._whitener

    @property
    def effective_size(self) -> float:
        """The number of unpenalised functions that would fit as closely."""
        return float(np.trace(self._shrinkage))

    def slopes(self, sums: Floats) -> Floats:
        """G^-1 times each row of `sums`."""
        return sums @ self._inverse

    @cached_property
    def self_reliance(self) -> Floats:
        """From 0 to 1: how far the fit at each row rests on its own unit."""
        return self.weight * self._leverage

    def inflated(self, residuals: Floats) -> Floats:
        """From the residuals of a fit to all rows, those of the fits without each unit."""
        return residuals / (1 - self.self_reliance).clip(1e-12)

    def own_part(self, values: Floats) -> Floats:
        """What a unit's own values add to the fit at its rows."""
        return self._leverage * values

    def shared_part(self, values: Floats) -> Floats:
        """The same for the fit of that fit. Two fits share this much of a unit's noise."""
        return self._shared_leverage * values

    def by_unit(self, values: Floats) -> Floats:
        """Each unit's sum."""
        return values

    def spread(self, values: Floats) -> Floats:
        """The sum, over units, of the outer product of z times the values."""
        rows = np.flatnonzero(values)
        some = thinned(rows, _SPREAD_ROWS) if len(rows) else rows
        scaled = take_rows(self.z, some) * values[some, None]
        return scaled.T @ scaled * (len(rows) / max(len(some), 1))

    @cached_property
    def _leverage(self) -> Floats:
        def on_block(at: slice, values: Floats) -> Floats:
            whitened = take_rows(values, np.flatnonzero(self.support[at])) @ self._whitener
            return row_dots(whitened, whitened)

        found = np.zeros(len(self.z))
        found[self.support] = np.concatenate(list(_on_blocks(on_block, self.z)))
        return found

    @cached_property
    def _shared_leverage(self) -> Floats:
        middle = self._whitener @ self._shrinkage @ self._whitener.T
        parts = _on_blocks(lambda _, values: row_dots(values @ middle, values), self.z)
        return np.concatenate(list(parts))


class ClusterSmoother(RowSmoother):
    """The same, leaving out whole clusters."""

    def __init__(
        self, z: Floats, weight: Floats, gram: Floats, penalty: Floats, clusters: Ints
    ) -> None:
        super().__init__(z, weight, gram, penalty, np.ones(len(z), bool))
        self._clusters = clusters
        self._summing = summing_matrix(clusters)
        self._whitened = z @ self._whitener

    @cached_property
    def self_reliance(self) -> Floats:
        alone = self.weight * row_dots(self._whitened, self._whitened)
        return np.maximum(alone, self.own_part(self.weight) * (self.weight > 0)).clip(max=1)

    def inflated(self, residuals: Floats) -> Floats:
        counts = np.bincount(self._clusters)
        return left_out(self._whitened, self._clusters, counts, residuals, self.weight)

    def own_part(self, values: Floats) -> Floats:
        if values.ndim > 1:
            return np.array([self.own_part(one) for one in values])
        return row_dots(self._whitened, self._sums(values)[self._clusters])

    def shared_part(self, values: Floats) -> Floats:
        return row_dots(self._whitened, (self._sums(values) @ self._shrinkage)[self._clusters])

    def by_unit(self, values: Floats) -> Floats:
        return self._summing @ values

    def spread(self, values: Floats) -> Floats:
        sums = (self._summing * values) @ self.z
        return sums.T @ sums

    def _sums(self, values: Floats) -> Floats:
        return self._summing @ (self._whitened * values[:, None])


def smoother_of(
    z: Floats,
    weight: Floats,
    gram: Floats,
    penalty: Floats,
    clusters: Ints | None,
    support: Mask | None = None,
) -> RowSmoother:
    """On as many of the leading functions as have a penalty."""
    k = len(penalty)
    parts = z[:, :k], weight, gram[:k, :k], penalty
    if clusters is not None:
        return ClusterSmoother(*parts, clusters)
    return RowSmoother(*parts, weight > 0 if support is None else support)


def left_out_fit(smoother: RowSmoother, delta: Floats) -> Floats:
    """At each row, the fit of delta without that row's unit."""
    fit = combinations(smoother.z, smoother.slopes(column_sums(smoother.z, delta[None])))[0]
    return fit - smoother.own_part(smoother.inflated(delta - smoother.weight * fit))


def pull(smoother: RowSmoother, eps: Floats) -> Floats:
    """The estimate is linear in delta: this is each row's coefficient in the sum of eps v."""
    inflated = smoother.inflated(eps)
    slopes = smoother.slopes(column_sums(smoother.z, inflated[None]))
    return combinations(smoother.z, slopes)[0] - smoother.own_part(inflated)


def pair_variance(smoother: RowSmoother, eps: Floats, residuals: Floats) -> float:
    """W_22: the variance that the sum of eps v owes to one unit's eps meeting another's noise."""
    kept = np.sqrt(1 - smoother.self_reliance)  # left-out residuals hold their fit's noise too
    pulling, noise = smoother.inflated(eps), kept * residuals
    first, second = (smoother.slopes(smoother.spread(values)) for values in (pulling, noise))
    within_units = smoother.by_unit(pulling * smoother.own_part(noise))
    return max(float(np.vdot(first, second.T) - within_units @ within_units), 0.0)
