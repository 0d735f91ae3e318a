"""The default basis: many functions, each with a penalty that says how likely it is to matter.

In order: the intercept and main effects; the terms that a search finds to explain the outcome or
the treatment; cosines with their pairwise products; and a few indices, which are sums of all those.
Scores count as covariates throughout.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hoif._resources import in_threads
from hoif._types import Floats, Ints, Mask
from hoif.basis import priors
from hoif.basis.candidates import STRICT, THOROUGH, Effort
from hoif.basis.cosines import likeliest_cosines
from hoif.basis.scores import score_axes
from hoif.basis.select import chosen_terms
from hoif.basis.targets import Seen, Target, seen_on
from hoif.basis.terms import Atom, Axis, Term, evaluate, main_effects
from hoif.ustat.blocks import row_blocks, thinned

_MOST_FOUND = 600
_MOST_FORMULA_TERMS = 200
_COSINES = (50, 250)  # the least and the most, products included
_MOST_CELLS = 1e8  # rows times functions, beyond which there are fewer cosines
_DOUBLE_CELLS = 2e7  # beyond which the basis is stored in single precision
_CHECK_ROWS = 20_000
LIGHT_PENALTY = 0.3  # rows
_MAINS, _CURVES, _SCORE_CURVES, _PRODUCTS = range(priors.FOUND + 1, priors.FOUND + 5)


@dataclass(frozen=True)
class RichBasis:
    values: Floats
    """(rows, functions)."""
    penalty: Floats
    """In rows: a function is shrunk by half in a fit to that many."""
    confounding: Floats
    """From 0 to 1: how surely the weights vary along each function."""
    mains: int
    """How many leading functions are the intercept and main effects."""
    core: int
    """How many are those and the terms found."""
    optimism: float
    """The share by which squared residuals are too small, on the rows that chose the basis."""
    firm: Mask
    """Functions whose penalty must stay light however few the rows: the intercept, the indices,
    and the levels of a category with many, such as sites. Shrinking them would leave bias."""


def most_functions(axes: Sequence[Axis], n: int) -> int:
    """About how large the basis can be, for a check of memory."""
    mains = len(main_effects(axes))
    return 1 + mains + _cosine_count(n, mains) + 50


def rich_basis(
    covariates: Sequence[Axis],
    formula: Floats,
    targets: Sequence[Target],
    units: float,
    clusters: Ints | None,
    train: Ints | None = None,
    effort: Effort = THOROUGH,
) -> RichBasis:
    """`formula` holds the learners' terms, and `units` is how many independent ones show the
    outcome. Targets are read on `train` alone, which by default is every row."""
    n = len(formula)
    train = np.arange(n) if train is None else train
    if all(target.nuisance == "b" for target in targets):
        # With known weights a missed term costs no bias, so a false find is not worth risking.
        effort = effort._replace(false_finds=STRICT.false_finds)
    scores = score_axes(covariates, targets, train, clusters, n)
    searched = [*covariates, *scores.axes]
    most = min(_MOST_FOUND, int(units) // 2)
    found_terms = chosen_terms(searched, targets, train, most, clusters, effort)

    axes = [*searched, *(Axis(n, trend=column) for column in _unspanned(formula, covariates))]
    added = [index for index in range(len(covariates), len(axes)) if not axes[index].is_learned]
    mains = [*main_effects(covariates), *((Atom(index, "trend"),) for index in added)]
    lines = [term for term in found_terms if term in mains]
    curves = [term for term in found_terms if term not in mains]
    found_terms = [*lines, *curves]

    rows = thinned(train, _CHECK_ROWS)
    sides = [
        seen_on([target for target in targets if target.nuisance in (side, "both")], rows)
        for side in ("b", "p")
    ]
    explained = _explained(axes, lines, curves, sides, rows)
    strengths = [priors.beyond_chance(chi_squares) for chi_squares in explained]
    count = _cosine_count(n, len(mains) + len(curves))
    cosines = likeliest_cosines(searched, found_terms, strengths[0] + strengths[1], count)

    terms = [*mains, *curves, *cosines]
    groups = [_MAINS] * (len(mains) + len(curves))
    groups += [_cosine_group(term, len(covariates)) for term in cosines]
    shape = np.r_[np.ones(len(mains) + len(curves)), list(cosines.values())]
    places = np.array([terms.index(term) for term in found_terms], np.intp)
    columns = evaluate(axes, terms, rows)
    variances, shares, sums = _prior(columns, sides, np.array(groups), shape, places, strengths)
    indices = np.reshape(sums if effort.indices else [], (-1, len(terms))).T
    spreads = (columns @ indices).std(axis=0)

    penalty, firm = 1 / variances, np.zeros(len(terms), bool)
    firm[: len(mains)] = [axes[term[0].axis].has_many_levels for term in mains]
    penalty[firm] = penalty[firm].clip(max=LIGHT_PENALTY)
    # Wavelets are taken by the set, and not for each one's own fit.
    is_picked = np.array(
        [term[0].kind != "wavelet" and term in curves for term in found_terms], bool
    )
    spent = priors.by_chance(explained[0][:, is_picked]) + scores.freedom
    return RichBasis(
        values=_stored(axes, terms, indices / spreads, n),
        penalty=np.r_[1e-6, penalty, spreads**-2],
        confounding=np.r_[0, shares, np.zeros(len(spreads))],
        mains=1 + len(mains),
        core=1 + len(mains) + len(curves),
        optimism=spent / units,
        firm=np.r_[True, firm, np.ones(len(spreads), bool)],
    )


def _explained(
    axes: Sequence[Axis],
    lines: Sequence[Term],
    curves: Sequence[Term],
    sides: Sequence[Sequence[Seen]],
    rows: Ints,
) -> list[Floats]:
    """For each side, the found terms' chi-squares. A learned score's trend is not in the basis, and
    no curve may take the credit for it."""
    trends = [(Atom(index, "trend"),) for index, axis in enumerate(axes) if axis.is_learned]
    columns = evaluate(axes, [*lines, *trends, *curves], rows)
    hidden = len(lines) + np.arange(len(trends))
    return [np.delete(priors.chi_squares(columns, side), hidden, axis=1) for side in sides]


def _cosine_group(term: Term, covariates: int) -> int:
    if len(term) > 1:
        return _PRODUCTS
    return _CURVES if term[0].axis < covariates else _SCORE_CURVES


def _prior(
    columns: Floats,
    sides: Sequence[Sequence[Seen]],
    groups: Ints,
    shape: Floats,
    places: Ints,
    strengths: Sequence[Floats],
) -> tuple[Floats, Floats, list[Floats]]:
    """The functions' prior variances, their `confounding`, and the indices. `sides` are the targets
    of b and of p, and `strengths` what the found terms, which are at `places`, explain of each."""
    groups[places] = priors.FOUND

    def signal(side: int) -> priors.Signal:
        shapes = shape.copy()
        shapes[places] = strengths[side]
        return priors.Signal(columns, sides[side], groups, shapes)

    signals = list(in_threads(signal, [side for side in (0, 1) if sides[side]]))
    if not signals:
        return np.full(len(groups), 1 / len(columns)), np.zeros(len(groups)), []
    pools = [np.flatnonzero(groups == _MAINS), np.flatnonzero(groups > _MAINS)]
    variances = signals[0].variances.clip(1e-12, 1e8)
    if not sides[1]:
        return variances, np.zeros(len(groups)), []
    # Where b follows another regression it has no target, and the weights' stand in.
    indices = priors.bias_indices(columns, signals[0], signals[-1], groups, pools)
    return variances, signals[-1].share, indices


def _unspanned(formula: Floats, covariates: Sequence[Axis]) -> list[Floats]:
    """The learners' terms that the main effects do not hold, standardised. A GLM errs along its
    own terms, most of all where it extrapolates to an outlying value."""
    rows = thinned(np.arange(len(formula)), _CHECK_ROWS)
    mains = evaluate(covariates, [(), *main_effects(covariates)], rows)
    centre, scale = formula[rows].mean(axis=0), formula[rows].std(axis=0)
    scale[scale == 0] = np.inf
    terms = (formula[rows] - centre) / scale
    gram = mains.T @ mains + 1e-6 * np.eye(mains.shape[1])
    left = terms - mains @ np.linalg.solve(gram, mains.T @ terms)
    kept = np.flatnonzero(left.var(axis=0) > 1e-4)[:_MOST_FORMULA_TERMS]
    return [(formula[:, j] - centre[j]) / scale[j] for j in kept]


def _cosine_count(n: int, others: int) -> int:
    return int(np.clip(_MOST_CELLS / n - others, *_COSINES))


def _stored(axes: Sequence[Axis], terms: Sequence[Term], indices: Floats, n: int) -> Floats:
    """The intercept, the terms, and the terms times `indices`."""
    count = 1 + len(terms) + indices.shape[1]
    kind = np.float64 if n * count <= _DOUBLE_CELLS else np.float32
    values: Floats = np.empty((n, count), kind, order="F")
    rows = np.arange(n)

    def fill(block: slice) -> None:
        columns = evaluate(axes, [(), *terms], rows[block])
        values[block, : 1 + len(terms)] = columns
        values[block, 1 + len(terms) :] = columns[:, 1:] @ indices

    list(in_threads(fill, list(row_blocks(n, count))))
    return values
