"""Benders' master problem: the offers and the risk, with each outcome's profit held below its cuts."""

from contextlib import ExitStack

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.problem import Market
from windpool_worker.search import TrustRegion
from windpool_worker.solvers import Model, SolveOptions, Solver, Terms, selection_matrix
from windpool_worker.solvers.endings import optimum
from windpool_worker.studies.bidding.recourse import Cuts
from windpool_worker.studies.bidding.stages import add_offering


class Master(ExitStack):
    """The master LP, which stays in the solver until its `with` block ends."""

    def __init__(self, market: Market, ceilings: Floats, solver: Solver) -> None:
        super().__init__()
        self._market, self._solver, self._model = market, solver, Model()
        self._offering = add_offering(self._model, market, ceilings)
        self._persistent = self.enter_context(solver.persistent(self._model, SolveOptions(relaxed=True)))
        self.has_binaries = self._offering.below is not None
        self._rows: list[tuple[Terms, Floats]] = []

    def add(self, cuts: Cuts) -> None:
        """Add a cut for each outcome s, of price day p.

        cut   profit[s] ≤ cuts.profits[s] + Σ_t cuts.slopes[s, t]·(G[p, t] − cuts.offers[p, t])
        """
        market, offering = self._market, self._offering
        columns = market.day[:, None] * market.steps + np.arange(market.steps)
        starts = np.arange(len(columns) + 1) * market.steps
        slopes = sparse.csr_array((cuts.slopes.ravel(), columns.ravel(), starts), (len(columns), offering.offers.size))
        limits = slopes @ cuts.offers.ravel() - cuts.profits
        terms = {offering.offers: slopes, offering.profits: -selection_matrix(np.arange(len(columns)), len(columns))}
        self._rows.append((terms, limits))
        self._persistent.at_least("cut", terms, limits)

    def best_within(self, region: TrustRegion, centre: Cuts) -> tuple[Floats, float]:
        """Return the offers in the trust region whose predicted objective is highest, and that objective.

        For the VaR, only the outcomes that lie below its level at the centre may do so.
        """
        market = self._market
        self._persistent.set_bounds(self._offering.offers, *region.bounds_around(centre.offers.ravel()))
        if below := self._offering.below:
            order, allowed = np.argsort(centre.profits, kind="stable"), np.zeros(below.size)
            allowed[order] = np.cumsum(market.outcomes.probabilities[order]) <= 1 - market.parameters.alpha + 1e-9
            self._persistent.set_bounds(below, allowed, allowed)
        return self._solve()

    def bound(self) -> float:
        """Return the optimum of the master's LP relaxation over all offers, which bounds the objective of any plan."""
        self._persistent.set_bounds(self._offering.offers, *self._market.offer_limits)
        if self._offering.below:
            self._persistent.set_bounds(self._offering.below, 0.0, 1.0)
        return self._solve()[1]

    def integer_bound(self, mip_gap: float, seconds: float) -> float:
        """Return the master's bound with the VaR's binaries integer, as far as so many seconds can prove it.

        cut   profit[s] ≤ each of its tangents so far, as in `add`
        """
        with self._solver.persistent(self._model, SolveOptions(mip_gap=mip_gap)) as persistent:
            for terms, limits in self._rows:
                persistent.at_least("cut", terms, limits)
            return -persistent.solve(seconds).bound

    def _solve(self) -> tuple[Floats, float]:
        """Solve the LP, and return its offers as curves, and its objective."""
        solution = optimum(self._persistent)
        offers = solution.value(self._offering.offers).reshape(self._market.prices.shape)
        return self._market.as_curves(offers), -solution.objective
