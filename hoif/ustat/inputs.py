"""Check the arrays that callers hand to the public U-statistic functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hoif._types import Floats
from hoif.errors import DataError
from hoif.ustat.execute import Factor
from hoif.ustat.series import Series, factor_dense
from hoif.ustat.sparse import ASYMMETRIC, factor_kernel


def _finite(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold numbers.") from None
    if not np.isfinite(array).all():
        count = array.size - np.isfinite(array).sum()
        raise DataError(f"{name} has {count} missing or infinite values. Remove those rows.")
    return array


def as_factor(name: str, z: Any) -> Factor:
    if sparse.issparse(z):
        z = sparse.csr_array(z, dtype=float)
        _finite(name, z.data)
    else:
        z = np.ascontiguousarray(_finite(name, z))
    if z.ndim != 2 or z.shape[1] == 0:
        raise DataError(f"{name} must have one row per subject and k >= 1 columns, not {z.shape}.")
    return z


def as_vector(name: str, values: ArrayLike, n: int) -> Floats:
    array = _finite(name, values)
    if array.shape != (n,):
        raise DataError(f"{name} must have one value for each of {n} rows, not {array.shape}.")
    return array


def require_rows(n: int, order: int) -> None:
    if n < order:
        raise DataError(f"Order {order} needs {order} distinct rows, and there are {n}. Lower it.")


def _as_gram(gram: Any, k: int) -> float | Factor:
    gram = sparse.coo_array(gram) if sparse.issparse(gram) else _finite("gram", gram)
    if gram.ndim == 0:
        if gram == 0:
            raise np.linalg.LinAlgError
        return float(gram)
    if gram.shape != (k, k):
        raise DataError(f"gram must be a number or {k} by {k}, to match z, not {gram.shape}.")
    if sparse.issparse(gram):
        _finite("gram", gram.data)
        return gram
    if np.abs(gram - gram.T).max() > 1e-8 * np.abs(gram).max():
        raise DataError(ASYMMETRIC)
    return gram


def as_series(z: Factor, eps: ArrayLike, delta: ArrayLike, weight: ArrayLike, gram: Any) -> Series:
    n, k = z.shape
    vectors = as_vector("eps", eps, n), as_vector("delta", delta, n), as_vector("weight", weight, n)
    try:
        gram = _as_gram(gram, k)
        if sparse.issparse(z):
            left, right = factor_kernel(z, gram)
        elif isinstance(gram, float):
            left = right = z / np.sqrt(abs(gram))
            left = left if gram > 0 else -left
        else:
            gram = _as_gram(gram.toarray(), k) if sparse.issparse(gram) else gram
            left, right = factor_dense(z, gram)
    except np.linalg.LinAlgError:
        raise DataError(
            "gram is singular. Drop the basis functions that depend on others, or add a ridge."
        ) from None
    return Series(left, right, *vectors)
