"""The rolling horizon with each window's LP as it is written down, through the solver. The fast path must equal it."""

from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_shared.studies.hybrid.problem import Dispatch, ImpossibleHourError, Plant
from windpool_worker.constraints.battery import BatteryFlows, add_battery
from windpool_worker.solvers import Block, Model, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError


@dataclass(frozen=True)
class Past:
    """What the hour before a window has left: its output, its plan for the next hour, and the stored energy."""

    delivered: float
    planned: float
    stored_mwh: float


def window_model(plant: Plant, usable: Floats, prices: Floats, past: Past | None) -> tuple[Model, Block, BatteryFlows]:
    """Return the LP of one window, its output P_k in each hour k, and its battery. It minimises the negative of:

    maximise  Σ_k discount^k·(price_k·P_k + proxy_price·(stored_k − stored_{k−1})), less the two penalties
    balance:  P_k = used_k + discharge_k − charge_k,  with 0 ≤ P_k ≤ capacity_mw and 0 ≤ used_k ≤ usable_k
    """
    model, hours, battery = Model(), len(usable), plant.battery
    discounts = plant.parameters.discount ** np.arange(hours, dtype=np.float64)
    if past and battery.energy_mwh:
        battery = replace(battery, soc_start=past.stored_mwh / battery.energy_mwh)

    output = model.variables("output", hours, cost=-discounts * prices, upper=plant.parameters.capacity_mw)
    used = model.variables("used", hours, upper=usable)
    flows = add_battery(model, battery, hours)
    inflow = {
        flows.charge: discounts * battery.charge_efficiency,
        flows.discharge: -discounts / battery.discharge_efficiency,
    }
    model.add_cost(inflow, -plant.design.proxy_price)
    model.equal("balance", {output: 1.0, used: -1.0, flows.discharge: -1.0, flows.charge: 1.0}, 0.0)

    _add_ramp_limits(model, plant, output, discounts, past)
    if past:
        _add_deviation(model, plant, output, past)
    return model, output, flows


def _add_ramp_limits(model: Model, plant: Plant, output: Block, discounts: Floats, past: Past | None) -> None:
    """Add the ramp limits, but for a run's first hour. Excess costs discount^k·penalty, or `hard_ramp` forbids it.

    ramp_up:    P_k − P_{k−1} ≤ ramp_slope·P_{k−1} + ramp_base·capacity_mw + excess_k
    ramp_down:  P_{k−1} − P_k ≤ ramp_slope·P_{k−1} + ramp_base·capacity_mw + excess_k
    """
    parameters, hours = plant.parameters, output.size
    most_excess = 0 if parameters.hard_ramp else np.inf
    excess = model.variables("excess", hours, cost=discounts * plant.penalty, upper=most_excess)
    now, before = np.eye(hours), np.eye(hours, k=-1)
    limited = slice(0 if past else 1, None)
    # P_{−1} is a constant, so it stands on the right side of the first row.
    constant = now[0] * (past.delivered if past else 0.0)
    for name, sign in (("ramp_up", 1), ("ramp_down", -1)):
        ramp_less_slope = sign * (now - before) - parameters.ramp_slope * before
        right_side = plant.ramp_limit(constant) + sign * constant
        model.at_most(name, {output: ramp_less_slope[limited], excess: -now[limited]}, right_side[limited])


def _add_deviation(model: Model, plant: Plant, output: Block, past: Past) -> None:
    """Charge each MW off the hour-ahead schedule at deviation_share·penalty.

    deviation:  P_0 − over + under = what was planned for this hour, an hour ago
    """
    off_plan = model.variables("off_plan", 2, cost=plant.deviation_penalty)
    model.equal("deviation", {output: np.eye(output.size)[0], off_plan: np.array([-1.0, 1.0])}, past.planned)


def roll(solver: Solver, plant: Plant, usable: Floats, prices: Floats) -> Dispatch:
    """Dispatch a run hour by hour: solve the window that starts at each, and carry out only its first hour."""
    battery, past = plant.battery, None
    done = np.empty((len(usable), 4))
    for hour, expected in enumerate(usable):
        model, output, flows = window_model(plant, expected, prices[hour : hour + len(expected)], past)
        solution = solver.solve(model, SolveOptions(tolerance=1e-9))
        if solution.status is Status.INFEASIBLE:
            raise ImpossibleHourError(Dispatch(*done[:hour].T))
        if solution.status is not Status.OPTIMAL:
            raise UnsolvedError(solution)

        delivered, planned = solution.value(output)[:2]
        flow = np.maximum(flows.net(solution)[:1], -delivered)
        stored: float = (past.stored_mwh if past else battery.start_mwh) + battery.inflow_mwh(flow, 1)[0]
        past = Past(delivered, planned, min(max(stored, battery.floor_mwh), battery.ceiling_mwh))
        done[hour] = delivered, flow[0], planned, -solution.objective
    return Dispatch(*done.T)
