"""The sites table, capacity factors, and what looks suspect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.fleets import fleet
from tests.messages import has, refused, said
from tests.reading.forms import advice_in, messages_of, saved
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError

BOTH = ["Alta", "Bodø"]
ACTUAL, FORECAST, _ = fleet(BOTH, days=30)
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
    ("text", "code", "values"),
    [
        (
            CLEAN.replace(",20,", ",n/a,"),
            "wrong-site-number",
            {"file": "sites.csv", "row": 3, "site": "Bodø", "cell": "n/a"},
        ),
        (CLEAN.replace(",20,", ",0,"), "wrong-site-number", {"row": 3, "key": "capacity_mw", "cell": "0"}),
        (CLEAN.replace("69.968", "169.968"), "wrong-site-number", {"row": 2, "key": "latitude"}),
        (CLEAN.replace("10.5", "10,5"), "long-row", {"row": 2, "fields": 6}),
        ("size,height\n5,80\n7,90\n", "no-column-of-sites", {}),
        (CLEAN + "alta,3,,,\n", "site-twice", {"row": 4, "site": "alta", "other_place": "sites.csv, row 2"}),
        (CLEAN + "Hitra,3,,,\n", "sites-without-series", {"absent": {"actual": ["Hitra"], "forecast": ["Hitra"]}}),
        ("site\n", "no-rows", {}),
    ],
)
def test_a_wrong_table_is_named(text, code, values):
    with refused(code, **values):
        load(text)


def test_the_table_selects_and_blank_capacity_is_the_highest_output():
    loaded = load("site,capacity_mw,latitude\nBODØ,,NA\n")
    assert loaded.dataset.sites.names == ["BODØ"]
    assert loaded.dataset.series["forecast"].values[0] == pytest.approx(FORECAST["Bodø"] / ACTUAL["Bodø"].max())
    assert has(loaded.notices, "series-left-out", key="actual", names=["Alta"])
    assert has(loaded.notices, "capacity-stand-in", sites=["BODØ"])


def test_values_beyond_capacity_are_kept_and_told_up_to_three_times():
    actual = ACTUAL.copy()
    actual.iloc[[0, 1], 1] = [26, -0.2]
    loaded = load(actual=actual)
    assert loaded.dataset.series["actual"].values[1, :2] == pytest.approx([1.3, -0.01])
    assert has(loaded.notices, "above-capacity", site="Bodø", times=pytest.approx(1.3))
    assert has(loaded.notices, "below-zero", site="Bodø")
    with refused("likely-in-another-unit", lines=[{"unit": {"actual": "kW"}}]):
        load(actual=1_000 * ACTUAL)


def test_sound_data_raises_no_suspicion():
    assert load().notices == []


def stopped(code, values, **keys):
    """The run stops with this message, and with the line that it offers goes on with a notice."""
    with refused("suspect-data") as error:
        load(**keys)
    assert has(messages_of(error.value), code, **values)
    assert has(load(**keys | advice_in(error.value)).notices, code, **values)


def changed(frame, rows, value):
    frame = frame.copy()
    frame.iloc[rows, 0] = value
    return frame


@pytest.mark.parametrize(
    ("keys", "code", "values"),
    [
        ({"forecast": FORECAST.shift(2, freq="h")}, "shifted-forecasts", {"sites": BOTH, "hours": -2}),
        ({"forecast": FORECAST.shift(-1, freq="h")}, "shifted-forecasts", {"sites": BOTH, "hours": 1}),
        ({"forecast": ACTUAL}, "perfect-forecast", {"sites": BOTH}),
        (
            {"actual": changed(ACTUAL, slice(100, 300), 4.2)},
            "stuck-output",
            {"hours": {"Alta": 200}, "since": {"Alta": "2024-01-05 04:00"}},
        ),
        ({"actual": changed(ACTUAL, slice(480), 0)}, "idle-at-first", {"until": {"Alta": "2024-01-21"}}),
        ({"actual": ACTUAL.assign(Alta=0)}, "never-produced", {"sites": ["Alta"]}),
        ({"actual": ACTUAL.assign(Alta=ACTUAL["Alta"].cumsum() / 400)}, "meter-readings", {"sites": ["Alta"]}),
        ({"sites": CLEAN.replace(",20,", ",9,")}, "often-above-capacity", {"key": "actual", "sites": ["Bodø"]}),
        ({"unit": "kW"}, "far-below-capacity", {"key": "actual", "share": pytest.approx(0.001, abs=5e-5)}),
        ({"actual": ACTUAL / [10.5, 20], "forecast": "persistence"}, "far-below-capacity", {"like_shares": True}),
    ],
    ids=range(10),
)
def test_data_that_would_make_the_answer_wrong_stops_until_it_is_checked(keys, code, values):
    stopped(code, values, **keys)


def test_one_site_of_many_shifted():
    actual, forecast, _ = fleet(list("ABCDEF"))
    forecast["C"] = np.roll(forecast["C"], 3)
    stopped("shifted-forecasts", {"sites": ["C"], "hours": -3}, sites=None, actual=actual, forecast=forecast)


def test_what_ordinary_fleets_have_does_not_stop():
    assert has(load(actual=changed(ACTUAL, slice(100, 130), 4.2)).notices, "stuck-output", hours={"Alta": 30})
    assert has(load(forecast=ACTUAL.shift(24, freq="h")).notices, "shifted-forecasts", hours=-24)
    polar_night = changed(ACTUAL, (ACTUAL.index.day < 20) | (abs(ACTUAL.index.hour - 12) > 2), 0)
    assert has(load(actual=polar_night, forecast="persistence").notices, "idle-at-first")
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
    with pytest.raises(InputError) as error:
        load(sites, **{key: saved(frame, "peak.csv")}, columns={"demand": list(frame)})
    cells = [one.values["cell"] for one in messages_of(error.value) if one.code == "lone-peak"]
    cells += [cell for one in error.value.faults for cell in one.values.get("cells", ())]
    assert cells[0] in [f'peak.csv, row {row + 2}, column "Alta"' for row in rows]


def test_a_lone_peak_in_a_long_table_and_the_word_that_keeps_it():
    long = changed(ACTUAL, 50, 99).melt(ignore_index=False, var_name="site").sort_index(kind="stable")
    stopped(
        "lone-peak",
        {
            "cell": 'table.csv, row 102, column "value"',
            "site": "Alta",
            "times": pytest.approx(99 / ACTUAL["Alta"].max()),
        },
        sites=None,
        actual=saved(long),
    )


def test_series_that_share_no_time():
    with refused("no-shared-time"):
        load(forecast=FORECAST.shift(400, freq="D"))


def test_forecasts_that_were_made_from_the_output_do_not_stop():
    day_before = 0.9 * ACTUAL.shift(24).bfill()
    assert has(load(forecast=day_before).notices, "shifted-forecasts", hours=-24)
    slow = ACTUAL.rolling(12, min_periods=1).mean()
    notices = load(actual=slow, forecast=1.05 * slow.rolling(6, min_periods=1).mean()).notices
    assert said(notices)["shifted-forecasts"]["hours"] < 0
    hours = np.arange(len(ACTUAL))[:, None]
    for phase in (-0.3, 0.3):
        actual, forecast = (0 * ACTUAL + 5 + 4 * np.sin(hours / 7 + [0, 1] + lead) for lead in (0, phase))
        assert has(load(actual=actual, forecast=forecast).notices, "shifted-forecasts", hours=2 * np.sign(phase))


def test_a_fleet_too_large_for_megawatts_is_in_kilowatts_and_one_huge_site_is_asked_about():
    actual, forecast, _ = fleet([f"Park {number}" for number in range(20)], days=10)
    found, clean = (load(sites=None, actual=size * actual, forecast=size * forecast) for size in (1_000, 1))
    assert found.dataset.sites.capacity_mw == pytest.approx(clean.dataset.sites.capacity_mw)
    assert found.dataset.series["forecast"].values == pytest.approx(clean.dataset.series["forecast"].values)
    with refused("huge-site", lines=[{"unit": "kW"}, {"unit": "MW"}]):
        load(sites=None, actual=10_000 * ACTUAL, forecast="persistence")
