"""The numbers of both levels, set against the parameters and the data."""

import numpy as np

from windpool.verify.inputs import check_input, check_modules, check_supply, checked_demand_mw, step_prices
from windpool_shared.components.microgrid import SERIES, Supply
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.studies.bilevel.parameters import BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_shared.times import HOUR


def checked_supply(parameters: BilevelParameters, dataset: Dataset) -> Supply:
    supply = parameters.supply(dataset)
    scaling = supply.steps
    if parameters.demand_scaled_on == "all":
        scaling = window(dataset, SERIES, dataset.days_with(SERIES), parameters.resolution)
    check_supply(supply, pools.members(parameters.pool, dataset.sites), scaling)
    return supply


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
