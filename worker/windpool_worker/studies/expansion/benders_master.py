"""The master problem of the Benders decomposition: the builds, the reserve, and cuts that stand for the days."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats, Ints
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, TOLERANCE, System
from windpool_shared.studies.expansion.proof import Duals
from windpool_worker.solvers import Block, Model, Solution, SolveOptions, Solver, Terms
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.expansion.nodes import Node, add_counts
from windpool_worker.studies.expansion.prices import Allowances
from windpool_worker.studies.expansion.subproblems import RELIABILITY, TARGET, RelaxedDays

_GROUPS = 24
"""The number of groups of days. A cut a day would make the master slow, and one for all would need many more rounds."""
_RESERVE_ROWS_AT_ONCE = 10
_DAILY_COST_IN_MONEY_UNITS = 1_000


@dataclass(frozen=True, eq=False)
class Proposal:
    """The builds that the master finds best, and the bound that it proves."""

    units: Floats
    bound: float
    """A lower bound on the yearly cost, over the range of builds that was asked for."""
    solution: Solution


@dataclass(frozen=True, eq=False)
class _Cuts:
    """One round's cut for each group."""

    terms: Terms
    limits: Floats
    scale: float
    rows: Block
    days: RelaxedDays | None
    """What the cuts were made from, if their duals may be asked for."""


class Master:
    """The master LP or MILP. Like days form a group g, with a cost and a usage of the target and of the standard.

        minimise    unit costs·units + Σ_g cost[g]
        cuts:       cost[g] + prices·usage[g] ≥ Σ_day probability·(value + gradient·(units − trial units))
        allowances: Σ_g usage[g] ≤ what the target and the standard allow
        reserve:    available[t] + firm capacity ≥ required,   for each hour in which that has been broken

    A day's LP optimum is convex in the builds at any prices, so each cut holds for every plan, and the master is a
    relaxation. Costs and usage are scaled to like sizes, for the solver's sake.
    """

    def __init__(
        self, system: System, solver: Solver, stack: ExitStack, allowances: Allowances, start: Floats, daily_cost: float
    ) -> None:
        self._system, self._solver = system, solver
        self._allowed_mwh, self._usual_prices = allowances.mwh, allowances.usual_prices
        self._money = daily_cost / _DAILY_COST_IN_MONEY_UNITS
        self._group_of = _groups(system, start)
        days = np.arange(len(system.days))
        self._summing = sparse.csr_array((system.days.probabilities, (self._group_of, days)))
        self._cuts: list[_Cuts] = []
        self._reserves: list[tuple[Ints, Block]] = []
        model = self._model(Node.root(system, system.existing), self._allowed_mwh)
        self._lp = stack.enter_context(solver.persistent(model, SolveOptions(relaxed=True)))

    def _model(self, node: Node, allowances: Floats) -> Model:
        """Return the master without its cuts and reserve rows. Each call lays the variables out alike."""
        system, model, groups = self._system, Model(), self._summing.shape[0]
        yearly = DAYS_A_YEAR * self._money
        least, most = node.unit_range
        self._units = model.variables(
            "units", len(least), cost=system.unit_costs / yearly, lower=least, upper=most, integer=True
        )
        model.variables("constant", 1, cost=system.constant_cost / yearly, lower=1.0, upper=1.0)
        self._costs = model.variables("costs", groups, cost=1.0)
        self._usage = model.variables("usage", 2 * groups)
        sums = np.kron(np.eye(2), np.ones(groups))
        self._limits = model.at_most("allowances", {self._usage: sums}, allowances * self._usual_prices / self._money)
        self._counts = add_counts(model, self._units, system, node)
        return model

    def add_cuts(self, units: Floats, prices: Floats, relaxed: RelaxedDays, keep_duals: bool) -> None:
        """Add a cut for each group, from the days' optima at these builds and prices."""
        relative_prices = prices / self._usual_prices
        scale = 1 / max(1.0, float(relative_prices.max()))
        gradients = np.asarray(self._summing @ relaxed.gradients) / self._money
        limits = scale * (np.asarray(self._summing @ relaxed.values) / self._money - gradients @ units)
        terms: Terms = {
            self._units: -scale * gradients,
            self._costs: scale,
            self._usage: scale * np.kron(relative_prices, np.eye(len(limits))),
        }
        rows = self._lp.at_least("cuts", terms, limits)
        self._cuts.append(_Cuts(terms, limits, scale, rows, relaxed if keep_duals else None))

    def solve_relaxed(self, node: Node) -> Proposal | None:
        """Return the best fractional builds within the node. None if none of its builds keep the reserve."""
        self._lp.set_bounds(self._counts, node.least, node.most)
        while True:
            solution = self._lp.solve()
            if solution.status is Status.INFEASIBLE:
                return None
            if solution.status is not Status.OPTIMAL:
                raise UnsolvedError(solution)
            units = np.clip(solution.value(self._units), *node.unit_range)
            if not self._add_broken_reserve(units):
                return Proposal(units, DAYS_A_YEAR * self._money * solution.objective, solution)

    def solve_integer(self, node: Node, mip_gap: float, margins: Floats) -> Proposal | None:
        """Return the best integer builds that leave `margins` of the allowances unused. None if there are none.

        With any margin the master is no relaxation, so the proposal's bound then proves nothing.
        """
        while True:
            model = self._model(node, np.maximum(self._allowed_mwh - margins, 0))
            for cuts in self._cuts:
                model.at_least("cuts", cuts.terms, cuts.limits)
            for hours, _ in self._reserves:
                model.at_least("reserve", *self._reserve_rows(hours))
            solution = self._solver.solve(model, SolveOptions(mip_gap=mip_gap, lean=True))
            if solution.status is Status.INFEASIBLE:
                return None
            if solution.status not in SOLVED:
                raise UnsolvedError(solution)
            units = solution.value(self._units).round() + 0.0
            if not self._add_broken_reserve(units):
                return Proposal(units, DAYS_A_YEAR * self._money * solution.bound, solution)

    def counts(self, proposal: Proposal) -> Floats:
        """Return a proposal's totals and units at each site, as a node branches on them."""
        return proposal.solution.value(self._counts)

    def prices(self, proposal: Proposal) -> Floats:
        """Return what a MWh more of each allowance is worth to fractional builds."""
        return np.asarray(np.maximum(-proposal.solution.dual(self._limits), 0) * self._usual_prices)

    def duals(self, proposal: Proposal) -> Duals:
        """Return duals of the whole LP relaxation, which prove a proposal's bound without the master.

        They are the days' duals of all rounds, weighted by the duals of the cuts that were made from them.
        """
        solution, shape = proposal.solution, self._system.days.demand.shape
        hourly, by_day, reserve = np.zeros((shape[0], 4, shape[1])), np.zeros(shape[0]), np.zeros(shape)
        for cuts in self._cuts:
            if cuts.days and len(weights := solution.dual(cuts.rows)):
                weights = cuts.scale * weights[self._group_of]
                hourly += weights[:, None, None] * cuts.days.hourly_duals
                by_day += weights * cuts.days.target_duals
        for hours, rows in self._reserves:
            if len(own := solution.dual(rows)):
                reserve.flat[hours] = self._money * own
        prices = self.prices(proposal)
        target = by_day if self._system.parameters.rps_scope == "day" else prices[[TARGET]]
        balance, energy_balance, switching, ramp = hourly.swapaxes(0, 1)
        return Duals(balance, energy_balance, switching, ramp, reserve, target, float(prices[RELIABILITY]))

    def _add_broken_reserve(self, units: Floats) -> bool:
        """Add the rows of the worst new hours in which these builds break the reserve. Tell whether there are any."""
        system = self._system
        shortfall = system.required_mw - system.firm_mw(units).ravel()
        for hours, _ in self._reserves:
            shortfall[hours] = 0
        worst = np.argsort(-shortfall, kind="stable")[:_RESERVE_ROWS_AT_ONCE]
        worst = worst[shortfall[worst] > TOLERANCE * system.days.peak_mw / 10]
        if len(worst):
            self._reserves.append((worst, self._lp.at_least("reserve", *self._reserve_rows(worst))))
        return bool(len(worst))

    def _reserve_rows(self, hours: Ints) -> tuple[Terms, Floats]:
        rows, limits = self._system.reserve_rows(hours)
        return {self._units: rows}, limits


def _groups(system: System, units: Floats) -> Ints:
    """Return each day's group. The groups are of equal size, by rank of net demand under these builds."""
    net_demand = (system.days.demand - system.available(units)).sum(axis=1)
    ranks = np.argsort(np.argsort(net_demand, kind="stable"), kind="stable")
    return np.asarray(ranks * min(_GROUPS, len(ranks)) // len(ranks))
