"""The extensive form: both stages as one MILP. A fast path's plan and bound must lie on either side of its optimum."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.results import SOLVED
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.solvers import Model, Solution, SolveOptions, Solver, selection_matrix
from windpool_worker.studies.bidding.stages import Offering, Operation, add_offering, add_operation


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """The MILP of one market, and the variables of its two stages."""

    market: Market
    model: Model
    offering: Offering
    operation: Operation

    @classmethod
    def of(cls, market: Market) -> "ExtensiveForm":
        """Build both stages and tie them. For each outcome s, of price day p, with `supply` and `earnings` its own:

        balance   used[s, t] + supply[s, t] = G[p, t],   0 ≤ used[s, t] ≤ available[s, t]
        profit    profit[s] = Σ_t h·λ[p, t]·G[p, t] + earnings[s]
        """
        model = Model()
        offering, operation = add_offering(model, market), add_operation(model, market, market.day)
        used = model.variables("used", market.available.size, upper=market.available.ravel())
        offered = selection_matrix(market.day[:, None] * market.steps + np.arange(market.steps), offering.offers.size)
        model.equal("balance", {**operation.supply, used: 1.0, offering.offers: -offered}, 0.0)
        terms = {variables: _by_outcome(values) for variables, values in operation.earnings.items()}
        sales = sparse.csr_array(_by_outcome(market.outcomes.hours * market.prices[market.day]) @ offered)
        model.equal("profit", {**terms, offering.offers: sales, offering.profits: -1.0}, 0.0)
        return cls(market, model, offering, operation)

    def solve(self, solver: Solver, mip_gap: float, start: DayPlan | None = None) -> Solution:
        """Solve the MILP, from a plan if one is given. It minimises the negative of the objective."""
        values = self._complete_start(solver, start) if start else None
        return solver.solve(self.model, SolveOptions(mip_gap=mip_gap, start=values, lean=start is not None))

    def _complete_start(self, solver: Solver, start: DayPlan) -> Floats | None:
        """Return a value for every variable, under a plan's offers and commitments. None if that solve fails."""
        with solver.persistent(self.model) as persistent:
            for number, unit in enumerate(self.operation.units):
                persistent.set_bounds(unit.on, start.on[:, number].ravel(), start.on[:, number].ravel())
            persistent.set_bounds(self.offering.offers, start.offers.ravel(), start.offers.ravel())
            solution = persistent.solve()
        return solution.values if solution.status in SOLVED else None

    def plan(self, solution: Solution) -> DayPlan:
        offers = self.market.as_curves(solution.value(self.offering.offers).reshape(self.market.prices.shape))
        return DayPlan(offers, *self.operation.decisions(solution, len(self.market.day)))


def _by_outcome(values: Floats) -> sparse.csr_array:
    """Return the term that gives each outcome a row, with its values on variables of its own."""
    return sparse.csr_array((values.ravel(), np.arange(values.size), np.arange(len(values) + 1) * values.shape[1]))
