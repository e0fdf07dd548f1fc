"""The feasible region of the shares in one LP, with a point inside it or the proof that there is none."""

from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components import risk
from windpool_shared.results import Status
from windpool_worker.solvers import Model, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.portfolio.limits import ROUNDING, Limits, Rows

_NOTHING = 1e-13
"""A share or a slack below this is rounding noise."""


@dataclass(frozen=True, eq=False)
class Empty:
    """The proof that no shares are feasible."""

    prices: Floats
    """A Farkas certificate, in a proof's order. All zero if the bounds alone keep the shares from summing to 1."""


@dataclass(frozen=True, eq=False)
class Region:
    """The shares that sum to 1, lie within their bounds and keep the rows."""

    lower: Floats
    upper: Floats
    rows: Rows
    inside: Floats
    """One such mix."""

    def slacks(self, shares: Floats) -> Floats:
        return self.rows.matrix @ shares - self.rows.targets

    def nearest(self, shares: Floats) -> Floats:
        """Return nearby shares that keep every limit to rounding, whatever a solver or the warm start has given."""
        shares = self._clip_to_bounds(shares)
        # With several rows `inside` may lie on one of them, so that no small step towards it mends a rounding error.
        tolerance = _NOTHING if len(self.rows.targets) == 1 else 2 * ROUNDING
        slacks = self.slacks(shares)
        broken = slacks < -tolerance
        if broken.any():
            gains = np.maximum(self.slacks(self.inside), 0) - slacks
            shares += (self.inside - shares) * (-slacks[broken] / gains[broken]).max()
        return shares

    def _clip_to_bounds(self, shares: Floats) -> Floats:
        """Clip shares to their bounds and make them sum to 1. What lacks goes to sites in use, if they have room."""
        above_lower = np.minimum(shares, self.upper) - self.lower
        above_lower[~(above_lower > _NOTHING)] = 0.0
        to_share_out = max(1 - self.lower.sum(), 0.0)
        lacking = to_share_out - above_lower.sum()
        if lacking > 0:
            room = self.upper - self.lower - above_lower
            room_of_used = room * (above_lower + self.lower > 0)
            if room_of_used.sum() >= lacking - _NOTHING:
                room = room_of_used
            above_lower += room * (lacking / max(room.sum(), lacking))
        elif lacking < 0:
            above_lower *= to_share_out / above_lower.sum()
        return self.lower + above_lower


def find_region(
    limits: Limits, means: Floats, floor: float, solver: Solver, node: tuple[Flags, Flags] | None = None
) -> Region | Empty:
    """Return the region of the LP relaxation, or the proof that it is empty.

    Given a `node` of branch and bound, as its sites taken and dropped, it is the region of that node.
    """
    taken, dropped = node or (np.zeros(len(means), dtype=bool),) * 2
    lower, upper = limits.bounds(taken, dropped)
    least, most = float(lower.sum()), float(upper.sum())
    if most < 1 - ROUNDING or least > 1 + ROUNDING:
        return Empty(np.zeros(limits.price_count))
    rows = limits.rows(means, floor, taken, upper)
    lower, upper = lower / max(least, 1), upper / min(most, 1)

    # The most productive mix settles the floor on output, and so needs no solver if that is the only row.
    inside = risk.cheapest_shares(-means, upper, lower)
    slacks = rows.matrix @ inside - rows.targets
    prices = np.eye(1, len(slacks))[0]
    if slacks[0] >= -ROUNDING and (slacks[1:] < 0).any():
        inside, prices = _widest_margin(rows, lower, upper, solver)
        slacks = rows.matrix @ inside - rows.targets
    if prices @ slacks < -ROUNDING:
        return Empty(rows.stored_prices(prices, limits.price_count))
    # What is missed by rounding is forgiven, or the dual LP would be unbounded.
    return Region(lower, upper, replace(rows, targets=rows.targets + np.minimum(slacks, 0)), inside)


def _widest_margin(rows: Rows, lower: Floats, upper: Floats, solver: Solver) -> tuple[Floats, Floats]:
    """Return the shares that keep the rows by the widest margin, and the rows' prices, which sum to 1.

    maximise    margin
    subject to  matrix @ x − margin ≥ targets      (limits)
                Σ x = 1,  lower ≤ x ≤ upper        (shares_sum)
    """
    model = Model()
    shares = model.variables("shares", len(lower), lower=lower, upper=upper)
    margin = model.variables("margin", 1, cost=-1.0, lower=-np.inf)
    kept = model.at_least("limits", {shares: rows.matrix, margin: -np.ones((len(rows.targets), 1))}, rows.targets)
    model.equal("shares_sum", {shares: np.ones(len(lower))}, 1.0)
    solution = solver.solve(model, SolveOptions(tolerance=ROUNDING))
    if solution.status is not Status.OPTIMAL:
        raise UnsolvedError(solution)
    found = solution.value(shares).clip(lower, upper)
    return np.where(found > _NOTHING, found, lower), solution.dual(kept)
