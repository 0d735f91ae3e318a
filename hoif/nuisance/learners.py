"""The built-in learners. Each maps a task and new rows to predictions of the target's mean."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import SplineTransformer

from hoif._types import Floats, Ints, Mask

INNER_FOLDS = 3
_PRIOR_SD = 2.5  # of a logistic coefficient: keeps it finite where a term separates the classes
_SPLINE_SCALES = (0.05, 0.25, 1.0)  # prior standard deviations of a spline's increments
_MAX_SPLINE_CELLS = 2e7


@dataclass(frozen=True)
class Task:
    """Training rows. `y` is 0 or 1 if `binary`, and standardised otherwise."""

    x: Floats
    y: Floats
    binary: bool
    seed: int
    weights: Floats | None = None
    """With a mean of one."""
    clusters: Ints | None = None

    def take(self, rows: Mask) -> "Task":
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, x=self.x[rows], y=self.y[rows], weights=weights, clusters=None)

    @property
    def mean(self) -> float:
        return float(np.average(self.y, weights=self.weights))

    @cached_property
    def _units(self) -> Ints:
        """Held-out rows must be independent of the rest, so clusters stay whole."""
        if self.clusters is None:
            return np.arange(len(self.y))
        return np.unique(self.clusters, return_inverse=True)[1]

    @property
    def can_validate(self) -> bool:
        """Whether there are enough rows, and events, to tune on held-out ones."""
        kinds = [self.y == 0, self.y == 1] if self.binary else [np.ones(len(self.y), bool)]
        rarer = min(np.count_nonzero(np.bincount(self._units, kind)) for kind in kinds)
        return len(self.y) >= 10 * INNER_FOLDS and int(rarer) >= 2 * INNER_FOLDS

    def inner_folds(self) -> Ints:
        order = np.random.default_rng(self.seed).permutation(self._units.max() + 1)
        if self.binary:
            first = self.y == self.y[0]
            same, other = (np.bincount(self._units, kind) > 0 for kind in (first, ~first))
            order = order[np.argsort((1 * same - other)[order], kind="stable")]
        return (np.argsort(order) % INNER_FOLDS)[self._units]


class External(ABC):
    """A learner that runs outside Python, and only in the calling thread."""

    name: str
    takes_weights: bool

    @abstractmethod
    def predict(self, task: Task, new: Floats, columns: Sequence[str]) -> Floats:
        """The mean of `task.y`, which is in the target's own units unless it is binary."""


def glm(task: Task, new: Floats) -> Floats:
    """Linear or logistic regression on exactly the given terms."""
    x, new = _standardised(task.x, new)
    return _penalised(replace(task, x=x), new, 1e-8)


def gbm(task: Task, new: Floats) -> Floats:
    """Boosted trees: the mean of three models, each stopped early on a different third."""
    return _boosted(task, new)[1] if task.can_validate else glm(task, new)


def stack(task: Task, new: Floats) -> Floats:
    """The convex combination of the mean, a GLM, penalised splines and boosting that has the
    least cross-validated squared error."""
    if not task.can_validate:
        return glm(task, new)
    designs = _designs(task.x, new)
    folds = task.inner_folds()
    held_out = np.empty((len(task.y), len(designs) + 2))
    for fold in range(INNER_FOLDS):
        out = folds == fold
        held_out[out, -2] = task.take(~out).mean
        for j, (x, _, penalty) in enumerate(designs):
            held_out[out, j] = _penalised(replace(task, x=x).take(~out), x[out], penalty)
    held_out[:, -1], boosted = _boosted(task, new)

    # The w >= 0 that minimises |E w|^2 + (1 - sum w)^2, rescaled, minimises |E w| on the simplex.
    errors = (held_out - task.y[:, None]) / np.sqrt(len(task.y))
    if task.weights is not None:
        errors *= np.sqrt(task.weights)[:, None]
    weights = nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.r_[0 * task.y, 1.0])[0]
    total = weights[-2] * task.mean + weights[-1] * boosted
    for weight, (x, x_new, penalty) in zip(weights, designs, strict=False):
        if weight > 0:
            total += weight * _penalised(replace(task, x=x), x_new, penalty)
    return total / weights.sum()


def _standardised(x: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Centred, with a two-valued column scaled to a unit step and any other to unit variance."""
    x = np.array(x, order="F")  # reductions down a column are far faster so
    low, high, centre = x.min(axis=0), x.max(axis=0), x.mean(axis=0)
    scale = np.where(((x == low) | (x == high)).all(axis=0), high - low, x.std(axis=0))
    scale[low == high] = np.inf
    x -= centre
    x /= scale
    return x, (new - centre) / scale


def _penalised(task: Task, new: Floats, ridge: float) -> Floats:
    if not task.binary:
        return Ridge(alpha=ridge, solver="cholesky").fit(task.x, task.y, task.weights).predict(new)
    model = LogisticRegression(C=_PRIOR_SD**2, solver="newton-cholesky", tol=1e-8)
    return model.fit(task.x, task.y, task.weights).predict_proba(new)[:, 1]


def _designs(x: Floats, new: Floats) -> list[tuple[Floats, Floats, float]]:
    """(training columns, new columns, ridge) for the GLM and for each spline penalty."""
    x, new = _standardised(x, new)
    designs = [(x, new, 1e-8)]
    both = np.vstack([x, new])
    smooth = [j for j in range(x.shape[1]) if len(np.unique(x[:1000, j])) > 4]
    pieces = int(np.clip(_MAX_SPLINE_CELLS / max(len(both) * len(smooth), 1), 2, 6))
    if not smooth:
        return designs
    ranks = np.column_stack([np.searchsorted(np.sort(x[:, j]), both[:, j]) for j in smooth])
    knots = np.tile(np.linspace(0, len(x), pieces + 1)[:, None], len(smooth))
    splines = (
        SplineTransformer(knots=knots).fit_transform(ranks).reshape(len(both), len(smooth), -1)
    )
    # A ridge on running sums of B-splines penalises the differences of their coefficients.
    steps = splines.cumsum(axis=2)[:, :, :-1].reshape(len(both), -1)
    steps -= steps.mean(axis=0)
    for scale in _SPLINE_SCALES:
        columns = np.hstack([both, steps * (scale / _PRIOR_SD)])
        designs.append((columns[: len(x)], columns[len(x) :], 0.5 / _PRIOR_SD**2))
    return designs


def _binned(x: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Binning once, not in each model, is faster, and coarser bins suit small samples."""
    bins = int(np.clip(len(x) // 8, 16, 255))
    both = np.vstack([x, new])
    for column, ordered in zip(both.T, np.sort(x, axis=0).T, strict=True):
        if np.count_nonzero(np.diff(ordered)) >= bins:
            column[:] = np.searchsorted(ordered[np.arange(1, bins) * len(x) // bins], column)
    return both[: len(x)], both[len(x) :]


def _boosted(task: Task, new: Floats) -> tuple[Floats, Floats]:
    """Held-out predictions on the training rows, and the models' mean on the new rows."""
    folds = task.inner_folds()
    x, new = _binned(task.x, new)
    binned = replace(task, x=x)
    held_out, total = np.empty(len(task.y)), np.zeros(len(new))
    kind = HistGradientBoostingClassifier if task.binary else HistGradientBoostingRegressor
    for fold in range(INNER_FOLDS):
        out = folds == fold
        model = kind(
            learning_rate=0.25,
            max_iter=500,
            max_leaf_nodes=int(np.clip(np.sqrt(len(task.y)) / 6, 6, 31)),
            min_samples_leaf=int(np.clip(len(task.y) // 20, 5, 10)),
            l2_regularization=15.0,
            early_stopping=True,
            n_iter_no_change=5,
            random_state=task.seed,
        )
        own, held = binned.take(~out), binned.take(out)
        model.fit(
            own.x, own.y, own.weights, X_val=held.x, y_val=held.y, sample_weight_val=held.weights
        )
        rows = np.vstack([x[out], new])
        predicted = model.predict_proba(rows)[:, 1] if task.binary else model.predict(rows)
        held_out[out] = predicted[: out.sum()]
        total += predicted[out.sum() :]
    return held_out, total / INNER_FOLDS
