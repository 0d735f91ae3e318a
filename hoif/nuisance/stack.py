"""The default learner: a blend of the mean, a GLM, an additive model, the same with a curve along
a learned score, and boosted trees.

The folds that cross-fitting needs anyway also serve to tune it. So each member is fitted once for
each fold, and its penalties, its number of trees and its weight are chosen once for all of them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls
from scipy.special import logit

from hoif._types import Floats, Ints
from hoif.functionals import within_reach
from hoif.nuisance import additive, bends, boosting
from hoif.nuisance.designs import Designs
from hoif.nuisance.learners import INNER_FOLDS, Task, glm
from hoif.nuisance.validation import Validation

_LARGE = 10_000  # rows


def stack(task: Task, new: Floats) -> Floats:
    """For a single set of new rows: the mean of the blends that folds of the task's own give."""
    if not task.can_validate:
        return glm(task, new)
    count = len(task.y)
    designs, rows = (
        Designs.of(np.vstack([task.x, new])),
        Validation.of(task, task.inner_folds(), INNER_FOLDS),
    )
    wanted = [count + np.arange(len(new))] * INNER_FOLDS
    return np.mean(stacked(designs, np.arange(count), rows, wanted), axis=0)


def stacked(designs: Designs, at: Ints, rows: Validation, wanted: Sequence[Ints]) -> list[Floats]:
    """Each fold's predictions for its `wanted` rows. `at` places `rows` among the designs' rows."""
    if not rows.can_tune:
        slopes, _ = additive.additive_fits(designs, at, rows)
        return [
            within_reach(rows.mean(additive.scores(designs, one, slopes)[:, f]), rows.y)
            for f, one in enumerate(wanted)
        ]
    held_out = [at[rows.labels == fold] for fold in range(rows.folds)]
    shown = [np.union1d(*pair) for pair in zip(held_out, wanted, strict=True)]
    members = _members(designs, at, rows, shown)

    def on(chosen: Sequence[Ints]) -> list[Floats]:
        return [members[f][np.searchsorted(shown[f], chosen[f])] for f in range(rows.folds)]

    order = np.argsort(rows.labels, kind="stable")
    weights = blend(np.vstack(on(held_out)), rows.y[order], rows.weights[order])
    return [predictions @ weights for predictions in on(wanted)]


def _members(designs: Designs, at: Ints, rows: Validation, shown: list[Ints]) -> list[Floats]:
    """For each fold, (its `shown` rows, members)."""
    plain, best = additive.additive_fits(designs, at, rows)
    trees: list[Floats] = [np.zeros(len(one)) for one in shown]
    # Trees that start from nothing differ more from the other members, but take longer.
    is_large = len(at) > _LARGE
    level = float(logit(rows.y.mean())) if rows.binary else 0.0
    if boosting.is_available():
        start = (
            additive.scores(designs, at, best)
            if is_large
            else np.full((len(at), rows.folds), level)
        )
        trees = boosting.boosted(designs.binned, at, rows, start, shown)
    bent = bends.bent(designs, at, rows, best, shown)
    means = rows.y @ rows.training / rows.training.sum(axis=0)
    found = []
    for fold, one in enumerate(shown):
        linear, curved = (additive.scores(designs, one, s[:, [fold]])[:, 0] for s in (plain, best))
        boosted = trees[fold] + (curved if is_large else level)
        scores = [linear, curved, boosted, *([bent[fold]] if bent else [])]
        fits = within_reach(rows.mean(np.column_stack(scores)), rows.y)
        found.append(np.column_stack([np.full(len(one), means[fold]), fits]))
    return found


def blend(predictions: Floats, y: Floats, weights: Floats) -> Floats:
    """The convex combination of the columns with the least squared error."""
    errors = (predictions - y[:, None]) * np.sqrt(weights / weights.sum())[:, None]
    # The w >= 0 that minimises |E w|^2 + (1 - sum w)^2, rescaled, minimises |E w| on the simplex.
    found = nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.r_[np.zeros(len(y)), 1.0])[0]
    return found / found.sum()
