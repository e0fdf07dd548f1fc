"""How a scenario ends: its status, and the message that goes with it."""

from collections.abc import Iterator
from contextlib import contextmanager

from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.messages import Message
from windpool_shared.results import Answer, Status
from windpool_worker.solvers import PersistentModel, Solution, Solver

_STOPPED = (Status.NO_SOLUTION, Status.FEASIBLE)


class UnsolvedError(Exception):
    """Raised from within a search when time is up or a solve has failed. `solution` is that solve's, if any."""

    def __init__(self, solution: Solution | None = None) -> None:
        self.solution = solution


def optimum(persistent: PersistentModel) -> Solution:
    """Solve a model, and return its optimum. Raise `UnsolvedError` for any other ending."""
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
    """Return the status, message and gap of an answer: optimal within `mip_gap`, and otherwise feasible, with why."""
    if gap <= mip_gap + OPTIMALITY_TOLERANCE:
        return Status.OPTIMAL, None, gap
    if solver.ran_out:
        return Status.FEASIBLE, out_of_time_message(solver, "the answer was proved"), gap
    stopped = Message("proof-stopped", "The proof was stopped by the solver's precision. Try the other solver.")
    return Status.FEASIBLE, stopped, gap


def status_of_search(finished: bool, solver: Solver) -> tuple[Status, str, None]:
    """Return the status, message and gap of a heuristic's answer. It has no bound, so it is never optimal."""
    if finished:
        return Status.FEASIBLE, Message("found-by-search", "Found by a search, which proves nothing."), None
    return Status.FEASIBLE, out_of_time_message(solver, "the search had ended"), None


def no_solution(solver: Solver, solution: Solution | None = None) -> Answer:
    """Return the answer of a scenario that found nothing: because time ran out, or because this solve failed."""
    if solution is None or solution.status in _STOPPED:
        return Answer(Status.NO_SOLUTION, out_of_time_message(solver, "any answer was found"))
    return Answer(Status.ERROR, failure_message(solution))


def out_of_time_message(solver: Solver, before: str) -> Message:
    """Say that the time limit ran out `before` something, such as "the answer was proved"."""
    sentence = f"time_limit = {solver.time_limit:g} s ran out before {before}. Raise it, and run again."
    return Message("out-of-time", sentence, time_limit=solver.time_limit)


def failure_message(solution: Solution) -> Message:
    sentence = f"The solver stopped with: {solution.reason}. Try the other solver."
    return Message("solver-failed", sentence, reason=solution.reason)
