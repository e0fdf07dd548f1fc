"""A fleet on several hosts, whose network loses packets without a word and is then mended."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest

from tests.fleet.hosts import environment_of, network, running_server
from tests.fleet.watching import coast_file, until
from tests.fleets import answers, before_each_solve

pytestmark = pytest.mark.drill

CUTS = {"no-broker": ["broker"], "no-store": ["store"], "neither": ["broker", "store"], "idle": ["broker"]}
"""The servers that each host loses. `idle` is waiting for work by then, and the others are in the middle of a batch."""
BUSY = ["steady", "no-broker", "no-store", "neither"]
WORKERS = [*BUSY, "idle"]
SCENARIOS, SCENARIOS_A_BATCH = 48, 2
PATIENCE_SECONDS = 120

GATE = """
def gate(parameters):
    machine = os.environ["WINDPOOL_MACHINE"]
    with open(f"{machine}.begun", "a+") as begun:
        print(parameters.pool, parameters.alpha, parameters.gamma, file=begun)
        begun.seek(0)
        count = len(begun.readlines())
    while os.path.getsize(f"{machine}.allowed") < count:
        time.sleep(0.05)
""" + before_each_solve("gate(parameters)")
"""A host notes each scenario that it begins, and solves only as many as it has been allowed."""

LAUNCHER = """
import os, sys, pandas, windpool
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import get_sweep
sweep, store = windpool.run(sys.argv[1], report=False), open_store(os.environ["WINDPOOL_STORE"])
partition = get_sweep(store, "coast").partition(store)
attempts = pandas.concat(partition.get(key).select(["scenario", "machine"]).to_pandas() for key in partition.batches())
pandas.to_pickle(({name: sweep[name] for name in sweep.tables}, attempts, sweep.verify()), "stored.pickle")
"""
"""Follows the sweep, and leaves its tables and every stored row in a file: the test itself is on no host."""


def begun(name):
    path = Path(f"{name}.begun")
    return path.read_text().splitlines() if path.exists() else []


def allow(name, scenarios):
    Path(f"{name}.allowed").write_text("x" * scenarios)


def log_of(name):
    return Path(f"{name}.log").read_text(encoding="utf-8")


def wait_for(condition):
    until(condition, PATIENCE_SECONDS)


@pytest.fixture
def hosts():
    if not os.environ.get("CI"):
        if not shutil.which("ip") or sys.platform != "linux" or os.geteuid():
            pytest.skip("Network namespaces need Linux, root, and ip (iproute2) on PATH.")
        if not shutil.which("weed") or not (shutil.which("valkey-server") or shutil.which("redis-server")):
            pytest.skip("There is no weed (SeaweedFS), or no valkey-server, on PATH.")
    with network(["broker", "store", "laptop", *WORKERS]) as made:
        yield made


@pytest.fixture
def python_on(hosts):
    """Runs both servers, and starts `python WORDS…` on a host. What is left at the end is killed."""
    started = []
    with ExitStack() as stack:
        broker = stack.enter_context(running_server("Valkey", hosts["broker"]))["WINDPOOL_BROKER"]
        variables = stack.enter_context(running_server("SeaweedFS", hosts["store"]))
        variables |= {"WINDPOOL_BROKER": broker, "WINDPOOL_SOLVER": "highs"}

        def start(name, *words):
            with hosts[name].entered(), Path(f"{name}.log").open("ab") as log:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                process = subprocess.Popen([sys.executable, *words], env=environment_of(name, variables), **streams)
            stack.callback(process.wait)
            stack.callback(process.kill)
            started.append(name)
            return process

        yield start
    logs = "\n".join(f"== {name}\n{log_of(name)}" for name in dict.fromkeys(started))
    print(logs)
    assert "Traceback" not in logs
    assert urlsplit(broker).password not in logs
    assert variables["AWS_SECRET_ACCESS_KEY"] not in logs


def test_hosts_that_are_cut_off_and_healed_lose_and_double_no_row_and_solve_again(local, hosts, python_on, in_workers):
    def cut(name):
        for server in CUTS[name]:
            hosts[name].cut_from(hosts[server])

    def steady_has_redone_the_lost_batches():
        if {*begun("no-broker"), *begun("neither")} <= set(begun("steady")):
            return True
        allow("steady", len(begun("steady")))
        return False

    in_workers(GATE)
    hosts["broker"].drop_silent_peers_early()
    for name in WORKERS:
        allow(name, 0)
    workers = [python_on(name, "-m", "windpool", "worker", "--jobs", "1", "--lease", "3") for name in WORKERS]
    wait_for(lambda: all("is ready" in log_of(name) for name in WORKERS))
    cut("idle")
    launcher = python_on("laptop", "-c", LAUNCHER, coast_file())
    wait_for(lambda: all(map(begun, BUSY)))

    # Each of the three finishes its batch while it is cut off.
    for name in BUSY[1:]:
        cut(name)
        allow(name, SCENARIOS_A_BATCH)
    wait_for(lambda: all("cannot be reached" in log_of(name) for name in ("no-broker", "neither", "idle")))
    wait_for(lambda: (log_of("steady") + log_of("no-store")).count("is gone") >= 2)
    wait_for(steady_has_redone_the_lost_batches)
    assert [name for name in CUTS if "is stored" in log_of(name)] == ["no-broker"]
    assert [len(begun(name)) for name in CUTS] == [SCENARIOS_A_BATCH] * 3 + [0]

    before_healing = {name: len(begun(name)) for name in CUTS}
    for name, lost in CUTS.items():
        for server in lost:
            hosts[name].rejoin(hosts[server])
    wait_for(lambda: all(len(begun(name)) > count for name, count in before_healing.items()))
    for name in WORKERS:
        allow(name, 2 * SCENARIOS)
    assert launcher.wait(PATIENCE_SECONDS) == 0

    tables, attempts, faults = pd.read_pickle("stored.pickle")
    assert faults == []
    assert list(tables) == list(local.tables)
    for table in tables:
        pd.testing.assert_frame_equal(answers(tables, table), answers(local, table), check_exact=True)
    assert len(tables["portfolio"]) == tables["portfolio"]["scenario"].nunique() == SCENARIOS
    # The two batches whose leases ran out were stored twice, so there was something to double.
    assert attempts["scenario"].duplicated().sum() >= 2 * SCENARIOS_A_BATCH
    stored_by = attempts["machine"].value_counts()
    assert all(stored_by[name] > count for name, count in before_healing.items())
    assert set(tables["portfolio"]["machine"]) == set(WORKERS)
    assert [worker.poll() for worker in workers] == [None] * len(WORKERS)
