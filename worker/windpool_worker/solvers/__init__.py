"""A thin layer over Gurobi and HiGHS. Both are fed the same sparse matrices."""

from windpool_shared.linear_model import Basis, Block, Model, Place, Terms, diagonal, selection_matrix
from windpool_worker.solvers.choice import PersistentModel, Solver
from windpool_worker.solvers.engines import Engines
from windpool_worker.solvers.licence import LicenceError
from windpool_worker.solvers.solution import Solution, SolveOptions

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
