import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from hoif.basis.splines import coarse_to_fine, independent
from hoif.basis.terms import Axis, evaluate


def numeric(values):
    distinct, codes = np.unique(values, return_inverse=True)
    return Axis.of(codes, distinct)


def build(axes, k, n):
    terms = independent(axes, coarse_to_fine(axes), k, np.arange(n))
    return terms, evaluate(axes, terms, np.arange(n))


def unexplained(z, target):
    return np.mean((target - z @ np.linalg.lstsq(z, target)[0]) ** 2, axis=0)


def mixed(count, n):
    rng = np.random.default_rng(0)
    makers = [
        lambda: numeric(rng.lognormal(sigma=2, size=n)),
        lambda: Axis.of(rng.integers(2, size=n), None),
        lambda: numeric(rng.normal(size=n)),
        lambda: Axis.of(rng.integers(5, size=n), None),
        lambda: numeric(rng.poisson(0.7, size=n)),
    ]
    return [makers[j % 5]() for j in range(count)]


@pytest.mark.parametrize("count", [1, 5, 100])
def test_mixed_covariates_give_a_nested_basis_of_full_rank(count):
    axes = mixed(count, 1500)
    terms, z = build(axes, 200, 1500)
    assert np.linalg.matrix_rank(z) == 200
    assert build(axes, 37, 1500)[0] == terms[:37]


def test_one_covariate_spans_the_cubic_splines_on_its_ranks():
    axis = numeric(np.random.default_rng(1).exponential(size=500))
    _, z = build([axis], 5 + 15, 500)
    knots = np.r_[[0] * 3, np.linspace(0, 1, 17), [1] * 3]
    splines = BSpline.design_matrix(axis.rank, knots, 3).toarray()
    assert_allclose(unexplained(z, splines), 0, atol=1e-20)


def test_outliers_get_no_extreme_leverage():
    _, z = build([numeric(np.random.default_rng(2).standard_cauchy(2000))], 12, 2000)
    assert (np.linalg.qr(z)[0] ** 2).sum(axis=1).max() < 0.25


def test_interactions_come_early():
    x = np.random.default_rng(3).normal(size=(5, 800))
    _, z = build([numeric(column) for column in x], 26, 800)
    assert unexplained(z, x[1] * x[2] + x[4]) < 1e-20


def test_discrete_covariates_saturate():
    rng = np.random.default_rng(4)
    axes = [Axis.of(rng.integers(3, size=600), None), numeric(rng.integers(7, size=600))]
    assert len(build(axes, 100, 600)[0]) == 21
