"""The second stage for all outcomes at once, with no solver.

Each unit, and then the battery, takes its best schedule while the others keep theirs. That is exact for a battery alone
at prices of 0 or more, and for units that always or never pay. Elsewhere it is a real plan, and its `bounds` say how
much it may miss.
"""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.thermal_unit import Unit
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.studies.bidding.dynamic_programming import (
    BatteryRules,
    UnitRules,
    schedule_battery,
    schedule_unit,
)

_BALANCED_MW = 1e-7
_STRAIGHT_FUEL_CURVE = 1e-3
"""A curve that bends by less than this share of the unit's revenue is scheduled as one straight piece."""


@dataclass(frozen=True, eq=False)
class PlanWithDuals:
    """A plan, and the dual values of its dispatch, which are outcome × step."""

    plan: DayPlan
    energy_values: Floats
    """What one more MWh in this step would earn."""
    water_values: Floats
    """What one more MWh in the battery would earn."""


@dataclass(frozen=True, eq=False)
class UnitSchedule:
    """A unit on its own against prices. All but the reward are outcome × step."""

    reward: Floats
    on: Floats
    output: Floats


class Schedules:
    """Schedules the units and the battery of all outcomes of one market, by dynamic programming."""

    def __init__(self, market: Market) -> None:
        self.market, self.hours = market, market.outcomes.hours
        self.units = market.parameters.thermal_units
        self.battery = BatteryRules.of(market.parameters.battery, self.hours)
        self.prices = market.prices[market.day]
        self.surplus_prices = self.prices - market.surplus_margins[market.day]
        self.deficit_prices = self.prices + market.deficit_margins[market.day]
        # A MWh of inflow costs a discharge that is left out, or a charge, in a surplus or in a deficit.
        imbalance_prices = np.stack([self.surplus_prices, self.deficit_prices], axis=-1)
        self._inflow_slopes = -np.concatenate(
            [imbalance_prices * self.battery.discharge_efficiency, imbalance_prices / self.battery.charge_efficiency],
            axis=-1,
        )

    def best_response(self, known: DayPlan, *, commit: bool = True) -> PlanWithDuals:
        """Reschedule each unit in turn, unless `commit` is off, and then the battery, under the known plan's offers."""
        on, output = known.on, known.output
        owed_mw = known.offers[self.market.day] - self.market.used
        if commit and self.units:
            on, output = on.copy(), output.copy()
            for number, unit in enumerate(self.units):
                others_mw = output.sum(axis=1) - output[:, number] - known.flow
                on[:, number], output[:, number] = self._unit_response(unit, owed_mw - others_mw)
        surplus_mw = output.sum(axis=1) - owed_mw
        flow, water_values = self._battery_response(surplus_mw)
        plan = DayPlan(known.offers, on, output, flow)
        return PlanWithDuals(plan, self._energy_values(plan, surplus_mw - flow, water_values), water_values)

    def bounds(self, scheduled: PlanWithDuals) -> Floats:
        """Return, for each outcome, a profit that no dispatch under these offers can pass.

        It is the Lagrangian bound with the row `balance` priced out, at the plan's dual values.
        """
        values, water_values = scheduled.energy_values, scheduled.water_values
        offers, battery = scheduled.plan.offers[self.market.day], self.battery
        by_step = (self.prices - values) * offers + values * self.market.used
        of_flow = np.maximum(
            battery.charge_efficiency * water_values - values, values - water_values / battery.discharge_efficiency
        )
        by_step += battery.power_mw * np.maximum(of_flow, 0)
        of_units = sum(self.unit_against(unit, values * unit.min_mw, values).reward for unit in self.units)
        return np.asarray(self.hours * by_step.sum(axis=1) + of_units + self.battery_against(water_values)[0])

    def unit_against(self, unit: Unit, commitment_prices: Floats, energy_prices: Floats) -> UnitSchedule:
        """Return the unit's best schedule if it is paid for each hour that it is on, and each MWh above its minimum.

        The fuel curve is replaced by its tangent of the slope nearest to the price, so the reward is an upper bound.
        """
        marginal_costs = unit.marginal_costs()
        ends = np.clip(unit.cost_curve()[0], unit.min_mw, None)
        tangents = np.clip(energy_prices, marginal_costs[0], marginal_costs[-1])
        touching = np.searchsorted(marginal_costs, tangents)
        intercepts = np.interp(ends, *unit.cost_curve())[touching] - tangents * ends[touching]
        constants = self.hours * (commitment_prices - energy_prices * unit.min_mw - unit.c - intercepts)
        no_kinks = np.empty((*constants.shape, 0))
        rules = UnitRules.of(unit, self.hours)
        reward, on, output = schedule_unit(
            rules, constants, self.hours * (energy_prices - tangents), no_kinks, no_kinks
        )
        return UnitSchedule(reward, on, np.where(tangents == energy_prices, on * ends[touching], output))

    def battery_against(self, water_values: Floats) -> tuple[Floats, Floats]:
        """Return the most that the battery can earn if each MWh of inflow costs its water value, and those inflows."""
        battery = self.battery
        if not battery.power_mw:
            return np.zeros(len(water_values)), np.zeros(water_values.shape)
        span = self.hours * battery.power_mw * (battery.charge_efficiency + 1 / battery.discharge_efficiency)
        inflows = schedule_battery(battery, np.full((*water_values.shape, 1), span), -water_values[..., None])[0]
        return -(water_values * inflows).sum(axis=1), inflows

    def _unit_response(self, unit: Unit, owed_mw: Floats) -> tuple[Floats, Floats]:
        """Return a unit's best `on` and output, given what the rest of the plant leaves it to deliver.

        Up to what is owed, output saves the deficit price. Beyond, it earns the surplus price.
        """
        ends, costs = unit.cost_curve()
        bend = unit.a * (unit.max_mw - unit.min_mw) ** 2 / 4
        if unit.min_mw < unit.max_mw and bend <= _STRAIGHT_FUEL_CURVE * unit.max_mw * np.abs(self.prices).mean():
            ends = np.array([unit.min_mw, unit.max_mw])
            costs = np.interp(ends, *unit.cost_curve())
        marginal_costs = np.diff(costs) / np.diff(ends)
        kinks, drops = np.empty((2, *owed_mw.shape, len(marginal_costs)))
        kinks[..., 0], drops[..., 0] = np.maximum(owed_mw, 0), self.deficit_prices - self.surplus_prices
        kinks[..., 1:], drops[..., 1:] = ends[1:-1], np.diff(marginal_costs)
        constants = np.full(owed_mw.shape, -self.hours * (unit.c + costs[0] - marginal_costs[0] * ends[0]))
        slopes = self.hours * (self.deficit_prices - marginal_costs[0])
        return schedule_unit(UnitRules.of(unit, self.hours), constants, slopes, kinks, self.hours * drops)[1:]

    def _battery_response(self, surplus_mw: Floats) -> tuple[Floats, Floats]:
        """Return the best flows and their water values, given the surplus that there is while the battery rests."""
        battery = self.battery
        if not battery.power_mw:
            return np.zeros(surplus_mw.shape), np.zeros(surplus_mw.shape)
        balancing_mw = np.clip(surplus_mw, -battery.power_mw, battery.power_mw)
        drawn, stored = self.hours / battery.discharge_efficiency, self.hours * battery.charge_efficiency
        widths = np.empty(self._inflow_slopes.shape)
        widths[..., 1] = drawn * np.maximum(-balancing_mw, 0)
        widths[..., 0] = drawn * battery.power_mw - widths[..., 1]
        widths[..., 2] = stored * np.maximum(balancing_mw, 0)
        widths[..., 3] = stored * battery.power_mw - widths[..., 2]
        inflows, water_values = schedule_battery(battery, widths, self._inflow_slopes)
        return self.market.parameters.battery.flow(inflows, self.hours), water_values

    def _energy_values(self, plan: DayPlan, imbalance_mw: Floats, water_values: Floats) -> Floats:
        """Return what one more MWh would earn in each step.

        That is an imbalance price; or where the plant is balanced, the marginal cost of what balances it.
        """
        values, battery = self.prices, self.battery
        for number, unit in enumerate(self.units):
            output = plan.output[:, number]
            is_marginal = (output > unit.min_mw + _BALANCED_MW) & (output < unit.max_mw - _BALANCED_MW)
            values = np.where(is_marginal, unit.b + 2 * unit.a * output, values)
        if battery.power_mw:
            charging, discharging = (
                battery.charge_efficiency * water_values,
                water_values / battery.discharge_efficiency,
            )
            lowest = np.where(plan.flow < -_BALANCED_MW, discharging, charging)
            highest = np.where(plan.flow > _BALANCED_MW, charging, discharging)
            values = np.where(plan.flow < battery.power_mw - _BALANCED_MW, np.maximum(values, lowest), values)
            values = np.where(plan.flow > _BALANCED_MW - battery.power_mw, np.minimum(values, highest), values)
        values = np.where(imbalance_mw > _BALANCED_MW, self.surplus_prices, values)
        values = np.where(imbalance_mw < -_BALANCED_MW, self.deficit_prices, values)
        return np.asarray(np.clip(values, self.surplus_prices, self.deficit_prices))
