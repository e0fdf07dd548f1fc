"""A battery that works against the error in real time: one for the pool, or the same split among the sites."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.components.intervals import interval_of_sum
from windpool_shared.studies.settlement.parameters import FINE_SIZES, ROUGH_SIZES, SettlementParameters
from windpool_shared.studies.settlement.problem import Book, PriceBasis
from windpool_shared.studies.settlement.tables import MAIN, VOLUME_OF


@compiled
def battery_flows(error: Floats, energy_mwh: float, step_mwh: float, efficiency: float) -> Floats:
    """Return the MWh that a battery takes in each step, at its terminals. What it gives is negative.

    It starts empty, and moves at most `step_mwh` a step. Each step sees only its own error and the level before it.
    """
    flows, level = np.empty(len(error)), 0.0
    for step in range(len(error)):
        if error[step] > 0:
            flows[step] = min(error[step], step_mwh, (energy_mwh - level) / efficiency)
            level = min(level + flows[step] * efficiency, energy_mwh)
        else:
            flows[step] = max(error[step], -step_mwh, -level * efficiency)
            level = max(level + flows[step] / efficiency, 0.0)
    return flows


class Batteries:
    """What batteries of any size save on one set-up's errors, at one fee and one efficiency."""

    def __init__(self, book: Book, fee: float, efficiency: float) -> None:
        self._book, self._efficiency = book, efficiency
        self._shares = book.members.capacity_mw / book.members.capacity_mw.sum()
        self._surplus_earns, self._deficit_costs = book.prices.surplus - fee, book.prices.deficit + fee
        self._matching: dict[tuple[float, float], float | None] = {}

    def metrics(self, parameters: SettlementParameters, without: Mapping[str, Any]) -> dict[str, Any]:
        """Return the battery's metrics, given the scenario's others. Without prices, money is stored as volume."""
        members, energy_mwh, power_mw = self._book.members, parameters.battery_mwh, parameters.battery_mw
        names = VOLUME_OF[MAIN] if self._book.basis is PriceBasis.NONE else {}
        alone_cost, pooled_cost, saving = (
            without[names.get(name, name)] for name in ("alone_cost", "pooled_cost", "saving")
        )
        flows = self._flows(members.net_error, energy_mwh, power_mw)
        pooled, split, split_moved_mwh = self._savings(flows), np.zeros(len(flows)), 0.0
        for own_flows in self._split_flows(energy_mwh, power_mw):
            split += self._savings(own_flows)
            split_moved_mwh += float(np.abs(own_flows).sum())
        hours = energy_mwh / power_mw
        if (hours, saving) not in self._matching:
            self._matching[hours, saving] = self._matching_power(hours, saving)
        matching_mw = self._matching[hours, saving]
        metrics = {
            **self._with_interval("battery_saving", pooled),
            **self._with_interval("split_battery_saving", split),
            "alone_cost_with_battery": alone_cost - float(split.sum()),
            "pooled_cost_with_battery": pooled_cost - float(pooled.sum()),
            "alone_mwh_with_battery": without["alone_mwh"] - split_moved_mwh,
            "pooled_mwh_with_battery": without["pooled_mwh"] - float(np.abs(flows).sum()),
            "battery_cycles": float(np.maximum(-flows, 0).sum()) / self._efficiency / energy_mwh,
            "matching_battery_mw": matching_mw,
            "matching_battery_mwh": None if matching_mw is None else matching_mw * hours,
        }
        return {names.get(name, name): value for name, value in metrics.items()}

    def _flows(self, error: Floats, energy_mwh: float, power_mw: float) -> Floats:
        return battery_flows(error, float(energy_mwh), power_mw * self._book.step_hours, float(self._efficiency))

    def _split_flows(self, energy_mwh: float, power_mw: float) -> Iterator[Floats]:
        for error, share in zip(self._book.members.errors, self._shares, strict=True):
            yield self._flows(error, share * energy_mwh, share * power_mw)

    def _savings(self, flows: Floats) -> Floats:
        """Return paid(error) − paid(error − flow) in each step. A flow never turns an error's sign."""
        return -flows * np.where(flows > 0, self._surplus_earns, self._deficit_costs)

    def _with_interval(self, name: str, by_step: Floats) -> dict[str, float | None]:
        low, high = interval_of_sum(self._book.calendar.by_day(by_step)) or (None, None)
        return {name: float(by_step.sum()), f"{name}_low": low, f"{name}_high": high}

    def _matching_power(self, hours: float, target: float) -> float | None:
        """Return the least power found at which a split battery of so many hours saves `target`, or None.

        A larger battery can save less, so bisection alone could pass over a size that suffices. The rough sizes are
        tried in rising order, and only the last interval is bisected, among the fine ones.
        """
        if target <= 0:
            return 0.0

        def suffices(size: int) -> bool:
            power_mw = 2 ** (size / FINE_SIZES)
            return sum(self._savings(flows).sum() for flows in self._split_flows(hours * power_mw, power_mw)) >= target

        least_mw, most_mw = self._power_range(hours, target)
        first, last = (math.ceil(ROUGH_SIZES * math.log2(power_mw)) for power_mw in (least_mw, most_mw))
        stride = FINE_SIZES // ROUGH_SIZES
        enough = next(filter(suffices, range(first * stride, last * stride + 1, stride)), None)
        if enough is None:
            return None
        too_small = enough - stride
        while enough - too_small > 1:
            middle = (too_small + enough) // 2
            too_small, enough = (too_small, middle) if suffices(middle) else (middle, enough)
        return float(2 ** (enough / FINE_SIZES))

    def _power_range(self, hours: float, target: float) -> tuple[float, float]:
        """Return the power below which no battery can save `target`, and that above which all act alike.

        The first would have to run at full power at the better price in every step. The second limits no site.
        """
        step_hours = self._book.step_hours
        best_rates = np.maximum(np.abs(self._surplus_earns), np.abs(self._deficit_costs))
        unlimited_mw = (
            max(np.abs(error).max() / step_hours, np.maximum(error, 0).sum() / hours) / share
            for error, share in zip(self._book.members.errors, self._shares, strict=True)
        )
        return target / (step_hours * float(best_rates.sum())), float(max(unlimited_mw))
