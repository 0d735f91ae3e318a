"""Theorems 4.4 and 4.6 and Section 3.2.6, against sums over tuples and over basis indices."""

from functools import reduce
from itertools import combinations_with_replacement, permutations, product
from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hoif.ustat import bands
from hoif.ustat.kernels import left_out_fit, pair_covariance
from tests import literal

# k_0, k_2, and k_-1, k_1, k_3 = k_4; so J = 1.
K = {-2: 0, 0: 1, 2: 2, 3: 3, 1: 4, -1: 5}


def in_omega(s1, s2):
    """The rectangles under the hyperbola, as Section 4.1.1 lists them. Indices count from 1."""

    def inside(rows, columns):
        return K[rows[0]] < s1 <= K[rows[1]] and K[columns[0]] < s2 <= K[columns[1]]

    wide = [inside((2 * s - 2, 2 * s - 1), (2 * s - 2, 2 * s)) for s in (0, 1)]
    tall = [inside((2 * s - 2, 2 * s), (2 * s, 2 * s - 1)) for s in (0, 1)]
    return sum([*wide, *tall, inside((2, 3), (2, 3))])


def kept(indices):
    """Theorem 4.6: at most one index above k_0, or two neighbours that lie in Omega."""
    high = [i for i, s in enumerate(indices) if s > K[0]]
    if len(indices) == 2:
        return in_omega(*indices)
    return len(high) < 2 or (
        high == [high[0], high[0] + 1] and in_omega(*(indices[i] for i in high))
    )


def index_sum(first, middles, last):
    """Over the kept indices, of first[s1] middles[0][s1, s2] ... last[s_end], with its sign."""
    total = 0
    for indices in product(range(K[-1]), repeat=len(middles) + 1):
        links = np.prod([m[a, b] for m, a, b in zip(middles, indices, indices[1:], strict=False)])
        total += kept([s + 1 for s in indices]) * first[indices[0]] * links * last[indices[-1]]
    return (-1) ** (len(middles) + 1) * total


def computed(terms, factors, eps, weight, delta):
    blocks = np.zeros(len(eps), int)
    return bands.by_block(
        terms, list(map(sparse.csr_array, factors)), [eps, weight, delta], blocks
    )[:, 0]


def efficient(z, *arrays, order):
    factors = [z[:, :k] for k in range(1, 6)]
    return computed(bands.efficient([0, 1], [4, 3, 2], order), factors, *arrays)


def robust(z, grams, *arrays):
    factors = [z @ np.linalg.cholesky(np.linalg.inv(gram)) for gram in grams]
    return computed(bands.multiply_robust(range(len(grams))), factors, *arrays)


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    return rng.normal(size=(5, 5)), *rng.normal(size=(3, 5))


def test_the_efficient_terms_equal_their_literal_sums(rows):
    z, eps, weight, delta = rows
    for order, found in enumerate(efficient(*rows, order=5), 2):
        values = [
            index_sum(
                eps[i] * z[i],
                [weight[m] * np.outer(z[m], z[m]) - np.eye(5) for m in middle],
                delta[j] * z[j],
            )
            for i, *middle, j in permutations(range(5), order)
        ]
        assert_allclose(found, np.mean(values), rtol=1e-9)


def random_grams(rng, count, k):
    return [np.eye(k) + root @ root.T for root in rng.normal(0, 0.4, (count, k, k))]


def test_the_multiply_robust_terms_equal_their_literal_sums(rows):
    z, eps, weight, delta = rows
    grams = random_grams(np.random.default_rng(1), 4, 5)
    for order, found in enumerate(robust(z, grams, eps, weight, delta), 2):
        values = []
        for i, *middle, j in permutations(range(5), order):
            left = eps[i] * z[i]
            for m, gram in zip(middle, grams, strict=False):
                left = left @ np.linalg.solve(gram, weight[m] * np.outer(z[m], z[m]) - gram)
            values.append(left @ np.linalg.solve(grams[order - 2], z[j]) * delta[j])
        assert_allclose(found, (-1) ** (order - 1) * np.mean(values), rtol=1e-9)


MASS = np.array([0.2, 0.3, 0.15, 0.35])


def exact_mean(statistic, n=4):
    total = 0
    for rows in map(list, combinations_with_replacement(range(len(MASS)), n)):
        orderings = factorial(n) / np.prod([factorial(c) for c in np.bincount(rows)])
        total = total + orderings * MASS[rows].prod() * statistic(rows)
    return total


def test_the_efficient_terms_means_are_the_kept_part_of_the_bias():
    rng = np.random.default_rng(2)
    z, (eps, weight, delta) = rng.normal(size=(4, 5)), rng.normal(size=(3, 4))
    mean = exact_mean(lambda r: efficient(z[r], eps[r], weight[r], delta[r], order=4))
    error = (z.T * MASS * weight) @ z - np.eye(5)
    moments = (MASS * eps) @ z, (MASS * delta) @ z
    assert_allclose(mean, [index_sum(moments[0], [error] * j, moments[1]) for j in range(3)])
    # Against the full psi_3, the hyperbola's further bias is the sum outside Omega (Theorem 4.4).
    outside = [[not in_omega(a, b) for b in range(1, 6)] for a in range(1, 6)]
    assert_allclose(mean[1], moments[0] @ (error - error * outside) @ moments[1])


@pytest.mark.parametrize("right", [None, "p", "b", 0, 1, 2])
def test_the_multiply_robust_bias_is_a_product_that_any_right_fit_makes_zero(right):
    rng = np.random.default_rng(3)
    z, weight = rng.normal(size=(4, 2)), rng.random(4) + 0.5
    omega, grams = (z.T * MASS * weight) @ z, random_grams(rng, 3, 2)
    residuals = dict(zip("pb", rng.normal(size=(2, 4)), strict=True))
    if right in residuals:  # a right fit leaves a residual that is orthogonal to the basis
        residuals[right] -= weight * (z @ np.linalg.solve(omega, (MASS * residuals[right]) @ z))
    elif right is not None:
        grams[right] = omega
    eps, delta = residuals.values()
    terms = exact_mean(lambda r: robust(z[r], grams, eps[r], weight[r], delta[r]))
    left, last = (MASS * eps) @ z, np.linalg.solve(omega, (MASS * delta) @ z)
    bias = left @ last + terms.sum()  # of the first-order estimate, for the truncated parameter
    errors = reduce(np.matmul, (np.linalg.solve(gram, omega - gram) for gram in grams))
    assert_allclose(bias, -left @ errors @ last, atol=1e-12)
    assert (abs(bias) > 1e-4) == (right is None)


def test_blocks_add_up_to_their_own_tuples():
    rng = np.random.default_rng(4)
    blocks, (eps, weight, delta) = np.array([0, 1, 0, 2, 1, 0, 1]), rng.normal(size=(3, 7))
    z = np.eye(3)[blocks] * rng.normal(size=(7, 1))
    terms = bands.multiply_robust([0, 0, 0])
    found = bands.by_block(terms, [sparse.csr_array(z)], [eps, weight, delta], blocks)
    for block in range(3):
        own = literal.terms(z, eps * (blocks == block), delta, weight, np.eye(3), 4)
        assert_allclose(found[:, block], own, atol=1e-12)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_pair_terms_of_whole_kernels(form):
    rng = np.random.default_rng(5)
    z, (eps, delta) = rng.normal(size=(2, 7, 3)), rng.normal(size=(2, 2, 7))
    cases = [(z[f], eps[f], delta[f], eps[f], np.eye(3)) for f in (0, 1)]
    expected = [[literal.covariance(a, b, 2) for b in cases] for a in cases]
    assert_allclose(pair_covariance(list(map(form, z)), eps, delta), expected)
    assert_allclose(
        -np.mean(eps[0] * left_out_fit(form(z[0]), delta[0])), literal.term(*cases[0], 2)
    )
