"""A settlement scenario's figures, from its arrays and its decisions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components import risk
from windpool_shared.components.intervals import FEWEST_WEEKS, percentile_interval, resample_weeks
from windpool_shared.components.pooling import cut, cuts
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import rows_of
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.problem import Book, Fleet, PriceBasis, Tariff
from windpool_shared.studies.settlement.tables import COLUMNS, MAIN, RULES, VOLUME_OF

BALANCED_MWH = 1e-6
"""With a smaller net error, the pool faces the mean of the two prices."""
ROUNDING = 1e-11
"""As a share of the turnover: a smaller sum of money is what floating point leaves of none."""
_SHARES_OF_MONEY = ("netting_cut", "netting_cut_low", "netting_cut_high", "cvar_cut")
_NO_BATTERY = {"battery_saving": 0.0, "split_battery_saving": 0.0}
_NEED_PRICES = {
    table: [column.name for column in columns if column.unit.is_money or column.name in _SHARES_OF_MONEY]
    for table, columns in COLUMNS.items()
}


@dataclass(frozen=True, eq=False)
class Shapley:
    values: Floats
    standard_errors: Floats


@dataclass(frozen=True, eq=False)
class Group:
    """The best group that was found for one of the MILPs."""

    chosen: Flags
    bound: float
    """No group gains more."""

    @classmethod
    def empty(cls, sites: int, bound: float) -> "Group":
        return cls(np.zeros(sites, dtype=bool), bound)


class Accounts:
    """The costs of one scenario's sites, alone and pooled, from which its tables are made."""

    def __init__(self, parameters: SettlementParameters, book: Book) -> None:
        self._parameters, self.book = parameters, book
        self.tariff = Tariff.of(book.prices, parameters.imbalance_fee)
        self._alone_by_day = np.array([self._by_day(error) for error in book.members.errors])
        self._pooled_by_day = self._by_day(book.members.net_error)
        self.alone_costs: Floats = self._alone_by_day.sum(axis=1)
        self.pooled_cost = float(self._pooled_by_day.sum())
        self.turnover = self.tariff.turnover(book.members.errors)

    @cached_property
    def candidate_costs(self) -> Floats:
        return np.array([self.tariff.cost(error) for error in self.book.candidates.errors])

    @cached_property
    def signing_turnover(self) -> float:
        return self.turnover + self.tariff.turnover(self.book.candidates.errors)

    def charges(self, shapley: Shapley) -> dict[str, Floats]:
        """Return each member's part of the pool's cost, by rule."""
        members = self.book.members
        direction = np.where(np.abs(members.net_error) > BALANCED_MWH, np.sign(members.net_error), 0.0)
        output_mwh = members.output_mwh.sum()
        shares = members.output_mwh / output_mwh if output_mwh else np.full(len(members), 1 / len(members))
        return {
            "marginal_price": members.errors @ (self.tariff.linear + self.tariff.penalty * direction),
            "shapley": shapley.values,
            "pro_rata": shares * self.pooled_cost,
        }

    def tables(
        self, shapley: Shapley, leaving: Mapping[str, Group], signing: Group | None
    ) -> tuple[dict[str, Any], dict[str, list[dict[str, Any]]]]:
        """Return the metrics without a battery, and the detail tables. `leaving` has each rule's worst group."""
        charges = self.charges(shapley)
        members = self._members() | {"shapley_standard_error": shapley.standard_errors}
        for rule in RULES:
            members |= {f"{rule}_cost": charges[rule], f"leaves_{rule}": leaving[rule].chosen}
        days = {"alone_cost": self._alone_by_day.sum(axis=0), "pooled_cost": self._pooled_by_day}
        details = {
            "settlement_members": rows_of(members),
            "settlement_rules": [self._rule(rule, charges[rule], leaving[rule]) for rule in RULES],
            "settlement_candidates": self._candidates(signing),
            "settlement_months": self._months(),
            "settlement_days": rows_of({"day": [str(day) for day in self.book.calendar.days], **days}),
        }
        metrics = self._pool(members) | _NO_BATTERY | (self._signing_metrics(signing) if signing else {})
        if self.book.basis is not PriceBasis.NONE:
            return metrics, details
        return _as_volumes(MAIN, metrics), {
            table: [_as_volumes(table, row) for row in rows] for table, rows in details.items()
        }

    def _by_day(self, error: Floats) -> Floats:
        return self.book.calendar.by_day(self.tariff.by_step(error))

    def _rounded(self, money: float, turnover: float | None = None) -> float:
        return 0.0 if abs(money) <= ROUNDING * (turnover or self.turnover) else float(money)

    def _pool(self, by_member: Mapping[str, Any]) -> dict[str, Any]:
        members, alone_cost = self.book.members, float(self.alone_costs.sum())
        output_mwh, value = float(members.output_mwh.sum()), float(members.day_ahead_value.sum())
        alone_mwh, pooled_mwh = float(by_member["alone_mwh"].sum()), float(np.abs(members.net_error).sum())
        alone_cvar = float(by_member["alone_cvar"].sum())
        pooled_cvar = risk.cvar(self._pooled_by_day, self._parameters.alpha)
        low, high = self._cut_interval()
        return {
            "sites": len(members),
            "pool_mw": float(members.capacity_mw.sum()),
            "steps": len(members.net_error),
            "steps_left_out": self.book.steps_left_out,
            "days": len(self.book.calendar.days),
            "price_basis": self.book.basis.value,
            "nonconvex_steps": int((self.tariff.penalty < 0).sum()),
            "output_mwh": output_mwh,
            "alone_cost": alone_cost,
            "pooled_cost": self.pooled_cost,
            "saving": self._rounded(alone_cost - self.pooled_cost),
            "netting_cut": cut(self.pooled_cost, alone_cost),
            "netting_cut_low": low,
            "netting_cut_high": high,
            "alone_cost_per_mwh": _per_mwh(alone_cost, output_mwh),
            "pooled_cost_per_mwh": _per_mwh(self.pooled_cost, output_mwh),
            "alone_mwh": alone_mwh,
            "pooled_mwh": pooled_mwh,
            "volume_cut": cut(pooled_mwh, alone_mwh),
            "day_ahead_value": value,
            "capture_price": _per_mwh(value, output_mwh),
            "revenue": value - self.pooled_cost,
            "alone_cvar": alone_cvar,
            "one_owner_cvar": risk.cvar(self._alone_by_day.sum(axis=0), self._parameters.alpha),
            "pooled_cvar": pooled_cvar,
            "cvar_cut": cut(pooled_cvar, alone_cvar),
        }

    def _cut_interval(self) -> tuple[float, float] | tuple[None, None]:
        """Return the interval of `netting_cut`, by a bootstrap of whole weeks. None for too few of them."""
        firsts = np.unique(self.book.calendar.days_since_start // 7, return_index=True)[1]
        if len(firsts) < FEWEST_WEEKS:
            return None, None
        counts = resample_weeks(len(firsts), self._parameters.seed)
        alone = counts @ np.add.reduceat(self._alone_by_day.sum(axis=0), firsts)
        pooled = counts @ np.add.reduceat(self._pooled_by_day, firsts)
        return percentile_interval(cuts(pooled, alone)) or (None, None)

    def _members(self) -> dict[str, Any]:
        members = self.book.members
        others_alone = self.alone_costs.sum() - self.alone_costs
        others_pooled = np.array([self.tariff.cost(members.net_error - error) for error in members.errors])
        return _own_columns(members, self.alone_costs) | {
            "alone_mwh": np.array([np.abs(error).sum() for error in members.errors]),
            "alone_cvar": np.array([risk.cvar(days, self._parameters.alpha) for days in self._alone_by_day]),
            "saving_without": [self._rounded(saving) for saving in others_alone - others_pooled],
        }

    def _rule(self, rule: str, charges: Floats, group: Group) -> dict[str, Any]:
        """Return a rule's row, in which the excess is Σ_{i in S} charged_i − v(S)."""
        members = self.book.members
        excess = float(charges @ group.chosen) - self.tariff.cost(group.chosen @ members.errors)
        names = [name for name, leaves in zip(members.names, group.chosen, strict=True) if leaves]
        bound = excess + max(self._rounded(group.bound - excess), 0.0)
        return {
            "rule": rule,
            "worst_excess": excess,
            "excess_bound": bound,
            "excess_gap": gain_gap(excess, bound, self.turnover),
            "worst_group": "|".join(names) or None,
            "worst_group_sites": len(names),
            "sites_worse_off": sum(self._rounded(extra) > 0 for extra in charges - self.alone_costs),
        }

    def _candidates(self, signing: Group | None) -> list[dict[str, Any]]:
        candidates, net_error = self.book.candidates, self.book.members.net_error
        added = np.array([self.tariff.cost(net_error + error) for error in candidates.errors]) - self.pooled_cost
        savings = [self._rounded(saving, self.signing_turnover) for saving in self.candidate_costs - added]
        chosen = signing.chosen if signing else np.zeros(len(candidates), dtype=bool)
        columns = _own_columns(candidates, self.candidate_costs)
        alpha = self._parameters.alpha
        cvars = np.array([risk.cvar(self._by_day(net_error + error), alpha) for error in candidates.errors])
        columns["added_cvar"] = cvars - risk.cvar(self._pooled_by_day, alpha)
        rows = rows_of(columns | {"added_cost": added, "saving": savings, "chosen": chosen})
        for row, value in zip(rows, candidates.day_ahead_value.tolist(), strict=True):
            row["capture_price"] = _per_mwh(value, row["output_mwh"])
            row["break_even_price"] = _per_mwh(value - row["added_cost"], row["output_mwh"])
            for name in ("alone_cost", "added_cost", "saving"):
                row[f"{name}_per_mwh"] = _per_mwh(row[name], row["output_mwh"])
        return rows

    def _signing_metrics(self, signing: Group) -> dict[str, Any]:
        """Return the metrics of the chosen candidates S, which save Σ_{i in S} v({i}) − (v(pool + S) − v(pool))."""
        errors, calendar = self.book.candidates.errors, self.book.calendar
        chosen_error, alone = signing.chosen @ errors, np.zeros(len(calendar.days))
        for site in np.flatnonzero(signing.chosen):
            alone += self._by_day(errors[site])
        by_day = alone - (self._by_day(self.book.members.net_error + chosen_error) - self._pooled_by_day)
        saving, turnover = float(by_day.sum()), self.signing_turnover
        bound = saving + max(self._rounded(signing.bound - saving, turnover), 0.0)
        return {
            "chosen_sites": int(signing.chosen.sum()),
            "added_saving": saving,
            "added_saving_bound": bound,
            "added_saving_gap": gain_gap(saving, bound, turnover),
            "added_saving_first_half": float(by_day[calendar.in_first_half].sum()),
            "added_saving_second_half": float(by_day[~calendar.in_first_half].sum()),
            "added_saving_among_chosen": self._rounded(alone.sum() - self.tariff.cost(chosen_error), turnover),
        }

    def _months(self) -> list[dict[str, Any]]:
        labels = [f"{day:%Y-%m}" for day in self.book.calendar.days]
        months, firsts, days = np.unique(labels, return_index=True, return_counts=True)
        alone = np.add.reduceat(self._alone_by_day.sum(axis=0), firsts)
        pooled = np.add.reduceat(self._pooled_by_day, firsts)
        savings = [self._rounded(saving) for saving in alone - pooled]
        return rows_of({"month": months, "days": days, "alone_cost": alone, "pooled_cost": pooled, "saving": savings})


def metrics_of_stored(dataset: Dataset) -> Callable[[SettlementParameters, dict[str, Any]], dict[str, Any]]:
    """Make the function that fills in an answer from before there were batteries: none saves nothing."""
    return lambda parameters, stored: _NO_BATTERY if parameters.pricing else _as_volumes(MAIN, _NO_BATTERY)


def gain_gap(gain: float, bound: float, turnover: float) -> float:
    """Return how far `bound` lies above `gain`: relative to the gain, or to 1% of the turnover if that is more."""
    return risk.cost_gap(-gain, -bound, turnover)


def largest_gap(metrics: Mapping[str, Any], rules: list[dict[str, Any]]) -> float:
    """Return a scenario's gap, which is the largest of its MILPs' gaps."""
    return float(max(metrics.get("added_saving_gap") or 0.0, *(rule["excess_gap"] for rule in rules)))


def _as_volumes(table: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row of a scenario without imbalance prices, with its costs stored as volumes and all money null.

    Such a scenario is solved at a cost of 1 for each MWh of error, so that each of its costs is a volume.
    """
    volumes = {volume: row.get(cost) for cost, volume in VOLUME_OF[table].items()}
    return {**volumes, **row, **dict.fromkeys(_NEED_PRICES[table])}


def _own_columns(fleet: Fleet, alone_costs: Floats) -> dict[str, Any]:
    return {
        "site": fleet.names,
        "capacity_mw": fleet.capacity_mw,
        "output_mwh": fleet.output_mwh,
        "alone_cost": alone_costs,
    }


def _per_mwh(money: float, output_mwh: float) -> float | None:
    return money / output_mwh if output_mwh > 0 else None
