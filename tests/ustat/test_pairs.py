import numpy as np
import pytest
from numpy.testing import assert_allclose

from hoif.ustat import blocks, pairs
from hoif.ustat.series import whitener
from tests import literal

N, K, SIZES = 11, 4, [1, 3, 4]


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_FEWEST_ROWS", 4)
    monkeypatch.setattr(blocks, "_BLOCK_ELEMENTS", 1)


def arms(disjoint):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(N, K))
    treated = np.arange(N) % 2
    weight = np.array([treated, 1 - treated]) if disjoint else rng.random((2, N))
    eps, delta = rng.normal(size=(2, N)), rng.normal(size=(2, N)) * weight
    grams = np.array([(z.T * w) @ z / N + 0.1 * np.eye(K) for w in weight])
    return z, eps, delta, weight, grams


def run(z, eps, delta, grams, share):
    whiteners = np.array([whitener(g) for g in grams])
    return pairs.pair_terms(z, np.arange(N), eps, np.array([delta] * 3), whiteners, SIZES, share)


@pytest.mark.parametrize("disjoint", [True, False])
def test_if22_and_w22_equal_their_loops_at_every_size(disjoint):
    z, eps, delta, weight, grams = arms(disjoint)
    found = run(z, eps, delta, grams, np.zeros((2, N)))
    for s, k in enumerate(SIZES):
        cases = [(z[:, :k], eps[f], delta[f], weight[f], grams[f, :k, :k]) for f in (0, 1)]
        assert_allclose(found.value[s], [literal.term(*c, 2) for c in cases], rtol=1e-10)
        expected = [[literal.covariance(a, b, 2) for b in cases] for a in cases]
        assert_allclose(found.covariance[s], expected, rtol=1e-10)


def test_leave_one_out_equals_refitting_the_gram_matrix_without_the_row():
    z, eps, delta, weight, grams = arms(True)
    found = run(z, eps, delta, grams, weight / N)
    for s, k in enumerate(SIZES):
        for f in (0, 1):
            total = 0
            for i in range(N):
                without = (grams[f] - weight[f, i] * np.outer(z[i], z[i]) / N)[:k, :k]
                for j in set(range(N)) - {i}:
                    total -= eps[f, i] * z[i, :k] @ np.linalg.solve(without, z[j, :k]) * delta[f, j]
            assert_allclose(found.value[s, f], total / (N * (N - 1)), rtol=1e-10)


def test_projections_leave_out_their_own_row():
    z, eps, delta, _, grams = arms(False)
    found = run(z, eps, delta, grams, np.zeros((2, N)))
    kernel = z @ np.linalg.inv(grams[1]) @ z.T * (1 - np.eye(N))
    assert_allclose(found.fit_eps[-1, 1], kernel @ eps[1] / (N - 1), rtol=1e-10)
    assert_allclose(found.fit_delta[-1, 1], kernel @ delta[1] / (N - 1), rtol=1e-10)


def test_moments_take_weights_of_either_sign():
    z, eps, *_ = arms(False)
    assert_allclose(blocks.moment(z, eps[0]), (z.T * eps[0]) @ z, rtol=1e-10)


def test_w22_from_some_of_many_rows_is_close(monkeypatch):
    monkeypatch.undo()
    rng = np.random.default_rng(1)
    n = 60_000
    z, eps, delta = rng.normal(size=(n, 3)), rng.normal(size=(1, n)), rng.normal(size=(1, 1, n))
    arguments = z, np.arange(n), eps, delta, np.eye(3)[None], [3], 0 * eps
    some = pairs.pair_terms(*arguments)
    monkeypatch.setattr(pairs, "_FEWEST", n)
    whole = pairs.pair_terms(*arguments)
    assert some.value == whole.value
    assert some.covariance != whole.covariance
    assert_allclose(some.covariance, whole.covariance, rtol=0.15)
