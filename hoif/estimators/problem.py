"""What a model hands to the estimator, and how it is to be estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.terms import Axis
from hoif.functionals import Functional, Regression


@dataclass(frozen=True)
class Stratum:
    """Rows to spread evenly over the folds. If `required`, every fold must get one."""

    label: str
    rows: Ints
    required: bool = True


@dataclass(frozen=True)
class Problem:
    functionals: Sequence[Functional]
    regressions: Sequence[Regression]
    terms: Floats
    """What the learners see."""
    axes: Sequence[Axis]
    """What the basis is built from."""
    strata: Sequence[Stratum]

    @property
    def n(self) -> int:
        return len(self.terms)

    @cached_property
    def weights(self) -> Floats:
        """(functionals, n)."""
        return np.array([functional.weight for functional in self.functionals])

    @property
    def informative_rows(self) -> int:
        """Rows with weight in the thinnest functional, such as the smaller arm: they limit k."""
        return int(np.count_nonzero(self.weights, axis=1).min())


@dataclass(frozen=True)
class Settings:
    """Checked options, with each "auto" settled."""

    order: int
    terms_to: int
    """The highest term computed: above `order` only if an order-1 fit sets basis options."""
    k: int
    most_k: int
    """A learned basis may grow from k to this."""
    k_is_exact: bool
    """Whether the user chose k. If not, covariates with few values may give fewer functions."""
    basis: str | Floats
    gram: str
    method: str
    learners: Mapping[str, Any]
    nuisance: Mapping[str, Floats]
    """The user's predictions, each of shape (repeats, n)."""
    labels: Sequence[Ints]
    """For each repeat, each row's fold."""
    seed: int
    n_jobs: int

    @property
    def head_start(self) -> bool:
        return isinstance(self.basis, str) and self.basis == "auto"

    @property
    def folds(self) -> int:
        return int(self.labels[0].max()) + 1

    @property
    def tasks(self) -> int:
        return self.folds * len(self.labels)
