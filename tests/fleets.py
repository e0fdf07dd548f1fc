"""Small fleets and studies for the tests."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

HOSTILE = [
    "<script>window.broken=1</script>",
    "x'; DROP TABLE portfolio; --",
    "=1+1",
    '<a href="https://x.test">A|B</a>',
]


def fleet(names=("Alta", "Bodø", "Hitra", "Smøla"), days=60, seed=0, start="2024-01-01"):
    """Hourly actual and forecast MW, and the sites table."""
    random = np.random.default_rng(seed)
    hours, count = 24 * days, len(names)
    capacity = 10.0 * np.arange(1, count + 1)
    expected = random.beta(2, 3, (hours, count)) * np.linspace(0.6, 1, count)
    errors = random.normal(0, 0.05, (hours, 1)) + random.normal(0, np.linspace(0.05, 0.12, count), (hours, count))
    times = pd.date_range(start, periods=hours, freq="h", name="time")
    actual, forecast = (
        pd.DataFrame((values.clip(0, 1) * capacity).round(4), times, list(names))
        for values in (expected + errors, expected)
    )
    places = {"latitude": 58 + 9 * random.uniform(size=count), "longitude": 5 + 9 * random.uniform(size=count)}
    sites = pd.DataFrame({"site": names, "capacity_mw": capacity, **places, "side": (["west", "east"] * count)[:count]})
    return actual, forecast, sites


def copies_of_one_site(copies, seed):
    actual, forecast, sites = fleet([f"S{n}" for n in range(copies)], days=4, seed=seed)
    for frame in (actual, forecast):
        frame[:] = np.outer(frame["S0"], sites["capacity_mw"] / 10)
    return actual, forecast, sites


def frame_study(frames=None, **tables):
    actual, forecast, sites = frames or fleet()
    return {"study": "portfolio", "data": {"actual": actual, "forecast": forecast, "sites": sites}, **tables}


def study_file(rest="", frames=None, name="coast"):
    """Writes a fleet and its study file into the current folder."""
    actual, forecast, sites = frames or fleet()
    actual.to_csv("actual.csv")
    forecast.to_csv("forecast.csv")
    sites.to_csv("sites.csv", index=False)
    path = Path(f"{name}.toml")
    data = 'actual = "actual.csv"\nforecast = "forecast.csv"\nsites = "sites.csv"\n'
    path.write_text(f'study = "portfolio"\n[data]\n{data}{textwrap.dedent(rest)}', encoding="utf-8")
    return path


def before_each_solve(statement):
    """Code for `in_workers` that runs a statement, with `parameters` at hand, before the portfolio model."""
    return textwrap.dedent(f"""
        import signal, time
        from windpool_worker.studies import portfolio
        solve = portfolio.solve
        def faulty(parameters, setup, solver):
            {statement}
            return solve(parameters, setup, solver)
        portfolio.solve = faulty
    """)


def answers(sweep, table="portfolio"):
    """A table without the columns that differ from run to run."""
    return sweep[table].drop(columns=["sweep", "seconds", "machine", "threads"], errors="ignore")
