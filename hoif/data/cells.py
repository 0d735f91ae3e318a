"""From a grid of text to a table. Where it could be read two ways, say so in place of guessing."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from hoif.errors import DataError, warn

Rows = list[tuple[int, list[str]]]
"""Each row's line number and cells."""

# Not pandas' list, which would turn a category called "None" into missing.
_MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "#NULL!"]
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average)\b.{0,20}", re.IGNORECASE)
_SPACES = " '\u2019\u00a0\u2009\u202f"


def _pattern(decimal: str) -> str:
    mark, between = re.escape(decimal), f"[{_SPACES}{'.,'.replace(decimal, '')}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{between}\d{{3}})+)"
    return rf"[-+\u2212]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?"


_NUMBER = {decimal: re.compile(_pattern(decimal), re.ASCII) for decimal in ".,"}


def table(rows: Rows, source: str, decimal: str | None, usual: str | None) -> pd.DataFrame:
    """`usual` is the decimal mark to assume where a column has no other."""
    rows = _from_header([row for row in rows if any(row[1])], source)
    names, width = rows[0][1], len(rows[0][1])
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise DataError(
                f"Line {line} of {source} has {len(cells)} fields, but the column names have "
                f"{width}. The file must be one table, with no notes below it."
            )
    body = [cells[:width] for _, cells in rows[1:]]
    _refuse_totals(rows[1:], source)
    columns = [pd.factorize(np.array(one, object)) for one in zip(*body, strict=True)]
    marks = [_possible_marks(distinct, decimal) for _, distinct in columns]
    shown = {mark for mark in marks if len(mark) == 1}
    typed = [
        _typed(distinct, _settled(name, distinct, mark, shown, usual)).take(codes)
        for name, (codes, distinct), mark in zip(names, columns, marks, strict=True)
    ]
    _refuse_headless(names, marks, source)
    frame = pd.DataFrame({i: column.reset_index(drop=True) for i, column in enumerate(typed)})
    # A separator at the end of each line leaves a column with neither name nor values.
    kept = [i for i, name in enumerate(names) if name or frame[i].notna().any()]
    return frame[kept].set_axis([names[i] or f"column{i + 1}" for i in kept], axis=1)


def _from_header(rows: Rows, source: str) -> Rows:
    """Titles are rows that fill under half of the columns, or only the first."""
    filled = [sum(map(bool, cells)) for _, cells in rows[:50]]
    full = max(filled, default=0)
    titles = (
        n < full / 2 or (n == 1 < full and cells[0])
        for n, (_, cells) in zip(filled, rows, strict=False)
    )
    start = next((i for i, title in enumerate(titles) if not title), 0)
    if len(rows) < start + 2:
        raise DataError(f"{source} is empty, or has no rows below its column names.")
    if start:
        title = next(filter(None, rows[0][1]))[:40]
        warn(f"Line {rows[start][0]} of {source} was read as the column names, skipping {title!r}.")
    return rows[start:]


def _refuse_totals(rows: Rows, source: str) -> None:
    firsts = [next(filter(None, cells)) for _, cells in rows]
    counts = Counter(firsts)
    for (line, _), first in list(zip(rows, firsts, strict=True))[-3:]:
        if counts[first] == 1 and _TOTAL.fullmatch(first):
            raise DataError(f"Line {line} of {source} is a summary ({first!r}). Delete that row.")


def _refuse_headless(names: list[str], marks: list[str], source: str) -> None:
    above_numbers = [name for name, mark in zip(names, marks, strict=True) if mark and name]
    if above_numbers and all(_possible_marks([name], None) for name in above_numbers):
        raise DataError(f"{source} starts with numbers. Put the column names on its first line.")


def _possible_marks(distinct: list[str], decimal: str | None) -> str:
    """The decimal marks under which every value is a number."""
    values = [value for value in distinct if value not in _MISSING]
    return "".join(mark for mark in decimal or ".," if all(map(_NUMBER[mark].fullmatch, values)))


def _settled(name: str, distinct: list[str], marks: str, shown: set[str], usual: str | None) -> str:
    doubtful = next((v for v in distinct if v != "." and re.search("[.,]", v)), None)
    if len(marks) < 2 or doubtful is None:
        return marks[:1]
    if len(shown) == 1:
        return next(iter(shown))
    if usual and usual in doubtful and not shown:
        return usual
    raise DataError(
        f"In column {name!r}, the separator in {doubtful!r} could mark decimals or thousands. Set "
        "decimal='.' or decimal=',', whichever the file uses."
    )


def _typed(distinct: list[str], decimal: str) -> pd.Series:
    """The distinct values as numbers, False and True, or text."""
    text = pd.Series([None if value in _MISSING else value for value in distinct], dtype=object)
    present = text.dropna()
    if len(present) and set(map(str.lower, present)) <= {"true", "false"}:
        return pd.Series([v and v.lower() == "true" for v in text], dtype="boolean")
    if not decimal or any(re.fullmatch(r"0\d+", value) for value in present):  # codes, like 007
        return text
    table = str.maketrans({**dict.fromkeys(_SPACES + ".,"), decimal: ".", "\u2212": "-"})
    plain = [value and value.translate(table) for value in text]
    numbers = pd.Series([np.nan if value is None else float(value) for value in plain])
    whole = not any(re.search("[.eE]", value) for value in plain if value)
    if whole and numbers.abs().max() >= 2**53:  # identifiers, which floats would merge
        return text
    if whole and len(present) == len(text):
        return numbers.astype(np.int64)
    # 250.1 and 250.10 may be two codes. A model still reads them as numbers outside C().
    coded = decimal == "." and all(re.fullmatch(r"\d+\.\d+", value) for value in present)
    return text if coded and numbers.nunique() < len(present) else numbers
