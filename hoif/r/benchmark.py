"""Benchmarks for a formula that R has evaluated."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from hoif.analysis.description import Analysis
from hoif.errors import DataError
from hoif.models.benchmarked import Benchmarked


def benchmarks(
    analysis: Analysis,
    data: pd.DataFrame,
    sets: Mapping[str, Mapping[str, Sequence[str]]],
    parameter: str | None = None,
) -> pd.DataFrame:
    """Each of `sets` has its variables, and for each the formula's calls that use it."""
    if not issubclass(analysis.kind, Benchmarked):
        raise DataError(
            "A benchmark needs the estimand 'ate', 'att' or 'variance_weighted_ate', "
            f"not {analysis.estimand!r}."
        )
    model = analysis.model(data)
    assert isinstance(model, Benchmarked)
    known = [covariate.name for covariate in model._sample.all_covariates]
    covariates = {
        label: [one for name, calls in own.items() for one in _covariates(name, calls, known)]
        for label, own in sets.items()
    }
    return model.benchmark(covariates, parameter=parameter, **analysis.fit_options)


def _covariates(name: str, calls: Sequence[str], known: Sequence[str]) -> list[str]:
    """A term such as I(weight / height^2) can be a covariate itself, and goes with its variables.

    R numbers the columns of a call that gives several. An unknown name is left for the model to
    refuse.
    """
    spellings = [re.escape(call) + r"\d*" * call.endswith(")") for call in calls]
    pattern = "|".join([re.escape(name), *spellings])
    return [one for one in known if re.fullmatch(pattern, one)] or [name]
