"""A day's bid rests on nothing that comes after its auction."""

import numpy as np
import pandas as pd
import pytest

from tests.studies.bidding.plants import BATTERY, faults, frames, loaded, quarter_hours, solved_row
from windpool_worker.solvers import Solver

DAY = "2024-01-15"
LAST_KNOWN = {"forecast": DAY, "price": "2024-01-14"}
LAST_KNOWN |= dict.fromkeys(("actual", "surplus_price", "deficit_price"), "2024-01-13")
DECIDED = ("bidding_offers", "resolution", "plant_wind_mw", "plant_pv_mw", "objective", "surplus_spread", "cvar")


def with_gaps_at_the_boundary(data, random):
    for key in ("actual", "forecast"):
        last = data[key].index.get_loc(data[key][: LAST_KNOWN[key]].index[-1])
        # The forecast's last value stays, since without it there is no bid.
        first = last - random.integers(0, 4) - 8 * (key == "forecast")
        data[key].iloc[first : first + 5, 0] = np.nan
    return data


@pytest.mark.parametrize("has_gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize("sites", ["table", "no kinds", "no capacities", "no table"])
def test_changing_or_deleting_what_the_auction_cannot_know_changes_no_bid(engines, sites, has_gaps):
    seed = len(sites) + has_gaps
    random = np.random.default_rng(seed)
    data, other = (quarter_hours(frames(seed=seed + shift, imbalance=True)) for shift in (0, 100))
    # Known output stays low, so that what comes later sets a new peak. Later prices also change within the hour.
    for key in ("actual", "forecast"):
        data[key] *= 0.7
    other["price"] += random.normal(0, 5, len(other["price"]))
    if has_gaps:
        data = with_gaps_at_the_boundary(data, random)
    dropped = {"table": [], "no kinds": ["kind"], "no capacities": ["capacity_mw"]}
    data["sites"] = data["sites"].drop(columns=dropped[sites]) if sites in dropped else None
    data = {key: one for key, one in data.items() if one is not None}

    deleted = data | {key: data[key][:last] for key, last in LAST_KNOWN.items()}
    changed = data | {key: pd.concat([deleted[key], other[key].iloc[len(deleted[key]) :]]) for key in LAST_KNOWN}
    params = {"day": DAY, "price_days": 3, "wind_days": 5, "spread": "history", "alpha": 0.7}
    params |= {"errors": random.choice(["similar", "recent"]).item()} | (BATTERY if seed % 3 == 0 else {})
    rows = []
    for dataset in map(loaded, (data, deleted, changed)):
        parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **params)
        assert faults(dataset, parameters, row) == []
        rows.append(row)
    for name in DECIDED:
        assert rows[0][name] == rows[1][name] == rows[2][name] is not None, name
    assert rows[0]["resolution"] == "1h"
    assert rows[0]["realised_profit"] != rows[2]["realised_profit"]


def test_a_site_that_turns_dark_at_night_only_later_is_still_wind_at_the_auction(engines):
    data = frames(days=400)
    data["sites"] = data["sites"].drop(columns="kind")
    data["actual"].loc[:"2024-01-13", "s0"] *= 0.05
    dark = data | {"actual": data["actual"].copy()}
    dark["actual"].loc[(dark["actual"].index >= "2024-01-14") & (dark["actual"].index.hour < 6), "s0"] = 0
    params = {"day": DAY, "price_days": 2, "wind_days": 3, "pv_days": 2}
    rows = [solved_row(loaded(one), Solver(engines, "highs", 60), **params)[1] for one in (data, dark)]
    assert [row["plant_wind_mw"] for row in rows] == [40, 40]
    assert rows[0]["bidding_offers"] == rows[1]["bidding_offers"]


def test_without_a_day_output_outside_the_period_changes_no_offer(engines):
    data = {key: one for key, one in frames().items() if key != "sites"}
    data["actual"] *= 0.7
    data["actual"].loc["2024-01-10 22:00":"2024-01-11 00:00", "s0"] = np.nan
    other = data | {"actual": data["actual"].copy()}
    other["actual"].loc["2024-01-11":] *= 1.4
    params = {"period": ["2024-01-01", "2024-01-10"], "wind_mw": 25, "price_days": 2}
    rows = [solved_row(loaded(one), Solver(engines, "highs", 60), **params)[1] for one in (data, other)]
    assert rows[0]["bidding_offers"] == rows[1]["bidding_offers"]


def test_a_peak_that_stands_in_for_a_capacity_does_not_cap_a_higher_forecast(engines):
    data = {key: one for key, one in frames(capacities=(10,)).items() if key != "sites"}
    data["actual"] = data["forecast"].copy()
    data["forecast"].loc[DAY] = 12.0
    data["price"][:] = 50.0
    row = solved_row(loaded(data), Solver(engines, "highs", 60), day=DAY, price_days=1, wind_days=3)[1]
    assert row["plant_wind_mw"] == pytest.approx(data["actual"][:"2024-01-13"].max().item())
    assert [one["offer_mw"] for one in row["bidding_offers"]] == pytest.approx([12] * 24)
