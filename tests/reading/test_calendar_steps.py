"""Prices by the month or by the local day, and local times against Python's own."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import read, saved
from windpool.reading import zones
from windpool_shared.times import parse_zone

MONTHS = pd.date_range("2023-11-01", periods=14, freq="MS", name="Month")
PRICE = pd.Series(np.arange(14) + 2.5, MONTHS, name="Price")
CHICAGO = "America/Chicago"


def assert_holds(found, prices, end, zone="UTC"):
    """Each price from its own local midnight up to the next one's."""
    first, last = (time.tz_localize(zone) for time in (prices.index[0], pd.Timestamp(end)))
    hours = pd.date_range(first, last, freq="h", inclusive="left")
    expected = prices.tz_localize(zone).reindex(hours, method="ffill")
    step = found.index[1] - found.index[0]
    assert (found.index[0], found.index[-1] + step) == (first.tz_convert(None), last.tz_convert(None))
    assert found[""].reindex(hours.tz_convert(None), method="ffill").tolist() == expected.tolist()


@pytest.mark.parametrize(
    "pattern", ["%Y-%m-%d", "%m/%d/%Y", "%Y-%m", "%Y%m", "%YM%m", "%m/%Y", "%b %Y", "%B-%Y", "%Y %b", "%Y-%m-15"]
)
def test_a_price_a_month(pattern):
    file = saved("Gas at the hub\n" + PRICE[::-1].to_csv(date_format=pattern))
    found, notes = read(file, "fuel_price", **({"date_format": pattern} if pattern == "%m/%d/%Y" else {}))
    assert_holds(found, PRICE, "2025-01-01")
    assert has(notes, "monthly-prices", months=1)


def test_months_by_their_last_days_their_ends_or_their_numbers():
    for series, keys in (
        (PRICE.set_axis(MONTHS + pd.offsets.MonthEnd()), {}),
        (PRICE.shift(freq="MS"), {"stamps": "end"}),
        (pd.DataFrame({"Year": MONTHS.year, "Month": MONTHS.month, "Price": PRICE.to_numpy()}), {}),
    ):
        assert_holds(read(series, "price", timezone=CHICAGO, **keys)[0], PRICE, "2025-01-01", CHICAGO)


def test_quarters_and_a_missing_month():
    quarters = PRICE[2::3]
    assert_holds(read(quarters, "fuel_price")[0], quarters, "2025-01-01")
    assert_holds(read(quarters.set_axis(quarters.index + pd.offsets.QuarterEnd()), "price")[0], quarters, "2025-01-01")
    found = read(PRICE.drop(MONTHS[3]), "fuel_price")[0][""]
    assert found.index[found.isna()].tolist() == pd.date_range("2024-02-01", "2024-02-29").tolist()


def test_a_price_a_day_when_clocks_change():
    days = PRICE.set_axis(pd.date_range("2024-03-03", periods=14))
    assert_holds(read(days, "fuel_price", timezone=CHICAGO)[0], days, "2024-03-17", CHICAGO)
    assert_holds(read(saved(days.tz_localize(CHICAGO)), "fuel_price")[0], days, "2024-03-17", CHICAGO)


def test_output_by_the_month_is_refused():
    with refused("monthly-steps"):
        read(PRICE.rename("Alta"))


@pytest.mark.parametrize("name", ["Europe/Dublin", "America/Santiago", "Australia/Lord_Howe", "Pacific/Apia"])
def test_local_times_are_placed_as_pythons_own_zones_place_them(name):
    times, zone = pd.date_range("2011-01-01", "2012-01-05", freq="30min", unit="s"), parse_zone(name)
    before, after = np.array(
        [[t.replace(tzinfo=zone, fold=f).timestamp() for t in times.to_pydatetime()] for f in (0, 1)]
    )
    first, last, skipped = zones.readings(times.asi8, zone)
    assert np.array_equal(skipped, before > after)
    assert np.array_equal([first[~skipped], last[~skipped]], [before[~skipped], after[~skipped]])
