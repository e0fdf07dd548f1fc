"""Where to build: the sharing of `add_mw` whose dispatch costs least, by cutting planes.

Why it is exact: the cost of a block of steps is convex in the MW added, and the prices of any dispatch give a tangent
of it, a *cut*. A small master LP finds the sharing that is cheapest by the cuts so far, which bounds the cost from
below. It is dispatched, for new cuts, until its cost meets that bound. The master's duals weight the cuts' prices into
one set of prices, which proves the bound.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_worker.solvers import Model, Solution, SolveOptions, Solver, selection_matrix
from windpool_worker.solvers.endings import UnsolvedError, optimum, until_out_of_time
from windpool_worker.studies.network.problem import Problem
from windpool_worker.studies.network.runs import Dispatch, Prices, dispatch

_BLOCKS = 24
_SCALE = 100.0
"""What the best site would save in the master's units, if prices stayed as they are with nothing added."""
_TOLERANCE = 1e-7
_TIE_COST = 1e-5
"""What the sites cost more, so that of equal sharings all solvers take the same."""
_SPARE_CUTS = 600
"""The master keeps so many beside those that bind. That keeps it quick, and within Gurobi's free licence."""
_OPTIONS = SolveOptions(tolerance=1e-9, simplex=True, presolve=False)


@dataclass(frozen=True, eq=False)
class Cut:
    """With any shares of `add_mw`, this block's cost lies at least constant + slope @ shares above that with none."""

    block: int
    constant: float
    slope: Floats
    prices: Prices


class Siting:
    """The search, on the real grid or on a copper plate. If time runs out, it keeps the best sharing so far."""

    def __init__(self, problem: Problem, solver: Solver, *, on_copper_plate: bool = False) -> None:
        self._problem, self._solver, self._on_copper_plate = problem, solver, on_copper_plate
        count = len(problem.steps.starts)
        self._edges = np.linspace(0, count, min(_BLOCKS, count) + 1).astype(np.int64)
        self._factors = np.maximum(problem.steps.forecast[:, problem.pool], 0.0)
        self._offers = problem.dispatch_market().price[problem.site_offers]
        nothing = np.zeros(len(problem.pool))
        self.nothing_added = dispatch(problem, nothing, solver, on_copper_plate=on_copper_plate)
        self._unit = float(abs(self._slopes(self.nothing_added).sum(axis=0)).max()) / _SCALE or 1.0
        self._cuts = self._cuts_at(nothing, self.nothing_added)
        self._best: tuple[Floats, Dispatch] | None = None
        self._bound: tuple[float, list[tuple[Cut, float]]] = -np.inf, []

    def try_shares(self, shares: Floats) -> Dispatch:
        """Dispatch a sharing, and keep its cuts."""
        problem = self._problem
        found = dispatch(problem, problem.add_mw * shares, self._solver, on_copper_plate=self._on_copper_plate)
        self._cuts += self._cuts_at(shares, found)
        if not self._best or found.cost.sum() < self._best[1].cost.sum():
            self._best = shares, found
        return found

    def search(self) -> tuple[Floats, Dispatch]:
        """Return the best shares and their dispatch: first minimise the cost, and then break ties."""
        ties, shares, found = _TIE_COST * np.sqrt(np.linspace(1, 4, len(self._offers))), None, self.nothing_added
        with until_out_of_time(self._solver):
            for costs in (0 * ties, ties):
                while True:
                    before, (shares, solution) = shares, self._solve_master(costs)
                    if before is not None and np.allclose(shares, before, rtol=0, atol=1e-12):
                        break
                    found = self.try_shares(shares)
                    if self._rise(found).sum() + costs @ shares <= solution.objective + _TOLERANCE:
                        break
            self._best = shares, found  # type: ignore[assignment]
        if not (self._best and self._bound[1]):
            raise UnsolvedError
        return self._best

    def gap(self, found: Dispatch) -> float:
        """Return the relative distance from a sharing's cost down to the bound."""
        bound = float(self.nothing_added.cost.sum()) + self._unit * self._bound[0]
        return risk.cost_gap(float(found.cost.sum()), bound, float(self.nothing_added.turnover.sum()))

    def bounding_prices(self) -> Prices:
        """Return the prices that prove the bound: in each block, the weighted mean of those of its cuts."""
        parts = []
        for block in range(len(self._edges) - 1):
            own = [(cut.prices, weight) for cut, weight in self._bound[1] if cut.block == block]
            total = sum(weight for _, weight in own)
            energy = np.sum([weight / total * prices.energy for prices, weight in own], axis=0)
            first, *others = (weight / total * prices.multipliers for prices, weight in own)
            parts.append(Prices(energy, sparse.csr_array(sum(others, first))))
        return Prices.joined(parts)

    def _solve_master(self, costs: Floats) -> tuple[Floats, Solution]:
        """Return the cheapest shares by the cuts, with these costs of their own. Drop the slackest cuts. The rows are:

        cuts     the rise of a block's cost ≥ constant + slope·shares
        whole    Σ shares = 1
        """
        model, cuts, blocks = Model(), self._cuts, len(self._edges) - 1
        shares = model.variables("shares", len(costs), cost=costs)
        rises = model.variables("rises", blocks, cost=1.0, lower=-np.inf)
        slopes, constants = np.array([cut.slope for cut in cuts]), np.array([cut.constant for cut in cuts])
        of_block = selection_matrix([cut.block for cut in cuts], blocks)
        rows = model.at_least("cuts", {rises: of_block, shares: -slopes}, constants)
        model.equal("whole", {shares: np.ones(len(costs))}, 1.0)
        with self._solver.persistent(model, _OPTIONS) as master:
            solution = optimum(master)
        weights, found = solution.dual(rows), np.maximum(solution.value(shares), 0.0)
        if not costs.any():
            self._bound = solution.objective, [(cuts[row], float(weights[row])) for row in np.flatnonzero(weights > 0)]
        slack = np.where(weights > 0, -np.inf, of_block @ solution.value(rises) - slopes @ found - constants)
        self._cuts = [cuts[row] for row in np.sort(np.argsort(slack)[: (weights > 0).sum() + _SPARE_CUTS])]
        return found / found.sum(), solution

    def _slopes(self, found: Dispatch) -> Floats:
        """Return how each block's cost changes with each site's share. A site earns only where it is not curtailed."""
        by_step = self._factors * np.minimum(self._offers - found.site_prices, 0.0)
        return np.asarray(self._problem.add_mw * np.add.reduceat(by_step, self._edges[:-1]))

    def _rise(self, found: Dispatch) -> Floats:
        """Return how far the bound of each block's cost lies above the cost with nothing added."""
        by_step = found.cost - found.gaps - self.nothing_added.cost
        return np.asarray(np.add.reduceat(by_step, self._edges[:-1]) / self._unit)

    def _cuts_at(self, shares: Floats, found: Dispatch) -> list[Cut]:
        slopes = self._slopes(found) / self._unit
        constants = self._rise(found) - slopes @ shares
        prices = (Prices(found.energy[a:b], found.multipliers[a:b]) for a, b in pairwise(self._edges))
        return [Cut(block, constants[block], slopes[block], one) for block, one in enumerate(prices)]
