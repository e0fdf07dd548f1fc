"""Finding the table, and what stands between and around its rows and numbers."""

import gzip
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.books import ods, xls
from tests.reading.forms import advised, assert_same, loaded, read, saved, table, zipped
from tests.reading.test_times import BRUSSELS, around, written
from windpool_shared.errors import InputError

FRAME = table()
HEADER, *LINES = FRAME.to_csv().splitlines()
PRICE = (FRAME["Alta"] - 1_000).round(2).rename("price")


def lines(*parts):
    return saved("\n".join(parts) + "\n")


def records(name, frame):
    header, *rows = frame.to_csv().splitlines()
    return [f"I,RUN,{name},1,{header}", *(f"D,RUN,{name},1,{row}" for row in rows)]


def test_a_report_of_typed_records():
    long = FRAME.melt(ignore_index=False, var_name="DUID", value_name="SCADAVALUE")
    comment, end = "C,SYS,OUTPUT,OPER,2024/02/05,10:00:00,0001,,0002", 'C,"END OF REPORT",147'
    assert_same(read(lines(comment, *records("UNITS", long), end))[0], FRAME)
    file = lines(comment, *records("UNIT_OUTPUT", long), *records("REGION_PRICE", PRICE), end)
    assert advised(actual=file).dataset.digest == loaded(actual=FRAME).dataset.digest
    assert advised(price=file).dataset.digest == loaded(price=PRICE).dataset.digest


def test_records_with_two_header_rows():
    rows = [f'"D",{line}' for line in LINES]
    file = lines('"C","Hourly wind"', f'"H",{HEADER}', '"H","Date","MW","MW"', *rows, '"T","72 lines"')
    assert_same(read(file)[0], FRAME)


@pytest.mark.parametrize(
    "parts",
    [
        [f"{HEADER},ZONE|X1", *LINES],
        [f"{HEADER},BZN|FI", *(f"{line},BZN|FI" for line in LINES)],
        [f"#,{HEADER}", *LINES],
        ["C,Report", f"HDR,2,{HEADER}", *(f"VAL,2,{line}" for line in LINES), "SUM,2,2024-01-30,1,2"],
        [f"R,2,{HEADER}", *(f"R,2,{line}" for line in LINES)],
        [HEADER, *(f"{line},ok" for line in LINES)],
        [HEADER, *(f"{line},1,A" for line in LINES)],
        [HEADER.removeprefix("time,"), *LINES],
        [HEADER, *LINES[:30], "2 turbines offline,,", *LINES[30:]],
        [HEADER, *LINES[:30], "Maintenance from here on", *LINES[30:]],
        [HEADER, *LINES[:24], ",12.5,13.5", *LINES[24:]],
        [HEADER, *LINES[:6], "2024-01-30 05:20:00,1,2", *LINES[6:]],
        [HEADER, *LINES, "", "1 = measured", "10-m wind is not given"],
        [HEADER, *LINES[:24], *FRAME[24:].iloc[:, ::-1].to_csv().splitlines()],
        [HEADER, *LINES, "", "time,highest", "2024-01-30,5", "2024-01-31,6"],
        [*(f"Line {n} of the title" for n in range(130)), HEADER, *LINES],
    ],
    ids=range(16),
)
def test_the_table_is_found(parts):
    assert_same(read(lines(*parts))[0], FRAME)


def test_a_stray_row_is_named():
    _, notes = read(lines(HEADER, *LINES[:6], "2024-01-30 05:20:00,1,2", *LINES[6:]))
    assert has(notes, "rows-between-steps", rows=[8])
    assert has(read(lines(HEADER, *LINES[:30], "Maintenance", *LINES[30:]))[1], "remarks-skipped", rows=[32])


def test_a_short_table_between_a_title_and_a_legend():
    legend = [f"X{n}: something, in some unit" for n in range(12)]
    assert_same(read(lines("Place:\t50.0", "Slope: 20", HEADER, *LINES[:5], "", *legend))[0], FRAME[:5])


def test_decimal_commas_without_quotes_are_no_extra_fields():
    with refused("long-row", row=2, fields=5, header_fields=3):
        read(lines(HEADER, *(line.replace(".", ",") for line in LINES)))


def test_many_ragged_rows():
    frame = table(20)
    header, *rows = frame.to_csv().splitlines()
    assert_same(read(lines(header, *(row + "," * (n % 3 == 0) for n, row in enumerate(rows))))[0], frame)


@pytest.mark.parametrize(
    "pattern",
    ["%Y_%m_%d %H:%M", "%d_%m_%Y %H:%M", "%d|%m|%Y %H:%M", "%Y:%m:%d %H:%M:%S", "%Y-%m-%d-%H", "%Y-%m-%d-%H:%M",
     "%Y-%m-%d %H-%M", "%Y-%m-%d_%H-%M-%S", "%Y.%m.%d. %H:%M", "%Y年%m月%d日 %H時%M分", "%Y–%m–%d %H:%M",
     "%Y-%m-%d - %H:%M", "%d %m %Y %H:%M", "%d.%m.%Y %H:%M Uhr", "%Y-%m-%d %H%M", "%b-%d-%Y %H:%M"],
)  # fmt: skip
def test_any_separator_in_dates(pattern):
    file = written({"time": FRAME.index.strftime(pattern)}, FRAME)
    assert_same(read(file)[0], FRAME)
    assert_same(read(file, date_format=pattern)[0], FRAME)


def test_a_dash_may_start_an_offset_or_end_an_hour():
    assert_same(read(written({"time": (FRAME.index - pd.Timedelta("8h")).strftime("%Y-%m-%dT%H-08")}, FRAME))[0], FRAME)
    hours = [f"{time:%Y-%m-%d %H}-{time.hour + 1:02}" for time in FRAME.index]
    assert_same(read(written({"time": hours}, FRAME), timezone="+01:00")[0], FRAME.shift(-1, "h"))


@pytest.mark.parametrize(
    "pattern",
    ["%y%m%d%H%M", "%d%m%Y%H", "%H:%M %d/%m/%Y", "Y%Y D%j H%H", "%Y%j%H", "%A %d of %B %Y at %I %p", "%Y/%d/%m %H"],
)
@pytest.mark.parametrize("header", [pytest.param("time", marks=pytest.mark.slow), "Horodatage"])
def test_a_date_format_that_fits_always_works(pattern, header):
    frame = FRAME.copy()
    frame.iloc[5, 0] = np.nan
    assert_same(read(written({header: FRAME.index.strftime(pattern)}, frame), date_format=pattern)[0], frame)


def test_a_date_format_beside_a_column_of_hours():
    file = written({"Day": FRAME.index.strftime("%d%m%y"), "Hour": FRAME.index.hour + 1}, FRAME)
    assert_same(read(file, date_format="%d%m%y")[0], FRAME)


@pytest.mark.parametrize(
    "write",
    [
        lambda value: f"{'-' * (value < 0)}${abs(value):,.2f}",
        lambda value: f"(${-value:,.2f})" if value < 0 else f"${value:,.2f} ",
        lambda value: f"€ {value:.2f}".replace(".", ","),
        "{:.2f} EUR/MWh".format,
        "£{:.2f}".format,
        lambda value: f"{value / 10:.3f} ct/kWh",
    ],
    ids=range(6),
)
def test_signs_around_prices(write):
    file = saved(PRICE.map(write).to_frame().assign(volume=5))
    assert read(file, "price")[0][""].to_numpy() == pytest.approx(PRICE.to_numpy())
    days = pd.DataFrame({"a": PRICE[:24].to_numpy(), "b": PRICE[24:48].to_numpy()}).map(write).rename_axis("hour")
    found = loaded(price_scenarios=saved(days)).dataset.tables["price_scenarios"]
    assert found.values.ravel() == pytest.approx(PRICE[:48].to_numpy())


def test_a_unit_in_the_cells_counts():
    cells = (1_000 * FRAME).map("{:.1f} kW".format)
    assert_same(read(saved(cells))[0], FRAME)
    cells.iloc[40, 0] = "2.5 MW"
    with refused("units-differ-in-cells", row=42, cell="2.5 MW"):
        read(saved(cells))


def test_minus_999_among_its_neighbours_is_a_value():
    values = [-998, -999, -1_000, 40, -999, -999, 50, -9_999, -990]
    found, notes = read(PRICE[:9] * 0 + values, "price")
    assert found[""].fillna(0).tolist() == [-998, -999, -1_000, 40, 0, 0, 50, 0, -990]
    assert has(notes, "placeholders-as-gaps", count=3)


@pytest.mark.parametrize(
    "text",
    [
        PRICE.to_csv(index=False, header=False),
        PRICE.to_csv(index=False),
        PRICE.reset_index(drop=True).to_csv(),
        "Prices of January\n\n" + pd.DataFrame({"Hour": PRICE.index.hour + 1, "EUR": PRICE}).to_csv(index=False),
    ],
    ids=range(4),
)
def test_start_and_step_give_a_series_its_times(text):
    with refused(
        "start-and-step-needed", steps=72, lines=[{"start": {"price": "2024-01-01 00:00"}, "step": {"price": "1h"}}]
    ):
        loaded(price=saved(text))
    assert loaded(price="table.csv", start="2024-01-30", step="1h").dataset.digest == loaded(price=PRICE).dataset.digest


def test_steps_without_times_are_of_real_time_and_keep_their_gaps():
    frame, local = around("2025-03-30")
    frame.iloc[[0, 9]] = np.nan
    keys = {"start": local[0].tz_localize(None), "step": "60min", "timezone": BRUSSELS}
    assert_same(read(saved(frame.to_csv(index=False, na_rep="NA")), **keys)[0], frame)
    assert_same(read(saved(frame["Alta"].to_csv(index=False).replace('""', "")), **keys)[0], frame[["Alta"]])
    assert_same(read(frame.melt(var_name="site"), **keys)[0], frame)
    with refused("empty-row-without-times", row=11):
        read(saved(frame.fillna({"Alta": 1})[:9].to_csv(index=False) + "\n1,2\n"), **keys)


def test_stamps_that_cannot_be_read_are_not_taken_for_none():
    file = written({"when": FRAME.index.strftime("%H h on day %j of %Y")}, FRAME)
    with refused("unreadable-times"):
        read(file, start="2020-01-01", step="1h")


@pytest.mark.parametrize("write", [xls, ods])
def test_old_and_open_workbooks(write):
    rows = [
        ["Our parks"],
        [],
        ["time", *FRAME],
        *([stamp, *row] for stamp, row in zip(FRAME.index, FRAME.to_numpy(), strict=True)),
    ]
    Path("book").write_bytes(write(rows))
    assert_same(read("book")[0], FRAME)


def test_an_old_workbook_that_declares_an_impossible_size():
    whole = xls([["time", "A"], [1.0, 2.0]])
    Path("book.xls").write_bytes(whole[:44] + b"\xff\xff\xff\x7f" + whole[48:600])
    with pytest.raises(InputError) as error:
        read("book.xls")
    assert [fault.values["file"] for fault in error.value.faults] == ["book.xls"]


def test_a_web_page_under_the_name_of_a_workbook():
    assert_same(read(saved(f"<html><body>{FRAME.reset_index().to_html(index=False)}", "prices.xls"))[0], FRAME)


def test_a_workbook_of_times_that_run_to_24_00():
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *FRAME])
    for stamp, row in zip(FRAME.index, FRAME.to_numpy().tolist(), strict=True):
        book.active.append([stamp.date(), (stamp.hour + 1) / 24, *row])
        book.active.cell(book.active.max_row, 2).number_format = "h:mm"
    book.save("book.xlsx")
    assert_same(read("book.xlsx")[0], FRAME)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux holds a process to a limit on its memory.")
@pytest.mark.parametrize("far_cell", ["XFD1048576", "CA1000000"])
def test_a_far_cell_is_refused_within_the_limit_on_memory(far_cell):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[far_cell] = "time", 1
    book.save("book.xlsx")
    with refused("workbook-too-large", file="book.xlsx", most_bytes=pytest.approx(2**29, rel=0.01)):
        read("book.xlsx")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux holds a process to a limit on its memory.")
@pytest.mark.parametrize(("row", "repeated"), [([1.0] * 20, 1_000_000), (["x" * 30_000], 50_000)], ids=range(2))
def test_repeated_rows_are_refused_within_the_limit_on_memory(row, repeated):
    Path("book.ods").write_bytes(ods([row], repeated))
    with refused("workbook-too-large", file="book.ods"):
        read("book.ods")


@pytest.mark.parametrize("packing", [bytes, gzip.compress, lambda text: zipped({"a.csv": text})], ids=range(3))
def test_an_endless_line_is_refused_in_little_memory(packing):
    Path("line").write_bytes(packing(b"1," * 9_000_000))
    is_zip = Path("line").read_bytes().startswith(b"PK")  # It declares its size, and is never unpacked.
    tracemalloc.start()
    try:
        with refused("swelling-archive" if is_zip else "line-too-long"):
            read("line")
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("code", ["swelling-page", "swelling-rows", "too-many-remarks"])
def test_what_swells_within_the_limit_for_archives_is_refused_by_one_of_its_own(code):
    rows = FRAME.to_csv().encode()
    content = {
        "swelling-page": lambda: zipped({"a.xls": b"<tr>\n" * 2**21, "b": np.random.default_rng(0).bytes(300_000)}),
        "swelling-rows": lambda: gzip.compress(rows * 3 + b"2024-01-01,1\n" * 510_000, 1),
        "too-many-remarks": lambda: rows * 3 + b"no time,,\n" * 60_000 + rows,
    }
    Path("table").write_bytes(content[code]())
    with refused(code):
        read("table")
