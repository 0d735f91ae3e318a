"""Projection pursuit: the directions along which targets bend.

A direction is a weighted sum of the columns. All targets share it, as a confounder's score would
be shared, and each has a curve of its own.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize

from hoif._resources import in_threads
from hoif._types import Floats
from hoif.basis.targets import Seen
from hoif.ustat.blocks import centred_rows, summing_matrix

_KNOTS = np.linspace(-1.5, 1.5, 5)  # in standard deviations of a score
_ROUNDING = 0.1  # of a hinge's corner, so that a fit is smooth in the direction
# The chi-square to beat, for each parameter. The best direction in pure noise has about 2.
_HURDLE = 2.5
_STARTS = 2
_OPTIMISER = {"maxiter": 15, "ftol": 1e-3}


def hinges(score: Floats) -> Floats:
    """(knots, rows): the functions of a standardised score that its curves are made of."""
    return np.sqrt(np.square(score - _KNOTS[:, None]) + _ROUNDING)


class Response:
    """One target, with its ridge regression on the columns that a curve must improve on."""

    def __init__(self, seen: Seen, background: Floats) -> None:
        self.at, self._y = seen.at, seen.y
        self._summing = None if seen.clusters is None else summing_matrix(seen.clusters)
        columns = centred_rows(background, seen.at)
        sizes, axes = np.linalg.eigh(columns.T @ columns)
        sizes, products = sizes.clip(0), seen.y @ columns @ axes
        sizes = sizes + _likeliest_penalty(sizes, products, len(seen.y))
        self.slopes = axes @ (products / sizes)
        self._smoothing = columns @ (axes / np.sqrt(sizes))
        self.residual = self._y - columns @ self.slopes

    @property
    def loss(self) -> float:
        return max(float(self._y @ self.residual), 1e-9)

    def fit(self, columns: Floats) -> tuple[Floats, Floats]:
        """The coefficients of more columns, given on all rows, and the change in the residuals."""
        centred = columns.take(self.at, axis=1)
        centred -= centred.mean(axis=1, keepdims=True)
        shared = centred @ self._smoothing
        gram = centred @ centred.T - shared @ shared.T + np.eye(len(columns))
        coefficients = np.linalg.solve(gram, centred @ self.residual)
        return coefficients, coefficients @ centred - self._smoothing @ (coefficients @ shared)

    def gain(self, change: Floats) -> float:
        """The share of the loss that a fit removes."""
        return min(float(self._y @ change) / self.loss, 1 - 1e-9)

    def chi_square(self, columns: Floats) -> float:
        """With the sandwich variance, a few outlying rows or clusters cannot carry a curve."""
        change = self.fit(columns)[1]
        sums = change * self.residual
        if self._summing is not None:
            sums = self._summing @ sums
        return min(len(change) * self.gain(change), sums.sum() ** 2 / max(sums @ sums, 1e-300))

    def remove(self, columns: Floats) -> None:
        coefficients, change = self.fit(columns)
        curve = coefficients @ columns[:, self.at]
        self._y, self.residual = self._y - curve + curve.mean(), self.residual - change


def _likeliest_penalty(sizes: Floats, products: Floats, n: int) -> float:
    """By the marginal likelihood, from the Gram matrix's eigenvalues, for a standardised target."""
    penalties = n * np.logspace(-5, 2, 29)
    losses = n - (products**2 / (sizes + penalties[:, None])).sum(axis=1)
    deviances = n * np.log(losses.clip(1e-9)) + np.log1p(sizes / penalties[:, None]).sum(axis=1)
    return float(penalties[deviances.argmin()])


class Pursuit:
    """`x` is centred, and its weights have equal prior variances. A direction is a unit vector in
    whitened coordinates, so that its score is standardised."""

    def __init__(self, x: Floats) -> None:
        variances, axes = np.linalg.eigh(x.T @ x / len(x))
        kept = variances > 1e-6 * variances[-1]
        self._spreads, self._axes = np.sqrt(variances[kept]), axes[:, kept]
        self._x = x @ (self._axes / self._spreads)
        self._precision = variances.sum() / variances[kept]

    def weights(self, direction: Floats) -> Floats:
        """Those of the columns of `x`."""
        return self._axes @ (direction / self._spreads)

    def columns(self, direction: Floats) -> Floats:
        return hinges(self._x @ direction)

    def objective(self, vector: Floats, responses: Sequence[Response]) -> tuple[float, Floats]:
        """Minus twice the log posterior of a vector's direction, and its gradient."""
        length = np.linalg.norm(vector)
        direction = vector / length
        score = self._x @ direction
        columns = hinges(score)
        slopes = (score - _KNOTS[:, None]) / columns
        total, pulls = float(self._precision @ direction**2), np.zeros(len(score))
        for response in responses:
            coefficients, change = response.fit(columns)
            at, share = response.at, 1 - response.gain(change)
            total += len(at) * np.log(share)
            scaled = (response.residual - change) * len(at) / (share * response.loss)
            pulls[at] += scaled * (coefficients @ slopes)[at]
        gradient = 2 * (self._precision * direction - pulls @ self._x)
        return total, (gradient - (gradient @ direction) * direction) / length

    def refined(self, start: Floats, responses: Sequence[Response]) -> Floats:
        start = start / np.linalg.norm(start)
        best = minimize(self.objective, start, (responses,), "L-BFGS-B", True, options=_OPTIMISER)
        return best.x / np.linalg.norm(best.x)

    def _hessian_directions(self, responses: Sequence[Response]) -> Floats:
        """The principal ones. They see a U, which has no slope."""
        squares = np.zeros((len(self._spreads),) * 2)
        for response in responses:
            x = self._x[response.at] * self._spreads
            hessian = (x.T * response.residual) @ x / np.sqrt(response.loss)
            squares += hessian @ hessian
        return np.linalg.eigh(squares)[1].T[-_STARTS:] * self._spreads

    def best(
        self, guesses: Sequence[Floats], responses: Sequence[Response]
    ) -> tuple[Floats, float] | None:
        """The best direction, with the effective number of weights fitted, unless chance could
        give one as good. `guesses` are weights of the columns."""

        def badness(vector: Floats) -> float:
            return self.objective(vector, responses)[0]

        starts = [guess @ self._axes * self._spreads for guess in guesses]
        starts += list(self._hessian_directions(responses))
        starts = sorted((start for start in starts if start.any()), key=badness)[:_STARTS]
        direction = min(in_threads(partial(self.refined, responses=responses), starts), key=badness)
        chi_square = sum(response.chi_square(self.columns(direction)) for response in responses)
        if chi_square < _HURDLE * (len(direction) + len(_KNOTS) * len(responses)):
            return None
        return direction, float(np.sum(chi_square / (chi_square + self._precision)))
