"""The numbers of both levels, set against the parameters and the data."""

from typing import NamedTuple

import numpy as np

from windpool.verify.compare import capacity_shares
from windpool.verify.inputs import check_input, check_modules, check_supply, checked_demand_mw, step_prices
from windpool_shared.arrays import Floats
from windpool_shared.components.microgrid import SERIES, Supply, series_names
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.studies.bilevel.parameters import BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_shared.times import HOUR


class Supplies(NamedTuple):
    """A pool's series on the fitted days and on the test days, and its shares as built if they are known."""

    fitted: Supply
    test: Supply | None
    as_built: Floats | None


def checked_supplies(parameters: BilevelParameters, dataset: Dataset) -> Supplies:
    """Return the model's series, after checking that no step, capacity or scale of the fit comes from `test`."""
    names, resolution = series_names(dataset), parameters.resolution
    days = dataset.period(parameters.period, names)
    test_days = dataset.period(parameters.test, names) if parameters.test else None
    held_out = [piece.instants(dataset.zone) for piece in test_days.pieces()] if test_days else []
    cuts = [instant for span in held_out for instant in span]
    if parameters.demand_scaled_on == "period":
        known = dataset.known_in([piece.instants(dataset.zone) for piece in days.pieces()], cuts)
        scaling = window(known, names, days, resolution)
    elif held_out:
        starts = [dataset.given["actual"].start, *(end for _, end in held_out)]
        ends = [*(start for start, _ in held_out), dataset.given["actual"].end]
        known = dataset.known_in(list(zip(starts, ends, strict=True)), cuts)
        scaling = _without(window(known, ("actual", "demand"), dataset.days_with(SERIES), resolution), held_out)
    else:
        known, scaling = dataset, window(dataset, SERIES, dataset.days_with(SERIES), resolution)
    fitted = parameters.supply(dataset)
    test = parameters.test_supply(dataset, fitted)
    check_input("test days", test is None, test_days is None)
    if test:
        check_input("test days", np.isin(test.steps.starts, fitted.steps.starts).sum(), 0)
    for supply, own_days in ((fitted, days), (test, test_days)):
        if supply and own_days:
            for name, values in window(known, names, own_days, resolution).series.items():
                check_input(name, supply.steps.series[name], values)
            check_supply(supply, pools.members(parameters.pool, dataset.sites), scaling)
    return Supplies(fitted, test, capacity_shares(known.sites, parameters.pool))


def _without(steps: Window, spans: list[tuple[int, int]]) -> Window:
    """Return the steps that touch none of the spans."""
    touching = [np.flatnonzero((steps.starts < end) & (steps.starts > start - steps.step)) for start, end in spans]
    dropped = np.concatenate(touching)
    series = {name: np.delete(values, dropped, axis=0) for name, values in steps.series.items()}
    return Window(np.delete(steps.starts, dropped), steps.step, steps.zone, series)


def checked_lower_level(parameters: BilevelParameters, supply: Supply) -> Shortfall:
    lower, means = Shortfall.of(parameters, supply), supply.forecast.mean(axis=0)
    demand = checked_demand_mw(parameters, supply) / parameters.capacity_mw
    gamma = parameters.gamma
    if isinstance(gamma, str):
        gamma = min(demand.mean() / means.max(), 1.0) if means.max() > 0 else 0.0
    check_input("forecast", lower.forecast, supply.forecast)
    check_input("forecast", lower.means, means)
    check_input("demand", lower.target, demand if parameters.shortfall_against == "hourly" else demand.mean())
    check_input("gamma", (lower.gamma, lower.floor), (gamma, gamma * means.max()))
    check_input("alpha", lower.alpha, parameters.alpha)
    return lower


def checked_upper_level(parameters: BilevelParameters, supply: Supply) -> Backup:
    upper, steps = Backup.of(parameters, supply), supply.steps
    sell_price = step_prices(parameters.sell_price, steps)
    if parameters.sell_price_std:
        hours = steps.starts // HOUR
        hour_of_step = np.cumsum(np.diff(hours, prepend=hours[0]) > 0)
        draws = np.random.RandomState(parameters.seed).standard_normal(hour_of_step[-1] + 1)
        sell_price = sell_price + parameters.sell_price_std * draws[hour_of_step]
    check_input("steps", upper.hours, steps.step / HOUR)
    check_input("demand", upper.need * parameters.inverter_efficiency, checked_demand_mw(parameters, supply))
    check_input("sell_price", upper.sell_price, sell_price)
    check_input("reserve_price", upper.reserve_price, step_prices(parameters.reserve_price, steps).clip(min=0))
    check_input("emergency_price", upper.emergency_price, parameters.emergency_price)
    check_modules(parameters, upper.battery, parameters.modules)
    # No step can use more reserve than this, so all limits beyond it are the same.
    usable_mw = float(upper.need.max()) + upper.battery.power_mw
    limit_mw = usable_mw if parameters.reserve_limit_mw is None else min(parameters.reserve_limit_mw, usable_mw)
    check_input("reserve_limit_mw", min(upper.reserve_limit, usable_mw), limit_mw)
    return upper
