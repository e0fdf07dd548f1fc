"""A user's model as plain matrices, and the way from it to a solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.linear_model import Matrices
from windpool_worker.solvers.checked.checks import broken_rows, feasible_point, objective_at, round_point
from windpool_worker.solvers.checked.neighbours import Neighbour
from windpool_worker.solvers.checked.scaling import Scaling
from windpool_worker.solvers.choice import Solver
from windpool_worker.solvers.solution import Solution, SolveOptions

Method: TypeAlias = Literal["auto", "simplex", "ipm"]
NameOf: TypeAlias = Callable[[int], str]
"""Gives the user's name for the row or the column of a number."""


@dataclass(frozen=True)
class Goal:
    """What the user asks of a solve, in the units and the sense of the matrices."""

    mip_gap: float = 1e-4
    absolute_gap: float = 0.0
    cutoff: float = np.inf
    """A solution with a higher objective is not wanted."""
    tolerance: float = np.inf
    """A tolerance for the solver, which counts where it is tighter than ours."""
    method: Method = "auto"
    warm: bool = True
    """Whether the solve may start from that of an earlier model of the same shape."""

    def padded_cutoff(self, share: float) -> float:
        """Return the cutoff, raised by a share of it, so that a solution that equals it is still wanted."""
        return self.cutoff + share * abs(self.cutoff)


class UserModel:
    """A model that its matrices describe in full. One that has more than they can hold overrides what that changes."""

    sense = 1
    """It is −1 if the user maximises. The matrices then hold the negative of their objective."""
    has_more = False
    """Whether there are constraints or objectives beyond the matrices, or the objective is not convex."""
    has_other_objective = False
    """Whether the objective has terms beyond the matrices. It then keeps its units."""
    kept: Flags | bool = False
    """The variables that must keep their units."""

    def __init__(
        self, problem: Matrices, solver: Solver, row_name: NameOf = "R{}".format, column_name: NameOf = "C{}".format
    ) -> None:
        self.problem, self.solver = problem, solver
        self.row_name, self.column_name = row_name, column_name
        self.neighbour: Neighbour | None = None
        """Where its solves are kept for the next model of its shape, if they are."""

    @property
    def takes_a_start(self) -> bool:
        """Whether it may start from a neighbour's answer."""
        return True

    def run(self, problem: Matrices, scaling: Scaling, options: SolveOptions) -> Solution:
        """Solve the model, or a variant with other bounds and coefficients. All that goes in and out is unscaled."""
        return scaling.restore(self.run_matrices(scaling.apply(problem), scaled_options(options, scaling)))

    def run_matrices(self, problem: Matrices, options: SolveOptions) -> Solution:
        """Solve these matrices and nothing more."""
        if self.neighbour:
            return self.neighbour.solve(self.solver, problem, options)
        return self.solver.solve(problem, options)

    def for_matrices(self, problem: Matrices) -> "UserModel":
        """Return other matrices, which a check needs solved, as a model without this one's features and limits."""
        return UserModel(problem, self.solver)

    def objective_of(self, point: Floats, found: Solution) -> float:
        """Return the objective at a point that was rounded from a solver's answer."""
        return objective_at(self.problem, point)

    def check_point(self, scaling: Scaling, values: Floats) -> tuple[Floats, str | None]:
        """Return the point that a solver's values round to, and the name of a constraint that it breaks, or None."""
        if (point := feasible_point(self.problem, scaling, values)) is not None:
            return point, self.broken_feature(point)
        point = round_point(self.problem, values)
        rows = np.flatnonzero(broken_rows(self.problem, scaling, point))
        return point, f"the constraint {self.row_name(int(rows[0]))}" if rows.size else "a bound"

    def broken_feature(self, point: Floats) -> str | None:
        """Name a constraint beyond the matrices that the point breaks. Return None if there is none."""
        return None


def scaled_options(options: SolveOptions, scaling: Scaling) -> SolveOptions:
    return replace(
        options,
        cutoff=options.cutoff * scaling.objective,
        absolute_gap=options.absolute_gap * scaling.objective,
        start=None if options.start is None else options.start / scaling.columns,
    )
