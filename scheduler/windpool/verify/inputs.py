"""What the parameters make of the data: given shares, losses, and a microgrid's demand, prices and battery.

Where plans tie, an input's last bit can decide between them. So the checks go on with the very numbers that the worker
had, once those agree with the plain formulas here.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import MicrogridParameters, Supply
from windpool_shared.components.mixes import AS_BUILT, given_mix
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window
from windpool_shared.phrases import name_key

_EARTH_RADIUS_KM = 6371.0


def check_input(name: str, found: ArrayLike, expected: ArrayLike) -> None:
    """Raise UnsoundError unless an input of the model is as expected, up to rounding."""
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    fits = found.shape == expected.shape or not expected.shape
    if not (fits and (np.abs(found - expected) <= 1e-9 * np.abs(expected).max(initial=1e-3)).all()):
        raise UnsoundError(f"it rests on other {name} than the data and the parameters give", "other-input", input=name)


def given_shares(weights: str, sites: Sites, chosen: Ints) -> Floats:
    """Return the shares that `weights` gives these sites. They are equal if it gives them none."""
    sizes = sites.capacity_mw[chosen] if weights == AS_BUILT else np.ones(len(chosen))
    if mix := given_mix(weights):
        stated = {name_key(site): share for site, share in mix.shares.items()}
        sizes = np.array([stated.get(name_key(sites.names[site]), 0.0) for site in chosen])
    sizes = sizes if sizes.sum() > 0 else np.ones(len(chosen))
    return np.asarray(sizes / sizes.sum())


def arriving_shares(sites: Sites, setting: Mapping[str, float | None]) -> Floats:
    """Return the share of each site's output that reaches the setting's hub, by the haversine formula."""
    latitude, longitude, loss = setting["hub_latitude"], setting["hub_longitude"], setting["loss_per_100km"]
    if not loss or latitude is None or longitude is None:
        return np.ones(len(sites))
    north, east = np.radians(sites.latitude - latitude), np.radians(sites.longitude - longitude)
    narrowing = np.cos(np.radians(sites.latitude)) * np.cos(np.radians(latitude))
    haversine = np.minimum(np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2, 1)
    km = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))
    return np.where(np.isnan(km), 1.0, (1 - loss) ** (km / 100))


def mean_capacity_factor(steps: Window) -> float:
    """Return the mean over all sites and steps, with none below zero. One site is held at a time."""
    return float(sum(site.clip(min=0).sum() for site in steps.actual.T) / steps.actual.size)


def check_supply(supply: Supply, chosen: Ints, scaling: Window, arriving: Floats | float = 1.0) -> None:
    """Check a pool's output and forecasts, and the two means by which demand is scaled on the steps of `scaling`."""
    for name, found in (("actual", supply.actual), ("forecast", supply.forecast)):
        check_input(name, found, arriving * supply.steps.series[name][:, chosen].clip(min=0))
    check_input("demand", supply.fleet_mean, mean_capacity_factor(scaling))
    check_input("demand", supply.given_demand_mw, scaling.series["demand"].mean())


def checked_demand_mw(parameters: MicrogridParameters, supply: Supply) -> Floats:
    """Return demand at `demand_level`, for a supply that has been checked."""
    expected = supply.steps.series["demand"].ravel()
    if not isinstance(parameters.demand_level, str):
        mean_output_mw = parameters.capacity_mw * supply.fleet_mean
        expected = expected / supply.given_demand_mw * parameters.demand_level * mean_output_mw
    check_input("demand", found := supply.demand_mw(parameters), expected)
    return found


def step_prices(price: float | str, steps: Window) -> Floats:
    """Return a parameter's price in each step: its number, or for a word the data's price."""
    return steps.series["price"].ravel() if isinstance(price, str) else np.full(len(steps.starts), float(price))


def check_modules(parameters: MicrogridParameters, battery: Battery, modules: int) -> None:
    """Check the sizes and the losses of a battery of so many modules."""
    sizes = battery.energy_mwh, battery.power_mw, battery.floor_mwh, battery.ceiling_mwh, battery.start_mwh
    for_a_mwh = np.array([1, parameters.power_ratio, parameters.soc_min, parameters.soc_max, parameters.soc_start])
    check_input("battery sizes", sizes, modules * parameters.module_mwh * for_a_mwh)
    losses = battery.charge_efficiency, battery.discharge_efficiency, battery.self_discharge
    check_input("battery losses", losses, (parameters.charge_efficiency, 1, parameters.self_discharge))
