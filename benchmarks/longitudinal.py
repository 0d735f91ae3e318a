"""Coverage for treatment over time, on random laws. Safe to interrupt."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import hoif
from benchmarks import longitudinal_laws, pages
from benchmarks.longitudinal_laws import OUTCOMES, SCENARIOS, Study
from benchmarks.shapes import CONFOUNDING
from benchmarks.unseen import FIRST_SEED

_COUNTS = {"auto": 300, "glm": 120}
_LARGEST = {"auto": (2500, 6), "glm": (8000, 12)}  # people and periods; the default learner is slow
_Z = 1.959964


def _fit(study: Study, learner: str, **options: int) -> hoif.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = hoif.Longitudinal.from_formula(study.formula, study.data, **study.options)
        return model.fit(learner=learner, progress=False, **options)


def _figures(result: hoif.Result, study: Study) -> list[float]:
    band = np.nan
    if study.options["event"]:
        curve = result.curves.xs("ATE", level="parameter")
        band = 1.0 * ((curve.band_lower <= study.truth) & (study.truth <= curve.band_upper)).all()
    return [result.params["ATE"] - study.truth[-1], result.bse["ATE"], band]


def replicate(seed: int, part: str) -> pd.DataFrame:
    study, keys = longitudinal_laws.draw(seed, largest=_LARGEST[part]), ["error", "se", "band"]
    try:
        result = _fit(study, part, repeats=1)
        found = [*_figures(result, study), *_figures(result.first_order, study)]
    except hoif.DataError:  # as when too few people follow a strategy
        found = [np.nan] * 6
    figures = dict(zip([*keys, *(f"first_{key}" for key in keys)], found, strict=True))
    return pd.DataFrame([{"seed": seed, "part": part, **study.traits, **figures}])


def _summary(rows: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    z = rows[f"{prefix}error"] / rows[f"{prefix}se"]
    return {
        "laws": len(rows),
        "coverage %": 100 * (z.abs() <= _Z).mean(),
        "SE / RMSE": pages.se_over_rmse(rows[f"{prefix}error"], rows[f"{prefix}se"], rows.first_se),
        "bias": z.mean(),
        "band %": 100 * rows[f"{prefix}band"].mean(),
        "width": (rows[f"{prefix}se"] / rows.first_se).mean(),
    }


def _slices(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "all", rows
    yield from ((one, rows[rows.scenario == one]) for one in SCENARIOS)
    yield from ((f"{one} outcome", rows[rows.outcome == one]) for one in OUTCOMES)
    for confounding in CONFOUNDING:
        yield confounding, rows[(rows.confounding == confounding) & (rows.scenario != "all right")]
    for low, high in ((2, 4), (5, 8), (9, 12)):
        yield f"{low} to {high} periods", rows[rows.periods.between(low, high)]
    yield "a rule", rows[rows.dynamic]
    yield "nobody stops", rows[rows.absorbing]
    yield "sampling weights", rows[rows.weights]


def report(stored: pd.DataFrame) -> str:
    sections = []
    for learner, every in stored.groupby("part", sort=False):
        rows = every.dropna(subset="error")
        lines = {name: _summary(own) for name, own in _slices(rows) if len(own)}
        lines["all wrong, order 1"] = _summary(rows[rows.scenario == "all wrong"], "first_")
        refused = f"Refused: {len(every) - len(rows)}."
        sections += [f'## `learner="{learner}"`', pages.coverage_table(lines), refused]
    return "\n\n".join(sections)


def timed_fit(people: int, periods: int, is_event: bool) -> Callable[[], tuple[float, float]]:
    """For `speed`: the first law with such an outcome."""
    studies = (longitudinal_laws.draw(seed, 1000, 2) for seed in range(100))
    seed = next(at for at, one in enumerate(studies) if one.options["event"] == is_event)
    study = longitudinal_laws.draw(seed, people, periods)

    def work() -> tuple[float, float]:
        result = _fit(study, "glm")
        return result.params["ATE"] - study.truth[-1], result.bse["ATE"]

    return work


if __name__ == "__main__":
    pages.random_laws(__doc__, "longitudinal", _COUNTS, FIRST_SEED, replicate, report)
