"""Cross-fitting: every fold of every repeat is one independent task."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from hoif._resources import single_threaded
from hoif._types import Floats, Ints
from hoif.errors import DataError
from hoif.estimators.bases import BasisRule, basis_rule
from hoif.estimators.correction import Correction, corrections
from hoif.estimators.problem import Problem, Settings
from hoif.functionals import Regression, Residuals
from hoif.nuisance.fit import Fitted, describe, fit_regression


@dataclass(frozen=True)
class Fold:
    rows: Ints
    fitted: dict[str, Fitted]
    h: Floats
    """(functionals, rows): the first-order terms H."""
    corrections: list[Correction]
    """By increasing k; empty if no higher term was asked for."""


def cross_fit(problem: Problem, settings: Settings, tick: Callable[[], object]) -> list[list[Fold]]:
    """The folds of each repeat. `tick` is called as each fold finishes."""
    with single_threaded():
        rule = basis_rule(problem, settings) if settings.terms_to > 1 else None
    tasks = (
        delayed(_estimate_fold)(problem, settings, rule, repeat, fold)
        for repeat in range(len(settings.labels))
        for fold in range(settings.folds)
    )
    done = []
    for fold in Parallel(settings.n_jobs, return_as="generator")(tasks):
        done.append(fold)
        tick()
    return [done[i : i + settings.folds] for i in range(0, len(done), settings.folds)]


def _estimate_fold(
    problem: Problem, settings: Settings, rule: BasisRule | None, repeat: int, fold: int
) -> Fold:
    inside = settings.labels[repeat] == fold
    train, test = np.flatnonzero(~inside), np.flatnonzero(inside)
    rng = np.random.default_rng([settings.seed, 1, repeat, fold])
    seed = int(rng.integers(2**31))
    where = f"fold {fold + 1} of {settings.folds}, repeat {repeat + 1}"
    # One thread a task makes the numbers the same to the last bit however tasks are spread.
    with single_threaded():
        fitted = {
            r.name: _predict(problem, settings, r, train, test, seed, where)
            for r in problem.regressions
        }
        predictions = {name: fit.values for name, fit in fitted.items()}
        each = [functional.residuals(predictions, test) for functional in problem.functionals]
        residuals = Residuals(*np.stack(each, axis=1))
        if rule is None:
            return Fold(test, fitted, residuals.h, [])
        found = corrections(rule(train), problem.weights, residuals, train, test, settings, rng)
        return Fold(test, fitted, residuals.h, found)


def _predict(
    problem: Problem,
    settings: Settings,
    regression: Regression,
    train: Ints,
    test: Ints,
    seed: int,
    where: str,
) -> Fitted:
    if regression.name in settings.nuisance:
        return Fitted(settings.nuisance[regression.name][test])
    learner = settings.learners[regression.role]
    try:
        return fit_regression(learner, regression, problem.terms, train, test, seed)
    except Exception as error:
        raise DataError(
            f"The learner {describe(learner)} failed on {regression.name!r} in {where}: "
            f"{type(error).__name__}: {error}. Mend it, or try learner='glm'."
        ) from error
