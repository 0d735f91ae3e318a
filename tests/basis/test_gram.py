import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from hoif.basis.gram import STARTED_RIDGE, Grams, Moments, larger


def test_larger_dominates_both_and_follows_linear_maps():
    rng = np.random.default_rng(0)
    root, other, change = rng.normal(size=(3, 3, 3))
    a, b = root @ root.T, other @ other.T - np.eye(3)
    found = larger(a, b)
    assert min(np.linalg.eigvalsh(found - a)[0], np.linalg.eigvalsh(found - b)[0]) > -1e-10
    moved = larger(change @ a @ change.T, change @ b @ change.T)
    assert_allclose(moved, change @ found @ change.T, rtol=1e-8)
    assert_allclose(larger(a, a / 2), a, rtol=1e-10)


@pytest.mark.parametrize(("stretch", "raised"), [(1, 0), (30, 1)])
def test_the_guard_raises_only_the_axes_where_the_series_would_diverge(stretch, raised):
    rng = np.random.default_rng(1)
    z, weight = rng.normal(size=(500, 4)), 1.0 * (rng.random(500) < 0.5)
    z[:8, 3] *= stretch
    parts = [
        Moments.over(rows, z, weight[None], np.zeros((1, 500)))
        for rows in (np.arange(100, 500), np.arange(100))
    ]
    plain, guarded = (
        Grams(*parts, STARTED_RIDGE._replace(guarded=on)).matrices("training", 4)[0]
        for on in (False, True)
    )
    own = sum(weight[i] * np.outer(z[i], z[i]) for i in range(100)) / 100
    ratios, axes = eigh(own, plain)
    assert (ratios > 2).sum() == raised
    assert_allclose(axes.T @ guarded @ axes, np.diag(np.maximum(ratios / 2, 1)), atol=1e-10)
