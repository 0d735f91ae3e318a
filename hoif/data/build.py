"""From a `Request` to a `Sample`: clean the columns, choose the rows, and compute the terms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hoif._types import Floats, Ints
from hoif.data import notes
from hoif.data.columns import Variable, clean
from hoif.data.covariates import Covariate, Prepared, prepare, unrepeated
from hoif.data.formula import Part, alias, quote
from hoif.data.request import Request
from hoif.data.role_columns import role_variable
from hoif.data.rows import chosen_rows
from hoif.data.sample import Sample, blaming_dropped_rows
from hoif.errors import DataError


def sample_of(request: Request) -> Sample:
    """Rows that still lack a value are dropped, or refused."""
    parsed, frame, extras, rules = request.parsed, request.frame, request.extras, request.rules
    if not len(frame):
        raise DataError("The data has no rows. Check the file or the filter that produced it.")
    names = request.names
    terms = Part(parsed.covariates.code, names)
    roles = [part for part in (parsed.outcome, parsed.treatment) if part]
    sources, blends = (list(parsed.sources), []) if parsed.sources else _sources(terms)
    text = parsed.text or terms.restore(terms.code) or "none"
    if "by" in extras:
        terms = _with_modifier(terms, extras["by"], roles)
        if extras["by"] not in sources:
            modifier = quote(names[extras["by"]])
            text = f"{text} + {modifier}" if sources else modifier
            sources = [*sources, extras["by"]]
    computed = [terms, *(part for part in roles if part.plain is None)]
    columns = {
        i: clean(names[i], frame.iloc[:, i], any(part.as_text(i) for part in computed))
        for i in (*sources, *(i for part in (terms, *roles) for i in part.columns))
    }
    rows = chosen_rows(request, columns, _needed(terms, sources, columns, has_blends=bool(blends)))
    kept, said = rows.kept, list(rows.notes)
    covariate_names = [names[i] for i in (*sources, *terms.columns)]
    said += [text for i in sources for text in notes.running_ids(names[i], columns[i])]
    said += [text for i, one in columns.items() for text in notes.likely_missing(names[i], one)]
    if len(kept) < len(frame):
        if parsed.treatment and (arms := parsed.treatment.plain) is not None:
            said += notes.lost_arms(names[arms], columns[arms], columns[arms].iloc[kept])
        columns = {i: column.iloc[kept].reset_index(drop=True) for i, column in columns.items()}

    outcome = Variable("H", np.zeros(len(kept)), None)
    if parsed.outcome:
        with blaming_dropped_rows(rows.missing_counts):
            outcome = role_variable(parsed.outcome, columns, frame).numeric("outcome")
    treatment = role_variable(parsed.treatment, columns, frame) if parsed.treatment else None
    others = {
        role: Variable.of(names[extras[role]], column.iloc[kept], frame.iloc[:, extras[role]])
        for role, column in rows.arguments.items()
    }
    outcomes = [outcome if parsed.outcome else None, others.get("second_outcome")]
    said += [text for one in outcomes if one for text in notes.guessed_baseline(one, "outcome")]
    if treatment and not rules.has_reference:
        said += notes.guessed_baseline(treatment, "treatment")
    for position in sources:
        column = Variable.of(names[position], columns[position])
        # A covariate may separate the arms exactly, so only its name marks it as the treatment.
        for one in (*outcomes, treatment if treatment and treatment.name == column.name else None):
            if one and np.array_equal(column.values, one.values, equal_nan=True):
                raise DataError(f"{one.name!r} is also among the covariates. Remove it from them.")
    for blend in blends:
        table, labels = blend.evaluate(pd.DataFrame({alias(i): columns[i] for i in blend.columns}))
        at = range(len(terms.names), len(terms.names) + len(labels))
        columns |= dict(zip(at, map(pd.Series, table.T), strict=True))
        sources, terms = [*sources, *at], Part(terms.code, (*terms.names, *labels))
    none = Prepared([], np.empty((len(kept), 0)), (), (), {})
    covariates, values, term_names, constant, spare = (
        prepare(terms, sources, columns) if terms.columns else none
    )
    variables = [*others.values(), *filter(None, (outcome, treatment))]
    order = _canonical_order(unrepeated(covariates), variables)
    return Sample(
        outcome=outcome.take(order),
        treatment=treatment.take(order) if treatment else None,
        all_covariates=tuple(covariate.take(order) for covariate in covariates),
        terms=values[order],
        term_names=term_names,
        covariate_text=text,
        source_rows=kept[order],
        source_index=frame.index.copy(),
        missing_counts=rows.missing_counts,
        constant_terms=constant,
        spare_terms={name: term[order] for name, term in spare.items()},
        notes=tuple(said),
        extras={role: variable.take(order) for role, variable in others.items()},
        weightless=rows.weightless,
        lacks_covariates=any(name in rows.missing_counts for name in covariate_names),
        stratum_sizes=rows.stratum_sizes,
    )


def _sources(terms: Part) -> tuple[list[int], list[Part]]:
    """The columns that the basis may use, and the factors that it must take whole: to adjust for
    I(exit_age - follow_up) is not to adjust for each of those."""
    factors = terms.factors
    alone = {factor.columns[0] for factor in factors if len(factor.columns) == 1}
    blends = [factor for factor in factors if not alone.issuperset(factor.columns)]
    return [column for column in terms.columns if column in alone], blends


def _with_modifier(terms: Part, position: int, roles: list[Part]) -> Part:
    """With a term for each level. Any that the formula already has are dropped as redundant."""
    if any(position in part.columns for part in roles):
        raise DataError(
            f"by={terms.names[position]!r} is the outcome or the treatment. Name a characteristic "
            "from before treatment."
        )
    return Part(f"{terms.code or 1} + C({alias(position)})", terms.names)


def _needed(
    terms: Part, sources: list[int], columns: dict[int, pd.Series], *, has_blends: bool
) -> list[int]:
    """The covariates to blame for incomplete rows: a computed one only if its sources are not."""
    explained = np.any([columns[i].isna() for i in sources], axis=0) & (not has_blends)
    return [*sources, *(i for i in terms.columns if (columns[i].isna() & ~explained).any())]


def _canonical_order(covariates: Sequence[Covariate], roles: list[Variable]) -> Ints:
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
