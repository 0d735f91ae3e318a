"""The fixed basis: splines on ranks and their interactions, from coarse to fine.

An axis's r-th function has size r + 1 (every level of a category has size 2), and a product's
size is the product of its factors'. Terms come in order of size: a hyperbolic cross, which lets
interactions in at the pace of main effects.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import prod

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.terms import Atom, Axis, Term, evaluate

_MAX_SIZE = 1 << 13
_DEPENDENT = 1e-6  # share of a column's mean square left after projecting on the earlier ones


def bumps(axis: int, level: int) -> list[Atom]:
    """The B-splines that refine cubic splines on 2^(level-1) equal pieces to 2^level."""
    width = 2.0**-level
    return [Atom(axis, "bump", odd * width, width) for odd in range(1, 2**level, 2)]


def smooth_atoms(index: int, axis: Axis) -> list[Atom]:
    """The functions of a numeric axis that come before any knot."""
    atoms = [Atom(index, "trend"), *(Atom(index, "legendre", degree) for degree in (2, 3, 1))]
    return atoms[: axis.distinct - 1]


def _largest(axis: Axis) -> int:
    if axis.codes is not None:
        return 2
    # Ties leave knots with no data between them, so more are needed than there are values.
    return axis.distinct if axis.distinct <= 4 else 8 * axis.distinct


def _atoms(index: int, axis: Axis, size: int) -> list[Atom]:
    if axis.codes is not None:
        return [Atom(index, "level", level) for level in range(1, axis.distinct)]
    if size <= 5:
        return smooth_atoms(index, axis)[size - 2 : size - 1]
    knot = size - 5
    width = 2.0 ** -knot.bit_length()
    return [Atom(index, "bump", (2 * knot + 1) * width - 1, width)]


def _of_size(axes: Sequence[Axis], size: int, first: int, factors: int) -> Iterator[Term]:
    """Products of exactly `factors` atoms on distinct axes from `first` on."""
    if not factors:
        yield ()
        return
    rest = 2 ** (factors - 1)
    parts = [size] if factors == 1 else [p for p in range(2, size // rest + 1) if size % p == 0]
    for index in range(first, len(axes) - factors + 1):
        for part in parts:
            if part <= _largest(axes[index]):
                for atom in _atoms(index, axes[index], part):
                    for tail in _of_size(axes, size // part, index + 1, factors - 1):
                        yield (atom, *tail)


def coarse_to_fine(axes: Sequence[Axis]) -> Iterator[Term]:
    yield ()
    discrete = all(axis.codes is not None for axis in axes)
    for size in range(2, min(prod(map(_largest, axes)), _MAX_SIZE) + 1):
        if not discrete or size.bit_count() == 1:
            for factors in range(1, min(size.bit_length() - 1, len(axes)) + 1):
                yield from _of_size(axes, size, 0, factors)


def independent(axes: Sequence[Axis], candidates: Iterable[Term], k: int, rows: Ints) -> list[Term]:
    """The first k candidates that are linearly independent on `rows`; fewer if they run out."""
    kept: list[Term] = []
    frame = np.empty((k, len(rows)))  # an orthonormal basis of the kept columns
    candidates = islice(candidates, 20 * k + 200)
    while len(kept) < k and (batch := list(islice(candidates, min(k - len(kept) + 8, 256)))):
        columns = evaluate(axes, batch, rows).T
        floor = _DEPENDENT * np.square(columns).sum(axis=1)
        done = frame[: len(kept)]
        columns -= (columns @ done.T) @ done
        chosen, root = _sequential_cholesky(columns @ columns.T, floor, k - len(kept))
        frame[len(kept) : len(kept) + len(chosen)] = np.linalg.inv(root) @ columns[chosen]
        kept += [batch[j] for j in chosen]
    return kept


def _sequential_cholesky(gram: Floats, floor: Floats, most: int) -> tuple[list[int], Floats]:
    """The columns whose pivots exceed `floor`, in order, and the Cholesky factor of those."""
    chosen: list[int] = []
    root = np.zeros_like(gram)
    for j in range(len(gram)):
        column = gram[j] - root[:, : len(chosen)] @ root[j, : len(chosen)]
        if column[j] > floor[j] and len(chosen) < most:
            root[:, len(chosen)] = column / np.sqrt(column[j])
            chosen.append(j)
    return chosen, np.tril(root[chosen, : len(chosen)])
