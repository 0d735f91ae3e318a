"""Row blocks small enough to stay in cache, and weighted moments over them."""

from collections.abc import Iterator

import numpy as np

from hoif._types import Floats

_BLOCK_ELEMENTS = 1 << 18


def row_blocks(n: int, k: int) -> Iterator[slice]:
    size = max(512, _BLOCK_ELEMENTS // max(k, 1))
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def moment(z: Floats, weight: Floats) -> Floats:
    """z' diag(weight) z for one block. Rows of weight zero cost nothing."""
    total = np.zeros((z.shape[1], z.shape[1]))
    for sign in (1.0, -1.0):
        rows = np.flatnonzero(sign * weight > 0)
        if len(rows):
            scaled = z[rows]
            scaled *= np.sqrt(sign * weight[rows])[:, None]
            total += sign * (scaled.T @ scaled)  # NumPy sees the symmetry and halves the work
    return total
