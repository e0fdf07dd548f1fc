"""Machines and services fail. Each time, the tables end up as a local run's."""

import os
import signal
import time
from pathlib import Path

import pytest

import windpool
from tests.fleet.watching import (
    GRID,
    HOLD,
    MARKED,
    STUDY,
    assert_equals_local,
    coast_file,
    ended,
    finished,
    headline_start,
    starts,
    until,
)
from tests.fleets import answers, before_each_solve
from windpool_shared.fleet.leases import BACKLOG, live_workers
from windpool_shared.release import release
from windpool_shared.store import open_store
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import get_sweep

pytestmark = pytest.mark.drill


@pytest.fixture
def held(in_workers, cluster):
    in_workers(HOLD)


def stored_attempts():
    """All rows of all batches: more than the scenarios means that work was stored twice."""
    store = open_store(os.environ["WINDPOOL_STORE"])
    partition = get_sweep(store, "coast").partition(store)
    return sum(len(partition.get(key)) for key in partition.batches())


def test_a_killed_workers_batch_is_taken_up_on_default_settings(held, worker, local):
    first = worker(lease=None)
    windpool.run(STUDY, detach=True)
    until(starts)
    first.kill()
    worker(lease=None)
    until(lambda: starts() == 2, seconds=90)
    Path("go").touch()
    assert_equals_local(finished(), local)


def test_a_terminated_worker_hands_its_work_back(held, worker, broker, local):
    """The lease outlasts the test, so only handing back can explain that the work goes on."""
    first = worker(lease=6_000)
    windpool.run(STUDY, detach=True)
    until(starts)
    solvers = first.children()
    first.terminate()
    assert first.wait(30) == 0
    assert solvers
    assert not any(process.is_running() for process in solvers)
    assert live_workers(broker) == []
    Path("go").touch()
    worker(lease=6_000)
    assert_equals_local(finished(), local)


def test_a_solve_that_outlasts_the_visibility_timeout_neither_loops_nor_doubles(held, worker, broker, local):
    workers = [worker(lease=2), worker(lease=2)]
    windpool.run(STUDY, detach=True)
    until(lambda: broker.redis.scard(BACKLOG) == 1)
    # Five leases, and as many visibility timeouts, pass with an idle worker beside the busy one.
    time.sleep(10)
    Path("go").touch()
    assert_equals_local(finished(), local)
    assert (starts(), stored_attempts()) == (1, 48)
    assert sum(one.told().count("coast: finished") for one in workers) <= 1
    until(lambda: not broker.redis.exists(BACKLOG))


@pytest.mark.parametrize(("victim", "words"), [("getpid", "The process died"), ("getppid", "The whole worker died")])
def test_a_deadly_scenario_is_one_error_row_and_its_batch_mates_are_solved(victim, words, in_workers, worker, local):
    in_workers(before_each_solve(f"{MARKED} and [os.kill(os.{victim}(), signal.SIGKILL), time.sleep(60)]"))
    workers = [worker(lease=1.5)]
    windpool.run(STUDY, detach=True)

    def restart():
        workers.extend([worker(lease=1.5)] if workers[-1].poll() is not None else [])

    table, expected = answers(finished(meanwhile=restart)), answers(local)
    [row] = table.index[table["status"] != "optimal"]
    assert table.loc[row, ["pool", "alpha", "gamma", "status"]].tolist() == ["side=east", 0.1, 0.6, "error"]
    assert words in table["message"][row]
    assert table["cvar"].drop(row).equals(expected["cvar"].drop(row))
    assert len(workers) == (1 if victim == "getpid" else 5)


def test_redis_restarts_empty_with_no_launcher_alive(held, worker, cluster, local):
    worker()
    windpool.run(STUDY, detach=True)
    until(starts)
    cluster.valkey.kill()
    cluster.valkey.start()
    Path("go").touch()
    assert_equals_local(finished(), local)
    assert stored_attempts() == 48


def test_redis_loses_a_sweep_before_any_worker_has_seen_it(worker, broker, local):
    windpool.run(STUDY, detach=True)
    broker.redis.flushall()
    worker()
    assert_equals_local(finished(), local)


def test_s3_is_down_for_a_while(held, worker, spawn, cluster, local):
    worker()
    launcher = spawn("run", coast_file())
    until(starts)
    cluster.seaweed.kill()
    try:
        Path("go").touch()
        time.sleep(3)
    finally:
        cluster.seaweed.start()
    assert launcher.wait(120) == 0
    assert_equals_local(finished(), local)


def test_the_launcher_is_killed_and_another_joins_in(held, worker, spawn, local):
    worker()
    launcher = spawn("run", coast_file())
    until(starts)
    launcher.kill()
    second = spawn("run", "coast.toml")
    until(lambda: "already queued" in second.told())
    second.send_signal(signal.SIGKILL)
    Path("go").touch()
    assert_equals_local(finished(), local)
    assert stored_attempts() == 48
    assert headline_start(local) in open_store(os.environ["WINDPOOL_STORE"]).read("reports/coast.html").decode()


def test_a_launcher_killed_before_it_has_sent_a_message(worker, broker, local):
    windpool.run(STUDY, detach=True)
    assert broker.redis.delete(f"windpool:portfolio-1-{release()}", *broker.redis.keys("*:quiet")) == 2
    worker()
    assert_equals_local(finished(), local)


@pytest.mark.parametrize("words", [[], ["--force"]])
def test_two_people_launch_the_same_sweep_at_once(words, held, worker, spawn, local):
    """With --force neither joins the other's job, as when each looks before the other has written."""
    file = coast_file()
    worker()
    launchers = [spawn("run", file, *words) for _ in range(2)]
    until(lambda: starts() and all("to solve" in launcher.told() for launcher in launchers))
    Path("go").touch()
    assert [launcher.wait(120) for launcher in launchers] == [0, 0]
    assert all(headline_start(local) in launcher.told() for launcher in launchers)
    assert_equals_local(finished(), local)


def truncate(store, folder):
    key = store.keys(folder)[0]
    write(store, key, store.read(key)[:-50])
    return key


def test_a_truncated_batch_is_named_and_solved_again(held, worker, local, caplog):
    worker()
    store = open_store(os.environ["WINDPOOL_STORE"])
    windpool.run(STUDY, detach=True)
    until(starts)
    during = truncate(store, "batches")
    Path("go").touch()
    sweep = finished()
    assert_equals_local(sweep, local)
    assert any(during in notice for notice in sweep.notices)

    after = truncate(store, "batches")
    assert after in sweep.verify()[0]
    assert windpool.run(STUDY).solved == 2
    assert after in caplog.text
    assert_equals_local(sweep, local)
    assert sweep.verify() == []


@pytest.mark.thorough
def test_a_batch_of_an_earlier_run_that_is_truncated_meanwhile_is_solved_again(worker, local):
    windpool.run(STUDY | {"grid": GRID | {"alpha": [0.9]}}, broker="", jobs=1, report=False)
    windpool.run(STUDY, detach=True)
    key = truncate(open_store(os.environ["WINDPOOL_STORE"]), "batches")
    worker()
    assert_equals_local(sweep := finished(), local)
    assert any(key in notice for notice in sweep.notices)


def test_launching_again_revives_a_lost_sweep_for_workers_that_know_no_store(worker, broker, local):
    windpool.run(STUDY, detach=True)
    broker.redis.flushall()
    worker(WINDPOOL_STORE="")
    windpool.run(STUDY, detach=True)
    assert_equals_local(finished(), local)


def test_a_machine_whose_solvers_cannot_start_hands_back_and_blames_no_scenario(in_workers, worker, command, local):
    in_workers("os.kill(os.getpid(), 9)")
    broken = worker(lease=10)
    windpool.run(STUDY, detach=True)
    until(lambda: "handed back" in broken.told())
    until(lambda: "could not start" in command("status").stdout)
    worker(PYTHONPATH="")
    assert_equals_local(finished(), local)


def test_truncated_data_fails_the_sweep_by_name_and_a_rerun_mends_it(worker, command, local):
    windpool.run(STUDY, detach=True)
    key = truncate(open_store(os.environ["WINDPOOL_STORE"]), "data")
    worker()
    assert ended() == "failed"
    assert f"{key.rpartition('/')[0]} is missing or damaged" in command("status").stdout
    assert_equals_local(windpool.run(STUDY), local)
