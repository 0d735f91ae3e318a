"""Chained equations: draw each incomplete column in turn, given the latest draws of the rest.

A draw is a donor row, so a filled column holds only values that it really has.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hoif._types import Floats, Ints
from hoif.imputation.draws import Predictors, drawn_donors
from hoif.imputation.features import Features, products, unit_means

_SWEEPS = 3  # the first is sequential, which is already right for columns that are missing together
_SWEEPS_OVER_TIME = 6
_MOST_PRODUCTS = 150
_OPTIONAL_PENALTY = 2.0  # rows, for each such term: together they may explain about a third
_STRATUM_PENALTY = 5.0  # rows
_FEWEST_IN_STRATUM = 10  # rows; a smaller one's term would mostly fit their noise
_MOST_STRATA = 200


@dataclass(frozen=True)
class Layout:
    """Which rows belong together."""

    units: Ints | None = None
    """People or clusters, resampled whole. A column that is constant within them stays so."""
    neighbours: Sequence[Ints] = ()
    """In long data, each row's previous and next row; -1 if there is none."""
    turns: Ints | None = None
    """Rows that are neighbours are drawn in different turns."""
    strata: Ints | None = None
    """A survey's. Every sample would have the same ones, so they predict and are not resampled."""

    @cached_property
    def stratum_terms(self) -> list[Floats]:
        """Indicators of the larger strata, divided by the root of their penalty."""
        if self.strata is None:
            return []
        sizes = np.bincount(self.strata)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_STRATA]
        largest = largest[sizes[largest] >= _FEWEST_IN_STRATUM]
        return [(self.strata[:, None] == largest) / np.sqrt(_STRATUM_PENALTY)]


@dataclass(frozen=True)
class Equations:
    covariates: Mapping[str, Features]
    outcomes: Mapping[str, Features]
    """Any that are missing are drawn too, only so that they can predict."""
    treatment: Floats
    """Indicators or a dose; it may have no columns."""
    layout: Layout = field(default_factory=Layout)

    @property
    def columns(self) -> dict[str, Features]:
        return {**self.covariates, **self.outcomes}

    def drawn(self, rng: np.random.Generator) -> dict[str, Ints]:
        """For each incomplete column, each row's donor; a row that has a value is its own."""
        columns = self.columns
        gaps = [name for name, column in columns.items() if column.absent.any()]
        # The outcome comes first, so that no covariate is ever drawn without it.
        gaps.sort(key=lambda name: (name not in self.outcomes, columns[name].absent.sum()))
        current = {name: column for name, column in columns.items() if name not in gaps}
        donors = {name: np.arange(len(self.treatment)) for name in gaps}
        sweeps = _SWEEPS_OVER_TIME if self.layout.neighbours else _SWEEPS if len(gaps) > 1 else 1
        for _ in range(sweeps):
            for name in gaps:
                column, equations = columns[name], self._suited_to(columns[name])
                is_trait = equations._is_trait(column)
                for wanted in equations._turns(column, is_trait):
                    predictors = equations._predictors(name, current, is_trait)
                    step = equations._step_by_unit if is_trait else equations._step
                    donors[name][wanted] = step(column, predictors, wanted, rng)
                    current[name] = column.take(donors[name])
        return donors

    def _suited_to(self, column: Features) -> "Equations":
        """A property of the strata themselves has one value for each, so they are its units."""
        by_stratum = replace(self, layout=Layout(units=self.layout.strata))
        return by_stratum if self.layout.units is None and by_stratum._is_trait(column) else self

    def _turns(self, column: Features, is_trait: bool) -> list[Ints]:
        turns, rows = self.layout.turns, np.flatnonzero(column.absent)
        if turns is None or is_trait:
            return [rows]
        return [rows[turns[rows] == turn] for turn in np.unique(turns[rows])]

    def _is_trait(self, column: Features) -> bool:
        """Whether its values agree within each unit."""
        if (units := self.layout.units) is None:
            return False
        own, values = units[~column.absent], column.main[~column.absent]
        _, first, unit = np.unique(own, return_index=True, return_inverse=True)
        is_shown = len(first) < len(own) or bool(self.layout.neighbours)
        return is_shown and np.array_equal(values, values[first][unit])

    def _step(
        self, column: Features, predictors: Predictors, wanted: Ints, rng: np.random.Generator
    ) -> Ints:
        known, units = np.flatnonzero(~column.absent), self.layout.units
        weights = rng.exponential(size=len(column.absent))
        resampling = weights[known if units is None else units[known]]
        return drawn_donors(column, predictors, known, wanted, resampling, rng)

    def _step_by_unit(
        self, column: Features, predictors: Predictors, wanted: Ints, rng: np.random.Generator
    ) -> Ints:
        """A unit takes its own value if any of its rows has it, and otherwise one donor's."""
        units = self.layout.units
        assert units is not None
        source = np.full(units.max() + 1, -1)
        source[units[~column.absent]] = np.flatnonzero(~column.absent)
        known, lacking = source[source >= 0], np.flatnonzero(source < 0)
        if len(lacking):
            rows = np.unique(units, return_index=True)[1][lacking]
            means = Predictors(*(unit_means(part, units) for part in predictors))
            resampling = rng.exponential(size=len(known))
            source[lacking] = drawn_donors(column, means, known, rows, resampling, rng)
        return source[units[wanted]]

    def _predictors(self, name: str, current: Mapping[str, Features], is_trait: bool) -> Predictors:
        """Each divided by the root of its penalty. What the effect rests on is all but free."""
        n = len(self.treatment)

        def joined(parts: Sequence[Floats]) -> Floats:
            return np.hstack([np.empty((n, 0)), *parts])

        others = [one for key, one in current.items() if key != name and key in self.covariates]
        ends = [one for key, one in current.items() if key != name and key in self.outcomes]
        outcomes, mains = (joined([one.main for one in kind]) for kind in (ends, others))
        core = joined([self.treatment, outcomes, products(self.treatment, outcomes)])
        essential = [end.curved for end in ends] + self.layout.stratum_terms
        optional = [one.curved for one in others]
        for modifier in (self.treatment, outcomes):
            if modifier.shape[1] * mains.shape[1] <= _MOST_PRODUCTS:
                optional.append(products(modifier, mains))
        if not is_trait:
            own = [current[name].main] if name in current else [self.columns[name].main]
            essential += self._nearby(self.columns[name], joined(own), mains)
        optional_terms, known = joined(optional), np.count_nonzero(~self.columns[name].absent)
        mains = mains / np.sqrt(1 + mains.shape[1] ** 2 / known)
        optional_terms /= np.sqrt(_OPTIONAL_PENALTY * max(optional_terms.shape[1], 1))
        return Predictors(core, joined([np.ones((n, 1)), *essential, mains, optional_terms]))

    def _nearby(self, column: Features, own: Floats, mains: Floats) -> list[Floats]:
        """The rows before and after; or, in a cluster, the mean of the others that have a value."""
        units, found = self.layout.units, []
        for rows in self.layout.neighbours:
            changing = mains[:, (mains[rows] != mains)[rows >= 0].any(axis=0)]
            both = np.hstack([np.ones((len(rows), 1)), own, changing])
            found.append(both[rows] * (rows >= 0)[:, None])
        # Beside a term for each cluster, the others' mean would give away a row's own value.
        if units is not None and not found and not _tell_apart(mains, units):
            counts = np.bincount(units, ~column.absent)[units] - ~column.absent
            totals = np.bincount(units)[units, None] * unit_means(column.main, units)
            found.append((totals - column.main) / (counts[:, None] + 1))
        return found


def _tell_apart(terms: Floats, units: Ints) -> bool:
    """Whether the terms that are constant within units give each unit a level of its own."""
    _, first, unit = np.unique(units, return_index=True, return_inverse=True)
    if terms.shape[1] < len(first) - 1:
        return False
    traits = terms[first][:, (terms == terms[first][unit]).all(axis=0)]
    return bool(np.linalg.matrix_rank(np.c_[np.ones(len(first)), traits]) == len(first))
