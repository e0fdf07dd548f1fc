"""The columns that a scenario of the expansion study stores."""

from collections.abc import Iterator

from windpool_shared.schema import Column, ProofField
from windpool_shared.units import COUNT, MONEY_A_YEAR, MONEY_PER_MWH, MW, MWH, NUMBER, SHARE, TEXT, Unit

WHOLE_MWH = MWH.printed_as(",.0f")
TONNES = Unit("t", ",.0f")
OF_DEMAND = Unit("share of demand", ".2g")
"""For lost load, which is too small a share to read as a percentage."""
_WHOLE_MW = MW.printed_as(",.0f")
_GAP = NUMBER.printed_as(".1g")

_DAY = Column("day", "Day", COUNT, "The number of a day that the plan is made on, from 1.")
_CAPACITIES = {
    "wind_mw": ("Wind capacity", _WHOLE_MW),
    "pv_mw": ("PV capacity", _WHOLE_MW),
    "gas_mw": ("Gas capacity", _WHOLE_MW),
    "battery_mw": ("Battery power", _WHOLE_MW),
    "battery_mwh": ("Battery energy capacity", WHOLE_MWH),
}
_COST_PARTS = {
    "annuity_cost": ("Annuities", "interest and repayment for what is built"),
    "fixed_cost": ("Fixed costs", "fixed operation and maintenance"),
    "fuel_cost": ("Cost of gas output", "gas output, before carbon"),
    "switching_cost": ("Start-up costs", "start-up costs"),
    "unmet_cost": ("Cost of lost load", "lost load"),
    "carbon_cost": ("Cost of carbon", "emissions at `carbon_price`"),
}
_TOPPED_UP = "the expected-value solution, topped up to keep every constraint on the plan's days"
_TYPICAL = "the plan for twelve typical days"


def _capacities(prefix: str, qualifier: str, whose: str) -> Iterator[Column]:
    """Declare a plan's capacities. `qualifier` ends their labels."""
    for name, (label, unit) in _CAPACITIES.items():
        yield Column(f"{prefix}{name}", f"{label}{qualifier}", unit, f"{label}, new and existing, of {whose}.")


def _least_cost_dispatch(name: str, qualifier: str, what: str) -> Iterator[Column]:
    """Declare the results of some builds that are dispatched with no target."""
    run = f"{what}, dispatched at least cost with no target"
    yield Column(f"{name}_cost", f"Cost{qualifier}", MONEY_A_YEAR, f"The whole system's cost with {run}.")
    yield Column(f"{name}_renewable_share", f"Renewable share{qualifier}", SHARE, f"The renewable share of {run}.")
    yield Column(f"{name}_unmet_mwh", f"Lost load{qualifier}", WHOLE_MWH, f"The lost load of {run}.")


def _on_history(name: str, qualifier: str, whose: str) -> Iterator[Column]:
    """Declare what some builds can do on the whole history, however they are dispatched."""
    yield Column(
        f"{name}_highest_share",
        f"Highest reachable share{qualifier}",
        SHARE,
        f"No dispatch of the builds of {whose} has a higher renewable share on the history, by `rps_scope`.",
    )
    yield Column(
        f"{name}_reserve_margin",
        f"Reserve margin{qualifier}",
        SHARE,
        f"The margin that {whose} has over the history's peak demand, in the history's worst hour.",
    )


METRICS = (
    Column(
        "total_cost",
        "Whole system's cost",
        MONEY_A_YEAR,
        "The objective: the whole system's cost. All costs and energies are for a year.",
    ),
    *(
        Column(name, label, MONEY_A_YEAR, f"The part of `total_cost` that is {what}.")
        for name, (label, what) in _COST_PARTS.items()
    ),
    Column("cost_per_mwh", "Average cost", MONEY_PER_MWH, "`total_cost` for each MWh of demand."),
    *_capacities("", "", "the plan"),
    Column("demand_mwh", "Demand", WHOLE_MWH, "Demand on the days that the plan is made on, scaled to a year."),
    Column("renewable_share", "Renewable share", SHARE, "The share of demand that is neither met by gas nor lost."),
    Column(
        "unmet_mwh",
        "Lost load",
        WHOLE_MWH,
        "Lost load (expected unserved energy) on the days that the plan is made on.",
    ),
    Column(
        "unmet_share", "Share of load lost", OF_DEMAND, "`unmet_mwh` as a share of demand, which `max_unmet` limits."
    ),
    Column("emissions_tonnes", "Emissions", TONNES, "The CO₂ that gas output emits."),
    Column("curtailed_mwh", "Curtailment", WHOLE_MWH, "Available wind and PV that is not used."),
    Column(
        "curtailed_share", "Share curtailed", SHARE, "`curtailed_mwh` as a share of the wind and PV that is available."
    ),
    Column("starts", "Start-ups", Unit("a year", ",.0f"), "The start-ups of gas turbines."),
    Column("history_days", "Days of history", COUNT, "The whole days of `period`."),
    Column("days_left_out", "Days left out", COUNT, "The days of `period` that are left out for gaps in the data."),
    Column(
        "worst_year_renewable_share",
        "Renewable share, worst year",
        SHARE,
        "The lowest share in `expansion_years`, of years with 330 days.",
    ),
    Column(
        "worst_year_unmet_share",
        "Share of load lost, worst year",
        OF_DEMAND,
        "The most lost load in `expansion_years`, of years with 330 days.",
    ),
    Column(
        "lp_gap",
        "Gap to the LP bound",
        _GAP,
        "The gap to the LP relaxation's bound, which `verify` proves from stored duals.",
    ),
    Column(
        "correlation_error",
        "Correlation error",
        NUMBER.printed_as(".3f"),
        "How far the typical days' correlations miss their aim: a root mean square.",
    ),
    Column(
        "mean_day_cost",
        "Cost on one mean day",
        MONEY_A_YEAR,
        "What the expected-value solution costs on its one mean day.",
    ),
    *_least_cost_dispatch(
        "unmended", ", mean-day plan", "the expected-value solution's builds as planned, on the plan's days"
    ),
    Column(
        "deterministic_cost",
        "Cost, mean-day plan topped up",
        MONEY_A_YEAR,
        f"The whole system's cost with {_TOPPED_UP}.",
    ),
    *_capacities("deterministic_", ", mean-day plan topped up", _TOPPED_UP),
    Column(
        "gain",
        "Value of the stochastic solution",
        SHARE,
        "The value of the stochastic solution (VSS), as a share of `deterministic_cost`.",
    ),
    *_least_cost_dispatch("untargeted", " with no target", "the plan's builds on its own days"),
    *_least_cost_dispatch("replay", " in the replay", "the plan's builds on every day of `period`"),
    Column(
        "replay_gap",
        "Gap of the replay",
        _GAP,
        "How much cheaper the replay could be at most, as a share of `replay_cost`.",
    ),
    *_on_history("replay", " on the history", "the plan"),
    Column(
        "typical_cost",
        "Cost, typical-day plan",
        MONEY_A_YEAR,
        f'With `days = "all"`: what {_TYPICAL} costs on those twelve.',
    ),
    *_capacities("typical_", ", typical-day plan", _TYPICAL),
    *_least_cost_dispatch(
        "typical_replay", " in the replay, typical-day plan", f"the builds of {_TYPICAL} on every day of `period`"
    ),
    *_on_history("typical_replay", " on the history, typical-day plan", _TYPICAL),
)
DETAILS = {
    "expansion_builds": (
        Column("technology", "Technology", TEXT, "`wind`, `pv`, `gas` or `battery`."),
        Column("site", "Site", TEXT, "The site of wind or PV. Null for gas and batteries."),
        Column("units", "New units", COUNT, "The plan's new units."),
        Column(
            "existing_units", "Existing units", COUNT, "The units that exist already, other than by `site_existing`."
        ),
        Column("capacity_mw", "Capacity in the plan", MW, "New and existing capacity together."),
        Column("mean_day_units", "New units, mean-day plan", COUNT, "The new units of the expected-value solution."),
        Column("deterministic_units", "New units, mean-day plan topped up", COUNT, f"The new units of {_TOPPED_UP}."),
        Column(
            "typical_units", "New units, typical-day plan", COUNT, f'With `days = "all"`: the new units of {_TYPICAL}.'
        ),
        Column("existing_mw", "Existing capacity", MW, "All capacity that exists already."),
        Column(
            "max_units", "Most new units", COUNT, "The most new units that the limits allow. Null if there is no limit."
        ),
    ),
    "expansion_days": (
        _DAY,
        Column("date", "Date", TEXT, "The real day. For `lhs`, the one that gave the hourly shapes."),
        Column("probability", "Probability", NUMBER, "The share of the year that the day stands for."),
        Column("demand_mwh", "Day's demand", WHOLE_MWH, "The day's demand."),
        Column("peak_mw", "Peak demand", MW, "The day's highest demand."),
        Column("available_mwh", "Available wind and PV", MWH, "What wind and PV could give that day."),
        Column("gas_mwh", "Gas output", MWH, "The day's gas output."),
        Column(
            "gas_cost", "Unit cost of gas output", MONEY_PER_MWH, "The day's cost of gas output per MWh, before carbon."
        ),
        Column("unmet_mwh", "Day's lost load", WHOLE_MWH, "The day's lost load."),
    ),
    "expansion_dispatch": (
        _DAY,
        Column("hour", "Hour", COUNT, "The hours since the day's midnight."),
        Column("demand_mw", "Demand", MW, "Demand."),
        Column("available_mw", "Available wind and PV", MW, "What wind and PV could give."),
        Column("used_mw", "Wind and PV used", MW, "What wind and PV do give."),
        Column("wind_mw", "Wind used", _WHOLE_MW, "Wind's part of `used_mw`. Wind and PV are curtailed in proportion."),
        Column("pv_mw", "PV used", _WHOLE_MW, "PV's part of `used_mw`."),
        Column("curtailed_mw", "Curtailment", MW, "Available wind and PV that is not used."),
        Column("gas_units_on", "Turbines on", COUNT, "The unit commitment: how many gas turbines are on."),
        Column("gas_mw", "Gas output", _WHOLE_MW, "Gas output."),
        Column("charge_mw", "Charge", MW, "What the batteries take."),
        Column("discharge_mw", "Discharge", MW, "What the batteries give."),
        Column("stored_mwh", "Stored energy", MWH, "What the batteries hold at the end of the hour."),
        Column("unmet_mw", "Lost load", MW, "Lost load."),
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
