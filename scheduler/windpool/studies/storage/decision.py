"""What a storage scenario decides: the battery, and the sites that feed it."""

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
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
    mix = detail_rows(subject, "storage_weights").sort_values("weight", ascending=False, kind="stable")
    shares = zip(mix["site"], mix["weight"], strict=True)
    rows = [
        ("Battery", row["battery_mwh"], None, None),
        *((site, None, share * row["capacity_mw"], share) for site, share in shares if share > USED_SHARE),
    ]
    caption = f"The battery has {counted(row['modules'], 'module')}." if row["modules"] else ""
    return Decision("The battery and the sites", _COLUMNS, rows, caption)
