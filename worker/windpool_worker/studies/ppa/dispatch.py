"""The greedy dispatch of one year, and the slope of what it leaves unmatched.

Why greedy is optimal: every matched MWh counts the same, whenever it is matched, and the battery loses nothing while it
waits. So nothing is gained by holding energy back, or by leaving room. The backward pass proves it: it builds a
solution of the dispatch LP's dual that has the same value.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.studies.ppa.years import Year

# What ended the battery's flow in a step.
_TOOK_ALL, _CHARGED_AT_POWER, _FILLED, _COVERED_ALL, _DISCHARGED_AT_POWER, _EMPTIED = range(6)


@dataclass(frozen=True)
class BatteryKind:
    """What a battery is like, whatever its size."""

    hours: float
    efficiency: float


class Dispatch:
    """One year under one plan. A *plan* is the MW of each site, and then the battery's MWh, for each MW of volume."""

    def __init__(self, year: Year, plan: Floats, battery: BatteryKind) -> None:
        self._year, self._battery = year, battery
        power = plan[-1] / battery.hours
        net = plan[:-1] @ year.output - year.shape
        self._left, self._limits, lacking = _forward(net, year.hours, plan[-1], power, battery.efficiency)
        self._load = float(year.shape.sum())
        self.matched_share = 1 - lacking / self._load

    @property
    def shortfall(self) -> Floats:
        return np.maximum(-self._left, 0.0)

    @property
    def surplus(self) -> Floats:
        return np.maximum(self._left, 0.0)

    def slope(self) -> Floats:
        """Return by how much `matched_share` rises with each part of the plan. No plan lies above that tangent."""
        worth, of_power, of_energy = _backward(self._limits, self._battery.efficiency)
        of_battery = of_power / self._battery.hours + of_energy / self._year.hours
        return np.append(self._year.output @ worth / self._load, of_battery / self._load)


@compiled
def _forward(
    net: Floats, hours: float, energy: float, power: float, efficiency: float
) -> tuple[Floats, NDArray[Any], float]:
    """Return what the battery leaves of output less load, what limited it in each step, and the sum of shortfalls."""
    left, limits = np.empty(len(net)), np.empty(len(net), dtype=np.uint8)
    # Levels are counted in MW for one step, which keeps divisions out of the loop.
    full, per_stored = energy / hours, 1 / efficiency
    level = lacking = 0.0
    for step in range(len(net)):
        if net[step] > 0:
            flow, limit = (net[step], _TOOK_ALL) if net[step] <= power else (power, _CHARGED_AT_POWER)
            if level + efficiency * flow >= full:
                flow, limit, level = (full - level) * per_stored, _FILLED, full
            else:
                level += efficiency * flow
            left[step] = net[step] - flow
        else:
            flow, limit = (-net[step], _COVERED_ALL) if -net[step] <= power else (power, _DISCHARGED_AT_POWER)
            if flow >= level:
                flow, limit = level, _EMPTIED
            level -= flow
            left[step] = net[step] + flow
            lacking -= left[step]
        limits[step] = limit
    return left, limits, lacking


@compiled
def _backward(limits: NDArray[Any], efficiency: float) -> tuple[Floats, float, float]:
    """Return what one more unit would match: of output in each step, of the battery's power, and of its room.

    Stored energy is worth 1 if the battery runs empty before it is next full, and otherwise 0.
    """
    worth = np.empty(len(limits))
    stored = of_power = of_energy = 0.0
    for step in range(len(limits) - 1, -1, -1):
        limit = limits[step]
        if limit == _TOOK_ALL:
            worth[step] = efficiency * stored
        elif limit == _CHARGED_AT_POWER:
            worth[step] = 0.0
            of_power += efficiency * stored
        elif limit == _FILLED:
            of_energy += stored
            worth[step] = stored = 0.0
        elif limit == _COVERED_ALL:
            worth[step] = stored
        elif limit == _DISCHARGED_AT_POWER:
            worth[step] = 1.0
            of_power += 1.0 - stored
        else:
            worth[step] = stored = 1.0
    return worth, of_power, of_energy
