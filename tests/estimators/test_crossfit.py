import doubleml
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression

import hoif
from tests.helpers import assert_same, fit


def test_order_one_equals_doubleml(data):
    labels = np.arange(len(data)) % 3
    covariates = ["x", "u"]
    theirs = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData(data, "y", "a", covariates),
        LinearRegression(),
        LogisticRegression(),
        draw_sample_splitting=False,
    )
    theirs.set_sample_splitting(
        [(np.flatnonzero(labels != f), np.flatnonzero(labels == f)) for f in range(3)]
    )
    theirs.fit()
    names = {"outcome0": "ml_g0", "outcome1": "ml_g1", "propensity": "ml_m"}
    given = {ours: theirs.predictions[name].ravel() for ours, name in names.items()}
    ours = fit(data, "y ~ a | x + u", order=1, nuisance=given, folds=labels)
    assert_allclose([ours.params.ATE, ours.bse.ATE], [*theirs.coef, *theirs.se], rtol=1e-12)

    learners = {"outcome": LinearRegression(), "propensity": LogisticRegression()}
    assert_same(fit(data, "y ~ a | x + u", order=1, learner=learners, folds=labels), ours, 1e-6)


def test_folds_are_balanced_within_each_stratum(data):
    data["y"] = np.arange(len(data)) % 12 == 0
    folds = fit(data, folds=4).predictions.fold.to_numpy()
    counts = pd.crosstab([data.a, data.y], folds)
    assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 1
    assert counts.sum().nunique() == 1


def test_repeats_pool_by_the_documented_rule(data):
    pooled = fit(data, repeats=3)
    singles = [
        fit(
            data,
            folds=rows.fold.to_numpy(),
            nuisance=rows.drop(columns="fold").reset_index(drop=True),
        )
        for _, rows in pooled.predictions.groupby("repeat")
    ]
    values = np.array([single.params for single in singles])
    within = np.mean([single.cov_params() for single in singles], axis=0)
    assert values.std(axis=0).min() > 0
    assert_allclose(pooled.params, values.mean(axis=0), rtol=1e-10)
    assert_allclose(pooled.cov_params(), within + np.cov(values.T) / 3, rtol=1e-8)


def test_nuisances_are_fitted_once_for_all_orders_and_sizes(data):
    calls = []

    class Counting(RegressorMixin, BaseEstimator):
        def fit(self, x, y):
            calls.append(len(y))
            self.mean_ = y.mean()
            return self

        def predict(self, x):
            return np.full(len(x), self.mean_)

    result = fit(data, learner=Counting(), order=3, k=9, folds=2, repeats=2)
    assert len(calls) == 3 * 2 * 2
    assert list(result.by_k.index.unique("k")) == [4, 8, 9]
    assert list(result.by_order.index.unique("order")) == [1, 2, 3]


def test_a_row_is_never_predicted_from_its_own_fold(data):
    labels = np.arange(len(data)) % 2
    before = fit(data, folds=labels).predictions
    after = fit(data.assign(y=data.y + 5 * (labels == 0)), folds=labels).predictions
    assert_allclose(after[labels == 0], before[labels == 0], atol=1e-7)
    assert_allclose(after.outcome1[labels == 1], before.outcome1[labels == 1] + 5, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The corrected standard error")
@pytest.mark.parametrize("gram", ["pooled", "training", "estimation"])
def test_by_k_equals_fitting_at_that_k(data, gram):
    path = fit(data, k=20, gram=gram, basis="splines").by_k
    smaller = fit(data, k=8, gram=gram, basis="splines")
    assert_allclose(path.loc[8].estimate, smaller.params, rtol=1e-9)
    assert_allclose(path.loc[8].std_err, smaller.bse, rtol=1e-9)


def test_seed_decides_the_numbers_and_global_state_is_untouched(data):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (fit(data, learner="auto", folds=2, seed=s) for s in (3, 3, 4))
    assert_array_equal(first.params, again.params)
    assert first.params.ATE != other.params.ATE
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


OPTIONS = {"learner": "gbm", "order": 4, "method": "sampled", "k": 5, "folds": 2, "repeats": 2}


def test_processes_and_threads_give_the_serial_numbers(data):
    serial = fit(data, **OPTIONS)
    for backend in ("loky", "threading"):
        with joblib.parallel_config(backend=backend):
            pd.testing.assert_frame_equal(
                fit(data, n_jobs=2, **OPTIONS).by_k, serial.by_k, check_exact=True
            )


def test_a_dask_cluster_gives_the_serial_numbers(data):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        spread = fit(data, n_jobs=-1, **OPTIONS)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    pd.testing.assert_frame_equal(spread.by_k, fit(data, **OPTIONS).by_k, check_exact=True)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), ("auto", False)])
def test_progress_bar(data, capsys, progress, shown):
    hoif.MissingMean(data.y.where(data.a == 1), data.x).fit(learner="glm", progress=progress)
    assert ("Fitting" in capsys.readouterr().err) == shown
