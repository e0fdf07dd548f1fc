import sys

import gurobipy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from windpool_shared.results import Status
from windpool_worker.solvers import Engines, LicenceError, Model, SolveOptions, Solver
from windpool_worker.solvers.engines import FREE_LICENCE


def workshop(integer=False):
    """Maximise 5a + 4b with 6a + 4b ≤ 24 and a + 2b ≤ 6: 21 at (3, 1.5), and in whole numbers 20 at (4, 0)."""
    model = Model()
    made = model.variables("made", 2, cost=[-5, -4], integer=integer)
    limits = model.at_most("limits", {made: np.array([[6, 4], [1, 2]])}, [24, 6])
    return model, made, limits


def market_split(slack):
    """A small MILP that no solver proves in seconds. With slack it has easy solutions; without, most likely none."""
    sizes = np.random.default_rng(0).integers(0, 100, (7, 60))
    model = Model()
    terms = {model.variables("chosen", 60, upper=1, integer=True): sizes}
    if slack:
        terms |= {model.variables("over", 7, cost=1): -1.0, model.variables("under", 7, cost=1): 1.0}
    model.equal("split", terms, sizes.sum(axis=1) // 2)
    return model


def of_size(count):
    model = Model()
    model.at_least("each", {model.variables("x", count, cost=1): 1.0}, 2.0)
    return model


@pytest.mark.parametrize("interior_point", [False, True])
def test_lp_gives_values_duals_and_bound(engines, choice, interior_point):
    model, made, limits = workshop()
    solver = Solver(engines, choice, 60)
    solution = solver.solve(model, SolveOptions(interior_point=interior_point))
    assert (solution.status, solver.name) == (Status.OPTIMAL, choice)
    assert (solution.objective, solution.bound) == pytest.approx((-21, -21))
    assert solution.value(made) == pytest.approx([3, 1.5])
    assert solution.dual(limits) == pytest.approx([-0.75, -0.5])


def test_milp_keeps_whole_numbers(engines, choice):
    model, made, _ = workshop(integer=True)
    solution = Solver(engines, choice, 60).solve(model, SolveOptions(mip_gap=0))
    assert solution.status is Status.OPTIMAL
    assert (solution.objective, solution.bound) == pytest.approx((-20, -20))
    assert solution.value(made) == pytest.approx([4, 0])


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_is_told_from_unbounded(engines, choice, integer):
    impossible, made, _ = workshop(integer)
    impossible.at_least("too_many", {made: np.ones(2)}, 100)
    impossible.variables("endless", 1, cost=-1)
    assert Solver(engines, choice, 60).solve(impossible).status is Status.INFEASIBLE
    endless, _, _ = workshop(integer)
    endless.variables("endless", 1, cost=-1, integer=integer)
    solution = Solver(engines, choice, 60).solve(endless)
    assert (solution.status, solution.reason) == (Status.ERROR, "Unbounded")


def test_a_time_limit_with_a_solution_is_feasible(engines, choice):
    solution = Solver(engines, choice, 1.5).solve(market_split(slack=True))
    assert solution.status is Status.FEASIBLE
    assert solution.bound < solution.objective == pytest.approx(solution.values[60:].sum())


def test_a_time_limit_without_a_solution_is_no_solution(engines, choice):
    solver = Solver(engines, choice, 0.3)
    solution = solver.solve(market_split(slack=False))
    assert (solution.status, solution.values.size) == (Status.NO_SOLUTION, 0)
    assert solver.solve(workshop()[0]).status is Status.NO_SOLUTION


@given(seed=st.integers(0, 10**6), integer=st.booleans())
def test_both_solvers_agree_on_random_models(engines, seed, integer):
    random = np.random.default_rng(seed)
    model = Model()
    x = model.variables("x", 6, cost=random.normal(size=6), lower=-3, upper=5, integer=integer)
    y = model.variables("y", 4, cost=random.uniform(size=4))
    model.at_most("dense", {x: random.normal(size=(4, 6)), y: -1.0}, random.normal(size=4))
    model.equal("sparse", {x: sparse.csr_array(random.integers(-1, 2, (2, 6)))}, random.integers(-9, 9, 2))
    one, other = (Solver(engines, name, 60).solve(model, SolveOptions(mip_gap=0)) for name in ("highs", "gurobi"))
    assert one.status is other.status
    assert one.objective == pytest.approx(other.objective, abs=1e-5, nan_ok=True)


def test_coefficients_that_do_not_fit_are_named():
    model = Model()
    with pytest.raises(ValueError, match=r"balance.*charge"):
        model.equal("balance", {model.variables("charge", 3): np.ones((2, 4))}, 0)


def test_auto_takes_gurobi_as_far_as_its_licence_goes():
    engines = Engines()
    limited = engines.gurobi().size_limited
    assert (FREE_LICENCE in engines.notices) == limited
    solver = Solver(engines, "auto", 60)
    assert (solver.solve(of_size(2_000)).objective, solver.name) == (4_000, "gurobi")
    assert (solver.solve(of_size(2_001)).objective, solver.name) == (4_002, "highs" if limited else "gurobi")
    engines.close()


def test_gurobi_by_name_never_falls_back(engines, monkeypatch):
    monkeypatch.setattr(engines.gurobi(), "size_limited", True)
    with pytest.raises(LicenceError) as refusal:
        Solver(engines, "gurobi", 60).solve(of_size(2_001))
    assert refusal.value.reason.code == "too-large-for-licence"
    assert "--solver auto" in str(refusal.value)


@pytest.mark.parametrize("code", ["no-licence", "no-gurobipy"])
def test_auto_turns_to_highs_without_a_licence_and_shows_no_key(code, monkeypatch):
    def expired(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired, key hunter2")

    monkeypatch.delenv("GRB_LICENSE_FILE", raising=False)
    if code == "no-licence":
        monkeypatch.setattr(gurobipy, "Env", expired)
    else:
        monkeypatch.setitem(sys.modules, "gurobipy", None)
        monkeypatch.delitem(sys.modules, "windpool_worker.solvers.gurobi_environment", raising=False)
    engines = Engines()
    solver = Solver(engines, "auto", 60)
    assert (solver.solve(workshop()[0]).objective, solver.name) == (pytest.approx(-21), "highs")
    with pytest.raises(LicenceError) as refusal:
        Solver(engines, "gurobi", 60).solve(workshop()[0])
    [notice] = engines.notices
    assert (notice.code, notice.values["reason"].code, refusal.value.reason.code) == ("highs-stood-in", code, code)
    assert "hunter2" not in f"{notice} {notice.values} {refusal.value} {refusal.value.reason.values}"
    with pytest.raises(LicenceError) as refusal:
        Solver(Engines(), "highs", 60).new_gurobi_model("a user's")
    assert refusal.value.reason.values.get("command") == {"no-licence": "pip install --upgrade gurobipy"}.get(code)


def test_a_persistent_model_takes_new_costs_and_survives_unloading(engines, choice):
    model = Model()
    x = model.variables("x", 2, cost=[1, 3])
    model.set_bounds(x, 0, [4, 9])
    model.at_least("sum", {x: np.ones(2)}, 6)
    with Solver(engines, choice, 60).persistent(model) as persistent:
        solution = persistent.solve()
        assert solution.value(x) == pytest.approx([4, 2])
        assert persistent.reduced_costs(solution) == pytest.approx([-2, 0])
        persistent.unload()
        persistent.set_costs(x, [5, 3])
        assert persistent.solve().value(x) == pytest.approx([0, 6])
        persistent.at_least("first", {x: np.array([1.0, 0.0])}, np.ones(1))
        persistent.set_costs(x, [7, 3])
        solution = persistent.solve()
        assert solution.objective == pytest.approx(22)
        assert persistent.reduced_costs(solution) == pytest.approx([0, 0])
