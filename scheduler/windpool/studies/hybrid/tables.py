"""hybrid_weather: how well sampled weather keeps the history's means and correlations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats
from windpool_shared.schema import Column
from windpool_shared.studies.hybrid import STUDY
from windpool_shared.studies.hybrid.parameters import WEATHER, HybridParameters
from windpool_shared.studies.hybrid.resource import SAMPLED, Resource
from windpool_shared.units import NUMBER, TEXT
from windpool_shared.weather.power import has_weather
from windpool_shared.weather.sampling import hourly_correlations

WEATHER_TABLE = (
    *(column for column in STUDY.parameter_columns() if column.name in WEATHER),
    Column("season", "Season", TEXT, "`winter`, `summer`, or `spring and autumn`."),
    Column(
        "variable",
        "Variable",
        TEXT,
        "`wind_speed` at the hub in m/s and `irradiance` on the modules in W/m², or the factors `wind` and `pv`.",
    ),
    Column("history_mean", "Mean of the history", NUMBER, "The history's mean, over the season's whole days."),
    Column("sample_mean", "Mean of the samples", NUMBER, "The mean over all the season's samples."),
    Column(
        "history_std", "Standard deviation of the history", NUMBER, "The standard deviation of the history's hours."
    ),
    Column("sample_std", "Standard deviation of the samples", NUMBER, "The standard deviation of the samples' hours."),
    Column(
        "correlation_error",
        "Error of the correlations",
        NUMBER,
        "The root mean square error of the hours' correlations with a day's 48 values.",
    ),
)


def weather_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each season and variable of each sampled weather that a solved scenario has."""
    scenarios, rows = scenarios_of(view), []
    sampled = scenarios.solved[scenarios.solved["weather_samples"] > 0].drop_duplicates(list(WEATHER))
    for row in map(scenarios.row, sampled.index):
        resource = Resource(scenarios.parameters(row, HybridParameters).only(WEATHER), view.dataset)
        settings = {name: row[name] for name in WEATHER}
        rows += [settings | one for season in SAMPLED for one in _season_rows(resource, season)]
    return pd.DataFrame(rows)


def _season_rows(resource: Resource, season: str) -> Iterator[Row]:
    variables = ("wind_speed", "irradiance") if has_weather(resource.dataset) else ("wind", "pv")
    history, sampled = history_and_samples(resource, season)
    errors = (hourly_correlations(history) - hourly_correlations(sampled)).reshape(2, 24, 48)
    for place, variable in enumerate(variables):
        known = errors[place][np.isfinite(errors[place])]
        yield {
            "season": season,
            "variable": variable,
            "history_mean": float(history[..., place].mean()),
            "sample_mean": float(sampled[..., place].mean()),
            "history_std": float(history[..., place].std()),
            "sample_std": float(sampled[..., place].std()),
            "correlation_error": float(np.sqrt(np.mean(known**2))) if len(known) else None,
        }


def history_and_samples(resource: Resource, season: str) -> tuple[Floats, Floats]:
    """Return a season's real days and its sampled ones, each as day × hour × variable."""
    return resource.history_days(season), resource.samples[season].reshape(-1, 24, 2)
