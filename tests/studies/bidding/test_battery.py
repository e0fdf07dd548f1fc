"""What a battery adds in a backtest, and that it acts on nothing that it cannot know."""

from pathlib import Path

import numpy as np
import pytest

import windpool
from tests.messages import has, refused, told
from tests.studies.bidding.plants import BATTERY, ENGINE, faults, frames, loaded, quarter_hours, run, solved_row, study
from tests.studies.findings import decision_frame, finding_of
from tests.test_docs import blocks
from windpool.analysis.scenarios import scenarios_of
from windpool.studies.bidding.verify.battery import battery_faults
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import Market
from windpool_shared.studies.bidding.sources import make_setup
from windpool_worker.solvers import Solver
from windpool_worker.studies import bidding

DAY = "2024-01-15"
DAYS = {"day": {"from": "2024-01-14", "to": "2024-01-17"}}
FEW = {"price_days": 2, "wind_days": 4, "beta": 0}
REAL_PLANS = ("realised_plan", "realised_forecast_plan")


def real_day(data, engines, **settings):
    """The row, which must verify, and the real day's market and plans."""
    dataset = loaded(data)
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **FEW | BATTERY | {"day": DAY} | settings)
    assert faults(dataset, parameters, row) == []
    market = Market(parameters, make_setup(parameters, dataset).real.outcome)
    return row, market, [market.unpack(row["proof"][name]) for name in REAL_PLANS]


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_no_action_changes_when_the_data_after_it_does_and_no_energy_is_free(engines, seed):
    random = np.random.default_rng(seed)
    data, other = (frames(seed=seed + shift, imbalance=True) for shift in (0, 100))
    if seed % 4 == 3:
        data, other = quarter_hours(data), quarter_hours(other)
        data["deficit_price"] += random.uniform(0, 5, len(data["price"]))
    soc_min, soc_start = np.sort(random.choice([0, 0.2, 0.5, 0.7], 2)).tolist()
    plant = {"battery_mwh": float(random.choice([6, 20, 200])), "soc_min": soc_min, "soc_start": soc_start}
    plant |= {"spread": [0.3, "history"][seed % 2]} | ({"units": [ENGINE], "mip_gap": 0.05} if seed % 3 == 2 else {})
    _, market, plans = real_day(data, engines, **plant)

    known = int(random.integers(market.steps // 4, 3 * market.steps // 4))
    start = 14 * market.steps
    firsts = {"actual": start + known, "surplus_price": start, "deficit_price": start}
    firsts |= dict.fromkeys(("price", "forecast"), start + market.steps)
    changed = data | {key: data[key].copy() for key in firsts}
    for key, first in firsts.items():
        changed[key].iloc[first:] = other[key].iloc[first:]
    _, other_market, other_plans = real_day(changed, engines, **plant)
    assert np.flatnonzero(market.available != other_market.available)[0] >= known
    for plan, later in zip(plans, other_plans, strict=True):
        assert plan.flow[0, :known].tolist() == later.flow[0, :known].tolist()
        assert np.abs(plan.flow[0, :known]).max() > 0
        assert market.stored(plan)[0, -1] >= soc_start * plant["battery_mwh"] - 1e-9


def test_with_nothing_unknown_the_battery_earns_what_foresight_would(engines):
    data = frames()
    data |= {"actual": data["forecast"], "checked": {"perfect": ["s0", "s1"]}}
    data["price"][:] = np.where(data["price"].index.hour // 6 == 2, 100.0, 20.0)
    row = real_day(data, engines, spread=0.3, mip_gap=1e-7)[0]
    of_wind = data["price"][DAY] @ data["actual"].loc[DAY].sum(axis=1)
    # It fills up by noon, empties at the peak, and is half full again by midnight.
    assert row["realised_profit"] - of_wind == pytest.approx(20 * (0.95 * 100 - 20 / 0.95), rel=1e-4)
    assert (row["realised_cycles"], row["realised_gain"]) == pytest.approx((1, 0), abs=1e-4)


def test_only_units_on_a_settled_day_have_an_alarm_of_foresight():
    data = frames()
    data["actual"] = data["actual"][:DAY]
    grid = {"units": [[], [ENGINE]], "day": [DAY, "2024-01-16"]}
    sweep = run(data, FEW | {"spread": 0.3, "mip_gap": 0.05}, grid=grid)
    assert has(finding_of(sweep).alarms, "units-with-foresight", scenarios=1, among=4)


def test_verify_finds_a_battery_that_knew_the_whole_day(monkeypatch, engines):
    monkeypatch.setattr(bidding, "IN_REAL_TIME", ())
    dataset = loaded(frames(imbalance=True))
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **FEW | BATTERY, day=DAY)
    for name in REAL_PLANS:
        assert has(faults(dataset, parameters, row), "not-real-time", plan=name)
    for column in ("realised_gain", "realised_cycles"):
        assert has(faults(dataset, parameters, row | {column: row[column] + 0.01}), "differs", column=column)


@pytest.mark.slow
def test_each_size_is_set_against_the_plant_without_and_a_cost_names_the_best():
    data, params = frames(imbalance=True), FEW | {"battery_mw": 5}
    grid = DAYS | {"battery_mwh": [5, 40]}
    sweep = run(data, params, grid=grid)
    by_day = sweep["bidding"].pivot_table("realised_profit", "day", "battery_mwh")
    table = windpool.query(dict(blocks("bidding.md", "sql"))["battery"]).set_index("battery_mwh")
    added = by_day[[5, 40]].sum() - by_day[0].sum()
    assert table["added"].tolist() == pytest.approx(added.tolist())
    assert (table["added_day_ahead"] + table["added_imbalance"]).tolist() == pytest.approx(added.tolist())
    assert table["added_per_mw_year"].tolist() == pytest.approx((added / 5 * 365 / 4).tolist())
    margin = 3.182446 * 2 * (by_day[5] - by_day[0]).std()
    assert table["added_high"][5] == pytest.approx(added[5] + margin)
    assert told(finding_of(sweep))["battery-added"]["added"] == pytest.approx(added[5])
    assert "forecast" not in finding_of(sweep).headline
    assert has(
        finding_of(sweep).alarms, "wear-not-counted", cycles_per_year=pytest.approx(table["cycles"][5] * 365 / 4)
    )
    [last] = sweep["bidding"].query("battery_mwh == 5 and day == '2024-01-17'")["scenario"]
    ends = sweep["bidding_offers"].set_index("scenario").loc[last].groupby("hour")["offer_mw"].agg(["min", "max"])
    by_block = ends.to_numpy().reshape(6, 4, 2).mean(axis=1)
    assert decision_frame(sweep)[["least_mw", "most_mw"]].to_numpy() == pytest.approx(by_block)
    assert has(finding_of(sweep).alarms, "few-days", days=4)
    assert "flat-offers" not in told(finding_of(sweep))

    assert scenarios_of(sweep._view()).swept == ["day", "battery_mwh"]
    assert sweep["bidding_backtest"]["battery_mwh"].tolist() == [5, 40]
    assert set(sweep["sensitivity"]["scenarios"]) == {8}
    assert set(sweep["sensitivity"]["unsolved"]) == {0}
    assert windpool.plan(study(data, FEW, grid=DAYS)).new == 0
    assert "What each battery adds" in Path(sweep.report()).read_text(encoding="utf-8")

    a_year = added * 365 / 4
    for cost, best in ((0, 40), (0.99 * a_year[5] / 5, 5), (1.01 * a_year[5] / 5, None)):
        priced = params | {"battery_cost": float(cost)}
        assert windpool.plan(study(data, priced, grid=grid)).new == 0
        sweep = run(data, priced, grid=grid)
        assert sweep["bidding_battery"].query("is_best")["battery_mwh"].tolist() == ([best] if best else [])
        said = told(finding_of(sweep))["best-battery" if best else "no-battery-pays"]
        assert said["net_per_year"] == pytest.approx(a_year[best or 5] - cost * (best or 5))
    assert sweep.verify() == []
    view = sweep._view()
    first, second = view.derived("bidding_battery").to_pylist()
    for column in ("added", "added_low", "added_imbalance", "added_per_mw_year", "cycles", "net_per_year", "is_best"):
        wrong = first | {column: True if column == "is_best" else first[column] + 1}
        assert has(list(battery_faults(view, [wrong, second])), "differs", column=column)


@pytest.mark.slow
def test_without_imbalance_prices_a_batterys_money_is_null():
    sweep = run(frames(), FEW, grid=DAYS | {"battery_mwh": [0, 20]})
    [row] = sweep._view().derived("bidding_battery").to_pylist()
    assert (len(sweep["bidding"]), row["days"]) == (8, 4)
    assert row["cycles"] > 0
    assert {value for name, value in row.items() if name.startswith(("added", "profit", "net", "is_"))} == {None}
    assert "battery-not-priced" in told(finding_of(sweep))
    assert sweep.verify() == []


def test_a_baseline_is_added_once_and_only_for_a_day_that_has_come():
    data = frames()
    data["actual"] = data["actual"][:"2024-01-15"]
    grid = DAYS | {"battery_mwh": [5, 20], "soc_start": [0, 0.5]}
    assert windpool.plan(study(data, FEW, grid=grid)).scenarios == 4 * 4 + 2
    assert windpool.plan(study(data, FEW | BATTERY)).scenarios == 1


@pytest.mark.parametrize("tables", [{"grid": {"battery_cost": [1, 2]}}, {"cases": [{"battery_cost": 1}, {}]}])
def test_two_costs_of_one_battery_are_refused(tables):
    with refused("one-value-only", parameter="battery_cost"):
        windpool.plan(study(frames(), FEW | BATTERY | {"day": DAY}, **tables))


@pytest.mark.parametrize(("own", "other", "gain"), [(90.0, 100.0, -0.1), (-50.0, -100.0, 0.5), (None, None, None)])
def test_an_older_answer_gets_its_realised_gain(own, other, gain):
    stored = {"realised_profit": own, "forecast_plan_profit": other}
    assert STUDY.metrics_of_stored(None)(BiddingParameters(), stored) == {"realised_gain": gain}
