"""Tables that describe the nuisance fits. They hold summaries only, so they can always be saved."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hoif._types import Floats
from hoif.data.sample import Sample
from hoif.estimands.estimand import Estimand
from hoif.fitting import sampling_design
from hoif.fitting.fit_warnings import chances
from hoif.functionals import Predictions, Regression
from hoif.results.record import StoredTable

_BINS = 25


def tables(
    sample: Sample, estimand: Estimand, predictions: dict[str, Floats], clip: float
) -> dict[str, StoredTable]:
    """`predictions` have shape (repeats, n); every figure is a mean over repeats."""
    sampling = sampling_design.weights(sample)
    found = {"loss": _loss(estimand.regressions, predictions)} if estimand.regressions else {}
    if groups := estimand.groups:
        weights = group_weights(sample, estimand, predictions, clip)
        effective = (weights.sum(axis=2) ** 2 / np.square(weights).sum(axis=2)).mean(axis=1)
        sizes = [[g.rows.sum(), size] for g, size in zip(groups, effective, strict=True)]
        found["effective_size"] = stored_table(
            [g.label for g in groups], ["rows", "effective"], sizes
        )
        before = [sampling * group.rows for group in groups]
        after = list((weights / weights.sum(axis=2, keepdims=True)).mean(axis=1))
        if len(groups) == 1:
            before, after = [sampling, *before], [sampling, *after]
        if sample.covariates:
            found["balance"] = _balance(sample, np.array([before, after]))
    if estimand.overlap:
        found["overlap"] = _overlap(estimand, predictions)
    return found


def group_weights(
    sample: Sample, estimand: Estimand, predictions: dict[str, Floats], clip: float
) -> Floats:
    """(groups, repeats, n): the inverse probabilities, times any sampling weights."""
    groups = estimand.groups
    weights = sampling_design.weights(sample) / np.maximum(chances(groups, predictions), clip)
    for own, group in zip(weights, groups, strict=True):
        own *= group.rows * (group.numerator(predictions) if group.numerator else 1)
    return weights


def stored_table(
    index: Sequence[str | float], columns: Sequence[str], data: ArrayLike
) -> StoredTable:
    return {"index": list(index), "columns": list(columns), "data": np.array(data, float).tolist()}


def _loss(regressions: Sequence[Regression], predictions: Predictions) -> StoredTable:
    """Each regression on the rows it describes, so an arm's outcome model on that arm alone."""
    rows = []
    for r in regressions:
        y, per = r.target[r.rows], np.ones(r.rows.sum()) if r.per is None else r.per[r.rows]
        mean = partial(
            np.average, axis=-1, weights=None if r.weights is None else r.weights[r.rows]
        )
        fits = predictions[r.name][:, r.rows], mean(y) / mean(per)
        rows.append([len(y), *(np.mean(mean(np.square(fit * per - y))) for fit in fits)])
    return stored_table([r.name for r in regressions], ["rows", "loss", "constant_loss"], rows)


def _overlap(estimand: Estimand, predictions: Predictions) -> StoredTable:
    counts = [
        np.histogram(predictions[name][:, rows], _BINS, (0, 1))[0] / len(predictions[name])
        for name, rows in estimand.overlap.values()
    ]
    edges = (np.arange(_BINS) / _BINS).tolist()
    return stored_table(edges, list(estimand.overlap), np.transpose(counts))


def _balance(sample: Sample, weights: Floats) -> StoredTable:
    """The largest difference of a group's mean from the first's, in standard deviations.

    `weights` has shape (2, groups, n): before and after weighting by inverse probabilities.
    """
    shares = weights / weights.sum(axis=2, keepdims=True)
    contrasts = (shares[:, 1:] - shares[:, :1]).reshape(-1, sample.n)
    names, gaps = zip(*_differences(sample, contrasts), strict=True)
    every = np.reshape(gaps, (len(names), 2, -1))
    largest = np.take_along_axis(every, np.abs(every).argmax(axis=2, keepdims=True), 2)
    return stored_table(names, ["unweighted", "weighted"], largest[:, :, 0])


def _differences(sample: Sample, contrasts: Floats) -> Iterator[tuple[str, Floats]]:
    for covariate in sample.all_covariates:
        if covariate.distinct is not None:
            values = covariate.distinct[covariate.codes]
            yield covariate.name, contrasts @ (values - values.mean()) / values.std()
        elif covariate.levels is not None:
            share = np.bincount(covariate.codes) / sample.n
            gaps = np.array([np.bincount(covariate.codes, row) for row in contrasts])
            for level in range(1 if len(share) == 2 else 0, len(share)):
                spread = np.sqrt(share[level] * (1 - share[level]))
                yield f"{covariate.name} = {covariate.levels[level]}", gaps[:, level] / spread
