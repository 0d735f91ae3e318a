import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import hoif
from hoif.cli import main

CLEAN = "dose,région,n\n1.5,None,1\n,sud,2\n-2,sud,3\n"
EXPECTED = pd.DataFrame(
    {
        "dose": [1.5, np.nan, -2],
        "région": pd.Series(["None", "sud", "sud"], dtype=object),
        "n": [1, 2, 3],
    }
)


def read(tmp_path, content, name="data.csv", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return hoif.read_table(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n,", "\nNA , "),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("\n,", "\n.,") + ",,\n",
    ],
)
def test_ways_to_save_a_table(tmp_path, content):
    assert_frame_equal(read(tmp_path, content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "If 'région' looks wrong, set encoding="),
        ("My study\n\n" + CLEAN, "Line 3 .* skipping 'My study'"),
        ("My study,,\n" + CLEAN, "Line 2 .* column names"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, content, warning):
    with pytest.warns(hoif.HoifWarning, match=warning):
        assert_frame_equal(read(tmp_path, content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ('a,b\n"1,234.5",1\n"2,000",2\n', {}, [1234.5, 2000]),
        ("a;b\n1.500;2,5\n950;3\n", {}, [1500, 950]),
        ("a;b\n1 234,5;x\n2;y\n", {}, [1234.5, 2]),
        ("a;b\n1,500;x\n", {"decimal": ","}, [1.5]),
        ("a,b\n1.500,2\n", {}, [1.5]),
        ("a,b\n007,1\n7,2\n", {}, ["007", "7"]),
        ("a,b\n250.1,1\n250.10,2\n", {}, ["250.1", "250.10"]),
        ("a,b\n9007199254740993,1\n", {}, ["9007199254740993"]),
        ("a,b\nTRUE,1\nfalse,2\n", {}, [True, False]),
        ("a,b\nŁódź,1\n".encode("cp1250"), {"encoding": "cp1250"}, ["Łódź"]),
    ],
)
def test_values(tmp_path, content, options, expected):
    assert read(tmp_path, content, **options).a.tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN + "1,2,3,4\n", {}, "Line 5 .* 4 fields"),
        (CLEAN + "Source: clinic\n", {}, "Line 5 .* no notes below"),
        ("id,x\n1,2\n2,3\nTotal,5\n", {}, "Line 4 .* is a summary"),
        (CLEAN + '1,"open\n', {}, "unclosed quotation mark"),
        ("dose;b\n1,500;x\n", {}, "decimals or thousands"),
        ("dose;b\n1.500;x\n", {}, "decimals or thousands"),
        ("1,2.5\n2,3\n", {}, "starts with numbers"),
        ("a b\n1 2\n", {}, "by spaces"),
        ("", {}, "empty"),
        (CLEAN.encode("utf-16-le"), {}, "not a text file"),
        (CLEAN, {"sheet": "one"}, "does not apply"),
        (CLEAN, {"encoding": "klingon"}, "is unknown"),
        (CLEAN, {"name": "data.xls"}, "Save it as .xlsx"),
        *(
            (CLEAN, {"name": f"data.{kind}"}, "annot")
            for kind in ("xlsx", "dta", "sas7bdat", "rds")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:(.*not UTF-8|Unknown file type|Wrong extension)")
def test_files_that_are_refused(tmp_path, content, options, message):
    with pytest.raises(hoif.DataError, match=message):
        read(tmp_path, content, **options)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["My study"],
        [],
        ["dose", "région", "n"],
        [1.5, "None", 1],
        ["NA", "sud", 2],
        [-2, "sud", "3"],
    ]:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(path := tmp_path / "data.xlsx")
    with pytest.warns(hoif.HoifWarning, match="skipping 'My study'"):
        assert_frame_equal(hoif.read_table(path), EXPECTED)
    other = book.create_sheet("other")
    for row in [["a", "b"], [1.234, 0.1 + 0.2]]:
        other.append(row)
    book.save(path)
    with pytest.raises(hoif.DataError, match="Name one with sheet="):
        hoif.read_table(path)
    assert hoif.read_table(path, sheet="other").iloc[0].tolist() == pytest.approx([1.234, 0.3])


LABELS = {"quit": {1: "yes", 2: "no"}}


def assert_labelled(table):
    assert list(table.quit.cat.categories) == ["no", "yes"]
    assert table.quit.astype(object).fillna("-").tolist() == ["yes", "no", "-", "no"]
    assert table.age.astype(float).fillna(-1).tolist() == [30, -1, 0, 41]


def test_spss_and_stata_labels_and_missing_codes(tmp_path):
    table = pd.DataFrame({"quit": [1, 2, 9, 2], "age": [30, 999, 0, 41]})
    ranges = {"quit": [9], "age": [{"lo": 990, "hi": 999}]}
    pyreadstat.write_sav(
        table, tmp_path / "a.sav", variable_value_labels=LABELS, missing_ranges=ranges
    )
    assert_labelled(hoif.read_table(tmp_path / "a.sav"))
    tagged = table.astype(object).replace({9: "a", 999: "b"})
    codes = {"quit": ["a"], "age": ["b"]}
    pyreadstat.write_dta(
        tagged, tmp_path / "a.dta", variable_value_labels=LABELS, missing_user_values=codes
    )
    assert_labelled(hoif.read_table(tmp_path / "a.dta"))
    pyreadstat.write_dta(table, tmp_path / "b.dta", variable_value_labels={"age": {999: "refused"}})
    with pytest.warns(hoif.HoifWarning, match="'age' has labels for only some.*refused"):
        assert hoif.read_table(tmp_path / "b.dta").age.max() == 999


def test_parquet_and_sas_transport(tmp_path):
    table = pd.DataFrame({"id": [5.0, 6, 7], "age": [0, np.nan, 41.5]})
    table.set_index("id").to_parquet(tmp_path / "a.parquet")
    pyreadstat.write_xport(table, tmp_path / "a.xpt")
    for name in ("a.parquet", "a.xpt"):
        assert_frame_equal(hoif.read_table(tmp_path / name), table)


def test_files_written_by_r(rscript, tmp_path):
    rscript("""
    table <- tibble::tibble(
      quit = haven::labelled_spss(c(1L, 2L, 9L, 2L), c(yes = 1L, no = 2L), na_values = 9L),
      age = haven::labelled_spss(c(30, 999, 0, 41), c(refused = 999), na_range = c(990, 999)),
      n = c(1L, NA, 3L, 4L), flag = c(TRUE, NA, FALSE, TRUE), word = c("é", NA, "NA", "b"),
      arm = factor(c("z", NA, "a", "z"), c("z", "a"))
    )
    saveRDS(table, "a.rds")
    saveRDS(1:3, "b.rds")
    haven::write_sas(data.frame(age = c(30, haven::tagged_na("A"), 0)), "a.sas7bdat")
    back <- hoifr::hoif_read("a.rds")
    stopifnot(all.equal(back[3:6], as.data.frame(table[3:6])), levels(back$quit) == c("no", "yes"))
    """)
    table = hoif.read_table(tmp_path / "a.rds")
    assert_labelled(table)
    assert table.iloc[:, 2:].isna().sum(axis=1).tolist() == [0, 4, 0, 0]
    assert hoif.read_table(tmp_path / "a.sas7bdat").age.fillna(-1).tolist() == [30, -1, 0]
    with pytest.raises(hoif.DataError, match="holds no data frame"):
        hoif.read_table(tmp_path / "b.rds")


def test_the_command_line_says_what_it_assumed(data, tmp_path, capsys):
    path = tmp_path / "data.csv"
    path.write_text("Title\n" + data.to_csv(index=False, sep=";", decimal=","))
    assert (
        main(["fit", str(path), "--formula", "y ~ a | x", "--learner", "glm", "--order", "1"]) == 0
    )
    assert "hoif: warning: Line 2" in capsys.readouterr().err
