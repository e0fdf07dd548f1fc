"""A day's bid file in quarter-hours, with a battery, against the plain model's LP relaxation. One core, HiGHS, Linux.

uv run python -m tests.benchmarks.trading

The bid is of RTS-GMLC's wind and PV on 1,000 outcomes, with made-up prices. windpool's time is that of the whole
command. The peer only builds and solves, by the faster of simplex and interior point. Both are CPU seconds.
The bid is also set against the smallest `windpool run`: one portfolio of four made-up sites.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.bidding import FILE_KEYS, fastest_relaxation, judge_bound
from tests.benchmarks.measuring import Verdicts, cpu_timed, in_child, sweep_in_process
from windpool.study_file.sample_files import write_sample_files

REPEATS = 3
PORTFOLIO = 'study = "portfolio"\n[data]\nsource = "synthetic"\ncount = 4\n'
DAY = "2020-04-29"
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
    """Write four months of the sample's output and forecasts in quarter-hours, with prices and the study file."""
    write_sample_files(folder)
    for path in (folder / "output.csv", folder / "day-ahead.csv"):
        hourly = pd.read_csv(path, index_col=0, parse_dates=True)[:"2020-04-30"]
        (quarters := hourly.resample("15min").interpolate().round(2)).to_csv(path)
    times, random = quarters.index, np.random.default_rng(0)
    day_ahead = 50 + 30 * np.sin(2 * np.pi * (times.hour - 12) / 24) + random.normal(0, 20, len(times))
    prices = {"day_ahead": day_ahead, "imbalance": day_ahead + random.normal(0, 30, len(times))}
    pd.DataFrame(prices, times).round(2).to_csv(folder / "prices.csv")
    (folder / "bidding.toml").write_text(BIDDING)


def bid_command(folder):
    """Time `windpool bid`. The objective is that of the day's backtest, whose curves the file holds."""
    os.chdir(folder)
    command = [sys.executable, "-m", "windpool", "bid", "bidding.toml", "--day", DAY, "--solver", "highs"]
    # The first compiles the kernels.
    _, *times = (cpu_timed(subprocess.run, command, check=True, capture_output=True)[0] for _ in range(REPEATS + 1))
    backtest = sweep_in_process(tomllib.loads(f'{BIDDING}day = "{DAY}"'), "objective", repeats=1)
    curves = pd.read_csv("offers.csv")["delivery_start"].nunique()
    return {"seconds": statistics.median(times), "curves": curves, "objective": backtest["objective"][0]}


def small_run(folder):
    """Return the median time of one small portfolio's command, each into an empty store."""
    (study := Path(folder) / "portfolio.toml").write_text(PORTFOLIO)
    command = [sys.executable, "-m", "windpool", "run", study, "--solver", "highs", "--store"]
    stores = [f"{folder}/store-{number}" for number in range(REPEATS)]
    return statistics.median(
        cpu_timed(subprocess.run, [*command, store], check=True, capture_output=True)[0] for store in stores
    )


def main():
    verdicts, study = Verdicts("highspy", "numba"), tomllib.loads(BIDDING)
    with tempfile.TemporaryDirectory() as folder:
        write_quarter_hours(Path(folder))
        own = in_child("tests.benchmarks.trading", "bid_command", folder)
        run_seconds = in_child("tests.benchmarks.trading", "small_run", folder)
        study["data"] |= {key: f"{folder}/{study['data'][key]}" for key in (*FILE_KEYS, "imbalance_price")}
        peer = fastest_relaxation(study, DAY)
    verdicts.note(f"{own['curves']} curves in {own['seconds']:.1f} s; the LP relaxation in {peer['seconds']:.1f} s")
    judge_bound(verdicts, own["objective"], peer)
    verdicts.at_most("time over that of the LP relaxation", own["seconds"] / peer["seconds"], 1)
    verdicts.at_most("time over that of a small portfolio run", own["seconds"] / run_seconds, 3)
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
