"""Each fast path, broken on purpose, and what `verify` then says."""

from dataclasses import replace

import numpy as np
import pytest

from tests.studies.bidding.plants import BATTERY, ENGINE, faults, frames, loaded, solved_row
from windpool_shared.studies.bidding.problem import DayPlan, Market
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
        return "; ".join(faults(dataset, *solved_row(dataset, Solver(engines, "highs", 60), **PLANT | changes)))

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
    ("owner", "name", "change", "words"),
    [
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(ramp_up=99.0), "ramps too fast"),
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(min_mw=1.0), "beyond its limits"),
        (dynamic_programming.UnitRules, "of", lambda rules: rules._replace(start_cost=900.0), "its multipliers leave"),
        (dynamic_programming.BatteryRules, "of", lambda rules: rules._replace(ceiling_mwh=40.0), "the battery holds"),
        (dynamic_programming.BatteryRules, "of", lambda rules: rules._replace(power_mw=1.0), "its multipliers leave"),
        (lagrangian.Lagrangian, "_offers_at_kinks", lambda kinks: kinks[:, :1], "its multipliers leave"),
        (lagrangian, "values_of_offers", lambda totals: 0.999 * totals, "its multipliers leave"),
        (lagrangian.Lagrangian, "multipliers_from", lambda own: replace(own, weights=0.99 * own.weights), "weights"),
        (bidding, "sold", lambda offers: offers + 0.1, "not what the curves"),
    ],
)
def test_a_broken_fast_path_is_found(monkeypatch, objections, owner, name, change, words):
    changing(monkeypatch, owner, name, change)
    assert words in objections()


def test_a_poor_dispatch_of_the_real_day_is_found(monkeypatch, objections):
    def idle_under_the_forecast(plans):
        plan = plans["realised_forecast_plan"]
        return plans | {"realised_forecast_plan": DayPlan(plan.offers, 0 * plan.on, 0 * plan.output, 0 * plan.flow)}

    changing(monkeypatch, bidding, "_with_trials", idle_under_the_forecast)
    assert "in realised_forecast_plan, another dispatch of the same day would earn more" in objections()


def test_a_sale_at_a_negative_price_is_found(monkeypatch, engines):
    """The worker and the rest of verify share `cleared`, so only the check of its own can tell."""
    data = frames(imbalance=True)
    data["price"]["2024-01-15"] = -20
    monkeypatch.setattr(Market, "must_run_mw", np.full(24, 99.0))
    dataset = loaded(data)
    found = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"units": []}, spread=0.3)
    assert "more is sold at a negative price" in " ".join(faults(dataset, *found))


def test_curves_that_fall_are_found(monkeypatch, dataset, engines):
    with monkeypatch.context() as patch:
        patch.setattr(Market, "as_curves", lambda market, offers: np.clip(offers, *market.offer_limits))
        patch.setattr(bidding.Curves, "nearest", lambda curves, offers, weights: offers.clip(-5, 30))
        found = solved_row(dataset, Solver(engines, "highs", 60), **PLANT)
    assert "falls as the price rises" in " ".join(faults(dataset, *found))


def test_a_benders_bound_below_the_plan_is_found(monkeypatch, dataset, engines):
    """One above the plan is taken as stored, and verified_gap shows that."""
    settings = PLANT | {"risk": "var"}
    changing(monkeypatch, benders_master.Master, "bound", lambda bound: 0.9 * bound)
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **settings)
    assert row["verified_gap"] is None
    assert "above its own bound" in " ".join(faults(dataset, parameters, row))
    row["verified_gap"] = 0.0
    assert "no multipliers to prove it" in " ".join(faults(dataset, parameters, row))


@pytest.mark.parametrize(
    "column", ["realised_profit", "forecast_plan_profit", "hindsight_profit", "surplus_spread", "cvar"]
)
def test_a_changed_figure_is_found(dataset, engines, column):
    parameters, row = solved_row(dataset, Solver(engines, "highs", 60), **PLANT | {"units": []})
    assert column in faults(dataset, parameters, row | {column: row[column] + 1})[0]
