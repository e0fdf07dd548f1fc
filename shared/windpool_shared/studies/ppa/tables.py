"""The results that a scenario of the ppa study stores.

The *greedy dispatch* of a plan starts each year with an empty battery. In each step, output goes to the load first.
The battery then takes all the surplus, or covers all the shortfall, that its power and its level allow. What it does
not take is the step's *surplus*, and what it does not cover is its *shortfall*. The rest of the load is *matched*.

An `infeasible` scenario has the metrics from `sites` to `most_volume_mw`, `volume_mw` and `ppa_yield`, and no proof.
Its proof is `most_matching` itself, since more output or a larger battery never matches less.
"""

from windpool_shared.schema import SITES, Column, ProofField
from windpool_shared.units import COUNT, FLAG, MONEY, MONEY_PER_MWH, MW, MWH, NUMBER, SHARE, TEXT

FEWEST_YEARS_FOR_P_VALUES = 5
P_LEVELS = (50, 75, 90, 99)
HORIZONS = (1, 10)
MATCHING_TOLERANCE = 1e-8
"""A plan's matched share may lie this far below `matching`."""
MISS_TOLERANCE = 1e-6
"""A year counts as missed if its matched share is further below `matching` than this."""

_SHARE, _ENERGY = SHARE.printed_as(".2%"), MWH.printed_as(",.0f")
_UNDER_FIVE = f"Null under {FEWEST_YEARS_FOR_P_VALUES} whole years."
_BREAK_EVEN = (
    "What the sites and the battery cost, plus the shortfall bought less the surplus sold at `[data] price`, over the "
    "load. The battery is run for matching, and not for profit. Null without prices."
)

METRICS = (
    SITES,
    Column("whole_years", "Whole years", COUNT, "The calendar years that count. If 0, the period counts as one."),
    Column(
        "firm_mw",
        "Firm volume, pooled",
        MW,
        "The largest `volume_mw` that the pool as built, with no battery, matches to `matching` in every year.",
    ),
    Column("alone_firm_mw", "Firm volume, sites alone", MW, "The sum of each site's own `firm_mw`."),
    Column("p50_mwh", "P50 of the pool", _ENERGY, f"The mean of the pool's yearly energy as built. {_UNDER_FIVE}"),
    Column(
        "p90_mwh",
        "P90 of the pool",
        _ENERGY,
        f"`p50_mwh` less 1.2816 sample standard deviations. It covers the weather alone. {_UNDER_FIVE}",
    ),
    Column("alone_p90_mwh", "P90, sites alone", _ENERGY, f"The sum of each site's own P90. {_UNDER_FIVE}"),
    Column(
        "most_matching",
        "Most matching",
        _SHARE,
        "The worst year's matched share with all the MW that capacities and `weights` allow, and an endless battery.",
    ),
    Column(
        "most_volume_mw",
        "Most volume",
        MW,
        "The largest `volume_mw` that those MW and that battery match to `matching` in every year.",
    ),
    Column(
        "net_cost",
        "Net cost",
        MONEY,
        "The objective, for a mean year: the sites' output at `site_price` less its worth at `[data] price`, plus the "
        "battery. With no whole year it is for the period, which pays hours / 8,760 of `battery_cost`.",
    ),
    Column("cost_per_mwh", "Net cost of the load", MONEY_PER_MWH, "`net_cost` over the load of a mean year."),
    Column("break_even_price", "Break-even price", MONEY_PER_MWH, f"For all years together. {_BREAK_EVEN}"),
    Column("taken_mw", "Capacity taken", MW, "The MW taken of all the sites."),
    Column("battery_mwh", "Battery", MWH, "The battery's size."),
    Column("worst_matching", "Matching in the worst year", _SHARE, "The least `matched_share` of any year."),
)

_NO_SIDE_PLAN = "Null with one year, or without `side_plans`."
DETAILS = {
    "ppa_builds": (
        Column("site", "Site", TEXT, "Each site of the pool, taken or not."),
        Column("mw", "Taken", MW, "The MW taken of it."),
        Column("at_limit", "At its limit", FLAG, "Whether that is all of its `capacity_mw`, to a millionth."),
    ),
    "ppa_years": (
        Column("year", "Year", COUNT.printed_as("d"), "The calendar year, or that in which the one period begins."),
        Column("load_mwh", "Load", _ENERGY, "The year's load."),
        Column("matched_share", "Matched", _SHARE, "The share of the load that is matched in its own step."),
        Column("shortfall_mwh", "Shortfall", _ENERGY, "The load that neither the sites nor the battery cover."),
        Column("surplus_mwh", "Surplus", _ENERGY, "The output that neither the load nor the battery takes."),
        Column(
            "worst_month",
            "Worst month",
            COUNT,
            "From 1 to 12: the month with the least matched share. Of those within a millionth of that, the first.",
        ),
        Column("worst_month_matching", "Matched in the worst month", _SHARE, "That month's matched share."),
        Column("break_even_price", "Year's break-even price", MONEY_PER_MWH, f"For this year. {_BREAK_EVEN}"),
        Column(
            "held_out_matching",
            "Matched when held out",
            _SHARE,
            f"This year's matched share under the plan that is made on all the other years. {_NO_SIDE_PLAN}",
        ),
        Column(
            "single_year_misses",
            "Years missed by its own plan",
            COUNT,
            "The other years in which the plan that is made on this year alone falls short of `matching`, by more than "
            f"a millionth. {_NO_SIDE_PLAN}",
        ),
    ),
    "ppa_yield": (
        Column("site", "Site", TEXT, "A site at its `capacity_mw`. Null for the whole pool as built."),
        Column("horizon_years", "Horizon in years", COUNT, "1 or 10: the P-values are of the mean of so many years."),
        *(
            Column(
                f"p{level}_mwh",
                f"P{level} of energy",
                _ENERGY,
                f"The yearly energy that is exceeded with a probability of {level}%, if years are independent and "
                f"normal, with the sample's mean and standard deviation. {_UNDER_FIVE}",
            )
            for level in P_LEVELS
        ),
        *(
            Column(
                f"p{level}_revenue",
                f"P{level} of revenue",
                MONEY,
                "The same of a year's output at `[data] price`. Also null without prices.",
            )
            for level in P_LEVELS
        ),
        Column("capture_price", "Capture price", MONEY_PER_MWH, "All revenue over all energy. Null without either."),
        Column(
            "value_factor",
            "Value factor",
            NUMBER.printed_as(".3f"),
            "`capture_price` over the mean price of all steps. Null unless that mean is above zero.",
        ),
    ),
}

PROOF = (
    ProofField(
        "side_plans",
        "numbers",
        "Plans, one after the other. Each is the MW of every site of the pool, and then the battery's MWh. With Y "
        "years, plans 1 to Y are made without each year in turn, and Y + 1 to 2Y on each alone. Plan 0 is the answer "
        "itself, and is not here. Empty if `held_out_matching` is null.",
    ),
    ProofField("cut_years", "counts", "For each cut, the `year` whose matched energy it bounds."),
    ProofField(
        "cut_points",
        "numbers",
        "For each cut, a point p in the form of a plan. With M(p) the MWh that the greedy dispatch matches there, and "
        "g the gradient of M at p, any plan z matches at most M(p) + g·(z − p). The points are above zero and off "
        "the kinks of M, so that g is unique. They may lie a little beyond the capacities, or off `weights`.",
    ),
    ProofField("multiplier_plans", "counts", "For each multiplier, the plan whose cost it helps to bound."),
    ProofField("multiplier_cuts", "counts", "For each multiplier, its cut, from 0: one of that plan's years."),
    ProofField(
        "multipliers",
        "numbers",
        "Each λ ≥ 0, in money per MWh. With c the mean costs of a plan's years, it costs at least Σ λ·(matching·load "
        "− M(p) + g·p), plus the least of (c − Σ λ·g)·z over the z that capacities and `weights` allow. The battery "
        "counts up to the size beyond which it cannot help: the largest load of any year in MWh, or if more, "
        "`battery_hours` times the greater of the peak load and the peak output at the most MW.",
    ),
)
