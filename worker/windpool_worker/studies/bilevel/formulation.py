"""Both LPs as they are written down. The fast path must equal them."""

from typing import NamedTuple

import numpy as np

from windpool_shared.results import Status
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_worker.constraints.battery import BatteryFlows, add_battery
from windpool_worker.constraints.cvar import Cvar, add_cvar
from windpool_worker.solvers import Block, Model, Solver, Terms
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.bilevel.levels import OPTIONS, LeastCost, LeastRisk, add_shares, move_within_limit


class UpperLevel(NamedTuple):
    model: Model
    shares: Block
    shortfall: Block
    risk_limit: Block
    balance: Block
    flows: BatteryFlows


def lower_level(lower: Shortfall) -> tuple[Model, Block, Block]:
    """Return the model that minimises the CVaR of the shortfall, its shares, and its rows of shortfall."""
    model, shares, cvar, shortfall = _risk_model(lower)
    model.add_cost(cvar.terms)
    return model, shares, shortfall


def least_risk(lower: Shortfall, solver: Solver) -> LeastRisk:
    """Solve the lower level."""
    model, shares, shortfall = lower_level(lower)
    solution = solver.solve(model, OPTIONS)
    if solution.status is not Status.OPTIMAL:
        raise UnsolvedError(solution)
    return LeastRisk(lower.made_feasible(solution.value(shares)), solution.dual(shortfall) * lower.tail)


def upper_level(lower: Shortfall, upper: Backup, capacity_mw: float, limit: float) -> UpperLevel:
    """Return the upper level. Beside the lower level's rows and the battery's, with f = capacity_mw·forecast @ x:

    minimise      Δ·Σ (reserve_price·reserve + emergency_price·emergency − sell_price·sold)
    risk_limit    CVaR ≤ limit
    balance       f + reserve + emergency + discharge = demand / inverter_efficiency + charge + sold + curtailed
    sale_limit    sold ≤ f
    """
    model, shares, cvar, shortfall = _risk_model(lower)
    risk_row = model.at_most("risk_limit", cvar.terms, limit + lower.rounding / 10)
    steps, hours, output = len(upper.need), upper.hours, capacity_mw * lower.forecast
    flows = add_battery(model, upper.battery, steps, hours)
    reserve = model.variables("reserve", steps, cost=hours * upper.reserve_price, upper=upper.reserve_limit)
    emergency = model.variables("emergency", steps, cost=hours * upper.emergency_price)
    sold, curtailed = (
        model.variables("sold", steps, cost=-hours * upper.sell_price),
        model.variables("curtailed", steps),
    )
    given: Terms = {shares: output, reserve: 1.0, emergency: 1.0, flows.discharge: 1.0}
    balance = model.equal("balance", {**given, flows.charge: -1.0, sold: -1.0, curtailed: -1.0}, upper.need)
    model.at_most("sale_limit", {sold: 1.0, shares: -output}, 0.0)
    return UpperLevel(model, shares, shortfall, risk_row, balance, flows)


def least_cost(
    lower: Shortfall, upper: Backup, capacity_mw: float, least: LeastRisk, limit: float, solver: Solver
) -> LeastCost:
    """Solve the upper level."""
    model, shares, shortfall, risk_row, balance, flows = upper_level(lower, upper, capacity_mw, limit)
    solution = solver.solve(model, OPTIONS)
    if solution.status is not Status.OPTIMAL:
        raise UnsolvedError(solution)
    risk_price = -float(solution.dual(risk_row)[0])
    proof = {
        "stress": solution.dual(shortfall) * lower.tail / (risk_price or 1.0),
        "risk_price": risk_price,
        "prices": solution.dual(balance) / upper.hours,
        "values": -solution.dual(flows.balance),
    }
    return LeastCost(move_within_limit(lower, solution.value(shares), least.shares, limit), proof)


def _risk_model(lower: Shortfall) -> tuple[Model, Block, Cvar, Block]:
    """Return a model of the shares and their CVaR, and its blocks. It has a row for each step:

    shortfall    excess + threshold ≥ target − forecast @ x
    """
    model, steps = Model(), len(lower.target)
    shares = add_shares(model, lower)
    cvar = add_cvar(model, np.full(steps, 1 / steps), 1 - lower.tail / steps, least_loss=0.0)
    return model, shares, cvar, model.at_least("shortfall", cvar.above({shares: -lower.forecast}), lower.target)
