"""A thin layer over Gurobi and HiGHS. Both are fed the same sparse matrices.

A study builds a `Model` and hands it to a `Solver` (in `choice`), which loads it in `highs` or `gurobi` and returns a
`Solution`. `engines` holds Gurobi's licence for the process, and `endings` gives a scenario its status.

A user's own model is not trusted to be well scaled. The `gurobipy_*` modules read it as matrices, and the package
`checked` solves those and checks the answer.
"""

from windpool_shared.linear_model import Basis, Block, Model, Place, Terms, diagonal, selection_matrix
from windpool_worker.solvers.choice import PersistentModel, Solver
from windpool_worker.solvers.engines import Engines
from windpool_worker.solvers.solution import LicenceError, Solution, SolveOptions

__all__ = [
    "Basis",
    "Block",
    "Engines",
    "LicenceError",
    "Model",
    "PersistentModel",
    "Place",
    "Solution",
    "SolveOptions",
    "Solver",
    "Terms",
    "diagonal",
    "selection_matrix",
]
