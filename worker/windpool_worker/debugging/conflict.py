"""The rows and bounds that make a model infeasible: a set that no point keeps, although one keeps any part of it.

Each finite side of a row, and each finite bound, is one limit `a @ x ≥ b`. By Farkas' lemma an LP is infeasible if some
multipliers y ≥ 0 have y @ A = 0 and y @ b = 1. The vertices of those multipliers are exactly the irreducible sets
(Gleeson and Ryan), so one LP finds one. With integer variables, limits are then dropped while the rest stay infeasible.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats, Ints
from windpool_shared.linear_model import Matrices
from windpool_shared.orders import Conflict, Limit
from windpool_shared.results import SOLVED, Status
from windpool_worker.debugging.named_model import NamedModel
from windpool_worker.solvers import Solver
from windpool_worker.solvers.checked import solve_checked
from windpool_worker.solvers.checked.scaling import fit_scaling
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import SolveOptions

_ROUNDING = 1e-9
_MOST_TERMS = 6
_SECONDS_TO_TRIM = 20.0
"""For a conflict that is irreducible as an LP already, and from which integrality may spare a few more limits."""
_SHARE_FOR_A_TRIAL = 0.1
"""Of the time limit. Without its bounds, a small integer model may never be decided."""


@dataclass(frozen=True)
class Found:
    conflict: Conflict
    model: NamedModel | None = None
    """The limits of the conflict as a model of their own."""


def find_conflict(model: NamedModel, solver: Solver) -> Found | None:
    """Return a conflict of the model, within the solver's time. None unless the model is found to be infeasible."""
    if model.in_gurobi is not None:
        return _by_gurobi(model, solver.seconds_left)
    limits = _Limits(model, solver)
    kept, is_vertex = limits.droppable, False
    for support in limits.farkas_supports():
        if is_vertex := limits.status(support) is Status.INFEASIBLE:
            kept = support
            break
    if not is_vertex and limits.status(kept) is not Status.INFEASIBLE:
        return None
    is_irreducible = True
    if not is_vertex or limits.only(kept).problem.is_mip:
        with solver.at_most(_SECONDS_TO_TRIM if is_vertex else solver.seconds_left):
            kept, is_irreducible = _reduce(limits, kept, solver)
    part = limits.only(kept)
    discrete = np.flatnonzero(part.problem.integer | part.problem.semicontinuous).tolist()
    conflict = Conflict(
        limits=limits.described(kept), discrete=[part.columns[one] for one in discrete], is_irreducible=is_irreducible
    )
    return Found(conflict, part)


def _reduce(limits: "_Limits", kept: Ints, solver: Solver) -> tuple[Ints, bool]:
    """Drop limits, in ever smaller runs, while the rest stay infeasible. Also tell if each one left is shown needed."""
    waiting, is_irreducible = [kept] if len(kept) else [], True
    while waiting and not solver.out_of_time:
        run = waiting.pop()
        with solver.at_most(_SHARE_FOR_A_TRIAL * solver.time_limit):
            status = limits.status(rest := np.setdiff1d(kept, run))
        if status is Status.INFEASIBLE:
            kept = rest
        elif len(run) > 1:
            waiting += np.array_split(run, 2)
        elif status not in SOLVED:
            is_irreducible = False
    return kept, is_irreducible and not waiting


class _Limits:
    """A model's limits by number: the lower sides of the rows, the lower bounds, and then the upper ones of both."""

    def __init__(self, model: NamedModel, solver: Solver) -> None:
        self._model, self._solver = model, solver
        self._problem = problem = replace(model.problem.without_costs(), constant=0.0)
        self._height, self._width = problem.matrix.shape
        self._sides = _sides(problem)
        self._semi = np.broadcast_to(problem.semicontinuous, self._width)
        # The bounds of a binary or a semi-continuous variable are part of its kind.
        self._is_of_kind = self._semi | (problem.integer & (problem.lower == 0) & (problem.upper == 1))
        is_fixed = np.tile(np.concatenate([np.zeros(self._height, dtype=bool), self._is_of_kind]), 2)
        self.droppable: Ints = np.flatnonzero(np.isfinite(self._sides) & ~is_fixed)

    def farkas_supports(self) -> list[Ints]:
        """Return the limits with a multiplier beyond rounding, and with any; or no set, if the relaxation holds."""
        problem = self._problem
        lower = np.where(self._semi, np.minimum(problem.lower, 0), problem.lower)
        upper = np.where(self._semi, np.maximum(problem.upper, 0), problem.upper)
        relaxed = replace(problem, lower=lower, upper=upper, integer=np.zeros(self._width, bool), semicontinuous=False)
        scaled = fit_scaling(relaxed).apply(relaxed)
        signs = np.repeat([1.0, -1.0], self._height + self._width)
        finite = np.flatnonzero(np.isfinite(sides := signs * _sides(scaled)))
        if not len(finite):
            return []
        terms = sparse.vstack([scaled.matrix, sparse.eye_array(self._width)])
        rows = sparse.csr_array(sparse.vstack([terms, -terms]))[finite]
        sums, count = np.append(np.zeros(self._width), 1.0), len(finite)
        farkas = Matrices(
            cost=np.ones(count),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            integer=np.zeros(count, dtype=bool),
            matrix=sparse.csr_array(sparse.vstack([rows.T, sparse.csr_array(sides[None, finite])])),
            row_lower=sums,
            row_upper=sums,
        )
        found = self._solver.solve(farkas, SolveOptions(simplex=True, users_model=True))
        if found.status is not Status.OPTIMAL:
            return []
        supports = (finite[found.values > least] for least in (_ROUNDING * found.values.max(), 0.0))
        return [np.intersect1d(support, self.droppable) for support in supports]

    def status(self, kept: Ints) -> Status:
        """Return how a search ends for a point that keeps these limits."""
        return solve_checked(UserModel(self.only(kept).problem, self._solver), Goal(warm=False)).status

    def only(self, kept: Ints) -> NamedModel:
        """Return the model of these limits alone, with no objective, and without the variables that they do not use."""
        problem, height = self._problem, self._height
        sides = np.repeat([-np.inf, np.inf], height + self._width)
        sides[kept] = self._sides[kept]
        lower, upper = sides.reshape(2, -1)
        is_limited = np.isfinite(lower) | np.isfinite(upper)
        rows = np.flatnonzero(is_limited[:height])
        matrix = problem.matrix[rows]
        columns = np.union1d(matrix.indices, np.flatnonzero(is_limited[height:]))
        # No solver takes a model without variables.
        columns = columns if len(columns) else np.arange(1)
        part = Matrices(
            cost=np.zeros(len(columns)),
            lower=np.where(self._is_of_kind, problem.lower, lower[height:])[columns],
            upper=np.where(self._is_of_kind, problem.upper, upper[height:])[columns],
            integer=problem.integer[columns],
            matrix=sparse.csr_array(matrix[:, columns]),
            row_lower=lower[rows],
            row_upper=upper[rows],
            semicontinuous=self._semi[columns],
        )
        names = self._model
        return NamedModel(
            part, [names.rows[one] for one in rows.tolist()], [names.columns[one] for one in columns.tolist()]
        )

    def described(self, kept: Ints) -> list[Limit]:
        """Return the limits as a user wrote them: the rows first, and then the bounds."""
        limits, places = [], self._height + self._width
        for number in sorted(kept.tolist(), key=lambda number: number % places):
            is_upper, place = divmod(number, places)
            side = f"{'<=' if is_upper else '>='} {self._sides[number] + 0.0:.10g}"
            if place >= self._height:
                name = self._model.columns[place - self._height]
                limits.append(Limit(kind="bound", name=name, text=f"{name} {side}"))
            else:
                limits.append(Limit(kind="row", name=self._model.rows[place], text=f"{self._terms(place)} {side}"))
        return limits

    def _terms(self, row: int) -> str:
        matrix = self._problem.matrix
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = list(zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True))
        words = []
        for factor, column in terms[:_MOST_TERMS]:
            size = "" if abs(factor) == 1 else f"{abs(factor):.6g} "
            words.append(f"{'-' if factor < 0 else '+'} {size}{self._model.columns[column]}")
        if len(terms) > _MOST_TERMS:
            words.append(f"+ … ({len(terms):,} terms)")
        return " ".join(words).removeprefix("+ ") or "0"


def _sides(problem: Matrices) -> Floats:
    return np.concatenate([problem.row_lower, problem.lower, problem.row_upper, problem.upper])


def _by_gurobi(named: NamedModel, seconds: float) -> Found | None:
    """Return the conflict of a model with quadratic, general or SOS constraints, which only Gurobi can search."""
    assert named.in_gurobi is not None
    model = named.in_gurobi
    model.Params.OutputFlag, model.Params.TimeLimit = 0, seconds
    model.computeIIS()
    limits = [Limit(kind="row", name=one.ConstrName, text="linear") for one in model.getConstrs() if one.IISConstr]
    limits += [Limit(kind="row", name=one.QCName, text="quadratic") for one in model.getQConstrs() if one.IISQConstr]
    general = (one.GenConstrName for one in model.getGenConstrs() if one.IISGenConstr)
    limits += [Limit(kind="row", name=name, text="general") for name in general]
    sets = (number for number, one in enumerate(model.getSOSs()) if one.IISSOS)
    limits += [Limit(kind="row", name=f"SOS{number}", text="SOS") for number in sets]
    for one in model.getVars():
        sides = [f">= {one.LB:.10g}"] * one.IISLB + [f"<= {one.UB:.10g}"] * one.IISUB
        limits += [Limit(kind="bound", name=one.VarName, text=f"{one.VarName} {side}") for side in sides]
    return Found(Conflict(limits=limits, is_irreducible=bool(model.IISMinimal))) if limits else None
