"""Transmission losses on the way from each site to a hub."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window

_OUTPUT_SERIES = ("actual", "forecast")


class Transmission(NamedTuple):
    """A hub, and the loss on the way to it. The fields are named as the parameters are."""

    hub_latitude: float
    hub_longitude: float
    loss_per_100km: float

    @classmethod
    def of(cls, latitude: float | None, longitude: float | None, loss: float | None) -> "Transmission | None":
        """Return the transmission of these parameters, or None if nothing is lost."""
        if not loss or latitude is None or longitude is None:
            return None
        return cls(latitude, longitude, loss)

    def loss_factors(self, sites: Sites) -> Floats:
        """Return the share of each site's output that arrives: (1 − loss)^(km / 100), or 1 without coordinates."""
        km = pools.distances_km(sites, self.hub_latitude, self.hub_longitude)
        return np.asarray((1 - self.loss_per_100km) ** (np.nan_to_num(km) / 100))

    def __str__(self) -> str:
        hub = f"{self.hub_latitude:g}° north, {self.hub_longitude:g}° east"
        return f"{self.loss_per_100km * 100:g}% in each 100 km to {hub}"


def delivered_window(steps: Window, loss_factors: Floats) -> Window:
    """Return the steps with each site's output and forecast multiplied by its factor."""
    scaled = {name: steps.series[name] * loss_factors for name in _OUTPUT_SERIES}
    return replace(steps, series={**steps.series, **scaled})


def delivered_dataset(dataset: Dataset, transmission: Transmission | None) -> Dataset:
    """Return the data set with output and forecasts as they arrive at the hub."""
    if transmission is None:
        return dataset
    factors = transmission.loss_factors(dataset.sites)[:, None]
    scaled = {
        name: replace(series, values=series.values * factors)
        for name, series in dataset.given.items()
        if name in _OUTPUT_SERIES
    }
    return replace(dataset, given={**dataset.given, **scaled})


TRANSMISSION = Transmission._fields
