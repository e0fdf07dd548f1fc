"""The table `sites`, of any sweep: what its data says of each site."""

import json
import math

from windpool.collect.view import Row, SweepView
from windpool_shared.schema import Column
from windpool_shared.units import MW, NUMBER, TEXT

TABLE = "sites"
COLUMNS = (
    Column("site", "Site", TEXT, "A site's name."),
    Column("capacity_mw", "Capacity", MW, "As given, or else its highest output."),
    Column("latitude", "Latitude", NUMBER, "Null if unknown."),
    Column("longitude", "Longitude", NUMBER, "Null if unknown."),
    Column("labels", "Labels", TEXT, "The sites table's other columns, as JSON. In SQL: `labels->>'county'`."),
)


def site_rows(view: SweepView) -> list[Row]:
    sites, rows = view.dataset.sites, []
    for site, name in enumerate(sites.names):
        numbers = {key: float(getattr(sites, key)[site]) for key in ("capacity_mw", "latitude", "longitude")}
        labels = {key: texts[site] for key, texts in sorted(sites.labels.items()) if key != "site"}
        known = {key: None if math.isnan(value) else value for key, value in numbers.items()}
        rows.append({"site": name, **known, "labels": json.dumps(labels, ensure_ascii=False)})
    return rows
