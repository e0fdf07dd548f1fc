"""The second stage, outcome by outcome, with a solver. Each price day has one small model, where only bounds change."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.thermal_unit import Unit
from windpool_shared.results import SOLVED
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.solvers import Model, PersistentModel, Solution, SolveOptions, Solver
from windpool_worker.solvers.endings import optimum, until_out_of_time
from windpool_worker.studies.bidding.stages import add_operation

_INTEGRALITY = 1e-6
_ROUNDING_THRESHOLDS = (0.5, 0.2, 0.8)
_EXACT = SolveOptions(mip_gap=1e-9, lean=True)
_RELAXED = SolveOptions(relaxed=True)


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each outcome's best profit under some offers, and its slope in them. Profit is concave, so these bound it."""

    offers: Floats
    profits: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One outcome's part of a DayPlan, and what it earns."""

    on: Floats
    output: Floats
    flow: Floats
    profit: float

    def write(self, plan: DayPlan, outcome: int) -> None:
        """Put this dispatch into a plan, as that of an outcome."""
        plan.on[outcome], plan.output[outcome], plan.flow[outcome] = self.on, self.output, self.flow


class _DayModel:
    """The recourse of any one outcome of a price day. It minimises the negative of `earnings`.

    balance   supply[t] = owed[t], which is fixed at the offer less the outcome's wind and PV
    """

    def __init__(self, market: Market, day: int) -> None:
        self.market, self.day, self.model = market, day, Model()
        self.operation = add_operation(self.model, market, np.array([day]))
        self.model.add_cost({variables: values[0] for variables, values in self.operation.earnings.items()}, -1)
        self.owed = self.model.variables("owed", market.steps, lower=-np.inf)
        self.balance = self.model.equal("balance", {**self.operation.supply, self.owed: -1.0}, 0.0)
        self.outcomes: list[int] = np.flatnonzero(market.day == day).tolist()


class _Subproblem:
    """A price day's model in a solver, under that day's offers."""

    def __init__(self, day: _DayModel, solver: Solver, offers: Floats, options: SolveOptions) -> None:
        self._day, self._operation, self._offers = day, day.operation, offers[day.day]
        self._sales = day.market.outcomes.hours * float(day.market.prices[day.day] @ self._offers)
        self.persistent = PersistentModel(solver, day.model, options)

    def close(self) -> None:
        self.persistent.close()

    def set_outcome(self, outcome: int) -> None:
        """Fix what is owed in each step at the offer less this outcome's wind and PV."""
        owed = self._offers - self._day.market.used[outcome]
        self.persistent.set_bounds(self._day.owed, owed, owed)

    def fix_commitment(self, on: Floats | None) -> None:
        """Fix which units are on in each step. With None, leave that free."""
        for number, unit in enumerate(self._operation.units):
            lower, upper = (0.0, 1.0) if on is None else (on[number], on[number])
            self.persistent.set_bounds(unit.on, lower, upper)

    def fix_charging(self, flow: Floats | None) -> None:
        """Let the battery go only the way that this flow does, where prices are negative. With None, leave it free."""
        if not self._operation.charging.size:
            return
        if flow is None:
            self.persistent.set_bounds(self._operation.charging, 0.0, 1.0)
        else:
            is_charging = flow[self._operation.negative] > 0
            self.persistent.set_bounds(self._operation.charging, is_charging, is_charging)

    def profit(self, solution: Solution) -> float:
        return self._sales - solution.objective

    def dispatch(self, solution: Solution) -> Dispatch:
        on, output, flow = self._operation.decisions(solution, 1)
        return Dispatch(on[0], output[0], flow[0], self.profit(solution))

    def commitment(self, solution: Solution) -> Floats:
        """Return `on` as unit × step. In the LP relaxation these may be fractions."""
        return np.array([solution.value(unit.on) for unit in self._operation.units]).reshape(-1, len(self._offers))

    def charges_and_discharges(self, solution: Solution) -> bool:
        """Tell whether the battery charges and discharges at once where that pays, which is at negative prices."""
        flows = self._operation.flows
        both_mw = np.minimum(solution.value(flows.charge), solution.value(flows.discharge))
        return bool((both_mw[self._operation.negative] > _INTEGRALITY).any())

    def dispatch_under(self, on: Floats) -> Dispatch:
        """Return the economic dispatch for a commitment, with no simultaneous charge and discharge."""
        self.fix_commitment(on)
        self.fix_charging(None)
        solution = optimum(self.persistent)
        if self.charges_and_discharges(solution):
            self.fix_charging(self._operation.flows.net(solution))
            solution = optimum(self.persistent)
        return self.dispatch(solution)


class Recourse:
    """Solves the outcomes of one market as LPs or MILPs, under any offers."""

    def __init__(self, market: Market, solver: Solver) -> None:
        self._market, self._solver = market, solver
        self._models: dict[int, _DayModel] = {}

    def cuts(self, offers: Floats, committed: DayPlan | None = None) -> Cuts:
        """Return Benders' optimality cuts at these offers: of the LP relaxation, or under a plan's commitments."""
        market = self._market
        profits, duals = np.empty(len(market.day)), np.empty(market.used.shape)
        for day in map(self._model, range(len(market.prices))):
            with self._subproblem(day, offers, _RELAXED) as subproblem:
                for outcome in day.outcomes:
                    subproblem.set_outcome(outcome)
                    if committed:
                        subproblem.fix_commitment(committed.on[outcome])
                        subproblem.fix_charging(committed.flow[outcome])
                    solution = optimum(subproblem.persistent)
                    profits[outcome] = subproblem.profit(solution)
                    duals[outcome] = solution.dual(day.balance)
        return Cuts(offers, profits, market.outcomes.hours * market.prices[market.day] - duals)

    def ceilings(self) -> Floats:
        """Return each outcome's profit in the LP relaxation if imbalance cost nothing: the wait-and-see bound."""
        market = replace(self._market, parameters=self._market.parameters.model_copy(update={"spread": 0.0}))
        ceilings = np.empty(len(market.day))
        for number, prices in enumerate(market.prices):
            day = _DayModel(market, number)
            with self._solver.persistent(day.model, _RELAXED) as persistent:
                persistent.set_bounds(day.owed, 0.0, 0.0)
                of_units_and_battery = -optimum(persistent).objective
            ceilings[day.outcomes] = market.outcomes.hours * market.used[day.outcomes] @ prices + of_units_and_battery
        return ceilings

    def round_relaxations(self, known: DayPlan) -> tuple[DayPlan, Floats]:
        """Round each outcome's LP relaxation under the known plan's offers. Return that plan, and each LP's bound.

        An outcome keeps its known dispatch unless the rounded one earns more.
        """
        market, plan = self._market, known.copy()
        profits, bounds = market.profits(plan), np.full(len(market.day), np.inf)
        with until_out_of_time(self._solver):
            for day in map(self._model, range(len(market.prices))):
                with self._subproblem(day, plan.offers, _RELAXED) as subproblem:
                    for outcome in day.outcomes:
                        subproblem.set_outcome(outcome)
                        subproblem.fix_commitment(None)
                        subproblem.fix_charging(None)
                        relaxed = optimum(subproblem.persistent)
                        bounds[outcome] = subproblem.profit(relaxed)
                        own_and_neighbours = [plan.on[outcome], plan.on[max(outcome - 1, 0)]]
                        found = self._best_rounding(subproblem, relaxed, own_and_neighbours)
                        if found.profit > profits[outcome]:
                            found.write(plan, outcome)
        return plan, bounds

    def solve_outcome(self, offers: Floats, outcome: int) -> Dispatch | None:
        """Solve one outcome's MILP. Return None if time runs out before it has any solution."""
        with self._subproblem(self._model(int(self._market.day[outcome])), offers, _EXACT) as subproblem:
            subproblem.set_outcome(outcome)
            solution = subproblem.persistent.solve()
            return subproblem.dispatch(solution) if solution.status in SOLVED else None

    def _model(self, day: int) -> _DayModel:
        if day not in self._models:
            self._models[day] = _DayModel(self._market, day)
        return self._models[day]

    def _subproblem(self, day: _DayModel, offers: Floats, options: SolveOptions) -> "closing[_Subproblem]":
        return closing(_Subproblem(day, self._solver, offers, options))

    def _best_rounding(self, subproblem: _Subproblem, relaxed: Solution, others: list[Floats]) -> Dispatch:
        """Return the best dispatch among several roundings of a fractional commitment, and the commitments `others`."""
        fractions = subproblem.commitment(relaxed)
        nearest = fractions.round() + 0.0
        if np.abs(fractions - nearest).max(initial=0) > _INTEGRALITY:
            commitments = [
                self._repair_commitment(fractions > threshold) for threshold in _ROUNDING_THRESHOLDS
            ] + others
        elif subproblem.charges_and_discharges(relaxed):
            commitments = [nearest]
        else:
            return subproblem.dispatch(relaxed)
        distinct = {on.tobytes(): on for on in commitments}.values()
        return max(map(subproblem.dispatch_under, distinct), key=lambda dispatch: dispatch.profit)

    def _repair_commitment(self, wanted: Flags) -> Floats:
        """Return a commitment near to the wanted one that keeps each unit's minimum times."""
        units, hours = self._market.parameters.thermal_units, self._market.outcomes.hours
        return np.array([_keep_minimum_times(own, unit, hours) for own, unit in zip(wanted, units, strict=True)])


def _keep_minimum_times(wanted: Flags, unit: Unit, hours: float) -> Floats:
    """Mend one unit's commitment: lengthen the runs that are too short, and run through pauses that are."""
    up_time, down_time = unit.least_steps(hours)
    on = wanted.astype(float)
    held = unit.earliest_stop(hours) if unit.initially_on else unit.held_steps(hours)
    on[:held] = unit.initially_on
    steps_on = up_time if unit.initially_on else 0
    for step in range(len(on)):
        stops = steps_on and not on[step]
        if stops and (steps_on < up_time or on[step : step + down_time].any()):
            on[step] = 1
        steps_on = steps_on + 1 if on[step] else 0
    return on
