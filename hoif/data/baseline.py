"""Which level of a category the others are compared with."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

_WORDS = re.compile(
    r"0|absent|alive|censored|comparator|comparison|controls?|event[- ]free|false|healthy|n"
    r"|negative|none|normal|placebo|reference|sham|surviv(al|ed|ors?)|(routine|usual) care"
    r"|standard(( of)? care)?|treatment as usual"
    r"|un(checked|exposed|screened|selected|ticked|treated|vaccinated)"
)
_NEGATION = re.compile(r"(?:(?:did not|never|no|not|without)(?: |-|$)|non[ -]?)(.*)")
# As in "1. Control group" and "Placebo (n = 40)".
_DECORATION = re.compile(r"^\d+ ?[.=:)] ?(?=\D)| ?\(.*\)$| (arm|cohort|group|patients|subjects)$")


def is_baseline(level: object) -> bool:
    """Whether the label says so. "Non-smoker" does, and "Non-survivor" says the opposite."""
    text = _DECORATION.sub("", str(level).strip().lower().replace("_", " "))
    if _WORDS.fullmatch(text):
        return True
    negated = _NEGATION.fullmatch(text)
    return bool(
        negated and not re.match(r"surviv", negated[1]) and not _WORDS.fullmatch(negated[1])
    )


def baseline_first(levels: Iterable[str]) -> list[str]:
    return sorted(levels, key=lambda level: not is_baseline(level))


def is_default_order(column: pd.Series) -> bool:
    """Alphabetical order is pandas' default, not a choice of baseline."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return True
    levels = list(column.cat.categories)
    return not column.cat.ordered and levels == sorted(map(str, levels))


def is_clear(levels: Sequence[str]) -> bool:
    """Whether exactly one of the labels names a baseline."""
    return sum(map(is_baseline, levels)) == 1


def by_codes(column: pd.Categorical, lowest_code: object) -> pd.Categorical:
    """Value labels, in the order of their codes. The lowest is the baseline, as it would be without
    labels; but 1 = yes, 2 = no is a questionnaire's habit, not a choice."""
    levels = list(column.categories)
    if lowest_code != 0:
        levels = baseline_first(levels)
    # Being ordered keeps an order that would otherwise pass for the default, and be changed.
    is_fragile = levels == sorted(levels) and not (is_clear(levels) and is_baseline(levels[0]))
    needs_mark = is_fragile and (len(levels) == 2 or levels != baseline_first(levels))
    return column.reorder_categories(levels, ordered=needs_mark)
