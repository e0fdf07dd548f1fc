"""A model with the names of its rows and variables, and writing it as an LP or MPS file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import highspy
import numpy as np
from scipy import sparse

from windpool_shared.errors import RunError
from windpool_shared.linear_model import Matrices, Model
from windpool_worker.solvers.checked.user_model import UserModel

if TYPE_CHECKING:
    import gurobipy

_LONGEST_NAME = 240
_UNFIT = {".lp": re.compile(r"[^A-Za-z0-9_.,(){}#&@~]+"), ".mps": re.compile(r"[^!#%&(-~]+")}
_BRACKETS = str.maketrans("[]", "()")
_KEYWORDS = "min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|st|s\\.t\\.|bounds?|free|gen(erals?)?|integers?|bin(ary|aries)?"
_MISREAD = re.compile(rf"[\d.*]|inf|nan|({_KEYWORDS}|semis?|sos|end|obj|rhs|ranges|name|rows|columns)$", re.IGNORECASE)
"""The start of a name that a reader would take for a number, a comment or a keyword."""


@dataclass(frozen=True)
class NamedModel:
    problem: Matrices
    rows: Sequence[str]
    columns: Sequence[str]
    sense: int = 1
    """-1 if the user maximises the negative of the matrices' objective."""
    in_gurobi: "gurobipy.Model | None" = None
    """A copy of the user's model, if that has more than matrices can hold."""

    @classmethod
    def of_study(cls, model: Model) -> "NamedModel":
        return cls(model.matrices(), model.row_names(), model.column_names())

    @classmethod
    def of_user(cls, model: UserModel) -> "NamedModel":
        """Return a user's model as it stands. The function may go on to change it."""
        height, width = model.problem.matrix.shape
        rows, columns = list(map(model.row_name, range(height))), list(map(model.column_name, range(width)))
        whole = getattr(model, "model", None) if model.has_more else None
        return cls(model.problem, rows, columns, model.sense, None if whole is None else whole.copy())

    def write(self, path: Path) -> None:
        """Write the model in the format that the path's ending names."""
        if self.in_gurobi is not None:
            self.in_gurobi.write(str(path))
            return
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}.items():
            highs.setOptionValue(name, value)
        model = self._with_constant_as_variable() if path.suffix == ".lp" and self.problem.constant else self
        steps = (highs.passModel(model._for_highs(path.suffix)), highs.writeModel(str(path)))
        if highspy.HighsStatus.kError in steps:
            raise RunError("HiGHS cannot write this model. Look for NaN among its numbers.")

    def _with_constant_as_variable(self) -> "NamedModel":
        """Return the model with a variable that is fixed at 1. Gurobi misreads the constant of HiGHS's LP files."""
        problem, (height, width) = self.problem, self.problem.matrix.shape
        curvature = problem.curvature
        widened = replace(
            problem,
            cost=np.append(problem.cost, problem.constant),
            lower=np.append(problem.lower, 1.0),
            upper=np.append(problem.upper, 1.0),
            integer=np.append(problem.integer, False),
            semicontinuous=np.append(np.broadcast_to(problem.semicontinuous, width), False),
            matrix=sparse.csr_array(sparse.hstack([problem.matrix, sparse.csr_array((height, 1))])),
            curvature=None if curvature is None else sparse.csr_array(sparse.block_diag([curvature, np.zeros((1, 1))])),
            constant=0.0,
        )
        return replace(self, problem=widened, columns=[*self.columns, "Constant"])

    def _for_highs(self, ending: str) -> highspy.HighsModel:
        problem, model = self.problem, highspy.HighsModel()
        lp, matrix = model.lp_, sparse.csc_array(problem.matrix)
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.sense_ = highspy.ObjSense(self.sense)
        lp.col_cost_, lp.offset_ = self.sense * problem.cost, self.sense * problem.constant
        lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
        lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        lp.row_names_, lp.col_names_ = list(_fit_names(self.rows, ending)), list(_fit_names(self.columns, ending))
        if problem.is_mip:
            kinds = problem.integer + int(highspy.HighsVarType.kSemiContinuous) * np.asarray(problem.semicontinuous)
            lp.integrality_ = [highspy.HighsVarType(kind) for kind in kinds.tolist()]
        if problem.curvature is not None:
            half, hessian = sparse.csc_array(sparse.tril(self.sense * problem.curvature)), model.hessian_
            hessian.dim_, hessian.start_, hessian.index_ = lp.num_col_, half.indptr, half.indices
            hessian.value_ = half.data
        return model


def _fit_names(names: Sequence[str], ending: str) -> Iterator[str]:
    """Yield the names as near as the format allows, and each only once. Otherwise HiGHS would number them all."""
    taken: set[str] = set()
    for number, name in enumerate(names):
        fit = name.replace(", ", ",")
        fit = _UNFIT[ending].sub("_", fit.translate(_BRACKETS) if ending == ".lp" else fit)[:_LONGEST_NAME]
        if not fit or _MISREAD.match(fit):
            fit = f"_{fit}"
        while fit in taken:
            fit = f"{fit}#{number}"
        taken.add(fit)
        yield fit
