"""The numbers: against the other models, the g-formula, literal loops and the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import hoif
from benchmarks import longitudinal_laws
from hoif.datasets.trial import simulated
from hoif.estimators.course import Followers
from hoif.estimators.longitudinal import learning, recursion, sweeps
from tests.helpers import assert_same, fit, follow, survive


def test_one_period_is_the_ate(data):
    data, formula = data.assign(id=data.index, visit=0), "y ~ a | x + u + C(g)"
    holed = data.assign(y=data.y.mask(data.index % 9 == 0))
    assert_same(follow(holed, formula, event=False), fit(holed))
    # With a rule it goes the long way, through the same regressions but a basis of its own.
    options, strategies = {"folds": data.index % 5}, {"no": 0, "yes": 1, "some": "x > 0"}
    ate = fit(data, **options)
    ruled = follow(data, formula, options, event=False, strategies=strategies)
    names = ["ATE[yes]", "POM[no]", "POM[yes]"]
    assert_allclose(ruled.first_order.params[names], ate.first_order.params, rtol=1e-6)
    assert_allclose(ruled.first_order.bse[names], ate.first_order.bse, rtol=1e-6)
    assert np.abs((ruled.params[names].to_numpy() - ate.params) / ate.bse).max() < 0.5


def test_a_fixed_treatment_and_an_event_agree_with_survival():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    a = 1 * (rng.random(4000) < expit(0.7 * x))
    event, lost = rng.geometric(expit(-2.2 + 0.6 * x - 0.5 * a)), rng.geometric(expit(x / 2 - 2.5))
    wide = pd.DataFrame({"x": x, "a": a, "time": np.minimum(np.minimum(event, lost), 5)})
    wide["status"] = 1 * (event == wide.time)
    long = wide.loc[wide.index.repeat(wide.time)].reset_index(names="id")
    long["visit"] = long.groupby("id").cumcount() + 1
    long["y"] = long.status * (long.visit == long.time)
    ours = follow(long, "y ~ a | x").curves
    theirs = survive(wide, "Surv(time, status) ~ a | x", horizon=5).curves
    for name, other in (("ATE", "RD"), ("POM0", "risk0"), ("POM1", "risk1")):
        one, two = ours.xs(name, level=1), theirs.xs(other, level=1)
        assert ((one.estimate - two.estimate) / two.std_err).abs().max() < 0.35
        assert_allclose(one.std_err, two.std_err, rtol=0.08)
        assert_allclose(one.crude, two.crude)


def discrete(n, seed):
    rng, rows = np.random.default_rng(seed), []
    for person in range(n):
        a = 0
        for visit in range(3):
            z = 1 * (rng.random() < 0.6 - 0.25 * a)
            a = 1 * (rng.random() < 0.3 + 0.2 * z + 0.2 * a)
            y = 1 * (rng.random() < 0.1 + 0.1 * z - 0.05 * a)
            rows.append((person, visit, z, a, y))
            if y or rng.random() < 0.1 * z:
                break
    return pd.DataFrame(rows, columns=["id", "visit", "z", "a", "y"])


def g_formula(data, wants, is_event, visit=0):
    """The mean over this visit's covariate, among people with one history."""
    now, total = data[data.visit == visit], 0.0
    for z, rows in now.groupby("z"):
        treated = rows[rows.a == wants(z)]
        risk = treated.y.mean() if is_event or visit == 2 else 0.0
        if visit < 2:
            later = data[data.id.isin(treated.id)]
            risk += (1 - risk) * g_formula(later, wants, is_event, visit + 1)
        total += risk * len(rows) / len(now)
    return total


@pytest.mark.parametrize("is_event", [True, False])
def test_saturated_learners_give_the_g_formula(is_event):
    data = discrete(3000, seed=0)
    if not is_event:
        data["y"] = data.y.where(data.visit == 2)
    # Each fold is a copy of the data, so that it is predicted by fits to the very same rows.
    twice = pd.concat([data.assign(fold=0), data.assign(fold=1, id=data.id + 3000)])
    options = {"order": 1, "learner": DecisionTreeRegressor(), "folds": twice.fold.to_numpy()}
    strategies = {"never": 0, "always": 1, "ill": "z == 1"}
    result = follow(
        twice, "y ~ a | z", options, strategies=strategies, history="all", event=is_event
    )
    by_hand = [g_formula(data, wants, is_event) for wants in (lambda z: 0, lambda z: 1, int)]
    assert_allclose(result.params[2:], by_hand, rtol=1e-6)


def test_the_correction_and_its_weights_equal_literal_loops(monkeypatch):
    data = discrete(300, seed=1)
    rng = np.random.default_rng(0)
    data = data.assign(x=rng.normal(size=len(data)), y=rng.normal(size=len(data)) + data.z)
    model = hoif.Longitudinal.from_formula("y ~ a | z + x", data, id="id", time="visit")
    course = model._estimand.course
    own, chances = Followers(course, 0), list(learning.chance_regressions(course))
    given = {one.regression.name: rng.uniform(0.3, 0.7, len(course.person)) for one in chances}
    weights, none = recursion.weights_of(own, chances, given, 1e-9), np.zeros(len(own.rows))
    # From a regression of zero, and with no safeguards, each move is a plain ridge fit.
    monkeypatch.setattr(recursion, "tempered_line", lambda fit, *_: fit)
    monkeypatch.setattr("hoif.estimators.default.all_pairs.within_reach", lambda v, _: v)
    monkeypatch.setattr(sweeps, "signal_share", lambda *_: 0.4)
    shares = dict.fromkeys(range(3), 0.7)
    vars(course)["outcome_range"] = (-np.inf, np.inf)
    sweeper = sweeps.Sweeper(sweeps.searched(course, None), own, None)
    found = sweeper.corrected(none, none, weights, np.arange(300) % 2)

    def literal(outcome):
        moved = {}
        for period in (2, 1, 0):
            rows, smoother = np.flatnonzero(own.period == period), sweeper._smoothers[period]
            seen = own.onward[rows]
            later = [
                [outcome[r]] * 2 if period == 2 else moved[own.person[r], period + 1]
                for r in rows[seen]
            ]
            z, (plain, robust) = smoother.z[seen], np.array(later).T
            targets = plain + shares[period] * (robust - plain)
            for at, row in enumerate(rows):
                others = rows[seen] != row
                gram = z[others].T @ z[others] + np.diag(smoother.penalty)
                fit = value = smoother.z[at] @ np.linalg.solve(gram, z[others].T @ targets[others])
                if seen[at]:
                    value = fit + weights.onward[row] * (robust[~others][0] - fit)
                moved[own.person[row], period] = fit, value
        return [moved[person, 0][1] for person in range(300)]

    assert_allclose(found.values[0], literal(own.outcome), atol=1e-6)
    loads = sweeper._loads(recursion.chain_of(own, none, none, weights, None), weights, shares)[2]
    last = (own.period == 2) & own.onward
    assert loads[last] @ own.outcome[last] == pytest.approx(found.values.sum())


@pytest.mark.filterwarnings("ignore::hoif.HoifWarning")
def test_one_heavy_person_cannot_drag_the_regressions_out_of_range():
    study = longitudinal_laws.draw(1023)  # one follower of its rule has a weight above 600
    model = hoif.Longitudinal.from_formula(study.formula, study.data, **study.options)
    result = model.fit(learner="glm", repeats=1)
    assert abs(result.params["ATE"] - study.truth[-1]) < 0.15  # without the limit, 0.31


def feedback(n, seed):
    """Squares confound each period's treatment. Always treating adds 3 to the mean."""
    rng, a, y, visits = np.random.default_rng(seed), 0, 0, []
    for visit in range(3):
        x = rng.uniform(-1.5, 1.5, n)
        a = 1 * (rng.random(n) < expit(1.2 * (x**2 - 0.75) + 0.8 * (2 * a - 1) * (visit > 0)))
        y = y + a + x**2
        visits.append(pd.DataFrame({"id": np.arange(n), "visit": visit, "x": x, "a": a}))
    return pd.concat(visits).assign(y=np.tile(y + rng.normal(size=n), 3))


@pytest.mark.parametrize("history", [1, "all"])
def test_the_correction_removes_what_wrong_models_leave(history):
    result = follow(feedback(5000, seed=0), "y ~ a | x", event=False, history=history)
    first = result.first_order
    assert first.params["ATE"] - 3 > 10 * first.bse["ATE"]
    assert abs(result.params["ATE"] - 3) < 2.5 * result.bse["ATE"] < 0.3


@pytest.mark.parametrize(
    "learner", ["glm", "auto", "gbm", LogisticRegression(max_iter=999)], ids=str
)
def test_each_learner_finds_the_trials_risks(trial, learner):
    truth = [simulated(200_000, 0, a).query("visit < 4").died.sum() / 200_000 for a in (0, 1)]
    result = follow(trial, fit={"learner": learner, "folds": 3})
    assert np.abs((result.params[1:] - truth) / result.bse[1:]).max() < 2.5


def test_treatment_that_nobody_stops_has_exact_chances(trial):
    trial["treated"] = trial.groupby("id").treated.cummax()
    stayers = trial[trial.groupby("id").visit.transform("max") == 3].assign(y=trial.cd4 % 7)
    table = follow(stayers, "y ~ treated | age + cd4", event=False).diagnostics["adherence"]
    always = table[table.index.str.startswith("always")]
    assert always.following.nunique() == always.largest_weight.nunique() == 1
    with pytest.raises(hoif.DataError, match="put 'once' before the rule"):
        follow(trial, strategies={"never": 0, "low": "cd4 < 450"})
    assert follow(trial, strategies={"never": 0, "low": "once cd4 < 450"}).params["ATE"] < 0


def test_row_order_labels_and_workers_do_not_matter(trial):
    result = follow(trial)
    assert_same(follow(trial.sample(frac=1, random_state=0)), result)
    assert_same(follow(trial, fit={"n_jobs": 2}), result, rtol=0)
    assert_same(follow(trial, strategies="never = 0, 0, 0, 0; always = visit >= 0"), result, 1e-2)
    months = follow(trial.assign(visit=6 * trial.visit + 1))
    assert_same(months, result)
    assert list(months.curves.index.unique("time")) == [1, 7, 13, 19]


def test_weights_and_clusters_are_of_people(trial):
    result = follow(trial)
    died = trial.groupby("id").died.transform("max") == 1
    kept = trial.assign(w=np.where(died, 1, 2))[died | (trial.id % 2 == 0)]
    assert ((follow(kept, weights="w").params - result.params) / result.bse).abs().max() < 1
    copies = pd.concat([trial.assign(id=trial.id + 9000 * i, family=trial.id) for i in range(2)])
    assert_allclose(follow(copies, groups="family").bse, result.bse, rtol=0.1)
