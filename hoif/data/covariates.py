"""Covariates in the two forms the estimator needs: variables, and the formula's terms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hoif._resources import in_threads
from hoif._types import Floats, Ints
from hoif.data.columns import check_levels, is_categorical, level_label
from hoif.data.formula import Part, alias
from hoif.errors import DataError

MAX_COVARIATES = 500
_ROUNDING = 1e-13
_FIRST_THEN_ALL = (64, 4096, None)  # a few rows tell most covariates apart


@dataclass(frozen=True)
class Covariate:
    """One variable. `codes` are ranks among its distinct values, or positions in `levels`.

    Categories, and the two values of a binary variable, are ordered from the most common down, so
    that no result depends on how they were labelled.
    """

    name: str
    codes: Ints
    distinct: Floats | None
    levels: tuple[str, ...] | None
    shown_order: tuple[int, ...] = ()
    """The codes of the levels, in the data's own order."""

    def take(self, rows: Ints) -> "Covariate":
        return replace(self, codes=self.codes[rows])


def _by_frequency(codes: Ints) -> tuple[Ints, Ints]:
    """Codes renumbered from the most common down, and the old code of each new one."""
    order = np.argsort(-np.bincount(codes), kind="stable")
    return np.argsort(order)[codes], order


class Prepared(NamedTuple):
    covariates: list[Covariate]
    terms: Floats
    term_names: tuple[str, ...]
    constant_terms: tuple[str, ...]
    """The I() terms that are constant, which is usually a slip."""
    spare_terms: dict[str, Floats]
    """Those that the others make redundant."""


def prepare(part: Part, sources: list[int], columns: dict[int, pd.Series]) -> Prepared:
    """The covariates that vary, from the columns `sources`, and the formula's terms at full rank.

    A covariate that is linear in others stays: a curve or a step in a score is not one in any of
    its items.
    """
    if len(sources) > MAX_COVARIATES:
        raise DataError(
            f"The formula has {len(sources):,} covariates and the limit is {MAX_COVARIATES}. "
            "Keep those that can confound."
        )
    frame = {}
    for position in (*sources, *part.columns):
        category = position in part.columns and part.only_as_category(position)
        frame[position] = columns[position].astype("category") if category else columns[position]
    numeric = {p: frame[p].to_numpy() for p in sources if not is_categorical(frame[p])}
    varying = [position for position, values in numeric.items() if _varies(values)]
    given = [(part.names[position], numeric[position]) for position in varying]
    ranked = dict(zip(varying, in_threads(lambda pair: _numeric(*pair), given), strict=True))
    covariates: list[Covariate] = []
    for position, column in frame.items():
        if is_categorical(column):
            covariate, frame[position] = _categorical(part.names[position], column)
        elif position in ranked:
            covariate = ranked[position]
        else:
            continue
        if position in sources and covariate.codes.any():
            covariates.append(covariate)
    if not covariates:
        raise DataError(
            f"Every covariate in '{part.restore(part.code)}' is constant. Give one that varies."
        )
    terms, names = part.evaluate(pd.DataFrame({alias(p): column for p, column in frame.items()}))
    needed = independent(list(terms.T))
    if not needed:
        raise DataError(
            f"Every term of '{part.restore(part.code)}' is constant. Check the formula."
        )
    computed = {
        name: terms[:, j] for j, name in enumerate(names) if re.fullmatch(r"`?I\([^:]*\)`?", name)
    }
    constant = [name for name, values in computed.items() if not np.ptp(values)]
    if len(needed) < len(names):
        covariates += _scores(computed, list(numeric.values()), covariates)
    kept = terms if len(needed) == len(names) else terms[:, needed]
    spare = {name: terms[:, j].copy() for j, name in enumerate(names) if j not in needed}
    return Prepared(covariates, kept, tuple(names[j] for j in needed), tuple(constant), spare)


def _categorical(name: str, column: pd.Series) -> tuple[Covariate, pd.Series]:
    check_levels(name, column)
    column = column.cat.remove_unused_categories()
    codes, order = _by_frequency(column.cat.codes.to_numpy())
    categories = column.cat.categories[order]
    levels = tuple(map(level_label, categories))
    covariate = Covariate(name, codes, None, levels, tuple(np.argsort(order).tolist()))
    return covariate, column if column.cat.ordered else column.cat.reorder_categories(categories)


def _numeric(name: str, values: Floats) -> Covariate:
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) > 2:
        return Covariate(name, codes, distinct, levels=None)
    codes, order = _by_frequency(codes)
    levels = tuple(map(level_label, distinct[order].tolist()))
    return Covariate(name, codes, None, levels, tuple(np.argsort(order).tolist()))


def _varies(values: Floats) -> bool:
    """By more than rounding."""
    return bool(np.abs(values - values.mean()).max() > _ROUNDING * np.abs(values).max())


def _scores(
    computed: dict[str, Floats], columns: list[Floats], covariates: list[Covariate]
) -> list[Covariate]:
    """The terms such as I(sbp - dbp) that are linear in the columns. The learners may not get them,
    so they are covariates, as they would be if they were columns."""
    scores = [
        _numeric(name.strip("`"), values)
        for name, values in computed.items()
        if _varies(values) and len(columns) not in independent([*columns, values])
    ]
    return [score for score in scores if not any(_same(score, other) for other in covariates)]


def unrepeated(covariates: Iterable[Covariate]) -> tuple[Covariate, ...]:
    """Without those that only recode an earlier one, and so would add nothing to a basis."""
    kept: list[Covariate] = []
    # Only those whose values are equally common need comparing.
    alike: dict[bytes, list[Covariate]] = {}
    for covariate in covariates:
        rivals = alike.setdefault(np.sort(np.bincount(covariate.codes)).tobytes(), [])
        if not any(_same(covariate, earlier) for earlier in rivals):
            rivals.append(covariate)
            kept.append(covariate)
    return tuple(kept)


def _same(a: Covariate, b: Covariate) -> bool:
    """Whether they have the same ranks, up or down, or the same levels under other labels."""
    if a.levels is not None and b.levels is not None:
        size = len(a.levels)
        return size == len(b.levels) and all(
            _determines(a.codes[:rows], b.codes[:rows], size) for rows in _FIRST_THEN_ALL
        )
    if a.distinct is None or b.distinct is None or len(a.distinct) != len(b.distinct):
        return False
    top = len(a.distinct) - 1
    return all((a.codes[:rows] == b.codes[:rows]).all() for rows in _FIRST_THEN_ALL) or all(
        (a.codes[:rows] == top - b.codes[:rows]).all() for rows in _FIRST_THEN_ALL
    )


def _determines(codes: Ints, others: Ints, size: int) -> bool:
    recoding = np.zeros(size, others.dtype)
    recoding[codes] = others
    return np.array_equal(recoding[codes], others)


def independent(columns: list[Floats]) -> list[int]:
    """Columns that are not linear in the intercept and the columns before them."""
    if not columns:
        return []
    # Independence on some rows settles it, and is the usual case.
    if len(columns[0]) > 10_000:
        on_first_rows = independent([column[:10_000] for column in columns])
        if len(on_first_rows) == len(columns):
            return on_first_rows
    terms = np.array(columns).T
    centred = terms - terms.mean(axis=0)
    scale = np.abs(centred).max(axis=0)
    varies = scale > _ROUNDING * np.abs(terms).max(axis=0)
    centred /= np.where(varies, scale, np.inf)
    remainder = centred.T @ centred
    floor = 1e-11 * np.diag(remainder).copy()
    kept = []
    for j in np.flatnonzero(varies):
        if remainder[j, j] > floor[j]:
            kept.append(int(j))
            remainder[j:, j:] -= np.outer(remainder[j:, j], remainder[j, j:]) / remainder[j, j]
    return kept
