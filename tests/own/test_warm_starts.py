"""Warm starts, the order of scenarios and their batching change no optimum, and do save work."""

from contextlib import closing
from dataclasses import replace
from unittest import mock

import gurobipy
import highspy
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.own import projects
from tests.own.scaled_models import random_model
from windpool.dispatch import batching
from windpool.dispatch.ordering import neighbours_together, short_path
from windpool_shared.linear_model import Matrices
from windpool_worker.own.libraries.translation import solve_translated
from windpool_worker.own.solves import NoSolutionError, Solves
from windpool_worker.solvers import Engines, LicenceError, Solver, gurobi, highs
from windpool_worker.solvers.checked import solve_checked
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import UNBOUNDED


def family(seed, count, moves, is_milp=False):
    """Return models of one shape, some infeasible or unbounded, with rows of every kind, in which `moves` move."""
    random = np.random.default_rng(seed)
    height, width = random.integers(1, 9, 2)
    matrix = random.normal(size=(height, width)).round(1) * (random.random((height, width)) < 0.7)
    cost, inside = random.normal(size=width), random.integers(0, 4, width)
    integer = (random.random(width) < 0.5) & is_milp
    below, above = (random.choice([0, 1, 2, np.inf], height) for _ in range(2))
    lower = np.where(integer, 0, random.choice([0, 0, 0, -np.inf], width))
    upper = np.where(integer, 6, random.choice([4, 4, 6, np.inf], width))

    def moved(what, numbers):
        step = random.choice([0, 0.01, 1]) if what in moves else 0
        return numbers + step * random.normal(size=np.shape(numbers))

    models = []
    for _ in range(count):
        middle, closed = moved("limits", matrix @ inside), ("limits" in moves) & (random.random(height) < 0.05)
        models.append(
            Matrices(
                moved("costs", cost),
                lower.astype(float),
                np.where(integer, upper, moved("bounds", upper)),
                integer,
                sparse.csr_array(moved("matrix", matrix) * (matrix != 0)),
                middle - np.where(closed, 0, below),
                middle + np.where(closed, 0, above),
                constant=moved("costs", 1.0),
            )
        )
    return models


def plain_optimum(problem):
    """Return the optimum from SciPy, cold: infinite if infeasible, and minus that if unbounded."""

    def solve(cost):
        rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
        options = {"mip_rel_gap": 0, "presolve": False}
        bounds = Bounds(problem.lower, problem.upper)
        return milp(cost, constraints=rows, bounds=bounds, integrality=problem.integer, options=options)

    if (found := solve(problem.cost)).success:
        return found.fun + problem.constant
    return -np.inf if solve(0 * problem.cost).success else np.inf


def solved(engines, choice, problem, **goal):
    return solve_checked(UserModel(problem, Solver(engines, choice, 60)), Goal(mip_gap=0, **goal))


def optimum(found):
    if found.status == "optimal":
        return found.objective
    return np.inf if found.status == "infeasible" else -np.inf if found.reason == UNBOUNDED else found.reason


@settings(max_examples=settings.default.max_examples // 3)
@given(
    seed=st.integers(0, 2**32),
    moves=st.sets(st.sampled_from(["limits", "bounds", "costs", "matrix"]), min_size=1),
    is_milp=st.booleans(),
    order=st.permutations(range(6)),
    new_process=st.sets(st.integers(0, 5), max_size=2),
)
def test_order_batching_and_warm_starts_change_no_optimum(engines, choice, seed, moves, is_milp, order, new_process):
    models = family(seed, len(order), moves, is_milp)
    for number in order:
        while number in new_process and engines.kept:
            engines.kept.popitem()[1].close()
        assert optimum(solved(engines, choice, models[number])) == pytest.approx(
            plain_optimum(models[number]), abs=1e-5
        )


@pytest.mark.parametrize("decades", [0, 5])
@pytest.mark.parametrize("kind", ["LP", "MILP"])
def test_a_gurobipy_model_has_the_same_optimum_warm_and_cold_in_any_units(engines, choice, kind, decades):
    def outcome(seed, step, warm):
        with closing(Solves(Solver(engines, choice, 20))) as solves:
            x, _ = random_model(model := solves.new_model(""), seed, kind, decades)
            model.update()
            for row in model.getConstrs():
                row.RHS *= 1 + 0.03 * step
            x.Obj = x.Obj * (1 + 0.2 * step * (np.arange(x.size) % 2))
            try:
                solution = solves.solve(model, warm=warm)
            except NoSolutionError as error:
                return error.status, 0
            assert choice == "highs" or solution.value(x) == pytest.approx(x.X, rel=1e-5, abs=1e-9)
            return solution.status, solution.objective

    for seed in range(2):
        for step in (0, 1, 4, 2):
            status, objective = outcome(seed, step, warm=False)
            assert outcome(seed, step, warm=True) == (status, pytest.approx(objective, rel=2e-6))


def transport(demand, cost=1.0):
    """Twelve plants serve twelve places, at least cost."""
    random, count = np.random.default_rng(0), 12
    ones, each = np.ones((1, count)), np.eye(count)
    wanted = random.uniform(1, 2, count) * demand
    return Matrices(
        random.uniform(1, 9, count**2) ** cost,
        np.zeros(count**2),
        np.full(count**2, np.inf),
        np.zeros(count**2, dtype=bool),
        sparse.csr_array(np.vstack([np.kron(each, ones), np.kron(ones, each)])),
        np.concatenate([np.full(count, 0.1), wanted]),
        np.concatenate([np.full(count, 2.0), wanted]),
    )


@pytest.fixture
def solver_calls(monkeypatch):
    calls = []
    for module in (highs, gurobi):

        def solve(self, seconds, real=module.Loaded.solve):
            calls.append(found := real(self, seconds))
            return found

        monkeypatch.setattr(module.Loaded, "solve", solve)
    return calls


def test_a_neighbour_saves_most_steps_and_a_basis_that_still_holds_saves_the_solver(choice, solver_calls):
    with closing(Engines()) as engines:
        cold = solved(engines, choice, transport(1))
        assert solved(engines, choice, transport(1.02, 1.02)).iterations < cold.iterations / 3
        solver_calls.clear()
        for step in range(10):
            problem = transport(1.02 + step * 1e-5, 1.02)
            assert solved(engines, choice, problem).objective == pytest.approx(plain_optimum(problem), rel=1e-9)
        assert len(solver_calls) == 1
        assert solved(engines, choice, transport(1), warm=False).iterations == cold.iterations


def test_a_warm_start_that_fails_is_solved_cold_within_the_whole_time_limit(monkeypatch):
    real, given_seconds = highs.Loaded.solve, []

    def solve(self, seconds):
        given_seconds.append(seconds)
        found = real(self, seconds)
        return replace(found, values=found.values + 1) if self._was_started else found

    monkeypatch.setattr(highs.Loaded, "solve", solve)
    with closing(Engines()) as engines:
        for step in range(12):
            problem = transport(1 + step / 100)
            assert optimum(solved(engines, "highs", problem)) == pytest.approx(plain_optimum(problem))
    cold = [seconds for seconds in given_seconds if seconds > 30]
    assert len(cold) == 12
    assert 1 <= len(given_seconds) - len(cold) <= 4


def test_a_row_of_one_variable_that_does_not_bind_has_a_dual_of_exactly_zero(engines, choice):
    plain = transport(1)
    width = len(plain.cost)
    plain.matrix.data *= np.random.default_rng(0).uniform(0.9, 1.1, plain.matrix.nnz)
    capped = replace(
        plain,
        matrix=sparse.csr_array(sparse.vstack([plain.matrix, sparse.eye_array(width)])),
        row_lower=np.append(plain.row_lower, np.full(width, -1.0)),
        row_upper=np.append(plain.row_upper, np.full(width, 9.0)),
    )
    assert not solved(engines, choice, capped).duals[-width:].any()


@pytest.mark.parametrize("asked", ["auto", "gurobi"])
def test_a_licence_that_is_lost_while_a_model_is_kept_is_no_fault_of_the_model(asked, monkeypatch):
    def solve(problem):
        solver = Solver(engines, asked, 60)
        found, _ = solve_translated(mock.Mock(problem=problem, objective_factor=1), solver, Goal())
        return found.objective, solver.name

    with closing(Engines()) as engines:
        assert solve(transport(1))[1] == "gurobi"
        monkeypatch.setattr(gurobi.Loaded, "change_vectors", mock.Mock(side_effect=gurobipy.GurobiError(10022, "")))
        if asked == "auto":
            assert solve(transport(1.1)) == (pytest.approx(plain_optimum(transport(1.1))), "highs")
        else:
            with pytest.raises(LicenceError):
                solve(transport(1.1))


def test_a_functions_own_solves_with_other_threads_take_turns_with_case_solve(engines):
    highs.release_threads()
    for need in (1, 2, 3):
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.addVariable(need, 9, obj=1)
        own.run()
        assert (own.getModelStatus(), own.getObjectiveValue()) == (highspy.HighsModelStatus.kOptimal, need)
        with closing(Solves(Solver(engines, "highs", 60))) as solves:
            model = solves.new_model("")
            model.addConstr(model.addMVar(2, obj=[2, 3]).sum() >= need)
            assert solves.solve(model).objective == 2 * need


def test_a_milp_starts_from_its_neighbours_solution_only_where_that_is_feasible(choice, monkeypatch):
    starts, real = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *given: starts.append(given[2].start) or real(*given))
    one = sparse.csr_array([[2.0, 3.0]])
    knapsack = Matrices(-np.array([3.0, 4.0]), np.zeros(2), np.full(2, 3.0), np.ones(2, bool), one, *[[0.0]] * 2)
    with closing(Engines()) as engines:
        for room, best in ((7.0, -10), (9.0, -13), (3.0, -4)):
            problem = replace(knapsack, row_lower=np.array([-np.inf]), row_upper=np.array([room]))
            assert solved(engines, choice, problem).objective == best
    assert [None if start is None else start.tolist() for start in starts] == [None, [2, 1], None]


@pytest.mark.parametrize("is_milp", [False, True])
@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_each_method_finds_the_optimum(engines, choice, method, is_milp):
    problem = transport(1)
    problem = replace(problem, integer=(np.arange(len(problem.cost)) % 12 == 0) & is_milp)
    problem.row_upper[12] = 2
    assert optimum(solved(engines, choice, problem, method=method)) == pytest.approx(plain_optimum(problem))


@pytest.mark.parametrize("count", [1, 1_000, 10_000])
def test_the_path_meets_each_point_once_in_short_steps(count):
    points = np.random.default_rng(0).random((count, 3))
    path = short_path(points)
    assert sorted(path) == list(range(count))
    assert np.linalg.norm(np.diff(points[path], axis=0), axis=1).sum() <= count ** (2 / 3)


def test_scenarios_of_one_text_stay_together_and_a_grid_is_walked_to_and_fro():
    rows = [(rule, x, y) for x in (1, 2, 3) for y in (1, 10) for rule in "ab"]
    texts = [f'{{"rule": "{rule}", "x": {x}, "y": {y}, "cap": null}}' for rule, x, y in rows]
    order = neighbours_together(pa.table({"row": range(len(rows)), "parameters": texts}))["row"].to_pylist()
    walked = [rows[row] for row in order]
    assert walked[:6] == [("a", 1, 1), ("a", 2, 1), ("a", 3, 1), ("a", 3, 10), ("a", 2, 10), ("a", 1, 10)]
    assert walked[6] == ("b", 1, 10)


@pytest.mark.parametrize(
    "values",
    [
        ["1"] * 3,
        ["null"] * 3,
        ["null", "2", "1"],
        ["true", "null", "false"],
        ["1", '"a"', "null"],
        ["9" * 30, "1", "-5"],
    ],
)
def test_any_values_are_ordered_and_none_is_lost(values):
    part = pa.table({"row": range(3), "parameters": [f'{{"x": {value}, "same": 1e308}}' for value in values]})
    assert sorted(neighbours_together(part)["row"].to_pylist()) == [0, 1, 2]


MODEL = """
CALLS = []

def model(case, demand: float, price: float):
    CALLS.append(demand)
    m = case.model()
    x = m.addMVar(3, ub=[2, 3, 4], obj=[1, price, 3])
    m.addConstr(x.sum() == demand)
    return {"cost": case.solve(m).objective, "step": abs(demand - CALLS[-2:][0])}
"""


@pytest.mark.parametrize(("choice", "batch"), [("gurobi", 3), ("highs", 1_000)])
def test_a_sweep_is_solved_neighbour_by_neighbour_across_batches(monkeypatch, choice, batch):
    monkeypatch.setattr(batching, "_MOST_SCENARIOS", batch)
    projects.write({"model.py": MODEL})
    study = {"study": "model.py:model", "sample": {"n": 60, "demand": [0, 10], "price": [1, 3]}}
    table = projects.run(study, solver=choice)["model"]
    assert ((table["status"] == "infeasible") == (table["demand"] > 9)).all()
    table = table.dropna(subset="cost")
    demand, price = table["demand"], table["price"]
    by_merit = demand.clip(0, 2) + price * (demand - 2).clip(0, 3) + 3 * (demand - 5).clip(0, 4)
    assert table["cost"].tolist() == pytest.approx(by_merit.tolist())
    assert table["step"].mean() < 1.2, "in the order listed, it is a third of the range"
