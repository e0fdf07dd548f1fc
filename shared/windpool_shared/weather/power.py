"""A turbine's power curve, and the PV module of Mohandes and others."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset

_CUT_IN, _RATED, CUT_OUT_M_S = 3.0, 13.0, 25.0
_STANDARD_CELL_C, _STANDARD_IRRADIANCE = 25, 1_000
_NOCT_AIR_C, _NOCT_IRRADIANCE = 20, 800


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """A turbine's output as a share of its rated power, at rising wind speeds in m/s."""

    speeds: Floats
    outputs: Floats


@dataclass(frozen=True)
class PvModule:
    """A PV module's ratings. The defaults are those of Mohandes and others (2021)."""

    noct_c: float = 43.0
    """The nominal operating cell temperature."""
    short_circuit_a: float = 5.32
    amperes_a_degree: float = 0.00122
    open_circuit_v: float = 21.98
    """With the cell at 0 °C."""
    volts_a_degree: float = 0.0144

    @property
    def standard_voltage(self) -> float:
        return self.open_circuit_v - self.volts_a_degree * _STANDARD_CELL_C


DEFAULT_MODULE = PvModule()


def power_curve(dataset: Dataset) -> PowerCurve | None:
    """Return the curve of [data] power_curve, or None if there is none."""
    table = dataset.tables.get("power_curve")
    return None if table is None else PowerCurve(*table.values)


def wind_factor(speed: Floats, curve: PowerCurve | None = None) -> Floats:
    """Return the capacity factor at each speed: linear between a curve's points, and zero beyond its ends.

    Without a curve it rises in a line from 3 to 13 m/s, and stays full up to 25.
    """
    if curve is not None:
        return np.asarray(np.interp(speed, curve.speeds, curve.outputs, left=0.0, right=0.0))
    return np.where(speed > CUT_OUT_M_S, 0.0, np.clip((speed - _CUT_IN) / (_RATED - _CUT_IN), 0, 1))


def pv_factor(irradiance: Floats, air_c: Floats | float, *, module: PvModule = DEFAULT_MODULE) -> Floats:
    """Return the module's output as a share of that at 1,000 W/m² and a cell at 25 °C. The fill factor cancels."""
    irradiance = np.maximum(irradiance, 0)
    cell_c = air_c + (module.noct_c - _NOCT_AIR_C) / _NOCT_IRRADIANCE * irradiance
    full_sun_current = module.short_circuit_a + module.amperes_a_degree * (cell_c - _STANDARD_CELL_C)
    current = np.maximum(full_sun_current, 0) * irradiance / _STANDARD_IRRADIANCE
    voltage = np.maximum(module.open_circuit_v - module.volts_a_degree * cell_c, 0)
    return np.asarray(current * voltage / (module.short_circuit_a * module.standard_voltage))


def has_weather(dataset: Dataset) -> bool:
    return "irradiance" in dataset.series
