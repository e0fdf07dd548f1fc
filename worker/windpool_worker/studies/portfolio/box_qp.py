"""Small dense convex QPs for the warm start, where a solver's set-up alone would take longer than the whole solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats, Ints

AT_LOWER, FREE, AT_CAP = -1, 0, 1
_SLACK = 1e-9
_MOST_STALLS = 2
_PIVOTS_A_VARIABLE, _MOST_PIVOTS = 5, 500
_REGULARISATION = 1e-12


@dataclass(frozen=True, eq=False)
class Vertex:
    """A point of the QP, and which of its variables are held at a bound."""

    point: Floats
    sides: Ints
    """AT_LOWER, FREE or AT_CAP for each variable."""
    reduced_costs: Floats


@dataclass(frozen=True, eq=False)
class BoxQP:
    """Minimise ½ x @ curvature @ x + slope @ x, with rows @ x = targets and lower ≤ x ≤ caps."""

    curvature: Floats
    slope: Floats
    rows: Floats
    targets: Floats
    lower: Floats
    caps: Floats

    def solve(self, sides: Ints, feasible: Floats) -> Vertex:
        """Return the optimum, by block principal pivoting from a guess at the `sides`.

        That moves all misplaced variables at once, which is quick but can cycle. If it does, the primal active-set
        method takes over from the point `feasible`.
        """
        fewest_moved, stalls = len(sides) + 1, 0
        while stalls < _MOST_STALLS:
            found = self._solve_kkt(sides)
            sides = sides.copy()
            free = found.sides == FREE
            sides[free & (found.point < self.lower - _SLACK)] = AT_LOWER
            sides[free & (found.point > self.caps + _SLACK)] = AT_CAP
            sides[self._gain_if_freed(found) > 0] = FREE
            moved = int((sides != found.sides).sum())
            if not moved:
                return found
            if moved >= fewest_moved:
                stalls += 1
            fewest_moved = min(fewest_moved, moved)
        return self._active_set(feasible)

    def _active_set(self, point: Floats) -> Vertex:
        """Solve by the primal active-set method, which moves one variable at a time and stays feasible."""
        sides = np.where(point <= self.lower + _SLACK, AT_LOWER, np.where(point >= self.caps - _SLACK, AT_CAP, FREE))
        for _ in range(min(_PIVOTS_A_VARIABLE * len(point), _MOST_PIVOTS)):
            found = self._solve_kkt(sides)
            reachable = np.clip(found.point, self.lower, self.caps)
            blocked = np.flatnonzero(np.abs(reachable - found.point) > _SLACK)
            if len(blocked):
                move = found.point - point
                ratios = np.abs(reachable - point)[blocked] / np.maximum(np.abs(move[blocked]), _SLACK)
                first = blocked[ratios.argmin()]
                point = point + min(ratios.min(), 1.0) * move
                sides[first] = AT_CAP if move[first] > 0 else AT_LOWER
                continue
            point = found.point
            gains = self._gain_if_freed(found)
            if gains.max() <= 0:
                break
            sides[gains.argmax()] = FREE
        return Vertex(point, sides, found.reduced_costs)

    def _gain_if_freed(self, found: Vertex) -> Floats:
        """Return a number for each variable, which is positive if it is held at a bound but would do better off it."""
        return found.sides * found.reduced_costs * (self.caps > self.lower) - _SLACK * self._mean_curvature

    @cached_property
    def _mean_curvature(self) -> float:
        return float(self.curvature.trace()) / len(self.curvature)

    def _solve_kkt(self, sides: Ints) -> Vertex:
        """Solve the KKT system with the held variables at their bounds.

        It is regularised, so it has a solution even with fewer free variables than rows.
        """
        free = np.flatnonzero(sides == FREE)
        point = np.where(sides == AT_CAP, self.caps, self.lower)
        count = len(free)
        system = np.empty((count + len(self.rows),) * 2)
        system[:count, :count] = self.curvature[free][:, free]
        system[count:, :count] = self.rows[:, free]
        system[:count, count:] = self.rows[:, free].T
        system[count:, count:] = np.eye(len(self.rows)) * (-_REGULARISATION / self._mean_curvature)
        gradient = self.slope + self.curvature @ point
        solution = np.linalg.solve(system, np.concatenate([-gradient[free], self.targets - self.rows @ point]))
        point[free], multipliers = solution[:count], solution[count:]
        return Vertex(point, sides, self.curvature @ point + self.slope + multipliers @ self.rows)
