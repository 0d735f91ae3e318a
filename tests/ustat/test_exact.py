import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from hoif.ustat import chain_mean, chain_terms, dense
from tests import literal
from tests.ustat.cases import as_sparse, call, cell_case, dense_case

seeds = st.integers(0, 10**6)
TIGHT = {"rtol": 1e-10, "atol": 1e-10}


@settings(max_examples=60)
@given(seeds, st.integers(2, 5), st.integers(0, 2), st.integers(1, 9), st.booleans())
def test_dense_terms_equal_loops_over_tuples(seed, order, spare, k, definite):
    case = dense_case(seed, order + spare, k, definite=definite)
    found = call(chain_terms, case, order=order, method="exact")
    assert_allclose(found.values, literal.terms(*case, order), **TIGHT)
    assert found.method == "exact"
    assert not found.mc_error.any()


@pytest.mark.parametrize(("k", "definite"), [(1, True), (3, True), (3, False), (9, True)])
def test_dense_orders_six_and_seven(k, definite):
    case = dense_case(1, 7, k, definite=definite)
    assert_allclose(call(chain_terms, case, order=7).values, literal.terms(*case, 7), rtol=1e-8)


@settings(max_examples=40)
@given(seeds, st.integers(2, 5), st.integers(0, 2), st.integers(1, 12), st.integers(1, 3))
def test_sparse_terms_equal_loops_over_tuples(seed, order, spare, cells, width):
    case = cell_case(seed, order + spare, cells, width)
    found = call(chain_terms, as_sparse(case), order=order)
    assert_allclose(found.values, literal.terms(*case, order), **TIGHT)


@pytest.mark.parametrize(("n", "cells", "width"), [(7, 2, 2), (150, 2, 1), (150, 40, 3)])
def test_sparse_and_dense_agree_to_order_seven(n, cells, width):
    case = cell_case(2, n, cells, width)
    found = call(chain_terms, as_sparse(case), order=7).values
    assert_allclose(found, call(chain_terms, case, order=7).values, rtol=1e-8)


def test_a_gram_block_counts_functions_that_vanish_on_every_row():
    case = cell_case(3, 6, 2, 3)
    case[0][:, 1] = 0
    found = call(chain_terms, as_sparse(case), order=3).values
    assert_allclose(found, literal.terms(*case, 3), **TIGHT)


@pytest.mark.parametrize("scale", [2.5, -2.5])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_number_stands_for_a_multiple_of_the_identity(scale, form):
    z, *vectors, _ = cell_case(4, 6, 2, 2)
    found = chain_terms(form(z), *vectors, gram=scale, order=4).values
    assert_allclose(found, literal.terms(z, *vectors, scale * np.eye(4), 4), **TIGHT)


@pytest.mark.parametrize("form", ["number", "matrix"])
def test_sparse_cost_ignores_k(form):
    z, *vectors, _ = cell_case(5, 30, 4, 1)
    small, k = sparse.csr_array(z), 2**50
    columns = small.indices.astype(np.int64) * 2**47
    wide = sparse.csr_array((small.data, columns, small.indptr), shape=(30, k))
    at = np.arange(4) * 2**47
    gram = 1.0 if form == "number" else sparse.coo_array((np.ones(4), (at, at)), shape=(k, k))
    found = chain_terms(wide, *vectors, gram=gram, order=5).values
    assert_allclose(found, chain_terms(z, *vectors, gram=1.0, order=5).values, **TIGHT)


@settings(max_examples=40)
@given(seeds, st.integers(2, 7), st.integers(0, 1), st.booleans())
def test_each_position_and_link_may_differ(seed, order, spare, local):
    rng = np.random.default_rng(seed)
    n = order + spare
    weights = rng.normal(size=(order, n)) * (rng.random((order, n)) < 0.9)
    shapes = [(2, n, rng.integers(1, 5)) for _ in range(order - 1)]
    pairs = [rng.normal(size=s) * (rng.random(s) < 0.7) for s in shapes]
    form = sparse.csr_array if local else np.asarray
    found = chain_mean(weights, [(form(u), form(v)) for u, v in pairs])
    assert_allclose(found, literal.chain_mean(weights, [u @ v.T for u, v in pairs]), **TIGHT)


def test_links_at_nested_resolutions():
    rng = np.random.default_rng(0)
    x, weights = rng.random(120), rng.normal(size=(6, 120))
    bases = [np.eye(k)[(x * k).astype(int)] for k in (2, 32, 4, 64, 8)]
    found = chain_mean(weights, [(sparse.csr_array(z),) * 2 for z in bases])
    assert_allclose(found, chain_mean(weights, [(z, z) for z in bases]), rtol=1e-8)


@pytest.mark.parametrize("definite", [True, False])
def test_tile_size_does_not_matter(monkeypatch, definite):
    case = dense_case(6, 75, 4, definite=definite)
    whole = call(chain_terms, case, order=7).values
    monkeypatch.setattr(dense, "TILE", 8)
    assert_allclose(call(chain_terms, case, order=7).values, whole, rtol=1e-8)


def test_order_six_holds_no_n_by_n_array():
    n = 3000
    case = dense_case(7, n, 4)
    tracemalloc.start()
    call(chain_terms, case, order=6, method="exact")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2
