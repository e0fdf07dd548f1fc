"""Output from weather: PV against pvlib's own chain, and wind at the hub."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.messages import has
from tests.studies.hybrid.test_own_plant import faults, measured_weather
from tests.studies.solving import completed
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.studies.hybrid.resource import Resource
from windpool_shared.weather.power import pv_factor

HEADERS = {"ghi": "GHI", "dni": "DNI", "dhi": "DHI", "temp_air": "temperature", "wind_speed": "wind speed 10m"}
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
CAPE_TOWN = {"latitude": -33.9, "longitude": 18.4}


@pytest.fixture(scope="module")
def year():
    """A made-up year at Cape Town, stamped in the middle of its hours."""
    times = pd.date_range("2023-01-01 00:30", periods=8_760, freq="h", tz="Etc/GMT-2", name="time")
    random, sun = np.random.default_rng(0), pvlib.solarposition.get_solarposition(times, **CAPE_TOWN)
    upright, clearness = np.cos(np.radians(sun["apparent_zenith"])).clip(lower=0), random.uniform(0, 1, 365).repeat(24)
    frame = pd.DataFrame({"dni": 950 * clearness * upright**0.3, "dhi": (300 - 200 * clearness) * upright})
    frame["ghi"] = frame["dni"] * upright + frame["dhi"]
    return frame.assign(temp_air=12 + 18 * upright, wind_speed=random.uniform(0, 8, 8_760))


def read(year, columns=tuple(HEADERS), zoned=True, **place):
    frame = year[list(columns)].rename(columns=HEADERS).shift(freq="-30min").assign(**place)
    return load_data(DataSpec(weather=frame if zoned else frame.tz_localize(None)), Path(), ordered=True).dataset


def factors(data, **given):
    return Resource(completed("hybrid", data, forecaster="persistence", **given), data).runs.factors


def model_chain(year, tilt, azimuth):
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1 / 0.96},
        temperature_model_parameters=pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, pvlib.location.Location(**CAPE_TOWN))
    return chain.run_model(year).results.ac.fillna(0)


@pytest.mark.parametrize(
    ("reading", "given", "plane"),
    [
        (CAPE_TOWN, {}, (34, 0)),
        ({"zoned": False}, CAPE_TOWN | {"pv_tilt": 20, "pv_azimuth": 270}, (20, 270)),
        (CAPE_TOWN | {"columns": ("ghi", "dhi", "temp_air", "wind_speed")}, {}, (34, 0)),
    ],
    ids=["the file's place", "a stated place and stamps without a zone", "no DNI"],
)
def test_pv_is_that_of_pvlibs_chain_in_each_month(year, reading, given, plane):
    ours, theirs = pd.Series(factors(read(year, **reading), **given)[0, :, 1], year.index), model_chain(year, *plane)
    months = year.index.month
    assert ours.groupby(months).mean().to_numpy() == pytest.approx(theirs.groupby(months).mean(), rel=0.02)


def test_ghi_alone_is_split_by_erbs(year):
    zenith = pvlib.solarposition.get_solarposition(year.index, **CAPE_TOWN)["apparent_zenith"]
    split = year.assign(**pvlib.irradiance.erbs(year["ghi"], zenith, year.index)[["dni", "dhi"]])
    ours = factors(read(year, ("ghi", "temp_air", "wind_speed"), **CAPE_TOWN))[0, :, 1]
    assert ours == pytest.approx(model_chain(split, 34, 0).to_numpy(), abs=0.005)


def test_sampled_years_keep_the_tilted_modules_output(year):
    data = read(year, **CAPE_TOWN)
    sampled = factors(data, weather_samples=4)[..., 1].reshape(3, -1).mean(axis=1) @ [0.25, 0.25, 0.5]
    assert sampled == pytest.approx(factors(data)[..., 1].mean(), rel=0.04)


def test_without_a_place_pv_lies_flat_and_loses_to_heat():
    """By hand, at 800 W/m², 20 °C and a wind of 2 m/s at 80 m. The inverter keeps 96.3% at this load."""
    cell_c = 20 + 800 * np.exp(-3.56 - 0.075 * 2 * (10 / 80) ** (1 / 7)) + 3 * 0.8
    expected = 0.8 * (1 - 0.004 * (cell_c - 25)) * 0.86 * 0.9625
    assert factors(measured_weather())[0, 0, 1] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("given", [{"pv_model": "paper"}, {"pv_noct_c": 43}])
def test_the_papers_module_stays_for_whoever_states_it(year, given):
    expected = pv_factor(year["ghi"].to_numpy(), year["temp_air"].to_numpy())
    assert factors(read(year, **CAPE_TOWN), **given)[0, :, 1] == pytest.approx(expected)


def weather_of(header):
    times = pd.date_range("2023-01-01", periods=24, freq="h", name="time")
    frame = pd.DataFrame({header: 5.0, "GHI": 0.0, "temperature": 10.0}, times)
    return load_data(DataSpec(weather=frame), Path()).dataset


@pytest.mark.parametrize(
    ("header", "given", "speed"),
    [
        ("wind speed 10m", {}, 5 * 8 ** (1 / 7)),
        ("wind speed 10m", {"hub_height": 100, "wind_shear": 0.2}, 5 * 10**0.2),
        ("wind speed 10m", {"wind_shear": 0}, 5),
        ("wind speed", {"wind_height": 10}, 5 * 8 ** (1 / 7)),
        ("wind speed", {"wind_height": 80}, 5),
    ],
)
def test_wind_is_scaled_to_the_hub(header, given, speed):
    assert factors(weather_of(header), **given)[0, :, 0] == pytest.approx((speed - 3) / 10)


@pytest.mark.parametrize(
    ("header", "given", "code", "values"),
    [
        ("wind speed", {}, "wind-height-unknown", {"line": "wind_height = 10"}),
        ("wind speed 10m", {"wind_height": 80}, "wind-height-stated", {"heights": [10]}),
        ("wind speed 10m", {"pv_tilt": 30}, "place-unknown", {"keys": ["latitude", "longitude"]}),
        ("wind speed 10m", {"latitude": 30}, "place-unknown", {"keys": ["longitude"]}),
        ("wind speed 10m", {"pv_tilt": 30, "pv_noct_c": 45}, "pvwatts-with-module", {"keys": ["pv_tilt"]}),
        ("wind speed 10m", {"pv_model": "pvwatts", "pv_noct_c": 45}, "module-with-pvwatts", {"key": "pv_noct_c"}),
    ],
)
def test_what_the_weather_does_not_tell_is_asked_for(header, given, code, values):
    assert has(faults(weather_of(header), **given), code, **values)


def test_a_longitude_of_the_wrong_sign_is_refused(year):
    found = faults(read(year), latitude=-33.9, longitude=-18.4)
    assert has(found, "noon-off-longitude", hours_early=pytest.approx(2 * 18.4 / 15, abs=0.05))
