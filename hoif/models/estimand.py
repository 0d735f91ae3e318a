"""What a model must say about itself for the one estimator to serve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
    parameters: Callable[[Floats], tuple[Floats, Floats]]
    """From the functionals' values to the parameters and their Jacobian."""
    functionals: Callable[[float], Sequence[Functional]]
    """Given the level at which probabilities are clipped."""
    regressions: Sequence[Regression]
    strata: Sequence[Stratum]
    words: tuple[str, ...]
    assumptions: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    groups: Sequence[Group] = ()
    propensity_labels: tuple[str, ...] = ()
    """What 0 and 1 stand for, if "propensity" is a probability."""


def linear(contrast: ArrayLike) -> Callable[[Floats], tuple[Floats, Floats]]:
    matrix = np.array(contrast, dtype=float)
    return lambda psi: (matrix @ psi, matrix)
