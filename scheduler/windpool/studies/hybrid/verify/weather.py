"""Rechecking `hybrid_weather`, from the history's days and the sampled ones."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from windpool.collect.view import Row, SweepView
from windpool.verify.compare import differences
from windpool_shared.arrays import Floats
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED
from windpool_shared.studies.hybrid.parameters import WEATHER, HybridParameters
from windpool_shared.studies.hybrid.resource import SAMPLED, Resource
from windpool_shared.weather.power import has_weather


def weather_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    """Yield the faults in the table's rows. It has one for each season and variable of each sampled weather."""
    solved = (row for row in view.rows if row["status"] in SOLVED and row["weather_samples"])
    scenarios = {tuple(row[name] for name in WEATHER): row["scenario"] for row in solved}
    expected = [
        dict(zip(WEATHER, settings, strict=True)) | row
        for settings, scenario in scenarios.items()
        for row in _statistics(view, scenario)
    ]
    if len(rows) != len(expected):
        yield Message("rows", f"it has {len(rows)} rows, but should have {len(expected)}")
        return
    for number, (row, own) in enumerate(zip(rows, expected, strict=True), start=1):
        yield from (fault.under(f"row {number}") for fault in differences(row, own, absolute=1e-9))


def _statistics(view: SweepView, scenario: str) -> Iterator[Row]:
    [listed] = view.scenarios.parameters_at(np.array([pc.index(view.scenarios.ids, scenario).as_py()])).to_pylist()
    resource = Resource(HybridParameters.model_validate_json(listed), view.dataset)
    for season in SAMPLED:
        days = {"history": resource.history_days(season), "sample": np.concatenate(resource.samples[season])}
        for place, variable in enumerate(("wind_speed", "irradiance") if has_weather(view.dataset) else ("wind", "pv")):
            row: Row = {"season": season, "variable": variable}
            for name, values in days.items():
                row |= {f"{name}_mean": np.mean(values[:, :, place]), f"{name}_std": np.std(values[:, :, place])}
            yield row | {"correlation_error": _correlation_error(days["history"], days["sample"], place)}


def _correlation_error(history: Floats, sampled: Floats, place: int) -> float | None:
    """Return the root mean square error of one variable's correlations, or None if none of its hours varies."""
    # A row for each of a day's 24 wind and 24 solar values.
    values = [np.vstack([days[:, :, 0].T, days[:, :, 1].T]) for days in (history, sampled)]
    varying = np.flatnonzero((np.ptp(values[0], axis=1) > 0) & (np.ptp(values[1], axis=1) > 0))
    if not (is_own := varying // 24 == place).any():
        return None
    errors = np.atleast_2d(np.corrcoef(values[0][varying]) - np.corrcoef(values[1][varying]))
    return float(np.sqrt(np.mean(errors[is_own] ** 2)))
