"""What a model hands to the estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.cube import Column
from hoif.basis.targets import Side, Target
from hoif.basis.terms import Axis
from hoif.estimators.course import Course
from hoif.estimators.estimate import Sampling, Survey
from hoif.estimators.follow_up import FollowUp
from hoif.functionals import Functional, Member, Predictions, Regression, Residuals


@dataclass(frozen=True)
class Stratum:
    """Rows to spread evenly over the folds. If `required`, every fold must get one."""

    label: str
    rows: Ints
    required: bool = True


@dataclass(frozen=True)
class CovariateSet:
    """Covariates that some regressions and members have in place of the formula's: the history up
    to one period, say. There is a row for each subject."""

    terms: Floats
    term_names: Sequence[str]
    axes: Sequence[Axis]

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> "CovariateSet":
        """From numeric columns, none of them constant."""
        axes = []
        for values in columns.values():
            distinct, codes = np.unique(values, return_inverse=True)
            axes.append(Axis.of(codes, distinct))
        return cls(np.column_stack(list(columns.values())), list(columns), axes)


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
    """Rows that no fold or pair may part, numbered in order of first appearance."""
    groups: Ints | None = None
    """The clusters whose totals give the variance. They differ from `clusters` only where a
    covariate names them, and they must be parted for their own effects to be learned."""
    survey: Survey | None = None
    term_names: Sequence[str] = ()
    columns: Sequence[Column] = ()
    """The covariates on their own scale, for the paper's bases."""
    covariate_sets: Mapping[str, CovariateSet] = field(default_factory=dict)
    differenced: Sequence[tuple[Floats, Floats]] = ()
    """If every functional is a conditional covariance, the two variables of each."""
    constancy: str = ""
    """What must be constant for subcubes to estimate it."""
    is_bounded: bool = False
    """Whether the mean squares that bound a confounder's bias are wanted too."""
    course: Course | None = None
    """For treatment over time, in place of the functionals."""
    follow_up: FollowUp | None = None
    """For a time to an event, in place of the functionals."""

    @cached_property
    def members(self) -> list[Member]:
        return [member for functional in self.functionals for member in functional.members]

    @cached_property
    def places(self) -> list[list[int]]:
        """For each functional, its members' positions among `members`."""
        return [np.flatnonzero(row).tolist() for row in self.totals]

    def on(self, covariates: str) -> "Problem":
        """The members and regressions that have the named covariates, as a problem of their own."""
        if not self.covariate_sets:
            return self
        own = self.covariate_sets[covariates] if covariates else self
        return replace(
            self,
            functionals=[one for one in self.members if one.covariates == covariates],
            regressions=[one for one in self.regressions if one.covariates == covariates],
            terms=own.terms,
            term_names=own.term_names,
            axes=own.axes,
            covariate_sets={},
        )

    def residuals(self, predictions: Predictions) -> Residuals:
        """Each of shape (members, n)."""
        return Residuals(*np.stack([one.residuals(predictions) for one in self.members], axis=1))

    @property
    def n(self) -> int:
        return len(self.terms)

    @property
    def units(self) -> int:
        """Independent units: clusters, or rows."""
        return self.n if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def parts_groups(self) -> bool:
        return self.groups is not None and self.units > self.groups.max() + 1

    @cached_property
    def unit_strata(self) -> Sequence[Stratum]:
        """With clusters, each stratum holds those that have a row in it."""
        if self.clusters is None:
            return self.strata
        return [replace(s, rows=np.unique(self.clusters[s.rows])) for s in self.strata]

    @cached_property
    def totals(self) -> Floats:
        """The matrix that adds each functional's members together."""
        counts = [len(functional.members) for functional in self.functionals]
        return np.repeat(np.eye(len(counts)), counts, axis=1)

    @cached_property
    def sampling(self) -> Sampling:
        pers = [functional.per for functional in self.functionals]
        rows = [np.ones(1) if per is None else per / per.mean() for per in pers]
        return self.sampling_with(np.array(np.broadcast_arrays(*rows)))

    def sampling_with(self, shares: Floats) -> Sampling:
        return Sampling(shares, self.groups, self.survey)

    @property
    def design_option(self) -> str | None:
        """The argument, if any, that makes the rows other than independent draws."""
        if self.groups is not None:
            return "groups"
        return "strata" if self.survey else None

    @cached_property
    def weights(self) -> Floats:
        """(members, n)."""
        return np.array([member.weight for member in self.members])

    @cached_property
    def informative_rows(self) -> Ints:
        """Each member's rows with weight, such as an arm's: they limit its k."""
        return np.count_nonzero(self.weights, axis=1)

    @cached_property
    def informative_units(self) -> Ints:
        """The same, counting a cluster's rows once for each value of the covariates they have."""
        if self.clusters is None:
            return self.informative_rows
        # A random combination tells rows apart, and is quicker to sort than they are.
        mix = np.random.default_rng(0).normal(size=self.terms.shape[1]) / self.terms.std(axis=0)
        keys = np.column_stack([self.clusters, (self.terms * mix).sum(axis=1)])
        alike = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        return np.array([len(np.unique(alike[weight > 0])) for weight in self.weights])

    @property
    def targets(self) -> list[Target]:
        """What a learned basis should explain."""
        # By first row, not by name, so that swapping the arms changes nothing.
        ordered = sorted(self.regressions, key=lambda r: int(r.rows.argmax()))
        targets = []
        for regression in ordered:
            if regression.guides_basis and not regression.follows and regression.subjects is None:
                variables = (regression.target, regression.per)
                nuisance = self._nuisance_of(regression)
                targets += [
                    Target(y, regression.rows, nuisance) for y in variables if y is not None
                ]
        return targets

    def _nuisance_of(self, regression: Regression) -> Side:
        """Its role does not settle this: for an instrument, the treatment is an outcome."""
        fitted = {name for member in self.members for name in member.fits}
        if regression.role == "propensity" and regression.name not in fitted:
            return "p"
        has_weights = any(other.role == "propensity" for other in self.regressions)
        is_square = any(member.symmetric for member in self.members) and not has_weights
        return "both" if is_square else "b"
