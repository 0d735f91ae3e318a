"""Each basis function's prior variance, learned from the signals of both nuisances.

Correcting along a function always costs variance. It removes bias only if the outcome and the
weights both vary along it. So each function has the prior that best predicts the outcome, and
the correction goes further only where the weights vary. With known weights it does not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hoif._types import Floats, Ints
from hoif.basis.targets import Seen
from hoif.ustat.blocks import centred_rows

FOUND = 0
"""The group of the terms that the search found, each of which has a variance of its own."""
_BY_CHANCE = 6.0  # the part of a found term's chi-square that is put down to the search
_TOO_WEAK_TO_SHOW = 0.3  # a chi-square that any term or group is granted
_LEEWAY = 15.0  # on a bias that is seen: leaving it costs coverage, and removing it little width
_ROUNDS = 8


def chi_squares(columns: Floats, targets: Sequence[Seen]) -> Floats:
    """(targets, columns): what each column explains after those before it, over the noise."""
    explained = np.zeros((len(targets), columns.shape[1]))
    for row, (y, at, _) in zip(explained, targets, strict=True):
        if len(y) > columns.shape[1] + 1:
            x = centred_rows(columns, at)
            gram = x.T @ x
            gram += np.diag(1e-9 * np.diag(gram) + 1e-9)  # an arm may lack a level
            squares = np.square(np.linalg.solve(np.linalg.cholesky(gram), y @ x))
            row[:] = squares / max((len(y) - squares.sum()) / (len(y) - len(squares) - 1), 1e-8)
    return explained


def beyond_chance(explained: Floats) -> Floats:
    """Each found term's strength, from its `chi_squares`."""
    return (explained - _BY_CHANCE).clip(0).sum(axis=0)


def by_chance(explained: Floats) -> float:
    """How many rows' worth of noise the found terms took."""
    return float(explained.sum(axis=0).clip(max=_BY_CHANCE).sum())


class Posterior(NamedTuple):
    """Of one target's coefficients, each in units of its prior standard deviation."""

    mean: Floats
    spread: Floats
    """The covariance of that mean: the prior's, less the posterior's."""


class Signal:
    """The prior variances, as shares of the noise's, that best predict one nuisance's targets.

    Within a group the functions keep the proportions of `shape`, and the group's scale is that with
    the greatest marginal likelihood.
    """

    def __init__(
        self, columns: Floats, targets: Sequence[Seen], groups: Ints, shape: Floats
    ) -> None:
        """For a found term, `shape` is its strength."""
        self.rows = len(np.unique(np.concatenate([target.at for target in targets])))
        self._information = self.rows * columns.var(axis=0).clip(1e-6)
        typical = np.bincount(groups, shape * self._information) / np.bincount(groups).clip(1)
        self.variances = np.where(
            groups == FOUND,
            (shape + _TOO_WEAK_TO_SHOW) / self._information,
            shape / typical[groups].clip(1e-300),
        )
        self._moments = []
        for y, at, _ in targets:
            x = centred_rows(columns, at)
            self._moments.append((x.T @ x, y @ x, len(y)))
        for _ in range(_ROUNDS):
            self.variances = self.variances * self._factors(groups)

    @property
    def share(self) -> Floats:
        """From 0 to 1: how much of each function's estimated coefficient is signal."""
        odds = self.variances * self._information
        return odds / (1 + odds)

    def _solved(self) -> list[tuple[Floats, Floats]]:
        """For each target, the posterior mean and a root of the posterior covariance."""
        scales, solutions = np.sqrt(self.variances), []
        for gram, products, n in self._moments:
            precision = gram * np.outer(scales, scales)
            # The relative part keeps it positive definite where a target has no noise.
            precision += np.diag(1 + 1e-10 * np.diag(precision))
            root = lapack.dtrtri(np.linalg.cholesky(precision), lower=True)[0]
            projected = root @ (scales * products)
            noise = max(1 - projected @ projected / n, 1e-8)
            solutions.append((projected @ root / np.sqrt(noise), root))
        return solutions

    def _factors(self, groups: Ints) -> Floats:
        solutions = self._solved()
        seen = sum(np.bincount(groups, mean**2) for mean, _ in solutions)
        expected = sum(
            np.bincount(groups, 1 - np.square(root).sum(axis=0)) for _, root in solutions
        )
        factors = (seen + _TOO_WEAK_TO_SHOW) / np.maximum(expected, _TOO_WEAK_TO_SHOW)
        # Where found terms overlap, their coefficients are larger than their strengths suggest.
        squares = np.mean([mean**2 for mean, _ in solutions], axis=0)
        return np.where(groups == FOUND, np.maximum(squares, 1), factors[groups])

    def posteriors(self) -> list[Posterior]:
        return [Posterior(mean, np.eye(len(mean)) - root.T @ root) for mean, root in self._solved()]


def agreement(outcome: Sequence[Posterior], weights: Posterior, at: Ints) -> float:
    """The chi-square, on one degree of freedom, for the two nuisances' coefficients at `at` rising
    and falling together. Only then do the functions' biases add up."""
    block = np.ix_(at, at)
    mean = np.sum([posterior.mean[at] for posterior in outcome], axis=0)
    spread = np.sum([posterior.spread[block] for posterior in outcome], axis=0)
    return float(
        (mean @ weights.mean[at]) ** 2 / max(np.vdot(spread, weights.spread[block]), 1e-300)
    )


def bias_indices(
    columns: Floats, outcome: Signal, weights: Signal, groups: Ints, pools: Sequence[Ints]
) -> list[Floats]:
    """More functions, as coefficients of `columns`, each scaled to a prior variance of one.

    The bias along a pool of many weak functions lies along one sum of them: the weights' own fit
    on the pool, which even few events can afford. The first pool's takes in the found terms.
    """
    of_outcome, indices = outcome.posteriors(), []
    for posterior in weights.posteriors():
        coefficients = posterior.mean * np.sqrt(weights.variances)
        for place, at in enumerate(pools):
            # The squared bias over the variance of correcting it: half the worst, and what is seen.
            odds = outcome.share[at] @ weights.share[at] / 2
            odds += _LEEWAY * max(agreement(of_outcome, posterior, at) - 1, 0)
            in_pool = np.isin(np.arange(len(groups)), at)
            if spread := (columns @ (coefficients * in_pool)).std():
                index = coefficients * (in_pool | (groups == FOUND) & (place == 0))
                indices.append(index * np.sqrt((odds + 1e-6) / outcome.rows) / spread)
    return indices
