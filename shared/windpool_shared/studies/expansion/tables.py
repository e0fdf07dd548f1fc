"""The columns that a scenario of the expansion study stores."""

from collections.abc import Iterator

from windpool_shared.schema import Column, money_column

_DAY = Column("day", "count", "The number of a day that the plan is made on, from 1.")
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
        yield Column(f"{prefix}{name}", "number", f"{what}, new and existing, of {whose}.")


def _least_cost_dispatch(name: str, what: str) -> Iterator[Column]:
    run = f"{what}, dispatched at least cost with no target"
    yield money_column(f"{name}_cost", f"The whole system's cost with {run}.", "a year")
    yield Column(f"{name}_renewable_share", "number", f"The renewable share of {run}.")
    yield Column(f"{name}_unmet_mwh", "number", f"The lost load of {run}.")


def _on_history(name: str, whose: str) -> Iterator[Column]:
    yield Column(
        f"{name}_highest_share",
        "number",
        f"No dispatch of the builds of {whose} has a higher renewable share on the history, by `rps_scope`.",
    )
    yield Column(
        f"{name}_reserve_margin",
        "number",
        f"The margin that {whose} has over the history's peak demand, in the history's worst hour.",
    )


METRICS = (
    money_column(
        "total_cost", "The objective: the whole system's cost. All costs and energies are for a year.", "a year"
    ),
    money_column(
        "annuity_cost", "The part of `total_cost` that is interest and repayment for what is built.", "a year"
    ),
    money_column("fixed_cost", "The part of `total_cost` that is fixed operation and maintenance.", "a year"),
    money_column("fuel_cost", "The part of `total_cost` that is gas output, before carbon.", "a year"),
    money_column("switching_cost", "The part of `total_cost` that is start-up costs.", "a year"),
    money_column("unmet_cost", "The part of `total_cost` that is lost load.", "a year"),
    money_column("carbon_cost", "The part of `total_cost` that is emissions at `carbon_price`.", "a year"),
    money_column("cost_per_mwh", "`total_cost` for each MWh of demand.", "per MWh"),
    *_capacities("", "the plan"),
    Column("demand_mwh", "number", "Demand on the days that the plan is made on, scaled to a year."),
    Column("renewable_share", "number", "The share of demand that is neither met by gas nor lost."),
    Column("unmet_mwh", "number", "Lost load (expected unserved energy) on the days that the plan is made on."),
    Column("unmet_share", "number", "`unmet_mwh` as a share of demand, which `max_unmet` limits."),
    Column("emissions_tonnes", "number", "The CO₂ that gas output emits."),
    Column("curtailed_mwh", "number", "Available wind and PV that is not used."),
    Column("curtailed_share", "number", "`curtailed_mwh` as a share of the wind and PV that is available."),
    Column("starts", "number", "The start-ups of gas turbines."),
    Column("history_days", "count", "The whole days of `period`."),
    Column("days_left_out", "count", "The days of `period` that are left out for gaps in the data."),
    Column("worst_year_renewable_share", "number", "The lowest share in `expansion_years`, of years with 330 days."),
    Column("worst_year_unmet_share", "number", "The most lost load in `expansion_years`, of years with 330 days."),
    Column("lp_gap", "number", "The gap to the LP relaxation's bound, which `verify` proves from stored duals."),
    Column("correlation_error", "number", "How far the typical days' correlations miss their aim: a root mean square."),
    money_column("mean_day_cost", "What the expected-value solution costs on its one mean day.", "a year"),
    *_least_cost_dispatch("unmended", "the expected-value solution's builds as planned, on the plan's days"),
    money_column("deterministic_cost", f"The whole system's cost with {_TOPPED_UP}.", "a year"),
    *_capacities("deterministic_", _TOPPED_UP),
    Column("gain", "number", "The value of the stochastic solution (VSS), as a share of `deterministic_cost`."),
    *_least_cost_dispatch("untargeted", "the plan's builds on its own days"),
    *_least_cost_dispatch("replay", "the plan's builds on every day of `period`"),
    Column("replay_gap", "number", "How much cheaper the replay could be at most, as a share of `replay_cost`."),
    *_on_history("replay", "the plan"),
    money_column("typical_cost", f'With `days = "all"`: what {_TYPICAL} costs on those twelve.', "a year"),
    *_capacities("typical_", _TYPICAL),
    *_least_cost_dispatch("typical_replay", f"the builds of {_TYPICAL} on every day of `period`"),
    *_on_history("typical_replay", _TYPICAL),
)
DETAILS = {
    "expansion_builds": (
        Column("technology", "text", "`wind`, `pv`, `gas` or `battery`."),
        Column("site", "text", "The site of wind or PV. Null for gas and batteries."),
        Column("units", "count", "The plan's new units."),
        Column("existing_units", "count", "The units that exist already, other than by `site_existing`."),
        Column("capacity_mw", "number", "New and existing capacity together."),
        Column("mean_day_units", "count", "The new units of the expected-value solution."),
        Column("deterministic_units", "count", f"The new units of {_TOPPED_UP}."),
        Column("typical_units", "count", f'With `days = "all"`: the new units of {_TYPICAL}.'),
        Column("existing_mw", "number", "All capacity that exists already."),
        Column("max_units", "count", "The most new units that the limits allow. Null if there is no limit."),
    ),
    "expansion_days": (
        _DAY,
        Column("date", "text", "The real day. For `lhs`, the one that gave the hourly shapes."),
        Column("probability", "number", "The share of the year that the day stands for."),
        Column("demand_mwh", "number", "The day's demand."),
        Column("peak_mw", "number", "The day's highest demand."),
        Column("available_mwh", "number", "What wind and PV could give that day."),
        Column("gas_mwh", "number", "The day's gas output."),
        money_column("gas_cost", "The day's cost of gas output per MWh, before carbon.", "per MWh"),
        Column("unmet_mwh", "number", "The day's lost load."),
    ),
    "expansion_dispatch": (
        _DAY,
        Column("hour", "count", "The hours since the day's midnight."),
        Column("demand_mw", "number", "Demand."),
        Column("available_mw", "number", "What wind and PV could give."),
        Column("used_mw", "number", "What wind and PV do give."),
        Column("wind_mw", "number", "Wind's part of `used_mw`. Wind and PV are curtailed in proportion."),
        Column("pv_mw", "number", "PV's part of `used_mw`."),
        Column("curtailed_mw", "number", "Available wind and PV that is not used."),
        Column("gas_units_on", "count", "The unit commitment: how many gas turbines are on."),
        Column("gas_mw", "number", "Gas output."),
        Column("charge_mw", "number", "What the batteries take."),
        Column("discharge_mw", "number", "What the batteries give."),
        Column("stored_mwh", "number", "What the batteries hold at the end of the hour."),
        Column("unmet_mw", "number", "Lost load."),
    ),
}
PROOF = (
    Column("bound", "number", "No plan costs less than this."),
    Column("lp_bound", "number", "No plan costs less than this, even with fractional units and commitments."),
    Column("duals", "numbers", "The multipliers that prove `lp_bound`."),
    Column("replay_bound", "number", "No dispatch of the plan's builds through the history costs less than this."),
    *(
        Column(name, "numbers", f"The units, and each hour's commitment, gas output and battery flow, of {whose}.")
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
