"""Runs, copies, deletes and gc, interleaved and killed at single store operations, never harm a sweep that stays."""

import random
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest

import windpool
from tests.interleaving import Command, take_turns
from tests.studies.findings import run_here
from windpool.collect import pins
from windpool.sweeps import freeing
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import sweep_names

STORE = "windpool-results"
GAMMAS = {"a": [0.5, 0.6], "b": [0.6, 0.7], "c": [0.5]}
"""The first two share a scenario. The third is on other data."""


def study(name):
    data = {"source": "synthetic", "count": 2, "years": 1, "seed": int(name == "c")}
    periods = {"train": ["2021-01-01", "2021-01-03"], "test": ["2021-01-04", "2021-01-05"]}
    return {"study": "portfolio", "name": name, "data": data, "params": periods, "grid": {"gamma": GAMMAS[name]}}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    store = tmp_path_factory.mktemp("template")
    for name in GAMMAS:
        run_here(study(name), store=store)
    return store


@pytest.fixture(autouse=True)
def turns(template, monkeypatch, tmp_path):
    take_turns(monkeypatch)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def afresh(template):
    shutil.rmtree(STORE, ignore_errors=True)
    shutil.copytree(template, STORE)


def faults_of(name):
    try:
        return windpool.open_sweep(name).verify()
    except (windpool.InputError, windpool.RunError, FileNotFoundError) as error:
        return [error]


def harm_done(seed, template):
    """Play one random history, and return what went wrong in it."""
    draw = random.Random(seed)
    afresh(template)
    for name in (gone := draw.sample(sorted(GAMMAS), 2)):
        windpool.delete(name)
    staying = set(GAMMAS) - set(gone)
    actions = {
        "run": lambda name: windpool.run(study(name), solver="highs", jobs=1, report=False),
        "force": lambda name: windpool.run(study(name), solver="highs", jobs=1, report=False, force=True),
        "copy": lambda name: windpool.copy(name, STORE, store=template),
        "collect": lambda name: windpool.open_sweep(name).collect(),
        "delete": windpool.delete,
        "gc": lambda _: windpool.gc(),
    }
    for _ in range(2):
        absent = sorted(set(GAMMAS) - staying) or sorted(GAMMAS)
        chosen = [("gc", ""), (draw.choice(["run", "run", "copy"]), draw.choice(absent))]
        chosen += [(draw.choice(["delete", "delete", "gc", "force", "collect"]), draw.choice(sorted(GAMMAS)))]
        commands = [
            Command(partial(actions[action], name), draw.randrange(10, 90) if draw.random() < 0.25 else None)
            for action, name in chosen
        ]
        while going := [command for command in commands if not command.has_ended]:
            draw.choice(going).advance(draw.choice([1, 2, 5, 15, 40]))

        deleted = set()
        for (action, name), command in zip(chosen, commands, strict=True):
            is_refused = isinstance(command.error, windpool.InputError)
            if command.error and not (command.was_killed or is_refused):
                return [(action, name, command.error)]
            if action == "delete" and not is_refused:
                deleted.add(name)
            elif action in ("run", "force", "copy") and not command.error:
                staying.add(name)
        staying -= deleted
        # What a killed run or a killed delete has left must be sound too.
        names = sorted({*staying, *sweep_names(open_store(STORE))})
        if faults := [(name, fault) for name in names for fault in faults_of(name)]:
            return faults
    return []


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_every_sweep_that_was_not_deleted_still_verifies(seed, template):
    assert harm_done(seed, template) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name", "slip"),
    [
        pytest.param(freeing, "read_pins", lambda store: {}, id="gc ignores pins"),
        pytest.param(pins, "_wait_for_clearings", lambda store: None, id="runs do not wait for gc"),
    ],
)
def test_the_histories_find_each_slip_in_the_protocol(module, name, slip, template, monkeypatch):
    monkeypatch.setattr(module, name, slip)
    assert any(harm_done(seed, template) for seed in range(100))


def all_keys():
    return sorted(str(path) for path in Path(STORE).rglob("*") if path.is_file())


@pytest.mark.slow
@pytest.mark.parametrize("action", ["delete", "gc", "copy"])
def test_a_command_that_is_killed_at_any_step_can_be_run_again(action, template, tmp_path):
    command = {
        "delete": lambda: windpool.delete("c"),
        "gc": windpool.gc,
        "copy": lambda: windpool.copy("c", STORE, store=template),
    }[action]
    afresh(template)
    if action != "delete":
        windpool.delete("c")
    if action == "copy":
        windpool.gc()
    shutil.copytree(STORE, start := tmp_path / "before" / "store")
    command()
    windpool.gc()
    whole = all_keys()

    afresh(start)
    counting, before, kills = Command(command), all_keys(), {}
    while not counting.advance(1).has_ended:
        # Each record counts. Of the other files under one folder, such as the tables, the first stands for all.
        for changed in map(Path, set(before) ^ set(before := all_keys())):
            is_record = changed.suffix == ".json"
            kills.setdefault(counting.operations if is_record else changed.parts[1], counting.operations)
    assert len(kills) > 3
    for operations in kills.values():
        afresh(start)
        assert Command(command, operations).advance().was_killed
        if "c" in sweep_names(open_store(STORE)):
            assert faults_of("c") == []
        try:
            command()
        except windpool.InputError as error:
            # The kill came after the last step.
            assert error.faults[0].code in ("no-such-sweep", "name-taken")  # noqa: PT017
        windpool.gc()
        assert all_keys() == whole
    assert faults_of("a") == []


def test_a_gc_that_was_paused_for_too_long_removes_nothing(template, monkeypatch):
    afresh(template)
    windpool.delete("c")
    before = all_keys()
    paused = Command(windpool.gc).advance(10)
    clocks = pins._clocks
    monkeypatch.setattr(pins, "_clocks", lambda: (clocks()[0], clocks()[1] + 61))
    assert isinstance(paused.advance().error, windpool.RunError)
    assert all_keys() == before


def test_a_run_waits_for_a_gc_on_another_machine_until_that_falls_silent(template, monkeypatch):
    afresh(template)
    clearing = pins.Announcement(machine="elsewhere", renewed=pins.time.time() - 3_600)
    (path := Path(STORE, pins.CLEARINGS, f"{clearing.id}.json")).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(clearing.model_dump_json())
    run = Command(lambda: windpool.run(study("c"), jobs=1, report=False))
    assert not run.advance(500).has_ended
    monkeypatch.setattr(pins, "LAPSE_SECONDS", 0)
    assert (run.advance().error, path.exists()) == (None, False)
