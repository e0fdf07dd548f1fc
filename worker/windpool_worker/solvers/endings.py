"""How a scenario ends: its status, and the message that goes with it."""

from collections.abc import Iterator
from contextlib import contextmanager

from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.results import Answer, Status
from windpool_worker.solvers import PersistentModel, Solution, Solver

_STOPPED = (Status.NO_SOLUTION, Status.FEASIBLE)


class UnsolvedError(Exception):
    """Ends a model from deep within: the time is up, or the solver has failed."""

    def __init__(self, solution: Solution | None = None) -> None:
        self.solution = solution


def optimum(persistent: PersistentModel) -> Solution:
    if (solution := persistent.solve()).status is not Status.OPTIMAL:
        raise UnsolvedError(solution)
    return solution


@contextmanager
def until_out_of_time(solver: Solver) -> Iterator[None]:
    """Leave the block quietly once the time is up. A solver's failure still ends the model."""
    try:
        yield
    except UnsolvedError as error:
        if error.solution and error.solution.status not in _STOPPED:
            raise
        solver.note_limit()


def status_by_gap(gap: float, mip_gap: float, solver: Solver) -> tuple[Status, str | None, float]:
    """The status, message and gap of a solution."""
    if gap <= mip_gap + OPTIMALITY_TOLERANCE:
        return Status.OPTIMAL, None, gap
    if solver.ran_out:
        return Status.FEASIBLE, f"{_limit(solver)} ran out before the answer was proved. Raise it, and run again.", gap
    return Status.FEASIBLE, "The proof was stopped by the solver's precision. Try the other solver.", gap


def status_of_search(finished: bool, solver: Solver) -> tuple[Status, str, None]:
    """The same for a search, which proves nothing."""
    if finished:
        return Status.FEASIBLE, "Found by a search, which proves nothing.", None
    return Status.FEASIBLE, f"{_limit(solver)} ran out before the search had ended. Raise it, and run again.", None


def no_solution(solver: Solver, solution: Solution | None = None) -> Answer:
    if solution is None or solution.status in _STOPPED:
        return Answer(
            Status.NO_SOLUTION, f"{_limit(solver)} ran out before any answer was found. Raise it, and run again."
        )
    return Answer(Status.ERROR, f"The solver stopped with: {solution.reason}. Try the other solver.")


def _limit(solver: Solver) -> str:
    return f"time_limit = {solver.time_limit:g} s"
