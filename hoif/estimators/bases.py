"""Which basis a fold uses."""

from collections.abc import Callable

import numpy as np

from hoif._types import Floats, Ints, RowSource
from hoif.basis.splines import coarse_to_fine, independent
from hoif.basis.terms import Basis
from hoif.errors import DataError
from hoif.estimators.problem import Problem, Settings

BasisRule = Callable[[Ints], RowSource]
"""From a fold's training rows to its basis, on all rows."""

_CHECK_ROWS = 10_000


def basis_rule(problem: Problem, settings: Settings) -> BasisRule:
    z: RowSource
    if not isinstance(settings.basis, str):
        z = _checked(settings.basis[:, : settings.k])
        return lambda train: z
    rows = np.arange(0, problem.n, -(-problem.n // _CHECK_ROWS))
    terms = independent(problem.axes, coarse_to_fine(problem.axes), settings.k, rows)
    if settings.k_is_exact and len(terms) < settings.k:
        raise DataError(
            f"k={settings.k}, but these covariates give only {len(terms)} independent basis "
            f"functions. Use k={len(terms)} or less."
        )
    z = Basis(problem.axes, terms, problem.n)
    return lambda train: z


def _checked(z: Floats) -> Floats:
    scale = np.abs(z).max(axis=0)
    z = z / np.where(scale > 0, scale, 1)
    eigenvalues = np.linalg.eigvalsh(z.T @ z)
    if eigenvalues[0] <= 1e-11 * eigenvalues[-1]:
        raise DataError(
            "The columns of basis are linearly dependent, or nearly. Drop the redundant ones, or "
            "centre and orthogonalise them."
        )
    return z
