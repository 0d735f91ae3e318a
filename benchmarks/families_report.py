"""Tables and targets for the families of laws that the basis was not built around."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.families import FAMILIES
from benchmarks.pages import markdown
from benchmarks.unseen import BLIND
from benchmarks.unseen_report import HEADER, cells, figures


def _slices(stored: pd.DataFrame) -> dict[str, pd.DataFrame]:
    fitted = stored.dropna(subset="error")
    slices = {name: fitted[fitted.part == name] for name in (*FAMILIES, BLIND)}
    return {"all": fitted} | {name: rows for name, rows in slices.items() if len(rows)}


def _cost(rows: pd.DataFrame) -> float:
    """The SE over AIPW's, in the laws where AIPW has no bias to remove."""
    unbiased = rows[rows.has_no_bias]
    return (unbiased.se / unbiased.first_se).mean()


def _beside_ancova(rows: pd.DataFrame) -> float:
    return (rows.se / rows.ancova_se).mean()


def misses(stored: pd.DataFrame) -> Iterator[str]:
    """No allowance is made for Monte Carlo error."""
    slices = _slices(stored)
    for name, rows in slices.items():
        least, dearest = (0.93, 1.10) if name == "all" else (0.90, 1.25)
        if (coverage := figures(rows).coverage) < least:
            yield f"{name}: coverage is {coverage:.1%} (target: {least:.0%})"
        if _cost(rows) > dearest:
            yield f"{name}: the SE is {_cost(rows):.2f} times AIPW's (target: {dearest:.2f})"
    if abs(bias := figures(slices["all"]).bias) > 0.35:
        yield f"all: the mean bias is {bias:.2f} SE (target: 0.35)"
    if (ratio := _beside_ancova(slices["all"])) > 1.03:
        yield f"trial: the SE is {ratio:.2f} times ANCOVA's (target: 1.03)"


def table(stored: pd.DataFrame) -> str:
    lines = []
    for name, rows in _slices(stored).items():
        aipw, cost = figures(rows, "first_"), "" if pd.isna(_cost(rows)) else f"{_cost(rows):.2f}"
        beside = [f"{100 * aipw.coverage:.1f}", f"{aipw.rmse:.2f}", cost]
        lines.append([name, *cells(figures(rows)), *beside])
    header = ["family", *HEADER, "AIPW's coverage %", "AIPW's RMSE", "cost"]
    remarks = (
        f"In trials the SE averages {_beside_ancova(stored):.3f} times ANCOVA's. "
        f"Refused, and left out: {stored.error.isna().sum()}."
    )
    return f"## Results on other families\n\n{markdown(header, lines)}\n\n{remarks}"
