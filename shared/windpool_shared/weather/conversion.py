"""From a data set's weather to the capacity factors of one plant's wind and PV."""

from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.window import Window
from windpool_shared.weather import power
from windpool_shared.weather.parameters import OF_PLANE, WeatherParameters
from windpool_shared.weather.site import wind_heights
from windpool_shared.weather.sun import Plane, means_at, plane_irradiance

OPEN_LAND_SHEAR = 1 / 7
_ANEMOMETER_M = 10.0
_USUAL_BREEZE_M_S = 3.0
"""What cools the modules where no wind speed is known."""
_INVERTER_EFFICIENCY = 0.96


class Conversion:
    """Turns weather into output. The parameters are those that `weather.checks.completed` returns."""

    def __init__(self, parameters: WeatherParameters, dataset: Dataset) -> None:
        self._parameters, self._dataset = parameters, dataset

    @cached_property
    def names(self) -> tuple[str, str, str]:
        """The series that a window must hold: the wind nearest the hub, irradiance and temperature."""
        hub_m, heights = self._parameters.hub_height, self._heights
        return min(heights, key=lambda name: abs(heights[name] - hub_m)), "irradiance", "temperature"

    @property
    def wind_height(self) -> float:
        """The height in m of the wind that is scaled to the hub."""
        return self._heights[self.names[0]]

    def wind_output(self, steps: Window) -> Floats:
        """Return the wind's capacity factor in each step."""
        return self.wind_factor(self.hub_wind(steps))

    def pv_output(self, steps: Window) -> Floats:
        """Return the PV's capacity factor in each step."""
        return self.pv_factor(self.irradiance(steps), steps.series["temperature"][:, 0], self.ground_wind(steps))

    def hub_wind(self, steps: Window) -> Floats:
        """Return the wind speed at the hub in each step, by the power law."""
        gain = (self._parameters.hub_height / self.wind_height) ** (self._parameters.wind_shear or 0.0)
        return np.asarray(gain * steps.series[self.names[0]][:, 0])

    def irradiance(self, steps: Window) -> Floats:
        """Return the irradiance on the modules in each step. Without a place they lie flat, and it is GHI."""
        if self._parameters.pv_model != "pvwatts" or self._parameters.latitude is None:
            return np.maximum(steps.series["irradiance"][:, 0], 0)
        return means_at(self._plane_irradiance, steps.starts, steps.step)

    def ground_wind(self, steps: Window) -> Floats:
        """Return the wind that cools the modules: the lowest that each step has, scaled down to 10 m if higher."""
        speeds = np.full(len(steps.starts), np.nan)
        for name, height in sorted(self._heights.items(), key=lambda item: item[1]):
            scale = min(_ANEMOMETER_M / height, 1) ** OPEN_LAND_SHEAR
            own = scale * means_at(self._dataset.series[name], steps.starts, steps.step)
            speeds = np.where(np.isnan(speeds), own, speeds)
        return speeds

    def wind_factor(self, hub_wind: Floats) -> Floats:
        """Return the capacity factor at these speeds, by the data's power curve or else the default one."""
        return power.wind_factor(hub_wind, power.power_curve(self._dataset))

    def pv_factor(self, irradiance: Floats, air_c: Floats | float, wind: Floats | float = _USUAL_BREEZE_M_S) -> Floats:
        """Return the output at this irradiance on the modules, as a share of their rated power."""
        parameters = self._parameters
        if parameters.pv_model != "pvwatts":
            return power.pv_factor(irradiance, air_c, module=parameters.pv_module)
        # pvlib takes a second to load, and only weather needs it.
        from pvlib import inverter, pvsystem, temperature

        open_rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
        cell_c = temperature.sapm_cell(irradiance, air_c, wind, **open_rack)
        direct_current = pvsystem.pvwatts_dc(irradiance, cell_c, 1.0, parameters.pv_temperature_coefficient)
        after_losses = (1 - parameters.pv_system_loss) * direct_current
        return np.asarray(inverter.pvwatts(after_losses, 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY))

    @cached_property
    def _heights(self) -> dict[str, float]:
        """The height of each series of wind. An unknown one, which `checks.wind_conflicts` refuses, is the hub's."""
        heights = wind_heights(self._dataset, self._parameters.wind_height)
        return {name: height or self._parameters.hub_height for name, height in heights.items()}

    @cached_property
    def _plane_irradiance(self) -> Series:
        plane = Plane(*self._parameters.values_of(OF_PLANE).values())
        return plane_irradiance(self._dataset, plane)
