"""Dynamic programming against the MILP, and the worker's Lagrangian bound against verify's and the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from tests.studies.bidding.plants import ENGINE, broken_rules, days, outcomes, terms_of
from windpool.studies.bidding.verify.bound import lagrangian_bound
from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.outcomes import Outcomes, Spreads
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import Market
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.bidding.ascent import ascend
from windpool_worker.studies.bidding.curves import Curves
from windpool_worker.studies.bidding.formulation import ExtensiveForm
from windpool_worker.studies.bidding.lagrangian import Lagrangian
from windpool_worker.studies.bidding.recourse import Recourse
from windpool_worker.studies.bidding.schedules import Schedules
from windpool_worker.studies.bidding.subgradient import StepSizes, descend

NO_BATTERY = {"battery_mwh": 0, "battery_mw": 0}
SEEDS, HOURS = st.integers(0, 10**6), st.sampled_from([1.0, 0.5])
UNITS = st.fixed_dictionaries(
    {
        "a": st.sampled_from([0.5, 0]),
        "min_mw": st.sampled_from([4, 0, 2.5]),
        "ramp_up": st.sampled_from([4.3, 20]),
        "min_on": st.integers(0, 4),
        "min_off": st.integers(0, 3),
        "start_cost": st.sampled_from([40, 0]),
        "initial_mw": st.sampled_from([0, 4, 11.5]),
        "initial_hours": st.sampled_from([None, 0, 1]),
    }
).map(lambda changes: ENGINE | changes)


def one_price_day(seed, hours, lowest_price):
    random = np.random.default_rng(seed)
    price = days(random.uniform(lowest_price, 70, 9))
    given = Outcomes(price, days(random.uniform(0, 12, (2, 9))), days(np.zeros(9)), hours, Spreads(0.2, 0.6))
    return given, random.uniform(0, 20, (1, 9))


def assert_exact(market, offers, engines):
    """Returns how far each outcome's bound lies above its optimum."""
    schedules, recourse = Schedules(market), Recourse(market, Solver(engines, "highs", 60))
    scheduled = schedules.best_response(market.idle(offers))
    exact = [recourse.solve_outcome(offers, outcome).profit for outcome in range(len(market.day))]
    assert broken_rules(market, scheduled.plan.packed(), offers_too=False) == []
    assert market.profits(scheduled.plan) == pytest.approx(exact, abs=1e-4)
    rounded = recourse.round_relaxations(market.idle(offers))[0]
    assert broken_rules(market, rounded.packed(), offers_too=False) == []
    return schedules.bounds(scheduled) - exact


@settings(max_examples=settings().max_examples // 4)
@given(seed=SEEDS, hours=HOURS, unit=UNITS)
def test_one_unit_is_committed_as_by_its_milp(engines, seed, hours, unit):
    given, offers = one_price_day(seed, hours, lowest_price=-10)
    market = Market(BiddingParameters(units=[unit], spread="history", **NO_BATTERY), given)
    assert assert_exact(market, offers, engines).min() >= -1e-4


@settings(max_examples=settings().max_examples // 5)
@given(seed=SEEDS, hours=HOURS, soc=st.sampled_from([(0, 0.5), (0.3, 0.3), (0.2, 1)]), mwh=st.sampled_from([7, 40]))
def test_the_battery_is_dispatched_as_by_its_lp_and_its_water_values_prove_it(engines, seed, hours, soc, mwh):
    given, offers = one_price_day(seed, hours, lowest_price=0)
    parameters = BiddingParameters(units=[], spread="history", soc_min=soc[0], soc_start=soc[1], battery_mwh=mwh)
    assert assert_exact(Market(parameters, given), offers, engines) == pytest.approx(0, abs=1e-4)


@settings(max_examples=settings().max_examples // 12)
@given(seed=SEEDS, hours=HOURS, units=st.lists(UNITS, max_size=2), monotone=st.booleans(), mwh=st.sampled_from([8, 0]))
def test_both_codes_give_one_bound_and_no_multipliers_put_it_below_the_optimum(
    engines, seed, hours, units, monotone, mwh
):
    named = [unit | {"name": f"unit {number}"} for number, unit in enumerate(units)]
    parameters = BiddingParameters(units=named, alpha=0.7, monotone=monotone, battery_mwh=mwh, spread="history")
    market = Market(parameters, replace(outcomes(seed, steps=4, hours=hours), past_spreads=Spreads(0.5, 0.1)))
    solver, random = Solver(engines, "highs", 60), np.random.default_rng(seed)
    optimum = -ExtensiveForm.of(market).solve(solver, 1e-7).objective
    lagrangian = Lagrangian(Schedules(market))
    ascent = ascend(lagrangian.schedules, market.idle(np.zeros(market.prices.shape)), solver)
    tuned = descend(lagrangian, lagrangian.multipliers_from(ascent), StepSizes(60, 0.4, 0.01), solver)[0]
    prices = (random.normal(10, 20, own.shape) for own in (tuned.energy_prices, tuned.energy_prices, market.used))
    assert broken_rules(market, ascent.plan.packed()) == []
    for multipliers in (tuned, Multipliers(market.tail_weights(random.normal(size=len(market.day))), *prices)):
        bound = lagrangian.bound(multipliers, ascent.plan.offers)[0]
        assert lagrangian_bound(terms_of(market), multipliers.packed()) == pytest.approx(bound, rel=1e-9, abs=1e-6)
        assert bound >= optimum - 1e-4


@given(seed=SEEDS)
def test_the_nearest_rising_curve_is_the_isotonic_regression_with_equal_prices_pooled(seed):
    random = np.random.default_rng(seed)
    prices, offers, weights = (
        random.integers(0, 5, (8, 1)),
        random.uniform(0, 9, (8, 1)),
        random.uniform(0.1, 1, (8, 1)),
    )
    market = Market(BiddingParameters(), Outcomes(days(prices), days([9]), days([0]), 1))
    point = np.unique(prices[:, 0], return_inverse=True)[1]
    totals = np.bincount(point, weights[:, 0])
    expected = isotonic_regression(np.bincount(point, (weights * offers)[:, 0]) / totals, weights=totals).x[point]
    assert Curves(market).nearest(offers, weights)[:, 0] == pytest.approx(expected)


def test_where_a_unit_barely_pays_the_bound_is_below_the_lp_relaxation(engines):
    wind = days(np.random.default_rng(0).uniform(0, 25, (20, 4)))
    unit = {"min_mw": 5, "max_mw": 28, "b": 5.6, "c": 62}
    market = Market(
        BiddingParameters(units=[unit], beta=0, **NO_BATTERY), Outcomes(days([9] * 4), wind, days([0] * 4), 1)
    )
    solver, lagrangian = Solver(engines, "highs", 60), Lagrangian(Schedules(market))
    relaxation = -solver.solve(ExtensiveForm.of(market).model, SolveOptions(relaxed=True)).objective
    ascent = ascend(lagrangian.schedules, market.idle(np.full((1, 4), 35.0)), solver)
    multipliers = descend(lagrangian, lagrangian.multipliers_from(ascent), StepSizes(100, 0.4, 0.01), solver)[0]
    assert market.value(ascent.plan) <= lagrangian_bound(terms_of(market), multipliers.packed()) < 0.99 * relaxation
