"""Data as people have it: the right number, or a message that names the cause."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import hoif
from tests.helpers import FORMULA, assert_same, fit, flat


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [
        ((1, 2), int),
        ((-0.5, 0.5), float),
        ((False, True), bool),
        ((False, True), "boolean"),
        ((False, True), object),
        (("no", "yes"), "str"),
        (("untreated", "treated"), object),
        (("Placebo", "Aspirin"), "str"),
        (("placebo", "drug"), "category"),
        (("non-exposed", "exposed"), "str"),
        (("z", "b"), pd.CategoricalDtype(["unused", "z", "b"])),
    ],
)
def test_any_coding_of_the_treatment(data, levels, dtype):
    result = fit(data.assign(a=data.a.map(dict(enumerate(levels))).astype(dtype)))
    assert_same(result, fit(data))
    assert f"reference level {levels[0]} " in flat(result)


@pytest.mark.parametrize(
    ("levels", "reference"), [((0, 1), 1), ((0, 1), True), (("no", "yes"), "yes")]
)
def test_reference_overrides(data, levels, reference):
    recoded = data.assign(a=data.a.map(dict(enumerate(levels))))
    result, plain = fit(recoded, model={"reference": reference}), fit(data)
    assert_allclose(result.params, plain.params.iloc[[0, 2, 1]] * [-1, 1, 1], rtol=1e-8)
    assert f"reference level {levels[1]} " in flat(result)


def test_unknown_reference(data):
    with pytest.raises(hoif.DataError, match=r"levels are \['0', '1'\]"):
        fit(data, model={"reference": "none"})


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [
        (("alive", "dead"), "str"),
        ((False, True), bool),
        (("well", "ill"), pd.CategoricalDtype(["well", "ill"])),
    ],
)
def test_any_coding_of_a_binary_outcome(data, levels, dtype):
    event = (data.y > 1).astype(int)
    result = fit(data.assign(y=event.map(dict(enumerate(levels))).astype(dtype)))
    assert_same(result, fit(data.assign(y=event)))
    assert f"event: {levels[1]}," in flat(result)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype("Float64"),
        lambda x: x.astype(object),
        lambda x: x.map(Decimal),
        lambda x: x.map(repr),
    ],
)
def test_numbers_in_any_container(data, convert):
    assert_same(fit(data.assign(x=convert(data.x))), fit(data))


@pytest.mark.parametrize("dtype", ["str", object, "category", "string"])
def test_categories_under_any_labels(data, dtype):
    labelled = data.g.map({1: "north", 2: "None", 3: "east"}).astype(dtype)
    assert_same(fit(data.assign(g=labelled), "y ~ a | x + u + g"), fit(data))
    assert_same(fit(data.astype({"g": "Int64"})), fit(data))


@pytest.mark.parametrize(("rows", "count"), [(1, 1), (12, 0)])
def test_a_level_that_a_fold_or_an_arm_lacks(data, rows, count):
    data["g"] = data.g.astype(str) + "th"
    data.loc[data.index[data.a == 0][:rows], "g"] = "island"
    data.loc[data.index[data.a == 1][:count], "g"] = "island"
    with pytest.warns(hoif.HoifWarning, match=rf"overlap.*g = island \({count} with a = 1\)"):
        result = fit(data)
    assert abs(result.params.ATE - 1) < 3 * result.bse.ATE < 0.6


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.set_axis(d.index[::-1]),
        lambda d: d.set_axis([0] * len(d)),
        lambda d: d.set_axis([f"id{i}" for i in d.index]),
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: pl.DataFrame(d.to_dict("list")),
        lambda d: d.to_dict("list"),
    ],
)
def test_index_row_order_and_kind_of_frame(data, change):
    assert_same(fit(change(data)), fit(data))


def test_row_order_with_tied_covariates(data):
    shuffled = data.sample(frac=1, random_state=0)
    assert_same(fit(shuffled, "y ~ a | C(g)"), fit(data, "y ~ a | C(g)"))


def test_polars_text_and_nulls(data):
    data["a"], data["y"] = data.a.map({0: "no", 1: "yes"}), data.y.mask(data.index % 9 == 0)
    frame = pl.DataFrame(data.to_dict("list")).with_columns(pl.col("y").fill_nan(None))
    assert_same(fit(frame.with_columns(pl.col("a").cast(pl.Enum(["no", "yes"])))), fit(data))


def test_the_callers_data_is_neither_changed_nor_kept(data):
    before = data.copy()
    model = hoif.ATE.from_formula(FORMULA, data)
    result = model.fit(learner="glm")
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["y", "x"]] = 0.0
    assert_same(model.fit(learner="glm"), result)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("body mass", "`body mass`"),
        ("wt.71", "wt.71"),
        ("âge", "âge"),
        ("a`b", r"`a\`b`"),
        ("a`b", "Q('a`b')"),
        ("<b>", "`<b>`"),
        ("=1+1", "`=1+1`"),
        ("x ~ y | z", "`x ~ y | z`"),
        ("lambda", "lambda"),
        ("C", "C"),
        ("_c0_", "_c0_"),
    ],
)
def test_any_column_name(data, name, written):
    plain = fit(data, "y ~ a | x + I(x**2) + C(g)")
    as_covariate = f"y ~ a | {written} + I({written}**2) + C(g)"
    assert_same(fit(data.rename(columns={"x": name}), as_covariate), plain)
    as_outcome = fit(data.rename(columns={"y": name}), f"{written} ~ a | x + I(x**2) + C(g)")
    assert_same(as_outcome, plain)
    assert f"Outcome: {name}" in flat(as_outcome)


@pytest.mark.parametrize("learner", ["glm", "auto"])
def test_constant_duplicated_and_huge_covariates(data, learner):
    plain = fit(data, learner=learner, folds=2)
    data = data.assign(one=1, word="same", twin=data.x, x=data.x * 1e9 + 1e9)
    assert_same(fit(data, FORMULA + " + one + word + twin", learner=learner, folds=2), plain, 1e-6)


def test_a_collinear_covariate_changes_nothing_for_a_linear_learner(data):
    options = {"order": 1, "folds": np.arange(len(data)) % 2, "repeats": 1}
    with_both = fit(data.assign(both=data.x - 2 * data.u), FORMULA + " + both", **options)
    assert_same(with_both, fit(data, **options))


@pytest.mark.parametrize("learner", ["glm", "gbm", "auto"])
@pytest.mark.parametrize(("scale", "shift"), [(1e6, -3e7), (-1e-4, 0.5)])
@pytest.mark.parametrize("binary", [False, True])
def test_the_estimate_follows_the_outcomes_units(data, learner, scale, shift, binary):
    data["y"] = 1.0 * (data.y > 1) if binary else data.y
    plain = fit(data, learner=learner, folds=2)
    moved = fit(data.assign(y=scale * data.y + shift), learner=learner, folds=2)
    assert_allclose((moved.params - [0, shift, shift]) / scale, plain.params, rtol=1e-6)
    assert_allclose(moved.bse, abs(scale) * plain.bse, rtol=1e-6)


def test_missing_outcomes_are_kept_and_counted(data):
    result = fit(data.assign(y=data.y.mask(data.index < 30)), model={"missing": "raise"})
    assert result.nobs == 400
    assert "missing in 30 rows, which are kept" in flat(result)
    assert "missing at random" in flat(result)


def test_a_single_missing_outcome(data):
    result = fit(data.assign(y=data.y.mask(data.index == 5)), learner="auto", folds=2)
    assert abs(result.params.ATE - 1) < 3 * result.bse.ATE < 0.6


def test_missing_covariates_and_treatment(data):
    holes = data.assign(
        x=data.x.mask(data.index < 7), a=data.a.astype("Int64").mask(data.index.isin([0, 9]))
    )
    with pytest.warns(hoif.HoifWarning, match=r"Dropped 8 of 400 .*\(x: 7, a: 2\)") as caught:
        result = fit(holes)
    assert len(caught) == 1
    assert_same(result, fit(data.drop([*range(7), 9])))
    assert "392 used, 8 dropped" in flat(result)
    with pytest.raises(hoif.DataError, match=r"8 of 400 .*\(x: 7, a: 2\)"):
        fit(holes, model={"missing": "raise"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(x=d.x.mask(d.index < 2, np.inf)), "'x' has 2 infinite"),
        (lambda d: d.assign(y=d.y.mask(d.index < 3, -np.inf)), "'y' has 3 infinite"),
        (lambda d: d.assign(u=[f"id{i}" for i in d.index]), "'u' has 400 categories.*identifier"),
        (lambda d: d.assign(g=d.index), "'g' has 400 categories"),
        (lambda d: d.assign(a=1), r"'a' must have 2 to 10 levels.* have 1"),
        (lambda d: d.assign(a=d.index % 11), r"'a' must have 2 to 10 levels.* have 11"),
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: d.rename(columns={"x": "X"}), "no column 'x'. Did you mean 'X'"),
        (lambda d: d.rename(columns={"u": "x"}), "2 columns named 'x'"),
        (lambda d: d.assign(x=np.nan), "400 of 400 rows have missing"),
        (lambda d: d.assign(y=np.nan), "missing in every row"),
        (lambda d: d.assign(y=2.0), "one value in all 400"),
        (lambda d: d.assign(y=d.g.map({1: "a", 2: "b", 3: "c"})), "'y' has 3 categories"),
        (lambda d: d.assign(x=d.x.astype(object).mask(d.index < 4, "<5")), "4 of its.*'<5'"),
        (lambda d: d.assign(g=d.g.astype(object).mask(d.index < 4, "NA")), "4 of its.*'NA'"),
        (lambda d: d.assign(x=pd.Timestamp("2020-01-01")), "'x' holds Timestamp"),
        (lambda d: "data.csv", "must be a data frame"),
    ],
)
def test_unusable_data_is_refused_before_fitting(data, change, message):
    with pytest.raises(hoif.DataError, match=message):
        hoif.ATE.from_formula(FORMULA, change(data))


def test_a_rare_treatment_fits_without_being_clipped():
    rng = np.random.default_rng(0)
    x, a = rng.normal(size=8000), np.arange(8000) < 60
    result = hoif.ATE(x + a + rng.normal(size=8000), a, x).fit(learner="glm", repeats=1)
    assert result.diagnostics["rows_clipped"] == 0
    assert abs(result.params.ATE - 1) < 3 * result.bse.ATE


def test_too_few_to_split_gives_the_counts(data):
    with pytest.raises(hoif.DataError, match=r"folds \(a = 1: 2\)"):
        fit(data.assign(a=data.index < 2).astype({"a": int}))
    with pytest.raises(hoif.DataError, match=r"folds \(a = 0, y = 1: 0\)"):
        fit(data.assign(y=data.a * (data.x > 0)))


def test_few_events_use_fewer_folds_and_warn(data):
    data["y"] = data.groupby("a").cumcount() < 4
    with pytest.warns(hoif.HoifWarning, match="Fewer than 10 rows.*y = True: 4"):
        assert fit(data, learner="auto").settings["folds"] == 4


@pytest.mark.filterwarnings("ignore:(Poor overlap. none|The corrected standard error)")
@pytest.mark.parametrize("exceptions", [0, 3])
def test_a_covariate_that_separates_the_arms(data, exceptions):
    data["a"] = (data.x > 0) ^ (data.index < exceptions)
    with pytest.warns(hoif.HoifWarning, match=r"overlap: \d+ of 400 rows .* 0.01 of 0 or 1"):
        default = fit(data)
    with pytest.warns(hoif.HoifWarning, match="within 0.1 of"):
        wider = fit(data, clip=0.1)
    assert 100 < default.diagnostics["rows_clipped"] < wider.diagnostics["rows_clipped"]
    if exceptions:  # only a row that is in its unlikely arm has a weight to clip
        assert wider.first_order.bse.ATE < default.first_order.bse.ATE
    assert "Poor overlap" in flat(default)


def test_a_region_with_no_treated_rows_is_named_even_if_nothing_is_clipped(data):
    data["a"] = data.a * (data.x > -0.5)
    with pytest.warns(hoif.HoifWarning, match=r"none of the \d+ rows .* to have a = 1"):
        result = fit(data, clip=1e-9)
    assert result.diagnostics["rows_clipped"] == 0


def test_text_typed_with_other_code_points(data):
    labels = data.g.map({1: "é", 2: "b", 3: "c"}).mask((data.g == 1) & (data.x > 0), "e\u0301")
    typed = data.assign(g=labels, x=data.x.map(repr).str.replace("-", "\u2212"), **{"": 0})
    assert_same(fit(typed), fit(data))
