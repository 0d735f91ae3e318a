"""Completed samples: from a model's data to the chained equations, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hoif._resources import reproducible
from hoif._types import Floats
from hoif.data import notes
from hoif.data.columns import Variable, check_index, check_levels, clean, is_categorical
from hoif.data.gaps import Gap, completed, covariate_columns
from hoif.data.request import Request, auxiliary_positions
from hoif.data.row_arguments import DESIGN
from hoif.data.sample import Sample
from hoif.errors import DataError
from hoif.imputation.equations import Equations, Layout
from hoif.imputation.features import Features
from hoif.imputation.steps import with_steps

_FEWEST_VALUES = 20
_MOST_ARMS = 10


@dataclass(frozen=True)
class Clues:
    """What a model knows of each row besides its covariates. The imputations must use all that the
    analysis does, or they would weaken the associations that it rests on."""

    outcomes: Mapping[str, Floats]
    treatments: Sequence[Variable]
    layout: Layout
    others: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Sample) -> "Clues":
        own = {
            role: one.values for role, one in sample.extras.items() if role not in (*DESIGN, "by")
        }
        return cls(
            outcomes={"outcome": sample.outcome.values, **own},
            treatments=[sample.treatment] if sample.treatment else [],
            layout=Layout(units=sample.clusters, strata=sample.strata),
        )


class Imputer:
    def __init__(self, request: Request, gaps: Sequence[Gap], sample: Sample, clues: Clues) -> None:
        """`sample` has typical values in the gaps. It settles the rows, and their order."""
        self._request, self._gaps, self._rows = request, gaps, sample.source_rows
        columns = {**auxiliary_columns(request), **covariate_columns(request)}
        covariates = {name: self._features(column) for name, column in columns.items()}
        for gap in gaps:
            if gap.handling == "indicator":
                filled = columns[gap.name].iloc[gap.donors(gap.typical)]
                covariates[gap.name] = self._features(filled)
                covariates[f"`{gap.name}` is missing"] = self._features(pd.Series(gap.absent))
        for name, column in covariates.items():
            _require_values(name, column)
        # Backticks keep these names apart from the data's own.
        others = dict(clues.others)
        if sample.weights is not None:
            others["weights"] = np.log(sample.weights)
        covariates |= {f"`{key}`": Features.of(pd.Series(one)) for key, one in others.items()}
        outcomes = {f"`{key}`": Features.of(pd.Series(one)) for key, one in clues.outcomes.items()}
        # Whether an outcome is seen is modelled as a treatment is.
        seen = [1.0 * one.absent[:, None] for one in outcomes.values() if one.absent.any()]
        treatment = np.hstack([np.empty((sample.n, 0)), *map(_indicators, clues.treatments), *seen])
        self._names = list(sample.imputed)
        covariates |= {
            name: _stepped(name, covariates, outcomes, treatment) for name in self._names
        }
        self._equations = Equations(covariates, outcomes, treatment, clues.layout)
        used = pd.DataFrame(columns).iloc[self._rows]
        self._notes = [text for name in self._names for text in notes.never_given(name, used)]
        lacking = [covariates[name].absent for name in self._names]
        self.incomplete_share = float(np.any(lacking, axis=0).mean())

    def _features(self, column: pd.Series) -> Features:
        return Features.of(column.iloc[self._rows])

    def sample(self, rng: np.random.Generator) -> Sample:
        with reproducible():
            drawn = self._equations.drawn(rng)
        donors = {}
        for gap in self._gaps:
            if gap.name in self._names:
                donors[gap.name] = np.full(len(gap.absent), gap.typical)
                donors[gap.name][self._rows] = self._rows[drawn[gap.name]]
        sample = completed(self._request, self._gaps, donors)
        return replace(sample, notes=(*sample.notes, *self._notes))


def _stepped(
    name: str,
    covariates: Mapping[str, Features],
    outcomes: Mapping[str, Features],
    treatment: Floats,
) -> Features:
    column = covariates[name]
    others = [one.main for key, one in covariates.items() if key != name]
    others += [1.0 * one.absent[:, None] for one in covariates.values() if one.absent.any()]
    targets = np.hstack([treatment, *(one.main for one in outcomes.values())])
    return with_steps(column, targets, np.hstack(others), np.flatnonzero(~column.absent))


def auxiliary_columns(request: Request) -> dict[str, pd.Series]:
    given, frame = request.rules.auxiliary, request.frame
    if not isinstance(given, pd.DataFrame):
        given = frame.iloc[:, auxiliary_positions(given, request.names)]
    if len(given) != len(frame):
        raise DataError(f"auxiliary must have a row for each of the data's {len(frame)}.")
    check_index("auxiliary", given, frame.index)
    found = {str(name): clean(str(name), one, as_text=False) for name, one in given.items()}
    for name, column in found.items():
        if is_categorical(column):
            check_levels(name, column)
    parsed = request.parsed
    used = {
        request.names[at]
        for part in (parsed.outcome, parsed.treatment)
        if part
        for at in part.columns
    }
    # An expression's own columns would predict it exactly, and the imputations use it already.
    return {name: column for name, column in found.items() if name not in used}


def _require_values(name: str, column: Features) -> None:
    count = int((~column.absent).sum())
    if column.absent.any() and (count < _FEWEST_VALUES or not column.main.shape[1]):
        raise DataError(
            f"{name} has a value in {count} of the rows used, and imputing it needs at least "
            f"{_FEWEST_VALUES} that are not all the same. Leave it out or, if being missing means "
            "no, fill that in."
        )


def _indicators(treatment: Variable) -> Floats:
    column = pd.Series(treatment.values)
    features = Features.of(column.astype("category") if column.nunique() <= _MOST_ARMS else column)
    return np.hstack([features.main, features.curved[:, 1:]])
