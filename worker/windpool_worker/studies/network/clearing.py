"""Clears a market in many steps: by the compiled simplex method, and by the solver where that fails its check."""

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.network.tables import NEGLIGIBLE_MW
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, optimum
from windpool_worker.studies.network.formulation import plain_steps
from windpool_worker.studies.network.problem import Grid
from windpool_worker.studies.network.simplex import (
    INFEASIBLE,
    SOLVED,
    Cleared,
    Market,
    Steps,
    clear_steps,
    empty_vertex,
)

_ROUNDING = 1e-10
"""A smaller multiplier counts as zero."""
_LEAST_EXCESS_MW = 1e-8
"""What a ray must prove to be in excess, for its step to count as infeasible."""
_OPTIONS = SolveOptions(tolerance=1e-9, simplex=True)


class InfeasibleStepError(Exception):
    """A step has no dispatch. Its prices and multipliers are a ray that proves it."""

    def __init__(self, step: int, load: Floats, prices: Floats, multipliers: Floats) -> None:
        self.step, self.load, self.prices, self.multipliers = step, load, prices, multipliers


class Clearing:
    """One market, whose steps come in chunks. Each chunk starts from the last basis of the one before."""

    def __init__(self, grid: Grid, market: Market, solver: Solver, *, is_netting: bool = False) -> None:
        self.market, self._grid, self._solver, self._is_netting = market, grid, solver, is_netting
        self._vertex = empty_vertex(market, grid.incidence.shape[1])
        self._twin_means = grid.twin_means(market.limit_mw)

    def clear(self, steps: Steps, first: int = 0) -> tuple[Cleared, Floats]:
        """Return the optima, and how far each step's cost lies above the bound that its prices prove.

        Raise InfeasibleStepError, with the steps counted from `first`, or UnsolvedError if time is up.
        """
        if self._solver.out_of_time:
            raise UnsolvedError
        cleared = clear_steps(self._grid.factors, self.market, steps, self._vertex)
        gaps = self._tidy(steps, cleared)
        for step in np.flatnonzero(~self._is_proved(steps, cleared, gaps)).tolist():
            one = Steps._make(part[step : step + 1] for part in steps)
            found = Cleared._make(part[step : step + 1] for part in cleared)
            if found.ending[0] == INFEASIBLE and self._bounds(0 * self.market.price, one, found)[0] > _LEAST_EXCESS_MW:
                raise InfeasibleStepError(first + step, one.load[0], found.prices[0], found.multipliers[0])
            self._solve_plainly(one, found)
            gaps[step] = self._tidy(one, found)[0]
        return cleared, gaps

    def _tidy(self, steps: Steps, cleared: Cleared) -> Floats:
        """Take out rounding errors, share multipliers among twin circuits, and return the gaps."""
        np.clip(cleared.taken, steps.lower, steps.upper, out=cleared.taken)
        cleared.multipliers[abs(cleared.multipliers) < _ROUNDING] = 0.0
        cleared.multipliers[:] = cleared.multipliers @ self._twin_means
        return np.asarray(cleared.taken @ self.market.price - self._bounds(self.market.price, steps, cleared))

    def _bounds(self, price: Floats, steps: Steps, cleared: Cleared) -> Floats:
        """Return the lower bound on each step's cost that its prices and multipliers prove, for these offer prices."""
        losses = price - cleared.prices[:, self.market.bus]
        products = (
            (cleared.prices, steps.load),
            (cleared.multipliers, steps.fixed),
            (losses, np.where(losses < 0, steps.upper, steps.lower)),
        )
        rents = abs(cleared.multipliers) @ np.nan_to_num(self.market.limit_mw, posinf=0.0)
        return np.asarray(sum(np.einsum("ij,ij->i", *pair) for pair in products) - rents)

    def _is_proved(self, steps: Steps, cleared: Cleared, gaps: Floats) -> Flags:
        """Flag the steps that keep their balance and limits, with no larger gap than breaking ties can leave."""
        tie_costs = abs(self.market.moved_price - self.market.price)
        is_balanced = abs(cleared.taken.sum(axis=1) - steps.load.sum(axis=1)) <= NEGLIGIBLE_MW
        is_within = (abs(cleared.flows) <= self.market.limit_mw + NEGLIGIBLE_MW).all(axis=1)
        is_cheapest = gaps <= (steps.upper - steps.lower) @ tie_costs + NEGLIGIBLE_MW
        return np.asarray((cleared.ending == SOLVED) & is_balanced & is_within & is_cheapest)

    def _solve_plainly(self, step: Steps, found: Cleared) -> None:
        """Overwrite one step's answer with the solver's: its prices at the true costs, and its MW with ties broken."""
        plain = plain_steps(self._grid, self.market, step, is_netting=self._is_netting)
        with self._solver.persistent(plain.model, _OPTIONS) as model:
            solution = optimum(model)
            found.prices[0] = solution.dual(plain.balance)
            multipliers = -model.reduced_costs(solution)[plain.flows.span]
            found.multipliers[0] = np.where(np.isfinite(self.market.limit_mw), multipliers, 0.0)
            model.set_costs(plain.offers, self.market.moved_price)
            solution = optimum(model)
        found.taken[0] = solution.value(plain.offers)
        found.flows[0] = solution.value(plain.flows) + (step.fixed[0] if self._is_netting else 0.0)
