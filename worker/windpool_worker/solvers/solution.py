"""What goes to a solver beside the matrices, and what comes back: a solution, or a refusal by its licence."""

from dataclasses import dataclass, field

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Basis, Block
from windpool_shared.messages import Message
from windpool_shared.results import Status

# The reasons for which a solve of a user's model can end, beside the solvers' own limits.
CUTOFF = "Cutoff"
UNBOUNDED = "Unbounded"
LOCAL_OPTIMUM = "Locally optimal"
LOCALLY_INFEASIBLE = "Locally infeasible"
UNCHECKED = "Unchecked"
UNCONFIRMED = "Unconfirmed"
"""A point has passed the checks, but no attempt could confirm that it is optimal."""
REJECTED = "No answer passed the checks"


@dataclass(frozen=True)
class SolveOptions:
    """The settings of one solve, in terms that both solvers have."""

    mip_gap: float = 1e-4
    tolerance: float = 1e-7
    """The tolerance of primal and dual feasibility."""
    interior_point: bool = False
    simplex: bool = False
    """With neither this nor `interior_point`, the solver chooses its method."""
    presolve: bool = True
    warm: bool = False
    """Whether a user's LP starts from the basis of the last one of its shape."""
    basis: Basis | None = None
    relaxed: bool = False
    """Whether to solve the LP relaxation, in which integer variables may be fractions."""
    lean: bool = False
    """Whether HiGHS skips restarts and its dearer heuristics. A small MILP is solved sooner without them."""
    cutoff: float = np.inf
    """A MILP with no solution below this counts as infeasible."""
    start: Floats | None = None
    """A solution for a MILP to improve on."""
    threads: int = 1
    log: bool = False
    """Whether the solver prints its log. `Solver` sets this and `threads`, from its `Engines`."""
    users_model: bool = False
    """Whether the numbers may be of any size. The two options below count only then."""
    absolute_gap: float = 0.0
    integer_tolerance: float = 1e-6


@dataclass(frozen=True)
class Solution:
    """How a solve of a minimisation ended. `values` is empty if it found no point."""

    status: Status
    reason: str
    """The solver's own word for why it stopped."""
    objective: float = np.nan
    bound: float = -np.inf
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    """For an optimal LP: how much the objective rises with each row's limit."""
    iterations: int = 0
    """For an optimal LP: the steps that the simplex method took."""

    def value(self, variables: Block) -> Floats:
        return self.values[variables.span]

    def dual(self, rows: Block) -> Floats:
        return self.duals[rows.span]


class UnsupportedError(ValueError):
    """A user's model has a feature that does not carry over to the solver."""


class LicenceError(Exception):
    """Gurobi's licence is missing or has expired, or its server is out of reach. A later attempt may succeed."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


class TooLargeError(LicenceError):
    """The licence works, but not for a model of this size."""
