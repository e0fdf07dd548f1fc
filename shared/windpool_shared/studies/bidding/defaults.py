"""The defaults that depend on the data: the plant, the length of a step, how a bid is settled, and a baseline."""

from datetime import date

import numpy as np

from windpool_shared.components.mixes import AS_BUILT, given_mix
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.bidding.auction import has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import (
    AS_BUILT_MW,
    BATTERY_SIZE,
    FILLED_MW,
    NO_UNITS,
    OF_THE_BATTERY,
    BiddingParameters,
)
from windpool_shared.studies.bidding.steps import auction_step
from windpool_shared.times import format_duration, midnight
from windpool_shared.weather.checks import completed
from windpool_shared.weather.power import has_weather


def complete(parameters: BiddingParameters, dataset: Dataset) -> BiddingParameters:
    """Fill in what the study file does not state. The paper's plant stays only where the data has no plant's output."""
    stated = parameters.model_fields_set
    defaults = _own_plant(parameters, dataset) if "actual" in dataset.given or has_weather(dataset) else {}
    if "resolution" not in stated:
        defaults["resolution"] = format_duration(auction_step(parameters, dataset))
    if parameters.day:
        defaults["settle_by_spread"] = "spread" in stated and not has_real_imbalance_prices(parameters, dataset)
    parameters = parameters.model_copy(update={name: one for name, one in defaults.items() if name not in stated})
    return completed(parameters, dataset) if has_weather(dataset) and not parameters.day else parameters


def without_battery(parameters: BiddingParameters, dataset: Dataset) -> BiddingParameters | None:
    """Return the same plant with no battery, if it has one and the data has reached its day. Otherwise None."""
    if not (parameters.day and parameters.has_battery):
        return None
    if dataset.series["actual"].end <= midnight(date.fromisoformat(parameters.day), dataset.zone):
        return None
    # At their defaults, these give the id that the plant has in a sweep with no battery.
    defaults = {name: BiddingParameters.model_fields[name].default for name in OF_THE_BATTERY}
    return parameters.model_copy(update=defaults | dict.fromkeys(BATTERY_SIZE, 0.0))


def has_capacities(dataset: Dataset) -> bool:
    """Whether the data has sites, and each has a capacity or an output in MW that stands in for one."""
    return len(dataset.sites) > 0 and bool(np.isfinite(dataset.sites.capacity_mw).all())


def _own_plant(parameters: BiddingParameters, dataset: Dataset) -> dict[str, object]:
    """Return the defaults for data that has a plant's output: that plant as built, with nothing added."""
    plant: dict[str, object] = {"units": NO_UNITS}
    # Either of the battery's sizes asks for a battery, which a size of 0 for the other would take away again.
    if parameters.model_fields_set.isdisjoint(BATTERY_SIZE):
        plant |= dict.fromkeys(BATTERY_SIZE, 0.0)
    if has_capacities(dataset):
        size = FILLED_MW if given_mix(parameters.weights) else AS_BUILT_MW
        plant |= {"wind_mw": size, "pv_mw": size, "weights": AS_BUILT}
    return plant
