"""The functions that a search for basis terms tries, and how hard it looks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoif.basis.splines import smooth_atoms
from hoif.basis.terms import Atom, Axis, Term
from hoif.ustat.blocks import thinned

_GRID = 1 / 16  # of the ranks, between cuts


class Effort(NamedTuple):
    cells: float
    """The most rows times atoms to search."""
    false_finds: tuple[float, float]
    """Expected in each family: at first, and once the search has found curvature beyond doubt.
    Each costs only a little variance, and where some structure shows, more is likely."""
    lines_first: bool
    """Whether to take main effects first, so that no curve is found in place of a line."""
    peaks: bool
    """Whether to try narrow peaks too, whose products reach small regions in the interior."""
    indices: bool
    """Whether to add the weights' own fit, which carries the noise of the rows that made it."""
    refinements: int
    """How often to halve the grid about the steps and peaks that were found."""


QUICK = Effort(5e6, (0.3, 0.3), lines_first=False, peaks=False, indices=False, refinements=0)
STRICT = Effort(5e6, (0.05, 0.05), lines_first=True, peaks=False, indices=False, refinements=0)
THOROUGH = Effort(1e7, (2.0, 8.0), lines_first=True, peaks=True, indices=True, refinements=3)


def candidate_atoms(index: int, axis: Axis, peaks: bool) -> list[Atom]:
    if axis.rank is None:
        return [Atom(index, "level", level) for level in range(axis.distinct)]
    # Cuts fall between tied values, and at most once between any two.
    ranks = np.unique(thinned(axis.rank, 5000))
    after = np.unique(np.searchsorted(ranks, np.arange(1, 16) / 16).clip(1, max(len(ranks) - 1, 1)))
    cuts = (ranks[after - 1] + ranks[after % len(ranks)]) / 2
    return [
        *smooth_atoms(index, axis),
        *(Atom(index, "step", float(cut)) for cut in cuts),
        *(Atom(index, "hinge", float(cut)) for cut in cuts[1::3]),
        *(Atom(index, "peak", float(cut), _GRID) for cut in cuts if peaks),
    ]


def finer(term: Term, level: int) -> Iterator[Term]:
    """The term with a step or a peak moved, on a grid halved `level` times."""
    shift = _GRID / 2**level
    for place, atom in enumerate(term):
        if atom.kind == "step":
            children = [atom._replace(at=atom.at + side * shift) for side in (-1, 1)]
        elif atom.kind == "peak":
            children = [
                atom._replace(at=atom.at + side * shift, width=shift) for side in (-1, 0, 1)
            ]
        else:
            continue
        yield from ((*term[:place], child, *term[place + 1 :]) for child in children)
