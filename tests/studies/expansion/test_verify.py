"""Each fast path, broken on purpose in a few ways. `verify` must object."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.messages import codes, has
from tests.studies.expansion.utilities import objections, system_of, utility
from windpool.studies.expansion.verify.bound import dual_bound
from windpool.studies.expansion.verify.model import Model
from windpool_shared.results import Answer, Status
from windpool_shared.studies.expansion.feasibility import highest_share, merit_order_plan
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, GAS, System
from windpool_shared.studies.expansion.proof import Duals
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies import expansion
from windpool_worker.studies.expansion import formulation, planner, subproblems
from windpool_worker.studies.expansion.branch_and_bound import BuildSearch
from windpool_worker.studies.expansion.formulation import BoundedPlan, ExtensiveForm
from windpool_worker.studies.expansion.nodes import Node
from windpool_worker.studies.expansion.prices import Allowances

LOOSE = {"rps": 0.6, "mip_gap": 0.05}


@pytest.fixture
def broken(solved, monkeypatch):
    """Solves with the faults that a test has put in, takes them out, and returns what `verify` says."""

    def verdict(**given):
        data = utility(1, days=3)
        found = solved(data, **LOOSE | given)
        monkeypatch.undo()
        return objections(found, data, **LOOSE | given)

    return verdict


@pytest.mark.parametrize("days", [2, "all"])
def test_a_sound_answer_passes(broken, days):
    assert broken(days=days, replay=True) == []


def test_a_search_that_loses_the_best_nodes(broken, monkeypatch):
    root = Node.root

    def with_too_many_turbines(system, least):
        return root(system, np.maximum(least, 8 * np.eye(len(least))[GAS]))

    monkeypatch.setattr(Node, "root", with_too_many_turbines)
    assert has(broken(), "false-bound", place="plan")


def test_a_search_that_stops_early_and_calls_that_optimal(broken, monkeypatch):
    run = BuildSearch.run
    monkeypatch.setattr(BuildSearch, "run", lambda search: BoundedPlan((found := run(search)).plan, 0.7 * found.bound))
    monkeypatch.setattr(expansion, "status_by_gap", lambda gap, mip_gap, solver: (Status.OPTIMAL, None, 0.0))
    assert has(broken(), "gap")


def test_a_model_without_the_reserve(broken, monkeypatch):
    monkeypatch.setattr(System, "required_mw", 0.0)
    assert has(broken(reserve_margin=1), "breaks-reserve", place="plan")


def test_a_model_whose_ramp_is_too_tight(broken, monkeypatch):
    """Its plans are feasible, and its bound is of another problem."""
    change = formulation.change
    monkeypatch.setattr(formulation, "change", lambda before: 30 * change(before))
    assert has(broken(method="milp"), "lp-bound-unproved")


def test_a_dive_that_leaves_the_commitment_fractional(broken, monkeypatch):
    monkeypatch.setattr(subproblems, "dive", lambda operation, persistent, relaxed, turbines: relaxed)
    assert has(broken(replay=True), "breaks-gas-limits", place="replay")


def test_benders_cuts_that_overstate_each_days_cost(broken, monkeypatch):
    relaxed = subproblems.Subproblems.relaxed
    monkeypatch.setattr(
        subproblems.Subproblems, "relaxed", lambda *given: replace(found := relaxed(*given), values=1.05 * found.values)
    )
    assert has(broken(days="all"), "lp-bound-unproved")


def test_benders_cuts_that_overlook_what_turbines_and_batteries_are_worth(broken, monkeypatch):
    gradients = formulation.UnitCommitment.gradients
    monkeypatch.setattr(formulation.UnitCommitment, "gradients", lambda *given: gradients(*given) * [1, 1, 0, 0])
    monkeypatch.setattr(planner, "_relaxation", lambda system, solver: None)
    assert has(broken(days="all"), "lp-bound-unproved")


def test_a_decomposition_that_forgets_the_standard(broken, monkeypatch):
    start = Allowances.__init__

    def with_any_lost_load(allowances, system, daily_cost):
        start(allowances, system, daily_cost)
        allowances.mwh[1] = system.mean_demand_mwh

    monkeypatch.setattr(Allowances, "__init__", with_any_lost_load)
    monkeypatch.setattr(System, "breaks_standard", lambda system, unmet: False)
    assert has(broken(days="all", max_unmet=1e-3, lost_load_price=10), "breaks-standard", place="plan")


def test_a_replay_that_takes_gas_for_free(broken, monkeypatch):
    """Its dispatch is feasible and its cost is right, but it is not the least."""

    def on_gas_first(self, units):
        plan = merit_order_plan(self._system, units * (np.arange(len(units)) == len(units) + GAS))
        return (plan := replace(plan, units=units)), self._system.cost(plan)

    monkeypatch.setattr(subproblems.Subproblems, "replay", on_gas_first)
    assert has(broken(replay=True), "false-bound", place="replay")


def test_a_mean_day_plan_with_turbines_to_spare(broken, monkeypatch):
    best = expansion._best_plan
    spare = np.array([0, 0, 9, 0])
    monkeypatch.setattr(expansion, "_best_plan", lambda *given: replace(one := best(*given), units=one.units + spare))
    assert has(broken(mip_gap=0.01), "false-bound", place="mean_day")


@given(seed=st.integers(0, 10**6), scope=st.sampled_from(["year", "day"]), batteries=st.sampled_from([0, 1, 7, 1e8]))
@settings(max_examples=settings().max_examples // 5)
def test_the_highest_share_by_bisection_is_the_workers(seed, scope, batteries):
    system = system_of(utility(seed), days="all", rps_scope=scope, charge_efficiency=0.8)
    units = np.append(np.random.default_rng(seed).integers(0, 15, 3), batteries)
    model = Model(system.parameters, system.sites, system.days, system.peak_mw)
    assert model.highest_share(units) == pytest.approx(highest_share(system, units), abs=1e-10)


@pytest.mark.parametrize("standard", [None, 0.01])
def test_a_false_claim_of_infeasibility(standard):
    said = objections(Answer(Status.INFEASIBLE, "no"), utility(1), max_unmet=standard)
    assert codes(said) == ["not-infeasible"]


@settings(max_examples=settings().max_examples // 10)
@given(
    seed=st.integers(0, 10**6),
    rules=st.fixed_dictionaries(
        {
            "rps": st.sampled_from([0.0, 0.2]),
            "rps_scope": st.sampled_from(["year", "day"]),
            "max_unmet": st.sampled_from([None, 1e-3]),
            "lost_load_price": st.sampled_from([10_000, 50]),
            "ramp": st.sampled_from([0.6, 0.05]),
            "battery_capital": st.sampled_from([350, 20]),
            "battery_credit": st.sampled_from([1, 0.3]),
            "carbon_price": st.sampled_from([0, 80]),
            "existing_gas_units": st.sampled_from([0, 2]),
            "site_existing": st.sampled_from([None, "standing"]),
        }
    ),
)
def test_the_dual_bound_is_the_lp_optimum_and_no_multipliers_exceed_it(engines, seed, rules):
    data = utility(seed)
    data.sites.labels["standing"] = ["37.5", ""]
    system = system_of(data, days=3, pv_max_units=40, **rules)
    form = ExtensiveForm(system, system.existing, system.most_units)
    relaxed = Solver(engines, "highs", 60).solve(form.model, SolveOptions(relaxed=True))
    model = Model(system.parameters, system.sites, system.days, system.peak_mw)
    optimum, duals = DAYS_A_YEAR * relaxed.objective, form.duals(relaxed)
    assert dual_bound(model, duals, optimum) == pytest.approx(optimum, rel=1e-7)
    random, packed = np.random.default_rng(seed), np.array(duals.packed())
    for spread in (1e-3, 0.1, 100):
        disturbed = Duals.unpacked(packed * random.normal(1, spread, len(packed)), system)
        assert dual_bound(model, replace(disturbed, reliability=spread), optimum) <= optimum * (1 + 1e-9)
