"""Read a delimited text file. Where it could be read two ways, say so in place of guessing."""

import codecs
import csv
import io
import re
from pathlib import Path

import pandas as pd

from hoif.errors import DataError

# Not pandas' list, which would turn a category called "None" into missing.
_MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"]
_DECIMAL_COMMA = r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}[,.]\d{3}"


def read_delimited(path: str | Path) -> pd.DataFrame:
    """Columns come back as text, for the same conversion as any other data frame's."""
    text = _decode(Path(path))
    header = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(",;\t|", key=re.sub(r'"[^"]*"', "", header).count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if rows and any(cells) and len(cells) != len(rows[0]):
                raise DataError(
                    f"Line {reader.line_num} of {path} has {len(cells)} fields, but the first line "
                    f"has {len(rows[0])}. The file must be one table, with column names on top."
                )
            if any(cells):
                rows.append(cells)
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} of {path} is not valid CSV: {error}.") from None
    if not rows:
        raise DataError(f"{path} is empty.")
    table = pd.DataFrame(rows[1:], columns=range(len(rows[0])), dtype=str)
    table = table.mask(table.isin(_MISSING))
    if delimiter == ";":
        _refuse_grouping_points(rows[0], table)
    columns = {i: _decimal_points(rows[0][i], column) for i, column in table.items()}
    # A separator at the end of each line leaves a column with neither name nor values.
    kept = [i for i, name in enumerate(rows[0]) if name or table[i].notna().any()]
    return pd.DataFrame(columns).set_axis(rows[0], axis=1).iloc[:, kept]


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError(f"{path} is not UTF-8 text. Save it as 'CSV UTF-8' and try again.")
    return text


def _refuse_grouping_points(names: list[str], table: pd.DataFrame) -> None:
    """Semicolons come from regions where 1.500 is fifteen hundred."""
    for name, (_, column) in zip(names, table.items(), strict=True):
        points = column[column.str.contains(".", regex=False, na=False)]
        if len(points) and points.str.fullmatch(_GROUPED).all():
            raise _ambiguous(name, points.iloc[0])


def _ambiguous(name: str, value: str) -> DataError:
    return DataError(
        f"In column {name!r}, the separator in {value!r} could mark decimals or thousands. Save "
        "the file with commas between fields, decimal points and no thousands separator."
    )


def _decimal_points(name: str, column: pd.Series) -> pd.Series:
    present = column.dropna()
    commas = present[present.str.contains(",", regex=False)]
    if commas.empty or not present.str.fullmatch(rf"{_DECIMAL_COMMA}|[-+]?\d+").all():
        return column
    if commas.str.fullmatch(_GROUPED).all():
        raise _ambiguous(name, commas.iloc[0])
    return column.str.replace(",", ".", regex=False)
