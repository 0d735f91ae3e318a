"""Scores are found where a target bends along a sum, and nowhere else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from hoif.basis import priors
from hoif.basis.pursuit import Pursuit, Response, _likeliest_penalty, hinges
from hoif.basis.scores import score_axes
from hoif.basis.targets import Seen, Target, seen_on
from hoif.basis.terms import Axis

N = 1500
ROWS, EVERYONE = np.arange(N), np.ones(N, bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scores_of(x, y, train=ROWS, clusters=None):
    axes = []
    for column in x.T:
        distinct, codes = np.unique(column, return_inverse=True)
        axes.append(Axis.of(codes, distinct if len(distinct) > 2 else None))
    return score_axes(axes, [Target(y, EVERYONE)], train, clusters, N).axes


def learned(axes):
    return [axis.trend for axis in axes if axis.is_learned]


def test_a_u_is_found_though_it_has_no_slope(rng):
    x = rng.normal(size=(N, 12))
    score = x @ rng.normal(size=12)
    (direction,) = learned(scores_of(x, np.abs(score / score.std()) + rng.normal(size=N)))
    assert abs(np.corrcoef(direction, score)[0, 1]) > 0.97


@pytest.mark.parametrize("shape", [lambda x: 0, lambda x: x.sum(axis=1), lambda x: x[:, 0] ** 2])
def test_nothing_is_learned_from_noise_a_line_or_a_single_curve(rng, shape):
    x = rng.uniform(-2, 2, (N, 12))
    assert learned(scores_of(x, shape(x) + rng.normal(size=N))) == []


def test_copies_of_a_row_are_no_evidence_for_a_score(rng):
    person = ROWS // 10
    x, y = rng.normal(size=(N // 10, 12))[person], rng.normal(size=N // 10)[person]
    assert learned(scores_of(x, y))
    assert not learned(scores_of(x, y, clusters=person))


def test_the_count_of_indicators_is_a_score(rng):
    x = np.column_stack([rng.random((N, 9)) < 0.15, rng.normal(size=N)])
    count = scores_of(x, rng.normal(size=N))[0]
    assert np.corrcoef(count.trend, x[:, :9].sum(axis=1))[0, 1] == pytest.approx(1)


def test_rows_outside_the_training_set_have_no_say(rng):
    x = rng.normal(size=(N, 6))
    y = (x[:, 0] - x[:, 1] + x[:, 2]) ** 2 + rng.normal(size=N)
    other = np.where(ROWS < 1000, y, rng.normal(size=N))
    first, second = (learned(scores_of(x, target, ROWS[:1000])) for target in (y, other))
    assert first
    assert_allclose(first, second)


def test_the_pursuits_objective_is_a_ridge_fits_and_its_gradient_a_quotient(rng):
    x = rng.normal(size=(200, 4))
    x -= x.mean(axis=0)
    y = x[:, 0] + np.abs(x[:, 1] + x[:, 2]) + rng.normal(size=200)
    (seen,) = seen_on([Target(y, np.arange(200) < 150)], np.arange(200))
    pursuit, responses, vector = Pursuit(x), [Response(seen, x)], rng.normal(size=4)
    value, gradient = pursuit.objective(vector, responses)

    weights = pursuit.weights(vector / np.linalg.norm(vector))
    columns = np.column_stack([x, hinges(x @ weights).T])[:150]
    columns -= columns.mean(axis=0)
    sizes, axes = np.linalg.eigh(columns[:, :4].T @ columns[:, :4])
    penalty = np.r_[[_likeliest_penalty(sizes, seen.y @ columns[:, :4] @ axes, 150)] * 4, [1] * 5]

    def loss(k):
        z = columns[:, :k]
        slopes = np.linalg.solve(z.T @ z + np.diag(penalty[:k]), seen.y @ z)
        return np.square(seen.y - z @ slopes).sum() + penalty[:k] @ slopes**2

    prior = x.var(axis=0).sum() * weights @ weights
    assert value == pytest.approx(150 * np.log(loss(9) / loss(4)) + prior)
    quotient = approx_fprime(vector, lambda v: pursuit.objective(v, responses)[0], 1e-7)
    assert_allclose(gradient, quotient, atol=1e-3)


def signal_for(columns, y, groups):
    seen = Seen((y - y.mean()) / y.std(), np.arange(len(y)), None)
    return priors.Signal(columns, [seen], groups, np.ones(len(groups)))


def test_a_groups_variance_is_near_that_of_the_greatest_marginal_likelihood(rng):
    columns, groups = rng.normal(size=(300, 80)), np.repeat([1, 2], 40)
    columns -= columns.mean(axis=0)
    y = columns[:, :40] @ rng.normal(0, 0.2, 40) + rng.normal(size=300)
    y -= y.mean()

    def likelihood(variance):
        shape = np.eye(300) + variance * columns[:, :40] @ columns[:, :40].T
        return multivariate_normal(cov=shape * (y @ np.linalg.solve(shape, y)) / 300).logpdf(y)

    variances = signal_for(columns, y, groups).variances
    assert variances[0] == pytest.approx(max(np.geomspace(0.01, 0.16, 30), key=likelihood), rel=0.1)
    assert variances[-1] < variances[0] / 30


def test_the_index_is_the_weights_fit_and_is_light_only_if_the_outcome_follows_it(rng):
    columns, groups, slopes = rng.normal(size=(N, 60)), np.ones(60, int), rng.normal(0, 0.05, 60)
    weights = signal_for(columns, columns @ slopes + rng.normal(size=N), groups)
    spreads = []
    for outcomes_slopes in (slopes, 0 * slopes):
        outcome = signal_for(columns, columns @ outcomes_slopes + rng.normal(size=N), groups)
        (index,) = priors.bias_indices(columns, outcome, weights, groups, [np.arange(60)])
        assert np.corrcoef(index, slopes)[0, 1] > 0.8
        spreads.append((columns @ index).var())
    assert spreads[0] > 30 * spreads[1]
