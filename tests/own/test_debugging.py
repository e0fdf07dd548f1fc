"""`windpool debug`: finding the scenario, what it shows, the model's file, and the conflict."""

import shlex
from dataclasses import replace
from pathlib import Path
from unittest import mock

import gurobipy
import highspy
import numpy as np
import pytest
from scipy import optimize, sparse

import windpool
from tests import small_sweeps
from tests.own import projects
from tests.own.models import model_file
from windpool.sweeps import debug as debugging
from windpool_shared.linear_model import Matrices
from windpool_shared.studies import find_study, study_names
from windpool_worker.debugging.conflict import find_conflict
from windpool_worker.debugging.named_model import NamedModel
from windpool_worker.runtime.debug_process import debug_scenario
from windpool_worker.solvers import Solver
from windpool_worker.studies import find_model

PLANT = """
    from gurobipy import GRB
    def model(case, need: float = 5.0, kind: str = "lp"):
        print("need is", need)
        model = case.model()
        wind = model.addVar(ub=4, name="wind farm", vtype="I" if kind == "milp" else "C")
        gas, spare = model.addVar(name="gas[0]"), model.addVar(ub=9, name="spare")
        model.addConstr(wind + gas >= need, "demand")
        model.addConstr(gas <= 3, "co2_cap")
        model.addConstr(spare + gas <= 50, "idle")
        if kind == "milp" and need == 1:
            model.addConstr(2 * wind == 3, "odd")
        if kind == "general":
            model.addGenConstrAbs(spare, gas, "size")
            model.addConstr(spare <= 0.5, "small")
        model.setObjective(7 - wind - 3 * gas, GRB.MAXIMIZE)
        return {"profit": case.solve(model).objective, "id": case.scenario}
"""


def debug(study, scenario=None, **options):
    """Debugs in this process."""
    with (
        mock.patch.object(debugging, "debug_in_child", lambda order, threads: debug_scenario(order)),
        projects._in_this_process(),
    ):
        return windpool.debug(study, scenario, **{"solver": "highs"} | options)


def read(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs


def refusal(*given, **options):
    with pytest.raises(windpool.InputError) as raised:
        debug(*given, **options)
    return raised.value.faults[0]


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_scenario_is_shown_and_written_and_nothing_is_stored(choice, ending, capfd):
    found = debug({"study": model_file(PLANT)}, solver=choice, write=f"m.{ending}")
    assert (found.status, found.solver, found.conflict) == ("optimal", choice, None)
    assert found.results == {"profit": pytest.approx(0), "id": found.scenario}
    shown = capfd.readouterr().out
    assert "need is 5.0" in shown
    assert {"highs": "HiGHS", "gurobi": "Gurobi Optimizer"}[choice] in shown
    assert {path.name for path in Path().iterdir()} - {"__pycache__"} == {"model.py", f"m.{ending}"}
    written = read(f"m.{ending}")
    assert written.getLp().sense_ == highspy.ObjSense.kMaximize
    assert written.getObjectiveValue() == pytest.approx(0)
    assert written.getLp().row_names_ == ["demand", "co2_cap", "idle"]
    assert set(written.getLp().col_names_) - {"Constant"} == {
        "wind_farm",
        "gas(0)" if ending == "lp" else "gas[0]",
        "spare",
    }


@pytest.mark.parametrize(
    ("params", "names"),
    [
        ({"need": 8}, {"demand", "co2_cap", "wind farm"}),
        ({"need": 8, "kind": "milp"}, {"demand", "co2_cap", "wind farm"}),
        ({"need": 1, "kind": "milp"}, {"odd"}),
    ],
)
def test_the_conflict_is_named(choice, params, names):
    found = debug({"study": model_file(PLANT), "params": params}, solver=choice, write="m.lp")
    assert (found.status, found.conflict.is_irreducible) == ("infeasible", True)
    assert {limit.name for limit in found.conflict.limits} == names
    assert {read(path).getModelStatus() for path in ("m.lp", "m-conflict.lp")} == {highspy.HighsModelStatus.kInfeasible}


def test_a_conflict_among_constraints_that_only_gurobi_takes():
    found = debug({"study": model_file(PLANT), "params": {"kind": "general"}}, solver="gurobi", write="m.lp")
    assert {limit.name for limit in found.conflict.limits} == {"demand", "size", "small", "wind farm"}
    assert "ABS" in Path("m.lp").read_text()


def test_a_model_file_is_debugged_and_never_overwritten():
    Path("plant.lp").write_text("max\n obj: x + 2 y\nst\n cap: x + y <= 4\n need: x >= 1\nbounds\n y <= 2\nend\n")
    study = {"study": "plant.lp", "vary": {"need": {"rhs": "need"}}}
    assert debug(study, write="m.mps").results["objective"] == read("m.mps").getObjectiveValue() == 6
    found = debug(study | {"params": {"need": 5}})
    assert [limit.text for limit in found.conflict.limits] == ["x + y <= 4", "x >= 5", "y >= 0"]
    assert [refusal(study, write=name).code for name in ("plant.lp", "m.csv", "absent/m.lp")] == [
        "overwrites-model",
        "wrong-ending",
        "cannot-write",
    ]


def random_model(rng, integer):
    height, width = rng.integers(3, 9), rng.integers(2, 6)
    matrix = rng.integers(-3, 4, (height, width)) * (rng.random((height, width)) < 0.6)
    limits, kinds = rng.integers(-6, 7, height).astype(float), rng.integers(0, 4, height)
    return Matrices(
        cost=np.ones(width),
        lower=rng.choice([-np.inf, -2, 0], width),
        upper=rng.choice([np.inf, 2, 5], width),
        integer=(rng.random(width) < 0.7) & integer,
        matrix=sparse.csr_array(matrix.astype(float)),
        row_lower=np.where(kinds == 0, -np.inf, limits),
        row_upper=np.select([kinds == 1, kinds == 2], [np.inf, limits + 1], limits),
    )


def has_point(problem, limits):
    """Whether SciPy finds a point within these limits of the model, which are read from their names and texts."""
    rows, columns = (np.tile([[-np.inf], [np.inf]], size) for size in problem.matrix.shape)
    for limit in limits:
        side, value = limit.text.split()[-2:]
        (rows if limit.kind == "row" else columns)[int(side == "<="), int(limit.name[1:])] = float(value)
    found = optimize.milp(
        0 * problem.cost, integrality=problem.integer, bounds=tuple(columns), constraints=(problem.matrix, *rows)
    )
    assert found.status in (0, 2)
    return found.status == 0


@pytest.mark.parametrize("integer", [False, True])
def test_a_conflict_is_infeasible_and_each_of_its_limits_is_needed(engines, integer):
    rng, conflicts = np.random.default_rng(1), 0
    for _ in range(15):
        problem = random_model(rng, integer)
        names = ([f"{letter}{n}" for n in range(size)] for letter, size in zip("rx", problem.matrix.shape, strict=True))
        if found := find_conflict(NamedModel(problem, *names), Solver(engines, "highs", 60)):
            conflicts, limits = conflicts + 1, found.conflict.limits
            assert found.conflict.is_irreducible
            assert not has_point(problem, limits)
            assert all(has_point(problem, [one for one in limits if one is not left]) for left in limits)
    assert conflicts >= 8


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_any_names_and_kinds_of_row_are_read_back_by_both_solvers(ending):
    names = ["p[2030-01-01 00:00:00, Bodø]", "a b", "a_b", "", "1st", "free", "inflow", "e1", "x<=y", "*x", "end"]
    count = len(names)
    lower, upper = np.arange(count) / 3, np.where(np.arange(count) % 2, np.inf, 20.0)
    matrix = sparse.csr_array(np.eye(count))
    plain = Matrices(np.ones(count), np.zeros(count), upper, np.zeros(count, bool), matrix, lower, upper, constant=2.0)
    whole = replace(plain, integer=np.ones(count, bool))
    squares = replace(plain, curvature=matrix)
    optima = (lower.sum(), np.ceil(lower).sum(), lower.sum() + lower @ lower / 2)
    for problem, optimum in zip((plain, whole, squares), optima, strict=True):
        NamedModel(problem, names, names, -1).write(path := Path(f"m.{ending}"))
        assert read(path).getObjectiveValue() == pytest.approx(-2 - optimum)
        assert "2030" in path.read_text()
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.read(str(path), environment) as model:
            model.optimize()
            assert model.ObjVal == pytest.approx(-2 - optimum)


def test_a_scenario_is_found_by_the_start_of_its_id_also_after_an_edit(caplog):
    projects.model("1")
    study = projects.STUDY | {"grid": {"n": list(range(40))}}
    ids = projects.run(study)["model"]["scenario"].tolist()
    assert debug(study, ids[7][:6].upper()).results == {"y": 7}
    shared = next(one[0] for one in ids if sum(other[0] == one[0] for other in ids) > 1)
    assert refusal(study, shared).values["scenarios"] == sum(one[0] == shared for one in ids)
    assert refusal(study).values["scenarios"] == 40
    unknown = refusal(study, "0")
    assert (unknown.code, f"{ids[1]}  n = 1" in unknown) == ("no-such-scenario", True)
    projects.model("10")
    assert debug(study, ids[7]).results == {"y": 70}
    assert "scenario-of-last-run" in [getattr(record.msg, "code", "") for record in caplog.records]


@pytest.mark.parametrize("study", study_names())
def test_each_study_declares_its_plain_formulation(study):
    assert find_study(study).lp or find_model(study).plain_models


PLAIN_OPTIMA = {
    "portfolio": lambda results: results["cvar"],
    "storage": lambda results: results["total_cost"],
    "bidding": lambda results: -results["objective"],
    "expansion": lambda results: results["total_cost"] / 365,
    "bilevel": lambda results: results["total_cost"],
    "ppa": lambda results: results["net_cost"],
    "network": lambda results: results["dispatch_cost"],
}


def small_study(study, params=""):
    small_sweeps.write_files(days=6)
    own = {"storage": "compare_alone = false", "hybrid": "proxy_price = 150\npv_share = 0.5\nbattery_mwh = 1"}
    head = Path(f"{study}.toml").read_text(encoding="utf-8").partition("[params]")[0]
    Path("one.toml").write_text(f"{head}[params]\n{own.get(study, small_sweeps.STUDIES[study][0])}\n{params}", "utf-8")
    with projects._in_this_process():
        return "one.toml", debugging.check_study(debugging.read_study("one.toml")).scenarios.ids[0].as_py()


@pytest.mark.slow
@pytest.mark.parametrize("study", small_sweeps.STUDIES)
def test_a_built_in_studys_plain_formulation_has_its_optimum(study):
    found = debug(*small_study(study), write="m.mps")
    written = [read(path) for path in found.written]
    assert {one.getModelStatus() for one in written} == {highspy.HighsModelStatus.kOptimal}
    if study in PLAIN_OPTIMA:
        tolerance = found.parameters.get("mip_gap", 0) + 2e-4
        assert written[0].getObjectiveValue() == pytest.approx(PLAIN_OPTIMA[study](found.results), rel=tolerance)


@pytest.mark.parametrize(
    ("study", "params", "row"),
    [
        ("portfolio", "gamma = 1\nmax_weight = 0.5", "output_floor"),
        pytest.param(
            "hybrid", "hard_ramp = true\nramp_base = 0.01\nramp_slope = 0", "ramp_down", marks=pytest.mark.slow
        ),
    ],
)
def test_the_conflict_of_a_built_in_study(study, params, row):
    found = debug(*small_study(study, params))
    assert found.status == "infeasible"
    assert any(limit.name.startswith(row) for limit in found.conflict.limits)


@pytest.mark.slow
def test_the_line_that_a_run_offers_shows_the_whole_traceback(command):
    projects.write({"util.py": "def share(n):\n    print('sharing', n)\n    return 1 / (n - 2)\n"})
    projects.model("util.share(n)", "import util")
    Path("my study.toml").write_text('study = "model.py:model"\n[grid]\nn = [1, 2]\n')
    told = command("run", "my study.toml", "--jobs", 1, "--no-report", code=1).stderr
    shown = command(*shlex.split(told.partition("To see why: windpool")[2].splitlines()[0]), code=1).stdout
    assert shown.index("sharing 2") < shown.index("return 1 / (n - 2)") < shown.index("(in util.py, line 3)")
