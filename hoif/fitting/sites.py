"""Clusters that are also a covariate, as the sites of a multicentre study usually are.

A fold that held a whole site would leave the learners no row from which to learn its effect. So
the rows of such a site are divided among the folds, while the variance still counts whole sites.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hoif._types import Floats, Ints, Mask
from hoif.basis.terms import MANY_LEVELS
from hoif.data.covariates import Covariate
from hoif.data.sample import Sample
from hoif.errors import DataError
from hoif.estimands.estimand import Group

# Shares of the rows that are in sites with a single treatment.
_WORRYING = 0.05
_TOO_MANY = 0.2
_NEARLY_ALL = 0.9
_REMEDY = (
    "Drop those levels' rows, or merge small levels. For one treatment and an outcome at one time, "
    "VarianceWeightedATE compares treatments only where they vary."
)


def _is_constant(values: Floats | Ints, codes: Ints) -> Mask:
    """For each code, whether its rows all have one value."""
    one = np.zeros(codes.max() + 1, values.dtype)
    one[codes] = values
    return np.bincount(codes, values != one[codes]) == 0


def _confined(sample: Sample) -> Iterator[tuple[Covariate, Mask]]:
    """Each category, with which of its levels have several rows, all in one cluster."""
    clusters = sample.clusters
    for covariate in sample.covariates:
        if clusters is not None and covariate.levels is not None:
            several = np.bincount(covariate.codes) > 1
            yield covariate, several & _is_constant(clusters, covariate.codes)


def _compared(sample: Sample, covariate: Covariate) -> Mask:
    """For each level, whether the treatment, if there is one, varies within it."""
    if sample.treatment is None:
        return np.ones(covariate.codes.max() + 1, bool)
    return ~_is_constant(sample.treatment.values, covariate.codes)


def parted(sample: Sample) -> Mask:
    """The rows whose level of some covariate can be learned only from their own cluster."""
    rows = np.zeros(sample.n, bool)
    for covariate, confined in _confined(sample):
        own = _compared(sample, covariate) & confined
        # Among sites to adjust for, those with a single treatment are sites too.
        if own.sum() >= (1 - _NEARLY_ALL) * confined.sum():
            own = confined
        rows |= own[covariate.codes]
    return rows


def kept_whole(sample: Sample) -> Ints | None:
    """The sets of rows that no fold may part; None if any rows may be parted."""
    if sample.clusters is None:
        return None
    rows = parted(sample)
    if not rows.any():
        return sample.clusters
    units = pd.factorize(np.where(rows, -1 - np.arange(sample.n), sample.clusters))[0]
    return None if units.max() + 1 == sample.n else units


def require_comparisons(sample: Sample, *, needs_each_arm: bool) -> None:
    """Refuse to adjust for clusters within which the treatment cannot be compared."""
    if sample.treatment is None:
        return
    alike, names = np.zeros(sample.n, bool), []
    for covariate, confined in _confined(sample):
        rows = (confined & ~_compared(sample, covariate))[covariate.codes]
        if rows.any():
            alike |= rows
            names.append(covariate.name)
    listed = ", ".join(names[:3]) + (" and others" if len(names) > 3 else "")
    cause = (
        f"{alike.sum()} of {sample.n} rows are in a level of {listed} that lies within one cluster "
        f"and has one value of {sample.treatment.name}, so the two effects cannot be told apart."
    )
    if alike.mean() > _NEARLY_ALL:
        raise DataError(f"{cause} Keep groups=, and take the cluster out of the covariates.")
    if alike.mean() > _TOO_MANY and needs_each_arm:
        raise DataError(f"{cause} {_REMEDY}")


def lacking_arms(sample: Sample, groups: Sequence[Group]) -> Iterator[str]:
    """Each arm has its own effect for each site, and one with no rows there can only guess it."""
    for covariate in sample.covariates:
        if covariate.levels is None or len(covariate.levels) <= MANY_LEVELS or not groups:
            continue
        counts = [np.bincount(covariate.codes, group.rows) for group in groups]
        rows = (np.min(counts, axis=0) == 0)[covariate.codes]
        if rows.mean() > _WORRYING:
            yield (
                f"{rows.sum()} of {sample.n} rows are in a level of {covariate.name} that has no "
                f"row from one of the groups compared. For them {covariate.name} is not adjusted "
                f"for, and the interval does not cover the bias that this leaves. {_REMEDY}"
            )
