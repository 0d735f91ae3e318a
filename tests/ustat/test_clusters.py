from itertools import combinations, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hoif.ustat.clusters import cluster_pair_terms
from hoif.ustat.pairs import pair_terms
from hoif.ustat.series import whitener

N, K, SIZES = 14, 3, [1, 3]
CLUSTERS = np.array([7, 2, 2, 9, 7, 7, 4, 7, 9, 5, 7, 4, 4, 1])  # one is larger than K


@pytest.fixture
def arrays():
    rng = np.random.default_rng(0)
    z, weight = rng.normal(size=(N, K)), rng.random((2, N))
    grams = np.array([(z.T * w) @ z / N + 0.1 * np.eye(K) for w in weight])
    eps, delta = rng.normal(size=(2, 2, 2, N))
    return z, eps, delta, weight / N, grams, np.array([whitener(g) for g in grams])


@pytest.mark.parametrize("leave_out", [False, True])
def test_terms_equal_loops_over_pairs_from_different_clusters(arrays, leave_out):
    z, eps, delta, share, grams, whiteners = arrays
    share = share * leave_out
    found = cluster_pair_terms(z, CLUSTERS, eps, delta, whiteners, SIZES, share)
    pairs = [(i, j) for i, j in permutations(range(N), 2) if CLUSTERS[i] != CLUSTERS[j]]
    for s, k in enumerate(SIZES):
        blocks = np.zeros((2, 10, 10))
        for f in (0, 1):
            for i, j in pairs:
                own = CLUSTERS[i] == CLUSTERS
                gram = (grams[f] - (z[own].T * share[f, own]) @ z[own])[:k, :k]
                kernel = z[i, :k] @ np.linalg.solve(gram, z[j, :k])
                blocks[f, CLUSTERS[i], CLUSTERS[j]] -= eps[s, f, i] * kernel * delta[s, f, j]
        blocks /= len(pairs)
        both = np.array([blocks[:, c, d] + blocks[:, d, c] for c, d in combinations(range(10), 2)])
        assert_allclose(found.value[s], blocks.sum(axis=(1, 2)), rtol=1e-10)
        assert_allclose(found.covariance[s], both.T @ both, rtol=1e-10)


def test_projections_leave_out_their_own_cluster(arrays):
    z, eps, delta, share, grams, whiteners = arrays
    found = cluster_pair_terms(z, CLUSTERS, eps, delta, whiteners, SIZES, 0 * share)
    apart = CLUSTERS[:, None] != CLUSTERS
    kernel = z @ np.linalg.solve(grams[1], z.T) * apart / apart.sum(axis=1, keepdims=True)
    assert_allclose(found.fit_eps[-1, 1], kernel @ eps[-1, 1], rtol=1e-10)
    assert_allclose(found.fit_delta[-1, 1], kernel @ delta[-1, 1], rtol=1e-10)


def test_clusters_of_one_row_give_the_plain_terms(arrays):
    z, eps, delta, share, _, whiteners = arrays
    rest = np.arange(N), eps, delta, whiteners, SIZES, share
    plain, clustered = pair_terms(z, *rest), cluster_pair_terms(z, *rest)
    for name, value in vars(plain).items():
        assert_allclose(getattr(clustered, name), value, rtol=1e-10)
