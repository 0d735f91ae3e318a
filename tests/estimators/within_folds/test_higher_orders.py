import re

import numpy as np
import pytest

import hoif
from benchmarks.designs import DESIGNS
from hoif.estimators.within_folds import basis_rules
from hoif.ustat import cost, sampling
from tests.helpers import fit, flat


def test_sampled_terms_agree_with_exact_and_the_summary_says_which_ran(data):
    exact, sampled = (fit(data, order=5, k=4, method=m) for m in ("exact", "sampled"))
    assert np.all(np.abs(sampled.params - exact.params) < 0.3 * exact.bse)
    assert np.all(sampled.params != exact.params)
    assert "Terms: exact" in flat(exact)
    assert "Terms: sampled" in flat(sampled)


def test_monte_carlo_error_is_added_to_the_variance(data):
    # Both fits draw the same W_jj before any ordering.
    exact, sampled = (fit(data, order=4, k=4, method=m) for m in ("exact", "sampled"))
    extra = sampled.bse**2 / exact.bse**2 - 1
    assert np.all(extra > 0)
    assert np.all(extra < 0.02)


def test_the_smaller_sizes_of_by_k_do_not_move_the_result(data, monkeypatch):
    options = {"order": 4, "k": 6, "folds": 2, "method": "sampled"}
    with_sizes = fit(data, **options)
    monkeypatch.setattr(basis_rules, "ladder", lambda k: [k])
    alone = fit(data, **options)
    assert len(alone.by_k) < len(with_sizes.by_k)
    np.testing.assert_allclose([alone.params, alone.bse], [with_sizes.params, with_sizes.bse])


def test_order_twenty(data):
    result = fit(data, order=20, k=2, folds=2)
    assert result.settings["method"] == "sampled"
    assert abs(result.params.ATE - result.by_order.estimate[2, "ATE"]) < 0.5 * result.bse.ATE


@pytest.mark.filterwarnings("ignore:The corrected standard error")
def test_a_diverging_series_names_a_k_that_converges(data, monkeypatch):
    monkeypatch.setattr(sampling, "BUDGET_FLOPS", 5e9)  # a diverging series uses all of it
    with pytest.warns(hoif.HoifWarning, match="diverging") as caught:
        fit(data, order=4, k=60, basis="splines")
    k = int(re.search(r"Use k=(\d+)", str(caught[-1].message))[1])
    assert 1 < k < 60
    result = fit(data, order=4, k=k, basis="splines")
    assert not result.diagnostics["warnings"]
    assert 1.5 * result.by_order.std_err[2, "ATE"] > result.bse.ATE


@pytest.mark.filterwarnings("ignore:Poor overlap")
@pytest.mark.filterwarnings("ignore:.*depends on the seed")
def test_a_few_rows_unlike_any_in_training_do_not_make_the_series_explode():
    # Without the guard on the Gram matrix, order 4 is some 30 standard errors from order 2 here.
    model = hoif.ATE.from_formula("y ~ a | .", DESIGNS["kang_schafer"].draw(97))
    second, fourth = (model.fit(order, learner="glm", seed=97) for order in (2, 4))
    assert np.all(np.abs(fourth.params - second.params) < second.bse)
    assert np.all(fourth.bse < np.minimum(2 * second.bse, second.first_order.bse))


def test_a_fit_beyond_memory_is_refused_before_any_learner_runs(monkeypatch):
    rng = np.random.default_rng(0)
    model = hoif.ConditionalCovariance(*rng.normal(size=(3, 50_000)))
    monkeypatch.setattr(cost, "available_memory", lambda: 2e8)
    monkeypatch.setattr("hoif.estimators.crossfit.Predictor", None)
    with pytest.raises(hoif.DataError, match=r"GB now free\. Use k=\d+"):
        model.fit(order=3, k=1500)
