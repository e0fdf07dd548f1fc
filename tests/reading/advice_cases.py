"""A case for each message that suggests a key: files that provoke it, and the clean files that its advice must equal.

Many have a second file that was read right from the start, and that the advice must leave so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.reading.forms import loaded, saved, table, zipped
from tests.reading.test_times import BRUSSELS, HOUR, around
from windpool.reading.spec import DataSpec
from windpool_shared.data.gaps import check_periods
from windpool_shared.data.kinds import is_pv, kind_notices
from windpool_shared.data.pools import expand
from windpool_shared.data.window import window
from windpool_shared.errors import InputError

FRAME = table(names=("Alta", "Hitra"))
ALTA, HITRA = FRAME["Alta"], FRAME["Hitra"]
SITES = pd.DataFrame({"site": list(FRAME), "capacity_mw": 3_000})
WEATHER = pd.DataFrame({"wind speed 10m": ALTA / 200, "GHI": HITRA / 4, "temperature": ALTA / 100})
CURVE = pd.DataFrame({"wind_speed": [3, 8, 12], "output": [0, 1_450, 3_600]})


def as_read(**keys):
    """All that a study gets of the data, and the notices."""
    data = loaded(**keys)
    dataset, sites = data.dataset, data.dataset.sites
    found = {"sites": list(sites.names), "capacity": sites.capacity_mw, "currency": data.summary.currency}
    for key, series in dataset.series.items():
        found |= {key: series.values, f"{key} times": (series.start, series.step)}
    return found | {key: one.values for key, one in dataset.tables.items()}, data.notices


@dataclass(frozen=True)
class Trial:
    given: dict
    clean: Sequence[dict]
    """The keys of clean files: one set for each line that the message offers, and then for each of `typed`."""
    typed: Sequence[dict] = ()
    """What a user writes where the message names a key in words."""
    answer: Callable = as_read
    filled_in: Callable = str
    """What the user changes in a line that is only an example."""


@dataclass(frozen=True)
class Case:
    module: str
    phrase: str
    make: Callable[[], Trial]


CASES = []


def case(module, phrase):
    return lambda make: CASES.append(Case(module, phrase, make))


def utc(frame):
    return frame.tz_localize("UTC")


def ahead(frame, hours):
    return frame.shift(freq=hours * HOUR)


def titled(title, frame, path="table.csv"):
    return saved(f"{title}\n{frame.to_csv()}", path)


def stamped(frame, pattern, path="table.csv"):
    return saved(frame.to_csv(date_format=pattern), path)


def book(**sheets):
    with pd.ExcelWriter("book.xlsx") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=isinstance(frame.index, pd.DatetimeIndex))
    return "book.xlsx"


def archive(**members):
    Path("files.zip").write_bytes(zipped({f"{name}.csv": frame.to_csv() for name, frame in members.items()}))
    return "files.zip"


def stacked(column, **frames):
    return pd.concat([frame.assign(**{column: label}) for label, frame in frames.items()]).sort_index(kind="stable")


# Which files, sheets and rows


@case("locate", "is a folder")
def a_folder_of_files_that_are_not_csv():
    for name in FRAME:
        saved(FRAME[name].rename("MW").to_csv(sep="\t"), f"output/{name}.tsv")
    return Trial({"actual": "output/"}, [{"actual": FRAME}])


@case("sources", "If wrong, choose another")
def a_sheet_taken_by_its_name():
    file = archive(Actual=FRAME / 3, Forecast=FRAME / 2, Corrected=FRAME)
    return Trial({"actual": file, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / 2}])


@case("sources", "tables of several kinds")
def a_report_of_several_tables():
    lines = []
    for name, frame in {"UNIT_OUTPUT": FRAME, "REGION_PRICE": ALTA.to_frame("RRP")}.items():
        header, *rows = frame.to_csv().splitlines()
        lines += [f"I,RUN,{name},1,{header}", *(f"D,RUN,{name},1,{row}" for row in rows)]
    file = saved("\n".join(lines))
    given = {"actual": file, "price": file, "sheet": {"price": "RUN REGION_PRICE"}}
    return Trial(given, [{"actual": FRAME, "price": ALTA}])


@case("align", "Or choose one")
def two_sheets_of_the_same_times():
    file = book(Plan=FRAME / 2, **{"Metered at the grid": FRAME})
    return Trial(
        {"actual": file, "forecast": file, "sheet": {"forecast": "Plan"}}, [{"actual": FRAME, "forecast": FRAME / 2}]
    )


@case("sites_table", "may each be it")
def two_tables_of_sites():
    file = book(Today=SITES, Planned=SITES.assign(capacity_mw=4_000), Values=FRAME)
    return Trial({"actual": file, "sites": file, "sheet": {"actual": "Values"}}, [{"actual": FRAME, "sites": SITES}])


@case("power_curve", "Choose the turbine's")
def two_power_curves():
    return Trial({"power_curve": archive(V90=CURVE, V112=CURVE + 1)}, [{"power_curve": CURVE}])


@case("selecting", "pick the rows")
def a_second_key_beside_rows_picked_already():
    markets = stacked("Market", RTM=HITRA.to_frame("Price"), DAM=ALTA.to_frame("Price"))
    file = saved(stacked("Area", N=markets, S=markets.assign(Price=1)))
    given = {"price": file, "demand": stacked("Area", N=HITRA.to_frame("MW"), S=ALTA.to_frame("MW"))}
    return Trial(given | {"where": {"Area": "N"}}, [{"price": ALTA, "demand": HITRA}])


@case("selecting", "pick the rows")
def forecasts_by_their_lead():
    file = saved(stacked("horizon", **{"24": FRAME / 2, "48": FRAME / 3}))
    return Trial({"actual": FRAME, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / 2}])


@case("issue_times", "give the deadline")
def forecasts_of_several_issues():
    day = FRAME.index.normalize()
    issued = {4: day - 30 * HOUR, 3: day - 12 * HOUR, 2: FRAME.index - HOUR, 1: FRAME.index}
    file = saved(pd.concat((FRAME / part).assign(issue_time=time) for part, time in issued.items()))
    return Trial({"actual": FRAME, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / part} for part in (3, 2)])


@case("layout", "the units differ")
def rows_in_two_units():
    long = FRAME.melt(ignore_index=False, var_name="site")
    file = saved(pd.concat([long.assign(value=1_000 * long["value"], unit="kW"), long.assign(value=50, unit="%")]))
    return Trial({"actual": file}, [{"actual": FRAME}])


# Which columns


@case("value_columns", "If wrong, name another")
def a_price_taken_by_its_name():
    file = saved(pd.DataFrame({"Spot price": ALTA, "Contract price": HITRA, "Imbalance": ALTA / 2}))
    clean = {"price": HITRA, "imbalance_price": ALTA / 2}
    return Trial({"price": file, "imbalance_price": file}, [clean])


@case("value_columns", "say which, like {}.$")
def several_prices_beside_a_pattern_that_the_forecast_lacks():
    price = saved(pd.DataFrame({"Price north": ALTA, "Price south": HITRA}))
    given = {"actual": FRAME.add_suffix("_mw"), "forecast": FRAME / 2, "price": price, "columns": "{site}_mw"}
    return Trial(given, [{"actual": FRAME, "forecast": FRAME / 2, "price": ALTA}])


@case("value_columns", "A list of names sums them")
def demand_beside_its_parts():
    given = {"demand": FRAME.assign(Country=ALTA + HITRA), "price": FRAME.add_suffix(" price")}
    clean = {"demand": ALTA + HITRA, "price": HITRA}
    return Trial(
        given | {"columns": "Hitra price"},
        [clean] * 2,
        [{"columns": {"default": "Hitra price", "demand": list(FRAME)}}],
    )


@case("value_columns", "list those to sum")
def demand_in_parts():
    return Trial({"demand": FRAME}, [{"demand": ALTA + HITRA}, {"demand": ALTA}], [{"columns": {"demand": "Alta"}}])


@case("series", "parts of the demand")
def demand_in_a_file_a_part():
    return Trial({"demand": [saved(FRAME[name], f"{name}.csv") for name in FRAME]}, [{"demand": ALTA + HITRA}])


def beside_capacities():
    return saved(FRAME.add_suffix("_generation").join((0 * FRAME + 3_000).add_suffix("_capacity")))


@case("series", "To name the sites")
def capacities_beside_the_output():
    return Trial({"actual": beside_capacities(), "price": ALTA}, [{"actual": FRAME, "price": ALTA}])


@case("series", "A sites table keeps any")
def a_site_that_looks_like_a_sum():
    names = ["Alta", "Both", "Hitra"]
    frame = FRAME.assign(Both=ALTA + HITRA)
    return Trial({"actual": frame}, [{"actual": frame, "columns": names}], [{"sites": pd.DataFrame({"site": names})}])


@case("layout", "A sites table can keep it")
def a_site_named_like_the_weather():
    frame = FRAME.set_axis(["Alta", "Speed"], axis=1)
    clean = {"actual": frame, "columns": list(frame)}
    return Trial({"actual": frame}, [clean], [{"sites": pd.DataFrame({"site": list(frame)})}])


SYSTEM = table(names=["Coal", "Load", "Nuclear", "Solar", "Wind"])


@case("series", "To pool only those two")
def a_power_system_in_columns():
    return Trial(
        {"actual": SYSTEM, "demand": SYSTEM}, [{"actual": SYSTEM[["Solar", "Wind"]], "demand": SYSTEM["Load"]}]
    )


@case("series", "To pool only those two")
def a_power_system_in_rows():
    return Trial({"actual": SYSTEM.melt(ignore_index=False, var_name="Type")}, [{"actual": SYSTEM[["Solar", "Wind"]]}])


@case("time_parts", "If those are the day's steps")
def hours_under_an_unknown_header():
    rows = pd.DataFrame({"Date": ALTA.index.date, "Klokke": ALTA.index.hour + 1, "Pris": ALTA.to_numpy()})
    return Trial({"price": saved(rows.to_csv(index=False))}, [{"price": ALTA}])


@case("time_parts", "If they are sites")
def numbers_that_may_be_hours_or_sites():
    rows = pd.DataFrame({"Date": ALTA.index.date, "Nº": ALTA.index.hour + 1, "MW": ALTA.to_numpy()})
    by_day = rows.pivot(index="Date", columns="Nº", values="MW").rename(columns=str, index=pd.Timestamp)
    as_sites = by_day.melt(ignore_index=False, var_name="site")
    return Trial({"actual": saved(rows.to_csv(index=False))}, [{"actual": ALTA.rename("MW")}, {"actual": as_sites}])


@case("factors", "If it is a flow or a store")
def a_store_among_the_sites():
    typed = [{"columns": list(FRAME)}, {"sites": SITES[["site"]]}]
    return Trial({"actual": FRAME.assign(Dam=ALTA[::-1].to_numpy() - 1_500)}, [{"actual": FRAME}] * 2, typed)


@case("factors", "no plant's output")
def a_series_far_below_zero():
    typed = [{"columns": list(FRAME)}, {"sites": SITES[["site"]]}]
    return Trial({"actual": FRAME.assign(Dam=ALTA[::-1].to_numpy() - 2_800)}, [{"actual": FRAME}] * 2, typed)


@case("factors", "has no value at all")
def a_site_without_forecasts():
    clean = {"actual": FRAME[["Alta"]], "forecast": FRAME[["Alta"]] / 2}
    given = {"actual": FRAME, "forecast": (FRAME / 2).assign(Hitra=np.nan)}
    return Trial(given, [clean], [{"sites": SITES[["site"]][:1]}])


@case("suspects", "the output itself")
def one_column_read_for_both():
    long = FRAME.melt(ignore_index=False, var_name="site")
    file = saved(long.assign(planned=long["value"] / 2))
    clean = {"actual": FRAME, "forecast": FRAME / 2}
    return Trial({"actual": file, "forecast": file}, [clean], [{"columns": {"forecast": "planned"}}])


TWO_CURRENCIES = pd.DataFrame({"SpotPriceEUR": ALTA, "ImbalancePriceDKK": 7 * HITRA, "BalancingEUR": HITRA})


@case("currency", "differ in currency")
def prices_in_two_currencies():
    given = dict.fromkeys(["price", "imbalance_price"], TWO_CURRENCIES)
    clean = {"price": ALTA, "imbalance_price": HITRA, "currency": "EUR"}
    return Trial(given, [clean], [{"columns": {"imbalance_price": "BalancingEUR"}}])


@case("currency", "Nothing is converted")
def a_currency_that_the_header_contradicts():
    clean = [{"price": ALTA, "currency": "EUR"}, {"price": 7 * HITRA, "currency": "DKK"}]
    typed = [{"currency": "EUR"}, {"columns": "ImbalancePriceDKK"}]
    return Trial({"price": TWO_CURRENCIES, "currency": "DKK"}, clean, typed)


@case("power_curve", "which is which")
def a_curve_that_is_half_renamed():
    curve = CURVE.set_axis(["Vind", "Effekt"], axis=1).assign(Lyd=[90, 100, 105])
    return Trial({"power_curve": curve, "rename": {"Vind": "wind_speed"}}, [{"power_curve": CURVE}])


@case("weather_headers", "what its other headers mean")
def one_unknown_header_of_weather():
    return Trial({"weather": WEATHER.rename(columns={"GHI": "Sol"})}, [{"weather": WEATHER}])


@case("weather_headers", "If it is among")
def several_unknown_headers_of_weather():
    frame = WEATHER.rename(columns={"GHI": "Sol (W/m2)", "temperature": "Varme"}).assign(Regn=1.5)
    return Trial({"weather": frame}, [{"weather": WEATHER}], filled_in=lambda text: text.replace("ITS HEADER", "Varme"))


# The sites' names


@case("outputs", "{} In [data], set")
def forecasts_under_a_pattern_beside_a_price_column():
    given = {"actual": FRAME, "forecast": (FRAME / 2).add_suffix(" DA"), "price": FRAME.add_suffix(" price")}
    return Trial(given | {"columns": "Hitra price"}, [{"actual": FRAME, "forecast": FRAME / 2, "price": HITRA}])


@case("outputs", "holds output and forecasts")
def output_and_forecasts_in_one_file():
    file = saved(FRAME.add_suffix(" actual").join((FRAME / 2).add_suffix(" forecast")))
    given = {"actual": file, "forecast": file, "price": FRAME, "columns": {"price": "Hitra"}}
    return Trial(given, [{"actual": FRAME, "forecast": FRAME / 2, "price": HITRA}])


@case("outputs", "If these are the same sites")
def names_spelled_otherwise():
    given = {"actual": FRAME.set_axis(["Álta", "Hitra wind farm"], axis=1), "sites": SITES}
    return Trial(given, [{"actual": FRAME, "sites": SITES}])


OTHER_NAME = FRAME.set_axis(["Alta", "Eldsfjellet"], axis=1)


@case("outputs", "To keep only the sites with a series")
def a_register_of_more_sites():
    register = pd.DataFrame({"site": [*FRAME, "Lista"], "capacity_mw": 3_000, "status": ["built", "built", "planned"]})
    return Trial({"actual": FRAME, "sites": register}, [{"actual": FRAME, "sites": SITES}])


@case("outputs", "if it is among those")
def a_site_under_another_name():
    typed = [{"rename": {"Eldsfjellet": "Hitra"}}]
    return Trial({"actual": OTHER_NAME, "sites": SITES}, [{"actual": FRAME, "sites": SITES}], typed)


@case("outputs", "Add them")
def a_forecast_under_another_name():
    clean = [{"actual": frame, "forecast": frame / 2} for frame in (FRAME, FRAME[["Alta"]])]
    typed = [{"rename": {"Eldsfjellet": "Hitra"}}, {"sites": SITES[["site"]][:1]}]
    return Trial({"actual": FRAME, "forecast": OTHER_NAME / 2}, clean, typed)


@case("site_headers", 'has no column "site"')
def a_list_of_sites_under_an_unknown_header():
    given = {"actual": FRAME, "sites": saved("Kraftverk\nAlta\nHitra\n")}
    return Trial(given, [{"actual": FRAME}], [{"rename": {"Kraftverk": "site"}}])


@case("site_headers", "If one is meant for it")
def two_capacities():
    sites = saved("site,AC capacity (kW),DC capacity (kW)\nAlta,3000000,3600000\nHitra,3000000,3500000\n")
    return Trial({"actual": FRAME, "sites": sites}, [{"actual": FRAME, "sites": SITES}])


# Numbers and units

THREE_DECIMALS = (1 + FRAME / 4_000).round(3)


def with_commas(frame, path="table.csv"):
    return saved(frame.to_csv(sep=";", decimal=",", float_format="%.3f"), path)


@case("numbers", "may be decimal or set off thousands")
def a_comma_that_may_be_either():
    price = saved(THREE_DECIMALS["Hitra"], "price.csv")
    clean = [{"actual": factor * THREE_DECIMALS, "price": THREE_DECIMALS["Hitra"]} for factor in (1, 1_000)]
    return Trial({"actual": with_commas(THREE_DECIMALS), "price": price}, clean)


@case("numbers", "was read as setting off thousands")
def a_comma_beside_whole_numbers():
    frame = THREE_DECIMALS.assign(Hitra=np.arange(72) + 1)
    given = {"actual": with_commas(frame), "price": saved(THREE_DECIMALS["Hitra"], "price.csv")}
    return Trial(given, [{"actual": frame, "price": THREE_DECIMALS["Hitra"]}])


@case("units", "If the file is right")
def a_header_against_the_unit():
    given = {"actual": FRAME.add_suffix(" (MW)"), "demand": 1_000 * ALTA, "unit": "kW"}
    return Trial(given, [{"actual": FRAME, "demand": ALTA}])


@case("units", "a unit of its own")
def headers_in_several_units_against_the_unit():
    frame = pd.DataFrame({"Alta (MW)": ALTA, "Hitra (kW)": 1_000 * HITRA, "Lista": 500 * ALTA})
    given = {"actual": frame, "demand": 1_000 * ALTA, "unit": "kW"}
    return Trial(given, [{"actual": FRAME.assign(Lista=ALTA / 2), "demand": ALTA}])


@case("units", "names no unit")
def a_unit_in_one_header_only():
    given = {"actual": FRAME.rename(columns={"Alta": "Alta (kW)"}), "demand": ALTA}
    return Trial(given, [{"actual": FRAME / by, "demand": ALTA} for by in (1_000, [1_000, 1])])


@case("units", "names no unit")
def no_unit_beside_two_different_ones():
    frame = FRAME.assign(Lista=ALTA / 2)
    given = {"actual": frame.set_axis(["Alta (kW)", "Hitra (MW)", "Lista"], axis=1)}
    return Trial(given, [{"actual": frame / by} for by in ([1_000, 1, 1_000], [1_000, 1, 1])])


@case("factors", "Otherwise mend capacity_mw")
def kilowatts_beside_other_series_in_megawatts():
    others = {"forecast": FRAME / 2, "demand": ALTA, "sites": SITES}
    return Trial({"actual": 1_000 * FRAME, **others}, [{"actual": FRAME, **others}])


@case("factors", "Otherwise mend capacity_mw")
def kilowatts_of_calm_quarter_hours():
    calm = 0.4 * table(1, "15min", names=list(FRAME))
    return Trial({"actual": 1_000 * calm, "sites": SITES}, [{"actual": calm, "sites": SITES}])


@case("factors", "so MW was assumed")
def a_huge_park_beside_its_forecast_in_megawatts():
    return Trial({"actual": 1_000 * FRAME, "forecast": FRAME / 2}, [{"actual": FRAME, "forecast": FRAME / 2}])


@case("factors", "whole region, check unit.$")
def a_large_park():
    return Trial({"actual": 10 * FRAME}, [{"actual": FRAME / 100}], [{"unit": "kW"}])


@case("factors", "and that capacity_mw is in MW")
def a_large_capacity():
    given = {"actual": 1_000 * FRAME, "sites": SITES.assign(capacity_mw=3e6)}
    return Trial(given, [{"actual": FRAME, "sites": SITES}], [{"unit": "kW", "sites": SITES}])


@case("factors", "Check unit and capacity_mw")
def output_in_shares_of_capacity():
    return Trial({"actual": FRAME / 3_000, "sites": SITES}, [{"actual": FRAME, "sites": SITES}], [{"unit": "pu"}])


@case("load", "more than most countries use")
def demand_in_kilowatts():
    return Trial({"demand": 1_000 * ALTA}, [{"demand": ALTA}], [{"unit": {"demand": "kW"}}])


@case("sites_table", "was taken to be in MW")
def a_renamed_capacity_in_no_unit():
    sites = saved("site,Ytelse\nAlta,3000000\nHitra,3000000\n")
    given = {"actual": FRAME, "sites": sites, "rename": {"Ytelse": "capacity"}}
    return Trial(given, [{"actual": FRAME, "sites": SITES}])


@case("weather", "add its unit to its header")
def temperatures_in_kelvin():
    typed = [{"rename": {"temperature": "temperature (K)"}}]
    return Trial({"weather": WEATHER + np.array([0, 0, 273.15])}, [{"weather": WEATHER}], typed)


# Dates and stamps


@case("time_columns", "say which it is")
def one_day_in_three_readings():
    american = table(start="2024-01-13")["Alta"]
    given = {"actual": stamped(table(1, start="2003-02-01"), "%d/%m/%y %H:%M")}
    given["price"] = stamped(american, "%m/%d/%Y %H:%M", "price.csv")
    days = ("2003-02-01", "2003-01-02", "2001-02-03")
    return Trial(given, [{"actual": table(1, start=day), "price": american} for day in days])


@case("time_columns", "dates were read as")
def the_first_days_of_three_months():
    days = FRAME.set_axis([pd.Timestamp(2024, 1 + n // 24, 1, n % 24) for n in range(72)])
    given = {"actual": stamped(days, "%m/%d/%Y %H:%M"), "price": stamped(ALTA, "%d/%m/%Y %H:%M", "price.csv")}
    return Trial(given, [{"actual": days, "price": ALTA}])


@case("time_columns", "as a strptime pattern")
def stamps_that_only_a_pattern_explains():
    given = {"actual": stamped(FRAME, "%Hh day %j of %Y"), "price": stamped(ALTA, "%m/%d/%Y %H:%M", "price.csv")}
    clean = {"actual": FRAME, "price": ALTA}
    return Trial(given, [clean], filled_in=lambda text: text.replace("%d.%m.%Y %H:%M", "%Hh day %j of %Y"))


@case("clock", "or describe it with date_format")
def an_unusual_time_of_day():
    pattern = "%Y-%m-%d at %H hours"
    return Trial({"actual": stamped(FRAME, pattern)}, [{"actual": FRAME}], [{"date_format": pattern}])


@case("clock", "or set date_format")
def the_day_between_year_and_month():
    return Trial({"actual": stamped(FRAME, "%Y-%d-%m %H:%M")}, [{"actual": FRAME}], [{"date_format": "%Y-%d-%m"}])


@case("untimed", "give the time of the first")
def no_times_beside_another_such_series():
    hours, quarters = table(start="2024-01-01"), table(step="15min")["Alta"]
    given = {"actual": saved(hours.to_csv(index=False)), "price": saved(quarters.to_csv(index=False), "price.csv")}
    given |= {"start": {"price": "2024-01-30"}, "step": {"price": "15min"}}
    return Trial(given, [{"actual": hours, "price": quarters}])


@case("stamps", "read as the end of their interval")
def starts_that_look_like_ends():
    late = ahead(FRAME, 1)
    given = {"actual": late, "price": ALTA.rename_axis("Interval end")}
    clean = {"actual": ahead(FRAME, 2), "stamps": "end", "price": ALTA}
    return Trial(given | {"stamps": {"price": "end"}}, [clean])


@case("suspects", "when shifted")
def forecasts_in_another_zone_or_at_the_end():
    frame = table(5, names=list(FRAME))[3:]
    clean = {"actual": frame, "forecast": frame / 1.1}
    typed = [{"timezone": {"forecast": "+01:00"}}, {"stamps": {"forecast": "end"}}]
    return Trial({"actual": frame, "forecast": ahead(frame / 1.1, 1)}, [clean] * 2, typed)


# Time zones


def in_local_time(day, zone=BRUSSELS):
    local = pd.date_range(pd.Timestamp(day) - 24 * HOUR, pd.Timestamp(day) + 48 * HOUR, freq="h", tz=zone)[:-1]
    frame = table(4)[: len(local)].set_axis(local)
    return frame, frame.tz_localize(None)


def by_numbered_hours(frame):
    midnights = pd.Series(frame.index, frame.index).groupby(frame.index.date).transform("min")
    times = {"Date": frame.index.strftime("%Y-%m-%d"), "Hour": (frame.index - pd.DatetimeIndex(midnights)) // HOUR + 1}
    return saved(frame.assign(**times)[[*times, *frame]].to_csv(index=False))


@case("stamps", "skip or repeat the very hour")
def local_time_without_a_zone():
    frame, local = in_local_time("2025-03-30")
    return Trial({"actual": local}, [{"actual": frame}, {"actual": utc(local)}], [{"timezone": "UTC"}])


@case("stamps", "whichever zone its clocks change in")
def a_day_of_25_hours():
    frame, _ = in_local_time("2025-11-02", "America/New_York")
    price = frame["Alta"].tz_convert("UTC")
    given = {"actual": by_numbered_hours(frame), "price": price.tz_localize(None), "timezone": "UTC"}
    return Trial(given, [{"actual": frame, "price": price}])


@case("stamps", "set timezone to their zone")
def a_day_of_25_hours_in_a_rare_zone():
    frame, _ = in_local_time("2023-10-26", "Africa/Cairo")
    return Trial({"actual": by_numbered_hours(frame)}, [{"actual": frame}], [{"timezone": "Africa/Cairo"}])


@case("align", "If clocks go back then")
def an_hour_twice_in_a_rare_zone():
    frame, local = in_local_time("2025-04-06", "Pacific/Chatham")
    return Trial({"actual": local}, [{"actual": frame}], [{"timezone": "Pacific/Chatham"}])


@case("align", "the clocks skipped this time")
def output_in_winter_time_beside_prices_in_local_time():
    price, local = (frame["Alta"] for frame in in_local_time("2025-03-30"))
    frame = table(start="2025-03-29")
    clean = [{"actual": utc(ahead(frame, -hours)), "price": price} for hours in (1, 0)]
    return Trial({"actual": frame, "price": local, "timezone": BRUSSELS}, clean)


@case("align", "the clocks skipped this time")
def prices_in_winter_time_beside_output_that_states_its_zone():
    frame = around("2025-03-30")[0]
    price = table(start="2025-03-29")["Alta"]
    clean = [{"actual": utc(frame), "price": utc(ahead(price, -hours))} for hours in (1, 0)]
    return Trial({"actual": titled("Times in UTC", frame), "price": price, "timezone": BRUSSELS}, clean)


@case("stated_zones", "say which its stamps are in")
def cet_in_july():
    july = table(start="2024-07-01")
    return Trial({"actual": titled("Times in CET", july)}, [{"actual": utc(ahead(july, -hours))} for hours in (2, 1)])


@case("stated_zones", "say which its stamps are in")
def two_zones_beside_a_file_in_local_time():
    given = {"actual": titled("Times in UTC\nTimes in JST", FRAME), "price": ahead(ALTA, 2), "timezone": "+02:00"}
    return Trial(given, [{"actual": utc(ahead(FRAME, -hours)), "price": utc(ALTA)} for hours in (0, 9)])


@case("stated_zones", "If wrong, give their zone")
def a_title_that_names_the_wrong_zone():
    given = {"actual": titled("Times in UTC", FRAME), "price": titled("Times in UTC", ahead(ALTA, 2), "price.csv")}
    return Trial(given | {"timezone": "Europe/Helsinki"}, [{"actual": utc(FRAME), "price": utc(ALTA)}])


@case("stated_zones", "set timezone to theirs")
def a_zone_in_a_header_beside_a_file_in_another():
    given = {"actual": ahead(FRAME, 2), "price": ahead(ALTA, 9).rename_axis("Time (JST)")}
    return Trial(given, [{"actual": utc(FRAME), "price": utc(ALTA)}], [{"timezone": "Europe/Helsinki"}])


@case("stated_zones", "names no known zone")
def a_zone_of_several_meanings():
    given = {"actual": titled("Time zone: IST", ahead(FRAME, 5.5))}
    return Trial(given, [{"actual": utc(FRAME)}], [{"timezone": "Asia/Kolkata"}])


@case("load", "carry no zone")
def stamps_without_a_zone_beside_others():
    given = {"actual": utc(FRAME), "price": ahead(ALTA, 2)}
    return Trial(given, [{"actual": utc(FRAME), "price": utc(ALTA)}], [{"timezone": "Europe/Helsinki"}])


@case("weather_clock", "is taken to keep")
def weather_on_two_clocks():
    files = [titled("Times in UTC", WEATHER.iloc[:, :1]), saved(ahead(WEATHER.iloc[:, 1:], -6), "sun.csv")]
    return Trial({"weather": files}, [{"weather": utc(WEATHER)}], [{"timezone": "America/Chicago"}])


# Gaps, and what a study asks of the data

RAMP = pd.DataFrame({"Alta": np.arange(72.0) + 1, "Hitra": 100 - np.arange(72.0)}, FRAME.index)


def as_studied(resolution="1h", ordered=False, but=(), **keys):
    """The steps that a study runs on. Those of a clean file are taken `but` some."""
    dataset = loaded(sites=keys.pop("sites", SITES), **keys).dataset
    period = dataset.days_with(["actual"])
    notices = check_periods(dataset, ("actual",), {"period": period}, resolution, DataSpec(**keys).gaps, ordered)
    steps = window(dataset, ("actual",), period, resolution)
    kept = ~np.isin(np.arange(len(steps.starts)), but)
    return {"starts": steps.starts[kept].tolist(), "actual": steps.actual[kept]}, notices


def lacking(steps):
    return RAMP.assign(Hitra=RAMP["Hitra"].mask(np.isin(np.arange(72), steps)))


def whole(but=()):
    return {"actual": RAMP, "but": list(but)}


@case("gaps", "follows the steps in order")
def a_long_gap():
    given = {"actual": lacking(range(10, 20)), "ordered": True}
    return Trial(given, [whole(), whole(range(10, 20))], answer=as_studied)


@case("gaps", "follows the steps in order")
def a_long_gap_at_the_end():
    return Trial({"actual": lacking(range(62, 72)), "ordered": True}, [whole(range(62, 72))], answer=as_studied)


@case("gaps", "Fill them, or set")
def a_gap_that_is_refused():
    return Trial({"actual": lacking([5]), "gaps": "refuse"}, [whole([5]), whole()], answer=as_studied)


@case("gaps", "over a tenth")
def many_gaps():
    clean = [whole(range(10, 20)), whole() | {"sites": SITES[:1]}]
    return Trial({"actual": lacking(range(10, 20))}, clean, [{"sites": SITES[:1]}], as_studied)


@case("gaps", "Set resolution")
def steps_longer_than_the_resolution():
    clean = {"actual": RAMP[::2].reindex(RAMP.index).ffill(), "resolution": "2h"}
    return Trial({"actual": RAMP[::2]}, [clean], answer=as_studied)


@case("kinds", "give the sites table a kind")
def pv_with_a_battery():
    def kinds(**keys):
        dataset = loaded(**keys).dataset
        return {"pv": is_pv(dataset).tolist()}, kind_notices(dataset)

    clean = {"actual": FRAME.assign(Hitra=HITRA * (FRAME.index.hour > 6))}
    return Trial({"actual": FRAME}, [clean], [{"sites": SITES.assign(kind=["wind", "pv"])}], kinds)


def as_pools(pool, sites=SITES):
    """A list stands in the grid."""
    found = loaded(actual=FRAME, sites=sites).dataset.sites
    in_grid = isinstance(pool, list)
    return {
        "pools": [name for one in (pool if in_grid else [pool]) for name in expand(one, found, in_grid=in_grid)]
    }, []


@case("pools", "Move it to [grid]")
def several_pools_outside_the_grid():
    return Trial({"pool": "each:site"}, [{"pool": ["site=Alta", "site=Hitra"]}], answer=as_pools)


@case("pools", "Give latitude and longitude")
def regions_without_places():
    clean = {"pool": ["regions"], "sites": SITES.assign(lat=[70, 63], lon=[23, 9])}
    typed = [{"sites": SITES.assign(latitude=[70, 63], longitude=[23, 9])}]
    return Trial({"pool": ["regions"]}, [clean], typed, as_pools)


def as_needed(needed):
    """Of bundled data, only the keys are compared, since reading it takes long."""

    def answer(**keys):
        spec = DataSpec(**keys)
        if faults := spec.conflicts(needed):
            raise InputError(*faults)
        return ({"keys": spec.model_dump()}, []) if spec.source == "rts-gmlc" else as_read(**keys)

    return answer


@case("spec", "this goes with source")
def a_key_of_a_source():
    return Trial({"count": 2}, [{"source": "synthetic", "count": 2, "years": 2}], answer=as_needed(()))


@case("spec", "Name the file of measured output")
def no_output():
    return Trial({}, [{"source": "rts-gmlc"}], answer=as_needed(("actual",)))


@case("spec", "Name the file of forecasts")
def no_forecasts():
    return Trial({"actual": FRAME}, [{"actual": FRAME, "forecast": ahead(FRAME, 24)}], answer=as_needed(("forecast",)))


@case("spec", "or set demand_area")
def no_demand():
    return Trial({"source": "rts-gmlc"}, [{"source": "rts-gmlc", "demand_area": 1}], answer=as_needed(("demand",)))
