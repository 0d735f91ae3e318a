"""Doubly robust inference with higher-order influence functions.

Robins, Li, Tchetgen and van der Vaart (2008), "Higher order influence functions and minimax
estimation of nonlinear functionals". Section and theorem numbers in this package are that paper's.
"""

from hoif import datasets, ustat
from hoif._version import __version__
from hoif.errors import DataError, HoifWarning
from hoif.models.ate import ATE
from hoif.models.audit import audit
from hoif.models.covariance import ConditionalCovariance
from hoif.models.missing import MissingMean
from hoif.results.result import Result, load

__all__ = [
    "ATE",
    "ConditionalCovariance",
    "DataError",
    "HoifWarning",
    "MissingMean",
    "Result",
    "__version__",
    "audit",
    "datasets",
    "load",
    "ustat",
]
