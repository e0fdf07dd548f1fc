"""What a storage scenario decides: the battery, and the sites that feed it."""

from collections import defaultdict

from windpool.analysis.focus import Subject
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.decision import Decision
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.phrases import counted
from windpool_shared.schema import Column
from windpool_shared.units import MW, MWH, SHARE, TEXT

_COLUMNS = (
    Column("part", "Part", TEXT, "The battery, or a site."),
    Column("battery_mwh", "Storage", MWH.printed_as(",.1f"), "The battery's size."),
    Column("capacity_mw", "Capacity", MW, "The site's part of `capacity_mw`."),
    Column("weight", "Share", SHARE, "Its share of the mix."),
)


def decision(subject: Subject) -> Decision:
    """Return the battery's size, and then each site of the mix, the largest first."""
    row = subject.row
    shares = _shares_by_scenario(subject.view)[row["scenario"]]
    rows = [
        ("Battery", row["battery_mwh"], None, None),
        *((site, None, share * row["capacity_mw"], share) for site, share in shares if share > USED_SHARE),
    ]
    caption = f"The battery has {counted(row['modules'], 'module')}." if row["modules"] else ""
    return Decision("The battery and the sites", _COLUMNS, rows, caption)


@once_a_sweep
def _shares_by_scenario(view: SweepView) -> dict[str, list[tuple[str, float]]]:
    weights = view.table("storage_weights").sort_by([("weight", "descending")])
    shares = defaultdict(list)
    for row in weights.select(["scenario", "site", "weight"]).to_pylist():
        shares[row["scenario"]].append((row["site"], row["weight"]))
    return shares
