"""The sites table, capacity factors, and what looks suspect."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.fleets import fleet
from tests.reading.forms import advice_in, saved
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError

ACTUAL, FORECAST, _ = fleet(["Alta", "Bodø"], days=30)
CLEAN = "site,capacity_mw,latitude,longitude,county\nAlta,10.5,69.968,23.271,Finnmark\nBodø,20,67.280,14.405,Nordland\n"


def load(sites=CLEAN, actual=ACTUAL, forecast=FORECAST, encoding="utf-8", **keys):
    if isinstance(sites, str):
        Path("sites.csv").write_bytes(sites.encode(encoding))
        sites = "sites.csv"
    return load_data(
        DataSpec(actual=actual, forecast=forecast, **({} if sites is None else {"sites": sites}), **keys), Path()
    )


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";"),
        "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
        CLEAN.replace(",", ", "),
        "Our parks\nAs of,2025\n\n" + CLEAN + "\n,,,,\nTotal,30.5,,,\n",
        CLEAN.replace("site,capacity_mw,latitude,longitude,county", "Name,Capacity (MW),Lat,Lon, County "),
        CLEAN.replace("county\n", "county\n,MW,deg,deg,\n"),
        CLEAN.replace("_mw", "_kw").replace("10.5", "10500").replace(",20,", ",20000,"),
        "".join(f"{number},{line}" for number, line in zip(["", 0, 1], CLEAN.splitlines(True), strict=True)),
        CLEAN + CLEAN.splitlines()[1],
        CLEAN + "Source: our register\n",
        CLEAN.replace("_mw", "")
        .replace("county\n", "county\n,kW,,,\n")
        .replace("10.5", "10500")
        .replace(",20,", ",2e4,"),
    ],
    ids=range(12),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_untidy_tables_are_the_same_data(text, encoding):
    assert load(text, encoding=encoding).dataset.digest == load().dataset.digest


def test_other_formats_are_the_same_data():
    expected = load().dataset.digest
    table = pd.read_csv("sites.csv")
    table.to_parquet("sites.parquet")
    with pd.ExcelWriter("book.xlsx") as book:
        ACTUAL.to_excel(book, sheet_name="Output")
        table.to_excel(book, sheet_name="List", index=False)
    for sites in (table, table.set_index("site"), table.set_index("site").rename_axis(None), Path("sites.parquet")):
        assert load(sites).dataset.digest == expected
    assert load(Path("book.xlsx"), actual="book.xlsx").dataset.digest == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",20,", ",n/a,"), 'sites.csv, row 3: capacity_mw is "n/a" for Bodø. Give a number'),
        (CLEAN.replace(",20,", ",0,"), 'row 3: capacity_mw is "0"'),
        (CLEAN.replace("69.968", "169.968"), "row 2: latitude"),
        (CLEAN.replace("10.5", "10,5"), "row 2: the row has 6 fields"),
        ("size,height\n5,80\n7,90\n", 'no column "site"'),
        (CLEAN + "alta,3,,,\n", "row 4: alta also stands in sites.csv, row 2"),
        (CLEAN + "Hitra,3,,,\n", "no series for Hitra"),
        ("site\n", "no rows"),
    ],
)
def test_a_wrong_table_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_table_selects_and_blank_capacity_is_the_highest_output():
    loaded = load("site,capacity_mw,latitude\nBODØ,,NA\n")
    assert loaded.dataset.sites.names == ["BODØ"]
    assert loaded.dataset.series["forecast"].values[0] == pytest.approx(FORECAST["Bodø"] / ACTUAL["Bodø"].max())
    assert "actual: left out 1 series, as not among the sites: Alta." in loaded.notices
    assert any("No capacity_mw is given for BODØ" in notice for notice in loaded.notices)


def test_values_beyond_capacity_are_kept_and_told_up_to_three_times():
    actual = ACTUAL.copy()
    actual.iloc[[0, 1], 1] = [26, -0.2]
    loaded = load(actual=actual)
    assert loaded.dataset.series["actual"].values[1, :2] == pytest.approx([1.3, -0.01])
    assert ["1.30 times at Bodø" in loaded.notices[0], "below zero" in loaded.notices[1]] == [True, True]
    with pytest.raises(InputError, match=r'times its capacity.*unit = \{ actual = "kW" \}'):
        load(actual=1_000 * ACTUAL)


def test_sound_data_raises_no_suspicion():
    assert load().notices == []


def stopped(message, **keys):
    """The run stops with this message, and with the line that it offers goes on with a notice."""
    with pytest.raises(InputError, match=message) as error:
        load(**keys)
    assert re.search(f"Suspect: .*{message}", " ".join(load(**keys | advice_in(str(error.value))).notices))


def changed(frame, rows, value):
    frame = frame.copy()
    frame.iloc[rows, 0] = value
    return frame


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast": FORECAST.shift(2, freq="h")}, "the forecasts fit much better when shifted 2 hours earlier"),
        ({"forecast": FORECAST.shift(-1, freq="h")}, "the forecasts fit much better when shifted 1 hour later"),
        ({"forecast": ACTUAL}, "the forecast is the output itself at Alta and Bodø"),
        (
            {"actual": changed(ACTUAL, slice(100, 300), 4.2)},
            r"stuck at one value at Alta \(200 h from 2024-01-05 04:00",
        ),
        ({"actual": changed(ACTUAL, slice(480), 0)}, r"not yet built: Alta \(until 2024-01-21"),
        ({"actual": ACTUAL.assign(Alta=0)}, "Alta never produced"),
        ({"actual": ACTUAL.assign(Alta=ACTUAL["Alta"].cumsum() / 400)}, "output seldom falls at Alta"),
        ({"sites": CLEAN.replace(",20,", ",9,")}, "actual is often over 1.5 times capacity at Bodø"),
        ({"unit": "kW"}, "actual passes 0.10% of capacity at no site"),
        ({"actual": ACTUAL / [10.5, 20], "forecast": "persistence"}, 'have the unit "pu"'),
    ],
    ids=range(10),
)
def test_data_that_would_make_the_answer_wrong_stops_until_it_is_checked(keys, message):
    stopped(message, **keys)


def test_one_site_of_many_shifted():
    actual, forecast, _ = fleet(list("ABCDEF"))
    forecast["C"] = np.roll(forecast["C"], 3)
    stopped(
        "the forecasts of C fit much better when shifted 3 hours earlier", sites=None, actual=actual, forecast=forecast
    )


def test_what_ordinary_fleets_have_does_not_stop():
    assert "stuck at one value at Alta (30 h" in load(actual=changed(ACTUAL, slice(100, 130), 4.2)).notices[-1]
    assert "shifted 24 hours earlier" in load(forecast=ACTUAL.shift(24, freq="h")).notices[-1]
    polar_night = changed(ACTUAL, (ACTUAL.index.day < 20) | (abs(ACTUAL.index.hour - 12) > 2), 0)
    assert "not yet built" in load(actual=polar_night, forecast="persistence").notices[-1]
    calm_but_for_one_hour = changed(ACTUAL / 10, 50, 10)
    assert load(actual=calm_but_for_one_hour, forecast="persistence").notices == []


@pytest.mark.parametrize("rows", [[50], [50, 51, 400]])
@pytest.mark.parametrize(
    ("key", "sites", "value"),
    [("actual", None, 9999), ("actual", CLEAN, 9999), ("actual", CLEAN, 25), ("forecast", None, 9999),
     ("forecast", CLEAN, 25), ("demand", CLEAN, 9999)],
    ids=range(6),
)  # fmt: skip
def test_a_lone_peak_is_refused_by_its_cell(key, sites, value, rows):
    frame = changed(FORECAST if key == "forecast" else ACTUAL, rows, value)
    with pytest.raises(InputError, match=r'peak.csv, row (52|53|402), column "Alta"'):
        load(sites, **{key: saved(frame, "peak.csv")}, columns={"demand": list(frame)})


def test_a_lone_peak_in_a_long_table_and_the_word_that_keeps_it():
    long = changed(ACTUAL, 50, 99).melt(ignore_index=False, var_name="site").sort_index(kind="stable")
    stopped(
        'table.csv, row 102, column "value" is 1[\\d.]+ times as high as the rest of Alta',
        sites=None,
        actual=saved(long),
    )


def test_series_that_share_no_time():
    with pytest.raises(InputError, match="share no time"):
        load(forecast=FORECAST.shift(400, freq="D"))


def test_forecasts_that_were_made_from_the_output_do_not_stop():
    day_before = 0.9 * ACTUAL.shift(24).bfill()
    assert "shifted 24 hours earlier" in load(forecast=day_before).notices[-1]
    slow = ACTUAL.rolling(12, min_periods=1).mean()
    assert "hours earlier" in load(actual=slow, forecast=1.05 * slow.rolling(6, min_periods=1).mean()).notices[-1]
    hours = np.arange(len(ACTUAL))[:, None]
    for phase in (-0.3, 0.3):
        actual, forecast = (0 * ACTUAL + 5 + 4 * np.sin(hours / 7 + [0, 1] + lead) for lead in (0, phase))
        assert "shifted 2 hours" in load(actual=actual, forecast=forecast).notices[-1]


def test_a_fleet_too_large_for_megawatts_is_in_kilowatts_and_one_huge_site_is_asked_about():
    actual, forecast, _ = fleet([f"Park {number}" for number in range(20)], days=10)
    found, clean = (load(sites=None, actual=size * actual, forecast=size * forecast) for size in (1_000, 1))
    assert found.dataset.sites.capacity_mw == pytest.approx(clean.dataset.sites.capacity_mw)
    assert found.dataset.series["forecast"].values == pytest.approx(clean.dataset.series["forecast"].values)
    with pytest.raises(InputError, match='If it is in kW, set unit = "kW"'):
        load(sites=None, actual=10_000 * ACTUAL, forecast="persistence")
