"""The restricted master problem: the portfolio LP's dual, on the aggregated losses and some of the sites."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.results import Status
from windpool_worker.solvers import Basis, Block, Model, Place, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.portfolio.loss_groups import LossGroups, positions_of_least
from windpool_worker.studies.portfolio.problem import Mix, Problem

_LP_TOLERANCE = 1e-9
_SMALLEST_UNIT = 1e-3
"""Of a typical site's error. A mix with no error at all must not scale the LP."""
_AT_BOUND = 1e-9
_TIGHT = 1e-7


@dataclass(frozen=True, eq=False)
class RestrictedOptimum:
    """The optimum of the restricted master problem."""

    shares: Floats
    threshold: float
    stress: Floats
    """The dual weight of each step, from −1 to 1."""
    prices: Floats
    """The dual value of each of the region's rows."""
    site_costs: Floats
    """What a share of each site, present or absent, would add to the bound."""


def error_unit(problem: Problem, near: Mix) -> float:
    """Return the unit of errors that brings the objective near 1, so that absolute tolerances act as relative ones."""
    return max(near.cvar, _SMALLEST_UNIT * problem.errors.typical)


def restricted_optimum(
    problem: Problem,
    groups: LossGroups,
    columns: tuple[Floats, Floats],
    shares: Floats,
    threshold: float,
    weights: Floats,
    prices: Floats,
) -> RestrictedOptimum:
    """Return the optimum that has these weights of the groups' `columns`, and these prices of the region's rows."""
    losses, sizes = columns
    return RestrictedOptimum(
        shares,
        threshold,
        stress=groups.step_weights(weights / np.maximum(sizes, 1)),
        prices=prices / problem.tail,
        site_costs=weights @ losses - prices @ problem.region.rows.matrix,
    )


class DualLP:
    """The dual LP, with a column for each single loss or group of losses, and a row for each present site.

    With a weight p[j] for each column j of losses, which stands for n[j] of them with mean loss L[j,i] at site i:

    maximise    λ + Σ_r h[r]·μ[r] − Σ_i upper[i]·ν[i] + Σ_i lower[i]·κ[i]
    subject to  Σ_j L[j,i]·p[j] − λ − Σ_r G[r,i]·μ[r] + ν[i] − κ[i] ≥ 0   for each present site    (sites)
                Σ_j p[j] ≤ (1 − alpha)·steps                                                       (tail)
                0 ≤ p[j] ≤ n[j],  μ, ν, κ ≥ 0

    G @ x ≥ h are the region's rows. The dual values of the rows here are the shares and η.
    """

    def __init__(self, problem: Problem, groups: LossGroups, present: Flags, near: Mix) -> None:
        self._problem, self._groups, self._present, self._near = problem, groups, present, near
        self._losses, self._sizes = groups.columns()
        self._error_unit = error_unit(problem, near)
        region, count = problem.region, int(present.sum())
        lower, self._raised = region.lower[present], np.flatnonzero(region.lower[present])

        model = self._model = Model()
        self._weights = model.variables("weights", len(self._sizes), upper=self._sizes)
        self._level = model.variables("level", 1, cost=-1.0, lower=-np.inf)
        self._row_prices = model.variables("row_prices", len(region.rows.targets), cost=-region.rows.targets)
        self._cap_prices = model.variables("cap_prices", count, cost=region.upper[present])
        self._lower_prices = model.variables("lower_prices", len(self._raised), cost=-lower[self._raised])
        reduced_costs: dict[Block, Floats | float] = {
            self._weights: self._losses[:, present].T / self._error_unit,
            self._level: -np.ones((count, 1)),
            self._row_prices: -region.rows.matrix[:, present].T,
            self._cap_prices: 1.0,
            self._lower_prices: -1.0 * (np.arange(count)[:, None] == self._raised),
        }
        self._site_rows = model.at_least("sites", reduced_costs, 0.0)
        self._tail_row = model.at_most("tail", {self._weights: np.ones(len(self._sizes))}, problem.tail)

    def solve(self, excess: Floats, solver: Solver) -> RestrictedOptimum:
        """Solve the LP, from a basis that is guessed from each loss's `excess` over η."""
        options = SolveOptions(tolerance=_LP_TOLERANCE, basis=self._crash_basis(excess))
        solution = solver.solve(self._model, options)
        if solution.status in (Status.ERROR, Status.INFEASIBLE):
            # The LP has an optimum, so this is numerical trouble, which a nearly singular start can cause.
            solution = solver.solve(self._model)
        if solution.status is not Status.OPTIMAL:
            raise UnsolvedError(solution)
        shares = np.zeros(len(self._present))
        shares[self._present] = solution.dual(self._site_rows)
        weights = solution.value(self._weights)
        prices = solution.value(self._row_prices) * self._error_unit
        threshold, columns = -float(solution.dual(self._tail_row)[0]) * self._error_unit, (self._losses, self._sizes)
        return restricted_optimum(self._problem, self._groups, columns, shares, threshold, weights, prices)

    def _crash_basis(self, excess: Floats) -> Basis:
        """Return the basis that the shares at hand suggest: as many basic columns as tight rows, taken nearest η."""
        region, present = self._problem.region, self._present
        shares = self._near.shares[present]
        used = shares > 0
        capped = used & (shares > region.upper[present] - _AT_BOUND)
        at_lower = (region.lower[present] > 0) & ~capped & (shares < region.lower[present] + _AT_BOUND)
        if not (used & ~capped & ~at_lower).any():
            # The sum of the shares needs one site between its bounds.
            capped[np.argmax(used)] = at_lower[np.argmax(used)] = False
        between = int((used & ~capped & ~at_lower).sum())
        tight = np.flatnonzero(region.slacks(self._near.shares) < _TIGHT)[: between - 1]
        row_prices = np.full(self._row_prices.size, Place.LOWER)
        row_prices[tight] = Place.BASIC

        single_excess = excess[self._groups.singles]
        in_tail = np.concatenate([single_excess > 0, self._groups.above(excess)])
        weights = np.where(in_tail, Place.UPPER, Place.LOWER)
        weights[positions_of_least(np.abs(single_excess), between - len(tight))] = Place.BASIC
        columns = {
            self._weights: weights,
            self._level: np.array(Place.BASIC),
            self._row_prices: row_prices,
            self._cap_prices: np.where(capped, Place.BASIC, Place.LOWER),
            self._lower_prices: np.where(at_lower[self._raised], Place.BASIC, Place.LOWER),
        }
        return Basis(columns, {self._site_rows: np.where(used, Place.LOWER, Place.BASIC), self._tail_row: Place.UPPER})
