"""Families of random laws that the basis was not built around. See docs/validation-tables.md.

The first four vary the shape of the confounding. The others vary the study, and in half their laws
a GLM is right for both nuisances.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from benchmarks import populations, shapes
from benchmarks.laws import Study
from benchmarks.populations import log_uniform
from benchmarks.shapes import Shape


@dataclass(frozen=True)
class Plan:
    """What a family settles of a law."""

    shape: Shape
    n: int
    is_linear: bool = False
    outcome: str | None = None
    """By default, continuous or binary at random."""
    risk: tuple[float, float] = (0.1, 0.5)
    steepness: tuple[float, float] = (0.5, 1.1)
    """The SD of the treatment's log odds."""
    widest_logit: float = 3.5
    design: str = "cohort"


def _mixed(rng: np.random.Generator, low: int, high: int) -> pd.DataFrame:
    return populations.simulated(rng, log_uniform(rng, low, high), shapes.ROWS)


def _any_shape(rng: np.random.Generator, x: pd.DataFrame, n: int, **settings: Any) -> Plan:
    if rng.random() < 0.5:
        return Plan(shapes.linear(rng, x), n, is_linear=True, **settings)
    curved = [shapes.pieces, shapes.severity, shapes.network][rng.integers(3)]
    return Plan(curved(rng, x), n, **settings)


def _usual_size(rng: np.random.Generator) -> int:
    return log_uniform(rng, 600, 5000)


def _sparse_codes(rng: np.random.Generator) -> Plan:
    x, is_linear = shapes.codes(rng, log_uniform(rng, 100, 500), 12_000), rng.random() < 0.5
    shape = (shapes.code_line if is_linear else shapes.code_count)(rng, x)
    return Plan(shape, log_uniform(rng, 1500, 4000), is_linear, risk=(0.04, 0.3))


def _rare_outcome(rng: np.random.Generator) -> Plan:
    n = log_uniform(rng, 3000, 10_000)
    return _any_shape(rng, _mixed(rng, 5, 20), n, outcome="binary", risk=(0.01, 0.03))


def _case_control(rng: np.random.Generator) -> Plan:
    plan = _any_shape(rng, _mixed(rng, 5, 30), log_uniform(rng, 600, 3000), outcome="binary")
    return replace(plan, risk=(0.005, 0.05), design="case-control")


def _heavy_tails(rng: np.random.Generator) -> Plan:
    x = _mixed(rng, 5, 20)
    x["cost"], x["marker"] = rng.lognormal(0, 1.2, len(x)), rng.standard_t(3, len(x))
    return _any_shape(rng, x, _usual_size(rng), outcome=str(rng.choice(["t", "costs"])))


def _poor_overlap(rng: np.random.Generator) -> Plan:
    plan = _any_shape(rng, _mixed(rng, 4, 20), _usual_size(rng))
    return replace(plan, steepness=(1.5, 2.2), widest_logit=5.0)


def _no_bias(rng: np.random.Generator) -> Plan:
    """A GLM is right for both, or the treatment depends on nothing and the outcome on anything."""
    plan = _any_shape(rng, _mixed(rng, 4, 40), log_uniform(rng, 400, 5000))
    return plan if plan.is_linear else replace(plan, steepness=(0, 0))


def _trial(rng: np.random.Generator) -> Plan:
    plan = _any_shape(rng, _mixed(rng, 3, 12), log_uniform(rng, 80, 1000))
    return replace(plan, steepness=(0, 0), risk=(0.2, 0.5), design="trial")


FAMILIES: dict[str, Callable[[np.random.Generator], Plan]] = {
    "severity score": lambda rng: Plan(shapes.severity(rng, _mixed(rng, 8, 25)), _usual_size(rng)),
    "count of codes": lambda rng: Plan(
        shapes.code_count(rng, shapes.codes(rng, log_uniform(rng, 15, 80))), _usual_size(rng)
    ),
    "network": lambda rng: Plan(shapes.network(rng, _mixed(rng, 5, 20)), _usual_size(rng)),
    "learned from a cohort": lambda rng: Plan(shapes.learned(rng), _usual_size(rng)),
    "80 to 300 rows": lambda rng: _any_shape(
        rng, _mixed(rng, 3, 10), log_uniform(rng, 80, 300), risk=(0.25, 0.5)
    ),
    "100 to 500 codes": _sparse_codes,
    "risk under 3%": _rare_outcome,
    "case-control": _case_control,
    "heavy tails": _heavy_tails,
    "poor overlap": _poor_overlap,
    "trial": _trial,
    "no bias to remove": _no_bias,
}


def _propensity(rng: np.random.Generator, plan: Plan) -> np.ndarray:
    if plan.design == "trial":
        return np.full(len(plan.shape.x), rng.choice([1 / 2, 1 / 2, 2 / 3]))
    log_odds = rng.uniform(*plan.steepness) * plan.shape.preference + logit(rng.uniform(0.25, 0.6))
    return expit(log_odds.clip(-plan.widest_logit, plan.widest_logit))


def _means(rng: np.random.Generator, plan: Plan, outcome: str) -> np.ndarray:
    """(rows, arms). Half the effects vary with the prognosis."""
    prognosis = rng.uniform(0.7, 1.6) * plan.shape.prognosis
    effect = rng.uniform(0, 1) + rng.choice([0, 0.2]) * plan.shape.prognosis
    index = np.column_stack([prognosis, prognosis + effect])
    if outcome == "binary":
        risk = rng.uniform(*plan.risk)
        return expit(index + brentq(lambda shift: expit(index + shift).mean() - risk, -20, 20))
    return np.exp(0.4 * index.clip(-6, 6)) if outcome == "costs" else index


def _outcomes(rng: np.random.Generator, mean: np.ndarray, outcome: str) -> np.ndarray:
    if outcome == "binary":
        return 1.0 * (rng.random(len(mean)) < mean)
    if outcome == "costs":
        return mean * rng.lognormal(-0.5, 1, len(mean))
    return mean + (rng.standard_t(3, len(mean)) if outcome == "t" else rng.normal(size=len(mean)))


def _cases_and_controls(
    rng: np.random.Generator, n: int, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Rows, treatments, outcomes and sampling weights. `cells` has shape (rows, arms, outcomes)."""
    case_share = 1 / rng.integers(2, 6)
    rates = np.array([1 - case_share, case_share]) / cells.sum(axis=(0, 1))
    drawn = rng.choice(cells.size, n, p=(cells * rates).ravel())
    rows, a, y = np.unravel_index(drawn, cells.shape)
    return rows, a, 1.0 * y, rates.max() / rates[y]


def draw(family: str, seed: int) -> Study:
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), 2029])
    plan = FAMILIES[family](rng)
    outcome = plan.outcome or str(rng.choice(["continuous", "binary"]))
    propensity, means = _propensity(rng, plan), _means(rng, plan, outcome)
    chances = np.column_stack([1 - propensity, propensity])
    options: dict[str, Any] = {"propensity": propensity[0]} if plan.design == "trial" else {}
    if plan.design == "case-control":
        cells = chances[:, :, None] * np.stack([1 - means, means], axis=2)
        rows, a, y, weights = _cases_and_controls(rng, plan.n, cells)
        options["weights"] = "w"
    else:
        rows, weights = rng.integers(len(means), size=plan.n), np.ones(plan.n)
        a = 1 * (rng.random(plan.n) < propensity[rows])
        y = _outcomes(rng, means[rows, a], outcome)

    truth = float(np.mean(means[:, 1] - means[:, 0]))
    influence = means[rows] @ [-1, 1] + (2 * a - 1) * (y - means[rows, a]) / chances[rows, a]
    influence = (influence - truth) * weights / weights.sum()
    x = plan.shape.x.iloc[rows].reset_index(drop=True)
    return Study(
        data=x.assign(y=y, a=a, w=weights),
        formula="y ~ a | " + " + ".join(x.columns),
        options=options,
        parameter="ATE",
        truth=truth,
        oracle_se=float(np.sqrt(influence @ influence)),
        traits={
            "n": plan.n,
            "covariates": x.shape[1],
            "outcome": outcome,
            "has_no_bias": plan.is_linear or not any(plan.steepness),
        },
    )
