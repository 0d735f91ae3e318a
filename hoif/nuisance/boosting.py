"""LightGBM's trees, grown for every fold in step, from the scores of another model."""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from hoif._types import Floats, Ints
from hoif.nuisance.validation import Validation

if TYPE_CHECKING:
    from lightgbm import Dataset

_MOST_TREES = 1000
_PATIENCE = 8
_WORTHWHILE = 1e-4  # the share of the held-out loss that counts as progress


@cache
def _lightgbm() -> ModuleType | None:
    """None if it cannot be loaded: it needs an OpenMP library, which some systems lack."""
    try:
        import lightgbm
    except OSError:
        return None
    return lightgbm


def is_available() -> bool:
    return _lightgbm() is not None


def boosted(
    binned: np.ndarray, at: Ints, rows: Validation, start: Floats, wanted: Sequence[Ints]
) -> list[Floats]:
    """What the trees add to the scores of each fold's `wanted` rows.

    `start` holds the scores to begin from, of shape (rows `at`, folds). Every fold keeps the same
    number of trees: that with the least loss over all held-out rows.
    """
    lightgbm = _lightgbm()
    assert lightgbm is not None, "callers check is_available()"
    options = _options(rows)
    whole = lightgbm.Dataset(
        binned[at].astype(np.float32), rows.y, weight=rows.weights, params=options
    )

    def part(inside: Ints, fold: int) -> "Dataset":
        # LightGBM sorts the positions in Python, which is far quicker for a list.
        return whole.subset(inside.tolist()).construct().set_init_score(start[inside, fold])

    sizes = np.bincount(rows.labels, rows.weights, rows.folds)
    models = []
    for fold in range(rows.folds):
        model = lightgbm.Booster(options, part(np.flatnonzero(rows.labels != fold), fold))
        if sizes[fold]:
            model.add_valid(part(np.flatnonzero(rows.labels == fold), fold), "held out")
        models.append(model)

    def loss() -> float:
        return sum(
            size * found[2]
            for size, m in zip(sizes, models, strict=True)
            for found in m.eval_valid()
        )

    least, kept = loss(), 0
    for trees in range(1, _MOST_TREES + 1):
        for model in models:
            model.update()
        if (now := loss()) < least * (1 - _WORTHWHILE):
            least, kept = now, trees
        elif trees - kept >= _PATIENCE:
            break
    if not kept:
        return [np.zeros(len(one)) for one in wanted]
    return [
        model.predict(
            binned[one].astype(np.float32), num_iteration=kept, raw_score=True, num_threads=1
        )
        for model, one in zip(models, wanted, strict=True)
    ]


def _options(rows: Validation) -> dict[str, str | float]:
    n = len(rows.y)
    return {
        "objective": "binary" if rows.binary else "regression",
        "learning_rate": 0.2,
        "num_leaves": int(np.clip(np.sqrt(n) / 6, 6, 31)),
        "min_data_in_leaf": int(np.clip(n // 20, 5, 10)),
        "lambda_l2": 15.0,
        "max_bin": 63,
        "bin_construct_sample_cnt": 20_000,  # the terms come binned already
        "seed": rows.seed,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "feature_pre_filter": False,
        "verbosity": -1,
    }
