"""A new random study of treatment over time for every seed, with its true means.

Two markers respond to treatment and drive later treatment, dropping out and the outcome. A set of
nuisances that is "right" is linear on the scale that learner="glm" fits. One that is "wrong" also
has curves, steps and products, or a bend along a score of the baseline covariates. The two sets
share those, so that their biases add up.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks import populations, shapes
from benchmarks.populations import standardised

SCENARIOS = ("all right", "outcomes wrong", "weights wrong", "all wrong")
OUTCOMES = ("continuous", "binary", "event")
RULE = "once m0 > 0.3"
_ROWS = 5000
_TRUTH_ROWS = 60_000
_OPTION_SHARE = 0.15


@dataclass(frozen=True)
class Study:
    data: pd.DataFrame
    formula: str
    options: dict[str, Any]
    truth: np.ndarray
    """The second strategy's mean less the first's; for an event, by the end of each period."""
    traits: dict[str, Any]


@dataclass(frozen=True)
class Law:
    x: pd.DataFrame
    line: np.ndarray
    bend: np.ndarray
    """Both are functions of the baseline covariates."""
    periods: int
    outcome: str
    scenario: str
    shape: int
    strengths: np.ndarray
    switching: float
    """The log odds of a change of treatment."""
    is_absorbing: bool

    def illness(self, rows: np.ndarray, markers: np.ndarray, nuisances: str) -> np.ndarray:
        linear = 0.5 * self.line[rows] + 0.7 * markers[0] + 0.3 * markers[1]
        if self.scenario not in ("all wrong", f"{nuisances} wrong"):
            return linear
        first, second = markers.clip(-2.5, 2.5)
        curves = [first**2 - 1, 2 * np.sin(2 * first), 2.0 * (first > 0.5) - 0.6, first * second]
        return 0.7 * linear + 0.5 * self.bend[rows] + 0.4 * curves[self.shape]

    def run(
        self, rng: np.random.Generator, rows: np.ndarray, strategy: object = None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The visits and, under a strategy, the mean outcome by the end of each."""
        n, (choice, harm, benefit, carry) = len(rows), self.strengths
        markers, treated, total = rng.normal(size=(2, n)), np.zeros(n), np.zeros(n)
        present, survival, visits, means = np.ones(n, bool), np.ones(n), [], []
        for period in range(self.periods):
            noticed = choice * self.illness(rows, markers, "weights")
            chance = expit(noticed + (period > 0) * self.switching * (1 - 2 * treated))
            chosen = np.maximum(rng.random(n) < chance, self.is_absorbing * treated)
            if strategy == RULE:
                chosen = np.maximum(treated, markers[0] > 0.3)
            elif strategy is not None:
                chosen = np.full(n, strategy)
            treated = 1.0 * chosen
            risk = harm * self.illness(rows, markers, "outcomes") - benefit * treated
            total = 0.6 * total + risk
            mean = total if self.outcome == "continuous" else expit(0.6 * total - 0.5)
            if self.outcome == "event":
                mean = expit(logit(0.25 / self.periods) + risk)
                survival = survival * (1 - mean)
            means.append(np.mean(1 - survival if self.outcome == "event" else mean))
            y = 1.0 * (rng.random(n) < mean)
            if self.outcome == "continuous":
                y = mean + rng.normal(size=n)
            if strategy is None:
                if self.outcome != "event" and period < self.periods - 1:
                    y = np.full(n, np.nan)
                columns = {"id": np.arange(n), "visit": period, "a": treated, "y": y}
                visits.append(
                    pd.DataFrame({**columns, "m0": markers[0], "m1": markers[1]})[present]
                )
            present &= (y != 1) & (rng.random(n) > expit(logit(0.2 / self.periods) + 0.6 * noticed))
            markers = carry * markers + np.sqrt(1 - carry**2) * rng.normal(size=(2, n))
            markers[0] -= 0.5 * (treated - 0.5) * (1 - carry)
        return pd.concat(visits) if visits else pd.DataFrame(), np.array(means)


def draw(
    seed: int,
    n: int | None = None,
    periods: int | None = None,
    largest: tuple[int, int] = (8000, 12),
) -> Study:
    """Unless given, the people and the periods are drawn, up to `largest`."""
    rng = np.random.default_rng([seed, 2028])
    usual = populations.log_uniform(rng, 1000, largest[0]), int(rng.integers(2, largest[1] + 1))
    n, periods = n or usual[0], periods or usual[1]
    x = populations.simulated(rng, rng.integers(3, 9), _ROWS)
    bend = standardised(populations.pieces(rng, x, 3).sum(axis=0))
    confounding = shapes.CONFOUNDING[seed % len(shapes.CONFOUNDING)]
    if confounding != "pieces":
        x, _, bend = shapes.score_confounding(rng, confounding, _ROWS)
    weights, is_absorbing, is_dynamic = rng.random(3) < [_OPTION_SHARE, 0.3, 0.5]
    law = Law(
        x=x,
        line=standardised(pd.get_dummies(x).to_numpy(float) @ _slopes(rng, x)),
        bend=bend.clip(-3, 3),
        periods=periods,
        outcome=str(rng.choice(OUTCOMES)),
        scenario=SCENARIOS[seed % len(SCENARIOS)],
        shape=int(rng.integers(4)),
        strengths=rng.uniform([0.4, 0.4, 0, 0.3], [0.9, 0.9, 0.5, 0.8]),
        switching=float(logit(min(rng.uniform(0.4, 1) / periods, 0.3))),
        is_absorbing=is_absorbing,
    )
    sampling = 0.3 + expit(populations.piece(rng, x)) if weights else np.ones(_ROWS)
    rows = rng.choice(_ROWS, n, p=sampling / sampling.sum())
    visits = law.run(rng, rows)[0]
    people = x.assign(w=1 / sampling).iloc[rows[visits.id]]
    strategies = {"never": 0, "other": RULE if is_dynamic else 1}
    everyone = np.arange(_TRUTH_ROWS) % _ROWS
    means = [law.run(np.random.default_rng(seed), everyone, one)[1] for one in strategies.values()]
    options = {"id": "id", "time": "visit", "strategies": strategies}
    traits = {"n": n, "periods": periods, "scenario": law.scenario, "outcome": law.outcome}
    traits["confounding"] = confounding
    return Study(
        data=visits.reset_index(drop=True).join(people.reset_index(drop=True)),
        formula="y ~ a | m0 + m1 + " + " + ".join(x.columns),
        options=options | {"event": law.outcome == "event", "weights": "w" if weights else None},
        truth=means[1] - means[0],
        traits=traits | {"dynamic": is_dynamic, "absorbing": is_absorbing, "weights": weights},
    )


def _slopes(rng: np.random.Generator, x: pd.DataFrame) -> np.ndarray:
    """A rare level's is no larger than a common one's."""
    spreads = pd.get_dummies(x).to_numpy(float).std(axis=0)
    return rng.normal(size=len(spreads)) / spreads.clip(0.4)
