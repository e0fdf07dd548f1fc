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
    def __init__(self, market: Market, ceilings: Floats, solver: Solver) -> None:
        super().__init__()
        self._market, self._solver, self._model = market, solver, Model()
        self._offering = add_offering(self._model, market, ceilings)
        self._persistent = self.enter_context(solver.persistent(self._model, SolveOptions(relaxed=True)))
        self.has_binaries = self._offering.below is not None
        self._rows: list[tuple[Terms, Floats]] = []

    def add(self, cuts: Cuts) -> None:
        """cut   profit[s] ≤ cuts.profits[s] + Σ_t cuts.slopes[s, t]·(G[p, t] − cuts.offers[p, t])"""
        market, offering = self._market, self._offering
        columns = market.day[:, None] * market.steps + np.arange(market.steps)
        starts = np.arange(len(columns) + 1) * market.steps
        slopes = sparse.csr_array((cuts.slopes.ravel(), columns.ravel(), starts), (len(columns), offering.offers.size))
        limits = slopes @ cuts.offers.ravel() - cuts.profits
        terms = {offering.offers: slopes, offering.profits: -selection_matrix(np.arange(len(columns)), len(columns))}
        self._rows.append((terms, limits))
        self._persistent.at_least("cut", terms, limits)

    def best_within(self, region: TrustRegion, centre: Cuts) -> tuple[Floats, float]:
        """The offers within `radius` of the best so far whose predicted objective is highest, and that objective.

        For the VaR, the outcomes that lie below its level now are those that may.
        """
        market = self._market
        self._persistent.set_bounds(self._offering.offers, *region.bounds_around(centre.offers.ravel()))
        if below := self._offering.below:
            order, allowed = np.argsort(centre.profits, kind="stable"), np.zeros(below.size)
            allowed[order] = np.cumsum(market.outcomes.probabilities[order]) <= 1 - market.parameters.alpha + 1e-9
            self._persistent.set_bounds(below, allowed, allowed)
        return self._solved()

    def bound(self) -> float:
        """The LP relaxation's optimum, over all offers."""
        self._persistent.set_bounds(self._offering.offers, *self._market.offer_limits)
        if self._offering.below:
            self._persistent.set_bounds(self._offering.below, 0.0, 1.0)
        return self._solved()[1]

    def integer_bound(self, mip_gap: float, seconds: float) -> float:
        """With the VaR's binaries integer, as far as time allows. It has every row cut: profit ≤ its tangents."""
        with self._solver.persistent(self._model, SolveOptions(mip_gap=mip_gap)) as persistent:
            for terms, limits in self._rows:
                persistent.at_least("cut", terms, limits)
            return -persistent.solve(seconds).bound

    def _solved(self) -> tuple[Floats, float]:
        solution = optimum(self._persistent)
        offers = solution.value(self._offering.offers).reshape(self._market.prices.shape)
        return self._market.as_curves(offers), -solution.objective
