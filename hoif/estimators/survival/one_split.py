"""Every cell's risks from one random split, with their covariance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hoif._types import Floats, Ints
from hoif.basis.rich import RichBasis, rich_basis
from hoif.basis.targets import Target
from hoif.estimators.default.tempering import log_odds_slope, tempered
from hoif.estimators.estimate import Estimate
from hoif.estimators.follow_up import Cell, FollowUp, Process
from hoif.estimators.options import Options
from hoif.estimators.over_time import CurveSplit
from hoif.estimators.problem import Problem
from hoif.estimators.survival.arm_risks import CellFit, Remarks, Terms
from hoif.estimators.survival.moves import Space
from hoif.estimators.survival.scores import Scorer, Scores
from hoif.functionals import Predictions
from hoif.nuisance.fit import Fitted
from hoif.ustat.blocks import take_rows

ByArm = Mapping[str, Sequence[Scores]]
"""Each process's scores."""


def searched(problem: Problem) -> RichBasis:
    """One basis for every cell, cause and split."""
    follow_up, everyone = problem.follow_up, np.ones(problem.n, bool)
    assert follow_up is not None
    targets = [
        Target(_martingale(follow_up, process), everyone, "b" if process.role == "outcome" else "p")
        for process in follow_up.processes
    ]
    targets += problem.targets
    return rich_basis(problem.axes, problem.terms, targets, problem.n, problem.clusters)


def _martingale(follow_up: FollowUp, process: Process) -> Floats:
    """Each subject's events, less those expected of their arm."""
    found = np.empty(len(follow_up.arms))
    for rows in follow_up.arm_rows:
        sets = follow_up.risk_sets(process, rows)
        found[rows] = process.happened[rows] - sets.crude @ sets.exposure
    return found.round(9)


def one_split(
    problem: Problem,
    options: Options,
    scorer: Scorer,
    basis: RichBasis | None,
    repeat: int,
    labels: Ints,
    fitted: dict[str, Fitted],
) -> CurveSplit:
    """The functionals are each cell's risk at the horizon, and then each one's mean time lost."""
    follow_up = problem.follow_up
    assert follow_up is not None
    predictions = {name: fit.values for name, fit in fitted.items()}
    scores: ByArm = scorer.scores(predictions, labels)
    first, followed, selection = _Totals(problem), [], []
    for subgroup in follow_up.subgroups:
        found = [
            _fit(follow_up, c, scores, predictions).first_order(options.clip) for c in subgroup
        ]
        first.add(subgroup, [terms for terms, _ in found])
        followed += [remarks.followed for _, remarks in found]
        selection += _selection(follow_up, subgroup, [remarks for _, remarks in found])
    orders = [first]

    if options.order != 1:
        orders.append(second := _Totals(problem))
        predictions = dict(tempered(problem.regressions, predictions))
        if basis:
            scores = _tempered_scores(follow_up, scores)
        for subgroup in follow_up.subgroups:
            terms = [
                _fit(follow_up, cell, scores, predictions).corrected(
                    _space(problem, cell, basis), options.clip
                )
                for cell in subgroup
            ]
            second.add(subgroup, terms)
    return CurveSplit(
        repeat=repeat,
        labels=labels,
        folds=[np.flatnonzero(labels == fold) for fold in range(labels.max() + 1)],
        fitted=fitted,
        h=np.vstack(first.values),
        sampling=problem.sampling_with(np.array(2 * first.shares)),
        rows=np.vstack(orders[-1].values),
        spread=np.vstack(orders[-1].influence),
        curves=[one.curves for one in orders],
        sizes=orders[-1].sizes,
        followed=followed,
        selection=selection,
    )


def _selection(follow_up: FollowUp, cells: Sequence[Cell], found: Sequence[Remarks]) -> list[float]:
    """How much higher each risk is if late entrants stand also for those who did not live to."""
    weights = follow_up.weights[cells[0].population]
    at_origin = weights.copy()
    for cell, remarks in zip(cells, found, strict=True):
        at_origin[cell.own] /= remarks.survived
    change = at_origin / at_origin.sum() - weights / weights.sum()
    return [float(change @ remarks.risks) for remarks in found]


def _fit(follow_up: FollowUp, cell: Cell, scores: ByArm, predictions: Predictions) -> CellFit:
    own = {name: by_arm[cell.arm] for name, by_arm in scores.items()}
    return CellFit(follow_up, cell, own, cell.chance(predictions))


def _space(problem: Problem, cell: Cell, basis: RichBasis | None) -> Space | None:
    if basis is None or problem.follow_up is None:
        return None
    clusters = problem.clusters
    if len(cell.population) < problem.n:
        basis = replace(basis, values=take_rows(basis.values, cell.population))
    if clusters is not None:
        clusters = np.unique(clusters[cell.rows], return_inverse=True)[1]
    return Space(basis, cell.own, problem.follow_up.weights[cell.population], clusters)


def _tempered_scores(follow_up: FollowUp, scores: ByArm) -> ByArm:
    gentler: dict[str, list[Scores]] = {}
    for process in follow_up.processes:
        gentler[process.name] = []
        for arm, rows in zip(scores[process.name], follow_up.arm_rows, strict=True):
            slope = log_odds_slope(follow_up.risk_sets(process, rows), arm.on(rows))
            gentler[process.name].append(replace(arm, values=slope * arm.values))
    return gentler


class _Totals:
    """One order's terms, gathered a subgroup at a time: whole curves are too large to keep."""

    def __init__(self, problem: Problem) -> None:
        assert problem.follow_up is not None
        self._problem, self._follow_up = problem, problem.follow_up
        self.values: tuple[list[Floats], list[Floats]] = ([], [])
        """Each cell's terms of the risk, and of the time lost."""
        self.influence: tuple[list[Floats], list[Floats]] = ([], [])
        self.shares: list[Floats] = []
        self.curves: list[Estimate] = []
        self.sizes: list[float] = []

    def add(self, subgroup: Sequence[Cell], cells: Sequence[Terms]) -> None:
        n, population = self._problem.n, subgroup[0].population
        weights = self._follow_up.weights[population]

        def on_all_rows(terms: Floats) -> Floats:
            found = np.zeros((*terms.shape[:-1], n))
            found[..., population] = terms * (n / weights.sum())
            return found

        shares = on_all_rows(weights)
        for place, cell in zip(subgroup, cells, strict=True):
            lost = self._follow_up.time_lost(place)[-1]
            for kept, terms in ((self.values, cell.values), (self.influence, cell.influence)):
                kept[0].append(on_all_rows(terms[-1]))
                kept[1].append(on_all_rows(lost @ terms))
            self.shares.append(shares)
            self.sizes.append(cell.size)
        values = np.concatenate([cell.values.sum(axis=1) for cell in cells]) / weights.sum()
        influence = on_all_rows(np.vstack([cell.influence for cell in cells]))
        sampling = self._problem.sampling_with(shares[None])
        self.curves.append(Estimate(values, sampling.covariance(influence)))
