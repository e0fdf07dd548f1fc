"""A sweep through Valkey and SeaweedFS against the same sweep on local processes, and what a fleet's parts cost.

HiGHS only; Linux only. Servers, workers and launcher share two cores.

    uv run python -m tests.benchmarks.fleet
    uv run python -m tests.benchmarks.fleet --rate    # the ratio alone, on fewer scenarios, in about 3 minutes
"""

import argparse
import logging
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.benchmarks.measuring import Verdicts, in_child, timed
from windpool.cluster.programs import broker_program, store_program, store_version

HERE = "tests.benchmarks.fleet"
DATA = {"source": "rts-gmlc", "kinds": ["wind", "pv", "rtpv"]}
SCENARIOS, FEWER_SCENARIOS = 10_000, 7_000


def study(scenarios):
    """No two points share an alpha, so none can reuse another's solve."""
    return {"study": "portfolio", "data": DATA, "sample": {"n": scenarios, "alpha": [0.1, 0.95], "gamma": [0.1, 0.99]}}


@contextmanager
def services(workers=0, jobs=1):
    from windpool.cluster.servers import running_cluster, running_workers
    from windpool_shared.fleet.broker import Broker
    from windpool_shared.fleet.leases import live_workers

    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, running_cluster(Path(folder, "cluster")) as cluster:
        if not cluster.seaweed:
            sys.exit("This benchmark needs weed (SeaweedFS) on PATH.")
        os.environ |= cluster.variables() | {"WINDPOOL_CACHE": f"{folder}/cache", "WINDPOOL_SOLVER": "highs"}
        with (
            Path(folder, "log").open("wb") as log,
            running_workers(cluster, workers, jobs, log) as started,
            Broker(os.environ["WINDPOOL_BROKER"]) as broker,
        ):
            wait_for(lambda: len(live_workers(broker)) == workers)
            yield cluster, started, broker


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("The benchmark has stalled.")
        time.sleep(0.1)


def cpu_seconds(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def outcome(seconds, sweep):
    table = sweep["portfolio"]
    if not (table["status"] == "optimal").all():
        sys.exit("A scenario is not optimal.")
    return {"seconds": seconds, "cvar": float(table["cvar"].sum()), "scenarios": len(table)}


def local(scenarios):
    from windpool import run

    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as store:
        return outcome(*timed(run, study(scenarios), store=store, broker="", solver="highs", jobs=2))


def distributed(scenarios):
    from windpool import open_sweep, run
    from windpool_shared.store import open_store

    with services(workers=2) as (cluster, workers, broker):
        parts = {"broker": [cluster.valkey.process], "store": [cluster.seaweed.process], "workers": workers}

        def usage():
            used = {name: sum(map(cpu_seconds, processes)) for name, processes in parts.items()}
            return used | {"commands": broker.redis.info("stats")["total_commands_processed"]}

        before, (seconds, sweep), after = usage(), timed(run, study(scenarios)), usage()
        store = open_store(os.environ["WINDPOOL_STORE"])
        keys = store.keys("batches")
        costs = {name: (after[name] - before[name]) / len(keys) for name in after}
        costs["bytes"] = sum(len(store.read(key)) for key in keys) / len(keys)
        os.environ["WINDPOOL_CACHE"] += "-cold"
        collecting, _ = timed(open_sweep(sweep.name).collect)
        return outcome(seconds, sweep) | {"batches": len(keys), "costs": costs, "collecting": collecting}


def recovery():
    """How long until the batch of a worker that was just stopped is in the hands of another."""
    from windpool import run

    found = {}
    with services(workers=3) as (_, workers, broker):
        run(study(SCENARIOS), detach=True)

        def leases():
            return {key: broker.redis.get(key) or "" for key in broker.redis.keys("*:lease:*")}

        for ending, worker in zip(("kill", "terminate"), workers, strict=False):
            mark = f"-{worker.pid}-"
            wait_for(lambda mark=mark: any(mark in name for name in leases().values()))
            [key] = [key for key, name in leases().items() if mark in name]
            getattr(worker, ending)()
            found[ending], _ = timed(wait_for, lambda key=key, mark=mark: mark not in (broker.redis.get(key) or mark))
    return found


def refusals():
    """The slowest answer to wrong settings, among them servers that take a connection and never speak."""
    with services(), socket.create_server(("127.0.0.1", 0)) as mute:
        place = f"127.0.0.1:{mute.getsockname()[1]}"
        wrongs = [
            {"AWS_SECRET_ACCESS_KEY": "wrong"},
            {"WINDPOOL_STORE": "s3://absent"},
            {"AWS_ENDPOINT_URL_S3": f"http://{place}"},
            {"WINDPOOL_BROKER": f"redis://{place}"},
        ]
        command = [sys.executable, "-m", "windpool", "demo"]
        runs = [timed(subprocess.run, command, env=os.environ | wrong, capture_output=True) for wrong in wrongs]
    if {done.returncode for _, done in runs} != {2}:
        sys.exit("Wrong settings were not refused.")
    return {"seconds": max(seconds for seconds, _ in runs)}


def compare_rates(verdicts, scenarios, order):
    """Returns the fleet's run."""
    runs = [in_child(HERE, name, scenarios, cores=2) for name in order]
    if len({one["cvar"] for one in runs}) > 1:
        sys.exit("The fleet's answers differ from the local ones.")
    times = ", ".join(f"{name} {one['seconds']:.1f} s" for name, one in zip(order, runs, strict=True))
    verdicts.note(f"{scenarios:,} portfolios, in this order: {times}")
    fleet = runs.pop(order.index("distributed"))
    here = statistics.mean(one["seconds"] for one in runs)
    verdicts.at_least("the fleet's rate over the local one", here / fleet["seconds"], 0.9)
    return fleet


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--rate", action="store_true", help="measure only the fleet's rate over the local one")
    only_rate = parser.parse_args().rate
    verdicts = Verdicts("highspy", "celery")
    verdicts.note(subprocess.check_output([broker_program(), "--version"], text=True).strip())
    verdicts.note(store_version(weed) if (weed := store_program()) else "There is no SeaweedFS.")
    if only_rate:
        compare_rates(verdicts, FEWER_SCENARIOS, ("local", "distributed"))
        return int(verdicts.missed > 0)
    fleet = compare_rates(verdicts, SCENARIOS, ("local", "distributed", "local"))
    costs, batches = fleet["costs"], fleet["batches"]
    verdicts.note(
        f"a batch, of {batches}: {fleet['scenarios'] / batches:.0f} scenarios, "
        f"{2 * fleet['seconds'] / batches:.1f} s of a core"
    )
    verdicts.note(f"  broker: {costs['commands']:.0f} commands, {costs['broker'] * 1e3:.1f} ms of CPU, idling included")
    verdicts.note(f"  store: {costs['bytes'] / 1e3:.0f} kB, {costs['store'] * 1e3:.0f} ms of CPU, all uses included")
    verdicts.note(f"  worker, apart from its solver: {costs['workers'] * 1e3:.0f} ms of CPU")
    verdicts.note(f"  collector, with nothing cached: {fleet['collecting'] / batches * 1e3:.0f} ms")

    recovered = in_child(HERE, "recovery", cores=2)
    verdicts.at_most("seconds until a killed worker's batch is taken up", recovered["kill"], 90)
    verdicts.note(f"after SIGTERM: {recovered['terminate']:.1f} s, waiting for a busy worker to be free included")
    verdicts.at_most("seconds to refuse wrong settings", in_child(HERE, "refusals", cores=2)["seconds"], 15)
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
