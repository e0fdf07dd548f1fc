"""32 workers on a user's model that sleeps for a second, and two on one that does next to nothing, beside Dask.

Linux only. It needs Valkey and SeaweedFS on PATH, and about 11 GB of memory.

    uv run --group benchmark python -m tests.benchmarks.workers

Both sides start their workers, and solve a few scenarios on each, before the clock runs. Both are then called from a
running Python, and write one Parquet table and no report. Dask writes its table to a local folder, and keeps nothing
on the way. windpool stores each batch, and the table, in the bucket.
"""

import argparse
import contextlib
import logging
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.benchmarks.fleet import cpu_seconds, services, wait_for
from tests.benchmarks.measuring import Verdicts, in_child, timed

HERE = "tests.benchmarks.workers"
MODEL = """
import time

def model(case, x: float, pause: float):
    if pause:
        time.sleep(pause)
    return {"y": 2 * x}
"""
FEW_WORKERS = 2
"""For scenarios that do next to nothing: one a core."""
DASK_BATCHES = (1_000, 10_000)
"""Dask is tried with so many of the empty scenarios in a task, and its best time counts."""
DASK_SETTINGS = {
    "distributed.worker.multiprocessing-method": "forkserver",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}
"""Without most of Dask's watching of itself, which 32 workers on two cores would pay for."""
PROJECTED_WORKERS = 1_000
BYTES_A_WORKER = 330e6
POLL_SECONDS = 0.05


def check_table(table, count):
    if len(table) != count or not np.allclose(np.sort(table["y"]), np.linspace(0, 2, count), rtol=0, atol=1e-9):
        sys.exit("A table has lost or doubled a row, or has a wrong one.")


def dask_sweep(client, count, pause, batch):
    """Return the seconds that Dask takes to solve a sweep, and those until its table is written."""
    exec(MODEL, names := {})
    model = names["model"]

    def solve(first):
        rows = []
        for number in range(first, min(first + batch, count)):
            x, started = number / (count - 1), time.perf_counter()
            row = {"scenario": f"{number:016x}", "x": x, "pause": pause, **model(None, x, pause), "status": "done"}
            rows.append(row | {"seconds": time.perf_counter() - started})
        return rows

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        parts = client.gather(client.map(solve, range(0, count, batch), pure=False))
        solving = time.perf_counter() - started
        pd.DataFrame([row for part in parts for row in part]).to_parquet(table := Path(folder, "model.parquet"))
        whole = time.perf_counter() - started
        check_table(pd.read_parquet(table), count)
    return {"solving": solving, "whole": whole}


def on_dask(workers, sleeping, empty):
    """Run both sweeps on Dask's distributed scheduler, with a process of one thread for each worker."""
    import dask
    from distributed import Client, LocalCluster

    dask.config.set(DASK_SETTINGS)
    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", memory_limit=0, **quiet) as cluster,
        Client(cluster) as client,
    ):
        client.wait_for_workers(workers)
        dask_sweep(client, workers, pause=1.0, batch=1)
        found = {"sleeping": dask_sweep(client, sleeping, pause=1.0, batch=1) | {"load": os.getloadavg()[0]}}
        cluster.scale(FEW_WORKERS)
        wait_for(lambda: len(cluster.workers) == len(client.nthreads()) == FEW_WORKERS)
        runs = [dask_sweep(client, empty, pause=0.0, batch=batch) | {"batch": batch} for batch in DASK_BATCHES]
        return found | {"empty": min(runs, key=lambda run: run["whole"])}


def windpool_sweep(cluster, broker, name, count, pause):
    """Run a sweep on the fleet. Returns the seconds of its stages, and what its solving cost the servers.

    Solving lasts from when the job is put on the broker until its last batch is stored.
    """
    import windpool
    from windpool_shared.fleet.leases import AUDIT, BACKLOG
    from windpool_shared.store import open_store

    def usage():
        return {
            "solving": time.perf_counter(),
            "commands": broker.redis.info("stats")["total_commands_processed"],
            "broker": cpu_seconds(cluster.valkey.process),
            "store": cpu_seconds(cluster.seaweed.process),
        }

    def has_batches():
        # A large job's audit is in the backlog from the start.
        return any(not task.endswith(AUDIT) for task in broker.redis.srandmember(BACKLOG, 2))

    study = {"study": "model.py:model", "name": name, "params": {"pause": pause}}
    study["grid"] = {"x": {"from": 0, "to": 1, "steps": count}}
    store = open_store(location := f"{os.environ['WINDPOOL_STORE']}-{name}", create=True)
    with ThreadPoolExecutor(1) as launcher:
        started, marks = time.perf_counter(), []
        running = launcher.submit(timed, windpool.run, study, store=location, report=False, wait=300)
        for wanted in (True, False):
            while has_batches() != wanted and not running.done():
                time.sleep(POLL_SECONDS)
            marks.append(usage())
        whole, sweep = running.result()
    check_table(sweep["model"], count)
    found = {name: marks[1][name] - marks[0][name] for name in marks[0]}
    keys = [key for key in store.keys("batches") if key.endswith(".parquet")]
    return found | {
        "launching": marks[0]["solving"] - started,
        "collecting": started + whole - marks[1]["solving"],
        "whole": whole,
        "batches": len(keys),
        "bytes": len(keys) * np.mean([len(store.read(key)) for key in keys[:: len(keys) // 50 + 1]]),
        "load": os.getloadavg()[0],
    }


def on_windpool(cluster, broker, workers, sleeping, empty):
    """Run both sweeps on `windpool worker` processes of one job each."""
    from windpool.cluster.servers import running_workers
    from windpool_shared.fleet.leases import live_workers

    Path("model.py").write_text(MODEL)
    with Path("workers.log").open("wb") as log, running_workers(cluster, workers, 1, log, ["model.py"]) as started:
        processes = [psutil.Process(worker.pid) for worker in started]
        wait_for(lambda: len(live_workers(broker)) == workers)
        # A worker starts its solver process, and loads the model there, at its first batch.
        rounds = 0
        while not all(process.children() for process in processes):
            windpool_sweep(cluster, broker, f"warm-{(rounds := rounds + 1)}", 2 * workers, pause=1.0)
        found = {"sleeping": windpool_sweep(cluster, broker, "sleeping", sleeping, pause=1.0)}
        family = [one for process in processes for one in (process, *process.children())]
        found["memory"] = sum(one.memory_full_info().pss for one in family)
        for worker in started[FEW_WORKERS:]:
            worker.terminate()
        wait_for(lambda: all(worker.poll() is not None for worker in started[FEW_WORKERS:]))
        return found | {"empty": windpool_sweep(cluster, broker, "empty", empty, pause=0.0)}


def stages(run):
    return (
        f"launching {run['launching']:.1f} s, solving {run['solving']:.1f} s in {run['batches']:,} batches, "
        f"collecting {run['collecting']:.1f} s (load {run['load']:.1f})"
    )


def tell_of_sleeping(verdicts, ours, theirs, workers, ideal):
    verdicts.note(f"{workers * ideal:,} scenarios of a second on {workers} workers, ideally {ideal} s")
    verdicts.note(f"  windpool: {stages(ours)}")
    verdicts.note(
        f"  Dask: solving {theirs['solving']:.1f} s, {theirs['whole']:.1f} s in all (load {theirs['load']:.1f})"
    )
    verdicts.at_least("windpool's share of the ideal rate, solving alone", ideal / ours["solving"], 0.9)
    verdicts.note(f"  with launching and collecting: {ideal / ours['whole']:.3f}")
    verdicts.note(f"  Dask's: {ideal / theirs['solving']:.3f}, and with its table {ideal / theirs['whole']:.3f}")


def tell_of_empty(verdicts, ours, theirs, count):
    verdicts.note(f"{count:,} scenarios of next to nothing on {FEW_WORKERS} workers")
    verdicts.note(f"  windpool: {ours['whole']:.1f} s: {stages(ours)}")
    verdicts.note(f"  Dask: {theirs['whole']:.2f} s, in tasks of {theirs['batch']:,}")
    verdicts.note(f"  windpool's time over Dask's: {ours['whole'] / theirs['whole']:.1f}")


def tell_of_projection(verdicts, run, workers):
    """Scale the sleeping run to more workers with as many scenarios each. Heartbeats and polling are in its costs."""
    batches, seconds = run["batches"], run["solving"]
    verdicts.note(
        f"a batch cost the broker {run['commands'] / batches:.0f} commands and {run['broker'] / batches * 1e3:.1f} ms "
        f"of CPU, and the store {run['bytes'] / batches / 1e3:.1f} kB and {run['store'] / batches * 1e3:.0f} ms"
    )
    rates = {
        f"measured, {workers} workers": batches / seconds,
        f"projected, {PROJECTED_WORKERS:,} workers": batches / seconds * PROJECTED_WORKERS / workers,
        "  in their last seconds, a scenario a batch": PROJECTED_WORKERS,
    }
    for label, rate in rates.items():
        each_second = {name: run[name] / batches * rate for name in ("commands", "broker", "store", "bytes")}
        verdicts.note(
            f"{label}: {rate:,.0f} batches a second; broker {each_second['commands']:,.0f} commands a second and "
            f"{each_second['broker']:.1%} of a core; store {each_second['bytes'] / 1e6:.2f} MB/s and "
            f"{each_second['store']:.2f} cores"
        )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--seconds", type=int, default=40, help="the sleeping scenarios for each worker")
    parser.add_argument("--empty", type=int, default=100_000, help="the scenarios that do next to nothing")
    options, started = parser.parse_args(), time.perf_counter()
    if psutil.virtual_memory().available < (needed := options.workers * BYTES_A_WORKER):
        sys.exit(f"{options.workers} workers need about {needed / 1e9:.0f} GB of free memory.")
    verdicts = Verdicts("celery", "distributed")
    sizes = options.workers, options.workers * options.seconds, options.empty
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), ThreadPoolExecutor(1) as beside:
        # The servers start meanwhile, which is nearly all waiting.
        peer = beside.submit(in_child, HERE, "on_dask", *sizes, cores=2)
        with services() as (cluster, _, broker):
            theirs = peer.result()
            ours = on_windpool(cluster, broker, *sizes)
    tell_of_sleeping(verdicts, ours["sleeping"], theirs["sleeping"], options.workers, options.seconds)
    verdicts.note(f"  windpool's workers took {ours['memory'] / 1e9:.1f} GB, shared pages counted once")
    tell_of_empty(verdicts, ours["empty"], theirs["empty"], options.empty)
    tell_of_projection(verdicts, ours["sleeping"], options.workers)
    verdicts.note(f"all this took {time.perf_counter() - started:.0f} s")
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
