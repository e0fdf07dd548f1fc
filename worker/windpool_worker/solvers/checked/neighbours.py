"""What the solve of a user's model leaves for the next one of its shape, which then starts warm."""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.linear_model import Matrices
from windpool_shared.results import Status
from windpool_worker.solvers.bases import Limits, OptimalBasis
from windpool_worker.solvers.checked.folding import Folded, rows_of_one_variable
from windpool_worker.solvers.checked.scaling import Scaling
from windpool_worker.solvers.choice import PersistentModel, Solver
from windpool_worker.solvers.solution import Solution, SolveOptions

_MOST_SHAPES = 8
_MOST_ENTRIES = 2_000_000
"""Of the matrices that are kept beside the one at hand."""
_LONGEST_REST = 64


class Neighbour:
    """The last model of one shape."""

    def __init__(self) -> None:
        self.entries = 0
        self.point: Floats | None = None
        """Its solution, from which a MILP may start."""
        self.scaling: Scaling | None = None
        self.was_tight = False
        """Whether its answer passed the checks only at the tightest tolerance."""
        self.cold_seconds = 0.0
        self.gurobipy_basis: dict[str, list[int]] = {}
        """Of a user's gurobipy model, which Gurobi solves in place."""
        self._model: PersistentModel | None = None
        self._repeated: tuple[Matrices, OptimalBasis] | None = None
        """A basis that was optimal twice in a row, and so may well be again, with its model."""
        self._is_folded: Flags | None = None
        self._rest = self._next_rest = 0

    def offers_a_start(self) -> bool:
        """Tell whether to try a warm start now. The more of them fail in a row, the fewer are tried."""
        self._rest -= 1
        return self._rest < 0 and bool(self._model or self.gurobipy_basis)

    def note_start(self, has_served: bool) -> None:
        self._rest = 0 if has_served else self._next_rest
        self._next_rest = 0 if has_served else min(2 * self._next_rest + 1, _LONGEST_REST)

    def solve(self, solver: Solver, problem: Matrices, options: SolveOptions) -> Solution:
        """Solve an LP, from the last basis if `options.warm`, and keep it in its solver."""
        engine, is_single = solver.engine_for(problem), rows_of_one_variable(problem)
        if not options.presolve:
            return solver.solve(problem, options)
        # Only rows that every model so far could fold are folded, so that the shape soon stops changing.
        was_single = is_single if self._is_folded is None else self._is_folded
        self._is_folded = was_single & is_single
        if (self._is_folded != was_single).any() or (self._model and self._model.engine != engine):
            self.close()
        if options.warm and not self._model:
            return Solution(Status.NO_SOLUTION, "No basis")
        folded = Folded(problem, self._is_folded)
        return folded.restore(self._solve_folded(solver, folded.problem, options))

    def _solve_folded(self, solver: Solver, problem: Matrices, options: SolveOptions) -> Solution:
        if self._model and options.warm:
            if found := self._without_solver(problem):
                solver.name = self._model.engine
                return found
            self._model.change_to(solver, problem, options)
        else:
            self.close()
            self._model = PersistentModel(solver, problem, options)
        found, self._repeated = self._model.solve(), None
        if options.warm and found.status is Status.OPTIMAL and not found.iterations and self._model.kept_its_costs:
            self._repeated = (problem, basis) if (basis := self._model.optimal_basis(found)) else None
        return found

    def _without_solver(self, problem: Matrices) -> Solution | None:
        """Return the optimum, if only limits have moved and the last basis still keeps them all."""
        if not self._repeated:
            return None
        earlier, basis = self._repeated
        if not (np.array_equal(earlier.cost, problem.cost) and earlier.has_matrix_of(problem)):
            return None
        values, is_optimal = basis.vertices(Limits.of(problem))
        objective = float(problem.cost @ values[:, 0] + problem.constant)
        found = Solution(Status.OPTIMAL, "Optimal", objective, objective)
        return replace(found, values=values[:, 0], duals=basis.duals) if is_optimal[0] else None

    def close(self) -> None:
        if self._model:
            self._model.close()
        self._model = self._repeated = None


def neighbour_of(problem: Matrices, solver: Solver) -> Neighbour:
    """Return what this process has kept of the last model of this shape. It forgets the oldest of the other shapes."""
    kept, shape = solver.engines.kept, (problem.matrix.shape, problem.is_mip)
    neighbour: Neighbour = kept.pop(shape, None) or Neighbour()
    while len(kept) >= _MOST_SHAPES or sum(other.entries for other in kept.values()) > _MOST_ENTRIES:
        kept.pop(next(iter(kept))).close()
    kept[shape], neighbour.entries = neighbour, problem.matrix.nnz + sum(problem.matrix.shape)
    return neighbour
