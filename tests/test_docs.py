"""Everything that a reader is shown is run."""

import pkgutil
import re
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import hoif
from hoif.results.ball import ConfidenceBall, RuleSet
from hoif.results.smoothness import SmoothnessMap

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
BLOCKS = {name: re.findall(r"```python\n(.*?)```", text, re.S) for name, text in PAGES.items()}
NUMBER = r"-?\d+\.?\d*"


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", sorted(name for name, blocks in BLOCKS.items() if blocks))
def test_examples_run(page, elsewhere, request):
    if page == "r.md":
        request.getfixturevalue("rpy2")
    np.random.seed(0)  # noqa: NPY002  DoubleML draws its folds from the global state
    exec("\n".join(BLOCKS[page]), names := {})
    assert names.keys() & {"hoif", "theory"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("vignettes/*.md")), ids=lambda path: path.name)
def test_vignettes_print_what_they_show(path, elsewhere, capsys):
    names, text = {}, path.read_text()
    for block, shown in re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.S):
        exec(block, names)
        printed = capsys.readouterr().out
        assert re.sub(NUMBER, "", printed).split() == re.sub(NUMBER, "", shown).split()
        for ours, theirs in zip(
            *(re.findall(NUMBER, one) for one in (printed, shown)), strict=True
        ):
            # Another release of a learner may move the last digit.
            assert abs(float(ours) - float(theirs)) <= 1.01 * 10.0 ** -len(theirs.partition(".")[2])
    for picture in re.findall(r"!\[.*?\]\((.*?)\)", text):
        assert Path(picture).exists()
        assert (path.parent / picture).exists()


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path, tmp_path, request):
    if "rpy2" in path.read_text():
        request.getfixturevalue("rpy2")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)


def test_every_public_name_is_documented():
    classes = (
        hoif.Result,
        hoif.ATE,
        hoif.VarianceWeightedATE,
        ConfidenceBall,
        RuleSet,
        SmoothnessMap,
    )
    members = [name for one in classes for name in dir(one) if not name.startswith("_")]
    exports = re.findall(r"^export\((.*)\)", (ROOT / "r_bridge/NAMESPACE").read_text(), re.M)
    names = {*hoif.__all__, *members, *exports}
    for part in (hoif.ustat, hoif.rates, hoif.theory, hoif.r):
        names.update(part.__all__)
    text = "\n".join(PAGES.values())
    undocumented = {"__version__", "model", "use_t", "scale"}  # what statsmodels' tools look for
    assert [name for name in names - undocumented if name not in text] == []


def test_the_table_of_theorems_names_code_and_tests_that_exist():
    table = PAGES["methods.md"].partition("| paper | code | test |")[2].split("\n\n")[0]
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    for row in table.splitlines()[2:]:
        code, *names = re.findall(r"`(.*?)`", row)
        assert pkgutil.resolve_name(f"hoif.{code}")
        assert names
        assert [name for name in names if f"def test_{name}(" not in tests] == []


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]:
        prose = re.sub(r"```.*?```|`.*?`", "", path.read_text(), flags=re.S)
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert heading in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in titles]
