"""A storage scenario's series, floor on output and unlimited battery, set against the parameters and the data."""

from windpool.verify.compare import UnsoundError
from windpool.verify.inputs import arriving_shares, check_supply, mean_capacity_factor
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import SERIES, Supply
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.problem import Microgrid
from windpool_shared.times import Period


def checked_supply(parameters: StorageParameters, dataset: Dataset) -> Supply:
    supply, chosen = parameters.supply(dataset), pools.members(parameters.pool, dataset.sites)
    arriving = arriving_shares(dataset.sites, parameters.values_of(TRANSMISSION))[chosen]
    check_supply(supply, chosen, supply.steps, arriving)
    return supply


class Training:
    """The means in `train` that `gamma = "demand"` rests on."""

    def __init__(self, parameters: StorageParameters, dataset: Dataset) -> None:
        self._train, self._resolution = Period.parse(parameters.train), parameters.resolution
        self._known = dataset.known_during(self._train)
        steps = window(self._known, ("actual", "forecast"), self._train, self._resolution)
        means = steps.actual.mean(axis=0) * arriving_shares(dataset.sites, parameters.values_of(TRANSMISSION))
        self._best_mean = float(means[pools.members(parameters.pool, dataset.sites)].max())
        self._fleet_mean = mean_capacity_factor(steps)

    def gamma(self, parameters: StorageParameters) -> float:
        if not isinstance(parameters.gamma, str):
            return parameters.gamma
        if isinstance(parameters.demand_level, str):
            demand_mw = window(self._known, SERIES, self._train, self._resolution).series["demand"]
            needed = float(demand_mw.mean()) / parameters.capacity_mw
        else:
            needed = parameters.demand_level * self._fleet_mean
        return min(needed / self._best_mean, 1.0) if self._best_mean > 0 else 0.0


def checked_unlimited(microgrid: Microgrid) -> Battery:
    """Return the battery of `modules = "unlimited"`: it starts empty, and can take all the output."""
    battery, module = microgrid.unlimited(), microgrid.module
    has_room = battery.ceiling_mwh >= microgrid.hours * microgrid.output.sum()
    has_power = battery.power_mw >= max(microgrid.output.max(), microgrid.demand.max() / microgrid.inverter_efficiency)
    has_losses = (battery.charge_efficiency, battery.self_discharge) == (
        module.charge_efficiency,
        module.self_discharge,
    )
    if not (has_room and has_power and has_losses and battery.start_mwh == battery.floor_mwh == 0):
        raise UnsoundError("its unlimited battery has a limit, or other losses", "other-input", input="battery sizes")
    return battery
