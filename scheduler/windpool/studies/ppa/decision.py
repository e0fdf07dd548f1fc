"""The ppa study's decision: what to take from each site, and the battery."""

import pandas as pd

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.decision import Decision
from windpool_shared.components.mixes import megawatts
from windpool_shared.phrases import counted
from windpool_shared.schema import Column
from windpool_shared.units import MW, SHARE, TEXT

LEAST_MW = 1e-6
"""A smaller share of the plan's MW, or of its volume, is the solver's rounding."""
_COLUMNS = (
    Column("site", "Site or battery", TEXT, "A site that the plan takes from, or the battery with its MWh."),
    Column("mw", "Taken", MW.printed_as(",.1f"), "The MW taken of the site, or the battery's power."),
    Column("of_capacity", "Share of the site's capacity", SHARE.printed_as(".0%"), "`mw` over `capacity_mw`."),
)


def sites_taken(subject: Subject) -> pd.DataFrame:
    """Return the scenario's rows of ppa_builds for the sites that it takes, largest first."""
    builds = detail_rows(subject, "ppa_builds")
    taken: pd.DataFrame = builds[builds["mw"] > LEAST_MW * builds["mw"].sum()]
    return taken.sort_values("mw", ascending=False, kind="stable")


def battery_text(row: Row) -> str:
    """Return the size of the plan's battery, as in "181 MWh". Empty if it has none."""
    return f"{megawatts(row['battery_mwh'])}h" if row["battery_mwh"] > LEAST_MW * row["volume_mw"] else ""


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
