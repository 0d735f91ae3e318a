"""Covariates that are functions of others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import hoif
from hoif.fitting.benchmarking import without

QUICK = {"learner": "glm", "folds": 2, "repeats": 1}
pytestmark = pytest.mark.filterwarnings("ignore::hoif.HoifWarning")


@pytest.fixture(scope="module")
def data():
    """The effect is 1, and a high pulse pressure confounds it."""
    rng, n = np.random.default_rng(0), 1500
    frame = pd.DataFrame({"sbp": rng.normal(135, 12, n), "dbp": rng.normal(80, 12, n)}).round()
    frame["pulse"] = frame.sbp - frame.dbp
    wide = (frame.pulse - 55).abs() > 12
    frame["a"] = 1 * (rng.random(n) < expit(2 * wide - 1))
    frame["y"] = frame.a + 3 * wide + rng.normal(size=n)
    frame["ward"] = np.tile(["north", "south", "east"], n // 3)
    return frame.assign(time=rng.integers(1, 6, n), died=rng.integers(2, size=n))


def model(covariates, data, **arguments):
    return hoif.ATE.from_formula(f"y ~ a | {covariates}", data, **arguments)


def names(covariates):
    return [covariate.name for covariate in covariates]


@pytest.mark.parametrize(
    "covariates", ["pulse + sbp + dbp", "sbp + dbp + pulse", "sbp + dbp + I(sbp - dbp)"]
)
def test_a_score_is_adjusted_for_wherever_it_is_listed(data, covariates):
    built = model(covariates, data)
    assert len(built._sample.covariates) == 3
    assert built._sample.terms.shape[1] == 2
    result = built.fit(**QUICK)
    assert result.first_order.params["ATE"] > 2
    assert result.params["ATE"] == pytest.approx(1, abs=0.3)


def test_only_constants_and_recodings_leave_the_estimator(data):
    data = data.assign(
        total=(data.sbp / 7 + 1) - data.sbp / 7,
        logged=np.log(data.sbp),
        falling=300 - data.sbp,
        unit=data.ward.map({"north": "c", "south": "a", "east": "b"}),
        wing=data.ward == "east",
    )
    sample = model("sbp + total + logged + falling + ward + unit + wing + I(sbp / 2)", data)._sample
    assert names(sample.covariates) == ["sbp", "ward", "wing"]
    assert names(sample.all_covariates) == ["sbp", "logged", "falling", "ward", "unit", "wing"]


def test_the_tables_have_every_covariate(data):
    data = data.assign(kpa=data.sbp * 0.1333)
    result = model("sbp + dbp + pulse + kpa", data).fit(**QUICK)
    table, columns = result.table_one(), ["sbp", "dbp", "pulse", "kpa"]
    for name in columns:
        cells = table[table.index.str.startswith(name)].iloc[0, :2]
        shown = [float(cell.split()[0]) for cell in cells]
        assert_allclose(shown, data.groupby("a")[name].mean(), rtol=0.005)
    gaps = data.groupby("a")[columns].mean().diff().iloc[1] / data[columns].std(ddof=0)
    assert_allclose(result.diagnostics["balance"].unweighted[columns], gaps)


@pytest.mark.parametrize(
    "options",
    [{"k": 30}, {"basis": "splines"}, {"order": 3}, {"smoothness": (1, 1, 1), "bias_bound": 1}],
    ids=str,
)
def test_explicit_bases_take_a_score(data, options):
    result = model("sbp + dbp + pulse", data).fit(**QUICK, **options)
    assert abs(result.params["ATE"] - 1) < abs(result.first_order.params["ATE"] - 1)
    assert result.bse["ATE"] < 0.5


def test_a_ball_takes_a_score(data):
    ball = hoif.confidence_ball("y ~ sbp + dbp + pulse", data, learner="glm")
    wide = (data.pulse - 55).abs() > 12
    assert ball.contains(expit(2 * wide - 1) + 3 * wide)
    assert not ball.contains(np.full(len(data), 6.0))


def test_a_benchmark_removes_only_what_is_named_or_computed_from_it(data):
    sample = model("sbp + dbp + twin + I(sbp - dbp)", data.assign(twin=2 * data.sbp))._sample
    assert names(without(["sbp"], sample).covariates) == ["dbp", "twin"]
    assert names(without(["twin"], sample).covariates) == ["sbp", "dbp", "I(sbp - dbp)"]


def test_survival_and_imputed_fits_keep_a_score(data):
    formula = "Surv(time, died) ~ a | sbp + dbp + pulse"
    gapped = data.assign(ward=data.ward.mask(data.index % 10 == 0))
    for built in (
        hoif.Survival.from_formula(formula, data, horizon=3),
        model("sbp + dbp + pulse + ward", gapped, missing="impute", imputations=2),
    ):
        assert "pulse" in names(built._sample.covariates)
        assert built.fit(**QUICK).table_one().index.str.startswith("pulse").any()


def test_a_history_and_a_rule_have_a_score(data):
    visits = data.assign(id=data.index // 2, visit=data.index % 2, kpa=data.pulse * 0.125)

    def built(covariates, rule):
        arguments = {"id": "id", "time": "visit", "strategies": {"never": 0, "rule": rule}}
        return hoif.Longitudinal.from_formula(f"y ~ a | {covariates}", visits, **arguments)

    items = built("sbp + dbp", "sbp > 130")._estimand.course
    scored = built("sbp + dbp + pulse + kpa", "kpa > 7")
    assert len(scored._estimand.course.axes) == len(items.axes) + 2  # now, and a period before
    by_pulse = built("pulse + sbp", "pulse > 56")._estimand.course
    assert scored._estimand.course.wanted.sum() == by_pulse.wanted.sum()
    assert scored.fit(**QUICK).table_one().index.str.startswith("kpa").any()
