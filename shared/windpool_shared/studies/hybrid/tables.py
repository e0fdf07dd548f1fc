"""The columns that a scenario of the hybrid study stores."""

from collections.abc import Iterator

from windpool_shared.schema import Column, money_column
from windpool_shared.studies.hybrid.parameters import DESIGN

LEAST_VIOLATION = 1e-6
"""What is smaller, as a share of capacity, does not count as a violation."""
PERCENTILES = {"p005": 0.005, "p995": 0.995}


def _percentiles(name: str, what: str) -> Iterator[Column]:
    for label, share in PERCENTILES.items():
        description = f"The {100 * share:g}th percentile of {what}, over all hours. Downward is negative."
        yield Column(f"{name}_{label}_mw", "number", description)


def _violations(name: str, what: str) -> Iterator[Column]:
    for direction in ("up", "down"):
        yield Column(f"{name}_{direction}_count", "number", f"The hours with any {direction}ward {what}.")
        yield Column(f"{name}_{direction}_mwh", "number", f"The sum of the {direction}ward {what}.")
        yield Column(f"{name}_{direction}_max_mw", "number", f"The largest {direction}ward {what}, in any sample.")
    yield from _percentiles(name, f"the {what}")


def _limit(name: str) -> Column:
    description = f"`min` or `max` if the search for `{name}` ended at or next to that limit. Else null."
    return Column(f"{name}_limit", "text", description)


METRICS = (
    money_column("npv", "The design's net present value. In-sample if the design was searched for."),
    money_column("capital_cost", "What the plant costs to build, with one year's loss of PV and battery."),
    money_column("replacement_cost", "What has to be bought again each year.", "a year"),
    money_column("operating_cost", "What operation and maintenance cost.", "a year"),
    Column("battery_oversize", "number", "The share of the battery that a year uses up."),
    Column("inverter_mw", "number", "The battery's largest flow."),
    Column("hours", "number", "The hours that totals are over: the period's, or the 8,736 of the mean sampled year."),
    money_column("revenue", "What delivered energy earns."),
    money_column("penalties", "The penalties for ramps and for deviations together."),
    Column("battery_damage", "number", "The share of the battery that is used up in `hours`."),
    Column("delivered_mwh", "number", "All that the plant delivers."),
    Column("curtailed_share", "number", "The share of available output that is unused, the reserve included."),
    *_violations("ramp", "excess over the ramp limit"),
    *_percentiles("step", "the ramp itself, which is the change of output from one hour to the next"),
    *_violations("deviation", "deviation from the hour-ahead schedule"),
    Column("combine_gain", "number", "What `combine` adds to revenue less penalties, as a share of that of `mean`."),
    *map(_limit, DESIGN),
)
DETAILS = {
    "hybrid_forecasts": (
        Column("kind", "text", "`wind` or `pv`."),
        Column("hours_ahead", "count", "The forecast's lead time, from 1 to `look_ahead_hours`."),
        Column("error", "number", "The mean absolute error of the capacity factor, on hours not trained on."),
        Column("persistence_error", "number", "The mean absolute error if the present hour is taken to repeat."),
    ),
    "hybrid_combining": (
        Column("weighting", "text", "The scenario's `combine`, or `mean`."),
        money_column("profit", "Revenue less penalties of the scenario's design under this weighting."),
        Column("gain", "number", "What this weighting adds, as a share of the profit under `mean`."),
    ),
    "hybrid_search": (
        Column("evaluation", "count", "The designs tried, in order, from 1."),
        Column("pv_share", "number", "PV's part of the capacity."),
        Column("battery_mwh", "number", "The battery's size."),
        money_column("proxy_price", "The worth of stored energy.", "per MWh"),
        money_column("npv", "The design's value. Null if `hard_ramp` made it impossible."),
    ),
    "hybrid_dispatch": (
        Column("run", "text", "`history`, or a sampled season such as `winter 3`."),
        Column("hour", "count", "The hours since the run began."),
        Column("time", "text", "For the history: the start of the hour, in the data's time zone."),
        money_column("price", "The price of a MWh.", "per MWh"),
        Column("available_mw", "number", "What wind and PV could give."),
        Column("delivered_mw", "number", "What the plant delivers."),
        Column("curtailed_mw", "number", "The available output that is not used."),
        Column("charge_mw", "number", "What the battery takes."),
        Column("discharge_mw", "number", "What the battery gives."),
        Column("stored_mwh", "number", "What the battery holds at the end of the hour."),
        Column("excess_mw", "number", "The ramp beyond the limit. Downward is negative."),
        Column("deviation_mw", "number", "Delivery less the hour-ahead schedule."),
    ),
}
PROOF = (
    Column("decisions", "numbers", "If a solver ran: each run's delivery, flow and plan for the next hour."),
    Column("impossible_run", "count", "If a solver found no plan: the run that `decisions` leads up to that hour."),
)
