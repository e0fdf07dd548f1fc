"""The user's own equipment, sites and search limits, and the caches that must tell them apart."""

from dataclasses import replace

import numpy as np
import pytest

from tests.messages import has, refused
from tests.studies.hybrid.test_model import DESIGN, site, weather
from tests.studies.solving import answer, columns, completed, dataset
from windpool_shared.components.mixes import Mix
from windpool_shared.data.dataset import Dataset, Labelled, Series
from windpool_shared.data.sites import Sites
from windpool_shared.schema import OutsideSetupError
from windpool_shared.studies.hybrid import STUDY, forecasts, resource
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import FORECASTS, WEATHER, HybridParameters
from windpool_worker import studies
from windpool_worker.solvers import Solver
from windpool_worker.studies.hybrid.design_search import SEARCH

SPEEDS = [2.0, 4.0, 7.0, 11.0, 22.0, 22.5]


def measured_weather(speeds=SPEEDS * 4, curve=None):
    hours = len(speeds)
    values = {"wind_speed_80m": speeds, "irradiance": np.full(hours, 800), "temperature": np.full(hours, 20)}
    series = {name: Series(0, 3_600, np.array([one], dtype=float)) for name, one in values.items()}
    return Dataset(Sites.named([]), series, tables=with_curve(curve) if curve else {})


def with_curve(curve):
    return {"power_curve": Labelled(("wind_speed", "output"), np.array(curve, dtype=float))}


def notices(data, **given):
    setup = completed("hybrid", data, forecaster="persistence", **given).only(STUDY.setup)
    return STUDY.check([setup], data, "auto")


def faults(data, **given):
    return list(STUDY.conflicts(STUDY.complete(HybridParameters(**given), data), data))


@pytest.fixture
def solved(engines):
    def solve(data, **given):
        return answer("hybrid", data, Solver(engines, "highs", 60), **DESIGN | {"forecaster": "persistence"} | given)

    return solve


def test_a_power_curve_takes_the_place_of_the_line(solved):
    data = measured_weather(curve=[[3, 5, 9, 22], [0.1, 0.2, 1, 0.9]])
    steps = columns(solved(data, pv_share=0, keep_dispatch=True).details["hybrid_dispatch"])
    assert steps["available_mw"][:6] == pytest.approx([0, 15, 60, 100 - 20 / 13, 90, 0])


def test_weather_in_steps_of_three_hours_is_refused():
    hourly = measured_weather()
    with refused("coarse-weather", series="wind_speed_80m", step="3h"):
        notices(replace(hourly, given={name: replace(one, step=3 * 3_600) for name, one in hourly.given.items()}))


def test_a_power_curve_without_weather_is_refused():
    with refused("power-curve-without-weather"):
        notices(replace(site(weather(0, 2)), tables=with_curve([[3, 25], [0, 1]])))


def test_a_module_at_its_nominal_operating_temperature_by_hand(solved):
    """At 800 W/m² and 20 °C the cell is at its NOCT."""
    module = {"pv_noct_c": 45, "pv_short_circuit_a": 10, "pv_current_coefficient": 0.005}
    module |= {"pv_open_circuit_v": 52.5, "pv_voltage_coefficient": 0.1}
    found = solved(measured_weather(), pv_share=1, keep_dispatch=True, **module)
    assert found.details["hybrid_dispatch"][0]["available_mw"] == pytest.approx(100 * 0.8 * (10.1 / 10) * (48 / 50))


def test_inputs_that_are_not_used_are_told():
    data = site(weather(0, 2))
    found = notices(data, hub_height=100, pv_noct_c=45)
    assert has(found, "weather-settings-not-used", keys=["hub_height", "pv_noct_c"])
    assert not has(notices(measured_weather(), pv_noct_c=45), "weather-settings-not-used")


def test_the_battery_keeps_to_its_own_power_and_charge(solved):
    given = {"power_ratio": 0.25, "soc_min": 0.2, "soc_max": 0.9, "soc_start": 0.3, "battery_mwh": 20}
    found = solved(site(weather(0, 6)), keep_dispatch=True, look_ahead_hours=8, **given)
    steps = columns(found.details["hybrid_dispatch"])
    assert (steps["stored_mwh"].min(), steps["stored_mwh"].max()) == pytest.approx((4, 18))
    assert found.metrics["inverter_mw"] == pytest.approx(5)
    assert columns(found.details["hybrid_forecasts"])["hours_ahead"].max() == 8


@pytest.mark.parametrize(
    ("given", "column", "value", "side"),
    [
        ({"battery_capital": 0, "ramp_policy": 6, "ramp_penalty": 50}, "battery_mwh", 50, "max"),
        ({"battery_capital": 0, "battery_mwh_max": 2}, "battery_mwh", 2, "max"),
        ({"battery_capital": 1e5, "battery_mwh_min": 3}, "battery_mwh", 3, "min"),
        ({"pv_capital": 1e5}, "pv_share", 0.1, "min"),
        ({"wind_capital": 1e5, "pv_share_max": 0.6}, "pv_share", 0.6, "max"),
    ],
)
def test_a_design_on_a_limit_says_so(solved, given, column, value, side):
    found = solved(site(weather(0, 6)), evaluations=40, **{column: "optimal"} | given).metrics
    assert found[column] == pytest.approx(value, rel=0.01)
    limits = {name: found[name] for name in found if name.endswith("_limit") and found[name]}
    assert limits == {f"{column}_limit": side}


def test_a_design_within_its_limits_is_on_none(solved):
    found = solved(site(weather(0, 6)), battery_mwh="optimal", battery_mwh_max=2_000, evaluations=40).metrics
    assert 5 < found["battery_mwh"] < 1_000
    assert found["battery_mwh_limit"] is None


@pytest.mark.parametrize(
    ("given", "code", "values"),
    [
        ({"soc_min": 0.6}, "start-outside-charge-limits", {"soc_start": 0.5}),
        ({"pv_voltage_coefficient": 14.4}, "no-module-voltage", {"pv_voltage_coefficient": 14.4}),
        ({"pv_share_min": 0.95}, "empty-search-range", {"name": "pv_share", "low": 0.95, "high": 0.9}),
        ({"battery_mwh_min": 60}, "empty-search-range", {"name": "battery_mwh", "low": 60, "high": 50}),
        ({"proxy_price_min": 1_000}, "empty-search-range", {"name": "proxy_price", "low": 1_000, "high": 935}),
    ],
)
def test_equipment_and_limits_in_conflict_are_named(given, code, values):
    assert has(faults(site(weather(0, 2)), **given), code, **values)


def fleet(capacities):
    wind, sun = weather(0, 3)
    data = dataset(kinds=["wind", "wind", "pv"], actual=[wind, weather(1, 3)[0], sun])
    return replace(data, sites=replace(data.sites, capacity_mw=np.array(capacities, dtype=float)))


def test_weights_by_capacity_are_the_fleet_as_built(solved):
    data = fleet([30, 10, 60])
    found = solved(data, weights="capacity", pv_share="weights", keep_dispatch=True)
    available = columns(found.details["hybrid_dispatch"])["available_mw"]
    assert available == pytest.approx([30, 10, 60] @ data.series["actual"].values)


def test_a_chained_mix_is_by_default_no_larger_than_its_sites_can_fill():
    data, weights = fleet([30, 10, 60]), Mix("portfolio/abc", {"s0": 0.25, "s1": 0.25, "s2": 0.5}).text()
    assert completed("hybrid", data, weights=weights, pv_share="weights").capacity_mw == 40
    assert completed("hybrid", data, weights=weights).capacity_mw == pytest.approx(10 / 0.45)
    assert completed("hybrid", data, weights=weights, capacity_mw=100).capacity_mw == 100


def test_weights_by_capacity_need_those_of_the_plants_own_sites():
    data = fleet([30, np.nan, 60])
    assert has(faults(data, weights="capacity"), "no-capacity", sites=["s1"])
    assert has(faults(data, weights="capacity", pool="kind=pv", wind_site="s1"), "no-capacity", sites=["s1"])
    assert faults(data, weights="capacity", wind_site="s0") == []


def test_copies_of_a_site_are_worth_what_that_site_is(solved):
    wind, sun = weather(0, 3)
    copies = dataset(kinds=["wind", "wind", "pv", "pv"], actual=[wind, wind, sun, sun])
    assert solved(copies).metrics["npv"] == pytest.approx(solved(site([wind, sun])).metrics["npv"], rel=1e-12)


@pytest.mark.parametrize(
    ("names", "changed"),
    [
        (WEATHER, {"seed": 1}),
        (FORECASTS, {"look_ahead_hours": 5}),
        (FORECASTS, {"pv_noct_c": 45}),
        (SEARCH, {"soc_min": 0.1}),
    ],
)
def test_a_cache_is_named_by_its_own_parameters_alone(names, changed):
    name = HybridParameters().cache_name("arrays", names)
    assert HybridParameters(**changed).cache_name("arrays", names) != name
    assert HybridParameters(time_limit=5).cache_name("arrays", names) == name


@pytest.mark.parametrize(
    ("module", "names", "dropped"),
    [
        (resource, "WEATHER", "seed"),
        (forecasts, "FORECASTS", "look_ahead_hours"),
        (studies.find_model("hybrid"), "SEARCH", "soc_min"),
    ],
)
def test_no_cache_can_depend_on_a_parameter_that_it_is_not_keyed_by(engines, monkeypatch, module, names, dropped):
    monkeypatch.setattr(module, names, tuple(name for name in getattr(module, names) if name != dropped))
    data = site(weather(0, 365))
    parameters = completed("hybrid", data, weather_samples=1, forecaster="persistence", evaluations=10)
    with pytest.raises(OutsideSetupError, match=dropped):
        studies.find_model("hybrid").solve(parameters, Outlook(parameters, data), Solver(engines, "highs", 60))


def test_a_few_days_are_forecast_by_persistence_unless_another_forecaster_is_asked_for():
    short = measured_weather()
    assert completed("hybrid", short).forecaster == "persistence"
    assert completed("hybrid", measured_weather(SPEEDS * 4 * 14)).forecaster == "linear"
    with refused("too-few-days-to-train", days=14):
        STUDY.check([completed("hybrid", short, forecaster="linear").only(STUDY.setup)], short, "auto")
