from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import Form, assert_same, read, table

BRUSSELS = "Europe/Brussels"
HOUR = pd.Timedelta("1h")


def written(columns, frame):
    pd.concat([pd.DataFrame(columns), frame.reset_index(drop=True)], axis=1).to_csv("table.csv", index=False)
    return "table.csv"


def around(day, step="1h"):
    """Three whole days of Brussels in UTC, and their local times."""
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    local = pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=BRUSSELS, inclusive="left")
    frame = table(4, step)[: len(local)].set_axis(local.tz_convert(None))
    return frame, local


@pytest.fixture(params=["2025-03-30", "2025-10-26"])
def day(request):
    return request.param


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
def test_local_time_has_23_and_25_hours(day, step, order):
    frame, local = around(day, step)
    file = written({"time": local.tz_localize(None)[::order]}, frame[::order])
    assert_same(read(file, timezone=BRUSSELS)[0], frame)
    with refused("summer-time-without-zone", file="table.csv", lines=[{"timezone": BRUSSELS}]):
        read(file)


def test_local_time_in_a_long_table(day):
    frame, local = around(day)
    long = frame.set_axis(local.tz_localize(None)).melt(ignore_index=False, var_name="site")
    assert_same(read(long, timezone=BRUSSELS)[0], frame)
    assert_same(read(long.sort_index(kind="stable"), timezone=BRUSSELS)[0], frame)


@pytest.mark.parametrize("by_the_clock", [True, False])
def test_local_ends_of_intervals(day, by_the_clock):
    frame, local = around(day)
    ends = (local + HOUR).tz_localize(None) if by_the_clock else local.tz_localize(None) + HOUR
    assert_same(read(written({"time": ends}, frame), timezone=BRUSSELS, stamps="end")[0], frame)


@pytest.mark.parametrize("counted_through", [True, False])
def test_hours_by_number_when_clocks_change(day, counted_through):
    frame, local = around(day)
    numbers = (local - local.normalize()) // HOUR if counted_through else local.hour
    file = written({"Date": local.strftime("%Y-%m-%d"), "Hour": numbers + 1}, frame)
    assert_same(read(file, timezone=BRUSSELS)[0], frame)
    with refused("day-of-25-hours" if counted_through and day == "2025-10-26" else "summer-time-without-zone"):
        read(file)


def test_zone_names_in_the_cells(day):
    frame, local = around(day)
    assert_same(read(written({"time": local.strftime("%d.%m.%Y %H:%M (%Z)")}, frame))[0], frame)


def test_the_skipped_hour_may_stand_empty_but_holds_no_value():
    frame = table(start="2025-03-29")
    with refused("skipped-time", row=28):
        read(Form().write(frame), timezone=BRUSSELS)
    assert_same(read("table.csv", timezone="+01:00")[0], frame.shift(freq=-HOUR))
    frame.iloc[26] = np.nan
    found, _ = read(Form().write(frame), timezone=BRUSSELS)
    assert found.to_numpy().tolist() == frame.dropna().to_numpy().tolist()


def test_the_stamps_key_overrides_the_guess():
    frame = table()
    found, notes = read(Form("ending on the next day").write(frame))
    assert has(notes, "stamps-as-ends", step=3_600)
    assert_same(found, frame)
    assert_same(read("table.csv", stamps="start")[0], frame.shift(freq=HOUR))
    assert_same(read(Form().write(frame), stamps={"actual": "end"})[0], frame.shift(freq=-HOUR))


def test_a_header_can_say_that_stamps_end_their_interval():
    frame = table()[5:-5]
    assert_same(read(written({"Interval End": frame.index + HOUR}, frame))[0], frame)
    assert_same(read(written({"GMTIntervalEnd": frame.index + HOUR}, frame), timezone=BRUSSELS)[0], frame)
    hours = {"Date": frame.index.strftime("%m/%d/%Y"), "HE": frame.index.hour + 1}
    assert_same(read(written(hours, frame))[0], frame)


def test_day_and_month_that_cannot_be_told_apart():
    frame = table(1, start="2024-02-01")
    with refused("day-or-month", file="table.csv", row=2, column="time", cell="01/02/2024 00:00"):
        read(Form("british").write(frame))
    for pattern in ("%d/%m/%Y", "%d/%m/%Y %H:%M", "dd/mm/yyyy"):
        assert_same(read("table.csv", date_format=pattern)[0], frame)
    assert read("table.csv", date_format="%m/%d/%Y")[0].index[0] == pd.Timestamp("2024-01-02")


def test_day_and_month_settled_by_the_run_of_days_is_told():
    assert has(read(Form("british").write(table(start="2024-02-01")))[1], "date-order-assumed", date_format="%d/%m/%Y")


def test_stamps_that_only_date_format_explains():
    frame = table()
    file = written({"time": frame.index.strftime("%H h on day %j of %Y")}, frame)
    assert_same(read(file, date_format="%H h on day %j of %Y")[0], frame)
    with refused("unreadable-times"):
        read(file)


def test_a_file_that_turns_from_hours_to_quarter_hours():
    hours, quarters = table(2), table(2, "15min", start="2024-02-01")
    expected = pd.concat([hours.reindex(table(2, "15min").index, method="ffill"), quarters])
    found, notes = read(pd.concat([hours, quarters / 4]), unit="MWh")
    assert_same(found, expected)
    assert has(notes, "steps-change", steps=[900, 3_600])
    assert_same(read([hours, quarters])[0], expected)


def test_stamps_a_few_seconds_off():
    frame = table(step="10min")
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-3, 4, len(frame)), unit="s")
    assert_same(read(written({"time": frame.index + jitter}, frame))[0], frame)


def test_excel_drops_the_time_of_midnight():
    frame = table()
    assert_same(
        read(written({"time": frame.index.strftime("%d.%m.%Y %H:%M").str.removesuffix(" 00:00")}, frame))[0], frame
    )


@pytest.mark.parametrize(
    ("stamp", "code", "values"),
    [
        ("2024-02-30 05:00", "not-a-date", {"row": 7}),
        ("2024-01-30 25:00", "not-a-time-of-day", {"row": 7}),
        ("2024-01-30 05:20", "stamp-between-steps", {"row": 7}),
        ("2024-01-30 05:00Z", "zone-in-some-stamps", {"row": 7}),
        ("soon", "not-a-time", {"row": 7}),
        ("", "not-a-time", {"row": 7}),
        ("2124-01-30 05:00", "sparse-series", {"places": ("table.csv, row 2", "table.csv, row 7")}),
        ("2024-01-30 04:00", "two-values", {"time": "2024-01-30 04:00", "rows": [6, 7]}),
    ],
)
def test_a_wrong_stamp_is_named(stamp, code, values):
    frame = table()
    stamps = frame.index.strftime("%Y-%m-%d %H:%M").tolist()
    stamps[5] = stamp
    with refused(code, **values):
        read(written({"time": stamps}, frame))


def test_series_are_never_joined_by_row_number():
    Path("table.csv").write_text("A,B\n" + "1.5,2.5\n" * 48)
    with refused("start-and-step-needed"):
        read("table.csv")
    with refused("start-and-step-needed"):
        read(table().reset_index(drop=True))
