"""The default basis, and the search's handling of clusters."""

import numpy as np
import pytest

from hoif.basis.candidates import THOROUGH
from hoif.basis.rich import rich_basis
from hoif.basis.select import chosen_terms
from hoif.basis.targets import Target
from hoif.basis.terms import Axis

N = 2000
ROWS, EVERYONE = np.arange(N), np.ones(N, bool)


def axes_of(x):
    return [Axis.of(*np.unique(column, return_inverse=True)[::-1]) for column in x.T]


def basis_for(x, y, formula=None, weights=()):
    formula = x if formula is None else formula
    return rich_basis(axes_of(x), formula, [Target(y, EVERYONE), *weights], N, None)


def fitted(basis, y, k=None):
    """The ridge fit on the first k functions, and its effective size."""
    z = basis.values[:, :k]
    inverse = np.linalg.inv(z.T @ z + np.diag(basis.penalty[:k]))
    return z @ (inverse @ (z.T @ y)), np.trace(inverse @ z.T @ z)


@pytest.fixture
def drawn():
    rng = np.random.default_rng(0)
    return rng.random((N, 5)), rng.normal(size=N)


def test_the_cosines_are_spent_only_where_there_is_curvature(drawn):
    x, noise = drawn
    line, curve = 3 * x[:, 0], 2 * np.sin(9 * x[:, 0] * x[:, 1])
    straight, bent = (
        basis_for(x, truth + noise, weights=[Target(truth + noise[::-1], EVERYONE, "p")])
        for truth in (line, curve)
    )
    (whole, size), (core, _) = (fitted(bent, curve, k) for k in (None, bent.core))
    assert 3 * fitted(straight, line)[1] < size
    assert np.mean((whole - curve) ** 2) < np.mean((core - curve) ** 2) / 3


def test_a_step_between_the_usual_cuts_is_located(drawn):
    x, noise = drawn
    truth = 4.0 * (x[:, 0] > np.quantile(x[:, 0], 0.34))
    terms = chosen_terms(axes_of(x), [Target(truth + noise, EVERYONE)], ROWS, 50, None, THOROUGH)
    cuts = [atom.at for term in terms for atom in term if atom.kind == "step"]
    assert min(abs(cut - 0.34) for cut in cuts) < 0.01


def test_the_formulas_own_terms_are_spanned(drawn):
    x, noise = drawn
    formula = np.column_stack([x, np.exp(8 * x[:, 0]) * x[:, 1]])
    basis = basis_for(x, noise, formula)
    mains = basis.values[:, : basis.mains]
    assert basis.mains == 1 + 5 + 1 + 1  # the intercept, the trends, their component, and the term
    assert np.abs(mains @ np.linalg.lstsq(mains, formula)[0] - formula).max() < 1e-6


def test_copies_of_a_row_are_no_evidence_for_a_term():
    rng = np.random.default_rng(0)
    person = ROWS // 8
    x, y = rng.random((N // 8, 5))[person], rng.normal(size=N // 8)[person]
    by_rows, by_people = (
        chosen_terms(axes_of(x), [Target(y, EVERYONE)], ROWS, 200, clusters)
        for clusters in (None, person)
    )
    assert len(by_people) < 4 < 20 < len(by_rows)
