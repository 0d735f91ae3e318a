"""Tables and targets for the random laws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.laws import CLUSTERINGS, OUTCOMES
from benchmarks.pages import markdown
from benchmarks.unseen import Z

HEADER = ["laws", "coverage %", "bias, in SEs", "RMSE", "SE / RMSE"]
_OPTIONS = ["weights", "three_arms", "subgroups", "missing"]


def slices(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The laws in each slice that has a target."""
    plain = ~rows[_OPTIONS].any(axis=1) & (rows.clustering == "none")
    return {
        "all": rows.n > 0,
        "300 to 999 rows": rows.n < 1000,
        "1,000 to 2,999 rows": rows.n.between(1000, 2999),
        "3,000 to 10,000 rows": rows.n >= 3000,
        **{f"{outcome} outcome": rows.outcome == outcome for outcome in OUTCOMES},
        "no option": plain,
        "weights": rows.weights,
        "clusters": rows.clustering != "none",
        "three arms": rows.three_arms,
        "subgroups": rows.subgroups,
        "missing outcomes": rows.missing,
    }


def finer_slices(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        **{f"clusters: {kind}": rows.clustering == kind for kind in CLUSTERINGS},
        "real covariates": rows.real,
        "20 or more covariates": rows.covariates >= 20,
    }


def figures(rows: pd.DataFrame, prefix: str = "") -> pd.Series:
    """The RMSE and SE are in each law's oracle standard errors, and the bias in the fit's own."""
    error, se = rows[f"{prefix}error"], rows[f"{prefix}se"]
    rmse = np.sqrt(np.mean((error / rows.oracle_se) ** 2))
    return pd.Series(
        {
            "laws": len(rows),
            "coverage": (error.abs() <= Z * se).mean(),
            "bias": (error / se).mean(),
            "rmse": rmse,
            "se_ratio": (se / rows.oracle_se).mean() / rmse,
            "median_error": (error / rows.oracle_se).abs().median(),
        }
    )


def misses(laws: pd.DataFrame) -> Iterator[str]:
    """No allowance is made for Monte Carlo error."""
    for learner, rows in laws.dropna(subset="error").groupby("part"):
        whole = figures(rows)
        if abs(whole.bias) > 0.25:
            yield f"{learner}, random laws: the mean bias is {whole.bias:.2f} SE (target: 0.25)"
        if whole.se_ratio > 1.15:
            yield f"{learner}, random laws: SE / RMSE is {whole.se_ratio:.2f} (target: 1.15)"
        for name, inside in slices(rows).items():
            least = 0.94 if name == "all" else 0.92
            if (found := figures(rows[inside])).coverage < least:
                yield (
                    f"{learner}, random laws, {name}: coverage is {found.coverage:.1%} of "
                    f"{found.laws:.0f} (target: {least:.0%})"
                )


def cells(found: pd.Series) -> list[str]:
    error = np.sqrt(found.coverage * (1 - found.coverage) / found.laws)
    return [
        f"{found.laws:.0f}",
        f"{100 * found.coverage:.1f} ± {100 * error:.1f}",
        *(f"{found[name]:.2f}" for name in ("bias", "rmse", "se_ratio")),
    ]


def _comparison(titles: tuple[str, str], lines: list[tuple[str, str, pd.Series]]) -> str:
    rows = [[a, b, *cells(one), f"{one.median_error:.2f}"] for a, b, one in lines]
    return markdown([*titles, *HEADER, "median error"], rows)


def law_tables(laws: pd.DataFrame) -> str:
    fitted, overall, lines = laws.dropna(subset="error"), [], []
    for learner, rows in fitted.groupby("part"):
        for method, prefix in (("AIPW", "first_"), ("default", "")):
            overall.append((learner, method, figures(rows, prefix)))
        every = slices(rows) | finer_slices(rows)
        table = [[name, *cells(figures(rows[at]))] for name, at in every.items() if at.any()]
        lines += [
            "",
            f'### `learner="{learner}"`, by slice',
            "",
            markdown(["", *HEADER], table[1:]),
        ]
    top = [_comparison(("learner", "method"), overall), ""]
    refused = laws.error.isna().groupby(laws.part).sum()
    top.append(f"Refused, and left out: {', '.join(f'{n} with {a}' for a, n in refused.items())}.")
    return "\n".join(["## Results on random laws", "", *top, *lines])
