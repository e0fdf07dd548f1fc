"""The ppa study's decision: what to take from each site, and the battery."""

from windpool.analysis.focus import Subject
from windpool.present.decision import Decision
from windpool.studies.ppa.finding import battery_text, sites_taken
from windpool_shared.components.mixes import megawatts
from windpool_shared.phrases import counted
from windpool_shared.schema import Column
from windpool_shared.units import MW, SHARE, TEXT

_COLUMNS = (
    Column("site", "Site or battery", TEXT, "A site that the plan takes from, or the battery with its MWh."),
    Column("mw", "Taken", MW.printed_as(",.1f"), "The MW taken of the site, or the battery's power."),
    Column("of_capacity", "Share of the site's capacity", SHARE.printed_as(".0%"), "`mw` over `capacity_mw`."),
)


def decision(subject: Subject) -> Decision:
    """Return the battery, if there is one, and then the MW of each site that is taken."""
    row, taken, sites = subject.row, sites_taken(subject), subject.view.dataset.sites
    capacities_mw = dict(zip(sites.names, sites.capacity_mw.tolist(), strict=True))
    rows: list[list[object]] = [
        [site, mw, mw / capacities_mw[site]] for site, mw in zip(taken["site"], taken["mw"], strict=True)
    ]
    # The battery stands first, so that a page which shows only the first rows still has it.
    if battery := battery_text(row):
        rows.insert(0, [f"Battery of {battery}", row["battery_mwh"] / row["battery_hours"], None])
    caption = (
        f"The cheapest plan that keeps the promise on the data takes {megawatts(row['taken_mw'])} from "
        f"{len(taken):,} of {counted(row['sites'], 'site')}, and {'a' if battery else 'no'} battery."
    )
    return Decision("What to take", _COLUMNS, rows, caption)
