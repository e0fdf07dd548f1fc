"""The floor on the mix's mean output. The shares are fitted on `train`, so it reads nothing of `test`."""

from functools import cached_property

from windpool_shared.components.microgrid import SERIES, clamped_gamma, fleet_mean
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.studies.portfolio.problem import SERIES as OUTPUT_SERIES
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.times import Period


class OutputFloor:
    """For all the scenarios of one set-up."""

    def __init__(self, parameters: StorageParameters, dataset: Dataset) -> None:
        self._train, self._resolution = Period.parse(parameters.train), parameters.resolution
        self._dataset = dataset.known_during(self._train)
        steps = window(self._dataset, OUTPUT_SERIES, self._train, self._resolution)
        chosen = pools.members(parameters.pool, dataset.sites)
        means = steps.of_sites(chosen).actual.mean(axis=0) * parameters.loss_factors(dataset)
        self.best_site, self.best_mean = dataset.sites.names[chosen[means.argmax()]], float(means.max())
        self._fleet_mean = fleet_mean(steps)

    def gamma(self, parameters: StorageParameters) -> float:
        if not isinstance(parameters.gamma, str):
            return parameters.gamma
        return clamped_gamma(self.mean_demand(parameters), self.best_mean)

    def mean_demand(self, parameters: StorageParameters) -> float:
        """In the training period, as a share of the pool's capacity."""
        if isinstance(parameters.demand_level, str):
            return self._given_demand_mw / parameters.capacity_mw
        return parameters.demand_level * self._fleet_mean

    @cached_property
    def _given_demand_mw(self) -> float:
        return float(window(self._dataset, SERIES, self._train, self._resolution).series["demand"].mean())
