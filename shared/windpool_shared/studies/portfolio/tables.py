"""The columns that a scenario of the portfolio study stores."""

from windpool_shared.schema import SITES, SITES_USED, WEIGHTS, Column, ProofField
from windpool_shared.units import COUNT, MONEY_PER_MW, NUMBER, SHARE, TEXT, Unit

ERROR = Unit("% of output", ".1%")
"""Of a relative error: Σ|output − forecast| / Σ output."""
OUTPUT = Unit("% of capacity", ".1%")
METRICS = (
    Column("cvar", "Training CVaR", Unit("share of capacity"), "The objective: the CVaR of the absolute errors."),
    Column("mean_train", "Training output", OUTPUT, "The mix's mean capacity factor in the training period."),
    Column("mean_test", "Test output", OUTPUT, "The mix's mean capacity factor in the test period."),
    Column("std_test", "Standard deviation", OUTPUT, "That of the mix's capacity factor in the test period."),
    Column("error_train", "Training error", ERROR, "The mix's relative error in the training period."),
    Column("error_test", "Test error", ERROR, "The mix's relative error in the test period."),
    Column("alone_error_test", "Test error, each site alone", ERROR, "The same capacities, each settled on its own."),
    SITES,
    SITES_USED,
    Column("mix_cost", "Cost of the mix", MONEY_PER_MW.printed_as(",.7g"), "Σ `site_cost` × share. Null without it."),
)
_FOLD = Column("fold", "Fold", TEXT, "Under `refit`: a calendar month or quarter of `test`, as 2024-07 or 2024-Q3.")
DETAILS = {
    "portfolio_weights": WEIGHTS,
    "portfolio_years": (
        Column("year", "Year", COUNT, "A calendar year of the test period."),
        Column("steps", "Year's steps", COUNT, "The steps of that year that were used."),
        Column("mean", "Year's output", OUTPUT, "The mix's mean capacity factor."),
        Column("error", "Error", ERROR, "The mix's relative error."),
    ),
    "portfolio_folds": (
        _FOLD,
        Column("error", "Error of the fold's mix", ERROR, "The relative error of the fold's mix, on the fold's days."),
        Column("as_built_error", "Error as built", ERROR, "That of the pool's own capacities. Null if one is unknown."),
        Column("equal_error", "Fold's error at equal shares", ERROR, "That of equal shares."),
        Column("turnover", "Turnover", SHARE, "Half of Σ|share − share in the fold before|. Null in the first fold."),
        Column("mean", "Fold's output", OUTPUT, "The mix's mean capacity factor on the fold's days."),
        SITES_USED,
        Column("judged_on", "Judged on", TEXT, "The fold's days: those of its month or quarter that are in `test`."),
        Column("steps", "Fold's steps", COUNT, "The steps of those days that were used."),
        Column("fitted_on", "Fitted on", TEXT, "The days that the fold's mix was fitted on."),
        Column("cvar", "Fold's training CVaR", Unit("share of capacity"), "The fold's objective, on those days."),
        Column(
            "gap", "Fold's gap", NUMBER.printed_as(".1g"), "The relative distance from that CVaR to its proven bound."
        ),
    ),
    "portfolio_fold_weights": (_FOLD, *WEIGHTS),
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
FOLD_PROOFS = ProofField("folds", "text", "Under `refit`: a JSON object with each fold's proof, in the fields above.")
