"""Files that the first release read right keep their data hash, so that nobody's results are solved again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.reading.forms import Form, loaded, saved
from windpool_shared.weather.site import SITE_TABLE

TIMES = pd.date_range("2024-03-30", periods=96, freq="h", name="time")
FRAME = pd.DataFrame({"Alta": np.arange(96) * 37 % 101 / 4, "Bodø": np.arange(96) * 53 % 97 / 8}, TIMES)


def output_with_sites():
    sites = "Name;Capacity (kW);Lat;Lon;Type\nAlta;30000;69,9;23,3;wind\nBodø;12500;67,3;14,4;wind\n"
    actual = Form("dotted", "decimal comma", ("title", "units", "long")).write(FRAME)
    return {"actual": actual, "sites": saved(sites, "sites.csv"), "forecast": "persistence:24h"}


def workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        FRAME.to_excel(book, sheet_name="Actual", startrow=2)
        pd.DataFrame({"site": list(FRAME), "capacity_mw": 30, "area": [1, 2]}).to_excel(book, sheet_name="Sites")
    return {"actual": "book.xlsx", "sites": "book.xlsx"}


def prices_in_local_time():
    local = TIMES.tz_localize("UTC").tz_convert("Europe/Oslo").tz_localize(None).rename("MTU (CET/CEST)")
    price = FRAME.set_axis(local).set_axis(["Price", "Load (MW)"], axis=1)
    return {"price": saved(price), "demand": "table.csv", "timezone": "Europe/Oslo"}


def nsrdb(**keys):
    head = "Source,Latitude,Time Zone,Local Time Zone\nNSRDB,35,0,-6\n"
    head += "Year,Month,Day,Hour,Minute,GHI,Temperature,Wind Speed\n"
    rows = (f"{time:%Y,%m,%d,%H},30,{a},{b},{b}\n" for time, (a, b) in zip(TIMES, FRAME.to_numpy(), strict=True))
    return {"weather": saved(head + "".join(rows)), **keys}


def days():
    return {"price_scenarios": saved(FRAME[:24].reset_index(drop=True).rename_axis("hour"))}


CASES = {
    "jnmxxae4akub6iey": output_with_sites,
    "tw4o4lgbihtt7s5k": workbook,
    "uvr5kcx2p22wzlqe": prices_in_local_time,
    "tsc7cdoqa4miwjpc": nsrdb,
    "frrjyp7xez7fjase": lambda: nsrdb(timezone="America/Chicago"),
    "uqcbgyhly5l3elrp": days,
}


@pytest.mark.parametrize("released", CASES)
def test_the_hash_is_that_of_the_release(released):
    dataset = loaded(**CASES[released]()).dataset
    # Weather has since gained a table about its site, which PV output depends on.
    tables = {name: table for name, table in dataset.tables.items() if name != SITE_TABLE}
    assert replace(dataset, tables=tables).digest == released
