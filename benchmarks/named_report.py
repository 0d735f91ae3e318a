"""Tables and targets for the named designs and studies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.designs import DESIGNS
from benchmarks.pages import markdown
from benchmarks.studies import STUDIES

STUDY = "other estimands"
CELL = ["learner", "problem", "design"]
METHODS = ["order 1", "default", "order 3", "order 4", "DoubleML"]


def summarise(replicates: pd.DataFrame) -> pd.DataFrame:
    rows = replicates.assign(
        square=replicates.error**2,
        covered=replicates.error.abs() <= 1.959964 * replicates.se,
        above=replicates.error > 1.644854 * replicates.se,
    )
    # Orders 3 and 4 may have fewer replicates, so they meet the default on the same data sets.
    default = rows[rows.method == "default"].set_index([*CELL, "seed"]).square
    rows = rows.join(default.rename("default_square"), on=[*CELL, "seed"])
    table = rows.groupby([*CELL, "method"]).agg(
        n=("error", "size"),
        bias=("error", "mean"),
        sd=("error", "std"),
        rmse=("square", "mean"),
        default_rmse=("default_square", "mean"),
        se=("se", "mean"),
        coverage=("covered", "mean"),
        above=("above", "mean"),
        k=("k", "median"),
        refuted=("refuted", "mean"),
    )
    table[["rmse", "default_rmse"]] **= 0.5
    return table


def misses(table: pd.DataFrame) -> Iterator[str]:
    """Each target that a cell misses. Shares are allowed 1.96 of their Monte Carlo errors."""
    for (learner, problem, design), cell in table.groupby(CELL):
        rows = cell.droplevel(CELL)
        first, default = rows.loc["order 1"], rows.loc["default"]
        biased = abs(first.bias) > 2 * first.sd

        def slack(share: float, n: float = default.n) -> float:
            return 1.96 * np.sqrt(share * (1 - share) / n)

        # (what, value, least, most)
        targets = [
            ("coverage", default.coverage, 0.93 - slack(0.93), 1),
            ("mean SE / RMSE", default.se / default.rmse, 0, 1.5),
            ("RMSE / order 1's", default.rmse / first.rmse, 0, 0.6 if biased else 1.15),
        ]
        if design == "linear":
            targets.append(("width / order 1's", default.se / first.se, 0, 1.03))
        for method in rows.index.intersection(["order 3", "order 4"]):
            ratio = rows.rmse[method] / rows.default_rmse[method]
            targets.append((f"{method}'s RMSE / the default's", ratio, 0, 2))
        # Boosting approximates a linear truth; it does not contain it.
        if design in DESIGNS and DESIGNS[design].right and learner != "gbm":
            targets.append(("share refuted", default.refuted, 0, 0.07 + slack(0.07)))
        if (design, learner) == ("nonlinear", "glm"):
            targets.append(("share refuted", default.refuted, 0.9, 1))
        if problem == STUDY:
            del targets[1:]
        if design == "no_heterogeneity":
            targets.append(("share rejected", default.above, 0, 0.05 + slack(0.05)))
        for what, value, least, most in targets:
            if not least <= value <= most:
                bound = f"at least {least:.3g}" if value < least else f"at most {most:.3g}"
                yield f"{learner}, {design}, {problem}: {what} is {value:.3g} (target: {bound})"


def tables(table: pd.DataFrame) -> str:
    lines = ["## Results on the named designs"]
    header = [
        "design",
        "method",
        "replicates",
        "bias",
        "RMSE",
        "mean SE",
        "coverage %",
        "k",
        "refuted %",
    ]
    for (learner, problem), part in table.groupby(level=["learner", "problem"]):
        title = problem if problem == STUDY else f"{problem} problem"
        lines += ["", f'### `learner="{learner}"`, {title}', ""]
        cells = []
        part = part.droplevel(["learner", "problem"])
        for key in ((d, m) for d in (*DESIGNS, *STUDIES) for m in METHODS if (d, m) in part.index):
            cells.append([key[0] if key[1] == METHODS[0] else "", key[1], *_figures(part.loc[key])])
        lines.append(markdown(header, cells))
        if (null := ("no_heterogeneity", "default")) in part.index:
            share = 100 * part.above[null]
            lines += ["", f"At the null, the 5% test of no heterogeneity rejected {share:.1f}%."]
    return "\n".join(lines)


def _figures(row: pd.Series) -> list[str]:
    digits = 2 if row.se > 0.3 else 3 if row.se > 0.02 else 4
    share = (row.coverage * row.n + 1) / (row.n + 2)  # so that 0% and 100% still show an error
    return [
        f"{row.n:.0f}",
        f"{row.bias:.{digits}f} ± {row.sd / np.sqrt(row.n):.{digits}f}",
        f"{row.rmse:.{digits}f}",
        f"{row.se:.{digits}f}",
        f"{100 * row.coverage:.1f} ± {100 * np.sqrt(share * (1 - share) / row.n):.1f}",
        "" if pd.isna(row.k) else f"{row.k:.0f}",
        "" if pd.isna(row.refuted) else f"{100 * row.refuted:.1f}",
    ]
