"""What windpool adds to a function that does next to nothing, over 100,000 scenarios. Linux only.

uv run python -m tests.benchmarks.own

The peer is a plain loop that writes its results to one Parquet file.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.measuring import Verdicts, timed

SCENARIOS = 100_000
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
    "study.toml": f'study = "model.py:model"\n[grid]\nx = {{ from = 0, to = 1, steps = {SCENARIOS} }}\n',
    "loop.py": (
        "import sys\nimport numpy as np\nimport pandas as pd\nfrom model import model\n"
        f"rows = [dict(x=x, **model(None, x)) for x in np.linspace(0, 1, {SCENARIOS}).tolist()]\n"
        "pd.DataFrame(rows).to_parquet(f'{sys.argv[1]}/results.parquet')\n"
    ),
    "rates.py": "RATE = 2\n",
    "fuel.txt": "3\n",
}
COMMANDS = {
    "windpool": (["-m", "windpool", "run", "study.toml", "--jobs", "1", "--store"], "tables/model"),
    "loop": (["loop.py"], "results.parquet"),
}
"""Python's arguments, which the folder for the results follows, and where the table is in that folder."""


def run(side, project):
    """Return the wall time of one side's command, and the sum of its results."""
    words, table = COMMANDS[side]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *words, folder]
        seconds, _ = timed(subprocess.run, command, cwd=project, check=True, capture_output=True)
        return seconds, pd.read_parquet(Path(folder, table), columns=["y"])["y"].sum()


def main():
    verdicts, medians = Verdicts("numpy", "pyarrow"), []
    for label, model in MODELS.items():
        with tempfile.TemporaryDirectory() as project:
            for name, text in (FILES | {"model.py": model}).items():
                Path(project, name).write_text(text)
            # In turn, so that the machine's slow spells fall on both alike.
            ours, loops = zip(*([run(side, project) for side in COMMANDS] for _ in range(REPEATS)), strict=True)
        own, loop = (statistics.median(seconds for seconds, _ in runs) for runs in (ours, loops))
        added = (own - loop) / SCENARIOS * 1e6
        verdicts.note(f"{label}: {own:.1f} s, and the loop {loop:.1f} s, which is {added:.0f} µs more a scenario")
        verdicts.at_most("relative difference of the results' sums", abs(ours[0][1] / loops[0][1] - 1), 1e-9)
        medians.append(own)
    verdicts.at_most("time with inputs to watch over that without", medians[1] / medians[0], 1.2)
    sys.exit(verdicts.missed > 0)


if __name__ == "__main__":
    main()
