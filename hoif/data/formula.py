"""Parse `outcome ~ treatment | covariates` and evaluate its terms with formulaic.

Column names may hold any character, so each is swapped for a plain alias before formulaic sees it.
"""

import ast
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from pandas.api.types import is_bool_dtype

from hoif._types import Floats
from hoif.data import algebra
from hoif.data.columns import is_categorical
from hoif.errors import DataError, near_match

TREATMENT = "outcome ~ treatment | covariates"
OUTCOME = "outcome ~ covariates"
COVARIATES = "~ covariates"

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_TOKEN = re.compile(
    rf"""`(?P<quoted>(?:[^`\\]|\\.)*)`
    | \bQ\(\s*(?P<q>{_STRING})\s*\)
    | {_STRING}
    | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])
    | (?P<name>[\w.]+)(?P<call>(?=\s*(?:\(|=(?!=))))?
    | (?P<open>[(\[{{]) | (?P<close>[)\]}}]) | (?P<split>[~|]) | (?P<stray>`)""",
    re.VERBOSE | re.DOTALL,
)
_ALIAS = re.compile(r"\b_c(\d+)_")
_PLAIN = re.compile(r"(C\(\s*)?_c(\d+)_(?(1)\s*\))")
# Formula algebra reads x^2 and a bare x**2 as x, and inside I() Python reads ^ as exclusive or.
_POWER = re.compile(r"\s*(\^|\*\*)\s*(\d+)")
_FROM_R = {"factor": "C", "as.factor": "C", "ns": "cr", "sqrt": "np.sqrt"}
_KEYWORDS = {"True", "False", "None", "and", "or", "not", "in", "if", "else"}
_EVERYTHING_ELSE = "_rest_"


def alias(position: int) -> str:
    return f"_c{position}_"


def quote(name: str) -> str:
    """A column's name as a formula writes it."""
    return name if name.isidentifier() else "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


@dataclass(frozen=True)
class Part:
    """One side of a formula, written in aliases of the data's `names`."""

    code: str
    names: tuple[str, ...]

    @property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(int(i) for i in _ALIAS.findall(self.code)))

    @property
    def plain(self) -> int | None:
        """The column, if this is just one, bare or in C()."""
        match = _PLAIN.fullmatch(self.code)
        return int(match[2]) if match else None

    @property
    def label(self) -> str:
        return self.restore(self.code) if self.plain is None else self.names[self.plain]

    @property
    def factors(self) -> list["Part"]:
        codes = (
            _factor_code(f.expr) for term in formulaic.Formula(self.code) for f in term.factors
        )
        return [Part(code, self.names) for code in dict.fromkeys(codes)]

    def restore(self, text: str) -> str:
        return _ALIAS.sub(lambda m: quote(self.names[int(m[1])]), text)

    def only_as_category(self, column: int) -> bool:
        return len(re.findall(rf"\bC\(\s*{alias(column)}\s*[,)]", self.code)) == self.code.count(
            alias(column)
        )

    def as_text(self, column: int) -> bool:
        """Whether digits in this column are labels: it is a category, or compared with text."""
        compared = rf"""{alias(column)}\s*(?:[=!]=|\.isin\(\s*[\[(])\s*["']"""
        in_use = alias(column) in self.code
        return in_use and (self.only_as_category(column) or bool(re.search(compared, self.code)))

    def evaluate(self, frame: pd.DataFrame) -> tuple[Floats, list[str]]:
        """The terms' values without the intercept, and their names. `frame` has aliased columns."""
        algebra.check_count(self._count_terms(frame))
        frame = pd.DataFrame({name: self._operand(str(name), c) for name, c in frame.items()})
        try:
            with np.errstate(all="ignore"):
                matrix = formulaic.model_matrix(
                    f"{self.code} + 1", frame, context={}, na_action="ignore", output="numpy"
                )
            values = np.asarray(matrix, dtype=float)[:, 1:]
        except Exception as error:
            raise self.unusable(error) from None
        algebra.check_count(values.shape[1])
        names = [self.restore(name) for name in matrix.model_spec.column_names[1:]]
        for name, bad in zip(names, (~np.isfinite(values)).sum(axis=0), strict=True):
            if bad:
                raise DataError(
                    f"The term {name} is infinite or undefined in {bad} of {len(values)} rows. "
                    "Change the transformation, or remove those rows."
                )
        return values, names

    def raw_values(self, frame: pd.DataFrame) -> Any:
        """What this one expression gives, before any coding as terms."""
        frame = pd.DataFrame({name: self._operand(str(name), c) for name, c in frame.items()})
        code = f"I({self.code[1:-1]})" if self.code.startswith("{") else self.code
        kept = []

        def keep(values: Any) -> Floats:
            kept.append(values)
            return np.zeros(len(frame))

        try:
            with np.errstate(all="ignore"):
                formulaic.model_matrix(f"_keep({code})", frame, context={"_keep": keep})
        except Exception as error:
            raise self.unusable(error) from None
        return kept[0]

    def _count_terms(self, frame: pd.DataFrame) -> int:
        """At least this many, found without building them."""
        try:
            terms, widths = list(formulaic.Formula(self.code)), {}
        except Exception as error:
            raise self.unusable(error) from None
        for expression in dict.fromkeys(f.expr for term in terms for f in term.factors):
            factor = Part(_factor_code(expression), self.names)
            inputs = frame[list(map(alias, factor.columns))]
            if expression in frame or not factor.columns:
                widths[expression] = algebra.width(frame[expression]) if factor.columns else 1
                continue
            widths[expression] = algebra.width(values := factor.raw_values(inputs))
            text = labels_of(values)
            if text is not None and (count := text.isna().sum()):
                raise DataError(
                    f"The term {factor.label} is undefined in {count} of {len(text)} rows. Give "
                    "every value a category, or compute the term as a column of the data first."
                )
        return algebra.term_count(terms, widths)

    def _operand(self, name: str, column: pd.Series) -> pd.Series:
        """A logical column is 0 and 1, so that sums count, unless it meets &, | or ~."""
        if not is_categorical(column) or not is_bool_dtype(column.cat.categories):
            return column
        logical = re.search(rf"[&|~]\s*{name}|{name}\s*[&|]", self.code)
        return column.astype(bool if logical else float)

    def unusable(self, error: Exception) -> DataError:
        cause = self.restore(re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")[0])
        return DataError(
            f"Cannot evaluate '{self.restore(self.code)}' in the formula: {cause} Mend the term, "
            "or compute it as a column of the data first."
        )


def labels_of(values: Any) -> pd.Series | None:
    """An expression's values, if they are one column of labels and not of numbers."""
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict) or np.ndim(values) != 1:
        return None
    column = pd.Series(values).reset_index(drop=True)
    return None if column.dtype.kind in "biuf" else column


@dataclass(frozen=True)
class ParsedFormula:
    outcome: Part | None
    treatment: Part | None
    covariates: Part
    sources: tuple[int, ...] | None = None
    """The columns that the basis is built from, if they are not the terms' own."""
    text: str | None = None


@dataclass(frozen=True)
class Evaluated:
    """A formula of another language, which has computed its variables as columns."""

    formula: str
    """In those columns."""
    sources: tuple[str, ...]
    """The columns that they were computed from."""
    text: str
    """The covariates, as the user wrote them."""
    complete_cases: bool
    """Whether rows with a missing outcome are dropped whatever the model."""


def parse(
    formula: str, names: Sequence[str], forms: Sequence[str], reserved: Collection[int] = ()
) -> ParsedFormula:
    """`forms` are those that the model takes. `.` leaves out the `reserved` columns."""
    shape = "' or '".join(forms)
    if not isinstance(formula, str):
        raise DataError(f"The formula must be text of the form '{shape}'.")
    names = tuple(names)
    codes, separators = _split(formula, names)
    form = {"~|": TREATMENT, "~": OUTCOME if codes[0] else COVARIATES}.get(separators)
    codes = codes[1:] if form == COVARIATES else codes
    if form not in forms or not all(codes):
        hint = " Put a | after the treatment." * (form == OUTCOME and TREATMENT in forms)
        raise DataError(f"This model's formula must have the form '{shape}'.{hint}")
    roles = [Part(code, names) for code in codes[:-1]]
    for part, role in zip(roles, ("outcome", "treatment"), strict=False):
        _check_role(part, role)
    taken = {*reserved, *(column for part in roles for column in part.columns)}
    others = " + ".join(alias(i) for i in range(len(names)) if i not in taken)
    written = Part(codes[-1].replace(_EVERYTHING_ELSE, f"({others or 1})"), names)
    covariates = _simplified(written)
    algebra.refuse_double_minus(written.code)
    # The dot already leaves out the columns that have another role.
    harmless = list(map(alias, taken)) if _EVERYTHING_ELSE in codes[-1] else []
    if absent := next(algebra.absent_removals(written.code, harmless), None):
        raise algebra.removal_error(written.restore(absent))
    if not all(part.columns for part in (*roles, covariates)):
        raise DataError(f"Each part of '{shape}' must name a column, unlike {formula!r}.")
    if form == TREATMENT and OUTCOME in forms and roles[0] == roles[1]:
        roles.pop()
    if len(roles) == 2 and set(roles[0].columns) & set(roles[1].columns):
        raise DataError("The outcome and the treatment use the same column. Give each its own.")
    for part, role in zip(roles, ("outcome", "treatment"), strict=False):
        # A change score may be adjusted for its baseline, so only a wholly reused role is wrong.
        if set(part.columns) <= set(covariates.columns):
            raise DataError(
                f"The {role}, {part.label!r}, is also among the covariates. Remove it from them."
            )
    outcome, treatment = [*roles, None, None][:2]
    return ParsedFormula(outcome, treatment, covariates)


def design_matrix(structure: str, name: str, column: pd.Series) -> tuple[Floats, list[str]]:
    """An intercept and the terms of a right-hand side in one variable, with their names."""
    alone = f"structure must be terms in the treatment {quote(name)} alone, not {structure!r}."
    try:
        codes, separators = _split(structure.strip().removeprefix("~"), (name,))
    except DataError as error:
        cause = "" if "has no column" in str(error) else f" {error}"
        raise DataError(f"{alone}{cause}") from None
    part = Part(codes[0], (name,))
    if separators or not part.code:
        raise DataError(alone)
    values, names = part.evaluate(pd.DataFrame({alias(0): column}))
    if "1" not in map(str, formulaic.Formula(part.code)):
        raise DataError(f"structure always has an intercept, unlike {structure!r}. Keep it.")
    return np.column_stack([np.ones(len(column)), values]), ["Intercept", *names]


def _check_role(part: Part, role: str) -> None:
    """Formula algebra would read `after - before` as `after`, and C()'s contrasts recode levels."""
    if part.plain is not None:
        return
    if re.match(r"C\s*\(", part.code):
        raise DataError(
            f"Write the {role} as a plain column, not {part.label}. The treatment's untreated "
            "level is set by reference=."
        )
    try:
        whole = isinstance(ast.parse(part.code, mode="eval").body, ast.Call | ast.Set)
    except SyntaxError:
        whole = False
    if not whole:
        raise DataError(
            f"The {role} must be one column, not '{part.label}'. Wrap arithmetic in I(), as in "
            "I(after - before)."
        )


def _simplified(part: Part) -> Part:
    """With `*` expanded and `-` applied, so that a removed column is no covariate."""
    try:
        terms = [
            ":".join(_factor_code(f.expr) for f in term.factors)
            for term in formulaic.Formula(part.code)
        ]
    except Exception as error:
        raise part.unusable(error) from None
    return Part(" + ".join(t for t in terms if t != "1"), part.names)


def _factor_code(expression: str) -> str:
    is_call = isinstance(ast.parse(expression, mode="eval").body, ast.Call)
    return expression if is_call or expression.replace("_", "").isalnum() else f"I({expression})"


def _split(formula: str, names: tuple[str, ...]) -> tuple[list[str], str]:
    """The aliased text between the outermost `~` and `|`, and those separators."""
    parts, separators, depth, done = [""], "", 0, 0
    for match in _TOKEN.finditer(formula):
        parts[-1] += formula[done : match.start()]
        done = match.end()
        depth += bool(match["open"]) - bool(match["close"])
        if match["split"] and depth == 0:
            separators += match["split"]
            parts.append("")
        else:
            parts[-1] += (text := _translate(match, names, depth))
            power = _POWER.match(formula, done)
            if power and _ALIAS.fullmatch(text) and (power[1] == "^" or not depth):
                raise DataError(f"In a formula, write that power as I({match[0]}**{power[2]}).")
    if depth:
        raise DataError(f"The brackets in {formula!r} do not balance.")
    parts[-1] += formula[done:]
    return [part.strip() for part in parts], separators


def _translate(match: re.Match[str], names: tuple[str, ...], depth: int) -> str:
    if match["stray"]:
        raise DataError("The formula has an unclosed backtick. Write one inside a name as \\`.")
    if match["quoted"] is not None:
        return _column(re.sub(r"\\([`\\])", r"\1", match["quoted"]), names)
    if match["q"]:
        return _column(ast.literal_eval(match["q"]), names)
    name = match["name"]
    if name is None:
        return match[0]
    if match["call"] is not None:
        if name in _FROM_R:
            raise DataError(f"Formulas here are Python's: write {_FROM_R[name]}() for {name}().")
        owner, _, method = name.rpartition(".")
        return f"{_column(owner, names)}.{method}" if owner and owner in names else name
    if name == ".":
        return _EVERYTHING_ELSE
    if name not in names and depth and (name in _KEYWORDS or name.split(".")[0] in TRANSFORMS):
        return name
    return _column(name, names)


def _column(name: str, names: tuple[str, ...]) -> str:
    return alias(column_position(name, names))


def column_position(name: str, names: tuple[str, ...]) -> int:
    if name not in names:
        hint = near_match(name, names) or f" The first columns are {list(names[:8])}."
        if any(name in n and not n.isidentifier() for n in names):
            hint += " Put a name that has spaces or symbols in backticks: `like this`."
        raise DataError(f"The data has no column {name!r}.{hint}")
    if names.count(name) > 1:
        raise DataError(f"The data has {names.count(name)} columns named {name!r}. Rename them.")
    return names.index(name)
