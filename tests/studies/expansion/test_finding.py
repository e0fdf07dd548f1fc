"""The finding says what is true, and puts what would alarm the reader first."""

import pandas as pd
import pytest

import windpool
from tests.studies.expansion.utilities import system_of, utility, write_utility
from tests.studies.findings import finding_of
from windpool.present.finding import SUPERSEDED
from windpool.studies.expansion.finding import finding
from windpool.sweeps.sweep import Sweep


def told(sweep: Sweep):
    return finding(sweep._view())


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


def test_each_cost_is_named_and_the_worst_replay_leads():
    """The plans see a windy day of 250 MW. On the other day there is no wind, so the less gas, the more is lost."""
    data = write_utility([250, 250], wind=[0.5, 0])
    params = {"days": ["2024-01-01"], "wind_capital": 4_000, "battery_max_units": 0, "wind_max_units": 8}
    study = {"study": "expansion", "data": data, "params": params, "grid": {"rps": [0, 0.4, 0.8, 0.9]}}
    sweep = windpool.run(study, jobs=1, solver="highs", report=False)
    found, rows = told(sweep), sweep["expansion"].set_index("rps")
    base, added = rows["total_cost"][0], rows["total_cost"][0.8] - rows["total_cost"][0]
    assert found.headline.startswith(
        f"A renewable target of 80% adds {added / 1e6:,.1f} million a year ({added / base:.0%}) to the "
        f"{base / 1e6:,.1f} million that the system costs with no target, in-sample on 1 day."
    )
    assert sweep["expansion_target_cost"].set_index("rps")["target_cost"][0.8] == pytest.approx(added)
    # One turbine of 100 MW is left for 250 MW, on half of all days.
    assert f"at worst {150 * 8_760 / 2:,.0f} MWh a year in the replay" in found.alarms[1]
    assert "rps = 0.8" in found.alarms[1]
    alarms = " ".join(found.alarms)
    assert "the builds reach 40.02% for a target of 80.00%" in alarms
    assert "There is no solution in 1 of 4 scenarios" in alarms
    assert "allowed by wind_max_units = 8 at Alta" in alarms
    assert "400 MW at Alta, which has 20" in alarms
    assert sweep.verify() == []


def test_a_default_limit_suspect_data_and_unused_input_are_said():
    data = write_utility([5_000] * 100, wind=[0] * 70 + [0.5] * 30)
    pd.Series(3.0, pd.date_range("2024-01-01", periods=100, name="date"), name="price").to_csv("fuel.csv")
    data |= {"fuel_price": "fuel.csv", "forecast": "persistence:24h", "checked": {"idle": "Alta"}}
    params = {"days": ["2024-04-01"], "rps": 0.2, "gas_cost": 40, "replay": False, "mip_gap": 0.01}
    study = {"study": "expansion", "data": data, "params": params}
    assert "forecast: this is read, but no scenario" in " ".join(windpool.plan(study).notices)
    alarms = " ".join(told(windpool.run(study, jobs=1, solver="highs", report=False)).alarms)
    assert "the default wind_max_units = 40 at Alta" in alarms
    assert "rests on suspect data" in alarms
    assert "fuel_price is read but not used" in alarms


def test_plans_of_the_first_revision_are_superseded_and_ask_for_a_rerun(seven_store):
    sweep = windpool.open_sweep("expansion")
    assert sweep.verify() == []
    sweep.report()
    assert sweep.verify() == []
    assert SUPERSEDED in finding_of(sweep).alarms
    solved = sweep["expansion"].dropna(subset="total_cost")
    assert solved["cost_per_mwh"].tolist() == pytest.approx((solved["total_cost"] / solved["demand_mwh"]).tolist())
    assert sweep["expansion_years"]["days"].tolist() == [16] * len(solved)
