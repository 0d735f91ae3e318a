"""Read a table from a file of any supported kind."""

import importlib
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hoif.data import cells, delimited
from hoif.data.columns import baseline_first
from hoif.errors import DataError, check_choice, warn

_UNSUPPORTED = {
    ".xls": "an old Excel file. Save it as .xlsx",
    ".ods": "an OpenDocument file. Save it as .xlsx",
    ".rdata": "an R workspace. Save the data frame with saveRDS()",
    ".rda": "an R workspace. Save the data frame with saveRDS()",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx, Stata, SAS, SPSS, Parquet or RDS, by the file's extension.

    Where a file could be read in two ways, a `DataError` says so and names the option to set.

    Parameters
    ----------
    encoding : of a text, Stata, SAS or SPSS file, such as "cp1250"
    decimal : "." or ",", for numbers held as text
    sheet : the name of a workbook's sheet; needed if several hold data
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_table takes the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if suffix in _UNSUPPORTED:
        raise DataError(f"{file.name} is {_UNSUPPORTED[suffix]}.")
    read, takes = _READERS.get(suffix, (delimited.read, ("encoding", "decimal")))
    given = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    for name in (name for name in given if given[name] is not None and name not in takes):
        raise DataError(f"{name}= does not apply to a {suffix or 'text'} file. Leave it out.")
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    try:
        file.open("rb").close()
        return read(file, **{name: given[name] for name in takes})
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from None
    except Exception as error:
        raise DataError(
            f"{file.name} cannot be read as a {suffix or 'text'} file ({error}). Check that it is "
            "whole, and that its extension is right."
        ) from None


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f"This kind of file needs {name}. In hoif's folder, run pip install '.[files]'."
        ) from None


def _workbook(file: Path, decimal: str | None, sheet: str | None) -> pd.DataFrame:
    with warnings.catch_warnings(), file.open("rb") as stream:
        warnings.simplefilter("ignore", UserWarning)  # about styles
        book = _library("openpyxl").load_workbook(stream, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        grids = {}
        for name in pages if sheet is None else [check_choice("sheet", sheet, pages)]:
            pages[name].reset_dimensions()  # some programs record them wrongly
            rows = [list(map(_cell, row)) for row in pages[name].iter_rows(values_only=True)]
            width = max(map(len, rows), default=0)
            if any(map(any, rows)):
                grids[name] = [row + [""] * (width - len(row)) for row in rows]
    if len(grids) > 1:
        raise DataError(f"{file.name} has the sheets {list(grids)}. Name one with sheet=.")
    return cells.table(list(enumerate(next(iter(grids.values()), []), 1)), file.name, decimal, ".")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.17e}" if value % 1 else str(int(value))  # never taken for 1.234 thousand
    return "" if value is None else str(value).strip()


def _statistical(function: str) -> Callable[..., pd.DataFrame]:
    def read(file: Path, encoding: str | None) -> pd.DataFrame:
        library = _library("pyreadstat")
        table, meta = getattr(library, function)(str(file), encoding=encoding)
        labels = meta.variable_value_labels
        if function == "read_sas7bdat" and (catalogue := file.with_suffix(".sas7bcat")).exists():
            formats = library.read_sas7bcat(str(catalogue), encoding=encoding)[1].value_labels
            labels = {name: formats.get(key, {}) for name, key in meta.variable_to_label.items()}
        return table.assign(**{n: _labelled(n, table[n], labels[n]) for n in labels if n in table})

    return read


def _labelled(name: str, column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Categories, if every value has a label."""
    codes = sorted(column.dropna().unique())
    if codes and all(code in labels for code in codes):
        names = [str(labels[code]) for code in codes]
        names = [
            f"{n} ({c})" if names.count(n) > 1 else n for n, c in zip(names, codes, strict=True)
        ]
        category = pd.Categorical(column, codes).rename_categories(names)
        return pd.Series(category.reorder_categories(baseline_first(names)), column.index)
    if some := [f"{code} = {labels[code]!r}" for code in codes if code in labels]:
        warn(
            f"Column {name!r} has labels for only some values ({', '.join(some[:4])}), so it is "
            "read as it is. If those mean missing, make them missing."
        )
    return column


def _parquet(file: Path) -> pd.DataFrame:
    _library("pyarrow")
    table = pd.read_parquet(file)
    return table.reset_index(drop=not any(table.index.names), allow_duplicates=True)


def _rds(file: Path) -> pd.DataFrame:
    rdata = _library("rdata")

    def labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
        column = pd.Series(values)
        if np.ma.isMaskedArray(values) or column.dtype.kind in "if":
            column = pd.Series(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
        lost = column.isin(np.ravel(attributes.get("na_values", [])))
        if "na_range" in attributes:
            lost |= column.between(*np.ravel(attributes["na_range"]))
        column, codes = column.mask(lost), attributes.get("labels")
        if codes is None:
            return column.array
        names = codes.coords[codes.dims[0]].values.tolist()
        labels = dict(zip(codes.values.tolist(), names, strict=True))
        return _labelled(str(np.ravel(attributes.get("label", "?"))[0]), column, labels).array

    known = {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": labelled}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # a tibble is also a data frame
        table = rdata.read_rds(file, constructor_dict=known, default_encoding="utf-8")
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"{file.name} holds no data frame. Save one with saveRDS().")
    return table.set_axis(list(map(str, table.columns)), axis=1).reset_index(drop=True)


_STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_READERS: dict[str, tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
    ".xlsx": (_workbook, ("decimal", "sheet")),
    ".xlsm": (_workbook, ("decimal", "sheet")),
    **{suffix: (_statistical(name), ("encoding",)) for suffix, name in _STATISTICAL.items()},
    ".parquet": (_parquet, ()),
    ".rds": (_rds, ()),
}
EXTENSIONS = (".csv", ".tsv", ".txt", *_READERS)
