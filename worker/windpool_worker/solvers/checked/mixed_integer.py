"""Solves a user's MILP, or a model with more than its matrices. Its points are checked, and its bound is the solver's.

A bound counts only if no checked point refutes it. Where the numbers stay extreme after scaling, or there is a big M,
a second solve with the tightest tolerances has to confirm it. What even that leaves open is settled by branching.
"""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Matrices
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.checked import big_m, checks, convex
from windpool_worker.solvers.checked.attempts import (
    AS_USUAL,
    ATTEMPTS,
    TIGHTLY,
    better_solution,
    has_small_objective,
    met_a_limit,
    plan_attempt,
    rejected_point,
    rejected_verdict,
)
from windpool_worker.solvers.checked.neighbours import neighbour_of
from windpool_worker.solvers.checked.scaling import Scaling, is_well_scaled
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import CUTOFF, REJECTED, UNBOUNDED, UNCONFIRMED, Solution

_MOST_BRANCHES = 200
_TIME_TO_MEND = 0.05
"""The share of the time that is kept back, to mend the point that a search has when it is stopped."""
_MODERATE = 1e3
"""In scaled units, the size that variables may reach in the search with moderate Ms."""


class MilpSearch:
    """The best checked point of one model, and the solves that look for it."""

    def __init__(self, model: UserModel, goal: Goal) -> None:
        self._model, self._problem, self._goal = model, model.problem, goal
        self._best = Solution(Status.ERROR, REJECTED)
        self._slack = 0.0
        self._branches = 0
        self._neighbour = neighbour_of(model.problem, model.solver) if goal.warm and model.takes_a_start else None

    def solve(self) -> Solution:
        """Return the best checked point, which is optimal only if a bound that stands closes the gap."""
        ending, best = self._bound(self._problem), self._best
        if self._neighbour and best.status in SOLVED:
            self._neighbour.point = best.values
        if ending.reason == UNBOUNDED:
            return ending
        if best.status not in SOLVED:
            if ending.reason == UNCONFIRMED:
                return best
            return Solution(
                Status.INFEASIBLE if ending.status is Status.INFEASIBLE else Status.NO_SOLUTION, ending.reason
            )
        if met_a_limit(ending) and ending.reason != CUTOFF:
            return replace(best, reason=ending.reason, bound=min(ending.bound, best.objective))
        if ending.reason == UNCONFIRMED or not self._closes_gap(ending.bound):
            return replace(best, bound=min(ending.bound, best.objective))
        bound = best.objective if best.objective - ending.bound <= self._slack else ending.bound
        return replace(best, status=Status.OPTIMAL, reason="Optimal", bound=bound)

    def _bound(self, part: Matrices) -> Solution:
        """Search a part of the model, keep its best point, and return its bound with how the search ended."""
        bound, verdicts = -np.inf, []
        has_big_m = big_m.switch_sizes(part).max(initial=0) >= big_m.BIG
        for number in ATTEMPTS:
            problem = big_m.lower_big_ms(part, *self._needed_bounds(part)) if has_big_m else part
            found, scaling = self._run(number, problem)
            leaks = found.status in SOLVED and not self._keep_points(found, problem, scaling)
            switches = big_m.switch_sizes(problem) * (part.lower < part.upper) if has_big_m else np.zeros(1)
            is_huge = switches.max() >= big_m.HUGE
            if is_huge and number == TIGHTLY:
                self._try_moderate_ms(part, scaling)
            refuted = self._refutes(self._goal.cutoff if found.status is Status.INFEASIBLE else found.bound, part)
            if found.status in SOLVED and not refuted:
                bound = found.bound
                confirmed = number != AS_USUAL or not (has_big_m or self._stays_extreme(problem, scaling))
                if found.status is Status.OPTIMAL and confirmed and self._closes_gap(bound):
                    return found
            bound = -np.inf if self._refutes(bound, part) else bound
            if met_a_limit(found):
                return replace(found, bound=bound)
            if number != AS_USUAL and self._branches < _MOST_BRANCHES:
                if leaks and (sizes := _leak_sizes(part, scaling, found.values)).any():
                    return self._branch(part, int(sizes.argmax()), found.values)
                if refuted and is_huge:
                    return self._branch(part, int(switches.argmax()), self._best.values)
            verdicts.append(Status.INFEASIBLE if found.status is Status.INFEASIBLE else found.reason)
            if not refuted and (
                ending := self._without_optimum(found, part, scaling, verdicts.count(verdicts[-1]) > 1)
            ):
                return ending
        self._best = better_solution(self._best, rejected_verdict(found))
        return Solution(Status.FEASIBLE, UNCONFIRMED, bound=bound)

    def _run(self, number: int, problem: Matrices) -> tuple[Solution, Scaling]:
        """Make the attempt of this number, and return the solver's answer with the scaling that it used."""
        scaling, options = plan_attempt(number, self._model, problem, self._goal, self._best)
        start = self._best.values if self._best.status in SOLVED and not self._branches else None
        if number == AS_USUAL and self._best.status not in SOLVED and not self._branches:
            start = self._neighbours_point(scaling)
        options = replace(options, cutoff=self._goal.padded_cutoff(checks.OBJECTIVE_TOLERANCE), start=start)
        with self._model.solver.reserving_time(_TIME_TO_MEND):
            return self._model.run(problem, scaling, options), scaling

    def _neighbours_point(self, scaling: Scaling) -> Floats | None:
        """Return the solution of the last model of this shape, if it is feasible in this one."""
        if not self._neighbour or self._neighbour.point is None:
            return None
        return checks.feasible_point(self._problem, scaling, self._neighbour.point)

    def _stays_extreme(self, problem: Matrices, scaling: Scaling) -> bool:
        """Tell whether the numbers are out of a solver's sound range even after scaling."""
        if problem.is_mip and has_small_objective(problem, scaling, self._best.objective):
            return True
        return not scaling.is_none and not is_well_scaled(scaling.apply(problem))

    def _needed_bounds(self, part: Matrices) -> tuple[Floats, Floats]:
        """Return bounds that some optimum of a part keeps, from its rows and from the best objective so far."""
        is_linear = part.curvature is None and not self._model.has_other_objective
        objective = self._best.objective + self._slack if is_linear and self._best.status in SOLVED else np.inf
        movable = ~(part.integer | part.semicontinuous | self._model.kept) & is_linear
        return big_m.needed_bounds(part, objective, movable)

    def _try_moderate_ms(self, part: Matrices, scaling: Scaling) -> None:
        """Look for a better point with Ms that a solver can handle. They may cut off solutions, so no bound is kept."""
        lower, upper = self._needed_bounds(part)
        reach = _MODERATE * scaling.columns
        problem = big_m.lower_big_ms(part, np.clip(-reach, lower, upper), np.clip(reach, lower, upper))
        found, scaling = self._run(TIGHTLY, problem)
        if found.status in SOLVED:
            self._keep_points(found, problem, scaling)

    def _without_optimum(self, found: Solution, part: Matrices, scaling: Scaling, repeated: bool) -> Solution | None:
        """Return the ending if the solver's verdict of infeasible or unbounded stands, and otherwise None."""
        model = self._model
        if found.reason == UNBOUNDED:
            return found if (repeated if model.has_more else self._is_proved_unbounded(part, scaling)) else None
        if found.status is not Status.INFEASIBLE or not repeated:
            return None
        if np.isinf(self._goal.cutoff) or convex.is_proved_infeasible(model, part, scaling):
            return Solution(Status.INFEASIBLE, "Infeasible", bound=np.inf)
        return Solution(Status.NO_SOLUTION, CUTOFF, bound=self._goal.cutoff)

    def _is_proved_unbounded(self, part: Matrices, scaling: Scaling) -> bool:
        if not convex.has_endless_descent(self._model, part, scaling):
            return False
        return MilpSearch(self._model.for_matrices(part.without_costs()), Goal()).solve().status in SOLVED

    def _branch(self, part: Matrices, column: int, values: Floats) -> Solution:
        """Search with an integer variable above, below and at its value. Return the least bound and worst ending."""
        self._branches += 1
        at, endings = checks.round_point(part, values)[column], []
        for least, most in ((at + 1, part.upper[column]), (part.lower[column], at - 1), (at, at)):
            if least <= most:
                lower, upper = part.lower.copy(), part.upper.copy()
                lower[column], upper[column] = least, most
                endings.append(self._bound(big_m.with_bounds(part, lower, upper)))
        return replace(max(endings, key=_openness), bound=min(one.bound for one in endings))

    def _keep_points(self, found: Solution, problem: Matrices, scaling: Scaling) -> bool:
        """Keep the best checked point that an answer leads to. Tell whether the answer itself passed."""
        passed = self._keep(found, scaling)
        if not problem.is_mip or (passed and is_well_scaled(problem)):
            return passed
        point = checks.round_point(problem, found.values)
        if not self._keep(self._with_integers_at(point), scaling) and not passed:
            steps = np.sign(big_m.switches_in(problem, checks.broken_rows(problem, scaling, point), point))
            if steps.any():
                self._keep(self._with_integers_at(checks.round_point(problem, point + steps)), scaling)
        return passed

    def _with_integers_at(self, point: Floats) -> Solution:
        """Solve for the continuous variables alone."""
        problem, goal = self._problem, replace(self._goal, cutoff=np.inf)
        fixed = problem.integer | (problem.semicontinuous & (point == 0))
        lower, upper = np.where(fixed, point, problem.lower), np.where(fixed, point, problem.upper)
        rest = big_m.with_bounds(replace(problem, semicontinuous=False, integer=np.zeros_like(fixed)), lower, upper)
        if self._model.has_more:
            return self._model.run(rest, *plan_attempt(TIGHTLY, self._model, rest, goal))
        return convex.solve_convex(self._model.for_matrices(rest), goal, prove_failure=False)

    def _keep(self, found: Solution, scaling: Scaling) -> bool:
        """Tell whether an answer's point passes the checks, and keep it if it is the best so far."""
        if found.status not in SOLVED:
            return False
        point, broken = self._model.check_point(scaling, found.values)
        if broken:
            self._best = better_solution(self._best, rejected_point(broken))
            return False
        objective = self._model.objective_of(point, found)
        if self._best.status not in SOLVED or objective < self._best.objective - self._slack:
            duals = np.empty(0) if self._problem.is_mip else found.duals
            self._best = Solution(Status.FEASIBLE, UNCONFIRMED, objective, values=point, duals=duals)
            self._slack = checks.objective_slack(self._problem, scaling, point, objective)
        return True

    def _refutes(self, bound: float, part: Matrices) -> bool:
        """Tell whether the best point lies in the part, and is below what should be a bound on it."""
        best = self._best
        if best.status not in SOLVED or best.objective >= bound - self._slack:
            return False
        return part is self._problem or bool(((part.lower <= best.values) & (best.values <= part.upper)).all())

    def _closes_gap(self, bound: float) -> bool:
        allowed = max(self._goal.mip_gap * abs(self._best.objective), self._goal.absolute_gap)
        return self._best.status in SOLVED and self._best.objective - bound <= allowed + self._slack


def _leak_sizes(problem: Matrices, scaling: Scaling, values: Floats) -> Floats:
    """Return how much each integer variable is to blame for the rows that rounding breaks."""
    point = checks.round_point(problem, values)
    switches = abs(big_m.switches_in(problem, checks.broken_rows(problem, scaling, point), point))
    leaks = switches * abs(values - point)
    return np.asarray(leaks if leaks.any() else switches)


def _openness(ending: Solution) -> int:
    """Rank the ending of a part by how much it leaves open about the whole."""
    if ending.status is Status.INFEASIBLE or ending.reason == CUTOFF:
        return int(ending.reason == CUTOFF)
    return {Status.OPTIMAL: 2, Status.ERROR: 5}.get(ending.status, 3 + met_a_limit(ending))
