"""Fits to random laws that did not guide the defaults."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import hoif
from benchmarks import blind_laws, families, laws, pages
from benchmarks.laws import Study

FIRST_SEED = 400_000
"""Of the laws that are reported. Develop on lower seeds only."""
BLIND = "written blind"
"""The family that must guide nothing. Run it once, on a finished estimator."""
Z = 1.959964
_FIGURES = ["error", "se", "first_error", "first_se"]


def fitted(study: Study, learner: str, model: type = hoif.ATE) -> dict[str, float]:
    """On one split. An SE is half the 95% interval over 1.96, so it includes any t correction."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            built = model.from_formula(study.formula, study.data, **study.options)
            result = built.fit(learner=learner, repeats=1, progress=False)
    except hoif.DataError:  # as when a subgroup's arm has two events
        return dict.fromkeys(_FIGURES, np.nan)
    figures = []
    for order in (result, result.first_order):
        low, high = order.conf_int().loc[study.parameter]
        figures += [order.params[study.parameter] - study.truth, (high - low) / 2 / Z]
    return dict(zip(_FIGURES, figures, strict=True))


def law_replicate(seed: int, learner: str) -> pd.DataFrame:
    study = laws.draw(seed)
    row = {"seed": seed, "part": learner, **study.traits, "oracle_se": study.oracle_se}
    return pd.DataFrame([row | fitted(study, learner)])


def _ancova_se(study: Study) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a small trial may lack a rare level
        return float(smf.ols(study.formula.replace("|", "+"), study.data).fit().bse["a"])


def family_replicate(seed: int, family: str) -> pd.DataFrame:
    study = blind_laws.draw(seed) if family == BLIND else families.draw(family, seed)
    row = {
        "seed": seed,
        "part": family,
        "n": study.traits["n"],
        "has_no_bias": study.traits.get("has_no_bias", False),
        "oracle_se": study.oracle_se,
        "ancova_se": _ancova_se(study) if family == "trial" else np.nan,
    }
    return pd.DataFrame([row | fitted(study, "auto")])


def main(argv: Sequence[str] | None = None) -> None:
    parser = pages.parser(__doc__, Path(__file__).parent / "results" / "laws.csv")
    parser.add_argument("count", type=int, help="of laws in each part")
    parser.add_argument("--learners", nargs="+", default=[], help="to fit to benchmarks/laws.py")
    parser.add_argument("--families", nargs="+", default=[], choices=[*families.FAMILIES, BLIND])
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first law's seed")
    arguments = parser.parse_args(argv)
    if bool(arguments.learners) == bool(arguments.families):
        parser.error("give either --learners or --families")
    done = pages.done(arguments.results)
    seeds = range(arguments.first, arguments.first + arguments.count)
    jobs = [(seed, part) for seed in seeds for part in arguments.learners or arguments.families]
    replicate = law_replicate if arguments.learners else family_replicate
    pages.run(arguments, replicate, [job for job in jobs if job not in done])


if __name__ == "__main__":
    main()
