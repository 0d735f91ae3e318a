"""How much a default estimate depends on the seed, in three studies."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

import hoif
from benchmarks import populations
from benchmarks.pages import markdown
from hoif.cli import DEMO_FORMULA

SEEDS = 20
_MOST = 0.15  # standard errors


def _simulated(rows: int, covariates: int, risk: float) -> hoif.ATE:
    """A binary outcome; the covariates are of every kind, with rare categories."""
    rng = np.random.default_rng([rows, covariates])
    x = populations.simulated(rng, covariates, rows)
    shared = populations.standardised(populations.pieces(rng, x, 5).sum(axis=0))
    a = rng.random(rows) < expit(0.7 * shared + 0.5 * populations.background(rng, x) - 0.5)
    prognosis = shared + 0.5 * populations.background(rng, x) + np.log(risk / (1 - risk))
    return hoif.ATE(rng.random(rows) < expit(prognosis + 0.3 * a), a, x)


STUDIES = {
    "NHEFS": lambda: hoif.ATE.from_formula(DEMO_FORMULA, hoif.datasets.nhefs()),
    "700 rows, 12 covariates": lambda: _simulated(700, 12, 0.2),
    "5,000 rows, 50 covariates": lambda: _simulated(5000, 50, 0.3),
}


def replicate(study: str, seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = STUDIES[study]().fit(seed=seed, progress=False)
    row = {"study": study, "seed": seed, "estimate": result.params.ATE, "se": result.bse.ATE}
    own = {"repeats": result.settings["repeats"], "said": result.diagnostics["split_error"]}
    return pd.DataFrame([row | own])


def _spread(rows: pd.DataFrame) -> float:
    return rows.estimate.std() / rows.se.mean()


def misses(replicates: pd.DataFrame) -> Iterator[str]:
    for study, rows in replicates.groupby("study"):
        if _spread(rows) > _MOST:
            yield f"{study}: the SD over seeds is {_spread(rows):.2f} SE (target: {_MOST})"


def table(replicates: pd.DataFrame) -> str:
    header = ["study", "seeds", "mean estimate", "SD over seeds, in SEs", "as reported", "repeats"]
    cells = [
        [
            str(study),
            str(len(rows)),
            f"{rows.estimate.mean():.3f}",
            f"{_spread(rows):.2f}",
            f"{rows.said.mean():.2f}",
            f"{rows.repeats.min()} to {rows.repeats.max()}",
        ]
        for study, rows in replicates.groupby("study")
    ]
    return f"## Results over seeds\n\n{markdown(header, cells)}"
