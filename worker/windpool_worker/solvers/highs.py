"""Loads matrices in HiGHS, solves them, and reads the solution."""

import highspy
import numpy as np
from scipy import sparse

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.linear_model import Basis, Matrices, Place
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.solution import Solution, SolveOptions

_Ending = highspy.HighsModelStatus
_LIMITS = (_Ending.kTimeLimit, _Ending.kIterationLimit, _Ending.kSolutionLimit, _Ending.kInterrupt)
_LOST = (_Ending.kUnknown, _Ending.kSolveError, _Ending.kNotset)
_DEVEX = 1
_DUAL, _PRIMAL = 1, 4
_SMALLEST_ENTRY = 1e-12
_REGULARISATION = 1e-3
"""As a share of the tolerance: what HiGHS adds to each square of a QP. Its default visibly moves the optimum."""
_QP_STEPS = 30
"""The QP solver can cycle, so it is stopped after so many steps for each row and column."""
_SEMICONTINUOUS = int(highspy.HighsVarType.kSemiContinuous)
"""With 1 for an integer variable added, it is HiGHS's code for a semi-integer one."""
_PLACES = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper)


class Loaded:
    """A problem in HiGHS. After a change, solving goes on from the last basis."""

    def __init__(self, problem: Matrices, options: SolveOptions) -> None:
        self._highs, self._problem = _load(problem, options), problem
        self._was_started = False
        self._new_costs = np.arange(0)
        """The columns whose costs have changed in `_problem`, and not yet in HiGHS."""

    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None:
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, np.full(len(lower), np.inf), matrix.nnz, starts, columns, matrix.data)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def change_vectors(self, problem: Matrices) -> bool:
        """Take the costs, bounds and limits of an LP with the same matrix.

        After a cold solve this returns False: HiGHS would keep its steepest-edge weights, and first compute them all.
        """
        if not self._was_started:
            return False
        highs, before, self._problem = self._highs, self._problem, problem
        self._new_costs = np.flatnonzero(problem.cost != before.cost)
        if (columns := np.flatnonzero((problem.lower != before.lower) | (problem.upper != before.upper))).size:
            self.set_bounds(columns, problem.lower[columns], problem.upper[columns])
        moved = (problem.row_lower != before.row_lower) | (problem.row_upper != before.row_upper)
        if (rows := np.flatnonzero(moved).astype(np.int32)).size:
            lower, upper = problem.row_lower[rows], problem.row_upper[rows]
            highs.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]
        highs.changeObjectiveOffset(problem.constant)
        return True

    def basic_members(self) -> Flags | None:
        """Flag the basic columns, and after them the basic rows. None if there is no basis."""
        basis = self.basis()
        places = [*basis.col_status, *basis.row_status]
        return np.array([place == _PLACES[Place.BASIC] for place in places]) if basis.valid else None

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        self._was_started = True
        self._highs.setBasis(basis)
        self._highs.setOptionValue("solver", "simplex")
        # Steepest-edge weights for a given basis take longer to compute than a warm start takes to finish.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def solve(self, seconds: float) -> Solution:
        # The clock of an LP runs on from one solve to the next, while that of a MILP starts anew.
        spent = 0.0 if self._problem.is_mip else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", spent + seconds)
        if self._new_costs.size:
            return self._solve_in_two_steps()
        return _solve(self._highs, self._problem)

    def _solve_in_two_steps(self) -> Solution:
        """Reach the new limits by the dual simplex method, and then the new costs by the primal.

        Each step starts from a basis that is feasible in its own sense. Together they take about half the iterations.
        """
        highs, columns, self._new_costs = self._highs, self._new_costs, np.arange(0)
        highs.run()
        if highs.getModelStatus() == _Ending.kOptimal:
            highs.setOptionValue("simplex_strategy", _PRIMAL)
        self.set_costs(columns, self._problem.cost[columns])
        found = _solve(highs, self._problem)
        highs.setOptionValue("simplex_strategy", _DUAL)
        return found

    def close(self) -> None:
        self._highs.clear()


def release_threads() -> None:
    """End HiGHS's pool of threads. While there is one, HiGHS refuses any solve that asks for another number."""
    highspy.Highs.resetGlobalScheduler(True)


def _solve(highs: highspy.Highs, problem: Matrices) -> Solution:
    """Run HiGHS, again where its ending is unclear, and return its answer."""
    highs.run()
    if highs.getModelStatus() == _Ending.kNotset:
        # A user's own solve may have left a pool of another size.
        release_threads()
        highs.run()
    if highs.getModelStatus() in _LOST:
        # The last basis can be a bad start, above all for a model that has become infeasible.
        highs.clearSolver()
        highs.run()
    if highs.getModelStatus() == _Ending.kUnboundedOrInfeasible:
        # With nothing to minimise, a model cannot be unbounded: the two cases come apart.
        highs.changeColsCost(len(problem.cost), np.arange(len(problem.cost)), np.zeros(len(problem.cost)))
        highs.run()
        unbounded = highs.getSolution().value_valid and highs.getModelStatus() != _Ending.kInfeasible
        highs.changeColsCost(len(problem.cost), np.arange(len(problem.cost)), problem.cost)
        return Solution(Status.ERROR, "Unbounded") if unbounded else Solution(Status.INFEASIBLE, "Infeasible")
    ending, info = highs.getModelStatus(), highs.getInfo()
    status = {_Ending.kOptimal: Status.OPTIMAL, _Ending.kInfeasible: Status.INFEASIBLE}.get(ending, Status.ERROR)
    if ending in _LIMITS:
        has_point = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        status = Status.FEASIBLE if has_point else Status.NO_SOLUTION
    reason = highs.modelStatusToString(ending)
    if status not in SOLVED:
        stopped = status is Status.NO_SOLUTION and problem.is_mip
        return Solution(status, reason, bound=info.mip_dual_bound if stopped else -np.inf)
    found, objective = highs.getSolution(), info.objective_function_value
    if problem.is_mip:
        return Solution(status, reason, objective, info.mip_dual_bound, np.array(found.col_value))
    if status is Status.FEASIBLE:
        return Solution(status, reason, objective, values=np.array(found.col_value))
    values, duals = np.array(found.col_value), np.array(found.row_dual)
    return Solution(status, reason, objective, objective, values, duals, info.simplex_iteration_count)


def _load(problem: Matrices, options: SolveOptions) -> highspy.Highs:
    """Return a new HiGHS that holds the problem, with these options set."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    settings: dict[str, bool | int | float | str] = {
        "output_flag": options.log,
        "threads": options.threads,
        "mip_rel_gap": options.mip_gap,
        "primal_feasibility_tolerance": options.tolerance,
        "dual_feasibility_tolerance": options.tolerance,
    }
    if problem.curvature is None and (options.interior_point or options.simplex):
        settings["mip_lp_solver" if problem.is_mip else "solver"] = "ipm" if options.interior_point else "simplex"
    if not options.presolve:
        settings["presolve"] = "off"
    if np.isfinite(options.cutoff):
        settings["objective_bound"] = options.cutoff
    if options.users_model:
        settings |= {
            "mip_abs_gap": options.absolute_gap,
            "mip_feasibility_tolerance": options.integer_tolerance,
            "small_matrix_value": _SMALLEST_ENTRY,
            "large_matrix_value": np.inf,
            "qp_iteration_limit": _QP_STEPS * (sum(problem.matrix.shape) + _QP_STEPS),
            "qp_regularization_value": _REGULARISATION * options.tolerance,
        }
    if options.lean:
        heuristics = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        settings |= {f"mip_heuristic_run_{name}": False for name in heuristics} | {"mip_allow_restart": False}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    matrix = problem.matrix
    loaded = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.constant,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (problem.integer + _SEMICONTINUOUS * np.asarray(problem.semicontinuous)).astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model's numbers")
    if problem.curvature is not None:
        half = sparse.csc_array(sparse.tril(problem.curvature))
        starts, rows = half.indptr.astype(np.int32), half.indices.astype(np.int32)
        highs.passHessian(half.shape[0], half.nnz, int(highspy.HessianFormat.kTriangular), starts, rows, half.data)
    if options.start is not None:
        highs.setSolution(len(options.start), np.arange(len(options.start), dtype=np.int32), options.start)
    if options.basis:
        highs.setBasis(_basis(options.basis))
    return highs


def _basis(guess: Basis) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([_PLACES[place] for place in places] for places in guess.flat())
    return basis
