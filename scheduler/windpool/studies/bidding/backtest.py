"""bidding_backtest: what the offer curves really earned over a range of days, against bidding the forecast."""

from functools import cached_property

import numpy as np
import pandas as pd

from windpool.analysis.comparison import with_interval
from windpool.analysis.scenarios import Scenarios, scenarios_of, setting_columns
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.bidding.pooling import pools_of
from windpool_shared.arrays import Floats
from windpool_shared.components.intervals import interval_of_sum
from windpool_shared.components.pooling import cut, cuts
from windpool_shared.messages import Message
from windpool_shared.schema import Column
from windpool_shared.studies.bidding import STUDY
from windpool_shared.units import COUNT, MONEY, MWH, SHARE, TEXT

TABLE = "bidding_backtest"
_FINE_SHARE, _FOR_ONE_DAY = SHARE.printed_as(".2%"), "Null for one day."
COLUMNS = (
    *setting_columns(STUDY, "day"),
    Column("days", "Days settled", COUNT, "The days that are settled. Every sum is over these."),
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
        "Realised profit, all days",
        MONEY,
        "What the offer curves earned. All money is null if imbalance has no price.",
    ),
    Column(
        "forecast_plan_profit",
        "Realised profit, all days, bidding the forecast",
        MONEY,
        "What bidding the forecast earned.",
    ),
    Column(
        "hindsight_profit",
        "Profit with perfect foresight, all days",
        MONEY,
        "What knowing each day's output and prices would have earned.",
    ),
    *with_interval(
        Column(
            "profit_gained", "Realised extra profit, all days", MONEY, "`realised_profit` less `forecast_plan_profit`."
        ),
        _FOR_ONE_DAY,
    ),
    *with_interval(
        Column("gain", "Realised gain, all days", _FINE_SHARE, "`profit_gained` as a share of `forecast_plan_profit`.")
    ),
    Column(
        "days_ahead",
        "Days ahead of bidding the forecast",
        COUNT,
        "The days on which the curves earned more than bidding the forecast.",
    ),
    Column(
        "imbalance_cost",
        "Realised imbalance cost, all days",
        MONEY,
        "What the curves' imbalance lost against the day-ahead price.",
    ),
    Column(
        "forecast_plan_imbalance_cost",
        "Realised imbalance cost, all days, bidding the forecast",
        MONEY,
        "What the forecast's imbalance lost against the day-ahead price.",
    ),
    Column(
        "imbalance_cut",
        "Realised cut in imbalance cost",
        SHARE,
        "1 − `imbalance_cost` / `forecast_plan_imbalance_cost`.",
    ),
    Column("imbalance_mwh", "Realised imbalance, all days", MWH, "The curves' surpluses plus their deficits."),
    Column(
        "forecast_plan_imbalance_mwh",
        "Realised imbalance, all days, bidding the forecast",
        MWH,
        "The forecast's surpluses plus its deficits.",
    ),
    Column(
        "imbalance_mwh_cut",
        "Realised cut in imbalance volume",
        _FINE_SHARE,
        "1 − `imbalance_mwh` / `forecast_plan_imbalance_mwh`.",
    ),
    Column(
        "alone_imbalance_cost",
        "Realised imbalance cost, each site alone",
        MONEY,
        "The `imbalance_cost` of the very same capacities, each bidding on its own, on the same days. "
        "Null where `alone_balancing_cost` is.",
    ),
    *with_interval(
        Column("netting_cut", "Realised netting", SHARE, "Netting: 1 − `imbalance_cost` / `alone_imbalance_cost`.")
    ),
)
_SUMS = {
    "realised_profit": "realised_profit",
    "forecast_plan_profit": "forecast_plan_profit",
    "hindsight_profit": "hindsight_profit",
    "imbalance_cost": "realised_imbalance_cost",
    "forecast_plan_imbalance_cost": "forecast_plan_imbalance_cost",
    "imbalance_mwh": "realised_imbalance_mwh",
    "forecast_plan_imbalance_mwh": "forecast_plan_imbalance_mwh",
    "alone_imbalance_cost": "alone_imbalance_cost",
    "profit_gained": "profit_gained",
}
"""Each column that sums the days, with the column of the days that it sums."""


def left_to_default(scenarios: Scenarios, *names: str) -> tuple[str, ...]:
    """Return these parameters if they vary only because their defaults follow other settings, and otherwise none."""
    unstated = tuple(name for name in names if name not in scenarios.view.record.set_parameters)
    return unstated if scenarios.group_numbers(*unstated).is_unique else ()


def is_settled(days: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the days that are settled, in money or in MWh alone."""
    return days["realised_profit"].notna() | days["realised_imbalance_mwh"].notna()


def as_rows(totals: pd.DataFrame) -> list[Row]:
    """Return the rows of a frame that is indexed by backtest, with that number as `backtest`, and None for NaN."""
    records = totals.reset_index().to_dict("records")
    return [{str(name): None if pd.isna(value) else value for name, value in cells.items()} for cells in records]


class Backtests:
    """A sweep's backtests: the scenarios that differ in nothing but their day, if any of them is settled."""

    def __init__(self, view: SweepView) -> None:
        self._scenarios = scenarios_of(view)
        self.by_day = ("day", *left_to_default(self._scenarios, "resolution"))
        """The parameters that vary within a backtest. An auction may turn to quarter-hours."""
        frame = self._scenarios.frame
        self.numbers = self._scenarios.group_numbers(*self.by_day)[frame["day"].notna()]
        """The number of the backtest that each scenario with a day belongs to."""
        days = frame[is_settled(frame)]
        days = days.assign(
            backtest=self.numbers[days.index],
            profit_gained=days["realised_profit"] - days["forecast_plan_profit"],
            alone_imbalance_cost=pools_of(view).alone("realised_imbalance_cost").reindex(days.index),
        )
        self.days = days.sort_values(["backtest", "day"])
        """The scenarios that are settled, with the number of their `backtest`."""

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The rows of bidding_backtest by number, each with the `position` of its first day."""
        groups, firsts = self.days.groupby("backtest"), self.days.drop_duplicates("backtest")
        settings = self._scenarios.settings(firsts, "day").reset_index(names="position")
        totals: pd.DataFrame = settings.set_index(firsts["backtest"])
        totals["resolution"] = totals["resolution"].where(groups["resolution"].nunique() == 1)
        totals["days"] = groups.size()
        totals["days_left_out"] = self.numbers.value_counts()[totals.index] - totals["days"]
        totals["first_day"], totals["last_day"] = groups["day"].first(), groups["day"].last()
        for name, column in _SUMS.items():
            totals[name] = groups[column].sum().where(groups[column].count() == totals["days"])
        is_ahead = self.days["profit_gained"] > 0
        totals["days_ahead"] = is_ahead.groupby(self.days["backtest"]).sum().where(totals["profit_gained"].notna())
        totals["imbalance_cut"] = cuts(totals["imbalance_cost"], totals["forecast_plan_imbalance_cost"])
        totals["imbalance_mwh_cut"] = cuts(totals["imbalance_mwh"], totals["forecast_plan_imbalance_mwh"])
        totals["netting_cut"] = cuts(totals["imbalance_cost"], totals["alone_imbalance_cost"])

        by_day = self.days[["profit_gained", "realised_imbalance_cost", "alone_imbalance_cost"]].to_numpy(float)
        ends = np.array([_intervals(*by_day[rows].T) for rows in groups.indices.values()]).reshape(-1, 4)
        totals[["profit_gained_low", "profit_gained_high", "netting_cut_low", "netting_cut_high"]] = ends
        baseline = totals["forecast_plan_profit"].abs()
        for end in ("", "_low", "_high"):
            totals[f"gain{end}"] = totals[f"profit_gained{end}"] / baseline.where(baseline != 0)
        return totals

    def total_for(self, row: Row) -> Row:
        """Return the row of the backtest that a scenario belongs to, with its number as `backtest`. Empty if none."""
        number = self.numbers.get(self._scenarios.position(row["scenario"]))
        return as_rows(self.totals.loc[[number]])[0] if number in self.totals.index else {}

    def days_of(self, total: Row) -> pd.DataFrame:
        """Return a backtest's settled days, in order."""
        return self.days[self.days["backtest"].eq(total["backtest"])]

    def at(self, total: Row, *apart_from: str) -> str:
        """Return a sentence that names a backtest's swept settings, with a space before it. Empty if there are none."""
        return self._scenarios.at(self._scenarios.row(total["position"]), *self.by_day, *apart_from)


backtests_of = once_a_sweep(Backtests)


def when_text(total: Row) -> str:
    """Return the words that open a sentence on a backtest, such as "Over 91 days"."""
    return f"On {total['first_day']}" if total["days"] == 1 else f"Over {total['days']:,} days"


def quoting(code: str, sentence: str, row: Row, *columns: str) -> Message:
    """Return a sentence together with the cells that it quotes."""
    return Message(code, sentence, **{name: row[name] for name in columns})


def _intervals(gains: Floats, pooled_costs: Floats, alone_costs: Floats) -> list[float]:
    """Return the ends of the intervals of one backtest's summed gain, and of its netting. NaN where there are none."""
    unknown, alone = (np.nan, np.nan), float(alone_costs.sum())
    share = cut(float(pooled_costs.sum()), alone) or 0.0
    # A ratio's error is that of the days' savings, less what the ratio explains of them.
    errors = interval_of_sum(alone_costs - pooled_costs - share * np.sign(alone) * alone_costs)
    netting = [share + end / abs(alone) for end in errors] if errors and alone else unknown
    return [*(interval_of_sum(gains) or unknown), *netting]
