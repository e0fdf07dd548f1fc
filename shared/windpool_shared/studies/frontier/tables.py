"""The columns that a scenario of the frontier study stores."""

from windpool_shared.schema import WEIGHTS, Column, ProofField
from windpool_shared.units import COUNT, NUMBER, SHARE, Unit

OF_CAPACITY = Unit("share of capacity", ".4f")
STATISTICS = (
    Column("mean", "Mean output", OF_CAPACITY, "The mean capacity factor."),
    Column("std", "Standard deviation", OF_CAPACITY, "That of the capacity factor, dividing by the number of steps."),
    Column("std_left", "Lower semideviation", OF_CAPACITY, "Over the steps below the mean. Null from moments."),
    Column("std_right", "Upper semideviation", OF_CAPACITY, "Over the steps above the mean. Null from moments."),
    Column("skew", "Skew", Unit("", ".3f"), "(`std_right` / `std_left`)², not the third moment. Null from moments."),
    Column("mean_variance_ratio", "Mean over variance", NUMBER, "`mean` over the square of `std`."),
)
METRICS = (
    *STATISTICS,
    Column("sites", "Sites with those existing", COUNT, "Sites in the pool, and in `existing`."),
    Column("sites_used", "Sites used", COUNT, "Sites with a share above 0.0001 in size."),
    Column(
        "alone_std",
        "Deviation, each site alone",
        OF_CAPACITY,
        "The sites' own `std`, weighted by their shares. Null with a short position.",
    ),
    Column("netting_cut", "Netting", SHARE, "Netting: 1 − `std` / `alone_std`."),
    Column("selection_cut", "Selection", SHARE, "Selection: 1 − `alone_std` / the `std` of the average site."),
    Column("least_std", "Least deviation", OF_CAPACITY, "The `std` of the minimum-variance mix with this mean."),
    Column("share_difference", "Difference in a share", NUMBER, "The mean absolute one, from that mix's shares."),
    Column("cloud_mixes", "Random mixes", COUNT, "For a search: those whose mean is within 1% of the target."),
    Column("cloud_risk", "Least risk of a random mix", NUMBER, "For a search: the least `risk` among those mixes."),
)
DETAILS = {"frontier_weights": WEIGHTS}
PROOF = (
    ProofField("sample", "count", "The number of the random mix that has `cloud_risk`."),
    ProofField("start", "numbers", "For a search: each site's share in the minimum-variance mix that it started from."),
    ProofField("steadiest", "numbers", "For a search: each site's share in the mix that has `least_std`."),
)
