"""A small utility, and a scenario of it solved and rechecked with no store."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.studies.solving import answer, completed, dataset
from windpool.studies.expansion.verify import Rechecker
from windpool_shared.results import attempt_row, attempt_table
from windpool_shared.studies.expansion import STUDY
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.proof import systems
from windpool_worker.solvers import Solver

GAP = 0.01
SMALL = {"days": 2, "wind_max_units": 8, "pv_max_units": 8, "mip_gap": GAP, "replay": False}


def utility(seed, days=6, **more):
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    wind = (np.repeat(random.uniform(0, 0.8, days), 24) + random.normal(0, 0.1, len(hours))).clip(0, 1)
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(0) * np.repeat(random.uniform(0.3, 1, days), 24)
    demand = 250 + 90 * np.sin(np.pi * (hours % 24 - 9) / 12) + np.repeat(random.normal(0, 30, days), 24)
    return dataset(kinds=["wind", "pv"], actual=[wind, sun], demand=demand, **more)


def write_utility(demand_mw, wind=0.5, capacity_mw=20):
    """One steady wind site, and a demand for each day."""
    hours = pd.date_range("2024-01-01", periods=24 * len(demand_mw), freq="h", name="time")
    wobble = 1e-3 * (np.arange(len(hours)) % 2)
    output = np.repeat(np.broadcast_to(wind, len(demand_mw)), 24)
    pd.DataFrame({"Alta": capacity_mw * output * (1 + wobble)}, hours).to_csv("actual.csv")
    pd.Series(np.repeat(demand_mw, 24), hours, name="demand").to_csv("demand.csv")
    Path("sites.csv").write_text(f"site,capacity_mw,kind\nAlta,{capacity_mw},wind\n")
    return {key: f"{key}.csv" for key in ("actual", "demand", "sites")}


def solve(engines, data, choice="highs", seconds=120, **given):
    return answer("expansion", data, Solver(engines, choice, seconds), **SMALL | given)


def system_of(data, name="plan", **given):
    parameters = completed("expansion", data, **SMALL | given)
    return systems(parameters, Calendar.of(parameters, data))[name]


def objections(found, data, **given):
    """What `verify` says of an answer."""
    parameters = completed("expansion", data, **SMALL | given)
    [row] = attempt_table(STUDY, [attempt_row("id", parameters, found, "highs", 0.0)]).to_pylist()
    row |= {table: row[table] or [] for table in STUDY.details}
    return list(Rechecker(data)(parameters, row))
