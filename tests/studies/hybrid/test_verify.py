"""`verify` against a worker whose rolling horizon, accounts and search are broken on purpose.

The kernel stays broken while `verify` runs, as it would in a faulty release.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.messages import codes
from tests.studies.hybrid.test_model import DESIGN, site, weather
from tests.studies.solving import answer, completed
from windpool.studies.hybrid.verify import Rechecker
from windpool.studies.hybrid.verify.bounds import Windows
from windpool.verify.compare import UnsoundError
from windpool_shared.results import Status, attempt_row
from windpool_shared.studies.hybrid import STUDY, limits, metrics, rolling_horizon
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Plant
from windpool_shared.studies.hybrid.resource import Resource
from windpool_worker.solvers import Solver
from windpool_worker.studies.hybrid import design_search, formulation

DATA = site(weather(5, 16))
TWO_DAYS = {"period": "1970-01-15/1970-01-16"}
CLIFF = site(np.array([np.repeat([1.0, 0.0], [9, 15]), np.zeros(24)]))
SEARCH = {"battery_mwh": "optimal", "evaluations": 10}


@pytest.fixture
def verdict(engines):
    """Returns the answer's status, and the faults that `verify` finds in it."""

    def solve_and_verify(data=DATA, choice="highs", **given):
        given = DESIGN | (TWO_DAYS if data is DATA else {}) | given
        found = answer("hybrid", data, Solver(engines, choice, 60), **given)
        parameters = completed("hybrid", data, **given)
        row = dict.fromkeys(one.name for one in STUDY.metrics) | attempt_row("", parameters, found, "none", 0)
        try:
            return found.status, list(Rechecker(data)(parameters, row))
        except UnsoundError as error:
            return found.status, [error.fault]

    return solve_and_verify


@settings(max_examples=settings().max_examples // 4)
@given(
    seed=st.integers(0, 10**6),
    given=st.fixed_dictionaries(
        {},
        optional={
            "forecaster": st.sampled_from(["perfect", "persistence"]),
            "combine": st.sampled_from(["mwu", "mean"]),
            "capacity_mw": st.sampled_from([0.5, 3_000]),
            "battery_mwh": st.sampled_from([0, 400]),
            "proxy_price": st.just(0),
            "hard_ramp": st.just(True),
            "ramp_penalty": st.sampled_from([0, 1_000]),
            "reserve_share": st.just(0.1),
            "reserve_mw": st.just(0.2),
            "round_trip_efficiency": st.just(0.5),
            "power_ratio": st.just(0.25),
            "soc_min": st.just(0.3),
            "soc_max": st.just(0.5),
            "look_ahead_hours": st.sampled_from([1, 7]),
            "keep_dispatch": st.just(True),
        },
    ),
)
def test_sound_answers_pass(verdict, seed, given):
    data = site(weather(seed, 16), price=np.random.default_rng(seed).normal(60, 70, 24 * 16).round())
    assert verdict(data, **TWO_DAYS | given)[1] == []


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_each_ending_is_proved_for_both_methods(verdict, choice, method):
    given = {"choice": choice, "method": method, "forecaster": "persistence"}
    assert verdict(**given) == (Status.OPTIMAL, [])
    assert verdict(CLIFF, hard_ramp=True, **given) == (Status.INFEASIBLE, [])


def test_a_sound_search_on_sampled_weather_passes(verdict):
    assert verdict(site(weather(6, 365)), weather_samples=1, forecaster="persistence", **SEARCH) == (
        Status.FEASIBLE,
        [],
    )


def with_other(**changes):
    """The kernel solves the LP of another plant than it was given."""

    def fault(patch):
        for name in ("window_lp", "rules_of"):
            sound = getattr(rolling_horizon, name)
            patch(rolling_horizon, name, lambda plant, *more, sound=sound: sound(changed(plant, changes), *more))

    return fault


def changed(plant, changes):
    design = plant.design._replace(**{name: changes[name] for name in changes.keys() & DESIGN.keys()})
    return Plant(plant.parameters.model_copy(update=changes), design, plant.top_price)


def solver_with_other(**changes):
    def fault(patch):
        sound = formulation.window_model
        patch(formulation, "window_model", lambda plant, *more: sound(changed(plant, changes), *more))

    return fault


def no_reserve(patch):
    patch(Plant, "usable", lambda plant, available: available)


def no_half_cycles(patch):
    patch(metrics, "full_cycles", lambda levels, exponent: 0.0)


def no_deviations(patch):
    patch(Plant, "deviation", lambda plant, dispatch: np.zeros(len(dispatch.delivered)))


def search_beyond_its_limits(patch):
    patch(design_search, "search_ranges", lambda *given: {"battery_mwh": (60, 70)})


def always_on_a_limit(patch):
    patch(limits, "_NEAR_MAX", 1.0)


def wind_share_for_pv_share(patch):
    sound = Resource.weighted_pv_share
    patch(Resource, "weighted_pv_share", lambda resource: 1 - sound(resource))


@pytest.mark.parametrize(
    ("fault", "given", "expected"),
    [
        (with_other(proxy_price=0.0), {}, "not-optimal"),
        (with_other(discount=0.3), {}, "not-optimal"),
        (with_other(deviation_share=0.0), {}, "not-optimal"),
        (with_other(ramp_base=1.0), {"ramp_policy": 6}, "not-optimal"),
        (with_other(power_ratio=0.1), {}, "not-optimal"),
        (with_other(power_ratio=1.0), {"power_ratio": 0.1}, "beyond-power"),
        (with_other(soc_min=0.0), {"soc_min": 0.4}, "beyond-charge"),
        (with_other(round_trip_efficiency=1.0), {}, "beyond-charge"),
        (with_other(hard_ramp=False), {"hard_ramp": True, "data": CLIFF, "forecaster": "persistence"}, "beyond-ramp"),
        (solver_with_other(proxy_price=0.0), {"method": "lp"}, "not-optimal"),
        (solver_with_other(deviation_share=0.0), {"method": "lp"}, "not-optimal"),
        (solver_with_other(power_ratio=1.0), {"method": "lp", "power_ratio": 0.1}, "no-feasible-plan"),
        (
            solver_with_other(hard_ramp=True),
            {"method": "lp", "data": CLIFF, "forecaster": "persistence"},
            "impossible-not-proved",
        ),
        (no_reserve, {"reserve_share": 0.1}, "other-output"),
        (no_half_cycles, {}, "battery_damage"),
        (no_deviations, {}, "penalties"),
        (search_beyond_its_limits, SEARCH, "outside-search-limits"),
        (always_on_a_limit, SEARCH | {"battery_mwh_min": 0, "battery_mwh_max": 200}, "battery_mwh_limit"),
        (wind_share_for_pv_share, {"pv_share": "weights", "weights": {"s0": 0.7, "s1": 0.3}}, "pv_share"),
    ],
)
def test_a_broken_worker_is_caught(verdict, monkeypatch, fault, given, expected):
    fault(monkeypatch.setattr)
    found = verdict(**given)[1]
    assert expected in [*codes(found), *(one.values["column"] for one in found if one.code == "differs")]


@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 10**6), noise=st.sampled_from([0.01, 1, 100]))
def test_any_duals_at_all_bound_the_optimum_from_above(seed, noise):
    random = np.random.default_rng(seed)
    usable, prices = random.uniform(0, 100, (30, 5)), random.normal(90, 90, 34)
    plant = Plant(HybridParameters(soc_min=0.1, power_ratio=0.5), Design(0.4, 30.0, 160.0), 300.0)
    dispatch = rolling_horizon.roll(plant, usable, prices)
    windows = Windows(plant.parameters, plant.design, plant.top_price, usable, prices, dispatch)
    duals = windows._candidates(None)
    # Objectives run to thousands, so one that is zero is met only to within rounding.
    assert windows._dual_bounds(duals) == pytest.approx(dispatch.objectives, abs=1e-8)
    wrong = {name: one + random.normal(0, noise, one.shape) for name, one in vars(duals).items()}
    assert (windows._dual_bounds(replace(duals, **wrong)) >= dispatch.objectives - 1e-6).all()


def test_an_hour_that_has_a_plan_is_not_proved_impossible():
    plant = Plant(HybridParameters(hard_ramp=True), Design(0.4, 13.0, 160.0), 100.0)
    usable, prices = np.full((4, 5), 80.0), np.full(8, 100.0)
    so_far = rolling_horizon.roll(plant, usable[:3], prices)
    windows = Windows(plant.parameters, plant.design, plant.top_price, usable, prices, so_far)
    assert not windows.proves_last_impossible()
    assert replace(windows, usable=usable * [[1], [1], [1], [0]]).proves_last_impossible()
