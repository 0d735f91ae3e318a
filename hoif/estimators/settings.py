"""Check `fit`'s options against each other and the problem, and settle each "auto"."""

from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np

from hoif._resources import available_memory, gigabytes
from hoif._types import Floats, Ints
from hoif.basis.gram import GRAMS
from hoif.errors import DataError, check_choice, check_integer
from hoif.estimators import folds as splitting
from hoif.estimators.problem import Problem, Settings
from hoif.nuisance.fit import by_role, check_suits
from hoif.nuisance.learners import External
from hoif.ustat import cost

MAX_K = 2000
MAX_REPEATS = 100
BASES = ("auto", "splines")


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def resolve(
    problem: Problem,
    *,
    order: int,
    k: int | str,
    basis: str | Floats,
    gram: str,
    method: str,
    learner: Any,
    nuisance: Mapping[str, Floats],
    folds: int | str | Ints,
    repeats: int | str,
    seed: int,
    n_jobs: int,
) -> Settings:
    order = check_integer("order", order, 1, cost.MAX_ORDER)
    seed = check_integer("seed", seed, 0)
    if check_integer("n_jobs", n_jobs, -1) == 0:
        raise DataError("n_jobs must be a number of workers, or -1 for all of them, not 0.")
    if order > 2 and problem.clusters is not None:
        raise DataError(
            f"With groups=, the order is at most 2: the terms of order {order} would join rows of "
            "one cluster. Use order=2."
        )
    terms_to = order if order > 1 or all(map(is_auto, (k, basis, gram, method))) else 2
    learners = _learners(problem, learner, nuisance)
    if n_jobs != 1 and any(isinstance(one, External) for one in learners.values()):
        raise DataError("An R learner runs in this R session alone, so it needs n_jobs=1.")
    labels = _labels(problem, folds, repeats, seed, terms_to, nuisance)
    gram = _gram(gram, terms_to)
    k_is_exact = not is_auto(k)
    k, most_k = _sizes(problem, k, basis, terms_to)

    rows = int(np.bincount(labels[0]).max())
    tasks = len(labels) * (int(labels[0].max()) + 1)
    workers = min(joblib.effective_n_jobs(n_jobs), tasks)
    calls = tasks * len(problem.functionals)
    method = check_choice("method", method, cost.METHODS)
    if method == "sampled" and order < 3:
        raise DataError("method='sampled' applies from order 3; orders 1 and 2 are always exact.")
    method = cost.choose_method(rows, most_k, max(order, 2), method, calls)
    if order > 2:
        # A fold holds its basis, and a whitened copy for each functional.
        copies = workers * (1 + len(problem.functionals))
        cost.require_affordable(rows, most_k, order, method, calls=calls, copies=copies)
    _require_memory(problem, most_k, workers)
    return Settings(
        order,
        terms_to,
        k,
        most_k,
        k_is_exact,
        basis,
        gram,
        method,
        learners,
        nuisance,
        labels,
        seed,
        n_jobs,
    )


def _learners(problem: Problem, learner: Any, nuisance: Mapping[str, Floats]) -> dict[str, Any]:
    chosen = by_role(learner)
    learned = [r for r in problem.regressions if r.name not in nuisance]
    roles = {r.role for r in learned}
    idle = [role for role in chosen if role not in roles and not is_auto(chosen[role])]
    if idle and (not roles or isinstance(learner, Mapping)):
        raise DataError(
            f"The {idle[0]} learner would have nothing to fit, as those predictions are given. "
            "Leave out one or the other."
        )
    for regression in learned:
        check_suits(chosen[regression.role], regression)
    return {r.role: chosen[r.role] for r in learned}


def _labels(
    problem: Problem,
    folds: int | str | Ints,
    repeats: int | str,
    seed: int,
    order: int,
    nuisance: Mapping[str, Floats],
) -> list[Ints]:
    if not is_auto(repeats):
        repeats = check_integer("repeats", repeats, 1, MAX_REPEATS)
    splitting.require_splittable(problem, order, 2)
    if isinstance(folds, np.ndarray):
        if not is_auto(repeats) and repeats != len(folds):
            raise DataError("Fold labels fix the splits, so they cannot be repeated. Drop repeats.")
        for name, values in nuisance.items():
            if len(values) != len(folds):
                raise DataError(
                    f"nuisance[{name!r}] has {len(values)} columns and folds has {len(folds)}. "
                    "Give both a column for each repeat."
                )
        if len(folds) > MAX_REPEATS or np.ptp(folds.max(axis=1)):
            raise DataError(
                f"folds must hold at most {MAX_REPEATS} splits into equally many folds."
            )
        for labels in folds:
            _check_labels(problem, labels, order, nuisance)
        return list(folds)
    if nuisance:
        raise DataError(
            "nuisance= needs folds= to hold each row's fold label: the correction pairs only rows "
            "whose predictions came from the same training rows."
        )
    if is_auto(folds):
        most = splitting.most_folds(problem, order)
        count = min(5 if problem.n < 100_000 else 2, most)
    else:
        count = check_integer("folds", folds, 2, splitting.MAX_FOLDS)
        splitting.require_splittable(problem, order, count)
    if isinstance(repeats, str):
        repeats = 3 if problem.n < 10_000 else 1
    rngs = (np.random.default_rng([seed, 0, repeat]) for repeat in range(repeats))
    drawn = [splitting.random_labels(problem, count, rng) for rng in rngs]
    if problem.clusters is not None:
        for labels in drawn:
            _check_labels(problem, labels, order, nuisance)
    return drawn


def _check_labels(
    problem: Problem, labels: Ints, order: int, nuisance: Mapping[str, Floats]
) -> None:
    sizes = np.bincount(labels)
    if not 2 <= len(sizes) <= splitting.MAX_FOLDS or sizes.min() < max(order, 2):
        raise DataError(
            f"folds must label 2 to {splitting.MAX_FOLDS} folds of at least {max(order, 2)} rows, "
            f"but labels {len(sizes):,}, the smallest with {sizes.min()}. Merge or split them."
        )
    if problem.clusters is not None:
        cells = np.unique(problem.clusters * len(sizes) + labels)
        if len(cells) > problem.units or np.bincount(cells % len(sizes)).min() < 2:
            raise DataError(
                "With groups=, folds must keep each cluster whole and hold at least two clusters "
                "each. Assign folds by cluster."
            )
    for regression in problem.regressions:
        rows = regression.rows if regression.classes is None else regression.target > 0
        if len(np.unique(labels[rows])) < 2 and regression.name not in nuisance:
            raise DataError(
                f"One fold holds all {rows.sum()} rows that {regression.name!r} is "
                "learned from, leaving none to train on. Stratify the folds."
            )


def _gram(gram: str, order: int) -> str:
    if check_choice("gram", gram, ("auto", *GRAMS)) == "auto":
        return "pooled" if order <= 2 else "training"
    if gram == "pooled" and order > 2:
        raise DataError(
            f"gram='pooled' overcorrects at order {order}: terms above the second remove error in "
            "a Gram matrix from other rows. Use gram='training' or 'estimation', or order=2."
        )
    return gram


def _sizes(problem: Problem, k: int | str, basis: str | Floats, order: int) -> tuple[int, int]:
    """The least and the most basis functions."""
    rows = problem.informative_rows
    most = min(MAX_K, max(rows // 2, 1))
    if isinstance(basis, str):
        check_choice("basis", basis, BASES)
        if is_auto(k):
            if basis == "splines":
                return (int(np.clip(rows // 20, 1, 100)),) * 2
            least = int(np.clip(rows // 50, 1, 100))
            return least, int(np.clip(rows // (3 if order == 2 else 6), least, 600))
    elif is_auto(k):
        k = basis.shape[1]
    k = check_integer("k", k, 1)
    if k > most:
        raise DataError(
            f"k={k:,} is too large: the Gram matrix would take {gigabytes(8.0 * k * k)} and be "
            f"estimated from {rows:,} rows. The limit is half those rows and at most {MAX_K:,}; "
            f"use k={most} or less."
        )
    if not isinstance(basis, str) and k > basis.shape[1]:
        raise DataError(f"k={k}, but basis has {basis.shape[1]} columns. Lower k or leave it out.")
    return k, k


def _require_memory(problem: Problem, k: int, workers: int) -> None:
    """Each worker copies the terms for its learners and keeps a few columns for each size of k."""
    columns = 4 * problem.terms.shape[1] + 3 * k.bit_length() * len(problem.functionals)
    count = len(problem.functionals)
    if problem.clusters is not None:  # a fold's basis is held whole, with its sums by cluster
        columns += k * (count + 4) // 2 + k * count * problem.units // problem.n
    one = 8.0 * (problem.n * columns + max(30, 3 * count**2) * k * k)
    if one * workers > 1e8 and one * workers > (free := available_memory()):
        fits = int(free // one)
        remedy = (
            f"Use n_jobs={fits}." if fits else f"Use at most {problem.n * free / one:,.0f} rows."
        )
        raise DataError(
            f"This fit would need about {gigabytes(one * workers)}, and {gigabytes(free)} is "
            f"free. {remedy}"
        )
