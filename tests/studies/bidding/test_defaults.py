"""What a study file gets that states little: its plant, its steps, and money only where there are prices for it."""

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import has, refused, told
from tests.studies.bidding.plants import (
    BATTERY,
    ENGINE,
    days,
    faults,
    frames,
    loaded,
    quarter_hours,
    run,
    solved_row,
    study,
)
from tests.studies.findings import decision_frame, finding_of
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.auction import NO_IMBALANCE_PRICES
from windpool_shared.studies.bidding.outcomes import Outcomes, Setup
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.plant import renewables
from windpool_shared.studies.bidding.sources import make_setup
from windpool_worker.solvers import Solver
from windpool_worker.studies import bidding

DAY = "2024-01-15"
FEW = {"price_days": 3, "wind_days": 5, "beta": 0}


@pytest.fixture
def bid(engines):
    """Solves and verifies one day's bid, and returns its row."""

    def solve(data, **settings):
        dataset = loaded(data)
        parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **FEW | {"day": DAY} | settings)
        assert faults(dataset, parameters, row) == []
        return row

    return solve


def completed(data, **settings):
    return STUDY.complete(BiddingParameters(**settings), loaded(data))


def hours_of(row):
    return pd.DataFrame(row["bidding_hours"])


def with_single_price(data, seed=0):
    """Imbalance is dear: its price falls as the plant's surplus rises."""
    error = (data["actual"] - data["forecast"]).sum(axis=1)
    noise = np.random.default_rng(seed).normal(4, 10, len(error))
    return data | {"imbalance_price": (data["price"] - 5 * error + noise).rename("imbalance")}


def test_own_output_gets_the_plant_as_built_and_nothing_else(bid):
    row = bid(frames((10, 7)), day=None)
    assert (row["plant_wind_mw"], row["plant_pv_mw"], row["weights"]) == (17, 0, "capacity")
    assert (row["units"], row["battery_mwh"], row["battery_mw"], row["thermal_mwh"]) == ("[]", 0, 0, 0)
    assert max(one["offer_mw"] for one in row["bidding_offers"]) <= 17


def test_what_is_stated_stays_and_the_papers_plant_is_for_data_without_output():
    stated = completed(frames(), wind_mw=25, weights="equal", battery_mwh=8, units=[ENGINE])
    assert (stated.wind_mw, stated.weights, stated.battery_mwh, stated.battery_mw) == (25, "equal", 8, 5)
    assert len(stated.thermal_units) == 1
    assert completed({}).model_dump() == BiddingParameters().model_dump()


def test_a_given_mix_is_by_default_no_larger_than_its_sites_can_fill():
    parameters = completed(frames((10, 30)), weights={"s0": 0.5, "s1": 0.5})
    assert renewables(parameters, loaded(frames((10, 30))))["wind"].capacity_mw == pytest.approx(20)


def test_weather_gets_no_units_no_battery_and_pvwatts(bid):
    times = frames()["price"].index
    sun = 700 * np.maximum(np.sin(np.pi * (times.hour - 5.5) / 12), 0)
    weather = pd.DataFrame(
        {"wind speed 80m": 8.0 + np.sin(np.arange(len(times))), "GHI": sun, "temperature": 35.0}, times
    )
    data = {"weather": weather, "price": frames()["price"].abs()}
    settings = {"day": None, "wind_mw": 0, "pv_mw": 10, "pv_days": 2}
    row, paper, drawn = (bid(data, **settings, **more) for more in ({}, {"pv_model": "paper"}, {"sampling": "draws"}))
    assert (row["units"], row["battery_mwh"], row["pv_model"]) == ("[]", 0, "pvwatts")
    assert row["available_mwh"] < 0.85 * paper["available_mwh"]
    assert drawn["available_mwh"] == pytest.approx(row["available_mwh"], rel=0.05)
    data["weather"] = weather.rename(columns={"wind speed 80m": "wind speed"})
    with pytest.raises(windpool.InputError, match="wind_height = 10"):
        windpool.plan(study(data, FEW))


def test_nothing_is_sold_below_zero_and_a_curve_is_flat_from_zero_up(bid):
    data = with_single_price(frames())
    data["price"] = data["price"].abs() + 20
    data["price"]["2024-01-15 10:00":"2024-01-15 12:00"] = [-30.3, 0, 5]
    row = bid(data)
    hours, lowest = hours_of(row), pd.DataFrame(row["bidding_offers"]).groupby("hour")["offer_mw"].first()
    assert hours.loc[10, ["cleared_mw", "forecast_plan_mw", "delivered_mw", "realised_profit"]].tolist() == [0] * 4
    assert hours["cleared_mw"][11:13].tolist() == lowest.loc[11:12].tolist()
    assert lowest.loc[10:12].min() > 0
    assert hours["delivered_mw"].drop(10).tolist() == pytest.approx(
        data["actual"].loc[DAY].sum(axis=1).iloc[np.arange(24) != 10].tolist()
    )


def test_below_zero_a_unit_sells_what_it_cannot_avoid_and_wind_makes_up_any_deficit(bid):
    data = with_single_price(frames())
    data["price"] = data["price"].abs() + 40
    data["price"]["2024-01-15 00:00":"2024-01-15 05:00"] = -10
    unit = ENGINE | {"initial_mw": 12, "initial_hours": 0, "min_on": 3}
    hours = hours_of(bid(data, **BATTERY | {"units": [unit], "mip_gap": 0.05}))[:6]
    for name in ("cleared_mw", "forecast_plan_mw"):
        assert hours[name].tolist() == pytest.approx([7, 4, 4, 0, 0, 0])
    assert (hours["delivered_mw"] - hours["cleared_mw"]).min() >= -1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_curves_to_submit_are_those_that_are_settled(bid, seed):
    data = frames(seed=seed, imbalance=True)
    data["price"] -= 40
    row = bid(data, **BATTERY, monotone=bool(seed))
    curves, hours = pd.DataFrame(row["bidding_curves"]), hours_of(row)
    read = [np.interp(hours["real_price"][hour], own["price"], own["offer_mw"]) for hour, own in curves.groupby("hour")]
    assert read == pytest.approx(hours["cleared_mw"].tolist())
    assert curves.query("price < 0")["offer_mw"].max() <= 0 < curves.query("price == 0")["offer_mw"].max()


def test_fresh_days_of_negative_prices_sell_nothing(engines):
    given = Outcomes(days([40]), days([10]), days([0]), 1.0)
    fresh = Outcomes(days([[-50], [30]]), days([[10], [10]]), days([[0], [0]]), 1.0, paired=True)
    parameters = BiddingParameters(units=[], battery_mwh=0, battery_mw=0)
    found = bidding.solve(parameters, Setup(given, fresh), Solver(engines, "highs", 60))
    assert found.metrics["fresh_profit"] == pytest.approx((0 + 30 * 10) / 2)


def test_curves_take_the_finest_step_of_the_prices_that_the_output_allows():
    hourly, data = frames(), quarter_hours(frames())
    assert completed(data, day=DAY).resolution == "1h"
    by_half_hour = data["price"] + data["price"].index.minute // 30
    by_quarter = data["price"] + data["price"].index.minute
    assert completed(data | {"price": by_half_hour}, day=DAY).resolution == "30min"
    assert completed(data | {"price": by_quarter}, day=DAY).resolution == "15min"
    assert completed(data | {"price": by_quarter}).resolution == "15min"
    assert completed(data | {"price": by_quarter}, day=DAY, resolution="1h").resolution == "1h"
    assert completed(hourly | {"price": by_quarter}, day=DAY).resolution == "1h"


def test_hourly_curves_are_settled_in_the_quarter_hours_of_the_imbalance_prices(bid):
    data = quarter_hours(frames())
    data["actual"] *= np.random.default_rng(1).uniform(0.6, 1, data["actual"].shape)
    data = with_single_price(data)
    row = bid(data)
    price, paid = (data[key][DAY].to_numpy() for key in ("price", "imbalance_price"))
    delivered = data["actual"].loc[DAY].sum(axis=1).to_numpy() * (price >= 0)
    sold = np.repeat(hours_of(row)["cleared_mw"].to_numpy(), 4)
    assert row["realised_imbalance_cost"] == pytest.approx((price - paid) @ (delivered - sold) / 4)
    assert row["realised_profit"] == pytest.approx((price @ sold + paid @ (delivered - sold)) / 4)
    assert row["realised_profit"] == pytest.approx(hours_of(row)["realised_profit"].sum())
    assert row["hindsight_profit"] == pytest.approx(price @ delivered / 4)


def test_a_backtest_stays_whole_when_the_auction_turns_to_quarter_hours():
    data = quarter_hours(frames(imbalance=True))
    data["price"] += data["price"].index.minute * (data["price"].index >= "2024-01-15")
    sweep = run(data, FEW, grid={"day": {"from": "2024-01-14", "to": "2024-01-17"}})
    assert sweep["bidding"].sort_values("day")["resolution"].tolist() == ["1h", "1h", "15min", "15min"]
    assert sweep["bidding_backtest"]["days"].tolist() == [4]
    assert sweep.verify() == []


@pytest.mark.parametrize("in_two_columns", [False, True])
def test_under_a_single_price_the_spreads_are_equal_and_the_bid_is_the_median(bid, in_two_columns):
    data = with_single_price(frames())
    data["price"] = data["price"].abs() + 1
    single = data["imbalance_price"]
    if in_two_columns:
        data |= dict.fromkeys(("surplus_price", "deficit_price"), data.pop("imbalance_price"))
    row = bid(data, spread="history", errors="recent")
    distance = (single - data["price"])[:"2024-01-13"].abs().sum() / data["price"][:"2024-01-13"].sum()
    assert row["surplus_spread"] == row["deficit_spread"] == pytest.approx(distance)
    errors = (data["actual"] - data["forecast"]).sum(axis=1)["2024-01-09":"2024-01-13"].to_numpy().reshape(5, 24)
    medians = np.clip(data["forecast"].loc[DAY].sum(axis=1).to_numpy() + np.median(errors, axis=0), 0, 40)
    assert hours_of(row)["offer_mw"].tolist() == pytest.approx(medians, abs=1e-6)


def test_tomorrows_risk_is_of_earlier_errors_at_their_own_imbalance_prices(bid):
    data = frames()
    data["price"][:] = 50.0
    data = with_single_price(data)
    data["actual"] = data["actual"][:"2024-01-13"]
    row = bid(data, alpha=12 / 13)
    errors = (data["actual"] - data["forecast"]).sum(axis=1)[:"2024-01-13"].to_numpy().reshape(13, 24)
    delivered = np.clip(data["forecast"].loc[DAY].sum(axis=1).to_numpy() + errors, 0, 40)
    paid = data["imbalance_price"][:"2024-01-13"].to_numpy().reshape(13, 24)
    costs = ((50 - paid) * (delivered - hours_of(row)["offer_mw"].to_numpy())).sum(axis=1)
    profits = 50 * delivered.sum(axis=1) - costs
    stored = [
        row[name] for name in ("replayed_days", "replayed_imbalance_cost", "replayed_profit", "cvar", "profit_std")
    ]
    assert stored == pytest.approx([13, costs.mean(), profits.mean(), profits.min(), profits.std()])
    early = bid(data, day="2024-01-09")
    assert (early["cvar"], early["replayed_profit"]) == (None, None)
    sweep = run(data, FEW | {"day": DAY, "alpha": 12 / 13})
    quoted = {"replayed_profit": profits.mean(), "cvar": profits.min(), "replayed_days": 13}
    values = told(finding_of(sweep))
    assert values["replayed-profit"] | values["risk"] == pytest.approx(quoted)
    by_block = hours_of(row)["offer_mw"].to_numpy().reshape(6, 4).mean(axis=1)
    assert decision_frame(sweep)["most_mw"].tolist() == pytest.approx(by_block)
    assert "delivered_mw" not in decision_frame(sweep)


@pytest.mark.slow
def test_without_imbalance_prices_a_backtest_is_in_mwh_unless_spread_is_set():
    grid = {"day": {"from": "2024-01-14", "to": "2024-01-16"}}
    sweep, assumed = (
        run(frames(), FEW | more, grid=grid, name=name) for name, more in (("a", {}), ("b", {"spread": 0.3}))
    )
    rows, total = sweep["bidding"], sweep["bidding_backtest"].iloc[0]
    assert (
        rows[["realised_profit", "forecast_plan_profit", "realised_imbalance_cost", "cvar", "var"]]
        .isna()
        .all(axis=None)
    )
    assert total[["realised_profit", "gain", "imbalance_cost"]].isna().all()
    assert (rows["message"] == NO_IMBALANCE_PRICES).all()
    hours = sweep["bidding_hours"]
    assert total["imbalance_mwh"] == pytest.approx((hours["delivered_mw"] - hours["cleared_mw"]).abs().sum())
    assert has(finding_of(sweep).sentences, "backtest-volume", days=3, imbalance_mwh_cut=total["imbalance_mwh_cut"])
    assert has(finding_of(sweep).alarms, NO_IMBALANCE_PRICES.code)
    assert sweep.verify() == []
    assert sweep.report()
    assert assumed["bidding"][["realised_profit", "cvar"]].notna().all(axis=None)
    assert assumed["bidding"]["objective"].tolist() == rows["objective"].tolist()


@pytest.mark.parametrize("name", ["price", "imbalance_price"])
def test_a_day_with_a_blank_price_is_bid_for_but_not_settled(bid, name):
    data = with_single_price(frames())
    data[name]["2024-01-15 17:00":"2024-01-15 19:00"] = np.nan
    row = bid(data)
    gap = make_setup(completed(data, **FEW, day=DAY), loaded(data)).gap
    assert has([gap], "not-settled", series=[name])
    assert (row["realised_profit"], row["message"]) == (None, gap)
    assert bid(data | {"gaps": {name: "hold"}})["realised_profit"] is not None


def test_a_forecast_that_is_not_known_at_the_auction_is_refused():
    with refused("persistence-too-short", lag="24h", line='forecast = "persistence:48h"'):
        windpool.plan(study(frames() | {"forecast": "persistence:24h"}, FEW | {"day": DAY}))


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_battery_earns_nothing_that_it_cannot(engines, choice, method):
    def earned(prices, hours=1.0, efficiency=1.0, **battery):
        none = days(np.zeros(len(prices)))
        battery |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
        parameters = BiddingParameters(
            units=[], battery_mwh=1, battery_mw=1, beta=0, mip_gap=1e-7, method=method, **battery
        )
        setup = Setup(Outcomes(days(prices), none, none, hours))
        return bidding.solve(parameters, setup, Solver(engines, choice, 60)).metrics["expected_profit"]

    assert earned([-50], efficiency=0.9, soc_start=1) == pytest.approx(0, abs=1e-6)
    assert earned([100, 10], soc_start=0) == pytest.approx(0, abs=1e-6)
    prices = [10, 80, 20, 90]
    hourly = earned(prices, efficiency=0.9, soc_start=0)
    assert earned(np.repeat(prices, 4), 0.25, efficiency=0.9, soc_start=0) == pytest.approx(hourly)
    assert hourly > 100
