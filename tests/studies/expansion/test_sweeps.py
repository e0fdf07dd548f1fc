"""Expansion, from a study file to its days."""

from pathlib import Path

import pytest

from tests.messages import refused
from tests.studies.expansion.utilities import write_utility
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.errors import InputError
from windpool_shared.studies.expansion.days import Calendar

WEEKDAYS = {2: 3, 3: 4, 4: 5, 5: 6, 8: 7, 9: 8, 10: 9}


def calendar(quotes=None, params=None, **data):
    """Return the days of 1 to 10 January, with a fuel price on the days that `quotes` has."""
    data |= write_utility([250] * 10)
    if quotes:
        rows = "".join(f"2024-01-{day:02},{price}\n" for day, price in quotes.items())
        Path("fuel.csv").write_text(f"date,price\n{rows}")
        data["fuel_price"] = "fuel.csv"
    checked = check_study(read_study({"study": "expansion", "data": data, "params": params or {}}))
    return checked.setups[0], Calendar.of(checked.setups[0], checked.data.dataset)


def test_a_fuel_price_is_held_or_its_day_dropped_only_if_the_study_file_says_so():
    _, held = calendar(WEEKDAYS, gaps={"fuel_price": "hold"})
    assert (held.history.fuel_price.tolist(), held.days_left_out) == ([3, 4, 5, 6, 6, 6, 7, 8, 9], 1)
    _, dropped = calendar(WEEKDAYS, gaps="drop")
    assert (dropped.history.fuel_price.tolist(), dropped.days_left_out) == (list(WEEKDAYS.values()), 3)


@pytest.mark.parametrize(
    ("quotes", "code", "values"),
    [
        (WEEKDAYS, "gap-in-fuel-prices", {"days": 2, "first": "2024-01-06"}),
        ({1: 3, 2: 4, 3: 5}, "fuel-prices-too-short", {"line": 'period = ["2024-01-01", "2024-01-03"]'}),
    ],
)
def test_no_fuel_price_is_made_up(quotes, code, values):
    with refused(code, **values):
        calendar(quotes)


@pytest.mark.parametrize("quotes", [{2: "", 3: ""}, {20: 3, 21: 4, 22: 5}])
def test_fuel_prices_that_are_blank_or_of_other_days_are_refused(quotes):
    with pytest.raises(InputError, match="fuel"):
        calendar(quotes)


def test_a_plan_is_on_all_days_unless_typical_ones_are_asked_for():
    assert [calendar(params=params)[0].days for params in ({}, {"sampling": "lhs"}, {"days": 2})] == ["all", 12, 2]
