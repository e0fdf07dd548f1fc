"""Exports that leave out each price that equals the one before."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import refused
from tests.reading.forms import lines_of, loaded, table
from tests.reading.test_times import BRUSSELS
from windpool_shared.data.gaps import check_periods
from windpool_shared.errors import InputError

OUTPUT = table(6, start="2025-10-23")


def sticky(step, share_changing, seed=0, zone=None, days=6):
    start = pd.Timestamp("2025-10-23")
    times = pd.date_range(start, start + pd.Timedelta(days=days), freq=step, tz=zone, inclusive="left")
    random = np.random.default_rng(seed)
    changes = random.uniform(size=len(times)) < share_changing
    return pd.Series(np.cumsum(changes * random.integers(1, 9, len(times))) - 20.0, times, name="price")


def exported(price):
    return price[price.diff() != 0]


def held(price, key="price", **keys):
    return loaded(**{key: price}, gaps={key: "hold"}, **keys).dataset.series[key]


def checked(ordered=True, **keys):
    dataset = loaded(ordered=ordered, **keys).dataset
    policy = keys.get("gaps") if isinstance(keys.get("gaps"), str) else "auto"
    period = {"period": dataset.days_with(["actual"])}
    return check_periods(dataset, ("actual", "price"), period, "1h", policy, ordered)


@pytest.mark.parametrize("key", ["price", "imbalance_price"])
@pytest.mark.parametrize("step", ["1h", "30min", "15min", "5min"])
@pytest.mark.parametrize("share_changing", [0.9, 0.5, 0.15])
def test_held_prices_are_the_true_ones(key, step, share_changing):
    for seed in range(3):
        price = sticky(step, share_changing, seed)
        found = held(exported(price), key)
        assert found.step == pd.Timedelta(step).seconds
        assert found.values[0].tolist() == price.tolist()


def test_quarter_hours_that_mostly_change_on_the_hour():
    price = sticky("1h", 1).resample("15min").ffill()
    price = pd.concat([price, pd.Series(price.iloc[-1], price.index[-1] + pd.to_timedelta([15, 30, 45], "min"))])
    price.iloc[[101, 102, 103, 302, 303]] += 0.5
    assert held(exported(price)).values[0].tolist() == price.tolist()
    with refused("gap-in-prices", lines=[{"gaps": {"price": "hold"}}]):
        checked(actual=OUTPUT, price=exported(price))


def test_hours_and_then_quarter_hours():
    hours, quarters = sticky("1h", 0.8)[:72], sticky("15min", 0.4)[288:]
    expected = [*np.repeat(hours, 4), *quarters]
    assert held(exported(pd.concat([hours, quarters]))).values[0].tolist() == expected


def test_in_the_repeated_hour_a_lone_row_after_the_step_back_is_of_the_second_pass():
    price = sticky("15min", 1, zone=BRUSSELS)
    first = 3 * 96 + 8
    price.iloc[first + 1 : first + 3] = price.iloc[first]
    price.iloc[first + 4] = price.iloc[first + 3]
    found = held(exported(price).tz_localize(None), timezone=BRUSSELS)
    assert found.values[0].tolist() == price.tolist()


def test_a_file_a_day_with_one_change_each():
    price = pd.Series(np.repeat([5.0, 7, 8, 9], [16, 8, 3, 21]), OUTPUT.index[:48], name="price")
    found = held([exported(price[:24]), exported(price[24:])])
    assert found.values[0].tolist() == price.tolist()


def test_a_fuel_price_that_seldom_changes_keeps_its_days():
    days = pd.Timestamp("2025-01-01") + pd.to_timedelta([0, 3, 6, 9, 11, 14], "D")
    found = held(pd.Series(np.arange(6.0), days, name="gas"), "fuel_price")
    assert found.values[0].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5]


@pytest.mark.parametrize(("step", "share_changing"), [("1h", 0.7), ("1h", 0.15), ("15min", 0.7), ("15min", 0.05)])
@pytest.mark.parametrize("ordered", [True, False])
def test_unless_asked_nothing_is_filled_and_holding_is_offered_first(step, share_changing, ordered):
    with pytest.raises(InputError) as error:
        checked(ordered, actual=OUTPUT, price=exported(sticky(step, share_changing)))
    assert lines_of(error.value.faults)[0] == {"gaps": {"price": "hold"}}


@pytest.mark.parametrize("gaps", ["auto", "refuse", {"price": "hold"}])
def test_no_offered_line_interpolates_a_price_or_stops_holding_one(gaps):
    price = sticky("1h", 1)
    keys = {"actual": OUTPUT.drop(OUTPUT.index[10:20]), "price": price.drop(price.index[50:52]), "gaps": gaps}
    with pytest.raises(InputError) as error:
        checked(**keys)
    expected = price.iloc[49] if isinstance(gaps, dict) else np.nan
    lines = [one for one in lines_of(error.value.faults) if gaps != "refuse" or "price" not in one["gaps"]]
    assert lines
    for line in lines:
        found = loaded(ordered=True, **keys | line).dataset.series["price"].values[0, 50:52]
        np.testing.assert_array_equal(found, [expected] * 2)


def test_many_marks_of_minus_999_among_mild_imbalance_prices_are_gaps():
    price = sticky("1h", 1)
    price.iloc[10:15] = -999
    assert np.isnan(loaded(imbalance_price=price).dataset.series["imbalance_price"].values).sum() == 5
    price.iloc[40] = -700
    assert not np.isnan(loaded(imbalance_price=price).dataset.series["imbalance_price"].values).any()
