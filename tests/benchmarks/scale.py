"""Large sweeps of small portfolios against the first release, the start of one small run, and a million on a fleet.

HiGHS only; Linux only. PYTHON has commit 1a2d0b8 installed.

    uv run python -m tests.benchmarks.scale start
    uv run python -m tests.benchmarks.scale commands --release PYTHON [--sample]
    uv run python -m tests.benchmarks.scale million
"""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.benchmarks.fleet import cpu_seconds, services
from tests.benchmarks.measuring import Verdicts, timed
from tests.fleets import fleet, study_file

GAMMAS = 500
TARGETS = [("plan", 5), ("run", 1.5), ("plan", 5), ("status", 2), ("verify", 4)]
"""Only the second `plan` has answers to look up, and so has to work out every id."""
HEAD = """
study = "portfolio"
[data]
source = "synthetic"
count = 6
years = 1
[params]
train = "2021-01-01/2021-01-07"
"""
WORKERS = (100, 1_000)


def write_study(scenarios, sample=False):
    """On the grid, values of gamma that do not bind share a solve. In the sample, no two scenarios do."""
    ranges = "alpha = {{ from = 0.05, to = 0.95{} }}\ngamma = {{ from = 0, to = 1{} }}\n"
    grid = "[grid]\n" + ranges.format(f", steps = {scenarios // GAMMAS}", f", steps = {GAMMAS}")
    Path("large.toml").write_text(HEAD + (f"[sample]\nn = {scenarios}\n" + ranges.format("", "") if sample else grid))


def seconds_of(python, *words):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["WINDPOOL_SOLVER"] = "highs"
    return timed(subprocess.run, [python, *words], check=True, capture_output=True, env=environment)[0]


def start(verdicts, _):
    Path("made-up.toml").write_text(HEAD)
    study_file(frames=fleet(list("ABCDEF"), days=365))
    times = {"import": [], "made-up.toml": [], "coast.toml": []}
    for number in range(12):
        times["import"].append(seconds_of(sys.executable, "-c", "import numpy, pyarrow, highspy"))
        for file in list(times)[1:]:
            times[file].append(seconds_of(sys.executable, "-m", "windpool", "run", file, "--store", f"{file}{number}"))
    peer, *ours = (statistics.median(seconds[1:]) for seconds in times.values())
    for what, seconds in zip(("made-up data", "three CSV files"), ours, strict=True):
        verdicts.at_most(f"one scenario on {what} ({seconds:.2f} s) over the import ({peer:.2f} s)", seconds / peer, 6)


def commands(verdicts, options):
    if not options.release:
        verdicts.note("Without --release, the commands have no peer, and are left out.")
        return
    write_study(options.scenarios or 300_000, options.sample)
    sides = {"release": options.release, "ours": sys.executable}
    for command, target in TARGETS:
        words = ["-m", "windpool", command, {"status": "large", "verify": "large"}.get(command, "large.toml")]
        rounds = range(5 if command == "status" else 1)
        times = [[seconds_of(python, *words, "--store", side) for side, python in sides.items()] for _ in rounds]
        theirs, ours = map(statistics.median, zip(*times, strict=True))
        verdicts.at_least(f"{command}, times as fast ({ours:.2f} s and {theirs:.2f} s)", theirs / ours, target)
    compare_answers(verdicts, *sides)


def compare_answers(verdicts, *stores):
    import windpool

    sql = "select scenario, cvar from portfolio where status = 'optimal' order by scenario"
    theirs, ours = (windpool.query(sql, store=store) for store in stores)
    if not theirs["scenario"].equals(ours["scenario"]):
        sys.exit("The two have other optimal scenarios.")
    difference = (ours["cvar"] / theirs["cvar"] - 1).abs().max()
    verdicts.at_most(f"largest relative difference among {len(ours):,} optima", difference, 1e-6)


def peak_megabytes(process):
    """The kernel's own record of its largest resident size."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def watched(launcher, workers, broker):
    """Until the launcher ends: the peak memory of it and of the collector, and when each phase began."""
    peaks, moments, started = {"launcher": 0, "collector": 0}, {}, time.monotonic()
    while launcher.poll() is None:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            peaks["launcher"] = max(peaks["launcher"], peak_megabytes(launcher))
            if "solving" not in moments and broker.redis.exists("windpool:backlog"):
                moments["solving"] = time.monotonic() - started
            for child in (child for worker in workers for child in psutil.Process(worker.pid).children()):
                if child.cmdline()[-1].endswith("dispatch.audit"):
                    moments.setdefault("collecting", time.monotonic() - started)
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

        before = usage()
        launcher = subprocess.Popen([sys.executable, "-m", "windpool", "run", "large.toml"], stdout=log, stderr=log)
        peaks, moments = watched(launcher, workers, broker)
        broker_cpu, store_cpu, commands = (after - first for after, first in zip(usage(), before, strict=True))
        if launcher.returncode or windpool.open_sweep("large").status()["optimal"] != count:
            sys.exit(f"The sweep did not end with every scenario optimal:\n{Path('log').read_text()}")
        store = open_store(os.environ["WINDPOOL_STORE"])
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
    parts = {part.__name__: part for part in (start, commands, million)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--release", type=os.path.abspath, help="a Python that has commit 1a2d0b8 installed")
    parser.add_argument("--scenarios", type=int, help=f"a multiple of {GAMMAS}")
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
