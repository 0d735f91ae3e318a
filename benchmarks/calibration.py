"""Bias, RMSE, standard error and coverage on every design. Parallel, and safe to interrupt.

Replicates are appended to benchmarks/results/calibration.csv, a round of seeds at a time, and a
later run adds only those that are missing. It then rewrites docs/validation.md's tables.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

import hoif
from benchmarks.calibration_report import report
from benchmarks.designs import DESIGNS, truth
from hoif.functionals import Regression
from hoif.nuisance.fit import fit_regression

RESULTS = Path(__file__).parent / "results" / "calibration.csv"
PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
MARKER = "<!-- The rest of this page is written by benchmarks/calibration.py. -->"
REPLICATES = {"glm": 500, "gbm": 500, "auto": 100}
COLUMNS = ["design", "learner", "seed", "problem", "method", "error", "se", "k", "refuted"]


class Job(NamedTuple):
    design: str
    learner: str
    seed: int
    rivals: bool
    """Whether to run orders 3 and 4 and DoubleML too, which cost several times the default."""


class _Wrapped(BaseEstimator):
    """One of hoif's learners as a scikit-learn estimator, so that DoubleML can use the same."""

    def __init__(self, learner: str = "glm") -> None:
        self.learner = learner

    def fit(self, x: np.ndarray, y: np.ndarray) -> "_Wrapped":
        self.x_, self.y_, self.classes_ = x, y.astype(float), np.array([0, 1])
        return self

    def _mean(self, new: np.ndarray) -> np.ndarray:
        n, rows = len(self.y_), np.arange(len(self.y_) + len(new))
        regression = Regression("", "outcome", np.resize(self.y_, len(rows)), rows < n)
        terms = np.vstack([self.x_, new])
        return fit_regression(self.learner, regression, terms, rows[:n], rows[n:], 0).values


class _Regressor(RegressorMixin, _Wrapped):
    def predict(self, new: np.ndarray) -> np.ndarray:
        return self._mean(new)


class _Classifier(ClassifierMixin, _Wrapped):
    def predict_proba(self, new: np.ndarray) -> np.ndarray:
        p = self._mean(new)
        return np.column_stack([1 - p, p])

    def predict(self, new: np.ndarray) -> np.ndarray:
        return self._mean(new) > 0.5


def _doubleml(data: pd.DataFrame, job: Job) -> tuple[float, float]:
    import doubleml
    from sklearn.model_selection import StratifiedKFold

    table = doubleml.DoubleMLData(pd.get_dummies(data, drop_first=True, dtype=float), "y", "a")
    learners = _Regressor(job.learner), _Classifier(job.learner)
    model = doubleml.DoubleMLIRM(table, *learners, draw_sample_splitting=False)
    folds = StratifiedKFold(5, shuffle=True, random_state=job.seed).split(data, data.a)
    model.set_sample_splitting(list(folds)).fit()
    return model.coef.item(), model.se.item()


def replicate(job: Job) -> pd.DataFrame:
    """One data set as a treatment problem, and as one of missing data with y seen where a = 1."""
    design = DESIGNS[job.design]
    data, true = design.draw(job.seed), truth(design)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ate = hoif.ATE.from_formula("y ~ a | .", data)
        mean = hoif.MissingMean.from_formula("y ~ . - a", data.assign(y=data.y.where(data.a == 1)))
        default = ate.fit(learner=job.learner, seed=job.seed, progress=False)

        # The missing-data problem has the treated arm's nuisances, so nothing is fitted twice.
        wide = default.predictions.unstack("repeat")
        names = ["outcome0", "outcome1", "propensity"]
        problems = [
            ("treatment", ate, {name: wide[name] for name in names}, true["ATE"]),
            (
                "missing",
                mean,
                {"outcome": wide.outcome1, "propensity": wide.propensity},
                true["POM1"],
            ),
        ]
        for problem, model, nuisance, target in problems:
            given = {"nuisance": nuisance, "folds": wide.fold, "seed": job.seed, "progress": False}
            second = default if model is ate else model.fit(**given)
            results = {"order 1": second.first_order, "default": second}
            if job.rivals:
                # Orders 3 and 4 share their default settings, so one fit holds both.
                fourth = model.fit(order=4, **given)
                third = fourth.by_order.loc[3].iloc[0]
                rows.append(
                    [problem, "order 3", third.estimate - target, third.std_err, None, None]
                )
                results["order 4"] = fourth
            for method, result in results.items():
                error, se = result.params.iloc[0] - target, result.bse.iloc[0]
                extra = [result.settings["k"], int(result.bias_test().reject)]
                rows.append(
                    [problem, method, error, se, *(extra if result is second else [None] * 2)]
                )
        if job.rivals:
            estimate, se = _doubleml(data, job)
            rows.append(["treatment", "DoubleML", estimate - true["ATE"], se, None, None])
    return pd.DataFrame([[*job[:3], *row] for row in rows], columns=COLUMNS)


def stored(path: Path) -> pd.DataFrame:
    if not path.exists():
        return pd.DataFrame(columns=COLUMNS)
    return pd.read_csv(path).drop_duplicates(COLUMNS[:5], keep="last")


def check_current(done: pd.DataFrame, learners: list[str], path: Path) -> None:
    """Replicates of a different estimator must not be mixed in: recompute one for each learner."""
    defaults = done[(done.method == "default") & (done.problem == "treatment")]
    for _, old in defaults[defaults.learner.isin(learners)].groupby("learner").head(1).iterrows():
        new = replicate(Job(old.design, old.learner, old.seed, False)).iloc[1]
        if not np.allclose([new.error, new.se], [old.error, old.se], rtol=0, atol=1e-3 * old.se):
            raise SystemExit(f"The estimator has changed since {path} was written. Delete it.")


def missing_jobs(done: pd.DataFrame, arguments: argparse.Namespace) -> Iterator[Job]:
    """In order of the share of each learner's replicates, so that a stop leaves an even table."""
    have = set(done[["design", "learner", "seed", "method"]].itertuples(index=False, name=None))
    counts = {name: arguments.replicates or REPLICATES[name] for name in arguments.learners}
    order = sorted((seed / n, name, seed) for name, n in counts.items() for seed in range(n))
    for _, learner, seed in order:
        rivals = arguments.rivals is None or seed < arguments.rivals
        for design in arguments.designs:
            if (design, learner, seed, "DoubleML" if rivals else "default") not in have:
                yield Job(design, learner, seed, rivals)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--learners", nargs="+", choices=REPLICATES, default=list(REPLICATES))
    parser.add_argument("--replicates", type=int, help=f"of each learner ({REPLICATES})")
    parser.add_argument("--rivals", type=int, help="replicates with orders 3, 4 and DoubleML (all)")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop after this long")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--results", type=Path, default=RESULTS)
    parser.add_argument("--report", action="store_true", help="only write the tables")
    arguments = parser.parse_args(argv)
    path = arguments.results
    if not arguments.report:
        deadline = time.monotonic() + 60 * arguments.minutes
        done = stored(path)
        check_current(done, arguments.learners, path)
        path.parent.mkdir(parents=True, exist_ok=True)
        jobs = takewhile(lambda _: time.monotonic() < deadline, missing_jobs(done, arguments))
        parallel = Parallel(arguments.jobs, return_as="generator_unordered", batch_size=1)
        for rows in parallel(delayed(replicate)(job) for job in jobs):
            text = rows.to_csv(header=not path.exists(), index=False, float_format="%.5g")
            with path.open("a") as file:
                file.write(text)
    tables = report(stored(path))
    print(tables)
    if path == RESULTS:
        PAGE.write_text(PAGE.read_text().partition(MARKER)[0] + f"{MARKER}\n\n{tables}\n")


if __name__ == "__main__":
    main()
