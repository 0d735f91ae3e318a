"""One arm's risks within one subgroup, from one split's scores."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hoif._types import Floats
from hoif.estimators.default.allowance import Noise, noise_scale
from hoif.estimators.follow_up import Cell, FollowUp, Process
from hoif.estimators.survival import risks
from hoif.estimators.survival.moves import Move, Space, moved, pulled
from hoif.estimators.survival.scores import Scores
from hoif.nuisance.hazards import (
    baseline_for,
    hazards_of,
    odds_of,
    oversampling,
)

_LEAST_SURVIVAL = 0.01  # that a late entrant is taken to have come through
_LEAST_EFFECT = 0.1  # an event that was bound to come by the horizon still moves the earlier risks


@dataclass(frozen=True)
class Terms:
    """(periods, the subgroup's subjects), each times its sampling weight."""

    values: Floats
    influence: Floats
    size: float = 1.0
    """The effective number of basis functions."""


@dataclass(frozen=True)
class Remarks:
    """What the first-order fit says of a cell, for the diagnostics."""

    followed: Floats
    """The arm's subjects' chances of being under follow-up in the last period."""
    survived: Floats
    """Their chances of having lived to enter."""
    risks: Floats
    """The subgroup's subjects' risks at the horizon."""


class CellFit:
    def __init__(
        self, follow_up: FollowUp, cell: Cell, scores: Mapping[str, Scores], chance: Floats
    ) -> None:
        """`chance` is every subject's, of being in the arm."""
        self._follow_up, self._cell, self._scores = follow_up, cell, scores
        self._chance = chance[cell.rows]
        self._weights = follow_up.weights[cell.population]
        self._sets = [follow_up.risk_sets(one, cell.rows) for one in follow_up.causes]

    def first_order(self, clip: float) -> tuple[Terms, Remarks]:
        cell, hazards = self._cell, []
        for process, sets in zip(self._follow_up.causes, self._sets, strict=True):
            odds = odds_of(self._scores[process.name].on(cell.population))
            hazards.append(hazards_of(baseline_for(sets, odds[:, cell.own]), odds))
        followed = self._followed(hazards)
        path = risks.traced(hazards, self._sets, self._inverse(followed, clip), cell.own)
        values = self._weights * path.risks
        entry = self._follow_up.causes[0].first[cell.rows].clip(max=len(followed) - 1)
        survived = risks.event_free(hazards)[entry, cell.own].clip(_LEAST_SURVIVAL)
        remarks = Remarks(followed[-1].copy(), survived, risks.plain_risks(hazards)[-1].copy())
        return Terms(values, values), remarks

    def corrected(self, space: Space | None, clip: float) -> Terms:
        """Without covariates there is no `space` to move in."""
        cell, hazards = self._cell, []
        moves: list[list[Move]] = []
        for process, sets in zip(self._follow_up.causes, self._sets, strict=True):
            if space is None or not sets.events.any():
                hazards.append(np.repeat(sets.crude[:, None], len(cell.population), axis=1))
                moves.append([])
                continue
            hazard, own = moved(space, sets, self._scores[process.name].on(cell.population))
            hazards.append(hazard)
            moves.append(own)
        inverse = self._inverse(self._followed(hazards), clip)
        path = risks.traced(hazards, self._sets, inverse, cell.own, self._weights)
        values = self._weights * path.risks
        if space is None:
            return Terms(values, values)

        noise = values - self._weights * risks.plain_risks(hazards)
        influence = values.copy()
        for cause, (hazard, sets, own) in enumerate(zip(hazards, self._sets, moves, strict=True)):
            slope = self._weights * hazard * (1 - hazard)
            changes = (move.shape[:, None] * slope for move in own)
            derivatives = [risks.derivative(hazards, path, cause, change) for change in changes]
            through_moves = pulled(space, sets, hazard, own, derivatives)
            influence[:, cell.own] += through_moves
            noise[:, cell.own] += through_moves
        size = moves[0][0].smoother.effective_size if moves[0] else 1.0
        scale = noise_scale(self._noise(hazards, inverse), space.basis.optimism)
        return Terms(values, influence + (scale - 1) * noise, size)

    def _noise(self, hazards: list[Floats], inverse: Floats) -> Noise:
        """Of the event's weighted residuals."""
        sets, own = self._sets[0], [one[:, self._cell.own] for one in hazards]
        effects = np.maximum(risks.event_effects(own), _LEAST_EFFECT)
        loads, expected = np.square(sets.weights * inverse * effects), sets.exposure * own[0]
        predicted = float(np.vdot(loads, expected * (1 - own[0])))
        # If cases were oversampled, a subject who had had the event would have weighed less.
        predicted /= oversampling(sets.events.sum(axis=0), expected.sum(axis=0), sets.weights)
        return Noise(float(np.vdot(loads, np.square(sets.residuals(own[0])))), predicted)

    def _hazards(self, process: Process) -> Floats:
        rows = self._cell.rows
        odds = odds_of(self._scores[process.name].on(rows))
        return hazards_of(baseline_for(self._follow_up.risk_sets(process, rows), odds), odds)

    def _followed(self, hazards: list[Floats]) -> Floats:
        """Each period's expected exposure, for a subject who reaches it with no event."""
        follow_up, own = self._follow_up, self._cell.own
        joining: Floats = np.zeros((len(follow_up.ends), len(own)))
        leaving: Floats = np.zeros_like(joining)
        joining[0] = 1
        if follow_up.entry:
            # Those who enter late stand also for those who had an event before they could.
            entering = self._hazards(follow_up.entry)
            survival = risks.event_free([one[:, own] for one in hazards])
            joining = risks.event_free([entering]) * entering / survival.clip(_LEAST_SURVIVAL)
        if follow_up.censoring:
            leaving = self._hazards(follow_up.censoring)
        timing = follow_up.timings[self._cell.label]
        found, present = np.empty_like(joining), np.zeros(len(own))
        for period, (joins, leaves) in enumerate(zip(joining, leaving, strict=True)):
            found[period] = present + timing.entered_share[period] * joins
            found[period] *= 1 - timing.censored_share[period] * leaves
            present = (present + joins) * (1 - leaves)
        return found

    def _inverse(self, followed: Floats, clip: float) -> Floats:
        """Heavy censoring lowers everyone's chance, with no lack of overlap. So `clip` is a share
        of the period's mean."""
        least = clip * followed.mean(axis=1, keepdims=True) + 1e-12
        return 1 / np.maximum(self._chance * followed, least)
