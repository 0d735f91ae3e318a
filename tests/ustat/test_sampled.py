from itertools import combinations, permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hoif.ustat import chain_terms, chain_variances, ordered, sampling
from hoif.ustat.inputs import as_series
from tests import literal
from tests.ustat.cases import as_sparse, call, cell_case, dense_case

FORMS = {"dense": lambda case: case, "sparse": as_sparse}


@pytest.mark.parametrize("form", FORMS)
def test_one_ordering_is_the_mean_over_increasing_tuples(form):
    case = cell_case(0, 7, 2, 2)
    ordering = np.random.default_rng(0).permutation(7)
    series = as_series(*FORMS[form](case))
    found = ordered.increasing_mean(series, 6, ordering[None], np.ones((1, 7)))
    expected = [
        np.mean([literal.kernel(*case, rows) for rows in combinations(ordering, j)])
        for j in range(2, 7)
    ]
    assert_allclose(found[0], expected, rtol=1e-10)


@pytest.mark.parametrize("groups", [4, 5, 6])
def test_the_mean_over_all_orderings_is_the_complete_statistic(monkeypatch, groups):
    monkeypatch.setattr(ordered, "group_count", lambda n, order: groups)
    case = dense_case(1, 6, 3, definite=False)
    orderings = np.array(list(permutations(range(6))))
    found = ordered.increasing_mean(as_series(*case), 4, orderings, np.ones(orderings.shape))
    assert_allclose(found.mean(axis=0), literal.terms(*case, 4), rtol=1e-10)


def test_sampled_terms_scatter_about_the_exact_by_their_reported_error():
    case = dense_case(2, 300, 3)
    exact = call(chain_terms, case, order=7, method="exact").values
    runs = [call(chain_terms, case, order=7, method="sampled", seed=s) for s in range(20)]
    scores = np.array([(run.values - exact) / run.mc_error for run in runs])
    assert np.abs(scores).max() < 4.5
    assert 0.7 < scores.std() < 1.4
    assert runs[0].method == "sampled"


def test_sampled_terms_on_a_sparse_basis():
    case = cell_case(3, 200, 3, 1)
    series = as_series(*as_sparse(case))
    draws = ordered.ordered_terms([series], 4, 50, np.random.default_rng(0))[:, :, 0]
    exact = call(chain_terms, case, order=4).values
    assert np.all(np.abs(draws.mean(axis=0) - exact) < 4 * draws.std(axis=0) / np.sqrt(50))


def test_orderings_are_drawn_until_the_error_is_small():
    series = as_series(*dense_case(4, 200, 3))

    def draws(variance):
        rng = np.random.default_rng(0)
        return sampling.sample_terms([series], 4, rng, np.array([variance])).sum(axis=1)

    few = draws(np.inf)
    variance = few.var() / 4
    many = draws(variance)
    assert len(many) > len(few)
    assert many.var(ddof=1) / len(many) <= variance / 100


def test_auto_samples_high_orders_but_keeps_the_cheap_ones_exact():
    z, eps, delta, _, _ = dense_case(5, 2000, 3)
    case = z, eps, delta, np.ones(2000), 1.0
    found = call(chain_terms, case, order=20)
    assert found.method == "sampled"
    assert_allclose(found.values[:2], call(chain_terms, case, order=3).values, rtol=1e-12)
    assert not found.mc_error[:2].any()
    assert found.mc_error[2:].all()
    assert_array_equal(found.values, call(chain_terms, case, order=20).values)


@pytest.mark.parametrize("form", FORMS)
def test_w22_equals_its_loop(form):
    case = cell_case(6, 9, 2, 2)
    found = call(chain_variances, FORMS[form](case), order=2)
    assert_allclose(found.values, [literal.covariance(case, case, 2)], rtol=1e-10)


def test_sparse_squares_over_all_signs_equal_the_theorem():
    cases = [cell_case(7, 5, 2, 1), cell_case(8, 5, 4, 2)]
    signed = [sampling._SignedSparse(as_series(*as_sparse(case)), 5) for case in cases]
    signs = [np.array([1.0, *rest]) for rest in product([-1.0, 1.0], repeat=4)]
    found = sampling._exact_squares(signed, signs).mean(axis=0)
    expected = [[[literal.covariance(a, b, j) for b in cases] for a in cases] for j in (3, 4, 5)]
    assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


def test_dense_covariances_agree_with_the_theorem():
    cases = [dense_case(9, 7, 2), dense_case(9, 7, 2)]
    cases[1][1][:3] += 1
    series = [as_series(*case) for case in cases]
    draws = sampling.sample_covariances(series, 5, np.random.default_rng(0), np.zeros(2))
    expected = [[[literal.covariance(a, b, j) for b in cases] for a in cases] for j in (3, 4, 5)]
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 4 * error)
    assert np.all(error < 0.2 * np.abs(expected))


@pytest.mark.parametrize("form", FORMS)
def test_public_variances_agree_with_the_theorem(form):
    case = cell_case(10, 8, 2, 1)
    found = call(chain_variances, FORMS[form](case), order=4)
    expected = [literal.covariance(case, case, j) for j in (2, 3, 4)]
    assert np.all(np.abs(found.values - expected) <= 4 * found.mc_error + 1e-12)
    assert found.mc_error.sum() < 0.2 * sum(expected)
