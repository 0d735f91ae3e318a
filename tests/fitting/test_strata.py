"""Surveys, and samples drawn by their outcome."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hoif
from hoif.estimators.estimate import Survey
from tests.helpers import FORMULA, assert_same, fit, flat, survive

DESIGN = {"weights": "w", "groups": "unit", "strata": "stratum"}


@pytest.fixture
def survey(data):
    """As in NHANES, each stratum's two units are labelled 1 and 2."""
    rows = data.index
    return data.assign(stratum=100 + rows % 15, unit=1 + rows // 15 % 2, w=1.0 + rows % 4)


def literal_variance(values, strata, units):
    """Of a total, for units drawn with replacement within strata."""
    total = 0.0
    for stratum in set(strata):
        own = strata == stratum
        sums = [values[own & (units == unit)].sum() for unit in set(units[own])]
        total += len(sums) * np.var(sums, ddof=1)
    return total


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(-5, 5)), min_size=1, max_size=12))
def test_units_without_rows_count_as_zeros(present):
    strata, totals = map(np.array, zip(*present, strict=True))
    sizes = np.bincount(strata, minlength=3) + np.array([2, 3, 2])
    every = np.r_[strata, 0, 0, 1, 1, 1, 2, 2]
    by_hand = literal_variance(np.r_[totals, np.zeros(7)], every, np.arange(len(every)))
    assert_allclose(Survey(strata, sizes).spread(totals[None]), [[by_hand]], atol=1e-9)


@pytest.mark.filterwarnings("ignore::hoif.HoifWarning")
@pytest.mark.parametrize("domain", ["whole", "zero weights", "dropped rows", "subgroup"])
@pytest.mark.parametrize("has_clusters", [True, False])
def test_order_one_has_the_design_based_variance(survey, domain, has_clusters):
    inside = ((survey.u > -0.5) & ((survey.stratum > 102) | (survey.unit == 1))) | (
        domain == "whole"
    )
    changes = {
        "zero weights": {"w": survey.w * inside},
        "dropped rows": {"x": survey.x.where(inside)},
    }
    options = DESIGN | {"groups": "unit" if has_clusters else None}
    options["by"] = inside.rename("v") if domain == "subgroup" else None
    result = fit(survey.assign(**changes.get(domain, {})), model=options, order=1, clip=1e-6)
    rows = survey.join(result.predictions.loc[0])
    terms = rows.outcome1 + rows.a * (rows.y - rows.outcome1) / rows.propensity
    weights = rows.w * inside
    name = "POM1[v=True]" if domain == "subgroup" else "POM1"
    assert result.params[name] == pytest.approx((weights * terms).sum() / weights.sum())
    influence = (weights * (terms - result.params[name])).fillna(0) / weights.sum()
    units = rows.unit if has_clusters else rows.index
    assert result.bse[name] ** 2 == pytest.approx(literal_variance(influence, rows.stratum, units))


def test_rows_outside_the_domain_may_lack_its_covariates(survey):
    inside = survey.u > -1
    domain = survey.assign(w=survey.w * inside)
    result = fit(domain.assign(x=domain.x.where(inside)), model=DESIGN | {"missing": "raise"})
    assert_same(result, fit(domain, model=DESIGN))


def test_two_units_to_a_stratum_give_its_degrees_of_freedom_and_whole_folds(survey):
    result = fit(survey, model=DESIGN)
    folds = survey.assign(fold=result.predictions.loc[0].fold)
    assert (folds.groupby(["stratum", "unit"]).fold.nunique() == 1).all()
    assert (folds.groupby("stratum").fold.nunique() == 2).all()
    assert "Strata: stratum: 15, with 30 sampling units in all" in flat(result)
    assert "with 15 degrees of freedom" in flat(result)
    renamed = survey.assign(unit=survey.stratum * 10 + survey.unit, stratum=survey.stratum.map(hex))
    assert_same(result, fit(renamed, model=DESIGN))


def test_strata_that_explain_the_outcome_narrow_the_corrected_interval(survey):
    survey = survey.assign(y=survey.y + survey.stratum % 2 * 3)
    pairs = survey.assign(unit=survey.stratum * 10 + survey.unit)
    with pytest.warns(hoif.HoifWarning, match="treat the interval as rough"):
        ignored = fit(pairs, model=DESIGN | {"strata": None})
    assert fit(survey, model=DESIGN).bse["POM1"] < 0.8 * ignored.bse["POM1"]


@pytest.mark.filterwarnings("ignore::hoif.HoifWarning")
def test_curves_have_the_designs_variance_too(survey):
    survey = survey.assign(time=np.exp(survey.u + survey.stratum % 2 * 3), status=1)
    result = survive(survey, "Surv(time, status) ~ a | x", **DESIGN)
    ignored = survive(survey, "Surv(time, status) ~ a | x", weights="w", groups=survey.index % 30)
    assert result.bse["risk1"] < 0.7 * ignored.bse["risk1"]
    assert result.curves.std_err[4.0, "risk1"] == pytest.approx(result.bse["risk1"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d[(d.stratum != 103) | (d.unit == 1)], {}, "needs two: 103. If you kept only"),
        (lambda d: d.assign(stratum=np.nan), {}, "No row has both"),
        (lambda d: d, {"order": 3}, "the order is at most 2"),
        (lambda d: d, {"smoothness": (1, 1, 1)}, "needs the default basis"),
    ],
)
def test_what_cannot_be_done_is_refused(survey, change, options, message):
    with pytest.raises(hoif.DataError, match=message):
        fit(change(survey), model=DESIGN, **options)


def test_strata_without_clusters_are_not_ignored_by_other_estimators(survey):
    model = hoif.VarianceWeightedATE.from_formula("y ~ a | x", survey, strata="stratum")
    for options in ({"order": 3}, {"estimator": "subcube"}, {"smoothness": (1, 1, 1)}):
        with pytest.raises(hoif.DataError, match="strata"):
            model.fit(**options)


def test_few_degrees_of_freedom_and_clusters_across_strata_are_warned_of(survey):
    with pytest.warns(hoif.HoifWarning, match="only 6 degrees of freedom"):
        fit(survey.assign(stratum=survey.index // 30 % 6), model=DESIGN)
    with pytest.warns(hoif.HoifWarning, match="15 labels of groups= recur in several strata"):
        hoif.ATE.from_formula(FORMULA, survey, groups="stratum", strata="unit")


@pytest.mark.filterwarnings("ignore::hoif.HoifWarning")
def test_weighted_samples_of_the_wilms_tumour_study_give_its_cohorts_answer(rscript, tmp_path):
    rscript('write.csv(survival::nwtco, "nwtco.csv")')
    cohort = pd.read_csv(tmp_path / "nwtco.csv")
    sample = cohort[(cohort.rel == 1) | cohort["in.subcohort"]]
    weights = np.where(sample.rel == 1, 1, (cohort.rel == 0).sum() / (sample.rel == 0).sum())
    right = "~ histol | C(stage) + age + C(study)"

    def risks(data, **options):
        return survive(data, f"Surv(edrel, rel) {right}", horizon=1826, **options)

    def shares(data, **options):
        return fit(data, f"rel {right}", model=options)

    for analyse in (risks, shares):
        whole, weighted = analyse(cohort), analyse(sample, weights=weights)
        low, high = weighted.conf_int().to_numpy().T
        assert ((low < whole.params) & (whole.params < high)).all()
        assert whole.bse.iloc[0] < weighted.bse.iloc[0] < 2.5 * whole.bse.iloc[0]
        assert analyse(sample).params.iloc[1] > 3 * whole.params.iloc[1]


@pytest.mark.parametrize("strata", ["death", "death_by_sex"])
def test_case_status_as_strata_is_warned_of(strata):
    data = hoif.datasets.nhefs().assign(death_by_sex=lambda d: 2 * d.death + d.sex)
    model = hoif.ATE.from_formula("death ~ qsmk | age", data, strata=strata)
    with pytest.warns(hoif.HoifWarning, match="separate the cases from the others"):
        model.fit(order=1, learner="glm", repeats=1)
