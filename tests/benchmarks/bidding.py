"""Bidding on 1,000 outcomes and over a year, against the extensive form's LP relaxation. One core, HiGHS, Linux.

uv run python -m tests.benchmarks.bidding [outcomes] [year] [--outcomes PREFIX] [--study FILE]

The year is in CPU seconds.
"""

import argparse
import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measuring import Verdicts, cpu_timed, end_at_the_cap, in_child, sweep_in_process, timed
from windpool_shared.components.thermal_unit import DEFAULT_UNITS

HERE = "tests.benchmarks.bidding"
DAYS_A_YEAR = 365
PEER_DAYS = 4
PEER_CAP_SECONDS = 30
WIND_PLANT = {"units": [], "battery_mwh": 0, "battery_mw": 0, "wind_mw": 100, "price_days": 10, "wind_days": 30}
WIND_PLANT |= {"weights": "equal", "spread": 0.3}
BATTERY = {"battery_mwh": 20, "battery_mw": 5}
PAPERS_PLANT = BATTERY | {"units": json.loads(DEFAULT_UNITS), "wind_mw": 25, "pv_mw": 12, "weights": "equal"}
FILE_KEYS = ("actual", "forecast", "sites", "price")


def outcome_data(prefix):
    if prefix is None:
        return {"source": "rts-gmlc", "kinds": ["wind", "pv"]}
    return {f"{name}_scenarios": f"{Path(prefix).resolve()}{name}.csv" for name in ("price", "wind", "pv")}


def year_data(study_file, folder):
    """The [data] of a study file, with its range of days; or else RTS-GMLC's wind, with made-up prices."""
    if study_file is None:
        times = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h", name="time")
        prices = 30 + 8 * np.sin(2 * np.pi * (times.hour - 12) / 24) + np.random.default_rng(0).normal(0, 5, len(times))
        pd.Series(prices, times, name="price").round(2).to_csv(path := Path(folder, "price.csv"))
        return {"source": "rts-gmlc", "kinds": ["wind"], "price": str(path)}, {"from": "2020-02-01", "to": "2020-12-31"}
    content, place = tomllib.loads(Path(study_file).read_text(encoding="utf-8")), Path(study_file).resolve().parent
    paths = {key: str(place / value) for key, value in content["data"].items() if key in FILE_KEYS}
    return content["data"] | paths, {end: str(day) for end, day in content["grid"]["day"].items()}


def study(data, params, **tables):
    return {"study": "bidding", "data": data, "params": params, **tables}


def ours(given):
    """The whole run: the data, the worker, every plan, storing and collecting."""
    return sweep_in_process(given, "gap", "verified_gap", "objective", repeats=1)


def measured(given):
    return in_child(HERE, "ours", given, watch_memory=True)


def lp_relaxation(data):
    """Building and solving alone."""
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.bidding.parameters import BiddingParameters
    from windpool_shared.studies.bidding.problem import Market
    from windpool_shared.studies.bidding.sources import make_setup
    from windpool_worker.solvers import Engines, SolveOptions, Solver
    from windpool_worker.studies.bidding.formulation import ExtensiveForm

    parameters, solver = BiddingParameters(), Solver(Engines(), "highs", 3_600)
    market = Market(parameters, make_setup(parameters, load_data(DataSpec(**data), Path()).dataset).outcomes)
    seconds, solution = timed(lambda: solver.solve(ExtensiveForm.of(market).model, SolveOptions(relaxed=True)))
    return {"seconds": seconds, "objective": -solution.objective}


def whole_year(given):
    """With a battery, the study also solves each day without it. Those rows count in the time, and not as days."""
    found = sweep_in_process(given, "day", "battery_mwh", "gap", "objective", repeats=1, timer=cpu_timed)
    rows = zip(found.pop("day"), found["battery_mwh"], found["objective"], strict=True)
    asked_mwh = given["params"]["battery_mwh"]
    return found | {"by_day": sorted((str(day)[:10], objective) for day, mwh, objective in rows if mwh == asked_mwh)}


def relaxed_day(given, day, method, cap_seconds):
    """Time building and solving a day's LP relaxation by `simplex` or `interior_point`. A capped one has no bound."""
    from windpool.study_file.checking import check_study
    from windpool.study_file.parsing import read_study
    from windpool_shared.studies.bidding.problem import Market
    from windpool_shared.studies.bidding.sources import make_setup
    from windpool_worker.solvers import Engines, SolveOptions, Solver
    from windpool_worker.studies.bidding.formulation import ExtensiveForm

    checked = check_study(read_study(given | {"params": given["params"] | {"day": day}}))
    parameters = checked.study.parameters.model_validate_json(checked.scenarios.column("parameters")[0].as_py())
    market = Market(parameters, make_setup(parameters, checked.data.dataset).outcomes)
    solver, options = Solver(Engines(), "highs", 3_600), SolveOptions(relaxed=True, **{method: True})
    end_at_the_cap(cap_seconds, {"bound": None})
    seconds, solution = cpu_timed(lambda: solver.solve(ExtensiveForm.of(market).model, options))
    return {"seconds": seconds, "bound": -solution.objective}


def fastest_relaxation(given, day):
    first = in_child(HERE, "relaxed_day", given, day, "simplex", PEER_CAP_SECONDS)
    second = in_child(HERE, "relaxed_day", given, day, "interior_point", first["seconds"])
    return min(first, second, key=lambda run: run["seconds"])


def judge_bound(verdicts, objective, peer):
    """The relaxation bounds every plan, so a good plan's objective lies just below it."""
    if peer["bound"] is None:
        verdicts.note(f"The LP relaxation was unsolved at {PEER_CAP_SECONDS} s, so the ratio is a lower bound.")
    else:
        verdicts.at_most("distance from the LP relaxation's bound", abs(objective / peer["bound"] - 1), 0.005)


def thousand_outcomes(verdicts, data):
    default = study(data, PAPERS_PLANT | {"mip_gap": 0.001})
    peer = in_child(HERE, "lp_relaxation", data)
    # Watching memory takes some of the core, and the peer is not watched.
    own, cheap = in_child(HERE, "ours", default), measured(study(data, PAPERS_PLANT | {"price_factor": 0.3}))
    verdicts.note(f"LP relaxation: {peer['objective']:,.1f} in {peer['seconds']:.1f} s")
    for name, one in (("default", own), ("price_factor = 0.3", cheap)):
        verdicts.note(
            f"{name}: {one['objective'][0]:,.1f} in {one['seconds']:.1f} s, "
            f"gap {one['gap'][0]:.3%}, of which verify proves {one['verified_gap'][0]:.3%}"
        )
    verdicts.at_most("gap", own["gap"][0], 0.001)
    verdicts.at_least("times as fast", peer["seconds"] / own["seconds"], 10)
    verdicts.at_most("gap at price_factor = 0.3", cheap["gap"][0], 0.005)
    verdicts.at_most("its GB", cheap["peak_bytes"] / 1e9, 1)
    verdicts.at_most("its time, in those of the peer's default case", cheap["seconds"] / peer["seconds"], 3)


def year(verdicts, data, days):
    for name, plant in (("wind plant", WIND_PLANT), ("with a battery", WIND_PLANT | BATTERY)):
        own = in_child(HERE, "whole_year", study(data, plant, grid={"day": days}), watch_memory=True)
        count = len(by_day := own["by_day"])
        some = [by_day[(2 * part + 1) * count // (2 * PEER_DAYS)] for part in range(PEER_DAYS)]
        peers = [fastest_relaxation(study(data, plant), day) for day, _ in some]
        own_year = own["seconds"] * DAYS_A_YEAR / count
        peer_year = sum(peer["seconds"] for peer in peers) * DAYS_A_YEAR / PEER_DAYS
        verdicts.note(
            f"{name}: {count} days, the largest gap {max(own['gap']):.3%}; a year in {own_year:.1f} s, and its "
            f"LP relaxations, from {PEER_DAYS} days, in {peer_year:.1f} s: {peer_year / own_year:.1f} times as long"
        )
        for (_, objective), peer in zip(some, peers, strict=True):
            judge_bound(verdicts, objective, peer)
        verdicts.at_most("GB", own["peak_bytes"] / 1e9, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["outcomes", "year"], help="By default both.")
    parser.add_argument("--outcomes", metavar="PREFIX", help="of price.csv, wind.csv and pv.csv; else RTS-GMLC")
    parser.add_argument("--study", metavar="FILE", help="whose [data] and range of days make the year; else RTS-GMLC")
    options, verdicts = parser.parse_args(), Verdicts("highspy", "numba")
    measured(study({}, {"price_days": 2, "wind_days": 3, "pv_days": 1, "price_factor": 0.3}))  # Compiles the kernels.
    if "outcomes" in options.parts:
        thousand_outcomes(verdicts, outcome_data(options.outcomes))
    if "year" in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            year(verdicts, *year_data(options.study, folder))
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
