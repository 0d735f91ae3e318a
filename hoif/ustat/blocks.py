"""Row blocks of a few megabytes, and weighted moments over them."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse

from hoif._resources import in_threads
from hoif._types import Floats, Ints, RowSource

T = TypeVar("T")
_BLOCK_ELEMENTS = 1 << 21
_FEWEST_ROWS = 512


def row_blocks(n: int, k: int) -> Iterator[slice]:
    size = max(_FEWEST_ROWS, _BLOCK_ELEMENTS // max(k, 1))
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the values, evenly spaced."""
    return values[:: -(-len(values) // most)]


def map_rows(work: Callable[[slice, Floats], T], z: RowSource, rows: Ints) -> Iterator[T]:
    """work(block, z[rows[block]]) for each block, in order."""
    blocks = list(row_blocks(len(rows), z.shape[1]))
    return in_threads(lambda block: work(block, z[rows[block]]), blocks)


def summing_matrix(clusters: Ints) -> sparse.csr_array:
    """Times a column with a value for each row, it gives each cluster's sum."""
    return sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))


def row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def take_rows(z: Floats, rows: Ints) -> Floats:
    """A copy of z[rows], several times faster if z is stored by columns."""
    return z.take(rows, axis=0) if z.flags.c_contiguous else z.T.take(rows, axis=1).T


def centred_rows(z: Floats, rows: Ints) -> Floats:
    taken = take_rows(z, rows)
    taken -= taken.mean(axis=0)
    return taken


def moment(z: Floats, weight: Floats) -> Floats:
    """z' diag(weight) z for one block. Rows of weight zero cost nothing."""
    total = np.zeros((z.shape[1], z.shape[1]))
    for sign in (1.0, -1.0):
        rows = np.flatnonzero(sign * weight > 0)
        if len(rows):
            scaled = take_rows(z, rows)
            scaled *= np.sqrt(sign * weight[rows])[:, None]
            total += sign * (scaled.T @ scaled)  # NumPy sees the symmetry and halves the work
    return total
