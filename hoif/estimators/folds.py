"""Split rows, or whole clusters, into folds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hoif._types import Ints
from hoif.errors import DataError
from hoif.estimators.problem import Problem, Stratum

MAX_FOLDS = 50
MIN_FOLD_ROWS = 10
MIN_FOLD_CLUSTERS = 4
_FEWEST = 3  # units in a required stratum: with fewer, its variance cannot be estimated


def most_folds(problem: Problem, order: int) -> int:
    """The most folds that each get enough rows, and one from every required stratum."""
    fewest = min(len(s.rows) for s in problem.unit_strata if s.required)
    most = min(problem.n // max(MIN_FOLD_ROWS, order), problem.units // MIN_FOLD_CLUSTERS)
    return min(fewest, most) if fewest >= _FEWEST else 0


def require_splittable(problem: Problem, order: int, folds: int) -> None:
    most = most_folds(problem, order)
    if folds > most:
        counts = "; ".join(f"{s.label}: {len(s.rows)}" for s in problem.unit_strata if s.required)
        remedy = f"Use folds={most}." if most >= 2 else "This analysis needs more data."
        units, each = "rows", str(max(MIN_FOLD_ROWS, order))
        if problem.clusters is not None:
            units, each = "clusters", f"{MIN_FOLD_CLUSTERS} clusters and {each} rows"
        raise DataError(
            f"Too few {units} to split into {folds} folds ({counts}). Each group needs at least "
            f"{max(folds, _FEWEST)} and each fold {each}. {remedy}"
        )


def random_labels(problem: Problem, folds: int, rng: np.random.Generator) -> Ints:
    if problem.clusters is None:
        return stratified(problem.strata, folds, rng)
    # A cluster is dealt with the rarest stratum that it has a row in.
    free, disjoint = np.ones(problem.units, bool), []
    for stratum in sorted(problem.unit_strata, key=lambda s: (len(s.rows), list(s.rows[:50]))):
        disjoint.append(replace(stratum, rows=stratum.rows[free[stratum.rows]]))
        free[stratum.rows] = False
    return stratified(disjoint, folds, rng)[problem.clusters]


def stratified(strata: Sequence[Stratum], folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. Sizes differ by at most one, overall and within each stratum."""
    # By first row, not by label, so that recoding a treatment leaves the folds as they are.
    groups = sorted((s.rows for s in strata if len(s.rows)), key=lambda rows: rows[0])
    dealt = np.concatenate([rng.permutation(rows) for rows in groups])
    labels = np.empty(len(dealt), dtype=np.intp)
    labels[dealt] = np.arange(len(dealt)) % folds
    return labels
