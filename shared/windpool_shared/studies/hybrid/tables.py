"""The columns that a scenario of the hybrid study stores."""

from collections.abc import Iterator

from windpool_shared.schema import Column, ProofField
from windpool_shared.studies.hybrid.parameters import DESIGN
from windpool_shared.units import COUNT, MONEY, MONEY_A_YEAR, MONEY_PER_MWH, MW, MWH, SHARE, TEXT, Unit

LEAST_VIOLATION = 1e-6
"""What is smaller, as a share of capacity, does not count as a violation."""
PERCENTILES = {"p005": 0.005, "p995": 0.995}
_HOURS = Unit("h")
_SMALL_SHARE = SHARE.printed_as(".2%")
_OF_CAPACITY = Unit("share of capacity")


def _percentiles(name: str, label: str, what: str) -> Iterator[Column]:
    for short, share in PERCENTILES.items():
        percentile = f"{100 * share:g}th percentile"
        description = f"The {percentile} of {what}, over all hours. Downward is negative."
        yield Column(f"{name}_{short}_mw", f"{label}, {percentile}", MW, description)


def _violations(name: str, label: str, what: str) -> Iterator[Column]:
    for direction in ("up", "down"):
        prefix, led, which = f"{name}_{direction}", f"{label} {direction}ward", f"{direction}ward {what}"
        yield Column(f"{prefix}_count", f"{led}, time", _HOURS, f"The hours with any {which}.")
        yield Column(f"{prefix}_mwh", f"{led}, sum", MWH, f"The sum of the {which}.")
        yield Column(f"{prefix}_max_mw", f"{led}, largest", MW, f"The largest {which}, in any sample.")
    yield from _percentiles(name, label, f"the {what}")


def _limit(name: str, part: str) -> Column:
    description = f"`min` or `max` if the search for `{name}` ended at or next to that limit. Else null."
    return Column(f"{name}_limit", f"Limit reached by the {part}", TEXT, description)


METRICS = (
    Column(
        "npv", "Net present value", MONEY, "The design's net present value. In-sample if the design was searched for."
    ),
    Column(
        "capital_cost", "Capital cost", MONEY, "What the plant costs to build, with one year's loss of PV and battery."
    ),
    Column("replacement_cost", "Replacement cost", MONEY_A_YEAR, "What has to be bought again each year."),
    Column("operating_cost", "Operating cost", MONEY_A_YEAR, "What operation and maintenance cost."),
    Column("battery_oversize", "Battery wear in a year", _SMALL_SHARE, "The share of the battery that a year uses up."),
    Column("inverter_mw", "Inverter", MW, "The battery's largest flow."),
    Column(
        "hours",
        "Time covered",
        _HOURS,
        "The hours that totals are over: the period's, or the 8,736 of the mean sampled year.",
    ),
    Column("revenue", "Revenue", MONEY, "What delivered energy earns."),
    Column("penalties", "Penalties", MONEY, "The penalties for ramps and for deviations together."),
    Column("battery_damage", "Battery wear", _SMALL_SHARE, "The share of the battery that is used up in `hours`."),
    Column("delivered_mwh", "Delivered", MWH, "All that the plant delivers."),
    Column(
        "curtailed_share", "Curtailment", SHARE, "The share of available output that is unused, the reserve included."
    ),
    *_violations("ramp", "Excess ramp", "excess over the ramp limit"),
    *_percentiles("step", "Ramp", "the ramp itself, which is the change of output from one hour to the next"),
    *_violations("deviation", "Deviation", "deviation from the hour-ahead schedule"),
    Column(
        "combine_gain",
        "Gain from weighting",
        _SMALL_SHARE,
        "What `combine` adds to revenue less penalties, as a share of that of `mean`.",
    ),
    *map(_limit, DESIGN, ("PV share", "battery", "proxy price")),
)
DETAILS = {
    "hybrid_forecasts": (
        Column("kind", "Kind", TEXT, "`wind` or `pv`."),
        Column("hours_ahead", "Hours ahead", COUNT, "The forecast's lead time, from 1 to `look_ahead_hours`."),
        Column(
            "error",
            "Forecast error",
            _OF_CAPACITY,
            "The mean absolute error of the capacity factor, on hours not trained on.",
        ),
        Column(
            "persistence_error",
            "Error of persistence",
            _OF_CAPACITY,
            "The mean absolute error if the present hour is taken to repeat.",
        ),
    ),
    "hybrid_combining": (
        Column("weighting", "Weighting", TEXT, "The scenario's `combine`, or `mean`."),
        Column("profit", "Profit", MONEY, "Revenue less penalties of the scenario's design under this weighting."),
        Column(
            "gain",
            "Gain over the mean",
            _SMALL_SHARE,
            "What this weighting adds, as a share of the profit under `mean`.",
        ),
    ),
    "hybrid_search": (
        Column("evaluation", "Evaluation", COUNT, "The designs tried, in order, from 1."),
        Column("pv_share", "PV share", SHARE, "PV's part of the capacity."),
        Column("battery_mwh", "Battery", MWH.printed_as(",.1f"), "The battery's size."),
        Column("proxy_price", "Proxy price", MONEY_PER_MWH.printed_as(",.0f"), "The worth of stored energy."),
        Column(
            "npv",
            "Net present value of the trial",
            MONEY,
            "The design's value. Null if `hard_ramp` made it impossible.",
        ),
    ),
    "hybrid_dispatch": (
        Column("run", "Run", TEXT, "`history`, or a sampled season such as `winter 3`."),
        Column("hour", "Hour", COUNT, "The hours since the run began."),
        Column("time", "Time", TEXT, "For the history: the start of the hour, in the data's time zone."),
        Column("price", "Price", MONEY_PER_MWH, "The price of a MWh."),
        Column("available_mw", "Available", MW, "What wind and PV could give."),
        Column("delivered_mw", "Delivered", MW, "What the plant delivers."),
        Column("curtailed_mw", "Curtailed", MW, "The available output that is not used."),
        Column("charge_mw", "Charge", MW, "What the battery takes."),
        Column("discharge_mw", "Discharge", MW, "What the battery gives."),
        Column("stored_mwh", "Stored", MWH, "What the battery holds at the end of the hour."),
        Column("excess_mw", "Excess ramp", MW, "The ramp beyond the limit. Downward is negative."),
        Column("deviation_mw", "Deviation", MW, "Delivery less the hour-ahead schedule."),
    ),
}
PROOF = (
    ProofField("decisions", "numbers", "If a solver ran: each run's delivery, flow and plan for the next hour."),
    ProofField("impossible_run", "count", "If a solver found no plan: the run that `decisions` leads up to that hour."),
)
