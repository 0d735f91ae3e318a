"""Tables that describe the nuisance fits. They hold summaries only, so they can always be saved."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hoif._types import Floats
from hoif.data.sample import Sample
from hoif.functionals import Predictions, Regression
from hoif.models.estimand import Estimand

_BINS = 25
Table = dict[str, list[Any]]


def tables(
    sample: Sample, estimand: Estimand, predictions: Predictions, clip: float
) -> dict[str, Table]:
    """`predictions` have shape (repeats, n); every figure is a mean over repeats."""
    found = {"loss": _loss(estimand.regressions, predictions)}
    if estimand.groups:
        weights = np.array(
            [g.rows / np.maximum(g.probability(predictions), clip) for g in estimand.groups]
        )
        effective = (weights.sum(axis=2) ** 2 / np.square(weights).sum(axis=2)).mean(axis=1)
        sizes = [[g.rows.sum(), size] for g, size in zip(estimand.groups, effective, strict=True)]
        labels = [group.label for group in estimand.groups]
        found["effective_size"] = _table(labels, ["rows", "effective"], sizes)
        shares = (weights / weights.sum(axis=2, keepdims=True)).mean(axis=1)
        found["balance"] = _balance(sample, shares)
    if estimand.propensity_labels:
        found["overlap"] = _overlap(estimand, predictions["propensity"])
    return found


def _table(index: Sequence[Any], columns: Sequence[str], data: Any) -> Table:
    return {"index": list(index), "columns": list(columns), "data": np.array(data, float).tolist()}


def _loss(regressions: Sequence[Regression], predictions: Predictions) -> Table:
    """Each regression on the rows it describes, so an arm's outcome model on that arm alone."""
    rows = [
        [r.rows.sum(), np.square(predictions[r.name][:, r.rows] - y).mean(), y.var()]
        for r in regressions
        for y in [r.target[r.rows]]
    ]
    return _table([r.name for r in regressions], ["rows", "loss", "constant_loss"], rows)


def _overlap(estimand: Estimand, propensity: Floats) -> Table:
    target = next(r.target for r in estimand.regressions if r.name == "propensity")
    counts = [np.histogram(propensity[:, target == a], _BINS, (0, 1))[0] for a in (0, 1)]
    edges = (np.arange(_BINS) / _BINS).tolist()
    return _table(edges, estimand.propensity_labels, np.transpose(counts) / len(propensity))


def _balance(sample: Sample, shares: Floats) -> Table:
    """The last group's means minus the first's, or minus everyone's, in standard deviations."""
    if len(shares) == 1:
        shares = np.vstack([np.full(sample.n, 1 / sample.n), shares])
    plain = (shares > 0) / np.count_nonzero(shares, axis=1, keepdims=True)
    contrasts = np.array([plain[-1] - plain[0], shares[-1] - shares[0]])
    names, rows = zip(*_differences(sample, contrasts), strict=True)
    return _table(names, ["unweighted", "weighted"], rows)


def _differences(sample: Sample, contrasts: Floats) -> Iterator[tuple[str, Floats]]:
    for covariate in sample.covariates:
        if covariate.distinct is not None:
            values = covariate.distinct[covariate.codes]
            yield covariate.name, contrasts @ (values - values.mean()) / values.std()
        elif covariate.levels is not None:
            share = np.bincount(covariate.codes) / sample.n
            gaps = np.array([np.bincount(covariate.codes, row) for row in contrasts])
            for level in range(len(share) == 2, len(share)):
                spread = np.sqrt(share[level] * (1 - share[level]))
                yield f"{covariate.name} = {covariate.levels[level]}", gaps[:, level] / spread
