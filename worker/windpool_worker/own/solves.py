"""The gurobipy models of one scenario, and how each solve of them ended."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from windpool_shared.results import SOLVED, Answer, Status
from windpool_worker.solvers import LicenceError, Solution, Solver

if TYPE_CHECKING:
    import gurobipy

    from windpool_worker.own.solution import OwnSolution


class NoSolutionError(Exception):
    """`case.solve` has no solution to return. Unless the function catches this, the scenario ends with `status`."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status.value


class Solves:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._models: list[gurobipy.Model] = []
        self.statuses: list[Status] = []
        self.gaps: list[float] = []
        self.licence_fault: LicenceError | None = None
        """Kept here since the function may swallow it, and an answer must never rest on a lost licence."""

    def new_model(self, name: str) -> "gurobipy.Model":
        with self._noting_licence_faults():
            self._models.append(self._solver.new_gurobi_model(name))
        return self._models[-1]

    def solve(self, model: "gurobipy.Model") -> "OwnSolution":
        from windpool_worker.own.solution import OwnSolution
        from windpool_worker.solvers.gurobipy_models import solve_model

        with self._noting_licence_faults():
            solution = solve_model(model, self._solver)
        self.statuses.append(solution.status)
        if solution.status not in SOLVED:
            raise NoSolutionError(solution.status, self._reason(solution))
        found = OwnSolution(model, solution)
        self.gaps.append(found.gap)
        return found

    def answer(self, details: Mapping[str, list[dict[str, Any]]]) -> Answer:
        """Return the scenario's answer, for a function that has returned these results."""
        gap = max(self.gaps, default=math.inf)
        known_gap = gap if math.isfinite(gap) else None
        if not self.statuses:
            message = "The function did not call case.solve, so nothing is proved."
            return Answer(Status.FEASIBLE, message, details=details, searched=True)
        if set(self.statuses) == {Status.OPTIMAL}:
            return Answer(Status.OPTIMAL, gap=known_gap, details=details)
        if any(status in (Status.FEASIBLE, Status.NO_SOLUTION) for status in self.statuses):
            message = (
                f"A solve stopped at a limit before it was proved, with time_limit = {self._solver.time_limit:g} s."
            )
            return Answer(Status.FEASIBLE, message, known_gap, details=details)
        message = "A solve had no solution, and the function went on."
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

    def _reason(self, solution: Solution) -> str:
        if solution.status is Status.INFEASIBLE:
            return "The model is infeasible"
        if solution.status is Status.NO_SOLUTION:
            return f"The solver found no solution within its limits, with time_limit = {self._solver.time_limit:g} s"
        return "The model is unbounded" if solution.reason == "Unbounded" else f"The solver stopped: {solution.reason}"
