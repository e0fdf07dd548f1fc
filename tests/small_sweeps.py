"""One small sweep of each study, on the same files. The later ones take their shares from the first two.

To keep a store of this release, with users' models too: python -m tests.small_sweeps tests/stores/NAME.zip
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import windpool
from tests.fleets import HOSTILE, fleet
from tests.own.model_files import block
from tests.own.models import PLANT, model_file
from tests.reading.cases import case_text

NAMES = ("Alta", "Bodø", HOSTILE[0], "Sol")
ENGINE = "units = [{ name = 'engine', min_mw = 2, max_mw = 10, b = 60, c = 40, start_cost = 100 }]"
STUDIES = {
    "portfolio": ("", "gamma = [0.5, 0.9]\nalpha = [0.5, 0.9]"),
    "frontier": ("samples = 2000", "risk = ['std', 'left']\ntarget = 'span:4'"),
    "storage": ("pool = 'kind=wind'", "module_cost = [1, 5]\nweights = ['sweep:portfolio', 'equal']"),
    "bilevel": (
        "",
        "risk_slack = [0, 0.05]\npool = ['all', 'kind=wind']\nperiod = ['winter', '2024-01-01/2024-01-07']",
    ),
    "bidding": (
        "price_days = 2\nwind_days = 4\nwind_mw = 25\npv_mw = 0\nalpha = 0.8\n"
        f"price_mean = 70\nprice_std = 20\n{ENGINE}",
        "pool = ['kind=wind', 'each:site']\nbeta = [0, 1]",
    ),
    "hybrid": (
        "weights = { sweep = 'frontier', risk = 'std' }\npv_share = 'weights'\nproxy_price = 150\nevaluations = 10",
        "ramp_policy = [1, 6]",
    ),
    "expansion": ("days = 2\nwind_max_units = 3\npv_max_units = 3\nmip_gap = 0.01", "rps = [0, 0.3, 1]"),
    "settlement": (
        "pool = 'site=Alta|Bodø'\ncandidates = 'all'\nadd_sites = 1",
        "pricing = ['dual', 'single']\nmethod = ['auto', 'cuts']",
    ),
    "ppa": ("volume_mw = 20\nsite_price = 45\nbattery_cost = 2000", "matching = [0.9, 0.99]"),
    "network": ("site_offer = 'offer'", "line_scale = [1, 0.5]\nadd_mw = [0, 30]"),
}
OWN_DATA = {"settlement": ("price", "imbalance_price"), "ppa": ("demand", "price")}
ON_THE_GRID = {"sites": "sites-at-buses.csv", "network": "case.m"}
CASE = case_text(
    buses=[(1, 0), (2, 0), (3, 100), (4, 200)],
    branches=[(1, 2, 0.1, 12), (1, 3, 0.2, 20), (2, 3, 0.1, 25), (3, 4, 0.1, 90)],
    generators=[(3, 250), (4, 400)],
    costs=[20, 50],
)


def write_files(days=16):
    actual, forecast, sites = fleet(NAMES, days)
    daylight = np.sin(np.pi * (actual.index.hour - 6) / 12).to_numpy().clip(0)
    for name, table in (("actual", actual), ("forecast", forecast)):
        table.assign(Sol=(2 * table["Sol"] * daylight).clip(upper=40)).round(2).to_csv(f"{name}.csv")
    sites = sites.assign(kind=["wind", "wind", "wind", "pv"])
    sites.to_csv("sites.csv", index=False)
    sites.assign(bus=[1, 1, 2, 4], offer=[1, 2, 3, 4]).to_csv(ON_THE_GRID["sites"], index=False)
    Path(ON_THE_GRID["network"]).write_text(CASE, encoding="utf-8")
    pd.Series(300 + 80 * daylight + actual.index.day, actual.index, name="demand").round(1).to_csv("demand.csv")
    price = pd.Series(60 - 70 * daylight, actual.index, name="price").round(2)
    price.to_csv("price.csv")
    (price - 8 * (actual - forecast).sum(axis=1)).round(2).rename("imbalance").to_csv("imbalance_price.csv")
    for study, (params, grid) in STUDIES.items():
        keys = ("actual", "forecast", "sites", *OWN_DATA.get(study, ["demand"]))
        files = {key: f"{key}.csv" for key in keys} | (ON_THE_GRID if study == "network" else {})
        data = "\n".join(f"{key} = '{name}'" for key, name in files.items())
        text = f"study = '{study}'\n[data]\n{data}\n[params]\n{params}\n[grid]\n{grid}\n"
        Path(f"{study}.toml").write_text(text, encoding="utf-8")


def run_all(**options):
    write_files()
    return {study: windpool.run(f"{study}.toml", **options) for study in STUDIES}


def write_own_study():
    data = "\n".join(f"{key} = '{key}.csv'" for key in ("actual", "sites"))
    sample = "[sample]\nmethod = 'sobol'\nn = 8\ntarget = [0.3, 1.9]\n[sensitivity]\nmetrics = ['value', 'price']"
    text = f"study = '{model_file(PLANT, 'plant')}'\n[data]\n{data}\n[grid]\nwhole = [false, true]\n{sample}\n"
    Path("plant.toml").write_text(text, encoding="utf-8")
    return "plant.toml"


if __name__ == "__main__":
    archive = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_all(solver="highs", report=False, jobs=1)
        windpool.run(write_own_study(), solver="highs", report=False, jobs=1)
        # The function's sweep is called plant too.
        Path("grid.lp").write_text(block("lp"), encoding="utf-8")
        from_file = 'title = "A model file"\n' + block("toml").replace("plant.lp", "grid.lp")
        Path("grid.toml").write_text(from_file, encoding="utf-8")
        windpool.run("grid.toml", solver="highs", report=False, jobs=1)
        shutil.make_archive(str(archive.with_suffix("")), "zip")
