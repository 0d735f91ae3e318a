"""A survey's strata are fixed by design: they predict a gap, and are never resampled."""

import numpy as np
import pandas as pd
import pytest

import hoif
from hoif.imputation import equations

FILLING = {"strata": "region", "missing": "impute", "imputations": 2}
pytestmark = pytest.mark.filterwarnings("ignore::hoif.HoifWarning")


@pytest.fixture
def data():
    """Half of x is missing, and its mean differs by region."""
    rng, rows = np.random.default_rng(0), np.arange(800)
    frame = pd.DataFrame({"id": rows // 2, "visit": rows % 2, "region": rows // 200})
    frame["whole"] = 2 * (frame.region % 2) + rng.normal(size=800)
    frame["x"] = frame.whole.mask(rng.random(800) < 0.5)
    frame["a"], frame["died"] = rng.integers(2, size=(2, 800))
    return frame.assign(y=rng.normal(size=800), time=rng.integers(1, 6, 800))


def ate(data, **arguments):
    return hoif.ATE.from_formula("y ~ a | x", data, **FILLING, **arguments)


def clustered(data):
    return ate(data, groups="id")


def survival(data):
    return hoif.Survival.from_formula("Surv(time, died) ~ a | x", data, horizon=3, **FILLING)


def longitudinal(data):
    return hoif.Longitudinal.from_formula("y ~ a | x", data, id="id", time="visit", **FILLING)


def filled(model, seed=0):
    sample = model._imputed.imputer.sample(np.random.default_rng(seed))
    x = sample.covariates[0]
    return pd.Series(x.distinct[x.codes], sample.source_rows).sort_index()


@pytest.mark.parametrize(
    ("build", "by_person"),
    [(ate, False), (survival, False), (clustered, True), (longitudinal, True)],
)
def test_the_sampling_units_are_resampled(data, build, by_person, monkeypatch):
    counts, draw = [], equations.drawn_donors

    def counting(column, predictors, known, wanted, weights, rng):
        counts.append(len(np.unique(weights)))
        return draw(column, predictors, known, wanted, weights, rng)

    monkeypatch.setattr(equations, "drawn_donors", counting)
    build(data)
    measured = data.dropna()
    assert counts[-1] == (measured.id.nunique() if by_person else len(measured))


@pytest.mark.parametrize("build", [ate, survival, clustered, longitudinal])
def test_each_stratum_keeps_its_mean(data, build):
    errors = (filled(build(data)) - data.whole)[data.x.isna()]
    assert errors.groupby(data.region % 2).mean().abs().max() < 0.3


def test_imputations_vary_as_much_as_the_mean_is_uncertain(data):
    """Drawing the missing values is half of the variance, and not knowing their mean the rest."""
    data = data.assign(x=data.x - 2 * (data.region % 2), region=data.region // 2)
    model, absent = ate(data), data.x.isna()
    means = [filled(model, seed)[absent].groupby(data.region).mean() for seed in range(60)]
    expected = data.x.var() * (2 / absent.sum() + 2 / (~absent).sum())
    assert np.var(means, axis=0, ddof=1).mean() == pytest.approx(expected, rel=0.3)


def test_a_property_of_the_stratum_stays_one(data):
    data["x"] = (1.5 * data.region).mask(data.x.isna())
    assert (filled(ate(data)) == 1.5 * data.region).all()
