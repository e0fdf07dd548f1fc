"""A settlement scenario's tables, recomputed from the data and its groups, and each group set against a bound."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from windpool.collect.view import Row
from windpool.studies.settlement.bounds import Gains
from windpool.studies.settlement.shapley import penalties_by_group, shapley_of_groups, shapley_of_orders, sums_by_group
from windpool.verify.compare import UnsoundError, differences, gap_faults, row_differences, unsolved_faults
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import FAILED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.settlement import STUDY
from windpool_shared.studies.settlement.metrics import BALANCED_MWH, Accounts, Group, Shapley, largest_gap
from windpool_shared.studies.settlement.parameters import MOST_ENUMERATED, SettlementParameters
from windpool_shared.studies.settlement.problem import Book, PriceBasis
from windpool_shared.studies.settlement.proof import Tree
from windpool_shared.studies.settlement.tables import MAIN, RULES, SIGNING, VOLUME_OF

# As shares of the turnover: how far the same arithmetic may differ between machines, and other arithmetic may.
_SAME_SUMS = 1e-14
_OTHER_SUMS = 1e-10


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._books: SetupCache[SettlementParameters, Book] = SetupCache(STUDY.setup, lambda one: Book.of(one, dataset))

    def __call__(self, parameters: SettlementParameters, row: Row) -> Iterator[str]:
        if row["status"] in FAILED:
            yield from unsolved_faults(STUDY, row)
        elif row["status"] == Status.INFEASIBLE:
            yield "it is called infeasible, but every pool can be settled"
        else:
            yield from _Audit(parameters, self._books(parameters), row).faults()


class _Audit:
    def __init__(self, parameters: SettlementParameters, book: Book, row: Row) -> None:
        self._parameters, self._book, self._row = parameters, book, row
        self._accounts = Accounts(parameters, book)
        self._tolerance = _OTHER_SUMS * self._accounts.turnover
        for table, fleet in (("members", book.members), ("candidates", book.candidates)):
            if [entry["site"] for entry in row[f"settlement_{table}"]] != fleet.names:
                raise UnsoundError(f"settlement_{table} does not list the scenario's {table}")
        if tuple(entry["rule"] for entry in row["settlement_rules"]) != RULES:
            raise UnsoundError("settlement_rules does not list the three rules")
        self._shapley = Shapley(self._stored("shapley_cost"), self._stored("shapley_standard_error"))

    def faults(self) -> Iterator[str]:
        row, accounts = self._row, self._accounts
        bound = self._name("settlement_rules", "excess_bound")
        bounds = {entry["rule"]: entry[bound] for entry in row["settlement_rules"]}
        leaving = {rule: Group(self._stored(f"leaves_{rule}") > 0, bounds[rule]) for rule in RULES}
        signing = self._signing()
        metrics, details = accounts.tables(self._shapley, leaving, signing)
        absolute = 1e-9 + _SAME_SUMS * accounts.signing_turnover
        yield from differences(row, {column.name: metrics.get(column.name) for column in STUDY.metrics}, absolute)
        for table, rows in details.items():
            nulls = dict.fromkeys(column.name for column in STUDY.details[table])
            yield from row_differences(table, row[table], [nulls | one for one in rows], absolute)
        yield from self._cost_faults()
        yield from self._shapley_faults()
        for rule, group in leaving.items():
            yield from _bound_faults(f"the excess_bound of {rule}", group, self._excess_bound(rule), self._tolerance)
        if signing:
            tolerance = _OTHER_SUMS * accounts.signing_turnover
            yield from _bound_faults("added_saving_bound", signing, self._saving_bound(), tolerance)
        yield from gap_faults(row, largest_gap(metrics, details["settlement_rules"]), self._parameters.mip_gap)

    def _name(self, table: str, column: str) -> str:
        """Return the column in which a cost is stored. Without prices, that is its volume's."""
        return VOLUME_OF[table].get(column, column) if self._book.basis is PriceBasis.NONE else column

    def _differences(self, table: str, row: Row, costs: Row) -> Iterator[str]:
        return differences(row, {self._name(table, name): cost for name, cost in costs.items()}, self._tolerance)

    def _stored(self, column: str) -> Floats:
        name = self._name("settlement_members", column)
        return np.array([member[name] for member in self._row["settlement_members"]], dtype=float)

    def _signing(self) -> Group | None:
        chosen = np.array([candidate["chosen"] for candidate in self._row["settlement_candidates"]], dtype=bool)
        if chosen.sum() > self._parameters.add_sites:
            raise UnsoundError(f"{chosen.sum()} candidates are chosen, but add_sites is {self._parameters.add_sites}")
        if not (self._parameters.add_sites and len(chosen)):
            return None
        return Group(chosen, self._row[self._name(MAIN, "added_saving_bound")])

    def _cost_faults(self) -> Iterator[str]:
        """The costs and the marginal prices straight from the three prices, as an invoice has them."""
        members, prices, fee = self._book.members, self._book.prices, self._parameters.imbalance_fee
        short_rate, long_rate = prices.deficit - prices.day_ahead + fee, prices.day_ahead - prices.surplus + fee

        def invoice(error: Floats) -> float:
            return float(short_rate @ np.maximum(-error, 0) + long_rate @ np.maximum(error, 0))

        costs = {"alone_cost": sum(map(invoice, members.errors)), "pooled_cost": invoice(members.net_error)}
        yield from self._differences(MAIN, self._row, costs)
        sides = [members.net_error > BALANCED_MWH, members.net_error < -BALANCED_MWH]
        faced = np.select(sides, [long_rate, -short_rate], (long_rate - short_rate) / 2)
        if not np.abs(self._stored("marginal_price_cost") - members.errors @ faced).max() <= self._tolerance:
            yield "marginal_price_cost is not the sites' errors at the prices that the pool faces"

    @cached_property
    def _group_costs(self) -> Floats:
        errors, tariff = self._book.members.errors, self._accounts.tariff
        penalties = penalties_by_group(errors, np.zeros(errors.shape[1]), tariff.penalty)
        return sums_by_group(errors @ tariff.linear) + penalties

    def _shapley_faults(self) -> Iterator[str]:
        members, parameters = self._book.members, self._parameters
        if len(members) <= MOST_ENUMERATED:
            own = shapley_of_groups(self._group_costs, len(members))
        else:
            own = shapley_of_orders(members.errors, self._accounts.tariff, parameters.orders, parameters.seed)
        for site, member in enumerate(self._row["settlement_members"]):
            expected = {"shapley_cost": own.values[site], "shapley_standard_error": own.standard_errors[site]}
            for fault in self._differences("settlement_members", member, expected):
                yield f"{member['site']}: {fault}"

    def _excess_bound(self, rule: str) -> float | None:
        errors, tariff, charges = self._book.members.errors, self._accounts.tariff, self._stored(f"{rule}_cost")
        if len(errors) <= MOST_ENUMERATED:
            return float((sums_by_group(charges) - self._group_costs).max())
        if rule == "marginal_price" and tariff.convex:
            # The charges are a plane below the cost, as `_cost_faults` has checked.
            return 0.0
        nothing = np.zeros(errors.shape[1])
        return self._from_tree(
            rule, Gains(charges - errors @ tariff.linear, errors, nothing, tariff.penalty, len(errors))
        )

    def _saving_bound(self) -> float | None:
        errors, penalty = self._book.candidates.errors, self._accounts.tariff.penalty
        own_penalties = np.array([np.abs(error) @ penalty for error in errors])
        gains = Gains(own_penalties, errors, self._book.members.net_error, penalty, self._parameters.add_sites)
        if self._parameters.method == "milp" and len(errors) <= MOST_ENUMERATED:
            return gains.greatest()
        return self._from_tree(SIGNING, gains)

    def _from_tree(self, name: str, gains: Gains) -> float | None:
        """None for the plain MILP, which leaves no tree: its bound is the solver's word."""
        if self._parameters.method == "milp":
            return None
        if (tree := Tree.unpacked(self._row["proof"], name)) is None:
            raise UnsoundError(f"its proof has no tree for {name}")
        return gains.bound(tree)


def _bound_faults(what: str, group: Group, proved: float | None, tolerance: float) -> Iterator[str]:
    if proved is not None and not proved <= group.bound + tolerance:
        yield f"{what} is {group.bound:.12g}, but only {proved:.12g} can be proved"
