"""Small ppa studies for the tests of the finding and of `verify`: three sites, in steps of 6 hours."""

from pathlib import Path

import numpy as np
import pandas as pd

COSTS = "resolution = '6h'\nvolume_mw = 12\nsite_price = 'price'\nbattery_cost = 9000"


def lender_file(params="", grid="matching = [0.9]", years=5, price=None, demand=False, name="promise"):
    """Write the study file and its data. `price` is the market's mean. The windiness differs from year to year."""
    random = np.random.default_rng(3)
    times = pd.date_range("2011-01-01", periods=int(4 * 365.25 * years) + 1, freq="6h", name="time")
    windiness = random.uniform(0.75, 1, (int(years) + 2, 2))[times.year - 2011]
    sun = np.isin(times.hour, (6, 12)) * random.uniform(0.1, 0.8, len(times))
    factors = np.column_stack([windiness * random.beta(0.9, 1.3, (len(times), 2)), sun])
    sites = pd.DataFrame({"site": ["Alta", "Bodø", "Sol"], "capacity_mw": [20, 60, 40], "price": [30, 55, 45]})
    sites.assign(kind=["wind", "wind", "pv"]).to_csv("sites.csv", index=False)
    tables = {"actual": pd.DataFrame(factors * sites["capacity_mw"].to_numpy(), times, sites["site"].tolist())}
    if price is not None:
        tables["price"] = pd.Series(price + 20 * (1 - factors.sum(axis=1)), times, name="price")
    if demand:
        tables["demand"] = pd.Series(100 + 40 * (times.hour == 12) + 5.0 * (times.year - 2011), times, name="demand")
    for key, table in tables.items():
        table.round(3).to_csv(f"{key}.csv")
    data = "\n".join(f"{key} = '{key}.csv'" for key in ("sites", *tables))
    stated = {line.split(" = ")[0]: line for line in [*COSTS.splitlines(), *params.splitlines()]}
    settings = "\n".join(line for line in stated.values() if " = " in line)
    Path(f"{name}.toml").write_text(f"study = 'ppa'\n[data]\n{data}\n[params]\n{settings}\n[grid]\n{grid}\n", "utf-8")
    return f"{name}.toml"
