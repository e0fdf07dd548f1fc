"""The output and forecasts that one portfolio scenario is fitted to and judged on."""

from collections.abc import Iterator, Mapping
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
from windpool_shared.studies.portfolio.folds import Fold, calendar_folds, is_refitted
from windpool_shared.studies.portfolio.parameters import SETTING, PortfolioParameters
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


def judged_folds(dataset: Dataset, setting: Mapping[str, Any]) -> list[Fold]:
    """Return the folds of a refitted setting that have a complete step to be judged on."""

    def has_steps(fold: Fold) -> bool:
        known = dataset.known_during(Period.parse(fold.train))
        return len(window(known, SERIES, Period.parse(fold.test), setting["resolution"]).starts) > 0

    return list(filter(has_steps, calendar_folds(setting, dataset.days_with(SERIES))))


def fold_histories(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[tuple[Fold, PoolHistory]]:
    """Yield each fold of a refitted scenario, with the arrays that a plain scenario of its days has."""
    for fold in judged_folds(dataset, parameters.values_of(SETTING)):
        yield fold, pool_history(parameters.model_copy(update=fold.as_plain), dataset)


def sites_in_test(dataset: Dataset, train: str) -> Sites:
    """Return all the data's sites, with the capacities that shares chosen in `train` refer to.

    An unrated site that never produces in training has no peak there, and is in no mix. It keeps that of all the data.
    """
    known = dataset.known_during(Period.parse(train)).sites
    is_idle = without_output(dataset, train)
    return replace(known, capacity_mw=np.where(is_idle, dataset.sites.capacity_mw, known.capacity_mw))


def window_in_test(dataset: Dataset, setting: Mapping[str, Any]) -> Window:
    """Return the capacity factors of `sites_in_test` in the test period, after the setting's transmission losses.

    Under `refit` the steps are those of the folds, one after the other.
    """
    sites = sites_in_test(dataset, setting["train"])
    if not is_refitted(setting):
        return _test_window_on(sites, dataset, setting)
    parts = [_test_window_on(sites, dataset, {**setting, **fold.as_plain}) for fold in judged_folds(dataset, setting)]
    series = {name: np.hstack([part.series[name].T for part in parts]).T for name in SERIES}
    return Window(np.concatenate([part.starts for part in parts]), parts[0].step, dataset.zone, series)


def _test_window_on(sites: Sites, dataset: Dataset, setting: Mapping[str, Any]) -> Window:
    """Return the test period of a plain setting, as shares of these sites' capacities."""
    known = dataset.known_during(Period.parse(setting["train"]))
    test = window(known, SERIES, Period.parse(setting["test"]), setting["resolution"])
    factors = np.where(known.sites.unrated, known.sites.capacity_mw / sites.capacity_mw, 1.0)
    if transmission := transmission_of(setting):
        factors *= transmission.loss_factors(dataset.sites)
    return test if (factors == 1).all() else delivered_window(test, factors)


def transmission_of(setting: Mapping[str, Any]) -> Transmission | None:
    """Return the hub and the losses of a row of a table, or None if nothing is lost."""
    return Transmission.of(*(setting[name] for name in TRANSMISSION))
