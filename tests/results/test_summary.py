import csv
import io
import re
from xml.etree import ElementTree

import pytest

from tests.helpers import fit

HOSTILE = "=<b>50%_$x$ & {\\y}</b>"


@pytest.fixture
def summary(data):
    renamed = data.rename(columns={"y": HOSTILE}).assign(a=data.a.map({0: "no", 1: "<i>#"}))
    return fit(renamed, f"Q({HOSTILE!r}) ~ a | x").summary()


@pytest.mark.parametrize("form", ["text", "html", "latex", "csv"])
def test_every_form_has_the_estimand_rows_both_estimates_and_assumptions(data, form):
    result = fit(data)
    shown = " ".join(getattr(result.summary(), f"as_{form}")().split())
    numbers = result.params.ATE, result.first_order.params.ATE, result.conf_int()[0].POM1
    for part in ("average treatment effect", "400 used, 0 dropped", "No unmeasured confounding"):
        assert part in shown
    printed = [float(text) for text in re.findall(r"\d+\.\d{3,}", shown)]
    assert all(any(abs(value - abs(number)) <= 5e-4 for value in printed) for number in numbers)


def test_html_keeps_names_as_text(summary):
    root = ElementTree.fromstring(summary._repr_html_())
    assert not root.findall(".//b") + root.findall(".//i")
    assert HOSTILE in [cell.text for cell in root.findall(".//td")]


def test_latex_keeps_names_as_text(summary):
    latex = summary.as_latex()
    assert r"50\%\_\$x\$ \& \{\textbackslash{}y\}" in latex
    assert not re.search(r"(?<!\\)[%$#_<>]", latex)


def test_csv_cells_are_not_formulas(summary):
    rows = list(csv.reader(io.StringIO(summary.as_csv())))
    assert ["Outcome", "'" + HOSTILE] in [row[:2] for row in rows]
    assert len({len(row) for row in rows}) == 1


def test_small_numbers_keep_their_digits(data):
    result = fit(data.assign(y=data.y * -4e-4))
    cells = next(
        row for row in csv.reader(io.StringIO(result.summary().as_csv())) if row[0] == "ATE"
    )
    assert float(cells[1]) == pytest.approx(result.params.ATE, rel=1e-3)
    assert float(cells[2]) == pytest.approx(result.bse.ATE, rel=1e-2)


def test_alpha_sets_the_interval(data):
    result = fit(data)
    text = str(result.summary(alpha=0.2))
    assert "[0.1" in text
    assert f"{result.conf_int(0.2)[1].ATE:.3f}" in text
