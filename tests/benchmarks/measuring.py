"""What the benchmarks share: a child process on chosen cores, its time and memory, and a table of verdicts."""

import json
import logging
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from importlib.metadata import version
from pathlib import Path

import psutil

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
ROOT = Path(__file__).parents[2]


def in_child(module, function, *arguments, cores=1, watch_memory=False):
    """Call a function that returns a dictionary, in a fresh process that may use so many cores.

    `watch_memory` takes some of a core, and adds `peak_bytes`: the sum of the resident sizes of the process and its
    children, in which shared pages count more than once.
    """
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    if len(allowed) < cores:
        sys.exit(f"This benchmark needs {cores} cores.")
    code = (
        f"import json, os; os.sched_setaffinity(0, {allowed}); from {module} import {function}; "
        f"print(json.dumps({function}(*{arguments!r})))"
    )
    environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    peak = 0
    with psutil.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, env=environment, cwd=ROOT) as child:
        while watch_memory and child.poll() is None:
            peak = max(peak, _resident(child))
            time.sleep(0.05)
        printed = child.communicate()[0]
        if child.returncode:
            sys.exit(f"{function} failed.")
        return {**json.loads(printed.splitlines()[-1]), "peak_bytes": peak}


def _resident(process):
    try:
        return sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def cpu_seconds():
    """Return the CPU time of this process, and of those that it has started and that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def cpu_timed(function, *arguments, **options):
    started, result = cpu_seconds(), function(*arguments, **options)
    return cpu_seconds() - started, result


def end_at_the_cap(cap_seconds, result):
    """End this child of `in_child` with the result, once it has used so many more CPU seconds.

    HiGHS's own limit counts time spent waiting too.
    """

    def watch(started):
        while (seconds := cpu_seconds() - started) < cap_seconds:
            time.sleep(0.2)
        print(json.dumps(result | {"seconds": seconds}), flush=True)
        os._exit(0)

    threading.Thread(target=watch, args=[cpu_seconds()], daemon=True).start()


def largest_difference(ours, theirs):
    return max(abs(one / other - 1) for one, other in zip(ours, theirs, strict=True))


def sweep_in_process(study, *columns, repeats=3, timer=timed):
    """The median time of `windpool.run` into an empty store: the data, the worker, solving, storing, collecting."""
    import windpool

    logging.disable(logging.WARNING)
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as store:
            seconds, sweep = timer(windpool.run, study, store=store, solver="highs", jobs=1, report=False)
            times.append(seconds)
            table = sweep[study["study"]]
    if not table["status"].isin(["optimal", "feasible"]).all():
        sys.exit("A scenario has no solution.")
    summary = {"seconds": statistics.median(times), "median": table["seconds"].median(), "scenarios": len(table)}
    return summary | {name: table[name].tolist() for name in columns}


def command_seconds(study_text, store, **variables):
    """The time of `windpool run` from the shell, report included."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "study.toml")).write_text(study_text)
        command = [sys.executable, "-m", "windpool", "run", file, "--solver", "highs", "--jobs", "1", "--store", store]
        return timed(subprocess.run, command, check=True, capture_output=True, env=os.environ | variables)[0]


class Verdicts:
    def __init__(self, *libraries):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), "")
        versions = ", ".join(f"{name} {version(name)}" for name in libraries)
        print(f"{processor} ({platform.machine()}), Python {platform.python_version()}, {versions}\n", flush=True)
        self.missed = 0

    def note(self, text):
        print(f"       {text}", flush=True)

    def at_least(self, what, value, target):
        self._tell(value >= target, f"{what}: {value:.3g} (target: at least {target:g})")

    def at_most(self, what, value, target):
        self._tell(value <= target, f"{what}: {value:.3g} (target: at most {target:g})")

    def _tell(self, met, text):
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)
