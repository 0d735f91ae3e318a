"""Slow, literal twins of the fast formulas: loops over tuples, as the paper writes them."""

from itertools import combinations, permutations
from math import comb

import numpy as np


def kernel(z, eps, delta, weight, gram, rows):
    """IF_jj's kernel at one tuple (Theorem 3.14)."""
    inverse = np.linalg.inv(gram)
    left = eps[rows[0]] * z[rows[0]] @ inverse
    for s in rows[1:-1]:
        left = left @ (weight[s] * np.outer(z[s], z[s]) - gram) @ inverse
    return (-1) ** (len(rows) - 1) * (left @ z[rows[-1]]) * delta[rows[-1]]


def term(z, eps, delta, weight, gram, j):
    tuples = permutations(range(len(z)), j)
    return np.mean([kernel(z, eps, delta, weight, gram, rows) for rows in tuples])


def terms(z, eps, delta, weight, gram, order):
    return np.array([term(z, eps, delta, weight, gram, j) for j in range(2, order + 1)])


def covariance(first, second, j):
    """W_jj of Theorem 3.23, for two sets of (z, eps, delta, weight, gram) on the same rows."""
    n = len(first[0])

    def symmetric(arrays, rows):
        return np.mean([kernel(*arrays, order) for order in permutations(rows)])

    sets = combinations(range(n), j)
    return np.mean([symmetric(first, s) * symmetric(second, s) for s in sets]) / comb(n, j)


def chain_mean(weights, matrices):
    tuples = np.array(list(permutations(range(len(weights[0])), len(weights))))
    values = np.prod([w[rows] for w, rows in zip(weights, tuples.T, strict=True)], axis=0)
    for link, matrix in enumerate(matrices):
        values = values * matrix[tuples[:, link], tuples[:, link + 1]]
    return values.mean()
