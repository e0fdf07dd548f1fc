"""The light that reaches tilted modules, by pvlib's models.

pvlib takes a second to load and only weather needs it, so the functions that use it import it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.window import resample
from windpool_shared.times import DAY, HOUR
from windpool_shared.weather.site import DIFFUSE, DIRECT, Site

_SECONDS_A_DEGREE = DAY / 360
_YEAR = 365.2422 * DAY
_CLOCK_STEP = HOUR // 2
_LOW_SUN_ZENITH = 87.0
_MISMATCH_SHARE, _MISMATCH_W_M2 = 0.2, 50.0
"""How far a file's direct and diffuse light may miss its global irradiance, and still be used."""


class Plane(NamedTuple):
    """Where the modules stand and how they face, in degrees."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float


def plane_irradiance(dataset: Dataset, plane: Plane) -> Series:
    """Return the irradiance that enters the modules, as in PVWatts: Perez's sky, less what the glass reflects."""
    from pvlib import atmosphere, iam, irradiance, solarposition

    series = dataset.series["irradiance"]
    ghi = np.maximum(series.values[0], 0)
    seconds_to_utc = Site.of(dataset).seconds_to_utc
    if seconds_to_utc is None:
        seconds_to_utc = _CLOCK_STEP * round((seconds_to_utc_by_daylight(series, plane.longitude) or 0) / _CLOCK_STEP)
    times = pd.to_datetime(_middles(series) + seconds_to_utc, unit="s", utc=True)
    sun = solarposition.get_solarposition(times, plane.latitude, plane.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    days = times.day_of_year.to_numpy()
    dni, dhi = _direct_and_diffuse(dataset, ghi, zenith, days)
    with np.errstate(invalid="ignore", divide="ignore"):
        light = irradiance.get_total_irradiance(
            *(plane.tilt, plane.azimuth, zenith, azimuth, dni, ghi, dhi),
            dni_extra=irradiance.get_extra_radiation(days),
            airmass=atmosphere.get_relative_airmass(zenith),
            model="perez",
        )
    passed = iam.physical(irradiance.aoi(plane.tilt, plane.azimuth, zenith, azimuth))
    # Perez's model has no value for a sky without light.
    entering = light["poa_direct"] * passed + np.nan_to_num(light["poa_sky_diffuse"]) + light["poa_ground_diffuse"]
    return replace(series, values=np.where(np.isnan(ghi), np.nan, entering)[None])


def seconds_to_utc_by_daylight(irradiance: Series, longitude: float) -> float | None:
    """Estimate what to add to the series' stamps to get UTC, from when its days are brightest.

    Return None if the series has no whole day of light and dark to tell by.
    """
    middles = _middles(irradiance)
    times_of_day, slot = np.unique(middles % DAY, return_inverse=True)
    # The highest value at each time of day is nearly that of a clear sky, which is symmetric about solar noon.
    brightest = np.full(len(times_of_day), np.nan)
    np.fmax.at(brightest, slot, irradiance.values[0])
    if len(brightest) * irradiance.step < DAY or not brightest.max() > 2 * max(brightest.min(), 0):
        return None
    noon = np.angle(np.maximum(brightest, 0) @ np.exp(2j * np.pi * times_of_day / DAY)) * DAY / (2 * np.pi)
    season = 2 * np.pi * (middles % _YEAR / _YEAR - 80 / 365)
    sun_ahead = 60 * np.mean(9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season))
    noon_in_utc = DAY / 2 - longitude * _SECONDS_A_DEGREE - sun_ahead
    return float((noon_in_utc - noon + DAY / 2) % DAY - DAY / 2)


def means_at(series: Series, starts: Ints, step: int) -> Floats:
    """Return the series' mean over each of these steps, or NaN for a step that it does not cover."""
    means = np.full(len(starts), np.nan)
    covered = (starts >= series.start) & (starts + step <= series.end)
    # Steps that lie whole steps apart are resampled together.
    for phase in np.unique(starts[covered] % step):
        chosen = covered & (starts % step == phase)
        first = int(starts[chosen].min())
        places = (starts[chosen] - first) // step
        means[chosen] = resample(series, first, step, int(places.max()) + 1)[0, places]
    return means


def _middles(series: Series) -> Floats:
    return series.start + (np.arange(series.steps) + 0.5) * series.step


def _direct_and_diffuse(dataset: Dataset, ghi: Floats, zenith: Floats, days: Floats) -> tuple[Floats, Floats]:
    """Return DNI and DHI: the file's where they add up to its GHI, and elsewhere those of Erbs's model.

    If the file has only one of the two, the other is what remains of GHI.
    """
    from pvlib import irradiance

    series = dataset.series["irradiance"]
    starts = series.start + np.arange(series.steps) * series.step
    dni, dhi = (
        means_at(dataset.series[name], starts, series.step) if name in dataset.series else np.full(len(ghi), np.nan)
        for name in (DIRECT, DIFFUSE)
    )
    upright = np.maximum(np.cos(np.radians(zenith)), 0)
    remaining_direct = np.maximum(ghi - dhi, 0) / np.where(zenith < _LOW_SUN_ZENITH, upright, np.inf)
    dni = np.where(np.isnan(dni), np.minimum(remaining_direct, irradiance.get_extra_radiation(days)), dni)
    dhi = np.where(np.isnan(dhi), np.maximum(ghi - dni * upright, 0), dhi)
    adds_up = (np.abs(dni * upright + dhi - ghi) <= _MISMATCH_SHARE * ghi + _MISMATCH_W_M2) & (dni + dhi > 0)
    modelled = irradiance.erbs(ghi, zenith, days)
    dni = np.where(adds_up, np.maximum(dni, 0), modelled["dni"])
    return dni, np.where(adds_up, np.maximum(dhi, 0), modelled["dhi"])
