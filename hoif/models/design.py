"""What a result says about how its rows were sampled: weights and clusters."""

from collections.abc import Iterator

import numpy as np

from hoif.data.sample import Sample, describe_counts
from hoif.errors import DataError

MIN_CLUSTERS = 10
_FEW_UNITS = 30


def _unit_sizes(sample: Sample) -> tuple[int, float]:
    """How many independent units there are, and how many of equal weight they are worth."""
    sizes = np.ones(sample.n) if sample.weights is None else sample.weights
    if sample.clusters is not None:
        sizes = np.bincount(sample.clusters, sizes).astype(float)
    return len(sizes), float(sizes.sum() ** 2 / (sizes @ sizes))


def require_enough(sample: Sample) -> None:
    if sample.clusters is not None and (count := _unit_sizes(sample)[0]) < MIN_CLUSTERS:
        raise DataError(
            f"groups has {count} clusters, and a variance between clusters needs at least "
            f"{MIN_CLUSTERS}. If they are all the sites of interest, leave groups= out and make "
            "the site a covariate."
        )


def degrees_of_freedom(sample: Sample) -> float | None:
    """Of the t distribution for clustered rows; None stands for the normal."""
    count, worth = _unit_sizes(sample)
    return None if count == sample.n else max(worth - 1, 1.0)


def facts(sample: Sample) -> Iterator[tuple[str, str]]:
    causes = [f"missing {describe_counts(sample.missing_counts)}"] * bool(sample.missing_counts)
    causes += [f"{sample.weightless} of weight zero"] * bool(sample.weightless)
    why = f" ({'; '.join(causes)})" if causes else ""
    yield "Rows", f"{sample.n} used, {sample.dropped} dropped{why}"
    if (weights := sample.weights) is not None:
        worth = sample.n**2 / (weights @ weights)
        yield "Weights", f"{sample.extras['weights'].name}, worth {worth:.0f} rows of equal weight"
    if sample.clusters is not None:
        sizes = np.bincount(sample.clusters)
        name = sample.extras["groups"].name
        yield "Clusters", f"{name}: {len(sizes)}, of {sizes.min()} to {sizes.max()} rows"


def assumptions(sample: Sample) -> Iterator[str]:
    if sample.weights is not None:
        yield (
            "The weights are inverse probabilities of being sampled, and the estimand is that of "
            "the population they describe."
        )
    yield (
        f"{'Rows' if sample.clusters is None else 'Clusters'} are independent, and the product of "
        "the two nuisance fits' errors is small beside the standard error; a corrected estimate "
        "needs this only of the errors that its basis cannot represent."
    )


def warnings(sample: Sample) -> Iterator[str]:
    count, worth = _unit_sizes(sample)
    if worth < _FEW_UNITS and (sample.weights is not None or sample.clusters is not None):
        units = "rows" if sample.clusters is None else "clusters"
        yield (
            f"The {count} {units} are worth {worth:.0f} of equal weight. With fewer than "
            f"{_FEW_UNITS} the standard error is itself uncertain; treat the interval as rough."
        )
