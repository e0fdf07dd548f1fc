"""The battery's columns, recomputed from its level and from two invoices, by code that no worker runs."""

import math
from collections.abc import Iterator

import numpy as np

from windpool.collect.view import Row
from windpool.studies.settlement.verify.ledger import History
from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.components.intervals import DAYS_A_BLOCK, FEWEST_BLOCKS
from windpool_shared.messages import Message
from windpool_shared.studies.settlement.parameters import FINE_SIZES, ROUGH_SIZES, SettlementParameters


class BatteryLedger:
    """The invoices of one scenario, with and without its battery. Without prices, a MWh of error costs 1."""

    def __init__(self, parameters: SettlementParameters, history: History) -> None:
        self._parameters, self._history, self._errors = parameters, history, history.members.errors
        self._hours = parameters.battery_mwh / parameters.battery_mw
        self._shares = history.members.capacity_mw / history.members.capacity_mw.sum()
        self._rates = np.maximum(np.abs(history.surplus), np.abs(history.deficit)) + parameters.imbalance_fee
        self.turnover = float(sum(np.abs(error) @ self._rates for error in self._errors))
        """The most that the sites' invoices can come to, which sets the scale of rounding."""

    def sums(self, alone_cost: float, pooled_cost: float) -> Row:
        """Return the battery's columns but the matching size, given the costs without a battery."""
        parameters, net_error = self._parameters, self._errors.sum(axis=0)
        left = self._left(net_error, parameters.battery_mw)
        pooled, split, split_mwh = self._paid(net_error) - self._paid(left), np.zeros(len(left)), 0.0
        for error, share in zip(self._errors, self._shares, strict=True):
            own_left = self._left(error, share * parameters.battery_mw)
            split += self._paid(error) - self._paid(own_left)
            split_mwh += float(np.abs(own_left).sum())
        given_mwh = float((left - net_error)[net_error < 0].sum())
        return {
            **_sum_and_interval("battery_saving", self._history.by_day(pooled)),
            **_sum_and_interval("split_battery_saving", self._history.by_day(split)),
            "alone_cost_with_battery": alone_cost - float(split.sum()),
            "pooled_cost_with_battery": pooled_cost - float(pooled.sum()),
            "alone_mwh_with_battery": split_mwh,
            "pooled_mwh_with_battery": float(np.abs(left).sum()),
            "battery_cycles": given_mwh / (parameters.battery_efficiency * parameters.battery_mwh),
        }

    def matching_faults(self, power_mw: float | None, target: float, tolerance: float) -> Iterator[Message]:
        """Yield a fault unless a split battery of this power saves `target`, and no smaller one to be tried does."""
        column = "matching_battery_mw"
        if target <= 0:
            if power_mw != 0:
                yield Message("differs", f"{column} is {power_mw}, but pooling saves nothing to match", column=column)
            return
        if power_mw is not None and not (power_mw > 0 and self._split_saving(power_mw) >= target - tolerance):
            yield Message("differs", f"{column} is {power_mw:.8g}, which saves less than pooling", column=column)
            return
        for smaller_mw in self._powers_below(power_mw, target):
            if self._split_saving(smaller_mw) > target + tolerance:
                yield Message("differs", f"{column} is {power_mw}, but {smaller_mw:.8g} MW suffice", column=column)
                return

    def _powers_below(self, power_mw: float | None, target: float) -> Iterator[float]:
        """Yield the powers that must all fall short. For None, they end with a battery that no error can fill."""
        step_hours = self._history.step_hours
        if power_mw is None:
            volumes = np.array([np.abs(error).sum() for error in self._errors])
            power_mw = 2 * float((volumes / self._shares).max()) / min(step_hours, self._hours)
        yield power_mw / 2 ** (1 / FINE_SIZES)
        # A smaller battery would fall short even at full power, at the higher price of every step.
        size = math.floor(ROUGH_SIZES * math.log2(target / (step_hours * self._rates.sum())))
        while (rough_mw := 2 ** (size / ROUGH_SIZES)) < power_mw:
            yield rough_mw
            size += 1

    def _split_saving(self, power_mw: float) -> float:
        return sum(
            float((self._paid(error) - self._paid(self._left(error, share * power_mw))).sum())
            for error, share in zip(self._errors, self._shares, strict=True)
        )

    def _left(self, error: Floats, power_mw: float) -> Floats:
        """Return what a battery of this power, and of the scenario's hours, leaves of an error."""
        most, efficiency = power_mw * self._history.step_hours, self._parameters.battery_efficiency
        within_power = error.clip(-most, most)
        stored_per_mwh = np.where(error > 0, efficiency, 1 / efficiency)
        spilled = _spills(within_power * stored_per_mwh, float(self._hours * power_mw))
        return np.asarray(error - within_power + spilled / stored_per_mwh)

    def _paid(self, error: Floats) -> Floats:
        history = self._history
        energy = history.deficit * np.maximum(-error, 0) - history.surplus * np.maximum(error, 0)
        return np.asarray(energy + self._parameters.imbalance_fee * np.abs(error))


@compiled
def _spills(changes: Floats, energy_mwh: float) -> Floats:
    """Return by how much each change would take a store, which starts empty, above full or below empty."""
    spills, level = np.zeros(len(changes)), 0.0
    for step, change in enumerate(changes):
        unbounded = level + change
        level = min(max(unbounded, 0.0), energy_mwh)
        spills[step] = unbounded - level
    return spills


def _sum_and_interval(name: str, by_day: Floats) -> Row:
    """Return a sum over days, and the ends of its Student's interval from blocks of days. One day has none."""
    # Deferred, since SciPy would slow the start of every command.
    from scipy.special import stdtrit

    total, days = float(by_day.sum()), len(by_day)
    if days == 1:
        return {name: total}
    count = max(days // DAYS_A_BLOCK, min(days, FEWEST_BLOCKS))
    lengths = days // count + (np.arange(count) < days % count)
    residuals = np.bincount(np.repeat(np.arange(count), lengths), by_day) - lengths * total / days
    margin = float(stdtrit(count - 1, 0.975)) * math.sqrt(count * residuals.var(ddof=1))
    return {name: total, f"{name}_low": total - margin, f"{name}_high": total + margin}
