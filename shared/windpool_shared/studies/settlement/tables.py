"""The columns that a scenario of the settlement study stores. Money is in the currency of the prices."""

from windpool_shared.schema import Column
from windpool_shared.studies.settlement.proof import tree_fields
from windpool_shared.units import COUNT, FLAG, MONEY, MONEY_A_DAY, MONEY_PER_MWH, MW, MWH, NUMBER, SHARE, TEXT

RULES = ("marginal_price", "shapley", "pro_rata")
SIGNING = "signing"
"""The name of the choice among the candidates, beside those of the rules."""
MAIN = "settlement"
_WHOLE_MWH = MWH.printed_as(",.0f")
_GAP = NUMBER.printed_as(".1g")
_BY_RULE = dict(zip(RULES, ("at the marginal price", "by the Shapley value", "pro rata"), strict=True))


def _volume(name: str, label: str, description: str) -> Column:
    """Declare a column that stands in for one of money where there are no prices."""
    return Column(name, label, _WHOLE_MWH, f"Only without prices: {description}")


def _battery_saving(name: str, label: str, description: str) -> tuple[Column, ...]:
    """Declare what a battery saves and the ends of its interval, in money and in the volumes that stand in for it."""
    ends = {"low": "lower", "high": "upper"}
    money = [Column(name, label, MONEY, f"{description} 0 without a battery.")] + [
        Column(f"{name}_{end}", f"{label}, {words} end", MONEY, f"The {end} end of `{name}`'s 95% interval.")
        for end, words in ends.items()
    ]
    return (*money, *(_volume(f"{one.name}_mwh", f"{one.label}, in volume", f"`{one.name}` in MWh.") for one in money))


_BATTERY = (
    *_battery_saving("battery_saving", "Battery's saving", "What the pool pays less for imbalance with the battery."),
    *_battery_saving(
        "split_battery_saving",
        "Split battery's saving",
        "What the members pay less, each settled alone with its share of the battery by capacity.",
    ),
    Column(
        "alone_cost_with_battery", "Cost alone, with the battery", MONEY, "`alone_cost` less `split_battery_saving`."
    ),
    Column("pooled_cost_with_battery", "Cost pooled, with the battery", MONEY, "`pooled_cost` less `battery_saving`."),
    Column(
        "alone_mwh_with_battery",
        "Volume alone, with the battery",
        _WHOLE_MWH,
        "What the split battery leaves of `alone_mwh`.",
    ),
    Column(
        "pooled_mwh_with_battery",
        "Volume pooled, with the battery",
        _WHOLE_MWH,
        "What the battery leaves of `pooled_mwh`.",
    ),
    Column(
        "battery_cycles",
        "Battery's cycles",
        NUMBER.printed_as(",.1f"),
        "The energy drawn from the pool's battery, over `battery_mwh`.",
    ),
    Column(
        "matching_battery_mwh",
        "Battery that matches pooling",
        MWH,
        "The least split battery found, of the given one's hours and efficiency, that saves separate sites as much as "
        "pooling does. Null if none is found.",
    ),
    Column("matching_battery_mw", "Battery that matches pooling, power", MW, "The power of `matching_battery_mwh`."),
)
METRICS = (
    Column("sites", "Sites", COUNT, "Members: the pool's sites that have a share."),
    Column("pool_mw", "Capacity of the pool", MW, "The members' capacity."),
    Column("steps", "Steps", COUNT, "The settlement periods that have all their data."),
    Column(
        "steps_left_out", "Steps left out", COUNT, "The settlement periods that lack output, a forecast or a price."
    ),
    Column("days", "Days", COUNT, "The calendar days with any complete step."),
    Column(
        "price_basis",
        "Price basis",
        TEXT,
        "`given` for `surplus_price` and `deficit_price`; `single` or `dual` from `imbalance_price`; `assumed` from "
        "`price` and `spread`; `made up` if `price` is too; `none` if only volumes are settled, and all money is null.",
    ),
    Column(
        "nonconvex_steps",
        "Steps that are not convex",
        COUNT,
        "Steps in which `deficit_price` is below `surplus_price` by over twice the fee.",
    ),
    Column("output_mwh", "Output", _WHOLE_MWH, "All that the members produce."),
    Column("alone_cost", "Cost alone", MONEY, "The members' imbalance costs, each settled on its own, summed."),
    Column("pooled_cost", "Cost pooled", MONEY, "The imbalance cost of the members' net error."),
    Column("saving", "Saving", MONEY, "`alone_cost` less `pooled_cost`."),
    Column("netting_cut", "Netting", SHARE, "`saving` as a share of the size of `alone_cost`."),
    Column(
        "netting_cut_low",
        "Netting, lower end",
        SHARE,
        "The low end of `netting_cut`'s 95% interval over weeks. Null under 4 weeks.",
    ),
    Column("netting_cut_high", "Netting, upper end", SHARE, "The high end of `netting_cut`'s 95% interval over weeks."),
    Column("alone_cost_per_mwh", "Unit cost alone", MONEY_PER_MWH, "`alone_cost` over `output_mwh`."),
    Column("pooled_cost_per_mwh", "Unit cost pooled", MONEY_PER_MWH, "`pooled_cost` over `output_mwh`."),
    Column(
        "alone_mwh",
        "Volume alone",
        _WHOLE_MWH,
        "The imbalance volume of the members on their own: the sum of absolute errors.",
    ),
    Column("pooled_mwh", "Volume pooled", _WHOLE_MWH, "The pool's imbalance volume: the sum of absolute net errors."),
    Column("volume_cut", "Cut in volume", SHARE, "1 − `pooled_mwh` / `alone_mwh`."),
    Column(
        "day_ahead_value",
        "Day-ahead value",
        MONEY,
        "The output at the day-ahead price: what perfect forecasts would earn.",
    ),
    Column(
        "capture_price", "Capture price", MONEY_PER_MWH, "`day_ahead_value` over `output_mwh`: before imbalance costs."
    ),
    Column("revenue", "Revenue", MONEY, "What the pool earns: `day_ahead_value` less `pooled_cost`."),
    Column(
        "alone_cvar", "CVaR alone", MONEY_A_DAY, "Each member's mean cost on its own worst `1 − alpha` of days, summed."
    ),
    Column(
        "one_owner_cvar",
        "CVaR of one owner",
        MONEY_A_DAY,
        "The CVaR of the days' `alone_cost`: the risk of one owner who nets nothing.",
    ),
    Column("pooled_cvar", "CVaR pooled", MONEY_A_DAY, "The pool's mean cost on its worst `1 − alpha` of days."),
    Column("cvar_cut", "Cut in CVaR", SHARE, "How far `pooled_cvar` lies below `alone_cvar`, as a share."),
    Column("chosen_sites", "Candidates chosen", COUNT, "With `add_sites`: how many candidates are chosen."),
    Column(
        "added_saving",
        "Saving from signing",
        MONEY,
        "The chosen candidates' costs alone, less what they add to the pool's cost.",
    ),
    Column(
        "added_saving_bound",
        "Saving from signing, bound",
        MONEY,
        "No choice of up to `add_sites` candidates saves more than this.",
    ),
    Column(
        "added_saving_gap", "Saving from signing, gap", _GAP, "The relative distance from `added_saving` to its bound."
    ),
    Column(
        "added_saving_first_half",
        "Saving from signing, first half",
        MONEY,
        "The part of `added_saving` from the first half of the days.",
    ),
    Column(
        "added_saving_second_half",
        "Saving from signing, second half",
        MONEY,
        "The part of `added_saving` from the second half of the days.",
    ),
    Column(
        "added_saving_among_chosen",
        "Saving among the chosen",
        MONEY,
        "What the chosen would save as a pool of their own.",
    ),
    _volume("saving_mwh", "Volume netted", "`alone_mwh` less `pooled_mwh`."),
    _volume(
        "added_saving_mwh",
        "Volume netted by signing",
        "the chosen candidates' volumes alone, less what they add to the pool's.",
    ),
    _volume(
        "added_saving_bound_mwh",
        "Volume netted by signing, bound",
        "no choice of up to `add_sites` candidates nets more than this.",
    ),
    *_BATTERY,
)
_OWN = (
    Column("capacity_mw", "Capacity settled", MW, "The capacity that the site is settled with."),
    Column("output_mwh", "Site's output", _WHOLE_MWH, "All that the site produces."),
    Column(
        "alone_cost", "Site's cost alone", MONEY, "The site's imbalance cost if it is settled on its own.", leads=True
    ),
)
_COSTS = (
    Column("alone_cost", "Period's cost alone", MONEY, "The members' costs, each settled on its own, summed."),
    Column("pooled_cost", "Period's cost pooled", MONEY, "The pool's cost."),
    _volume("alone_mwh", "Period's volume alone", "the members' imbalance volumes, summed."),
    _volume("pooled_mwh", "Period's volume pooled", "the pool's imbalance volume."),
)
DETAILS = {
    "settlement_members": (
        Column("site", "Site", TEXT, "A member."),
        *_OWN,
        Column("alone_mwh", "Site's volume alone", _WHOLE_MWH, "The sum of the site's absolute errors."),
        Column(
            "alone_cvar", "Site's CVaR alone", MONEY_A_DAY, "The site's mean cost on its own worst `1 − alpha` of days."
        ),
        Column("saving_without", "Saving without this site", MONEY, "What the pool of the other members would save."),
        Column(
            "marginal_price_cost",
            "Cost in the pool, at the marginal price",
            MONEY,
            "The site's errors, settled at the price that the pool faces.",
            leads=True,
        ),
        Column(
            "shapley_cost",
            "Cost in the pool, by the Shapley value",
            MONEY,
            "What the site adds to the cost, on average over the orders of joining.",
            leads=True,
        ),
        Column(
            "shapley_standard_error",
            "Standard error of the Shapley value",
            MONEY,
            "The sampling error of `shapley_cost`. 0 where that is exact.",
        ),
        Column(
            "pro_rata_cost",
            "Cost in the pool, pro rata",
            MONEY,
            "`pooled_cost` times the site's share of the output.",
            leads=True,
        ),
        *(
            Column(
                f"leaves_{rule}",
                f"Leaves if charged {_BY_RULE[rule]}",
                FLAG,
                f"Whether the site is in the `worst_group` of the rule `{rule}`.",
            )
            for rule in RULES
        ),
        *(
            _volume(f"{rule}_mwh", f"Volume {_BY_RULE[rule]}", f"the site's part of `pooled_mwh` by the rule `{rule}`.")
            for rule in RULES
        ),
        _volume(
            "shapley_standard_error_mwh", "Standard error of the Shapley volume", "the sampling error of `shapley_mwh`."
        ),
    ),
    "settlement_rules": (
        Column("rule", "Rule", TEXT, "`marginal_price`, `shapley` or `pro_rata`."),
        Column(
            "worst_excess",
            "Gain by leaving",
            MONEY,
            "The most that a group is charged above its cost as a pool of its own.",
        ),
        Column("excess_bound", "Gain by leaving, bound", MONEY, "No group would gain more than this by leaving."),
        Column("excess_gap", "Gain by leaving, gap", _GAP, "The relative distance from `worst_excess` to its bound."),
        Column(
            "worst_group",
            "Group that gains most",
            TEXT,
            "The sites that gain `worst_excess` by leaving, joined by `|`. Null if none do.",
        ),
        Column("worst_group_sites", "Sites in that group", COUNT, "How many sites `worst_group` has."),
        Column(
            "sites_worse_off",
            "Sites worse off",
            COUNT,
            "The members that are charged more than their cost, or volume, alone.",
        ),
        _volume(
            "worst_excess_mwh",
            "Volume shed by leaving",
            "the most that a group is allotted above its volume as a pool of its own.",
        ),
        _volume("excess_bound_mwh", "Volume shed by leaving, bound", "no group would shed more than this by leaving."),
    ),
    "settlement_candidates": (
        Column("site", "Site", TEXT, "A candidate."),
        *_OWN,
        Column(
            "added_cost", "Cost added to the pool", MONEY, "What the pool's cost rises by if this site alone joins."
        ),
        Column("saving", "Saving from signing the site", MONEY, "The site's `alone_cost` less its `added_cost`."),
        Column(
            "alone_cost_per_mwh",
            "Site's unit cost alone",
            MONEY_PER_MWH,
            "`alone_cost` over the site's output: the highest fee that it would pay.",
        ),
        Column(
            "added_cost_per_mwh",
            "Unit cost added to the pool",
            MONEY_PER_MWH,
            "`added_cost` over the site's output: the lowest fee that covers it.",
        ),
        Column("saving_per_mwh", "Unit saving", MONEY_PER_MWH, "`saving` over the site's output."),
        Column(
            "capture_price", "Site's capture price", MONEY_PER_MWH, "The site's output at the day-ahead price, a MWh."
        ),
        Column(
            "break_even_price",
            "Break-even price",
            MONEY_PER_MWH,
            "`capture_price` less `added_cost_per_mwh`: the most that the pool could have paid for the site's output.",
        ),
        Column(
            "added_cvar", "CVaR added to the pool", MONEY_A_DAY, "What `pooled_cvar` rises by if this site alone joins."
        ),
        Column("chosen", "Chosen", FLAG, "Whether the site is among the best `add_sites` to sign together."),
        _volume("alone_mwh", "Candidate's volume alone", "the sum of the site's absolute errors."),
        _volume("added_mwh", "Volume added to the pool", "what the pool's volume rises by if this site alone joins."),
        _volume("saving_mwh", "Volume netted by signing the site", "the site's `alone_mwh` less its `added_mwh`."),
    ),
    "settlement_months": (
        Column("month", "Month", TEXT, "A calendar month, like `2025-03`."),
        Column("days", "Month's days", COUNT, "The month's days with any complete step."),
        *_COSTS,
        Column("saving", "Month's saving", MONEY, "`alone_cost` less `pooled_cost`."),
    ),
    "settlement_days": (Column("day", "Day", TEXT, "A calendar day, like `2025-03-30`."), *_COSTS),
}
COLUMNS = {MAIN: METRICS, **DETAILS}
_SUMS = {"alone_cost": "alone_mwh", "pooled_cost": "pooled_mwh"}
VOLUME_OF = {
    MAIN: _SUMS
    | {name: f"{name}_mwh" for name in ("saving", "added_saving", "added_saving_bound")}
    | {f"{cost}_with_battery": f"{volume}_with_battery" for cost, volume in _SUMS.items()}
    | {column.name: f"{column.name}_mwh" for column in _BATTERY if "saving" in column.name and column.unit == MONEY},
    "settlement_members": {f"{name}_cost": f"{name}_mwh" for name in ("alone", *RULES)}
    | {"shapley_standard_error": "shapley_standard_error_mwh"},
    "settlement_rules": {name: f"{name}_mwh" for name in ("worst_excess", "excess_bound")},
    "settlement_candidates": {"alone_cost": "alone_mwh", "added_cost": "added_mwh", "saving": "saving_mwh"},
    "settlement_months": _SUMS,
    "settlement_days": _SUMS,
}
"""For each table, the column of MWh that takes the place of a column of money where there are no prices."""
PROOF = tuple(field for name in (*RULES, SIGNING) for field in tree_fields(name))
