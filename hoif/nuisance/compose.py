"""Regressions that are put together from several plain ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hoif._types import Floats, Ints
from hoif.functionals import Regression
from hoif.nuisance.fit import Fitted

Fit = Callable[[Regression], Fitted]

_EDGE = 1e-6
_LEAST_DENOMINATOR = 0.01  # of its mean


def learned_together(regressions: Sequence[Regression]) -> list[list[Regression]]:
    """Each regression alone, but the classes of a treatment as one group."""
    classes = [r for r in regressions if r.classes is not None]
    groups = [[r] for r in regressions if r.classes is None]
    return [*groups, classes] if classes else groups


def composed(group: Sequence[Regression], fit: Fit) -> dict[str, Fitted]:
    first = group[0]
    if first.classes is not None:
        fits = _classes(first, first.classes, fit)
        return {r.name: fits[first.classes[r.target.argmax()]] for r in group}
    if first.per is not None:
        return {first.name: _ratio(first, first.per, fit)}
    return {first.name: fit(first)}


def _classes(regression: Regression, classes: Ints, fit: Fit) -> list[Fitted]:
    """Each class against the commonest (Begg and Gray, 1984), which any binary learner can do.
    With logistic regression it estimates the multinomial logit."""
    counts = np.bincount(classes)
    base = int(classes[counts[classes].argmax()])
    fits, odds = [], []
    for level in range(len(counts)):
        if level != base:
            own = classes == level
            fits.append(fit(replace(regression, target=1.0 * own, rows=own | (classes == base))))
            chance = fits[-1].values.clip(0, 1 - _EDGE)
            odds.append(chance / (1 - chance))
    odds.insert(base, np.ones(len(odds[0])))
    fits.insert(base, Fitted(odds[base]))
    chances = odds / np.sum(odds, axis=0)
    return [replace(one, values=values) for one, values in zip(fits, chances, strict=True)]


def _ratio(regression: Regression, per: Floats, fit: Fit) -> Fitted:
    top, bottom = fit(regression), fit(replace(regression, target=per))
    floor = _LEAST_DENOMINATOR * per.mean()
    said = top.warnings + bottom.warnings
    if (bottom.values < floor).any():
        said += ("a denominator fell below 1% of its mean and was raised to that.",)
    outside = top.out_of_range + bottom.out_of_range
    return Fitted(top.values / np.maximum(bottom.values, floor), outside, said)
