"""The higher-order terms on one fold, at each size of the basis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hoif._types import Floats, Ints, RowSource
from hoif.basis.gram import Gram, estimate_gram
from hoif.estimators.problem import Settings
from hoif.functionals import Residuals
from hoif.ustat import sampling
from hoif.ustat.blocks import moment, row_dots
from hoif.ustat.cost import ALWAYS_EXACT
from hoif.ustat.pairs import Pairs, pair_terms
from hoif.ustat.series import Series, exact_terms, whitener


@dataclass(frozen=True)
class Correction:
    """One fold's terms on the leading k basis functions, for q functionals."""

    k: int
    terms: Floats
    """(orders, q): IF_22, IF_33, ..."""
    covariances: Floats
    """(orders, q, q): W_22, W_33, ... of Theorem 3.23."""
    monte_carlo: Floats
    """(orders, q, q): the Monte Carlo covariance of the sum of the terms up to each order."""
    influence: Floats
    """(q, rows): each row's first-order Hoeffding part of the terms."""
    growth: float
    """The predicted ratio of successive terms' sizes, above order 2. Below 1 they shrink."""


def ladder(k: int) -> list[int]:
    """The sizes that `by_k` reports."""
    return [*(2**power for power in range(2, (k - 1).bit_length())), k]


def corrections(
    z: RowSource,
    weights: Floats,
    residuals: Residuals,
    train: Ints,
    test: Ints,
    settings: Settings,
    rng: np.random.Generator,
) -> list[Correction]:
    """`weights` is (q, all rows); each of `residuals` is (q, the fold's rows)."""
    gram = estimate_gram(settings.gram, z, weights, train, test)
    weight = weights[:, test]
    sizes = ladder(z.shape[1])
    values = z[test] if settings.terms_to > 2 else None
    out = []
    for group in [sizes] if gram.nested else [[k] for k in sizes]:
        whiteners = _whiteners(gram, group[-1])
        share = weight * gram.own_share
        pairs = pair_terms(z, test, residuals.eps, residuals.delta, whiteners, group, share)
        for s, k in enumerate(group):
            found = _second_order(pairs, s, k, residuals.delta, weight)
            if values is not None:
                whitened = [values[:, :k] @ t[:k, :k] for t in whiteners]
                arrays = zip(whitened, whitened, *residuals[1:], weight, strict=True)
                series = [Series(*one) for one in arrays]
                first = residuals.h.var(axis=1) / len(test)
                found = _extended(found, series, first, settings, rng)
            out.append(found)
    return out


def _whiteners(gram: Gram, k: int) -> Floats:
    return np.array([whitener(matrix) for matrix in gram.matrices(k)])


def _second_order(pairs: Pairs, s: int, k: int, delta: Floats, weight: Floats) -> Correction:
    u, v = pairs.fit_eps[s], pairs.fit_delta[s]
    return Correction(
        k=k,
        terms=pairs.value[s : s + 1],
        covariances=pairs.covariance[s : s + 1],
        monte_carlo=np.zeros_like(pairs.covariance[:1]),
        influence=weight * u * v - pairs.eps[s] * v - delta * u,
        growth=0.0,
    )


def _extended(
    second: Correction,
    series: Sequence[Series],
    first_variance: Floats,
    settings: Settings,
    rng: np.random.Generator,
) -> Correction:
    order = settings.terms_to
    variance = first_variance + np.diag(second.covariances[0]).clip(0)
    budget = sampling.BUDGET_FLOPS / settings.tasks
    # The folds' Monte Carlo errors in the variance average out, so each may be that much larger.
    slack = variance * np.sqrt(settings.tasks)
    higher = sampling.sample_covariances(series, order, rng, slack, budget=budget).mean(axis=0)

    monte_carlo = np.zeros((order - 1, len(series), len(series)))
    if settings.method == "exact":
        terms = np.column_stack([exact_terms(s, order) for s in series])
    else:
        known = min(ALWAYS_EXACT, order - 1)
        exact = np.column_stack([exact_terms(s, known) for s in series])
        variance = variance + np.einsum("jss->s", higher).clip(0)
        draws = sampling.sample_terms(series, order, rng, variance, exact=exact, budget=budget)
        terms = draws.mean(axis=0)
        errors = (draws - terms).cumsum(axis=1)[:, known - 1 :]
        monte_carlo[known - 1 :] = np.einsum("djs,djt->jst", errors, errors)
        monte_carlo /= len(draws) * (len(draws) - 1)
    covariances = np.concatenate([second.covariances, higher])
    growth = max(map(_growth, series))
    return Correction(second.k, terms, covariances, monte_carlo, second.influence, growth)


def _growth(series: Series) -> float:
    """The larger of the rates at which the terms' means and their standard deviations grow.

    The means are powers of G^-1 E[w z z'] - I (Theorem 3.17), judged here on the fold's rows. Each
    further middle row multiplies the variance by about E[(w z'G^-1 z)^2] / (k n).
    """
    n, k = series.right.shape
    drift = np.linalg.eigvalsh(moment(series.right, series.weight) / n)[-1] - 1
    leverage = series.weight * row_dots(series.right, series.right)
    return float(max(drift, np.sqrt(np.mean(leverage**2) / (k * n))))
