import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import hoif

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
BLOCKS = {name: re.findall(r"```python\n(.*?)```", text, re.S) for name, text in PAGES.items()}


@pytest.mark.parametrize("page", sorted(name for name, blocks in BLOCKS.items() if blocks))
def test_examples_run(page, tmp_path, monkeypatch, capsys, request):
    if page == "r.md":
        request.getfixturevalue("rpy2")
    matplotlib.use("agg")
    np.random.seed(0)  # noqa: NPY002  DoubleML draws its folds from the global state
    monkeypatch.chdir(tmp_path)
    exec("\n".join(BLOCKS[page]), {})
    assert capsys.readouterr().out


def test_every_public_name_is_documented():
    members = [name for name in vars(hoif.Result) if not name.startswith("_")]
    names = {*hoif.__all__, *hoif.ustat.__all__, *hoif.r.__all__, *members} - {
        "__version__",
        "model",
        "use_t",
        "scale",
    }
    text = "\n".join(PAGES.values())
    assert [name for name in names if name not in text] == []
