"""The default learner's curve along a learned score, added to its additive model.

All rows decide whether there is such a score, and where to start looking. Each fold then finds its
own on its training rows, so that no prediction rests on its row's outcome.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.pursuit import Pursuit, Response, hinges
from hoif.basis.targets import Seen
from hoif.nuisance import additive
from hoif.nuisance.designs import Designs
from hoif.nuisance.validation import Validation
from hoif.ustat.blocks import take_rows, thinned

_MOST_ROWS = 10_000  # from which a score is learned


def bent(
    designs: Designs, at: Ints, rows: Validation, slopes: Floats, wanted: Sequence[Ints]
) -> list[Floats] | None:
    """The scores of each fold's `wanted` rows, or None if no bend shows. `slopes` are the additive
    model's."""
    terms = designs.linear.shape[1]
    some = thinned(np.arange(len(at)), _MOST_ROWS)
    x = take_rows(designs.linear, at[some])
    centre = x.mean(axis=0)
    if terms < 2 or not np.ptp(x, axis=0).any():
        return None
    rows = replace(rows, y=rows.y[some], weights=rows.weights[some], labels=rows.labels[some])
    scores = additive.scores(designs, at[some], slopes)
    residuals = rows.y[:, None] - rows.mean(scores)
    pursuit = Pursuit(x - centre)
    guess = slopes[1 : 1 + terms].mean(axis=1)
    best = pursuit.best([guess], [_response(rows.held_out(residuals), np.arange(len(some)))])
    if best is None:
        return None

    predictions: list[Floats] = []
    for fold, shown in enumerate(wanted):
        train = np.flatnonzero(rows.labels != fold)
        direction = pursuit.refined(best[0], [_response(residuals[:, fold], train)])
        weights = pursuit.weights(direction)
        score = designs.linear @ weights - centre @ weights
        shown_scores = additive.scores(designs, shown, slopes[:, [fold]])[:, 0]
        curve = additive.curve_slopes(_columns(scores[:, fold], score[at[some]]), rows, fold)
        predictions.append(_columns(shown_scores, score[shown]) @ curve)
    return predictions


def _response(residuals: Floats, at: Ints) -> Response:
    y = residuals[at] - residuals[at].mean()
    return Response(Seen(y / max(y.std(), 1e-300), at, None), np.empty((len(residuals), 0)))


def _columns(additive_scores: Floats, score: Floats) -> Floats:
    return np.column_stack([np.ones(len(score)), additive_scores, hinges(score).T])
