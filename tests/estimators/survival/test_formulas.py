"""Each fast formula beside its literal twin."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from hoif.basis.rich import RichBasis
from hoif.estimands.periods import Times, follow_up
from hoif.estimators.follow_up import Cell
from hoif.estimators.survival import moves, risks
from hoif.nuisance.hazards import RiskSets, Stratum, oversampling, pooled_logistic

PERIODS, N = 5, 400
OWN = np.arange(0, N, 2)


def one_arm(times):
    rows = np.arange(len(times.exit))
    return follow_up(times, 0 * rows, [[Cell("all", "", 0, rows, rows, chance=None)]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def sets(rng):
    """Of the subjects at OWN, for two causes."""
    n = len(OWN)
    times = Times(
        entry=rng.choice([0.0, 1.0], n),
        exit=rng.integers(2, 8, n) * 1.0 - (rng.random(n) < 0.1) * 0.5,
        status=rng.choice(3, n, p=[0.2, 0.6, 0.2]),
        horizon=3.5,
        weights=rng.uniform(0.5, 1.5, n),
    )
    found = one_arm(times)
    assert len(found.ends) == PERIODS
    return [found.risk_sets(cause, np.arange(n)) for cause in found.causes]


def on_all(values):
    found = np.zeros((PERIODS, N))
    found[:, OWN] = values
    return found


def test_the_recursion_is_the_efficient_influence_function(sets, rng):
    first, second = hazards = rng.uniform(0.05, 0.3, (2, PERIODS, N))
    inverse = rng.uniform(1, 4, (PERIODS, len(OWN)))
    residuals = [
        on_all(inverse * s.residuals(h[:, OWN])) for s, h in zip(sets, hazards, strict=True)
    ]

    def risk_from(start, end):
        """Of the event in periods start to end, for those who reach the first."""
        total, left = np.zeros(N), np.ones(N)
        for k in range(start, end + 1):
            total += left * first[k]
            left *= (1 - first[k]) * (1 - second[k])
        return total

    path = risks.traced(hazards, sets, inverse, OWN)
    for t in range(PERIODS):
        literal = risk_from(0, t)
        for k in range(t + 1):
            later = risk_from(k + 1, t)
            literal += residuals[0][k] * (1 - (1 - second[k]) * later) - residuals[1][k] * later
        assert_allclose(path.risks[t], literal)
        assert_allclose(risks.plain_risks(hazards)[t], risk_from(0, t))
        effect = 1 - (1 - second[t]) * risk_from(t + 1, PERIODS - 1)
        assert_allclose(risks.event_effects(hazards)[t], effect)


@pytest.mark.parametrize("cause", [0, 1])
def test_the_derivative_is_a_difference_quotient(sets, rng, cause):
    hazards = rng.uniform(0.05, 0.3, (2, PERIODS, N))
    inverse, change = rng.uniform(1, 4, (PERIODS, len(OWN))), rng.normal(size=(PERIODS, N))
    path, nudged = risks.traced(hazards, sets, inverse, OWN), hazards.copy()
    nudged[cause] += 1e-7 * change
    quotient = (risks.traced(nudged, sets, inverse, OWN).risks - path.risks) / 1e-7
    assert_allclose(risks.derivative(hazards, path, cause, change), quotient, atol=1e-4)


def test_the_hazard_fit_is_logistic_regression_on_person_periods(sets, rng):
    x, offset = rng.normal(size=(len(OWN), 3)), rng.normal(0, 0.3, (PERIODS, len(OWN)))
    fit = pooled_logistic([Stratum(sets[0], x, np.exp(offset))], np.zeros(3), 1e-12)
    active = np.flatnonzero(sets[0].counts)
    k, i = np.nonzero(sets[0].exposure * (sets[0].counts > 0)[:, None])
    literal = sm.GLM(
        1.0 * sets[0].events[k, i],
        np.column_stack([x[i], k[:, None] == active]),
        sm.families.Binomial(),
        offset=offset[k, i],
        var_weights=sets[0].weighted_exposure[k, i],
    ).fit()
    assert_allclose([*fit.slopes, *np.log(fit.baselines[0][active])], literal.params, atol=1e-5)


def space_for(rng, clusters):
    z = np.column_stack([np.ones(N), rng.normal(size=(N, 4))])
    firm = np.arange(5) == 0
    basis = RichBasis(
        z, np.r_[1e-6, np.ones(4)], np.zeros(5), mains=3, core=3, optimism=0.0, firm=firm
    )
    return moves.Space(basis, OWN, np.ones(N), clusters)


@pytest.mark.parametrize("size", [1, 4])
def test_the_pull_is_that_of_fits_that_each_leave_out_a_unit(rng, size):
    units = np.arange(len(OWN)) // size
    space = space_for(rng, units if size > 1 else None)
    z, information = space.basis.values, rng.uniform(0.1, 1, len(OWN))
    penalty, derivatives = space.basis.penalty, rng.normal(size=(2, N))
    literal = np.zeros((2, len(OWN)))
    for i in range(N):
        others = units != (units[i // 2] if i in OWN else -1)
        own = z[OWN][others]
        gram = own.T * information[others] @ own + np.diag(penalty)
        literal[:, others] += np.outer(derivatives[:, i], own @ np.linalg.solve(gram, z[i]))
    move = moves.Move(np.ones(PERIODS), moves._smoother(space, z[OWN], information, penalty))
    assert_allclose(move.pull(space, derivatives), literal, atol=1e-9)


def test_a_subjects_move_is_close_to_a_refit_without_them(sets, rng, monkeypatch):
    space, scores = space_for(rng, None), np.zeros((1, N))
    monkeypatch.setattr(moves, "_FEWEST_EVENTS_TO_DRIFT", np.inf)
    monkeypatch.setattr(moves, "_penalty", lambda *_: space.basis.penalty)
    z, whole = space.basis.values[OWN, 1:], sets[0]
    hazards = moves.moved(space, whole, scores)[0][-1, OWN]

    def slopes(kept):
        own = RiskSets(whole.exposure[:, kept], whole.events[:, kept], whole.weights[kept])
        stratum = Stratum(own, z[kept], np.ones((1, kept.sum())))
        return pooled_logistic([stratum], np.ones(4), 1e-10).slopes

    rows = np.arange(len(z))
    without = np.array([z[i] @ slopes(rows != i) for i in rows])
    within = z @ slopes(rows >= 0)
    ours = np.log(hazards / (1 - hazards))
    # The refit also moves the baseline, which is not compared here.
    assert (ours - without).std() < 0.45 * (ours - within).std()


def test_partial_exposure_leaves_a_coarse_hazard_unbiased(rng, monkeypatch):
    monkeypatch.setattr("hoif.estimands.periods.CUTS", 3)
    n = 400_000
    entry = rng.uniform(-0.5, 1, n).clip(0)
    event, lost = entry + rng.exponential(1, n), entry + rng.exponential(2, n)
    times = Times(entry, np.minimum(event, lost), 1 * (event < lost), 1.0, np.ones(n))
    found = one_arm(times)
    crude = found.risk_sets(found.causes[0], np.arange(n)).crude
    curve = risks.plain_risks([crude])
    assert_allclose(curve, -np.expm1(-found.ends), atol=0.004)
    assert_allclose(
        found.time_lost(found.cells[0]) @ curve, found.ends + np.expm1(-found.ends), atol=0.003
    )


def test_oversampling_is_how_much_less_the_cases_weigh(rng):
    risks = rng.uniform(0.01, 0.2, 200_000)
    events, survey = 1.0 * (rng.random(len(risks)) < risks), 1 + 20 * risks
    kept = (events == 1) | (rng.random(len(risks)) < 0.1)
    weights = np.where(events[kept] == 1, 1.0, 10.0)
    mean_weight = np.average(10 - 9 * risks, weights=risks)
    assert oversampling(events[kept], risks[kept], weights) == pytest.approx(mean_weight, rel=0.02)
    assert oversampling(events, risks, survey) == pytest.approx(1, abs=0.02)
