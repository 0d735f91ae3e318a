"""Split rows into folds."""

from collections.abc import Sequence

import numpy as np

from hoif._types import Ints
from hoif.errors import DataError
from hoif.estimators.problem import Stratum

MAX_FOLDS = 50
MIN_FOLD_ROWS = 10
_FEWEST = 3  # rows of a required stratum: with fewer, its variance cannot be estimated


def most_folds(strata: Sequence[Stratum], n: int, order: int) -> int:
    """The most folds that each get enough rows, and one from every required stratum."""
    fewest = min(len(s.rows) for s in strata if s.required)
    return min(fewest, n // max(MIN_FOLD_ROWS, order)) if fewest >= _FEWEST else 0


def require_splittable(strata: Sequence[Stratum], n: int, order: int, folds: int) -> None:
    most = most_folds(strata, n, order)
    if folds > most:
        counts = "; ".join(f"{s.label}: {len(s.rows)}" for s in strata if s.required)
        remedy = f"Use folds={most}." if most >= 2 else "This analysis needs more data."
        raise DataError(
            f"Too few rows to split into {folds} folds ({counts}). Each group needs at least "
            f"{max(folds, _FEWEST)} and each fold {max(MIN_FOLD_ROWS, order)}. {remedy}"
        )


def stratified(strata: Sequence[Stratum], folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. Sizes differ by at most one, overall and within each stratum."""
    # By first row, not by label, so that recoding a treatment leaves the folds as they are.
    groups = sorted((s.rows for s in strata if len(s.rows)), key=lambda rows: rows[0])
    dealt = np.concatenate([rng.permutation(rows) for rows in groups])
    labels = np.empty(len(dealt), dtype=np.intp)
    labels[dealt] = np.arange(len(dealt)) % folds
    return labels
