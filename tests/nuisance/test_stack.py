"""The default learner's parts, against the libraries' own fits of one fold at a time."""

import lightgbm
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, Ridge

import hoif
from hoif.nuisance import additive, boosting
from hoif.nuisance.designs import Designs
from hoif.nuisance.validation import Validation
from tests.helpers import fit

N = 600
EVERY = np.arange(N)


def study(binary):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, 4))
    signal = x[:, 0] + 2 * np.sign(x[:, 1] * x[:, 2])
    y = 1.0 * (rng.random(N) < expit(signal)) if binary else signal + rng.normal(size=N)
    return x, Validation(y, binary, rng.uniform(0.5, 1.5, N), EVERY % 3, 3, 0, can_tune=True)


@pytest.mark.parametrize("binary", [False, True])
def test_all_folds_at_once_equal_each_fold_alone(binary):
    x, rows = study(binary)
    model = additive.Penalised(np.column_stack([np.ones(N), x]), rows)
    found = model.fit(np.r_[1e-8, [20.0] * 4], np.zeros((5, 3)))
    for fold in range(3):
        train = rows.labels != fold
        theirs = LogisticRegression(C=1 / 20, tol=1e-10) if binary else Ridge(20)
        theirs.fit(x[train], rows.y[train], rows.weights[train])
        expected = np.r_[theirs.intercept_, np.ravel(theirs.coef_)]
        assert_allclose(found.slopes[:, fold], expected, atol=1e-3 if binary else 1e-8)


@pytest.mark.parametrize("binary", [False, True])
def test_trees_grown_in_step_are_each_folds_own_at_the_best_common_size(binary):
    x, rows = study(binary)
    binned, start = Designs.of(x).binned, np.tile(x[:, :1], 3)
    folds = [EVERY[rows.labels == fold] for fold in range(3)]
    ours = boosting.boosted(binned, EVERY, rows, start, folds)

    options, paths = boosting._options(rows), np.empty((150, N))
    whole = lightgbm.Dataset(binned.astype(float), rows.y, params=options).construct()
    for fold, held in enumerate(folds):
        train = rows.labels != fold
        own = {"weight": rows.weights[train], "init_score": x[train, 0], "params": options}
        data = lightgbm.Dataset(binned[train].astype(float), rows.y[train], whole, **own)
        model = lightgbm.train(options, data, 150)
        for size, path in enumerate(paths, 1):
            path[held] = model.predict(binned[held], num_iteration=size, raw_score=True)
    gaps = np.abs(paths[:, np.concatenate(folds)] - np.concatenate(ours)).max(axis=1)
    losses = rows.weights @ rows.losses((x[:, 0] + paths).T)
    assert gaps.min() < 1e-6
    assert losses[gaps.argmin()] < 1.03 * losses.min() < 0.9 * losses[0]


def test_a_fold_moves_its_own_predictions_only_through_tuning(data):
    labels = np.arange(len(data)) % 4
    wild = data.assign(y=data.y.mask(data.index == 0, data.y[0] + 8))
    before, after = (
        fit(table, order=1, learner="auto", folds=labels).predictions[f"outcome{data.a[0]}"]
        for table in (data, wild)
    )
    assert abs(after.iloc[0] - before.iloc[0]) < 0.15


def test_the_default_gives_the_same_bits_in_threads_and_in_processes(data):
    threads, processes = (fit(data, learner="auto", repeats="auto", n_jobs=n) for n in (1, 2))
    assert threads.by_k.equals(processes.by_k)


def test_without_openmp_the_trees_are_left_out_with_a_warning(data, monkeypatch):
    monkeypatch.setattr(boosting, "_lightgbm", lambda: None)
    with pytest.warns(hoif.HoifWarning, match="brew install libomp"):
        assert abs(fit(data, learner="auto").params.ATE - 1) < 0.3


@pytest.mark.parametrize("binary", [False, True])
def test_one_folds_curve_is_a_fit_to_its_training_rows(binary):
    x, rows = study(binary)
    slopes = additive.curve_slopes(np.column_stack([np.ones(N), x]), rows, 1)
    train = rows.labels != 1
    theirs = LogisticRegression(C=2.5**2, tol=1e-10) if binary else Ridge(2.5**-2)
    theirs.fit(x[train], rows.y[train], rows.weights[train])
    assert_allclose(slopes, np.r_[theirs.intercept_, np.ravel(theirs.coef_)], atol=1e-3)
