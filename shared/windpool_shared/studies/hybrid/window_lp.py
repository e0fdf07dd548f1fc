"""The LP of one window of the rolling horizon, as the arrays that the compiled simplex method works on.

Power is in shares of capacity here, and money in top prices. Each row counts as a variable too, whose value is the
row's left side, and every variable has two finite bounds.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.studies.hybrid.problem import Plant

Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, so that compiled code need not test for a negative index."""
NO_LIMIT = 8.0
"""A bound that no ramp's row can reach."""


class Blocks(NamedTuple):
    """Where each block of variables starts: first the columns, and from `used` on the rows."""

    output: int
    charge: int
    discharge: int
    excess: int
    off_plan: int
    used: int
    stored: int
    ramp_up: int
    ramp_down: int
    deviation: int

    @classmethod
    def of(cls, hours: int) -> "Blocks":
        sizes = [hours, hours, hours, hours, 2, hours, hours, hours, hours]
        return cls(0, *np.cumsum(sizes).tolist())


class Rules(NamedTuple):
    """What the bounds of each window, and the state after it, follow from."""

    floor: float
    ceiling: float
    start: float
    efficiency: float
    slope: float
    base: float


class WindowLP(NamedTuple):
    """Maximise costs·x, with lower ≤ x ≤ upper, where x is the columns followed by `matrix` times the columns."""

    matrix: Floats
    entry_rows: Indices
    entry_columns: Indices
    entries: Floats
    """The matrix's nonzeros. Their rows are numbered as variables, after the columns."""
    costs: Floats
    lower: Floats
    upper: Floats
    discounts: Floats


def rules_of(plant: Plant) -> Rules:
    parameters, battery = plant.parameters, plant.battery
    energies = (mwh / parameters.capacity_mw for mwh in (battery.floor_mwh, battery.ceiling_mwh, battery.start_mwh))
    floor, ceiling, start = energies
    return Rules(floor, ceiling, start, battery.charge_efficiency, parameters.ramp_slope, parameters.ramp_base)


def window_lp(plant: Plant, hours: int) -> WindowLP:
    """Return the parts of the LP that all windows share. Prices, weather and the state are filled in hour by hour."""
    parameters, efficiency, at = plant.parameters, plant.battery.charge_efficiency, Blocks.of(hours)
    discounts: Floats = parameters.discount ** np.arange(hours, dtype=np.float64)
    costs, lower, upper = np.zeros((3, at.deviation + 1))

    stored_per_mw = np.outer([efficiency, -1 / efficiency], discounts).ravel()
    costs[at.charge : at.excess] = stored_per_mw * plant.design.proxy_price / plant.price_scale
    costs[at.excess : at.off_plan] = -discounts * plant.penalty / plant.price_scale
    costs[at.off_plan : at.used] = -plant.deviation_penalty / plant.price_scale

    upper[: at.used] = 1.0
    upper[at.charge : at.excess] = plant.battery.power_mw / parameters.capacity_mw
    if parameters.hard_ramp:
        upper[at.excess : at.off_plan] = 0.0
    lower[at.ramp_up : at.deviation] = -NO_LIMIT
    upper[at.ramp_up : at.deviation] = parameters.ramp_base

    matrix = _matrix(hours, efficiency, parameters.ramp_slope)
    rows, columns = (places.astype(np.uint32) for places in np.nonzero(matrix))
    return WindowLP(matrix, rows + np.uint32(at.used), columns, matrix[rows, columns], costs, lower, upper, discounts)


def _matrix(hours: int, efficiency: float, slope: float) -> Floats:
    """Return the rows for a window's hours k, with output P, charge c, discharge d, excess e and efficiency η:

    used:       0 ≤ P_k + c_k − d_k ≤ usable_k
    stored:     floor − stored_before ≤ Σ_{j ≤ k} (η·c_j − d_j / η) ≤ ceiling − stored_before
    ramp_up:    P_k − (1 + slope)·P_{k−1} − e_k ≤ base
    ramp_down:  (1 − slope)·P_{k−1} − P_k − e_k ≤ base
    deviation:  P_0 − over + under = planned_before
    """
    now, before, so_far = np.eye(hours), np.eye(hours, k=-1), np.tri(hours)
    none, neither = np.zeros((hours, hours)), np.zeros((hours, 2))
    blocks = [
        [now, now, -now, none, neither],
        [none, efficiency * so_far, -so_far / efficiency, none, neither],
        [now - (1 + slope) * before, none, none, -now, neither],
        [(1 - slope) * before - now, none, none, -now, neither],
        [now[:1], none[:1], none[:1], none[:1], np.array([[-1.0, 1.0]])],
    ]
    return np.block(blocks)
