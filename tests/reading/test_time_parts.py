"""Dates and hours in columns of their own: under other names or none, and marked where clocks go back."""

import pandas as pd
import pytest

from tests.messages import refused
from tests.reading.forms import advice_in, assert_same, read, saved, table
from tests.reading.test_times import BRUSSELS, around, written

FRAME = table()
TIMES = FRAME.index
DATES = TIMES.strftime("%Y-%m-%d")


@pytest.mark.parametrize("header", ["Ora\n/Hour", "Godzina", "Hour Number", "Periodo"])
def test_hours_under_other_names(header):
    assert_same(read(written({"Date": DATES, header: TIMES.hour + 1}, FRAME))[0], FRAME)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "steps",
    [TIMES.hour, TIMES.hour + 1, TIMES.strftime("%H%M"), [f"HE{hour + 1:02}" for hour in TIMES.hour]],
    ids=["from 0", "from 1", "as on the clock", "labelled"],
)
def test_steps_under_an_unknown_name_are_asked_about_and_never_picked_from(steps, long):
    rows = FRAME.set_axis(pd.MultiIndex.from_arrays([DATES, steps], names=["Date", "Luke"]))
    file = saved(rows.melt(ignore_index=False, var_name="site") if long else rows)
    with refused("unnamed-steps", column="Luke") as error:
        read(file)
    assert_same(read(file, **advice_in(error.value))[0], FRAME)


@pytest.mark.parametrize("keys", [["turbine"], ["nr", "park"]])
def test_daily_output_of_24_numbered_sites_is_no_day_of_hours(keys):
    days = table(days=30, step="1D", names=range(1, 25))
    rows = days.melt(ignore_index=False, var_name=keys[0])
    rows = rows.assign(park="Park " + rows["nr"].astype(str)) if "park" in keys else rows
    found = read(saved(rows[[*keys, "value"]]))[0]
    assert found.shape == days.shape
    assert found["Park 7" if "park" in keys else "7"].tolist() == pytest.approx(days[7].tolist())


@pytest.mark.parametrize(
    "around_the_change", [["2", "3", "3X"], ["2", "2A", "3"], ["2", "3A", "3B"], ["02", "03", "03*"]], ids=" ".join
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_marked_hour_when_clocks_go_back(around_the_change, order):
    frame, local = around("2025-10-26")
    hours = [str(hour + 1) for hour in local.hour]
    hours[25:28] = around_the_change
    file = written({"Date": local.strftime("%Y-%m-%d")[::order], "Hour": hours[::order]}, frame[::order])
    assert_same(read(file, timezone=BRUSSELS)[0], frame)
    with refused("day-of-25-hours", lines=[{"timezone": BRUSSELS}]):
        read(file)


@pytest.mark.parametrize("marked", [["2A:00", "2B:00"], ["02:00", "02:00*"]], ids=" ".join)
@pytest.mark.parametrize("one_column", [False, True])
def test_a_marked_time_when_clocks_go_back(marked, one_column):
    frame, local = around("2025-10-26")
    dates, times = local.strftime("%d.%m.%Y"), list(local.strftime("%H:%M"))
    times[26:28] = marked
    columns = {"Zeit": dates + " " + times} if one_column else {"Datum": dates, "Zeit": times}
    assert_same(read(written(columns, frame), timezone=BRUSSELS)[0], frame)


@pytest.mark.parametrize("title", ["", "PRICES;\n"])
def test_year_month_day_and_hour_without_a_header(title):
    rows = (f"{time:%Y;%m;%d};{time.hour + 1};{one};{other};\n" for time, one, other in FRAME.itertuples())
    file = saved(f"{title}{''.join(rows)}*\n")
    with refused("which-column", columns=["column 5", "column 6"]):
        read(file, "price")
    assert_same(read(file, "price", columns="column 6")[0], FRAME.iloc[:, [1]].set_axis([""], axis=1))


def test_a_title_over_several_fields_does_not_pick_the_first():
    file = saved("Prices\n" + "".join(f"{one};{other}\n" for _, one, other in FRAME.itertuples()))
    with refused("long-row", fields=2, header_fields=1):
        read(file, "price", start="2024-01-30 00:00", step="1h")


def test_a_file_that_ends_on_the_day_of_a_marked_hour():
    frame, local = (one[:30] for one in around("2025-10-26"))
    hours = [str(hour + 1) for hour in local.hour]
    hours[27] += "X"
    file = written({"Date": local.strftime("%Y-%m-%d"), "Hour": hours}, frame)
    assert_same(read(file, timezone=BRUSSELS)[0], frame)


@pytest.mark.parametrize("header", ["Year,Month,Hour", "Rok,Miesiąc,Pora"])
def test_the_hours_of_each_months_typical_day_are_no_days(header):
    rows = (f"2024,{month},{hour},{hour / 3:.2f}\n" for month in range(1, 13) for hour in range(1, 25))
    with refused("start-and-step-needed"):
        read(saved(f"{header},Alta\n{''.join(rows)}"))
