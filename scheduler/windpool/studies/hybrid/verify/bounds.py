"""Checking every window of a rolling horizon against its rows and a dual bound.

The kernel only offers candidates: a plan that begins with the hour that was carried out, and duals. By weak duality
any duals at all give a bound, so a kernel that is wrong can fail a sound dispatch, but cannot pass a wrong one. The LP
is stated here afresh, in MW and money, for all windows at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.hybrid import rolling_horizon
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Dispatch, Plant
from windpool_shared.studies.hybrid.rolling_horizon import Candidates

_SLACK = 1e-8
"""By how much a row may be broken, as a share of the plant's size."""
_PIN_WIDTH = 1e-9
"""How far a candidate may move from the decisions that it is to contain, as a share of capacity."""


def stored_mwh(parameters: HybridParameters, design: Design, flow: Floats) -> Floats:
    """Return what the battery holds before the first hour and after each, along the last axis."""
    each_way = parameters.round_trip_efficiency**0.5
    gained = np.maximum(flow, 0) * each_way + np.minimum(flow, 0) / each_way
    return np.asarray(np.cumsum(np.insert(gained, 0, parameters.soc_start * design.battery_mwh, axis=-1), axis=-1))


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows of one run, each starting from the state that `dispatch` has left. Arrays have a row a window."""

    parameters: HybridParameters
    design: Design
    top_price: float
    usable: Floats
    prices: Floats
    dispatch: Dispatch

    def gap(self) -> float:
        """Return the most that a window's plan lies below its bound, over an hour's full revenue at the top price.

        Raises UnsoundError unless each hour of the dispatch is the first of a feasible plan.
        """
        dispatch = self.dispatch
        used = dispatch.delivered + dispatch.flow
        self._require(
            self._within(used, 0, self.usable[:, 0]),
            "beyond-output",
            "the plant uses more than there is, or less than none",
        )
        self._require(
            self._within(self._stored[1:], *self._charge_limits),
            "beyond-charge",
            "the battery is beyond its limits of charge",
        )

        plans = self._candidates(self._pins())
        self._require(
            np.isfinite(plans.output), "no-feasible-plan", "the dispatch is not the start of any feasible plan"
        )
        self._require_feasible(plans)
        self._require_carried_out(plans)
        gaps = self._dual_bounds(self._candidates(None)) - self._objectives(plans)
        self._require(np.isfinite(gaps), "no-bound", "there is no bound to prove the plan by")
        return float(gaps.max(initial=0.0)) / (self.parameters.capacity_mw * (self.top_price or 1.0))

    def proves_last_impossible(self) -> bool:
        """Return whether no plan keeps the ramp limit in the last window, which follows the end of `dispatch`.

        This is the phase-one problem: nothing counts but the excess, so a bound below zero proves that there is some.
        """
        only_excess = {"hard_ramp": False, "ramp_penalty": 1.0, "deviation_share": 0.0, "discount": 1.0}
        phase_one = replace(
            self,
            parameters=self.parameters.model_copy(update=only_excess),
            design=self.design._replace(proxy_price=0.0),
            top_price=1.0,
            prices=np.zeros(len(self.prices)),
        )
        return bool(phase_one._dual_bounds(phase_one._candidates(None))[-1] < 0)

    def _require_feasible(self, plans: Candidates) -> None:
        parameters = self.parameters
        rows = {
            ("beyond-capacity", "the plant's capacity"): self._within(plans.output, 0, parameters.capacity_mw),
            ("beyond-power", "the battery's power"): self._within(
                np.hstack([plans.charge, plans.discharge]), 0, self._power_mw
            ),
            ("beyond-output", "the usable output"): self._within(
                plans.output + plans.charge - plans.discharge, 0, self.usable
            ),
            ("beyond-charge", "the limits of charge"): self._within(
                self._stored_before[:, None] + self._inflow(plans).cumsum(axis=1), *self._charge_limits
            ),
        }
        if parameters.hard_ramp:
            rows["beyond-ramp", "the hard ramp limit"] = self._within(self._excess(plans), 0, 0)
        for (code, name), holds in rows.items():
            self._require(holds, code, f"the plan breaks {name}")

    def _require_carried_out(self, plans: Candidates) -> None:
        """Raise UnsoundError unless each hour of the dispatch is the first of its plan.

        Simultaneous charge and discharge is carried out as the one flow that stores as much, if the plant can.
        """
        dispatch = self.dispatch
        most_inflow = np.diff(self._stored)
        matches = self._within(plans.output[:, 0] - dispatch.delivered, 0, 0)
        matches &= self._within(plans.output[:, 1] - dispatch.planned, 0, 0)
        matches &= self._within(self._inflow(plans)[:, 0], self._least_inflow, most_inflow)
        self._require(matches, "not-the-plan", "what was carried out is not the plan's first hour")

    def _objectives(self, plans: Candidates) -> Floats:
        hourly = self._window_prices * plans.output + self.design.proxy_price * self._inflow(plans)
        if not self.parameters.hard_ramp:
            hourly -= self._penalty * self._excess(plans)
        off_plan = np.abs(plans.output[:, 0] - self._planned_before)
        return np.asarray(hourly @ self._discounts - self._deviation_penalties * off_plan)

    def _dual_bounds(self, duals: Candidates) -> Floats:
        """Return the Lagrangian's maximum: each row at the side its dual favours, each variable at its better bound."""
        parameters, capacity, slope = self.parameters, self.parameters.capacity_mw, self.parameters.ramp_slope
        up = np.maximum(duals.ramp_up_duals, 0) * self._has_ramp_limit
        down = np.maximum(duals.ramp_down_duals, 0) * self._has_ramp_limit
        deviation = np.clip(duals.deviation_duals, -self._deviation_penalties, self._deviation_penalties)
        used, stored = duals.used_duals, duals.stored_duals

        # What a MW of P_{k−1} is worth in the ramp rows of hour k. For k = 0 that output is a constant.
        room = (1 + slope) * up - (1 - slope) * down
        floor, ceiling = (limit - self._stored_before[:, None] for limit in self._charge_limits)
        rows = np.maximum(used, 0) * self.usable + np.maximum(stored * floor, stored * ceiling)
        rows += (up + down) * parameters.ramp_base * capacity
        constants = room[:, 0] * self._delivered_before + deviation * self._planned_before

        # The reduced costs. A MWh that is stored in hour k stands in the stored-energy rows of all hours from k on.
        output = self._discounts * self._window_prices - used - up + down
        output[:, :-1] += room[:, 1:]
        output[:, 0] -= deviation
        stored_value = self._discounts * self.design.proxy_price - stored[:, ::-1].cumsum(axis=1)[:, ::-1]
        charge = stored_value * self._each_way - used
        discharge = used - stored_value / self._each_way
        excess = up + down - self._discounts * self._penalty
        # No ramp is larger than the capacity, so no plan needs more excess than that.
        most_excess = 0.0 if parameters.hard_ramp else capacity
        columns = capacity * np.maximum(output, 0) + most_excess * np.maximum(excess, 0)
        columns += self._power_mw * (np.maximum(charge, 0) + np.maximum(discharge, 0))
        return np.asarray((rows + columns).sum(axis=1) + constants)

    def _candidates(self, pins: Floats | None) -> Candidates:
        states = np.column_stack([self._delivered_before, self._planned_before, self._stored_before])
        plant = Plant(self.parameters, self.design, self.top_price)
        return rolling_horizon.candidates(plant, self.usable, self.prices, states, pins)

    def _pins(self) -> Floats:
        delivered, planned = self.dispatch.delivered, self.dispatch.planned
        width = _PIN_WIDTH * self.parameters.capacity_mw
        lower = np.column_stack([delivered, planned, self._least_inflow]) - width
        upper = np.column_stack([delivered, planned, np.diff(self._stored)]) + width
        return np.stack([lower, upper], axis=-1)

    def _inflow(self, plans: Candidates) -> Floats:
        return np.asarray(plans.charge * self._each_way - plans.discharge / self._each_way)

    def _excess(self, plans: Candidates) -> Floats:
        parameters = self.parameters
        before = np.column_stack([self._delivered_before, plans.output[:, :-1]])
        limit = parameters.ramp_slope * before + parameters.ramp_base * parameters.capacity_mw
        return np.asarray(np.maximum(np.abs(plans.output - before) - limit, 0) * self._has_ramp_limit)

    def _within(self, values: Floats, low: Floats | float, high: Floats | float) -> Flags:
        return (values >= low - self._slack_mw) & (values <= high + self._slack_mw)

    def _require(self, holds: Flags, code: str, fault: str) -> None:
        """Raise UnsoundError for the first window, a row of `holds`, in which something does not hold."""
        if not holds.all():
            hour = int(np.argwhere(~holds)[0, 0]) + 1
            raise UnsoundError(f"in hour {hour}, {fault}", code, hour=hour)

    @cached_property
    def _least_inflow(self) -> Floats:
        """The least energy that each hour's plan may have stored.

        Where the battery alone feeds the output, the plan may have meant to burn more than was carried out.
        """
        battery_alone = self.dispatch.delivered + self.dispatch.flow <= self._slack_mw
        return np.where(battery_alone, -np.inf, np.diff(self._stored))

    @cached_property
    def _stored(self) -> Floats:
        return stored_mwh(self.parameters, self.design, self.dispatch.flow)

    @cached_property
    def _stored_before(self) -> Floats:
        return np.asarray(self._stored[: len(self.usable)].clip(*self._charge_limits))

    @cached_property
    def _delivered_before(self) -> Floats:
        return np.append(0.0, self.dispatch.delivered)[: len(self.usable)]

    @cached_property
    def _planned_before(self) -> Floats:
        return np.append(0.0, self.dispatch.planned)[: len(self.usable)]

    @cached_property
    def _has_ramp_limit(self) -> Flags:
        """Flags the hours of each window that have a ramp limit, which all but a run's very first do."""
        return np.arange(self.usable.size).reshape(self.usable.shape) > 0

    @cached_property
    def _deviation_penalties(self) -> Floats:
        return np.asarray(self.parameters.deviation_share * self._penalty * self._has_ramp_limit[:, 0])

    @property
    def _window_prices(self) -> Floats:
        return sliding_window_view(self.prices, self.usable.shape[1])[: len(self.usable)]

    @property
    def _discounts(self) -> Floats:
        return self.parameters.discount ** np.arange(self.usable.shape[1], dtype=np.float64)

    @property
    def _charge_limits(self) -> tuple[float, float]:
        return self.parameters.soc_min * self.design.battery_mwh, self.parameters.soc_max * self.design.battery_mwh

    @property
    def _power_mw(self) -> float:
        return self.parameters.power_ratio * self.design.battery_mwh

    @property
    def _penalty(self) -> float:
        return self.parameters.ramp_penalty * self.top_price

    @property
    def _each_way(self) -> float:
        return float(self.parameters.round_trip_efficiency**0.5)

    @property
    def _slack_mw(self) -> float:
        return _SLACK * max(self.parameters.capacity_mw, self.design.battery_mwh)
