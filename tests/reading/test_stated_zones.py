"""Zones that a file states outside its stamps."""

import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import advised, assert_same, loaded, read, saved, table
from tests.reading.test_times import BRUSSELS, HOUR, around

FRAME = table()


def shown_at(hours, frame=FRAME):
    return frame.shift(freq=hours * HOUR).to_csv()


@pytest.mark.parametrize(
    ("above", "hours"),
    [
        ("All times are in UTC", 0),
        ("Wind output (GMT)", 0),
        ("# Time reference: Universal time (UT)", 0),
        ("Time zone:,UTC", 0),
        ("# Units: time in UTC, local_time in Etc/GMT-1, electricity in MW", 0),
        ("Timestamps in UTC; local time is UTC+2", 0),
        ("Time zone: UTC+05:30", 5.5),
        ("# timezone = GMT-6", -6),
        ("Time Zone,-7", -7),
        ("SiteID,1,Site Timezone,-6,Data Timezone,2,Longitude,-100.0", 2),
        ("latitude,utc_offset_seconds,timezone,timezone_abbreviation\n52.5,7200,Europe/Berlin,GMT+2\n", 2),
        ("Zeitzone;MEZ", 1),
        ("Time zone: Central", -6),
        ("tz=hst", -10),
        ("Output in UTC - 10 minute means", 0),
        ("Output in UTC - 2024", 0),
        ("Times in CET/CEST", 1),
        ("Time zone: (UTC+02:00) Helsinki", 2),
        ("Timezone: America/Argentina/Buenos_Aires", -3),
        ("Hourly output in Eastern Prevailing Time", -5),
        ("All times Pacific Standard Time", -8),
        ("Times are CET (UTC+1) in winter and CEST (UTC+2) in summer", 1),
        ("Exported 2024-07-01 08:00 CEST\nTimes in JST", 9),
    ],
)
@pytest.mark.parametrize("timezone", [None, "Asia/Dubai"])
def test_a_zone_above_the_header_is_applied(above, hours, timezone):
    found, notes = read(saved(f"{above}\n{shown_at(hours)}"), timezone=timezone)
    assert_same(found, FRAME)
    assert has(notes, "zone-applied")


@pytest.mark.parametrize(
    "above",
    ["Exported 2024-07-01 08:00 UTC", "Created: 05.07.2024 (CET)", "PARC GRAND EST", "WIND FARM WEST", "Pacific Wind"],
)
def test_what_is_no_statement_about_the_stamps(above):
    assert_same(read(saved(f"{above}\n{shown_at(4)}"), timezone="Asia/Dubai")[0], FRAME)


def test_a_zone_that_is_not_known_is_pointed_out():
    assert has(read(saved(f"Time zone: IST\n{shown_at(0)}"))[1], "zone-not-known", text="Time zone: IST")


def test_a_closing_remark_counts_and_a_zone_for_the_key_overrides_it():
    file = saved(f"{shown_at(2)}\nNote: all times are UTC+2\n")
    assert_same(read(file)[0], FRAME)
    assert_same(read(file, timezone={"actual": "+03:00"})[0], FRAME.shift(freq=-HOUR))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_the_days_on_which_clocks_change_tell_whether_cet_has_summer_time(day):
    frame, local = around(day)
    assert_same(read(saved("Times in CET\n" + frame.set_axis(local.tz_localize(None)).to_csv()))[0], frame)
    assert_same(read(saved("Times in CET\n" + shown_at(1, frame)))[0], frame)


def test_cet_in_july_is_asked_about():
    july = table(start="2024-07-01")
    file = saved("Times in CET\n" + shown_at(2, july))
    assert_same(read(file, timezone="Europe/Oslo")[0], july)
    assert (
        advised(actual=file).dataset.digest == loaded(actual=july.tz_localize("UTC"), timezone=BRUSSELS).dataset.digest
    )


def test_two_zones_are_asked_about():
    with refused("zone-unclear", zones=["UTC", "+09:00"]):
        read(saved(f"Times in UTC\nTimes in JST\n{shown_at(0)}"))


def test_a_zone_in_a_header_counts_beside_other_zones():
    price = FRAME["Alta"].rename("Price")
    saved(price.shift(freq=HOUR).rename_axis("MTU (CET/CEST)"), "price.csv")

    def lead(**keys):
        series = loaded(price="price.csv", **keys).dataset.series
        return series["price"].start - series["actual"].start

    assert lead(actual=FRAME.tz_localize("UTC")) == 0
    assert lead(actual=FRAME.shift(freq=HOUR)) == 0
    assert lead(actual=FRAME.shift(freq=2 * HOUR), timezone="Europe/Helsinki") == 0


def test_stamps_that_never_change_for_summer_get_a_zone_of_their_own():
    frame, local = around("2025-03-30")
    saved(shown_at(1, frame[["Alta"]]), "price.csv")
    actual = frame.set_axis(local.tz_localize(None))
    clean = loaded(actual=actual, price=frame[["Alta"]].tz_localize("UTC"), timezone=BRUSSELS)
    assert advised(actual=actual, price="price.csv", timezone=BRUSSELS).dataset.digest == clean.dataset.digest
    assert advised(actual=actual).dataset.digest == loaded(actual=actual, timezone=BRUSSELS).dataset.digest


def test_stamps_named_settlementdate_close_their_interval():
    frame = table(step="5min")[50:300]
    assert_same(read(frame.shift(freq=pd.Timedelta("5min")).rename_axis("SETTLEMENTDATE"))[0], frame)


def with_sheet(rows, hours):
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame(rows).to_excel(book, sheet_name="Info", header=False, index=False)
        FRAME.shift(freq=hours * HOUR).to_excel(book, sheet_name="Output")
        FRAME["Alta"].shift(freq=4 * HOUR).to_excel(book, sheet_name="Prices")
    return "book.xlsx"


@pytest.mark.parametrize(
    ("rows", "hours"),
    [
        ([["Exported", "2024-07-01 08:00 CEST"], ["Time zone", "UTC+2"], ["Unit", "MW"]], 2),
        ([["Output: times are in JST"], ["Prices: times are in UTC"]], 9),
        ([["Prices: times are in UTC"]], 4),
        ([["site", "timezone"], ["Alta", "Europe/Oslo"]], 4),
    ],
    ids=["keyed", "by sheet", "of another sheet", "of the sites"],
)
def test_a_zone_on_a_sheet_of_notes(rows, hours):
    found, notes = read(with_sheet(rows, hours), sheet="Output", timezone="Asia/Dubai")
    assert_same(found, FRAME)
    assert has(notes, "zone-applied", on_another_sheet=True) == (hours != 4)


def test_a_zone_on_a_sheet_of_notes_moves_nothing_where_no_other_is_known():
    file = with_sheet([["All times are in JST"]], 9)
    assert_same(read(file, sheet="Output")[0], FRAME.shift(freq=9 * HOUR))
    series = loaded(actual=file, sheet="Output", price=FRAME["Alta"].tz_localize("UTC")).dataset.series
    assert series["actual"].start == series["price"].start
