"""A weather column's values in m/s, W/m² and °C, for the step that they belong to."""

import re
from dataclasses import replace

import numpy as np

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.weather_clock import WeatherColumn
from windpool.reading.weather_headers import COMPONENTS, IRRADIANCES, UNITS, is_era5_header, is_hour_ending
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Series
from windpool_shared.errors import refusal
from windpool_shared.phrases import line
from windpool_shared.times import DAY, HOUR, format_duration, format_instant

_RANGES = {"m/s": (0, 120), "W/m²": (-50, 2_000), "°C": (-95, 70)}
_KELVIN = (273.15, 1.0)
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    # By the unit wanted, and then by a pattern of the unit given: the zero to take off, and the factor.
    "m/s": {pattern: (0, factor) for pattern, factor in words.SPEED_UNITS.items()},
    "W/m²": {r"kwh?/m": (0, 1e3)},
    "°C": {r"°f|\bf\b|fahrenheit": (32, 5 / 9), r"\bk\b|kelvin": _KELVIN},
}
_JOULES_A_SQUARE_METRE = {r"\bmj/": 1e6, r"\bkj/m": 1e3, r"\bj/cm": 1e4, r"\bj[/ ]m": 1.0}
_HOTTEST_CLIMATE_C = 45
_COLDEST_KELVIN = 150
_WINDIEST_WEEKS_M_S = 11.0
"""A median speed at 10 m that hardly any place keeps up for weeks."""
_ROUNDING = 1e-3


def without_placeholders(values: Floats) -> Floats:
    return np.where(values <= -999, np.nan, values)


def refuse_unstated_km_h(column: WeatherColumn, options: Options) -> None:
    """Refuse Open-Meteo's wind if it has lost its unit, and is too fast for m/s. Open-Meteo's default is km/h."""
    states_unit = any(re.search(pattern, column.unit_text) for pattern in (*words.SPEED_UNITS, r"m[/ ]?s"))
    series = column.series
    if (
        column.quantity != "wind_speed"
        or states_unit
        or not isinstance(series, Series)
        or series.end - series.start < 14 * DAY
    ):
        return
    median = np.nanmedian(series.values)
    if median > _WINDIEST_WEEKS_M_S * ((column.height_m or 10) / 10) ** 0.1:
        km_h, m_s = (
            setting(options, "rename", {column.header: f"{column.header} ({unit})"}) for unit in ("km/h", "m/s")
        )
        sentence = (
            f"{column.label}: {column.header} has no unit, and a median of {median:.3g}. If it is in km/h, as "
            f"Open-Meteo's wind is by default, set {line(km_h)}. Otherwise set {line(m_s)}."
        )
        raise KeyNeededError("wind-without-unit", sentence, km_h, m_s, file=column.label, median=median)


def convert_units(column: WeatherColumn, series: Series, notes: Notes) -> Series:
    """Return the column's series, as it was placed on the files' clock, in its quantity's unit."""
    unit = UNITS[column.quantity]
    if column.quantity == "irradiance" and is_era5_header(column.header):
        series = _without_accumulation(series, column.label, notes)
    if conversion := _conversion(column, series):
        zero, factor = conversion
        series = replace(series, values=(series.values - zero) * factor)
        notes.add("converted", f"{column.quantity} was converted to {unit}.", column.label, quantity=column.quantity)
    if column.ends_at_stamp and series.step < DAY:
        lag = min(series.step, HOUR)
        series = replace(series, start=series.start - lag)
        sentence = f"its irradiance is of the {format_duration(lag)} before each stamp, and was moved there."
        notes.add("irradiance-moved", sentence, column.label, seconds=lag)
    return _within_range(column, series)


def _conversion(column: WeatherColumn, series: Series) -> tuple[float, float] | None:
    """Return the zero and the factor of the unit that the column states. ERA5's columns state none."""
    unit, is_era5 = UNITS[column.quantity], is_era5_header(column.header)
    conversions = dict(_CONVERSIONS[unit])
    # ERA5 sums over one hour, also where only every third hour was downloaded.
    seconds = min(series.step, HOUR) if is_hour_ending(column.header) and series.step < DAY else series.step
    if column.quantity in IRRADIANCES:
        conversions |= {pattern: (0, joules / seconds) for pattern, joules in _JOULES_A_SQUARE_METRE.items()}
    if stated := next((one for pattern, one in conversions.items() if re.search(pattern, column.unit_text)), None):
        return stated
    if is_era5 and unit == "°C" and (series.values > _COLDEST_KELVIN).any():
        return _KELVIN
    if is_era5 and unit == "W/m²" and (series.values > 2 * _RANGES[unit][1]).any():
        return 0, 1 / seconds
    return None


def _without_accumulation(series: Series, label: str, notes: Notes) -> Series:
    """Return each hour's own energy. ERA5-Land, unlike ERA5, sums it up from one midnight in UTC to the next."""
    values, hour_of_day = series.values[0], np.arange(series.steps) % 24
    rises = np.diff(values, prepend=np.nan)
    falls = rises < -_ROUNDING * np.fmax.reduce(values, initial=0.0)
    # An hour's own light falls all through the afternoon. A running sum falls once a day, when it starts anew.
    if (
        series.step != HOUR
        or series.steps <= 24
        or len(set(hour_of_day[falls])) != 1
        or (rises > 0).sum() <= 2 * falls.sum()
    ):
        return series
    restarts = hour_of_day == hour_of_day[falls][0]
    sentence = "its irradiance adds up through each day, so each hour's rise was taken."
    notes.add("irradiance-accumulated", sentence, label)
    return replace(series, values=np.maximum(np.where(restarts, values, rises), 0)[None])


def _within_range(column: WeatherColumn, series: Series) -> Series:
    """Refuse a value that the quantity cannot have. In DNI and DHI, which can be modelled instead, it is a gap."""
    unit, values = UNITS[column.quantity], series.values
    lowest, highest = _RANGES[unit]
    if column.quantity in COMPONENTS:
        lowest = -highest
    if column.quantity == "temperature" and np.mean(values[0] > _HOTTEST_CLIMATE_C) > 0.5:
        # Such as a mild climate in °F.
        highest = _HOTTEST_CLIMATE_C
    outside = (values < lowest) | (values > highest)
    if column.quantity in IRRADIANCES[1:]:
        return replace(series, values=np.where(outside, np.nan, values))
    for step in np.flatnonzero(outside[0])[:1]:
        raise refusal(
            "weather-out-of-range",
            f"{column.label}: {column.quantity} is {values[0, step]:g} at "
            f"{format_instant(series.start + step * series.step)}. If it is not in {unit}, add its unit to its "
            "header with rename. Otherwise mend that value.",
            file=column.label,
            quantity=column.quantity,
            value=values[0, step],
            suggests=["rename"],
        )
    return series
