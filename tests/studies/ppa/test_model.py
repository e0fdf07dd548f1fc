"""The fast path of `ppa` against its plain LP, and what must hold of its results."""

from dataclasses import replace
from datetime import UTC, date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from tests.studies.solving import answer, columns, completed, objections
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.sites import Sites
from windpool_shared.results import Status
from windpool_shared.times import DAY, HOUR, midnight
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies import ppa
from windpool_worker.studies.ppa import cutting_planes
from windpool_worker.studies.ppa.formulation import plain_model
from windpool_worker.studies.ppa.problem import Promise

START = midnight(date(2001, 1, 1), UTC)
LONG_STEPS = {"resolution": "1752h", "battery_hours": 4_000, "battery_cost": 30}
"""Five steps a year, so that the plain LP of several years is small."""


def fleet(actual, step=HOUR, capacity_mw=10.0, **series):
    actual = np.array(actual, dtype=float)
    count = len(actual)
    sites = Sites.named([f"s{n}" for n in range(count)])
    sites = replace(sites, capacity_mw=np.zeros(count) + capacity_mw)
    sites.labels["offer"] = [str(30 + 17 * n % 40) for n in range(count)]
    given = {"actual": actual, **series}
    return Dataset(sites, {name: Series(START, step, np.atleast_2d(values) * 1.0) for name, values in given.items()})


def random_fleet(seed, sites, steps, step, ties=False, priced=True, shaped=True):
    """With `ties`, values are round, so that output often equals the load, and sites may be copies."""
    random = np.random.default_rng(seed)
    actual, demand = random.uniform(-0.2, 1, (sites, steps)), random.uniform(0.2, 2, steps)
    if ties:
        actual, demand = (2 * actual).round() / 2, demand.round()
        actual[-1] = actual[0]
    actual[0, 0], demand[::3] = 1, 1
    series = {"price": random.uniform(-40, 120, steps)} if priced else {}
    return fleet(
        actual, step, random.choice([4.0, 10.0, 50.0], sites), **series, **{"demand": demand} if shaped else {}
    )


def years_of_long_steps(seed, sites, years, **options):
    """Daily data from 2001 on, which holds each value for 73 days."""
    data = random_fleet(seed, sites, 5 * years + 1, DAY, **options)
    given = {name: replace(one, values=one.values.repeat(73, axis=1)) for name, one in data.given.items()}
    return Dataset(data.sites, given)


def plain_optimum(data, solver, **settings):
    parameters = completed("ppa", data, **settings)
    model, _, _ = plain_model(Promise.of(parameters, ppa.prepare(parameters, data).pool))
    return solver.solve(model, SolveOptions(tolerance=1e-9))


def assert_equals_the_plain_lp(data, solver, settings):
    fast, plain = answer("ppa", data, solver, **settings), plain_optimum(data, solver, **settings)
    assert fast.status == plain.status
    assert objections("ppa", data, fast, **settings) == []
    assert fast.metrics["firm_mw"] >= fast.metrics["alone_firm_mw"] * (1 - 1e-9)
    if fast.status is Status.OPTIMAL:
        assert fast.metrics["net_cost"] == pytest.approx(plain.objective, rel=1e-6, abs=1e-3)
        assert fast.metrics["worst_matching"] >= settings["matching"] - 1e-8


PROMISES = st.fixed_dictionaries(
    {
        "volume_mw": st.sampled_from(["half", 0.5, 2, 5]),
        "matching": st.sampled_from([0.3, 0.75, 0.9, 1.0]),
        "site_price": st.sampled_from([50.0, "offer", "offer", 0.0, -5.0]),
        "efficiency": st.sampled_from([0.5, 0.9, 1.0]),
        "weights": st.sampled_from(["free", "free", "capacity", {"s0": 1.0}]),
    }
)
DATA = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "sites": st.integers(1, 4),
        "ties": st.booleans(),
        "priced": st.booleans(),
        "shaped": st.booleans(),
    }
)


@given(
    data=DATA,
    promise=PROMISES,
    steps=st.integers(1, 60),
    minutes=st.sampled_from([15, 60]),
    battery_cost=st.sampled_from([0.0, 2e3, 2e4, 2e6]),
    battery_hours=st.sampled_from([0.1, 1.0, 4.0]),
)
def test_one_period_equals_the_plain_lp(data, promise, steps, minutes, battery_cost, battery_hours, engines, choice):
    settings = promise | {"resolution": f"{minutes}min", "battery_cost": battery_cost, "battery_hours": battery_hours}
    solver = Solver(engines, choice, 60)
    assert_equals_the_plain_lp(random_fleet(steps=steps, step=60 * minutes, **data), solver, settings)
    assert solver.name == choice


@pytest.mark.slow
@given(data=DATA, promise=PROMISES, years=st.integers(2, 3), battery_cost=st.sampled_from([0.0, 5.0, 300.0]))
def test_several_years_equal_the_plain_lp(data, promise, years, battery_cost, engines, choice):
    settings = LONG_STEPS | promise | {"battery_cost": battery_cost}
    assert_equals_the_plain_lp(years_of_long_steps(years=years, **data), Solver(engines, choice, 60), settings)


def results(found):
    years, builds = columns(found.details["ppa_years"]), columns(found.details["ppa_builds"])
    return [*builds["mw"], found.metrics["battery_mwh"], *years["held_out_matching"], *years["single_year_misses"]]


@pytest.mark.parametrize(
    "costs", [{}, {"battery_cost": 0}, {"site_price": 0}, {"battery_cost": 0, "site_price": 0}], ids=str
)
def test_ties_end_the_same_on_both_solvers_whatever_was_solved_before(costs, engines):
    data = years_of_long_steps(3, 4, 3, ties=True, priced=False)
    settings = LONG_STEPS | {"volume_mw": 3, "matching": 0.8} | costs
    parameters = completed("ppa", data, **settings)
    setup = ppa.prepare(parameters, data)
    for other in (
        {"matching": 0.6},
        {"volume_mw": 1, "site_price": "offer"},
        {"weights": "equal"},
        {"efficiency": 0.5},
    ):
        ppa.solve(completed("ppa", data, **settings | other), setup, Solver(engines, "highs", 60))
    fresh = results(answer("ppa", data, Solver(engines, "highs", 60), **settings))
    for choice in ("highs", "gurobi"):
        assert results(ppa.solve(parameters, setup, Solver(engines, choice, 60))) == pytest.approx(fresh, abs=1e-5)


def test_cuts_carry_over_to_the_next_scenario(engines, monkeypatch):
    data, made, make_cut = random_fleet(0, 6, 500, HOUR), [], cutting_planes.make_cut
    monkeypatch.setattr(cutting_planes, "make_cut", lambda *arguments: made.append(1) or make_cut(*arguments))
    first, second = (completed("ppa", data, site_price=90, battery_cost=cost) for cost in (20_000, 20_100))
    setup, counts = ppa.prepare(first, data), []
    for parameters in (first, second):
        ppa.solve(parameters, setup, Solver(engines, "highs", 60))
        counts.append(len(made) - sum(counts))
    assert counts[1] < counts[0] / 3


def test_a_master_that_is_built_anew_ends_on_the_same_optimum(engines, choice, monkeypatch):
    monkeypatch.setattr(cutting_planes, "_MOST_ROWS", 4)
    monkeypatch.setattr(cutting_planes, "_FIRST_ROWS", 1)
    settings = {"matching": 0.95, "site_price": "offer"}
    assert_equals_the_plain_lp(random_fleet(1, 8, 200, HOUR, priced=False), Solver(engines, choice, 60), settings)


def test_each_side_plan_is_the_optimum_of_its_own_years(engines):
    data, solver = years_of_long_steps(5, 3, 2), Solver(engines, "highs", 60)
    settings = LONG_STEPS | {"volume_mw": 2, "site_price": 90}
    del data.given["demand"]
    plans = np.reshape(answer("ppa", data, solver, **settings).proof["side_plans"], (4, -1))
    for year, without_other, alone in ((2001, 1, 2), (2002, 0, 3)):
        plain = plain_optimum(data, solver, **settings, period=f"{year}-01-01/{year}-12-31")
        assert plans[without_other] == pytest.approx(plain.values[:4], abs=1e-5)
        assert plans[alone] == pytest.approx(plain.values[:4], abs=1e-5)


def test_a_plan_made_on_a_windy_year_falls_short_in_a_calm_one(engines):
    data = fleet([np.repeat([0.5, 0.4, 0.25], 365)], DAY)
    found = answer("ppa", data, Solver(engines, "highs", 60), resolution="24h", volume_mw=1, matching=0.8)
    years = columns(found.details["ppa_years"])
    assert found.metrics["taken_mw"] == pytest.approx(3.2)
    assert years["held_out_matching"] == pytest.approx([1, 1, 0.5])
    assert years["single_year_misses"].tolist() == [2, 1, 0]
    assert years["surplus_mwh"] == pytest.approx([0.6 * 8_760, 0.28 * 8_760, 0])


@given(seed=st.integers(0, 10**6), matching=st.sampled_from([0.2, 0.6, 0.8, 1.0]), copies=st.integers(1, 4))
def test_copies_of_one_site_gain_nothing_by_pooling(seed, matching, copies, engines):
    random = np.random.default_rng(seed)
    data = fleet([random.uniform(-0.1, 1, 12)] * copies, capacity_mw=random.uniform(1, 50, copies))
    found = answer("ppa", data, Solver(engines, "highs", 60), matching=matching).metrics
    assert found["firm_mw"] == pytest.approx(found["alone_firm_mw"], rel=1e-9)


def test_day_and_night_are_firm_only_together(engines):
    found = answer("ppa", fleet([[1, 0] * 6, [0, 1] * 6]), Solver(engines, "highs", 60), matching=0.8).metrics
    assert (found["firm_mw"], found["alone_firm_mw"], found["volume_mw"]) == pytest.approx((12.5, 0, 5))


def test_the_most_that_the_sites_can_match_is_just_feasible(engines, choice):
    data, solver = random_fleet(2, 3, 48, HOUR), Solver(engines, choice, 60)
    found = answer("ppa", data, solver, volume_mw=100)
    assert (found.status, found.message.code) == (Status.INFEASIBLE, "volume-too-large")
    for name, most in (("matching", "most_matching"), ("volume_mw", "most_volume_mw")):
        for factor, status in ((1, Status.OPTIMAL), (1.0001, Status.INFEASIBLE)):
            settings = {"volume_mw": 100, name: factor * found.metrics[most]}
            assert answer("ppa", data, solver, **settings).status is status
            assert plain_optimum(data, solver, **settings).status is status


def test_p_values_are_those_of_a_normal_distribution(engines):
    factors = np.array([[0.2, 0.3, 0.4, 0.3, 0.25], [0.4, 0.3, 0.2, 0.35, 0.3]])
    days = np.array([365, 365, 365, 366, 365])
    data = fleet(factors.repeat(days, axis=1), DAY, price=np.full(days.sum(), 40))
    found = answer("ppa", data, Solver(engines, "highs", 60), resolution="24h", side_plans=False)
    pooled = 240 * days * factors.sum(axis=0)
    ten_years = next(row for row in found.details["ppa_yield"] if (row["site"], row["horizon_years"]) == (None, 10))
    assert found.metrics["p90_mwh"] == pytest.approx(norm.ppf(0.1, pooled.mean(), pooled.std(ddof=1)))
    assert found.metrics["alone_p90_mwh"] < found.metrics["p90_mwh"]
    assert ten_years["p99_revenue"] == pytest.approx(40 * norm.ppf(0.01, pooled.mean(), pooled.std(ddof=1) / 10**0.5))
    assert (ten_years["capture_price"], ten_years["value_factor"]) == pytest.approx((40, 1))
    assert "held_out_matching" not in found.details["ppa_years"][0]
    shorter = answer("ppa", data, Solver(engines, "highs", 60), resolution="24h", period="2001-01-01/2004-12-31")
    assert "p50_mwh" not in shorter.metrics


def test_a_period_pays_only_its_part_of_the_battery(engines):
    settings = {"volume_mw": 1, "matching": 1, "site_price": 0, "battery_cost": 8_760, "battery_hours": 1}
    found = answer("ppa", fleet([[1, 0] * 12]), Solver(engines, "highs", 60), **settings)
    assert (found.metrics["battery_mwh"], found.metrics["net_cost"]) == pytest.approx((1 / 0.9, 24 / 0.9))
    assert found.metrics["whole_years"] == 0


def test_time_that_runs_out_in_the_side_plans_leaves_the_plan_and_nulls(engines, monkeypatch):
    data, solver, run = years_of_long_steps(0, 3, 2), Solver(engines, "highs", 60), cutting_planes.Search.run

    def run_and_use_up_the_time(search):
        found = run(search)
        solver.spare(-60)
        return found

    monkeypatch.setattr(cutting_planes.Search, "run", run_and_use_up_the_time)
    found = answer("ppa", data, solver, **LONG_STEPS)
    assert (found.status, found.message.code) == (Status.FEASIBLE, "out-of-time")
    assert "held_out_matching" not in found.details["ppa_years"][0]
    assert objections("ppa", data, found, **LONG_STEPS) == []
    assert answer("ppa", data, solver, **LONG_STEPS).status is Status.NO_SOLUTION
