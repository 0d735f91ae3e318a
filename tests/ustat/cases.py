"""Random inputs for the U-statistic tests, as (z, eps, delta, weight, gram)."""

import numpy as np
from scipy import linalg, sparse


def dense_case(seed, n, k, *, definite=True):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(k, k)))[0]
    eigenvalues = rng.uniform(0.5, 2, k) * (1 if definite else rng.choice([-1, 1], k))
    weight = rng.normal(size=n) * (rng.random(n) < 0.7)  # negative and zero weights too
    eps, delta = rng.normal(0.3, 1, (2, n))
    return rng.normal(size=(n, k)), eps, delta, weight, (rotation * eigenvalues) @ rotation.T


def cell_case(seed, n, cells, width):
    """A basis of `width` functions on each of some disjoint cells, as dense arrays."""
    local, eps, delta, weight, _ = dense_case(seed, n, width)
    cell = np.random.default_rng(seed).integers(cells, size=n)
    z = np.zeros((n, cells, width))
    z[np.arange(n), cell] = local
    gram = linalg.block_diag(*[dense_case(seed + c, 1, width)[-1] for c in range(cells)])
    return z.reshape(n, -1), eps, delta, weight, gram


def as_sparse(case):
    return sparse.csr_array(case[0]), *case[1:4], sparse.csr_array(case[4])


def call(function, case, **options):
    return function(*case[:4], gram=case[4], **options)
