"""A small network study for the tests of `verify`: a ring of four buses with a chord, five weeks in steps of 6 hours.

It has a transformer, a phase shifter, a shunt, a quadratic cost, two sites at one bus, a site outside the pool, steps
with no forecast, lines that bind in either direction, and lost load.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.reading.cases import case_text

TAP = 1.25
BUSES = [(1, 20), (2, 60, 3), (3, 90), (4, 30)]
BRANCHES = [(1, 2, 0.1, 45), (2, 3, 0.2, 30, TAP), (3, 4, 0.1, 40), (4, 1, 0.15, 0), (1, 3, 0.3, 25, 0, 2)]
SITES = {
    "site": ["Alta", "Bodø", "Cres", "Dale", "Eide"],
    "capacity_mw": [70, 40, 90, 50, 20],
    "bus": [1, 1, 4, 3, 2],
    "offer": [0, 0, -2, 1, 3],
    "owner": ["us", "us", "us", "us", "them"],
}


def ring_file(params="add_mw = 40", buses=BUSES, branches=BRANCHES):
    """Write the study file and its data."""
    random = np.random.default_rng(5)
    times = pd.date_range("2021-01-01", periods=4 * 35, freq="6h", name="time")
    forecast = random.uniform(-0.15, 1, (len(times), 5)).clip(0)
    actual = (forecast + random.normal(0, 0.2, forecast.shape)).clip(0, 1)
    for key, factors in {"forecast": forecast, "actual": actual}.items():
        pd.DataFrame(factors * SITES["capacity_mw"], times, SITES["site"]).round(3).to_csv(f"{key}.csv")
    pd.Series(random.uniform(90, 260, len(times)), times, name="demand").round(3).to_csv("demand.csv")
    pd.DataFrame(SITES).to_csv("sites.csv", index=False)
    costs = [(2, 0, 0, 3, 0.05, 20, 0), 70, 45]
    Path("ring.m").write_text(case_text(buses, branches, [(1, 120), (3, 30), (2, 25)], costs), "utf-8")
    data = "\n".join(f"{key} = '{key}.csv'" for key in ("sites", "actual", "forecast", "demand"))
    settings = f"pool = 'owner=us'\nresolution = '6h'\nsite_offer = 'offer'\nlost_load_price = 500\n{params}"
    Path("ring.toml").write_text(
        f"study = 'network'\n[data]\n{data}\nnetwork = 'ring.m'\n[params]\n{settings}\n", "utf-8"
    )
    return "ring.toml"
