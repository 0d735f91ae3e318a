"""Confidence balls, treatment rules, and the three intervals of Section 6.4. Safe to interrupt.

Replicates are appended to benchmarks/results/sets.csv, and the tables of docs/sets.md rewritten.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.tree import DecisionTreeRegressor

import hoif
from benchmarks import pages
from benchmarks.pages import markdown, rewrite
from benchmarks.rates import Regressogram
from hoif.results.ball import ConfidenceBall

RESULTS = Path(__file__).parent / "results" / "sets.csv"
PAGE = Path(__file__).parents[1] / "docs" / "sets.md"
COLUMNS = ["study", "seed", "method", "covered", "size", "error"]
ROWS, TAU = 2000, 0.2


def smooth(x: pd.DataFrame) -> pd.Series:
    return np.sin(2 * np.pi * x.x1)


def rough(x: pd.DataFrame) -> pd.Series:
    """Half a derivative at every scale."""
    return 0.7 * sum(2 ** (-j / 2) * np.cos(2**j * 2 * np.pi * x.x1 + j) for j in range(16))


def several(x: pd.DataFrame) -> pd.Series:
    return np.sin(np.pi * x.x1) + 2 * (x.x2 - 0.5) * x.x3 + (x.x4 > 0.5) - 1.1


# The truth, its number of covariates, the learner, and the kind of outcome.
BALLS = {
    "smooth": (smooth, 1, "auto", "normal"),
    "rough": (rough, 1, "auto", "normal"),
    "poor learner: a line": (smooth, 1, "glm", "normal"),
    "poor learner: one deep tree": (smooth, 1, DecisionTreeRegressor(), "normal"),
    "poor learner, rough": (rough, 1, "glm", "normal"),
    "poor learner, five covariates": (several, 5, "glm", "normal"),
    "poor learner, skewed uneven noise": (smooth, 1, "glm", "skewed"),
    "poor learner, binary outcome": (lambda x: expit(2 * smooth(x) - 2), 1, "glm", "binary"),
}
TRIALS = {
    "trial, smooth": (smooth, 1),
    "trial, rough": (rough, 1),
    "trial, five covariates": (several, 5),
    "trial, no effect": (lambda x: 0 * x.x1, 5),
}
POWERS = {f"n = 2^{power}": power for power in (11, 13, 15)}


def covariates(rng: np.random.Generator, d: int) -> pd.DataFrame:
    return pd.DataFrame({f"x{j + 1}": rng.beta(1.5, 1.2, ROWS) for j in range(d)})


def _of_ball(ball: ConfidenceBall, truth: pd.Series) -> list:
    error = np.sqrt(np.mean((ball.centre - truth).dropna() ** 2))
    return ["ball", ball.contains(truth), ball.radius, error]


def regression(name: str, rng: np.random.Generator) -> Iterator[list]:
    truth, d, learner, kind = BALLS[name]
    x = covariates(rng, d)
    b = truth(x)
    y = {
        "normal": b + rng.normal(size=ROWS),
        "skewed": b + (0.3 + 1.5 * x.x1**2) * (rng.exponential(size=ROWS) - 1),
        "binary": 1 * (rng.random(ROWS) < b),
    }[kind]
    yield _of_ball(hoif.confidence_ball("y ~ .", x.assign(y=y), learner=learner), b)


def trial(name: str, rng: np.random.Generator) -> Iterator[list]:
    truth, d = TRIALS[name]
    x = covariates(rng, d)
    b, chance = truth(x), 0.4 + 0.2 * x.x1
    a = 1 * (rng.random(ROWS) < chance)
    data = x.assign(a=a, y=2 * x.x1 + a * b + rng.normal(size=ROWS))
    found = hoif.treatment_rules(
        "y ~ a | .", data, propensity=chance, better="higher", learner="glm"
    )
    yield _of_ball(found.ball, b)
    yield ["rules", found.contains(b > 0), np.nan, np.nan]
    for method, rule in (("treat all", True), ("treat none", False)):
        yield [method, found.contains(rule), np.nan, np.nan]


def unequal(n: int, rng: np.random.Generator) -> hoif.VarianceWeightedATE:
    """beta_p = 0 and beta_b = beta_g = 1/4: all three vary in the binary digit of X that is just
    too fine to learn from n / 2 rows, each by as much as its smoothness allows."""
    cells = n // 2
    odd = rng.random(n) < 0.5 + 0.25 * cells**-0.25
    x = (2 * rng.integers(cells // 2, size=n) + odd + rng.random(n)) / cells
    a = 1 * (rng.random(n) < 0.5 + 0.3 * (2 * odd - 1))
    y = 1 * (rng.random(n) < 0.3 + 1.2 * cells**-0.25 * (2 * odd - 1) + TAU * a)
    return hoif.VarianceWeightedATE(y, a, x[:, None])


def intervals(name: str, rng: np.random.Generator) -> Iterator[list]:
    n = 2 ** POWERS[name]
    options = {"basis": "haar", "k": round((n / 2) ** 1.4), "gram": "histogram", "folds": 2}
    found = unequal(n, rng).intervals(learner=Regressogram(), repeats=1, progress=False, **options)
    for method, one in found.items():
        yield [method, TAU in one, sum(b - a for a, b in one.intervals), one.estimate - TAU]


STUDIES = (
    dict.fromkeys(BALLS, regression)
    | dict.fromkeys(TRIALS, trial)
    | dict.fromkeys(POWERS, intervals)
)


def replicate(name: str, seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = STUDIES[name](name, np.random.default_rng([seed, *name.encode()]))
        rows = [[name, seed, method, 1 * covered, *rest] for method, covered, *rest in found]
    return pd.DataFrame(rows, columns=COLUMNS)


def report(replicates: pd.DataFrame) -> str:
    cells = dict(iter(replicates.groupby(["study", "method"])))

    def share(name: str, method: str) -> str:
        return f"{100 * cells[name, method].covered.mean():.1f}" if (name, method) in cells else ""

    balls = [
        [name, str(len(own)), share(name, "ball")]
        + [f"{own[column].median():.3f}" for column in ("size", "error")]
        + [share(name, method) for method in ("rules", "treat all", "treat none")]
        for name in (*BALLS, *TRIALS)
        if (own := cells.get((name, "ball"))) is not None
    ]
    three = [
        [name, method, str(len(own)), share(name, method)]
        + [f"{value:.3f}" for value in (own.error.mean(), own.error.std(), own["size"].median())]
        for name in POWERS
        for method in ("inversion", "wald", "score")
        if (own := cells.get((name, method))) is not None
    ]
    held = ["holds the true rule %", "treat all %", "treat none %"]
    first = ["study", "replicates", "coverage %", "median radius", "median error", *held]
    second = ["rows", "interval", "replicates", "coverage %", "bias", "SD", "median length"]
    return f"{markdown(first, balls)}\n\n{markdown(second, three)}"


def main(argv: list[str] | None = None) -> None:
    parser = pages.parser(__doc__, RESULTS)
    parser.add_argument("--replicates", type=int, default=500)
    arguments = parser.parse_args(argv)
    path = arguments.results
    done = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=COLUMNS)
    have = set(zip(done.study, done.seed, strict=True))
    jobs = [(n, s) for s in range(arguments.replicates) for n in STUDIES if (n, s) not in have]
    pages.run(arguments, replicate, jobs)
    print(tables := report(pd.read_csv(path)))
    if path == RESULTS:
        rewrite(PAGE, "benchmarks/sets.py", tables)


if __name__ == "__main__":
    main()
