"""Coverage in stratified two-stage samples, on random laws. Safe to interrupt."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

import hoif
from benchmarks import laws, pages, populations
from benchmarks.populations import standardised
from benchmarks.unseen import FIRST_SEED

_COUNTS = {"glm": 300, "auto": 20}
_SPREADS = np.array([0.3, 0.15])  # of a unit's own level, and of its own effect
_Z = 1.959964


def draw(seed: int) -> tuple[pd.DataFrame, str, float, dict[str, object]]:
    """The data, the formula, the true effect and the study's traits."""
    rng = np.random.default_rng([seed, 2031])
    strata, are_pairs = int(rng.integers(14, 41)), rng.random() < 0.6
    units = np.full(strata, 2) if are_pairs else rng.integers(2, 5, strata)
    n = round(np.exp(rng.uniform(np.log(1500), np.log(5000))))
    law = laws.law_of(rng, n, is_real=False, arms=2)
    size = len(law.x)
    score = standardised(law.effect) + standardised(law.prognosis) + 2 * rng.normal(size=size)
    shares = rng.dirichlet(np.full(strata, 8.0))
    stratum = np.searchsorted(np.quantile(score, shares.cumsum()[:-1]), score)
    oversampled = 0.2 + expit(populations.piece(rng, law.x))
    has_domain = rng.random() < 0.4
    in_domain = (law.x.x0.to_numpy() + rng.normal(size=size) > 0) | (not has_domain)

    parts = []
    for at, count in enumerate(units):
        members = np.flatnonzero(stratum == at)
        chances = oversampled[members] / oversampled[members].sum()
        for unit in range(count):
            drawn = rng.choice(
                len(members), round(n / units.sum() * rng.uniform(0.7, 1.3)), p=chances
            )
            level, slope = _SPREADS * rng.normal(size=2)
            weights = rng.gamma(25) / (count * len(drawn) * chances[drawn])  # units differ in size
            own = {"stratum": at, "unit": unit + 1, "level": level, "slope": slope}
            parts.append(pd.DataFrame({"row": members[drawn], "w": weights, **own}))
    design = pd.concat(parts, ignore_index=True)
    rows = design.row.to_numpy()
    a = 1 * (rng.random(len(rows)) < law.chances(law.preference[rows])[:, 1])
    level, slope = design[["level", "slope"]].to_numpy().T
    means = law.means(law.prognosis[rows] + level, law.effect[rows] + slope)
    data = law.x.iloc[rows].reset_index(drop=True).join(design[["stratum", "unit"]])
    y = law.outcomes(rng, means[np.arange(len(rows)), a])
    data = data.assign(a=a, y=y, w=design.w * in_domain[rows])
    traits = {"pairs": are_pairs, "domain": has_domain, "strata": strata}
    formula = "y ~ a | " + " + ".join(law.x.columns)
    return data, formula, laws.true_effect(law, in_domain, _SPREADS), traits


def replicate(seed: int, part: str) -> pd.DataFrame:
    """An SE here is half the 95% interval over 1.96, so it includes the t correction."""
    data, formula, truth, traits = draw(seed)
    figures = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = hoif.ATE.from_formula(formula, data, weights="w", groups="unit", strata="stratum")
        result = model.fit(learner=part, repeats=1, progress=False)
    for prefix, one in (("", result), ("first_", result.first_order)):
        low, high = one.conf_int().loc["ATE"]
        figures |= {
            f"{prefix}error": one.params["ATE"] - truth,
            f"{prefix}se": (high - low) / 2 / _Z,
        }
    return pd.DataFrame([{"seed": seed, "part": part, **traits, **figures}])


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    z, first = rows.error / rows.se, rows.first_error / rows.first_se
    return {
        "laws": len(rows),
        "coverage %": 100 * (z.abs() <= _Z).mean(),
        "SE / RMSE": pages.se_over_rmse(rows.error, rows.se, rows.first_se),
        "bias": z.mean(),
        "order 1's coverage %": 100 * (first.abs() <= _Z).mean(),
    }


def _slices(stored: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = stored[stored.part == "glm"]
    yield '`"glm"`', rows
    yield "two units in every stratum", rows[rows.pairs]
    yield "the same, with at most 24 strata", rows[rows.pairs & (rows.strata <= 24)]
    yield "a domain", rows[rows.domain]
    yield '`"auto"`', stored[stored.part == "auto"]


def report(stored: pd.DataFrame) -> str:
    return pages.coverage_table({name: _summary(own) for name, own in _slices(stored) if len(own)})


if __name__ == "__main__":
    pages.random_laws(__doc__, "surveys", _COUNTS, FIRST_SEED, replicate, report)
