"""What a summary says."""

from typing import Any

import numpy as np
import pandas as pd

from hoif.results.bias import DEFAULT_DELTA, bias_test
from hoif.results.record import Record
from hoif.results.render import Summary, Table

_GRAMS = {
    "pooled": "pooled over all rows, leaving one out",
    "training": "from each fold's training rows",
    "estimation": "from each fold's own rows",
}


def number(value: float, error: float) -> str:
    """To the precision of three digits of its standard error, and at least three decimals."""
    if error > 0 and 1e-5 <= error < 1e7:
        return f"{value:.{max(3, 2 - int(np.floor(np.log10(error))))}f}"
    return f"{value:.4e}"


def p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}" if p > 1e-300 else "<1e-300"


def summarise(record: Record, final: pd.DataFrame, first: pd.DataFrame, alpha: float) -> Summary:
    """`final` and `first` are the result's and the first-order result's tables of inference."""
    order = record.by_order.at[-1]
    kind = "First-order estimate (cross-fitted AIPW)"
    if order > 1:
        kind = f"Bias-corrected estimate (order {order})"
    header = ("", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]")
    rows = tuple(
        (
            str(name),
            *_numbers(row, "estimate", "std_err"),
            f"{row.z:.3f}",
            p_value(row.p_value),
            *_numbers(row, "ci_lower", "ci_upper"),
        )
        for name, row in final.iterrows()
    )
    tables = [Table(kind, header, rows)]
    if order > 1:
        tables.append(_side_by_side(final, first, order))
    sections = [
        (
            "Bias test",
            (str(bias_test(record, 0, DEFAULT_DELTA, alpha)),) if record.second_order else (),
        ),
        ("Estimand", record.estimand),
        ("Assumptions", record.assumptions),
        ("Warnings", record.warnings),
    ]
    return Summary(
        title=f"hoif {record.model} results",
        facts=(*record.facts, *_method(record.settings, order)),
        tables=tuple(tables),
        sections=tuple(section for section in sections if section[1]),
    )


def _numbers(row: pd.Series, *columns: str) -> list[str]:
    return [number(row[column], row.std_err) for column in columns]


def _side_by_side(final: pd.DataFrame, first: pd.DataFrame, order: int) -> Table:
    rows = []
    for name, after in final.iterrows():
        before = first.loc[name]
        change = number(after.estimate - before.estimate, after.std_err)
        pairs = [_numbers(row, "estimate", "std_err") for row in (before, after)]
        rows.append((str(name), *pairs[0], *pairs[1], change))
    header = ("", "first order", "std err", f"order {order}", "std err", "correction")
    return Table(
        "First-order (AIPW) and corrected estimates, on the same folds", header, tuple(rows)
    )


def _method(settings: dict[str, Any], order: int) -> list[tuple[str, str]]:
    learners = ", ".join(f"{role}: {name}" for role, name in settings["learner"].items())
    repeats = "1 split" if settings["repeats"] == 1 else f"mean of {settings['repeats']} splits"
    lines = [
        ("Learners", learners),
        ("Cross-fitting", f"{settings['folds']} folds, {repeats}, seed {settings['seed']}"),
    ]
    if order > 1:
        lines += [
            ("Basis", f"{settings['basis']}, k = {settings['k']}"),
            ("Gram matrix", _GRAMS[settings["gram"]]),
        ]
    if order > 2:
        sampled = "sampled over orderings; standard errors include the Monte Carlo error"
        lines.append(("Terms", "exact" if settings["method"] == "exact" else sampled))
    return lines
