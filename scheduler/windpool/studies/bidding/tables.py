"""The tables made from a whole sweep: bidding_pooling_effect and bidding_backtest."""

from collections.abc import Iterator
from math import fsum

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.studies.bidding.intervals import interval_of_sum
from windpool.studies.bidding.pooling import Pool
from windpool.unported.scenarios import Scenarios, given, setting_columns
from windpool_shared.components.pooling import cut, netting_cut, selection_cut
from windpool_shared.components.risk import saving
from windpool_shared.schema import Column
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.known import has_sites_in_full
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.units import COUNT, MONEY, MONEY_PER_MWH, MWH, SHARE, TEXT

POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "Scenario", TEXT, "The pool's own scenario."),
    Column("sites", "Sites", COUNT, "Sites in the pool."),
    Column("sites_used", "Sites used", COUNT, "The pool's sites that have a share in the plant."),
    Column(
        "sites_compared",
        "Sites compared",
        COUNT,
        "The pool's sites that the sweep also has as pools, as from `each:site`.",
    ),
    Column(
        "balancing_per_mwh", "Balancing per", MONEY_PER_MWH, "The pool's `balancing_cost` over its `available_mwh`."
    ),
    Column(
        "pool_balancing_cost",
        "Pool balancing cost",
        MONEY,
        "The pool's `balancing_cost`: its expected imbalance cost, in-sample.",
    ),
    Column(
        "alone_balancing_cost",
        "Alone balancing cost",
        MONEY,
        "That of the very same capacities, each on its own: the sites' own costs, weighted by their shares. "
        "Null unless the sites' plants, so weighted, add up to the pool's, with its battery and units.",
    ),
    Column(
        "netting_cut", "Netting cut", SHARE, "The pooling effect: 1 − `pool_balancing_cost` / `alone_balancing_cost`."
    ),
    Column(
        "selection_cut",
        "Selection cut",
        SHARE,
        "What the shares give: 1 − `alone_balancing_cost` / `single_balancing_cost`.",
    ),
    Column(
        "single_balancing_cost",
        "Single balancing cost",
        MONEY,
        "The average site: the unweighted mean of its wind sites alone, plus that of its PV sites alone. "
        "Null unless those two plants add up to the pool's.",
    ),
    Column(
        "balancing_cost_saved", "Balancing cost saved", MONEY, "`single_balancing_cost` less `pool_balancing_cost`."
    ),
    Column(
        "balancing_cut",
        "Balancing cut",
        SHARE,
        "Netting and selection together: that saving over `single_balancing_cost`.",
    ),
)
BACKTEST = (
    *setting_columns(STUDY, "day"),
    Column("days", "Days", COUNT, "The days that are settled. Every sum is over these."),
    Column(
        "days_left_out",
        "Days left out",
        COUNT,
        "The days that are not: for a gap, for want of an answer, or still to come.",
    ),
    Column("first_day", "First day", TEXT, "The first day that is settled."),
    Column("last_day", "Last day", TEXT, "The last day that is settled."),
    Column(
        "realised_profit",
        "Realised profit",
        MONEY,
        "What the offer curves earned. All money is null if imbalance has no price.",
    ),
    Column("forecast_plan_profit", "Forecast plan profit", MONEY, "What bidding the forecast earned."),
    Column(
        "hindsight_profit", "Hindsight profit", MONEY, "What knowing each day's output and prices would have earned."
    ),
    Column("profit_gained", "Profit gained", MONEY, "`realised_profit` less `forecast_plan_profit`."),
    Column(
        "profit_gained_low",
        "Profit gained low",
        MONEY,
        "The lower end of the 95% interval of `profit_gained`. Null for one day.",
    ),
    Column("profit_gained_high", "Profit gained high", MONEY, "The upper end of the 95% interval of `profit_gained`."),
    Column("gain", "Gain", SHARE.printed_as(".2%"), "`profit_gained` as a share of `forecast_plan_profit`."),
    Column("gain_low", "Gain low", SHARE.printed_as(".2%"), "The lower end of the 95% interval of `gain`."),
    Column("gain_high", "Gain high", SHARE.printed_as(".2%"), "The upper end of the 95% interval of `gain`."),
    Column("days_ahead", "Days ahead", COUNT, "The days on which the curves earned more than bidding the forecast."),
    Column("imbalance_cost", "Imbalance cost", MONEY, "What the curves' imbalance lost against the day-ahead price."),
    Column(
        "forecast_plan_imbalance_cost",
        "Forecast plan imbalance cost",
        MONEY,
        "What the forecast's imbalance lost against the day-ahead price.",
    ),
    Column("imbalance_cut", "Imbalance cut", SHARE, "1 − `imbalance_cost` / `forecast_plan_imbalance_cost`."),
    Column("imbalance_mwh", "Imbalance", MWH, "The curves' surpluses plus their deficits."),
    Column(
        "forecast_plan_imbalance_mwh", "Forecast plan imbalance", MWH, "The forecast's surpluses plus its deficits."
    ),
    Column(
        "imbalance_mwh_cut",
        "Imbalance mwh cut",
        SHARE.printed_as(".2%"),
        "1 − `imbalance_mwh` / `forecast_plan_imbalance_mwh`.",
    ),
    Column(
        "alone_imbalance_cost",
        "Alone imbalance cost",
        MONEY,
        "The `imbalance_cost` of the very same capacities, each bidding on its own, on the same days. "
        "Null where `alone_balancing_cost` is.",
    ),
    Column(
        "netting_cut",
        "Netting cut",
        SHARE,
        "The realised pooling effect: 1 − `imbalance_cost` / `alone_imbalance_cost`.",
    ),
    Column("netting_cut_low", "Netting cut low", SHARE, "The lower end of the 95% interval of `netting_cut`."),
    Column("netting_cut_high", "Netting cut high", SHARE, "The upper end of the 95% interval of `netting_cut`."),
)
DERIVED = {"bidding_pooling_effect": POOLING_EFFECT, "bidding_backtest": BACKTEST}
_SUMS = {
    "realised_profit": "realised_profit",
    "forecast_plan_profit": "forecast_plan_profit",
    "hindsight_profit": "hindsight_profit",
    "imbalance_cost": "realised_imbalance_cost",
    "forecast_plan_imbalance_cost": "forecast_plan_imbalance_cost",
    "imbalance_mwh": "realised_imbalance_mwh",
    "forecast_plan_imbalance_mwh": "forecast_plan_imbalance_mwh",
}
_DEFAULTS_FOLLOW = {"resolution": "day", "wind_mw": "weights", "pv_mw": "weights"}
"""A default that may differ within a sweep, and what it depends on. An auction may turn to quarter-hours, for one."""
_GAINS = ("profit_gained", "profit_gained_low", "profit_gained_high", "gain", "gain_low", "gain_high", "days_ahead")


def derive(view: SweepView) -> dict[str, list[Row]]:
    tables = SweepTables(view)
    backtests = [tables.backtest(days) for days in tables.backtests()]
    return {"bidding_pooling_effect": list(tables.pooling_effects()), "bidding_backtest": backtests}


class SweepTables:
    def __init__(self, view: SweepView) -> None:
        self.scenarios, self._dataset = Scenarios(view), view.dataset
        for name, leader in _DEFAULTS_FOLLOW.items():
            if name not in view.record.set_parameters and _follows(self.scenarios, name, leader):
                self.scenarios.swept.remove(name)
        groups = self.scenarios.groups("pool")
        self._by_pool = {self.scenarios.key(group[0], "pool"): {row["pool"]: row for row in group} for group in groups}
        self._pools: dict[object, Pool] = {}

    def pool(self, row: Row) -> Pool | None:
        """None if the data has no sites."""
        if not len(self._dataset.sites):
            return None
        # A blank capacity or kind is told anew at each day's auction.
        key = self.scenarios.key(row, "day"), None if has_sites_in_full(self._dataset) else row["day"]
        if key not in self._pools:
            self._pools[key] = Pool(self._dataset, self.scenarios.parameters(row, BiddingParameters))
        return self._pools[key]

    def pooling_effects(self) -> Iterator[Row]:
        """A row for each solved scenario of a pool with several sites."""
        for by_pool in self._by_pool.values():
            for row in by_pool.values():
                if (pool := self.pool(row)) and len(pool.members) > 1:
                    yield self.scenarios.settings(row) | _pooling_effect(pool, row, by_pool)

    def backtests(self) -> list[list[Row]]:
        """For each combination of the other parameters that has a settled day, all its days in order."""
        groups: dict[object, list[Row]] = {}
        for row in self.scenarios.rows:
            if row["day"]:
                groups.setdefault(self.scenarios.key(row, "day"), []).append(row)
        return [sorted(days, key=lambda row: row["day"]) for days in groups.values() if settled(days)]

    def backtest(self, days: list[Row]) -> Row:
        rows = settled(days)
        sums = {name: _total(rows, column) for name, column in _SUMS.items()}
        resolutions = {row["resolution"] for row in rows}
        return {
            **self.scenarios.settings(rows[0], "day"),
            "resolution": resolutions.pop() if len(resolutions) == 1 else None,
            "days": len(rows),
            "days_left_out": len(days) - len(rows),
            "first_day": rows[0]["day"],
            "last_day": rows[-1]["day"],
            **sums,
            **_gains(rows, sums["forecast_plan_profit"]),
            "imbalance_cut": _cut(sums["imbalance_cost"], sums["forecast_plan_imbalance_cost"]),
            "imbalance_mwh_cut": _cut(sums["imbalance_mwh"], sums["forecast_plan_imbalance_mwh"]),
            **self._realised_netting(rows),
        }

    def _realised_netting(self, rows: list[Row]) -> Row:
        result: Row = dict.fromkeys(("alone_imbalance_cost", "netting_cut", "netting_cut_low", "netting_cut_high"))
        first, cost = self.pool(rows[0]), "realised_imbalance_cost"
        if first is None or len(first.members) < 2:
            return result
        by_day = [
            pool.alone(row, self._by_pool[self.scenarios.key(row, "pool")], cost)
            for row in rows
            if (pool := self.pool(row))
        ]
        if None in by_day:
            return result
        alone, pooled = np.array(by_day), np.array([row[cost] for row in rows])
        total, share = float(alone.sum()), netting_cut(float(pooled.sum()), float(alone.sum()))
        result |= {"alone_imbalance_cost": total, "netting_cut": share}
        # A ratio's error is that of the days' savings, less what the ratio explains of them.
        if share is not None and (interval := interval_of_sum(alone - pooled - share * np.sign(total) * alone)):
            result["netting_cut_low"], result["netting_cut_high"] = (share + end / abs(total) for end in interval)
        return result


def settled(days: list[Row]) -> list[Row]:
    """Return the days that are settled, in money or in MWh alone."""
    return [row for row in days if row["realised_profit"] is not None or row["realised_imbalance_mwh"] is not None]


def _follows(scenarios: Scenarios, name: str, leader: str) -> bool:
    """Whether a parameter varies, but only along with another, so that it tells no scenarios apart."""
    if not {name, leader} <= set(scenarios.swept):
        return False
    pairs = {(given(row, leader), given(row, name)) for row in scenarios.rows}
    return len(pairs) == len(dict(pairs))


def _total(rows: list[Row], column: str) -> float | None:
    values = [row[column] for row in rows]
    return None if None in values else fsum(values)


def _cut(own: float | None, other: float | None) -> float | None:
    return None if own is None or other is None else cut(own, other)


def _gains(rows: list[Row], forecast_plan_profit: float | None) -> Row:
    """Return what the curves gained over the forecast plan, or nulls if the days are not settled in money."""
    if forecast_plan_profit is None:
        return dict.fromkeys(_GAINS)
    by_day = np.array([row["realised_profit"] - row["forecast_plan_profit"] for row in rows])
    gained = float(by_day.sum()), *(interval_of_sum(by_day) or (None, None))
    shares = [None if one is None or not forecast_plan_profit else one / abs(forecast_plan_profit) for one in gained]
    return dict(zip(_GAINS, (*gained, *shares, int((by_day > 0).sum())), strict=True))


def _pooling_effect(pool: Pool, row: Row, by_pool: dict[str, Row]) -> Row:
    own = row["balancing_cost"]
    alone, single = pool.alone(row, by_pool, "balancing_cost"), pool.average_site(row, by_pool, "balancing_cost")
    return {
        "scenario": row["scenario"],
        "sites": len(pool.members),
        "sites_used": pool.sites_used,
        "sites_compared": sum(member.own_pool in by_pool for member in pool.members),
        "balancing_per_mwh": own / row["available_mwh"] if row["available_mwh"] else None,
        "pool_balancing_cost": own,
        "alone_balancing_cost": alone,
        "netting_cut": netting_cut(own, alone),
        "selection_cut": selection_cut(alone, single),
        "single_balancing_cost": single,
        "balancing_cost_saved": None if single is None else single - own,
        "balancing_cut": None if single is None else saving(own, single),
    }
