"""A day's bid file in quarter-hours, with a battery, against one small portfolio run. One core, HiGHS. Linux only.

uv run python -m tests.benchmarks.trading

Both are whole commands, in CPU seconds. The bid is of RTS-GMLC's wind and PV on 1,000 outcomes, with made-up prices.
The run is one scenario of four made-up sites, into an empty store.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measuring import Verdicts, in_child
from tests.benchmarks.warm import timed
from windpool.study_file.sample_files import write_sample_files

REPEATS = 3
PORTFOLIO = 'study = "portfolio"\n[data]\nsource = "synthetic"\ncount = 4\n'
BIDDING = """
study = "bidding"
[data]
actual = "output.csv"
forecast = "day-ahead.csv"
sites = "sites.csv"
price = "prices.csv"
imbalance_price = "prices.csv"
columns = { price = "day_ahead", imbalance_price = "imbalance" }
timezone = "UTC"
currency = "EUR"
[params]
battery_mwh = 800
battery_mw = 200
spread = "history"
"""


def write_quarter_hours(folder):
    """Write four months of the sample's output and forecasts in quarter-hours, with prices and both study files."""
    write_sample_files(folder)
    for path in (folder / "output.csv", folder / "day-ahead.csv"):
        hourly = pd.read_csv(path, index_col=0, parse_dates=True)[:"2020-04-30"]
        (quarters := hourly.resample("15min").interpolate().round(2)).to_csv(path)
    times, random = quarters.index, np.random.default_rng(0)
    day_ahead = 50 + 30 * np.sin(2 * np.pi * (times.hour - 12) / 24) + random.normal(0, 20, len(times))
    prices = {"day_ahead": day_ahead, "imbalance": day_ahead + random.normal(0, 30, len(times))}
    pd.DataFrame(prices, times).round(2).to_csv(folder / "prices.csv")
    (folder / "bidding.toml").write_text(BIDDING)
    (folder / "portfolio.toml").write_text(PORTFOLIO)


def both_commands(folder):
    def seconds(*words):
        command = [sys.executable, "-m", "windpool", *words, "--solver", "highs"]
        return timed(subprocess.run, command, check=True, capture_output=True)[0]

    os.chdir(folder)
    bid = ("bid", "bidding.toml", "--day", "2020-04-29")
    seconds(*bid)  # Compiles the kernels.
    pairs = [(seconds(*bid), seconds("run", "portfolio.toml", "--store", f"store-{n}")) for n in range(REPEATS)]
    bid_seconds, run_seconds = map(statistics.median, zip(*pairs, strict=True))
    return {"bid": bid_seconds, "run": run_seconds, "curves": pd.read_csv("offers.csv")["delivery_start"].nunique()}


def main():
    verdicts = Verdicts("highspy", "numba")
    with tempfile.TemporaryDirectory() as folder:
        write_quarter_hours(Path(folder))
        found = in_child("tests.benchmarks.trading", "both_commands", folder)
    verdicts.note(f"{found['curves']} curves in {found['bid']:.1f} s; the portfolio run in {found['run']:.1f} s")
    verdicts.at_most("times as long", found["bid"] / found["run"], 3)
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
