"""Weather as its publishers write it: the hour that a value is of, its unit, its height and its place."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import refused
from tests.reading.forms import loaded, saved
from windpool_shared.weather.site import Site

TIMES = pd.date_range("2023-05-15", periods=72, freq="h", name="time")
SUN = np.tile(700 * np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0), 3).round(1)
"""Its peak of 700 is in the row of 12:00."""


def value_at(dataset, name, time):
    series = dataset.series[name]
    return series.values[0, int(pd.Timestamp(time).timestamp() - series.start) // series.step]


def era5(names=("u100", "v100", "t2m", "ssrd")):
    values = [6.0 + (TIMES.hour == 12) * 9, -8.0, 290.15, SUN * 3_600]
    return pd.DataFrame(dict(zip(names, values, strict=True)), TIMES.rename("valid_time"))


@pytest.mark.parametrize(
    "names",
    [
        ("u100", "v100", "t2m", "ssrd"),
        ("100u", "100v", "2t", "SSRD (J m**-2)"),
        ("100m_u_component_of_wind", "100m_v_component_of_wind", "2m_temperature", "surface_solar_radiation_downwards"),
    ],
)
def test_era5_has_components_kelvins_and_the_joules_of_the_hour_before(names):
    data = loaded(weather=saved(era5(names).assign(latitude=50.25, longitude=355.0))).dataset
    assert list(data.series) == ["irradiance", "temperature", "wind_speed_100m"]
    assert [value_at(data, name, "2023-05-15 11:00") for name in data.series] == pytest.approx([700, 17, 10])
    assert value_at(data, "wind_speed_100m", "2023-05-15 12:00") == pytest.approx(17)
    assert Site.of(data) == (50.25, -5, 0)


def test_era5_stays_in_utc_in_a_file_a_variable_and_from_one_oclock():
    frame = era5().iloc[1:49]
    data = loaded(weather=[saved(frame[[name]], f"{name}.csv") for name in frame], timezone="Europe/Oslo").dataset
    assert value_at(data, "irradiance", "2023-05-15 11:00") == pytest.approx(700)
    assert value_at(data, "wind_speed_100m", "2023-05-15 12:00") == pytest.approx(17)


def test_era5_lands_running_sum_gives_each_hours_own_light():
    frame = era5()
    frame["ssrd"] = frame["ssrd"].groupby((TIMES - pd.Timedelta("1h")).date).cumsum()
    assert loaded(weather=frame).dataset.series["irradiance"].values[0, 1:] == pytest.approx(SUN[1:])


@pytest.mark.parametrize(("stamps", "sun", "gust"), [("end", "11:00", "11:00"), ("start", "12:00", "12:00")])
def test_stated_stamps_hold_for_every_column_and_nothing_moves_twice(stamps, sun, gust):
    data = loaded(weather=era5(), stamps=stamps).dataset
    assert value_at(data, "irradiance", f"2023-05-15 {sun}") == pytest.approx(700)
    assert value_at(data, "wind_speed_100m", f"2023-05-15 {gust}") == pytest.approx(17)


def test_open_meteos_three_irradiances_move_and_its_wind_does_not():
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += "52.5,13.4,38.0,7200,Europe/Berlin,GMT+2\n\n"
    columns = {"wind_speed_100m (km/h)": 3.6 * TIMES.hour, "temperature_2m (°C)": 15.0}
    columns |= {"shortwave_radiation_instant (W/m²)": SUN / 2, "shortwave_radiation (W/m²)": SUN}
    columns |= {"direct_normal_irradiance (W/m²)": SUN + 1, "diffuse_radiation (W/m²)": SUN / 7}
    data = loaded(weather=saved(head + pd.DataFrame(columns, TIMES).to_csv())).dataset
    assert {name: value_at(data, name, "2023-05-15 11:00") for name in data.series} == pytest.approx(
        {
            "irradiance": 700,
            "direct_irradiance": 701,
            "diffuse_irradiance": 100,
            "temperature": 15,
            "wind_speed_100m": 11,
        }
    )
    assert Site.of(data) == (52.5, 13.4, -7_200)


def epw(times, years=None, ghi=None):
    head = ["LOCATION,Town,-,XXX,made up,1,50.00,5.00,1.0,20.0", "DESIGN CONDITIONS,1" + ",0.5" * 66]
    head += ["TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0", "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0"]
    head += ['COMMENTS 1,"made up, for a test"', "COMMENTS 2,", "DATA PERIODS,1,1,Data,Monday,1/1,12/31"]
    rows = []
    for row, time in enumerate(times):
        sun = 10 * time.hour + time.minute if ghi is None else ghi[row]
        stamp = [time.year if years is None else years[row], time.month, time.day, time.hour + 1, 60, "?9"]
        rows.append([*stamp, time.day, 4, 70, 101_000, 0, 0, 300, sun, 9_999, 50, 0, 0, 0, 0, 200, 5.5, *[0] * 13])
    return saved("\n".join([*head, *(",".join(map(str, row)) for row in rows), ""]), "site.epw")


def test_epw_is_of_the_hour_ending_with_its_wind_at_10_m():
    data = loaded(weather=epw(TIMES)).dataset
    names = ("irradiance", "diffuse_irradiance", "temperature", "wind_speed_10m")
    assert [value_at(data, name, "2023-05-16 12:00") for name in names] == [120, 50, 16, 5.5]
    assert "direct_irradiance" not in data.series
    assert Site.of(data) == (50, 5, -3_600)
    assert value_at(loaded(weather="site.epw", timezone="UTC").dataset, "irradiance", "2023-05-16 11:00") == 120


def test_epw_of_a_typical_year_and_of_quarter_hours():
    year = pd.date_range("2001-01-01", periods=8_760, freq="h")
    series = loaded(weather=epw(year, years=1985 + year.month)).dataset.series["temperature"]
    assert series.values[0].tolist() == year.day.tolist()
    quarters = loaded(weather=epw(pd.date_range("2023-05-15", periods=96, freq="15min"))).dataset
    assert value_at(quarters, "irradiance", "2023-05-15 12:30") == 150


def test_a_damaged_epw_is_named():
    with refused("damaged-epw", file="site.epw"):
        loaded(weather=epw(TIMES, ghi=["cloudy"] * 72))


def test_tmy3_has_its_place_in_the_first_row_and_its_wind_at_10_m():
    columns = {"Date (MM/DD/YYYY)": TIMES.strftime("%m/%d/%Y"), "Time (HH:MM)": [f"{h + 1:02}:00" for h in TIMES.hour]}
    columns |= {"GHI (W/m^2)": SUN, "GHI source": 1, "DNI (W/m^2)": SUN + 1, "DNI source": 2, "DN illum (lx)": 9}
    columns |= {"Dry-bulb (C)": 10.0, "Wspd (m/s)": 6.2}
    text = '1,"TOWN, AIRPORT",NC,-5.0,36.100,-79.950,273\n' + pd.DataFrame(columns).to_csv(index=False)
    data = loaded(weather=saved(text)).dataset
    assert {name: value_at(data, name, "2023-05-15 12:00") for name in data.series} == (
        {"irradiance": 700, "direct_irradiance": 701, "temperature": 10, "wind_speed_10m": 6.2}
    )
    assert Site.of(data) == (36.1, -79.95, 5 * 3_600)


@pytest.mark.parametrize(
    ("head", "time", "site"),
    [
        ("Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\nIrradiance Time Offset (h): 0.25\n",
         "time(UTC)", (45, 8, -900)),
        ("SiteID,1,Site Timezone,-6,Data Timezone,0,Longitude,-101.9,Latitude,35.2\n", "time", (35.2, -101.9, 0)),
        ("# lat = -33.9\n# lon = 18.4\n", "time", (-33.9, 18.4, None)),
        ("", "time", (None, None, None)),
    ],
    ids=range(4),
)  # fmt: skip
def test_the_place_and_the_clock_above_a_table(head, time, site):
    frame = pd.DataFrame({"WS10m": 5.0, "G(h)": SUN, "T2m": 10.0}, TIMES.rename(time))
    assert Site.of(loaded(weather=saved(head + frame.to_csv())).dataset) == site
