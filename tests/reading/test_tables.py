"""Numbers, layouts, workbooks, frames and limits."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.messages import has, refused
from tests.reading.forms import Form, assert_same, read, table, zipped
from windpool.reading import sheet

FRAME = table()


def column(cells, delimiter=";"):
    times = pd.date_range("2024-01-01", periods=len(cells), freq="h")
    lines = [f'{time}{delimiter}"{cell}"' for time, cell in zip(times, cells, strict=True)]
    Path("table.csv").write_text("\n".join([f"time{delimiter}A", *lines]), encoding="utf-8")
    return "table.csv"


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["1.234", "0.345"], ";", [1.234, 0.345]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1,234", "−0,5"], ",", [1.234, -0.5]),
        (["987", *(f"1.{n}" for n in range(100, 130))], ";", [987, *range(1100, 1130)]),
    ],
)
def test_the_decimal_mark_is_settled_from_the_whole_table(cells, delimiter, expected):
    assert read(column(cells, delimiter))[0]["A"].tolist() == expected


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_may_set_off_thousands_needs_the_key(mark):
    file = column([f"1{mark}234", f"2{mark}345"])
    with refused("decimal-or-thousands", file="table.csv", row=2, column="A"):
        read(file)
    assert read(file, decimal=mark)[0]["A"].tolist() == [1.234, 2.345]
    assert read(file, decimal=".,".replace(mark, ""))[0]["A"].tolist() == [1234, 2345]


@pytest.mark.parametrize("cell", ["oops", "inf", "1.2.3", "12,5", "5 MW", "1e999", "0x10"])
def test_a_cell_that_is_no_number_is_named(cell):
    with refused("not-a-number", file="table.csv", row=4, column="A", cell=cell):
        read(column(["1.5", "2.25", cell, "3.5"]))


def test_rows_of_the_wrong_length():
    lines = FRAME.to_csv().splitlines()
    Path("table.csv").write_text("\n".join([*lines[:4], lines[4].replace(".", ","), *lines[5:]]), encoding="utf-8")
    with refused("long-row", row=5, fields=5):
        read("table.csv")
    Path("table.csv").write_text("\n".join([*lines[:-1], lines[-1][:24]]), encoding="utf-8")
    found, notes = read("table.csv")
    assert found.iloc[-1].isna().all()
    assert has(notes, "short-rows-as-gaps", rows=[73])


def test_two_columns_of_one_name():
    with refused("columns-of-one-name"):
        read(FRAME.set_axis(["A", "a "], axis=1))


def test_text_columns_are_left_out_unless_they_are_sites():
    file = Form().write(FRAME)
    FRAME.assign(Area="NO3", Comment="fine").to_csv(file)
    found, notes = read(file)
    assert_same(found, FRAME)
    assert has(notes, "text-left-out", name="Comment")
    with refused("not-a-number", cell="fine"):
        read(file, sites=["Comment"])


def test_r_writes_no_name_above_its_row_numbers():
    header, *lines = FRAME.to_csv().splitlines()
    Path("table.csv").write_text(
        "\n".join([header, *(f'"{n}",{line}' for n, line in enumerate(lines))]), encoding="utf-8"
    )
    assert_same(read("table.csv")[0], FRAME)


def test_files_glued_together_and_totals_between_days():
    text = FRAME[:24].to_csv() + "Daily total,1,2\n" + FRAME[24:].to_csv()
    Path("table.csv").write_text(text, encoding="utf-8")
    found, notes = read("table.csv")
    assert_same(found, FRAME)
    assert has(notes, "remarks-skipped", rows=[26, 27])


def test_one_long_table_for_output_and_forecast():
    long = FRAME.melt(ignore_index=False, var_name="Plant", value_name="Actual (MW)").assign(Area="N", Unit="MW")
    long.assign(**{"Forecast (MW)": long["Actual (MW)"] / 2, "Capacity": 3_000}).to_csv("table.csv")
    assert_same(read("table.csv")[0], FRAME)
    assert_same(read("table.csv", "forecast")[0], FRAME / 2)
    assert (read("table.csv", columns={"actual": "capacity"})[0] == 3_000).all(axis=None)


def test_a_long_table_with_numbers_for_names_and_its_unit_in_cells():
    numbered = FRAME.set_axis(["7", "8"], axis=1)
    (1_000 * numbered).melt(ignore_index=False, var_name="site_id").assign(unit="kW").to_csv("table.csv")
    assert_same(read("table.csv")[0], numbered)


def test_a_file_a_site_with_several_quantities():
    for name in FRAME:
        pd.DataFrame({"speed": 7.0, "p1": FRAME[name], "p2": 0.0}).to_csv(f"{name}.scada")
    with refused("which-column", lines=[{"columns": {"actual": "p1"}}]):
        read("{site}.scada")
    assert_same(read("{site}.scada", columns="p1")[0], FRAME)


def test_demand_and_price_are_one_series_each():
    pd.DataFrame({"Load (kW)": FRAME["Alta"], "Price (EUR/MWh)": -FRAME["Alta"]}).to_csv("table.csv")
    assert read("table.csv", "demand")[0][""].tolist() == pytest.approx((FRAME["Alta"] / 1_000).tolist())
    assert read("table.csv", "price", unit="kWh")[0][""].tolist() == (-FRAME["Alta"]).tolist()


def test_a_unit_that_the_file_contradicts():
    FRAME.add_suffix(" [kW]").to_csv("table.csv")
    with refused("unit-contradicted", stated="kW", given="MW"):
        read("table.csv", unit="MW")
    assert_same(read("table.csv", unit={"actual": "MW"})[0], FRAME)
    assert_same(read("table.csv", unit="kWh")[0], FRAME / 1_000)


def workbook(sheets):
    with pd.ExcelWriter("book.xlsx") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, startrow=2, startcol=1)
    return "book.xlsx"


def test_a_workbook_with_a_sheet_a_period():
    remarks = pd.DataFrame({"About": ["Our parks", "Ask the control room"]}, index=["what", "who"])
    found, notes = read(workbook({"Info": remarks, "January": FRAME[:48], "February": FRAME[48:]}))
    assert_same(found, FRAME)
    assert has(notes, "sheet-skipped", files=["book.xlsx, sheet Info"])


def test_a_workbook_or_zip_with_a_part_a_site():
    parts = {name: FRAME[[name]].set_axis(["Power (MW)"], axis=1) for name in FRAME}
    assert_same(read(workbook(parts))[0], FRAME)
    members = {f"export/{name}.csv": part.to_csv() for name, part in parts.items()}
    Path("all.zip").write_bytes(zipped({**members, "README.pdf": b"%PDF-1", "__MACOSX/._x.csv": b"\0"}))
    assert_same(read("all.zip")[0], FRAME)


def test_a_workbook_with_a_sheet_a_quantity():
    assert_same(read(workbook({"Forecast": FRAME / 2, "Actual": FRAME}))[0], FRAME)
    assert_same(read("book.xlsx", "forecast")[0], FRAME / 2)
    with refused(
        "two-tables", files=["book.xlsx, sheet Plan", "book.xlsx, sheet Ist"], lines=[{"sheet": {"actual": "Plan"}}]
    ):
        read(workbook({"Plan": FRAME / 2, "Ist": FRAME}))
    assert_same(read("book.xlsx", sheet={"actual": "ist"})[0], FRAME)
    with refused("no-such-sheet", nearest="Plan"):
        read("book.xlsx", sheet="Plam")


def test_a_workbook_with_cells_of_dates_and_of_times():
    cells = FRAME.reset_index(drop=True).assign(Date=FRAME.index.date, Time=FRAME.index.time)
    cells[["Date", "Time", *FRAME]].to_excel("book.xlsx", index=False)
    assert_same(read("book.xlsx")[0], FRAME)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.reset_index(),
        lambda frame: frame.rename_axis(None),
        lambda frame: frame.to_period(),
        lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Kolkata"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str).set_axis(frame.index.astype(str)),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.rename_axis(columns="site").stack(),
        lambda frame: frame.melt(ignore_index=False).reset_index().astype({"variable": "category"}),
        lambda frame: frame.sample(frac=1, random_state=0).reset_index().sort_values("Alta"),
    ],
)
def test_frames(change):
    frame = change(FRAME)
    before = frame.copy()
    assert_same(read(frame)[0], FRAME)
    assert frame.equals(before)


@pytest.mark.parametrize("value", [np.inf, "oops"])
def test_frames_get_the_checks_of_files(value):
    frame = FRAME.astype(object if value == "oops" else float)
    frame.iloc[4, 0] = value
    with refused("not-a-number", file="the frame actual", row=5, column="Alta", cell=str(value)):
        read(frame)
    with refused("two-values", rows=[1, 73]):
        read(pd.concat([FRAME, FRAME[:1] + 1]))


@pytest.mark.parametrize(
    ("content", "code", "values"),
    [
        (b"", "empty-file", {}),
        (b"time,A\n", "no-times", {}),
        (b"time,A\n2024-01-01,1\n", "one-time-only", {}),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "damaged-workbook", {}),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "unknown-encoding", {"row": 3}),
        (b'{"type":"FeatureCollection"}', "format-not-read", {}),
        (b"PAR1 and no more", "damaged-parquet", {}),
        (gzip.compress(b"time,A\n" * 99)[:-9], "damaged-archive", {}),
        (b'time,A\n"' + b"2024-01-01,1\n" * 99, "unclosed-quote", {"row": 2}),
    ],
    ids=range(9),
)
def test_files_that_hold_no_series(content, code, values):
    Path("table.csv").write_bytes(content)
    with refused(code, file="table.csv", **values):
        read("table.csv")


def test_a_missing_file_suggests_its_neighbour():
    with refused("no-such-file", key="actual", file="tabel.csv", nearest="table.csv"):
        read(Form().write(FRAME).replace("table", "tabel"))


@pytest.mark.parametrize("packing", ["gzip", "zip", "xlsx"])
def test_a_file_that_swells_is_refused_in_little_memory(packing):
    block = b"0,0\n" * 2**21
    if packing == "gzip":
        content = gzip.compress(block) * 500
    else:
        content = zipped({"[Content_Types].xml" if packing == "xlsx" else "a.csv": block * 16})
    Path("bomb").write_bytes(content)
    tracemalloc.start()
    with refused("swelling-archive", file="bomb"):
        read("bomb")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize("sites", [10_001, 50_000])
def test_too_many_sites(sites):
    rows = [["time", *(f"s{n}" for n in range(sites))], *([f"2024-01-01 0{h}:00", *"1" * sites] for h in (0, 1))]
    Path("table.csv").write_text("\n".join(map(",".join, rows)))
    with refused("too-many-sites", limit=10_000):
        read("table.csv")


def test_too_many_values_are_refused_before_they_are_read(monkeypatch):
    Path("table.csv").write_text("time" + ",A" * 9_999 + "\n" * 300_000)
    with refused("too-many-values", limit=2_000_000_000):
        read("table.csv")
    monkeypatch.setattr(sheet, "MAX_VALUES", 100)
    monkeypatch.setattr(pq.ParquetFile, "read", None)
    pq.write_table(pa.table({"A": np.zeros(101)}), "table.parquet")
    with refused("too-many-values", limit=100):
        read("table.parquet")
