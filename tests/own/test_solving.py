"""`case.solve`: one gurobipy model, the same answer from both solvers."""

import gurobipy as gp
import numpy as np
import pandas as pd
import pytest
from gurobipy import GRB
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.own.scaled_models import unsolved
from windpool_worker.own.solves import Solves
from windpool_worker.solvers import Solver
from windpool_worker.solvers.solution import TooLargeError


def solves_on(engines, choice, seconds=60):
    return Solves(Solver(engines, choice, seconds))


def random_model(solves, seed, kinds):
    random, model = np.random.default_rng(seed), solves.new_model("")
    x = model.addMVar(6, lb=random.integers(1, 3, 6) * (kinds != "B"), ub=9, vtype=random.choice(list(kinds), 6))
    matrix, inside = random.normal(size=(5, 6)), np.full(6, 2.0 * (kinds != "B"))
    senses = np.array(["<", "<", ">", ">", "=" if kinds == "C" else "<"])
    rows = model.addMConstr(matrix, x, senses, matrix @ inside + np.select([senses == "<", senses == ">"], [1, -1]))
    model.setObjective(random.normal(size=6) @ x + random.normal() * 50, random.choice([GRB.MINIMIZE, GRB.MAXIMIZE]))
    model.Params.MIPGap = 0
    return model, x, rows


@given(st.integers(0, 10**6), st.sampled_from(["C", "CI", "B", "CS", "CNI"]))
@settings(max_examples=settings.default.max_examples // 4)
def test_both_solvers_agree(engines, seed, kinds):
    found = {}
    for choice in ("highs", "gurobi"):
        model, x, rows = random_model(solves := solves_on(engines, choice), seed, kinds)
        solution = solves.solve(model)
        assert solution.value(model.getObjective()) == pytest.approx(solution.objective, abs=1e-5)
        found[choice] = [solution.objective, solution.bound, *solution.value(x)]
        found[choice] += list(solution.dual(rows)) if kinds == "C" else []
        solves.close()
    assert found["highs"] == pytest.approx(found["gurobi"], abs=1e-4)


def test_values_and_duals_come_in_the_shape_that_they_are_asked_in(engines, choice):
    model = (solves := solves_on(engines, choice)).new_model("")
    one, matrix, keyed = model.addVar(), model.addMVar((2, 2), lb=[[1, 2], [3, 4]]), model.addVars("ab", lb=5)
    floor, floors = model.addConstr(one >= 7), model.addConstrs(keyed[key] >= 6 for key in "ab")
    single = model.addConstr(matrix.sum() >= 1)
    model.setObjective(-2 * one - matrix.sum() - 3 * keyed.sum() + 100, GRB.MAXIMIZE)
    solution = solves.solve(model)
    assert (solution.objective, solution.bound, solution.gap) == (40, 40, 0)
    assert solution.value(matrix).tolist() == [[1, 2], [3, 4]]
    assert solution.value(2 * matrix[0] + 1).tolist() == [3, 5]
    assert solution.value([one, matrix[1, 1], matrix.sum(), one * one, 3]).tolist() == [7, 4, 10, 49, 3]
    assert solution.value(keyed) == solution.value(pd.Series(dict(keyed))).to_dict() == {"a": 6, "b": 6}
    assert (solution.dual(floor), solution.dual(single), solution.dual(floors)) == (-2, 0, {"a": -3, "b": -3})
    floor.RHS = 8
    assert (solves.solve(model).value(one), solution.value(one)) == (8, 7)
    model.remove(one)
    model.update()
    with pytest.raises(ValueError, match="not of the model as it was solved"):
        solution.value(keyed)


def test_a_convex_quadratic_objective(engines, choice):
    model = (solves := solves_on(engines, choice)).new_model("")
    x, y = model.addVar(lb=-9), model.addVar(lb=-9)
    model.setObjective(-((x - 1) ** 2) - (x + 2 * y - 5) ** 2 + 3, GRB.MAXIMIZE)
    solution = solves.solve(model)
    assert [solution.objective, *solution.value([x, y])] == pytest.approx([3, 1, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("named", "add"),
    [
        ("quadratic constraints", lambda model, x, y: model.addConstr(x * x <= y)),
        ("(nonlinear|general) constraints", lambda model, x, y: model.addConstr(y == gp.nlfunc.sin(x))),
        ("SOS", lambda model, x, y: model.addSOS(GRB.SOS_TYPE1, [x, y])),
        ("general constraints", lambda model, x, y: model.addConstr(x == gp.abs_(y))),
        ("piecewise-linear", lambda model, x, y: model.setPWLObj(x, [0, 1, 2], [1, 0, 1])),
        ("several objectives", lambda model, x, y: [model.setObjectiveN(x + 0, 0), model.setObjectiveN(y + 0, 1)]),
        ("semi-continuous", lambda model, x, y: model.addConstr(model.addVar(lb=10, vtype="S") >= 3e5)),
        ("semi-continuous", lambda model, x, y: model.addVar(lb=-10, ub=-2, vtype="S")),
        ("not convex", lambda model, x, y: model.setObjective(x * x + y * y - 3 * x * y)),
        ("with integer variables", lambda model, x, y: model.setObjective(x * x + model.addVar(vtype="B"))),
    ],
)
def test_what_highs_cannot_take_is_named_and_gurobi_takes_it(engines, named, add):
    def solve(choice):
        model = (solves := solves_on(engines, choice)).new_model("")
        add(model, model.addVar(ub=2), model.addVar(ub=2))
        return solves.solve(model)

    assert solve("gurobi").status == "optimal"
    with pytest.raises(ValueError, match=f"HiGHS cannot take .*{named}"):
        solve("highs")


@pytest.mark.parametrize("kind", ["C", "I"])
def test_a_model_without_an_optimum(engines, choice, kind):
    model = (solves := solves_on(engines, choice)).new_model("")
    x = model.addVar(obj=-1, vtype=kind)
    model.addConstr(x >= 2)
    with unsolved("unbounded"):
        solves.solve(model)
    model.addConstr(x <= 1)
    with unsolved("infeasible"):
        solves.solve(model)
    with unsolved("stopped-at-limit", time_limit=0):
        solves_on(engines, choice, seconds=0).solve(model)


def test_highs_takes_over_what_is_too_large_for_the_free_licence(engines):
    def solve(choice):
        model = (solves := Solves(solver := Solver(engines, choice, 60))).new_model("")
        model.addMVar(2_500, lb=2, obj=1)
        return solves.solve(model).objective, solver.name

    if not engines.gurobi().size_limited:
        pytest.skip("this licence has no limit")
    assert solve("auto") == (5_000, "highs")
    with pytest.raises(TooLargeError, match="--solver auto"):
        solve("gurobi")


def test_a_solve_that_stops_at_a_limit_of_the_users_own_keeps_its_solution(engines):
    model, random = (solves := solves_on(engines, "gurobi")).new_model(""), np.random.default_rng(0)
    taken = model.addMVar(60, vtype=GRB.BINARY, obj=-random.uniform(1, 2, 60))
    model.addConstr(random.uniform(1, 2, (8, 60)) @ taken <= 30)
    model.Params.BestObjStop = -1
    assert solves.solve(model).status == "feasible"
