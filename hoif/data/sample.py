"""The rows of an analysis: checked, complete, and in an order independent of the input's."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from hoif._types import Floats, Ints, Mask
from hoif.data.columns import Variable, check_index
from hoif.data.covariates import Covariate, unrepeated
from hoif.errors import DataError, TooFewRows


@dataclass(frozen=True)
class Sample:
    outcome: Variable
    treatment: Variable | None
    all_covariates: tuple[Covariate, ...]
    """Each of the formula's that varies, for the tables and for finding one by its name."""
    terms: Floats
    """The formula's terms, which the learners see."""
    term_names: tuple[str, ...]
    covariate_text: str
    source_rows: Ints
    """Each row's position in the data as given."""
    source_index: pd.Index
    missing_counts: dict[str, int]
    """For the columns that caused rows to be dropped."""
    constant_terms: tuple[str, ...]
    notes: tuple[str, ...]
    """Warnings about how the columns were read."""
    extras: dict[str, Variable]
    """The model's per-row arguments."""
    weightless: int
    """Rows dropped for a weight of zero."""
    later_rows: int = 0
    """Of long data, the rows that are used besides each person's first."""
    lacks_covariates: bool = False
    """Whether any of `missing_counts` is of a covariate."""
    spare_terms: dict[str, Floats] = field(default_factory=dict)
    """Those left out of `terms` as redundant, which they may not be if others are removed."""
    stratum_sizes: Ints | None = None
    """Each survey stratum's sampling units, including those that have no row here."""
    imputed: dict[str, int] = field(default_factory=dict)
    """For each covariate that was imputed, how many of its values."""
    indicated: dict[str, int] = field(default_factory=dict)
    """The same for those with an indicator of being missing."""
    absent: dict[str, Mask] = field(default_factory=dict)
    """For each of either kind, which of the data's rows lack it."""

    @property
    def n(self) -> int:
        return len(self.source_rows)

    @property
    def dropped(self) -> int:
        return len(self.source_index) - self.n - self.later_rows

    @cached_property
    def covariates(self) -> tuple[Covariate, ...]:
        """Those that the estimator uses."""
        return unrepeated(self.all_covariates)

    @cached_property
    def weights(self) -> Floats | None:
        """Sampling weights, with a mean of one."""
        if "weights" not in self.extras:
            return None
        values = self.extras["weights"].values / self.extras["weights"].values.max()
        return values / values.mean()

    @cached_property
    def clusters(self) -> Ints | None:
        """Numbered in order of first appearance."""
        return pd.factorize(self.extras["groups"].values)[0] if "groups" in self.extras else None

    @cached_property
    def strata(self) -> Ints | None:
        """Each row's position in `stratum_sizes`."""
        return self.extras["strata"].values.astype(np.intp) if "strata" in self.extras else None

    def aligned(self, what: str, values: object) -> np.ndarray:
        """The user's per-row values, given for every row or for the rows kept, in our order."""
        kept = np.sort(self.source_rows)
        array = np.asarray(values)
        if array.ndim != 1 or len(array) not in (self.n, len(self.source_index)):
            raise DataError(
                f"{what} must have one value for each of the data's {len(self.source_index)} rows, "
                f"but has shape {array.shape}."
            )
        whole = len(array) == len(self.source_index)
        labels = values.index if isinstance(values, pd.Series) else pd.Index([])
        if not (labels.name == "row" and np.array_equal(labels, kept)):
            # Not a result's own predictions, whose "row" is the position.
            check_index(what, values, self.source_index if whole else self.source_index[kept])
        return array[self.source_rows if whole else np.searchsorted(kept, self.source_rows)]


@contextmanager
def blaming_dropped_rows(counts: dict[str, int]) -> Iterator[None]:
    """If too few rows remain, name the columns whose missing values took the others."""
    try:
        yield
    except TooFewRows as error:
        if not counts:
            raise
        worst = dict(sorted(counts.items(), key=lambda item: -item[1]))
        raise DataError(
            f"{error} Rows were dropped for missing values ({describe_counts(worst)}). If "
            f"{next(iter(worst))} is a covariate, leave it out or use missing='impute'."
        ) from None


def describe_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in counts.items())
