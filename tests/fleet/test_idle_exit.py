"""A worker gives its machine back when it is idle, and only then."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import windpool
from tests.fleet.watching import logged, until
from tests.fleets import fleet, frame_study
from tests.messages import has, refused
from windpool.cli.fleet import serve_worker
from windpool_shared.fleet import leases
from windpool_shared.fleet.leases import Heartbeat, JobLeases, known_tickets
from windpool_shared.release import release
from windpool_shared.store import open_store
from windpool_worker.runtime import idleness
from windpool_worker.runtime.task_handler import TaskHandler

STUDY = frame_study(fleet(days=20), name="coast", grid={"gamma": [0.5, 0.9]})


def heartbeat(name, **fields):
    return Heartbeat(**{"name": name, "processes": 1, "busy": 0, "version": "1", "release": release()} | fields)


@pytest.fixture
def job(broker):
    windpool.run(STUDY, detach=True, report=False)
    [ticket] = known_tickets(broker)
    return JobLeases(broker, ticket)


def test_when_a_worker_counts_as_idle(broker, job, monkeypatch):
    store, clock = open_store(os.environ["WINDPOOL_STORE"]), SimpleNamespace(now=0)
    monkeypatch.setattr(idleness, "time", SimpleNamespace(monotonic=lambda: clock.now))
    handler = TaskHandler(broker, "m", "highs", 20, [], {store.location: store})
    handler.last_task_ended = 0
    watched = idleness.Idleness(handler, 10)

    def ends_after(seconds, **own):
        clock.now += seconds
        return watched.is_over(heartbeat("m", **own))

    leases.announce(broker, heartbeat("a"), 60)
    assert not ends_after(100), "batches wait"
    assert [ends_after(9, release="other"), ends_after(1, release="other")] == [False, True]
    tasks = [str(number) for number in range(job.ticket.batches)]
    assert all(job.claim(task, "z", 60) for task in tasks)
    for no_reserve in (heartbeat("a", busy=1), heartbeat("a", stalled=[job.ticket.job])):
        leases.announce(broker, no_reserve, 60)
        assert not ends_after(100), "it is the reserve"
    leases.announce(broker, heartbeat("a"), 60)
    assert [ends_after(39), ends_after(1)] == [False, True]
    broker.redis.delete(job._key("lease:0"))
    assert not ends_after(100), "a worker has died"
    for task in tasks:
        job.finish(task)
    assert not ends_after(100), "the audit waits"
    broker.redis.flushall()
    assert not ends_after(100), "the store has a job that the broker has lost"
    windpool.open_sweep("coast").cancel()
    handler.running[0] = "a task"
    assert not ends_after(100)
    handler.running.clear()
    store.delete("windpool-store.json")
    with pytest.raises(windpool.RunError):
        ends_after(100)
    open_store(store.location, create=True)
    assert [ends_after(9), ends_after(1)] == [False, True]


@pytest.mark.slow
def test_an_idle_worker_outwaits_a_dead_ones_lease_and_collects_before_it_ends(job, worker, caplog):
    assert job.claim("0", "dead", 600)
    process = worker("--exit-when-idle", 0.1, "--idle-file", "idle", lease=1, WINDPOOL_MACHINE="node7")
    until(lambda: job.left() == 1)
    rows = windpool.query("select machine from portfolio")
    assert has(logged(caplog), "answers-so-far", pending=2 - len(rows))
    job.renew("0", "dead", 1)
    assert (Path("idle").exists(), process.wait(200), Path("idle").exists()) == (False, 0, True)
    assert windpool.status()["state"].item() == "finished"
    assert windpool.open_sweep("coast")["portfolio"]["machine"].tolist() == ["node7"] * 2


def test_a_worker_refuses_an_idle_time_or_file_that_cannot_serve():
    Path("notes").write_text("mine")
    for code, given in [
        ("bad-idle-seconds", {"idle_seconds": float("nan")}),
        ("bad-idle-file", {"idle_file": Path("notes")}),
        ("bad-idle-file", {"idle_file": Path("absent/idle")}),
    ]:
        with refused(code):
            serve_worker(None, None, "highs", 1, 20, **given)
    assert Path("notes").read_text() == "mine"
