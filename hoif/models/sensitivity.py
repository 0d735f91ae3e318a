"""Refit a model over a grid of tilts."""

import warnings
from copy import copy
from numbers import Real
from typing import Any

import numpy as np

from hoif.errors import DataError, HoifWarning, check_alpha, check_choice, warn
from hoif.models import tilt
from hoif.models.assignment import Arm
from hoif.models.base import Model, progress_bar
from hoif.results.sensitivity import Sensitivity

MAX_TILTS = 101


def run(
    model: Model,
    tilts: Any,
    parameter: str | None,
    null: float,
    alpha: float,
    options: dict[str, Any],
    arm: Arm | None = None,
) -> Sensitivity:
    names = model._estimand.names
    parameter = names[0] if parameter is None else check_choice("parameter", parameter, names)
    if not isinstance(null, Real) or not np.isfinite(null):
        raise DataError(f"null must be a number, not {null!r}.")
    if model._estimand.tilted:
        raise DataError("sensitivity sets the tilt itself. Build the model without tilt=.")
    check_alpha(alpha)
    # Every model is built first, so that a bad tilt is refused before any fit.
    models = {value: copy(model) for value in _grid(model, tilts)}
    for value, one in models.items():
        one._set_up(model._sample, {**model._own, "tilt": {arm.level: value} if arm else value})
    results = {}
    with progress_bar(options.get("progress", "auto"), len(models)) as bar:
        # Tilted fits refuse more options than the plain one, so it comes last.
        for value in sorted(models, key=abs, reverse=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", HoifWarning)
                results[value] = models[value].fit(**{**options, "progress": False})
            bar.update()
    where = arm.label if arm else ""
    found = Sensitivity(dict(sorted(results.items())), parameter, float(null), alpha, where)
    for message in found._warnings():
        warn(message)
    return found


def _grid(model: Model, tilts: Any) -> list[float]:
    if tilts is None:
        step = float(f"{0.125 / np.nanstd(model._sample.outcome.values):.1e}")
        return [float(f"{step * i:.6g}") for i in range(-4, 5)]
    if np.ndim(tilts) != 1 or not 0 < len(tilts) <= MAX_TILTS:
        raise DataError(f"tilts must be a list of 1 to {MAX_TILTS} numbers, not {tilts!r}.")
    values = [tilt.checked(value) for value in tilts]
    edge = 1e-12 * max(map(abs, values))  # linspace leaves a zero inexact
    if not edge:
        raise DataError("tilts holds only 0, which is the plain fit. Give other values too.")
    return sorted({0.0, *(value for value in values if abs(value) > edge)})
