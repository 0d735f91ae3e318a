"""Scores: weighted sums of many covariates, along which a regression may bend.

Clinicians treat by counts of diagnoses and indices of severity, and no product of a few covariates
can follow a curve in such a sum. So scores join the covariates, as axes of the basis.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hoif._resources import in_threads
from hoif._types import Floats, Ints, Mask
from hoif.basis.pursuit import Pursuit, Response
from hoif.basis.splines import smooth_atoms
from hoif.basis.targets import Target, seen_on
from hoif.basis.terms import Axis, Term, evaluate, main_effects
from hoif.ustat.blocks import row_blocks, thinned

_MOST_DIRECTIONS = 3
_MOST_CELLS = 1_000_000  # rows times columns, from which scores are learned
_FEWEST_ROWS = 5000


def learning_rows(rows: Ints, columns: int) -> Ints:
    return thinned(rows, max(_MOST_CELLS // max(columns, 1), _FEWEST_ROWS))


def fixed_weights(x: Floats, is_indicator: Mask) -> Floats:
    """(columns, scores): two standardised scores that read no outcome. They are the count of the
    two-valued columns at their rarer value, and the first principal component. `x` is centred."""
    varies = np.ptp(x, axis=0) > 0
    spreads = np.where(varies, x.std(axis=0), np.inf)
    component = np.linalg.eigh(x.T @ x / np.outer(spreads, spreads))[1][:, -1] / spreads
    rarer_side = np.where((x * x * x).mean(axis=0) < -1e-9, -1, 1)
    weights = np.column_stack([is_indicator * varies * rarer_side, component])
    weights = weights[:, np.count_nonzero(weights, axis=0) > 2]
    return weights / (x @ weights).std(axis=0).clip(1e-6)


def standard_score(values: Floats) -> Floats:
    """Standardised, with the longer tail on the right, and rounded so that equal sums are tied.
    It then does not depend on the covariates' units or signs."""
    values = (values - values.mean()) / max(values.std(), 1e-6)
    return (values if np.mean(values * values * values) >= 0 else -values).round(5)


class Scores(NamedTuple):
    axes: list[Axis]
    freedom: float
    """The effective number of weights that were fitted to the targets."""


def score_axes(
    axes: Sequence[Axis], targets: Sequence[Target], train: Ints, clusters: Ints | None, n: int
) -> Scores:
    """The fixed scores, and those that projection pursuit finds on `train`."""
    mains = [term for term in main_effects(axes) if not axes[term[0].axis].has_many_levels]
    if len(mains) < 2:
        return Scores([], 0.0)
    rows = learning_rows(train, len(mains))
    x = evaluate(axes, mains, rows)
    x -= x.mean(axis=0)
    fixed = fixed_weights(x, np.array([axes[term[0].axis].distinct == 2 for term in mains]))
    # A priori, a score is as likely to follow the fixed ones as all other sums together.
    root = np.linalg.cholesky(np.eye(len(mains)) + x.var(axis=0).sum() / 2 * fixed @ fixed.T)
    x = x @ root
    background = np.hstack([x, evaluate(axes, _single_curves(axes), rows)])
    seen = seen_on(targets, rows, clusters)
    responses = list(in_threads(partial(Response, background=background), seen))
    guesses = [response.slopes[: len(mains)] for response in responses]
    guesses += list(np.linalg.solve(root, fixed).T)

    learned, freedom = _pursued(x, guesses, responses)
    weights = np.column_stack([fixed, *(root @ direction for direction in learned)])
    everyone = np.arange(n)
    sums = [evaluate(axes, mains, everyone[block]) @ weights for block in row_blocks(n, len(mains))]
    scores = []
    for place, values in enumerate(np.vstack(sums).T):
        distinct, codes = np.unique(standard_score(values), return_inverse=True)
        if len(distinct) > 2:
            # The trend is the sum itself, however skewed, since a GLM extrapolates along that.
            axis = replace(Axis.of(codes, distinct), trend=distinct[codes], bent=True)
            scores.append(replace(axis, is_learned=place >= fixed.shape[1]))
    return Scores(scores, freedom)


def _single_curves(axes: Sequence[Axis]) -> list[Term]:
    """A quadratic and a cubic in each covariate, lest a score be found in place of one of them."""
    numeric = [(index, axis) for index, axis in enumerate(axes) if axis.rank is not None]
    return [(atom,) for index, axis in numeric for atom in smooth_atoms(index, axis)[1:3]]


def _pursued(
    x: Floats, guesses: Sequence[Floats], responses: Sequence[Response]
) -> tuple[list[Floats], float]:
    """Each direction's weights, found in what the earlier ones left; and their freedom in all."""
    weights: list[Floats] = []
    if not responses or not x.any():
        return weights, 0.0
    pursuit, freedom = Pursuit(x), 0.0
    while len(weights) < _MOST_DIRECTIONS and (best := pursuit.best(guesses, responses)):
        direction, fitted = best
        weights.append(pursuit.weights(direction))
        freedom += fitted
        for response in responses:
            response.remove(pursuit.columns(direction))
    return weights, freedom
