"""The hybrid plant's compiled dispatch against the solver, and its forecasts, ageing, value and search."""

import os
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.solving import answer, columns, completed, dataset
from windpool.studies.hybrid.verify.bounds import Windows
from windpool.studies.hybrid.verify.ledger import equivalent_cycles
from windpool_shared.data.cache import MemoryCache
from windpool_shared.results import Status
from windpool_shared.studies.hybrid import forecasts, rolling_horizon
from windpool_shared.studies.hybrid.forecasts import fitted_regressions, weights_by_error
from windpool_shared.studies.hybrid.metrics import full_cycles
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Plant
from windpool_shared.studies.hybrid.training_set import future
from windpool_shared.weather.power import pv_factor, wind_factor
from windpool_shared.weather.sampling import hourly_correlations, sampled_days
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.hybrid import formulation
from windpool_worker.studies.hybrid.design_search import DesignSearch

DESIGN = {"pv_share": 0.4, "battery_mwh": 13, "proxy_price": 160}


def weather(seed, days):
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    wind = np.convolve(random.normal(size=len(hours) + 39), 0.9 ** np.arange(40), "valid")
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(0).round(9) * np.repeat(random.uniform(0.4, 1, days), 24)
    return np.array([1 / (1 + np.exp(0.5 - wind / 2)), sun * random.uniform(0.85, 1, len(hours))])


def site(factors, **more):
    return dataset(kinds=["wind", "pv"], actual=factors, **more)


@pytest.fixture
def solved(engines):
    return lambda data, **given: answer("hybrid", data, Solver(engines, "highs", 120), **DESIGN | given)


@settings(max_examples=settings().max_examples // 5)
@given(
    seed=st.integers(0, 10**6),
    design=st.builds(
        Design, st.just(0.4), st.sampled_from([13.0, 0.0, 0.1, 300.0]), st.sampled_from([160.0, 0.0, 900.0])
    ),
    rules=st.fixed_dictionaries(
        {
            "ramp_slope": st.sampled_from([-0.1, 0.0, 0.2]),
            "ramp_base": st.sampled_from([0.1, 0.25]),
            "ramp_penalty": st.sampled_from([5.0, 0.0, 0.5]),
            "deviation_share": st.sampled_from([0.25, 0.0, 2.0]),
            "discount": st.sampled_from([0.75, 1.0]),
            "round_trip_efficiency": st.sampled_from([0.9, 1.0, 0.3]),
            "power_ratio": st.sampled_from([1.0, 0.25, 3.0]),
            "soc_min": st.sampled_from([0.0, 0.2]),
            "soc_max": st.sampled_from([1.0, 0.8]),
            "soc_start": st.sampled_from([0.5, 0.2, 0.8]),
            "look_ahead_hours": st.sampled_from([4, 1, 9, 24]),
        }
    ),
)
def test_each_windows_objective_is_the_solvers_and_both_are_proved(choice, engines, seed, design, rules):
    random, hours = np.random.default_rng(seed), rules["look_ahead_hours"] + 1
    usable = random.uniform(-30, 120, (12, hours)).clip(0)
    prices = random.normal(90, 90, 11 + hours).round(-(seed % 3))
    plant, solver = Plant(HybridParameters(**rules), design, prices[:12].max()), Solver(engines, choice, 60)
    dispatch = rolling_horizon.roll(plant, usable, prices)
    stored, past = plant.stored(dispatch).clip(plant.battery.floor_mwh, plant.battery.ceiling_mwh), None
    for hour, expected in enumerate(usable):
        model = formulation.window_model(plant, expected, prices[hour : hour + hours], past)[0]
        best = -solver.solve(model, SolveOptions(tolerance=1e-9)).objective
        assert dispatch.objectives[hour] == pytest.approx(best, rel=1e-7, abs=1e-4)
        past = formulation.Past(dispatch.delivered[hour], dispatch.planned[hour], stored[hour + 1])
    for one in (dispatch, formulation.roll(solver, plant, usable, prices)):
        assert Windows(plant.parameters, design, plant.top_price, usable, prices, one).gap() < 1e-8


def test_the_totals_are_the_solvers_and_energy_balances(solved):
    data, given = site(weather(0, 4)), {"forecaster": "persistence", "keep_dispatch": True, "reserve_share": 0.05}
    fast, slow = (solved(data, method=method, **given) for method in ("auto", "lp"))
    assert fast.status is Status.OPTIMAL
    assert fast.metrics["npv"] == pytest.approx(slow.metrics["npv"], rel=1e-7)
    steps = columns(fast.details["hybrid_dispatch"])
    used = steps["available_mw"] - steps["curtailed_mw"]
    assert used + steps["discharge_mw"] - steps["charge_mw"] == pytest.approx(steps["delivered_mw"], abs=1e-7)
    assert (used <= 0.95 * steps["available_mw"] + 1e-7).all()
    inflow = 0.9**0.5 * steps["charge_mw"] - steps["discharge_mw"] / 0.9**0.5
    assert np.diff(steps["stored_mwh"], prepend=6.5) == pytest.approx(inflow, abs=1e-9)
    ramps = np.sort(np.diff(steps["delivered_mw"]))  # Of 95 ramps, the percentiles are the two extremes.
    assert (fast.metrics["step_p005_mw"], fast.metrics["step_p995_mw"]) == (ramps[0], ramps[-1])
    assert fast.metrics["ramp_p995_mw"] < ramps[-1]
    assert steps["charge_mw"].any()
    assert not (steps["charge_mw"] * steps["discharge_mw"]).any()


@pytest.mark.parametrize(
    ("forecaster", "combine"),
    [("persistence", "mean"), ("linear", "mean"), ("linear", "mwu-error"), ("linear", "mwu"), ("perfect", "mean")],
)
def test_only_perfect_forecasts_see_the_future(solved, forecaster, combine):
    factors = weather(1, 24)
    changed = np.hstack([factors[:, :-30], np.zeros((2, 30))])
    given = {"forecaster": forecaster, "combine": combine, "period": "1970-01-21/1970-01-24", "keep_dispatch": True}
    before, after = (columns(solved(site(one), **given).details["hybrid_dispatch"]) for one in (factors, changed))
    same = all((before[name][:-30] == after[name][:-30]).all() for name in ("delivered_mw", "stored_mwh"))
    assert same == (forecaster != "perfect")


@pytest.mark.parametrize(("period", "first_trained"), [(None, 168), ("1970-01-11/1970-01-30", 240)])
def test_each_hour_is_forecast_by_a_model_of_earlier_hours(monkeypatch, period, first_trained):
    """Each hour's output is its own number, so the training set tells which hours were its targets."""
    hours, last_targets = 24 * 30, []

    def fitted(training_set):
        last_targets.append(round((training_set.change + training_set.past[:, -1:]).max() * 1e3))
        return [lambda every_hour: np.full(every_hour.change.shape, len(last_targets) / 1e3)]

    monkeypatch.setattr(forecasts, "fitted_regressions", fitted)
    data = site(np.tile(np.arange(hours) / 1e3, (2, 1)))
    outlook = Outlook(completed("hybrid", data, period=period), data)
    now = outlook.runs.factors[0, :, 0]
    models = ((outlook.members[0, 0, :, 0, 0] - now) * 1e3).round().astype(int)
    assert last_targets[:2] == [first_trained - 1, 2 * first_trained - 1]
    assert models.tolist() == np.searchsorted(last_targets, (now * 1e3).round()).tolist()


def test_sampled_weather_is_forecast_by_a_model_that_was_trained_on_other_samples(monkeypatch):
    trained_on = []
    monkeypatch.setattr(forecasts, "fitted_regressions", lambda own: trained_on.append(own) or fitted_regressions(own))
    data = site(weather(4, 365))
    outlook = Outlook(completed("hybrid", data, weather_samples=1), data)
    assert outlook.members.shape[:3] == (3, 5, 2_184)
    assert np.isin(outlook.runs.factors[..., 0], trained_on[0].past[..., 0]).mean() < 0.01


def test_weights_move_toward_a_member_that_is_given_the_truth():
    data = site(weather(2, 30))
    outlook = Outlook(parameters := completed("hybrid", data, mwu_rate=2, **DESIGN), data)
    factors = outlook.runs.factors[0]
    outlook.members = np.concatenate([outlook.members, future(factors, 4)[None, None]], axis=1)
    plant = Plant(parameters, outlook.given_design(parameters), outlook.runs.top_price)
    for weights in (outlook.weights_by_profit(plant, 0), weights_by_error(outlook.members[0], factors, 2)[..., 0]):
        assert weights.sum(axis=0) == pytest.approx(1)
        assert weights[-1, 0] == pytest.approx(1 / 6)
        assert weights[-1, -1] > 0.8


@pytest.mark.parametrize("forecaster", ["linear", "lstm"])
def test_ensembles_beat_persistence_on_days_that_they_never_saw(solved, forecaster):
    if forecaster == "lstm" and not (find_spec("torch") or os.environ.get("CI")):
        pytest.skip("PyTorch is an optional extra")
    given = {"period": "1970-02-20/1970-03-01", "networks": 3, "networks_kept": 2, "training_steps": 150}
    given["look_ahead_hours"] = 3
    errors = columns(solved(site(weather(3, 60)), forecaster=forecaster, **given).details["hybrid_forecasts"])
    ratios = errors["error"] / errors["persistence_error"]
    assert ratios[errors["kind"] == "pv"].max() < 0.6
    assert ratios[errors["kind"] == "wind"].max() < 1.15


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_an_impossible_hour_is_named(solved, method):
    factors = np.array([np.repeat([1.0, 0.0], [9, 15]), np.zeros(24)])
    found = solved(site(factors), hard_ramp=True, forecaster="persistence", method=method)
    assert found.status is Status.INFEASIBLE
    assert "1970-01-01 09:00" in found.message
    assert solved(site(factors), hard_ramp=True, forecaster="perfect", method=method).metrics["ramp_down_count"] == 0


def test_operating_costs_come_off_each_year(solved):
    data, given = site(weather(0, 2)), {"forecaster": "persistence"}
    free = solved(data, **given).metrics
    found = solved(data, wind_operating_cost=40, pv_operating_cost=20, battery_operating_cost=10, **given).metrics
    assert (free["operating_cost"], found["operating_cost"]) == (0, pytest.approx(60e3 * 40 + 40e3 * 20 + 13e3 * 10))
    years = sum((1.01 / 1.05) ** year for year in range(1, 26))
    assert free["npv"] - found["npv"] == pytest.approx(years * found["operating_cost"])


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize(
    ("prices", "battery"),
    [
        ([-50, -50], {"soc_start": 1, "round_trip_efficiency": 0.81}),
        ([100, 10], {"soc_start": 0, "round_trip_efficiency": 1}),
    ],
)
def test_a_battery_earns_nothing_by_burning_energy_or_from_a_charge_it_never_had(solved, method, prices, battery):
    data = site(np.zeros((2, 2)), price=np.array(prices))
    found = solved(data, battery_mwh=1, proxy_price=0, forecaster="perfect", method=method, **battery).metrics
    assert (found["revenue"], found["delivered_mwh"]) == pytest.approx((0, 0), abs=1e-9)


def test_hours_repeated_at_15_minutes_are_worth_the_same(solved):
    hourly = site(weather(0, 3), price=np.arange(72) % 24 * 5 - 10)
    finer = {name: replace(one, step=900, values=one.values.repeat(4, axis=1)) for name, one in hourly.given.items()}
    values = [solved(data, forecaster="persistence").metrics["npv"] for data in (hourly, replace(hourly, given=finer))]
    assert values[0] == pytest.approx(values[1])


def test_the_value_of_steady_wind_by_hand(solved):
    data = site([np.full(24, 0.5), np.zeros(24)], price=np.full(24, 100))
    found = solved(data, pv_share=0, battery_mwh=0, forecaster="persistence").metrics
    growth, capital = 1 + 0.04 / 1.01, 160e6
    earned = sum(50 * 100 * 8_760 / growth**year for year in range(1, 26))
    assert found["npv"] == pytest.approx(earned - capital + 0.8**25 * capital / growth**25)


@given(st.lists(st.integers(0, 8), min_size=3, max_size=40))
def test_rainflow_counts_as_the_library_does(levels):
    expected = sum(count * (depth / 8) ** 1.759 for depth, count in rainflow.count_cycles(levels))
    assert full_cycles(np.array(levels) / 8, 1.759) == pytest.approx(expected)
    assert equivalent_cycles(np.array(levels) / 8, 1.759) == pytest.approx(expected)


def test_the_power_curves():
    assert wind_factor(np.array([2.9, 8, 13, 25, 25.1])).tolist() == [0, 0.5, 1, 1, 0]
    assert pv_factor(np.array([0, 1_000]), 25 - 23 / 0.8) == pytest.approx([0, 1])


@pytest.mark.parametrize("seed", range(3))
def test_sampled_weather_keeps_means_within_3_percent_and_correlations_within_a_twentieth(seed):
    history = weather(seed, 91).T.reshape(91, 24, 2)
    sampled = sampled_days(history, 31, 91, [seed])
    assert np.allclose(sampled_days(history, 2, 91, [seed]), sampled[:2])
    days = sampled.reshape(-1, 24, 2)
    assert days.mean(axis=(0, 1)) == pytest.approx(history.mean(axis=(0, 1)), rel=0.03)
    assert np.sqrt(np.nanmean((hourly_correlations(days) - hourly_correlations(history)) ** 2)) < 0.05
    assert not days[:, :6, 1].any()


@pytest.mark.parametrize("search", ["auto", "genetic"])
def test_a_search_finds_the_top_and_a_stopped_one_goes_on(search):
    parameters, unknown, asked = HybridParameters(search=search), Design(np.nan, np.nan, np.nan), []

    def value(design):
        asked.append(design)
        if len(asked) == 60:
            raise TimeoutError
        return (
            -((design.pv_share - 0.3) ** 2)
            - (design.battery_mwh / 50 - 0.2) ** 2
            - (design.proxy_price / 500 - 0.3) ** 2
        )

    with pytest.raises(TimeoutError):
        DesignSearch(parameters, unknown, 100, cache := MemoryCache()).run(value)
    (resumed := DesignSearch(parameters, unknown, 100, cache)).run(value)
    assert len(asked) == 151
    (whole := DesignSearch(parameters, unknown, 100, MemoryCache())).run(value)
    assert resumed.tried == whole.tried
    assert max(whole.tried.values()) > -0.002
