"""The battery's rows, for every model that has one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.battery import Battery
from windpool_worker.solvers import Block, Model, Solution, diagonal, selection_matrix


@dataclass(frozen=True)
class BatteryFlows:
    """A battery's variables, and its rows of energy balance.

    Flows are in MW at the terminals, and the stored energy is in MWh at the end of each step.
    """

    battery: Battery
    charge: Block
    discharge: Block
    stored: Block
    balance: Block

    def net(self, solution: Solution) -> Floats:
        """Return the one flow a step that stores as much as the solution's two do, and draws no more than they do."""
        charge, discharge = solution.value(self.charge), solution.value(self.discharge)
        return self.battery.flow(self.battery.inflow_mwh(charge, 1) + self.battery.inflow_mwh(-discharge, 1), 1)


def previous_steps(steps: int, runs: int = 1, cyclic: bool = False) -> Ints:
    """Return the number of the step before each, for `runs` of `steps` that lie one after the other.

    Before a run's first step comes its last if it is `cyclic`, and otherwise −1.
    """
    before = np.roll(np.arange(runs * steps).reshape(runs, steps), 1, axis=1)
    if not cyclic:
        before[:, 0] = -1
    return before.ravel()


def add_battery(
    model: Model,
    battery: Battery,
    steps: int,
    hours: float = 1.0,
    *,
    runs: int = 1,
    count: Block | None = None,
    cyclic: bool = False,
    refilled: bool = False,
) -> BatteryFlows:
    """Add a battery, or as many as the variable `count` says, that goes through separate `runs` of `steps`.

    Each run starts at `soc_start`, or if `cyclic` where it ends. If `refilled`, it ends with at least `soc_start`.
    With N batteries, in steps of Δ hours:

    energy_balance      stored[t] = (1 − self_discharge)^Δ·stored[t−1] + Δ·(η_charge·charge − discharge / η_discharge)
    charge_limit        charge ≤ N·power_mw, and discharge_limit likewise
    soc_min, soc_max    N·soc_min·energy_mwh ≤ stored ≤ N·soc_max·energy_mwh

    Without `count`, the limits are bounds and not rows.
    """
    size, before = runs * steps, previous_steps(steps, runs, cyclic)
    retention = battery.retention(hours)
    floor = np.full(size, battery.floor_mwh)
    floor[steps - 1 :: steps] = battery.start_mwh if refilled else battery.floor_mwh
    power, ceiling = (np.inf, np.inf) if count else (battery.power_mw, battery.ceiling_mwh)
    charge = model.variables("charge", size, upper=power)
    discharge = model.variables("discharge", size, upper=power)
    stored = model.variables("stored", size, lower=0.0 if count else floor, upper=ceiling)
    change = {
        stored: diagonal(np.ones(size)) - selection_matrix(before, size, retention),
        charge: -hours * battery.charge_efficiency,
        discharge: hours / battery.discharge_efficiency,
    }
    carried = np.where(before < 0, retention * battery.start_mwh, 0.0)
    if count is None:
        return BatteryFlows(battery, charge, discharge, stored, model.equal("energy_balance", change, carried))
    balance = model.equal("energy_balance", {**change, count: -carried[:, None]}, 0.0)
    each = np.ones((size, 1))
    model.at_most("charge_limit", {charge: 1.0, count: -battery.power_mw * each}, 0.0)
    model.at_most("discharge_limit", {discharge: 1.0, count: -battery.power_mw * each}, 0.0)
    model.at_most("soc_max", {stored: 1.0, count: -battery.ceiling_mwh * each}, 0.0)
    if floor.any():
        model.at_least("soc_min", {stored: 1.0, count: -floor[:, None]}, 0.0)
    return BatteryFlows(battery, charge, discharge, stored, balance)


def forbid_both(
    model: Model, flows: BatteryFlows, most_charge: ArrayLike, most_discharge: ArrayLike, steps: Ints | None = None
) -> Block:
    """Forbid simultaneous charge and discharge in `steps` (by default all), by a binary and big-M rows.

    charge_only       charge ≤ most_charge·charging
    discharge_only    discharge ≤ most_discharge·(1 − charging)
    """
    size = flows.charge.size
    steps = np.arange(size) if steps is None else steps
    up, down = (np.broadcast_to(most, size)[steps] for most in (most_charge, most_discharge))
    charging, picked = model.variables("charging", len(steps), upper=1.0, integer=True), selection_matrix(steps, size)
    model.at_most("charge_only", {flows.charge: picked, charging: diagonal(-up)}, 0.0)
    model.at_most("discharge_only", {flows.discharge: picked, charging: diagonal(down)}, down)
    return charging
