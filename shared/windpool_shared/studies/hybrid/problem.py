"""One design under one ramp rule, and the hours that it is run through."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.studies.hybrid.parameters import HybridParameters


class Design(NamedTuple):
    pv_share: float
    battery_mwh: float
    proxy_price: float


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What was carried out in each hour of one run, in MW."""

    delivered: Floats
    flow: Floats
    """The battery's, at its terminals. Charging is positive."""
    planned: Floats
    """What the hour's plan meant to deliver in the next."""
    objectives: Floats
    """Of each hour's plan."""
    gap: float = 0.0
    """The most that a plan may lie below its bound, over an hour's full revenue at the top price."""


class ImpossibleHourError(ValueError):
    """`hard_ramp` leaves no plan for the hour after `so_far`."""

    def __init__(self, so_far: Dispatch, run: int = 0) -> None:
        self.so_far, self.run = so_far, run
        self.hour = len(so_far.delivered)


@dataclass(frozen=True)
class Plant:
    parameters: HybridParameters
    design: Design
    top_price: float

    @property
    def battery(self) -> Battery:
        parameters, size = self.parameters, self.design.battery_mwh
        each_way = float(np.sqrt(parameters.round_trip_efficiency))
        limits = parameters.values_of(("soc_min", "soc_max", "soc_start"))
        return Battery(size, parameters.power_ratio * size, each_way, each_way, **limits)

    @property
    def price_scale(self) -> float:
        return self.top_price or 1.0

    @property
    def penalty(self) -> float:
        return self.parameters.ramp_penalty * self.top_price

    @property
    def deviation_penalty(self) -> float:
        return self.parameters.deviation_share * self.penalty

    def available(self, factors: Floats) -> Floats:
        """Return the MW that the plant could give, from the capacity factors of wind and PV along the last axis."""
        mix = self.parameters.capacity_mw * np.array([1 - self.design.pv_share, self.design.pv_share])
        return np.asarray((factors.reshape(-1, 2) @ mix).reshape(factors.shape[:-1]))

    def usable(self, available: Floats) -> Floats:
        """Return what is left of the available MW after the reserve."""
        return np.maximum((1 - self.parameters.reserve_share) * available - self.parameters.reserve_mw, 0)

    def ramp_limit(self, before: Floats) -> Floats:
        return self.parameters.ramp_slope * before + self.parameters.ramp_base * self.parameters.capacity_mw

    def excess(self, dispatch: Dispatch) -> Floats:
        """Return how far each hour's ramp goes beyond its limit: upward positive, downward negative."""
        ramp = np.diff(dispatch.delivered)
        beyond = np.maximum(np.abs(ramp) - self.ramp_limit(dispatch.delivered[:-1]), 0)
        return np.append(0.0, np.sign(ramp) * beyond)

    def deviation(self, dispatch: Dispatch) -> Floats:
        """Return each hour's delivery less what was planned for it an hour before."""
        return np.append(0.0, dispatch.delivered[1:] - dispatch.planned[:-1])

    def penalties(self, dispatch: Dispatch) -> Floats:
        return self.penalty * np.abs(self.excess(dispatch)) + self.deviation_penalty * np.abs(self.deviation(dispatch))

    def stored(self, dispatch: Dispatch) -> Floats:
        """Return the MWh that the battery holds before the first hour, and after each."""
        return np.cumsum(np.append(self.battery.start_mwh, self.battery.inflow_mwh(dispatch.flow, 1)))
