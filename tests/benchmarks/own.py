"""What keeping track of a model's inputs costs: 100,000 scenarios of a function that does next to nothing.

uv run python -m tests.benchmarks.own

The yardstick is the last version that kept no track, which is taken from the repository's history.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import ROOT, Verdicts, timed

YARDSTICK = "5e4170a"
PACKAGES = ("scheduler", "worker", "shared")
REPEATS = 3
MODELS = {
    "a product": "def model(case, x: float):\n    return {'y': 2 * x}\n",
    "a product with a module and a cached file": (
        "import functools\nimport rates\n"
        "fuel = functools.cache(lambda: float(open('fuel.txt').read()))\n"
        "def model(case, x: float):\n    return {'y': rates.RATE * fuel() * x}\n"
    ),
}
FILES = {
    "study.toml": 'study = "model.py:model"\n[grid]\nx = { from = 0, to = 1, steps = 100_000 }\n',
    "rates.py": "RATE = 2\n",
    "fuel.txt": "3\n",
}


def seconds_of_a_run(source, project):
    """The wall time of `windpool run` into an empty store, and the CPU time of all its processes."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(source / package) for package in PACKAGES)}
    with tempfile.TemporaryDirectory() as store:
        command = [sys.executable, "-m", "windpool", "run", "study.toml", "--jobs", "1", "--store", store]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        wall, _ = timed(subprocess.run, command, cwd=project, env=environment, check=True, capture_output=True)
        return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    verdicts = Verdicts("numpy", "pyarrow")
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as project:
        archive = subprocess.run(["git", "archive", YARDSTICK, *PACKAGES], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        for source in (earlier, *(ROOT / package for package in PACKAGES)):
            subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
        for label, model in MODELS.items():
            for name, text in (FILES | {"model.py": model}).items():
                Path(project, name).write_text(text)
            pairs = [[seconds_of_a_run(source, project) for source in (Path(earlier), ROOT)] for _ in range(REPEATS)]
            (wall_before, cpu_before), (wall, cpu) = (
                map(statistics.median, zip(*runs, strict=True)) for runs in zip(*pairs, strict=True)
            )
            verdicts.note(f"{label}: {wall:.1f} s for {wall_before:.1f}, and {cpu:.1f} CPU s for {cpu_before:.1f}")
            verdicts.at_most(f"{label}, time over that of {YARDSTICK}", wall / wall_before, 1.2)
    sys.exit(verdicts.missed > 0)


if __name__ == "__main__":
    main()
