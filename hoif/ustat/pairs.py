"""The second-order term and its variance, streamed over row blocks in O(n k^2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from hoif._types import Floats, Ints, RowSource
from hoif.ustat.blocks import moment, row_blocks, row_dots


@dataclass(frozen=True)
class Pairs:
    """IF_22 of several functionals, each on the leading basis functions at several sizes."""

    value: Floats
    """(sizes, functionals)."""
    covariance: Floats
    """(sizes, functionals, functionals): W_22 of Theorem 3.23."""
    eps: Floats
    """(sizes, functionals, n): eps as used, after any leave-one-out correction."""
    fit_eps: Floats
    """Likewise: z' G^-1 times the mean of z eps over the other rows."""
    fit_delta: Floats
    """The same for delta."""


def moments(z: RowSource, rows: Ints, weights: Floats) -> Floats:
    """The sum over `rows` of w z z', for each w in `weights`, of shape (count, len(rows))."""
    k = z.shape[1]
    total = np.zeros((len(weights), k, k))
    for block in row_blocks(len(rows), k):
        values = z[rows[block]]
        for out, weight in zip(total, weights[:, block], strict=True):
            out += moment(values, weight)
    return total


def pair_terms(
    z: RowSource,
    rows: Ints,
    eps: Floats,
    delta: Floats,
    whiteners: Floats,
    sizes: Sequence[int],
    gram_share: Floats,
) -> Pairs:
    """`eps`, `delta` and `gram_share` have shape (functionals, len(rows)).

    `whiteners` are triangular, so each size's kernel is a partial sum over whitened columns.
    `gram_share` is the coefficient with which a row's own z z' entered G. Dividing eps by
    1 - gram_share z' G^-1 z takes it out again (Sherman-Morrison); zeros leave eps as it is.
    """
    count, n = eps.shape
    k = whiteners.shape[1]
    leading = (np.arange(k) < np.asarray(sizes)[:, None]).astype(float)
    blocks = list(row_blocks(n, k))

    own = np.zeros((len(sizes), count, n))
    used = np.empty_like(own)
    sums = np.zeros((2, len(sizes), count, k))
    for block in blocks:
        values = z[rows[block]][:, :k]
        for f in range(count):
            # K_ii is needed only where the row entered G or pairs with itself.
            active = np.flatnonzero((gram_share[f, block] != 0) | (delta[f, block] != 0))
            whitened = values[active] @ whiteners[f]
            own[:, f, block.start + active] = leading @ np.square(whitened, out=whitened).T
        used[..., block] = eps[:, block] / (1 - gram_share[:, block] * own[..., block])
        sums[0] += used[..., block] @ values
        sums[1] += delta[:, block] @ values

    slopes = np.einsum("asfk,fkl,sl->asfl", sums, whiteners, leading)
    slopes = np.einsum("asfl,fkl->asfk", slopes, whiteners).reshape(-1, k)
    fits = np.empty((2, *own.shape))
    variances = [_PairVariance(used[s], delta, size) for s, size in enumerate(sizes)]
    for block in blocks:
        values = z[rows[block]][:, :k]
        fits[..., block] = (slopes @ values.T).reshape(2, len(sizes), count, -1)
        for variance in variances:
            variance.add(values, block)
    fits[0] -= own * used
    fits[1] -= own * delta
    fits /= n - 1
    covariance = [v.total(whiteners, own[s]) for s, v in enumerate(variances)]
    value = np.array([-row_dots(e, fit) / n for e, fit in zip(used, fits[1], strict=True)])
    return Pairs(value, np.array(covariance), used, fits[0], fits[1])


class _PairVariance:
    """The sum over i != j of (e_i d_j + e_j d_i)(e'_i d'_j + e'_j d'_i) K_ij K'_ij / 2.

    Over all i and j it is two traces of k-by-k moments; the diagonal is then taken off.
    """

    def __init__(self, eps: Floats, delta: Floats, k: int) -> None:
        self.residuals, self.k = (eps, delta), k
        # A factor is (0 for eps or 1 for delta, functional); a moment is a product of two.
        self.traces = [
            (a, b, self._key((0, a), (side, b)), self._key((1, a), (1 - side, b)))
            for a, b in combinations_with_replacement(range(len(eps)), 2)
            for side in (0, 1)
            if side or (delta[a] * delta[b]).any()
        ]
        self.moments = {key: np.zeros((k, k)) for trace in self.traces for key in trace[2:]}

    @staticmethod
    def _key(*factors: tuple[int, int]) -> tuple[tuple[int, int], ...]:
        return tuple(sorted(factors))

    def add(self, z: Floats, block: slice) -> None:
        for ((r, a), (s, b)), total in self.moments.items():
            weight = self.residuals[r][a, block] * self.residuals[s][b, block]
            total += moment(z[:, : self.k], weight)

    def total(self, whiteners: Floats, own: Floats) -> Floats:
        eps, delta = self.residuals
        t = whiteners[:, : self.k, : self.k]
        out = np.zeros((len(eps), len(eps)))
        for a, b, *keys in self.traces:
            out[a, b] += np.vdot(*(t[a].T @ self.moments[key] @ t[b] for key in keys))
        diagonal = own * eps * delta
        out += np.triu(out, 1).T - 2 * diagonal @ diagonal.T
        n = eps.shape[1]
        return out / (n * (n - 1.0)) ** 2
