"""The columns that a scenario of the portfolio study stores."""

from windpool_shared.schema import WEIGHTS, Column, ProofField
from windpool_shared.units import COUNT, MONEY_PER_MW, NUMBER, SHARE

METRICS = (
    Column("cvar", "Cvar", NUMBER, "The objective: the CVaR of the absolute training errors, as a share of capacity."),
    Column("mean_train", "Mean train", SHARE, "The mix's mean capacity factor in the training period."),
    Column("mean_test", "Mean test", SHARE, "The mix's mean capacity factor in the test period."),
    Column("std_test", "Std test", SHARE, "The standard deviation of the mix's capacity factor in the test period."),
    Column("error_train", "Error train", SHARE, "The mix's relative error in the training period."),
    Column("error_test", "Error test", SHARE, "The mix's relative error in the test period."),
    Column(
        "alone_error_test",
        "Alone error test",
        SHARE,
        "The relative test error of the same capacities, each settled on its own.",
    ),
    Column("sites", "Sites", COUNT, "Sites in the pool."),
    Column("sites_used", "Sites used", COUNT, "Sites with a share above 0.0001."),
    Column(
        "mix_cost",
        "Mix cost",
        MONEY_PER_MW.printed_as(",.7g"),
        "The mix's cost a MW: Σ `site_cost` × share. Null without `site_cost`.",
    ),
)
DETAILS = {
    "portfolio_weights": WEIGHTS,
    "portfolio_years": (
        Column("year", "Year", COUNT, "A calendar year of the test period."),
        Column("steps", "Steps", COUNT, "The steps of that year that were used."),
        Column("mean", "Mean", SHARE, "The mix's mean capacity factor."),
        Column("error", "Error", SHARE, "The mix's relative error."),
    ),
}
PROOF = (
    ProofField("level", "number", "Steps whose absolute error is above this have stress ±1, and the rest 0."),
    ProofField("floor_price", "number", "The multiplier of the floor on mean output."),
    ProofField("steps", "counts", "The steps that depart from that rule."),
    ProofField("stress", "numbers", "Their stress."),
    ProofField("limit_prices", "numbers", "The multipliers of the cost, the number of sites and each group."),
    ProofField(
        "tree",
        "counts",
        "Branch and bound in preorder: the site that is left out and then taken, or for a leaf −1 − its cut.",
    ),
    ProofField("cut_counts", "counts", "For each cut: how many sites, steps and priced limits it has, and then those."),
    ProofField("cut_numbers", "numbers", "For each cut: its level, shares, stress and prices."),
    ProofField("partial_bound", "number", "If the search outgrew the stored tree: the bound that this tree proves."),
)
