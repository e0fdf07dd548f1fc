"""`case.solve` for linopy and Pyomo, its options, `case.fail`, and functions that solve by themselves."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import has
from tests.own import projects
from tests.own.five_ways import assert_right, file_study, function_study
from tests.own.models import model_file
from tests.own.test_debugging import debug, read
from tests.studies.findings import finding_of, run_here
from windpool_worker.own.solves import NoSolutionError, Solves
from windpool_worker.solvers import Solver

pytestmark = pytest.mark.filterwarnings("ignore:::linopy", "ignore::FutureWarning", "ignore::DeprecationWarning")
THREE = pd.RangeIndex(3, name="i")


@pytest.fixture(scope="module")
def linopy():
    return pytest.importorskip("linopy")


@pytest.fixture(scope="module")
def pyo():
    return pytest.importorskip("pyomo.environ")


@pytest.fixture
def solve(engines):
    return lambda model, on="highs", **options: Solves(Solver(engines, on, 60)).solve(model, **options)


def swept(text, **tables):
    return projects.run({"study": model_file(text), **tables})


def test_each_way_but_pypsa_gives_the_known_answers(linopy, pyo, choice):
    sweep = projects.run(function_study("gurobipy", "linopy", "pyomo"), solver=choice)
    assert_right(sweep["plant"], choice)
    assert "unchecked" not in finding_of(sweep).sentences[0].values


def test_a_model_file_gives_the_known_answers(choice):
    for whole, table in [(False, "lp"), (True, "milp")]:
        assert_right(run_here(file_study(whole), solver=choice)[table], choice, whole)


@pytest.mark.parametrize(
    ("library", "ending", "names"),
    [
        ("linopy", "lp", {"con1[2]", "con2[2]", "con3", "gas[0]", "gas[1]"}),
        ("pyomo", "mps", {"weather[2]", "balance[2]", "cap", "gas[0]", "gas[1]"}),
        ("file", "lp", {"weather2", "balance2", "cap", "gas0", "gas1"}),
    ],
)
def test_debug_writes_a_model_and_names_its_conflict(linopy, pyo, library, ending, names):
    study, params = (file_study(False), {}) if library == "file" else (function_study(), {"library": library})
    params |= {"co2": 40} | ({"whole": False} if params else {})
    found = debug(study | {"grid": {}, "params": params}, write=f"m.{ending}")
    assert {limit.name for limit in found.conflict.limits} == names
    assert list(found.written) == [Path(f"m.{ending}"), Path(f"m-conflict.{ending}")]
    assert [(one.getNumRow(), one.getModelStatus().name) for one in map(read, found.written)] == [
        (8, "kInfeasible"),
        (3, "kInfeasible"),
    ]


@given(st.integers(0, 10**6), st.sampled_from(["LP", "QP", "MILP"]), st.sampled_from(["highs", "gurobi"]))
@settings(max_examples=settings.default.max_examples // 8, deadline=None)
def test_the_libraries_agree_in_values_and_signs(linopy, pyo, engines, seed, kind, choice):
    random, solves = np.random.default_rng(seed), Solves(Solver(engines, choice, 60))
    matrix, cost, sense = random.normal(size=(3, 3)), random.normal(size=3), int(random.choice([1, -1]))
    limits = matrix @ np.full(3, 2.0) + [1, -1, 0]

    def stated(x):
        sums = [sum(float(factor) * one for factor, one in zip(row, x, strict=True)) for row in (*matrix, cost)]
        squares = sense * (x[0] * x[0] + x[0] * x[1] + 2 * x[1] * x[1] + x[2] * x[2]) if kind == "QP" else 0
        return [sums[0] <= limits[0], sums[1] >= limits[1], sums[2] == limits[2]], sums[3] + squares

    def answer(model, x, rows, objective):
        solution = solves.solve(model, mip_gap=0)
        assert solution.value(objective) == pytest.approx(solution.objective, abs=1e-6)
        return [
            solution.objective,
            solution.bound,
            *solution.value(x),
            *(solution.dual(rows) if kind != "MILP" else []),
        ]

    whole = [kind == "MILP", False, False]
    m = solves.new_model("")
    rows, objective = stated(x := [m.addVar(0, 9, vtype="I" if one else "C") for one in whole])
    m.setObjective(objective, sense)
    expected = answer(m, x, [m.addConstr(row) for row in rows], objective)

    m = linopy.Model()
    x = [m.add_variables(0, 9, integer=one, scaling=4) for one in whole]
    rows, objective = stated(x)
    m.add_objective(objective, sense="min" if sense > 0 else "max", scaling=0.1)
    assert answer(m, x, [m.add_constraints(row, scaling=3) for row in rows], objective) == pytest.approx(
        expected, abs=1e-5
    )
    assert m.objective.value == pytest.approx(expected[0], abs=1e-5)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 9), domain=lambda _, i: pyo.Integers if whole[i] else pyo.Reals)
    rows, objective = stated(x := list(m.x.values()))
    m.rows, m.goal = pyo.ConstraintList(), pyo.Objective(expr=objective, sense=sense)
    assert answer(m, x, [m.rows.add(row) for row in rows], m.goal) == pytest.approx(expected, abs=1e-5)
    solves.close()


def test_linopy_masks_gaps_and_endless_limits_mean_what_they_do_to_linopy(linopy, solve, choice):
    def build():
        m = linopy.Model()
        m.add_variables(name="removed")
        x = m.add_variables(1, 9, [THREE], name="x", mask=pd.Series([True, False, True], THREE))
        m.remove_variables("removed")
        m.add_constraints(x <= pd.Series([4, 4, np.inf], THREE), name="cap")
        m.add_constraints(x >= 20, name="off", mask=pd.Series(False, THREE))
        total = m.add_constraints(x.sum() <= 7, name="total")
        total.coeffs.values[1] = np.nan
        m.add_objective((x * pd.Series([3, 2, 1], THREE)).sum(), sense="max")
        return m

    own, ours = build(), build()
    own.solve("highs", log_to_console=False)
    solution = solve(ours, choice)
    assert (ours.status, ours.termination_condition, ours.objective.value) == ("ok", "optimal", own.objective.value)
    assert ours.solution.equals(own.solution)
    assert ours.dual.fillna(0).equals(own.dual.fillna(0))
    ours.constraints["total"].rhs = 6
    assert solve(ours, choice).objective == 14
    np.testing.assert_equal(solution.value("x").values, [4, np.nan, 3])
    np.testing.assert_equal(solution.dual(ours.constraints["cap"]).values, [2, np.nan, 0])
    assert (solution.value(ours.objective), solution.value(ours["x"].at[2]), solution.dual("total")) == (15, 3, 1)
    with pytest.raises(ValueError, match="not of the model"):
        solution.value(own["x"])
    ours.constraints["total"].rhs = 1
    with pytest.raises(NoSolutionError):
        solve(ours, choice)
    assert (ours.termination_condition, "solution" in ours["x"].data) == ("infeasible", False)


def test_linopy_sos_and_semicontinuous_variables_are_kept_to(linopy, solve, choice):
    m = linopy.Model()
    x, y = m.add_variables(0, 5, [THREE], name="x"), m.add_variables(3, 8, name="y", semi_continuous=True)
    m.add_sos_constraints(x, 2, "i")
    m.add_constraints(y <= 2)
    m.add_objective((x * pd.Series([3, 1, 2], THREE)).sum() + y, sense="max")
    for _ in range(2):
        assert solve(m, choice).objective == 20
    assert (x.solution.values.tolist(), float(y.solution), list(m.variables)) == ([5, 5, 0], 0, ["x", "y"])


def test_what_linopy_cannot_hand_over_is_named(linopy, solve):
    m = linopy.Model()
    x, on = m.add_variables(0, 5, [THREE], name="x"), m.add_variables(name="on", binary=True)
    m.add_objective((x * x).sum() - 3 * x.sum() + on)
    with pytest.raises(ValueError, match="HiGHS cannot take a quadratic objective with integer"):
        solve(m)
    assert solve(m, "gurobi").objective == pytest.approx(-6.75)
    m.objective.sense = "max"
    with pytest.raises(ValueError, match="not convex"):
        solve(m, "gurobi")
    m.add_constraints(x <= 4, name="cap").rhs.values[1] = np.nan
    with pytest.raises(ValueError, match=r"limit of the constraint cap\[1\] is NaN"):
        solve(m)
    m.add_indicator_constraints(on, 1, x.sum() <= 1, name="switch")
    with pytest.raises(ValueError, match='indicator constraints, here "switch"'):
        solve(m)


def test_pyomo_fixed_variables_parameters_ranges_and_deactivated_parts(pyo, solve, choice):
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var("ab", bounds=(0, 10)), pyo.Var(domain=pyo.Binary)
    m.unused, m.idle = pyo.Var(domain=pyo.Integers, initialize=7), pyo.Var(bounds=(1, 1))
    m.top, m.zero = pyo.Param(initialize=12, mutable=True), pyo.Param(initialize=0, mutable=True)
    m.on.fix(1)
    m.off = pyo.Block()
    m.off.y = pyo.Var(bounds=(0, 2))
    m.off.never = pyo.Constraint(expr=m.x["a"] ** 2 <= -1)
    m.off.deactivate()
    m.band = pyo.Constraint(expr=(3, m.on * m.x["a"] + m.x["b"] + 1, m.top))
    m.gain = pyo.Objective(expr=3 * m.x["a"] + 2 * m.x["b"] + m.off.y + m.zero * m.idle + 100, sense=pyo.maximize)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    first = solve(m, choice)
    assert (first.objective, first.bound, pyo.value(m.gain), m.dual[m.band], m.rc[m.x["a"]]) == (134, 134, 134, 2, 1)
    assert (m.unused.value, m.idle.value) == (7, 1)
    m.top, m.gain.sense = 8, pyo.minimize
    assert (solve(m, choice).objective, m.dual[m.band]) == (104, 2)
    assert (first.value(m.x), first.value(2 * m.x["b"] + m.on), first.dual(m.band)) == ({"a": 10, "b": 1}, 3, 2)
    m.x.fix(1), m.off.y.fix(0), m.idle.fix(1)
    assert solve(m, choice).objective == 105
    m.x.fix(9)
    with pytest.raises(NoSolutionError, match="infeasible"):
        solve(m, choice)
    assert not m.dual


def test_what_pyomo_cannot_hand_over_is_named(pyo, solve):
    from pyomo import gdp

    def refusal(make):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(2), bounds=(0, 1))
        m.goal = pyo.Objective(expr=m.x[0])
        m.odd = make(m)
        with pytest.raises(ValueError, match="cannot take") as raised:
            solve(m)
        return str(raised.value)

    assert "nonlinear constraint odd" in refusal(lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1))
    assert "SOSConstraint odd" in refusal(lambda m: pyo.SOSConstraint(var=m.x, sos=1))
    assert "gdp.bigm" in refusal(lambda m: gdp.Disjunction(expr=[[m.x[0] <= 0], [m.x[1] <= 0]]))
    assert "several objectives" in refusal(lambda m: pyo.Objective(expr=m.x[1]))
    with pytest.raises(ValueError, match="create_instance"):
        solve(pyo.AbstractModel())


def test_a_pyomo_piecewise_with_binaries_is_solved(pyo, solve):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2], f_rule=[0, 5, 6], pw_constr_type="EQ", pw_repn="INC")
    m.half, m.goal = pyo.Constraint(expr=m.x >= 0.5), pyo.Objective(expr=m.y)
    assert solve(m).objective == pytest.approx(2.5)


@pytest.mark.parametrize("option", [{"method": "barrier"}, {"mip_gap": -1}, {"mip_gap": "1%"}, {"warm": "no"}])
def test_a_wrong_option_is_named(solve, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(None, **option)


def test_a_gap_reaches_the_solve_and_leaves_the_params_alone(engines, pyo, monkeypatch):
    from windpool_worker.solvers.checked import MilpSearch

    gaps, start = [], MilpSearch.__init__
    monkeypatch.setattr(
        MilpSearch, "__init__", lambda self, *given: start(self, *given) or gaps.append(given[1].mip_gap)
    )
    own = (solves := Solves(Solver(engines, "highs", 60))).new_model("")
    own.addVar(vtype="B", obj=1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Binary)
    m.goal = pyo.Objective(expr=m.x)
    for model in (own, m):
        solves.solve(model, mip_gap=0.25)
        solves.solve(model)
    assert gaps == [0.25, 1e-4] * 2


def test_case_fail_ends_a_scenario_even_if_it_is_caught():
    model = """
    def model(case, ending: str):
        try:
            ending == "none" or case.fail(ending, "No gas is left.")
        except case.NoSolutionError:
            pass
        return {"cost": 1.0}
    """
    sweep = swept(model, grid={"ending": ["infeasible", "no_solution", "error", "optimal", "none"]})
    table = sweep["model"]
    assert table["status"].tolist() == ["infeasible", "no_solution", "error", "error", "feasible"]
    assert table["message"].str.startswith("No gas is left (in model.py").tolist() == [True] * 3 + [False] * 2
    assert has(finding_of(sweep).sentences, "result-range", scenarios=1, unchecked=1)
    assert sweep.verify() == []


def test_the_numbers_of_a_failed_solve_by_the_function_itself_are_not_kept(linopy):
    model = """
    import linopy, pandas as pd
    def model(case, need: float):
        m = linopy.Model()
        x = m.add_variables(0, 5, [pd.RangeIndex(2, name="hour")], name="x")
        m.add_constraints(x >= need)
        m.add_objective(x.sum())
        status, _ = m.solve("highs", log_to_console=False)
        return {"cost": m.objective.value, "mw": x.solution} if status == "ok" else {"cost": 0.0}
    """
    sweep = swept(model, grid={"need": [2, 9]})
    assert sweep["model"]["status"].tolist() == ["feasible", "infeasible"]
    assert sweep["model_mw"][["hour", "solution"]].to_numpy().tolist() == [[0, 2], [1, 2]]
    assert has(finding_of(sweep).sentences, "result-range", least=4, unchecked=1)


@pytest.mark.parametrize("text", ["import pypsa\ndef model(case): pass", "def model(case):\n  from pypsa.io import x"])
def test_a_library_that_is_not_installed_is_named_before_any_work(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(windpool.InputError) as raised:
        swept(text)
    assert has(raised.value.faults, "library-not-installed", library="pypsa")
