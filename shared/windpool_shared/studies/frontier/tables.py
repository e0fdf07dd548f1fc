"""The columns that a scenario of the frontier study stores."""

from windpool_shared.schema import WEIGHTS, Column, ProofField
from windpool_shared.units import COUNT, NUMBER, SHARE

STATISTICS = (
    Column("mean", "Mean", NUMBER.printed_as(".4f"), "The mean capacity factor."),
    Column(
        "std",
        "Std",
        NUMBER.printed_as(".4f"),
        "The standard deviation of the capacity factor, dividing by the number of steps.",
    ),
    Column(
        "std_left",
        "Std left",
        NUMBER.printed_as(".4f"),
        "The lower semideviation, over the steps below the mean. Null from moments.",
    ),
    Column(
        "std_right",
        "Std right",
        NUMBER.printed_as(".4f"),
        "The upper semideviation, over the steps above the mean. Null from moments.",
    ),
    Column(
        "skew",
        "Skew",
        NUMBER.printed_as(".3f"),
        "(`std_right` / `std_left`)², which is not the third moment. Null from moments.",
    ),
    Column("mean_variance_ratio", "Mean variance ratio", NUMBER, "`mean` over the square of `std`."),
)
METRICS = (
    *STATISTICS,
    Column("sites", "Sites", COUNT, "Sites in the pool, and in `existing`."),
    Column("sites_used", "Sites used", COUNT, "Sites with a share above 0.0001 in size."),
    Column(
        "alone_std",
        "Alone std",
        NUMBER.printed_as(".4f"),
        "The sites' own `std`, weighted by their shares. Null with a short position.",
    ),
    Column("netting_cut", "Netting cut", SHARE, "Netting: 1 − `std` / `alone_std`."),
    Column("selection_cut", "Selection cut", SHARE, "Selection: 1 − `alone_std` / the `std` of the average site."),
    Column("least_std", "Least std", NUMBER.printed_as(".4f"), "The `std` of the minimum-variance mix with this mean."),
    Column(
        "share_difference",
        "Share difference",
        NUMBER,
        "The mean absolute difference from the minimum-variance mix's shares.",
    ),
    Column(
        "cloud_mixes", "Cloud mixes", COUNT, "For a search: the random mixes whose mean is within 1% of the target."
    ),
    Column(
        "cloud_risk",
        "Cloud risk",
        NUMBER,
        "For a search: the least `risk` of the random mixes within 1% of the target.",
    ),
)
DETAILS = {"frontier_weights": WEIGHTS}
PROOF = (
    ProofField("sample", "count", "The number of the random mix that has `cloud_risk`."),
    ProofField("start", "numbers", "For a search: each site's share in the minimum-variance mix that it started from."),
    ProofField("steadiest", "numbers", "For a search: each site's share in the mix that has `least_std`."),
)
