"""What a model must say about itself for the one estimator to serve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hoif._types import Floats, Mask
from hoif.estimators.problem import Stratum
from hoif.functionals import Functional, Predictions, Regression

CORRECTION_ASSUMPTION = (
    "Rows are independent, and the product of the two nuisance fits' errors is small beside the "
    "standard error; a corrected estimate needs this only of the errors that its basis cannot "
    "represent."
)


@dataclass(frozen=True)
class Group:
    """Rows that stand in for everyone, through the inverse of their probability: an arm, say."""

    label: str
    rows: Mask
    probability: Callable[[Predictions], Floats]


@dataclass(frozen=True)
class Estimand:
    names: tuple[str, ...]
    contrast: Floats
    """(parameters, functionals): the parameters are these combinations of the functionals."""
    functionals: Callable[[float], Sequence[Functional]]
    """Given the level at which probabilities are clipped."""
    regressions: Sequence[Regression]
    strata: Sequence[Stratum]
    words: tuple[str, ...]
    assumptions: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    groups: Sequence[Group] = ()
