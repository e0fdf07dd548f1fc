"""The columns that a scenario of the portfolio study stores."""

from windpool_shared.schema import WEIGHTS, Column, money_column

METRICS = (
    Column("cvar", "number", "The objective: the CVaR of the absolute training errors, as a share of capacity."),
    Column("mean_train", "number", "The mix's mean capacity factor in the training period."),
    Column("mean_test", "number", "The mix's mean capacity factor in the test period."),
    Column("std_test", "number", "The standard deviation of the mix's capacity factor in the test period."),
    Column("error_train", "number", "The mix's relative error in the training period."),
    Column("error_test", "number", "The mix's relative error in the test period."),
    Column("alone_error_test", "number", "The relative test error of the same capacities, each settled on its own."),
    Column("sites", "count", "Sites in the pool."),
    Column("sites_used", "count", "Sites with a share above 0.0001."),
    money_column("mix_cost", "The mix's cost a MW: Σ `site_cost` × share. Null without `site_cost`.", "per MW"),
)
DETAILS = {
    "portfolio_weights": WEIGHTS,
    "portfolio_years": (
        Column("year", "count", "A calendar year of the test period."),
        Column("steps", "count", "The steps of that year that were used."),
        Column("mean", "number", "The mix's mean capacity factor."),
        Column("error", "number", "The mix's relative error."),
    ),
}
PROOF = (
    Column("level", "number", "Steps whose absolute error is above this have stress ±1, and the rest 0."),
    Column("floor_price", "number", "The multiplier of the floor on mean output."),
    Column("steps", "counts", "The steps that depart from that rule."),
    Column("stress", "numbers", "Their stress."),
    Column("limit_prices", "numbers", "The multipliers of the cost, the number of sites and each group."),
    Column(
        "tree",
        "counts",
        "Branch and bound in preorder: the site that is left out and then taken, or for a leaf −1 − its cut.",
    ),
    Column("cut_counts", "counts", "For each cut: how many sites, steps and priced limits it has, and then those."),
    Column("cut_numbers", "numbers", "For each cut: its level, shares, stress and prices."),
    Column("partial_bound", "number", "If the search outgrew the stored tree: the bound that this tree proves."),
)
