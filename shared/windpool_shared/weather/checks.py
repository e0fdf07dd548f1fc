"""What is filled in and checked before a study turns weather into output."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.times import DAY, HOUR
from windpool_shared.weather.conversion import OPEN_LAND_SHEAR, Conversion
from windpool_shared.weather.parameters import OF_PVWATTS, WeatherParameters
from windpool_shared.weather.power import has_weather
from windpool_shared.weather.site import Site, wind_heights
from windpool_shared.weather.sun import seconds_to_utc_by_daylight

W = TypeVar("W", bound=WeatherParameters)
_STEEPEST_DEFAULT_TILT = 40.0
_NORTH, _SOUTH = 0.0, 180.0
_MOST_NOON_ERROR = 2 * HOUR
"""Clouds, and stamps at the wrong end of their hour, move the brightest time of the day by less than this."""


def completed(parameters: W, dataset: Dataset, module_parameters: Sequence[str] = ()) -> W:
    """Return the parameters with the defaults that depend on the weather. Without weather they stay as they are.

    A study file that states any of `module_parameters` keeps the paper's module, which they describe.
    """
    if not has_weather(dataset):
        return parameters
    defaults: dict[str, object] = {}
    if Conversion(parameters, dataset).wind_height != parameters.hub_height:
        defaults["wind_shear"] = OPEN_LAND_SHEAR
    describes_module = not parameters.model_fields_set.isdisjoint(module_parameters)
    if parameters.pv_model == "pvwatts" or (parameters.pv_model is None and not describes_module):
        defaults |= {"pv_model": "pvwatts", **_default_plane(parameters, Site.of(dataset))}
    unset = {name: value for name, value in defaults.items() if getattr(parameters, name) is None}
    return parameters.model_copy(update=unset)


def _default_plane(parameters: WeatherParameters, site: Site) -> dict[str, float | None]:
    latitude = site.latitude if parameters.latitude is None else parameters.latitude
    if latitude is None:
        return {"pv_tilt": 0.0}
    return {
        "latitude": latitude,
        "longitude": site.longitude,
        "pv_tilt": min(float(round(abs(latitude))), _STEEPEST_DEFAULT_TILT),
        "pv_azimuth": _SOUTH if latitude >= 0 else _NORTH,
    }


def wind_conflicts(parameters: WeatherParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield what stops the weather's wind from being scaled to the hub."""
    heights = wind_heights(dataset, None)
    if None in heights.values() and parameters.wind_height is None:
        yield Message(
            "wind-height-unknown",
            "wind_height: [data] weather does not say at what height its wind is, and wind at a hub is about a third "
            f"faster than at 10 m. Under [params], set wind_height = 10 for a weather station's wind, or wind_height = "
            f"{parameters.hub_height:g} if it is the wind at the hub.",
            line="wind_height = 10",
        )
    elif None not in heights.values() and parameters.wind_height not in (None, *heights.values()):
        stated = listed(f"{height:g} m" for height in heights.values())
        yield Message(
            "wind-height-stated",
            f"wind_height: [data] weather has its wind at {stated}. Leave this out. For the turbine, set hub_height.",
            heights=list(heights.values()),
        )


def pv_conflicts(parameters: WeatherParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield what stops the weather's light from being turned into output. The parameters are completed ones."""
    fields = WeatherParameters.model_fields
    if parameters.pv_model != "pvwatts":
        if changed := [name for name in OF_PVWATTS if getattr(parameters, name) != fields[name].default]:
            yield Message(
                "pvwatts-with-module",
                f"{changed[0]}: this is for PVWatts, and the study file asks for the paper's module, which lies flat. "
                f"Leave out {listed(changed)}, or else pv_model and the module's parameters.",
                keys=changed,
            )
    elif parameters.latitude is not None and parameters.longitude is not None:
        yield from _daylight_conflicts(parameters.longitude, dataset)
    elif parameters.pv_tilt or parameters.latitude is not None or parameters.longitude is not None:
        lacking = [name for name in ("latitude", "longitude") if getattr(parameters, name) is None]
        yield Message(
            "place-unknown",
            f"{lacking[0]}: the light on tilted modules depends on their place, which [data] weather does not state. "
            "Under [params], set both in degrees north and east, like latitude = 35.2 and longitude = -101.9.",
            keys=lacking,
        )


def _daylight_conflicts(longitude: float, dataset: Dataset) -> Iterator[Message]:
    stated = Site.of(dataset).seconds_to_utc
    seen = seconds_to_utc_by_daylight(dataset.given["irradiance"], longitude)
    if stated is None or seen is None:
        return
    early = (seen - stated + DAY / 2) % DAY - DAY / 2
    if abs(early) > _MOST_NOON_ERROR:
        yield Message(
            "noon-off-longitude",
            f"longitude: the weather is brightest {abs(early) / HOUR:.0f} hours {'before' if early > 0 else 'after'} "
            f"the sun is highest at longitude = {longitude:g}. West of Greenwich a longitude is negative. If it is "
            'right, name the zone of the file\'s stamps under [data], like timezone = { weather = "UTC" }.',
            hours_early=early / HOUR,
            longitude=longitude,
        )


def weather_notices(parameters: WeatherParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield what was assumed to turn the weather into output."""
    height = Conversion(parameters, dataset).wind_height
    if height != parameters.hub_height and parameters.wind_shear:
        yield Message(
            "wind-scaled",
            f"The wind at {height:g} m is scaled to hub_height = {parameters.hub_height:g} m, with wind_shear = "
            f"{parameters.wind_shear:.3g}.",
            height=height,
            hub_height=parameters.hub_height,
            wind_shear=parameters.wind_shear,
        )
    if parameters.pv_model == "pvwatts" and parameters.latitude is None:
        yield Message(
            "pv-flat", "The PV lies flat, since the weather states no place. To tilt it, set latitude and longitude."
        )
