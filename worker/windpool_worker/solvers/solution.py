"""What goes to a solver beside the matrices, and what comes back."""

from dataclasses import dataclass, field

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_worker.solvers.model import Basis, Block


@dataclass(frozen=True)
class SolveOptions:
    mip_gap: float = 1e-4
    tolerance: float = 1e-7
    """Of primal and dual feasibility."""
    interior_point: bool = False
    presolve: bool = True
    basis: Basis | None = None
    relaxed: bool = False
    """Whether to solve the LP relaxation, in which integer variables may be fractions."""
    lean: bool = False
    """For a small MILP, which is solved sooner without the heuristics that solve MILPs of their own."""
    cutoff: float = np.inf
    """A MILP with no solution below this counts as infeasible."""
    start: Floats | None = None
    """A solution for a MILP to improve on."""


@dataclass(frozen=True)
class Solution:
    status: Status
    reason: str
    """The solver's own word for why it stopped."""
    objective: float = np.nan
    bound: float = -np.inf
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    """For an optimal LP: how much the objective rises with each row's limit."""

    def value(self, variables: Block) -> Floats:
        return self.values[variables.span]

    def dual(self, rows: Block) -> Floats:
        return self.duals[rows.span]
