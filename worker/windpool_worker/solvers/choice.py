"""Which solver takes a model, and how much of a scenario's time is left."""

import time
from typing import TYPE_CHECKING

from windpool_shared.messages import SolverChoice
from windpool_shared.results import NO_SOLVER, Status
from windpool_worker.solvers import highs
from windpool_worker.solvers.model import Model
from windpool_worker.solvers.solution import LicenceError, Solution, SolveOptions

if TYPE_CHECKING:
    from windpool_worker.solvers.gurobi import Gurobi

FREE_LICENCE = (
    "Gurobi is running on a size-limited licence, which is for non-production use only. "
    "For production, get a licence or use --solver highs."
)


class Engines:
    """The solvers of one process. Gurobi is started when first wanted, and a refusal is not asked for twice."""

    def __init__(self) -> None:
        self.notices: set[str] = set()
        self._gurobi: Gurobi | str | None = None

    def gurobi(self) -> "Gurobi":
        if self._gurobi is None:
            try:
                from windpool_worker.solvers.gurobi import Gurobi

                self._gurobi = Gurobi()
            except ImportError:
                self._gurobi = "gurobipy cannot be imported"
            except LicenceError as error:
                self._gurobi = str(error)
        if isinstance(self._gurobi, str):
            raise LicenceError(self._gurobi)
        if self._gurobi.size_limited:
            self.notices.add(FREE_LICENCE)
        return self._gurobi

    def close(self) -> None:
        if self._gurobi is not None and not isinstance(self._gurobi, str):
            self._gurobi.close()
        self._gurobi = None


class Solver:
    """Solves the models of one scenario, all within its time limit."""

    def __init__(self, engines: Engines, choice: SolverChoice, time_limit: float) -> None:
        self.name = NO_SOLVER
        """What solved the last model. Once `auto` has turned to HiGHS it stays there, for this scenario."""
        self._engines = engines
        self.choice = choice
        self._deadline = time.perf_counter() + time_limit

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() >= self._deadline

    def solve(self, model: Model, options: SolveOptions | None = None) -> Solution:
        problem, options = model.matrices(), options or SolveOptions()
        seconds = self._deadline - time.perf_counter()
        if seconds <= 0:
            return Solution(Status.NO_SOLUTION, "Time limit")
        if "highs" not in (self.choice, self.name):
            try:
                solution = self._engines.gurobi().solve(problem, options, seconds)
            except LicenceError as error:
                if self.choice == "gurobi":
                    raise LicenceError(f"{error}. Give Gurobi a full licence, or use --solver auto.") from None
                self._engines.notices.add(f"HiGHS stood in, since {error}.")
            else:
                self.name = "gurobi"
                return solution
        self.name = "highs"
        return highs.solve(problem, options, seconds)
