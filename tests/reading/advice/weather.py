"""Cases for the messages on weather and power curves."""

import numpy as np
import pandas as pd

from tests.reading.advice.trials import (
    ALTA,
    HITRA,
    Trial,
    ahead,
    archive,
    case,
    titled,
    utc,
)
from tests.reading.forms import saved

WEATHER = pd.DataFrame({"wind speed 10m": ALTA / 200, "GHI": HITRA / 4, "temperature": ALTA / 100})


CURVE = pd.DataFrame({"wind_speed": [3, 8, 12], "output": [0, 1_450, 3_600]})


@case("several-curves")
def two_power_curves():
    return Trial({"power_curve": archive(V90=CURVE, V112=CURVE + 1)}, [{"power_curve": CURVE}])


@case("curve-columns-unclear")
def a_curve_that_is_half_renamed():
    curve = CURVE.set_axis(["Vind", "Effekt"], axis=1).assign(Lyd=[90, 100, 105])
    return Trial({"power_curve": curve, "rename": {"Vind": "wind_speed"}}, [{"power_curve": CURVE}])


@case("weather-header-unknown")
def one_unknown_header_of_weather():
    return Trial({"weather": WEATHER.rename(columns={"GHI": "Sol"})}, [{"weather": WEATHER}])


@case("weather-header-unclear")
def several_unknown_headers_of_weather():
    frame = WEATHER.rename(columns={"GHI": "Sol (W/m2)", "temperature": "Varme"}).assign(Regn=1.5)
    return Trial({"weather": frame}, [{"weather": WEATHER}], filled_in=lambda text: text.replace("ITS HEADER", "Varme"))


@case("weather-out-of-range")
def temperatures_in_kelvin():
    typed = [{"rename": {"temperature": "temperature (K)"}}]
    return Trial({"weather": WEATHER + np.array([0, 0, 273.15])}, [{"weather": WEATHER}], typed)


@case("wind-without-unit")
def open_meteos_wind_without_its_unit():
    times = pd.date_range("2024-01-01", periods=15 * 24, freq="h", name="time")
    frame = pd.DataFrame({"wind_speed_100m": 27.0, "shortwave_radiation": 100.0, "temperature_2m": 5.0}, times)
    clean = [frame.rename(columns={"wind_speed_100m": "wind 100m"}).assign(**{"wind 100m": 7.5})]
    clean.append(frame.rename(columns={"wind_speed_100m": "wind 100m (m/s)"}))
    return Trial({"weather": frame}, [{"weather": one} for one in clean])


@case("weather-on-one-clock")
def weather_on_two_clocks():
    files = [titled("Times in UTC", WEATHER.iloc[:, :1]), saved(ahead(WEATHER.iloc[:, 1:], -6), "sun.csv")]
    return Trial({"weather": files}, [{"weather": utc(WEATHER)}], [{"timezone": "America/Chicago"}])
