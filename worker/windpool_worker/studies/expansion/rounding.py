"""An integer unit commitment for given builds, by diving: the LP relaxation is rounded a few hours at a time."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.results import Status
from windpool_worker.solvers import PersistentModel, Solution
from windpool_worker.studies.expansion.formulation import Operation

INTEGER_TOLERANCE = 1e-6
_ROUND_UP_FROM = 0.4
_NEARLY_AS_CLOSE = 0.1


@dataclass(frozen=True)
class _Step:
    """Bounds on the turbines that are on, by day and hour, and the LP's solution within them."""

    lower: Floats
    upper: Floats
    solution: Solution


def dive(operation: Operation, persistent: PersistentModel, relaxed: Solution, turbines: float) -> Solution | None:
    """Round a fractional commitment step by step, and return the integer solution. None if an LP becomes infeasible.

    The model is left with the bounds that it had.
    """
    shape = operation.system.days.demand.shape
    step = _Step(np.zeros(shape), np.full(shape, turbines), relaxed)
    try:
        while step.solution.status is Status.OPTIMAL:
            on = operation.by_day(step.solution.value(operation.gas.on))
            if np.abs(on - on.round()).max() <= INTEGER_TOLERANCE:
                return step.solution
            step = _round_closest(operation, persistent, step, on)
        return None
    finally:
        persistent.set_bounds(operation.gas.on, 0.0, turbines)


def _round_closest(operation: Operation, persistent: PersistentModel, last: _Step, on: Floats) -> _Step:
    """Round the hours of each day that are closest to an integer. A day that would lose load is rounded up."""

    def solve_rounded(up: Flags, down: Flags) -> _Step:
        lower, upper = np.where(up, np.ceil(on), last.lower), np.where(down, np.floor(on), last.upper)
        persistent.set_bounds(operation.gas.on, lower.ravel(), upper.ravel())
        return _Step(lower, upper, persistent.solve())

    def lost(step: _Step) -> Floats:
        return np.asarray(operation.by_day(step.solution.value(operation.lost)).sum(axis=1, keepdims=True))

    rounded = np.floor(on + 1 - _ROUND_UP_FROM)
    distance = np.abs(on - rounded)
    fractional = distance > INTEGER_TOLERANCE
    closest = np.where(fractional, distance, np.inf).min(axis=1, keepdims=True)
    chosen = fractional & (distance <= closest + _NEARLY_AS_CLOSE)
    up, down = chosen & (rounded > on), chosen & (rounded < on)

    trial = solve_rounded(up, down)
    harmful = down
    if trial.solution.status is Status.OPTIMAL:
        harmful = down & (lost(trial) > lost(last) + INTEGER_TOLERANCE)
    return solve_rounded(up | harmful, down & ~harmful) if harmful.any() else trial
