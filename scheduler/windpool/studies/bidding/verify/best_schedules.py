"""The most that one unit, or the battery, can earn in a known day while the rest of the plant keeps to its plan.

Both are dynamic programs over time. Their value is a piecewise linear function of the output, or of the stored energy,
which is kept with all its kinks. No state is rounded, so they are exact.
"""

from dataclasses import dataclass

import numpy as np

from windpool.studies.bidding.verify.accounts import Terms, fuel_curve
from windpool_shared.arrays import Floats
from windpool_shared.components.thermal_unit import Unit

_ROUNDING = 1e-11
"""Relative to the largest level, or value, of a function."""


@dataclass(frozen=True, eq=False)
class Polyline:
    """A continuous function on an interval, with straight lines between its points."""

    levels: Floats
    values: Floats

    @classmethod
    def point(cls, level: float, value: float) -> "Polyline":
        return cls(np.array([level]), np.array([value]))

    def at(self, levels: Floats) -> Floats:
        """Return its values, which are −∞ outside its interval."""
        slack = _ROUNDING * max(-self.levels[0], self.levels[-1], 1.0)
        is_inside = (self.levels[0] - slack <= levels) & (levels <= self.levels[-1] + slack)
        return np.where(is_inside, np.interp(levels, self.levels, self.values), -np.inf)

    def most_between(self, lowest: float, highest: float) -> float:
        return float(self.at(self.levels.clip(lowest, highest)).max())


@dataclass(frozen=True, eq=False)
class Sales:
    """What the plant is paid in each step of one day, for what one of its parts adds to the others' delivery."""

    hours: float
    balanced_mw: Floats
    """What the part must give for the plant to deliver just what is sold."""
    surplus_prices: Floats
    deficit_prices: Floats

    def of(self, step: int | slice, given_mw: Floats) -> Floats:
        """Return what the imbalance earns. What was sold is paid whatever the part does, so it is left out."""
        imbalance_mw = given_mw - self.balanced_mw[step]
        prices = np.where(imbalance_mw > 0, self.surplus_prices[step], self.deficit_prices[step])
        return np.asarray(self.hours * prices * imbalance_mw)


def most_of_battery(terms: Terms, sales: Sales) -> float:
    """Return the most that the battery can earn, if it never charges and discharges at once."""
    given = terms.parameters
    start_mwh, floor_mwh = given.soc_start * given.battery_mwh, given.soc_min * given.battery_mwh
    earned = Polyline.point(start_mwh, 0.0)
    for step in range(terms.steps):
        kinks_mw = np.array([-given.battery_mw, 0.0, given.battery_mw, -sales.balanced_mw[step]])
        flows_mw = np.unique(kinks_mw.clip(-given.battery_mw, given.battery_mw))
        efficiencies = np.where(flows_mw > 0, given.charge_efficiency, 1 / given.discharge_efficiency)
        by_inflow = Polyline(terms.hours * efficiencies * flows_mw, sales.of(step, -flows_mw))
        earned = _best_sum(earned, by_inflow, floor_mwh, given.battery_mwh)
    return earned.most_between(start_mwh, given.battery_mwh)


def _best_sum(first: Polyline, second: Polyline, lowest: float, highest: float) -> Polyline:
    """Return the greatest first(x) + second(y) as a function of x + y, from `lowest` to `highest`.

    Neither need be concave, and at a negative price the battery's earnings are not. One of x and y can be taken at a
    point of its function. So the result is the upper envelope of each function, shifted by each point of the other.
    """
    levels = np.unique((first.levels[:, None] + second.levels).clip(lowest, highest))
    tolerance = _ROUNDING * (np.abs(first.values).max() + np.abs(second.values).max())
    while True:
        pairs = (first, second), (second, first)
        shifted = np.vstack([one.at(levels - other.levels[:, None]) + other.values[:, None] for one, other in pairs])
        crossings = _envelope_crossings(levels, shifted, tolerance)
        if not len(crossings):
            return _without_straight_points(levels, shifted.max(axis=0), tolerance)
        levels = np.union1d(levels, crossings)


def _envelope_crossings(levels: Floats, lines: Floats, tolerance: float) -> Floats:
    """Return where, between two neighbouring levels, the line that leads at one meets that which leads at the other."""
    spans = np.isfinite(lines[:, :-1] + lines[:, 1:])
    left, right = np.where(spans, lines[:, :-1], -np.inf), np.where(spans, lines[:, 1:], -np.inf)
    piece = np.flatnonzero(spans.any(axis=0))
    first, last = left.argmax(axis=0)[piece], right.argmax(axis=0)[piece]
    lead_at_left, lead_at_right = left[first, piece] - left[last, piece], right[last, piece] - right[first, piece]
    crosses = np.minimum(lead_at_left, lead_at_right) > tolerance
    share, piece = lead_at_left[crosses] / (lead_at_left + lead_at_right)[crosses], piece[crosses]
    return np.setdiff1d(levels[piece] + share * np.diff(levels)[piece], levels)


def _without_straight_points(levels: Floats, values: Floats, tolerance: float) -> Polyline:
    """Return the function through these points, less those at which it does not bend."""
    xs, ys, kept = levels.tolist(), values.tolist(), [0]
    for point in range(1, len(xs) - 1):
        last, following = kept[-1], point + 1
        on_chord = ys[last] + (ys[following] - ys[last]) * (xs[point] - xs[last]) / (xs[following] - xs[last])
        if abs(ys[point] - on_chord) > tolerance:
            kept.append(point)
    kept = sorted({*kept, len(xs) - 1})
    return Polyline(levels[kept], values[kept])


def most_of_unit(terms: Terms, unit: Unit, sales: Sales) -> float:
    """Return the most that a unit can earn, after its fuel, starts and stops."""
    hours = terms.hours
    (ramp_up, ramp_down), (startup_mw, shutdown_mw) = unit.ramps(hours), unit.jumps(hours)
    (up_time, down_time), held = unit.least_steps(hours), unit.held_steps(hours)
    fuel, when_off = Polyline(*fuel_curve(unit)), sales.of(slice(None), np.zeros(terms.steps))

    # All earnings are counted above those of being off, so that they stay as they are while the unit is off.
    # A run is the first step in which it may stop, and what it has earned by its output. A stop is likewise the first
    # step in which the unit may start again, and what it has earned.
    runs = [(held, Polyline.point(unit.initial_mw, 0.0))] if unit.initially_on else []
    stops = [] if unit.initially_on else [(held, 0.0)]
    for step in range(terms.steps):
        stopping = [run.most_between(0.0, shutdown_mw) for may_stop, run in runs if may_stop <= step]
        stops.append((step + down_time, max(stopping, default=-np.inf) - unit.stop_cost))
        runs = [(may_stop, _after_ramping(run, ramp_down, ramp_up)) for may_stop, run in runs]
        ready = max((earned for may_start, earned in stops if may_start <= step), default=-np.inf)
        if ready > -np.inf:
            runs.append((step + up_time, Polyline(np.array([0.0, startup_mw]), np.full(2, ready - unit.start_cost))))

        outputs_mw = np.unique(np.append(fuel.levels, sales.balanced_mw[step]).clip(unit.min_mw, unit.max_mw))
        gains = sales.of(step, outputs_mw) - when_off[step] - hours * (unit.c + fuel.at(outputs_mw))
        runs = [(max(may_stop, step + 1), _plus(run, Polyline(outputs_mw, gains))) for may_stop, run in runs]
        runs = _without_dominated(runs)
    return float(when_off.sum() + max([*(run.values.max() for _, run in runs), *(earned for _, earned in stops)]))


def _after_ramping(run: Polyline, fall_mw: float, rise_mw: float) -> Polyline:
    """Return the most that a run has earned, by the output that it ramps to. It is concave, so its peak widens."""
    peak = int(run.values.argmax())
    levels = np.concatenate([run.levels[: peak + 1] - fall_mw, run.levels[peak:] + rise_mw])
    return Polyline(levels, np.concatenate([run.values[: peak + 1], run.values[peak:]]))


def _plus(one: Polyline, other: Polyline) -> Polyline:
    """Return the sum of two functions, where both are defined."""
    lowest, highest = max(one.levels[0], other.levels[0]), min(one.levels[-1], other.levels[-1])
    levels = np.unique(np.concatenate([one.levels, other.levels]).clip(lowest, highest))
    return Polyline(levels, np.interp(levels, one.levels, one.values) + np.interp(levels, other.levels, other.values))


def _without_dominated(runs: list[tuple[int, Polyline]]) -> list[tuple[int, Polyline]]:
    """Leave out each run that another, which may stop no later, matches at every output. It only saves time."""
    kept: list[tuple[int, Polyline]] = []
    for may_stop, run in runs:
        if not any(own <= may_stop and _lies_above(older, run) for own, older in kept):
            kept = [(own, older) for own, older in kept if own < may_stop or not _lies_above(run, older)]
            kept.append((may_stop, run))
    return kept


def _lies_above(concave: Polyline, other: Polyline) -> bool:
    """Whether a concave function is nowhere below another. It is enough to look at the other's points."""
    return bool((concave.at(other.levels) >= other.values).all())
