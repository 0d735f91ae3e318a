"""Coverage with imputed covariates, on random laws. Safe to interrupt."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import hoif
from benchmarks import longitudinal_laws, pages, populations, survival_laws
from benchmarks.populations import standardised
from benchmarks.unseen import FIRST_SEED

CONFOUNDING = ("straight", "curved")
_COUNTS = {
    "five imputations": 300,
    "imputations by default": 40,
    "time to an event": 80,
    "treatment over time": 40,
}
_METHODS = ("impute", "drop", "nothing missing")
_ROWS = 10_000
_Z = 1.959964


@dataclass(frozen=True)
class Study:
    model: type[hoif.ATE | hoif.Survival | hoif.Longitudinal]
    whole: pd.DataFrame
    data: pd.DataFrame
    """With gaps."""
    formula: str
    options: dict[str, Any]
    parameter: str
    truth: float
    confounding: str


def with_gaps(rng: np.random.Generator, whole: pd.DataFrame, bad: np.ndarray) -> pd.DataFrame:
    """One to three covariates go missing in 20% to 40% of rows, mostly together, and most often
    where the treated did well and the untreated did badly."""
    side, outcome = 2.0 * (whole.a > 0).to_numpy() - 1, standardised(bad).clip(-2, 2)
    score = -rng.uniform(0.4, 1) * side * outcome + rng.uniform(-0.5, 0.5, 2) @ [side, outcome]
    share = rng.uniform(0.2, 0.4)
    level = brentq(lambda shift: expit(shift + score).mean() - share, -15, 15)
    is_incomplete, data = rng.random(len(whole)) < expit(level + score), whole.copy()
    for j in range(rng.integers(1, 4)):
        data[f"x{j}"] = data[f"x{j}"].mask(is_incomplete & (rng.random(len(whole)) < 0.8))
    return data


def draw(seed: int) -> Study:
    rng, confounding = np.random.default_rng([seed, 2029]), CONFOUNDING[seed % 2]
    x, n = populations.simulated(rng, rng.integers(4, 9), _ROWS), rng.integers(600, 1500)
    shared = standardised(x.x0.to_numpy() + populations.background(rng, x))
    if confounding == "curved":
        bends = populations.pieces(rng, x.iloc[:, :4], 3).sum(axis=0)
        shared = standardised(0.7 * shared + standardised(bends)).clip(-3.5, 3.5)
    preference, prognosis = (
        rng.uniform(*span) * standardised(shared + 0.4 * populations.background(rng, x))
        for span in ((0.5, 1.0), (0.7, 1.4))
    )
    means, is_binary = prognosis[:, None] + [0, rng.uniform(0, 1)], rng.random() < 0.5
    if is_binary:
        means = expit(means - 0.7)
    rows = rng.integers(_ROWS, size=n)
    a = 1 * (rng.random(n) < expit(preference[rows] - 0.3))
    y = 1.0 * (rng.random(n) < means[rows, a]) if is_binary else rng.normal(means[rows, a])
    whole = x.iloc[rows].reset_index(drop=True).assign(a=a, y=y)
    truth = float(np.diff(means).mean())
    return Study(
        hoif.ATE, whole, with_gaps(rng, whole, y), "y ~ a | .", {}, "ATE", truth, confounding
    )


def draw_survival(seed: int) -> Study:
    """A law of the survival benchmark, with all its models right or all wrong."""
    scenario = "all wrong" if seed % 2 else "all right"
    study = survival_laws.draw(5 * seed + survival_laws.SCENARIOS.index(scenario), 1000)
    whole = study.data.reset_index(drop=True)
    had_event = 1.0 * ((whole.status == 1) & (whole.time <= 1)).to_numpy()
    return Study(
        model=hoif.Survival,
        whole=whole,
        data=with_gaps(np.random.default_rng([seed, 2030]), whole, had_event),
        formula=study.formula,
        options=study.options,
        parameter=study.names[0],
        truth=study.risks[1, -1] - study.risks[0, -1],
        confounding=CONFOUNDING[seed % 2],
    )


def draw_visits(seed: int) -> Study:
    """The same for treatment over time. The marker that responds to treatment has the gaps."""
    scenario, rng = "all wrong" if seed % 2 else "all right", np.random.default_rng([seed, 2032])
    study = longitudinal_laws.draw(4 * seed + longitudinal_laws.SCENARIOS.index(scenario), 1200, 3)
    whole = study.data
    ending = standardised(whole.y.groupby(whole.id).transform("last").fillna(0).to_numpy())
    score = -1.5 - 0.6 * (2 * whole.a - 1) * ending.clip(-2, 2)
    return Study(
        model=hoif.Longitudinal,
        whole=whole,
        data=whole.assign(m0=whole.m0.mask(rng.random(len(whole)) < expit(score))),
        formula=study.formula,
        options=study.options,
        parameter="ATE",
        truth=study.truth[-1],
        confounding=CONFOUNDING[seed % 2],
    )


def replicate(seed: int, part: str) -> pd.DataFrame:
    """An SE here is half the 95% interval over 1.96, so it includes any t correction."""
    study = {"time to an event": draw_survival, "treatment over time": draw_visits}.get(part, draw)(
        seed
    )
    imputing = {"missing": "impute", "imputations": "auto" if "default" in part else 5}
    rows = []
    for method in _METHODS:
        data = study.whole if method == "nothing missing" else study.data
        options = study.options | (imputing if method == "impute" else {})
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = study.model.from_formula(study.formula, data, **options)
                result = model.fit(learner="glm", repeats=1, progress=False)
            low, high = result.conf_int().loc[study.parameter]
            error, se = result.params[study.parameter] - study.truth, (high - low) / 2 / _Z
        except hoif.DataError:  # as when dropping rows leaves an arm with two events
            error = se = np.nan
        rows.append([seed, part, study.confounding, method, error, se])
    return pd.DataFrame(rows, columns=["seed", "part", "confounding", "method", "error", "se"])


def _lines(rows: pd.DataFrame) -> Iterator[tuple[str, dict[str, float]]]:
    ideal = rows.seed.map(rows[rows.method == "nothing missing"].set_index("seed").se)
    rows = rows.assign(
        z=rows.error / rows.se, square=(rows.error / ideal) ** 2, width=rows.se / ideal
    )
    for confounding in CONFOUNDING:
        for method in _METHODS:
            own = rows[(rows.confounding == confounding) & (rows.method == method)].dropna()
            figures = {"laws": len(own), "coverage %": 100 * (own.z.abs() <= _Z).mean()}
            figures["SE / RMSE"] = own.width.mean() / np.sqrt(own.square.mean())
            figures |= {"bias": own.z.mean(), "RMSE": np.sqrt(own.square.mean())}
            yield f"{confounding}, {method}", figures | {"width": own.width.mean()}


def report(stored: pd.DataFrame) -> str:
    parts = [part for part in _COUNTS if (stored.part == part).any()]
    tables = (pages.coverage_table(dict(_lines(stored[stored.part == part]))) for part in parts)
    return "\n\n".join(
        f"## {part.capitalize()}\n\n{table}" for part, table in zip(parts, tables, strict=True)
    )


if __name__ == "__main__":
    pages.random_laws(__doc__, "imputation", _COUNTS, FIRST_SEED, replicate, report)
