"""Basis functions: products of simple functions of one covariate each, mostly of its ranks.

Ranks keep every function's leverage bounded, however skewed the covariate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from hoif._types import Floats, Ints

MANY_LEVELS = 10  # with more, a category is treated as sites are
_MOST_MAINS = 1200
_MAX_TREND = 5.0  # standard deviations


@dataclass(frozen=True)
class Axis:
    """One covariate. A categorical one has only `codes`, with 0 its most common level."""

    distinct: int
    codes: Ints | None = None
    rank: Floats | None = None
    """Mid-ranks, in (0, 1)."""
    trend: Floats | None = None
    """The standardised covariate or, if that has outliers, its normal scores."""
    bent: bool = False
    """Whether the trend differs enough from the ranks to need both."""
    is_learned: bool = False
    """Whether it is a score that was fitted to the targets."""

    @property
    def has_many_levels(self) -> bool:
        return self.codes is not None and self.distinct > MANY_LEVELS

    @classmethod
    def of(cls, codes: Ints, values: Floats | None) -> "Axis":
        """From each row's position among the sorted distinct `values`; None for categories."""
        counts = np.bincount(codes)
        if values is None:
            return cls(len(counts), codes=codes)
        rank = (np.cumsum(counts) - counts / 2) / len(codes)
        trend = values - np.average(values, weights=counts)
        trend /= np.abs(trend).max()
        trend /= np.sqrt(np.average(trend**2, weights=counts))
        if np.abs(trend).max() > _MAX_TREND + np.log10(max(len(codes) / 1e4, 1)):
            trend = ndtri(rank)
        moments = np.cov(rank, trend, aweights=counts, ddof=0)
        bent = moments[0, 1] ** 2 < 0.99 * moments[0, 0] * moments[1, 1]
        return cls(len(counts), rank=rank[codes], trend=trend[codes], bent=bool(bent))


class Atom(NamedTuple):
    """A function of one covariate. `at` is a level, a degree, or a position among the ranks.

    A contrast is a level's indicator less `width`, its share of the rows.
    """

    axis: int
    kind: Literal[
        "level", "contrast", "trend", "legendre", "cosine", "wavelet", "step", "hinge", "peak"
    ]
    at: float = 0.0
    width: float = 0.0


Term = tuple[Atom, ...]
"""A product of atoms; the empty one is the intercept."""


def is_line(term: Term) -> bool:
    """Whether a GLM in the covariates has this term."""
    return len(term) == 1 and term[0].kind in ("trend", "level")


def levels(axis: Axis) -> range:
    """Under a penalty no level should be the baseline, unless there are only two."""
    return range(1, 2) if axis.distinct == 2 else range(axis.distinct)


def main_effects(axes: Sequence[Axis]) -> list[Term]:
    """Categories with many levels come last, should there be too many."""
    atoms = []
    for index, axis in sorted(enumerate(axes), key=lambda pair: pair[1].has_many_levels):
        if axis.codes is None:
            atoms.append(Atom(index, "trend"))
        else:
            atoms += [Atom(index, "level", level) for level in levels(axis)]
    return [(atom,) for atom in atoms[:_MOST_MAINS]]


def evaluate(axes: Sequence[Axis], terms: Sequence[Term], rows: Ints) -> Floats:
    """The terms on some rows, of shape (rows, terms)."""
    atoms: dict[Atom, Floats] = {}
    ranks: dict[int, Floats] = {}
    out = np.empty((len(terms), len(rows)))
    for column, term in zip(out, terms, strict=True):
        for atom in term:
            if atom not in atoms:
                atoms[atom] = _atom(axes[atom.axis], atom, rows, ranks)
        if len(term) < 2:
            column[:] = atoms[term[0]] if term else 1.0
            continue
        np.multiply(atoms[term[0]], atoms[term[1]], out=column)
        for atom in term[2:]:
            column *= atoms[atom]
    return out.T


def _atom(axis: Axis, atom: Atom, rows: Ints, ranks: dict[int, Floats]) -> Floats:
    if axis.codes is not None:
        return (axis.codes.take(rows) == atom.at) - float(atom.width)
    if axis.trend is not None and atom.kind == "trend":
        return axis.trend.take(rows)
    assert axis.rank is not None
    if atom.axis not in ranks:
        ranks[atom.axis] = axis.rank.take(rows)
    rank = ranks[atom.axis]
    if atom.kind == "legendre":
        t = 2 * rank - 1
        if atom.at == 1:
            return t
        return 3 * t * t - 1 if atom.at == 2 else t * (5 * t * t - 3)
    if atom.kind == "cosine":
        return np.cos(np.pi * atom.at * rank)
    if atom.kind == "wavelet":
        # The second difference of cubic B-splines. Plain ones would span the same nested spaces,
        # but each level would nearly contain the coarser ones.
        distance = np.abs(rank - atom.at) / atom.width
        near = np.flatnonzero(distance < 3)
        out = np.zeros(len(rank))
        reach = np.maximum(np.arange(1.0, 4.0)[:, None] - distance[near], 0)
        out[near] = np.array([15, -6, 1]) / 6 @ (reach * reach * reach)
        return out
    if atom.kind == "peak":
        return np.maximum(1 - np.abs(rank - atom.at) / atom.width, 0)
    # Steps and hinges face the nearer end, where their products are local.
    beyond = rank - atom.at if atom.at >= 0.5 else atom.at - rank
    return (beyond > 0).astype(float) if atom.kind == "step" else 4 * np.maximum(beyond, 0)


@dataclass(frozen=True)
class Basis:
    """The n-by-k matrix of some terms, evaluated on the rows asked for."""

    axes: Sequence[Axis]
    terms: Sequence[Term]
    n: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, len(self.terms)

    def __getitem__(self, rows: Ints) -> Floats:
        return evaluate(self.axes, self.terms, rows)
