"""The Lagrangian bound that any multipliers give, by code that shares nothing with the worker's.

A plan's objective is at most Σ weight·profit, since the CVaR is the least such sum. Add to each profit, and take away
again, what the multipliers pay for the units' and the battery's schedules. It then falls apart into single steps, in
which only the offers tie the outcomes together, and into single units and batteries. Each part's maximum is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from windpool.studies.bidding.verify.accounts import Terms, split_into
from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.thermal_unit import Unit
from windpool_shared.studies.bidding.multipliers import Multipliers

_ROUNDING = 1e-9
_VALUES_AT_ONCE = 100_000


def lagrangian_bound(terms: Terms, packed: Sequence[float] | Floats) -> float:
    """Return the bound on any plan's objective that a proof's multipliers give."""
    parameters, hours, (outcomes, steps) = terms.parameters, terms.hours, terms.prices.shape
    of_units = (outcomes, steps, len(terms.units))
    multipliers = Multipliers(*split_into([(outcomes,), of_units, of_units, (outcomes, steps)], packed))
    if not np.isfinite(packed).all():
        raise UnsoundError("a multiplier of its bound is no number", "multipliers")
    _check_weights(terms, multipliers.weights)
    of_sellers = np.zeros(outcomes)
    for number, unit in enumerate(parameters.thermal_units):
        prices = multipliers.commitment_prices[..., number], multipliers.energy_prices[..., number]
        of_sellers += _most_of_unit(unit, hours, *prices)
    if parameters.has_battery:
        of_sellers += _most_of_battery(parameters.battery, hours, multipliers.water_values)
    of_steps = sum(_Step(terms, multipliers, step).most() for step in range(terms.steps))
    return float(hours * of_steps + multipliers.weights @ of_sellers)


def _check_weights(terms: Terms, weights: Floats) -> None:
    """Raise UnsoundError unless the outcomes' weights are among those over which the CVaR is the least sum."""
    parameters, probabilities = terms.parameters, terms.probabilities
    if parameters.beta and parameters.risk != "cvar":
        raise UnsoundError("its multipliers bound no VaR", "multipliers")
    of_tail, slack = weights - probabilities, _ROUNDING * (1 + parameters.beta)
    most = parameters.beta * probabilities / (1 - parameters.alpha)
    if np.abs(np.clip(of_tail, 0, most) - of_tail).sum() + abs(of_tail.sum() - parameters.beta) > slack:
        text = "the weights of its bound are none that the CVaR could give the outcomes"
        raise UnsoundError(text, "tail-weights")


class _Step:
    """One step, in which the plant buys from its units and its battery at the multipliers' prices."""

    def __init__(self, terms: Terms, multipliers: Multipliers, step: int) -> None:
        parameters = terms.parameters
        self._terms, self._step, self._weights = terms, step, multipliers.weights
        self._units, self._battery = parameters.thermal_units, parameters.battery
        self._power_mw = parameters.battery_mw if parameters.has_battery else 0.0
        self._prices, self._used = terms.prices[:, step], terms.used_mw[:, step]
        self._surplus_prices = terms.surplus_prices[:, step]
        self._deficit_prices = terms.deficit_prices[:, step]
        self._commitment_prices = multipliers.commitment_prices[:, step]
        self._energy_prices = multipliers.energy_prices[:, step]
        self._water_values = multipliers.water_values[:, step]

    def most(self) -> float:
        """Return the most that the outcomes earn an hour, weighted, under any offer curve."""
        terms, offers = self._terms, self._offers_at_kinks()
        slopes, heights = self._lines()
        by_day = np.zeros((len(terms.day_prices), len(offers)))
        at_once = max(_VALUES_AT_ONCE // len(offers), 1)
        for first in range(0, len(self._weights), at_once):
            part = slice(first, first + at_once)
            sloped = slopes[:, part, None] * offers
            earned = np.max([(sloped + own[:, part, None]).min(axis=0) for own in heights], axis=0)
            days, starts = np.unique(terms.price_day[part], return_index=True)
            by_day[days] += np.add.reduceat(self._weights[part, None] * earned, starts)
        if not terms.parameters.monotone:
            return float(by_day.max(axis=1).sum())
        prices, so_far = terms.day_prices[:, self._step], np.zeros(len(offers))
        for price in np.unique(prices):
            so_far = np.maximum.accumulate(so_far) + by_day[prices == price].sum(axis=0)
        return float(so_far.max())

    def _offers_at_kinks(self) -> Floats:
        """Return the offers at which all that is dispatched is at a limit, or idle.

        A commitment's earnings are linear between those, so the best of the commitments is convex there. The maximum
        therefore lies at one of them.
        """
        offers = np.unique(self._used)
        for levels in [(-self._power_mw, 0, self._power_mw), *((0, unit.min_mw, unit.max_mw) for unit in self._units)]:
            offers = np.unique(offers[:, None] + levels)
        return np.unique(np.clip(np.append(offers, self._terms.offer_limits), *self._terms.offer_limits))

    def _lines(self) -> tuple[Floats, list[Floats]]:
        """Return the slopes, and the heights by commitment, of lines in the offer above an outcome's earnings.

        Settling the imbalance at any one price between the two imbalance prices can only flatter the outcome.
        """
        charging = self._battery.charge_efficiency * self._water_values
        discharging = self._water_values / self._battery.discharge_efficiency
        middle = (charging + discharging) / 2
        tried = [self._surplus_prices, self._deficit_prices, *self._energy_prices.T]
        tried += [np.minimum(charging, middle), np.maximum(discharging, middle)] if self._power_mw else []
        settled_at = np.clip(tried, self._surplus_prices, self._deficit_prices)

        of_battery = self._power_mw * np.maximum(np.maximum(charging - settled_at, settled_at - discharging), 0)
        of_units = [
            unit.min_mw * settled_at
            - self._commitment_prices[:, number]
            + (unit.max_mw - unit.min_mw) * np.maximum(settled_at - self._energy_prices[:, number], 0)
            for number, unit in enumerate(self._units)
        ]
        without_units = settled_at * self._used + of_battery
        commitments = product((0, 1), repeat=len(of_units))
        heights = [without_units + sum(on * own for on, own in zip(one, of_units, strict=True)) for one in commitments]
        return self._prices - settled_at, heights


@dataclass(frozen=True, eq=False)
class _Concave:
    """For each outcome, the most that can have been earned, as a concave piecewise linear function of a level."""

    left: float
    at_left: Floats
    widths: Floats
    slopes: Floats

    @classmethod
    def at(cls, level: float, earned: Floats) -> "_Concave":
        no_pieces = np.empty((len(earned), 0))
        return cls(level, earned, no_pieces, no_pieces)

    def after_step(self, fall: float, rise: float, lowest: float, highest: float) -> "_Concave":
        """Return the function after a step in which the level may fall or rise by so much, within two limits."""
        slopes = np.pad(self.slopes, ((0, 0), (0, 1)))
        widths = np.pad(self.widths, ((0, 0), (0, 1)), constant_values=fall + rise)
        order = np.argsort(np.where(widths > 0, -slopes, np.inf), axis=1)[:, : max((widths > 0).sum(axis=1).max(), 1)]
        slopes, widths = np.take_along_axis(slopes, order, 1), np.take_along_axis(widths, order, 1)
        start = self.left - fall
        left, ends = max(start, lowest), start + np.cumsum(widths, axis=1)
        below = np.diff(np.minimum(ends, left), axis=1, prepend=start)
        within = np.diff(np.clip(ends, left, highest), axis=1, prepend=left)
        return _Concave(left, self.at_left + (below * slopes).sum(axis=1), within, slopes)

    def plus_line(self, constant: Floats | float, slope: Floats) -> "_Concave":
        at_left = self.at_left + constant + slope * self.left
        return _Concave(self.left, at_left, self.widths, self.slopes + slope[:, None])

    def most(self, highest: float = np.inf) -> Floats:
        """Return the greatest value at any level up to `highest`."""
        if self.left > highest + _ROUNDING:
            return np.full(len(self.at_left), -np.inf)
        reached = np.minimum(np.cumsum(self.widths, axis=1), max(highest - self.left, 0))
        return np.asarray(self.at_left + (np.diff(reached, axis=1, prepend=0) * self.slopes.clip(0)).sum(axis=1))


def _most_of_battery(battery: Battery, hours: float, water_values: Floats) -> Floats:
    """Return max −Σ_t value[t]·(stored[t] − stored[t−1]), which is linear in the stored energy."""
    most_mwh, steps = hours * battery.power_mw, water_values.shape[1]
    fall, rise = most_mwh / battery.discharge_efficiency, most_mwh * battery.charge_efficiency
    worth = np.diff(water_values, axis=1, append=0)
    earned = _Concave.at(battery.start_mwh, water_values[:, 0] * battery.start_mwh)
    for step in range(steps):
        floor = battery.start_mwh if step == steps - 1 else battery.floor_mwh
        earned = earned.after_step(fall, rise, floor, battery.ceiling_mwh).plus_line(0.0, worth[:, step])
    return earned.most()


def _most_of_unit(unit: Unit, hours: float, commitment_prices: Floats, energy_prices: Floats) -> Floats:
    """Return the unit's best profit at these prices, with its fuel curve lowered to the nearest tangent."""
    outcomes, steps = energy_prices.shape
    marginal_costs, outputs = unit.marginal_costs(), np.maximum(unit.cost_curve()[0], unit.min_mw)
    tangents = np.clip(energy_prices, marginal_costs[0], marginal_costs[-1])
    intercepts = (np.interp(outputs, *unit.cost_curve()) - tangents[..., None] * outputs).min(axis=2)
    constants = hours * (commitment_prices - energy_prices * unit.min_mw - unit.c - intercepts)
    slopes = hours * (energy_prices - tangents)
    (ramp_up, ramp_down), (startup_ramp, shutdown_ramp) = unit.ramps(hours), unit.jumps(hours)
    up_time, down_time = unit.least_steps(hours)

    # By step, the most that is earned with a stop in it. One past the last is for running to the end.
    stopping = np.full((steps + 1, outcomes), -np.inf)

    def run(earned: _Concave, first: int, first_moves: tuple[float, float], earliest_stop: int) -> None:
        for step in range(first, steps):
            moves = first_moves if step == first else (ramp_down, ramp_up)
            earned = earned.after_step(*moves, unit.min_mw, unit.max_mw).plus_line(constants[:, step], slopes[:, step])
            if earliest_stop <= step + 1 < steps:
                stopping[step + 1] = np.maximum(stopping[step + 1], earned.most(shutdown_ramp) - unit.stop_cost)
        stopping[steps] = np.maximum(stopping[steps], earned.most())

    held = unit.held_steps(hours)
    if unit.initially_on:
        before = _Concave.at(unit.initial_mw, np.zeros(outcomes))
        if not held:
            stopping[0] = before.most(shutdown_ramp) - unit.stop_cost
        run(before, 0, (ramp_down, ramp_up), held)
    never_on = -np.inf if unit.initially_on else 0.0
    for start in range(held, steps):
        ready = stopping[: max(start - down_time + 1, 0)].max(axis=0, initial=never_on)
        run(
            _Concave.at(unit.min_mw, ready - unit.start_cost), start, (0.0, startup_ramp - unit.min_mw), start + up_time
        )
    return np.asarray(stopping.max(axis=0, initial=never_on))
