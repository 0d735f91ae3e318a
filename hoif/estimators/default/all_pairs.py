"""The default correction: IF_22 over every pair of rows, whichever folds they are in.

The estimate is mean(H - eps v), with v the ridge regression of delta on the basis, fitted without
the row's own unit. docs/methods.md gives the reasons for each step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hoif._types import Floats, Ints, Mask
from hoif.basis.candidates import STRICT, THOROUGH, Effort
from hoif.basis.rich import LIGHT_PENALTY, RichBasis, rich_basis
from hoif.estimators.default.alignment import Alignment
from hoif.estimators.default.allowance import Noise, expected_squares, noise_scale
from hoif.estimators.default.penalties import design_effects, penalty_for
from hoif.estimators.default.square_corrections import corrected_squares
from hoif.estimators.default.tempering import tempered
from hoif.estimators.estimate import Estimate
from hoif.estimators.problem import Problem
from hoif.functionals import Functional, Member, Predictions, Sum, within_reach
from hoif.ustat.leave_out import (
    RowSmoother,
    column_sums,
    gram_matrix,
    pair_variance,
    pull,
    smoother_of,
)

STEPS = 4
"""The sizes of basis that `by_k` reports: see `smoothers`."""


@dataclass(frozen=True)
class Paired:
    """One repeat's second-order estimates."""

    estimates: list[Estimate]
    """At each step of the basis; the last is the result."""
    sizes: Floats
    """(steps, members): the effective number of basis functions."""
    rows: Floats
    """(functionals, n): the terms whose mean is the result."""
    influence: Floats
    """(functionals, n): those whose variance is the result's."""
    squares: Floats | None
    """(members, 2, n): the terms of the mean squares that bound a confounder's bias."""


class Residual(NamedTuple):
    """What the variance allowance needs of a member that is linear in its outcomes."""

    smoother: RowSmoother
    values: Floats
    expected: Floats
    """What their squares are expected to be."""
    load: Floats
    """The weight of each in the estimate."""
    p: Floats
    eps: Floats


class Terms(NamedTuple):
    """One member's part of the estimate on each row."""

    value: Floats
    influence: Floats
    """Without the allowance."""
    move: Floats
    """What the correction adds to b."""
    residual: Residual | None = None


def searched(problem: Problem, train: Ints, effort: Effort) -> RichBasis:
    """A basis for one set of covariates."""
    repetition = problem.informative_rows.sum() / problem.informative_units.sum()
    units = problem.n / repetition
    return rich_basis(
        problem.axes, problem.terms, problem.targets, units, problem.clusters, train, effort
    )


def smoothers(basis: RichBasis, member: Member, clusters: Ints | None) -> list[RowSmoother]:
    """On the intercept; with the main effects; with the terms found; and on the whole basis."""
    z, weight = basis.values, member.weight
    if member.symmetric:
        # The learners' noise is then shared, and is a bias even where there is no signal.
        is_main = np.arange(z.shape[1]) < basis.mains
        basis = replace(
            basis, penalty=basis.penalty.clip(max=np.where(is_main, LIGHT_PENALTY, np.inf))
        )
    gram, totals = gram_matrix(z, weight), None
    if member.population is not None and not member.symmetric:
        totals = column_sums(z, member.population[None])[0]
    costs = design_effects(z, weight, weight, clusters)
    penalty = penalty_for(basis, gram, costs, int(np.count_nonzero(weight)), totals)
    penalty[basis.core :] /= member.detail
    return [
        smoother_of(z, weight, gram, penalty[:k], clusters, member.support)
        for k in (1, basis.mains, basis.core, z.shape[1])
    ]


class Corrector:
    """The bases, with each member's regressions on its own. It knows no folds or learners."""

    def __init__(self, problem: Problem, train: Ints, effort: Effort) -> None:
        names = dict.fromkeys(member.covariates for member in problem.members)
        self.bases = {name: searched(problem.on(name), train, effort) for name in names}
        self.smoothers = [
            smoothers(self.bases[member.covariates], member, problem.clusters)
            for member in problem.members
        ]

    def alignments(self, labels: Ints) -> dict[str, Alignment]:
        return {
            name: Alignment(basis.values[:, : basis.core], labels)
            for name, basis in self.bases.items()
        }


def shared_corrector(problem: Problem) -> Corrector | None:
    """One basis, chosen on all rows, serves every fold and repeat, unless eps and delta can share
    noise. Terms chosen for fitting a row's noise would then bias the estimate."""
    if any(member.symmetric for member in problem.members):
        return None
    return Corrector(problem, np.arange(problem.n), THOROUGH)


def correctors(
    problem: Problem, shared: Corrector | None, labels: Ints
) -> Iterator[tuple[Mask, Corrector]]:
    """Each with the rows that it serves. A fold's own is strict, as a false find still carries the
    noise of the rows that chose it into the fit."""
    if shared:
        yield np.ones(problem.n, bool), shared
        return
    for fold in range(labels.max() + 1):
        yield labels == fold, Corrector(problem, np.flatnonzero(labels != fold), STRICT)


def all_pairs(
    problem: Problem, shared: Corrector | None, predictions: Predictions, labels: Ints
) -> Paired:
    predictions = tempered(problem.regressions, predictions)
    count, n = len(problem.members), problem.n
    sizes = np.zeros((STEPS, count))
    values, influence = np.empty((2, STEPS, len(problem.functionals), n))
    squares = np.empty((count, 2, n)) if problem.is_bounded else None
    for rows, corrector in correctors(problem, shared, labels):
        alignments = corrector.alignments(labels)
        optimism = max(basis.optimism for basis in corrector.bases.values())
        for f, functional in enumerate(problem.functionals):
            by_member: list[list[Terms]] = []
            moves: list[Floats] = [np.zeros(n)] * STEPS
            for m in reversed(problem.places[f]):
                member, ladder = problem.members[m], corrector.smoothers[m]
                alignment = alignments[member.covariates]
                by_member.insert(0, list(_on_ladder(member, predictions, ladder, moves, alignment)))
                moves = [terms.move for terms in by_member[0]]
                if squares is not None:
                    corrected = corrected_squares(member, predictions, ladder[-1], moves[-1])
                    np.copyto(squares[m], corrected, where=rows)
                sizes[:, m] += rows.mean() * np.array([fit.effective_size for fit in ladder])
            for step, parts in enumerate(zip(*by_member, strict=True)):
                np.copyto(values[step, f], sum(terms.value for terms in parts), where=rows)
                np.copyto(influence[step, f], _influence(functional, parts, optimism), where=rows)

    estimates = [
        Estimate(terms.mean(axis=1), problem.sampling.covariance(spread))
        for terms, spread in zip(values, influence, strict=True)
    ]
    is_corrected = [not member.exact for member in problem.members]
    # Copies, so that the earlier steps' rows can be freed.
    return Paired(
        estimates, sizes[:, is_corrected], values[-1].copy(), influence[-1].copy(), squares
    )


def _influence(functional: Functional, parts: Sequence[Terms], optimism: float) -> Floats:
    """That of its members together, with the allowance."""
    influence = np.sum([terms.influence for terms in parts], axis=0)
    residuals = [terms.residual for terms in parts if terms.residual]
    if not residuals:
        return influence
    noise = np.sum([residual.load * residual.values for residual in residuals], axis=0)
    if isinstance(functional, Sum) and functional.one_outcome:
        p, eps = np.sum([(residual.p, residual.eps) for residual in residuals], axis=0)
        residuals = [residuals[0]._replace(p=p, eps=eps)]
    # Heavy rows are judged by p, which in a trial is equal for all, and so adds nothing.
    expected = sum(float(r.p**2 @ r.expected) for r in residuals)
    observed = sum(float(r.p**2 @ r.values**2) for r in residuals)
    seen = float(noise @ noise)
    paired = sum(pair_variance(r.smoother, r.eps, r.values) for r in residuals)
    scale = noise_scale(Noise(seen, seen * expected / max(observed, 1e-300), paired), optimism)
    return influence + (scale - 1) * noise


def _on_ladder(
    member: Member,
    predictions: Predictions,
    ladder: Sequence[RowSmoother],
    next_moves: Sequence[Floats],
    alignment: Alignment,
) -> Iterator[Terms]:
    h, eps, own_delta = member.residuals(predictions)
    b, p = member.nuisances(predictions)
    b_shifts, none = alignment.shifts(b), np.zeros(len(h))
    p_shifts = alignment.shifts(-p) if member.symmetric else b_shifts
    for smoother, next_move in zip(ladder, next_moves, strict=True):
        if member.exact:
            yield Terms(h, h, none)
            continue
        mover = partial(move, smoother, alignment, fit=b, shifts=b_shifts)
        delta = own_delta + member.carried(predictions, next_move, mover)
        weight, v = smoother.weight, mover(delta)
        moved, residual = h - eps * v, delta - weight * v
        # Other rows say little about one of high leverage, so its fit leans on its own outcome.
        lean = (2 * smoother.self_reliance - 1).clip(0)
        if member.symmetric:
            u = move(smoother, alignment, eps, -p, p_shifts)
            influence = moved - u * residual
            # u and v rest on the same rows, so their product holds some of each row's eps delta.
            shared = (eps - weight * u) * smoother.shared_part(residual)
            yield Terms(influence - shared, influence - lean * shared, v)
        else:
            leaning = lean * eps / np.where(lean > 0, weight, 1)
            u = pull(smoother, (1 - lean) * eps) + leaning
            expected = expected_squares(residual, weight, b + v)
            noise = Residual(smoother, residual, expected, p - u, p, (1 - lean) * eps)
            yield Terms(moved - leaning * residual, moved - u * residual, v, noise)


def move(
    smoother: RowSmoother, alignment: Alignment, residual: Floats, fit: Floats, shifts: Floats
) -> Floats:
    """What to add to a fit: its residuals' regression on the basis, less as much of the fit's own
    detail beyond the basis as proves to be error."""
    weight, centred = smoother.weight, fit - fit.mean()
    step, smooth = alignment.left_out_fits(
        smoother, np.array([residual, -weight * centred]), shifts
    )
    rows = weight > 1e-100
    targets = centred[rows] + residual[rows] / weight[rows]
    detail = centred - within_reach(-smooth, centred)
    step = within_reach(centred + step, targets) - centred
    error = (weight * step - residual) @ detail / max(weight @ detail**2, 1e-300)
    return step - np.clip(error, 0, 1) * detail
