"""Habits of particular publishers: flags for the repeated hour, extra rows, Dutch clocks and weather years."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import codes, has, refused
from tests.reading.forms import advice_in, advised, assert_same, loaded, read, saved, table
from tests.reading.test_times import HOUR, written
from windpool_shared.data.gaps import check_periods
from windpool_shared.errors import InputError

CHICAGO = "America/Chicago"


def autumn_in_texas(step="1h"):
    """Three days in UTC, their local times, and which rows are of the repeated hour."""
    local = pd.date_range("2024-11-02", "2024-11-05", freq=step, tz=CHICAGO, inclusive="left")
    return table(4, step)[: len(local)].set_axis(local.tz_convert(None)), local, local.tz_localize(None).duplicated()


def yes(flags):
    return np.where(flags, "Y", "N")


def hour_ending(local):
    return [f"{hour + 1:02}:00" for hour in local.hour]


DATE = "%m/%d/%Y"
FLAGGED = {
    "hour ending": lambda t, again: {
        "Delivery Date": t.strftime(DATE),
        "Hour Ending": hour_ending(t),
        "Repeated Hour Flag": yes(again),
    },
    "numbered": lambda t, again: {"DELIVERY_DATE": t.strftime(DATE), "HOUR_ENDING": t.hour + 1, "DSTFlag": again},
    "intervals": lambda t, again: {
        "DeliveryDate": t.strftime(DATE),
        "DeliveryHour": t.hour + 1,
        "DeliveryInterval": t.minute // 15 + 1,
        "DSTFlag": yes(again),
    },
    "stamps": lambda t, again: {"SCEDTimestamp": t.tz_localize(None), "RepeatedHourFlag": again.astype(int)},
    "all summer": lambda t, _: {"time": t.tz_localize(None), "is_dst": t.strftime("%Z") == "CDT"},
    "zone": lambda t, _: {"Time Stamp": t.tz_localize(None), "Time Zone": t.strftime("%Z")},
    "in the stamp": lambda t, again: {
        "Hour Ending": t.strftime(f"{DATE} ") + hour_ending(t) + np.where(again, " DST", "")
    },
}


@pytest.mark.parametrize("form", FLAGGED)
def test_a_flag_tells_the_repeated_hour_in_any_order(form):
    frame, local, again = autumn_in_texas("15min" if form in ("intervals", "stamps") else "1h")
    rows = pd.read_csv(written(FLAGGED[form](local, again), frame), dtype=str)
    flagged_first = np.lexsort((~again, local.tz_localize(None)))
    for order in (np.arange(len(rows)), flagged_first, np.random.default_rng(0).permutation(len(rows))):
        assert_same(read(saved(rows.iloc[order].to_csv(index=False)), timezone=CHICAGO)[0], frame)


@pytest.mark.parametrize("form", ["hour ending", "numbered", "stamps"])
@pytest.mark.parametrize("lost", [25, 26])
def test_a_flag_places_an_hour_whose_twin_is_absent(form, lost):
    frame, local, again = autumn_in_texas()
    rows = pd.read_csv(written(FLAGGED[form](local, again), frame), dtype=str).drop(lost)
    frame.iloc[lost] = np.nan
    assert_same(read(saved(rows.to_csv(index=False)), timezone=CHICAGO)[0], frame)


@pytest.mark.parametrize("form", ["hour ending", "numbered"])
def test_ercots_flag_gets_ercots_zone_offered(form):
    frame, local, again = autumn_in_texas()
    with pytest.raises(InputError) as error:
        read(written(FLAGGED[form](local, again), frame))
    assert advice_in(error.value) == {"timezone": CHICAGO}


def with_extra_rows(frame, seconds_late):
    return pd.concat([frame, *((0 * frame[5::7] + 9_999).shift(freq=f"{late}s") for late in seconds_late)]).sort_index()


@pytest.mark.parametrize("key", ["actual", "price"])
@pytest.mark.parametrize("seconds_late", [[171], [22], [280], [120], [65, 110, 251]])
def test_many_rows_between_steps_are_skipped(key, seconds_late):
    frame = table(1, "5min", names=["Alta"])
    found, notes = read(with_extra_rows(frame, seconds_late), key)
    assert_same(found.set_axis(["Alta"], axis=1), frame)
    assert has(notes, "rows-between-steps", step=300)


def test_an_extra_first_row_does_not_hide_that_stamps_end_their_steps():
    frame = table(1, "5min")
    ends = with_extra_rows(frame, [171]).shift(freq="5min")
    assert_same(read(pd.concat([frame[:1].shift(freq="151s"), ends]))[0], frame)


def test_among_extra_rows_a_step_without_its_own_is_a_gap():
    frame = table(1, "5min")
    rows = with_extra_rows(frame, [171]).drop(frame.index[13]).melt(ignore_index=False, var_name="site")
    frame.iloc[13] = np.nan
    assert_same(read(rows)[0], frame)


def test_short_stretches_of_finer_steps_are_not_skipped():
    quarters = table(3, "15min")
    with refused("stamp-between-steps", step=3_600):
        read(quarters[(quarters.index.minute == 0) | (quarters.index.hour == 12)])


PRICE = table(2, "15min", start="2024-01-15", names=[""]) - 500


@pytest.mark.parametrize("clock", ["{0.hour}u{0:%M}", "{0:%H}h{0:%M}", "{0.hour}U{0:%M}", "{0:%H:%M} uur"])
@pytest.mark.parametrize("apart", [True, False])
def test_a_letter_in_the_clock(clock, apart):
    dates, clocks = PRICE.index.strftime("%d/%m/%Y"), [clock.format(time) for time in PRICE.index]
    times = {"Datum": dates, "Time": clocks} if apart else {"Datum": dates + " " + clocks}
    assert_same(read(written(times, PRICE.set_axis(["Euro"], axis=1)), "price")[0], PRICE)


@pytest.mark.parametrize("cell", ["€ € {}", "€€{}", "€ {} €", "{} € €", "EUR € {}", "€ {} €/MWh", "{} € EUR/MWh"])
def test_a_sign_of_currency_twice(cell):
    cells = PRICE[""].map(lambda value: cell.format(f"{value:.4f}".replace(".", ",")))
    data = loaded(price=saved(cells.rename("Prijs").to_csv(sep=";")))
    assert data.dataset.series["price"].values[0] == pytest.approx(PRICE[""].to_numpy())
    assert data.summary.currency == "EUR"


def test_a_minus_between_two_signs_of_currency():
    cells = PRICE[""].map(lambda value: f"€ {'-' * (value < 0)}€ {abs(value):.4f}")
    assert_same(read(saved(cells.rename("Prijs")), "price")[0], PRICE)


def weather_years(years, dummy_year):
    """Rows of a dummy year from 27 February to 2 March, and the same values under their true times."""
    times = pd.date_range(f"{dummy_year}-02-27", f"{dummy_year}-03-02 23:00", freq="h")
    rows = pd.concat([pd.DataFrame({"year": year, "date": times}) for year in years], ignore_index=True)
    rows["value"] = np.random.default_rng(0).uniform(0, 1, len(rows)).round(4)
    true_times = pd.to_datetime(rows["year"].astype(str) + rows["date"].dt.strftime("-%m-%d %H:%M"), errors="coerce")
    return rows, rows.set_index(true_times)["value"][true_times.notna().to_numpy()]


def by_year(rows):
    return rows.pivot(index="date", columns="year", values="value")


def in_parts(times):
    return {"Month": times.month, "Day": times.day, "Hour": times.hour + 1}


def beside(times, frame):
    return pd.concat([pd.DataFrame(times), frame.reset_index(drop=True)], axis=1)


YEARS = {
    "weather_year": lambda rows: rows.rename(columns={"year": "weather_year"}),
    "climatic_year": lambda rows: rows.rename(columns={"year": "climatic_year"})[::-1],
    "plain year": lambda rows: rows,
    "labelled": lambda rows: rows.assign(year="CY" + rows["year"].astype(str)).rename(columns={"year": "Climate Year"}),
    "ending": lambda rows: rows.assign(date=rows["date"] + HOUR).set_axis(["WeatherYear", "End", "value"], axis=1),
    "parts": lambda rows: beside({"climate_year": rows["year"], **in_parts(rows["date"].dt)}, rows[["value"]]),
    "a column each": lambda rows: by_year(rows).reset_index(),
    "a column each, in parts": lambda rows: beside(in_parts(by_year(rows).index), by_year(rows)),
    "a column each, without a year": lambda rows: beside(
        {"Date": by_year(rows).index.strftime("%d.%m."), "Hour": by_year(rows).index.hour + 1}, by_year(rows)
    ),
}


@pytest.mark.parametrize("form", YEARS)
@pytest.mark.parametrize("dummy_year", [1900, 2028])
def test_each_weather_year_is_that_year(form, dummy_year):
    rows, expected = weather_years([1991, 1992, 1993], dummy_year)
    found = read(saved(YEARS[form](rows).to_csv(sep=";", index=False)))[0].dropna()
    assert_same(found, expected.to_frame("site"))


def test_columns_of_recent_weather_years_beside_dates_of_1900():
    rows, expected = weather_years([2008, 2009], 1900)
    assert_same(read(saved(by_year(rows)))[0].dropna(), expected.to_frame("site"))


def test_a_few_days_of_weather_years_that_lie_far_apart():
    rows, expected = weather_years([1982, 2016], 1900)
    assert_same(read(saved(by_year(rows)))[0].dropna(), expected.to_frame("site"))


def test_weather_years_of_several_sites():
    rows, expected = weather_years([1991, 1992], 1900)
    rows, expected = rows.rename(columns={"year": "weather_year"}), pd.DataFrame({"A": expected, "B": expected / 2})
    long = pd.concat([rows.assign(site="A"), rows.assign(site="B", value=rows["value"] / 2)])
    wide = rows.rename(columns={"value": "A"}).assign(B=rows["value"] / 2)
    for form in (long, wide):
        assert_same(read(saved(form.to_csv(index=False)))[0].dropna(), expected)


def test_numbered_turbines_and_a_fiscal_year_are_no_weather_years():
    turbines = table(names=["2001", "2002"])
    assert_same(read(saved(turbines))[0], turbines)
    assert_same(read(saved(table().assign(Year=2023)))[0], table())


def test_the_time_between_weather_years_is_no_gap():
    rows, _ = weather_years([1995, 1998], 1900)

    def checked(frame):
        dataset = loaded(actual=saved(frame.to_csv(index=False))).dataset
        return check_periods(dataset, ("actual",), {"period": dataset.days_with(["actual"])}, "1h", "auto")

    assert "steps-dropped" not in codes(checked(rows))
    with refused("many-gaps"):
        checked(rows.drop(range(20, 60)))


@pytest.mark.parametrize(
    ("header", "per_mmbtu"),
    [("TTF (EUR/MWh)", 3.412142), ("gas_eur_mwh", 3.412142), ("NBP p/therm", 10), ("$/GJ", 0.947817), ("$/MMBtu", 1)],
)
def test_a_fuel_price_is_converted_to_one_per_mmbtu(header, per_mmbtu):
    price = table(30, "24h")["Alta"]
    found = read((price * per_mmbtu).rename(header), "fuel_price")[0]
    assert found[""].to_numpy() == pytest.approx(price.to_numpy(), rel=1e-6)


def test_a_misspelt_part_of_the_demand_is_refused():
    rows = table(names=["North", "South", "West"]).melt(ignore_index=False, var_name="Zone", value_name="Load")
    with refused("values-not-found", column="Zone", absent=["Suoth"]):
        loaded(demand=rows, where={"Zone": ["North", "Suoth"]})
    apart = [saved(rows[rows["Zone"] == zone], f"{zone}.csv") for zone in ("North", "South")]
    assert len(loaded(actual=apart, where={"Zone": ["North", "South"]}).dataset.sites) == 2


def test_a_daily_price_needs_no_zone_beside_zoned_output():
    keys = {"actual": table().tz_localize("UTC"), "fuel_price": table(30, "24h")["Alta"]}
    assert loaded(**keys).dataset.series["fuel_price"].steps == 30
    assert advised(**keys, price=table()["Alta"]).dataset.timezone == "UTC"


def test_columns_that_are_not_read_may_share_a_header():
    prices = table(names=["+ Imbalance Price [EUR/MWh]", "- Imbalance Price [EUR/MWh]", "Volume", "Volume"])
    file = saved(pd.concat([prices, *[pd.Series("Final", prices.index, name="Status")] * 2], axis=1))
    for column, key in enumerate(["surplus_price", "deficit_price"]):
        series = advised(**{key: file}).dataset.series
        assert series[key].values[0] == pytest.approx(prices.iloc[:, column].to_numpy())
    with refused("header-twice", header="Volume"):
        loaded(demand=file, columns={"demand": "Volume"})
