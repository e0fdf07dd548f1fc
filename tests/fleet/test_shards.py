"""A sweep in shards, in a folder and in a bucket: each scenario is solved once, and one shard collects."""

import dataclasses
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windpool
from tests.fleet.plant import MODEL, plant_file, values
from tests.fleets import answers, frame_study
from tests.messages import has, refused
from tests.shards import attempt_counts, default_store, versions
from tests.studies.findings import run_here
from windpool.dispatch import local
from windpool.dispatch.splitting import deal, shard_numbers
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool.sweeps import run_locally, run_shard
from windpool.sweeps.holds import Holder
from windpool.sweeps.shard_records import Round
from windpool.sweeps.shards import ShardRun, shard_notices
from windpool_shared.messages import Message
from windpool_shared.orders import Receipt
from windpool_shared.store.objects import write
from windpool_shared.studies import portfolio
from windpool_worker.runtime.task import Worker

pytestmark = pytest.mark.slow

STUDY = frame_study(name="coast", grid={"gamma": [0.1, 0.3, 0.5, 0.7, 0.9, 1.0]})
OTHER = STUDY | {"grid": {"gamma": [0.2, 0.4, 0.6]}}
OPTIONS = {"solver": "highs", "jobs": 1, "report": False}


class KilledError(Exception):
    pass


def killed(study, **options):
    """Run a shard that stores one batch, gives a notice, and gets no further."""

    def solve(batches, *_):
        yield Worker().run_batch(next(batches))
        yield Receipt(notices=[Message("last-words", "Said before the kill.")])
        raise KilledError

    with mock.patch.object(local, "solve_locally", solve), pytest.raises(KilledError):
        windpool.run(study, **OPTIONS | options)


def said(name="coast"):
    return shard_notices(default_store(), name)


def solved(study, *shards, **options):
    return [run_here(study, shard=shard, **options).solved for shard in shards]


@given(st.lists(st.integers(0, 3_000), min_size=1, max_size=3), st.integers(1, 200))
def test_shards_get_equal_shares_of_each_kind_in_few_runs(sizes, total):
    bounds = [0, *np.cumsum(sizes).tolist()]
    numbers = deal(bounds, total)
    assert len(numbers) == sum(sizes)
    for part in [numbers, *np.split(numbers, bounds[1:-1])]:
        shares = np.bincount(part, minlength=total + 1)
        assert (shares[0], len(shares)) == (0, total + 1)
        assert np.ptp(shares[1:]) <= 1
    assert np.count_nonzero(np.diff(numbers)) < 8 * total * len(sizes)


def test_a_cost_that_grows_along_a_million_scenarios_is_evened_out():
    costs = np.bincount(deal([0, 1_000_000], 100), weights=np.arange(1_000_000))[1:]
    assert costs.max() == pytest.approx(costs.min(), rel=1e-3)


def test_the_pools_are_not_all_left_to_the_first_shard():
    data = STUDY["data"] | {"demand": STUDY["data"]["actual"].sum(axis=1).to_frame("demand")}
    study = {"study": "storage", "data": data, "grid": {"gamma": [0.3, 0.6, 0.9]}}
    checked = check_study(read_study(study))
    is_pool = np.array(['"pool":"all"' in text for text in checked.scenarios.column("parameters").to_pylist()])
    assert is_pool.tolist() == [True] * 3 + [False] * 4
    assert sorted(shard_numbers(checked, 3)[is_pool]) == [1, 2, 3]


def test_a_sample_of_a_model_file_is_split_into_neighbours():
    Path("plant.lp").write_text("Minimize\n obj: x\nSubject To\n need: x >= 1\nEnd\n")
    sample = {"method": "lhs", "n": 12, "need": {"from": 0, "to": 12}}
    study = {"study": "plant.lp", "vary": {"need": {"rhs": "need"}}, "sample": sample}
    assert solved(study, "3/3", "1/3", "2/3") == [4, 4, 4]
    rows = windpool.open_sweep("plant")["plant"]
    assert rows["objective"].tolist() == pytest.approx(rows["need"].tolist())
    numbers = shard_numbers(check_study(read_study(study)), 3)[rows["need"].argsort()]
    assert np.count_nonzero(np.diff(numbers)) <= 3


def test_a_shard_precomputes_only_its_own_set_ups(monkeypatch):
    made = []
    study = dataclasses.replace(portfolio.STUDY, precompute=lambda setup, _: made.append(setup.resolution))
    monkeypatch.setattr(portfolio, "STUDY", study)
    solved(frame_study(grid={"resolution": ["1h", "2h"], "gamma": [0.5, 0.9]}), "2/2")
    assert made == ["2h"]


def test_the_collector_learns_what_failed_in_another_forced_shard():
    run_here(OTHER)
    with mock.patch("windpool_worker.studies.portfolio.solve", side_effect=ValueError):
        solved(OTHER, "1/2", force=True)
    assert run_here(OTHER, shard="2/2", force=True)._outcome.hidden_failures.total() == 2


def test_shards_in_any_order_make_the_tables_of_a_plain_run(place):
    assert solved(STUDY, "3/3", (1, 3)) == [2, 2]
    assert has(said(), "shards-missing", shards=[2], count=3)
    assert versions("coast") == []
    sweep = run_here(STUDY, shard="2/3")
    assert (set(attempt_counts("coast").values()), len(versions("coast")), sweep.verify()) == ({1}, 1, [])
    assert answers(sweep).round(6).equals(answers(run_here(STUDY, store="plain")).round(6))
    assert solved(STUDY, "1/3") == [0]
    assert (len(versions("coast")), default_store().keys("jobs")) == (1, [])


@pytest.mark.parametrize("is_answered", [False, True])
def test_of_shards_that_end_together_one_collects(place, is_answered):
    if is_answered:
        run_here(STUDY | {"name": "earlier"})
    together, bid = Barrier(4), ShardRun._bid
    election = ShardRun.election

    def meeting_at(step):
        return lambda self: (together.wait(30), step(self))[1]

    with (
        mock.patch.object(local, "solve_locally", lambda batches, *_: (Worker().run_batch(one) for one in batches)),
        mock.patch.object(ShardRun, "election", meeting_at(election)),
        mock.patch.object(ShardRun, "_bid", meeting_at(bid)),
        ThreadPoolExecutor(4) as threads,
    ):
        sweeps = list(threads.map(lambda number: windpool.run(STUDY, shard=(number, 4), **OPTIONS), range(1, 5)))
    assert sum(sweep._outcome is not None for sweep in sweeps) == len(versions("coast")) == 1
    assert (set(attempt_counts("coast").values()), default_store().keys("jobs")) == ({1}, [])


def test_shards_without_work_are_not_waited_for():
    assert solved(OTHER, "5/5", "1/5", "2/5", "3/5", "4/5") == [0, 1, 1, 1, 0]
    assert (len(versions("coast")), windpool.status()["state"].tolist()) == (1, ["finished"])


@pytest.mark.parametrize("force", [False, True])
def test_a_killed_shard_is_resumed_at_once_on_another_machine_and_keeps_its_notices(force):
    if force:
        run_here(STUDY)
    killed(STUDY, shard="1/2", force=force)
    assert solved(STUDY, "2/2", force=force) == [3]
    assert has(said(), "shards-missing", shards=[1])
    dead = Round(default_store(), "coast").latest[1]
    hold = Holder(run=dead.run, settings=dead.settings, machine="far", renewed=time.time(), shard=dead.shard)
    write(default_store(), f"jobs/holds/coast/{dead.run}.json", hold.model_dump_json().encode())
    assert has(said(), "shards-running", shards=[1])
    assert solved(STUDY, "1/2", force=force) == [2]
    assert Counter(attempt_counts("coast").values()) == {1 + force: 6}
    assert "Said before the kill." in windpool.open_sweep("coast").notices
    assert (len(versions("coast")), default_store().keys("jobs")) == (1 + force, [])


@pytest.mark.parametrize("step", ["draft_of_run", "write_report"])
def test_a_killed_collector_is_run_again(step):
    solved(OTHER, "1/2", force=True)
    with mock.patch.object(run_locally, step, side_effect=KilledError), pytest.raises(KilledError):
        run_here(OTHER, shard="2/2", force=True, report=True)
    assert has(said(), "shards-uncollected") == (step == "draft_of_run")
    with mock.patch.object(run_locally, "write_report") as write_report:
        assert solved(OTHER, "2/2", force=True, report=True) == [0]
    assert (write_report.call_count, default_store().keys("jobs")) == (1, [])


def test_a_lost_batch_makes_its_shard_missing():
    solved(OTHER, "1/3")
    [lost] = default_store().keys("batches")
    solved(OTHER, "2/3")
    default_store().delete(lost)
    with pytest.raises(windpool.RunError, match="--shard 1/3"):
        solved(OTHER, "3/3")
    assert has(said(), "shards-missing", shards=[1])
    assert (solved(OTHER, "1/3"), len(versions("coast"))) == ([1], 1)


def test_a_plain_run_finishes_what_shards_have_left():
    killed(STUDY, shard="1/2")
    sweep = run_here(STUDY)
    assert (sweep.solved, default_store().keys("jobs")) == (5, [])
    assert "Said before the kill." in sweep.notices


@pytest.mark.parametrize("shard", ["0/3", "4/3", "1/0", "3", "", "-1/3", "a/b", "1.5/3", (0, 3), "1/1000000"])
def test_a_shard_that_does_not_exist_is_refused(shard):
    with refused("bad-shard"):
        windpool.run(STUDY, shard=shard)


def test_shards_that_differ_are_refused_until_one_replaces_the_others():
    with refused("shard-on-fleet"):
        windpool.run(STUDY, shard="1/3", broker="redis://broker.invalid")
    solved(STUDY, "1/3")
    for shard in ("2/3", None):
        with refused("name-held"):
            solved(OTHER, shard)
    with refused("shard-count-differs", count=3):
        solved(STUDY, "2/2")
    assert solved(STUDY, "1/2", replace=True) == [1]
    assert has(said(), "shards-missing", shards=[2], count=2)
    assert solved(OTHER, "2/2", "1/2", replace=True) == [1, 2]
    assert (len(windpool.open_sweep("coast")["portfolio"]), default_store().keys("jobs")) == (3, [])


def test_a_running_shard_is_not_doubled_and_stops_when_it_is_replaced():
    def meanwhile(*_, **__):
        patch.stop()
        with refused("shard-running"):
            solved(STUDY, "1/3")
        solved(STUDY, "2/2", replace=True)

    (patch := mock.patch.object(run_shard, "precompute", meanwhile)).start()
    with pytest.raises(windpool.RunError, match="taken over"):
        solved(STUDY, "1/3")
    assert has(said(), "shards-missing", shards=[1], count=2)


def test_the_job_array_runs_a_users_model_whose_inputs_must_not_change():
    script = Path(__file__).parents[2] / "deploy/slurm-array.sbatch"

    def task(number):
        variables = {
            "SLURM_ARRAY_TASK_ID": str(number),
            "SLURM_CPUS_PER_TASK": "1",
            "WINDPOOL_BROKER": "redis://broker.invalid",
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        words = ["bash", script, file, "2", "--no-report"]
        done = subprocess.run(words, capture_output=True, text=True, env=os.environ | variables, timeout=100)
        assert done.returncode == 0, done.stderr
        return done

    reading = "    if size == 1: price = int(open('fuel.txt').read())\n    factor ="
    Path("model.py").write_text(MODEL.replace("    factor =", reading))
    Path("fuel.txt").write_text("7")
    file = plant_file(sizes=4)
    assert "awaits shard 2 of 2" in task(1).stderr
    Path("fuel.txt").write_text("8")
    with refused("name-held"):
        windpool.run(file, shard="2/2")
    Path("fuel.txt").write_text("7")
    assert "value" in task(2).stdout
    assert (values(), set(attempt_counts("plant").values())) == ([70, 20, 30, 40], {1})
