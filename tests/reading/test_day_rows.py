"""A row a day, and a column for each step."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import advised, assert_same, loaded, read, saved, table
from tests.reading.test_times import BRUSSELS, around

HEADERS = {
    "clock": lambda t, n: f"{t.hour}:{t:%M}:00",
    "ends": lambda t, n: f"{t + pd.Timedelta(days=1) / n:%H:%M}",
    "both ends": lambda t, n: f"{t:%H:%M} - {t + pd.Timedelta(days=1) / n:%H:%M}",
    "am and pm": lambda t, n: f"{t:%I:%M %p}",
    "from 1": lambda t, n: str(_number(t, n) + 1),
    "digits": lambda t, n: f"T{t:%H%M}",
    "any word": lambda t, n: f"Godz. {_number(t, n) + 1}",
    "from 0": lambda t, n: f"h{_number(t, n):02}",
    "hour ending": lambda t, n: f"HE {_number(t, n) + 1} (MW)",
}


def _number(time, steps):
    return (time - time.normalize()) // (pd.Timedelta(days=1) / steps)


def by_day(series, header="clock"):
    steps = pd.Timedelta(days=1) // (series.index[1] - series.index[0])
    names = [HEADERS[header](time, steps) for time in series.index[:steps]]
    return pd.DataFrame(series.to_numpy().reshape(-1, steps), series.index[::steps].rename("Date"), names)


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("step", ["1h", pytest.param("15min", marks=pytest.mark.slow)])
def test_any_header_as_a_file_a_site(header, step):
    frame = table(step=step)
    for name in frame:
        saved(by_day(frame[name], header).assign(Total=1.5), f"out/{name}.csv")
    assert_same(read("out/{site}.csv")[0], frame)


def test_a_row_for_each_day_and_site_and_files_in_a_list():
    frame = table()
    days = pd.concat([by_day(frame[name], "from 1").assign(Plant=name, Unit="MW") for name in frame])
    assert_same(read(saved(days))[0], frame)
    assert_same(read(days)[0], frame)
    assert_same(read([saved(by_day(frame[name]), f"{name}.csv") for name in frame])[0], frame)


def test_a_column_a_day():
    frame = table(names=["site"])
    assert_same(read(saved(by_day(frame["site"], "from 1").T.rename_axis("Hour")))[0], frame)


def test_a_row_a_site_and_a_column_a_time():
    frame = table(1)
    assert_same(read(saved(frame.T.rename_axis("Plant")))[0], frame)


def test_numbered_sites_stay_sites():
    hourly = table(names=[f"{n + 1:02}" for n in range(24)])
    assert_same(read(saved(hourly))[0], hourly)
    daily = hourly[::24]
    assert_same(read(daily.add_prefix("WTG"))[0], daily.add_prefix("WTG"))
    days = loaded(price_scenarios=hourly[:24].add_prefix("p").reset_index(drop=True)).dataset.tables
    assert days["price_scenarios"].values[0] == pytest.approx(hourly["01"][:24].to_numpy())
    assert_same(read(saved(daily), sites=list(daily))[0], daily)


def around_change(day, style):
    frame, local = around(day)
    frame = frame[["Alta"]].set_axis(["site"], axis=1)
    header = [str(hour) for hour in range(1, 25)]
    header = {"3A and 3B": [*header[:2], "3A", "3B", *header[3:]], "short header": header}.get(style, [*header, "25"])
    lines = [",".join(["Date", *header])]
    for date, values in frame["site"].groupby(local.date):
        cells = list(map(str, values))
        if style == "3A and 3B" and len(cells) < 25:
            cells = [*cells[:3], "", *cells[3:]] if len(cells) == 24 else [*cells[:2], "", "", *cells[2:]]
        if style == "blank at the end":
            cells += [""] * (25 - len(cells))
        lines.append(",".join([str(date), *cells]))
    return frame, saved("\n".join(lines))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("style", ["3A and 3B", "blank at the end", "ragged", "short header"])
def test_days_of_23_and_25_hours(day, style):
    frame, file = around_change(day, style)
    assert_same(read(file, timezone=BRUSSELS)[0], frame)
    assert advised(actual=file).dataset.digest == loaded(actual=file, timezone=BRUSSELS).dataset.digest


def test_where_spring_leaves_its_hour_blank_the_25th_is_the_one_that_comes_twice():
    local = pd.date_range("2025-03-29", "2025-10-28", freq="h", tz=BRUSSELS, inclusive="left")
    values = pd.Series(np.arange(len(local)) + 0.5, local.tz_convert(None), name="site")
    hours = np.where(local.tz_localize(None).duplicated(), 25, local.hour + 1)
    days = values.set_axis([local.date, hours]).unstack().rename_axis("Date")
    assert_same(read(saved(days), timezone=BRUSSELS)[0], values.to_frame())


def test_a_fixed_grid_has_values_in_the_hour_that_clocks_skip():
    frame = table(start="2025-03-29", names=["site"])
    found, notes = read(saved(by_day(frame["site"])), timezone=BRUSSELS)
    assert found["site"].tolist() == frame["site"].drop(frame.index[26]).tolist()
    assert has(notes, "skipped-hour-left-out", zone=BRUSSELS)


def test_a_short_row_on_another_day_is_a_gap_and_a_wrong_cell_is_placed():
    frame = table(names=["site"])
    lines = by_day(frame["site"]).to_csv().splitlines()
    found, _ = read(saved("\n".join([*lines[:2], lines[2].rpartition(",")[0], lines[3]])))
    assert found["site"].isna().tolist() == [False] * 24 + [True] * 24 + [False] * 24
    with refused("not-a-number", row=3, column="23:00:00", cell="oops"):
        read(saved("\n".join([*lines[:2], lines[2].rpartition(",")[0] + ",oops", lines[3]])))


@pytest.mark.parametrize("header", ["clock", "from 1", "hour ending"])
def test_prices_and_days_of_outcomes(header):
    prices = table()["Alta"] - 500
    file = saved(by_day(prices, header))
    assert read(file, "price")[0][""].tolist() == pytest.approx(prices.tolist())
    days = loaded(price_scenarios=file).dataset.tables["price_scenarios"]
    assert days.values.ravel() == pytest.approx(prices.to_numpy())
    assert (days.names[0], days.step) == ("2024-01-30", 3_600)
