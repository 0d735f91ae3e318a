"""Random frames, written in every format that is read, come back equal."""

import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hoif

WORDS = [
    "None",
    "café",
    "a,b",
    'say "hi"',
    "x;y",
    "Łódź",
    "<5 mg",
    "two words",
    "O'Neil",
    "total hip",
]
CELLS = {
    "real": st.floats(-1e9, 1e9).map(lambda value: round(value, 6) + 0.0),
    "whole": st.integers(-(10**9), 10**9).map(float),
    "word": st.sampled_from(WORDS),
}


@st.composite
def frames(draw):
    rows = draw(st.integers(1, 12))
    columns = {"id": np.arange(rows) + 0.25}
    for j, kind in enumerate(draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, max_size=5))):
        values = draw(st.lists(CELLS[kind] | st.none(), min_size=rows, max_size=rows))
        columns[f"{kind}{j}"] = pd.Series(values, dtype=object if kind == "word" else float)
    return pd.DataFrame(columns)


def text(**options):
    return lambda frame, path: frame.to_csv(path, index=False, **options)


def statistical(write, **options):
    def written(frame, path):
        words = frame.select_dtypes(object).fillna("").astype(str)
        write(frame.assign(**words), path, **options)

    return written


WRITERS = {
    "a.csv": text(),
    "a.tsv": text(sep="\t", encoding="utf-16", na_rep="NA"),
    "a.txt": text(sep=";", decimal=",", encoding="utf-8-sig"),
    "a.csv.gz": text(),
    "a.csv.zip": text(),
    "a.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.dta": statistical(pyreadstat.write_dta),
    "a.sav": statistical(pyreadstat.write_sav),
    "a.zsav": statistical(pyreadstat.write_sav, compress=True),
    "a.xpt": statistical(pyreadstat.write_xport),
}


def cells(frame):
    return {
        name: [None if pd.isna(value) or value == "" else value for value in column]
        for name, column in frame.items()
    }


def assert_equal(found, frame):
    assert list(found) == list(frame)
    for name, values in cells(frame).items():
        expected = [pytest.approx(v, rel=1e-13) if isinstance(v, float) else v for v in values]
        assert cells(found)[name] == expected


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=25)
@given(frame=frames())
def test_a_frame_comes_back_equal(tmp_path_factory, name, frame):
    path = tmp_path_factory.getbasetemp() / name
    WRITERS[name](frame, path)
    assert_equal(hoif.read_table(path), frame)


def test_frames_come_back_equal_from_the_files_that_r_writes(r, tmp_path):
    """The frames are drawn first, so that R can convert them all at once."""
    drawn = []

    @settings(max_examples=15)
    @given(frames())
    def collect(frame):
        WRITERS["a.sav"](frame, tmp_path / f"{len(drawn)}.sav")
        drawn.append(frame)

    collect()
    code = """for (f in list.files(pattern = "sav$")) {
        table <- haven::zap_formats(haven::read_sav(f))
        haven::write_sas(table, sub("sav$", "sas7bdat", f))
        saveRDS(table, sub("sav$", "rds", f))
    }"""
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)
    for number, frame in enumerate(drawn):
        for kind in ("sas7bdat", "rds"):
            assert_equal(hoif.read_table(tmp_path / f"{number}.{kind}"), frame)
