"""Cosines of the covariates' ranks, and their products: they catch what a search approximates."""

from collections.abc import Sequence

import numpy as np

from hoif._types import Floats
from hoif.basis.terms import Atom, Axis, Term, is_line, levels

_FREQUENCIES = 12
_LEVELS = 8  # the commonest of a category, which enter products
_MOST_AXES = 60  # only the likeliest can reach the list, and their pairs are few enough to rank


def likeliest_cosines(
    axes: Sequence[Axis], found: Sequence[Term], strengths: Floats, count: int
) -> dict[Term, float]:
    """The `count` functions of greatest prior variance, with those variances in proportion. They
    are greatest where the search found curvature, and where some shows, more is likely anywhere."""
    alone, together = np.zeros(len(axes)), np.zeros((len(axes), len(axes)))
    for term, strength in zip(found, strengths, strict=True):
        if not is_line(term):
            involved = [atom.axis for atom in term]
            alone[involved] += strength
            together[np.ix_(involved, involved)] += strength
    alone += alone.mean() + 1
    together += np.outer(alone, alone) / alone.sum()

    likeliest = np.sort(np.argsort(-alone.astype(np.float32), kind="stable")[:_MOST_AXES])
    factors = {atom: v for i in likeliest for atom, v in _factors(int(i), axes[i]).items()}
    atoms, scales = list(factors), np.array(list(factors.values()))
    owner = np.array([atom.axis for atom in atoms], np.intp)
    variances = together[np.ix_(owner, owner)] * np.outer(scales, scales)
    variances *= owner[:, None] < owner
    is_cosine = np.array([atom.kind == "cosine" for atom in atoms])
    np.fill_diagonal(variances, alone[owner] * scales * is_cosine)

    # An indicator varies less than a cosine, so it explains less for the same prior variance.
    spreads = np.array([a.width * (1 - a.width) if a.kind == "contrast" else 0.5 for a in atoms])
    explained = variances * np.where(np.eye(len(atoms)), spreads, np.outer(spreads, spreads))
    # Rounding keeps the last bits of a change of units from breaking ties another way.
    order = np.argsort(-explained.astype(np.float32), axis=None, kind="stable")[:count]
    chosen: dict[Term, float] = {}
    for i, j in zip(*np.unravel_index(order, variances.shape), strict=True):
        if variances[i, j] > 0:
            chosen[(atoms[i],) if i == j else (atoms[i], atoms[j])] = float(variances[i, j])
    return chosen


def _factors(index: int, axis: Axis) -> dict[Atom, float]:
    """One covariate's functions, with variances that fall as those of a random walk do."""
    if axis.codes is None:
        frequencies = range(1, min(axis.distinct, _FREQUENCIES + 1))
        return {Atom(index, "cosine", m): 2 / m**2 for m in frequencies}
    shares = np.bincount(axis.codes) / len(axis.codes)
    variance = 4.0 if axis.distinct == 2 else 2.0
    commonest = levels(axis)[:_LEVELS]
    return {Atom(index, "contrast", level, shares[level]): variance for level in commonest}
