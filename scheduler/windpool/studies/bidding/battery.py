"""bidding_battery: what a battery added in a backtest, against the same plant without one on the same days."""

from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from windpool.analysis.comparison import with_interval
from windpool.analysis.scenarios import joint_levels, scenarios_of, setting_columns
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.bidding.backtest import as_rows, backtests_of, is_settled
from windpool_shared.components.intervals import interval_of_sum
from windpool_shared.schema import Column
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.parameters import BATTERY_SIZE, OF_THE_BATTERY, BiddingParameters
from windpool_shared.units import COUNT, FLAG, MONEY, MONEY_A_YEAR, NUMBER, TEXT, Unit

TABLE = "bidding_battery"
DAYS_A_YEAR = 365
_PER_MW, _PER_MWH = (Unit(f"per {size} and year", ",.0f", is_money=True) for size in ("MW", "MWh"))
COLUMNS = (
    *setting_columns(STUDY, "day"),
    Column(
        "days", "Days compared", COUNT, "The days that are settled with the battery and without. Sums are of these."
    ),
    Column("first_day", "First day compared", TEXT, "The first of them."),
    Column("last_day", "Last day compared", TEXT, "The last of them."),
    Column(
        "profit_with_battery",
        "Realised profit with the battery",
        MONEY,
        "What the offer curves earned. All money is null if imbalance has no price.",
    ),
    Column(
        "profit_without_battery",
        "Realised profit without the battery",
        MONEY,
        "What the same plant's own curves earned without it.",
    ),
    *with_interval(
        Column("added", "Added by the battery", MONEY, "`profit_with_battery` less `profit_without_battery`."),
        "Null for one day.",
    ),
    Column(
        "added_day_ahead",
        "Added by day-ahead trade",
        MONEY,
        "The part of `added` from delivering at other times, at day-ahead prices. It is net of the battery's losses, "
        "and of any change in the units' costs.",
    ),
    Column("added_imbalance", "Added in imbalance", MONEY, "The rest of `added`: by how much the imbalance cost fell."),
    *with_interval(
        Column(
            "added_per_mw_year",
            "Break-even cost of its power",
            _PER_MW,
            f"`added` over `battery_mw`, scaled from `days` to {DAYS_A_YEAR}: the yearly cost at which it breaks even.",
        )
    ),
    Column("added_per_mwh_year", "Break-even cost of its energy", _PER_MWH, "The same over `battery_mwh`."),
    Column(
        "cycles",
        "Realised battery cycles, all days",
        NUMBER.printed_as(",.1f"),
        "The energy drawn from the battery, over `battery_mwh`.",
    ),
    Column("cycles_per_year", "Cycles a year", NUMBER.printed_as(",.0f"), "`cycles`, scaled to a year."),
    Column("battery_cost", "Cost of the battery", _PER_MWH, "As the study file gives it."),
    *with_interval(
        Column("net_per_year", "Net of its cost", MONEY_A_YEAR, "`added`, scaled to a year, less the battery's cost.")
    ),
    Column(
        "is_best",
        "Best size",
        FLAG,
        "Whether this size nets the most, and more than 0, among those at the same settings. If none does, it is best "
        "to have none. Null unless each has a `net_per_year`.",
    ),
)
_SUMS = ("profit_with_battery", "profit_without_battery", "added", "added_day_ahead", "added_imbalance", "cycles")
_ENDS = ("", "_low", "_high")


def has_battery(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows["battery_mwh"] > 0) & (rows["battery_mw"] > 0)


def size_text(row: Row) -> str:
    return f"{row['battery_mwh']:,.10g} MWh and {row['battery_mw']:,.10g} MW"


class Batteries:
    """A sweep's backtests that have a battery, each day beside that of the same plant without one."""

    def __init__(self, view: SweepView) -> None:
        self._scenarios, self._backtests = scenarios_of(view), backtests_of(view)
        days = self._backtests.days
        days = days[has_battery(days)]
        self._numbers = days["backtest"].unique()
        without = _without_battery(view, days.index) if len(days) else days
        days = days.loc[days.index.intersection(without.index, sort=False)]
        without = without.loc[days.index]
        added = days["realised_profit"] - without["realised_profit"]
        in_imbalance = without["realised_imbalance_cost"] - days["realised_imbalance_cost"]
        self.days = days[["backtest", "day"]].assign(
            profit_with_battery=days["realised_profit"],
            profit_without_battery=without["realised_profit"],
            added=added,
            added_day_ahead=added - in_imbalance,
            added_imbalance=in_imbalance,
            cycles=days["realised_cycles"],
        )
        """The days that are settled both ways, in order within each `backtest`."""

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The rows of bidding_battery by the number of their backtest, with its `position` and a `choice`.

        The sizes among which the best is chosen have the same `choice`.
        """
        scenarios, groups = self._scenarios, self.days.groupby("backtest")
        names = ["position", *(column.name for column in setting_columns(STUDY, "day"))]
        totals: pd.DataFrame = self._backtests.totals.loc[self._numbers, names].copy()
        totals["days"] = groups.size().reindex(totals.index, fill_value=0)
        totals["first_day"], totals["last_day"] = groups["day"].first(), groups["day"].last()
        for name in _SUMS:
            totals[name] = groups[name].sum().where(groups[name].count() == groups.size())
        ends = {number: interval_of_sum(own.to_numpy(float)) for number, own in groups["added"]}
        for place, name in enumerate(("added_low", "added_high")):
            totals[name] = pd.Series({number: both[place] for number, both in ends.items() if both}, dtype=float)

        # No answer holds the cost, since a change in it solves nothing anew.
        listed = (scenarios.parameters(scenarios.row(position), BiddingParameters) for position in totals["position"])
        totals["battery_cost"] = np.array([one.battery_cost for one in listed], dtype=float)
        years = totals["days"].where(totals["days"] > 0) / DAYS_A_YEAR
        for end in _ENDS:
            a_year = totals[f"added{end}"] / years
            totals[f"added_per_mw_year{end}"] = a_year / totals["battery_mw"]
            totals[f"net_per_year{end}"] = a_year - totals["battery_cost"] * totals["battery_mwh"]
        totals["added_per_mwh_year"] = totals["added"] / years / totals["battery_mwh"]
        totals["cycles_per_year"] = totals["cycles"] / years

        choices = scenarios.group_numbers(*BATTERY_SIZE, *self._backtests.by_day)
        totals["choice"] = choices[totals["position"]].to_numpy()
        nets = totals["net_per_year"].groupby(totals["choice"])
        is_best = (nets.rank(method="first", ascending=False) == 1) & (totals["net_per_year"] > 0)
        totals["is_best"] = is_best.astype("boolean").where(nets.transform("count") == nets.transform("size"))
        return totals

    def total_for(self, row: Row) -> Row:
        """Return the row of the battery that a scenario has, with the number of its `backtest`. Empty if none."""
        number = self._backtests.numbers.get(self._scenarios.position(row["scenario"]))
        return as_rows(self.totals.loc[[number]])[0] if number in self.totals.index else {}

    def sizes_beside(self, row: Row) -> list[Row]:
        """Return the rows of all sizes at a scenario's other settings, from the smallest. Only those with money."""
        alike = self._scenarios.like(row, *BATTERY_SIZE, *self._backtests.by_day)
        totals = self.totals[self.totals["position"].isin(alike.index)]
        return as_rows(totals.dropna(subset="added").sort_values(list(BATTERY_SIZE)))


batteries_of = once_a_sweep(Batteries)


def _without_battery(view: SweepView, positions: "pd.Index[int]") -> pd.DataFrame:
    """Return, under each of these positions that has one, the first settled scenario of its plant with no battery."""
    everything = pa.concat_tables([view.main, view.baselines])
    plants = joint_levels(everything, [name for name in view.free_parameters() if name not in OF_THE_BATTERY])
    columns = [*BATTERY_SIZE, "realised_profit", "realised_imbalance_cost", "realised_imbalance_mwh"]
    rows = everything.select(columns).to_pandas().assign(plant=plants)
    bare = rows[~has_battery(rows) & is_settled(rows)].drop_duplicates("plant").set_index("plant")
    found: pd.DataFrame = rows.loc[positions, ["plant"]].join(bare, on="plant", how="inner")
    return found
