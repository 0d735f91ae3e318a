"""Everything that a reader is shown is run."""

import re
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import hoif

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
    assert "hoif" in names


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
    members = [name for name in vars(hoif.Result) if not name.startswith("_")]
    exports = re.findall(r"^export\((.*)\)", (ROOT / "r_bridge/NAMESPACE").read_text(), re.M)
    names = {*hoif.__all__, *hoif.ustat.__all__, *hoif.r.__all__, *members, *exports}
    text = "\n".join(PAGES.values())
    undocumented = {"__version__", "model", "use_t", "scale"}  # what statsmodels' tools look for
    assert [name for name in names - undocumented if name not in text] == []
