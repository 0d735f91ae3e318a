"""Penalised linear and additive models, fitted to every fold's training rows at once."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hoif._types import Floats, Ints
from hoif.nuisance.designs import Designs
from hoif.nuisance.learners import PRIOR_SD
from hoif.nuisance.validation import Validation
from hoif.ustat.blocks import take_rows
from hoif.ustat.leave_out import column_sums, combinations, gram_matrix

# Prior standard deviations, tried in order until the held-out loss stops falling.
_LINEAR_SCALES = (0.4, 0.15, 0.06)
_SPLINE_SCALES = (0.06, 0.25, 1.0, 4.0)
_NOISE = 0.5  # the share of a numeric target's variance that the priors take to be noise
_TOLERANCE = 1e-3  # of the log likelihood
_DOUBLE_CELLS = 2e6  # beyond which single precision is worth its speed
_MOST_STEPS = 60
_STEPS_PER_HESSIAN = 4


class Fit(NamedTuple):
    slopes: Floats
    """(columns, folds), the intercept first."""
    loss: float
    """On held-out rows."""
    precision: Floats
    """Of each slope's prior."""


class Penalised:
    """Newton's method. The folds' models differ little, so they share one pass for the Hessians."""

    def __init__(self, x: Floats, rows: Validation) -> None:
        self._x = x
        self._rows = rows
        self._hessians: Floats | None = None

    def fit(self, precision: Floats, start: Floats) -> Fit:
        x, rows = self._x, self._rows
        slopes = start
        scores = self._times(start)
        objective = self._objective(scores, slopes, precision)
        for number in range(1, _MOST_STEPS):
            fitted = rows.mean(scores)
            if self._hessians is None or (rows.binary and number % _STEPS_PER_HESSIAN == 0):
                self._hessians = self._curvature(fitted)
            gradient = column_sums(x, (rows.training * (rows.y[:, None] - fitted)).T).T
            gradient -= precision[:, None] * slopes
            hessians = self._hessians + np.diag(precision)
            step = np.linalg.solve(hessians, gradient.T[:, :, None])[:, :, 0].T
            change = self._times(step)
            size = np.ones(rows.folds)
            for _ in range(20):
                tried = self._objective(scores + size * change, slopes + size * step, precision)
                worse = tried > objective + _TOLERANCE
                if not worse.any():
                    break
                size[worse] /= 2
            slopes = slopes + size * step
            scores = scores + size * change
            objective = tried
            if not rows.binary or (gradient * step).sum(axis=0).max() < _TOLERANCE:
                break
        return Fit(slopes, float(rows.weights @ rows.held_out(rows.losses(scores))), precision)

    def best(self, fit: Fit, precisions: Iterable[Floats]) -> Fit:
        for precision in precisions:
            tried = self.fit(precision, fit.slopes)
            if tried.loss >= fit.loss:
                break
            fit = tried
        return fit

    def _times(self, slopes: Floats) -> Floats:
        return combinations(self._x, slopes.T).T

    def _objective(self, scores: Floats, slopes: Floats, precision: Floats) -> Floats:
        losses = (self._rows.training * self._rows.losses(scores)).sum(axis=0)
        return losses + precision @ np.square(slopes) / 2

    def _curvature(self, fitted: Floats) -> Floats:
        rows = self._rows
        weights = rows.weights
        if rows.binary:
            weights = weights * (fitted * (1 - fitted)).mean(axis=1)
        own = np.array(
            [gram_matrix(self._x, weights * (rows.labels == f)) for f in range(rows.folds)]
        )
        return own.sum(axis=0) - own


def additive_fits(designs: Designs, at: Ints, rows: Validation) -> tuple[Floats, Floats]:
    """The slopes of the plain GLM and of the best penalised additive model, for `scores`."""
    noise = 1.0 if rows.binary else _NOISE
    terms, splines = designs.linear.shape[1], designs.splines.shape[1]
    x = np.column_stack([np.ones(len(at)), take_rows(designs.linear, at)])

    def linear_prior(scale: float) -> Floats:
        return np.r_[1e-8, np.full(terms, noise / scale**2)]

    linear = Penalised(x, rows)
    weak = linear_prior(PRIOR_SD if rows.binary else 1e3)
    plain = linear.fit(weak, np.zeros((1 + terms, rows.folds)))
    best = linear.best(plain, map(linear_prior, _LINEAR_SCALES))
    if splines:
        kind = np.float64 if len(at) * splines <= _DOUBLE_CELLS else np.float32
        curved = Penalised(np.hstack([x, designs.splines[at]], dtype=kind), rows)
        priors = [np.r_[best.precision, np.full(splines, noise / s**2)] for s in _SPLINE_SCALES]
        best = curved.best(
            best._replace(slopes=np.pad(best.slopes, ((0, splines), (0, 0)))), priors
        )
    return plain.slopes, best.slopes


def curve_slopes(x: Floats, rows: Validation, fold: int) -> Floats:
    """One fold's lightly penalised fit on a few columns of its own, the intercept first."""
    # With that fold's rows against all the others, the first model is the one wanted.
    alone = replace(rows, labels=1 * (rows.labels != fold), folds=2)
    precision = np.r_[1e-8, np.full(x.shape[1] - 1, PRIOR_SD**-2)]
    return Penalised(x, alone).fit(precision, np.zeros((x.shape[1], 2))).slopes[:, 0]


def scores(designs: Designs, at: Ints, slopes: Floats) -> Floats:
    """(rows, folds)."""
    terms = designs.linear.shape[1]
    found = slopes[0] + take_rows(designs.linear, at) @ slopes[1 : 1 + terms]
    if slopes[1 + terms :].any():
        found += designs.splines[at] @ slopes[1 + terms :].astype(np.float32)
    return found
