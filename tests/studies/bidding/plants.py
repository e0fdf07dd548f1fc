"""Small made-up outcomes; fleets with prices, as pandas frames; and sweeps on them."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.studies.findings import run_here
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool.studies.bidding.verify import Rechecker
from windpool.studies.bidding.verify.accounts import Plan, Terms, dispatch_faults, offer_faults
from windpool.verify.compare import UnsoundError
from windpool_shared.results import attempt_row, attempt_table
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.outcomes import Days, Outcomes
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_worker.studies import bidding

WIND_ONLY = {"units": [], "battery_mwh": 0, "battery_mw": 0}
BATTERY = {"units": [], "battery_mwh": 20, "battery_mw": 5}
AS_BUILT = {"wind_mw": "as-built", "pv_mw": "as-built", "weights": "capacity"}
ENGINE = {"name": "engine", "min_mw": 4, "max_mw": 12, "a": 0.1, "b": 18, "c": 60, "ramp_up": 6, "ramp_down": 5}
ENGINE |= {"min_on": 2, "min_off": 2, "start_cost": 40, "stop_cost": 10}


def days(values, probabilities=None):
    values = np.atleast_2d(np.array(values, dtype=float))
    probabilities = np.ones(len(values)) if probabilities is None else probabilities
    return Days([str(day) for day in range(len(values))], values, probabilities / probabilities.sum())


def outcomes(seed, steps=5, hours=1.0):
    """Prices are whole numbers, so that some are equal, and some are negative."""
    random = np.random.default_rng(seed)
    price = days(8 * random.integers(-1, 8, (2, steps)), random.uniform(0.2, 1, 2))
    return Outcomes(price, days(random.uniform(0, 20, (3, steps))), days(random.uniform(0, 6, steps)), hours)


def frames(capacities=(10, 30), days=20, seed=0, start="2024-01-01", zone=None, imbalance=False):
    random = np.random.default_rng(seed)
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone, name="time")
    names = [f"s{site}" for site in range(len(capacities))]
    forecast = np.repeat(random.uniform(0.1, 0.9, (4 * days, len(names))), 6, axis=0)
    actual = np.clip(forecast + random.normal(-0.03, 0.15, forecast.shape), 0, 1)
    price = pd.Series(random.normal(45, 25, len(times)).round(), times, name="price")
    data = {
        "actual": pd.DataFrame(actual * capacities, times, names),
        "forecast": pd.DataFrame(forecast * capacities, times, names),
        "sites": pd.DataFrame({"site": names, "capacity_mw": capacities, "kind": "wind"}),
        "price": price,
    }
    if imbalance:
        data["surplus_price"] = price - random.uniform(0, 10, len(times))
        data["deficit_price"] = price + random.uniform(0, 30, len(times))
    return data | ({"timezone": zone} if zone else {})


def study(data, params, **tables):
    return {"study": "bidding", "data": data, "params": params, **tables}


def run(data, params, **tables):
    return run_here(study(data, params, **tables))


def loaded(data):
    return load_data(DataSpec(**data), Path(), ordered=True).dataset


def solved_row(dataset, solver, **settings):
    """A scenario's parameters and its row as `verify` gets it, with no store and no worker process."""
    parameters = STUDY.complete(BiddingParameters(**settings), dataset)
    answer = bidding.solve(parameters, bidding.prepare(parameters.only(STUDY.setup), dataset), solver)
    return parameters, attempt_table(STUDY, [attempt_row("id", parameters, answer, solver.name, 0.0)]).to_pylist()[0]


def faults(dataset, parameters, row):
    try:
        return list(Rechecker(dataset)(parameters, row))
    except UnsoundError as error:
        return [error.fault]


def terms_of(market):
    return Terms(market.parameters, market.outcomes)


def broken_rules(market, packed, offers_too=True):
    """What `verify` finds wrong with a packed plan."""
    plan = Plan(terms_of(market), packed)
    return [*dispatch_faults(plan), *(offer_faults(plan) if offers_too else ())]


def quarter_hours(data):
    """The same data, with each hour's values repeated in its four quarters."""
    times = pd.date_range(data["price"].index[0], periods=4 * len(data["price"]), freq="15min", name="time")
    return {key: one if key == "sites" else one.reindex(times, method="ffill") for key, one in data.items()}
