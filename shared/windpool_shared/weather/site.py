"""What a data set's weather says of its site: the place, the clock, and the heights of the wind."""

from typing import NamedTuple

import numpy as np

from windpool_shared.data.dataset import Dataset, Labelled

SITE_TABLE = "weather_site"
DIRECT, DIFFUSE = "direct_irradiance", "diffuse_irradiance"
"""The series of direct normal and of diffuse horizontal irradiance (DNI and DHI), which a file may lack."""
_WIND = "wind_speed"


class Site(NamedTuple):
    """Where the weather was measured, and on which clock. Each figure is None if the files do not state it."""

    latitude: float | None = None
    longitude: float | None = None
    seconds_to_utc: float | None = None
    """What to add to the middle of a step of irradiance, to get the instant in UTC that its value stands for."""

    @classmethod
    def of(cls, dataset: Dataset) -> "Site":
        table = dataset.tables.get(SITE_TABLE)
        return cls() if table is None else cls(**dict(zip(table.names, table.values[:, 0].tolist(), strict=True)))

    def tables(self) -> dict[str, Labelled]:
        """Return the data set's table of the stated figures, or no table if there are none."""
        stated = {name: value for name, value in self._asdict().items() if value is not None}
        return {SITE_TABLE: Labelled(tuple(stated), np.array([*stated.values()], float)[:, None])} if stated else {}


def wind_heights(dataset: Dataset, unstated_m: float | None) -> dict[str, float | None]:
    """Return the height in m of each series of wind speed. One whose name has no height is at `unstated_m`."""
    texts = {name: name.removeprefix(_WIND).strip("_m") for name in sorted(dataset.given) if name.startswith(_WIND)}
    return {name: float(text) if text else unstated_m for name, text in texts.items()}
