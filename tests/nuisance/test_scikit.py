"""scikit-learn's own meta-estimators as learners, under its global settings."""

import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingClassifier, StackingRegressor, VotingRegressor
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

import hoif
from hoif.nuisance.learners import Task
from hoif.nuisance.scikit import predicted
from tests.helpers import assert_same, fit

SCALED = make_pipeline(StandardScaler(), LinearRegression())
SEARCH = GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1e-9]}, cv=2)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "learner",
    [
        SCALED,
        VotingRegressor([("a", SCALED), ("b", LinearRegression()), ("c", SEARCH), ("d", "drop")]),
        TransformedTargetRegressor(SCALED, transformer=StandardScaler()),
        TransformedTargetRegressor(),
        make_pipeline(StandardScaler(), VotingRegressor([("a", SCALED)])),
    ],
)
def test_weights_reach_every_model_within(data, learner, routing):
    options = {"model": {"weights": 1 + 4 * (data.y > 1)}, "order": 1, "folds": 2}
    with config_context(enable_metadata_routing=routing):
        found = fit(data, learner={"outcome": learner, "propensity": "glm"}, **options)
    assert_same(found, fit(data, **options), 1e-6)


def test_a_weighted_super_learner(data):
    logistic = make_pipeline(StandardScaler(), LogisticRegression())
    learner = {
        "outcome": StackingRegressor([("a", SCALED), ("b", Ridge())], LinearRegression(), cv=2),
        "propensity": StackingClassifier([("a", logistic), ("b", LogisticRegression())], cv=2),
    }
    options = {"model": {"weights": 1 + 8 * data.a}, "order": 1, "folds": 2}
    stacked, plain = (fit(data, learner=one, **options).predictions for one in (learner, "glm"))
    assert_allclose(stacked.mean(), plain.mean(), atol=0.1)
    assert stacked.propensity.mean() > 0.85


def test_an_ensemble_with_a_member_that_takes_no_weights_is_refused(data):
    learner = VotingRegressor([("a", SCALED), ("b", KNeighborsRegressor())])
    with pytest.raises(hoif.DataError, match="takes no sample_weight"):
        fit(data, model={"weights": 1 + data.g}, learner=learner)


@pytest.mark.parametrize("learner", ["auto", "gbm", "glm"])
def test_built_in_learners_ignore_the_output_setting(data, learner):
    with config_context(transform_output="pandas"):
        found = fit(data, learner=learner, order=1, folds=2)
    assert_same(found, fit(data, learner=learner, order=1, folds=2), 1e-14)


@pytest.mark.parametrize(
    "learner",
    [
        LassoCV(cv=KFold(3, shuffle=True)),
        make_pipeline(StandardScaler(), LassoCV(cv=ShuffleSplit(2))),
        GridSearchCV(make_pipeline(Ridge()), {"ridge": [ExtraTreeRegressor(max_depth=3)]}, cv=2),
    ],
)
def test_randomness_anywhere_in_a_learner_is_seeded_on_a_clone(learner):
    rng, before = np.random.default_rng(0), repr(learner)
    x = rng.normal(size=(60, 20))
    y = x[:, 0] + rng.normal(size=60)
    first, again, other = (predicted(learner, Task(x, y, False, seed), x) for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()
    assert repr(learner) == before


def test_warnings_survive_a_fit_in_threads(data):
    learner = {"outcome": LinearRegression(), "propensity": LogisticRegression(max_iter=1)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = warnings.showwarning, list(warnings.filters)
        with joblib.parallel_config(backend="threading"):
            fit(data, learner=learner, order=1, folds=10, repeats=6, n_jobs=4)
        assert (warnings.showwarning, warnings.filters) == before
        hoif.ATE.from_formula("y ~ a | x", data.assign(x=data.x.mask(data.index < 62)))
    said = [str(one.message) for one in caught]
    assert said[-1].startswith("Dropped 62")
    assert any("'propensity' warned" in text for text in said)
