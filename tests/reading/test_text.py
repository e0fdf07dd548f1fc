"""Encodings, separators and quotes."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from tests.messages import refused
from tests.reading.forms import assert_same, loaded, read, saved, table
from windpool.reading.decode import to_utf8
from windpool.reading.delimited import read_delimited
from windpool.reading.spec import DataSpec

FRAME = table()
NAMES = [
    "Smøla",
    "Süd",
    "Éole",
    "Å",
    "ü",
    "é",
    "€",
    "€/MWh",
    "°C",
    "W/m²",
    "ÆØÅ",
    "São",
    "Groß",
    "œ",
    "–",
    "1\u00a0000",
]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_short_table_with_one_or_two_letters_beyond_ascii(encoding):
    for name in NAMES:
        for text in (f"site\n{name}\n", f"site;capacity_mw\n{name};30\nBodø;4\n", FRAME.add_suffix(name).to_csv()):
            assert to_utf8(text.encode(encoding), "a.csv") == (text.encode(), encoding == "cp1252")


def test_one_such_letter_late_in_a_long_file():
    text = "time,site\n" + "2024-01-01,Alta\n" * 5_000 + "2024-01-01,Bodø\n"
    assert {to_utf8(text.encode(encoding), "a.csv")[0] for encoding in ("cp1252", "utf-8")} == {text.encode()}


@pytest.mark.parametrize("padding", ["", " "], ids=["even", "odd"])
@pytest.mark.parametrize(("encoding", "name"), [("shift_jis", "東京・風力"), ("cp1250", "Šťastná")])
def test_another_encoding_needs_its_key(encoding, name, padding):
    frame = FRAME.rename(columns={"Høg-Jæren": name})
    Path("table.csv").write_bytes((frame.to_csv() + padding).encode(encoding))
    with refused("unknown-encoding", file="table.csv"):
        read("table.csv")
    assert_same(read("table.csv", encoding=encoding)[0], frame)
    with refused("unknown-encoding", file="table.csv"):
        read("table.csv", encoding="utf-8")


def test_the_key_overrides_windows_1252_and_changes_no_hash():
    frame = FRAME.rename(columns={"Høg-Jæren": "Ветер"})
    Path("table.csv").write_bytes(frame.to_csv().encode("cp1251"))
    assert (
        loaded(actual="table.csv", encoding={"actual": "cp1251"}).dataset.digest == loaded(actual=frame).dataset.digest
    )


@pytest.mark.parametrize("name", ["klingon", "zip", "rot13", 1252])
def test_what_is_no_encoding_is_refused(name):
    with pytest.raises(ValueError, match="encoding"):
        DataSpec(encoding=name)


@pytest.mark.parametrize("delimiter", ",;|\t")
@pytest.mark.parametrize("title", ["", "Output, in MW\n", "Note; see below\n", "Place:\t50\n"])
@pytest.mark.parametrize("rows", [3, 72])
def test_the_separator_beside_decimal_commas_and_other_separators(delimiter, title, rows):
    frame = FRAME[:rows].assign(Remark=np.resize(["ok", "one, two", "a; b"], rows))
    text = title + frame.to_csv(sep=delimiter, decimal="." if delimiter == "," else ",")
    assert_same(read(saved(text))[0], FRAME[:rows])


@pytest.mark.parametrize("seed", range(20))
def test_ragged_and_quoted_rows_are_those_of_pythons_own_parser(seed):
    random, text = np.random.default_rng(seed), io.StringIO()
    cells = ["1.5", "Alta", "a;b", 'say "x"', "two\nlines", "x"]
    rows = [random.choice(cells, random.choice([3, 3, 3, 1, 2, 5])).tolist() for _ in range(30)]
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(rows)
    sheet = read_delimited(f"sep=;\n{text.getvalue()}".encode(), "a.csv")
    found = zip(*(column.to_pylist() for column in sheet.columns), strict=True)
    assert [list(row[:width]) for row, width in zip(found, sheet.widths, strict=True)] == rows
    assert np.diff(sheet.rows, prepend=1).tolist() == [1, *(1 + "".join(row).count("\n") for row in rows[:-1])]


def test_spaces_before_quotes_and_a_file_that_ends_within_quotes():
    sheet = read_delimited(b'a, "b, ""c""", d\n1, "2,5", 3\n4, "5', "a.csv")
    assert sheet.columns[1].to_pylist() == ['b, "c"', "2,5", "5"]


@pytest.mark.parametrize("rows_after", [99, 200_000])
def test_a_quote_that_never_closes_is_placed(rows_after):
    with refused("unclosed-quote", row=4):
        read_delimited(b'"a\nb",c\n1,2\n"3,4\n' + b"2024-01-01 00:00,1\n" * rows_after, "a.csv")


@pytest.mark.parametrize("delimiter", ";|\t")
@pytest.mark.parametrize("number", ["{:.4f}", "{:,.4f}"])
def test_commas_in_dates_and_thousands_are_no_separator(delimiter, number):
    rows = (f"{time:%B %d, %Y %H:%M}{delimiter}{number.format(1e6 + mw)}\n" for time, mw in FRAME["Alta"].items())
    assert_same(read(saved(f"time{delimiter}Alta\n{''.join(rows)}"), sites=["Alta"])[0], 1e6 + FRAME[["Alta"]])
