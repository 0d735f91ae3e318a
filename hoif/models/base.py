"""What all models share: building from a formula, and `fit`."""

import inspect
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

from tqdm import tqdm

from hoif.basis.terms import Axis
from hoif.data import sample as samples
from hoif.data.sample import Sample
from hoif.errors import DataError, near_match, warn
from hoif.estimators.crossfit import cross_fit, steps
from hoif.estimators.problem import Problem
from hoif.estimators.settings import is_auto, resolve
from hoif.models import checks, supplied
from hoif.models.estimand import Estimand
from hoif.models.report import build_record
from hoif.results.result import Result

_PROGRESS_DELAY = 2.0  # seconds


class Model(ABC):
    _has_treatment: ClassVar[bool] = True
    _keeps_missing_outcomes: ClassVar[bool] = True
    _own_arguments: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _define(self, sample: Sample, **own: Any) -> Estimand:
        """The estimand on these rows, given the model's own arguments."""

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        missing: str = "drop",
        weights: Any = None,
        groups: Any = None,
        **own: Any,
    ) -> Self:
        """Build the model from `outcome ~ treatment | covariates`, or `outcome ~ covariates`.

        Parameters
        ----------
        formula : str
            Covariates may use `C()`, `I()`, `np`, `bs()`, `:`, `*`, `-` and `.` for every other
            column. Put a name with spaces or symbols in backticks. Terms are evaluated as Python,
            so use only formulas that you trust.
        data : pandas or polars data frame
            It is copied and never changed.
        missing : "drop" or "raise"
            For rows that lack a covariate or the treatment.
        weights, groups
            Sampling weights and clusters are not supported, and are refused.
        **own
            The model's own arguments, as for its constructor.
        """
        cls._check_arguments(weights, groups, own)
        model = cls.__new__(cls)
        sample = samples.from_formula(
            formula,
            data,
            treatment=cls._has_treatment,
            missing=missing,
            keep_missing_outcome=cls._keeps_missing_outcomes,
        )
        model._set_up(sample, own)
        return model

    @classmethod
    def _check_arguments(cls, weights: Any, groups: Any, own: dict[str, Any]) -> None:
        for name, value in (("weights", weights), ("groups", groups)):
            if value is not None:
                raise DataError(
                    f"{name}= is not supported: {cls.__name__} treats rows as an independent, "
                    "unweighted sample, and its interval would be wrong for yours. Use a method "
                    "that allows for the design."
                )
        for name in own.keys() - cls._own_arguments:
            hint = near_match(name, (*cls._own_arguments, "missing", "weights", "groups"))
            if name in inspect.signature(cls.fit).parameters:
                hint = " It is an option of fit()."
            raise DataError(f"{cls.__name__} has no argument {name!r}.{hint}")

    def _from_arrays(self, roles: Sequence[Any], covariates: Any, missing: str, **own: Any) -> None:
        sample = samples.from_arrays(
            roles, covariates, missing=missing, keep_missing_outcome=self._keeps_missing_outcomes
        )
        self._set_up(sample, own)

    def _set_up(self, sample: Sample, own: dict[str, Any]) -> None:
        self._sample = sample
        self._estimand = self._define(sample, **own)
        for message in checks.left_out(sample):
            warn(message)

    def fit(
        self,
        order: int = 2,
        *,
        k: int | str = "auto",
        basis: Any = "auto",
        gram: str = "auto",
        method: str = "auto",
        learner: Any = "auto",
        nuisance: Any = None,
        folds: Any = "auto",
        repeats: int | str = "auto",
        clip: float | str = "auto",
        seed: int = 0,
        n_jobs: int = 1,
        progress: bool | str = "auto",
    ) -> Result:
        """Estimate, with the first-order bias removed as far as the basis can see it.

        Parameters
        ----------
        order : 1 to 30
            1 is cross-fitted AIPW. 2 estimates and removes its bias. Higher orders also correct
            for error in the Gram matrix.
        k : int
            The number of basis functions. More remove more bias and widen the interval.
        basis : "auto", "splines", or an array with a row per subject and a column per function
        gram : "auto", "pooled", "training" or "estimation"
            Which rows estimate the Gram matrix: by default all of them at order 2, and the
            training rows above.
        method : "auto", "exact" (to order 7) or "sampled"
            How terms above the second are computed.
        learner : "auto", "glm", "gbm", a scikit-learn estimator, or a dict of these
            The dict's keys are "outcome" and "propensity".
        nuisance : dict of arrays
            Your own out-of-fold predictions, under the names in the model's description. `folds`
            must then hold their fold labels. Any that you leave out are learned. For several
            repeats, give the predictions and the labels a column for each.
        folds : a number of folds, or each row's fold label
        repeats : int
            How many random splits to average.
        clip : float
            A probability that is inverted is first raised to at least this.
        seed : int
            The same call gives the same numbers, for any `n_jobs`.
        n_jobs : int
            Folds fitted at once, through joblib; -1 uses every core.
        progress : "auto", True or False
            "auto" shows a bar in a terminal or notebook once a fit has run for two seconds.
        """
        sample, estimand = self._sample, self._estimand
        if not (is_auto(progress) or isinstance(progress, bool)):
            raise DataError(f"progress must be 'auto', True or False, not {progress!r}.")
        level = checks.clip_level(clip, estimand.groups)
        problem = Problem(
            functionals=estimand.functionals(level),
            regressions=estimand.regressions,
            terms=sample.terms,
            axes=[Axis.of(c.codes, c.distinct) for c in sample.covariates],
            strata=estimand.strata,
        )
        settings = resolve(
            problem,
            order=order,
            k=k,
            basis=supplied.basis_columns(basis, sample),
            gram=gram,
            method=method,
            learner=learner,
            nuisance=supplied.predictions(nuisance, estimand, sample),
            folds=supplied.fold_labels(folds, sample),
            repeats=repeats,
            seed=seed,
            n_jobs=n_jobs,
        )
        with _progress_bar(progress, steps(settings)) as bar:
            fitted = cross_fit(problem, settings, bar.update)
        record = build_record(type(self).__name__, sample, estimand, settings, level, fitted)
        said = set(checks.left_out(sample))
        for message in record.warnings:
            if message not in said:
                warn(message)
        return Result(record)


def _progress_bar(progress: bool | str, total: int) -> tqdm:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc="Fitting",
        unit="step",
        leave=False,
        delay=0 if progress is True else _PROGRESS_DELAY,
        disable=not (watched if is_auto(progress) else progress),
    )
