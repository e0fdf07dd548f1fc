"""Rechecking a settlement scenario: its sums against the data, its ratios against its sums, and each group's bound."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windpool.collect.view import Row
from windpool.studies.settlement.verify.battery import BatteryLedger
from windpool.studies.settlement.verify.bounds import Gains
from windpool.studies.settlement.verify.ledger import History, Ledger
from windpool.studies.settlement.verify.shapley import (
    penalties_by_group,
    shapley_of_groups,
    shapley_of_orders,
    sums_by_group,
)
from windpool.verify.compare import (
    UnsoundError,
    differences,
    gap_faults,
    proved_gap,
    row_differences,
    share_saved,
    unsolved_faults,
)
from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.intervals import FEWEST_WEEKS, RESAMPLES
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import FAILED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.settlement import STUDY
from windpool_shared.studies.settlement.parameters import MOST_ENUMERATED, SettlementParameters
from windpool_shared.studies.settlement.proof import Tree
from windpool_shared.studies.settlement.tables import COLUMNS, MAIN, RULES, SIGNING, VOLUME_OF
from windpool_shared.units import MONEY, MONEY_A_DAY

_SUMS_TOLERANCE = 1e-10
"""How far two ways of adding up a cost may differ, as a share of the gross payments."""
_TOLERANCE = 2e-9
"""The same for any other number, in its own unit. A cut of under 1e-9 is stored as 0."""
_MEMBERS, _RULES, _CANDIDATES = "settlement_members", "settlement_rules", "settlement_candidates"


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._histories = SetupCache[SettlementParameters, History](STUDY.setup, lambda one: History(one, dataset))

    def __call__(self, parameters: SettlementParameters, row: Row) -> Iterator[Message]:
        if row["status"] in FAILED:
            yield from unsolved_faults(STUDY, row)
        elif row["status"] == Status.INFEASIBLE:
            yield Message("not-infeasible", "it is called infeasible, but every pool can be settled")
        else:
            yield from _Audit(parameters, self._histories(parameters), row).faults()


class _Audit:
    """The checks of one solved scenario. Its decisions are the groups that leave, and the candidates that it signs."""

    def __init__(self, parameters: SettlementParameters, history: History, row: Row) -> None:
        self._parameters, self._history, self._row = parameters, history, row
        self._ledger, self._is_priced = Ledger(parameters, history), parameters.pricing is not None
        for table, meters in ((_MEMBERS, history.members), (_CANDIDATES, history.candidates)):
            if [entry["site"] for entry in row[table]] != meters.names:
                raise UnsoundError(f"{table} does not list the scenario's sites", "wrong-sites")
        if tuple(entry["rule"] for entry in row[_RULES]) != RULES:
            raise UnsoundError(f"{_RULES} does not list the three rules", "wrong-rules")
        self._chosen: Flags = self._stored(_CANDIDATES, "chosen") > 0
        if (count := self._chosen.sum()) > parameters.add_sites:
            raise UnsoundError(
                f"{count} candidates are chosen, but add_sites is {parameters.add_sites}", "too-many-chosen"
            )
        self._is_signing = bool(parameters.add_sites and len(self._chosen))

    def faults(self) -> Iterator[Message]:
        ledger, rules = self._ledger, [self._rule(place) for place in range(len(RULES))]
        metrics = ledger.pool() | _ratios(self._row) | (self._signing() if self._is_signing else {})
        if self._is_priced:
            metrics |= _cut_interval(self._history.days, self._row["settlement_days"], self._parameters.seed)
        if self._parameters.battery_mwh and self._parameters.battery_mw:
            yield from self._faults_with_battery(metrics)
        else:
            no_battery = {"battery_saving": 0.0, "split_battery_saving": 0.0}
            yield from self._table_faults(MAIN, [metrics | no_battery], ledger.signing_turnover)
        yield from self._table_faults(_MEMBERS, self._members(), ledger.turnover)
        yield from self._table_faults(_RULES, rules, ledger.turnover)
        yield from self._table_faults(_CANDIDATES, self._candidates(), ledger.signing_turnover)
        yield from self._table_faults("settlement_months", ledger.months(), ledger.turnover)
        yield from self._table_faults("settlement_days", ledger.days(), ledger.turnover)

        for rule in rules:
            least = max(rule["worst_excess"], self._excess_bound(rule["rule"]))
            yield from _bound_faults("excess_bound", rule, least, ledger.turnover)
        if self._is_signing:
            least = max(metrics["added_saving"], self._saving_bound())
            yield from _bound_faults("added_saving_bound", metrics, least, ledger.signing_turnover)
        gap = max(metrics.get("added_saving_gap", 0.0), *(rule["excess_gap"] for rule in rules))
        yield from gap_faults(self._row, gap, self._parameters.mip_gap)

    def _faults_with_battery(self, metrics: Row) -> Iterator[Message]:
        """Yield the faults in the main table, given its values without a battery."""
        parameters, power_mw = self._parameters, self._row["matching_battery_mw"]
        battery = BatteryLedger(parameters, self._history)
        energy_mwh = None if power_mw is None else power_mw * parameters.battery_mwh / parameters.battery_mw
        sums = battery.sums(metrics["alone_cost"], metrics["pooled_cost"])
        sums |= {"matching_battery_mw": power_mw, "matching_battery_mwh": energy_mwh}
        turnover = self._ledger.signing_turnover + battery.turnover
        yield from self._table_faults(MAIN, [metrics | sums], turnover)
        yield from battery.matching_faults(power_mw, float(self._stored(MAIN, "saving")[0]), _SUMS_TOLERANCE * turnover)

    def _table_faults(self, table: str, rows: list[Row], turnover: float) -> Iterator[Message]:
        """Yield the cells that differ from the recomputed rows. A column that those lack must be null."""
        columns, volume_of = COLUMNS[table], VOLUME_OF[table]
        sums = [column.name for column in columns if column.unit in (MONEY, MONEY_A_DAY)]
        if not self._is_priced:
            volumes = [{volume: row.get(cost) for cost, volume in volume_of.items()} for row in rows]
            rows = [row | own | dict.fromkeys(sums) for row, own in zip(rows, volumes, strict=True)]
            sums += volume_of.values()
        others = [column.name for column in columns if column.name not in sums]
        for names, tolerance in ((sums, _TOLERANCE + _SUMS_TOLERANCE * turnover), (others, _TOLERANCE)):
            expected = [{name: row.get(name) for name in names} for row in rows]
            if table == MAIN:
                yield from differences(self._row, expected[0], tolerance)
            else:
                yield from row_differences(table, self._row[table], expected, tolerance)

    def _stored(self, table: str, column: str) -> Floats:
        """Return a column as numbers. Without prices, a cost is read from its volume's column."""
        name = column if self._is_priced else VOLUME_OF[table].get(column, column)
        return np.array([entry[name] for entry in ([self._row] if table == MAIN else self._row[table])], dtype=float)

    def _members(self) -> list[Row]:
        errors, ledger, parameters = self._history.members.errors, self._ledger, self._parameters
        if len(errors) <= MOST_ENUMERATED:
            values, standard_errors = shapley_of_groups(self._group_costs, len(errors)), np.zeros(len(errors))
        else:
            values, standard_errors = shapley_of_orders(errors, ledger.penalty, parameters.orders, parameters.seed)
            values += errors @ ledger.linear
        return [
            sums
            | {"shapley_cost": value, "shapley_standard_error": standard_error}
            | {f"leaves_{rule}": bool(stored[f"leaves_{rule}"]) for rule in RULES}
            for sums, value, standard_error, stored in zip(
                ledger.members(), values, standard_errors, self._row[_MEMBERS], strict=True
            )
        ]

    def _rule(self, place: int) -> Row:
        rule = RULES[place]
        sums = self._ledger.rule(self._stored(_MEMBERS, f"{rule}_cost"), self._stored(_MEMBERS, f"leaves_{rule}") > 0)
        excess, bound = (float(self._stored(_RULES, name)[place]) for name in ("worst_excess", "excess_bound"))
        gap = proved_gap(-excess, -bound, self._ledger.turnover)
        return sums | {"rule": rule, "excess_bound": bound, "excess_gap": gap}

    def _candidates(self) -> list[Row]:
        return [
            sums
            | {f"{name}_per_mwh": _per_mwh(stored, name) for name in ("alone_cost", "added_cost", "saving")}
            | (_quote(sums["day_ahead_value"], stored) if self._is_priced else {})
            | {"chosen": bool(stored["chosen"])}
            for sums, stored in zip(self._ledger.candidates(), self._row[_CANDIDATES], strict=True)
        ]

    def _signing(self) -> Row:
        saving, bound = (float(self._stored(MAIN, name)[0]) for name in ("added_saving", "added_saving_bound"))
        gap = proved_gap(-saving, -bound, self._ledger.signing_turnover)
        return self._ledger.signing(self._chosen) | {"added_saving_bound": bound, "added_saving_gap": gap}

    @cached_property
    def _group_costs(self) -> Floats:
        errors, ledger = self._history.members.errors, self._ledger
        penalties = penalties_by_group(errors, np.zeros(errors.shape[1]), ledger.penalty)
        return sums_by_group(errors @ ledger.linear) + penalties

    def _excess_bound(self, rule: str) -> float:
        """Return a proved bound on what any group gains by leaving under a rule."""
        errors, ledger, charges = self._history.members.errors, self._ledger, self._stored(_MEMBERS, f"{rule}_cost")
        if len(errors) <= MOST_ENUMERATED:
            return float((sums_by_group(charges) - self._group_costs).max())
        if rule == "marginal_price" and (ledger.penalty >= 0).all():
            # The charges, which have been checked, are a plane below a convex cost.
            return 0.0
        no_base = np.zeros(errors.shape[1])
        gains = Gains(charges - errors @ ledger.linear, errors, no_base, ledger.penalty, len(errors))
        return self._bound_from_tree(rule, gains)

    def _saving_bound(self) -> float:
        """Return a proved bound on what any choice of candidates saves."""
        errors, penalty = self._history.candidates.errors, self._ledger.penalty
        own_penalties = np.array([np.abs(error) @ penalty for error in errors])
        gains = Gains(own_penalties, errors, self._ledger.net_error, penalty, self._parameters.add_sites)
        if self._parameters.method == "milp" and len(errors) <= MOST_ENUMERATED:
            return gains.greatest()
        return self._bound_from_tree(SIGNING, gains)

    def _bound_from_tree(self, name: str, gains: Gains) -> float:
        """Return the bound that a stored tree proves. The plain MILP leaves no tree, so any bound of its passes."""
        if self._parameters.method == "milp":
            return -np.inf
        if (tree := Tree.unpacked(self._row["proof"], name)) is None:
            raise UnsoundError(f"its proof has no tree for {name}", "no-tree")
        return gains.bound(tree)


def _ratios(row: Row) -> Row:
    """Return the main table's ratios from its stored sums. Where a sum is near zero, its last digits decide them."""
    return {
        "netting_cut": share_saved(row["pooled_cost"], row["alone_cost"]),
        "volume_cut": share_saved(row["pooled_mwh"], row["alone_mwh"]),
        "cvar_cut": share_saved(row["pooled_cvar"], row["alone_cvar"]),
        "alone_cost_per_mwh": _per_mwh(row, "alone_cost"),
        "pooled_cost_per_mwh": _per_mwh(row, "pooled_cost"),
        "capture_price": _per_mwh(row, "day_ahead_value"),
    }


def _quote(day_ahead_value: float, candidate: Row) -> Row:
    """Return a candidate's two prices, from the recomputed value of its output. Empty if it has no output."""
    if not (output_mwh := candidate["output_mwh"]) > 0:
        return {}
    capture_price = day_ahead_value / output_mwh
    return {"capture_price": capture_price, "break_even_price": capture_price - candidate["added_cost"] / output_mwh}


def _per_mwh(row: Row, name: str) -> float | None:
    return row[name] / row["output_mwh"] if row[name] is not None and row["output_mwh"] > 0 else None


def _cut_interval(names: NDArray[np.str_], days: list[Row], seed: int) -> Row:
    """Return the ends of `netting_cut`'s interval, by a bootstrap of the stored days in whole weeks. Empty if none."""
    dates = names.astype("datetime64[D]")
    weeks, week_of_day = np.unique((dates - dates[0]).astype(int) // 7, return_inverse=True)
    if len(weeks) < FEWEST_WEEKS:
        return {}
    drawn = np.random.RandomState(seed).multinomial(len(weeks), [1 / len(weeks)] * len(weeks), RESAMPLES)
    alone, pooled = (
        drawn @ np.bincount(week_of_day, [day[name] for day in days]) for name in ("alone_cost", "pooled_cost")
    )
    if not alone.any():
        return {}
    low, high = np.percentile((alone - pooled)[alone != 0] / np.abs(alone[alone != 0]), [2.5, 97.5])
    return {"netting_cut_low": float(low), "netting_cut_high": float(high)}


def _bound_faults(column: str, row: Row, least: float, turnover: float) -> Iterator[Message]:
    """Yield a fault if a stored bound lies below the least that can be proved."""
    if not least <= row[column] + _SUMS_TOLERANCE * turnover:
        what = f"the {column} of {row['rule']}" if "rule" in row else column
        text = f"{what} is {row[column]:.12g}, but only {least:.12g} can be proved"
        yield Message("bound-not-proved", text, column=column, rule=row.get("rule"), proved=least)
