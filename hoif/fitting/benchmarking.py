"""How strong measured covariates are as confounders: refit without them, and compare."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hoif.data.covariates import independent
from hoif.data.sample import Sample
from hoif.errors import DataError, collected_warnings, near_match
from hoif.fitting.model import Model
from hoif.fitting.progress import reporting, stage
from hoif.results.confounding import ingredients

Covariates = str | Sequence[str] | Mapping[str, str | Sequence[str]]
_STRONGEST = 0.99
_QUOTED = r"`(?P<quoted>(?:[^`\\]|\\.)*)`"
_TEXT = r"""(?P<mark>["'])(?:\\.|[^\\])*?(?P=mark)"""
_LEVEL = r"(?<=[\w)`])\[.*?\](?=:|$)"


def benchmark(
    model: Model, covariates: Covariates, parameter: str | None, options: Mapping[str, object]
) -> pd.DataFrame:
    sets = _named_sets(covariates)
    if options.get("nuisance") is not None:
        raise DataError("A benchmark refits the learners, so it takes no nuisance=.")
    for names in sets.values():
        require_removable(model._sample, names)
    rows = {}
    with reporting(options.get("progress", "auto")) as report, collected_warnings():
        whole = model._fit({**options, "progress": stage(report, 0, len(sets) + 1)})
        name, (effect, variance, square), _ = ingredients(whole._record, parameter)
        for done, (label, names) in enumerate(sets.items(), 1):
            own = {**options, "progress": stage(report, done, len(sets) + 1)}
            short = model._fit(own, partial(without, names))
            other, more, less = ingredients(short._record, parameter).values
            least = (other - effect) ** 2 / (variance * square)
            rows[label] = *coherent(more / variance - 1, square / less - 1, least), other - effect
    table = pd.DataFrame.from_dict(rows, "index", columns=["outcome", "treatment", "change"])
    return table.assign(parameter=name)


def coherent(outcome: float, treatment: float, least: float) -> tuple[float, float]:
    """The strengths, from the gains in the two mean squares. The weaker gain is raised until their
    product is `least`: each is noisy, and zero would deny that the estimate can move at all."""
    stronger = max(outcome, treatment, least**0.5, 1e-12)
    weaker = max(min(outcome, treatment), least / stronger)
    outcome, treatment = (stronger, weaker) if outcome > treatment else (weaker, stronger)
    return min(outcome, _STRONGEST), treatment / (1 + treatment)


def _named_sets(covariates: object) -> dict[str, list[str]]:
    def listed(names: object) -> list[str]:
        found = [names] if isinstance(names, str) else names
        if not isinstance(found, list | tuple) or not found:
            raise DataError(
                "Name the covariates to compare with: a list, which counts as one confounder, or a "
                "dict of such lists."
            )
        return [str(name) for name in found]

    if isinstance(covariates, Mapping) and covariates:
        return {str(label): listed(names) for label, names in covariates.items()}
    return {" + ".join(listed(covariates)): listed(covariates)}


def require_removable(sample: Sample, names: Sequence[str]) -> None:
    known = [covariate.name for covariate in sample.all_covariates]
    for name in names:
        if name not in known:
            hint = near_match(name, known) or f" They are {known}."
            raise DataError(f"{name!r} is not one of the model's covariates.{hint}")
        if "by" in sample.extras and name == sample.extras["by"].name:
            raise DataError(f"{name!r} is by=, so it cannot be left out. Choose another covariate.")
    left = without(names, sample)
    if not left.covariates or not left.term_names:
        raise DataError("A benchmark must leave at least one covariate in. Name fewer.")


def without(names: Sequence[str], sample: Sample) -> Sample:
    """The same rows, less those covariates and every term that is computed from them."""
    gone = {*names, *(f"{name} is missing" for name in names)}
    columns = gone | {covariate.name for covariate in sample.all_covariates}
    references = "|".join(map(re.escape, sorted(gone)))  # in R, a variable may be d$x or m[, 2]

    def variables(code: str, in_r: bool = False) -> set[str]:
        word = rf"(?:{references})(?![\w.])|[\w.]++" if in_r else r"\w++"
        # Functions, packages, attributes and arguments have names too.
        plain = rf"(?<![\w.$])(?P<name>{word})(?!\(|::|\s*=(?!=))"
        found = set()
        for token in re.finditer(f"{_QUOTED}|{_TEXT}|{_LEVEL}|{plain}", code):
            if token["name"]:
                found.add(token["name"])
            elif token["quoted"]:
                name = re.sub(r"\\(.)", r"\1", token["quoted"])
                # A quoted name that is no covariate is R's code for a column that R computed.
                found |= {name} if in_r or name in columns else variables(name, in_r=True)
        return found

    terms = dict(zip(sample.term_names, sample.terms.T, strict=True)) | sample.spare_terms
    left = [term for term in terms if not gone & variables(term)]
    kept = tuple(left[at] for at in independent([terms[term] for term in left]))
    gone |= terms.keys() - left  # a term such as I(sbp - dbp) may be a covariate too
    return replace(
        sample,
        all_covariates=tuple(other for other in sample.all_covariates if other.name not in gone),
        terms=np.column_stack([np.empty((sample.n, 0)), *(terms[term] for term in kept)]),
        term_names=kept,
    )
