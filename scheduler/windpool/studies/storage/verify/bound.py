"""`verify`'s own cost of a dispatch, and its own lower bounds. No worker runs any of this.

The compiled dispatch only proposes flows and values of stored energy. Flows are checked against the model's rows. The
Lagrangian bound holds for any values, so wrong ones can only make it too weak to prove an answer.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windpool.verify.battery import can_hold_floor, check_battery_rows, least_holding_value
from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import MOST_MODULES
from windpool_shared.studies.storage.problem import Microgrid

_ROUNDING = 1e-10


def checked_operating_cost(microgrid: Microgrid, battery: Battery, steps: Mapping[str, Floats]) -> float:
    """Return the cost of the columns of `storage_dispatch`. Raises UnsoundError if they break a row."""
    lacking = steps["bought_mw"] + steps["unmet_mw"]
    used = steps["direct_mw"] + steps["charge_mw"] + steps["sold_mw"] + steps["curtailed_mw"]
    met = microgrid.inverter_efficiency * (steps["direct_mw"] + steps["discharge_mw"]) + lacking
    excesses = {
        "output": np.abs(used - microgrid.output),
        "demand": np.abs(met - microgrid.demand),
        "the limit on sales": steps["sold_mw"] - microgrid.sellable,
        "no flow below zero": -np.min([steps["direct_mw"], steps["sold_mw"], steps["curtailed_mw"], lacking], axis=0),
    }
    slack = 1e-8 * max(microgrid.output.max(), microgrid.demand.max(), 1.0)
    for row, excess in excesses.items():
        if not excess.max() <= slack:
            raise UnsoundError(f"its dispatch breaks a row ({row}) by {excess.max():.3g} MW", "breaks-row", row=row)
    check_battery_rows(battery, microgrid.hours, steps["charge_mw"], steps["discharge_mw"])
    return microgrid.hours * float(microgrid.buy_price @ lacking - microgrid.sell_price @ steps["sold_mw"])


def operating_bound(microgrid: Microgrid, battery: Battery, values: Floats) -> float:
    """Return a cost that no dispatch of this battery undercuts, with its energy balance priced at `values`."""
    values = np.maximum(values, 0)
    return _least_of_steps(microgrid, battery, values) + least_holding_value(battery, microgrid.hours, values)


def _least_of_steps(microgrid: Microgrid, battery: Battery, values: Floats) -> float:
    """Return the sum of each step's least cost, if the battery buys and sells at `values`.

    Start from buying all demand, and discharging wherever that is cheaper. Output then goes to its four uses in the
    order of what each gains.
    """
    need = microgrid.demand / microgrid.inverter_efficiency
    saved = microgrid.buy_price * microgrid.inverter_efficiency
    dischargeable = np.minimum(need, battery.power_mw)
    without_output = saved @ need - np.maximum(saved - values, 0) @ dischargeable
    uses = (
        (need - dischargeable, saved),
        (dischargeable, np.minimum(saved, values)),
        (microgrid.sellable, microgrid.sell_price),
        (np.minimum(microgrid.output, battery.power_mw), battery.charge_efficiency * values),
    )
    room_mw, gains = (np.column_stack(part) for part in zip(*uses, strict=True))
    order = np.argsort(-gains, axis=1)
    room_mw, gains = np.take_along_axis(room_mw, order, axis=1), np.take_along_axis(gains, order, axis=1)
    taken_mw = np.diff(np.minimum(np.cumsum(room_mw, axis=1), microgrid.output[:, None]), axis=1, prepend=0.0)
    return microgrid.hours * float(without_output - (taken_mw * np.maximum(gains, 0)).sum())


class SizeBounds:
    """Lower bounds on the total cost, by the number of modules."""

    def __init__(self, microgrid: Microgrid) -> None:
        self._microgrid, self._arbitrage = microgrid, microgrid.arbitrage()

    def at(self, modules: int) -> float:
        """Return the bound for this number. It is infinite if so many modules cannot hold their floor."""
        return self._with_values(modules)[0]

    def of_any_number(self, modules: int, cost: float) -> float:
        """Return a bound for all numbers, given a checked dispatch of `modules` that costs `cost`.

        The cost is convex in the number. So where the bounds at N − 1 and N + 1 are no lower than the cost at N, no
        number does better. Where one is lower, if only by rounding, the same argument goes on in doubling strides.
        """
        return min(self.at(modules), self._to_one_side(modules, cost, -1), self._to_one_side(modules, cost, +1))

    def lowest(self) -> int:
        """Return the number whose bound is least. It serves to check the gap of an answer that is not the best."""
        low, high = 0, 1
        while high < MOST_MODULES and self.at(high + 1) < self.at(high):
            low, high = high, 2 * high
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.at(middle + 1) < self.at(middle) else (low, middle)
        return low

    def _to_one_side(self, modules: int, cost: float, direction: int) -> float:
        least, stride = math.inf, 1
        while 0 <= (tried := modules + direction * stride) <= MOST_MODULES:
            bound, values = self._with_values(tried)
            if bound >= cost:
                break
            if direction > 0 and (beyond := self._from_here_on(tried, values)) >= cost - _ROUNDING * abs(cost):
                return min(least, beyond)
            # Up to twice as far, the cost cannot fall faster than it has so far.
            least = min(least, bound - (cost - bound))
            stride *= 2
        return least

    def _with_values(self, modules: int) -> tuple[float, Floats]:
        microgrid = self._microgrid
        battery = microgrid.module.times(modules)
        run = self._arbitrage.run(battery)
        if run.failed_at is not None and not can_hold_floor(battery, microgrid.hours, microgrid.output):
            return math.inf, run.values
        return operating_bound(microgrid, battery, run.values) + modules * microgrid.module_cost, run.values

    def _from_here_on(self, modules: int, values: Floats) -> float:
        """Return a bound for this and every larger number. With no limit on power, it is a straight line."""
        microgrid, values = self._microgrid, np.maximum(values, 0)
        slope = microgrid.module_cost + least_holding_value(microgrid.module, microgrid.hours, values)
        if slope < 0:
            return -math.inf
        return _least_of_steps(microgrid, replace(microgrid.module, power_mw=math.inf), values) + slope * modules
