"""The parts of an imputation, against plain versions and known distributions."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax

from hoif.imputation.equations import Equations, Layout
from hoif.imputation.features import Features
from hoif.imputation.multinomial import fitted_chances
from hoif.imputation.over_time import cumulative_hazard
from hoif.imputation.steps import jump_scores


def imputed(frame, name, layout=None, seed=0):
    """`name` filled in once, with y as the outcome and no treatment."""
    columns = {key: Features.of(column) for key, column in frame.items()}
    outcomes = {"y": columns.pop("y")}
    equations = Equations(columns, outcomes, np.empty((len(frame), 0)), layout or Layout())
    return frame[name].iloc[equations.drawn(np.random.default_rng(seed))[name]].to_numpy()


def test_the_multinomial_fit_is_the_maximum_of_its_likelihood():
    rng = np.random.default_rng(0)
    shapes, scores, weights = rng.normal(size=(5, 3)), rng.normal(size=(200, 2)), rng.random(200)
    cells = (scores[:, :1] * shapes[:, 0] + rng.gumbel(size=(200, 5))).argmax(axis=1)

    def chances(theta):
        slopes = theta[5:].reshape(3, 2)
        return softmax([[theta[g] + shapes[g] @ slopes @ s for g in range(5)] for s in scores], 1)

    best = minimize(lambda t: -weights @ np.log(chances(t)[range(200), cells]), np.zeros(11))
    assert_allclose(
        fitted_chances(cells, shapes, scores, weights, scores), chances(best.x), atol=0.01
    )


def test_jump_scores_are_those_of_adding_each_step():
    rng = np.random.default_rng(0)
    smooth, targets = np.c_[np.ones(30), rng.normal(size=(30, 2))], rng.normal(size=(30, 2))

    def left(values):
        return values - smooth @ np.linalg.lstsq(smooth, values)[0]

    by_hand = []
    for row in range(29):
        step = left(1.0 * (np.arange(30) > row))
        explained = left(targets) @ np.linalg.lstsq(left(targets), step)[0]
        by_hand.append(30 * explained @ explained / (step @ step))
    assert_allclose(jump_scores(smooth, targets)[0][:-1], by_hand)


def test_a_column_that_others_determine_is_recovered():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 500)
    frame = pd.DataFrame({"old": np.where(np.arange(500) < 100, np.nan, age > 50), "y": age})
    assert (imputed(frame, "old") == (age > 50))[:100].mean() > 0.95


def test_no_value_is_copied_to_many_rows():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=2000), "y": rng.integers(2, size=2000)})
    frame = frame.assign(x=(frame.x + frame.y).where(frame.index < 1000), u=rng.normal(size=2000))
    for seed in range(10):
        assert pd.Series(imputed(frame, "x", seed=seed)).value_counts().max() < 20


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 4), st.booleans()), min_size=1))
def test_the_cumulative_hazard_is_a_sum_over_each_subjects_own_risk_sets(rows):
    entry, length, event = map(np.array, zip(*rows, strict=True))
    exit = entry + length
    by_hand = np.zeros(len(rows))
    for time in exit[event]:
        at_risk = (entry < time) & (time <= exit)
        by_hand += at_risk / at_risk.sum()
    assert_allclose(cumulative_hazard(1.0 * entry, 1.0 * exit, event), by_hand, atol=1e-12)


def test_a_u_shaped_outcome_draws_from_both_ends():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y, absent = x**2 + 0.5 * rng.normal(size=3000), np.arange(3000) < 1000
    found = imputed(pd.DataFrame({"x": np.where(absent, np.nan, x), "y": y}), "x")
    assert np.array_equal(found[~absent], x[~absent])
    assert np.corrcoef(found[absent] ** 2, y[absent])[0, 1] > 0.85  # 0.94 in truth
    assert abs(np.mean(found[absent & (y > 2)] > 0) - 0.5) < 0.15


def test_a_category_is_not_taken_for_a_scale():
    rng = np.random.default_rng(0)
    level, absent = rng.integers(3, size=3000), np.arange(3000) < 1000
    y, z = np.array([level == 1, level == 2]) * 3 + rng.normal(size=(2, 3000))
    frame = pd.DataFrame({"g": pd.Categorical(np.where(absent, np.nan, level)), "y": y, "z": z})
    assert (imputed(frame, "g") == level)[absent].mean() > 0.8  # the best possible is about 0.9


def test_columns_that_are_missing_together_keep_their_correlation():
    rng = np.random.default_rng(0)
    first, absent = rng.normal(size=2000), np.arange(2000) < 800
    frame = pd.DataFrame({"u": first, "v": first + 0.2 * rng.normal(size=2000)})
    frame[absent] = np.nan
    frame["y"] = rng.normal(size=2000)
    assert np.corrcoef(imputed(frame, "u")[absent], imputed(frame, "v")[absent])[0, 1] > 0.96


def test_the_imputations_vary_as_much_as_the_mean_is_uncertain():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=2000), "y": rng.normal(size=2000)})
    frame.loc[100:, "x"] = np.nan
    slopes = [np.polyfit(frame.y, imputed(frame, "x", seed=seed), 1)[0] for seed in range(40)]
    assert np.std(slopes) > 0.04  # fixed coefficients would give 0.02


def test_a_units_trait_stays_one_value():
    rng = np.random.default_rng(0)
    units = np.arange(900) // 3
    trait = rng.normal(size=300)[units]
    absent = (np.arange(900) % 3 == 1) | (units < 60)
    frame = pd.DataFrame({"x": np.where(absent, np.nan, trait), "y": trait + rng.normal(size=900)})
    found = imputed(frame, "x", Layout(units=units))
    assert np.array_equal(found[180:], trait[180:])
    assert not np.ptp(found.reshape(-1, 3), axis=1).any()
    assert np.corrcoef(found[:180], trait[:180])[0, 1] > 0.5


def test_a_clusters_other_rows_inform_the_draw():
    rng = np.random.default_rng(0)
    units, absent = np.arange(2000) // 20, np.arange(2000) % 4 == 0
    x = 2 * rng.normal(size=100)[units] + rng.normal(size=2000)
    frame = pd.DataFrame({"x": np.where(absent, np.nan, x), "y": rng.normal(size=2000)})
    assert np.corrcoef(imputed(frame, "x", Layout(units=units))[absent], x[absent])[0, 1] > 0.7


def test_a_site_that_is_both_cluster_and_covariate_keeps_the_association():
    rng, site = np.random.default_rng(0), np.arange(1000) // 25
    x, absent = rng.normal(size=1000), rng.random(1000) < 0.4
    y = x + rng.normal(size=1000)
    frame = pd.DataFrame({"x": np.where(absent, np.nan, x), "y": y, "site": pd.Categorical(site)})
    filled = imputed(frame, "x", Layout(units=site))
    assert np.corrcoef(filled[absent], y[absent])[0, 1] > 0.6
