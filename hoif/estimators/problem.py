"""What a model hands to the estimator, and how it is to be estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.cube import Column
from hoif.basis.terms import Axis
from hoif.estimators.sieve import Sieve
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
    clusters: Ints | None = None
    """Each row's cluster, numbered in order of first appearance."""
    term_names: Sequence[str] = ()
    columns: Sequence[Column] = ()
    """The covariates on their own scale, for the paper's bases."""

    @property
    def n(self) -> int:
        return len(self.terms)

    @property
    def units(self) -> int:
        """Independent units: clusters, or rows."""
        return self.n if self.clusters is None else int(self.clusters.max()) + 1

    @cached_property
    def unit_strata(self) -> Sequence[Stratum]:
        """With clusters, each stratum holds those that have a row in it."""
        if self.clusters is None:
            return self.strata
        return [replace(s, rows=np.unique(self.clusters[s.rows])) for s in self.strata]

    @cached_property
    def totals(self) -> Floats:
        """The matrix that adds each functional's parts together."""
        owner = np.cumsum([not functional.joins_previous for functional in self.functionals]) - 1
        return 1.0 * (owner == np.arange(owner[-1] + 1)[:, None])

    @cached_property
    def shares(self) -> Floats:
        """What each row adds to the denominator of each total, scaled to a mean of one."""
        pers = [f.per for f in self.functionals if not f.joins_previous]
        rows = [np.ones(1) if per is None else per / per.mean() for per in pers]
        return np.array(np.broadcast_arrays(*rows))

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
    sieve: Sieve | None = None
    """Set if the basis is one of the paper's."""
    bias_bound: float = 0.0
    """In the parameters' units."""

    @property
    def head_start(self) -> bool:
        return isinstance(self.basis, str) and self.basis == "auto"

    @property
    def folds(self) -> int:
        return int(self.labels[0].max()) + 1

    @property
    def tasks(self) -> int:
        return self.folds * len(self.labels)
