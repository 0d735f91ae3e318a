"""Let training rows choose basis functions: those that explain the outcome or the treatment.

A nuisance fit errs where the truth has structure, so a basis that spans that structure sees the
bias. The search is forward selection in the manner of MARS: each round multiplies the terms so
far by every atom, shortlists the products that track the residuals, and keeps those that pass a
test corrected for the size of their family. A last step looks for diffuse detail.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, chdtri

from hoif._types import Floats, Ints
from hoif.basis.candidates import QUICK, Effort, candidate_atoms, finer
from hoif.basis.splines import smooth_atoms, wavelets
from hoif.basis.targets import MIN_SUPPORT, Target, seen_on
from hoif.basis.terms import Atom, Axis, Term, evaluate, is_line
from hoif.ustat.blocks import summing_matrix, thinned

_ROUNDS = 8
_SHORTLIST = 80
_MOST_REFINED = 200
_PROMISING = 0.3  # of its hurdle; the rough score understates a term that others overlap
_MAX_FACTORS = 3
_DECISIVE = 10.0  # how far past its hurdle a term must be to show that there is structure
_FINE_LEVEL = 0.002  # a false find of fine detail costs much more
_PERFECT = 1e-8  # share of a target's variance below which what is left is rounding error
_ROWS = (2000, 50_000)


def chosen_terms(
    axes: Sequence[Axis],
    targets: Sequence[Target],
    train: Ints,
    most: int,
    clusters: Ints | None = None,
    effort: Effort = QUICK,
) -> list[Term]:
    """At most `most` terms, the strongest first, without the intercept.

    Targets are read on `train` alone. With `clusters`, every test counts those, not rows.
    """
    atoms = [
        atom
        for index, axis in enumerate(axes)
        for atom in candidate_atoms(index, axis, effort.peaks)
    ]
    rows = thinned(train, int(np.clip(effort.cells / len(atoms), *_ROWS)))
    units = None if clusters is None else clusters[rows]
    fits = [_Fit(*seen) for seen in seen_on(targets, rows, clusters)]
    if not fits or most < 1:
        return []
    terms: list[Term] = []
    search = _Search(axes, atoms, rows, fits, units)
    cautious, liberal = effort.false_finds
    if effort.lines_first:
        terms += search.lines(most, liberal)
    search.allow_for([(Atom(i, "trend"),) for i, axis in enumerate(axes) if axis.is_learned])
    for round_ in range(_ROUNDS):
        false_finds = liberal if search.has_found_curvature else cautious
        found = search.extend(terms, most - len(terms), false_finds, interactions=round_ > 0)
        terms += found
        if len(terms) >= most or (round_ and not found):
            break
    # Before refining, which would take up diffuse detail piecemeal and so hide it from this test.
    detail = [(atom,) for atom in _fine_detail(axes, rows, fits, most - len(terms))]
    most -= len(detail)
    newest = terms
    for level in range(1, effort.refinements + 1):
        newest = search.refine(newest, terms, most - len(terms), liberal, level)
        terms = terms + newest
    return terms + detail


class _Fit:
    """The least-squares fit of one standardised target on the terms chosen so far."""

    def __init__(self, y: Floats, rows: Ints, clusters: Ints | None) -> None:
        self.rows = rows
        self.clusters = clusters
        self.summing = None if clusters is None else summing_matrix(clusters)
        self.residual = y
        self.frame = np.full((1, len(y)), len(y) ** -0.5)  # orthonormal rows

    def variance(self) -> float:
        left = float(self.residual @ self.residual)
        return max(left / max(len(self.rows) - len(self.frame), 1), _PERFECT)

    def remainder(self, columns: Floats) -> tuple[Floats, Floats]:
        """What the fit leaves of each row of `columns`, and the square below which that is nil."""
        own = columns[:, self.rows]
        floor = 1e-6 * np.square(own).sum(axis=1) + 1e-12
        return own - (own @ self.frame.T) @ self.frame, floor

    def sandwich(self, columns: Floats) -> Floats:
        """The variance of each row of `columns` times the residuals, from the units' own sums."""
        if self.summing is None:
            return np.square(columns) @ self.residual**2
        return np.square(self.summing @ (columns * self.residual).T).sum(axis=0)

    def add(self, direction: Floats) -> None:
        self.residual = self.residual - (direction @ self.residual) * direction
        self.frame = np.vstack([self.frame, direction])


class _Search:
    def __init__(
        self,
        axes: Sequence[Axis],
        atoms: list[Atom],
        rows: Ints,
        fits: list[_Fit],
        clusters: Ints | None,
    ) -> None:
        self.summing = None if clusters is None else summing_matrix(clusters)
        self.axes = axes
        self.atoms = atoms
        self.rows = rows
        self.fits = fits
        # Single precision is enough to draw up a shortlist.
        self.values = evaluate(axes, [(atom,) for atom in atoms], rows).astype(np.float32)
        self.squares = np.square(self.values)
        self.own_values = [self.values[fit.rows] for fit in fits]
        self.leading = [
            (atom,)
            for atom in atoms
            if atom.kind == "trend" or (atom.kind == "level" and atom.at == 1)
        ]
        self.spreads: dict[Term, Floats] = {}
        self.has_found_curvature = False

    def lines(self, room: int, false_finds: float) -> list[Term]:
        hurdles = self._hurdles([()], false_finds)
        is_other = [not is_line((atom,)) or self.axes[atom.axis].is_learned for atom in self.atoms]
        hurdles[0, is_other] = np.inf
        shortlist = dict(self._ranked([()], hurdles, set()))
        return self._forward(list(shortlist), np.array(list(shortlist.values())), room)

    def allow_for(self, terms: list[Term]) -> None:
        """Fit terms that are not to be chosen, so that no other stands in for them."""
        for column in evaluate(self.axes, terms, self.rows).T:
            for fit in self.fits:
                (rest,), (floor,) = fit.remainder(column[None])
                if rest @ rest > floor:
                    fit.add(rest / np.linalg.norm(rest))

    def extend(
        self, terms: list[Term], room: int, false_finds: float, *, interactions: bool
    ) -> list[Term]:
        parents: list[Term] = [()]
        if interactions:
            pieces = [(atom,) for term in terms for atom in term]
            grown = [term for term in terms if len(term) < _MAX_FACTORS]
            parents = [
                parent
                for parent in dict.fromkeys([(), *grown, *pieces, *self.leading])
                if not any(self.axes[atom.axis].is_learned for atom in parent)
            ]
        hurdles = self._hurdles(parents, false_finds)
        # A learned score's products would crowd out the covariates' own, which they only resemble.
        is_learned = np.array([self.axes[atom.axis].is_learned for atom in self.atoms])
        hurdles[1:, is_learned] = np.inf
        known = set(terms)
        shortlist = dict(self._ranked(parents, hurdles, known))
        return self._forward(list(shortlist), np.array(list(shortlist.values())), room)

    def refine(
        self, parents: list[Term], terms: list[Term], room: int, false_finds: float, level: int
    ) -> list[Term]:
        candidates = dict.fromkeys(child for term in parents for child in finer(term, level))
        shortlist = [term for term in candidates if term not in terms][:_MOST_REFINED]
        if not shortlist:
            return []
        hurdle = chdtri(len(self.fits), min(false_finds / len(shortlist), 0.05))
        return self._forward(shortlist, np.full(len(shortlist), hurdle), room)

    def _hurdles(self, parents: list[Term], false_finds: float) -> Floats:
        """(parents, atoms): the chi-square to beat. Plain terms have fewer rivals, so less."""
        plain = np.array([atom.kind in ("trend", "level") for atom in self.atoms])
        rivals = np.where(plain, plain.sum(), len(plain))
        degrees = np.array([len(parent) for parent in parents])
        family = np.bincount(degrees).cumsum()[degrees]
        sizes, where = np.unique(np.outer(family, rivals), return_inverse=True)
        return chdtri(len(self.fits), np.minimum(false_finds / sizes, 0.5))[where]

    def _ranked(
        self, parents: list[Term], hurdles: Floats, known: set[Term]
    ) -> Iterator[tuple[Term, float]]:
        """The shortlist, by a score that allows for each product's own parent but no other term."""
        columns = evaluate(self.axes, parents, self.rows).T.astype(np.float32)
        new = [i for i, parent in enumerate(parents) if parent not in self.spreads]
        weights = np.square(columns[new])
        total, mean = weights @ self.squares, weights @ self.values
        spread = total - mean**2 / weights.sum(axis=1, keepdims=True).clip(1e-30)
        spread[spread <= 1e-4 * total] = np.inf
        self.spreads.update(zip((parents[i] for i in new), spread, strict=True))

        scores = np.zeros_like(hurdles)
        for fit, values in zip(self.fits, self.own_values, strict=True):
            own = columns[:, fit.rows]
            residual = fit.residual.astype(np.float32)
            along = own @ residual / np.square(own).sum(axis=1).clip(1e-30)
            moments = (own * (residual - along[:, None] * own)) @ values
            scores += moments**2 * len(self.rows) / (len(fit.rows) * fit.variance())
        scores = scores / [self.spreads[parent] for parent in parents] / hurdles

        taken: dict[tuple[int, int], int] = {}
        listed = 0
        promising = np.flatnonzero(scores > _PROMISING)
        for flat in promising[np.argsort(-scores.flat[promising], kind="stable")]:
            p, a = divmod(int(flat), len(self.atoms))
            atom = self.atoms[a]
            term = tuple(sorted((*parents[p], atom)))
            # Near copies would crowd the list: allow few for each parent and axis.
            if taken.get((p, atom.axis), 0) >= (2 if parents[p] else 8) or term in known:
                continue
            if any(factor.axis == atom.axis for factor in parents[p]):
                continue
            taken[p, atom.axis] = taken.get((p, atom.axis), 0) + 1
            known.add(term)
            yield term, hurdles[p, a]
            listed += 1
            if listed == _SHORTLIST:
                return

    def _forward(self, shortlist: list[Term], hurdles: Floats, room: int) -> list[Term]:
        columns = evaluate(self.axes, shortlist, self.rows).T
        left = [fit.remainder(columns) for fit in self.fits]
        squares = np.square(columns - columns.mean(axis=1, keepdims=True))
        if self.summing is not None:
            squares = (self.summing @ squares.T).T
        support = squares.sum(axis=1) ** 2 / np.square(squares).sum(axis=1).clip(1e-300)
        hurdles = np.where(support < MIN_SUPPORT, np.inf, hurdles)
        found: list[Term] = []
        while len(found) < min(room, len(shortlist)):
            sizes = [np.einsum("ij,ij->i", rest, rest) for rest, _ in left]
            margins = -hurdles
            for fit, (rest, floor), size in zip(self.fits, left, sizes, strict=True):
                # With the sandwich variance, a few outlying rows cannot carry a term over the bar.
                spread = np.maximum(size * fit.variance(), fit.sandwich(rest))
                spread[size <= floor] = np.inf
                margins = margins + (rest @ fit.residual) ** 2 / spread
            best = int(np.argmax(margins.round(6)))
            if margins[best] <= 0:
                break
            found.append(shortlist[best])
            if margins[best] > _DECISIVE and not is_line(shortlist[best]):
                self.has_found_curvature = True
            for fit, (rest, floor), size in zip(self.fits, left, sizes, strict=True):
                if size[best] > floor[best]:
                    direction = rest[best] / np.sqrt(size[best])
                    rest -= np.outer(rest @ direction, direction)
                    fit.add(direction)
        return found


def _fine_detail(axes: Sequence[Axis], rows: Ints, fits: list[_Fit], room: int) -> list[Atom]:
    """Every level of a category, and splines on one numeric axis, where the residuals vary.

    Detail can be too diffuse for any one term to stand out, yet add up to a large bias.
    """
    fits = [fit for fit in fits if fit.variance() > _PERFECT]
    strict = _FINE_LEVEL / len(axes)
    atoms: list[Atom] = []
    for index, axis in enumerate(axes):
        if axis.codes is not None and 2 < axis.distinct <= room - len(atoms):
            levels = [(axis.codes[rows[fit.rows]], fit.residual) for fit in fits]
            if _p_value(levels, fits) < strict:
                atoms += [Atom(index, "level", level) for level in range(1, axis.distinct)]

    finest = max(room - len(atoms) - 4, 1).bit_length() - 1
    best = (0, 0)
    for index, axis in enumerate(axes):
        if axis.rank is None:
            continue
        for level in range(3, finest + 1):
            halves = (_halves(axis.rank[rows[fit.rows]], fit.residual, level) for fit in fits)
            if _p_value(halves, fits) < strict:
                best = max(best, (min(level + 1, finest), index))  # splines lag bins by a level
    level, index = best
    if level:
        atoms += smooth_atoms(index, axes[index])
        atoms += [atom for coarser in range(1, level + 1) for atom in wavelets(index, coarser)]
    return atoms


def _halves(rank: Floats, residual: Floats, level: int) -> tuple[Ints, Floats]:
    """Each row's bin among 2^(level-1), and its part of the difference of that bin's halves."""
    cell = (rank * 2**level).astype(np.intp)
    counts = np.bincount(cell, minlength=2**level)
    return cell >> 1, counts[cell ^ 1] * (1.0 - 2 * (cell & 1)) * residual


def _p_value(samples: Iterable[tuple[Ints, Floats]], fits: list[_Fit]) -> float:
    """Of "the values sum to zero in every cell". With each cell's own sandwich variance, rare
    events do not pass for detail."""
    total, freedom = 0.0, 0
    for (cells, values), fit in zip(samples, fits, strict=True):
        if fit.clusters is not None:
            width = cells.max() + 1
            pairs, where = np.unique(fit.clusters * width + cells, return_inverse=True)
            cells = pairs % width
            values = np.bincount(where, values).astype(float)
        sums, squares = np.bincount(cells, values), np.bincount(cells, values**2)
        used = squares > 1e-12
        total += (sums[used] ** 2 / squares[used]).sum()
        freedom += int(used.sum())
    return float(chdtrc(freedom, total)) if freedom else 1.0
