"""settlement: a pool's imbalance cost, each member's part of it, and the best candidates to sign."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer, Status
from windpool_shared.studies.settlement.metrics import Accounts, Group, Shapley, largest_gap
from windpool_shared.studies.settlement.parameters import BATTERY, MOST_ENUMERATED, SettlementParameters
from windpool_shared.studies.settlement.problem import Book
from windpool_shared.studies.settlement.tables import SIGNING
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap
from windpool_worker.studies import PlainModel
from windpool_worker.studies.settlement.battery import Batteries
from windpool_worker.studies.settlement.branch_and_cut import branch_and_cut
from windpool_worker.studies.settlement.enumeration import exact_shapley, greatest_excess, group_costs
from windpool_worker.studies.settlement.formulation import plain_model, solve_plain
from windpool_worker.studies.settlement.problem import Selection
from windpool_worker.studies.settlement.sampling import sampled_shapley

_OUT_OF_CUTS = (
    "The sums and the shares stand, but the search for the best group was stopped before it was proved. The tables "
    "have each group's bound. Set a higher max_cuts to narrow them."
)
_MOST_KEPT = 8
"""A set-up keeps so many allocations, since a grid may vary other settings faster than the battery."""


class Setup:
    """A set-up's arrays, and the work that scenarios share if they differ only in their battery."""

    def __init__(self, parameters: SettlementParameters, dataset: Dataset) -> None:
        self.book = Book.of(parameters, dataset)
        self.batteries = lru_cache(_MOST_KEPT)(partial(Batteries, self.book))
        """Returns the `Batteries` of a fee and an efficiency."""
        self._allocations: dict[tuple[str, str], tuple[Answer, str]] = {}

    def allocation(self, parameters: SettlementParameters, solver: Solver) -> Answer:
        """Return the answer without a battery. One that the time limit has cut short is never used again."""
        key = parameters.model_dump_json(exclude=set(BATTERY)), solver.choice
        if key in self._allocations:
            answer, solver.name = self._allocations[key]
            return answer
        answer = _allocate(parameters, self.book, solver)
        if answer.settled:
            self._allocations[key] = answer, solver.name
            if len(self._allocations) > _MOST_KEPT:
                del self._allocations[next(iter(self._allocations))]
        return answer


prepare = Setup


def solve(parameters: SettlementParameters, setup: Setup, solver: Solver) -> Answer:
    answer = setup.allocation(parameters, solver)
    if not (parameters.has_battery and answer.metrics):
        return answer
    batteries = setup.batteries(parameters.imbalance_fee, parameters.battery_efficiency)
    return replace(answer, metrics={**answer.metrics, **batteries.metrics(parameters, answer.metrics)})


def _allocate(parameters: SettlementParameters, book: Book, solver: Solver) -> Answer:
    """Settle the pool without a battery, share out its cost, and choose among the candidates."""
    accounts, errors = Accounts(parameters, book), book.members.errors
    costs, shapley = _shapley(parameters, accounts, errors)
    milps = _Milps(parameters, solver)
    if parameters.add_sites and len(book.candidates):
        milps.waiting[SIGNING] = Selection.of_signing(accounts, parameters.add_sites)
    groups = {}
    for rule, charges in accounts.charges(shapley).items():
        if rule == "marginal_price" and accounts.tariff.convex:
            # A group's errors at the pool's prices cost no more than at the prices that the group would face itself.
            groups[rule] = Group.empty(len(errors), bound=0.0)
        elif costs is not None and parameters.method == "auto":
            groups[rule] = greatest_excess(costs, charges, accounts.turnover)
        else:
            milps.waiting[rule] = Selection.of_leaving(accounts, charges)
    try:
        groups |= milps.solve()
    except UnsolvedError as error:
        return no_solution(solver, error.solution)

    metrics, details = accounts.tables(shapley, groups, groups.get(SIGNING))
    status, message, gap = status_by_gap(largest_gap(metrics, details["settlement_rules"]), parameters.mip_gap, solver)
    if status is Status.FEASIBLE and milps.out_of_cuts and not solver.ran_out:
        return Answer(status, _OUT_OF_CUTS, gap, metrics, details, milps.proof, searched=True)
    return Answer(status, message, gap, metrics, details, milps.proof)


def plain_models(
    parameters: SettlementParameters, setup: Setup, solver: Solver, answer: Answer
) -> Iterator[PlainModel]:
    """Yield the MILP of the best candidates to sign, if any are wanted, and of each rule's best group to leave."""
    book = setup.book
    accounts, objective = Accounts(parameters, book), "which minimises the negative of their gain"
    if parameters.add_sites and len(book.candidates):
        model, _ = plain_model(Selection.of_signing(accounts, parameters.add_sites))
        yield PlainModel(SIGNING, f"the MILP of the candidates to sign, {objective}", model)
    for rule, charges in accounts.charges(_shapley(parameters, accounts, book.members.errors)[1]).items():
        model, _ = plain_model(Selection.of_leaving(accounts, charges))
        yield PlainModel(rule, f"the MILP of the members who would leave under {rule}, {objective}", model)


def _shapley(parameters: SettlementParameters, accounts: Accounts, errors: Floats) -> tuple[Floats | None, Shapley]:
    """Return the cost of each group, or None if there are too many to list, and the Shapley values."""
    if len(errors) > MOST_ENUMERATED:
        return None, sampled_shapley(errors, accounts.tariff, parameters.orders, parameters.seed)
    costs = group_costs(errors, accounts.tariff)
    return costs, Shapley(exact_shapley(costs), np.zeros(len(errors)))


class _Milps:
    """Solves one scenario's MILPs. Each may take an equal part of the time that is left when its turn comes."""

    def __init__(self, parameters: SettlementParameters, solver: Solver) -> None:
        self._parameters, self._solver = parameters, solver
        self.waiting: dict[str, Selection] = {}
        self.proof: dict[str, Any] = {}
        self.out_of_cuts = False

    def solve(self) -> dict[str, Group]:
        groups = {}
        for done, (name, selection) in enumerate(self.waiting.items()):
            with self._solver.reserving_time(1 - 1 / (len(self.waiting) - done)):
                groups[name] = selection.without_rounding(self._best_group(name, selection))
        return groups

    def _best_group(self, name: str, selection: Selection) -> Group:
        parameters = self._parameters
        if parameters.method == "milp":
            return solve_plain(selection, parameters.mip_gap, self._solver)
        only_lp = parameters.method == "cuts"
        found = branch_and_cut(selection, parameters.mip_gap, parameters.max_cuts, self._solver, only_lp=only_lp)
        self.proof |= found.tree.packed(name)
        self.out_of_cuts |= found.out_of_cuts
        return found.group
