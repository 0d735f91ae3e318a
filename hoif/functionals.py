"""The paper's class of doubly robust functionals (Section 3.1), on plain arrays.

A member is psi = E[H], H = b p H1 + b H2 + p H3 + H4. It supplies H1..H4 for each row and says
how the nuisances b and p follow from fitted regressions. One estimator serves every member.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from hoif._types import Floats, Mask

Predictions = Mapping[str, Floats]
"""Each regression's out-of-fold values, by name."""


@dataclass(frozen=True)
class Regression:
    """The mean of `target` given the covariates (and `given`, if any), learned on `rows`."""

    name: str
    role: Literal["outcome", "propensity"]
    target: Floats
    rows: Mask
    given: Floats | None = None

    @cached_property
    def levels(self) -> tuple[float, float] | None:
        """The target's two values if it is binary; it is then learned as a probability."""
        seen = self.target[self.rows]
        low, high = float(seen.min(initial=np.inf)), float(seen.max(initial=-np.inf))
        return (low, high) if low < high and ((seen == low) | (seen == high)).all() else None


class Residuals(NamedTuple):
    """H, and the two residuals whose projections make the higher-order terms (Theorem 3.14)."""

    h: Floats
    eps: Floats
    delta: Floats


@dataclass(frozen=True)
class Functional:
    """`b_dot` is the paper's, a sign that makes the weight b_dot H1 non-negative; p_dot is 1."""

    h1: Floats
    h2: Floats
    h3: Floats
    h4: Floats
    b: Callable[[Predictions], Floats]
    p: Callable[[Predictions], Floats]
    b_dot: float
    b_regression: str
    """The regression that b is linear in."""

    @property
    def weight(self) -> Floats:
        """w, for the Gram matrix E[w z z']."""
        return self.b_dot * self.h1

    def residuals(self, predictions: Predictions) -> Residuals:
        b, p = self.b(predictions), self.p(predictions)
        h1, h2, h3, h4 = self.h1, self.h2, self.h3, self.h4
        delta = h1 * b + h3
        return Residuals(p * delta + b * h2 + h4, (h1 * p + h2) * self.b_dot, delta)


def coarsened_mean(
    outcome: Floats,
    seen: Mask,
    regression: str,
    probability: Callable[[Predictions], Floats],
    clip: float,
) -> Functional:
    """E[b(X)], b the mean outcome where it is `seen`: Examples 2a and 3.

    `probability` gives the chance of being seen, which is raised to `clip` before inverting.
    """
    n = len(seen)
    return Functional(
        h1=-seen.astype(float),
        h2=np.broadcast_to(1.0, n),
        h3=np.where(seen, outcome, 0.0),
        h4=np.broadcast_to(0.0, n),
        b=itemgetter(regression),
        p=lambda predictions: 1 / np.maximum(probability(predictions), clip),
        b_dot=-1.0,
        b_regression=regression,
    )


def conditional_covariance(
    y: Floats, a: Floats, y_regression: str, a_regression: str
) -> Functional:
    """E[cov(Y, A | X)]: Example 1b. Centring changes nothing but the rounding error."""
    y_centre, a_centre = y.mean(), a.mean()
    y, a = y - y_centre, a - a_centre
    return Functional(
        h1=np.broadcast_to(1.0, len(y)),
        h2=-a,
        h3=-y,
        h4=a * y,
        b=lambda predictions: predictions[y_regression] - y_centre,
        p=lambda predictions: predictions[a_regression] - a_centre,
        b_dot=1.0,
        b_regression=y_regression,
    )
