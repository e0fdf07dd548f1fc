"""Solves a user's model: scales it, solves it, checks the answer, and solves what fails again more tightly.

All of this works on plain matrices. `scaling` finds the units, `attempts` lists the ways to solve, `checks` and
`certificates` judge an answer, and `convex` and `mixed_integer` put those together for the two kinds of model.
"""

from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.checked.convex import solve_convex
from windpool_worker.solvers.checked.mixed_integer import MilpSearch
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import CUTOFF, Solution

_ROUNDING = 1e-9


def solve_checked(model: UserModel, goal: Goal) -> Solution:
    """Solve a model. The answer is `optimal` only if it has passed the checks against the unscaled matrices."""
    found = MilpSearch(model, goal).solve() if model.problem.is_mip or model.has_more else solve_convex(model, goal)
    if found.status in SOLVED and found.objective > goal.padded_cutoff(_ROUNDING):
        found = Solution(Status.NO_SOLUTION, CUTOFF if found.status is Status.OPTIMAL else found.reason)
    if tell := model.solver.engines.on_solved:
        tell(model, found)
    return found
