"""Which years count, from files as users save them, and the input that `ppa` refuses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.messages import codes, has, refused
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.studies.ppa.years import pool_years

SITES = "site,capacity_mw,Offer (EUR/MWh)\nAlta,10,40\nBodø,20,45\n"


def output(first="2019-01-01", last="2021-12-31 23:00", zone=None):
    """Alta's capacity factor tells the month, and Bodø's the year."""
    times = pd.date_range(first, last, freq="h", tz=zone, name="time")
    noise = np.random.default_rng(0).integers(1_000, size=(len(times), 2)) / 1e6
    return pd.DataFrame({"Alta": times.month / 100, "Bodø": times.year % 100 / 100}, index=times) + noise


def read(frame, params=None, sites=SITES, **data):
    """Return the years that count, by number, and the notices."""
    frame.reset_index(drop=frame.index.name is None).to_parquet("actual.parquet")
    Path("sites.csv").write_text(sites, "utf-8")
    data = {"actual": "actual.parquet", "sites": "sites.csv", "unit": {"actual": "pu"}} | data
    checked = check_study(read_study({"study": "ppa", "data": data, "params": params or {}}))
    years = pool_years(checked.data.dataset, np.arange(2), checked.setups[0].period, "1h")
    return {year.number: year for year in years}, checked.notices


def lengths(years):
    return {number: len(year.starts) for number, year in years.items()}


def without_29_february(frame):
    return frame[(frame.index.month != 2) | (frame.index.day != 29)]


def test_part_years_at_either_end_are_left_out():
    years, notices = read(output("2019-07-01", "2021-01-20"))
    assert lengths(years) == {2020: 8_784}
    assert has(notices, "part-years-left-out", years=[2019, 2021])


def test_a_period_cuts_years_too():
    years, notices = read(output(), {"period": ["2019-01-02", "2022-12-31"]})
    assert list(years) == [2020, 2021]
    assert has(notices, "part-years-left-out", years=[2019, 2022])


def test_years_end_with_the_shortest_series():
    output("2020-01-01", "2020-12-31 23:00")["Alta"].rename("price").to_csv("price.csv")
    years, notices = read(output(), price="price.csv")
    assert list(years) == [2020]
    assert "years-left-out" not in codes(notices)


def test_years_are_those_of_the_time_zone():
    years, notices = read(output(zone="UTC"), timezone="America/Chicago")
    assert list(years) == [2019, 2020]
    assert pd.Timestamp(years[2019].starts[0], unit="s") == pd.Timestamp("2019-01-01 06:00")
    assert has(notices, "part-years-left-out", years=[2018, 2021])
    assert lengths(read(output(zone="UTC"), timezone="Europe/Oslo")[0]) == {2019: 8_759, 2020: 8_784, 2021: 8_760}


@pytest.mark.parametrize("gaps", ["auto", "drop", "interpolate"])
def test_a_year_with_a_long_gap_is_left_out_and_never_filled(gaps):
    frame = output()
    frame.loc["2020-05-01 00:00":"2020-05-01 03:00", "Bodø"] = np.nan
    frame.loc["2021-05-01 00:00":"2021-05-01 02:00", "Alta"] = np.nan
    years, notices = read(frame, gaps=gaps)
    assert lengths(years) == {2019: 8_760, 2021: 8_757 if gaps == "drop" else 8_760}
    assert has(notices, "years-left-out", years=[2020])
    filled = [notice.values["count"] for notice in notices if notice.code == "gaps-filled"]
    assert filled == ([] if gaps == "drop" else [3])


def test_a_long_gap_is_told_as_filled_only_where_it_is():
    frame = output(last="2019-01-20")
    frame.loc["2019-01-10", "Bodø"] = np.nan
    years, notices = read(frame, gaps="interpolate")
    assert lengths(years) == {2019: len(frame)}
    assert has(notices, "gaps-filled", count=24)


def test_many_short_gaps_that_are_not_bridged_cost_a_year_too():
    frame = output(last="2020-12-31 23:00")
    frame.iloc[10:5_000:50] = np.nan
    assert list(read(frame, gaps="drop")[0]) == [2020]


def test_gaps_in_every_year_are_refused_unless_dropped():
    frame = output(last="2019-12-31 23:00")
    frame.loc["2019-05-01":"2019-05-02", "Bodø"] = np.nan
    with refused("years-with-gaps", years=[2019]):
        read(frame)
    years, notices = read(frame, gaps="drop")
    assert lengths(years) == {2019: 8_760 - 48}
    assert has(notices, "no-whole-year")


def test_with_no_whole_year_the_period_counts_as_one():
    years, notices = read(output("2019-07-01", "2020-06-30 23:00"))
    assert lengths(years) == {2019: 8_784}
    assert has(notices, "no-whole-year", period="2019-07-01/2020-06-30")


def saved_with(**times):
    """Make the function that saves a frame with these columns in place of its times."""
    return lambda frame: frame.assign(**{name: of(frame.index) for name, of in times.items()}).reset_index(drop=True)


def day_and_month(times):
    return [f"{day:02}.{month:02}." for day, month in zip(times.day, times.month, strict=True)]


FORMS = {
    "real dates": (lambda frame: frame, {}),
    "real dates, not to be bridged": (lambda frame: frame, {"gaps": "interpolate"}),
    "dummy dates": (saved_with(CY=lambda t: t.year, Date=day_and_month, Hour=lambda t: t.hour + 1), {}),
    "hours of the year": (saved_with(year=lambda t: t.year, hour=lambda t: np.arange(len(t)) % 8_760 + 1), {}),
    "no times": (lambda frame: frame.reset_index(drop=True), {"start": "2019-01-01", "step": "1h"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_years_of_8760_hours_are_whole_and_keep_their_own_values(form):
    saved, keys = FORMS[form]
    years, _ = read(saved(without_29_february(output())), **keys)
    assert lengths(years) == dict.fromkeys((2019, 2020, 2021), 8_760)
    for number, year in years.items():
        assert year.output[0] == pytest.approx(pd.to_datetime(year.starts, unit="s").month / 100, abs=0.002)
        assert year.output[1] == pytest.approx(np.full(8_760, number % 100 / 100), abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("last", ["2020-12-31 23:00", "2021-12-31 23:00"])
def test_a_leap_year_may_lack_its_last_day_instead(last):
    frame = output(last=last)
    years, _ = read(frame[frame.index.day_of_year <= 365])
    assert lengths(years) == dict.fromkeys(set(frame.index.year), 8_760)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["real dates", "dummy dates", "hours of the year"])
def test_years_need_not_follow_each_other(form):
    frame = pd.concat([output(f"{year}-01-01", f"{year}-12-31 23:00") for year in (1995, 2008, 2009)])
    years, notices = read(FORMS[form][0](without_29_february(frame)))
    assert lengths(years) == dict.fromkeys((1995, 2008, 2009), 8_760)
    assert "years-left-out" not in codes(notices)
    assert has(notices, "years-absent", years=list(range(1996, 2008)))


def test_one_series_may_have_a_column_for_each_year_beside_the_hours():
    by_year = {str(year): output(f"{year}-01-01")["Bodø"].to_numpy()[:8_760] for year in (2019, 2021)}
    pd.DataFrame({"Hour": np.arange(8_760), **{f"CY{year}": 100 * one for year, one in by_year.items()}}).to_csv(
        "demand.csv", index=False
    )
    years, _ = read(output(), demand="demand.csv")
    assert {number: year.shape.mean() for number, year in years.items()} == pytest.approx(
        {2019: 0.95, 2021: 1.05}, abs=0.01
    )


def test_a_missing_capacity_or_price_names_the_site():
    frame, priced = output(last="2019-01-05"), {"site_price": "Offer (EUR/MWh)"}
    read(frame, priced)
    with refused("no-capacity", sites=["Bodø"]):
        read(frame, sites=SITES.replace("20", ""))
    with refused("no-capacity", sites=["Bodø"]):
        read(frame, sites=SITES.replace("20", ""), unit={"actual": "MW"})
    with refused("blank-site-column", sites=["Bodø"]):
        read(frame, priced, SITES.replace("45", ""))
    with refused("cost-not-a-number", cells={"Bodø": "ask"}):
        read(frame, priced, SITES.replace("45", "ask"))
    with refused("no-such-column", name="cost"):
        read(frame, {"site_price": "cost"})
    read(frame, priced | {"pool": "site=Alta"}, SITES.replace("20,45", ","))


def test_half_of_no_output_is_no_volume():
    with refused("no-output", sites=["Alta"]):
        read(output(last="2019-01-05").assign(Alta=0.0), {"pool": "site=Alta"})
