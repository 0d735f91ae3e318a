"""Out-of-fold predictions of every regression, as tasks that can run apart."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hoif._types import Ints
from hoif.errors import DataError, is_auto
from hoif.estimators.problem import Problem, Settings
from hoif.functionals import Regression
from hoif.nuisance.compose import composed, learned_together
from hoif.nuisance.designs import Designs
from hoif.nuisance.fit import Fitted, describe, fit_regression, fit_stack

Piece = tuple[Ints, dict[str, Fitted]]
"""Some rows, and some regressions' predictions for them."""


class Predictor:
    """The default learner takes a regression at a time, and any other a fold at a time."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        learned = [r for r in problem.regressions if r.name not in settings.nuisance]
        stacked = [r for r in learned if is_auto(settings.learners[r.role])]
        self._others = [r for r in learned if not is_auto(settings.learners[r.role])]
        # The largest first, so that threads finish together.
        self._stacked = sorted(learned_together(stacked), key=lambda group: -group[0].rows.sum())
        self._designs = Designs.of(problem.terms) if stacked else None

    def stack_tasks(self, repeat: int) -> list[Callable[[], Piece]]:
        return [partial(self._stack, group, repeat) for group in self._stacked]

    def fold_tasks(self, repeat: int) -> list[Callable[[], Piece]]:
        folds = range(self._settings.folds if self._others else 0)
        return [partial(self._fold, repeat, fold) for fold in folds]

    def joined(self, repeat: int, pieces: Sequence[Piece]) -> dict[str, Fitted]:
        found = {}
        for name in (regression.name for regression in self._problem.regressions):
            if name in self._settings.nuisance:
                found[name] = Fitted(self._settings.nuisance[name][repeat])
                continue
            own = [(rows, fits[name]) for rows, fits in pieces if name in fits]
            values = np.empty(self._problem.n)
            for rows, fit in own:
                values[rows] = fit.values
            warnings = tuple(text for _, fit in own for text in fit.warnings)
            found[name] = Fitted(values, sum(fit.out_of_range for _, fit in own), warnings)
        return found

    def _seed(self, repeat: int, fold: int) -> int:
        return int(np.random.default_rng([self._settings.seed, 1, repeat, fold]).integers(2**31))

    def _stack(self, group: Sequence[Regression], repeat: int) -> Piece:
        problem, labels = self._problem, self._settings.labels[repeat]
        assert self._designs is not None
        fit = partial(fit_stack, self._designs, labels, self._seed(repeat, 0), problem.clusters)
        return np.arange(problem.n), self._guarded(group, fit, f"repeat {repeat + 1}")

    def _fold(self, repeat: int, fold: int) -> Piece:
        problem, settings = self._problem, self._settings
        inside = settings.labels[repeat] == fold
        train, test = np.flatnonzero(~inside), np.flatnonzero(inside)
        rest = problem.terms, train, test, self._seed(repeat, fold), problem.clusters

        def fit(regression: Regression) -> Fitted:
            learner = settings.learners[regression.role]
            return fit_regression(learner, regression, *rest, problem.term_names)

        where = f"fold {fold + 1} of {settings.folds}, repeat {repeat + 1}"
        found: dict[str, Fitted] = {}
        for group in learned_together(self._others):
            found |= self._guarded(group, fit, where)
        return test, found

    def _guarded(
        self, group: Sequence[Regression], fit: Callable[[Regression], Fitted], where: str
    ) -> dict[str, Fitted]:
        try:
            return composed(group, fit)
        except Exception as error:
            learner = describe(self._settings.learners[group[0].role])
            kind = "" if isinstance(error, DataError) else f"{type(error).__name__}: "
            raise DataError(
                f"The learner {learner} failed on {group[0].name!r} in {where}: {kind}{error}. "
                "Mend it, or try learner='glm'."
            ) from error
