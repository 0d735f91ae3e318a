"""RMSE against n where root n is impossible: beta / d = 1/8. Parallel, and safe to interrupt.

Replicates are appended to benchmarks/results/rates.csv. The tables of docs/minimax.md and its
figure are then rewritten.
"""

import warnings
from math import inf, log2
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, RegressorMixin

import hoif
from benchmarks import pages
from benchmarks.pages import markdown, rewrite

RESULTS = Path(__file__).parent / "results" / "rates.csv"
PAGE = Path(__file__).parents[1] / "docs" / "minimax.md"
BETA, BETA_G = 1 / 8, 0.06
DEPTH = 40  # terms of the series; the rest has a variance of 2e-4 times the first's
REPLICATES = dict.fromkeys(range(9, 14), 400) | {14: 200, 15: 200, 16: 100, 17: 100}
METHODS = ["order 1", "psi_2", "full psi_3", "psi_eff"]
COLUMNS = ["density", "power", "seed", "method", "error", "se"]


class Regressogram(RegressorMixin, BaseEstimator):
    """The rate-optimal learner for this smoothness: means in about n^(4/5) / 8 dyadic bins."""

    def fit(self, x: np.ndarray, y: np.ndarray) -> "Regressogram":
        self.bins_ = 2 ** round(log2(len(y) ** (1 / (1 + 2 * BETA)) / 8))
        cells = self._cells(x)
        self.means_ = np.bincount(cells, y, self.bins_) / (np.bincount(cells, None, self.bins_) + 1)
        return self

    def _cells(self, x: np.ndarray) -> np.ndarray:
        return (x[:, 0] * self.bins_).astype(int)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.means_[self._cells(x)]


def study(n: int, seed: int, rough: bool) -> pd.DataFrame:
    """b = p is a series in the binary digits of X, and E cov(Y, A | X) = 0. The digits are
    independent; with `rough`, the jth is 1 with a probability that makes g of smoothness BETA_G."""
    rng = np.random.default_rng([seed, n, 2010])
    x, b = np.zeros(n), np.zeros(n)
    for j in range(1, DEPTH + 1):
        digit = rng.random(n) < 0.5 + rough * 0.08 * 2 ** (-j * BETA_G)
        x += digit * 0.5**j
        b += 0.4 * 2 ** (-j * BETA) * (2 * digit - 1)
    y, a = b + rng.normal(size=(2, n))
    return pd.DataFrame({"y": y, "a": a, "x": x + rng.random(n) * 0.5**DEPTH})


def fit(model: hoif.ConditionalCovariance, **options: object) -> hoif.Result:
    return model.fit(learner=Regressogram(), repeats=1, progress=False, **options)


def replicate(density: str, power: int, seed: int) -> pd.DataFrame:
    """With bias_bound=0, k is the rate-optimal one, not the larger one meant for an interval."""
    data, known = study(2**power, seed, density == "estimated"), density == "known"
    model = hoif.ConditionalCovariance.from_formula("y ~ a | x", data)
    common = {"gram": "uniform" if known else "histogram", "seed": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        efficient = fit(model, smoothness=(BETA, BETA, BETA_G), bias_bound=0, **common)
        full = fit(model, order=3, basis="haar", k=efficient.settings["k"], folds=2, **common)
        wider = fit(model, smoothness=(BETA, BETA, inf if known else BETA_G), **common)
    paths = [one.by_order.xs("cov", level="parameter") for one in (full, efficient, wider)]
    found = [*(row for _, row in paths[0].iterrows()), paths[1].iloc[-1], paths[2].iloc[-1]]
    rows = zip([*METHODS, "undersmoothed"], found, strict=True)
    return pd.DataFrame(
        [[density, power, seed, name, row.estimate, row.std_err] for name, row in rows],
        columns=COLUMNS,
    )


def summarise(replicates: pd.DataFrame) -> pd.DataFrame:
    rows = replicates.assign(
        square=replicates.error**2, covered=replicates.error.abs() <= 1.959964 * replicates.se
    )
    table = rows.groupby(["density", "method", "power"]).agg(
        count=("error", "size"),
        bias=("error", "mean"),
        variance=("error", "var"),
        rmse=("square", "mean"),
        coverage=("covered", "mean"),
    )
    return table.assign(rmse=table.rmse**0.5)


def slopes(replicates: pd.DataFrame) -> pd.DataFrame:
    """Of log RMSE and log variance on log n, by least squares."""

    def slope(part: pd.DataFrame) -> pd.Series:
        logs = np.log2(part[["rmse", "variance"]])
        return pd.Series(np.polyfit(part.index.get_level_values("power"), logs, 1)[0], logs.columns)

    return summarise(replicates).groupby(["density", "method"]).apply(slope)


def report(replicates: pd.DataFrame) -> str:
    table, found = summarise(replicates), slopes(replicates)
    cells = replicates.groupby(["density", "method", "power"])
    resampled = (cells.sample(frac=1, replace=True, random_state=i) for i in range(50))
    errors = pd.concat(map(slopes, resampled)).groupby(["density", "method"]).std()
    ends = replicates.power.min(), replicates.power.max()
    header = ["g", "estimator", "slope of RMSE", "slope of variance"]
    header += [f"{what} at 2^{power}" for what in ("RMSE", "coverage %") for power in ends]
    rows = []
    for density in ("known", "estimated"):
        for method in (*METHODS, "undersmoothed"):
            own, key = table.loc[density, method], (density, method)
            rows.append(
                [density, method]
                + [f"{found.loc[key, c]:.2f} ± {errors.loc[key, c]:.2f}" for c in found]
                + [f"{own.rmse[power]:.3f}" for power in ends]
                + [f"{100 * own.coverage[power]:.0f}" for power in ends]
            )
    counts = table["count"].groupby("power").min()
    listed = ", ".join(f"{count} at 2^{power}" for power, count in counts.items())
    return f"{markdown(header, rows)}\n\nReplicates: {listed}. A ± is one bootstrap standard error."


def draw(replicates: pd.DataFrame, path: Path) -> None:
    table, figure = summarise(replicates), Figure((9, 4), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, density in zip(axes, ("known", "estimated"), strict=True):
        for method, marker in zip(METHODS, "os^D", strict=True):
            rmse = table.loc[density, method].rmse
            ax.loglog(2.0**rmse.index, rmse, marker=marker, markersize=4, label=method)
        guide = (
            0.6 * table.loc[density, "psi_2"].rmse.iloc[0] * 2 ** ((rmse.index[0] - rmse.index) / 3)
        )
        ax.loglog(2.0**rmse.index, guide, "k:", label="slope of the minimax rate")
        ax.set(title=f"g {density}", xlabel="Rows")
        ax.set_xscale("log", base=2)
    axes[0].set_ylabel("RMSE")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def main(argv: list[str] | None = None) -> None:
    parser = pages.parser(__doc__, RESULTS)
    parser.add_argument("--powers", nargs="+", type=int, default=list(REPLICATES), help="of 2")
    parser.add_argument("--replicates", type=int, help=f"at each power ({REPLICATES})")
    arguments = parser.parse_args(argv)
    path = arguments.results
    done = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=COLUMNS)
    have = set(done[COLUMNS[:3]].itertuples(index=False, name=None))
    counts = {p: arguments.replicates or REPLICATES.get(p, 100) for p in arguments.powers}
    order = sorted(
        (seed / count, power, seed) for power, count in counts.items() for seed in range(count)
    )
    jobs = [(g, p, s) for _, p, s in order for g in ("known", "estimated") if (g, p, s) not in have]
    pages.run(arguments, replicate, jobs)
    print(tables := report(replicates := pd.read_csv(path)))
    if path == RESULTS:
        rewrite(PAGE, "benchmarks/rates.py", tables)
        draw(replicates, PAGE.with_name("rates.png"))


if __name__ == "__main__":
    main()
