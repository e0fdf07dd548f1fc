"""Which solver takes a model, and how much of a scenario's time is left."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Block, Matrices, Model, Terms, side_by_side
from windpool_shared.orders import SolverChoice
from windpool_shared.results import NO_SOLVER, Status
from windpool_worker.solvers import highs
from windpool_worker.solvers.bases import OptimalBasis
from windpool_worker.solvers.engines import Engines
from windpool_worker.solvers.solution import LicenceError, Solution, SolveOptions

if TYPE_CHECKING:
    import gurobipy

    from windpool_worker.solvers import gurobi


class Solver:
    """Solves the models of one scenario, all within its time limit."""

    def __init__(self, engines: Engines, choice: SolverChoice, time_limit: float) -> None:
        self.name = NO_SOLVER
        """What solved the last model. Once `auto` has turned to HiGHS it stays there, for this scenario."""
        self.engines = engines
        self.choice, self.time_limit = choice, time_limit
        self._spared = 0.0
        """The seconds that failed warm starts have taken, which do not count against the time limit."""
        self._deadline = self._clock() + time_limit
        self._cut_short = False

    def _clock(self) -> float:
        return time.perf_counter() - self._spared

    @property
    def seconds_left(self) -> float:
        return self._deadline - self._clock()

    @property
    def seconds_to_spare(self) -> float:
        """How long warm starts may still fail for. It keeps a scenario well within what the watchdog allows."""
        return self.time_limit / 2 - self._spared

    def spare(self, seconds: float) -> None:
        """Give back the time of a failed warm start, so that the cold solve has what it would have had."""
        self._spared += seconds

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left <= 0

    @property
    def ran_out(self) -> bool:
        """Whether the time limit has cut anything short."""
        return self._cut_short or self.out_of_time

    @property
    def tries_gurobi(self) -> bool:
        return "highs" not in (self.choice, self.name)

    def note_limit(self) -> None:
        """Record that the time limit has cut something short. A solver's own clock may stop it just before ours."""
        self._cut_short = True

    @contextmanager
    def reserving_time(self, share: float) -> Iterator[None]:
        """Bring the deadline forward within the block, so that this share of the time left remains for later work."""
        deadline = self._deadline
        self._deadline -= share * max(self.seconds_left, 0) if np.isfinite(deadline) else 0
        try:
            yield
        finally:
            self._cut_short, self._deadline = self.ran_out, deadline

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Bring the deadline forward within the block, to at most so many seconds from now."""
        deadline, self._deadline = self._deadline, min(self._deadline, self._clock() + seconds)
        try:
            yield
        finally:
            self._deadline = deadline

    def solve_in(self, name: str, problem: Matrices, options: SolveOptions) -> Solution:
        """Solve with the solver of this name, with no fallback. It does not count as the scenario's solver."""
        if self.out_of_time:
            return Solution(Status.NO_SOLUTION, "Time limit")
        load = self._load_in_highs if name == "highs" else self._load_in_gurobi
        with closing(load(problem, options)) as loaded:
            return loaded.solve(max(self.seconds_left, 0))

    def solve(self, model: Model | Matrices, options: SolveOptions | None = None) -> Solution:
        """Solve a model once, within the time that is left."""
        with closing(PersistentModel(self, model, options or SolveOptions())) as persistent:
            return persistent.solve()

    def persistent(self, model: Model, options: SolveOptions | None = None) -> "closing[PersistentModel]":
        """Return, for a `with` block, a model that is solved again and again, with more rows, other bounds or costs."""
        return closing(PersistentModel(self, model, options or SolveOptions()))

    def load(self, problem: Matrices, options: SolveOptions) -> "highs.Loaded | gurobi.Loaded":
        """Load a problem in the solver that is to take it."""
        load = self._load_in_highs if self.engine_for(problem) == "highs" else self._load_in_gurobi
        return load(problem, options)

    def engine_for(self, problem: Matrices) -> str:
        """Return "gurobi" if that is wanted and its licence takes the problem, and otherwise "highs"."""
        if self.tries_gurobi:
            try:
                self.engines.gurobi().environment_for(problem)
                return "gurobi"
            except LicenceError as error:
                self.turn_to_highs(error)
        return "highs"

    def _load_in_highs(self, problem: Matrices, options: SolveOptions) -> highs.Loaded:
        return highs.Loaded(problem, replace(options, threads=self.engines.threads, log=self.engines.log))

    def _load_in_gurobi(self, problem: Matrices, options: SolveOptions) -> "gurobi.Loaded":
        environment = self.engines.gurobi().environment_for(problem)
        # Deferred, so that HiGHS alone needs no gurobipy.
        from windpool_worker.solvers import gurobi

        return gurobi.Loaded(environment, problem, options)

    def new_gurobi_model(self, name: str) -> "gurobipy.Model":
        """Return an empty model for a user's function, which builds in gurobipy whichever solver is to run."""
        return self.engines.gurobi(only_to_build=not self.tries_gurobi).new_model(name)

    def licence_fault(self, error: BaseException) -> LicenceError | None:
        return self.engines.licence_fault(error)

    def turn_to_highs(self, error: LicenceError) -> None:
        """Solve the rest of this scenario with HiGHS. Raise the error if Gurobi was asked for by name."""
        self.engines.let_highs_stand_in(error, self.choice)
        self.name = "highs"


class PersistentModel:
    """A model that stays in its solver. If it outgrows Gurobi's licence, HiGHS takes it over as it stands."""

    def __init__(self, solver: Solver, model: Model | Matrices, options: SolveOptions) -> None:
        self._solver, self._options = solver, options
        self._problem = model if isinstance(model, Matrices) else model.matrices()
        if options.relaxed:
            self._problem.integer[:] = False
        self._added: list[tuple[sparse.csr_array, Floats]] = []
        self._height = len(self._problem.row_lower)
        self._loaded: highs.Loaded | gurobi.Loaded | None = None
        self._last_basis: Any = None
        """In the form of the solver that `engine` names."""
        self.engine = NO_SOLVER
        """The solver that last held the model."""
        self.kept_its_costs = False
        """Whether `change_to` last moved only limits and bounds."""

    def change_to(self, solver: Solver, problem: Matrices, options: SolveOptions) -> None:
        """Become another scenario's LP of the same shape, and keep the basis."""
        is_alike = problem.has_matrix_of(self._problem) and options.tolerance == self._options.tolerance
        self.kept_its_costs = is_alike and np.array_equal(problem.cost, self._problem.cost)
        self._solver, self._problem, self._options = solver, problem, options
        if self._loaded and not (is_alike and self._loaded.change_vectors(problem)):
            self._last_basis = self._loaded.basis()
            self.close()

    def optimal_basis(self, solution: Solution) -> OptimalBasis | None:
        """Return the basis of the optimum that was just found, factorised. None if the solver has left none."""
        if not self._loaded or (is_basic := self._loaded.basic_members()) is None:
            return None
        try:
            return OptimalBasis(self._problem, solution, is_basic)
        except RuntimeError:
            return None

    def at_least(self, name: str, terms: Terms, limit: Floats) -> Block:
        """Add rows terms ≥ limit, and return their block."""
        self._added.append(rows := (side_by_side(terms, len(self._problem.cost)), limit))
        if self._loaded:
            self._loaded.add_rows(*rows)
        self._height += len(limit)
        return Block(name, self._height - len(limit), len(limit))

    def set_bounds(self, variables: Block, lower: ArrayLike, upper: ArrayLike) -> None:
        problem, columns = self._problem, np.arange(variables.size) + variables.start
        problem.lower[columns], problem.upper[columns] = lower, upper
        if self._loaded:
            self._loaded.set_bounds(columns, problem.lower[columns], problem.upper[columns])

    def set_costs(self, variables: Block, cost: ArrayLike) -> None:
        problem, columns = self._problem, np.arange(variables.size) + variables.start
        problem.cost[columns] = cost
        if self._loaded:
            self._loaded.set_costs(columns, problem.cost[columns])

    def reduced_costs(self, solution: Solution) -> Floats:
        """Return how much an optimal LP's objective rises with each variable, at the bound that it rests on."""
        height = len(self._problem.row_lower)
        reduced = self._problem.cost - solution.duals[:height] @ self._problem.matrix
        for matrix, limit in self._added:
            reduced -= solution.duals[height : height + len(limit)] @ matrix
            height += len(limit)
        return np.asarray(reduced)

    def solve(self, most_seconds: float = np.inf) -> Solution:
        """Solve the model as it now stands, from the last basis, within the time left and `most_seconds`."""
        if (seconds := min(self._solver.seconds_left, most_seconds)) <= 0:
            return Solution(Status.NO_SOLUTION, "Time limit")
        if self._loaded is None:
            self._loaded = self._solver.load(self._problem, self._options)
            for rows in self._added:
                self._loaded.add_rows(*rows)
            engine = "highs" if isinstance(self._loaded, highs.Loaded) else "gurobi"
            if self._last_basis and engine == self.engine:
                self._loaded.start_from(self._last_basis)
            self.engine = engine
        try:
            solution = self._loaded.solve(seconds)
        except LicenceError as error:
            self.close()
            self._solver.turn_to_highs(error)
            return self.solve(most_seconds)
        self._solver.name = self.engine
        return solution

    def unload(self) -> None:
        """Free HiGHS's memory until the next solve, which starts from the same basis. Gurobi keeps its model."""
        if isinstance(self._loaded, highs.Loaded):
            self._last_basis = self._loaded.basis()
            self.close()

    def close(self) -> None:
        if self._loaded:
            self._loaded.close()
        self._loaded = None
