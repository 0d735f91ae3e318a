"""What a learned basis should explain."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hoif._types import Floats, Ints, Mask

Side = Literal["b", "p", "both"]
"""What a regression gives: the outcome's b, the weights' p, or both, as for a variance."""
MIN_SUPPORT = 15  # effective rows, or clusters, from which anything is learned


class Target(NamedTuple):
    """A variable to explain, and the rows where it is seen."""

    values: Floats
    rows: Mask
    nuisance: Side = "b"


class Seen(NamedTuple):
    """A target among some of the rows."""

    y: Floats
    """Standardised."""
    at: Ints
    """Positions among those rows."""
    clusters: Ints | None


def seen_on(targets: Sequence[Target], rows: Ints, clusters: Ints | None = None) -> list[Seen]:
    """The targets that vary on enough of `rows`."""
    usable = []
    for target in targets:
        at = np.flatnonzero(target.rows[rows])
        y = target.values[rows[at]]
        if len(y) > MIN_SUPPORT and np.ptp(y) > 0:
            units = None if clusters is None else clusters[rows[at]]
            usable.append(Seen((y - y.mean()) / y.std(), at, units))
    return usable
