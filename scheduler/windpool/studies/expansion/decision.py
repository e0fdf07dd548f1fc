"""What an expansion scenario decides: what to build, and where."""

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.decision import Decision
from windpool.studies.expansion.builds import plants_of
from windpool_shared.schema import Column
from windpool_shared.units import COUNT, MW, TEXT

_TECHNOLOGY_NAMES = {"wind": "Wind", "pv": "PV", "gas": "Gas turbines", "battery": "Batteries"}
_SIZE = MW.printed_as(",.6g")
_COLUMNS = (
    Column("plant", "Plant", TEXT, "A technology, and for wind and PV its site."),
    Column("units", "New units", COUNT, "The units to build."),
    Column("new_mw", "New", _SIZE, "The capacity of those units."),
    Column("capacity_mw", "With existing", _SIZE, "New and existing capacity together."),
)


def decision(subject: Subject) -> Decision:
    """List the plants that the plan builds or keeps, with the most new capacity first."""
    row, plants = subject.row, plants_of(subject)
    plants = plants.assign(
        plant=list(map(_plant_name, plants["technology"], plants["site"])),
        new_mw=plants["units"] * [row[f"{technology}_unit_mw"] for technology in plants["technology"]],
    )
    plants = plants.sort_values(["new_mw", "capacity_mw"], ascending=False)
    has_existing = ((plants["capacity_mw"] - plants["new_mw"]).round(6) > 0).any()
    columns = _COLUMNS if has_existing else _COLUMNS[:-1]
    return Decision.of("What to build", plants, columns, _caption(row, bool(plants["units"].any())))


def _plant_name(technology: str, site: str | None) -> str:
    return _TECHNOLOGY_NAMES[technology] + ("" if pd.isna(site) else f" at {site}")


def _caption(row: Row, builds_anything: bool) -> str:
    sentences = [] if builds_anything else ["The plan builds nothing new."]
    if row["battery_mwh"]:
        sentences.append(f"The batteries hold {row['battery_mwh']:,.6g} MWh in all.")
    return " ".join(sentences)
