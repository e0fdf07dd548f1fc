"""A made-up wind fleet, for trying and timing. Weather and forecast errors are correlated in space and in time."""

from collections.abc import Iterator
from datetime import UTC, date

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Series
from windpool_shared.data.sites import Sites
from windpool_shared.times import HOUR, midnight

_FIRST_YEAR = 2021
_BLOCK_HOURS = 1_024
_KM_PER_DEGREE = 111.2
_CUT_IN, _RATED = 3.0, 12.0


def make_fleet(count: int, years: int, seed: int) -> tuple[Sites, dict[str, Series]]:
    """Return the sites, with hourly output and forecasts as capacity factors."""
    # NumPy promises never to change this generator's stream, so a seed keeps meaning the same fleet.
    random = np.random.RandomState(seed)
    latitude, longitude = random.uniform(39, 46, count).round(4), random.uniform(-106, -94, count).round(4)
    sites = Sites(
        {"site": [f"made-up-{n + 1:0{len(str(count))}}" for n in range(count)], "kind": ["wind"] * count},
        random.randint(20, 300, count).astype(float),
        latitude,
        longitude,
    )
    skill, weibull_scale = random.uniform(0.88, 0.95, count), random.uniform(7, 9.5, count)
    east = longitude * np.cos(np.radians(latitude.mean()))
    distance_km = _KM_PER_DEGREE * np.hypot(latitude[:, None] - latitude, east[:, None] - east)
    foreseen = _field(random, distance_km, reach_km=450, memory_hours=20, local=0.05)
    surprise = _field(random, distance_km, reach_km=150, memory_hours=5, local=0.2)

    start = midnight(date(_FIRST_YEAR, 1, 1), UTC)
    hours = (midnight(date(_FIRST_YEAR + years, 1, 1), UTC) - start) // HOUR
    actual, forecast = np.empty((count, hours)), np.empty((count, hours))
    for first in range(0, hours, _BLOCK_HOURS):
        expected = skill * next(foreseen)
        weather = expected + np.sqrt(1 - skill**2) * next(surprise)
        actual[:, first : first + _BLOCK_HOURS] = _output(weather, weibull_scale)[: hours - first].T
        forecast[:, first : first + _BLOCK_HOURS] = _output(expected, weibull_scale)[: hours - first].T
    return sites, {"actual": Series(start, HOUR, actual), "forecast": Series(start, HOUR, forecast)}


def _field(
    random: np.random.RandomState, distance_km: Floats, reach_km: float, memory_hours: float, local: float
) -> Iterator[Floats]:
    """Yield blocks of standard normal values, a row an hour, whose correlation fades with distance and with time."""
    count = len(distance_km)
    mixing = np.linalg.cholesky((1 - local) * np.exp(-distance_km / reach_km) + local * np.eye(count)).T
    kept = np.exp(-1 / memory_hours)
    state = random.standard_normal(count) @ mixing
    while True:
        block = np.sqrt(1 - kept**2) * random.standard_normal((_BLOCK_HOURS, count)) @ mixing
        for hour in block:
            hour += kept * state
            state = hour
        yield block


def _output(weather: Floats, weibull_scale: Floats) -> Floats:
    """Return capacity factors from normal weather, by way of a wind speed that is close to a Weibull of shape 2."""
    speed = weibull_scale * np.maximum(0.833 + weather * (0.477 + 0.053 * np.maximum(weather, -4)), 0)
    return np.clip((speed**2 - _CUT_IN**2) / (_RATED**2 - _CUT_IN**2), 0, 1).round(5)
