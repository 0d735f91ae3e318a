import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import hoif
from hoif.nuisance.learners import Task, gbm, glm
from hoif.nuisance.stack import stack
from tests.helpers import assert_same, fit


def test_glm_is_least_squares_and_nearly_maximum_likelihood(data):
    x = data[["x", "u"]].to_numpy()
    design = sm.add_constant(x)
    linear = glm(Task(x, data.y.to_numpy(), False, 0), x)
    assert_allclose(linear, sm.OLS(data.y, design).fit().predict(), atol=1e-7)
    logistic = glm(Task(x, data.a.to_numpy(float), True, 0), x)
    assert_allclose(logistic, sm.Logit(data.a, design).fit(disp=0).predict(), atol=1e-3)


def test_glm_fits_exactly_the_formulas_terms(data):
    data["y"] = data.a + data.u**2
    with pytest.warns(hoif.HoifWarning, match="without error"):
        right = fit(data, "y ~ a | x + I(u**2)").predictions.outcome0
    assert_allclose(right, data.u**2, atol=1e-6)
    assert np.abs(fit(data, "y ~ a | x + u").predictions.outcome0.to_numpy() - data.u**2).max() > 1


@pytest.mark.parametrize(
    ("truth", "beaten"),
    [
        (lambda x: x[:, 0] - x[:, 1], [gbm]),
        (lambda x: np.sin(2 * x[:, 0]) + x[:, 1] ** 2 / 2, [glm, gbm]),
        (lambda x: 2.0 * ((x[:, 0] > 0) & (x[:, 1] > 0)), [glm]),
    ],
)
def test_the_stack_is_close_to_the_best_learner_for_each_truth(truth, beaten):
    rng = np.random.default_rng(0)
    x, new = rng.uniform(-2, 2, (2, 1000, 3))
    task = Task(x, truth(x) + rng.normal(size=1000), False, 0)
    loss = {one: np.mean((one(task, new) - truth(new)) ** 2) for one in (glm, gbm, stack)}
    assert loss[stack] < min(loss.values()) + 0.01
    assert all(loss[stack] < 0.7 * loss[one] for one in beaten)


def test_a_classifier_gives_probabilities(data):
    result = fit(data, learner={"outcome": "glm", "propensity": LogisticRegression()})
    assert_allclose(result.predictions.propensity, fit(data).predictions.propensity, atol=0.03)


def test_a_regressor_out_of_range_is_clipped_and_reported(data):
    data["y"] = data.x > 0
    with pytest.warns(
        hoif.HoifWarning, match=r"\d+ of 400 predicted .* 'outcome[01]' fell outside"
    ):
        result = fit(data, learner=LinearRegression())
    assert result.predictions.outcome1.between(0, 1).all()


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (RandomForestClassifier(), "'outcome0' is not binary"),
        ({"propensity": LinearSVC()}, "gives labels"),
        (LinearRegression, "Pass an instance"),
    ],
)
def test_unsuitable_estimators(data, learner, message):
    with pytest.raises(hoif.DataError, match=message):
        fit(data, learner=learner)


def test_a_random_learner_is_seeded_on_a_clone(data):
    forest = RandomForestRegressor(5, min_samples_leaf=30)
    options = {"learner": make_pipeline(StandardScaler(), forest), "folds": np.arange(400) % 2}
    assert_same(fit(data, **options), fit(data, **options), 1e-14)
    assert fit(data, **options, seed=1).params.ATE != fit(data, **options).params.ATE
    assert forest.random_state is None
    assert not hasattr(forest, "estimators_")


class Broken(RegressorMixin, BaseEstimator):
    def __init__(self, raises=True):
        self.raises = raises

    def fit(self, x, y):
        if self.raises:
            raise ArithmeticError("no luck")
        return self

    def predict(self, x):
        return np.full(len(x), np.nan)


@pytest.mark.parametrize(("raises", "cause"), [(True, "no luck"), (False, "missing or infinite")])
def test_a_failure_names_the_nuisance_and_the_fold(data, raises, cause):
    with pytest.raises(
        hoif.DataError, match=f"Broken failed on 'propensity' in fold 1 of 5.*{cause}"
    ):
        fit(data, learner={"outcome": "glm", "propensity": Broken(raises)})


def test_a_learners_warning_is_passed_on_once(data):
    with pytest.warns(hoif.HoifWarning, match="'propensity' warned: .*converge") as caught:
        fit(data, learner={"outcome": "glm", "propensity": LogisticRegression(max_iter=1)})
    assert len(caught) == 1
