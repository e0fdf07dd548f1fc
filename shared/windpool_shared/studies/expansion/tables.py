"""The columns that a scenario of the expansion study stores."""

from collections.abc import Iterator

from windpool_shared.schema import Column, ProofField
from windpool_shared.units import COUNT, MONEY_A_YEAR, MONEY_PER_MWH, MW, MWH, NUMBER, SHARE, TEXT

_DAY = Column("day", "Day", COUNT, "The number of a day that the plan is made on, from 1.")
_CAPACITIES = {
    "wind_mw": "Wind capacity",
    "pv_mw": "PV capacity",
    "gas_mw": "Gas capacity",
    "battery_mw": "Battery power",
    "battery_mwh": "Battery energy capacity",
}
_TOPPED_UP = "the expected-value solution, topped up to keep every constraint on the plan's days"
_TYPICAL = "the plan for twelve typical days"


def _capacities(prefix: str, whose: str) -> Iterator[Column]:
    for name, what in _CAPACITIES.items():
        yield Column(f"{prefix}{name}", f"{prefix}{name}", NUMBER, f"{what}, new and existing, of {whose}.")


def _least_cost_dispatch(name: str, what: str) -> Iterator[Column]:
    run = f"{what}, dispatched at least cost with no target"
    yield Column(f"{name}_cost", f"{name}_cost", MONEY_A_YEAR, f"The whole system's cost with {run}.")
    yield Column(f"{name}_renewable_share", f"{name}_renewable_share", SHARE, f"The renewable share of {run}.")
    yield Column(f"{name}_unmet_mwh", f"{name}_unmet_mwh", MWH, f"The lost load of {run}.")


def _on_history(name: str, whose: str) -> Iterator[Column]:
    yield Column(
        f"{name}_highest_share",
        f"{name}_highest_share",
        SHARE,
        f"No dispatch of the builds of {whose} has a higher renewable share on the history, by `rps_scope`.",
    )
    yield Column(
        f"{name}_reserve_margin",
        f"{name}_reserve_margin",
        NUMBER,
        f"The margin that {whose} has over the history's peak demand, in the history's worst hour.",
    )


METRICS = (
    Column(
        "total_cost",
        "Total cost",
        MONEY_A_YEAR,
        "The objective: the whole system's cost. All costs and energies are for a year.",
    ),
    Column(
        "annuity_cost",
        "Annuity cost",
        MONEY_A_YEAR,
        "The part of `total_cost` that is interest and repayment for what is built.",
    ),
    Column(
        "fixed_cost", "Fixed cost", MONEY_A_YEAR, "The part of `total_cost` that is fixed operation and maintenance."
    ),
    Column("fuel_cost", "Fuel cost", MONEY_A_YEAR, "The part of `total_cost` that is gas output, before carbon."),
    Column("switching_cost", "Switching cost", MONEY_A_YEAR, "The part of `total_cost` that is start-up costs."),
    Column("unmet_cost", "Unmet cost", MONEY_A_YEAR, "The part of `total_cost` that is lost load."),
    Column("carbon_cost", "Carbon cost", MONEY_A_YEAR, "The part of `total_cost` that is emissions at `carbon_price`."),
    Column("cost_per_mwh", "Cost per", MONEY_PER_MWH, "`total_cost` for each MWh of demand."),
    *_capacities("", "the plan"),
    Column(
        "demand_mwh", "Demand", MWH.printed_as(",.0f"), "Demand on the days that the plan is made on, scaled to a year."
    ),
    Column("renewable_share", "Renewable share", SHARE, "The share of demand that is neither met by gas nor lost."),
    Column(
        "unmet_mwh",
        "Unmet",
        MWH.printed_as(",.0f"),
        "Lost load (expected unserved energy) on the days that the plan is made on.",
    ),
    Column(
        "unmet_share",
        "Unmet share",
        SHARE.printed_as(".2g"),
        "`unmet_mwh` as a share of demand, which `max_unmet` limits.",
    ),
    Column("emissions_tonnes", "Emissions tonnes", NUMBER.printed_as(",.0f"), "The CO₂ that gas output emits."),
    Column("curtailed_mwh", "Curtailed", MWH.printed_as(",.0f"), "Available wind and PV that is not used."),
    Column(
        "curtailed_share", "Curtailed share", SHARE, "`curtailed_mwh` as a share of the wind and PV that is available."
    ),
    Column("starts", "Starts", NUMBER.printed_as(",.0f"), "The start-ups of gas turbines."),
    Column("history_days", "History days", COUNT, "The whole days of `period`."),
    Column("days_left_out", "Days left out", COUNT, "The days of `period` that are left out for gaps in the data."),
    Column(
        "worst_year_renewable_share",
        "Worst year renewable share",
        SHARE,
        "The lowest share in `expansion_years`, of years with 330 days.",
    ),
    Column(
        "worst_year_unmet_share",
        "Worst year unmet share",
        SHARE.printed_as(".2g"),
        "The most lost load in `expansion_years`, of years with 330 days.",
    ),
    Column(
        "lp_gap",
        "Lp gap",
        NUMBER.printed_as(".1g"),
        "The gap to the LP relaxation's bound, which `verify` proves from stored duals.",
    ),
    Column(
        "correlation_error",
        "Correlation error",
        NUMBER.printed_as(".3f"),
        "How far the typical days' correlations miss their aim: a root mean square.",
    ),
    Column(
        "mean_day_cost", "Mean day cost", MONEY_A_YEAR, "What the expected-value solution costs on its one mean day."
    ),
    *_least_cost_dispatch("unmended", "the expected-value solution's builds as planned, on the plan's days"),
    Column("deterministic_cost", "Deterministic cost", MONEY_A_YEAR, f"The whole system's cost with {_TOPPED_UP}."),
    *_capacities("deterministic_", _TOPPED_UP),
    Column("gain", "Gain", SHARE, "The value of the stochastic solution (VSS), as a share of `deterministic_cost`."),
    *_least_cost_dispatch("untargeted", "the plan's builds on its own days"),
    *_least_cost_dispatch("replay", "the plan's builds on every day of `period`"),
    Column(
        "replay_gap",
        "Replay gap",
        NUMBER.printed_as(".1g"),
        "How much cheaper the replay could be at most, as a share of `replay_cost`.",
    ),
    *_on_history("replay", "the plan"),
    Column(
        "typical_cost", "Typical cost", MONEY_A_YEAR, f'With `days = "all"`: what {_TYPICAL} costs on those twelve.'
    ),
    *_capacities("typical_", _TYPICAL),
    *_least_cost_dispatch("typical_replay", f"the builds of {_TYPICAL} on every day of `period`"),
    *_on_history("typical_replay", _TYPICAL),
)
DETAILS = {
    "expansion_builds": (
        Column("technology", "Technology", TEXT, "`wind`, `pv`, `gas` or `battery`."),
        Column("site", "Site", TEXT, "The site of wind or PV. Null for gas and batteries."),
        Column("units", "Units", COUNT, "The plan's new units."),
        Column(
            "existing_units", "Existing units", COUNT, "The units that exist already, other than by `site_existing`."
        ),
        Column("capacity_mw", "Capacity", MW, "New and existing capacity together."),
        Column("mean_day_units", "Mean day units", COUNT, "The new units of the expected-value solution."),
        Column("deterministic_units", "Deterministic units", COUNT, f"The new units of {_TOPPED_UP}."),
        Column("typical_units", "Typical units", COUNT, f'With `days = "all"`: the new units of {_TYPICAL}.'),
        Column("existing_mw", "Existing", MW, "All capacity that exists already."),
        Column("max_units", "Max units", COUNT, "The most new units that the limits allow. Null if there is no limit."),
    ),
    "expansion_days": (
        _DAY,
        Column("date", "Date", TEXT, "The real day. For `lhs`, the one that gave the hourly shapes."),
        Column("probability", "Probability", NUMBER, "The share of the year that the day stands for."),
        Column("demand_mwh", "Demand", MWH.printed_as(",.0f"), "The day's demand."),
        Column("peak_mw", "Peak", MW, "The day's highest demand."),
        Column("available_mwh", "Available", MWH, "What wind and PV could give that day."),
        Column("gas_mwh", "Gas", MWH, "The day's gas output."),
        Column("gas_cost", "Gas cost", MONEY_PER_MWH, "The day's cost of gas output per MWh, before carbon."),
        Column("unmet_mwh", "Unmet", MWH.printed_as(",.0f"), "The day's lost load."),
    ),
    "expansion_dispatch": (
        _DAY,
        Column("hour", "Hour", COUNT, "The hours since the day's midnight."),
        Column("demand_mw", "Demand", MW, "Demand."),
        Column("available_mw", "Available", MW, "What wind and PV could give."),
        Column("used_mw", "Used", MW, "What wind and PV do give."),
        Column(
            "wind_mw",
            "Wind",
            MW.printed_as(",.0f"),
            "Wind's part of `used_mw`. Wind and PV are curtailed in proportion.",
        ),
        Column("pv_mw", "Pv", MW.printed_as(",.0f"), "PV's part of `used_mw`."),
        Column("curtailed_mw", "Curtailed", MW, "Available wind and PV that is not used."),
        Column("gas_units_on", "Gas units on", COUNT, "The unit commitment: how many gas turbines are on."),
        Column("gas_mw", "Gas", MW.printed_as(",.0f"), "Gas output."),
        Column("charge_mw", "Charge", MW, "What the batteries take."),
        Column("discharge_mw", "Discharge", MW, "What the batteries give."),
        Column("stored_mwh", "Stored", MWH, "What the batteries hold at the end of the hour."),
        Column("unmet_mw", "Unmet", MW, "Lost load."),
    ),
}
PROOF = (
    ProofField("bound", "number", "No plan costs less than this."),
    ProofField("lp_bound", "number", "No plan costs less than this, even with fractional units and commitments."),
    ProofField("duals", "numbers", "The multipliers that prove `lp_bound`."),
    ProofField("replay_bound", "number", "No dispatch of the plan's builds through the history costs less than this."),
    *(
        ProofField(name, "numbers", f"The units, and each hour's commitment, gas output and battery flow, of {whose}.")
        for name, whose in {
            "plan": "the plan",
            "mean_day": "the expected-value solution",
            "unmended": "the expected-value solution as planned, on the plan's days",
            "deterministic": _TOPPED_UP,
            "untargeted": "the plan's builds on its own days, with no target",
            "replay": "the plan's builds on the history, with no target",
            "typical": _TYPICAL,
            "typical_replay": f"{_TYPICAL}, on the history with no target",
        }.items()
    ),
)
