"""Section 2 on finite laws, against sums over every sample. Nothing here uses `hoif.ustat`."""

from itertools import permutations, product
from math import factorial, log

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hoif import DataError, theory

VALUES, LAW = np.array([0.0, 1.0, 3.0]), np.array([0.5, 0.3, 0.2])


def variance(p):
    return p @ VALUES**2 - (p @ VALUES) ** 2


def entropy(p):
    return -anp.sum(p * anp.log(p))


def over_tuples(kernel, sample):
    return np.mean([kernel[rows] for rows in permutations(sample, kernel.ndim)])


def moments(statistic, law, n):
    samples = list(product(range(len(law)), repeat=n))
    chances, values = law[samples].prod(axis=1), np.array([statistic(one) for one in samples])
    return chances @ values, chances @ np.square(values - chances @ values)


def symmetric(kernel):
    return sum(map(kernel.transpose, permutations(range(kernel.ndim)))) / factorial(kernel.ndim)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 3))
def test_hoeffdings_parts_are_degenerate_and_add_up(seed, order):
    rng = np.random.default_rng(seed)
    kernel, sample = rng.normal(size=(3,) * order), rng.integers(3, size=5)
    parts = theory.hoeffding(kernel, LAW)
    assert_allclose(sum(over_tuples(part, sample) for part in parts), over_tuples(kernel, sample))
    for part in parts[1:]:
        assert_allclose(part @ LAW, 0, atol=1e-12)
        assert_allclose(part, symmetric(part), atol=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_the_variances_estimator_is_the_unbiased_one_from_any_start(order):
    sample = [0, 2, 2, 1, 0, 0, 1]
    for start in (LAW, LAW[::-1]):
        assert_allclose(theory.estimate(variance, start, order, sample), VALUES[sample].var(ddof=1))


def test_the_sample_variance_attains_the_second_bound_and_not_the_first():
    spread = moments(lambda one: VALUES[list(one)].var(ddof=1), LAW, 4)[1]
    bounds = [theory.bhattacharyya_bound(variance, LAW, order, 4) for order in (1, 2, 3)]
    assert bounds[0] < 0.9 * spread
    assert_allclose(bounds[1:], spread)


def test_a_distance_from_the_law_itself_has_only_a_second_order_part():
    first, second = theory.influence_function(lambda p: anp.sum((p - LAW) ** 2 / LAW), LAW, 2)
    assert_allclose(first, 0, atol=1e-12)
    assert_allclose(second, np.diag(1 / LAW) - 1)


def test_the_estimator_is_the_sum_over_tuples():
    sample, kernels = [0, 2, 2, 1, 0, 0], theory.influence_function(entropy, LAW, 3)
    literal = entropy(LAW) + sum(over_tuples(kernel, sample) for kernel in kernels)
    assert_allclose(theory.estimate(entropy, LAW, 3, sample), literal)


def test_each_kernel_follows_from_the_last_by_two_point_two():
    def second(p):
        return theory.influence_function(entropy, p, 2)[1]

    steps = 1e-5 * (np.eye(3) - LAW)
    moved = np.stack([(second(LAW + step) - second(LAW - step)) / 2e-5 for step in steps], axis=2)
    third = theory.influence_function(entropy, LAW, 3)[2]
    assert_allclose(3 * third, theory.hoeffding(moved, LAW)[3], atol=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_bias_shrinks_as_the_next_power_of_the_perturbation(order):
    def bias(size):
        start = LAW + size * np.array([-1, 0.2, 0.8])
        kernels = theory.influence_function(entropy, start, order)
        mean = moments(lambda one: sum(over_tuples(k, one) for k in kernels), LAW, 3)[0]
        return entropy(start) + mean - entropy(LAW)

    assert_allclose(np.log2(bias(0.004) / bias(0.002)), order + 1, atol=0.05)


# A missing outcome: three values of X, and for each a row unseen, seen as 0, or seen as 1.
X, SEEN, Y = np.repeat(range(3), 3), np.tile([0.0, 1, 1], 3), np.tile([0.0, 0, 1], 3)
Z = np.column_stack([np.ones(9), X])


def test_the_kernels_are_those_of_theorem_three_fourteen():
    law = np.random.default_rng(0).dirichlet(np.full(9, 8))
    p, b = ((np.bincount(X, law * top) / np.bincount(X, law * SEEN))[X] for top in (1, SEEN * Y))
    eps, delta = SEEN * p - 1, SEEN * (Y - b)

    def truncated(q):
        """The mean of H once b and p have moved, within the basis, to solve their equations."""
        gram = (Z.T * (q * SEEN)) @ Z
        move_b, move_p = (Z @ anp.linalg.solve(gram, (q * r) @ Z) for r in (delta, -eps))
        return q @ (SEEN * (p + move_p) * (Y - b - move_b) + b + move_b)

    kernel = Z @ np.linalg.solve((Z.T * law * SEEN) @ Z, Z.T)
    middle = np.einsum("is,s,sj->isj", kernel, SEEN, kernel) - kernel[:, None, :]
    first, second, third = theory.influence_function(truncated, law, 3)
    assert_allclose(first, p * delta + b - law @ b, atol=1e-10)
    assert_allclose(second, symmetric(-eps[:, None] * kernel * delta), atol=1e-10)
    assert_allclose(third, symmetric(np.einsum("i,isj,j->isj", eps, middle, delta)), atol=1e-10)


def test_in_a_model_the_bound_is_bhattacharyyas_own():
    """Two tosses of a coin in each observation, and the square of its chance."""

    def model(theta):
        return anp.array([(1 - theta[0]) ** 2, 2 * theta[0] * (1 - theta[0]), theta[0] ** 2])

    def both(p):
        return p[2]

    best = moments(lambda one: sum(one) * (sum(one) - 1) / 30, model([0.3]), 3)[1]
    assert_allclose(theory.bhattacharyya_bound(both, [0.3], 1, 3, model=model), 0.36 * 0.21 / 6)
    assert_allclose(theory.bhattacharyya_bound(both, [0.3], 2, 3, model=model), best)
    assert theory.bhattacharyya_bound(both, model([0.3]), 2, 3) > 1.2 * best
    assert_allclose(theory.estimate(both, [0.3], 2, [0, 2, 1], model=model), 3 * 2 / 30)


def test_with_g_known_only_the_efficient_estimator_attains_the_bound():
    g, b, x, y = (
        np.array([0.4, 0.6]),
        np.array([0.2, 0.9]),
        np.array([0, 0, 1, 1]),
        np.arange(4) % 2,
    )
    z = (np.eye(2) / np.sqrt(g))[x]

    def model(theta):
        return g[x] * (y * theta[x] + (1 - y) * (1 - theta[x]))

    def square(p):
        return anp.sum(p[1::2] ** 2 / g)

    def of(name, fit):
        def statistic(rows):
            return theory.mean_square(y[list(rows)], z[list(rows)], fit * np.sqrt(g))[name]

        return moments(statistic, model(b), 4)

    bound = theory.bhattacharyya_bound(square, b, 2, 4, model=model)
    assert_allclose(of("efficient", b)[1], bound)
    assert bound < of("psi_2", b)[1] < of("robins_van_der_vaart", b)[1]
    for name in ("efficient", "psi_2", "robins_van_der_vaart"):
        assert_allclose(of(name, b[::-1])[0], g @ b**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.influence_function(variance, [0.5, 0.5, 0], 2), "above zero"),
        (lambda: theory.influence_function(variance, LAW, 7), "too large"),
        (lambda: theory.influence_function(anp.sum, np.full(90, 1 / 90), 3), "gradients"),
        (lambda: theory.influence_function(lambda p: log(p[0]), LAW, 1), "autograd.numpy"),
        (
            lambda: theory.influence_function(
                lambda p: anp.abs(p[0] - 0.5) + anp.floor(2 * p[0]), LAW, 1
            ),
            "not smooth",
        ),
        (lambda: theory.influence_function(variance, LAW, 2, n=5), "both model and n"),
        (lambda: theory.influence_function(variance, LAW, 1, model=anp.abs, n=5), "sum to 1 at"),
        (lambda: theory.estimate(variance, LAW, 2, [0, 3]), "from 0 to 2"),
        (lambda: theory.estimate(variance, LAW, 3, [0, 1]), "as many observations"),
        (lambda: theory.hoeffding(np.ones((3, 2)), LAW), "length 3"),
        (lambda: theory.mean_square([1, 2], [[1], [1]], [1, 2]), "shapes are"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call()
