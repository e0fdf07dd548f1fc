"""Users' models, swept."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import windpool
from tests.fleets import HOSTILE, answers, fleet, frame_study
from tests.messages import has
from tests.own.models import PAGE, PLANT, PLANT_GRID, example, model_file, swept
from tests.scheduler.tampering import tamper
from tests.studies.findings import finding_of, run_here


def test_an_lp_and_a_milp_give_the_same_tables_on_both_solvers():
    study = frame_study(fleet(days=3), study=model_file(PLANT, "plant"), grid=PLANT_GRID)
    highs, gurobi = (run_here(study, solver=solver, store=solver) for solver in ("highs", "gurobi"))
    assert [set(sweep["plant"]["solver"]) for sweep in (highs, gurobi)] == [{"highs"}, {"gurobi"}]
    assert set(highs["plant"]["status"]) == {"optimal"}
    assert list(highs["plant_builds"].columns) == ["sweep", "scenario", "site", "mw"]
    for table in ("plant", "plant_builds", "sensitivity"):
        frames = (answers(sweep, table).drop(columns="solver", errors="ignore") for sweep in (highs, gurobi))
        pd.testing.assert_frame_equal(*frames, rtol=1e-9, atol=1e-9)


def test_the_example_of_the_page_keeps_its_target():
    Path("firm.py").write_text(example("python"))
    Path("firm.toml").write_text(example("toml").replace("07-14", "07-03"))
    sweep = run_here("firm.toml")
    main = sweep["firm"].set_index("scenario")
    assert set(main["status"]) == {"optimal"}
    built = sweep["firm_builds"].groupby("scenario")["mw"].sum()
    np.testing.assert_allclose(main["cost"], (120_000 * built + main["battery_cost"] * main["battery_mwh"])[main.index])
    # The cost is convex in the target, so its slope between two targets lies between their duals.
    for _, rows in main.groupby("battery_cost"):
        slopes, duals = np.diff(rows["cost"]) / np.diff(100 * rows["target"]), rows["cost_of_a_point"].to_numpy()
        assert ((duals[:-1] * (1 - 1e-6) <= slopes) & (slopes <= duals[1:] * (1 + 1e-6))).all()
    assert len(windpool.query(re.search('windpool query "(.*)"', PAGE.read_text(encoding="utf-8"))[1])) >= 6


def test_the_case_has_the_pools_data_and_may_be_changed():
    actual, _, sites = frames = fleet(days=3)
    text = """
        def model(case, n=1):
            first = case.actual.iloc[0, 0]
            case.actual.iloc[0, 0] = -1
            facts = {"start": case.actual.index[0], "steps": len(case.forecast), "hours": case.step_hours}
            return {"first": first, **facts, "is_int": type(n) is int, "none": case.price is None, "own": case.sites}
    """
    params = {"pool": "side=east", "period": "2024-01-02/2024-01-03", "resolution": "2h"}
    study = frame_study(frames, params=params, grid={"n": [1, 1.5]})
    sweep = swept(text, **study | {"study": "model.py:model", "data": study["data"] | {"timezone": "Europe/Oslo"}})
    expected = actual.loc["2024-01-02 00:00":"2024-01-02 01:00", "Bodø"].mean() / 20
    assert sweep["model"]["first"].tolist() == pytest.approx([expected] * 2)
    assert sweep["model"].loc[0, "start":"none"].tolist() == ["2024-01-02 00:00:00+01:00", 24, 2, True, True]
    assert not sweep["model"]["is_int"][1]
    assert sweep["model_own"][["site", "capacity_mw"]][:2].values.tolist() == sites.iloc[1::2, :2].values.tolist()


FAULTS = {
    "1 / 0": "ZeroDivisionError: division by zero (in model.py, line 4)",
    "open('absent')": "FileNotFoundError",
    "__import__('absent')": "ModuleNotFoundError",
    "sys.exit(0)": "SystemExit: 0 (in model.py, line 7)",
    "case.demand.sum()": "case.demand is None, since [data] has no demand",
    "case.model().addVar().X": "AttributeError",
    "int(os.environ['AWS_SECRET_ACCESS_KEY'] + ' redis://:hunter2@host')": "*** redis://:***@host",
    "None": "It returned nothing",
    "[1]": "It returned a list",
    "{'y': object()}": "type object, which no table can hold",
    "{'y': [1, 2]}": "as a pandas frame",
    "{'y': 1j}": "type complex",
    "{1: 1}": "cannot name a result",
    "{'y': 1, 'Y': 2}": "twice",
    "{'Status': 1}": "clashes with a built-in column",
    "{'n': 1}": "clashes with a built-in column or a parameter",
    "{'../up': pd.DataFrame()}": "cannot name a table",
    "{'f': pd.DataFrame({'scenario': [1]})}": "clashes",
    "{'f': pd.DataFrame({'a': [1, 'x']})}": 'column "a" of the frame "f" has both texts and numbers',
}


def test_whatever_a_function_does_it_gets_a_row_and_the_rest_go_on(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2-key")
    branches = "".join(f"    if n == {n}: return {code}\n" for n, code in enumerate([*FAULTS, "{'y': 1}"]))
    text = f"import os, sys\nimport pandas as pd\ndef model(case, n: int):\n{branches}"
    sweep = swept(text, grid={"n": list(range(len(FAULTS) + 1))})
    *failed, last = sweep["model"].to_dict("records")
    for row, told in zip(failed, FAULTS.values(), strict=True):
        assert (row["status"], told in row["message"]) == ("error", True), row["message"]
    assert (last["status"], last["y"]) == ("feasible", 1)
    assert has(finding_of(sweep).alarms, "function-failed", scenarios=len(FAULTS), among=len(FAULTS) + 1)


@pytest.mark.slow
def test_a_function_that_crashes_prints_or_never_returns():
    text = """
        import os, subprocess, sys
        def model(case, n: int):
            print('@{"a": 1}')
            os.write(1, b"{}\\n")
            if n == 1: os._exit(3)
            if n == 2: os.abort()
            if n == 3: input()
            while n == 4: pass
            return {"y": n}
    """
    study = {"study": model_file(text), "params": {"time_limit": 0.5}, "grid": {"n": [0, 1, 2, 3, 4, 5]}}
    table = windpool.run(study, jobs=2)["model"]
    assert table["y"].dropna().tolist() == [0, 5]
    for message, told in zip(table["message"][1:5], ["exit code 3", "signal 6", "EOFError", "endless"], strict=True):
        assert told in message


def test_statuses_and_what_a_rerun_solves():
    text = """
        def model(case, how: str):
            if how != "plain":
                model = case.model()
                model.addConstr(model.addVar(ub=1) >= (0 if how == "optimal" else 2))
                model.Params.TimeLimit = 0 if how == "stopped" else 10
                try:
                    case.solve(model)
                except case.NoSolutionError:
                    if how != "caught":
                        raise
            return {"y": 1}
    """
    study = {"study": model_file(text), "grid": {"how": ["plain", "optimal", "infeasible", "caught", "stopped"]}}
    table = run_here(study)["model"]
    assert table["status"].tolist() == ["feasible", "optimal", "infeasible", "feasible", "no_solution"]
    assert table["message"][2] == "The model is infeasible (in model.py, line 8)."
    original = Path("model.py").read_bytes()
    Path("model.py").write_bytes(original.replace(b"\n", b"\r\n"))
    assert run_here(study).solved == 1
    Path("model.py").write_bytes(original + b"# An edit.")
    assert windpool.plan(study).new == 5


VARIED = f"""
    import numpy as np, pandas as pd
    def model(case, n: int):
        frames = {{"steps": pd.DataFrame({{"a.b": [n] * n, "a": ["x"] * n, **({{"late": 0.5}} if n > 2 else {{}})}})}}
        found = {{"note": {HOSTILE[0]!r}, "cost": [None, 2, 2.5, "high"][n], "count": np.int64(n), "odd": n % 2 == 1}}
        return found | {{"nan": np.nan, {HOSTILE[1]!r}: n}} | (frames if n != 1 else {{}})
"""


def test_results_become_tables_that_need_no_code():
    sweep = swept(VARIED, grid={"n": [0, 1, 2, 3]})
    Path("model.py").unlink()
    sweep.collect()
    found = windpool.query("select * exclude (sweep) from model").loc[:, "note":"nan"]
    assert found.astype(object).where(found.notna(), None).to_dict("list") == {
        "note": [HOSTILE[0]] * 4,
        "cost": [None, 2, 2.5, None],
        "cost_text": [None, None, None, "high"],
        "count": [0, 1, 2, 3],
        "odd": [False, True, False, True],
        "nan": [None] * 4,
        HOSTILE[1]: [0, 1, 2, 3],
    }
    assert sweep["model_steps"]["a"].tolist() == ["x"] * 5
    steps = windpool.query('select n, sum("a.b"), count(late) from model join model_steps using (scenario) group by n')
    assert sorted(steps.values.tolist()) == [[2, 4, 0], [3, 9, 3]]
    assert has(finding_of(sweep).sentences, "result-range", metric="cost", least=2, greatest=2.5, scenarios=2, among=4)
    assert HOSTILE[0] not in Path(sweep.report()).read_text(encoding="utf-8")
    assert sweep.verify() == []
    tamper("model_steps", lambda rows: rows[0].update(a="y"), "model")
    tamper("model", lambda rows: rows[1].update(cost=9.0), "model")
    faults = sweep.verify()
    assert all(word in faults[0] for word in ("cost", "9.0", "2.0"))
    assert "model_steps" in faults[1]


def test_frames_keep_their_labels_and_a_result_has_one_column():
    text = """
        import pandas as pd
        def model(case, n: int):
            hours = pd.DataFrame({"mw": [1.0, 3.0]}, pd.date_range("2024-01-01", periods=2, freq="h", name="time"))
            spans = {"month": hours.index.to_period("M"), "since": hours.index - hours.index[0]}
            return {
                "never": None,
                ["cost", "Cost"][n]: abs(n),
                "years": pd.DataFrame({"mw": [5, 6]}, [2030, 2040]),
                "steps": pd.Series([7, 8]),
                "daily": hours.resample("D").agg(["min", "max"]),
                "wide": hours.T,
                "spans": pd.DataFrame({**spans, "bin": pd.cut([1, 3], [0, 2, 4])}),
            }
    """
    sweep = swept(text, grid={"n": [0, 1, -1]})
    assert sweep["model"]["cost"].tolist() == [0, 1, 1]
    extremes = [answer for _, answer in finding_of(sweep).points if getattr(answer, "code", "") == "result-extreme"]
    assert has(extremes, "result-extreme", value=1, scenario=sweep["model"]["scenario"][1], ties=1)
    last = {
        name: sweep[f"model_{name}"].iloc[-1, 2:].to_dict() for name in ("years", "steps", "daily", "wide", "spans")
    }
    assert last == {
        "years": {"index": 2040, "mw": 6},
        "steps": {"index": 1, "steps": 8},
        "daily": {"time": "2024-01-01 00:00:00", "mw_min": 1, "mw_max": 3},
        "wide": {"index": "mw", "2024-01-01 00:00:00": 1, "2024-01-01 01:00:00": 3},
        "spans": {"month": "2024-01", "since": "0 days 01:00:00", "bin": "(2, 4]"},
    }


@pytest.mark.slow
def test_versions_that_disagree_on_a_type_can_be_queried_together():
    for name, value in {"first": 1, "second": "'one'", "third": 1.5}.items():
        swept(f"def model(case): return {{'y': {value}}}", name=name)
    assert sorted(windpool.query("select y from model")["y"]) == ["1", "1.5", "one"]
    assert Path(windpool.open_sweep("second").report()).exists()


def test_versions_that_disagree_on_letter_case_can_be_queried_together():
    for name, result in {"first": "{'Cost': 1}", "second": "{'cost': 2.5}"}.items():
        swept(f"def model(case): return {result}", name=name)
    found = windpool.query("select sweep, cost from model where cost > 0 order by sweep")
    assert found.to_numpy().tolist() == [["first", 1], ["second", 2.5]]
    assert set(windpool.query()["table_name"]) == {"model", "sensitivity", "sites"}


def test_a_frames_table_that_is_gone_is_a_fault():
    sweep = swept(VARIED, grid={"n": [2]})
    Path("windpool-results/tables/model_steps/sweep=model/data.parquet").unlink()
    assert "model_steps" in sweep.verify()[0]


def test_batches_of_a_quick_function_grow_by_steps():
    swept("def model(case, n: int): return {'y': n}", grid={"n": list(range(200))})
    sizes = sorted(pq.read_metadata(path).num_rows for path in Path("windpool-results/batches").rglob("*.parquet"))
    assert {1, 2, 4, 8, 16, 32} <= set(sizes)
    assert len(sizes) < 12
