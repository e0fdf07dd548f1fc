"""The models of one scenario, and how each solve of them ended."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn, cast, get_args

from windpool_shared.messages import Message
from windpool_shared.own.native_readers import wrap_when_loaded
from windpool_shared.phrases import quoted
from windpool_shared.results import Answer, Status
from windpool_worker.own.libraries import self_solves
from windpool_worker.own.libraries.choice import solve_any
from windpool_worker.own.libraries.pypsa_inputs import noting_origin
from windpool_worker.own.solution import OwnSolution
from windpool_worker.solvers import LicenceError, Solution, Solver, highs
from windpool_worker.solvers.checked.user_model import Method
from windpool_worker.solvers.solution import (
    CUTOFF,
    LOCAL_OPTIMUM,
    LOCALLY_INFEASIBLE,
    UNBOUNDED,
    UNCHECKED,
    UNCONFIRMED,
)

if TYPE_CHECKING:
    import gurobipy

wrap_when_loaded("pypsa.optimization.optimize", "OptimizationAccessor.create_model", noting_origin)
wrap_when_loaded("linopy.model", "Model.solve", self_solves.noting_ending)

_WENT_ON = "A solve had no solution, and the function went on."
_FINAL = {
    LOCAL_OPTIMUM: "A solve found a local optimum. A better solution may exist.",
    UNCHECKED: "A model with several scenarios of Gurobi's is not checked, and its solution is the best scenario's.",
    CUTOFF: "A solve had no solution as good as its Params.Cutoff, and the function went on.",
    LOCALLY_INFEASIBLE: _WENT_ON,
}
"""The reasons that another run would only meet again, with what the scenario then says."""
_FAILURES = (Status.INFEASIBLE, Status.NO_SOLUTION, Status.ERROR)
_LIMITS = {
    "Node limit": "Params.NodeLimit",
    "Solution limit": "Params.SolutionLimit",
    "Iteration limit": "Params.IterationLimit, or that of the method",
    "User obj limit": "Params.BestObjStop or Params.BestBdStop",
    "Work limit": "Params.WorkLimit",
    "Mem limit": "Params.SoftMemLimit",
}


class NoSolutionError(Exception):
    """`case.solve` has no solution to return. Unless the function catches this, the scenario ends with `status`."""

    def __init__(self, status: Status, message: Message) -> None:
        super().__init__(message)
        self.status, self.message = status.value, message


class Solves:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._models: list[gurobipy.Model] = []
        self._endings: list[tuple[Status, str]] = []
        """The status and the reason of each solve."""
        self._gaps: list[float] = []
        self._failure: NoSolutionError | None = None
        """What `case.fail` has raised. It stands even if the function swallows it."""
        self.licence_fault: LicenceError | None = None
        """Kept here since the function may swallow it, and an answer must never rest on a lost licence."""
        self_solves.conditions.clear()

    def new_model(self, name: str) -> "gurobipy.Model":
        with self._noting_licence_faults():
            self._models.append(self._solver.new_gurobi_model(name))
        return self._models[-1]

    def solve(self, model: Any, method: str = "auto", warm: bool = True, mip_gap: float | None = None) -> OwnSolution:
        """Solve a model, and note how that ended. Raises NoSolutionError if there is no solution to return."""
        _check_options(method, warm, mip_gap)
        with self._noting_licence_faults():
            solution, reader = solve_any(model, self._solver, cast(Method, method), warm, mip_gap)
        # The function may go on to a solve of its own, with other threads.
        highs.release_threads()
        self._endings.append((solution.status, solution.reason))
        if reader is None:
            raise NoSolutionError(solution.status, self._why_unsolved(solution, model))
        found = OwnSolution(solution, reader)
        self._gaps.append(found.gap)
        return found

    def fail(self, status: str, text: str) -> NoReturn:
        """Raise the NoSolutionError that ends the scenario with this status."""
        if status not in _FAILURES:
            raise ValueError(f"case.fail takes the status {_one_of(_FAILURES)} first, and not {status!r}")
        text = str(text).strip().rstrip(".") or "The function called case.fail"
        self._failure = NoSolutionError(Status(status), Message("function-gave-up", text))
        raise self._failure

    def answer(self, details: Mapping[str, list[dict[str, Any]]]) -> Answer:
        """Return the scenario's answer, for a function that has returned these results.

        Raises NoSolutionError if the results cannot stand: after `case.fail`, or if every solve of its own has failed.
        """
        if self._failure:
            raise self._failure
        failed = list(filter(None, self_solves.conditions))
        if failed and len(failed) == len(self_solves.conditions) and not self._gaps:
            raise _failed_by_itself(failed[-1])
        gap = max(self._gaps, default=math.inf)
        known_gap = gap if math.isfinite(gap) else None
        if not self._endings:
            message = "The function did not call case.solve, so nothing is proved."
            message += f" A solve of its own ended as {quoted(failed[-1])}." if failed else ""
            return Answer(Status.FEASIBLE, message, details=details, searched=True)
        if all(status is Status.OPTIMAL for status, _ in self._endings):
            if failed:
                return Answer(Status.FEASIBLE, _WENT_ON, known_gap, details=details, searched=True)
            return Answer(Status.OPTIMAL, gap=known_gap, details=details)
        # What more time or another solver could mend comes first, and is tried again by the next run.
        for status, reason in self._endings:
            if status in (Status.FEASIBLE, Status.NO_SOLUTION) and reason not in _FINAL:
                return Answer(Status.FEASIBLE, self._why_unproved(reason), known_gap, details=details)
        reason = next(reason for status, reason in self._endings if status is not Status.OPTIMAL)
        message = _FINAL.get(reason, _WENT_ON)
        return Answer(Status.FEASIBLE, message, known_gap, details=details, searched=True)

    def close(self) -> None:
        for model in self._models:
            with suppress(Exception):
                model.dispose()

    @contextmanager
    def _noting_licence_faults(self) -> Iterator[None]:
        try:
            yield
        except LicenceError as error:
            self.licence_fault = error
            raise

    def _why_unproved(self, reason: str) -> str:
        if reason == UNCONFIRMED:
            return (
                "A solution keeps every constraint, but its optimality could not be confirmed. "
                "Narrow the range of the model's coefficients, or try the other solver."
            )
        return f"A solve stopped at a limit before it was proved: {self._limit(reason)}."

    def _why_unsolved(self, solution: Solution, model: Any) -> Message:
        if solution.status is Status.INFEASIBLE:
            return Message("infeasible", "The model is infeasible")
        if solution.reason == CUTOFF:
            cutoff = model.Params.Cutoff
            text = f"No solution is as good as the cutoff, Params.Cutoff = {cutoff:.12g}"
            return Message("cut-off", text, cutoff=cutoff)
        if solution.reason == LOCALLY_INFEASIBLE:
            text = "A local search found no solution, which does not prove that there is none"
            return Message("locally-infeasible", text)
        if solution.status is Status.NO_SOLUTION:
            text = f"The solver found no solution within its limits: {self._limit(solution.reason)}"
            return Message("stopped-at-limit", text, time_limit=self._solver.time_limit)
        if solution.reason == UNBOUNDED:
            return Message("unbounded", "The model is unbounded")
        text = f"{solution.reason}. Narrow the range of the model's coefficients, or try the other solver"
        return Message("solver-failed", text, reason=solution.reason)

    def _limit(self, reason: str) -> str:
        if reason.startswith("Time limit"):
            return f"time_limit = {self._solver.time_limit:g} s, or a gurobipy model's Params.TimeLimit"
        return _LIMITS.get(reason, reason.lower())


def _failed_by_itself(condition: str) -> NoSolutionError:
    """Return the ending of a function whose own solve has failed, with this termination condition of linopy's."""
    status = Status.NO_SOLUTION if condition.endswith("_limit") else Status.ERROR
    text = f"The function's own solve ended as {quoted(condition)}, so what it returned is not kept"
    message = Message("own-solve-failed", text, condition=condition)
    return NoSolutionError(Status.INFEASIBLE if condition == "infeasible" else status, message)


def _check_options(method: object, warm: object, mip_gap: object) -> None:
    if method not in get_args(Method):
        raise ValueError(f"case.solve takes the method {_one_of(get_args(Method))}, and not {method!r}")
    if warm not in (True, False):
        raise ValueError(f"case.solve takes warm=True or warm=False, and not {warm!r}")
    if mip_gap is not None and not (isinstance(mip_gap, Real) and 0 <= float(mip_gap) < math.inf):
        raise ValueError(f"case.solve takes a mip_gap of 0 or more, such as 0.01 for 1%, and not {mip_gap!r}")


def _one_of(words: tuple[str, ...]) -> str:
    return f"{', '.join(map(quoted, words[:-1]))} or {quoted(words[-1])}"
