"""The days of a system as independent unit commitment problems, for any builds. Each LP keeps its last basis."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, GAS, BuildPlan, System
from windpool_worker.solvers import PersistentModel, Solution, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, optimum
from windpool_worker.studies.expansion.formulation import BoundedPlan, UnitCommitment, daily_allowances, solve_milp
from windpool_worker.studies.expansion.rounding import dive

TARGET, RELIABILITY = 0, 1
"""The two constraints that tie the days together. Their usage is in MWh, and their prices are per MWh."""
NO_PRICES = np.zeros(2)
_DAYS_A_MODEL = 8
"""Few enough for Gurobi's size-limited licence, and enough to spread the overhead of a call."""
_DAYS_KEPT_LOADED = 400
"""A year in the solver takes about 100 MB. Later days keep only their basis."""


@dataclass(frozen=True, eq=False)
class RelaxedDays:
    """Each day's optimum with a fractional commitment. The first axis of each array is the day."""

    values: Floats
    """The cost, with the usage at its prices."""
    usage: Floats
    gradients: Floats
    """How `values` change with each entry of `units`."""
    hourly_duals: Floats
    """Day × 4 × hour: of the balance, the energy balance, the switching and the ramp."""
    target_duals: Floats


def usage_of(system: System, plan: BuildPlan) -> Floats:
    """Return, as day × 2, the MWh that count against the target, and against the reliability standard."""
    lost = system.flows(plan)["unmet"].sum(axis=1)
    return np.column_stack([np.maximum(plan.gas.sum(axis=1) + lost - daily_allowances(system), 0), lost])


def operating_costs(system: System, plan: BuildPlan) -> Floats:
    """Return each day's cost of fuel, starts and lost load."""
    parameters = system.parameters
    fuel = system.marginal_costs * plan.gas.sum(axis=1)
    starts = parameters.start_cost * system.starts(plan).sum(axis=1)
    return np.asarray(fuel + starts + parameters.lost_load_price * system.flows(plan)["unmet"].sum(axis=1))


class Subproblems:
    """The LPs of all days, a few days to a model. New builds change only their bounds, and new prices their costs."""

    def __init__(self, system: System, solver: Solver, stack: ExitStack) -> None:
        self._system, self._solver = system, solver
        self._blocks: list[tuple[Ints, UnitCommitment, PersistentModel]] = []
        for first in range(0, len(system.days), _DAYS_A_MODEL):
            days = np.arange(first, min(first + _DAYS_A_MODEL, len(system.days)))
            form = UnitCommitment(system.only(days), system.existing)
            persistent = stack.enter_context(solver.persistent(form.model, SolveOptions(relaxed=True)))
            self._blocks.append((days, form, persistent))

    def relaxed(self, units: Floats, prices: Floats) -> RelaxedDays:
        """Solve each day with a fractional commitment."""
        parts = [
            self._read_block(form, persistent, self._solve(form, persistent, units, prices), prices)
            for _, form, persistent in self._each_block()
        ]
        return RelaxedDays(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def solve_integer(self, units: Floats, prices: Floats) -> tuple[BuildPlan, Floats]:
        """Return an integer dispatch of every day, and a bound on each day's cost with its usage at the prices.

        Each day is rounded by diving, and solved as a MILP only where that gives no feasible dispatch.
        """
        plans, bounds = [], []
        for days, form, persistent in self._each_block():
            relaxed = self._solve(form, persistent, units, prices)
            bounds.append(self._costs_and_usage(form, relaxed, prices)[0])
            integer = dive(form.operation, persistent, relaxed, units[GAS])
            plan = form.operation.plan(units, integer or relaxed)
            oversupplied = form.system.oversupplied(plan)
            for place, day in enumerate(days):
                if integer and not oversupplied[place].any():
                    plans.append(plan.only(np.array([place])))
                    continue
                exact = self.solve_day(day, units, prices, self._system.parameters.mip_gap)
                if exact.plan is None:
                    raise UnsolvedError
                plans.append(exact.plan)
        return BuildPlan.joined(plans), np.concatenate(bounds)

    def solve_day(self, day: int, units: Floats, prices: Floats, mip_gap: float) -> BoundedPlan:
        """Solve one day's MILP. The bound is on that day's cost with its usage at the prices."""
        form = UnitCommitment(self._system.only(np.array([day])), units)
        form.model.add_cost({form.counted: prices[TARGET], form.operation.lost: prices[RELIABILITY]})
        return solve_milp(form, self._solver, SolveOptions(mip_gap=mip_gap, lean=True))

    def replay(self, units: Floats) -> tuple[BuildPlan, float]:
        """Return the least-cost dispatch with no target, and a bound on the whole system's cost a year."""
        system = self._system
        plan, bounds = self.solve_integer(units, NO_PRICES)
        return plan, system.first_stage_cost(units) + DAYS_A_YEAR * float(system.days.probabilities @ bounds)

    def _each_block(self) -> Iterator[tuple[Ints, UnitCommitment, PersistentModel]]:
        """Yield the days and the model of each block. One beyond _DAYS_KEPT_LOADED is unloaded after its turn."""
        for days, form, persistent in self._blocks:
            yield days, form, persistent
            if days[0] >= _DAYS_KEPT_LOADED:
                persistent.unload()

    def _solve(self, form: UnitCommitment, persistent: PersistentModel, units: Floats, prices: Floats) -> Solution:
        for variables, (lower, upper) in form.bounds(units).items():
            persistent.set_bounds(variables, lower, upper)
        persistent.set_costs(form.counted, prices[TARGET])
        persistent.set_costs(form.operation.lost, self._system.parameters.lost_load_price + prices[RELIABILITY])
        return optimum(persistent)

    def _costs_and_usage(self, form: UnitCommitment, solution: Solution, prices: Floats) -> tuple[Floats, Floats]:
        """Return each day's cost with its usage at the prices, and that usage."""
        operation, parameters = form.operation, form.system.parameters
        gas, starts, lost = (
            operation.by_day(solution.value(variables)).sum(axis=1)
            for variables in (operation.gas.output, operation.gas.starts, operation.lost)
        )
        usage = np.column_stack([np.maximum(gas + lost - daily_allowances(form.system), 0), lost])
        costs = form.system.marginal_costs * gas + parameters.start_cost * starts + parameters.lost_load_price * lost
        return costs + usage @ prices, usage

    def _read_block(
        self, form: UnitCommitment, persistent: PersistentModel, solution: Solution, prices: Floats
    ) -> tuple[Floats, ...]:
        """Return the arrays of a `RelaxedDays`, in its order, for the days of one block."""
        operation = form.operation
        rows = (operation.balance, operation.battery.balance, operation.switching, form.ramp)
        return (
            *self._costs_and_usage(form, solution, prices),
            form.gradients(persistent.reduced_costs(solution)),
            np.stack([operation.by_day(solution.dual(block)) for block in rows], axis=1),
            -solution.dual(form.counting),
        )
