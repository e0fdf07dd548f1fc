"""From a scenario's parameters to its shares and their proof, by the LP's fast path or by branch and bound."""

import math
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.pooling import sites_used
from windpool_shared.messages import Message
from windpool_shared.results import Answer, Status
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, failure_message, out_of_time_message
from windpool_worker.studies.portfolio.aggregation import LpResult
from windpool_worker.studies.portfolio.branch_and_bound import BranchAndBound
from windpool_worker.studies.portfolio.conflicts import named_conflict, simple_conflict
from windpool_worker.studies.portfolio.floorless import FloorlessFirst
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.problem import Errors, Mix
from windpool_worker.studies.portfolio.region import Empty
from windpool_worker.studies.portfolio.search_tree import ROOT, SearchTree, farkas_cut

_OUTGROWN = Message(
    "proof-outgrown", "The search outgrew the proof that is stored, so verify can recheck only its first part."
)


@dataclass(frozen=True, eq=False)
class SharesResult:
    """How the search for one scenario's shares ended. `mix` is None if it found none."""

    status: Status
    message: str | None = None
    proof: dict[str, Any] | None = None
    mix: Mix | None = None
    gap: float | None = None


class Optimiser:
    """Finds the shares for any scenario of one pool and period, and caches what those scenarios share."""

    def __init__(self, history: PoolHistory, errors: Errors | None = None) -> None:
        self.history, train = history, history.train
        self.errors = errors or Errors(np.subtract(train.actual, train.forecast, order="C"), train.actual.mean(axis=0))
        self._linear = FloorlessFirst(self.errors)
        # Scenarios that share a solve share all that follows from it, for as long as that solve is kept.
        self._by_lp_result: WeakKeyDictionary[LpResult, SharesResult] = WeakKeyDictionary()
        self.answers: WeakKeyDictionary[SharesResult, Answer] = WeakKeyDictionary()

    def __call__(self, parameters: PortfolioParameters, solver: Solver, near: Floats | None = None) -> SharesResult:
        """Return a scenario's shares with their proof, or why there are none. An LP starts from the shares `near`."""
        if conflict := simple_conflict(self.errors.means, parameters.gamma, parameters.max_weight):
            return SharesResult(Status.INFEASIBLE, conflict)
        if solver.out_of_time:
            return _no_shares(solver)
        limits = Limits.of(parameters, self.history)
        floor = parameters.gamma * float(self.errors.means.max())
        try:
            if parameters.chooses_sites:
                return self._solve_by_branching(parameters, floor, limits, solver)
            return self._solve_as_lp(parameters, floor, limits, solver, near)
        except UnsolvedError as error:
            if error.solution is None or error.solution.status in (Status.NO_SOLUTION, Status.FEASIBLE):
                return _no_shares(solver)
            return SharesResult(Status.ERROR, failure_message(error.solution))

    def training_metrics(self, mix: Mix, parameters: PortfolioParameters) -> dict[str, Any]:
        """Return those metrics of a mix that need no test period."""
        mean_train, cost_column = float(self.errors.means @ mix.shares), parameters.site_cost
        return {
            "cvar": mix.cvar,
            "mean_train": mean_train,
            "error_train": float(np.abs(mix.errors).mean()) / mean_train if mean_train > 0 else None,
            "sites": len(mix.shares),
            "sites_used": sites_used(mix.shares),
            "mix_cost": float(self.history.costs(cost_column) @ mix.shares) if cost_column else None,
        }

    def _solve_as_lp(
        self, parameters: PortfolioParameters, floor: float, limits: Limits, solver: Solver, near: Floats | None
    ) -> SharesResult:
        """Solve a scenario that has no integer limit."""
        if near is None:
            result = self._linear.least_cvar(parameters.alpha, floor, limits, solver)
        else:
            result = self._linear.least_cvar_from(near, parameters.alpha, floor, limits, solver)
        if isinstance(result, Empty):
            tree = SearchTree()
            tree.set_cut(ROOT, farkas_cut(result.prices))
            return SharesResult(Status.INFEASIBLE, self._conflict(parameters, solver), tree.packed())
        if result not in self._by_lp_result:
            status, message = _status_and_message(result.gap, 0.0, solver, result.stopped_by)
            proof = result.packed_proof(limits.price_count)
            self._by_lp_result[result] = SharesResult(status, message, proof, result.mix, result.gap)
        return self._by_lp_result[result]

    def _solve_by_branching(
        self, parameters: PortfolioParameters, floor: float, limits: Limits, solver: Solver
    ) -> SharesResult:
        """Solve a scenario that has `max_sites` or `min_weight`."""
        search = BranchAndBound(self.errors, parameters.alpha, floor, limits, solver)
        search.run(parameters.mip_gap)
        mix, gap = search.incumbent.solution, None
        if mix:
            gap = risk.relative_gap(mix.cvar, search.bound)
            status, message = _status_and_message(gap, parameters.mip_gap, solver, "the solver's precision")
        elif math.isinf(search.bound):
            status, message = Status.INFEASIBLE, self._conflict(parameters, solver)
        else:
            return _no_shares(solver)
        if search.tree.partial_bound is not None:
            message = _OUTGROWN.reworded(f"{message} {_OUTGROWN}") if message else _OUTGROWN
        return SharesResult(status, message, search.tree.packed(), mix, gap)

    def _conflict(self, parameters: PortfolioParameters, solver: Solver) -> Message:
        return named_conflict(parameters, self.history, self.errors.means, solver)


def _status_and_message(
    gap: float, mip_gap: float, solver: Solver, stopped_by: str | None
) -> tuple[Status, str | None]:
    """Return `optimal` if the gap is closed, and otherwise `feasible` with what kept it open."""
    if gap <= mip_gap + risk.OPTIMALITY_TOLERANCE:
        return Status.OPTIMAL, None
    if solver.ran_out:
        return Status.FEASIBLE, out_of_time_message(solver, "the shares were proved optimal")
    sentence = f"The proof of optimality was stopped by: {stopped_by}. Try the other solver."
    return Status.FEASIBLE, Message("proof-stopped", sentence, reason=stopped_by)


def _no_shares(solver: Solver) -> SharesResult:
    return SharesResult(Status.NO_SOLUTION, out_of_time_message(solver, "any shares were found"))
