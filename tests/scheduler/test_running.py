"""Sweeps through real worker processes: resuming, and all that can go wrong on the way."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest

import windpool
from tests.fleet.watching import logged
from tests.fleets import answers, before_each_solve, frame_study, study_file
from tests.messages import refused
from windpool.collect import assemble
from windpool.dispatch.batching import make_batches
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import get_sweep
from windpool_worker.solvers.engines import FREE_LICENCE

GAMMAS = np.linspace(0.05, 1, 20).round(2).tolist()


def gammas(values=GAMMAS, **tables):
    return frame_study(grid={"gamma": values}, **tables)


def batches():
    return sorted(Path("windpool-results/batches").rglob("*.parquet"))


@pytest.mark.slow
def test_only_new_scenarios_are_solved_and_tables_never_double():
    assert windpool.run(gammas(GAMMAS[:12]), report=False).solved == 12
    assert (windpool.plan(gammas()).scenarios, windpool.plan(gammas()).new) == (20, 8)
    wide = windpool.run(gammas(), solver="highs", report=False)
    assert (wide.solved, wide["portfolio"]["gamma"].tolist()) == (8, GAMMAS)
    stored = batches()
    narrow = windpool.run(gammas(GAMMAS[:3], name="narrow", params={"time_limit": 1}), report=False)
    assert (narrow.solved, len(narrow["portfolio"]), batches()) == (0, 3, stored)
    untitled = get_sweep(store := open_store("windpool-results"), "narrow")
    edited = gammas(GAMMAS[:3], name="narrow", params={"time_limit": 1}, title=" The\ncoast ")
    assert windpool.run(edited, report=False).solved == 0
    titled = get_sweep(store, "narrow")
    assert (untitled.title, titled.title, titled.settings) == ("", "The coast", untitled.settings)
    forced = windpool.run(gammas(), solver="highs", force=True, report=False)
    assert (forced.solved, forced["portfolio"]["solver"].tolist()) == (20, ["highs"] * 20)
    assert forced["portfolio_weights"]["weight"].sum() == pytest.approx(20)
    assert windpool.status()[["sweep", "optimal"]].to_numpy().tolist() == [["narrow", 3], ["portfolio", 20]]


@pytest.mark.slow
def test_detail_rows_keep_the_sweeps_order_however_it_was_widened(monkeypatch):
    monkeypatch.setattr(assemble, "_ROWS_A_GROUP", 7)
    windpool.run(gammas(GAMMAS[::-3]), jobs=1, report=False)
    sweep = windpool.run(gammas(), jobs=1, report=False)
    assert sweep["portfolio_weights"]["scenario"].unique().tolist() == sweep["portfolio"]["scenario"].tolist()
    assert sweep.verify() == []


@pytest.mark.slow
def test_batching_changes_no_answer_and_the_solver_no_optimum():
    study = frame_study(grid={"pool": ["all", "each:side"], "alpha": [0, 0.9], "gamma": [0.5, 0.95]})
    one, two, other = (
        windpool.run(study, store=f"{solver}{jobs}", solver=solver, jobs=jobs, report=False)
        for solver, jobs in (("highs", 1), ("highs", 3), ("gurobi", 1))
    )
    for table in one.tables:
        pd.testing.assert_frame_equal(answers(one, table), answers(two, table), check_exact=True)
    assert set(other["portfolio"]["solver"]) == {"gurobi"}
    assert other["portfolio"]["cvar"].tolist() == pytest.approx(one["portfolio"]["cvar"].tolist(), rel=1e-9)


@pytest.mark.slow
def test_every_status_is_a_row_and_a_rerun_retries_only_the_unsettled(in_workers, monkeypatch):
    cases = [{}, {"max_weight": 0.2}, {"gamma": 0.1, "time_limit": 1e-9}, {"gamma": 0.2}, {"alpha": 0.3}]
    in_workers(
        before_each_solve("1 / (parameters.gamma - 0.2)")
        + "from windpool_worker.studies.portfolio import aggregation\n"
        + "start = aggregation.warm_start\n"
        + "def slow(problem, out_of_time, *near):\n"
        + "    while problem.alpha == 0.3 and not out_of_time(): time.sleep(0.01)\n"
        + "    return start(problem, out_of_time, *near)\n"
        + "aggregation.warm_start = slow"
    )
    cases[-1]["time_limit"] = 0.5
    sweep = windpool.run(frame_study(cases=cases), jobs=1)
    table = sweep["portfolio"].set_index("status")
    assert table.index.tolist() == ["optimal", "infeasible", "no_solution", "error", "feasible"]
    assert table["cvar"].notna().tolist() == [True, False, False, False, True]
    assert "max_weight = 0.2" in table["message"]["infeasible"]
    assert "ZeroDivisionError" in table["message"]["error"]
    assert "time_limit" in table["message"]["no_solution"]
    assert "time_limit" in table["message"]["feasible"]
    assert table["gap"]["optimal"] <= 1e-6 < table["gap"]["feasible"]
    assert sweep.verify() == []

    monkeypatch.delenv("PYTHONPATH")
    again = windpool.run(frame_study(cases=[{**case, "time_limit": 60} for case in cases]), report=False)
    assert again.solved == 3
    assert again["portfolio"]["status"].tolist() == ["optimal", "infeasible", "optimal", "optimal", "optimal"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_scenario_that_kills_its_process_is_one_error_row(in_workers, command):
    in_workers(before_each_solve("parameters.gamma == 0.35 and os.kill(os.getpid(), signal.SIGKILL)"))
    done = command("run", study_file(f"[grid]\ngamma = {GAMMAS}"), "--jobs", 1, "--no-report", code=1)
    assert "1 error: The process died on this scenario (signal 9" in done.stderr
    table = windpool.open_sweep("coast")["portfolio"]
    assert table.loc[table["status"] != "optimal", ["gamma", "status"]].to_numpy().tolist() == [[0.35, "error"]]
    assert len(table) == 20
    assert "The process died" in command("status", "coast").stdout


def test_a_process_that_dies_once_costs_no_answer(in_workers):
    in_workers(before_each_solve("os.path.exists('died') or (os.mkdir('died'), os._exit(3))"))
    assert windpool.run(frame_study(), report=False)["portfolio"]["status"].tolist() == ["optimal"]
    assert Path("died").exists()


def test_workers_that_cannot_start_end_the_run(in_workers):
    in_workers("sys.modules['highspy'] = None")
    with pytest.raises(windpool.RunError, match=r"could not start.*highspy"):
        windpool.run(gammas())


def test_a_failure_under_force_loses_no_answer(in_workers):
    before = answers(windpool.run(frame_study(), report=False))
    in_workers(before_each_solve("1 / 0"))
    pd.testing.assert_frame_equal(answers(windpool.run(frame_study(), force=True, report=False)), before)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_run_keeps_its_answers_and_leaves_nothing_behind(ending, in_workers, monkeypatch, command):
    in_workers(before_each_solve("parameters.gamma == 0.65 and (os.mkdir('stuck'), time.sleep(600))"))
    file = study_file(f"[grid]\ngamma = {GAMMAS}")
    words = [sys.executable, "-m", "windpool", "run", file, "--jobs", "1"]
    interruptible = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with psutil.Popen(words, stderr=subprocess.PIPE, text=True, **interruptible) as run:
        while not Path("stuck").exists():
            assert run.poll() is None
            time.sleep(0.05)
        [worker] = run.children()
        os.killpg(run.pid, getattr(signal, ending))
        told = run.communicate(timeout=60)[1]
    assert "Traceback" not in told
    if ending == "SIGINT":
        assert run.returncode == 130
        assert "run the same command again" in told
    assert ended(worker)

    assert sum(len(pq.read_table(path)) for path in batches()) == 12
    assert not list(Path("windpool-results/.staging").iterdir())
    sweep = windpool.open_sweep("coast")
    assert (sweep.status()["optimal"], sweep.status()["pending"]) == (12, 8)
    assert "no answer to 8 of 20 scenarios" in Path(sweep.report()).read_text(encoding="utf-8")
    monkeypatch.delenv("PYTHONPATH")
    assert windpool.run(file, report=False).solved == 8
    assert sweep["portfolio"]["gamma"].tolist() == GAMMAS


def ended(process):
    for _ in range(600):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.slow
def test_damaged_objects_are_named_and_made_again(caplog):
    before = answers(windpool.run(gammas(), jobs=1, solver="highs", report=False))
    broken = batches()[0]
    for path in [broken, *Path("windpool-results").glob("data/*/actual.npy"), *Path().rglob("scenarios/*")]:
        path.write_bytes(path.read_bytes()[:-20])
    again = windpool.run(gammas(), solver="highs", report=False)
    assert again.solved == 5
    assert broken.name in caplog.text
    assert len(list(Path("windpool-results/damaged").rglob(broken.name))) == 1
    pd.testing.assert_frame_equal(answers(again), before)


@pytest.mark.slow
def test_without_a_licence_auto_uses_highs_and_gurobi_fails(command):
    file = study_file("[grid]\ngamma = [0.1, 0.9]")
    Path("gurobi.lic").write_text("TYPE=NODE\nEXPIRATION=2020-01-01\nKEY=HUNTER22\n")
    licence = {"GRB_LICENSE_FILE": str(Path("gurobi.lic").absolute())}
    denied = command("run", file, "--solver", "gurobi", "--no-report", code=1, **licence)
    assert "error: Gurobi cannot be used: Gurobi's licence is missing, expired" in denied.stderr
    assert (windpool.status()["pending"].tolist(), "HUNTER22" in denied.stderr) == ([2], False)
    done = command("run", file, "--no-report", **licence)
    assert done.stderr.count("HiGHS") == 1
    assert FREE_LICENCE not in done.stderr
    assert windpool.query("select distinct solver, status from portfolio").to_numpy().tolist() == [["highs", "optimal"]]


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_folder_shadows_nothing():
    Path("highspy.py").write_text("raise SystemExit('the wrong highspy')")
    Path("script.py").write_text(f"import windpool\nprint(windpool.run({str(study_file())!r}, report=False).status())")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert done.stdout.count("'optimal': 1") == 1


def test_names_that_differ_only_in_case_cannot_overwrite_each_other():
    windpool.run(frame_study(name="Coast"), report=False)
    with refused("name-differs-in-case", name="coast", other="Coast"):
        windpool.run(frame_study(name="coast"))


def test_the_last_batches_shrink_and_every_scenario_is_in_one():
    checked = check_study(read_study(frame_study(sample={"n": 3_200, "gamma": [0.1, 0.9]})))
    checked = replace(checked, study=replace(checked.study, expected_seconds=lambda parameters, dataset: 0.04))
    parts = list(make_batches(checked, np.ones(3_200, dtype=bool), aim_seconds=4, processes=8))
    assert [one for part in parts for one in part["scenario"].to_pylist()] == checked.scenarios.ids.to_pylist()
    sizes = [len(part) for part in parts]
    assert (sizes[:24], sizes[-2]) == ([100] * 24, 13)
    assert sizes == sorted(sizes, reverse=True)


def test_a_solver_process_notice_keeps_its_code(caplog, monkeypatch):
    Path("gurobi.lic").write_text("TYPE=NODE\nEXPIRATION=2020-01-01\nKEY=HUNTER22\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(Path("gurobi.lic").absolute()))
    sweep = windpool.run(gammas(), jobs=1, report=False)
    [notice] = [one for one in logged(caplog) if one.code == "highs-stood-in"]
    assert notice in sweep.notices


def test_a_solver_process_loads_nothing_of_the_scheduler(in_workers):
    in_workers(before_each_solve("assert not {'windpool', 'plotly', 'duckdb', 'celery', 'boto3'} & set(sys.modules)"))
    assert windpool.run(frame_study(), report=False)["portfolio"]["status"].tolist() == ["optimal"]
