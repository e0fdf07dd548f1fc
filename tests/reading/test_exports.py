"""What operators' and SCADA exports hold besides the series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import assert_same, read, table
from tests.reading.test_times import BRUSSELS, HOUR, around, written

FRAME = table()
TIMES = FRAME.index
LONG = FRAME.melt(ignore_index=False, var_name="site", value_name="mw")


@pytest.mark.parametrize("zone", [" (UTC)", "Z", "+00:00"])
def test_a_zone_after_the_end_of_an_interval(zone):
    cells = TIMES.strftime("%d.%m.%Y %H:%M - ") + (TIMES + HOUR).strftime("%d.%m.%Y %H:%M") + zone
    assert_same(read(written({"MTU": cells}, FRAME), timezone=BRUSSELS)[0], FRAME)


def test_a_zone_outside_the_stamps():
    header, *lines = FRAME.to_csv().splitlines()
    Path("table.csv").write_text("\n".join([header, "UTC,MW,MW", *lines]), encoding="utf-8")
    assert_same(read("table.csv", timezone=BRUSSELS)[0], FRAME)
    assert has(read(FRAME.rename_axis("Time (EST)"), timezone=BRUSSELS)[1], "zone-applied", stated="EST")
    assert has(read(FRAME.assign(tz="UTC"), timezone=BRUSSELS)[1], "zone-applied", stated="UTC")


@pytest.mark.parametrize("header", ["site", "what"])
def test_a_status_is_not_the_site(header):
    status = np.random.default_rng(0).choice(["OK", "Curtailed", "Estimated"], len(LONG))
    assert_same(read(LONG.rename(columns={"site": header}).assign(status=status))[0], FRAME)


def test_several_quantities_in_one_column_are_refused():
    with refused("second-key", labels={"variable": ["power", "speeds", "temp"]}):
        read(pd.concat([LONG.assign(variable=name, mw=len(name)) for name in ("power", "temp", "speeds")]))


@pytest.mark.parametrize("pattern", ["{} [kWh] as metered", "{} (kWh/15min)", "{} kW avg", "{}PowerKW", "{}_kw"])
def test_a_unit_anywhere_in_the_header(pattern):
    found, notes = read((1_000 * FRAME).rename(columns=pattern.format))
    assert found.to_numpy() == pytest.approx(FRAME.to_numpy())
    assert has(notes, "unit-as-stated", unit="kWh" if "kWh" in pattern else "kW")


def test_a_size_in_a_name_is_no_unit():
    sized = FRAME.set_axis(["Alta 800 kW", "KW Nord"], axis=1)
    assert_same(read(sized)[0], sized)


@pytest.mark.parametrize("above", ["Unit:,kW,", ",Output (kW),", "Wind output in kW"])
def test_one_unit_above_all_columns(above):
    Path("table.csv").write_text(f"{above}\n{(1_000 * FRAME).to_csv()}", encoding="utf-8")
    assert_same(read("table.csv")[0], FRAME)


def test_a_unit_for_some_columns_only_is_refused():
    with refused("unit-half-stated", site="Høg-Jæren"):
        read(FRAME.rename(columns={"Alta": "Alta (kW)"}))


def test_two_header_rows_over_repeated_quantities_are_refused():
    body = pd.concat([FRAME, FRAME / 2], axis=1).to_csv(header=False)
    Path("table.csv").write_text(f",Alta,,Hitra,\ntime,Actual,Forecast,Actual,Forecast\n{body}", encoding="utf-8")
    with refused("header-twice", header="Actual"):
        read("table.csv", columns="Actual")


@pytest.mark.parametrize("name", ["Mo", "Min", "Max", "Hora", "Dag", "No", "Total Energies 1"])
def test_a_site_named_like_something_else(name):
    frame = FRAME.set_axis(["Alta", name], axis=1)
    assert_same(read(frame)[0], frame)


@pytest.mark.parametrize("name", ["Total MW", "Portfolio total", "weekday", "Hour Number", "Hour", "Wind Speed (m/s)"])
def test_other_columns_are_no_sites_unless_asked_for(name):
    found, notes = read(FRAME.assign(**{name: 5}))
    assert_same(found, FRAME)
    assert name in [note.values.get("name") for note in notes]
    assert (read(FRAME.assign(**{name: 5}), sites=[name])[0] == 5).all(axis=None)


def test_sheets_named_after_sites_that_sound_like_keys():
    frame = table(names=("Ciudad Real", "Hitra", "Total"))
    with pd.ExcelWriter("book.xlsx") as book:
        for name in frame:
            frame[name].rename("MW").to_excel(book, sheet_name=name)
    assert_same(read("book.xlsx")[0], frame.drop(columns="Total"))


DATES = TIMES.strftime("%Y-%m-%d")
SIX = pd.Timedelta(hours=6)


@pytest.mark.parametrize(
    "columns",
    [
        {"issue_time": TIMES - 24 * HOUR, "valid_time": TIMES},
        {"timestamp": TIMES, "last_updated_utc": TIMES + 26 * HOUR},
        {"X": range(1, 73), "time": TIMES},
        {"Date": DATES, "Hours": [f"{hour:02}\u00a0-\u00a0{hour + 1:02}" for hour in TIMES.hour]},
        {"Date": (TIMES - SIX).strftime("%Y-%m-%d"), "Time": TIMES.strftime("%H:%M")},
        {"Date": TIMES.strftime("%Y%m%d"), "Time": TIMES.strftime("%H%M")},
        {"SETTLEMENT_DATE": DATES, "SP": TIMES.hour + 1},
        {"time": TIMES.strftime("%y/%m/%d %H:%M")},
        {"Date": DATES, "Hour": TIMES.hour + 1, "Minute": 0},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_more_ways_to_tell_the_time(columns):
    assert_same(read(written(columns, FRAME))[0], FRAME)


@pytest.mark.parametrize("offset", [0, 15])
def test_minutes_within_hours_counted_from_one(offset):
    frame = table(step="15min")
    times = frame.index
    columns = {"Date": times.strftime("%Y-%m-%d"), "Hour": times.hour + 1, "Minute": times.minute + offset}
    assert_same(read(written(columns, frame))[0], frame)


def test_hour_25_listed_where_it_falls():
    frame, local = around("2025-10-26")
    numbers = np.where(local.tz_localize(None).duplicated(), 25, local.hour + 1)
    assert_same(read(written({"Date": local.strftime("%Y-%m-%d"), "HE": numbers}, frame), timezone=BRUSSELS)[0], frame)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_a_missing_last_period_when_clocks_change_is_one_gap(day):
    frame, local = around(day, "30min")
    numbers, last = (local - local.normalize()) // (HOUR / 2) + 1, len(frame) - 49
    written(
        {"Date": local.strftime("%Y-%m-%d").delete(last), "Period": numbers.delete(last)}, frame.drop(frame.index[last])
    )
    frame.iloc[last] = np.nan
    assert_same(read("table.csv", timezone=BRUSSELS)[0], frame)


def test_the_length_of_a_period_is_told_when_days_are_not_whole():
    _, notes = read(written({"Date": DATES[:20], "Period": range(1, 21)}, FRAME[:20]))
    assert has(notes, "period-assumed", step=3_600)


@pytest.mark.parametrize("spelling", ["Alta.", "\uff21\uff4c\uff54\uff41"])
def test_a_site_that_one_row_spells_otherwise_is_still_one_site(spelling):
    assert_same(read(LONG.assign(site=[spelling, *LONG["site"][1:]]))[0], FRAME)
