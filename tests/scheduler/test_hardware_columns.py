"""A row says which machine solved it, and with how many threads."""

import socket

import windpool
from tests.fleets import HOSTILE, fleet, frame_study
from tests.own import projects
from tests.studies.findings import run_here


def test_each_row_names_the_machine_that_solved_it(monkeypatch):
    frames = fleet(days=20)
    run_here(frame_study(frames, grid={"gamma": [0.5]}))
    monkeypatch.setenv("WINDPOOL_MACHINE", HOSTILE[1])
    sweep = windpool.run(frame_study(frames, grid={"gamma": [0.5, 0.9]}), solver="highs", threads=2, report=False)
    assert sweep["portfolio"][["machine", "threads"]].to_numpy().tolist() == [
        [socket.gethostname(), 1],
        [HOSTILE[1], 2],
    ]
    assert set(sweep["sensitivity"]["parameter"]) <= {"gamma"}
    assert sweep.verify() == []


def test_a_models_own_argument_keeps_its_name(monkeypatch):
    monkeypatch.setenv("WINDPOOL_MACHINE", "node7")
    projects.write({"model.py": "def model(case, Machine: str, threads: int = 9):\n    return {'y': threads}"})
    sweep = projects.run({"study": "model.py:model", "grid": {"Machine": ["lathe"]}})
    columns = ["Machine", "threads", "windpool_machine", "windpool_threads"]
    assert sweep["model"][columns].to_numpy().tolist() == [["lathe", 9, "node7", 1]]
    assert sweep.verify() == []


def test_a_models_own_result_keeps_its_name(monkeypatch):
    monkeypatch.setenv("WINDPOOL_MACHINE", "node7")
    projects.write({"model.py": "def model(case, n: int):\n    return {'machine': 1.5 * n, 'threads': 'M8'}"})
    sweep = projects.run(projects.STUDY | {"grid": {"n": [2]}}, report=True)
    sweep.collect()
    columns = ["machine", "threads", "windpool_machine", "windpool_threads"]
    assert sweep["model"][columns].to_numpy().tolist() == [[3.0, "M8", "node7", 1]]
    assert sweep.verify() == []
