"""delete, gc and copy, on folders and buckets."""

import json
import os
import pty
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study, study_file
from tests.messages import codes, has, refused
from tests.scheduler.tampering import SEVEN
from tests.studies.findings import run_here
from windpool.collect.pins import Pin, pinned
from windpool.sweeps import freeing, needs
from windpool.sweeps.secrets_in_files import has_secret
from windpool_shared.orders import Order
from windpool_shared.store import open_store
from windpool_shared.store.jobs import new_job, open_job
from windpool_shared.store.names import new_id
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.store.versions import put_run
from windpool_shared.times import DAY

FOLDERS = ("batches", "code", "damaged", "data", "files", "jobs", "reports", "scenarios", "sweeps", "tables")
FOREIGN = (
    "batches/notes.txt",
    "code/a/mine.py",
    "data/windmeasurements/index.json",
    "data/windmeasurements/actual.npy",
    "files/paper.pdf",
    "jobs/pins/readme.txt",
    "reports/a.html.bak",
    "scenarios/windmeasurements.parquet",
    "sweeps/versions/a/notes.txt",
    "tables/portfolio/sweep=a/notes.txt",
)


def study(name, gammas=(0.5, 0.6), seed=0):
    return frame_study(fleet(("Alta", "Bodø"), days=6, seed=seed), name=name, grid={"gamma": list(gammas)})


def sizes(store):
    return {key: entry.size for folder in FOLDERS for key, entry in store.entries(folder).items()}


def a_day_later(monkeypatch):
    class Later:
        @staticmethod
        def time():
            return time.time() + DAY + 60

    monkeypatch.setattr(needs, "time", Later)
    monkeypatch.setattr(freeing, "time", Later)


@pytest.mark.slow
def test_gc_frees_what_deleted_sweeps_alone_needed_and_nothing_foreign(place):
    for key in FOREIGN:
        write(place, key, b"mine")
    run_here(study("a"))
    kept = run_here(study("b/..", (0.6, 0.7)))
    run_here(study("c", seed=1))
    write(place, "reports/a.html", b"report")
    assert windpool.gc().bytes == 0
    assert "reports/a.html" in windpool.delete("a")
    windpool.delete("c")
    assert windpool.query("select distinct sweep from portfolio")["sweep"].tolist() == ["b/.."]
    before = sizes(place)
    planned = windpool.gc(dry_run=True)
    assert sizes(place) == before
    freed = windpool.gc()
    assert freed.bytes == planned.bytes == sum(before.values()) - sum(sizes(place).values())
    assert set(freed.objects["kind"]) == {"batches", "scenario lists", "data"}
    assert kept.verify() == []
    assert windpool.plan(study("b/..", (0.6, 0.7))).new == 0
    windpool.delete("b/..")
    windpool.gc()
    assert sorted(sizes(place)) == sorted(FOREIGN)


@pytest.mark.slow
def test_a_copy_verifies_and_reruns_by_itself_and_takes_no_name(place):
    original = run_here(study("a"), store="first")
    run_here(study("other", seed=1), store="first")
    windpool.copy("a", place.location, store="first")
    back = windpool.copy("a", "back")
    pd.testing.assert_frame_equal(back["portfolio"], original["portfolio"])
    assert len(list(Path("back/data").iterdir())) == 1
    assert back.verify() == []
    assert windpool.diff("a", "a", store_b="back").results.empty
    assert run_here(study("a")).solved == 0
    before = sizes(place)
    with refused("name-taken", sweep="a"):
        windpool.copy("a", place.location, store="first")
    assert sizes(place) == before


def test_the_replaced_version_keeps_its_data_for_a_day(monkeypatch):
    run_here(study("a"))
    sweep = run_here(study("a", seed=1))
    freed = windpool.gc()
    assert (freed.bytes, codes(freed.notices)) == (0, ["kept-for-readers"])
    a_day_later(monkeypatch)
    assert {"old versions", "batches", "data"} <= set(windpool.gc().objects["kind"])
    assert len(list(Path("windpool-results/data").iterdir())) == 1
    assert sweep.verify() == []


def test_unfinished_queued_and_running_sweeps_keep_what_they_may_use():
    run_here(study("a"))
    store = open_store("windpool-results")
    record = get_sweep(store, "a").model_copy(update={"name": "next", "version": None, "run": new_id(())})
    windpool.delete("a")
    with pinned(store, Pin(sweep="next", partition=needs.partition_name(record))):
        assert windpool.gc().bytes == 0
        with refused("sweep-running"):
            windpool.delete("next")
    order = Order(store=store.location, study=record.study, revision=record.revision, data=record.data, solver="highs")
    open_job(store, new_job(store, order, record, record.listed(store), report=False))
    freed = windpool.gc()
    assert (freed.bytes, codes(freed.notices)) == (0, ["kept-for-running"])
    put_run(store, record)
    with refused("sweep-running"):
        windpool.delete("next")
    with refused("sweep-unfinished"):
        windpool.copy("next", "elsewhere")
    (sweep := windpool.open_sweep("next")).cancel()
    assert windpool.gc().bytes == 0
    sweep.collect()
    assert (sweep.status()["optimal"], sweep.verify()) == (2, [])


def test_a_damaged_record_stops_gc_and_a_damaged_batch_stops_a_copy():
    run_here(study("a"))
    run_here(study("b", seed=1))
    store = open_store("windpool-results")
    write(store, get_sweep(store, "b").version.batches[0], b"rot")
    with pytest.raises(windpool.RunError, match="damaged"):
        windpool.copy("b", "elsewhere")
    assert windpool.status(store="elsewhere").empty
    windpool.delete("b")
    Path("windpool-results/sweeps/a.json").write_text("{")
    before = sizes(store)
    with pytest.raises(windpool.RunError, match="Nothing is freed"):
        windpool.gc()
    assert sizes(store) == before
    windpool.delete("a")
    windpool.gc()
    assert sizes(store) == {}


@pytest.mark.slow
def test_a_copy_brings_the_sweep_that_its_weights_come_from(caplog):
    run_here(source := study("mix", (0.5,)))
    prices = {"price": fleet(("Price",), days=6)[0], "demand": fleet(("Load",), days=6)[0]}
    taker = {"study": "storage", "name": "battery", "data": source["data"] | prices, "params": {"weights": "sweep:mix"}}
    run_here(taker)
    windpool.copy("mix", "paper")
    windpool.copy("battery", "paper")
    assert windpool.copy("battery", "alone").verify() == []
    assert run_here(taker, store="alone").solved == 0
    run_here(study("mix", (0.9,)), store="taken")
    with refused("name-taken", sweep="mix"):
        windpool.copy("battery", "taken")
    run_here(study("mix", (0.9,)))
    windpool.copy("battery", "later")
    assert has([record.msg for record in caplog.records if hasattr(record.msg, "code")], "source-of-weights-changed")
    caplog.clear()
    windpool.delete("mix")
    assert windpool.copy("battery", "without").verify() == []
    told = [record.msg for record in caplog.records if hasattr(record.msg, "code")]
    assert has(told, "weights-taken-from-it", sweeps=["battery"])
    assert has(told, "source-of-weights-changed", sweep="mix")


@pytest.mark.slow
@pytest.mark.parametrize("archive", ["format-1-eight-and-own", "format-2-eight-and-own"])
def test_a_released_store_loses_nothing_and_its_sweeps_can_be_copied(archive):
    shutil.unpack_archive(SEVEN.with_stem(archive))
    assert windpool.gc().bytes == 0
    for name in ("portfolio", "plant"):
        copied = windpool.copy(name, "copy")
        assert copied.verify() == []
        pd.testing.assert_frame_equal(copied[name], windpool.open_sweep(name)[name])
    for name in set(windpool.status()["sweep"]) - {"frontier"}:
        windpool.delete(name)
    assert windpool.gc().bytes > 0
    assert windpool.open_sweep("frontier").verify() == []
    windpool.delete("frontier")
    windpool.gc()
    assert sizes(open_store("windpool-results")) == {}


@pytest.mark.slow
def test_delete_asks_first_and_refuses_without_a_terminal():
    run_here(study("a"))
    command = [sys.executable, "-m", "windpool", "delete", "a"]
    assert subprocess.run(command, input=b"y\n", capture_output=True).returncode == 2
    for answer, code, left in ((b"\n", 1, 1), (b"y\n", 0, 0)):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer)
        assert subprocess.run(command, stdin=terminal, capture_output=True, timeout=100).returncode == code
        os.close(keyboard)
        os.close(terminal)
        assert len(windpool.status()) == left


MODEL = """
import os
from pathlib import Path

import costs

Path(os.environ["LOADED"]).touch()


def plant(case, size: float = 1.0):
    price = float((Path(__file__).parent.parent / "price.txt").read_text())
    Path("settings.ini").read_text()
    Path(os.environ["FAR"]).read_text()
    case.save("note.txt").write_text(str(size))
    return {"cost": size * price * costs.FACTOR}
"""


@pytest.mark.slow
def test_a_copy_with_code_holds_the_checked_inputs_and_no_secret(tmp_path, monkeypatch):
    texts = {
        "project/model/plant.py": MODEL,
        "project/model/costs.py": "FACTOR = 2\n",
        "project/model/plant.toml": 'study = "plant.py:plant"\n[grid]\nsize = [1, 2]\n',
        "project/price.txt": "3",
        "project/unused.txt": "",
        "project/settings.ini": "[db]\npassword = correct-horse\n",
        "far/away.txt": "far",
    }
    for name, text in texts.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setenv("LOADED", str(loaded := tmp_path / "loaded"))
    monkeypatch.setenv("FAR", str(tmp_path / "far/away.txt"))
    monkeypatch.chdir("project")
    windpool.run("model/plant.toml", jobs=1, report=False)
    loaded.unlink()

    paper = tmp_path / "paper"
    assert windpool.copy("plant", paper, code=True).verify() == []
    contents = json.loads((paper / "code/plant/windpool-code.json").read_text())
    assert sorted(contents["files"]) == [
        "model/costs.py",
        "model/plant.py",
        "model/plant.toml",
        "price.txt",
        "requirements.txt",
    ]
    assert sorted(Path(name).name for name in contents["left_out"]) == ["away.txt", "settings.ini"]
    assert not [path for path in paper.rglob("*") if path.is_file() and b"correct-horse" in path.read_bytes()]
    windpool.copy("plant", whole := tmp_path / "whole", code=True, include=["settings.ini"])
    for name, code in (("price.txt", "input-changed"), ("model/plant.py", "model-changed")):
        Path(name).write_text(f"{Path(name).read_text()}\n")
        with refused(code):
            windpool.copy("plant", tmp_path / "never", code=True)
    assert not (tmp_path / "never").exists()
    windpool.copy("plant", again := tmp_path / "again", store=whole, code=True)
    assert not loaded.exists()

    monkeypatch.chdir(again / "code/plant")
    assert windpool.plan("model/plant.toml", store=again).new == 0

    store = open_store(paper)
    write(store, young := f"files/{'0' * 64}", b"of a batch that is still being solved")
    assert windpool.gc(store=paper).bytes == 0
    windpool.delete("plant", store=paper)
    windpool.gc(store=paper)
    assert list(sizes(store)) == [young]
    a_day_later(monkeypatch)
    windpool.gc(store=paper)
    assert sizes(store) == {}


def test_the_code_of_a_built_in_study_is_its_study_file_and_data(caplog):
    run_here(study_file(frames=fleet(days=6)))
    windpool.copy("coast", "paper", code=True)
    assert windpool.plan("paper/code/coast/coast.toml", store="paper").new == 0
    assert "windpool==" not in Path("paper/code/coast/requirements.txt").read_text()
    windpool.delete("coast", store="paper")
    assert has([record.msg for record in caplog.records if hasattr(record.msg, "code")], "code-deleted-too")
    study_file(frames=fleet(days=8))
    with refused("data-changed"):
        windpool.copy("coast", "again", code=True)


@pytest.mark.parametrize(
    ("text", "is_python", "is_secret"),
    [
        ('API_KEY = "k9d8s7f6g5"', True, True),
        ('{"password": "k9d8s7f6g5"}', False, True),
        ("token: k9d8s7f6g5", False, True),
        ("postgresql://me:k9d8s7f6g5@db/prices", True, True),
        ("postgresql://me:p%40ssw0rd@db/prices", True, True),
        ('env.setParam("WLSSECRET", "0a1b2c3d")', True, True),
        ('os.environ["API_KEY"] = "k9d8s7f6g5"', True, True),
        ('env.setParam("WLSSECRET", os.environ["WLS_SECRET"])', True, False),
        ('password = os.environ["DB_PASSWORD"]', True, False),
        ('f"postgresql://me:{password}@db"', True, False),
        ("time,tokens\n2024-01-01 00:00,1234567", False, False),
    ],
    # A test's name is in the environment, where an address in it would count as a secret.
    ids=range(11),
)
def test_a_stated_secret_is_told_from_the_name_of_one(text, is_python, is_secret):
    assert has_secret(text.encode(), is_python) == is_secret
