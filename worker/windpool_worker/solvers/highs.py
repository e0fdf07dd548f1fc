"""HiGHS."""

import highspy
import numpy as np

from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.model import Basis, Matrices
from windpool_worker.solvers.solution import Solution, SolveOptions

_Ending = highspy.HighsModelStatus
_LIMITS = (_Ending.kTimeLimit, _Ending.kIterationLimit, _Ending.kSolutionLimit, _Ending.kInterrupt)
_PLACES = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper)


def solve(problem: Matrices, options: SolveOptions, seconds: float) -> Solution:
    highs = _loaded(problem, options, seconds)
    highs.run()
    if highs.getModelStatus() == _Ending.kUnboundedOrInfeasible:
        # With nothing to minimise, a model cannot be unbounded: the two cases come apart.
        highs.changeColsCost(len(problem.cost), np.arange(len(problem.cost)), np.zeros(len(problem.cost)))
        highs.run()
        if highs.getSolution().value_valid and highs.getModelStatus() != _Ending.kInfeasible:
            return Solution(Status.ERROR, "Unbounded")
    ending, info = highs.getModelStatus(), highs.getInfo()
    status = {_Ending.kOptimal: Status.OPTIMAL, _Ending.kInfeasible: Status.INFEASIBLE}.get(ending, Status.ERROR)
    if ending in _LIMITS:
        has_point = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        status = Status.FEASIBLE if has_point else Status.NO_SOLUTION
    reason = highs.modelStatusToString(ending)
    if status not in SOLVED:
        return Solution(status, reason)
    found, objective = highs.getSolution(), info.objective_function_value
    if problem.integer.any():
        return Solution(status, reason, objective, info.mip_dual_bound, np.array(found.col_value))
    if status is Status.FEASIBLE:
        return Solution(status, reason, objective, values=np.array(found.col_value))
    return Solution(status, reason, objective, objective, np.array(found.col_value), np.array(found.row_dual))


def _loaded(problem: Matrices, options: SolveOptions, seconds: float) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    settings: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "threads": 1,
        "time_limit": seconds,
        "mip_rel_gap": options.mip_gap,
        "primal_feasibility_tolerance": options.tolerance,
        "dual_feasibility_tolerance": options.tolerance,
        "solver": "ipm" if options.interior_point else "choose",
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    matrix = problem.matrix
    loaded = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        problem.integer.astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model's numbers")
    if options.basis:
        highs.setBasis(_basis(options.basis))
    return highs


def _basis(guess: Basis) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([_PLACES[place] for place in places] for places in guess.flat())
    return basis
