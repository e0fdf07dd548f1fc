"""A fleet under a run of faults at seeded random times. It must end with a local run's tables, and flat memory.

Linux only. The scenarios are small and mostly sleep, so this needs little of a core.

    uv run python -m tests.benchmarks.soak [--seconds 600] [--seed 0]
"""

import argparse
import contextlib
import logging
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import psutil

import windpool
from tests.benchmarks.measuring import Verdicts
from tests.fleet.watching import as_replica, issue_keys, kept_text, problems, secrets_of, until, write_credentials
from tests.fleets import answers, before_each_solve, study_file
from windpool.cluster.servers import running_cluster
from windpool.dispatch import batching
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import live_workers
from windpool_shared.store import open_store

WORKERS = 2
LEASE_SECONDS = 6
SCENARIO_SECONDS = 0.5
SCENARIOS_A_BATCH = 6
CALM_SECONDS = (4, 24)
FAULT_SECONDS = (2, 12)
SLOWED = before_each_solve(f"os.path.exists('slow') and time.sleep({SCENARIO_SECONDS})")


class Fleet:
    """Workers and a launcher, whose keys are in a file. The first worker is never killed, so its memory can tell."""

    def __init__(self, cluster, broker, chance):
        self.cluster, self.broker, self.chance = cluster, broker, chance
        self.retired_keys, self.started = [], []
        self.credentials = Path("credentials").absolute()
        self.keys = issue_keys(cluster)
        write_credentials(self.credentials, self.keys)
        guard = "import os, sys\nif 'windpool_worker.runtime.process' in sys.orig_argv:\n"
        Path("sitecustomize.py").write_text(f"{guard}    exec({SLOWED!r}, dict(os=os))\n")
        self.workers = [self.start_worker() for _ in range(WORKERS)]

    def start(self, *words):
        own = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": "", "PYTHONPATH": str(Path.cwd())}
        own["AWS_SHARED_CREDENTIALS_FILE"] = str(self.credentials)
        with Path(f"{words[0]}-{len(self.started)}.log").open("wb") as log:
            command = [sys.executable, "-P", "-m", "windpool", *map(str, words)]
            self.started.append(psutil.Popen(command, stdout=log, stderr=log, env=os.environ | own))
        return self.started[-1]

    def start_worker(self):
        """It must be up before the next fault: one that starts during an outage takes that for wrong settings."""
        log = Path(f"worker-{len(self.started)}.log")
        worker = self.start("worker", "--jobs", 1, "--lease", LEASE_SECONDS)
        until(lambda: "is ready" in log.read_text())
        return worker

    def stop(self):
        for process in self.started:
            if process.poll() is None:
                process.kill()
                process.wait()

    def linger(self):
        time.sleep(self.chance.uniform(*FAULT_SECONDS))

    def killed_worker(self):
        self.workers[-1].kill()
        self.workers[-1].wait()
        self.linger()
        self.workers[-1] = self.start_worker()

    def killed_solver(self):
        for child in self.workers[-1].children():
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()

    def failover(self):
        with as_replica(self.broker):
            self.linger()

    def emptied_broker(self):
        self.cluster.valkey.kill()
        self.linger()
        self.cluster.valkey.start()

    def absent_store(self):
        self.cluster.seaweed.kill()
        self.linger()
        self.cluster.seaweed.start()
        issue_keys(self.cluster, self.keys)

    def rotated_keys(self):
        self.retired_keys.append(self.keys[1])
        self.keys = issue_keys(self.cluster)
        self.linger()
        write_credentials(self.credentials, self.keys)


FAULTS = (
    Fleet.killed_worker,
    Fleet.killed_solver,
    Fleet.failover,
    Fleet.emptied_broker,
    Fleet.absent_store,
    Fleet.rotated_keys,
)


def strike(fleet, seconds):
    """In shuffled rounds, so that every kind comes up. Returns how often each did."""
    struck, ahead, start = Counter(), [], time.monotonic()
    while time.monotonic() - start < seconds:
        time.sleep(fleet.chance.uniform(*CALM_SECONDS) * min(seconds / 600, 1))
        ahead = ahead or fleet.chance.sample(FAULTS, len(FAULTS))
        fault = ahead.pop()
        print(f"{time.monotonic() - start:6.0f} s  {fault.__name__}", file=sys.stderr, flush=True)
        fault(fleet)
        struck[fault.__name__.replace("_", " ")] += 1
    return struck


@contextlib.contextmanager
def memory_of(worker):
    """Yields the resident megabytes of a worker and of its largest child, each second, as two growing lists."""
    own, solver, done = [], [], threading.Event()

    def sample():
        while not done.wait(1):
            with contextlib.suppress(psutil.Error):
                own.append(worker.memory_info().rss / 1e6)
                solver.append(max((child.memory_info().rss / 1e6 for child in worker.children()), default=0))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield {"worker": own, "solver process": solver}
    finally:
        done.set()


def judge_memory(verdicts, name, megabytes):
    """The first quarter is left out, as libraries load in it."""
    quarter = len(megabytes) // 4
    early, late = (
        statistics.median(filter(None, part)) for part in (megabytes[quarter : 2 * quarter], megabytes[-quarter:])
    )
    verdicts.at_most(
        f"the {name}'s memory, last quarter over second ({late:.0f} and {early:.0f} MB)", late / early, 1.05
    )


def soak(cluster, broker, seconds, seed):
    verdicts = Verdicts("celery", "boto3", "redis")
    # So many that the sweep outlasts the faults. What is left after them is solved at full speed.
    count = round(WORKERS * seconds / SCENARIO_SECONDS)
    file = study_file(f"[sample]\nn = {count}\nalpha = [0.1, 0.95]\ngamma = [0.1, 0.99]")
    Path("slow").touch()
    with mock.patch.object(batching, "_MOST_SCENARIOS", SCENARIOS_A_BATCH):
        sweep = windpool.run(file, detach=True)
    with contextlib.ExitStack() as stack:
        fleet = Fleet(cluster, broker, random.Random(seed))
        stack.callback(fleet.stop)
        launcher = fleet.start("run", file, "--wait", 300)
        until(lambda: "already queued" in next(Path().glob("run-*.log")).read_text())
        with memory_of(fleet.workers[0]) as memory:
            struck = strike(fleet, seconds)
        solved = sweep.status()["optimal"]
        Path("slow").unlink()
        code = launcher.wait(300)
        until(lambda: len(live_workers(broker)) == WORKERS and not problems(broker))
        ended = sum(worker.poll() is not None for worker in fleet.workers)

    verdicts.note(f"{seconds} s, seed {seed}: " + ", ".join(f"{times} × {name}" for name, times in struck.items()))
    verdicts.note(f"{solved:,} of {count:,} scenarios were solved under the faults")
    local = windpool.run(file, store="local", broker="", jobs=1, report=False)
    differing = [name for name in local.tables if not answers(sweep, name).equals(answers(local, name))]
    logs = "".join(path.read_text() for path in Path().glob("*.log"))
    told = logs + kept_text(broker, open_store(os.environ["WINDPOOL_STORE"]))
    verdicts.at_most(f"tables, of {len(local.tables)}, that differ from a local run's", len(differing), 0)
    verdicts.at_most("the launcher's exit code", code, 0)
    verdicts.at_most("workers that ended by themselves", ended, 0)
    verdicts.at_most("tracebacks", logs.count("Traceback"), 0)
    leaked = [secret for secret in [*secrets_of(cluster), *fleet.retired_keys] if secret in told]
    verdicts.at_most("secrets in logs, the broker or the store", len(leaked), 0)
    for name, megabytes in memory.items():
        judge_memory(verdicts, name, megabytes)
    return int(verdicts.missed > 0)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=int, default=600, help="how long the faults go on")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="a new folder to work in, which is kept with its logs")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with contextlib.ExitStack() as stack:
        folder = (options.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))).absolute()
        cluster = stack.enter_context(running_cluster(folder / "cluster"))
        stack.enter_context(contextlib.chdir(folder))
        os.environ.pop("AWS_PROFILE", None)
        os.environ |= cluster.variables() | {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
        os.environ |= {"WINDPOOL_CACHE": str(folder / "cache"), "WINDPOOL_SOLVER": "highs"}
        broker = stack.enter_context(Broker(os.environ["WINDPOOL_BROKER"]))
        return soak(cluster, broker, options.seconds, options.seed)


if __name__ == "__main__":
    sys.exit(main())
