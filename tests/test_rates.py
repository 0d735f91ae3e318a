from math import inf, log

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import hoif
from hoif.rates import orders, plan

RATIOS = st.floats(0.01, 0.6)


def planned(b, p, g, d=1, n=10**6):
    return plan(n=n, d=d, beta_b=b * d, beta_p=p * d, beta_g=g * d)


def test_the_cut_is_one_twenty_second():
    above, at, below = (planned(1 / 8, 1 / 8, g, d=8) for g in (0.046, 1 / 22, 0.045))
    assert above.cut == approx(8 / 22)
    assert (above.attains_minimax, at.attains_minimax, below.attains_minimax) == (
        True,
        False,
        False,
    )
    assert above.rate == at.rate == approx(1 / 3)
    assert at.log_factor
    assert len(at.grid) - 2 == approx(log(10**6), abs=1)
    assert below.grid is None
    assert below.rate < below.conjectured_rate == approx(1 / 3, abs=0.002)
    assert "conjectured" in str(below)
    assert planned(1 / 8, 1 / 8, 1e-9).conjectured_rate == approx(1 / 4, abs=1e-3)
    assert planned(0.1, 0.15, 0.01).conjectured_rate is None


def test_the_papers_root_n_example():
    found = planned(0.3, 0.3, 0.1)
    assert (found.order, found.rate, found.k, found.grid) == (3, 0.5, 10**5, None)
    assert found.k_exponent == approx(5 / 6)


def test_the_grid_of_theorem_four_five():
    found = planned(1 / 8, 1 / 8, 0.06)
    assert found.grid == approx((1, 13 / 12, 7 / 6))
    assert (found.estimator, found.order, found.k) == ("efficient", 4, 10**8)
    assert planned(1 / 8, 1 / 8, 0.1).estimator == "hyperbola"
    assert (planned(1 / 8, 1 / 8, inf).order, planned(0.6, 0.6, 0.1).order) == (2, 1)


@given(RATIOS, RATIOS, st.floats(0.01, 0.6))
def test_a_plain_plan_is_the_best_order_and_k_by_search(b, p, g):
    found = planned(b, p, g)
    assume(found.estimator == "plain")

    def rate(order, exponent):
        return min(orders(d=1, beta_b=b, beta_p=p, beta_g=g, order=order, k_exponent=exponent))

    assert rate(found.order, min(found.k_exponent, 1.99)) == approx(found.rate)
    assert max(rate(m, e / 20) for m in range(1, 40) for e in range(40)) <= found.rate + 1e-9


@given(st.floats(0.03, 0.2), st.floats(0.03, 0.25), st.floats(0.03, 0.15))
def test_a_grid_meets_the_bounds_on_its_bias(b, p, g):
    found = planned(b, p, g, n=10**100)
    assume(found.grid and g > 1.05 * found.cut)
    even, step = found.grid, g / (1 + 2 * g)
    assert even[0] == 1
    assert list(even) == sorted(even)
    assert even[-1] == approx((1 + found.k_exponent) / 2)
    for s in range(len(even) - 1):  # (4.7) and (4.8)
        odd = 2 * even[-1] - even[s + 1]
        assert step + min(b * even[s] + p * odd, p * even[s] + b * odd) >= found.rate - 1e-9
    first = b / (1 + 2 * b) + p / (1 + 2 * p)
    assert first + (found.order - 2) * step <= found.rate + 1e-9 < first + (found.order - 1) * step


@pytest.mark.parametrize(
    "change", [{"beta_b": 0}, {"beta_p": inf}, {"beta_g": "2"}, {"d": 1.5}, {"n": 1}]
)
def test_refusals(change):
    with pytest.raises(hoif.DataError, match=next(iter(change))):
        plan(**{"n": 100, "d": 1, "beta_b": 1, "beta_p": 1, "beta_g": 1, **change})
