"""Capacity factors from the weather."""

from collections.abc import Iterator

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset

_CUT_IN, _RATED, _CUT_OUT = 3.0, 13.0, 25.0
_NOMINAL_CELL_C = 43.0
_SHORT_CIRCUIT_A, _AMPERES_A_DEGREE = 5.32, 0.00122
_OPEN_CIRCUIT_V, _VOLTS_A_DEGREE = 21.98, 0.0144
_NEAR_HUB_M = 15


def wind_factor(speed: Floats) -> Floats:
    return np.where(speed > _CUT_OUT, 0.0, np.clip((speed - _CUT_IN) / (_RATED - _CUT_IN), 0, 1))


def pv_factor(irradiance: Floats, air_c: Floats | float) -> Floats:
    """Over the output at 1,000 W/m² and a cell at 25 °C. The fill factor is the same in both, and cancels."""
    irradiance = np.maximum(irradiance, 0)
    cell = air_c + (_NOMINAL_CELL_C - 20) / 800 * irradiance
    current = (_SHORT_CIRCUIT_A + _AMPERES_A_DEGREE * (cell - 25)) * irradiance / 1_000
    rated = _SHORT_CIRCUIT_A * (_OPEN_CIRCUIT_V - _VOLTS_A_DEGREE * 25)
    return np.asarray(current * (_OPEN_CIRCUIT_V - _VOLTS_A_DEGREE * cell) / rated)


def has_weather(dataset: Dataset) -> bool:
    return "irradiance" in dataset.series


def weather_names(dataset: Dataset, hub_height: float) -> tuple[str, str, str]:
    """The series of the wind nearest the hub, of irradiance and of temperature."""
    speeds = sorted(name for name in dataset.series if name.startswith("wind_speed"))
    return min(speeds, key=lambda name: abs(_height(name, hub_height) - hub_height)), "irradiance", "temperature"


def height_notices(dataset: Dataset, hub_height: float) -> Iterator[str]:
    height = _height(weather_names(dataset, hub_height)[0], hub_height)
    if abs(height - hub_height) > _NEAR_HUB_M:
        yield f"The wind nearest hub_height = {hub_height:g} m is that at {height:g} m. It is used as it is."


def _height(name: str, unstated: float) -> float:
    return float(name.removeprefix("wind_speed").strip("_m") or unstated)
