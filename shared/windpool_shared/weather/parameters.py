"""The parameters that turn weather into output, for every study that reads `[data] weather`."""

from typing import Literal

from windpool_shared.schema import Number, Parameters, parameter
from windpool_shared.weather.power import DEFAULT_MODULE, PvModule

OF_WIND = ("hub_height", "wind_height", "wind_shear")
OF_PLANE = ("latitude", "longitude", "pv_tilt", "pv_azimuth")
"""Those that decide how much light reaches the modules."""
OF_PVWATTS = (*OF_PLANE, "pv_temperature_coefficient", "pv_system_loss")
OF_WEATHER = (*OF_WIND, "pv_model", *OF_PVWATTS)


class WeatherParameters(Parameters):
    """The turbine and the PV. `weather.checks.completed` fills in the defaults that depend on the data."""

    hub_height: Number = parameter(80.0, "m", "With `[data] weather`: the height that its wind is scaled to.", gt=0)
    wind_height: Number | None = parameter(
        None, "m", "The height of the weather's wind, if neither its header nor its format tells.", gt=0, le=1_000
    )
    wind_shear: Number | None = parameter(
        None, "", "The power of height that wind speed grows with. By default 1/7, as over open land.", ge=0, le=1
    )
    pv_model: Literal["pvwatts", "paper"] | None = parameter(
        None, "", "What turns weather into PV output: by default pvlib's PVWatts, or the flat module of Mohandes."
    )
    latitude: Number | None = parameter(
        None, "° north", "The PV's place. By default what the weather file states.", ge=-90, le=90
    )
    longitude: Number | None = parameter(
        None, "° east", "The PV's place. By default what the weather file states.", ge=-180, le=180
    )
    pv_tilt: Number | None = parameter(
        None, "°", "The modules' slope. By default the latitude, up to 40°, or 0 if the place is unknown.", ge=0, le=90
    )
    pv_azimuth: Number | None = parameter(
        None, "°", "Where the modules face, clockwise from north: 180 is south. By default the equator.", ge=0, le=360
    )
    pv_temperature_coefficient: Number = parameter(
        -0.004, "share per °C", "For PVWatts: how the modules' power changes with heat.", ge=-0.02, le=0
    )
    pv_system_loss: Number = parameter(
        0.14, "share", "For PVWatts: what dirt, shade, wiring and outages take, before the inverter.", ge=0, lt=1
    )

    @property
    def pv_module(self) -> PvModule:
        """The module of `pv_model = "paper"`."""
        return DEFAULT_MODULE
