"""What a result says about its rows: which were used or filled in, and how they were sampled."""

from collections.abc import Iterator

import numpy as np

from hoif._types import Floats, Mask
from hoif.data.row_arguments import DESIGN
from hoif.data.sample import Sample, describe_counts
from hoif.errors import TooFewRows
from hoif.estimands.estimand import Estimand
from hoif.estimators.estimate import Sampling, Survey
from hoif.fitting import sites

MIN_CLUSTERS = 10
_FEW_UNITS = 30
_FEW_IN_SURVEY = 8  # degrees of freedom; one cycle of NHANES has about 15
_MOST_STATUSES = 10
_REAL_PART = 0.2  # of the variance that the arm with most brings


def survey(sample: Sample) -> Survey | None:
    if sample.strata is None or sample.stratum_sizes is None:
        return None
    if sample.clusters is None:
        return Survey(sample.strata, sample.stratum_sizes)
    first_rows = np.unique(sample.clusters, return_index=True)[1]
    return Survey(sample.strata[first_rows], sample.stratum_sizes)


def weights(sample: Sample) -> Floats:
    return np.ones(sample.n) if sample.weights is None else sample.weights


def covariance(sample: Sample, influence: Floats) -> Floats:
    """Of estimates whose errors are the means of the rows of `influence`."""
    return Sampling(np.ones(1), sample.clusters, survey(sample)).of_influence(influence)


def _worth(sample: Sample, rows: Mask) -> float:
    """How many independent units of equal weight the rows are worth."""
    sizes = 1.0 * rows if sample.weights is None else rows * sample.weights
    if sample.clusters is not None:
        sizes = np.bincount(sample.clusters, sizes).astype(float)
    return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else 1.0


def _freedom(sample: Sample, rows: Mask) -> float:
    """For rows spread over a whole survey, at most its units less its strata."""
    found = _worth(sample, rows) - 1
    if design := survey(sample):
        units = rows if sample.clusters is None else np.unique(sample.clusters[rows])
        reached = np.bincount(design.strata[units], minlength=len(design.sizes))
        found = min(found, float(np.minimum(reached, design.sizes - 1).clip(0).sum()))
    return found


def _freedoms(sample: Sample, estimand: Estimand) -> list[float]:
    """For each parameter, that of the thinnest arm that has a real part in it."""
    cells = estimand.cells or [group.rows for group in estimand.groups]
    if not cells:
        return [_freedom(sample, np.ones(sample.n, bool))] * len(estimand.names)
    worths = np.array([_worth(sample, rows) for rows in cells])
    freedoms = [_freedom(sample, rows) for rows in cells]
    # Judged by the design alone: where all means are equal, and every unit is as variable.
    parts = np.square(estimand.parameters(np.full(len(cells), 0.5))[1]) / worths
    counted = parts >= _REAL_PART * parts.max(axis=1, keepdims=True)
    return np.where(counted, freedoms, np.inf).min(axis=1).tolist()


def require_enough(sample: Sample) -> None:
    if sample.clusters is not None and (count := sample.clusters.max() + 1) < MIN_CLUSTERS:
        raise TooFewRows(
            f"groups has {count} clusters, and a variance between clusters needs at least "
            f"{MIN_CLUSTERS}. If they are all the sites of interest, leave groups= out and make "
            "the site a covariate."
        )


def _strata_fix_the_outcome(sample: Sample) -> bool:
    """Whether some value of an event's status is in all of a stratum's rows or in none."""
    status = sample.extras.get("status", sample.outcome).values
    seen = ~np.isnan(status)
    values = np.unique(status[seen])
    if sample.strata is None or not 2 <= len(values) <= _MOST_STATUSES:
        return False
    strata = sample.strata[seen]
    sizes = np.bincount(strata)
    counts = (np.bincount(strata, status[seen] == value) for value in values)
    return any(((count == 0) | (count == sizes)).all() for count in counts)


def degrees_of_freedom(sample: Sample, estimand: Estimand) -> tuple[float, ...] | None:
    """Of each parameter's t distribution, for clusters or strata; None stands for the normal."""
    are_rows_units = sample.clusters is None or sample.clusters.max() + 1 == sample.n
    if are_rows_units and sample.strata is None:
        return None
    return tuple(max(freedom, 1.0) for freedom in _freedoms(sample, estimand))


def facts(sample: Sample) -> Iterator[tuple[str, str]]:
    causes = []
    if sample.missing_counts:
        causes.append(f"missing {describe_counts(sample.missing_counts)}")
    if sample.weightless:
        causes.append(f"{sample.weightless} of weight zero")
    why = f" ({'; '.join(causes)})" if causes else ""
    yield "Rows", f"{sample.n + sample.later_rows} used, {sample.dropped} dropped{why}"
    if sample.imputed:
        yield "Imputed", describe_counts(sample.imputed)
    if sample.indicated:
        yield "Marked missing", describe_counts(sample.indicated)
    if sample.weights is not None:
        worth = sample.n**2 / (sample.weights @ sample.weights)
        yield "Weights", f"{sample.extras['weights'].name}, worth {worth:.0f} rows of equal weight"
    if sample.clusters is not None:
        sizes = np.bincount(sample.clusters)
        name = sample.extras["groups"].name
        about = f"{name}: {len(sizes)}, of {sizes.min()} to {sizes.max()} rows"
        if sites.parted(sample).any():
            about += "; also adjusted for, so folds divide their rows"
        yield "Clusters", about
    if (units := sample.stratum_sizes) is not None:
        name = sample.extras["strata"].name
        yield (
            "Strata",
            f"{name}: {np.count_nonzero(units)}, with {units.sum()} sampling units in all",
        )


def assumptions(sample: Sample) -> Iterator[str]:
    if sample.imputed:
        yield (
            f"Missing at random: whether {' or '.join(sample.imputed)} is missing says nothing of "
            "its value, given what is seen of the outcome, the treatment and the other columns."
        )
    if sample.indicated:
        yield (
            f"Where {' or '.join(sample.indicated)} is missing, its unseen value is not a "
            "confounder, as when whoever chose the treatment did not know it either. Otherwise an "
            "indicator leaves bias, even if values are missing completely at random."
        )
    if sample.weights is not None:
        yield (
            "The weights are inverse probabilities of being sampled, and the estimand is that of "
            "the population they describe."
        )


def warnings(sample: Sample, estimand: Estimand) -> Iterator[str]:
    if not sample.extras.keys() & DESIGN:
        return
    if _strata_fix_the_outcome(sample):
        yield (
            f"The strata in {sample.extras['strata'].name} separate the cases from the others. The "
            "interval then leaves out the chance in the number of cases, and is too narrow. Leave "
            "strata= out, and keep the sampling weights."
        )
    freedoms = _freedoms(sample, estimand)
    least = min(freedoms)
    name = estimand.names[freedoms.index(least)]
    if sample.strata is not None and sample.clusters is not None:
        if least < _FEW_IN_SURVEY:
            yield (
                f"{name} has only {least:.0f} degrees of freedom under this design. With fewer "
                f"than {_FEW_IN_SURVEY} its standard error is itself uncertain; treat the "
                "interval as rough, or add more of the survey's cycles."
            )
    elif least + 1 < _FEW_UNITS:
        units = "rows" if sample.clusters is None else "clusters"
        yield (
            f"{name} rests on only {least + 1:.0f} {units}, allowing for their unequal sizes or "
            f"weights. With fewer than {_FEW_UNITS} its standard error is itself uncertain; treat "
            "the interval as rough."
        )
