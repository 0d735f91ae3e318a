"""Covariates and confounding of the kinds that clinical data have, and the basis was not built on.

Each function returns a population with two standardised functions of it: what moves the treatment,
and what moves the outcome. The two rise together, so missed confounding biases an estimate upwards.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.ensemble import RandomForestRegressor
from sklearn.neural_network import MLPRegressor

import hoif
from benchmarks import populations
from benchmarks.populations import log_uniform, standardised

ROWS = 20_000
_COHORT = [
    *("sex", "race", "age", "education", "smokeintensity", "smokeyrs"),
    *("exercise", "active", "wt71", "qsmk", "death", "wt82_71"),
]


class Shape(NamedTuple):
    x: pd.DataFrame
    preference: np.ndarray
    prognosis: np.ndarray


def _bounded(values: np.ndarray) -> np.ndarray:
    return standardised(standardised(values).clip(-4, 4))


def numeric(x: pd.DataFrame) -> np.ndarray:
    """The standardised columns that a GLM in the main effects has."""
    columns = pd.get_dummies(x, drop_first=True).to_numpy(float)
    return (columns - columns.mean(axis=0)) / columns.std(axis=0).clip(0.3)


def line(rng: np.random.Generator, columns: np.ndarray) -> np.ndarray:
    """A few of the slopes are large, and most are small."""
    count = columns.shape[1]
    return standardised(columns @ (rng.normal(size=count) * rng.random(count) ** 2))


def bent(rng: np.random.Generator, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two functions of a score: both U's, hinges, ceilings or thresholds, with cuts that differ."""
    score, kind = standardised(score), rng.integers(4)
    centre, sharpness = rng.uniform(-0.3, 0.8), rng.uniform(3, 12)

    def curve(cut: float) -> np.ndarray:
        gap = score - cut
        curves = [np.abs(gap) ** 1.5, gap.clip(0), gap.clip(max=0.5), expit(sharpness * gap)]
        return _bounded(curves[kind])

    return curve(centre), curve(centre + rng.uniform(-0.3, 0.3))


def _with_background(rng: np.random.Generator, x: pd.DataFrame, *parts: np.ndarray) -> Shape:
    columns = numeric(x)
    return Shape(x, *(standardised(part + 0.4 * line(rng, columns)) for part in parts))


def linear(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """A GLM is right for both."""
    columns = numeric(x)
    shared = line(rng, columns)
    return Shape(x, *(standardised(shared + 0.7 * line(rng, columns)) for _ in range(2)))


def pieces(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """Curves, steps and products of single covariates."""
    shared = populations.pieces(rng, x, rng.integers(2, 5))
    sums = (standardised(rng.uniform(0.3, 1, len(shared)) @ shared) for _ in range(2))
    return _with_background(rng, x, *sums)


def severity(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """Both bend along a weighted sum of most of the covariates."""
    columns = numeric(x)
    count = columns.shape[1]
    weights = rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count, p=[0.3, 0.7])
    weights[rng.permutation(count)[: count // 4]] = 0
    return _with_background(rng, x, *bent(rng, columns @ weights))


def network(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """Both are read from one hidden layer of 4 to 12 units."""
    columns, units = numeric(x), rng.integers(4, 13)
    inputs = columns @ rng.normal(size=(columns.shape[1], units))
    inputs = rng.uniform(1, 2) * inputs / inputs.std(axis=0) + rng.normal(size=units)
    hidden = np.tanh(inputs) if rng.random() < 0.5 else inputs.clip(0)
    shared = rng.normal(size=units)
    return Shape(x, *(_bounded(hidden @ (shared + 0.4 * rng.normal(size=units))) for _ in range(2)))


def codes(rng: np.random.Generator, count: int, rows: int = ROWS) -> pd.DataFrame:
    """Age, sex, and codes that 1% to 15% have, which go together in frail people."""
    age, frailty = rng.normal(size=(2, rows))
    shares = np.exp(rng.uniform(np.log(0.01), np.log(0.15), count))
    level = rng.uniform(0, 0.9) * (0.8 * frailty + 0.5 * age)
    chances = expit(logit(shares) + level[:, None], dtype=np.float32)
    present = (rng.random((rows, count), np.float32) < chances).astype(np.int8)
    table = pd.DataFrame(present).add_prefix("code")
    return table.assign(age=(65 + 10 * age).round(), sex=rng.integers(2, size=rows))


def code_count(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """Both bend along a count of some of the codes, or along points given for them."""
    present = x.filter(like="code").to_numpy(float)
    count = present.shape[1]
    points = rng.choice([1, 2, 3], count, p=[0.6, 0.3, 0.1]) if rng.random() < 0.5 else 1
    counted = rng.random(count) < rng.uniform(0.5, 1.1)
    return _with_background(rng, x, *bent(rng, present @ (points * counted)))


def code_line(rng: np.random.Generator, x: pd.DataFrame) -> Shape:
    """A GLM is right for both, and most codes raise both."""
    columns = numeric(x)
    shared = columns @ (rng.exponential(size=columns.shape[1]) - rng.uniform(0, 0.5))
    return _with_background(rng, x, standardised(shared), standardised(shared))


CONFOUNDING = ("pieces", "severity score", "count of codes")


def score_confounding(rng: np.random.Generator, kind: str, rows: int) -> Shape:
    """For the studies over time: covariates with a bend along a score of one of those kinds."""
    if kind == "severity score":
        return severity(rng, populations.simulated(rng, log_uniform(rng, 8, 16), rows))
    return code_count(rng, codes(rng, log_uniform(rng, 15, 40), rows))


def learned(rng: np.random.Generator) -> Shape:
    """A forest or a network learns two of NHEFS's columns from the others. The population is the
    cohort with its measurements blurred, so that no row recurs."""
    cohort = hoif.datasets.nhefs()[_COHORT].dropna().astype(float)
    treatment = rng.choice(["qsmk", "exercise", "active", "smokeintensity", "sex"])
    outcome = rng.choice(["death", "wt82_71", "wt71", "smokeyrs"])
    known = cohort.drop(columns=[treatment, outcome])
    centre, scale = known.mean().to_numpy(), known.std().to_numpy()
    blur = 0.15 * scale * (known.nunique().to_numpy() > 10)
    rows = known.to_numpy()[rng.integers(len(known), size=ROWS)]
    x = pd.DataFrame(rows + blur * rng.normal(size=rows.shape), columns=known.columns)
    is_forest, functions = rng.random() < 0.5, []
    for name in (treatment, outcome):
        seed = int(rng.integers(2**31))
        model = RandomForestRegressor(
            15, min_samples_leaf=log_uniform(rng, 10, 40), max_features=0.5, random_state=seed
        )
        if not is_forest:
            model = MLPRegressor(
                hidden_layer_sizes=[16], learning_rate_init=0.02, tol=0.01, random_state=seed
            )
        model.fit((known.to_numpy() - centre) / scale, standardised(cohort[name].to_numpy()))
        functions.append(_bounded(model.predict((x.to_numpy() - centre) / scale)))
    preference, prognosis = functions
    return Shape(x, preference, np.sign(preference @ prognosis) * prognosis)
