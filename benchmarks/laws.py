"""A new random study for every seed, with its true effect. See docs/validation-tables.md.

The same pieces enter the treatment and the outcome with the same sign. So whatever confounding an
estimator misses pushes it upwards, and biases do not cancel between laws.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, softmax

from benchmarks import populations
from benchmarks.populations import log_uniform, standardised

OUTCOMES = ("continuous", "binary", "rare", "skewed")
CLUSTERINGS = ("sites", "adjusted sites", "visits", "treated clusters")
_OPTION_SHARE = 0.2


@dataclass(frozen=True)
class Study:
    data: pd.DataFrame
    formula: str
    options: dict[str, Any]
    """For `ATE.from_formula`."""
    parameter: str
    truth: float
    oracle_se: float
    """The standard error of AIPW with the true nuisances: a yardstick that all methods share."""
    traits: dict[str, Any]


@dataclass(frozen=True)
class Law:
    """A finite population of covariates, with the true functions at each of its rows."""

    x: pd.DataFrame
    preference: np.ndarray
    """For a higher level of the treatment, on the logit scale."""
    prognosis: np.ndarray
    effect: np.ndarray
    outcome: str
    level: float
    arms: int

    def chances(self, preference: np.ndarray) -> np.ndarray:
        """(rows, arms). The logit is kept within 3.5 of zero, so that there is overlap."""
        bounded = 3.5 * np.tanh(preference / 3.5)
        return softmax(np.outer(bounded, np.linspace(0, 1, self.arms)), axis=1)

    def means(self, prognosis: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """(rows, arms)."""
        index = prognosis[:, None] + np.outer(effect, np.linspace(0, 1, self.arms))
        if self.outcome == "continuous":
            return index
        if self.outcome == "skewed":
            return np.exp(0.4 * index)
        return expit(self.level + index)

    def outcomes(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        if self.outcome == "continuous":
            return mean + rng.normal(size=len(mean))
        if self.outcome == "skewed":
            return mean * rng.gamma(2, 0.5, len(mean))
        return 1.0 * (rng.random(len(mean)) < mean)


def law_of(rng: np.random.Generator, n: int, is_real: bool, arms: int) -> Law:
    count = log_uniform(rng, 3, 50)
    x = populations.real(rng, count) if is_real else populations.simulated(rng, count)
    shared = populations.pieces(rng, x, rng.integers(2, 7))

    def function() -> np.ndarray:
        confounding = standardised(rng.uniform(0.3, 1, len(shared)) @ shared)
        own = standardised(populations.pieces(rng, x, 2).sum(axis=0))
        return standardised(confounding + 0.4 * own + 0.4 * populations.background(rng, x))

    preference = rng.uniform(0.5, 1.1) * function() + logit(rng.uniform(0.25, 0.6))
    prognosis = rng.uniform(0.7, 1.6) * function()
    effect = rng.uniform(0, 1) + rng.uniform(0, 0.5) * populations.piece(rng, x)
    outcome = str(rng.choice(OUTCOMES, p=[0.35, 0.3, 0.15, 0.2]))
    risk = rng.uniform(0.2, 0.5)
    if outcome == "rare":
        risk = max(rng.uniform(0.03, 0.08), 40 / n)
    level = brentq(lambda shift: expit(shift + prognosis[:5000]).mean() - risk, -15, 15)
    return Law(x, preference, prognosis, effect, outcome, level, arms)


def _clusters(rng: np.random.Generator, n: int, clustering: str) -> np.ndarray:
    """Each row's cluster."""
    if clustering == "visits":
        return np.arange(n) // rng.integers(2, 5)
    if clustering == "none":
        return np.arange(n)
    most = 200 if clustering == "treated clusters" else min(100, n / 15)
    count = log_uniform(rng, 40 if clustering == "treated clusters" else 20, min(most, n / 5))
    return rng.choice(count, n, p=np.linspace(1, 3, count) / (2 * count))


def draw(seed: int) -> Study:
    rng = np.random.default_rng([seed, 2026])
    n, is_real = log_uniform(rng, 300, 10_000), rng.random() < 0.35
    weights, clustered, three_arms, subgroups, missing = rng.random(5) < _OPTION_SHARE
    clustering = str(rng.choice(CLUSTERINGS)) if clustered else "none"
    law = law_of(rng, n, is_real, 3 if three_arms else 2)
    size = len(law.x)
    sampling = np.ones(size)
    if weights:
        sampling = 0.2 + expit(law.effect + populations.piece(rng, law.x))
    subgroup = np.zeros(size, int)
    if subgroups:
        score = standardised(law.effect) + 2 * rng.normal(size=size)
        cuts = [rng.uniform(0.2, 0.4), 0.7][: rng.integers(1, 3)]
        subgroup = np.searchsorted(np.quantile(score, cuts), score)
    wanted = rng.integers(subgroup.max() + 1)
    response = np.ones(size)
    if missing:
        shape = standardised(populations.piece(rng, law.x) - 0.7 * law.prognosis)
        response = 0.2 + 0.8 * expit(rng.uniform(0.5, 1.8) + 0.7 * shape)

    cluster = _clusters(rng, n, clustering)
    rows = rng.choice(size, n, p=sampling / sampling.sum())
    preference = law.preference[rows]
    spreads = np.array([[0.5], [0.25]]) * clustered
    level, slope = (spreads * rng.normal(size=(2, n)))[:, cluster]
    coin = rng.random(n)
    if clustering == "visits":
        rows, coin, preference = rows[cluster], coin[cluster], preference[cluster]
    elif clustering == "adjusted sites":
        preference = preference + level
    elif clustering == "treated clusters":
        coin, preference = coin[cluster], np.zeros(n)
    chances = law.chances(preference)
    a = (coin[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    means = law.means(law.prognosis[rows] + level, law.effect[rows] + slope)
    y = law.outcomes(rng, means[np.arange(n), a])
    seen = rng.random(n) < response[rows]

    truth = true_effect(law, subgroup == wanted, spreads[:, 0])
    if clustering != "adjusted sites":  # the oracle does not know a cluster's own level either
        means = law.means(law.prognosis[rows], law.effect[rows])
    inverse = seen[:, None] * (a[:, None] == np.arange(law.arms)) / chances / response[rows, None]
    influence = means + inverse * (y[:, None] - means)
    share = (subgroup[rows] == wanted) / sampling[rows]
    totals = np.bincount(cluster, share * (influence[:, -1] - influence[:, 0] - truth))

    data = law.x.iloc[rows].reset_index(drop=True)
    formula = "y ~ a | " + " + ".join(data.columns)
    if clustering == "adjusted sites":
        formula += " + C(site)"
    data = data.assign(
        y=np.where(seen, y, np.nan), a=a, w=1 / sampling[rows], site=cluster, v=subgroup[rows]
    )
    given = {"weights": ("w", weights), "groups": ("site", clustered), "by": ("v", subgroups)}
    tags = [tag for tag, used in (("2", three_arms), (f"v={wanted}", subgroups)) if used]
    return Study(
        data=data,
        formula=formula,
        options={name: column for name, (column, used) in given.items() if used},
        parameter=f"ATE[{', '.join(tags)}]" if tags else "ATE",
        truth=truth,
        oracle_se=float(np.sqrt(totals @ totals) / share.sum()),
        traits={
            "n": n,
            "covariates": law.x.shape[1],
            "real": is_real,
            "outcome": law.outcome,
            "clustering": clustering,
            "weights": weights,
            "three_arms": three_arms,
            "subgroups": subgroups,
            "missing": missing,
        },
    )


def true_effect(law: Law, rows: np.ndarray, spreads: np.ndarray) -> float:
    """The mean effect over the population's rows and, by quadrature, the clusters' own effects."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(4 if spreads.any() else 1)
    masses = masses / masses.sum()
    total = 0.0
    for level, first in zip(spreads[0] * nodes, masses, strict=True):
        for slope, second in zip(spreads[1] * nodes, masses, strict=True):
            means = law.means(law.prognosis[rows] + level, law.effect[rows] + slope)
            total += first * second * np.mean(means[:, -1] - means[:, 0])
    return float(total)
