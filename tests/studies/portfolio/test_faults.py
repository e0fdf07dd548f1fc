"""Faults put into the fast path, the metrics and the derived tables on purpose. `verify` must find each."""

from dataclasses import replace

import numpy as np
import pytest

from tests.faults import Fault, assert_verify_finds
from tests.fleets import study_file
from tests.messages import codes, has
from tests.studies.portfolio.fleets import random_fleet
from tests.studies.solving import answer, objections
from windpool_shared.components import risk
from windpool_shared.results import Status
from windpool_worker.solvers import Solver
from windpool_worker.studies.portfolio import aggregation, floorless, optimiser, small_lp
from windpool_worker.studies.portfolio.branch_and_bound import BranchAndBound
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.problem import Errors, Problem
from windpool_worker.studies.portfolio.region import Empty
from windpool_worker.studies.portfolio.warm_start import WarmStart

DATA = random_fleet(steps=240)


def faults_of(engines, data=DATA, **settings):
    found = answer("portfolio", data, Solver(engines, "highs", 60), **settings)
    assert found.status in (Status.OPTIMAL, Status.INFEASIBLE)
    return objections("portfolio", data, found, **settings)


def test_the_sound_fast_path_passes(engines):
    assert faults_of(engines, gamma=0.8, max_weight=0.2) == []


def test_a_bound_that_is_too_high_ends_the_loop_too_soon(engines, monkeypatch):
    monkeypatch.setattr(small_lp, "MOST_STEPS", 0)
    monkeypatch.setattr(aggregation, "warm_start", lambda one, *_: WarmStart(one.region.inside, one.errors.means))
    monkeypatch.setattr(Problem, "bound", lambda *_: np.inf)
    assert "gap" in codes(faults_of(engines, gamma=0.5))


def test_a_cvar_that_is_measured_too_low(engines, monkeypatch):
    monkeypatch.setattr(risk, "cvar", lambda losses, alpha: risk.value_at_risk(losses, alpha))
    assert has(faults_of(engines, gamma=0.5), "differs", column="cvar")


def test_an_optimum_that_is_reused_for_another_alpha(engines, monkeypatch):
    solve = floorless._solve_lp
    monkeypatch.setattr(floorless, "_solve_lp", lambda problem, solver: solve(replace(problem, alpha=0.5), solver))
    assert "gap" in codes(faults_of(engines, gamma=0.5))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gamma", 0.9),
        ("max_weight", 0.2),
        ("max_sites", 3),
        ("min_weight", 0.15),
        ("pool_mw", 300.0),
        ("max_group_weight", 0.34),
        ("max_cost", 1.3e6),
    ],
)
def test_a_mix_that_breaks_a_limit(name, value, engines):
    free = {"gamma": 0.5, "group": "node", "site_cost": "cost", "max_sites": 8}
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), **free)
    assert objections("portfolio", DATA, found, **free) == []
    assert has(objections("portfolio", DATA, found, **free | {name: value}), "limit-broken", limit=name)


@pytest.mark.parametrize(
    "limit",
    [{"max_sites": 3}, {"min_weight": 0.2}, {"pool_mw": 300.0}, {"max_group_weight": 0.34}, {"max_cost": 1.3e6}],
)
def test_a_mix_that_keeps_a_tighter_limit_than_was_asked_for(limit, engines):
    free = {"gamma": 0.5, "group": "node", "site_cost": "cost", "max_sites": 8}
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), **free | limit)
    assert "gap" in codes(objections("portfolio", DATA, found, **free))


def test_losses_that_are_left_out(engines):
    found = answer("portfolio", DATA, Solver(engines, "highs", 60))
    lossy = {"hub_latitude": 60.0, "hub_longitude": 10.0, "loss_per_100km": 0.001}
    assert has(objections("portfolio", DATA, found, **lossy), "differs", column="cvar")


@pytest.mark.parametrize("kept", [0, 1], ids=["never drops a site", "never takes a site"])
def test_a_search_that_loses_nodes(kept, engines, monkeypatch):
    children = BranchAndBound._children
    monkeypatch.setattr(BranchAndBound, "_children", lambda *given: [children(*given)[kept]])
    assert "gap" in codes(faults_of(engines, gamma=0.5, max_sites=3))


def test_a_search_that_takes_one_site_too_few(engines, monkeypatch):
    monkeypatch.setattr(Limits, "most_sites", 2)
    assert "gap" in codes(faults_of(engines, gamma=0.5, max_sites=3))


def test_a_tree_that_is_cut_short(engines):
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), gamma=0.5, max_sites=3)
    found.proof["tree"].pop()
    assert codes(objections("portfolio", DATA, found, gamma=0.5, max_sites=3)) == ["incomplete-tree"]


def test_linear_limits_that_are_wrongly_called_infeasible(engines, monkeypatch):
    monkeypatch.setattr(floorless, "find_region", lambda limits, *_: Empty(np.ones(limits.price_count)))
    assert "not-infeasible" in codes(faults_of(engines, gamma=0.5, group="node", max_group_weight=0.4))


def test_a_conflict_that_is_none(engines, monkeypatch):
    monkeypatch.setattr(optimiser, "simple_conflict", lambda *_: "gamma")
    assert "not-infeasible" in codes(faults_of(engines))


@pytest.mark.parametrize("spoil", [lambda errors: errors * (np.arange(len(errors)) % 2)[:, None], np.abs])
def test_training_errors_that_are_prepared_wrongly(spoil, engines, monkeypatch):
    monkeypatch.setattr(optimiser, "Errors", lambda errors, means: Errors(spoil(errors), means))
    assert "gap" in codes(faults_of(engines, gamma=0.5))


STUDY = "scheduler/windpool/studies/portfolio"
IN_THE_NUMBERS = {
    "the pool as built is set against equal shares, each alone": Fault(
        f"{STUDY}/pooling_effect.py",
        'self._singles.alone(shares)\n        return {\n            f"{prefix}_error"',
        'self._singles.alone(np.ones(len(shares)))\n        return {\n            f"{prefix}_error"',
        "as_built_cut",
    ),
    "the test error is relative to the forecast": Fault(
        "shared/windpool_shared/studies/portfolio/metrics.py",
        '"error_test": risk.relative_error(output, forecast)',
        '"error_test": risk.relative_error(forecast, output)',
        "error_test",
    ),
    "the mix's size is all of its sites' capacity": Fault(
        f"{STUDY}/pooling_effect.py", "fillable_mw(shares, capacity_mw)", "capacity_mw[shares > 0].sum()", "optimal_mw"
    ),
    "the intervals are of 90%": Fault(
        "shared/windpool_shared/components/intervals.py", "(0.025, 0.975)", "(0.05, 0.95)", "as_built_cut_low"
    ),
    "the sets' median stands for their mean": Fault(
        f"{STUDY}/by_count.py", "float(known.mean())", "float(np.median(known))", "error_mean"
    ),
    "a large set is taken for the few sites that it leaves out": Fault(
        f"{STUDY}/by_count.py", "summed -= errors.sum(axis=0)", "pass", "error_mean"
    ),
    "a size has its training error": Fault(
        f"{STUDY}/by_size.py", '"error_test": "optimal_error"', '"error_train": "optimal_error"', "optimal_error"
    ),
    "the slope is per km": Fault(
        f"{STUDY}/trend.py", 'family["diameter_km"] / 100', 'family["diameter_km"]', "slope_per_100km"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("slip", IN_THE_NUMBERS)
def test_a_slip_in_a_metric_or_a_derived_table(slip):
    sweep = '[params]\ncompare_sizes = 2\ngamma = 0.5\n[grid]\npool = ["all", "side=west", "side=east"]\n'
    assert_verify_finds(IN_THE_NUMBERS[slip], study_file(sweep))


IN_THE_SERIES = {
    "losses are per 1,000 km": Fault(
        "shared/windpool_shared/components/transmission.py",
        "np.nan_to_num(km) / 100",
        "np.nan_to_num(km) / 1000",
        "other actual",
    ),
    "the pooling effect has no losses": Fault(
        "shared/windpool_shared/studies/portfolio/problem.py",
        "factors *= transmission.loss_factors(dataset.sites)",
        "pass",
        "other actual",
    ),
    "the shares are chosen on the test days": Fault(
        "shared/windpool_shared/studies/portfolio/problem.py",
        "in (parameters.train, parameters.test)",
        "in (parameters.test, parameters.test)",
        "other actual",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("slip", IN_THE_SERIES)
def test_a_slip_in_the_series(slip):
    sweep = "[params]\nhub_latitude = 60\nhub_longitude = 10\nloss_per_100km = 0.01\n"
    assert_verify_finds(IN_THE_SERIES[slip], study_file(sweep))
