"""How many splits are averaged, and what is said of their noise."""

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor

import hoif
from hoif.estimators import repeats
from tests.helpers import assert_same, fit, flat

ERRATIC = {
    "outcome": "glm",
    "propensity": ExtraTreesRegressor(1, min_samples_leaf=5, max_features=1),
}
pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")


def test_splits_are_added_until_their_error_is_small(data):
    steady, erratic = (fit(data, order=1, learner=one, repeats="auto") for one in ("glm", ERRATIC))
    assert steady.settings["repeats"] < 4 < erratic.settings["repeats"] <= 20
    assert steady.diagnostics["split_error"] <= repeats.SMALL_ERROR
    assert_same(erratic, fit(data, order=1, learner=ERRATIC, repeats=erratic.settings["repeats"]))
    assert f"by about {steady.diagnostics['split_error']:.2f} SE" in flat(steady)


@pytest.mark.filterwarnings("ignore:.*depends on the seed")
@pytest.mark.parametrize("order", [1, 2])
def test_the_reported_error_is_the_spread_over_seeds(data, order):
    model = hoif.MissingMean(data.y.where(data.a == 1), data[["x", "u"]])
    fits = [model.fit(order, learner=ERRATIC, repeats=2, seed=seed) for seed in range(25)]
    spread = np.std([one.params.iloc[0] for one in fits], ddof=1)
    errors = [one.diagnostics["split_error"] * one.bse.iloc[0] for one in fits]
    said = np.sqrt(np.mean(np.square(errors)))
    assert 0.7 < said / spread < 1.6


def test_a_large_error_is_warned_of_with_the_repeats_that_would_mend_it(data):
    learner = {**ERRATIC, "outcome": ExtraTreesRegressor(1)}
    with pytest.warns(hoif.HoifWarning, match=r"depends on the seed.*Use repeats=\d\d"):
        fit(data, order=1, learner=learner, repeats=2)


def test_one_split_reports_no_error(data):
    assert "split_error" not in fit(data).diagnostics


def test_progress_rises_to_one_however_many_splits_are_needed(data):
    shares = []
    fit(data, order=1, learner=ERRATIC, repeats="auto", progress=shares.append)
    assert (np.diff([0, *shares]) > 0).all()
    assert shares[-1] == 1
