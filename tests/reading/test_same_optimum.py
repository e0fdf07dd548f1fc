"""Each untidy form gives the optimum of the clean file."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.fleets import fleet
from tests.messages import has
from tests.reading.forms import CLUTTER, MISSING, NUMBERS, STAMPS, Form
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_worker.solvers import Engines, Solver
from windpool_worker.studies import portfolio

NAMES = ("Ålvik", "Høg-Jæren", "Smøla")


def frames(start="2024-01-29", days=8):
    actual, forecast, sites = fleet(NAMES, days=days, start=start)
    return (100 * actual).round(4), (100 * forecast).round(4), sites.assign(capacity_mw=100 * sites["capacity_mw"])


ACTUAL, FORECAST, SITES = frames()


def optimum(actual=ACTUAL, forecast=FORECAST, sites=SITES, **keys):
    dataset = load_data(DataSpec(actual=actual, forecast=forecast, sites=sites, **keys), Path()).dataset
    parameters = STUDY.complete(PortfolioParameters(gamma=0.5), dataset)
    answer = portfolio.solve(parameters, portfolio.prepare(parameters, dataset), Solver(Engines(), "highs", 60))
    assert answer.status == "optimal"
    metrics = {name: value for name, value in answer.metrics.items() if value is not None}
    return {**metrics, **{row["site"]: row["weight"] for row in answer.details["portfolio_weights"]}}


def clean(actual=ACTUAL, forecast=FORECAST, **keys):
    actual.to_csv("clean-actual.csv")
    forecast.to_csv("clean-forecast.csv")
    return pytest.approx(optimum("clean-actual.csv", "clean-forecast.csv", **keys), rel=1e-9)


FORMS = [
    *(Form(encoding=encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
    *(Form(newline=newline) for newline in ("\r", "\r\n")),
    *(Form(packing=packing) for packing in ("gzip", "zip")),
    *(Form(numbers=numbers) for numbers in NUMBERS),
    *(Form(clutter=(clutter,)) for clutter in CLUTTER),
    *(Form(stamps=stamps) for stamps in STAMPS),
]


@pytest.mark.parametrize(
    "form", FORMS, ids=lambda form: "-".join(repr(v) for k, v in vars(form).items() if v != vars(Form())[k])
)
def test_forms(form):
    assert optimum(form.write(ACTUAL)) == clean()


def test_a_shifted_file_would_show():
    assert optimum(ACTUAL.shift(freq="2h"), checked={"shifted": "all"}) != clean()


def test_decomposed_names():
    assert optimum(Form().write(ACTUAL.rename(columns=lambda name: unicodedata.normalize("NFD", name)))) == clean()


@pytest.mark.parametrize("missing", MISSING)
def test_missing_values(missing):
    holed = ACTUAL.copy()
    holed.iloc[[3, 100], 1] = np.nan
    assert optimum(Form(missing=missing).write(holed)) == clean(holed.dropna())


def test_output_with_an_offset_and_forecasts_in_utc():
    assert optimum(Form("offset").write(ACTUAL, "a.csv"), Form("utc").write(FORECAST, "f.csv")) == clean()


@pytest.mark.parametrize("start", ["2025-03-27", "2025-10-23"])
def test_local_time_across_a_change_of_clocks(start):
    actual, forecast = (frame.tz_localize("UTC") for frame in frames(start)[:2])
    actual.tz_convert("Europe/Brussels").tz_localize(None).to_csv("local.csv")
    zone = {"timezone": "Europe/Brussels"}
    assert optimum("local.csv", forecast, **zone) == clean(actual, forecast, **zone)


def test_29_february_in_one_file_only():
    actual, forecast, _ = frames("2024-02-20", days=20)
    without = [frame.drop(frame.loc["2024-02-29"].index) for frame in (actual, forecast)]
    assert optimum(Form().write(actual, "a.csv"), Form().write(without[1], "f.csv")) == clean(*without)
    loaded = load_data(DataSpec(actual="a.csv", forecast="f.csv", sites=SITES), Path())
    [notice] = STUDY.check([STUDY.complete(PortfolioParameters(), loaded.dataset)], loaded.dataset, "auto")
    lacking = {("forecast", None): 24}
    assert has([notice], "steps-dropped", dropped=24, steps=480, first="2024-02-29 00:00", lacking=lacking)


def test_quarter_hours_of_kwh_against_hours_of_mw():
    times = pd.date_range(ACTUAL.index[0], periods=4 * len(ACTUAL), freq="15min")
    quarters = 250 * ACTUAL.reindex(times, method="ffill").mul(np.resize([0.5, 1.5, 1.1, 0.9], len(times)), axis=0)
    quarters.to_csv("kwh.csv")
    assert optimum("kwh.csv", unit={"actual": "kWh"}) == clean()
    quarters.add_suffix(" (kWh)").to_csv("kwh.csv")
    assert optimum("kwh.csv") == clean()


def test_other_formats_and_layouts():
    ACTUAL.to_parquet("a.parquet")
    ACTUAL.to_excel("a.xlsx")
    ACTUAL[:50].to_csv("one.csv")
    ACTUAL[40:].to_parquet("two.parquet")
    for name in NAMES:
        Path("sites", name).mkdir(parents=True)
        ACTUAL[name].rename("value").to_csv(f"sites/{name}/{name}RT.csv")
        ACTUAL[[name]].to_parquet(f"sites/{name.lower()}.parquet")
    long = ACTUAL.melt(ignore_index=False, var_name="park", value_name="MW")
    for actual in (
        "a.parquet",
        "a.xlsx",
        ["two.parquet", "one.csv"],
        "sites/{site}/{site}RT.csv",
        "sites/{site}.parquet",
        long,
    ):
        assert optimum(actual) == clean()
    assert optimum(ACTUAL / SITES["capacity_mw"].to_numpy(), unit={"actual": "pu"}) == clean()
    assert optimum(ACTUAL.add_suffix("_production"), columns="{site}_production") == clean()
