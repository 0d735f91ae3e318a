"""Everything a result knows, as plain data: what a saved file holds."""

from dataclasses import dataclass, field
from typing import Any

from hoif._types import Floats


@dataclass(frozen=True)
class Estimates:
    """The parameters and their covariance at each of several orders, or sizes of the basis."""

    at: tuple[int, ...]
    values: Floats
    covariances: Floats

    def first(self, count: int) -> "Estimates":
        return Estimates(self.at[:count], self.values[:count], self.covariances[:count])


@dataclass(frozen=True)
class Record:
    model: str
    outcome: str
    names: tuple[str, ...]
    estimand: tuple[str, ...]
    """In words, a sentence for each item."""
    assumptions: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    """Labelled lines about the data, for the head of the summary."""
    nobs: int
    settings: dict[str, Any]
    diagnostics: dict[str, Any]
    """Numbers, and tables as dicts of "index", "columns" and "data"."""
    warnings: tuple[str, ...]
    by_order: Estimates
    """From order 1 up; the last is the result."""
    by_k: Estimates | None
    second_order: Estimates | None
    """The second-order estimate minus the first, with its own covariance."""
    version: str
    rows: dict[str, Any] = field(default_factory=dict)
    """Subject-level arrays of shape (repeats, nobs)."""
