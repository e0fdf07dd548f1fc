"""Faults put into the fast path on purpose. `verify` must object to each answer that they make wrong."""

from dataclasses import replace

import numpy as np
import pytest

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
from windpool_worker.studies.portfolio.warm_start import Start

DATA = random_fleet(steps=240)


def faults_of(engines, data=DATA, **settings):
    found = answer("portfolio", data, Solver(engines, "highs", 60), **settings)
    assert found.status in (Status.OPTIMAL, Status.INFEASIBLE)
    return " ".join(objections("portfolio", data, found, **settings))


def test_the_sound_fast_path_passes(engines):
    assert faults_of(engines, gamma=0.8, max_weight=0.2) == ""


def test_a_bound_that_is_too_high_ends_the_loop_too_soon(engines, monkeypatch):
    monkeypatch.setattr(small_lp, "MOST_STEPS", 0)
    monkeypatch.setattr(aggregation, "warm_start", lambda one, _: Start(one.region.inside, one.errors.means))
    monkeypatch.setattr(Problem, "bound", lambda *_: np.inf)
    assert "its proof leaves a gap" in faults_of(engines, gamma=0.5)


def test_a_cvar_that_is_measured_too_low(engines, monkeypatch):
    monkeypatch.setattr(risk, "cvar", lambda losses, alpha: risk.value_at_risk(losses, alpha))
    assert "cvar is" in faults_of(engines, gamma=0.5)


def test_an_optimum_that_is_reused_for_another_alpha(engines, monkeypatch):
    solve = floorless._solved
    monkeypatch.setattr(floorless, "_solved", lambda problem, solver: solve(replace(problem, alpha=0.5), solver))
    assert "its proof leaves a gap" in faults_of(engines, gamma=0.5)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("gamma", 0.9, "less than gamma demands"),
        ("max_weight", 0.2, "above max_weight"),
        ("max_sites", 3, "more than max_sites"),
        ("min_weight", 0.15, "below min_weight"),
        ("pool_mw", 300.0, "more than its capacity"),
        ("max_group_weight", 0.34, "above max_group_weight"),
        ("max_cost", 1.3e6, "more than max_cost"),
    ],
)
def test_a_mix_that_breaks_a_limit(name, value, words, engines):
    free = {"gamma": 0.5, "group": "node", "site_cost": "cost", "max_sites": 8}
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), **free)
    assert objections("portfolio", DATA, found, **free) == []
    assert words in objections("portfolio", DATA, found, **free | {name: value})[0]


@pytest.mark.parametrize(
    "limit",
    [{"max_sites": 3}, {"min_weight": 0.2}, {"pool_mw": 300.0}, {"max_group_weight": 0.34}, {"max_cost": 1.3e6}],
)
def test_a_mix_that_keeps_a_tighter_limit_than_was_asked_for(limit, engines):
    free = {"gamma": 0.5, "group": "node", "site_cost": "cost", "max_sites": 8}
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), **free | limit)
    assert "its proof leaves a gap" in objections("portfolio", DATA, found, **free)[0]


def test_losses_that_are_left_out(engines):
    found = answer("portfolio", DATA, Solver(engines, "highs", 60))
    lossy = {"hub_latitude": 60.0, "hub_longitude": 10.0, "loss_per_100km": 0.001}
    assert "cvar is" in objections("portfolio", DATA, found, **lossy)[0]


@pytest.mark.parametrize("kept", [0, 1], ids=["never drops a site", "never takes a site"])
def test_a_search_that_loses_nodes(kept, engines, monkeypatch):
    children = BranchAndBound._children
    monkeypatch.setattr(BranchAndBound, "_children", lambda *given: [children(*given)[kept]])
    assert "its proof leaves a gap" in faults_of(engines, gamma=0.5, max_sites=3)


def test_a_search_that_takes_one_site_too_few(engines, monkeypatch):
    monkeypatch.setattr(Limits, "most_sites", 2)
    assert "its proof leaves a gap" in faults_of(engines, gamma=0.5, max_sites=3)


def test_a_tree_that_is_cut_short(engines):
    found = answer("portfolio", DATA, Solver(engines, "highs", 60), gamma=0.5, max_sites=3)
    found.proof["tree"].pop()
    assert objections("portfolio", DATA, found, gamma=0.5, max_sites=3) == [
        "its proof leaves some choices of sites out"
    ]


def test_linear_limits_that_are_wrongly_called_infeasible(engines, monkeypatch):
    monkeypatch.setattr(floorless, "find_region", lambda limits, *_: Empty(np.ones(limits.price_count)))
    assert "called infeasible" in faults_of(engines, gamma=0.5, group="node", max_group_weight=0.4)


def test_a_conflict_that_is_none(engines, monkeypatch):
    monkeypatch.setattr(optimiser, "simple_conflict", lambda *_: "gamma")
    assert "called infeasible" in faults_of(engines)


@pytest.mark.parametrize("spoil", [lambda errors: errors * (np.arange(len(errors)) % 2)[:, None], np.abs])
def test_training_errors_that_are_prepared_wrongly(spoil, engines, monkeypatch):
    monkeypatch.setattr(optimiser, "Errors", lambda errors, means: Errors(spoil(errors), means))
    assert "its proof leaves a gap" in faults_of(engines, gamma=0.5)
