"""Each fast path, broken on purpose, and what `verify` then says."""

from dataclasses import replace

import numpy as np
import pytest

from tests.messages import codes, has
from tests.studies.bidding.plants import BATTERY, ENGINE, faults, frames, loaded, solved_row
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_shared.studies.bidding.sources import make_setup
from windpool_worker.solvers import Solver
from windpool_worker.studies import bidding
from windpool_worker.studies.bidding import benders_master, dynamic_programming, lagrangian

PLANT = BATTERY | {"units": [ENGINE], "wind_mw": 25, "pv_mw": 12, "weights": "equal"}
PLANT |= {"day": "2024-01-15", "price_days": 2, "wind_days": 4, "alpha": 0.7, "mip_gap": 0.05}


@pytest.fixture(scope="module")
def dataset():
    return loaded(frames(imbalance=True))


@pytest.fixture
def objections(dataset, engines):
    def solve_and_verify(**changes):
        return faults(dataset, *solved_row(dataset, Solver(engines, "highs", 60), **PLANT | changes))

    return solve_and_verify


def changing(monkeypatch, owner, name, change):
    """From now on the function's result is changed."""
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: change(sound(*arguments, **options)))


def test_a_sound_answer_passes_and_its_whole_gap_is_proved(dataset, engines):
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **PLANT)
    assert faults(dataset, parameters, row) == []
    assert 0 < row["verified_gap"] == row["gap"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "change", "code"),
    [
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(ramp_up=99.0), "unit-ramp"),
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(min_mw=1.0), "unit-limits"),
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(start_cost=900.0), "verified-gap"),
        (dynamic_programming.BatteryRules, "of", lambda rules: rules._replace(ceiling_mwh=40.0), "battery-energy"),
        (dynamic_programming.BatteryRules, "of", lambda rules: rules._replace(power_mw=1.0), "verified-gap"),
        (lagrangian.Lagrangian, "_offers_at_kinks", lambda kinks: kinks[:, :1], "verified-gap"),
        (lagrangian, "values_of_offers", lambda totals: 0.999 * totals, "verified-gap"),
        (
            lagrangian.Lagrangian,
            "multipliers_from",
            lambda own: replace(own, weights=0.99 * own.weights),
            "tail-weights",
        ),
        (bidding, "sold", lambda offers: offers + 0.1, "sold"),
    ],
)
def test_a_broken_fast_path_is_found(monkeypatch, objections, owner, name, change, code):
    changing(monkeypatch, owner, name, change)
    assert code in codes(objections())


def test_a_poor_dispatch_of_the_real_day_is_found(monkeypatch, objections):
    def idle_under_the_forecast(plans):
        plan = plans["realised_forecast_plan"]
        return plans | {"realised_forecast_plan": DayPlan(plan.offers, 0 * plan.on, 0 * plan.output, 0 * plan.flow)}

    changing(monkeypatch, bidding, "_with_trials", idle_under_the_forecast)
    assert has(objections(), "not-best", plan="realised_forecast_plan")


@pytest.mark.parametrize("name", ["forecast_plan", "hindsight_plan"])
@pytest.mark.parametrize("part", ["the battery", "the unit engine"])
def test_a_baseline_that_is_not_the_best_is_found(dataset, engines, name, part):
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"price_days": 1, "wind_days": 1})
    real = make_setup(parameters, dataset).real
    market = Market(parameters, real.forecast if name == "forecast_plan" else real.outcome)
    plan = market.unpack(row["proof"][name])
    if part == "the unit engine":
        plan = replace(plan, on=0 * plan.on, output=0 * plan.output)
    else:
        plan = replace(plan, flow=0.98 * plan.flow)
    row["proof"][name] = replace(plan, offers=market.delivered(plan)).packed()
    assert has(faults(dataset, parameters, row), "not-best", plan=name, part=part)


def test_a_curve_to_submit_that_is_not_the_settled_one_is_found(dataset, engines):
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"units": [], "keep_dispatch": True})
    assert faults(dataset, parameters, row) == []
    first, *others = row["bidding_curves"]
    for curves in (others, [first | {"offer_mw": first["offer_mw"] + 0.1}, *others]):
        assert has(faults(dataset, parameters, row | {"bidding_curves": curves}), "curve", hour=0)


def test_a_sale_at_a_negative_price_is_found(monkeypatch, engines):
    data = frames(imbalance=True)
    data["price"]["2024-01-15"] = -20
    monkeypatch.setattr(Market, "must_run_mw", np.full(24, 99.0))
    dataset = loaded(data)
    found = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"units": []}, spread=0.3)
    assert has(faults(dataset, *found), "sold", plan="realised_plan")


def test_curves_that_fall_are_found(monkeypatch, dataset, engines):
    with monkeypatch.context() as patch:
        patch.setattr(Market, "as_curves", lambda market, offers: np.clip(offers, *market.offer_limits))
        patch.setattr(bidding.Curves, "nearest", lambda curves, offers, weights: offers.clip(-5, 30))
        found = solved_row(dataset, Solver(engines, "highs", 60), **PLANT)
    assert "offer-falls" in codes(faults(dataset, *found))


def test_a_benders_bound_below_the_plan_is_found(monkeypatch, dataset, engines):
    """One above the plan is taken as stored, and verified_gap shows that."""
    settings = PLANT | {"risk": "var"}
    changing(monkeypatch, benders_master.Master, "bound", lambda bound: 0.9 * bound)
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **settings)
    assert row["verified_gap"] is None
    assert "above-bound" in codes(faults(dataset, parameters, row))
    row["verified_gap"] = 0.0
    assert "no-multipliers" in codes(faults(dataset, parameters, row))


@pytest.mark.parametrize(
    "column", ["realised_profit", "forecast_plan_profit", "hindsight_profit", "surplus_spread", "cvar"]
)
def test_a_changed_figure_is_found(dataset, engines, column):
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"units": []})
    assert has(faults(dataset, parameters, row | {column: row[column] + 1}), "differs", column=column)
