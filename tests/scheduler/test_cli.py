import re
import subprocess
import sys
from pathlib import Path

import pytest

import windpool
from tests.fleets import study_file
from windpool_worker.solvers.engines import FREE_LICENCE


@pytest.mark.thorough
@pytest.mark.slow
def test_the_demo_and_its_example_file(command):
    done = command("demo", "--verbose")
    assert "as_built_cut" in done.stdout
    told = " ".join(done.stdout.split())
    for figure in ("26.8%", "180 MW", "12.2%", "16.2%", "25.9%"):
        assert figure in told
    assert Path(done.stdout.rpartition("Report: ")[2].strip()).is_file()
    assert done.stderr.count(FREE_LICENCE) <= 1
    table = windpool.open_sweep("demo-portfolio")["portfolio"]
    assert (table["status"] == "optimal").all()
    assert table["gap"].max() <= 1e-6

    assert command("init", "portfolio").stdout == "portfolio.toml\n"
    assert re.findall(r"\d+", command("plan", "portfolio.toml").stdout.splitlines()[-1]) == [str(len(table)), "0"]
    Path("portfolio.toml").write_text("mine")
    assert "portfolio.toml" in command("init", "portfolio", code=2).stderr
    assert Path("portfolio.toml").read_text() == "mine"


def test_a_wrong_study_exits_2_before_any_work(command):
    done = command("run", study_file("[params]\ngama = 0.5\nalpha = 2"), code=2)
    assert done.stdout == ""
    assert [line.split(":")[1].strip() for line in done.stderr.splitlines()] == ["[params] alpha", "[params] gama"]
    assert not Path("windpool-results").exists()


def test_plan_shows_the_reading_and_writes_nothing(command):
    shown = command("plan", study_file("[grid]\ngamma = [0.1, 0.2]")).stdout
    for words in ("4 sites", "100.0 MW", "2024-01-01 00:00", "2024-03-01 00:00", "1h", "unit: MW", "2 new"):
        assert words in shown
    assert not Path("windpool-results").exists()


@pytest.mark.slow
def test_infeasible_is_an_answer_and_variables_stand_for_options(command):
    variables = {"WINDPOOL_STORE": "elsewhere", "WINDPOOL_SOLVER": "highs", "WINDPOOL_JOBS": "1"}
    done = command("run", study_file("[grid]\nmax_weight = [0.2, 0.5]"), **variables)
    assert "1 optimal, 1 infeasible" in done.stderr
    assert windpool.open_sweep("coast", store="elsewhere")["portfolio"]["solver"].tolist() == ["none", "highs"]
    Path("elsewhere/reports/coast.html").unlink()
    assert Path(command("report", "coast", **variables).stdout.strip()).is_file()
    assert '"coast"' in command("report", "cost", code=2, **variables).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["demo", "--jobs", "0"], "--jobs"),
        (["run", "coast.toml", "--solver", "cplex"], "--solver"),
        (["demo", "portfolo"], '"portfolio"'),
        (["query", "select 1"], "windpool-results"),
        (["query", "select 1", "--output", "a.pdf"], ".pdf"),
    ],
)
def test_wrong_commands_exit_2(command, words, named):
    assert named in command(*words, code=2).stderr


def test_a_command_that_solves_nothing_loads_no_solver_fleet_or_browser():
    windpool.run(study_file(), report=False)
    words = [sys.executable, "-X", "importtime", "-m", "windpool", "status"]
    loaded = {
        line.rpartition("|")[2].strip()
        for line in subprocess.run(words, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in loaded
    assert not loaded & {"highspy", "gurobipy", "numba", "celery", "redis", "boto3", "playwright"}
