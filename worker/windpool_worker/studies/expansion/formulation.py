"""The two-stage expansion MILP in extensive form, and its second stage alone: unit commitment for given builds.

In both the objective is the cost of a day, which keeps the numbers moderate.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.expansion.days import HOURS
from windpool_shared.studies.expansion.problem import BATTERY, DAYS_A_YEAR, GAS, BuildPlan, System
from windpool_shared.studies.expansion.proof import Duals
from windpool_worker.constraints.battery import add_battery, forbid_both, previous_steps
from windpool_worker.constraints.unit_commitment import add_commitment, change
from windpool_worker.solvers import Block, Model, Solution, SolveOptions, Solver, Terms
from windpool_worker.solvers.endings import UnsolvedError


@dataclass(frozen=True)
class BoundedPlan:
    """The best plan of a solve or a search, and a lower bound on the cost of any.

    With no plan and an infinite bound, the problem is infeasible.
    """

    plan: BuildPlan | None
    bound: float


class Operation:
    """The second stage's variables and the rows that do not involve the builds. Each day wraps round.

        output:    min_load·size·on[t] ≤ gas[t] ≤ size·on[t]
        switching: on[t] − on[t−1] = starts[t] − stops[t]
        energy:    stored[t] = stored[t−1] + charge_efficiency·charge[t] − discharge[t] / discharge_efficiency
        balance:   used[t] + gas[t] + discharge[t] − charge[t] + lost[t] = demand[t]

    Each day costs weight·Σ_t (marginal cost·gas[t] + start_cost·starts[t] + lost_load_price·lost[t]).
    """

    def __init__(self, model: Model, system: System, weights: Floats, batteries: Block | None = None) -> None:
        self.model, self.system = model, system
        parameters, days = system.parameters, system.days
        self.before = previous_steps(HOURS, len(days), cyclic=True)
        self.hours = len(self.before)
        hourly_weights = np.repeat(weights, HOURS)

        size = parameters.gas_unit_mw
        self.gas = add_commitment(model, parameters.min_load * size, size, self.before, most=np.inf)
        model.add_cost({self.gas.output: np.repeat(weights * system.marginal_costs, HOURS)})
        model.add_cost({self.gas.starts: hourly_weights * parameters.start_cost})
        self.battery = add_battery(model, parameters.battery, HOURS, runs=len(days), count=batteries, cyclic=True)
        self.switching = model.rows_named("switching")
        self.used = model.variables("used", self.hours)
        self.lost = model.variables("lost", self.hours, cost=hourly_weights * parameters.lost_load_price)
        supply: Terms = {
            self.used: 1.0,
            self.gas.output: 1.0,
            self.battery.discharge: 1.0,
            self.battery.charge: -1.0,
            self.lost: 1.0,
        }
        self.balance = model.equal("balance", supply, days.demand.ravel())

    def by_day(self, values: Floats) -> Floats:
        return values.reshape(-1, HOURS)

    def plan(self, units: Floats, solution: Solution) -> BuildPlan:
        """Return the plan of these builds and this solution's dispatch, with simultaneous battery flows netted out."""
        on = solution.value(self.gas.on).round() + 0.0
        gas = np.maximum(solution.value(self.gas.output), 0) * (on > 0)
        return BuildPlan(units, self.by_day(on), self.by_day(gas), self.by_day(self.battery.net(solution)))

    def forbid_simultaneous(self, plan: BuildPlan) -> bool:
        """Add binaries on the days where netting left more supply than demand. Tell whether there are any.

            charge[t] ≤ M·charging[t],   discharge[t] ≤ demand[t]·(1 − charging[t])

        The big-M is the day's demand over the round-trip efficiency, since all that is charged is discharged that day.
        Netting one hour moves the surplus to others of the same day, so such a day gets binaries throughout.
        """
        parameters, demand = self.system.parameters, self.system.days.demand
        oversupplied = self.system.oversupplied(plan).any(axis=1)
        if not oversupplied.any():
            return False
        round_trip = parameters.charge_efficiency * parameters.discharge_efficiency
        big_m = np.repeat(demand.sum(axis=1), HOURS) / round_trip
        forbid_both(self.model, self.battery, big_m, demand.ravel(), np.flatnonzero(np.repeat(oversupplied, HOURS)))
        return True


class ExtensiveForm:
    """Builds, with from `least` to `most` units, and the operation of every day, in one model."""

    def __init__(self, system: System, least: Floats, most: Floats) -> None:
        self.system, self.model = system, Model()
        self.units = self.model.variables(
            "units", len(least), cost=system.unit_costs / DAYS_A_YEAR, lower=least, upper=most, integer=True
        )
        self.model.variables("constant", 1, cost=system.constant_cost / DAYS_A_YEAR, lower=1.0, upper=1.0)
        self._turbines = Block("units", self.units.span.stop + GAS, 1)
        batteries = Block("units", self.units.span.stop + BATTERY, 1)
        self.operation = Operation(self.model, system, system.days.probabilities, batteries)
        self._ramp_up, self._ramp_down = self._add_turbine_limits()
        self._add_availability()
        self._reserve = self._add_reserve()
        self._target = self._add_target()
        self._reliability = self._add_reliability()

    def _add_turbine_limits(self) -> tuple[Block, Block]:
        """Limit the commitment and the ramps by the turbines that are built. Return both blocks of ramp rows.

        turbines: on[t] ≤ turbines.   ramp_up, ramp_down: |gas[t] − gas[t−1]| ≤ ramp·size·turbines
        """
        parameters, gas = self.system.parameters, self.operation.gas
        each_hour = np.ones((self.operation.hours, 1))
        self.model.at_most("turbines", {gas.on: 1.0, self._turbines: -each_hour}, 0.0)
        rise, ramp_mw = change(self.operation.before), parameters.ramp * parameters.gas_unit_mw * each_hour
        return (
            self.model.at_most("ramp_up", {gas.output: rise, self._turbines: -ramp_mw}, 0.0),
            self.model.at_most("ramp_down", {gas.output: -rise, self._turbines: -ramp_mw}, 0.0),
        )

    def _add_availability(self) -> None:
        """Limit the wind and PV that is used to what the sites give.

        available: used[t] ≤ Σ_site capacity factor[t]·(size·units + site_existing)
        """
        system = self.system
        output = np.pad(system.days.output.reshape(self.operation.hours, -1), [(0, 0), (0, 2)])
        terms: Terms = {self.operation.used: 1.0, self.units: -output * system.unit_mw}
        self.model.at_most("available", terms, output @ system.listed_mw)

    def _add_reserve(self) -> Block:
        """Add the reserve margin, with one row for all hours that have the same coefficients.

        reserve: available[t] + gas capacity + battery_credit·battery power ≥ (1 + reserve_margin)·peak demand
        """
        rows, limits = self.system.reserve_rows(np.arange(self.operation.hours))
        self._reserve_hours = np.unique(rows, axis=0, return_index=True)[1]
        return self.model.at_least("reserve", {self.units: rows[self._reserve_hours]}, limits[self._reserve_hours])

    def _add_target(self) -> Block:
        """Add the renewable target, for the year or for each day.

        target: E[Σ_t gas[t] + lost[t]] ≤ (1 − rps)·E[Σ_t demand[t]],   or the same without E on each day
        """
        system, operation = self.system, self.operation
        if system.parameters.rps_scope == "day":
            sums = daily_sums(len(system.days))
        else:
            sums = sparse.csr_array(np.repeat(system.days.probabilities, HOURS)[None])
        allowed = (1 - system.parameters.rps) * (sums @ system.days.demand.ravel())
        return self.model.at_most("target", {operation.gas.output: sums, operation.lost: sums}, allowed)

    def _add_reliability(self) -> Block | None:
        """Add the reliability standard, if the scenario has one.

        reliability: E[Σ_t lost[t]] ≤ max_unmet·E[Σ_t demand[t]]
        """
        system = self.system
        if system.parameters.max_unmet is None:
            return None
        expected = {self.operation.lost: np.repeat(system.days.probabilities, HOURS)}
        return self.model.at_most("reliability", expected, system.parameters.max_unmet * system.mean_demand_mwh)

    def plan(self, solution: Solution) -> BuildPlan:
        return self.operation.plan(solution.value(self.units).round() + 0.0, solution)

    def duals(self, relaxed: Solution) -> Duals:
        """Return the LP relaxation's duals as a proof stores them, with each day's probability divided out."""
        operation, probabilities = self.operation, self.system.days.probabilities

        def within_day(rows: Block) -> Floats:
            return operation.by_day(relaxed.dual(rows)) / probabilities[:, None]

        reserve = np.zeros(operation.hours)
        reserve[self._reserve_hours] = relaxed.dual(self._reserve)
        return Duals(
            balance=within_day(operation.balance),
            energy_balance=within_day(operation.battery.balance),
            switching=within_day(operation.switching),
            ramp=within_day(self._ramp_up) - within_day(self._ramp_down),
            reserve=operation.by_day(reserve),
            target=-relaxed.dual(self._target) / (probabilities if self.system.parameters.rps_scope == "day" else 1),
            reliability=-float(relaxed.dual(self._reliability)[0]) if self._reliability else 0.0,
        )

    def solve(self, solver: Solver, options: SolveOptions) -> BoundedPlan:
        """Solve the MILP. The cutoff in `options` and the bound that is returned are costs of a year."""
        found = solve_milp(self, solver, replace(options, cutoff=options.cutoff / DAYS_A_YEAR))
        return BoundedPlan(found.plan, DAYS_A_YEAR * found.bound)


class UnitCommitment:
    """The second stage for given builds, which enter as bounds alone. Its objective is the sum of the days' costs.

        used[t] ≤ available[t],   on[t] ≤ turbines,   charge[t], discharge[t] ≤ power,   stored[t] ≤ energy capacity
        rise:    gas[t] − gas[t−1] = rise[t],   |rise[t]| ≤ ramp·size·turbines
        counted: Σ_t gas[t] + lost[t] − counted ≤ the day's own allowance

    The target and the reliability standard tie the days together, so they enter as prices on `counted` and on `lost`.
    """

    def __init__(self, system: System, units: Floats) -> None:
        self.system, self.units, self.model = system, units, Model()
        days = len(system.days)
        self.operation = operation = Operation(self.model, system, np.ones(days))
        self.rise = self.model.variables("rise", operation.hours)
        self.ramp = self.model.equal("rise", {operation.gas.output: change(operation.before), self.rise: -1.0}, 0.0)
        self.counted = self.model.variables("counted", days)
        sums = daily_sums(days)
        terms: Terms = {operation.gas.output: sums, operation.lost: sums, self.counted: -1.0}
        self.counting = self.model.at_most("counted", terms, daily_allowances(system))
        for variables, (lower, upper) in self.bounds(units).items():
            self.model.set_bounds(variables, lower, upper)

    def bounds(self, units: Floats) -> dict[Block, tuple[float, float | Floats]]:
        """Return the lower and upper bound of each block of variables that the builds limit."""
        parameters, operation = self.system.parameters, self.operation
        battery = parameters.battery.times(units[BATTERY])
        ramp_mw = parameters.ramp * parameters.gas_unit_mw * units[GAS]
        return {
            operation.used: (0.0, self.system.available(units).ravel()),
            operation.gas.on: (0.0, units[GAS]),
            operation.battery.charge: (0.0, battery.power_mw),
            operation.battery.discharge: (0.0, battery.power_mw),
            operation.battery.stored: (0.0, battery.energy_mwh),
            self.rise: (-ramp_mw, ramp_mw),
        }

    def gradients(self, reduced_costs: Floats) -> Floats:
        """Return how each day's cost changes with each entry of `units`, from the reduced costs at the `bounds`."""
        system, operation, parameters = self.system, self.operation, self.system.parameters

        def at_upper(variables: Block) -> Floats:
            return np.minimum(operation.by_day(reduced_costs[variables.span]), 0)

        sites = np.einsum("dh,dhs->ds", at_upper(operation.used), system.days.output) * system.unit_mw[:GAS]
        ramping = -np.abs(operation.by_day(reduced_costs[self.rise.span]))
        turbine = at_upper(operation.gas.on) + parameters.ramp * parameters.gas_unit_mw * ramping
        power = at_upper(operation.battery.charge) + at_upper(operation.battery.discharge)
        battery = parameters.battery_unit_mw * power + parameters.battery_unit_mwh * at_upper(operation.battery.stored)
        return np.column_stack([sites, turbine.sum(axis=1), battery.sum(axis=1)])

    def plan(self, solution: Solution) -> BuildPlan:
        return self.operation.plan(self.units, solution)


def daily_allowances(system: System) -> Floats:
    """Return each day's MWh of gas and lost load that do not count against the target. A yearly target counts all."""
    share = 1 - system.parameters.rps if system.parameters.rps_scope == "day" else 0.0
    return np.asarray(share * system.days.demand.sum(axis=1))


def daily_sums(days: int) -> sparse.csr_array:
    """Return the term that sums the hours of each day."""
    return sparse.csr_array(sparse.kron(sparse.eye_array(days), np.ones((1, HOURS))))


def solve_milp(form: ExtensiveForm | UnitCommitment, solver: Solver, options: SolveOptions) -> BoundedPlan:
    """Solve a MILP, adding binaries against simultaneous charge and discharge only where a solution needs them.

    Without them the model is a relaxation, so its bounds hold, and a solution that needs none is feasible.
    """
    bound = -np.inf
    while True:
        solution = solver.solve(form.model, options)
        if solution.status is Status.INFEASIBLE:
            return BoundedPlan(None, options.cutoff)
        if solution.status is Status.ERROR:
            raise UnsolvedError(solution)
        bound = max(bound, min(solution.bound, options.cutoff))
        if solution.status is not Status.OPTIMAL:
            solver.note_limit()
        if solution.status not in SOLVED:
            return BoundedPlan(None, bound)
        plan = form.plan(solution)
        if not form.operation.forbid_simultaneous(plan):
            return BoundedPlan(plan, bound)
