"""Large sweeps of small portfolios: against a loop, as they grow, and a million on a fleet. HiGHS only; Linux only.

uv run python -m tests.benchmarks.scale loop [--sample] [--scenarios N]
uv run python -m tests.benchmarks.scale commands [--sample] [--scenarios N]
uv run python -m tests.benchmarks.scale million
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.benchmarks.fleet import cpu_seconds, services
from tests.benchmarks.measuring import THREAD_VARIABLES, Verdicts, cpu_timed, largest_difference, timed

GAMMAS = 500
COMMANDS = {
    "plan, with an empty store": ("plan", "large.toml"),
    "run": ("run", "large.toml"),
    "plan, with all answered": ("plan", "large.toml"),
    "status": ("status", "large"),
    "verify": ("verify", "large"),
}
HEAD = """
study = "portfolio"
[data]
source = "synthetic"
count = 6
years = 1
[params]
train = "2021-01-01/2021-01-07"
"""
TRAIN_STEPS = 7 * 24
LOOP = Path(__file__).parent / "peers/portfolio_loop.py"
WORKERS = (100, 1_000)


def write_study(scenarios, sample=False):
    """On the grid, values of gamma that do not bind share a solve. In the sample, no two scenarios do."""
    ranges = "alpha = {{ from = 0.05, to = 0.95{} }}\ngamma = {{ from = 0, to = 1{} }}\n"
    grid = "[grid]\n" + ranges.format(f", steps = {scenarios // GAMMAS}", f", steps = {GAMMAS}")
    Path("large.toml").write_text(HEAD + (f"[sample]\nn = {scenarios}\n" + ranges.format("", "") if sample else grid))


def run_python(store, *words):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"WINDPOOL_SOLVER": "highs", "WINDPOOL_STORE": store} | dict.fromkeys(THREAD_VARIABLES, "1")
    subprocess.run([sys.executable, *words], check=True, capture_output=True, env=environment)


def loop(verdicts, options):
    """Set `windpool run` against a hand-written loop, in CPU seconds. The loop is handed the arrays and the points."""
    import windpool
    from windpool.reading.synthetic import make_fleet

    write_study(GAMMAS * 2, options.sample)
    run_python("first", "-m", "windpool", "run", "large.toml")  # Compiles what needs it.
    write_study(count := options.scenarios or 30_000, options.sample)
    own, _ = cpu_timed(run_python, "store", "-m", "windpool", "run", "large.toml", "--jobs", "2")
    ours = windpool.query("select * from portfolio order by alpha, gamma", store="store")
    actual, forecast = (make_fleet(6, 1, 0)[1][name].values.T for name in ("actual", "forecast"))
    points = ours[["alpha", "gamma"]].to_numpy()
    np.savez("inputs.npz", actual=actual, errors=actual - forecast, train_steps=TRAIN_STEPS, points=points)
    peer, _ = cpu_timed(run_python, "store", LOOP, "inputs.npz", "loop.parquet")
    theirs = pd.read_parquet("loop.parquet").sort_values(["alpha", "gamma"])
    verdicts.note(f"{count:,} scenarios: {own:.1f} CPU s, and the loop {peer:.1f}: {own / peer:.2f} times as long")
    for column in ("cvar", "error_test"):
        verdicts.at_most(f"relative difference in {column}", largest_difference(ours[column], theirs[column]), 1e-6)


def command_times(scenarios, sample):
    """Return the seconds that each command takes from the shell, in a new store."""
    write_study(scenarios, sample)
    store = f"store-{scenarios}"
    return {label: timed(run_python, store, "-m", "windpool", *words)[0] for label, words in COMMANDS.items()}


def seconds_to_tables(store):
    """Return the time from the last batch of a local run to its published record, which is written after the tables."""
    last_answer = max(path.stat().st_mtime for path in Path(store, "batches").rglob("*.parquet"))
    return Path(store, "sweeps/large.json").stat().st_mtime - last_answer


def commands(verdicts, options):
    count = options.scenarios or 300_000
    tenth, whole = (command_times(scenarios, options.sample) for scenarios in (count // 10, count))
    for label, seconds in whole.items():
        verdicts.at_most(f"{label}: {count:,} scenarios ({seconds:.2f} s) over a tenth", seconds / tenth[label], 12)
    verdicts.note(f"run: from the last answer to the tables, {seconds_to_tables(f'store-{count}'):.1f} s")


def peak_megabytes(process):
    """The kernel's own record of its largest resident size."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def has_batches_left(broker):
    return any(not task.endswith(":audit") for task in broker.redis.srandmember("windpool:backlog", 2))


def watched(launcher, workers, broker, store):
    """Until the launcher ends: the peak memory of it and of the collector, and when each phase began."""
    peaks, moments, started = {"launcher": 0, "collector": 0}, {}, time.monotonic()
    while launcher.poll() is None:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            peaks["launcher"] = max(peaks["launcher"], peak_megabytes(launcher))
            if "solving" not in moments and broker.redis.exists("windpool:backlog"):
                moments["solving"] = time.monotonic() - started
            if "solving" in moments and "collecting" not in moments and not has_batches_left(broker):
                moments["collecting"] = time.monotonic() - started
            if "collecting" in moments and "tables" not in moments and "sweeps/large.json" in store.keys("sweeps"):
                moments["tables"] = time.monotonic() - started
            for child in (child for worker in workers for child in psutil.Process(worker.pid).children()):
                if child.cmdline()[-1].endswith("dispatch.audit"):
                    peaks["collector"] = max(peaks["collector"], peak_megabytes(child))
        time.sleep(0.2)
    return peaks, moments | {"end": time.monotonic() - started}


def million(verdicts, options):
    import windpool
    from windpool_shared.store import open_store

    write_study(count := options.scenarios or 1_000_000, options.sample)
    with services(workers=2) as (cluster, workers, broker), Path("log").open("wb") as log:

        def usage():
            commands = broker.redis.info("stats")["total_commands_processed"]
            return [cpu_seconds(cluster.valkey.process), cpu_seconds(cluster.seaweed.process), commands]

        before, store = usage(), open_store(os.environ["WINDPOOL_STORE"], create=True)
        launcher = subprocess.Popen([sys.executable, "-m", "windpool", "run", "large.toml"], stdout=log, stderr=log)
        peaks, moments = watched(launcher, workers, broker, store)
        broker_cpu, store_cpu, commands = (after - first for after, first in zip(usage(), before, strict=True))
        if launcher.returncode or windpool.open_sweep("large").status()["optimal"] != count:
            sys.exit(f"The sweep did not end with every scenario optimal:\n{Path('log').read_text()}")
        keys = store.keys("batches")
        stored = sum(len(store.read(key)) for key in keys)
        if options.keep_report:
            Path(options.keep_report).write_bytes(store.read("reports/large.html"))
        seconds, faults = timed(windpool.open_sweep("large").verify)
    for name, megabytes in peaks.items():
        verdicts.at_most(f"the {name}'s peak memory, in MB", megabytes, 1_000)
    verdicts.at_most(f"faults that verify found, in {seconds:.0f} s", len(faults), 0)
    launching, collecting = moments["solving"], moments["end"] - moments["collecting"]
    solving = moments["collecting"] - launching
    verdicts.note(
        f"{count:,} scenarios: launching {launching:.1f} s, solving {solving:.0f} s, collecting {collecting:.0f} s"
    )
    verdicts.note(
        f"of collecting, from the last answer to the tables: {moments['tables'] - moments['collecting']:.1f} s"
    )
    verdicts.note(
        f"a batch, of {len(keys):,}: {len(workers) * solving / len(keys):.2f} s of a core, "
        f"{stored / len(keys) / 1e3:.0f} kB, "
        f"{commands / len(keys):.0f} commands, {broker_cpu / len(keys) * 1e3:.1f} ms of the broker, "
        f"{store_cpu / len(keys) * 1e3:.0f} ms of the store"
    )
    for size in WORKERS:
        seconds = solving * len(workers) / size
        verdicts.note(
            f"projected to {size:,} workers: solving {seconds:.1f} s, {len(keys) / seconds:.0f} batches a second, "
            f"{stored / seconds / 1e6:.0f} MB/s, "
            f"{broker_cpu / seconds:.2f} cores of broker, {store_cpu / seconds:.1f} of store"
        )


def main():
    parts = {part.__name__: part for part in (loop, commands, million)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--scenarios", type=int, help=f"a multiple of {10 * GAMMAS:,}")
    parser.add_argument("--sample", action="store_true", help="draw the scenarios, so that none shares a solve")
    parser.add_argument(
        "--keep-report", type=os.path.abspath, metavar="FILE", help="where to save the million's report"
    )
    options, verdicts = parser.parse_args(), Verdicts("highspy", "pyarrow")
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            parts[name](verdicts, options)
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
