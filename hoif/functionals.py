"""The paper's class of doubly robust functionals (Section 3.1), on plain arrays.

A member is psi = E[H], H = b p H1 + b H2 + p H3 + H4. It supplies H1..H4 for each row and says
how the nuisances b and p follow from fitted regressions. One estimator serves every member.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from hoif._types import Floats, Ints, Mask

Predictions = Mapping[str, Floats]
"""Each regression's out-of-fold values, by name."""
Nuisance = Callable[[Predictions], Floats]
Mover = Callable[[Floats], Floats]
"""From residuals to what the correction would add to their fit."""
Carry = Callable[[Predictions, Floats, Mover], Floats]
"""What a member's delta gains, given how far the correction has moved the next member's b."""
Piece = float | Floats | Nuisance
Role = Literal["outcome", "propensity"]
ArrayT = TypeVar("ArrayT", Floats, Ints, Mask)


@dataclass(frozen=True)
class Regression:
    """The mean of `target` given the covariates (and `given`, if any), learned on `rows`."""

    name: str
    role: Role
    target: Floats
    rows: Mask
    given: Floats | None = None
    weights: Floats | None = None
    per: Floats | None = None
    """If set, the mean of `target` is divided by the mean of this."""
    classes: Ints | None = None
    """If set, `target` marks one of these classes, whose probabilities are learned together."""
    guides_basis: bool = True
    """False if other regressions already show the basis this one's structure."""
    covariates: str = ""
    """The name of its set of covariates, if that is not the formula's."""
    follows: str | None = None
    """An earlier regression, whose prediction is the target wherever `target` is NaN. Within a
    fold both are learned from the same subjects."""
    subjects: Ints | None = None
    """If its rows are person-periods, whose each one is. Its other arrays, and its predictions,
    then run over those rows, and `given` holds what changes with time."""

    @cached_property
    def levels(self) -> tuple[float, float] | None:
        """The target's two values if it is binary; it is then learned as a probability."""
        seen = self.target[self.rows]
        low, high = float(seen.min(initial=np.inf)), float(seen.max(initial=-np.inf))
        return (low, high) if low < high and ((seen == low) | (seen == high)).all() else None

    def weighted(self, by: Floats) -> "Regression":
        """`by` has a value for each subject."""
        own = self.spread(by)
        return replace(self, weights=own if self.weights is None else own * self.weights)

    def spread(self, by_subject: ArrayT) -> ArrayT:
        """From a value for each subject to one for each of this regression's rows."""
        return by_subject if self.subjects is None else by_subject[self.subjects]

    def completed(self, predictions: Predictions) -> "Regression":
        """With the predictions that it follows written into its target."""
        if self.follows is None:
            return self
        target = np.where(np.isnan(self.target), predictions[self.follows], self.target)
        return replace(self, target=target, follows=None)


def within_reach(values: Floats, targets: Floats) -> Floats:
    """Predictions no further outside the targets' range than it is wide. A line can otherwise
    follow one mistyped covariate to any value."""
    low, high = targets.min(), targets.max()
    return values.clip(low - (high - low), high + (high - low))


class Residuals(NamedTuple):
    """H, and the two residuals whose projections make the higher-order terms (Theorem 3.14)."""

    h: Floats
    eps: Floats
    delta: Floats


class Nuisances(NamedTuple):
    """Scaled so that delta falls by w for each unit of b, and H rises by p for each of delta."""

    b: Floats
    p: Floats


@dataclass(frozen=True)
class Member:
    """E[H], or E[H] / E[per]."""

    raw_weight: Floats
    """b_dot H1, never negative."""
    raw_residuals: Callable[[Predictions], Residuals]
    raw_nuisances: Callable[[Predictions], Nuisances]
    fits: tuple[str, ...]
    """The regressions that b is linear in."""
    per: Floats | None = None
    symmetric: bool = False
    """Whether p is a regression on the same footing as b."""
    exact: bool = False
    """Whether it is a plain mean, with no bias to correct."""
    detail: float = 1.0
    """How much fine structure b is expected to have for its noise, beside the regressions."""
    support: Mask | None = None
    """The rows where delta can be other than zero, if they are more than those with weight."""
    population: Floats | None = None
    """H2, if it is known: how much each row counts in the mean of b, with weight or without."""
    carry: Carry | None = None
    covariates: str = ""
    """The name of the set of covariates that b and p depend on, if that is not the formula's."""

    @property
    def members(self) -> tuple["Member", ...]:
        return (self,)

    @cached_property
    def _unit(self) -> float:
        """1 / p_dot. The ridges count in rows, so a row with weight must weigh one on average."""
        return float(self.raw_weight.sum() / np.count_nonzero(self.raw_weight))

    @property
    def weight(self) -> Floats:
        """w, for the Gram matrix E[w z z']."""
        return self.raw_weight / self._unit

    @cached_property
    def _total(self) -> float:
        return 1.0 if self.per is None else float(self.per.mean())

    def carried(self, predictions: Predictions, next_move: Floats, mover: Mover) -> Floats | float:
        if self.carry is None:
            return 0.0
        return self.carry(predictions, next_move, lambda r: mover(r / self._unit)) / self._unit

    def residuals(self, predictions: Predictions) -> Residuals:
        h, eps, delta = self.raw_residuals(predictions)
        return Residuals(h / self._total, eps / self._total, delta / self._unit)

    def nuisances(self, predictions: Predictions) -> Nuisances:
        b, p = self.raw_nuisances(predictions)
        return Nuisances(b, p * self._unit / self._total)

    def weighted(self, by: Floats) -> "Member":
        """The same in the population where each row counts `by` times."""

        def carry(predictions: Predictions, next_move: Floats, mover: Mover) -> Floats:
            assert self.carry is not None
            return by * self.carry(predictions, next_move, lambda residual: mover(by * residual))

        return replace(
            self,
            raw_weight=by * self.raw_weight,
            raw_residuals=lambda fitted: Residuals(*(by * r for r in self.raw_residuals(fitted))),
            support=None if self.support is None else self.support & (by > 0),
            per=by if self.per is None else by * self.per,
            population=None if self.population is None else by * self.population,
            carry=None if self.carry is None else carry,
        )


@dataclass(frozen=True)
class Sum:
    """Several members added together, as when the bias is a sum of several products of errors.

    They are corrected from the last to the first, so that each may carry the next one's move.
    """

    members: tuple[Member, ...]
    one_outcome: bool = False
    """Whether every member's delta holds the noise of one outcome, and not of one period each."""

    @property
    def per(self) -> Floats | None:
        return self.members[0].per

    def weighted(self, by: Floats) -> "Sum":
        return replace(self, members=tuple(one.weighted(by) for one in self.members))


Functional = Member | Sum


def member(
    *, h1: Floats, h2: Piece, h3: Piece, h4: Piece, b: Piece, p: Piece, fits: tuple[str, ...]
) -> Member:
    """H1 keeps one sign, which is the paper's b_dot."""
    if not h1.any():
        raise ValueError("H1 is zero in every row, so b has no rows. Leave this member out.")
    b_dot = float(np.sign(h1.sum()))

    def at(piece: Piece, predictions: Predictions) -> Floats:
        return np.broadcast_to(piece(predictions) if callable(piece) else piece, h1.shape)

    def nuisances(predictions: Predictions) -> Nuisances:
        return Nuisances(-b_dot * at(b, predictions), at(p, predictions))

    def residuals(predictions: Predictions) -> Residuals:
        two, three, four, b_hat, p_hat = (at(piece, predictions) for piece in (h2, h3, h4, b, p))
        delta = h1 * b_hat + three
        return Residuals(p_hat * delta + b_hat * two + four, (h1 * p_hat + two) * b_dot, delta)

    support = None if callable(h3) else (h1 != 0) | (h3 != 0)
    population = None if callable(h2) else at(h2, {})
    return Member(np.abs(h1), residuals, nuisances, fits, support=support, population=population)
