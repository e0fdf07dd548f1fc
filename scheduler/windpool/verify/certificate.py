"""The default proof of an LP's answer: its values keep every row, and its duals give a bound that meets their cost."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from windpool.collect.view import Row
from windpool.verify.compare import differences
from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE, SMALLEST_OBJECTIVE
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status

if TYPE_CHECKING:
    from windpool_shared.linear_model import Matrices

_FEASIBILITY = 1e-6
"""A solver keeps a row only to about this share of the size of its terms."""
_ROUNDING = 1e-7
"""A reduced cost that is a smaller share of its terms counts as zero."""


def certificate_faults(problem: "Matrices", row: Row, objective: str) -> Iterator[Message]:
    """Yield the faults in an answer that has the proof `LP_PROOF`. `objective` names the metric that holds its cost."""
    if row["status"] == Status.INFEASIBLE and not _is_proved_infeasible(problem, row["proof"]):
        yield Message("not-infeasible", "it is called infeasible, but its proof does not show that")
    if row["status"] not in SOLVED:
        return
    values, duals = (np.asarray(row["proof"][name], dtype=float) for name in ("values", "duals"))
    sizes = abs(problem.matrix) @ np.abs(values)
    for kind, found, lower, upper, size in (
        ("bound", values, problem.lower, problem.upper, np.abs(values)),
        ("row", problem.matrix @ values, problem.row_lower, problem.row_upper, sizes),
    ):
        excess = np.maximum(lower - found, found - upper)
        broken = np.flatnonzero(~(excess <= _FEASIBILITY * np.maximum(size, 1.0)))
        if len(broken):
            first = int(broken[0])
            yield Message(f"breaks-{kind}", f"its values break {kind} {first} by {excess[first]:.3g}", number=first)
    cost = float(problem.cost @ values) + problem.constant
    terms = float(np.abs(problem.cost) @ np.abs(values))
    yield from differences(row, {objective: cost}, absolute=1e-9 * max(terms, 1.0))
    gap = (cost - dual_bound(problem, duals, values)) / max(abs(cost), 0.01 * terms, SMALLEST_OBJECTIVE)
    if not gap <= (row["gap"] or 0.0) + OPTIMALITY_TOLERANCE:
        text = f"it is called {row['status']} with a gap of {row['gap']:.3g}, but its proof leaves a gap of {gap:.3g}"
        yield Message("gap", text, proved_gap=gap)


def dual_bound(problem: "Matrices", duals: Floats, near: Floats) -> float:
    """Return a cost that no feasible point undercuts, from any multipliers of the rows.

    It is the least of cost @ x − duals @ (matrix @ x − limit) within the variables' bounds. A variable with no bound on
    its falling side makes that −∞, unless its reduced cost is mere rounding. It is then taken at its value in `near`.
    """
    limits = np.where(duals > 0, problem.row_lower, problem.row_upper)
    duals, limits = np.where(np.isfinite(limits), duals, 0.0), np.where(np.isfinite(limits), limits, 0.0)
    reduced_costs = problem.cost - duals @ problem.matrix
    cheapest = np.where(reduced_costs > 0, problem.lower, problem.upper)
    is_rounding = np.abs(reduced_costs) <= _ROUNDING * (np.abs(problem.cost) + np.abs(duals) @ abs(problem.matrix))
    cheapest = np.where(np.isinf(cheapest) & is_rounding, near, cheapest)
    return float(duals @ limits + reduced_costs @ cheapest) + problem.constant


def _is_proved_infeasible(problem: "Matrices", proof: Row | None) -> bool:
    """Whether the duals bound a cost of zero from above zero, which they can only if no point is feasible."""
    if (problem.lower > problem.upper).any():
        return True
    duals, nothing = np.asarray((proof or {})["duals"], dtype=float), np.zeros(len(problem.cost))
    bound = dual_bound(replace(problem, cost=nothing, constant=0.0), duals, nothing)
    return bound > _ROUNDING * float(np.abs(duals).max())
