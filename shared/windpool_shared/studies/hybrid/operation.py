"""A design run through all the weather, on its forecasts."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.forecasts import combined, member_forecasts, weights_by_gain
from windpool_shared.studies.hybrid.parameters import DESIGN, HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Dispatch, ImpossibleHourError, Plant
from windpool_shared.studies.hybrid.resource import Resource, Runs
from windpool_shared.studies.hybrid.rolling_horizon import roll

Roll: TypeAlias = Callable[[Plant, Floats, Floats], Dispatch]
"""A rolling horizon: from a plant, the usable output of each window and the prices, to what is carried out."""


class Outlook:
    """The weather and its forecasts, which all designs and rules share."""

    def __init__(self, parameters: HybridParameters, dataset: Dataset) -> None:
        self.resource, self._dataset = Resource(parameters, dataset), dataset
        self._combined: dict[tuple[str, float], list[Floats]] = {}

    @property
    def runs(self) -> Runs:
        return self.resource.runs

    @cached_property
    def members(self) -> NDArray[Any]:
        return member_forecasts(self.resource.parameters, self._dataset)

    def given_design(self, parameters: HybridParameters) -> Design:
        """Return the design that the parameters give, with NaN for what is to be searched for."""
        values = {name: getattr(parameters, name) for name in DESIGN}
        if parameters.pv_share == "weights":
            values["pv_share"] = self.resource.weighted_pv_share()
        return Design(*(np.nan if value == "optimal" else value for value in values.values()))

    def stored_plant(self, parameters: HybridParameters, row: Mapping[str, Any]) -> Plant:
        """Return the plant of a stored answer: the given design, with the values that its search found."""
        found = {name: float(row[name]) for name in parameters.searched}
        return Plant(parameters, self.given_design(parameters)._replace(**found), self.runs.top_price)

    def dispatches_of(self, plant: Plant, proof: Mapping[str, Any] | None) -> list[Dispatch]:
        """Return a stored answer's dispatch of each run: from its proof, or else by running the plant again."""
        return stored_dispatches(proof, len(self.runs.counts)) or self.operate(plant, plant.parameters.combine)

    def forecasts(self, combine: str, rate: float) -> list[Floats]:
        """Return each run's combined forecast, for a weighting that does not depend on the design."""
        if (combine, rate) not in self._combined:
            self._combined = {key: found for key, found in self._combined.items() if key[1] == rate}
            pairs = zip(self.members, self.runs.factors, strict=True)
            self._combined[combine, rate] = [combined(members, factors, combine, rate) for members, factors in pairs]
        return self._combined[combine, rate]

    def operate(self, plant: Plant, combine: str, method: Roll = roll) -> list[Dispatch]:
        """Return the plant's dispatch in each run."""
        return [self.run(plant, run, combine, method) for run in range(len(self.runs.counts))]

    def run(self, plant: Plant, run: int, combine: str, method: Roll = roll) -> Dispatch:
        usable = self.usable(plant, run, self.ahead(plant, run, combine))
        try:
            return method(plant, usable, self.runs.prices[run])
        except ImpossibleHourError as error:
            raise ImpossibleHourError(error.so_far, run) from None

    def ahead(self, plant: Plant, run: int, combine: str, method: Roll = roll) -> Floats:
        """Return the combined forecast of a run: hour × lead × resource. `method` dispatches the members for `mwu`."""
        if combine == "mwu" and self.members.shape[1] > 1:
            weights = self.weights_by_profit(plant, run, method)
            return np.asarray(np.einsum("mt,mtkr->tkr", weights, self.members[run]))
        return self.forecasts(combine, plant.parameters.mwu_rate)[run]

    def usable(self, plant: Plant, run: int, ahead: NDArray[Any]) -> Floats:
        """Return the MW that each window counts on: the present hour's, and those forecast."""
        return plant.usable(np.column_stack([plant.available(self.runs.factors[run]), plant.available(ahead)]))

    def weights_by_profit(self, plant: Plant, run: int, method: Roll = roll) -> Floats:
        """Return each member's weight in each hour, by what a plant would have earned so far on its forecasts alone.

        That plant pays for excess even under `hard_ramp`, so that it can always go on.
        """
        parameters = plant.parameters
        shadow = Plant(parameters.model_copy(update={"hard_ramp": False}), plant.design, plant.top_price)
        profits = np.zeros(self.members.shape[1:3])
        for profit, member in zip(profits, self.members[run], strict=True):
            dispatch = method(shadow, self.usable(shadow, run, member), self.runs.prices[run])
            hourly = self.runs.realised_prices[run] * dispatch.delivered - shadow.penalties(dispatch)
            profit[1:] = hourly[:-1]  # An hour's profit is known only once it is over.
        full_revenue = (parameters.look_ahead_hours + 1) * parameters.capacity_mw * plant.price_scale
        return weights_by_gain(profits / full_revenue, parameters.mwu_rate)


def stored_dispatches(proof: Mapping[str, Any] | None, runs: int) -> list[Dispatch]:
    """Return the dispatches in a stored proof. It has them only if a solver ran, which may break ties its own way."""
    if not proof or proof.get("decisions") is None:
        return []
    by_run = np.reshape(proof["decisions"], (runs, 3, -1))
    return [Dispatch(delivered, flow, planned, np.empty(0)) for delivered, flow, planned in by_run]
