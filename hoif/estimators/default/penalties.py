"""How much of the default basis a fit can afford, given its own independent units."""

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.rich import RichBasis
from hoif.ustat.blocks import summing_matrix

_MOST_PER_ROW = 0.4  # effective functions
_SPARE_PER_ROW = 0.02  # effective functions beyond what prediction calls for
_LEEWAYS = (256, 64, 16, 4)
_MOST_DOUBLINGS = 20
_STIFF = 64.0  # times the penalties: a fit that stays close to its main effects between rows
_MOST_INFLATION = 1.5  # of that fit's variance


def penalty_for(
    basis: RichBasis, gram: Floats, costs: Floats, rows: int, totals: Floats | None
) -> Floats:
    """For a fit to `rows` rows with these design effects. If its mean over a population is wanted,
    `totals` are the sums of the basis over that."""
    penalty = affordable(basis, gram, costs, rows)
    return penalty if totals is None else steady(basis, gram, penalty, totals)


def design_effects(z: Floats, weight: Floats, information: Floats, clusters: Ints | None) -> Floats:
    """How many rows it takes to learn as much about each function as one independent row of equal
    weight would: a cluster's size for a trait of the cluster, and about one for a trait of rows.
    `information` is each row's weight in the fit, of which `weight` is the sampling's part."""
    if clusters is None:
        return np.full(z.shape[1], max(weight @ information / max(information.sum(), 1e-300), 1e-9))
    summing = summing_matrix(clusters) * weight
    centred = z - weight @ z / weight.sum()
    spreads = weight @ np.square(centred) + 1e-9 * weight.sum()
    return (np.square(summing @ centred).sum(axis=0) / spreads).clip(1)


def affordable(basis: RichBasis, gram: Floats, costs: Floats, rows: int) -> Floats:
    """The penalties, raised until the fit is not too flexible for the rows; cosines go first. If
    there are rows to spare, they are lowered along the functions that can confound."""

    def size(penalty: Floats) -> float:
        kept = 1 - penalty * np.diag(np.linalg.inv(gram + np.diag(penalty)))
        return float((kept * costs)[~basis.firm].sum())

    penalty = basis.penalty * costs
    raising = np.where(np.arange(len(gram)) < basis.core, 2.0, 4.0)
    raising[basis.firm] = 1
    for _ in range(_MOST_DOUBLINGS):
        if (used := size(penalty)) <= _MOST_PER_ROW * rows:
            break
        penalty = penalty * raising
    for leeway in _LEEWAYS if basis.confounding.any() else ():
        lowered = penalty / (1 + leeway * basis.confounding)
        if size(lowered) <= min(used + _SPARE_PER_ROW * rows, _MOST_PER_ROW * rows):
            return lowered
    return penalty


def steady(basis: RichBasis, gram: Floats, penalty: Floats, totals: Floats) -> Floats:
    """The penalties, raised if the mean of the fit would rest on extrapolation, as where an arm
    has no rows. `totals` are the sums of the basis over the population that it is a mean of."""

    def raised(factor: float) -> Floats:
        return np.r_[penalty[: basis.mains], factor * penalty[basis.mains :]]

    def variance(factor: float) -> float:
        slopes = np.linalg.solve(gram + np.diag(raised(factor)), totals)
        return float(slopes @ gram @ slopes)

    most, factor = _MOST_INFLATION * variance(_STIFF), 1.0
    while variance(factor) > most:
        factor *= 2
    return raised(factor)
