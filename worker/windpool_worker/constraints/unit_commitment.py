"""The rows of unit commitment, for every model that has thermal plant: the formulation with three binaries a step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.thermal_unit import Unit
from windpool_worker.constraints.battery import previous_steps
from windpool_worker.solvers import Block, Model, diagonal, selection_matrix


@dataclass(frozen=True)
class Commitment:
    """The variables of like units: how many are on, how many start and stop, and their output in MW."""

    on: Block
    starts: Block
    stops: Block
    output: Block


def add_commitment(
    model: Model, min_mw: float, max_mw: float, before: Ints, most: float = 1, initially_on: float = 0
) -> Commitment:
    """Add up to `most` like units. `before` is the step before each. Where it is −1, `initially_on` units were on.

    output_min, output_max   min_mw·on[t] ≤ output[t] ≤ max_mw·on[t]
    switching                on[t] − on[t−1] = starts[t] − stops[t]
    """
    size = len(before)
    on = model.variables("on", size, upper=most, integer=True)
    starts = model.variables("starts", size, upper=most)
    stops = model.variables("stops", size, upper=most)
    output = model.variables("output", size, upper=most * max_mw)
    model.at_most("output_max", {output: 1.0, on: -max_mw}, 0.0)
    model.at_least("output_min", {output: 1.0, on: -min_mw}, 0.0)
    model.equal("switching", {on: change(before), starts: -1.0, stops: 1.0}, initially_on * (before < 0))
    return Commitment(on, starts, stops, output)


def change(before: Ints) -> sparse.csr_array:
    """Return the term for each step's value less that of the step before."""
    return sparse.csr_array(diagonal(np.ones(len(before))) - selection_matrix(before, len(before)))


@dataclass(frozen=True)
class _Horizon:
    """Separate runs of steps, one after the other."""

    steps: int
    hours: float
    runs: int

    @property
    def step(self) -> Ints:
        """Each step's number within its run."""
        return np.tile(np.arange(self.steps), self.runs)

    def lagged(self, factors: ArrayLike, lags: ArrayLike) -> sparse.csr_array:
        """Return the term for Σ_k factors[k]·x[t − lags[k]], within a run."""
        factors, lags = np.broadcast_arrays(np.atleast_1d(factors), np.atleast_1d(lags))
        earlier = self.step[:, None] - lags
        rows, terms = np.nonzero((earlier >= 0) & (earlier < self.steps) & (factors != 0))
        size = self.runs * self.steps
        return sparse.csr_array((factors[terms].astype(float), (rows, rows - lags[terms])), shape=(size, size))


def add_unit(model: Model, unit: Unit, steps: int, hours: float, runs: int) -> tuple[Commitment, Block]:
    """Add one unit for separate `runs`. Return its commitment, and its output by step × piece of its cost curve."""
    horizon = _Horizon(steps, hours, runs)
    own = add_commitment(model, unit.min_mw, unit.max_mw, previous_steps(steps, runs), initially_on=unit.initially_on)
    pieces = _add_fuel_curve(model, unit, own)
    _add_minimum_times(model, unit, own, horizon)
    _add_ramp_limits(model, unit, own, horizon)
    _add_trajectory_limits(model, unit, own, horizon)
    return own, pieces


def _add_fuel_curve(model: Model, unit: Unit, own: Commitment) -> Block:
    """Split the output into the pieces of the cost curve, and return those.

    fuel_curve   output[t] = Σ_k pieces[t, k],   0 ≤ pieces[t, k] ≤ a piece's width

    The curve is convex, so the cheaper pieces fill first.
    """
    ends = unit.cost_curve()[0]
    count = len(ends) - 1
    pieces = model.variables("pieces", own.output.size * count, upper=ends[1])
    summed = sparse.csr_array(sparse.kron(sparse.eye_array(own.output.size), np.ones((1, count))))
    model.equal("fuel_curve", {own.output: -1.0, pieces: summed}, 0.0)
    return pieces


def _add_minimum_times(model: Model, unit: Unit, own: Commitment, horizon: _Horizon) -> None:
    """Add the minimum up and down times.

    min_on          Σ_{k < minimum up time} starts[t−k] ≤ on[t]
    min_off         Σ_{k < minimum down time} stops[t−k] ≤ 1 − on[t]
    initial_state   on[t] = on[−1], for as long as the minimum time that began before the day lasts
    """
    up_time, down_time = (min(least, horizon.steps) for least in unit.least_steps(horizon.hours))
    model.at_most("min_on", {own.starts: horizon.lagged(1, np.arange(up_time)), own.on: -1.0}, 0.0)
    model.at_most("min_off", {own.stops: horizon.lagged(1, np.arange(down_time)), own.on: 1.0}, 1.0)
    if len(held := np.flatnonzero(horizon.step < unit.held_steps(horizon.hours))):
        model.equal("initial_state", {own.on: selection_matrix(held, own.on.size)}, unit.initially_on)


def _add_ramp_limits(model: Model, unit: Unit, own: Commitment, horizon: _Horizon) -> None:
    """Add the ramp limits. With RU and RD the ramps, and SU and SD the start-up and shut-down ramps:

    ramp_up     output[t] − output[t−1] ≤ RU·on[t] + (SU − RU)·starts[t] − min_mw·stops[t]
    ramp_down   output[t−1] − output[t] ≤ RD·on[t−1] + (SD − RD)·stops[t] − min_mw·starts[t]
    """
    (ramp_up, ramp_down), (startup_ramp, shutdown_ramp) = unit.ramps(horizon.hours), unit.jumps(horizon.hours)
    rise, is_first = horizon.lagged([1, -1], [0, 1]), horizon.step == 0
    model.at_most(
        "ramp_up",
        {own.output: rise, own.on: -ramp_up, own.starts: ramp_up - startup_ramp, own.stops: unit.min_mw},
        is_first * unit.initial_mw,
    )
    was_on = horizon.lagged(1, 1)
    model.at_most(
        "ramp_down",
        {own.output: -rise, own.on: -ramp_down * was_on, own.stops: ramp_down - shutdown_ramp, own.starts: unit.min_mw},
        is_first * (ramp_down * unit.initially_on - unit.initial_mw),
    )


def _add_trajectory_limits(model: Model, unit: Unit, own: Commitment, horizon: _Horizon) -> None:
    """Add valid inequalities. They follow from the other rows where `on` is integer, and tighten the LP relaxation.

    startup_limit    output[t] ≤ max_mw·on[t] − Σ_{k < minimum up time} (max_mw − SU − k·RU)⁺·starts[t−k]
    shutdown_limit   output[t] ≤ max_mw·on[t] − Σ_{k < minimum up time} (max_mw − SD − k·RD)⁺·stops[t+1+k]
    """
    (ramp_up, ramp_down), (startup_ramp, shutdown_ramp) = unit.ramps(horizon.hours), unit.jumps(horizon.hours)
    lags = np.arange(min(unit.least_steps(horizon.hours)[0], horizon.steps))
    after_start: Floats = np.maximum(unit.max_mw - startup_ramp - ramp_up * lags, 0)
    before_stop: Floats = np.maximum(unit.max_mw - shutdown_ramp - ramp_down * lags, 0)
    headroom = {own.output: 1.0, own.on: -unit.max_mw}
    model.at_most("startup_limit", {**headroom, own.starts: horizon.lagged(after_start, lags)}, 0.0)
    model.at_most("shutdown_limit", {**headroom, own.stops: horizon.lagged(before_stop, -1 - lags)}, 0.0)
