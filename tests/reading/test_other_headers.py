"""Sites tables and weather files under the headers that their publishers give them."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import advised, lines_of, loaded, messages_of, saved, table

FRAME = table(names=("Alta", "Bodø")) / 100
ROWS = "Alta,30,69.9,-23.3\nBodø,45,67.3,-14.4\n"
HOUR = pd.Timedelta("1h")


def with_sites(text, **keys):
    return loaded(actual=FRAME, sites=saved(text, "sites.csv"), **keys)


def clean():
    return with_sites(f"site,capacity_mw,latitude,longitude\n{ROWS}").dataset.digest


@pytest.mark.parametrize(
    "text",
    [
        f"Facility.Name,Capacity,lati,longi\n{ROWS}",
        f"Register of 2024\n\nStation Name,Nameplate Capacity (MW),Latitude (deg),Longitude (deg)\n{ROWS}",
        f"Kraftverk,PMax MW,ylat,xlong\n{ROWS}",
        "Anlage;Nettonennleistung [kW];Breitengrad;Längengrad\nAlta;30000;69,9;-23,3\nBodø;45000;67,3;-14,4\n",
        "Name,Installed Capacity (MWelec),Lat,Lon\n" + ROWS,
        "Project,Rated power,Lat,Long\nAlta,30 MW,69.9° N,23.3° W\nBodø,45 MW,67.3° N,14.4° W\n",
    ],
    ids=range(6),
)
def test_usual_spellings(text):
    assert with_sites(text).dataset.digest == clean()


def test_the_sites_column_is_the_one_that_holds_the_series_names():
    sites = with_sites("name,code,MW\nFirst park,Bodø,45\nSecond park,Alta,30\n").dataset.sites
    assert sites.labels == {"site": ["Alta", "Bodø"], "name": ["Second park", "First park"]}
    assert sites.capacity_mw.tolist() == [30, 45]


@pytest.mark.parametrize("text", ["Alta\nBodø\n", "Alta,wind farm,30\nBodø,wind farm,45\n"])
def test_a_list_without_a_header_does_not_lose_its_first_site(text):
    with refused("no-column-of-sites"):
        with_sites(text)


def test_rename_settles_the_rest_and_keeps_the_unit():
    text = "site,Størrelse (kW),N,E\n" + ROWS.replace(",30,", ",30000,").replace(",45,", ",45000,")
    rename = {"Størrelse": "capacity_mw", "N": "latitude", "E": "longitude"}
    assert with_sites(text, rename=rename).dataset.digest == clean()


def test_a_doubtful_capacity_stops_the_run():
    saved("site,AC capacity,DC capacity\nAlta,30,36\nBodø,45,50\n", "sites.csv")
    assert advised(actual=FRAME, sites="sites.csv").dataset.sites.capacity_mw.tolist() == [30, 45]
    with refused("suspect-data") as error:
        with_sites("site,capacity\nAlta,30000\nBodø,45000\n")
    assert has(messages_of(error.value), "far-below-capacity", like_shares=False)


def test_two_unused_columns_of_one_name():
    sites = with_sites("site,Status,Status\nAlta,built,a\nBodø,planned,b\n").dataset.sites
    assert sites.labels["status"] == ["built", "planned"]


@pytest.mark.parametrize("status", ["planned", "built"])
def test_a_register_of_more_sites_than_there_are_series(status):
    saved(f"name,status\nAlta,built\nBodø,built\nHitra,{status}\n", "sites.csv")
    assert advised(actual=FRAME, sites="sites.csv").dataset.sites.names == ["Alta", "Bodø"]


def weather(times=FRAME.index):
    values = np.random.default_rng(0).uniform([0, 0, -5], [20, 900, 25], (len(times), 3)).round(2)
    return pd.DataFrame(values, times, ["wind speed 10m", "GHI", "temperature"])


def assert_weather(data, expected, shift=0):
    series = data.dataset.series
    assert list(series) == ["irradiance", "temperature", "wind_speed_10m"]
    for name, column in zip(series, (1, 2, 0), strict=True):
        assert series[name].start == (expected.index[0] + shift * HOUR).timestamp()
        assert series[name].values[0] == pytest.approx(expected.iloc[:, column].to_numpy())


@pytest.mark.parametrize(
    ("names", "others"),
    [
        (["WS10m", "G(h)", "T2m"], ["Gb(i)", "Gd(i)", "IR(h)", "WD10m"]),
        (["WS10M", "ALLSKY_SFC_SW_DWN", "T2M"], ["CLRSKY_SFC_SW_DWN", "T2MDEW"]),
        (["wind_speed_10m (m/s)", "shortwave_radiation_instant (W/m²)", "temperature_2m (°C)"],
         ["apparent_temperature (°C)", "global_tilted_irradiance (W/m²)", "terrestrial_radiation (W/m²)"]),
        (["Speed 10m, 10 min mean", "solarradiation", "Temp avg"], ["Speed 10m max", "Speed 10m min", "Temp Max"]),
        (["Wspd 10m (m/s)", "GHI (W/m^2)", "Dry-bulb (C)"], ["GHI source", "GHI uncert (%)", "Dew-point (C)"]),
        (["Windgeschwindigkeit 10 m", "Globalstrahlung", "Lufttemperatur"], ["Windrichtung"]),
    ],
    ids=range(6),
)  # fmt: skip
def test_usual_spellings_of_weather(names, others):
    frame = pd.DataFrame(1.0, FRAME.index, others).join(weather().set_axis(names, axis=1))
    assert_weather(loaded(weather=saved(frame)), weather())


def test_units_of_weather_under_the_header_and_in_a_legend():
    header, *rows = (weather() * [3.6, 0.0036, 1]).to_csv().splitlines()
    text = "\n".join([header, ",km/h,,°C", *rows, "", "GHI: global irradiation (MJ/m2)"])
    assert_weather(loaded(weather=saved(text)), weather())


def test_unknown_headers_are_offered_for_renaming_but_a_tilted_plane_is_not():
    assert_weather(advised(weather=saved(weather().rename(columns={"GHI": "Sol"}))), weather())
    with refused("weather-lacking", quantities=["irradiance"]) as error:
        loaded(weather=saved(weather().rename(columns={"GHI": "G(i)"})))
    assert lines_of(error.value.faults) == []


def test_weather_of_several_stations():
    both = pd.concat([weather().assign(Station="A"), (weather() / 2).assign(Station="B")])
    assert_weather(advised(weather=saved(both)), weather())


def test_weather_files_in_different_zones_meet_on_the_sites_clock():
    wind = weather()[["wind speed 10m"]].shift(freq=6 * HOUR).to_csv()
    files = [saved(f"SiteID,1,Site Timezone,-6,Data Timezone,0\n{wind}", "wind.csv"), saved(weather().iloc[:, 1:])]
    assert_weather(loaded(weather=files), weather())
    assert_weather(loaded(weather=files, timezone="America/Chicago"), weather(), shift=6)
    priced = loaded(weather=files, price=FRAME["Alta"].tz_localize("UTC")).dataset.series
    assert priced["irradiance"].start == priced["wind_speed_10m"].start == priced["price"].start + 6 * 3_600


def test_a_year_in_utc_gives_the_same_as_that_year_in_local_time():
    year = weather(pd.date_range("2023-01-01", periods=8_760, freq="h", name="time"))
    wind = year[["wind speed 10m"]].apply(np.roll, shift=6).to_csv()
    files = [saved(f"Site Timezone,-6,Data Timezone,0\n{wind}", "wind.csv"), saved(year.iloc[:, 1:])]
    assert_weather(loaded(weather=files), year)


def test_a_typical_year_of_months_from_different_years():
    year = weather(pd.date_range("2001-01-01", periods=8_760, freq="h"))
    stamps = (2005 + year.index.month * 5 % 7).astype(str) + year.index.strftime("%m%d:%H%M")
    assert_weather(loaded(weather=saved(year.set_axis(stamps.rename("time(UTC)")))), year)


def test_a_lone_component_of_the_wind_is_not_offered_as_its_speed():
    frame = weather().rename(columns={"wind speed 10m": "u100"}).assign(v10=2.5, latitude=52.5)
    with refused("weather-lacking", quantities=["wind_speed"]):
        loaded(weather=frame)


def test_a_mild_climate_in_fahrenheit_is_not_taken_for_a_hot_one():
    frame = weather().assign(temperature=lambda rows: 10 + rows["temperature"] / 5)
    fahrenheit = frame.assign(temperature=frame["temperature"] * 1.8 + 32)
    with refused("weather-out-of-range", quantity="temperature"):
        loaded(weather=fahrenheit)
    assert_weather(loaded(weather=fahrenheit, rename={"temperature": "temperature (°F)"}), frame)
