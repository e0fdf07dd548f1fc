"""How a scenario ends: its status, and the message that goes with it."""

from windpool_shared.results import Answer, Status
from windpool_shared.risk import OPTIMALITY_TOLERANCE
from windpool_worker.solvers import Solution, Solver


def judged(gap: float, mip_gap: float, solver: Solver) -> tuple[Status, str | None, float]:
    """The status, message and gap of a solution."""
    if gap <= mip_gap + OPTIMALITY_TOLERANCE:
        return Status.OPTIMAL, None, gap
    if solver.out_of_time:
        return Status.FEASIBLE, f"{_limit(solver)} ran out before the answer was proved. Raise it, and run again.", gap
    return Status.FEASIBLE, "The proof was stopped by the solver's precision. Try the other solver.", gap


def no_solution(solver: Solver, solution: Solution | None = None) -> Answer:
    if solution is None or solution.status is Status.NO_SOLUTION:
        return Answer(
            Status.NO_SOLUTION, f"{_limit(solver)} ran out before any answer was found. Raise it, and run again."
        )
    return Answer(Status.ERROR, f"The solver stopped with: {solution.reason}. Try the other solver.")


def _limit(solver: Solver) -> str:
    return f"time_limit = {solver.time_limit:g} s"
