"""The default correction against the same method with every fit repeated."""

from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import hoif
from hoif.estimators.default import all_pairs, penalties
from hoif.estimators.default.alignment import Alignment
from hoif.estimators.default.tempering import tempered
from hoif.functionals import Regression
from hoif.ustat.leave_out import (
    ClusterSmoother,
    RowSmoother,
    gram_matrix,
    left_out_fit,
    pair_variance,
)

N, K, CORE = 60, 6, 3
PENALTY = np.array([1e-6, 0.3, 0.3, 2, 5, 20])
UNITS = {"rows": np.arange(N), "pairs": np.arange(N) // 2, "large": np.arange(N) // 10}


def smoother_of(z, weight, units):
    parts = z, weight, gram_matrix(z, weight), PENALTY
    if units.max() == N - 1:
        return RowSmoother(*parts, np.ones(N, bool))
    return ClusterSmoother(*parts, units)


def left_out(z, weight, values, units, row):
    """The ridge regression's value at one row, refitted without its unit."""
    others = units != units[row]
    gram = (z[others].T * weight[others]) @ z[others] + np.diag(PENALTY)
    return z[row] @ np.linalg.solve(gram, z[others].T @ values[others])


@pytest.fixture
def arrays():
    rng = np.random.default_rng(0)
    z = np.column_stack([np.ones(N), rng.normal(size=(N, K - 1))])
    weight = (rng.random(N) < 0.7) * rng.uniform(0.5, 1.5, N)
    return z, weight, weight * rng.normal(size=N), rng.normal(size=N)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_the_fit_leaves_out_each_unit_and_takes_its_own_folds_model(arrays, units):
    z, weight, delta, _ = arrays
    labels, shifts = units % 3, np.random.default_rng(1).normal(size=(3, CORE))
    own = np.einsum("ik,ik->i", z[:, :CORE], shifts[labels])
    expected = []
    for row in range(N):
        moved = delta + weight * (own - z[:, :CORE] @ shifts[labels[row]])
        expected.append(left_out(z, weight, moved, units, row))
    alignment = Alignment(z[:, :CORE], labels)
    found = alignment.left_out_fits(smoother_of(z, weight, units), delta[None], shifts)
    assert_allclose(found[0], expected, atol=1e-9)


def test_shifts_are_how_the_folds_linear_models_differ():
    rng = np.random.default_rng(0)
    z = np.column_stack([np.ones(3000), rng.normal(size=(3000, 2))])
    labels, slopes = np.arange(3000) % 3, rng.normal(size=(3, 3))
    shifts = Alignment(z, labels).shifts(np.einsum("ik,ik->i", z, slopes[labels]))
    assert_allclose(shifts - shifts[0], slopes - slopes[0], atol=1e-3)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_the_pull_is_the_coefficient_of_each_delta(arrays, units):
    z, weight, _, eps = arrays
    expected = [
        sum(eps[row] * left_out(z, weight, unit, units, row) for row in range(N))
        for unit in np.eye(N)
    ]
    assert_allclose(all_pairs.pull(smoother_of(z, weight, units), eps), expected, atol=1e-9)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_the_shared_part_is_a_units_own_block_of_the_kernel_squared(arrays, units):
    z, weight, delta, _ = arrays
    kernel = z @ np.linalg.solve((z.T * weight) @ z + np.diag(PENALTY), z.T)
    expected = (kernel * weight @ kernel * (units[:, None] == units)) @ delta
    assert_allclose(smoother_of(z, weight, units).shared_part(delta), expected, atol=1e-10)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_a_plain_left_out_fit_is_a_refit(arrays, units):
    z, weight, delta, _ = arrays
    expected = [left_out(z, weight, delta, units, row) for row in range(N)]
    assert_allclose(left_out_fit(smoother_of(z, weight, units), delta), expected, atol=1e-9)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_the_pairs_variance_is_a_sum_over_pairs_of_units(arrays, units):
    z, weight, delta, eps = arrays
    smoother = smoother_of(z, weight, units)
    noise = delta * np.sqrt(1 - smoother.self_reliance)
    expected = 0.0
    for source in np.unique(units):
        fits = [left_out(z, weight, noise * (units == source), units, row) for row in range(N)]
        expected += np.square(np.bincount(units, eps * fits)).sum()
    assert pair_variance(smoother, eps, delta) == pytest.approx(expected)


def test_a_whole_default_fit_equals_the_loops():
    rng = np.random.default_rng(3)
    n = 80
    x = rng.normal(size=(n, 2))
    x[0, 0] = 12  # a row of high leverage
    a = np.arange(n) % 2
    y = a + np.sin(x[:, 0]) + x[:, 1] + rng.normal(size=n)
    model = hoif.ATE(y, a, x)
    given = {"outcome0": x[:, 1] + 0.5 * rng.normal(size=n), "outcome1": 1 + 2 * x[:, 1]}
    given["propensity"] = expit(a - 0.5 + rng.normal(size=n))
    options = {"nuisance": given, "folds": np.arange(n) // 2 % 2}
    estimator = model._study.plan(options)
    problem, labels = estimator.problem, estimator.splitting.labels[0]
    basis = all_pairs.shared_corrector(problem).bases[""]
    z, core = basis.values, basis.core
    supplied = {name: one[0] for name, one in estimator.options.nuisance.items()}
    fits = tempered(problem.regressions, supplied)
    y, a = model._sample.outcome.values, model._sample.treatment.values

    values, influences, leans = [], [], []
    for arm, chance in enumerate([1 - fits["propensity"], fits["propensity"]]):
        w, b, p = 1.0 * (a == arm), fits[f"outcome{arm}"], 1 / chance
        gram = (z.T * w) @ z
        penalty = penalties.affordable(basis, gram, np.ones(len(gram)), n // 2)
        gram += np.diag(penalties.steady(basis, gram, penalty, z.sum(axis=0)))
        smooth = np.zeros((n, n))  # row i holds the weights of the fit without i
        for i in range(n):
            smooth[i] = z @ np.linalg.solve(gram - w[i] * np.outer(z[i], z[i]), z[i]) * w
            smooth[i, i] = 0
        shifts = z[:, :core] @ Alignment(z[:, :core], labels).shifts(b).T
        aligned = b - shifts[np.arange(n), labels] + shifts[:, labels].T  # row i: as its fold's
        reach = y[w > 0].min() - np.ptp(y[w > 0]), y[w > 0].max() + np.ptp(y[w > 0])
        moved = np.clip(b + (smooth * (y - aligned)).sum(axis=1), *reach)
        smoothed = b.mean() + (smooth * (aligned - b.mean())).sum(axis=1)
        detail = b - smoothed.clip(b.min() - np.ptp(b), b.max() + np.ptp(b))
        moved -= np.clip(w * (moved - y) @ detail / (w @ detail**2), 0, 1) * detail

        lean = (2 * w * np.diag(z @ np.linalg.solve(gram, z.T)) - 1).clip(0)
        eps, residual = w * p - 1, w * (y - moved)
        values.append(np.mean(moved + (p - lean * eps) * residual))
        coefficient = p - lean * eps - ((1 - lean) * eps) @ smooth
        own = w > 0
        spread = ((moved[own] - moved[own].mean()) / moved[own].std()).clip(-3, 3)
        squares = residual[own] ** 2
        expected = np.polyval(np.polyfit(spread, squares, 2), spread).clip(squares.mean() / 10)
        seen = coefficient[own] ** 2 @ squares
        leverage = w * np.diag(z @ np.linalg.solve(gram, z.T))
        pairs = np.outer((1 - lean) * eps, residual * np.sqrt(1 - leverage)) * smooth
        unseen = (p[own] ** 2 @ expected) / (p[own] ** 2 @ squares)
        variance = seen * max(unseen, 1) - min(np.sum(pairs**2), seen / 2)
        scale = np.sqrt((1 + basis.optimism) * variance / seen)
        influences.append(moved + scale * coefficient * residual)
        leans.append(lean.max())

    result, contrast = model.fit(**options), np.array([[-1, 1], [1, 0], [0, 1]])
    covariance = np.cov(influences, ddof=0) / n
    assert max(leans) > 0
    assert_allclose(result.params, contrast @ values, rtol=1e-7)
    assert_allclose(result.cov_params(), contrast @ covariance @ contrast.T, rtol=1e-6)


@pytest.mark.parametrize(("edge", "is_raised"), [(1.0, False), (0.6, True)])
def test_penalties_rise_only_where_the_fit_must_extrapolate(edge, is_raised):
    x = np.linspace(0, 1, 400)
    z = np.cos(np.pi * np.outer(x, np.arange(12)))
    own, penalty = z[x <= edge], np.full(12, 0.01)

    def variance(penalty):
        weight_of_each_outcome = z @ np.linalg.inv(own.T @ own + np.diag(penalty)) @ own.T
        return np.square(weight_of_each_outcome.mean(axis=0)).sum()

    found = penalties.steady(SimpleNamespace(mains=2), own.T @ own, penalty, z.sum(axis=0))
    doublings = [np.r_[penalty[:2], 2**power * penalty[2:]] for power in range(7)]
    limit = 1.5 * variance(doublings[-1])
    assert_allclose(found, next(one for one in doublings if variance(one) <= limit))
    assert (found[-1] > penalty[-1]) == is_raised


def test_tempering_is_the_targets_regression_on_its_predictions():
    rng = np.random.default_rng(0)
    x, weights, rows = rng.normal(size=500), rng.uniform(1, 2, 500), np.arange(500) < 400
    number, event = x + rng.normal(size=500), 1.0 * (rng.random(500) < expit(x))
    regressions = [
        Regression(name, "outcome", target, rows, weights=weights)
        for name, target in (("number", number), ("event", event), ("timid", number))
    ]
    found = tempered(regressions, {"number": 3 * x, "event": expit(3 * x), "timid": x / 3})
    design = sm.add_constant(x)
    line = sm.WLS(number[rows], design[rows], weights[rows]).fit()
    curve = sm.GLM(event[rows], design[rows], sm.families.Binomial(), var_weights=weights[rows])
    assert_allclose(found["number"], line.predict(design))
    assert_allclose(logit(found["event"]), design @ curve.fit().params, atol=1e-5)
    assert_allclose(np.diff(found["timid"]), np.diff(x) / 3)


def test_wild_predictions_are_tempered_to_what_they_bear_out():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        event, wild = 1.0 * (rng.random(300) < 0.4), rng.choice([0, 0.2, 0.5, 0.8, 1], 300)
        regression = Regression("event", "propensity", event, np.ones(300, bool))
        assert np.abs(tempered([regression], {"event": wild})["event"] - 0.4).max() < 0.2


def test_a_variance_is_unbiased_with_many_terms():
    """Learners that saw a row would otherwise add twice terms / rows, here 27%."""
    estimates = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x, noise = rng.normal(size=(300, 40)), rng.normal(size=300)
        result = hoif.ConditionalVariance(x[:, 0] + noise, x).fit(learner="glm", repeats=1)
        estimates.append([result.params["var"], result.first_order.params["var"]] / noise.var())
    corrected, first = np.mean(estimates, axis=0)
    assert abs(corrected - 1) < 0.04 < 0.12 < first - 1


@pytest.mark.filterwarnings("ignore:Poor overlap")
def test_one_outlying_row_does_not_take_over():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 3))
    x[:, 2] = x[:, 1] + 0.01 * x[:, 2]
    a = 1 * (rng.random(600) < expit(x[:, 0]))
    x[0], a[0] = [-4, 1, -1], 1
    y = a + x[:, 0] + rng.normal(size=600)
    result = hoif.ATE(y, a, x).fit(learner="glm", repeats=1)
    assert abs(result.params.ATE - 1) < 0.3
    assert result.bse.ATE < 0.2


@pytest.mark.filterwarnings("ignore:(Poor overlap|.*depends on the seed)")
@pytest.mark.parametrize("learner", ["auto", "glm"])
@pytest.mark.parametrize("column", ["x", "u"])
def test_a_mistyped_covariate_is_not_followed_to_any_value(data, learner, column):
    data.loc[3, column] = 99_999
    with pytest.warns(hoif.HoifWarning, match=f"{column} has the value 99999"):
        result = hoif.ATE.from_formula("y ~ a | x + u", data).fit(learner=learner, repeats=1)
    assert abs(result.params.ATE - 1) < 0.35
    assert result.bse.ATE < 0.25


def test_a_basis_in_single_precision_gives_the_same_estimate(data, monkeypatch):
    model = hoif.ATE.from_formula("y ~ a | x + u + C(g)", data)
    double = model.fit(learner="glm", repeats=1)
    monkeypatch.setattr(hoif.basis.rich, "_DOUBLE_CELLS", 0)
    single = model.fit(learner="glm", repeats=1)
    assert 0 < (single.params - double.params).abs().max() < 1e-4
    assert_allclose(single.bse, double.bse, rtol=1e-4)


@pytest.mark.parametrize("options", [{"k": 9}, {"basis": "splines"}, {"gram": "pooled"}])
def test_setting_the_basis_keeps_pairs_within_folds(data, options):
    model = hoif.ATE.from_formula("y ~ a | x + u", data)
    assert model.fit(learner="glm", repeats=1).settings["all_pairs"]
    assert not model.fit(learner="glm", repeats=1, **options).settings["all_pairs"]


def test_the_refit_for_higher_orders_leaves_out_the_whole_fold(arrays):
    z, weight, delta, _ = arrays
    labels = np.arange(N) % 3
    found = Alignment(z[:, :CORE], labels).left_out_fits(
        smoother_of(z, weight, labels), delta[None], np.zeros((3, CORE))
    )
    assert_allclose(found[0], [left_out(z, weight, delta, labels, row) for row in range(N)])
