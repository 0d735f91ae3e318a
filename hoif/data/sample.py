"""The rows of an analysis: checked, complete, and in an order independent of the input's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hoif._types import Floats, Ints
from hoif.data.columns import Variable, as_frame, clean
from hoif.data.covariates import Covariate, prepare
from hoif.data.formula import ParsedFormula, Part, alias, parse
from hoif.errors import DataError, check_choice


@dataclass(frozen=True)
class Sample:
    outcome: Variable
    treatment: Variable | None
    covariates: tuple[Covariate, ...]
    terms: Floats
    """The formula's terms, which the learners see."""
    covariate_text: str
    source_rows: Ints
    """Each row's position in the data as given."""
    source_index: pd.Index
    missing_counts: dict[str, int]
    """For the columns that caused rows to be dropped."""
    constant_terms: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.source_rows)

    @property
    def dropped(self) -> int:
        return len(self.source_index) - self.n

    def aligned(self, what: str, values: Any) -> Any:
        """The user's per-row values, given for every row or for the rows kept, in our order."""
        kept = np.sort(self.source_rows)
        array = np.asarray(values)
        if array.ndim != 1 or len(array) not in (self.n, len(self.source_index)):
            raise DataError(
                f"{what} must have one value for each of the data's {len(self.source_index)} rows, "
                f"but has shape {array.shape}."
            )
        whole = len(array) == len(self.source_index)
        labels: Any = getattr(values, "index", None)
        if not (getattr(labels, "name", None) == "row" and np.array_equal(labels, kept)):
            # Not a result's own predictions, whose "row" is the position.
            _check_index(what, values, self.source_index if whole else self.source_index[kept])
        return array[self.source_rows if whole else np.searchsorted(kept, self.source_rows)]


def _check_index(what: str, values: Any, index: pd.Index) -> None:
    """Rows are matched by position, so labels that say otherwise are an error."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return
    if values.index.isin(index).all() or not isinstance(values.index, pd.RangeIndex):
        raise DataError(
            f"The index of {what} differs from the data's, and rows are matched by position. "
            "Reindex it to the data, or pass a plain array if the order is already right."
        )


def from_formula(
    formula: str, data: Any, *, treatment: bool, missing: str, keep_missing_outcome: bool
) -> Sample:
    frame = as_frame(data)
    parsed = parse(formula, [str(name) for name in frame.columns], treatment=treatment)
    return _build(parsed, frame, missing, keep_missing_outcome)


def from_arrays(
    roles: Sequence[Any], covariates: Any, *, missing: str, keep_missing_outcome: bool
) -> Sample:
    """`roles` holds the outcome and, if the model has one, the treatment."""
    table = as_frame(covariates.toarray() if hasattr(covariates, "toarray") else covariates)
    if not len(table.columns):
        raise DataError("covariates has no columns. Give at least one.")
    names = [c if isinstance(c, str) else f"x{i + 1}" for i, c in enumerate(table.columns)]
    indexed = [v for v in (covariates, *roles) if isinstance(v, pd.Series | pd.DataFrame)]
    index = indexed[0].index if indexed else table.index
    columns = [table.reset_index(drop=True)]
    for role, values in zip(("outcome", "treatment"), roles, strict=False):
        column = as_frame(values.to_frame() if hasattr(values, "to_frame") else values)
        if column.shape != (len(table), 1):
            raise DataError(
                f"The {role} must be one column of {len(table)} values, to match the covariates, "
                f"but has shape {column.shape}."
            )
        _check_index(f"the {role}", values, index)
        columns.append(column.reset_index(drop=True))
        names.append(column.columns[0] if isinstance(column.columns[0], str) else role)
    width = table.shape[1]
    outcome, *treatment = (Part(alias(i), tuple(names)) for i in range(width, len(names)))
    terms = Part(" + ".join(map(alias, range(width))), tuple(names))
    parsed = ParsedFormula(outcome, treatment[0] if treatment else None, terms)
    return _build(parsed, pd.concat(columns, axis=1).set_axis(index), missing, keep_missing_outcome)


def _build(
    parsed: ParsedFormula, frame: pd.DataFrame, missing: str, keep_missing_outcome: bool
) -> Sample:
    check_choice("missing", missing, ("drop", "raise"))
    if not len(frame):
        raise DataError("The data has no rows. Check the file or the filter that produced it.")
    names = parsed.outcome.names
    required = parsed.covariates.columns + (parsed.treatment.columns if parsed.treatment else [])
    parts = [p for p in (parsed.outcome, parsed.treatment) if p and p.plain is None]
    columns = {
        i: clean(names[i], frame.iloc[:, i], any(p.as_text(i) for p in (parsed.covariates, *parts)))
        for i in required + parsed.outcome.columns
    }
    if not keep_missing_outcome:
        required += parsed.outcome.columns

    absent = {names[i]: columns[i].isna().to_numpy() for i in required}
    counts = {name: int(mask.sum()) for name, mask in absent.items() if mask.any()}
    kept = np.flatnonzero(~np.any(list(absent.values()), axis=0))
    if counts and (missing == "raise" or not len(kept)):
        remedy = "use missing='drop'" if len(kept) else "leave out the emptiest column"
        raise DataError(
            f"{len(frame) - len(kept)} of {len(frame)} rows have missing values "
            f"({describe_counts(counts)}). Impute them, or {remedy}."
        )
    if counts:
        columns = {i: column.iloc[kept].reset_index(drop=True) for i, column in columns.items()}

    outcome = _variable(parsed.outcome, columns).numeric("outcome")
    treatment = _variable(parsed.treatment, columns) if parsed.treatment else None
    for position in parsed.covariates.columns:
        column = Variable.of(names[position], columns[position])
        # A covariate may separate the arms exactly, so only its name marks it as the treatment.
        for role in (outcome, treatment if treatment and treatment.name == column.name else None):
            if role and np.array_equal(column.values, role.values, equal_nan=True):
                raise DataError(f"{role.name!r} is also among the covariates. Remove it from them.")
    covariates, terms, constant = prepare(parsed.covariates, columns)
    order = _canonical_order(covariates, [outcome, treatment] if treatment else [outcome])
    return Sample(
        outcome=outcome.take(order),
        treatment=treatment.take(order) if treatment else None,
        covariates=tuple(covariate.take(order) for covariate in covariates),
        terms=terms[order],
        covariate_text=parsed.covariates.restore(parsed.covariates.code),
        source_rows=kept[order],
        source_index=frame.index.copy(),
        missing_counts=counts,
        constant_terms=tuple(constant),
    )


def describe_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in counts.items())


def _variable(part: Part, columns: dict[int, pd.Series]) -> Variable:
    if part.plain is not None:
        return Variable.of(part.label, columns[part.plain])
    inputs = pd.DataFrame({alias(i): columns[i] for i in part.columns})
    present = inputs.dropna()
    values, _ = part.evaluate(present)
    if values.shape[1] != 1:
        raise DataError(
            f"'{part.label}' gives {values.shape[1]} columns where one is needed. Compute it as a "
            "column of the data first."
        )
    return Variable.of(part.label, pd.Series(values[:, 0], present.index).reindex(inputs.index))


def _canonical_order(covariates: list[Covariate], roles: list[Variable]) -> Ints:
    """Rows sorted by content, so that sorting or recoding the data leaves the folds as they are."""
    key = np.zeros(len(roles[0].values), dtype=np.uint64)
    for covariate in covariates:
        key = pd.util.hash_array(key + covariate.codes.astype(np.uint64))
    order = np.argsort(key)
    if (np.diff(key[order]) != 0).all():
        return order
    return np.lexsort([*(_oriented(role.values) for role in roles), key])


def _oriented(values: Floats) -> Floats:
    """A sort key that is the same for any affine recoding of the values."""
    seen = values[~np.isnan(values)]
    return values if ((seen - seen.mean()) ** 3).sum() >= 0 else -values
