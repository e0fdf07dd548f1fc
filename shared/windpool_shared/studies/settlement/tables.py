"""The columns that a scenario of the settlement study stores. Money is in the currency of the prices."""

from windpool_shared.schema import Column, money_column
from windpool_shared.studies.settlement.proof import tree_columns

RULES = ("marginal_price", "shapley", "pro_rata")
SIGNING = "signing"
"""The name of the choice among the candidates, beside those of the rules."""
MAIN = "settlement"


def _volume(name: str, description: str) -> Column:
    return Column(name, "number", f"Only without prices: {description}")


METRICS = (
    Column("sites", "count", "Members: the pool's sites that have a share."),
    Column("pool_mw", "number", "The members' capacity."),
    Column("steps", "count", "The settlement periods that have all their data."),
    Column("steps_left_out", "count", "The settlement periods that lack output, a forecast or a price."),
    Column("days", "count", "The calendar days with any complete step."),
    Column(
        "price_basis",
        "text",
        "`given` for `surplus_price` and `deficit_price`; `single` or `dual` from `imbalance_price`; `assumed` from "
        "`price` and `spread`; `made up` if `price` is too; `none` if only volumes are settled, and all money is null.",
    ),
    Column(
        "nonconvex_steps", "count", "Steps in which `deficit_price` is below `surplus_price` by over twice the fee."
    ),
    Column("output_mwh", "number", "All that the members produce."),
    money_column("alone_cost", "The members' imbalance costs, each settled on its own, summed."),
    money_column("pooled_cost", "The imbalance cost of the members' net error."),
    money_column("saving", "`alone_cost` less `pooled_cost`."),
    Column("netting_cut", "number", "`saving` as a share of the size of `alone_cost`."),
    Column("netting_cut_low", "number", "The low end of `netting_cut`'s 95% interval over weeks. Null under 4 weeks."),
    Column("netting_cut_high", "number", "The high end of `netting_cut`'s 95% interval over weeks."),
    money_column("alone_cost_per_mwh", "`alone_cost` over `output_mwh`.", "per MWh"),
    money_column("pooled_cost_per_mwh", "`pooled_cost` over `output_mwh`.", "per MWh"),
    Column("alone_mwh", "number", "The imbalance volume of the members on their own: the sum of absolute errors."),
    Column("pooled_mwh", "number", "The pool's imbalance volume: the sum of absolute net errors."),
    Column("volume_cut", "number", "1 − `pooled_mwh` / `alone_mwh`."),
    money_column("day_ahead_value", "The output at the day-ahead price: what perfect forecasts would earn."),
    money_column("capture_price", "`day_ahead_value` over `output_mwh`: before imbalance costs.", "per MWh"),
    money_column("revenue", "What the pool earns: `day_ahead_value` less `pooled_cost`."),
    money_column("alone_cvar", "Each member's mean cost on its own worst `1 − alpha` of days, summed.", "a day"),
    money_column(
        "one_owner_cvar", "The CVaR of the days' `alone_cost`: the risk of one owner who nets nothing.", "a day"
    ),
    money_column("pooled_cvar", "The pool's mean cost on its worst `1 − alpha` of days.", "a day"),
    Column("cvar_cut", "number", "How far `pooled_cvar` lies below `alone_cvar`, as a share."),
    Column("chosen_sites", "count", "With `add_sites`: how many candidates are chosen."),
    money_column("added_saving", "The chosen candidates' costs alone, less what they add to the pool's cost."),
    money_column("added_saving_bound", "No choice of up to `add_sites` candidates saves more than this."),
    Column("added_saving_gap", "number", "The relative distance from `added_saving` to its bound."),
    money_column("added_saving_first_half", "The part of `added_saving` from the first half of the days."),
    money_column("added_saving_second_half", "The part of `added_saving` from the second half of the days."),
    money_column("added_saving_among_chosen", "What the chosen would save as a pool of their own."),
    _volume("saving_mwh", "`alone_mwh` less `pooled_mwh`."),
    _volume("added_saving_mwh", "the chosen candidates' volumes alone, less what they add to the pool's."),
    _volume("added_saving_bound_mwh", "no choice of up to `add_sites` candidates nets more than this."),
)
_OWN = (
    Column("capacity_mw", "number", "The capacity that the site is settled with."),
    Column("output_mwh", "number", "All that the site produces."),
    money_column("alone_cost", "The site's imbalance cost if it is settled on its own."),
)
_COSTS = (
    money_column("alone_cost", "The members' costs, each settled on its own, summed."),
    money_column("pooled_cost", "The pool's cost."),
    _volume("alone_mwh", "the members' imbalance volumes, summed."),
    _volume("pooled_mwh", "the pool's imbalance volume."),
)
DETAILS = {
    "settlement_members": (
        Column("site", "text", "A member."),
        *_OWN,
        Column("alone_mwh", "number", "The sum of the site's absolute errors."),
        money_column("alone_cvar", "The site's mean cost on its own worst `1 − alpha` of days.", "a day"),
        money_column("saving_without", "What the pool of the other members would save."),
        money_column("marginal_price_cost", "The site's errors, settled at the price that the pool faces."),
        money_column("shapley_cost", "What the site adds to the cost, on average over the orders of joining."),
        money_column("shapley_standard_error", "The sampling error of `shapley_cost`. 0 where that is exact."),
        money_column("pro_rata_cost", "`pooled_cost` times the site's share of the output."),
        *(
            Column(f"leaves_{rule}", "flag", f"Whether the site is in the `worst_group` of the rule `{rule}`.")
            for rule in RULES
        ),
        *(_volume(f"{rule}_mwh", f"the site's part of `pooled_mwh` by the rule `{rule}`.") for rule in RULES),
        _volume("shapley_standard_error_mwh", "the sampling error of `shapley_mwh`."),
    ),
    "settlement_rules": (
        Column("rule", "text", "`marginal_price`, `shapley` or `pro_rata`."),
        money_column("worst_excess", "The most that a group is charged above its cost as a pool of its own."),
        money_column("excess_bound", "No group would gain more than this by leaving."),
        Column("excess_gap", "number", "The relative distance from `worst_excess` to its bound."),
        Column("worst_group", "text", "The sites that gain `worst_excess` by leaving, joined by `|`. Null if none do."),
        Column("worst_group_sites", "count", "How many sites `worst_group` has."),
        Column("sites_worse_off", "count", "The members that are charged more than their cost, or volume, alone."),
        _volume("worst_excess_mwh", "the most that a group is allotted above its volume as a pool of its own."),
        _volume("excess_bound_mwh", "no group would shed more than this by leaving."),
    ),
    "settlement_candidates": (
        Column("site", "text", "A candidate."),
        *_OWN,
        money_column("added_cost", "What the pool's cost rises by if this site alone joins."),
        money_column("saving", "The site's `alone_cost` less its `added_cost`."),
        money_column(
            "alone_cost_per_mwh", "`alone_cost` over the site's output: the highest fee that it would pay.", "per MWh"
        ),
        money_column(
            "added_cost_per_mwh", "`added_cost` over the site's output: the lowest fee that covers it.", "per MWh"
        ),
        money_column("saving_per_mwh", "`saving` over the site's output.", "per MWh"),
        Column("chosen", "flag", "Whether the site is among the best `add_sites` to sign together."),
        _volume("alone_mwh", "the sum of the site's absolute errors."),
        _volume("added_mwh", "what the pool's volume rises by if this site alone joins."),
        _volume("saving_mwh", "the site's `alone_mwh` less its `added_mwh`."),
    ),
    "settlement_months": (
        Column("month", "text", "A calendar month, like `2025-03`."),
        Column("days", "count", "The month's days with any complete step."),
        *_COSTS,
        money_column("saving", "`alone_cost` less `pooled_cost`."),
    ),
    "settlement_days": (Column("day", "text", "A calendar day, like `2025-03-30`."), *_COSTS),
}
_SUMS = {"alone_cost": "alone_mwh", "pooled_cost": "pooled_mwh"}
VOLUME_OF = {
    MAIN: _SUMS | {name: f"{name}_mwh" for name in ("saving", "added_saving", "added_saving_bound")},
    "settlement_members": {f"{name}_cost": f"{name}_mwh" for name in ("alone", *RULES)}
    | {"shapley_standard_error": "shapley_standard_error_mwh"},
    "settlement_rules": {name: f"{name}_mwh" for name in ("worst_excess", "excess_bound")},
    "settlement_candidates": {"alone_cost": "alone_mwh", "added_cost": "added_mwh", "saving": "saving_mwh"},
    "settlement_months": _SUMS,
    "settlement_days": _SUMS,
}
"""For each table, the column of MWh that takes the place of a column of money where there are no prices."""
PROOF = tuple(column for name in (*RULES, SIGNING) for column in tree_columns(name))
