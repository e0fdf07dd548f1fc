"""One unit, or the battery, through a day, by dynamic programming over a continuous state.

The best value up to a step is a concave, piecewise linear function of the unit's output or the battery's charge. It is
held exactly, as its left end, its value there, and its pieces in order of falling slope. So no state is rounded, and
the schedules are optimal.
"""

from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.components.battery import Battery
from windpool_shared.components.thermal_unit import Unit

_TINY = 1e-9
_WIDTH, _SLOPE = 0, 1


class UnitRules(NamedTuple):
    """A thermal unit's limits for one length of step, as plain numbers that compiled code takes."""

    min_mw: float
    max_mw: float
    ramp_up: float
    ramp_down: float
    startup_ramp: float
    shutdown_ramp: float
    up_steps: int
    down_steps: int
    start_cost: float
    stop_cost: float
    initial_mw: float
    held_steps: int

    @classmethod
    def of(cls, unit: Unit, hours: float) -> "UnitRules":
        limits = map(float, (unit.min_mw, unit.max_mw, *unit.ramps(hours), *unit.jumps(hours)))
        switching = (*unit.least_steps(hours), float(unit.start_cost), float(unit.stop_cost))
        return cls._make((*limits, *switching, float(unit.initial_mw), unit.held_steps(hours)))


class BatteryRules(NamedTuple):
    """A battery's limits and the length of a step, as plain numbers that compiled code takes."""

    power_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    floor_mwh: float
    ceiling_mwh: float
    start_mwh: float
    hours: float

    @classmethod
    def of(cls, battery: Battery, hours: float) -> "BatteryRules":
        power_mw = battery.power_mw if battery.energy_mwh else 0.0
        efficiencies = (battery.charge_efficiency, battery.discharge_efficiency)
        levels = (battery.floor_mwh, battery.ceiling_mwh, battery.start_mwh)
        return cls._make(map(float, (power_mw, *efficiencies, *levels, hours)))


@compiled
def _insert(pieces: Floats, count: int, width: float, slope: float) -> float:
    """Put a piece in its place among the first `count`. Return the width of the pieces to its left."""
    place = count
    while place > 0 and pieces[place - 1, _SLOPE] < slope:
        pieces[place, _WIDTH] = pieces[place - 1, _WIDTH]
        pieces[place, _SLOPE] = pieces[place - 1, _SLOPE]
        place -= 1
    pieces[place, _WIDTH] = width
    pieces[place, _SLOPE] = slope
    offset = 0.0
    for piece in range(place):
        offset += pieces[piece, _WIDTH]
    return offset


@compiled
def _clip(pieces: Floats, count: int, left: float, lowest: float, highest: float) -> tuple[int, float, float, float]:
    """Cut the function down to the states between `lowest` and `highest`.

    Return the count of pieces, what the value at the left end rises by, and the nearest slope cut off on each side.
    """
    kept, rise, slope_below, slope_above = 0, 0.0, np.inf, -np.inf
    start = left
    for piece in range(count):
        end, slope = start + pieces[piece, _WIDTH], pieces[piece, _SLOPE]
        if start < lowest - _TINY:
            rise += slope * (min(end, lowest) - start)
            slope_below = slope
        width = min(end, highest) - max(start, lowest)
        if width > _TINY:
            pieces[kept, _WIDTH] = width
            pieces[kept, _SLOPE] = slope
            kept += 1
        if end > highest + _TINY:
            slope_above = slope
            break
        start = end
    return kept, rise, slope_below, slope_above


@compiled
def _bend(pieces: Floats, count: int, offset: float, drop: float) -> int:
    """Lower the slope by `drop`, from `offset` beyond the left end on. Return the new count of pieces."""
    start, new_count = 0.0, count
    for piece in range(count):
        width = pieces[piece, _WIDTH]
        if start >= offset - _TINY:
            pieces[piece, _SLOPE] -= drop
        elif start + width > offset + _TINY:
            for later in range(count, piece, -1):
                pieces[later, _WIDTH] = pieces[later - 1, _WIDTH]
                pieces[later, _SLOPE] = pieces[later - 1, _SLOPE] - drop
            pieces[piece, _WIDTH] = offset - start
            pieces[piece + 1, _WIDTH] = start + width - offset
            new_count += 1
            break
        start += width
    return new_count


@compiled
def _peak(pieces: Floats, count: int, most_offset: float, tilt: float) -> tuple[float, float]:
    """Return the offset from the left end, up to `most_offset`, at which the function is highest, and its rise.

    A slope of `tilt` is first taken off the function.
    """
    offset, rise = 0.0, 0.0
    for piece in range(count):
        width = min(pieces[piece, _WIDTH], most_offset - offset)
        if pieces[piece, _SLOPE] <= tilt or width <= 0:
            break
        offset += width
        rise += width * (pieces[piece, _SLOPE] - tilt)
    return offset, rise


@compiled
def schedule_unit(
    rules: UnitRules, constants: Floats, slopes: Floats, kinks: Floats, drops: Floats
) -> tuple[Floats, Floats, Floats]:
    """Solve the single-unit commitment of most reward for each row. Return that reward, `on` and `output`.

    A step that is off earns 0. One that is on earns constant + slope·g − Σ_k drops[k]·(g − kinks[k])⁺ at output g.
    The first two are row × step, and the others row × step × kink.
    """
    rows, steps = constants.shape
    rewards, on, output = np.empty(rows), np.zeros((rows, steps)), np.zeros((rows, steps))
    pieces = np.empty(((kinks.shape[2] + 1) * (steps + 1) + 1, 2))
    # A run is a stretch of steps on. Run 0 began before the day, and run r starts in step r − 1.
    peaks = np.empty((steps + 1, steps))
    ended, ended_run, ended_output = np.empty(steps + 1), np.empty(steps + 1, np.int64), np.empty(steps + 1)
    stop_before = np.empty(steps + 1, np.int64)
    # For each step, a line below an earlier run's value: its height at min_mw, and its slope.
    chords = np.empty((steps, 2))
    for row in range(rows):
        # `ended[t]` is the best value with a run whose last step is t − 1.
        ended[:] = -np.inf
        chords[:, 0], chords[:, 1] = -np.inf, 0.0
        if 0 < rules.initial_mw <= rules.shutdown_ramp + _TINY and rules.held_steps == 0:
            ended[0], ended_run[0] = -rules.stop_cost, 0
        ready, last_stop = -np.inf, -1
        for run in range(steps + 1):
            first = max(run - 1, 0)
            if run > 0 and rules.initial_mw == 0 and first == rules.held_steps:
                ready = 0.0
            if run > 0 and first >= rules.down_steps and ended[first - rules.down_steps] > ready:
                last_stop = first - rules.down_steps
                ready = ended[last_stop]
            stop_before[run] = last_stop
            if run == 0:
                value, left, earliest_stop = (0.0 if rules.initial_mw else -np.inf), rules.initial_mw, rules.held_steps
            else:
                value, left, earliest_stop = ready - rules.start_cost, rules.min_mw, first + rules.up_steps
            if value == -np.inf:
                continue
            count = 0
            for step in range(first, steps):
                # What the ramps let the unit reach.
                if run > 0 and step == first:
                    _insert(pieces, count, rules.startup_ramp - rules.min_mw, 0.0)
                else:
                    _insert(pieces, count, rules.ramp_up + rules.ramp_down, 0.0)
                    left -= rules.ramp_down
                count, rise, _, _ = _clip(pieces, count + 1, left, rules.min_mw, rules.max_mw)
                left = max(left, rules.min_mw)

                # This step's reward.
                value += rise + constants[row, step] + slopes[row, step] * left
                for piece in range(count):
                    pieces[piece, _SLOPE] += slopes[row, step]
                for kink in range(kinks.shape[2]):
                    value -= drops[row, step, kink] * max(left - kinks[row, step, kink], 0.0)
                    count = _bend(pieces, count, kinks[row, step, kink] - left, drops[row, step, kink])

                # An earlier run that is better at every output can do all that this one could.
                at_min, tilt = chords[step, 0], chords[step, 1]
                if value + _peak(pieces, count, np.inf, tilt)[1] <= at_min + tilt * (left - rules.min_mw):
                    break
                width, rise = 0.0, 0.0
                for piece in range(count):
                    width += pieces[piece, _WIDTH]
                    rise += pieces[piece, _WIDTH] * pieces[piece, _SLOPE]
                if width >= rules.max_mw - rules.min_mw - _TINY and value > at_min:
                    chords[step, 0], chords[step, 1] = value, rise / max(width, _TINY)

                # The run may end here: with a stop, or with the day.
                offset, rise = _peak(pieces, count, np.inf, 0.0)
                peaks[run, step] = left + offset
                if step < steps - 1:
                    if step + 1 < earliest_stop or left > rules.shutdown_ramp + _TINY:
                        continue
                    offset, rise = _peak(pieces, count, rules.shutdown_ramp - left, 0.0)
                    rise -= rules.stop_cost
                if value + rise > ended[step + 1]:
                    ended[step + 1], ended_run[step + 1], ended_output[step + 1] = value + rise, run, left + offset

        end = -1
        rewards[row] = -np.inf if rules.initial_mw else 0.0
        for step in range(steps + 1):
            if ended[step] > rewards[row]:
                rewards[row], end = ended[step], step
        while end > 0:
            run, level = ended_run[end], ended_output[end]
            for step in range(end - 1, max(run - 1, 0) - 1, -1):
                if step < end - 1:
                    level = min(max(peaks[run, step], level - rules.ramp_up), level + rules.ramp_down)
                on[row, step], output[row, step] = 1.0, level
            end = stop_before[run]
    return rewards, on, output


@compiled
def schedule_battery(rules: BatteryRules, widths: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return each row's inflows of most reward, in MWh a step, and its water values: what a stored MWh is worth.

    A step's reward is concave in its inflow. From full discharge upward it has pieces of these widths and slopes,
    which are row × step × piece. The day ends with at least the charge that it began with.
    """
    rows, steps, moves = widths.shape
    inflows, water_values = np.empty((rows, steps)), np.empty((rows, steps))
    pieces = np.empty((moves * (steps + 1), 2))
    starts, value_range = np.empty((steps, moves)), np.empty((steps, 2))
    least_inflow = -rules.hours * rules.power_mw / rules.discharge_efficiency
    for row in range(rows):
        count, left = 0, rules.start_mwh
        for step in range(steps):
            left += least_inflow
            for move in range(moves):
                width, slope = widths[row, step, move], slopes[row, step, move]
                starts[step, move] = 0.0
                if width > 0:
                    starts[step, move] = left + _insert(pieces, count, width, slope)
                    count += 1
                    for earlier in range(move):
                        if slopes[row, step, earlier] < slope:
                            starts[step, earlier] += width
            floor = rules.floor_mwh if step < steps - 1 else rules.start_mwh
            count, _, slope_below, slope_above = _clip(pieces, count, left, floor, rules.ceiling_mwh)
            left = max(left, floor)
            value_range[step, 0], value_range[step, 1] = -slope_below, -slope_above

        level, water_value = left + _peak(pieces, count, np.inf, 0.0)[0], 0.0
        for step in range(steps - 1, -1, -1):
            inflow = least_inflow
            for move in range(moves):
                inflow += min(max(level - starts[step, move], 0.0), widths[row, step, move])
            water_value = min(max(water_value, value_range[step, 0]), value_range[step, 1])
            inflows[row, step], water_values[row, step] = inflow, water_value
            level -= inflow
    return inflows, water_values
