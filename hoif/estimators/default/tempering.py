"""Pull overconfident predictions towards their mean, before the correction starts from them.

The correction may start from any nuisance fits. A regression with many terms for its rows
exaggerates, and inverting its probabilities adds noise that no basis can take out again. So each
is replaced by its target's regression on it, with a slope from 0 to 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from hoif._types import Floats
from hoif.functionals import Predictions, Regression, within_reach
from hoif.nuisance.hazards import (
    RiskSets,
    Stratum,
    baseline_for,
    hazards_of,
    odds_of,
    pooled_logistic,
)

_EDGE = 1e-6


def tempered(regressions: Sequence[Regression], predictions: Predictions) -> Predictions:
    gentler: dict[str, Floats] = {}
    for regression in regressions:
        name = regression.name
        gentler[name] = _tempered(regression.completed(gentler), predictions[name])
    return gentler


def tempered_line(fit: Floats, targets: Floats, weights: Floats) -> Floats:
    """For a number. Rows with no target have no weight."""
    x = fit - np.average(fit, weights=weights)
    centre = np.average(targets, weights=weights)
    slope = (weights * x) @ (targets - centre) / max(float((weights * x) @ x), 1e-300)
    return centre + np.clip(slope, 0, 1) * x


def log_odds_slope(sets: RiskSets, scores: Floats) -> float:
    """For an event: how much of its out-of-fold log odds it bears out."""
    stratum = Stratum(sets, scores.mean(axis=0)[:, None], odds_of(scores))
    # From a flat fit: Newton's method can stall if it starts from wild predictions.
    slope = pooled_logistic([stratum], np.array([_EDGE]), 1e-10, start=-np.ones(1)).slopes[0]
    return float(np.clip(1 + slope, 0, 1))


def _tempered(regression: Regression, values: Floats) -> Floats:
    rows = regression.rows
    if regression.per is not None or not np.ptp(values[rows]):
        return values
    weights = rows * (1.0 if regression.weights is None else regression.weights)
    weights = weights / weights[rows].mean()
    if regression.levels is None:
        values = within_reach(values, regression.target[rows])
        return tempered_line(values, np.where(rows, regression.target, 0), weights)

    # The rarer value is the event, or if they tie the later, so that recoding changes nothing.
    y = regression.target[rows]
    high, low = sorted(regression.levels, key=lambda level: ((y == level).sum(), level == y[0]))
    sets = RiskSets.of_one_period(y == high, weights[rows])
    scores = logit(((values - low) / (high - low)).clip(_EDGE, 1 - _EDGE))[None]
    scores -= np.average(scores[0], weights=weights)
    odds = odds_of(log_odds_slope(sets, scores[:, rows]) * scores)
    return low + (high - low) * hazards_of(baseline_for(sets, odds[:, rows]), odds)[0]
