"""A long sample's rows, placed by person and period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hoif._types import Floats, Ints, Mask
from hoif.data.columns import Variable, level_label
from hoif.data.covariates import Covariate
from hoif.data.sample import Sample


@dataclass(frozen=True)
class Visits:
    """Arrays run over the rows of `sample`."""

    sample: Sample
    times: Floats
    period: Ints
    person: Ints
    grid: Ints
    """(periods, people): the row of each, or -1."""

    @classmethod
    def of(cls, sample: Sample) -> "Visits":
        times, period = np.unique(sample.extras["time"].values, return_inverse=True)
        ids = sample.extras["id"].values
        person = pd.Index(ids[period == 0]).get_indexer(ids)
        grid = np.full((len(times), person.max() + 1), -1)
        grid[period, person] = np.arange(sample.n)
        return cls(sample, times, period, person, grid)

    def label(self, period: int) -> str:
        return f"{self.sample.extras['time'].name} = {level_label(float(self.times[period]))}"

    def earlier(self, lag: int) -> Ints:
        """Each row's own person's, that many periods before; or their first."""
        return self.grid[(self.period - lag).clip(0), self.person]

    @cached_property
    def stays(self) -> Mask:
        """Whether a row has a next one."""
        return np.vstack([self.grid[1:] >= 0, np.zeros_like(self.grid[:1], bool)])[
            self.period, self.person
        ]

    def ever(self, marked: Mask) -> Mask:
        """Whether this row, or an earlier one of the person's, is marked."""
        return np.logical_or.accumulate(marked[self.grid])[self.period, self.person]

    def varies(self, values: Floats | Ints) -> bool:
        """Within any person."""
        return bool((values != values[self.grid[0]][self.person]).any())

    @cached_property
    def changing(self) -> list[Covariate]:
        return [one for one in self.sample.covariates if self.varies(one.codes)]

    @cached_property
    def baseline(self) -> list[Covariate]:
        return [fixed for fixed in self.sample.all_covariates if not self.varies(fixed.codes)]

    def people(self) -> Sample:
        """A row for each person, which is what folds, weights and clusters apply to."""
        sample, first = self.sample, self.grid[0]
        assert sample.treatment is not None
        dose = np.bincount(self.person, sample.treatment.values) / np.bincount(self.person)
        is_read = self.grid[-1] >= 0
        outcome = np.where(is_read, sample.outcome.values[self.grid[-1]], np.nan)
        return replace(
            sample,
            outcome=replace(sample.outcome, values=outcome),
            treatment=Variable(sample.treatment.name, dose, None),
            all_covariates=tuple(covariate.take(first) for covariate in self.baseline),
            terms=sample.terms[first],
            source_rows=sample.source_rows[first],
            extras={role: one.take(first) for role, one in sample.extras.items()},
            later_rows=sample.n - len(first),
        )
