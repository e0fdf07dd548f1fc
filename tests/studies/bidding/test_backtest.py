"""A real day: its outcomes, what they may not read, its settlement, and the sum over days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import codes, has, refused, told
from tests.studies.bidding.plants import (
    AS_BUILT,
    BATTERY,
    ENGINE,
    WIND_ONLY,
    faults,
    frames,
    loaded,
    run,
    solved_row,
    study,
)
from tests.studies.findings import decision_frame, finding_of
from tests.test_docs import blocks
from windpool.outputs import all_tables
from windpool.studies.bidding import OUTPUTS
from windpool_shared.components.intervals import interval_of_sum
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.auction import NO_FORECAST
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.sources import make_setup
from windpool_worker.solvers import Solver

DAY = "2024-01-15"
FEW = {"price_days": 3, "wind_days": 5, "alpha": 0.7} | AS_BUILT
PLANTS = st.sampled_from([WIND_ONLY, BATTERY, BATTERY | {"units": [ENGINE | {"initial_mw": 6}], "mip_gap": 0.05}])


def setup_of(data, **settings):
    return make_setup(BiddingParameters(**FEW | {"day": DAY} | settings), loaded(data))


@settings(max_examples=settings().max_examples // 16)
@given(seed=st.integers(0, 10**6), plant=PLANTS, monotone=st.booleans())
def test_hindsight_earns_most_where_imbalance_is_paid_by_the_spread(engines, seed, plant, monotone):
    dataset = loaded(frames(seed=seed))
    params = FEW | plant | {"day": DAY, "monotone": monotone, "spread": 0.3}
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **params)
    assert row["hindsight_profit"] >= max(row["realised_profit"], row["forecast_plan_profit"]) - 1e-6
    assert faults(dataset, parameters, row) == []


def test_outcomes_are_the_forecast_plus_earlier_errors_of_the_whole_pool():
    data = frames()
    actual, forecast = (data[key].sum(axis=1).to_numpy().reshape(-1, 24) for key in ("actual", "forecast"))
    nearest = np.sort(np.argsort(np.square(forecast[:13] - forecast[14]).sum(axis=1))[:5])
    for errors, taken in (("recent", np.arange(8, 13)), ("similar", nearest)):
        outcomes = setup_of(data, errors=errors).outcomes
        assert outcomes.wind.values == pytest.approx(np.clip(forecast[14] + (actual - forecast)[taken], 0, 40))
        assert outcomes.price.names == ["2024-01-12", "2024-01-13", "2024-01-14"]


def test_a_day_is_settled_at_the_real_prices(engines):
    data = frames(imbalance=True)
    row = solved_row(loaded(data), Solver(engines, "highs", 60), **FEW | WIND_ONLY, day=DAY)[1]
    price, surplus, deficit = (data[key][DAY].to_numpy() for key in ("price", "surplus_price", "deficit_price"))
    delivered = data["actual"].loc[DAY].sum(axis=1).to_numpy() * (price >= 0)
    curves = pd.DataFrame(row["bidding_offers"]).groupby("hour")
    by_curves = np.array([np.interp(price[int(hour)], own["price"], own["offer_mw"]) for hour, own in curves])
    by_forecast = data["forecast"].loc[DAY].sum(axis=1).to_numpy() * (curves["price"].mean().to_numpy() >= 0)
    for name, sold in (("realised_profit", by_curves), ("forecast_plan_profit", by_forecast)):
        sold = sold * (price >= 0)
        paid = np.where(delivered > sold, surplus, deficit)
        assert row[name] == pytest.approx(price @ sold + paid @ (delivered - sold))
    assert row["hindsight_profit"] == pytest.approx(price @ delivered)


def test_spreads_come_from_the_last_60_known_days_and_none_is_a_bet():
    data = frames(days=80, imbalance=True)
    data["surplus_price"] = data["price"] + 1
    known = slice("2024-01-13", "2024-03-12")
    deficit = (data["deficit_price"] - data["price"])[known].sum() / data["price"][known].abs().sum()
    spreads = setup_of(data, day="2024-03-14").outcomes.past_spreads
    assert (spreads.surplus, spreads.deficit) == pytest.approx((0.01, deficit))


@pytest.mark.parametrize(
    ("start", "day", "clock"),
    [
        ("2024-03-20", "2024-03-31", [0, 1, *range(3, 24)]),
        ("2024-10-16", "2024-10-27", [0, 1, 2, *range(2, 24)]),
        ("2024-10-16", "2024-10-28", list(range(24))),
    ],
)
def test_days_of_23_and_25_hours_follow_the_wall_clock(engines, start, day, clock):
    data = frames(start=start, zone="Europe/Oslo")
    data["price"][:] = data["price"].index.hour
    setup = setup_of(data, day=day)
    assert setup.outcomes.price.values.tolist() == [clock] * 3
    assert setup.real.outcome.price.values.tolist() == [clock]
    assert setup_of(data, day=day, resolution="15min").outcomes.wind.values.shape == (5, 4 * len(clock))
    dataset = loaded(data)
    assert faults(dataset, *solved_row(dataset, Solver(engines, "highs", 60), **FEW | BATTERY, day=day)) == []


def test_a_price_day_of_23_hours_takes_nothing_from_the_day_that_is_bid_for():
    data = frames(start="2024-03-20", zone="Europe/Oslo")
    data["price"]["2024-04-01":] = 9_000
    assert setup_of(data, day="2024-04-01").outcomes.price.values.max() < 9_000


@pytest.mark.parametrize(
    ("without", "params", "code", "values"),
    [
        (None, {"day": "2024-01-06"}, "too-few-days-before", {"quantity": "wind", "wanted": 5, "first": "2024-01-07"}),
        (None, {"day": "2024-01-21"}, "beyond-forecast", {"first": "2024-01-07", "last": "2024-01-20"}),
        (None, {"day": DAY, "wind_days": 30}, "too-few-days-before", {"wanted": 30, "first": None}),
        (None, {"day": DAY, "spread": "history"}, "history-needs-imbalance-prices", {}),
        (None, {"day": DAY, "sampling": "draws"}, "day-with-other-outcomes", {"settings": ['sampling = "draws"']}),
        (None, {"soc_min": 0.6}, "soc-min-above-start", {"soc_min": 0.6, "soc_start": 0.5}),
        (None, {"units": [ENGINE | {"initial_mw": 1}]}, "unit-initial-output", {"unit": "engine", "initial_mw": 1}),
        ("forecast", {"day": DAY}, "day-needs-series", {"series": "forecast"}),
        ("price", {"day": DAY}, "day-needs-series", {"series": "price"}),
    ],
)
def test_bad_input_is_refused_with_a_hint(without, params, code, values):
    data = {key: value for key, value in frames().items() if key != without}
    with refused(code, **values):
        windpool.plan(study(data, FEW | params))


@pytest.mark.parametrize(
    ("days", "quoted"),
    [
        (["soon"], "soon"),
        ({"from": DAY}, "day"),
        ({"from": DAY, "to": "2024-01-10"}, "2024-01-10"),
        ({"from": DAY, "to": DAY, "steps": 2}, '"steps"'),
    ],
)
def test_a_bad_range_of_days_is_refused_once(days, quoted):
    with pytest.raises(windpool.InputError, match=quoted) as raised:
        windpool.plan(study(frames(), FEW, grid={"day": days}))
    assert len(raised.value.faults) == 1


def test_the_days_that_come_too_early_are_refused_together():
    data = {key: one for key, one in frames().items() if key != "sites"}
    with refused("too-few-days-before", days=[f"2024-01-0{day}" for day in range(1, 7)]) as raised:
        windpool.plan(study(data, FEW, grid={"day": {"from": "2024-01-01", "to": DAY}}))
    assert len(raised.value.faults) == 1


@pytest.mark.slow
def test_a_backtest_sums_its_settled_days_and_a_gap_is_a_row_that_says_so():
    data = frames(imbalance=True)
    data["forecast"].loc["2024-01-12"] = data["actual"].loc["2024-01-17"] = np.nan
    with refused("gap-in-forecast", days=["2024-01-12"], next="2024-01-13"):
        windpool.plan(study(data, FEW | {"day": "2024-01-12"}))
    grid = {"day": {"from": "2024-01-10", "to": "2024-01-20"}, "pool": ["all", "each:site"]}
    sweep = run(data, FEW | WIND_ONLY | {"beta": 0}, grid=grid)
    assert len(windpool.query(dict(blocks("bidding.md", "sql"))["curves"])) == len(sweep["bidding_curves"]) > 0
    rows = sweep["bidding"].query("pool == 'all'").set_index("day")
    assert rows["message"]["2024-01-12"] == NO_FORECAST
    gap = setup_of(data, day="2024-01-17").gap
    assert has([gap], "not-settled", series=["actual"])
    assert rows["message"]["2024-01-17"] == gap

    totals = windpool.query(dict(blocks("bidding.md", "sql"))["backtest"]).set_index("pool")
    gain = rows["realised_profit"].sum() / rows["forecast_plan_profit"].sum() - 1
    assert totals["days"].tolist() == [9, 9, 9]
    assert totals["gain_low"]["all"] < totals["gain"]["all"] == pytest.approx(gain)
    costs = sweep["bidding_backtest"].set_index("pool")
    alone = costs["imbalance_cost"].drop("all").sum()
    assert costs["netting_cut"]["all"] == pytest.approx(1 - costs["imbalance_cost"]["all"] / alone)

    said, ends = told(finding_of(sweep)), costs.loc["all", ["gain_low", "gain_high"]].to_dict()
    assert has(finding_of(sweep).sentences, "backtest-gain", days=9, gain=pytest.approx(gain), **ends)
    gained = rows["realised_profit"] - rows["forecast_plan_profit"]
    assert said["backtest-money"] == pytest.approx({"profit_gained": gained.sum(), "days_ahead": (gained > 0).sum()})
    last = rows["scenario"]["2024-01-20"]
    offers, hours = (sweep[name].set_index("scenario").loc[last] for name in ("bidding_offers", "bidding_hours"))
    decided = decision_frame(sweep)
    assert decided["hours"].tolist() == [f"{hour:02}:00–{hour + 4:02}:00" for hour in range(0, 24, 4)]
    for name, hourly in (
        ("most_mw", offers.groupby("hour")["offer_mw"].max()),
        ("delivered_mw", hours["delivered_mw"]),
    ):
        assert decided[name].tolist() == pytest.approx(hourly.to_numpy().reshape(6, 4).mean(axis=1))
    assert f"{abs(gain):.2%}" in finding_of(sweep).headline
    assert said["realised-netting"]["alone_imbalance_cost"] == pytest.approx(alone)
    assert said["days-left-out"] == {"days": ["2024-01-17"]}
    assert sweep.verify() == []
    assert "day by day" in Path(sweep.report()).read_text(encoding="utf-8")


def test_flat_offers_are_counted_and_a_day_of_25_hours_is_listed_by_the_clock():
    data = frames(start="2024-10-16", zone="Europe/Oslo")
    data["price"] = data["price"].abs() + 1
    sweep = run(data, FEW | WIND_ONLY | {"beta": 0, "spread": 0.3, "day": "2024-10-27"})
    alarms, decided = finding_of(sweep).alarms, decision_frame(sweep)
    assert sweep["bidding_offers"].groupby("hour")["offer_mw"].agg(np.ptp).max() < 1e-6
    assert codes(alarms) == ["assumed-spread", "one-day", "flat-offers"]
    assert has(alarms, "flat-offers", flat=25, offers=25)
    blocks_of_day = np.split(sweep["bidding_hours"]["forecast_plan_mw"].to_numpy(), range(5, 25, 4))
    assert decided["forecast_plan_mw"].tolist() == pytest.approx([block.mean() for block in blocks_of_day])


def test_no_two_results_share_a_label_and_the_real_day_comes_first():
    settings = {column.name for column in STUDY.parameter_columns()}
    tables = [columns for name, columns in all_tables(STUDY).items() if name.startswith("bidding")]
    results = {one for columns in tables for one in columns if one.name not in settings and one.kind != "text"}
    assert len({column.label for column in results}) == len(results)
    for names in (OUTPUTS.printed, [column.name for column in STUDY.metrics]):
        assert names.index("realised_gain") < names.index("expected_profit") < names.index("gain")


def test_the_interval_covers_the_mean_of_days_that_are_alike_for_a_while():
    noise = np.random.default_rng(0).normal(size=(2_000, 183))
    intervals = np.array([interval_of_sum(days[1:] + days[:-1]) for days in noise])
    assert 0.9 < np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) < 0.98
    assert interval_of_sum(np.ones(1)) is None


def test_init_writes_a_backtest_of_the_users_own_plant():
    data = frames(days=40, imbalance=True)
    for key, frame in data.items():
        frame.to_csv(f"{key}.csv", index=key != "sites")
    path = windpool.init("bidding", **{key: f"{key}.csv" for key in data})
    text = path.read_text(encoding="utf-8")
    for line in ('wind_mw = "as-built"', 'weights = "capacity"', "units = []", "battery_mwh = 0", 'spread = "history"'):
        assert f"\n{line}" in text
    assert 'day = { from = "2024-02-01", to = "2024-02-09" }' in text
    assert windpool.plan(path).scenarios == 9 * 3
