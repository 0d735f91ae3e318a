"""Files as other programs really write them."""

import bz2
import datetime
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import hoif
from hoif.data import compressed
from tests.data.test_files import CLEAN, EXPECTED, read
from tests.helpers import assert_same, fit

BODY = "".join(f"p{i},{'ab'[i % 2]},{i}.5,{i * i}\n" for i in range(12))
TABLE = "id,arm,dose,age\n" + BODY


@pytest.mark.parametrize("marker", [".a", ".Z", "._", "\\N", "#N/A", "NULL", "(null)", "NaT"])
def test_missing_markers(tmp_path, marker):
    table = read(tmp_path, f"k,word\n1,a\n{marker},{marker}\n2,b\n")
    assert table.k.fillna(-1).tolist() == [1, -1, 2]
    assert table.word.isna().tolist() == [False, True, False]


def test_a_spreadsheets_errors_are_missing_and_counted(tmp_path):
    with pytest.warns(hoif.HoifWarning, match="'k' has 2 cells with a spreadsheet's error"):
        assert read(tmp_path, "k,j\n1,1\n#VALUE!,2\n#DIV/0!,3\n").k.count() == 1


def test_lists_of_choices_are_not_decimals(tmp_path):
    text = 'race,bmi\n1,20.5\n"1,2",21\n"2,10",22\n'
    with pytest.warns(hoif.HoifWarning, match="'race' has values such as '1,2'"):
        assert read(tmp_path, text).race.tolist() == ["1", "1,2", "2,10"]
    assert read(tmp_path, text, decimal=",").race.tolist() == [1, 1.2, 2.1]
    for decimals in ('dose,bmi\n"1,5","20,5"\n"2,5",21\n', "dose;n\n1,5;1\n2,5;2\n"):
        assert read(tmp_path, decimals).dose.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        "id,arm,dose,age\nID,Which?,How much?,How old?\n" + ",".join(['"{""ImportId"":1}"'] * 4),
        "id,arm,dose,age\n,,mg,years",
        "id,arm,dose,age\n,,-,-",
        "id,arm,dose,age\nRecord,Which?,How much?,How old?",
    ],
)
def test_further_headers_are_not_subjects(tmp_path, text):
    with pytest.warns(hoif.HoifWarning, match="only label the columns were skipped: 2"):
        table = read(tmp_path, f"{text}\n{BODY}")
    assert_frame_equal(table, read(tmp_path, TABLE))


def test_a_header_repeated_by_joining_files_is_skipped(tmp_path):
    with pytest.warns(hoif.HoifWarning, match="skipped: 14"):
        assert read(tmp_path, TABLE + TABLE).age.sum() == 2 * 506


@pytest.mark.parametrize("first", ["p,a,<5,>89", "p,a,refused,refused", "p,a,NA,NA", "p,a,low,3"])
def test_an_odd_first_subject_is_kept(tmp_path, first):
    assert len(read(tmp_path, f"id,arm,dose,age\n{first}\n{BODY}")) == 13


@pytest.mark.parametrize("names", ["id,arm,2019,2020", "id,arm,1,2"])
def test_years_and_visits_can_be_column_names(tmp_path, names):
    assert list(read(tmp_path, f"{names}\n{BODY}").columns) == names.split(",")


@pytest.mark.parametrize("first", ["p,a,1,2", "p,a,2019,2020", "p,c,1.5,2"])
def test_a_first_subject_is_not_taken_for_names(tmp_path, first):
    with pytest.raises(hoif.DataError, match="starts with numbers"):
        read(tmp_path, f"{first}\n{BODY}")


@pytest.mark.parametrize("last", ["Total knee replacement,a,3.5,60", "Average risk,b,1.5,70"])
def test_a_last_subject_that_only_begins_like_a_total(tmp_path, last):
    assert len(read(tmp_path, f"{TABLE}{last}\n")) == 13


@pytest.mark.parametrize(
    "last", ["Total:,a,1,1", "Total of all,a,72,506", "Mean value,a,6,42.17", "Sum here,,1,1"]
)
def test_a_summary_is_known_by_its_whole_row(tmp_path, last):
    with pytest.raises(hoif.DataError, match=r"Line 14 .* is a summary"):
        read(tmp_path, f"{TABLE}{last}\n")


def test_rs_write_table(rscript, tmp_path):
    rscript("""
    table <- data.frame(dose = c(1.5, NA, -2), word = c("a b", "c,d", "e"))
    write.table(table, "spaces.txt")
    write.table(table, "tabs.txt", sep = "\\t", quote = FALSE)
    """)
    for name in ("spaces.txt", "tabs.txt"):
        with pytest.warns(hoif.HoifWarning, match="read as row names"):
            table = hoif.read_table(tmp_path / name)
        assert table.dose.fillna(0).tolist() == [1.5, 0, -2]
        assert table.word.tolist() == ["a b", "c,d", "e"]


@pytest.mark.parametrize(
    ("name", "pack"),
    [("a.csv.gz", gzip), ("a.csv.bz2", bz2), ("a.csv.xz", lzma), ("unmarked.csv", gzip)],
)
def test_compressed_text(tmp_path, name, pack):
    assert_frame_equal(read(tmp_path, pack.compress(CLEAN.encode()), name), EXPECTED)


def test_a_zip_file_must_hold_one_table_of_a_bearable_size(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("../study/a.csv", CLEAN)
    assert_frame_equal(hoif.read_table(path), EXPECTED)
    with monkeypatch.context() as patch:
        patch.setattr(compressed, "MAX_BYTES", 10)
        with pytest.raises(hoif.DataError, match="Unpack it yourself"):
            hoif.read_table(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(hoif.DataError, match="holds 2 files"):
        hoif.read_table(path)


def test_formulas_with_no_stored_value_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in [["kg", "double"], [1, "=A2*2"], [2, 4], [3, "=A4*2"]]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(hoif.HoifWarning, match="'double' has 2 formulas with no stored value"):
        assert hoif.read_table(path).double.count() == 1


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for row in [["kg", "arm"], [70, "a"]]:
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(hoif.HoifWarning, match="'data' was read"):
        assert hoif.read_table(path).kg.tolist() == [70]


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    content = "région,n\nÎle,1\nÎle,2\n".encode() + "Île,3\n".encode("cp1252")
    with pytest.warns(hoif.HoifWarning, match="not UTF-8"):
        assert read(tmp_path, content)["région"].tolist() == ["Île"] * 3


def legacy(tmp_path, kind):
    """A file whose text is cp1252, and does not say so."""
    path, table = tmp_path / f"a.{kind}", pd.DataFrame({"unit": ["Qg/L"], "n": [1.0]})
    if kind == "csv":
        table.to_csv(path, index=False)
    else:
        {"xpt": pyreadstat.write_xport, "dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}[
            kind
        ](table, path)
    path.write_bytes(path.read_bytes().replace(b"Qg/L", b"\xb5g/L"))
    return path


@pytest.mark.parametrize("kind", ["csv", "xpt", "dta", "sav"])
def test_every_usual_spelling_of_an_encoding(tmp_path, kind):
    path = legacy(tmp_path, kind)
    for name in [
        "cp1252",
        "Windows-1252",
        "win1252",
        "latin-1",
        "latin_1",
        "ISO-8859-1",
        "iso8859_15",
        "wlatin1",
    ]:
        assert hoif.read_table(path, encoding=name).unit[0] == "\N{MICRO SIGN}g/L"
    with pytest.raises(hoif.DataError, match="encoding="):
        hoif.read_table(path, encoding="utf_8")
    with pytest.warns(hoif.HoifWarning, match="cp1252"):
        assert hoif.read_table(path).unit[0] == "\N{MICRO SIGN}g/L"


def test_one_impossible_date_costs_only_its_column(tmp_path):
    table = pd.DataFrame({"good": [86_400.0, 0], "bad": [13e9, 6.3e12], "n": [1.0, 2]})
    formats = {"good": "DATE11", "bad": "DATETIME20"}
    pyreadstat.write_sav(table, tmp_path / "a.sav", variable_format=formats)
    with pytest.warns(hoif.HoifWarning, match="'bad' has a date that is out of range"):
        found = hoif.read_table(tmp_path / "a.sav")
    assert found.good[0] == datetime.date(1582, 10, 15)
    assert found.n.tolist() == [1, 2]


def test_rs_large_integers_dates_and_unknown_classes(rscript, tmp_path):
    rscript("""
    table <- data.frame(
      count = bit64::as.integer64(c("100", NA, "9007199254740993")),
      day = as.Date(c("2020-02-29", NA, "1960-01-01")),
      when = as.POSIXct(c("2020-06-01 12:30", NA, "2021-01-01 00:00"), tz = "Europe/Paris"),
      wait = as.difftime(c(1.5, NA, 2), units = "hours"), kept = I(c(1.5, NA, 2))
    )
    table$odd <- structure(1:3, class = "roman")
    table$nested <- list(1, 2:3, "a")
    saveRDS(table, "a.rds")
    """)
    with pytest.warns(hoif.HoifWarning, match="'odd' is of R's class roman|'nested' is a") as said:
        table = hoif.read_table(tmp_path / "a.rds")
    assert len(said) == 2
    assert table.iloc[1].isna().tolist() == [True] * 5 + [False]
    assert table["count"].dropna().tolist() == [100, 2**53 + 1]
    assert table.day[0] == pd.Timestamp("2020-02-29")
    assert table.when[0] == pd.Timestamp("2020-06-01 12:30", tz="Europe/Paris")
    assert table.wait[0] == pd.Timedelta(minutes=90)


@pytest.mark.parametrize(
    "labels",
    [
        {0: "Survivor", 1: "Non-survivor"},
        {0: "Any response", 1: "No response"},
        {0: "Aspirin", 1: "Warfarin"},
        {1: "Survivor", 2: "Non-survivor"},
        {1: "Open", 2: "Laparoscopic"},
        {2: "no", 1: "yes"},
    ],
    ids=str,
)
def test_value_labels_leave_the_baseline_to_their_codes(data, tmp_path, labels):
    data["event"] = 1 * (data.y > 1)
    codes = np.array(list(labels))
    coded = data.assign(a=codes[data.a], event=codes[data.event])
    both = {"a": labels, "event": labels}
    pyreadstat.write_dta(coded, tmp_path / "a.dta", variable_value_labels=both)
    table = hoif.read_table(tmp_path / "a.dta")
    for formula in ("y ~ a | x", "event ~ I(u > 0) | x"):
        assert_same(fit(table, formula, order=1), fit(data, formula, order=1))
