"""The finding says what is true, and puts what would alarm the reader first."""

from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.messages import has, told
from tests.studies.decisions import decided
from tests.studies.expansion.utilities import system_of, utility, write_utility
from tests.studies.findings import figures_of, finding_of, run_here
from windpool.present.finding import SUPERSEDED


@pytest.mark.parametrize("plan", ["plan", "mean_day"])
@pytest.mark.parametrize("sampling", ["lhs", "medoids"])
def test_the_reserve_is_on_the_peak_of_the_history(plan, sampling):
    data = utility(0, days=60)
    peak = data.series["demand"].values.max()
    assert system_of(data, plan, sampling=sampling).required_mw == pytest.approx(1.15 * peak)
    assert system_of(data, "plan", sampling="lhs").days.peak_mw < 0.97 * peak


@pytest.mark.parametrize("plan", ["plan", "mean_day"])
def test_with_dates_it_is_on_the_peak_of_those(plan):
    data = utility(0, days=60)
    peak = data.series["demand"].values[0, :48].max()
    assert system_of(data, plan, days=["1970-01-01", "1970-01-02"]).required_mw == pytest.approx(1.15 * peak)


@pytest.mark.slow
def test_each_cost_is_named_and_the_worst_replay_leads():
    """The plans see a windy day of 250 MW. On the other day there is no wind, so the less gas, the more is lost."""
    data = write_utility([250, 250], wind=[0.5, 0])
    params = {"days": ["2024-01-01"], "wind_capital": 4_000, "battery_max_units": 0, "wind_max_units": 8}
    study = {"study": "expansion", "data": data, "params": params, "grid": {"rps": [0, 0.4, 0.8, 0.9]}}
    sweep = run_here(study)
    found, rows = told(finding_of(sweep)), sweep["expansion"].set_index("rps")
    base, added = rows["total_cost"][0], rows["total_cost"][0.8] - rows["total_cost"][0]
    costs = {"target_cost": added, "target_cost_share": added / base}
    assert found["target-cost"] == pytest.approx({"rps": 0.8, "base_rps": 0, "days": 1, **costs})
    assert sweep["expansion_target_cost"].set_index("rps")["target_cost"][0.8] == pytest.approx(added)
    # One turbine of 100 MW is left for 250 MW, on half of all days.
    lost_mwh, worst = pytest.approx(150 * 8_760 / 2), rows["scenario"][0.8]
    assert has(finding_of(sweep).alarms, "replay", replay_renewable_share=pytest.approx(0.4002))
    assert has(finding_of(sweep).alarms[:1], "lost-load", size=lost_mwh, scenario=worst, in_replay=True)
    assert found["capacities"] == {"rps": 0.8, "wind_mw": 400, "pv_mw": 0, "gas_mw": 100, "battery_mwh": 0}
    assert decided(sweep).T.to_dict("list") == {"Wind at Alta": [8, 400], "Gas turbines": [1, 100]}
    assert decided(sweep, 0)["new_mw"].sum() == rows["wind_mw"][0] + rows["gas_mw"][0]
    assert found["target-missed"]["size"] == pytest.approx(0.8 - 0.4002)
    assert (found["infeasible"]["scenarios"], found["infeasible"]["among"]) == (1, 4)
    assert found["rests-on-limit"]["limits"] == {"wind_max_units = 8": ["Alta"]}
    assert has(finding_of(sweep).alarms, "beyond-capacity", site="Alta", capacity_mw=400, present_mw=20)
    assert found["typical-days"] == {"were_optimistic": True}
    assert figures_of(sweep)["What to build, and where"].traces[0]["y"] == [400]
    assert sweep.verify() == []


def test_the_sites_tables_limits_and_costs_reach_the_alarms():
    data = write_utility([250, 250])
    Path("sites.csv").write_text("site,capacity_mw,kind,max_mw,cost\nAlta,20,wind,40,900\n")
    params = {"days": 1, "rps": 0, "site_limit": "max_mw", "site_capital": "cost", "gas_cost": 90, "mip_gap": 0.01}
    params |= {"battery_max_units": 0, "gas_unit_mw": 50, "existing_gas_units": 2, "start_cost": 2_500}
    sweep = run_here({"study": "expansion", "data": data, "params": params, "grid": {"wind_unit_mw": [20, 50]}})
    found, scenarios = told(finding_of(sweep)), sweep["expansion"].set_index("wind_unit_mw")["scenario"]
    assert found["system-cost"]["total_cost"] == sweep["expansion"]["total_cost"][0]
    assert has(finding_of(sweep).alarms, "rests-on-limit", limits={"site_limit": ["Alta"]}, scenario=scenarios[20])
    assert has(finding_of(sweep).alarms, "no-room-for-a-unit", sites=["Alta"], scenario=scenarios[50], scenarios=1)
    left = ["wind_fixed", "gas_capital", "gas_fixed", "lost_load_price", "start_cost"]
    assert found["default-costs"]["parameters"] == left
    assert "beyond-capacity" not in found
    gas_mw = sweep["expansion"]["gas_mw"][0]
    assert decided(sweep).loc["Gas turbines"].tolist() == [gas_mw / 50 - 2, gas_mw - 100, gas_mw]


def test_a_default_limit_suspect_data_and_unused_input_are_said():
    data = write_utility([5_000] * 100, wind=[0] * 70 + [0.5] * 30)
    pd.Series(3.0, pd.date_range("2024-01-01", periods=100, name="date"), name="price").to_csv("fuel.csv")
    data |= {"fuel_price": "fuel.csv", "forecast": "persistence:24h", "checked": {"idle": "Alta"}}
    params = {"days": ["2024-04-01"], "rps": 0.2, "gas_cost": 40, "replay": False, "mip_gap": 0.01}
    study = {"study": "expansion", "data": data, "params": params}
    sweep = run_here(study)
    found = told(finding_of(sweep))
    assert found["rests-on-limit"]["limits"] == {"the default wind_max_units = 40": ["Alta"]}
    assert (found["suspect-data"]["sites"], found["suspect-data"]["share"]) == (["Alta"], 1)
    assert {"fuel-price-unused", "not-replayed"} <= found.keys()


def test_plans_of_the_first_revision_are_superseded_and_ask_for_a_rerun(seven_store):
    sweep = windpool.open_sweep("expansion")
    assert sweep.verify() == []
    sweep.report()
    assert sweep.verify() == []
    assert SUPERSEDED in finding_of(sweep).alarms
    solved = sweep["expansion"].dropna(subset="total_cost")
    assert solved["cost_per_mwh"].tolist() == pytest.approx((solved["total_cost"] / solved["demand_mwh"]).tolist())
    assert sweep["expansion_years"]["days"].tolist() == [16] * len(solved)
