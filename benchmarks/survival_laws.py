"""A new random study of time to an event for every seed, with its true curves.

Time is continuous and the horizon is 1. A nuisance that is "right" is linear on the scale that
learner="glm" fits. One that is "wrong" also has curves, steps and products, or a bend along a
score, which the wrong ones share so that their biases add up; a wrong hazard is not proportional
either.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, softmax

from benchmarks import populations, shapes
from benchmarks.populations import standardised

SCENARIOS = ("all right", "hazards wrong", "propensity wrong", "censoring wrong", "all wrong")
STEPS = 100
"""Hazards are constant within each of this many steps, so that the truth has a closed form."""
GRID = np.linspace(0, 1, STEPS + 1)
_MIDDLES = (GRID[1:] + GRID[:-1]) / 2
_ROWS = 5000
_OPTION_SHARE = 0.15
_SITE_SD = 0.4


@dataclass(frozen=True)
class Study:
    data: pd.DataFrame
    formula: str
    options: dict[str, Any]
    names: tuple[str, str, str]
    """Of the risk difference, the difference in restricted means, and the treated arm's risk."""
    risks: np.ndarray
    """(2, GRID): the true risks in the reference arm and the treated one."""
    traits: dict[str, Any]


@dataclass(frozen=True)
class Hazard:
    score: np.ndarray
    drift: np.ndarray
    """How much the score changes from the start to the horizon."""
    effect: np.ndarray
    shape: float
    level: float = 0.0

    def steps(self, rows: np.ndarray, dose: np.ndarray | float, frailty: Any = 0.0) -> np.ndarray:
        """(rows, STEPS): the hazard summed over each step."""
        score = self.level + self.score[rows] + dose * self.effect[rows] + frailty
        drift = np.outer(self.drift[rows], _MIDDLES - 0.5)
        return np.exp(score[:, None] + drift) * np.diff(GRID**self.shape)


def _hazard(rng: np.random.Generator, risk: float, *parts: np.ndarray) -> Hazard:
    """Which alone would give about this risk."""
    level = brentq(lambda shift: -np.expm1(-np.exp(shift + parts[0])).mean() - risk, -15, 15)
    return Hazard(*parts, shape=rng.uniform(0.7, 1.8), level=level)


def _time(steps: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """When each row's hazard adds up to its total; 2 if not by the horizon."""
    summed = steps.cumsum(axis=1)
    at = (summed < totals[:, None]).sum(axis=1)
    inside = np.arange(len(at)), at.clip(max=STEPS - 1)
    return np.where(at < STEPS, (at + 1 - (summed[inside] - totals) / steps[inside]) / STEPS, 2.0)


def _curves(event: np.ndarray, competing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On GRID: the chance of no event, and the risk."""
    total = event + competing
    free = np.exp(-np.pad(total.cumsum(axis=1), ((0, 0), (1, 0))))
    return free, np.pad((-np.diff(free) * event / total).cumsum(axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True)
class Law:
    x: pd.DataFrame
    chances: np.ndarray
    event: Hazard
    competing: Hazard
    censoring: Hazard


def _law(rng: np.random.Generator, n: int, scenario: str, arms: int, confounding: str) -> Law:
    count = round(np.exp(rng.uniform(np.log(3), np.log(30))))
    is_real = rng.random() < 0.35
    x = populations.real(rng, count) if is_real else populations.simulated(rng, count, _ROWS)
    bends = None
    if confounding != "pieces":
        x, *bends = shapes.score_confounding(rng, confounding, _ROWS)
    terms = pd.get_dummies(x).to_numpy(float)
    terms = np.array([standardised(column) for column in terms.T])
    terms = terms[np.abs(terms).max(axis=1) < max(6, np.abs(terms).max(axis=1).min() + 1)]
    shared = np.array(bends) if bends else populations.pieces(rng, x, rng.integers(2, 7))
    none = np.zeros(len(x))

    def line() -> np.ndarray:
        return standardised(rng.normal(size=len(terms)) * rng.random(len(terms)) ** 2 @ terms)

    def function(nuisance: str) -> np.ndarray:
        linear = standardised(common + 0.7 * line())
        if scenario not in ("all wrong", f"{nuisance} wrong"):
            return linear
        curved = standardised(rng.uniform(0.3, 1, len(shared)) @ shared)
        own = standardised(populations.pieces(rng, x, 2).sum(axis=0))
        return standardised(curved + 0.4 * own + 0.5 * linear).clip(-3.5, 3.5)

    common, is_wrong = line(), scenario in ("all wrong", "hazards wrong")
    preference = rng.uniform(0.5, 1.0) * function("propensity") + logit(rng.uniform(0.25, 0.6))
    prognosis = rng.uniform(0.5, 1.1) * function("hazards")
    drift = is_wrong * rng.uniform(-0.8, 0.4) * prognosis
    effect = rng.uniform(-0.7, 0.3) + is_wrong * rng.uniform(0, 0.3) * populations.piece(rng, x)
    risk = max(np.exp(rng.uniform(np.log(0.08), np.log(0.6))), 120 / n)
    rival = rng.uniform(0.3, 0.8) * function("hazards"), none, none + rng.uniform(-0.3, 0.3)
    loss = rng.uniform(0.3, 0.7) * function("censoring"), none, none + rng.uniform(-0.5, 0.5)
    return Law(
        x=x,
        chances=softmax(np.outer(preference, np.linspace(0, 1, arms)), axis=1),
        event=_hazard(rng, risk, prognosis, drift, effect),
        competing=_hazard(rng, rng.uniform(0.05, 0.3), *rival),
        censoring=_hazard(rng, rng.uniform(0.15, 0.55), *loss),
    )


def draw(seed: int, n: int | None = None) -> Study:
    rng = np.random.default_rng([seed, 2027])
    usual = round(np.exp(rng.uniform(np.log(500), np.log(10_000))))
    n, scenario = n or usual, SCENARIOS[seed % len(SCENARIOS)]
    weights, clustered, three_arms, subgroups, delayed = rng.random(5) < _OPTION_SHARE
    delayed, doses = delayed and not clustered, np.linspace(0, 1, 3 if three_arms else 2)
    confounding = shapes.CONFOUNDING[seed % len(shapes.CONFOUNDING)]
    law = _law(rng, n, scenario, len(doses), confounding)
    size = len(law.x)
    sampling = 0.2 + expit(populations.piece(rng, law.x)) if weights else np.ones(size)
    subgroup = (law.event.score + 2 * rng.normal(size=size) > 0.3) & subgroups
    wanted = bool(subgroups and rng.random() < 0.5)
    on_time = expit(0.4 * populations.piece(rng, law.x)) if delayed else np.ones(size)

    drawn = 3 * n if delayed else n
    rows = rng.choice(size, drawn, p=sampling / sampling.sum())
    sites = rng.integers(40, 120)
    site = rng.integers(sites, size=drawn)
    frailty = clustered * _SITE_SD * rng.normal(size=sites)[site]
    a = (rng.random((drawn, 1)) > law.chances[rows].cumsum(axis=1)[:, :-1]).sum(axis=1)
    entry = np.where(rng.random(drawn) < on_time[rows], 0, rng.uniform(0, 0.5, drawn))
    totals = rng.exponential(size=(3, drawn))
    loss = law.censoring.steps(rows, doses[a])
    totals[0] += (loss * (STEPS * (entry[:, None] - GRID[:-1])).clip(0, 1)).sum(axis=1)
    hazards = loss, law.event.steps(rows, doses[a], frailty), law.competing.steps(rows, doses[a])
    times = np.array([_time(*pair) for pair in zip(hazards, totals, strict=True)])
    data = law.x.iloc[rows].reset_index(drop=True)
    formula = f"Surv({'entry, ' if delayed else ''}time, status) ~ a | {' + '.join(data.columns)}"
    data = data.assign(
        time=times.min(axis=0), status=times.argmin(axis=0), entry=entry, a=a, site=site
    ).assign(w=1 / sampling[rows], v=1 * subgroup[rows])

    given = {"weights": ("w", weights), "groups": ("site", clustered), "by": ("v", subgroups)}
    options = {name: column for name, (column, used) in given.items() if used}
    traits = {"weights": weights, "clusters": clustered, "three_arms": three_arms}
    return Study(
        data=data[data.time > data.entry].iloc[:n],
        formula=formula,
        options={"horizon": 1, "event": 1, **options},
        names=_names(three_arms, f"v={wanted:d}" if subgroups else ""),
        risks=_truth(law, np.flatnonzero(subgroup == wanted), on_time, clustered),
        traits={
            "n": n,
            "scenario": scenario,
            "confounding": confounding,
            **traits,
            "subgroups": subgroups,
            "entry": delayed,
        },
    )


def _names(three_arms: bool, subgroup: str) -> tuple[str, str, str]:
    if three_arms:
        end = f", {subgroup}]" if subgroup else "]"
        return f"RD[2{end}", f"RMST[2 - 0{end}", f"risk[2{end}"
    end = f"[{subgroup}]" if subgroup else ""
    return f"RD{end}", f"RMST{end}", f"risk1{end}"


def _truth(law: Law, rows: np.ndarray, on_time: np.ndarray, clustered: bool) -> np.ndarray:
    """Among those who live to enter; by quadrature over the sites' own effects."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(5 if clustered else 1)
    risks, enrolled = [], 0.0
    for arm, dose in enumerate(np.linspace(0, 1, law.chances.shape[1])):
        competing = law.competing.steps(rows, dose)
        found = [_curves(law.event.steps(rows, dose, _SITE_SD * z), competing) for z in nodes]
        free, risk = np.average(found, axis=0, weights=masses)
        late = np.trapezoid(free[:, : STEPS // 2 + 1], dx=2 / STEPS)
        enrolled += law.chances[rows, arm] * (on_time[rows] + (1 - on_time[rows]) * late)
        risks.append(risk)
    return np.average([risks[0], risks[-1]], axis=1, weights=enrolled)
