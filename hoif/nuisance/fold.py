"""One fold's regressions, including those that are put together from several fits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hoif._types import Floats, Ints
from hoif.functionals import Regression
from hoif.nuisance.fit import Fitted, fit_regression

_EDGE = 1e-6
_LEAST_DENOMINATOR = 0.01  # of its mean


@dataclass
class FoldFits:
    terms: Floats
    names: Sequence[str]
    clusters: Ints | None
    train: Ints
    test: Ints
    seed: int
    _classes: list[Fitted] = field(default_factory=list)

    def fit(self, learner: Any, regression: Regression) -> Fitted:
        if regression.classes is not None:
            self._classes = self._classes or self._fit_classes(learner, regression)
            return self._classes[regression.classes[regression.target.argmax()]]
        if regression.per is not None:
            return self._fit_ratio(learner, regression, regression.per)
        return self._fit(learner, regression)

    def _fit(self, learner: Any, regression: Regression) -> Fitted:
        rest = self.terms, self.train, self.test, self.seed, self.clusters, self.names
        return fit_regression(learner, regression, *rest)

    def _fit_classes(self, learner: Any, regression: Regression) -> list[Fitted]:
        """Each class against the commonest (Begg and Gray, 1984), which any binary learner can
        do. With logistic regression it estimates the multinomial logit."""
        classes = regression.classes
        assert classes is not None
        counts = np.bincount(classes)
        base = classes[counts[classes].argmax()]
        fits, odds = [], np.ones((len(counts), len(self.test)))
        for level in range(len(counts)):
            fit = Fitted(odds[level])
            if level != base:
                own = classes == level
                pair = replace(regression, target=1.0 * own, rows=own | (classes == base))
                fit = self._fit(learner, pair)
                chance = fit.values.clip(0, 1 - _EDGE)
                odds[level] = chance / (1 - chance)
            fits.append(fit)
        return [replace(f, values=p) for f, p in zip(fits, odds / odds.sum(axis=0), strict=True)]

    def _fit_ratio(self, learner: Any, regression: Regression, per: Floats) -> Fitted:
        top, bottom = (self._fit(learner, r) for r in (regression, replace(regression, target=per)))
        floor = _LEAST_DENOMINATOR * per.mean()
        said = top.warnings + bottom.warnings
        if (bottom.values < floor).any():
            said += ("a denominator fell below 1% of its mean and was raised to that.",)
        outside = top.out_of_range + bottom.out_of_range
        return Fitted(top.values / np.maximum(bottom.values, floor), outside, said)
