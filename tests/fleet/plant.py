"""A model that does next to nothing, whose answers a test can steer, and whose tables tell which run they are of."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import windpool
from tests.fleet.watching import until

MODEL = """
import os, time
import pandas as pd

def plant(case, size: int, price: int = 1):
    if os.environ.get("PLANT_WAITS") and size == 2:
        os.makedirs(f"waits-{price}-{os.getpid()}", exist_ok=True)
        # Asked of the shell, or the folder would be an input that changes during the run.
        while os.system("test -d go"):
            time.sleep(0.05)
    factor = int(os.environ.get("PLANT_FACTOR", 10))
    return {"value": size * price * factor * factor // factor, "steps": pd.DataFrame({"paid": [price] * 3})}
"""
WHOLE = """
select min(price), max(price), count(*), (select min(paid) from plant_steps), (select max(paid) from plant_steps),
    (select count(*) from plant_steps) from plant
"""


def plant_file(file="plant", sizes=2, price=1, name="plant"):
    if not Path("model.py").exists():
        Path("model.py").write_text(MODEL)
    grid = f"[params]\nprice = {price}\n[grid]\nsize = {list(range(1, sizes + 1))}\n"
    Path(f"{file}.toml").write_text(f'study = "model.py:plant"\nname = "{name}"\n{grid}')
    return f"{file}.toml"


def values(name="plant"):
    return windpool.open_sweep(name)["plant"]["value"].tolist()


def whole_version(row=None):
    """The price and the number of scenarios that a query sees, which must be those of one run in both tables."""
    least, most, count, least_paid, most_paid, steps = row or windpool.query(WHOLE).iloc[0]
    assert (most, least_paid, most_paid, steps) == (least, least, least, 3 * count)
    return least, count


@contextmanager
def started(*words, **variables):
    """Runs Python with these words in the background. Its standard error is a pipe."""
    with subprocess.Popen(
        [sys.executable, *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | variables,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def waiting_run(file, *words):
    """A run that stays at its second scenario until there is a folder `go`."""
    return started("-m", "windpool", "run", file, "--jobs", "1", "--no-report", *words, PLANT_WAITS="1")


def until_waiting(process):
    until(lambda: list(Path().glob("waits-*")) or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
