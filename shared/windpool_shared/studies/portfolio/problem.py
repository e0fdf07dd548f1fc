"""The output and forecasts that one portfolio scenario is fitted to and judged on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.idle import idle_sites, without_output
from windpool_shared.components.transmission import TRANSMISSION, Transmission, delivered_window
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window, window
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.times import Period

SERIES = ("actual", "forecast")


@dataclass(frozen=True)
class PoolHistory:
    """The capacity factors of one pool's sites in both periods, after any transmission losses."""

    fleet: Sites
    """All the data's sites, with the capacities that are known in training."""
    chosen: Ints
    train: Window
    test: Window
    idle: Flags
    """The pool's sites that have no output in training, while others have."""

    @cached_property
    def names(self) -> list[str]:
        return [self.fleet.names[site] for site in self.chosen]

    @property
    def capacity_mw(self) -> Floats:
        return self.fleet.capacity_mw[self.chosen]

    def costs(self, column: str) -> Floats:
        return self.fleet.numbers(column)[self.chosen]

    def groups(self, column: str) -> tuple[list[str], Ints]:
        """Return the groups' names in order, and each site's place among them."""
        labels = self.fleet.column(column)
        names, places = np.unique([labels[site] for site in self.chosen], return_inverse=True)
        return names.tolist(), places

    @cached_property
    def absolute_test_errors(self) -> Floats:
        """Each site's Σ|output − forecast|. A site at a time, so that a large fleet is never held twice."""
        sites = zip(self.test.actual.T, self.test.forecast.T, strict=True)
        return np.array([np.abs(actual - forecast).sum() for actual, forecast in sites])


def pool_history(parameters: PortfolioParameters, dataset: Dataset) -> PoolHistory:
    """Return both periods on the capacities that training knows, so that no test data reaches the shares."""
    chosen, known = pools.members(parameters.pool, dataset.sites), dataset.known_during(Period.parse(parameters.train))
    train, test = (
        window(known, SERIES, Period.parse(period), parameters.resolution).of_sites(chosen)
        for period in (parameters.train, parameters.test)
    )
    if transmission := parameters.transmission:
        factors = transmission.loss_factors(dataset.sites)[chosen]
        train, test = delivered_window(train, factors), delivered_window(test, factors)
    idle = np.isin(chosen, idle_sites(dataset, parameters.train, parameters.pool))
    return PoolHistory(known.sites, chosen, train, test, idle)


def sites_in_test(dataset: Dataset, train: str) -> Sites:
    """Return all the data's sites, with the capacities that shares chosen in `train` refer to.

    An unrated site that never produces in training has no peak there, and is in no mix. It keeps that of all the data.
    """
    known = dataset.known_during(Period.parse(train)).sites
    is_idle = without_output(dataset, train)
    return replace(known, capacity_mw=np.where(is_idle, dataset.sites.capacity_mw, known.capacity_mw))


def window_in_test(dataset: Dataset, setting: Mapping[str, Any]) -> Window:
    """Return the capacity factors of `sites_in_test` in the test period, after the setting's transmission losses."""
    known, sites = dataset.known_during(Period.parse(setting["train"])), sites_in_test(dataset, setting["train"])
    test = window(known, SERIES, Period.parse(setting["test"]), setting["resolution"])
    factors = np.where(known.sites.unrated, known.sites.capacity_mw / sites.capacity_mw, 1.0)
    if transmission := transmission_of(setting):
        factors *= transmission.loss_factors(dataset.sites)
    return test if (factors == 1).all() else delivered_window(test, factors)


def transmission_of(setting: Mapping[str, Any]) -> Transmission | None:
    """Return the hub and the losses of a row of a table, or None if nothing is lost."""
    return Transmission.of(*(setting[name] for name in TRANSMISSION))
