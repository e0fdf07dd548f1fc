"""RTS-GMLC's wind and PV sites, written as the three files that a user would bring."""

import csv
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from windpool.output_files import creating
from windpool.reading.rts_gmlc import read_fleet
from windpool_shared.data.dataset import Series
from windpool_shared.data.sites import Sites
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed
from windpool_shared.times import HOUR

_SERIES = {"output.csv": "actual", "day-ahead.csv": "forecast"}
_SITES = "sites.csv"


def write_sample_files(folder: Path) -> list[Path]:
    """Write the files into a folder, and return their paths. Nothing is written if any of them exists."""
    paths = [folder / name for name in (*_SERIES, _SITES)]
    if taken := [path for path in paths if path.exists()]:
        text = f"{listed(taken)} would be overwritten. Name another folder, as in: windpool sample tutorial"
        raise refusal("file-exists", text, path=str(taken[0]))
    sites, series = read_fleet(("wind", "pv"), None)
    tables = [*(_hourly_mw(series[key], sites) for key in _SERIES.values()), _sites_table(sites)]
    for path, rows in zip(paths, tables, strict=True):
        with creating(path, "Name another folder."):
            folder.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
    return paths


def _hourly_mw(series: Series, sites: Sites) -> Iterator[Sequence[object]]:
    factors = series.values.reshape(len(sites), -1, HOUR // series.step).mean(axis=2)
    yield ["time", *sites.names]
    for hour, values in enumerate((factors.T * sites.capacity_mw).round(1).tolist()):
        yield [f"{datetime.fromtimestamp(series.start + hour * HOUR, UTC):%Y-%m-%d %H:%M}", *values]


def _sites_table(sites: Sites) -> Iterator[Sequence[object]]:
    yield ["site", "capacity_mw", "kind", "area", "latitude", "longitude"]
    places = (sites.latitude.round(3).tolist(), sites.longitude.round(3).tolist())
    yield from zip(
        sites.names, sites.capacity_mw.tolist(), sites.labels["kind"], sites.labels["area"], *places, strict=True
    )
