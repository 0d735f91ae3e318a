"""The default removes confounding along a score, and costs little where there is none to remove."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import hoif
from hoif.estimators.default.allowance import Noise, noise_scale

pytestmark = pytest.mark.filterwarnings("ignore::hoif.HoifWarning")
N = 4000


def confounded(kind):
    """Covariates, a treatment that does nothing, and what raises both it and the outcome."""
    rng = np.random.default_rng(1)
    if kind == "count":
        x = 1.0 * (rng.random((N, 24)) < 0.12)
        illness = 2.0 * (x.sum(axis=1) >= 4) - 0.6
    else:
        x = rng.normal(size=(N, 12))
        score = x @ np.resize([1, -0.7, 0.5], 12)
        illness = 1.5 * np.abs(score / score.std()) - 1.2
    data = pd.DataFrame(x).add_prefix("x")
    terms = " + ".join(data.columns)
    return rng, data.assign(a=1 * (rng.random(N) < expit(illness))), terms, illness


def model_of(family, kind):
    rng, data, terms, illness = confounded(kind)
    if family == "survival":
        time = rng.exponential(size=N) / np.exp(1.2 * illness - 1)
        data = data.assign(time=time.clip(max=1), died=1 * (time < 1))
        return hoif.Survival.from_formula(f"Surv(time, died) ~ a | {terms}", data, horizon=1)
    data = data.assign(y=illness + rng.normal(size=N), id=np.arange(N), visit=1)
    if family == "point":
        return hoif.ATE.from_formula(f"y ~ a | {terms}", data)
    first = data.assign(visit=0, y=np.nan)
    switches = rng.random(N) < 0.1
    visits = pd.concat([first, data.assign(a=data.a ^ switches)], ignore_index=True)
    return hoif.Longitudinal.from_formula(f"y ~ a | {terms}", visits, id="id", time="visit")


@pytest.mark.parametrize("kind", ["count", "severity"])
@pytest.mark.parametrize("family", ["point", "survival", "longitudinal"])
def test_a_bend_along_a_score_is_corrected(family, kind):
    result = model_of(family, kind).fit(learner="glm", repeats=1)
    corrected, first = (
        fit.params.iloc[0] / fit.bse.iloc[0] for fit in (result, result.first_order)
    )
    assert abs(corrected) < 2.5
    assert first > 4


@pytest.mark.parametrize("kind", ["count", "severity"])
def test_the_default_learner_follows_a_bend_along_a_score(kind):
    illness = confounded(kind)[-1]
    fits = model_of("point", kind).fit(order=1, repeats=1).predictions
    assert np.mean(np.square(fits.outcome0.to_numpy() - illness)) < 0.15 * illness.var()


def test_a_small_trial_is_as_precise_as_ancova():
    ratios = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x, a = rng.normal(size=(120, 5)), np.arange(120) % 2
        y = x @ [1, 0.5, 0.3, 0, 0] + a + rng.normal(size=120)
        ancova = sm.OLS(y, np.column_stack([a, np.ones(120), x])).fit()
        ratios.append(hoif.ATE(y, a, x, propensity=0.5).fit(repeats=1).bse["ATE"] / ancova.bse[0])
    assert 0.95 < np.mean(ratios) < 1.03


def test_covariates_that_do_not_matter_cost_little():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=1000), rng.random((1000, 120)) < 0.05])
    a = 1 * (rng.random(1000) < expit(x[:, 0] - 1))
    result = hoif.ATE(x[:, 0] + rng.normal(size=1000), a, x).fit(repeats=1)
    assert result.bse["ATE"] < 1.1 * result.first_order.bse["ATE"]


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        (Noise(seen=2, expected=1), 1),
        (Noise(seen=2, expected=3), 1.5),
        (Noise(seen=2, expected=100), 4),
        (Noise(seen=2, expected=2, paired=0.5), 0.75),
        (Noise(seen=2, expected=2, paired=5), 0.5),
    ],
)
def test_the_allowance_is_bounded_both_ways(noise, variance):
    assert noise_scale(noise, optimism=0.1) ** 2 == pytest.approx(1.1 * variance)
