"""Without the user's word, what may be no site stops the run, and an ordinary fleet never does."""

import numpy as np
import pandas as pd
import pytest

from tests.fleets import fleet
from tests.messages import refused
from tests.reading.forms import lines_of, loaded, saved, table
from windpool.reading.behaviour import STEADY
from windpool.reading.rts_gmlc import read_fleet

WIND = fleet(days=30)[0]
ALTA, TOTAL = WIND["Alta"], WIND.sum(axis=1)
NOISE = np.random.default_rng(1).uniform(0.5, 1.5, (2, len(WIND)))


def sites_of(**keys):
    return set(loaded(**keys).dataset.sites.names)


def assert_both_readings(actual, sites, suspected):
    with refused("suspected-sites") as error:
        loaded(actual=actual)
    assert set(error.value.faults[0].values["reasons"]) == set(suspected)
    leave, keep = lines_of(error.value.faults)
    assert sites_of(actual=actual, **leave) == set(sites)
    assert sites_of(actual=actual, **keep) == {*sites, *suspected}


SUSPECTED = {
    "total less losses": {"X": 0.98 * TOTAL},
    "total less varying losses": {"X": TOTAL * (1 - 0.04 * NOISE[0])},
    "total with blank rows": {"X": (0.98 * TOTAL)[:100]},
    "total of three": {"X": 0.97 * (TOTAL - WIND["Hitra"])},
    "total and subtotal": {"X": 0.97 * (TOTAL - ALTA), "Y": 0.98 * TOTAL},
    "band of a fixed width": {"X": (ALTA - 1).clip(0), "Y": (ALTA + 1).clip(0, 10)},
    "band in proportion": {"X": 0.8 * ALTA, "Y": 1.2 * ALTA},
    "band of a varying width": {"X": ALTA * (1 - 0.2 * NOISE[0]), "Y": ALTA * (1 + 0.2 * NOISE[1])},
    "one edge, by its name": {"Alta P90": 1.3 * ALTA},
    "demand": {"X": 500 + 100 * NOISE[0]},
    "flow": {"X": 30 * NOISE[0] - 25},
    "meter": {"X": ALTA.cumsum()},
    "meter that is reset each day": {"X": ALTA.groupby(ALTA.index.date).cumsum()},
    "constant": {"X": 0.5},
}


@pytest.mark.parametrize("case", SUSPECTED)
def test_what_is_suspected_stops_with_a_line_for_each_reading(case):
    frame = WIND.assign(**SUSPECTED[case])
    assert_both_readings(saved(frame), WIND, SUSPECTED[case])
    assert_both_readings(frame.melt(ignore_index=False, var_name="site"), WIND, SUSPECTED[case])


def test_the_users_word_settles_it():
    frame = WIND.assign(X=0.98 * TOTAL)
    for name in frame:
        saved(frame[name].rename("value"), f"out/{name}.csv")
    assert sites_of(actual="out/{site}.csv") == set(frame)
    assert sites_of(actual=frame, sites=pd.DataFrame({"site": list(frame)})) == set(frame)
    assert sites_of(actual=frame.add_suffix("_mw"), columns="{site}_mw") == set(frame)
    with refused("suspected-sites"):
        loaded(actual=frame, price=ALTA.rename("Spot"), columns="Spot")


def test_an_exact_total_is_left_out_though_most_rows_are_blank():
    frame = WIND.assign(X=TOTAL)[:96]
    frame.iloc[24:] = np.nan
    assert sites_of(actual=frame.assign(Y=300)) == set(WIND)
    assert sites_of(actual=WIND.assign(X=TOTAL, Alta=ALTA.mask(ALTA.index.day == 3))) == set(WIND)


@pytest.mark.parametrize(
    ("sites", "others"),
    [
        (["太陽光", "風力"], ["火力", "水力"]),
        (["Solkraft", "Vindkraft"], ["Vannkraft"]),
        (["Eólica", "Solar fotovoltaica"], ["Hidráulica", "Carbón"]),
        (["Solar PV", "Wind onshore"], ["Laufwasser"]),
        (["Photovoltaic", "Wind"], ["Hydro", "Thermal"]),
        (["Alta wind", "Hitra"], ["Lista gas"]),
        (["Power"], ["Luftdruck", "Böen"]),
    ],
)
def test_names_tell_what_values_cannot(sites, others):
    assert_both_readings(table(names=[*sites, *others]), sites, others)


def test_demand_under_codes_in_a_short_file():
    system = table(names=["NL", "GROSS_NL", "LINK_FLOW", "LOCAL_WIND_GENERATION", "LOCAL_SOLAR_GENERATION"])
    assert_both_readings(system, system.columns[3:], system.columns[:2])


def test_weather_with_its_words_run_together():
    names = ["relativehumidity_2m", "dewpoint_2m", "windspeed_100m", "winddirection_100m", "windgusts_10m", "Power"]
    assert sites_of(actual=table(names=names)) == {"Power"}


@pytest.mark.parametrize(
    "names",
    [
        ["north-dso", "offshore", "solar", "south"],
        ["Coal Creek", "Wind"],
        ["Hitra", "Smøla Wind Farm", "Lista Solar Park"],
        ["Wind1", "Solar1", "Augusta"],
        ["High Plains", "Low Moor", "P10", "P11"],
        ["Snake River", "Lower Snake River", "Upper Snake River"],
    ],
)
def test_ordinary_names_are_sites(names):
    assert sites_of(actual=table(names=names)) == set(names)


def test_sizes_of_one_profile_are_sites():
    frame = pd.DataFrame({f"S{size}": size * ALTA for size in range(1, 7)})
    assert sites_of(actual=frame) == set(frame)


def test_an_ordinary_fleet_is_read_whole_and_so_are_parts_of_it():
    sites, series = read_fleet(("wind", "pv"), None)
    hourly = series["actual"].values[:, :: 3_600 // series["actual"].step].T * sites.capacity_mw
    frame = pd.DataFrame(hourly, pd.date_range("2020", periods=len(hourly), freq="h", name="time"), sites.names)
    random = np.random.default_rng(0)
    assert sites_of(actual=frame) == set(frame)
    for days in (2, 7, 30, 90):
        for count in (3, 4, 8, 29):
            part = frame[24 * random.integers(270) :][: 24 * days].sample(count, axis=1, random_state=random)
            assert sites_of(actual=part) == set(part)


def test_weather_beside_named_sites_is_left_out():
    assert sites_of(actual=table(names=["Alta", "Hitra", "globalstrahlung", "airtemp", "rainfall"])) == {
        "Alta",
        "Hitra",
    }


@pytest.mark.parametrize(("days", "is_read"), [(35, True), (90, True), (250, False)])
def test_a_fleet_that_is_never_calm_is_doubted_only_over_most_of_a_year(days, is_read):
    times = pd.date_range("2024", periods=24 * days, freq="h", name="time")
    frame = pd.DataFrame(np.random.default_rng(days).uniform(30, 50, (len(times), 2)), times, ["A", "B"])
    if is_read:
        assert sites_of(actual=frame) == {"A", "B"}
    else:
        with refused("only-suspected-sites", reasons=dict.fromkeys("AB", STEADY)):
            loaded(actual=frame)
