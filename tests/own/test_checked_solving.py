"""`case.solve` calls an answer optimal only if it is, whatever the model's units, Ms and parameters."""

import math
from dataclasses import replace

import gurobipy as gp
import numpy as np
import pytest
from gurobipy import GRB, nlfunc

from tests.own.models import swept
from tests.own.scaled_models import KINDS, outcomes, plants_model, random_model, unsolved
from tests.own.test_solving import solves_on
from windpool_shared.results import Status
from windpool_worker.solvers import Solution, gurobi, gurobipy_handover, highs
from windpool_worker.solvers.gurobipy_features import Evaluation
from windpool_worker.solvers.gurobipy_handover import read_matrices
from windpool_worker.solvers.solution import REJECTED

needs_gurobipy_14 = pytest.mark.skipif(gp.gurobi.version() < (14,), reason="needs nonlinear rows and objectives")


@pytest.fixture
def solves(engines, choice):
    yield (made := solves_on(engines, choice))
    made.close()


@pytest.fixture
def model(solves):
    return solves.new_model("")


only_gurobi = pytest.mark.parametrize("choice", ["gurobi"])
only_highs = pytest.mark.parametrize("choice", ["highs"])


def knapsack(model, unit=1.0):
    """A model that presolve does not settle. Its optimum is 30.27 units."""
    random = np.random.default_rng(0)
    taken = model.addMVar(25, vtype=GRB.BINARY)
    model.addConstr(random.uniform(1, 2, (4, 25)) @ taken <= 25)
    model.setObjective(unit * random.uniform(1, 2.5, 25).round(2) @ taken, GRB.MAXIMIZE)
    return taken


@pytest.mark.parametrize("kind", [*KINDS, "big M"])
@pytest.mark.parametrize(
    "count", [6, pytest.param(40, marks=pytest.mark.slow), pytest.param(200, marks=pytest.mark.thorough)]
)
def test_no_optimal_answer_is_off_in_any_units(engines, choice, kind, count):
    found = outcomes(engines, choice, kind, range(count))
    assert found["wrong"] == 0
    assert found["optimal"] >= 0.95 * count


@pytest.mark.parametrize("big_m", [1e7, 1e12])
@pytest.mark.parametrize("beyond_demand", ["costs", "is free", "is carried on"])
def test_an_unbuilt_unit_gives_nothing(solves, model, choice, big_m, beyond_demand):
    output, bought, built = model.addVar(), model.addVar(obj=30), model.addVar(obj=100, vtype=GRB.BINARY)
    output.Obj = beyond_demand == "costs"
    model.addConstr(output <= big_m * built)
    model.addConstr(output + bought - model.addVar(ub=np.inf if beyond_demand == "is carried on" else 0) == 5)
    solution = solves.solve(model)
    assert (solution.status, solution.value(built)) == ("optimal", 1)
    assert solution.objective == pytest.approx(105 if beyond_demand == "costs" else 100)
    if choice == "gurobi":
        assert pytest.approx(solution.value([output, built])) == [output.X, built.X]


def test_a_small_coefficient_counts(solves, model, choice):
    coal, wind = model.addVar(obj=1), model.addVar(obj=3)
    demand, cap = model.addConstr(coal + wind == 1e10), model.addConstr(1e-9 * coal <= 2)
    solution = solves.solve(model)
    assert (solution.status, solution.gap) == ("optimal", 0)
    assert [solution.objective, *solution.value([coal, wind])] == pytest.approx([2.6e10, 2e9, 8e9])
    assert solution.dual([demand, cap]) == pytest.approx([3, -2e9])
    if choice == "gurobi":
        assert [coal.X, cap.Pi, model.ObjVal] == pytest.approx([2e9, -2e9, 2.6e10])


@pytest.mark.parametrize("factor", [1e-7, 1e-8, 1e-10])
def test_a_small_quadratic_cost_counts(solves, model, factor):
    x, y = model.addVar(), model.addVar()
    total = model.addConstr(x + y == 1e7)
    model.setObjective(factor * (x * x + 4 * y * y))
    solution = solves.solve(model)
    assert solution.status == "optimal"
    assert [solution.objective, solution.value(x), solution.dual(total)] == pytest.approx(
        [8e13 * factor, 8e6, 1.6e7 * factor]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_is_left_as_it_was_and_can_be_solved_again(solves, model, choice, kind, tmp_path):
    def written():
        for name in ("model.mps", "model.prm"):
            model.write(str(tmp_path / name))
        return [(tmp_path / name).read_text() for name in ("model.mps", "model.prm")]

    x, _ = random_model(model, 3, kind, decades=5)
    before = written()
    first = solves.solve(model)
    if choice == "gurobi":
        assert pytest.approx(first.value(x), rel=1e-5, abs=1e-9) == x.X
    assert written() == before
    model.setObjective(2 * model.getObjective())
    assert solves.solve(model).objective == pytest.approx(2 * first.objective)


@only_gurobi
def test_a_qp_that_the_user_has_solved_by_the_simplex_method_is_read_rightly(solves, model):
    random_model(model, 3, "QP", decades=5)
    first = solves.solve(model).objective
    model.reset()
    model.Params.Method = GRB.METHOD_PRIMAL
    model.optimize()
    assert solves.solve(model).objective == pytest.approx(first)


@only_gurobi
def test_an_objective_that_is_too_small_and_cannot_be_scaled_is_not_optimal(solves, model):
    x = model.addVar(ub=6)
    model.setPWLObj(x, [0, 1, 2], [1e-10, 0, 1e-10])
    assert solves.solve(model).status == "feasible"
    model.setPWLObj(x, [0, 1, 1, 2], [1, 0.5, 3, 4])
    assert (solves.solve(model).status, solves.solve(model).objective) == ("optimal", 0.5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_infeasible_and_unbounded_are_told_in_any_units(solves, model, kind, seed):
    x, _ = random_model(model, seed, kind, decades=5)
    model.update()
    endless = model.addVar(obj=-1e-9 * model.ModelSense)
    model.addConstr(1e-7 * endless >= 1e3 * x[1].item())
    with unsolved("unbounded"):
        solves.solve(model)
    model.addConstr(1e-10 * endless <= 1e-10)
    model.addConstr(1e-10 * endless >= 1.001e-10)
    with unsolved("infeasible"):
        solves.solve(model)


@pytest.mark.parametrize("whole", ["C", "I"])
def test_small_coefficients_make_no_model_infeasible_or_unbounded(solves, model, whole):
    x = model.addVar(obj=1)
    model.addConstr(1e-10 * x >= 1 + model.addVar(ub=3, vtype=whole))
    model.addConstr(1e-10 * x <= 2)
    assert solves.solve(model).objective == pytest.approx(1e10)
    model.ModelSense = GRB.MAXIMIZE
    assert solves.solve(model).objective == pytest.approx(2e10)


@pytest.mark.parametrize("whole", ["C", "I"])
@pytest.mark.parametrize("sense", [GRB.MINIMIZE, GRB.MAXIMIZE])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_cutoff_that_no_solution_meets_is_named(solves, model, whole, sense, unit):
    x = model.addVar(vtype=whole)
    model.addConstr(x >= 4)
    model.setObjective(sense * unit * (x + 1), sense)
    for met in (5, 6):
        model.Params.Cutoff = sense * unit * met
        assert solves.solve(model).objective == pytest.approx(sense * unit * 5)
    model.Params.Cutoff = sense * unit * 4.5
    with unsolved("cut-off", cutoff=sense * unit * 4.5) as stopped:
        solves.solve(model)
    assert stopped.value.status == "no_solution"
    model.addConstr(x <= 3)
    with unsolved("infeasible"):
        solves.solve(model)


@pytest.mark.parametrize("unit", [1, 1e-8])
@pytest.mark.parametrize("limit", ["SolutionLimit", "BestObjStop", "BestBdStop"])
def test_a_limit_of_the_users_is_named_on_gurobi_and_refused_on_highs(solves, model, choice, limit, unit):
    taken = knapsack(model, unit)
    model.setParam(limit, {"SolutionLimit": 1, "BestObjStop": unit, "BestBdStop": 99 * unit}[limit])
    if choice == "highs":
        with pytest.raises(ValueError, match=f"HiGHS cannot take Params.{limit}"):
            solves.solve(model)
    else:
        solution, answer = solves.solve(model), solves.answer({})
        assert (answer.status, answer.settled, limit in answer.message) == (Status.FEASIBLE, False, True)
        assert pytest.approx(solution.value(taken)) == taken.X


@pytest.mark.parametrize("unit", [1, 1e-11])
def test_tuning_and_loose_tolerances_leave_the_optimum(solves, model, unit):
    knapsack(model, unit)
    for name, value in {"IntFeasTol": 0.1, "FeasibilityTol": 0.01, "OptimalityTol": 0.01, "MIPFocus": 1}.items():
        model.setParam(name, value)
    model.update()
    model.getConstrs()[0].Lazy = -1
    solution = solves.solve(model)
    assert (solution.status, solution.objective / unit) == ("optimal", pytest.approx(30.27))


def test_an_absolute_gap_is_heeded_and_shown(solves, model):
    knapsack(model, 1e9)
    model.Params.MIPGapAbs = 5e9
    solution = solves.solve(model)
    assert (solution.status, solution.gap > 1e-4) == ("optimal", True)
    assert solution.objective <= 30.27e9 + 1 <= solution.bound <= solution.objective + 5e9


@only_highs
def test_a_feature_that_is_not_known_is_refused_by_gurobis_name_for_it(solves, model, monkeypatch):
    model.addVar(vtype=GRB.BINARY)
    monkeypatch.setattr(gurobipy_handover, "_OTHER_COUNTS", ["NumBinVars"])
    with pytest.raises(ValueError, match=r"HiGHS cannot take .*NumBinVars"):
        solves.solve(model)


@only_highs
def test_a_saddle_is_refused_in_any_units(solves, model):
    x, y = model.addVar(ub=1), model.addVar(ub=1e12)
    model.setObjective(1e10 * x * x + 1e-10 * y * y - 3 * x * y)
    with pytest.raises(ValueError, match="not convex"):
        solves.solve(model)


@needs_gurobipy_14
@pytest.mark.parametrize("part", ["constraints", "objective"])
def test_nothing_nonlinear_vanishes(solves, model, choice, part):
    x = model.addVar(ub=6)
    if part == "constraints":
        model.addConstr(nlfunc.exp(x) <= 3)
    model.setObjective(x if part == "constraints" else 3 * x - nlfunc.exp(x) + 7, GRB.MAXIMIZE)
    if choice == "highs":
        with pytest.raises(ValueError, match=f"HiGHS cannot take .*nonlinear {part}"):
            solves.solve(model)
    else:
        solution = solves.solve(model)
        assert (solution.status, solution.value(x)) == ("optimal", pytest.approx(math.log(3), abs=1e-3))
        assert solution.objective == pytest.approx(model.ObjVal)


@only_gurobi
def test_a_local_optimum_is_feasible(solves, model):
    x, y = model.addVar(lb=-3, ub=6), model.addVar(lb=-9, obj=1)
    model.addConstr(y == x * nlfunc.sin(3 * x))
    model.Params.OptimalityTarget = 1
    assert solves.solve(model).status == "feasible"
    assert (solves.answer({}).settled, "local optimum" in solves.answer({}).message) == (True, True)


@only_gurobi
def test_several_scenarios_in_one_model_are_not_called_optimal(solves, model):
    x = model.addVar(ub=6, obj=-1)
    model.NumScenarios = 1
    x.ScenNUB = 9
    assert (solves.solve(model).status, x.ScenNX) == ("feasible", 9)


@only_gurobi
def test_a_model_with_gurobis_own_features_is_scaled_and_checked_too(solves, model):
    plants_model(model, 7, big_m=1e12)
    plain = solves.solve(model).objective
    coal, size = model.addVar(obj=-1e-9), model.addVar(obj=1)
    model.addConstr(1e-10 * coal <= 2)
    model.addConstr(size == gp.abs_(model.addVar(lb=-5, ub=-3)))
    solution = solves.solve(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(plain - 20 + 3))
    assert pytest.approx([2e10, 3]) == [coal.X, size.X]


@only_gurobi
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("add", "right"),
    [
        (lambda model, x, y, on: model.addConstr(x * x + x * on == y), 6),
        (lambda model, x, y, on: model.addConstr((on == 1) >> (y == 3 * x)), 6),
        (lambda model, x, y, on: model.addSOS(GRB.SOS_TYPE2, [y, x, on], [3, 1, 2]), 0),
        (lambda model, x, y, on: model.addConstr(y == gp.max_(x, on, constant=1.5)), 2),
        (lambda model, x, y, on: model.addConstr(y == gp.min_(x, on)), 1),
        (lambda model, x, y, on: model.addConstr(y == gp.norm([x, on], 2)), 5**0.5),
        (lambda model, x, y, on: model.addConstr(y == gp.or_(on)), 1),
        (lambda model, x, y, on: model.addGenConstrPWL(x, y, [0, 1, 1.5], [0, 1, 3]), 5),
        (lambda model, x, y, on: model.addGenConstrPoly(x, y, [1, 0, 3]), 7),
        (lambda model, x, y, on: model.addGenConstrLogA(x, y, 4), 0.5),
        (lambda model, x, y, on: model.addGenConstrNL(y, nlfunc.sqrt(x) / x**3 - -on), 2**-2.5 + 1),
    ],
)
def test_our_check_of_each_feature_agrees_with_gurobi_and_can_fail(solves, model, add, right):
    x, y, on = model.addVar(lb=2, ub=2), model.addVar(ub=9, obj=-1), model.addVar(lb=1, vtype=GRB.BINARY)
    add(model, x, y, on)
    solution = solves.solve(model)
    assert (solution.status, solution.value(y)) == ("optimal", pytest.approx(right))
    off = Evaluation(model, read_matrices(model), np.array([2, right + 1e-3, 1]))
    assert len(off.broken_constraints()) == 1


@pytest.mark.parametrize(
    ("whole", "fault", "status"),
    [
        ("C", lambda found: replace(found, values=found.values * 0.999), "error"),
        ("C", lambda found: replace(found, values=found.values * 1.001), "feasible"),
        ("C", lambda found: replace(found, duals=found.duals * 0.999), "feasible"),
        ("C", lambda found: Solution(Status.INFEASIBLE, "Infeasible"), "error"),
        ("C", lambda found: Solution(Status.ERROR, "Unbounded"), "error"),
        ("I", lambda found: replace(found, bound=found.bound * 0.999), "feasible"),
        ("I", lambda found: replace(found, bound=found.bound * 1.001), "feasible"),
        ("I", lambda found: Solution(Status.ERROR, "Unbounded"), "error"),
    ],
)
def test_a_solver_that_is_always_wrong_never_gets_optimal(solves, model, whole, fault, status, monkeypatch):
    for module, name in ((highs, "_solve"), (gurobi, "optimise")):
        solve = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, solve=solve: fault(solve(*given)))
    model.addConstr(model.addVar(obj=2, vtype=whole) >= 5, name="floor")
    if status == "error":
        with unsolved("solver-failed") as failure:
            solves.solve(model)
        reason = failure.value.message.values["reason"]
        assert (failure.value.status, reason.startswith(REJECTED)) == ("error", True)
    else:
        assert solves.solve(model).status == "feasible"
        assert (solves.answer({}).status, solves.answer({}).settled) == (Status.FEASIBLE, False)


def test_the_rows_of_a_sweep_name_what_stopped_them():
    text = """
        def model(case, setting: str):
            model = case.model()
            model.addConstr(model.addVar(obj=2, vtype="I") >= 5)
            model.setParam(setting, 3)
            return {"cost": case.solve(model).objective}
    """
    rows = swept(text, grid={"setting": ["Cutoff", "NodeLimit", "Threads"]})["model"].set_index("setting")
    assert rows["status"].to_dict() == {"Cutoff": "no_solution", "NodeLimit": "error", "Threads": "optimal"}
    assert "Params.Cutoff = 3" in rows["message"]["Cutoff"]
    assert "Params.NodeLimit" in rows["message"]["NodeLimit"]
