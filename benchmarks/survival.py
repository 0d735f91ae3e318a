"""The simulations of docs/survival-validation.md, which this rewrites. Safe to interrupt."""

import warnings
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd

import hoif
from benchmarks import pages, survival_laws
from benchmarks.shapes import CONFOUNDING
from benchmarks.survival_laws import GRID, SCENARIOS, Study
from benchmarks.unseen import FIRST_SEED
from hoif.estimands import periods

_COUNTS = {"auto": 300, "glm": 150, "finer": 20}
_FINER = 5  # times as many periods
_OPTIONS = ("weights", "clusters", "three_arms", "subgroups", "entry")
_Z = 1.959964


def _fit(study: Study, **options: object) -> hoif.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = hoif.Survival.from_formula(study.formula, study.data, **study.options)
        return model.fit(repeats=1, progress=False, **options)


def _figures(result: hoif.Result, study: Study) -> dict[str, float]:
    """An SE here is half the 95% interval over 1.96, so it includes any t correction."""
    difference = study.risks[1] - study.risks[0]
    truths = {"rd": difference[-1], "rmst": -np.trapezoid(difference, GRID)}
    found, limits, curves = {}, result.conf_int(), result.curves
    for (key, truth), name in zip(truths.items(), study.names, strict=False):
        found[key] = result.params[name] - truth
        found[f"{key}_se"] = (limits.loc[name, 1] - limits.loc[name, 0]) / 2 / _Z
    for key, name, truth in (("rd", 0, difference), ("risk", 2, study.risks[1])):
        curve = curves.xs(study.names[name], level="parameter")
        there = np.interp(curve.index, GRID, truth)
        found[f"{key}_band"] = (
            1.0 * ((curve.band_lower <= there) & (there <= curve.band_upper)).all()
        )
    return found


def replicate(seed: int, part: str) -> pd.DataFrame:
    """The "finer" part puts a fit with many more periods in the place of the first-order one."""
    study = survival_laws.draw(seed)
    keys = ["rd", "rd_se", "rmst", "rmst_se", "rd_band", "risk_band"]
    try:
        if part == "finer":
            result = _fit(study, learner="glm")
            with patch.object(periods, "CUTS", _FINER * periods.CUTS):
                other = _fit(study, learner="glm")
        else:
            result = _fit(study, learner=part)
            other = result.first_order
        found = [_figures(one, study) for one in (result, other)]
    except hoif.DataError:  # as when a subgroup's arm has two events
        found = [dict.fromkeys(keys, np.nan)] * 2
    others = {f"other_{key}": value for key, value in found[1].items()}
    return pd.DataFrame([{"seed": seed, "part": part, **study.traits, **found[0], **others}])


def figures(rows: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    found = {"laws": len(rows)}
    for key in ("rd", "rmst"):
        z = rows[prefix + key] / rows[f"{prefix}{key}_se"]
        ratio = pages.se_over_rmse(
            rows[prefix + key], rows[f"{prefix}{key}_se"], rows[f"other_{key}_se"]
        )
        found[f"{key} %"] = 100 * (z.abs() <= _Z).mean()
        found |= {f"{key} SE / RMSE": ratio, f"{key} bias": z.mean()}
    found |= {f"{key} band %": 100 * rows[f"{prefix}{key}_band"].mean() for key in ("rd", "risk")}
    for key in ("rd", "rmst"):
        found[f"{key} width"] = (rows[f"{prefix}{key}_se"] / rows[f"other_{key}_se"]).mean()
    return found


def _slices(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "all", rows
    for scenario in SCENARIOS:
        yield scenario, rows[rows.scenario == scenario]
    for confounding in CONFOUNDING:
        yield confounding, rows[(rows.confounding == confounding) & (rows.scenario != "all right")]
    yield "500 to 1,499 rows", rows[rows.n < 1500]
    yield "1,500 to 3,999 rows", rows[rows.n.between(1500, 3999)]
    yield "4,000 to 10,000 rows", rows[rows.n >= 4000]
    for option in _OPTIONS:
        yield option.replace("_", " ").replace("entry", "delayed entry"), rows[rows[option]]


def _coverage(rows: pd.DataFrame) -> str:
    lines = {name: figures(own) for name, own in _slices(rows) if len(own)}
    lines["all wrong, order 1"] = figures(rows[rows.scenario == "all wrong"], "other_")
    return pages.coverage_table(lines).replace("| rd ", "| RD ").replace("| rmst ", "| RMST ")


def _discretising(rows: pd.DataFrame) -> str:
    cells = []
    for key in ("rd", "rmst"):
        gaps = (rows[key] - rows[f"other_{key}"]) / rows[f"{key}_se"]
        numbers = gaps.mean(), np.sqrt(np.mean(gaps**2)), gaps.abs().max()
        cells.append([key.upper(), str(len(rows)), *(f"{x:.3f}" for x in numbers)])
    return pages.markdown(["", "laws", "mean", "root mean square", "largest"], cells)


def report(stored: pd.DataFrame) -> str:
    fitted, sections = stored.dropna(subset="rd"), []
    for learner in ("auto", "glm"):
        if len(rows := fitted[fitted.part == learner]):
            refused = (stored.part == learner).sum() - len(rows)
            sections += [f'## `learner="{learner}"`', _coverage(rows), f"Refused: {refused}."]
    if len(rows := fitted[fitted.part == "finer"]):
        sections += ["## The error from cutting time", _discretising(rows)]
    return "\n\n".join(sections)


if __name__ == "__main__":
    pages.random_laws(__doc__, "survival", _COUNTS, FIRST_SEED, replicate, report)
