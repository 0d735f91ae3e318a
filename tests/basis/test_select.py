import numpy as np
import pytest
from numpy.testing import assert_allclose

from hoif.basis.fit_columns import fit_columns
from hoif.basis.gram import Grams, Moments
from hoif.basis.select import chosen_terms
from hoif.basis.targets import Target
from hoif.basis.terms import Axis, evaluate
from hoif.estimators.within_folds.head_start import head_start
from tests.basis.test_splines import numeric, unexplained

N = 2000
ROWS, EVERYONE = np.arange(N), np.ones(N, bool)


@pytest.fixture(scope="module")
def covariates():
    rng = np.random.default_rng(0)
    x, g = rng.uniform(-1, 1, (20, N)), rng.integers(4, size=N)
    return x, g, [*map(numeric, x), Axis.of(g, None)], rng.normal(size=N)


@pytest.mark.parametrize(
    "truth",
    [
        lambda x, g: 2 * x[3] * x[11],
        lambda x, g: 2.0 * (x[5] > 0.4) * (g == 2) + x[0],
        lambda x, g: 3.0 * (x[1] > 0) * (x[2] > 0) * x[7],
        lambda x, g: np.sin(60 * x[4]),
    ],
)
def test_structure_among_many_covariates_is_found(covariates, truth):
    x, g, axes, noise = covariates
    terms = chosen_terms(axes, [Target(truth(x, g) + noise, EVERYONE)], ROWS, 200)
    assert len(terms) <= 200
    assert unexplained(evaluate(axes, [(), *terms], ROWS), truth(x, g)) < 0.1 * truth(x, g).var()


def test_small_differences_among_many_levels_are_found(covariates):
    rng = np.random.default_rng(1)
    site = rng.integers(80, size=N)
    axes, truth = [Axis.of(site, None)], rng.normal(0, 0.35, 80)[site]
    terms = chosen_terms(axes, [Target(truth + covariates[3], EVERYONE)], ROWS, 200)
    assert unexplained(evaluate(axes, [(), *terms], ROWS), truth) < 1e-20


def test_noise_gives_next_to_nothing(covariates):
    *_, axes, noise = covariates
    targets = [Target(noise, EVERYONE), Target(1.0 * (np.roll(noise, 1) > 1.6), EVERYONE)]
    assert len(chosen_terms(axes, targets, ROWS, 500)) < 10


def test_the_folds_own_outcomes_play_no_part(covariates):
    x, _, axes, noise = covariates
    y, train = x[0] * x[1] + noise, ROWS[400:]
    spoiled = np.where(ROWS < 400, 50 * x[9], y)
    found = [chosen_terms(axes, [Target(one, EVERYONE)], train, 50) for one in (y, spoiled)]
    assert found[0] == found[1] != []


def test_fit_columns_span_each_folds_predictions_and_look_alike_in_all(covariates):
    x, *_ = covariates
    z, folds = np.column_stack([np.ones(N), x[0]]), [ROWS[:700], ROWS[700:]]
    fit = x[0] + np.where(ROWS < 700, 0.1, 3) * x[1] ** 2
    (column,) = fit_columns(z, [fit, 2 * x[0], 3 * fit, np.full(N, 0.1)], folds)
    for rows in folds:
        assert unexplained(np.column_stack([z, column])[rows], fit[rows]) < 1e-15
        assert_allclose(np.mean(column[rows] ** 2), 1)
        assert_allclose(column[rows] @ z[rows], 0, atol=1e-4)


def test_the_head_start_is_a_shrunken_regression_on_the_training_rows(covariates):
    x, _, _, noise = covariates
    z, train, test = np.column_stack([np.ones(N), *x[:5]]), ROWS[500:], ROWS[:500]
    weight = 1.0 * (x[9] > 0)
    delta = weight * (0.2 * x[0] + noise)
    grams = Grams(*(Moments.over(rows, z, weight[None], delta[None]) for rows in (train, test)))
    found = head_start(z, grams, delta[None, None], train, test, [3, 6])
    for start, k in zip(found, [3, 6], strict=True):
        own, d, w = z[train, :k], delta[train], weight[train]
        slopes = np.linalg.solve((own.T * w) @ own + z[:, :k].T @ z[:, :k] / N, own.T @ d)
        explained = slopes @ own.T @ d
        keep = 1 - k * (d @ d - explained) / (w.sum() - k) / explained
        assert 0 < keep < 1
        assert_allclose(start[0, 0], keep * z[test, :k] @ slopes, rtol=1e-9)


def test_a_few_wild_outcomes_in_a_tail_earn_no_terms(covariates):
    x, _, axes, noise = covariates
    y = np.where(x[0] > 0.99, 25 * noise, noise)
    assert len(chosen_terms(axes, [Target(y, EVERYONE)], ROWS, 200)) < 3
