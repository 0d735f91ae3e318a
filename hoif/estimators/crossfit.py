"""Cross-fitting, in two rounds of one task for each fold of each repeat: predict, then correct."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from hoif._resources import reproducible, thread_budget
from hoif._types import Floats, Ints
from hoif.errors import DataError
from hoif.estimators.bases import BasisRule, basis_rule
from hoif.estimators.correction import Correction, corrections
from hoif.estimators.problem import Problem, Settings
from hoif.estimators.sieve_correction import sieve_corrections
from hoif.functionals import Predictions, Residuals
from hoif.nuisance.fit import Fitted, describe
from hoif.nuisance.fold import FoldFits


@dataclass(frozen=True)
class Split:
    """One repeat. Arrays run over all rows."""

    folds: list[Ints]
    fitted: dict[str, Fitted]
    """Out of fold."""
    h: Floats
    """(functionals, n): the first-order terms H."""
    corrections: list[list[Correction]]
    """For each fold, by increasing k; empty if no higher term was asked for."""
    shares: Floats
    clusters: Ints | None

    def centred(self, rows: Floats) -> Floats:
        """Each row's influence on a mean that is divided by the mean of `shares`."""
        return rows - self.shares * rows.mean(axis=1, keepdims=True)


def steps(settings: Settings) -> int:
    """How many times `cross_fit` will tick."""
    return settings.tasks * (1 + (settings.terms_to > 1))


def cross_fit(problem: Problem, settings: Settings, tick: Callable[[], object]) -> list[Split]:
    threads = thread_budget() if effective_n_jobs(settings.n_jobs) == 1 else 1
    with reproducible():
        wanted = settings.terms_to > 1 and settings.sieve is None
        rule = basis_rule(problem, settings) if wanted else None
    repeats, folds = range(len(settings.labels)), range(settings.folds)
    rows = [_fold_rows(settings, repeat) for repeat in repeats]

    def run(tasks: list[Callable[[int], Any]]) -> Iterator[list[Any]]:
        """For each repeat's task, its results on every fold."""
        calls = (delayed(_run)(task, fold, threads) for task in tasks for fold in folds)
        done = []
        for result in Parallel(settings.n_jobs, return_as="generator")(calls):
            done.append(result)
            tick()
        return (done[i : i + len(folds)] for i in range(0, len(done), len(folds)))

    predicted = run([partial(_predict, problem, settings, repeat) for repeat in repeats])
    fitted = [_joined(*pair) for pair in zip(predicted, rows, strict=True)]
    predictions = [{name: fit.values for name, fit in one.items()} for one in fitted]
    residuals = [_residuals(problem, one) for one in predictions]
    found: list[list[list[Correction]]] = [[] for _ in repeats]
    if settings.terms_to > 1:
        correct = partial(_correct, problem, settings, rule)
        found = list(run([partial(correct, predictions[r], residuals[r], r) for r in repeats]))
    h = [problem.totals @ one.h for one in residuals]
    design = problem.shares, problem.clusters
    return [Split(rows[r], fitted[r], h[r], found[r], *design) for r in repeats]


def _run(task: Callable[[int], Any], fold: int, threads: int) -> Any:
    """The numbers are the same to the last bit however tasks are spread."""
    with reproducible(threads):
        return task(fold)


def _fold_rows(settings: Settings, repeat: int) -> list[Ints]:
    return [np.flatnonzero(settings.labels[repeat] == fold) for fold in range(settings.folds)]


def _train_and_test(settings: Settings, repeat: int, fold: int) -> tuple[Ints, Ints]:
    inside = settings.labels[repeat] == fold
    return np.flatnonzero(~inside), np.flatnonzero(inside)


def _predict(problem: Problem, settings: Settings, repeat: int, fold: int) -> dict[str, Fitted]:
    train, test = _train_and_test(settings, repeat, fold)
    seed = int(np.random.default_rng([settings.seed, 1, repeat, fold]).integers(2**31))
    fitted = {name: Fitted(values[repeat, test]) for name, values in settings.nuisance.items()}
    fold_fits = FoldFits(problem.terms, problem.term_names, problem.clusters, train, test, seed)
    for regression in problem.regressions:
        if regression.name in fitted:
            continue
        learner = settings.learners[regression.role]
        try:
            fitted[regression.name] = fold_fits.fit(learner, regression)
        except Exception as error:
            kind = "" if isinstance(error, DataError) else f"{type(error).__name__}: "
            raise DataError(
                f"The learner {describe(learner)} failed on {regression.name!r} in fold {fold + 1} "
                f"of {settings.folds}, repeat {repeat + 1}: {kind}{error}. "
                "Mend it, or try learner='glm'."
            ) from error
    return {regression.name: fitted[regression.name] for regression in problem.regressions}


def _joined(parts: list[dict[str, Fitted]], folds: list[Ints]) -> dict[str, Fitted]:
    rows = np.concatenate(folds)
    joined = {}
    for name in parts[0]:
        fits, values = [part[name] for part in parts], np.empty(len(rows))
        values[rows] = np.concatenate([fit.values for fit in fits])
        warnings = tuple(text for fit in fits for text in fit.warnings)
        joined[name] = Fitted(values, sum(fit.out_of_range for fit in fits), warnings)
    return joined


def _residuals(problem: Problem, predictions: Predictions) -> Residuals:
    return Residuals(*np.stack([f.residuals(predictions) for f in problem.functionals], axis=1))


def _correct(
    problem: Problem,
    settings: Settings,
    rule: BasisRule | None,
    predictions: Predictions,
    residuals: Residuals,
    repeat: int,
    fold: int,
) -> list[Correction]:
    train, test = _train_and_test(settings, repeat, fold)
    rng = np.random.default_rng([settings.seed, 2, repeat, fold])
    if rule is None:
        return sieve_corrections(problem, residuals, train, test, settings, rng)
    z = rule(problem, predictions, _fold_rows(settings, repeat), train)
    return corrections(z, problem, residuals, train, test, settings, rng)
