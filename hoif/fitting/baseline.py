"""Table 1's figures: each covariate in each cohort, and how far weighting balances them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoif._resources import in_threads
from hoif._types import Floats, Ints, Mask
from hoif.data.covariates import Covariate
from hoif.data.sample import Sample
from hoif.estimands.estimand import Cohort, Estimand
from hoif.fitting import sampling_design
from hoif.results.record import Baseline


class _Members(NamedTuple):
    rows: Ints
    before: Floats
    """Their sampling weights."""
    after: Floats
    """Those that balance the cohorts; NaN if the model has none."""

    def among(self, kept: Mask) -> "_Members":
        return _Members(self.rows[kept], self.before[kept], self.after[kept])


class _Line(NamedTuple):
    """Arrays run over the cohorts."""

    level: str | None
    means: Floats
    spreads: Floats
    variances: Floats
    balanced: Floats


def baseline(sample: Sample, estimand: Estimand, balancing: Floats | None) -> Baseline | None:
    """`balancing` has each cohort's weights."""
    covariates = estimand.described or sample.all_covariates
    if not covariates:
        return None
    cohorts = estimand.cohorts or [Cohort("Everyone", np.ones(sample.n, bool))]
    if balancing is None:
        balancing = np.full((len(cohorts), sample.n), np.nan)
    weights = sampling_design.weights(sample)
    members = [
        _Members(np.flatnonzero(cohort.rows), weights[cohort.rows], own[cohort.rows])
        for cohort, own in zip(cohorts, balancing, strict=True)
    ]
    found = in_threads(lambda one: _lines(one, _measured(sample, one, members)), covariates)
    lines = [(one.name, line) for one, own in zip(covariates, found, strict=True) for line in own]
    return Baseline(
        cohorts=tuple(cohort.label for cohort in cohorts),
        sizes=tuple(len(one.rows) for one in members),
        rows=tuple((name, line.level) for name, line in lines),
        missing=tuple(int(_absent(sample, name).sum()) for name, _ in lines),
        means=np.array([line.means for _, line in lines]),
        spreads=np.array([line.spreads for _, line in lines]),
        differences=np.array([_differences(line) for _, line in lines]),
    )


def _absent(sample: Sample, name: str) -> Mask:
    return sample.absent[name][sample.source_rows] if name in sample.absent else np.zeros(0, bool)


def _measured(sample: Sample, covariate: Covariate, members: list[_Members]) -> list[_Members]:
    """The value that stands in beside an indicator of being missing is no measurement."""
    if covariate.name not in sample.indicated:
        return members
    seen = ~_absent(sample, covariate.name)
    return [one.among(seen[one.rows]) for one in members]


def _lines(covariate: Covariate, members: list[_Members]) -> list[_Line]:
    with np.errstate(divide="ignore", invalid="ignore"):  # a cohort may have no measured value
        if covariate.distinct is None:
            return list(_levels(covariate, members))
        own = [_moments(covariate.distinct[covariate.codes[one.rows]], one) for one in members]
    means, variances, balanced = np.transpose(own)
    return [_Line(None, means, np.sqrt(variances), variances, balanced)]


def _moments(values: Floats, own: _Members) -> tuple[float, float, float]:
    if len(values) < 2:  # the mean of one would be a subject's own value
        return np.nan, np.nan, np.nan
    total = own.before.sum()
    mean = own.before @ values / total
    variance = own.before @ np.square(values - mean) / (total - own.before @ own.before / total)
    return mean, variance, own.after @ values / own.after.sum()


def _levels(covariate: Covariate, members: list[_Members]) -> Iterator[_Line]:
    levels = covariate.levels or ()

    def totals(weights: list[Floats]) -> Floats:
        pairs = zip(members, weights, strict=True)
        found = [np.bincount(covariate.codes[one.rows], own, len(levels)) for one, own in pairs]
        return np.array(found, float).T

    counts = totals([np.ones(len(one.rows)) for one in members])
    before, after = totals([m.before for m in members]), totals([m.after for m in members])
    shares, balanced = before / before.sum(axis=0), after / after.sum(axis=0)
    for code in covariate.shown_order[1:] if len(levels) == 2 else covariate.shown_order:
        share = shares[code]
        yield _Line(levels[code], share, counts[code], share * (1 - share), balanced[code])


def _differences(line: _Line) -> Floats:
    """From the first cohort, over the two cohorts' pooled standard deviation before weighting
    (Austin and Stuart, 2015). With several cohorts, the largest."""
    if len(line.means) == 1:
        return np.full(2, np.nan)
    pooled = np.sqrt((line.variances[1:] + line.variances[0]) / 2)
    means = np.array([line.means, line.balanced])
    gaps = means[:, 1:] - means[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        every = np.where(gaps == 0, 0.0, gaps / pooled)
    return np.array([one[np.abs(one).argmax()] for one in every])
