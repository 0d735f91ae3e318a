"""Random covariates, real or simulated, and random functions of them."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from sklearn.datasets import load_breast_cancer

import hoif

ROWS = 50_000
_NHEFS_NUMBERS = ["sex", "race", "age", "smokeintensity", "smokeyrs", "wt71"]
_NHEFS_CATEGORIES = ["education", "exercise", "active"]


@cache
def _real_tables() -> list[pd.DataFrame]:
    nhefs = hoif.datasets.nhefs()[_NHEFS_NUMBERS + _NHEFS_CATEGORIES]
    nhefs = nhefs.astype(dict.fromkeys(_NHEFS_CATEGORIES, "category"))
    return [nhefs, load_breast_cancer(as_frame=True).data]


def real(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """At most `count` columns of NHEFS or of the Wisconsin breast cancer data."""
    table = _real_tables()[0 if count <= 15 else 1]
    chosen = rng.permutation(table.shape[1])[:count]
    return table.iloc[:, chosen].set_axis([f"x{j}" for j in range(len(chosen))], axis=1)


def simulated(rng: np.random.Generator, count: int, rows: int = ROWS) -> pd.DataFrame:
    """Correlated columns: normal, uniform, skewed, counts, binary, and categories, some rare."""
    factors = rng.normal(size=(3, rows))
    columns = {}
    for j in range(count):
        loading = rng.uniform(-0.7, 0.7)
        latent = loading * factors[j % 3] + np.sqrt(1 - loading**2) * rng.normal(size=rows)
        kind = rng.choice(6, p=[0.3, 0.1, 0.15, 0.1, 0.25, 0.1]) if j else 0
        if kind == 0:
            column = latent
        elif kind == 1:
            column = ndtr(latent)
        elif kind == 2:
            column = np.exp(rng.uniform(0.3, 0.9) * latent)
        elif kind == 3:
            column = np.floor(np.exp(0.7 + 0.6 * latent))
        elif kind == 4:
            column = 1.0 * (ndtr(latent) < np.exp(rng.uniform(np.log(0.02), np.log(0.5))))
        else:
            shares = rng.dirichlet(np.ones(rng.integers(3, 8))) + 0.01
            cuts = np.cumsum(shares / shares.sum())[:-1]
            column = pd.Categorical(np.searchsorted(cuts, ndtr(latent)))
        columns[f"x{j}"] = column
    return pd.DataFrame(columns)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> int:
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / max(values.std(), 1e-12)


def _bounded(values: np.ndarray) -> np.ndarray:
    """Standardised, but never so far out that a rare trait decides a row's fate."""
    return standardised(values).clip(-4, 4)


def _is_discrete(column: pd.Series) -> bool:
    return column.dtype == "category" or column.iloc[:500].nunique() <= 2


def _trend(rng: np.random.Generator, column: pd.Series) -> np.ndarray:
    if column.dtype == "category":
        return _bounded(rng.normal(size=len(column.cat.categories))[column.cat.codes])
    return _bounded(column.to_numpy(float))


def _curve(rng: np.random.Generator, column: pd.Series) -> np.ndarray:
    x = _trend(rng, column)
    if _is_discrete(column):
        return x
    centre = rng.uniform(-1, 1)
    shapes = [
        np.sin(rng.uniform(1, 3) * x + rng.uniform(0, 2 * np.pi)),
        (x - centre / 2) ** 2,
        np.abs(x - centre),
        np.exp(-((x - centre) ** 2) / rng.uniform(0.3, 2)),
        expit(rng.uniform(2, 5) * (x - centre)),
    ]
    return _bounded(shapes[rng.integers(len(shapes))])


def _step(rng: np.random.Generator, column: pd.Series) -> np.ndarray:
    x = _trend(rng, column)
    if _is_discrete(column):
        return x
    return _bounded(1.0 * (x > np.quantile(x[:2000], rng.uniform(0.15, 0.85))))


def piece(rng: np.random.Generator, x: pd.DataFrame) -> np.ndarray:
    """A line, a curve, a step, or a product of two or three of those. Its SD is about one."""
    shapes = [_trend, _curve, _step]
    factors = rng.choice([1, 2, 3], p=[0.65, 0.3, 0.05])
    total = np.ones(len(x))
    for name in rng.choice(x.columns, factors, replace=False):
        total *= shapes[rng.integers(3)](rng, x[name]) + rng.uniform(-1, 1)
    return rng.choice([-1, 1]) * _bounded(total)


def pieces(rng: np.random.Generator, x: pd.DataFrame, count: int) -> np.ndarray:
    """(count, rows)."""
    return np.array([piece(rng, x) for _ in range(count)])


def background(rng: np.random.Generator, x: pd.DataFrame) -> np.ndarray:
    """A weak linear effect of every covariate."""
    return standardised(sum(rng.normal() * _trend(rng, x[name]) for name in x))
