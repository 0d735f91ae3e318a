"""Treatment strategies: the treatment that each asks for, in each row."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hoif._types import Ints, Mask
from hoif.data.aliases import Level
from hoif.data.columns import Variable, level_position
from hoif.errors import DataError
from hoif.estimands.assignment import MAX_ARMS
from hoif.estimands.conditions import holds, is_tied
from hoif.estimands.visits import Visits

Strategies: TypeAlias = Mapping[str, Level | list[Level] | tuple[Level, ...]] | str
_ONCE = re.compile(r"\s*once\b:?\s*(.+)", re.S | re.I)
_TEXT = re.compile(r""""[^"]*"|'[^']*'""")
_LIST = re.compile(r"\[(.*)\]|c\s*\((.*)\)|\((.*,.*)\)|(.*,.*)", re.S)
_ITEM = re.compile(rf"(?:{_TEXT.pattern}|[^,])+")
_TRUTHS = {"false": 0.0, "true": 1.0}


@dataclass(frozen=True)
class Strategy:
    name: str
    words: str
    wanted: Ints
    """The level of the treatment, in each row."""
    eligible: Mask
    """Whether the person has followed it in every earlier row."""
    follows: Mask
    """And in this one."""
    is_rule: bool
    is_constant: bool


def read_strategies(given: object, visits: Visits, treatment: Variable) -> list[Strategy]:
    levels = treatment.levels or ()
    if given is None:
        names = ("never", "always") if len(levels) == 2 and not treatment.is_guessed else levels
        given = dict(zip(names, levels, strict=True))
    if isinstance(given, str):
        given = _from_text(given)
    if not isinstance(given, Mapping) or not 2 <= len(given) <= MAX_ARMS:
        raise DataError(
            f"strategies must name 2 to {MAX_ARMS} strategies, the reference first, as in "
            "{'never': 0, 'always': 1}."
        )
    found = []
    for name, spec in given.items():
        wanted, words, is_rule = _wanted(str(name), spec, visits, treatment)
        strayed = visits.ever(wanted != treatment.values)
        eligible = (visits.period == 0) | ~strayed[visits.earlier(1)]
        is_constant = not np.ptp(wanted)
        found.append(Strategy(str(name), words, wanted, eligible, ~strayed, is_rule, is_constant))
    return found


def _from_text(text: str) -> dict[str, object]:
    """As in "never = 0; late = 0, 0, 1; early = once cd4 < 500"."""
    found: dict[str, object] = {}
    for item in filter(str.strip, text.split(";")):
        match = re.fullmatch(r"\s*([^=<>!]+?)\s*=(?!=)\s*(.+?)\s*", item, re.S)
        if not match or match[1] in found:
            raise DataError(
                f"Cannot read the strategy {item.strip()!r}. Give each a name of its own, as in "
                "'never = 0; always = 1; early = once cd4 < 500'."
            )
        found[match[1]] = match[2]
    return found


def _number(text: str) -> float:
    """NaN if it stands for none."""
    try:
        return float(_TRUTHS.get(text.lower(), text))
    except ValueError:
        return np.nan


def _level(given: object, levels: tuple[str, ...]) -> object:
    """As the data spell it: "0.0" is 0, and so is "FALSE". Anything else is left as it is."""
    text = str(given).strip()
    if text not in levels and _TEXT.fullmatch(text):
        text = text[1:-1]
    if text in levels:
        return text
    tied = is_tied(np.array([_number(level) for level in levels]), np.array(_number(text)))
    return levels[int(tied.argmax())] if tied.sum() == 1 else given


def _sequence(text: str, levels: tuple[str, ...]) -> list[str] | None:
    """From "0, 0, 1", bare or in Python's or R's brackets. None if it may be a rule."""
    if not (match := _LIST.fullmatch(text.strip())):
        return None
    items = [one.strip() for one in _ITEM.findall(match[match.lastindex or 0])]
    unknown = " ".join(one for one in items if one not in levels)
    return None if re.search(r"[<>=\[(]", _TEXT.sub("", unknown)) else items


def _wanted(name: str, spec: object, visits: Visits, treatment: Variable) -> tuple[Ints, str, bool]:
    """With the strategy in words, and whether it is a rule."""
    levels, count = treatment.levels or (), len(visits.times)

    def position(level: object) -> int:
        return level_position(f"strategies[{name!r}]", _level(level, levels), levels, "treatment")

    if isinstance(spec, str) and _level(spec, levels) not in levels:
        spec = _sequence(spec, levels) or spec
    if isinstance(spec, list | tuple | np.ndarray):
        if len(spec) != count:
            raise DataError(
                f"The strategy {name!r} has {len(spec)} treatments, and the data have {count} "
                "periods. Give one for each."
            )
        sequence = np.array([position(level) for level in spec])
        listed = ", ".join(levels[at] for at in sequence)
        return sequence[visits.period], f"{treatment.name} = {listed}, in turn", False
    if not isinstance(spec, str) or _level(spec, levels) in levels or np.isfinite(_number(spec)):
        at = position(spec)
        return np.full(visits.sample.n, at), f"{treatment.name} = {levels[at]} throughout", False

    once = _ONCE.fullmatch(spec)
    condition = once[1] if once else spec
    _require_measured(name, condition, visits)
    is_met = holds(condition, _columns(visits))
    if len(levels) > 2:
        raise DataError(
            f"A rule chooses between two treatments, and {treatment.name} has {len(levels)}. Give "
            f"{name!r} a level or a sequence, or merge levels."
        )
    if treatment.is_guessed:
        raise DataError(
            f"The rule of {name!r} says when to treat, but nothing says whether {treatment.name} = "
            f"{levels[0]!r} or {levels[1]!r} is the untreated level. Name it with reference=."
        )
    when = "from the first period in which" if once else "in each period in which"
    words = f"{treatment.name} = {levels[1]} {when} {condition}, and otherwise {levels[0]}"
    return (visits.ever(is_met) if once else is_met).astype(np.intp), words, True


def _require_measured(name: str, condition: str, visits: Visits) -> None:
    """A rule would take the value that stands in beside an indicator for a measurement."""
    for column in visits.sample.indicated:
        is_used = re.search(rf"(?<![\w.]){re.escape(column)}(?![\w.])", condition)
        if is_used and f"{column} is missing" not in condition:
            raise DataError(
                f"The rule of {name!r} uses {column}, but does not say what to do when that is "
                f'missing. Add "and `{column} is missing` == 0" to leave those rows untreated, '
                "or impute it."
            )


def _columns(visits: Visits) -> dict[str, np.ndarray]:
    sample, time = visits.sample, visits.sample.extras["time"]
    found = {name.strip("`"): sample.terms[:, j] for j, name in enumerate(sample.term_names)}
    found[time.name] = time.values
    for covariate in sample.all_covariates:
        values = covariate.distinct if covariate.levels is None else _values(covariate.levels)
        found[covariate.name] = np.asarray(values)[covariate.codes]
    return found


def _values(levels: tuple[str, ...]) -> np.ndarray:
    """As numbers, if that is what the labels stand for."""
    if set(levels) <= {"False", "True", "FALSE", "TRUE"}:
        return np.array([1.0 if level.startswith("T") else 0.0 for level in levels])
    with suppress(ValueError):
        return np.array(levels, float)
    return np.array(levels)
