"""The fast path: scenario aggregation and column generation on the LP's dual, until it proves its shares optimal.

The dual of the plain LP weights each loss between 0 and 1. Here only the few hundred losses near the threshold η, the
value at risk, have a weight of their own, and only the likely sites have a row.

Why it is exact: whatever weights the small LP returns, `Problem.bound` turns them into a lower bound that holds for
all steps and all sites, and `Mix.near` measures the shares on all steps. When the two meet, the shares are optimal.
Until they do, some group has losses on both sides of η, or some absent site would lower the bound. Those are given
columns or rows of their own and never lose them, so the loop ends.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components import risk
from windpool_shared.studies.portfolio.proof import pack_proof
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.portfolio.dual_lp import DualLP, RestrictedOptimum
from windpool_worker.studies.portfolio.loss_groups import LossGroups, excess_over, positions_of_least
from windpool_worker.studies.portfolio.pivoting import pivot_to_optimum
from windpool_worker.studies.portfolio.problem import Mix, Problem, Proof
from windpool_worker.studies.portfolio.warm_start import WarmStart, warm_start

TARGET_GAP = 1e-9
"""The gap at which to stop. It is far inside the tolerance for `optimal`, so that the shares too are accurate."""
_SINGLES_A_SITE, _SPARE_SINGLES = 4, 40
"""How many losses start with a column of their own. A vertex has about one at η for each site in use."""
_REFIT_SINGLES_A_SITE = 3
"""From the fold before, Newton's steps are cheap, and go on to a narrower band."""
_MOST_NEW_SINGLES = 400
_SPARE_SITES, _ENTERING_SITES = 5, 10
"""The unused sites that get a row at the start, and in each later round. A large mix adds to both."""


@dataclass(frozen=True, eq=False)
class LpResult:
    """The best mix that was found for one LP, and the best bound that was proved."""

    problem: Problem
    mix: Mix
    proof: Proof
    stopped_by: str | None = None
    """What ended the search before the mix and the bound met. None if they did."""

    @property
    def gap(self) -> float:
        return risk.relative_gap(self.mix.cvar, self.proof.bound)

    def prices(self, count: int) -> Floats:
        """Return the prices of the region's rows, unscaled and in a stored proof's order."""
        return self.problem.region.rows.stored_prices(self.proof.prices, count)

    def packed_proof(self, price_count: int) -> dict[str, Any]:
        """Return the proof in the form in which it is stored."""
        threshold = risk.value_at_risk(np.abs(self.mix.errors), self.problem.alpha)
        return pack_proof(self.mix.errors, threshold, self.proof.stress, self.prices(price_count))


def least_cvar(problem: Problem, solver: Solver, near: Floats | None = None) -> LpResult:
    """Return the best shares of a feasible problem, or the best that are found within the solver's time.

    `near` are the shares of a similar problem, to start from. The solver is then called only where pivoting fails.
    """
    start = warm_start(problem, lambda: solver.out_of_time, near)
    if near is None:
        incumbent = mix = Mix.near(start.shares, problem)
    else:
        mix = Mix.roughly_near(start.shares, problem)
        incumbent = replace(mix, cvar=np.inf)
    proof = Proof(0.0, np.zeros(len(mix.errors)), np.zeros(len(problem.region.rows.targets)))
    used = int(np.count_nonzero(mix.shares))
    present = _likely_sites(mix, start, spare=_SPARE_SITES + used // 10) & (problem.region.upper > 0)
    band = (_SINGLES_A_SITE if near is None else _REFIT_SINGLES_A_SITE) * used + _SPARE_SINGLES
    excess = excess_over(risk.value_at_risk(np.abs(mix.errors), problem.alpha), mix.errors)
    groups = LossGroups(problem.errors.by_step, excess, band)
    while True:
        pivots = near is not None and not solver.out_of_time
        pivoted = pivot_to_optimum(problem, groups, np.flatnonzero(present), mix, excess) if pivots else None
        try:
            restricted = pivoted or DualLP(problem, groups, present, mix).solve(excess, solver)
        except UnsolvedError as error:
            if problem.region.inside[~present].any():
                # The present sites may keep the limits only up to rounding, and then the dual is unbounded.
                present |= problem.region.inside > 0
                continue
            if np.isinf(incumbent.cvar):
                incumbent = Mix.near(incumbent.shares, problem)
            return LpResult(problem, incumbent, proof, error.solution.reason if error.solution else "Time limit")
        mix = Mix.near(restricted.shares, problem)
        if mix.cvar <= incumbent.cvar:
            incumbent = mix
        bound = _bound_of_vertex(problem, pivoted) if pivoted else problem.bound(restricted.stress, restricted.prices)
        if bound >= proof.bound:
            proof = Proof(bound, restricted.stress, restricted.prices)
        if risk.relative_gap(incumbent.cvar, proof.bound) <= TARGET_GAP:
            return LpResult(problem, incumbent, proof)

        excess = excess_over(restricted.threshold, mix.errors)
        entering = _entering_sites(problem, restricted, present, most=_ENTERING_SITES + used // 2)
        refined = groups.split(excess, most_singles=min(band, _MOST_NEW_SINGLES))
        if not refined and not len(entering):
            if pivoted is None:
                return LpResult(problem, incumbent, proof, "the solver's precision")
            near = None
        present[entering] = True


def _bound_of_vertex(problem: Problem, vertex: RestrictedOptimum) -> float:
    """Return `problem.bound` with no pass over the steps. Pivoting keeps the weights in range, as a solver may not."""
    costs, region = vertex.site_costs / problem.tail, problem.region
    least = costs @ risk.cheapest_shares(costs, region.upper, region.lower)
    return max(float(least + vertex.prices @ region.rows.targets), 0.0)


def _likely_sites(mix: Mix, start: WarmStart, spare: int) -> Flags:
    """Mark the sites in use, and the `spare` others of least reduced cost."""
    present = mix.shares > 0
    by_reduced_cost = np.argsort(np.where(present, np.inf, start.reduced_costs), kind="stable")
    present[by_reduced_cost[:spare]] = True
    return present


def _entering_sites(problem: Problem, restricted: RestrictedOptimum, present: Flags, most: int) -> Ints:
    """Return up to `most` absent sites that are cheaper than the dearest one in use: the pricing step."""
    costs, lower, upper = restricted.site_costs, problem.region.lower, problem.region.upper
    in_use = risk.cheapest_shares(costs, upper * present, lower) > lower
    dearest = costs[in_use].max(initial=-np.inf)
    cheaper = np.flatnonzero(~present & (upper > 0) & (costs < dearest))
    return cheaper[positions_of_least(costs[cheaper], most)]
