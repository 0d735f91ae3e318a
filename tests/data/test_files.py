import pandas as pd
import pytest

import hoif
from hoif.data.files import read_delimited

CLEAN = "dose,région\n1.5,None\n,sud\n-2,sud\n"


def read(tmp_path, content):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_delimited(path)


def test_the_clean_file(tmp_path):
    table = read(tmp_path, CLEAN)
    assert table.dose.astype(float).fillna(99).tolist() == [1.5, 99, -2]
    assert table["région"].tolist() == ["None", "sud", "sud"]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n,", "\nNA , "),
        CLEAN.replace("\n,", "\n.,") + ",\n",
    ],
)
def test_other_ways_to_save_it(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), read(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "not UTF-8"),
        ("My study\n" + CLEAN, "Line 2 .* 2 fields"),
        (CLEAN + "1,2,3\n", "Line 5 .* 3 fields"),
        (CLEAN + '1,"open\n', "not valid CSV"),
        ("dose;b\n1,500;x\n", "decimals or thousands"),
        ("dose;b\n1.500;2,5\n950;3\n", "decimals or thousands"),
        ("", "empty"),
    ],
)
def test_files_that_are_refused(tmp_path, content, message):
    with pytest.raises(hoif.DataError, match=message):
        read(tmp_path, content)
