"""Long data and strategies as people give them, in every front."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hoif
from hoif import cli
from hoif.analysis import code
from hoif.errors import collected_warnings
from hoif.estimands.conditions import holds
from tests.helpers import assert_same, flat, follow
from tests.widgets.test_panel import choose, run

COLUMNS = {
    "cd4": np.array([100.0, 400, 600]),
    "viral load": np.array([1e3, 1e5, 10]),
    "ill": np.array([1.0, 0, 0]),
    "stage": np.array(["I", "II", "a & b"]),
}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("cd4 < 500", [1, 1, 0]),
        ("200 <= cd4 < 5e2", [0, 1, 0]),
        ("cd4 < 200 | `viral load` > 1.5e4 & !ill", [1, 1, 0]),
        ("not (ill or cd4 > 500)", [0, 1, 0]),
        ("ill == TRUE", [1, 0, 0]),
        ("stage in ['I', 'a & b']", [1, 0, 1]),
        ('stage != "II" and cd4 > -1', [1, 0, 1]),
        ("stage %in% c('I', 'a & b') & !ill", [0, 0, 1]),
        ("!stage %in% c('I') && cd4%in%c(-1, 400)", [0, 1, 0]),
        ("stage %in% 'II' OR cd4 not in [100, 400]", [0, 1, 1]),
    ],
)
def test_rules_are_read(rule, expected):
    assert_array_equal(holds(rule, COLUMNS), expected)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("open('x', 'w')", "'open', which is not the time or a covariate"),
        ("cd4.tofile('x')", "not the time or a covariate"),
        ("cd4('x') < 1", "Cannot read"),
        ("cd4[0] < 1", "Cannot read"),
        ("cd4 < 9**9**9", "Cannot read"),
        ("cd4 = 5", "Cannot read"),
        ("cd4", "must be 0 and 1"),
        ("cd5 < 1", "Did you mean 'cd4'"),
        ("stage == 'ii'", "No row has the value 'ii'"),
        ("stage < 'II'", "no order"),
        ("cd4 < '500'", "text with a number"),
        ("1 < 2", "names no column"),
        ("[0, 1]", "not a comparison"),
        ("ill or 1", "not a comparison"),
        ("stage", "must be 0 and 1"),
        ("cd4 in [1, [2, 3]]", "Cannot read"),
        ("cd4 in []", "Cannot read"),
        ("cd4 %in% c(ill)", "Cannot read"),
        ("cd4 %in% c(1)(2)", "Cannot read"),
        ("`` < 1", "not the time or a covariate"),
    ],
)
def test_a_rule_is_never_run(rule, message):
    with pytest.raises(hoif.DataError, match=message):
        holds(rule, COLUMNS)


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        ("x > 1.2", np.float32([1.1, 1.2, 1.3]), [0, 0, 1]),
        ("1.3 <= x", np.float32([1.1, 1.2, 1.3]), [0, 0, 1]),
        ("x in [1.1, 1.2]", np.float32([1.1, 1.2, 1.3]), [1, 1, 0]),
        ("x != -1.2", [-1.20000005, -1.200001], [0, 1]),
        ("x >= 1234567.8", np.float32([1234567.6, 1234567.8]), [0, 1]),
        ("x == 20200101", [20200100, 20200101, 20200101.5, 20200102], [0, 1, 0, 0]),
        ("x > 100000", [100000, 100000.01], [0, 1]),
        ("x > 0", [0, 1e-60, 1e300], [0, 1, 1]),
    ],
)
def test_single_precision_does_not_move_a_threshold(rule, values, expected):
    assert_array_equal(holds(rule, {"x": np.array(values, float)}), expected)


def built(data, formula="died ~ treated | age + cd4", **options):
    usual = {"id": "id", "time": "visit", "event": True}
    return hoif.Longitudinal.from_formula(formula, data, **usual | options)


def wanted(*arguments, **options):
    return built(*arguments, **options)._estimand.course.wanted


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("n=0;s=[0,1,1,1]", [0, 1, 1, 1]),
        ("n=0.0; s = c(0, 1, 1, 1)", [0, 1, 1, 1]),
        ("n='0'; s = (FALSE, 1.0, '1', true)", [0, 1, 1, 1]),
        ("n=FALSE; s = Once cd4 < 500", "once cd4 < 500"),
        ("n=0; s = (visit %in% c(1, 2)) | (visit in (3, 4))", [0, 1, 1, 1]),
    ],
)
def test_strategies_are_read_however_they_are_typed(trial, text, meant):
    expected = wanted(trial, strategies={"n": 0, "s": meant})
    assert_array_equal(wanted(trial, strategies=text), expected)


def test_a_rule_may_use_a_covariate_with_the_ranks_of_another(trial):
    data = trial.assign(root=np.cbrt(trial.cd4), twice=2 * trial.cd4)
    formula = "died ~ treated | age + root + cd4 + twice"
    assert_array_equal(
        wanted(data, formula, strategies="n=0; r=once cd4 < 480.5"),
        wanted(data, formula, strategies=f"n=0; r=once root < {np.cbrt(480.5)}"),
    )
    assert_array_equal(
        wanted(data, formula, strategies="n=0; r=once cd4 < 480.5"),
        wanted(data, formula, strategies="n=0; r=once twice < 961"),
    )


def test_a_rule_needs_to_know_which_level_is_untreated(trial):
    data = trial.assign(treated=trial.treated.map({0: "naive", 1: "ART"}))
    strategies = "n = naive; r = once cd4 < 500"
    with pytest.raises(hoif.DataError, match="Name it with reference="):
        built(data, strategies=strategies)
    course = built(data, strategies=strategies, reference="naive")._estimand.course
    assert course.wanted.sum() == wanted(trial, strategies="n = 0; r = once cd4 < 500").sum()
    with pytest.warns(hoif.HoifWarning, match="first in the alphabet"):
        assert built(data)._estimand.course.strategies == ["ART", "naive"]


def ever(data):
    return data.groupby("id").died.transform("max")


@pytest.mark.parametrize(
    ("coded", "message"),
    [
        (lambda d: 1 + d.died, "values such as 2"),
        (lambda d: d.died * (1 + d.id % 2), "values such as 2"),
        (lambda d: 1 - d.died, "If the event is died = 0"),
        (lambda d: d.died.map({0: "well", 1: "gone"}), "If the event is died = gone"),
        (lambda d: d.died.mask(d.index == 0, 1), "Drop them"),
        (ever, "the same in all of each person's rows"),
        (lambda d: 1 - ever(d), "the same in all of each person's rows"),
    ],
)
def test_a_miscoded_event_is_refused_whatever_event_says(trial, coded, message):
    data = trial.assign(died=coded(trial))
    with pytest.raises(hoif.DataError, match="use event=True"):
        built(data, event=False)
    with pytest.raises(hoif.DataError, match=message):
        built(data)


def test_a_binary_outcome_at_the_end_is_not_taken_for_an_event(trial):
    repeated = trial.assign(died=trial.cd4 < 450)
    assert not built(repeated, event=False)._estimand.warnings
    filled = trial.assign(died=trial.id % 2)
    assert "count as lost" in built(filled, event=False)._estimand.warnings[0]
    finishes = trial.groupby("id").visit.transform("max") == 3
    assert not built(filled.assign(died=filled.died[finishes]), event=False)._estimand.warnings


def guided(forced, level):
    """In the periods `forced`, a guideline gives `level` to everyone with z < -0.7."""
    rng, n, visits = np.random.default_rng(0), 1500, []
    a = np.zeros(n)
    for visit in range(3):
        z = rng.normal(size=n)
        a = 1 * (rng.random(n) < (0.2 + 0.6 * a if visit else 0.5))
        a[(z < -0.7) & (visit in forced)] = level
        visits.append(pd.DataFrame({"id": np.arange(n), "visit": visit, "z": z, "a": a}))
    return pd.concat(visits).assign(y=rng.normal(size=3 * n))


@pytest.mark.parametrize(
    ("forced", "level", "names"),
    [
        ([0], 1, ["never"]),
        ([1, 2], 1, ["never"]),
        ([2], 1, ["never"]),
        ([1, 2], 0, ["always"]),
        ([], 1, []),
    ],
)
def test_a_strategy_that_some_cannot_follow_is_named(forced, level, names, recwarn):
    follow(guided(forced, level), "y ~ a | z", {"order": 1}, event=False)
    said = [str(one.message) for one in recwarn if "least likely" in str(one.message)]
    assert [one.split("'")[1] for one in said] == names
    assert all(f"from visit = {forced[0]} on" in one for one in said)


def after_death(data):
    dead = data[(data.died == 1) & (data.visit < 3)]
    return pd.concat([data, dead.assign(visit=dead.visit + 1)])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d[:2]]), {}, "2 rows repeat a person and period"),
        (lambda d: d[(d.visit != 1) | (d.id % 50 > 0)], {}, "follow a gap.*visit = 2"),
        (lambda d: d.assign(visit=d.visit + d.id % 2), {}, "from each person's own start"),
        (lambda d: d.assign(visit=d.visit + d.id / 1e4), {}, "not a date or an exact time"),
        (lambda d: d.assign(visit="v" + d.visit.astype(str)), {}, "must be numbers"),
        (lambda d: d.assign(id=d.id.mask(d.index == 3)), {}, "1 rows lack the id"),
        (after_death, {}, "come after the person's event"),
        (lambda d: d.assign(died=d.died.mask(d.visit == 0)), {}, "have a later one"),
        (lambda d: d.assign(died=2 * d.died), {}, "must be 1 in the period of the event"),
        (lambda d: d, {"event": False}, "use event=True"),
        (lambda d: d, {"event": "died"}, "must be True or False"),
        (lambda d: d[d.visit == 0], {"time": None}, "wide_to_long"),
        (lambda d: d, {"strategies": {"no": 0, "odd": [1, 0, 1, 0]}}, "people follow the strategy"),
        (lambda d: d, {"strategies": {"no": 0, "short": [0, 1]}}, "have 4 periods"),
        (lambda d: d, {"strategies": {"no": 0, "low": "cd4 < 0.5"}}, "ask for the same"),
        (lambda d: d, {"strategies": {"no": 0, "yes": 2}}, "not a level"),
        (lambda d: d, {"strategies": {"always": 1}}, "2 to 10 strategies"),
        (lambda d: d, {"strategies": "cd4 <= 500; 0"}, "a name of its own"),
        (lambda d: d, {"history": -1}, "history must be"),
        (lambda d: d, {"weights": "cd4"}, "changes within people"),
        (lambda d: d, {"fit": {"k": 5}}, "takes no k="),
    ],
)
def test_bad_input_is_refused_with_its_cause(trial, change, options, message):
    with pytest.raises(hoif.DataError, match=message):
        follow(change(trial), **options)


def test_a_persons_weight_may_stand_in_one_row_but_not_change(trial):
    weights = 1.0 + trial.id % 3
    with pytest.raises(hoif.DataError, match="changes within people"):
        follow(trial, weights=weights.mask((trial.visit == 3) & (trial.id % 2 == 0), 0))
    with collected_warnings():
        once, always = (
            follow(trial, weights=w) for w in (weights.where(trial.visit == 0), weights)
        )
    assert once.params.equals(always.params)


def test_dropped_rows_may_not_end_follow_up_early_or_quietly_hide_events(trial):
    with pytest.raises(hoif.DataError, match="complete beyond visit = 2"):
        follow(trial.assign(treated=trial.treated.mask(trial.visit == 3)))
    hidden = (trial.died == 1) & (trial.id % 2 == 0)
    with collected_warnings() as said:
        follow(trial.assign(cd4=trial.cd4.mask(hidden)), fit={"order": 1})
    assert f"{hidden.sum()} of the {hidden.sum()} incomplete rows have died = 1" in said[0]


def test_an_incomplete_row_censors_its_person(trial):
    is_holed = (trial.id % 10 == 0) & (trial.visit == 1)
    with pytest.warns(hoif.HoifWarning, match="later rows of those people, who count as censored"):
        result = follow(trial.assign(cd4=trial.cd4.mask(is_holed)))
    assert_same(result, follow(trial[(trial.id % 10 > 0) | (trial.visit == 0)]))


def test_the_summary_says_what_changes_and_the_table_who_follows(trial):
    result = follow(trial.assign(id="p" + trial.id.astype(str)))
    assert "Baseline: age (the same in all of a person's rows) Time-varying: cd4" in flat(result)
    assert f"Rows: {len(trial)} used, 0 dropped" in flat(result)
    assert result.nobs == 1500
    never = trial[trial.groupby("id").treated.cummax() == 0].groupby("visit").size()
    assert_array_equal(result.diagnostics["adherence"].following[:4], never)
    for kind in ("curves", "difference", "adherence"):
        assert result.plot(kind, ax=Figure().add_subplot()).axes[0].lines


def test_few_followers_and_truncation_are_warned_of(trial, recwarn):
    result = follow(trial, fit={"clip": 0.05}, strategies={"never": 0, "late": [0, 0, 1, 1]})
    said = " ".join(str(one.message) for one in recwarn)
    assert "Poor overlap: about" in said
    assert result.diagnostics["adherence"].truncated.sum() > 0
    follow(trial[trial.id < 450], strategies={"never": 0, "late": "once cd4 < 520 and visit > 0"})
    assert "'late' rests on few people" in " ".join(str(one.message) for one in recwarn)


def test_models_pickle_and_results_save(trial, tmp_path):
    model = hoif.Longitudinal(
        trial.died, trial.treated, trial[["age", "cd4"]], id=trial.id, time=trial.visit, event=True
    )
    result = pickle.loads(pickle.dumps(model)).fit(learner="glm", repeats=1)
    assert_same(result, follow(trial))
    result.save(tmp_path / "saved.hoif", include_predictions=True)
    pd.testing.assert_frame_equal(hoif.load(tmp_path / "saved.hoif").curves, result.curves)
    assert_allclose(result.curves.loc[3.0].estimate.drop("RR"), result.params)


STRATEGIES = "never = 0; early = once cd4 < 500"


def test_the_command_line_has_it(trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    words = ["fit", str(tmp_path / "trial.csv"), "--formula", "died ~ treated | age + cd4"]
    words += ["--estimand", "longitudinal", "--id", "id", "--time", "visit", "--event"]
    words += ["--strategies", STRATEGIES, "--learner", "glm", "--repeats", "1"]
    assert cli.main([*words, "--save", str(tmp_path / "saved.hoif")]) == 0
    expected = follow(trial, strategies={"never": 0, "early": "once cd4 < 500"})
    assert_same(hoif.load(tmp_path / "saved.hoif"), expected)


def test_the_panel_has_it_and_its_code_runs_in_r(trial, tmp_path, rscript):
    roles = {"outcome": "died", "treatment": "treated", "id": "id", "time": "visit", "event": True}
    panel = choose(hoif.panel(trial), "longitudinal", **roles, learner="glm", repeats="1")
    choose(panel, covariates=["age", "cd4"], strategies=STRATEGIES)
    assert "2. treated to 3. 2 covariates" in panel._roles.aside.value
    panel.save_setup(tmp_path / "setup.json")
    other = hoif.panel(trial)
    other.load_setup(tmp_path / "setup.json")
    expected = follow(trial, strategies=STRATEGIES)
    assert_same(run(other), expected)
    trial.to_csv(tmp_path / "trial.csv", index=False)
    script = code.r(other._analysis(), code.Source(str(tmp_path / "trial.csv")))
    printed = rscript(f"{script}\npdf(NULL, 14, 12); plot(result); cat('=>', coef(result))")
    assert_allclose(np.array(printed.split("=>")[-1].split(), float), expected.params, rtol=1e-5)
