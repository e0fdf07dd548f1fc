"""Cases for the messages on files' times, numbers, units and rows."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.reading.advice.trials import ALTA, FRAME, HITRA, Trial, ahead, archive, as_read, book, case, titled, utc
from tests.reading.forms import saved, table
from tests.reading.test_times import BRUSSELS, HOUR, around
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError


def stamped(frame, pattern, path="table.csv"):
    return saved(frame.to_csv(date_format=pattern), path)


def stacked(column, **frames):
    return pd.concat([frame.assign(**{column: label}) for label, frame in frames.items()]).sort_index(kind="stable")


TWO_CURRENCIES = pd.DataFrame({"SpotPriceEUR": ALTA, "ImbalancePriceDKK": 7 * HITRA, "BalancingEUR": HITRA})


THREE_DECIMALS = (1 + FRAME / 4_000).round(3)


def with_commas(frame, path="table.csv"):
    return saved(frame.to_csv(sep=";", decimal=",", float_format="%.3f"), path)


def in_local_time(day, zone=BRUSSELS):
    local = pd.date_range(pd.Timestamp(day) - 24 * HOUR, pd.Timestamp(day) + 48 * HOUR, freq="h", tz=zone)[:-1]
    frame = table(4)[: len(local)].set_axis(local)
    return frame, frame.tz_localize(None)


def by_numbered_hours(frame):
    midnights = pd.Series(frame.index, frame.index).groupby(frame.index.date).transform("min")
    times = {"Date": frame.index.strftime("%Y-%m-%d"), "Hour": (frame.index - pd.DatetimeIndex(midnights)) // HOUR + 1}
    return saved(frame.assign(**times)[[*times, *frame]].to_csv(index=False))


def as_needed(needed):
    """Of bundled data, only the keys are compared, since reading it takes long."""

    def answer(**keys):
        spec = DataSpec(**keys)
        if faults := spec.conflicts(needed):
            raise InputError(*faults)
        return ({"keys": spec.model_dump()}, []) if spec.source == "rts-gmlc" else as_read(**keys)

    return answer


@case("unknown-encoding")
def output_in_windows_1250_beside_prices_in_utf_8():
    frame = FRAME.rename(columns={"Alta": "Šťastná"})
    Path("table.csv").write_bytes(frame.to_csv().encode("cp1250"))
    given = {"actual": "table.csv", "price": saved(ALTA.rename("Price (€/MWh)"), "price.csv")}
    return Trial(given, [{"actual": frame, "price": ALTA, "currency": "EUR"}])


@case("windows-1252")
def output_in_windows_1250_that_passes_for_1252():
    frame = FRAME.rename(columns={"Alta": "Čejč"})
    Path("table.csv").write_bytes(frame.to_csv().encode("cp1250"))
    return Trial({"actual": "table.csv"}, [{"actual": frame}])


@case("is-a-folder")
def a_folder_of_files_that_are_not_csv():
    for name in FRAME:
        saved(FRAME[name].rename("MW").to_csv(sep="\t"), f"output/{name}.tsv")
    return Trial({"actual": "output/"}, [{"actual": FRAME}])


@case("sheet-taken")
def a_sheet_taken_by_its_name():
    file = archive(Actual=FRAME / 3, Forecast=FRAME / 2, Corrected=FRAME)
    return Trial({"actual": file, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / 2}])


@case("several-tables")
def a_report_of_several_tables():
    lines = []
    for name, frame in {"UNIT_OUTPUT": FRAME, "REGION_PRICE": ALTA.to_frame("RRP")}.items():
        header, *rows = frame.to_csv().splitlines()
        lines += [f"I,RUN,{name},1,{header}", *(f"D,RUN,{name},1,{row}" for row in rows)]
    file = saved("\n".join(lines))
    given = {"actual": file, "price": file, "sheet": {"price": "RUN REGION_PRICE"}}
    return Trial(given, [{"actual": FRAME, "price": ALTA}])


@case("two-tables")
def two_sheets_of_the_same_times():
    file = book(Plan=FRAME / 2, **{"Metered at the grid": FRAME})
    return Trial(
        {"actual": file, "forecast": file, "sheet": {"forecast": "Plan"}}, [{"actual": FRAME, "forecast": FRAME / 2}]
    )


@case("second-key")
def a_second_key_beside_rows_picked_already():
    markets = stacked("Market", RTM=HITRA.to_frame("Price"), DAM=ALTA.to_frame("Price"))
    file = saved(stacked("Area", N=markets, S=markets.assign(Price=1)))
    given = {"price": file, "demand": stacked("Area", N=HITRA.to_frame("MW"), S=ALTA.to_frame("MW"))}
    return Trial(given | {"where": {"Area": "N"}}, [{"price": ALTA, "demand": HITRA}])


@case("second-key")
def forecasts_by_their_lead():
    file = saved(stacked("horizon", **{"24": FRAME / 2, "48": FRAME / 3}))
    return Trial({"actual": FRAME, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / 2}])


@case("several-issues")
def forecasts_of_several_issues():
    day = FRAME.index.normalize()
    issued = {4: day - 30 * HOUR, 3: day - 12 * HOUR, 2: FRAME.index - HOUR, 1: FRAME.index}
    file = saved(pd.concat((FRAME / part).assign(issue_time=time) for part, time in issued.items()))
    return Trial({"actual": FRAME, "forecast": file}, [{"actual": FRAME, "forecast": FRAME / part} for part in (3, 2)])


@case("demand-in-files")
def demand_in_a_file_a_part():
    return Trial({"demand": [saved(FRAME[name], f"{name}.csv") for name in FRAME]}, [{"demand": ALTA + HITRA}])


@case("unnamed-steps")
def hours_under_an_unknown_header():
    rows = pd.DataFrame({"Date": ALTA.index.date, "Klokke": ALTA.index.hour + 1, "Pris": ALTA.to_numpy()})
    return Trial({"price": saved(rows.to_csv(index=False))}, [{"price": ALTA}])


@case("unnamed-steps")
def numbers_that_may_be_hours_or_sites():
    rows = pd.DataFrame({"Date": ALTA.index.date, "Nº": ALTA.index.hour + 1, "MW": ALTA.to_numpy()})
    by_day = rows.pivot(index="Date", columns="Nº", values="MW").rename(columns=str, index=pd.Timestamp)
    as_sites = by_day.melt(ignore_index=False, var_name="site")
    return Trial({"actual": saved(rows.to_csv(index=False))}, [{"actual": ALTA.rename("MW")}, {"actual": as_sites}])


@case("two-currencies")
def prices_in_two_currencies():
    prices = TWO_CURRENCIES.rename(columns={"BalancingEUR": "ImbalancePriceEUR"})
    given = dict.fromkeys(["price", "imbalance_price"], prices) | {"columns": {"imbalance_price": "ImbalancePriceDKK"}}
    return Trial(given, [{"price": ALTA, "imbalance_price": HITRA, "currency": "EUR"}])


@case("two-currencies-unmatched")
def prices_in_two_currencies_under_unlike_names():
    given = dict.fromkeys(["price", "imbalance_price"], TWO_CURRENCIES)
    clean = {"price": ALTA, "imbalance_price": HITRA, "currency": "EUR"}
    return Trial(given, [clean], [{"columns": {"imbalance_price": "BalancingEUR"}}])


@case("currency-contradicted")
def a_currency_that_the_header_contradicts():
    clean = [{"price": ALTA, "currency": "EUR"}, {"price": 7 * HITRA, "currency": "DKK"}]
    return Trial({"price": TWO_CURRENCIES, "currency": "DKK"}, clean, [{"columns": "ImbalancePriceDKK"}])


@case("decimal-or-thousands")
def a_comma_that_may_be_either():
    price = saved(THREE_DECIMALS["Hitra"], "price.csv")
    clean = [{"actual": factor * THREE_DECIMALS, "price": THREE_DECIMALS["Hitra"]} for factor in (1, 1_000)]
    return Trial({"actual": with_commas(THREE_DECIMALS), "price": price}, clean)


@case("mark-as-thousands")
def a_comma_beside_whole_numbers():
    frame = THREE_DECIMALS.assign(Hitra=np.arange(72) + 1)
    given = {"actual": with_commas(frame), "price": saved(THREE_DECIMALS["Hitra"], "price.csv")}
    return Trial(given, [{"actual": frame, "price": THREE_DECIMALS["Hitra"]}])


@case("unit-contradicted")
def a_header_against_the_unit():
    given = {"actual": FRAME.add_suffix(" (MW)"), "demand": 1_000 * ALTA, "unit": "kW"}
    return Trial(given, [{"actual": FRAME, "demand": ALTA}])


@case("units-contradicted")
def headers_in_several_units_against_the_unit():
    frame = pd.DataFrame({"Alta (MW)": ALTA, "Hitra (kW)": 1_000 * HITRA, "Lista": 500 * ALTA})
    given = {"actual": frame, "demand": 1_000 * ALTA, "unit": "kW"}
    return Trial(given, [{"actual": FRAME.assign(Lista=ALTA / 2), "demand": ALTA}])


@case("unit-half-stated")
def a_unit_in_one_header_only():
    given = {"actual": FRAME.rename(columns={"Alta": "Alta (kW)"}), "demand": ALTA}
    return Trial(given, [{"actual": FRAME / by, "demand": ALTA} for by in (1_000, [1_000, 1])])


@case("unit-half-stated")
def no_unit_beside_two_different_ones():
    frame = FRAME.assign(Lista=ALTA / 2)
    given = {"actual": frame.set_axis(["Alta (kW)", "Hitra (MW)", "Lista"], axis=1)}
    return Trial(given, [{"actual": frame / by} for by in ([1_000, 1, 1_000], [1_000, 1, 1])])


@case("huge-demand")
def demand_in_kilowatts():
    return Trial({"demand": 1_000 * ALTA}, [{"demand": ALTA}, {"demand": (1_000 * ALTA).rename("Load (MW)")}])


@case("day-or-month")
def one_day_in_three_readings():
    american = table(start="2024-01-13")["Alta"]
    given = {"actual": stamped(table(1, start="2003-02-01"), "%d/%m/%y %H:%M")}
    given["price"] = stamped(american, "%m/%d/%Y %H:%M", "price.csv")
    days = ("2003-02-01", "2003-01-02", "2001-02-03")
    return Trial(given, [{"actual": table(1, start=day), "price": american} for day in days])


@case("date-order-assumed")
def the_first_days_of_three_months():
    days = FRAME.set_axis([pd.Timestamp(2024, 1 + n // 24, 1, n % 24) for n in range(72)])
    given = {"actual": stamped(days, "%m/%d/%Y %H:%M"), "price": stamped(ALTA, "%d/%m/%Y %H:%M", "price.csv")}
    return Trial(given, [{"actual": days, "price": ALTA}])


@case("unreadable-times")
def stamps_that_only_a_pattern_explains():
    given = {"actual": stamped(FRAME, "%Hh day %j of %Y"), "price": stamped(ALTA, "%m/%d/%Y %H:%M", "price.csv")}
    clean = {"actual": FRAME, "price": ALTA}
    return Trial(given, [clean], filled_in=lambda text: text.replace("%d.%m.%Y %H:%M", "%Hh day %j of %Y"))


@case("unusual-stamp")
def an_unusual_time_of_day():
    pattern = "%Y-%m-%d at %H hours"
    return Trial({"actual": stamped(FRAME, pattern)}, [{"actual": FRAME}], [{"date_format": pattern}])


@case("not-a-date")
def the_day_between_year_and_month():
    return Trial({"actual": stamped(FRAME, "%Y-%d-%m %H:%M")}, [{"actual": FRAME}], [{"date_format": "%Y-%d-%m"}])


@case("start-and-step-needed")
def no_times_beside_another_such_series():
    hours, quarters = table(start="2024-01-01"), table(step="15min")["Alta"]
    given = {"actual": saved(hours.to_csv(index=False)), "price": saved(quarters.to_csv(index=False), "price.csv")}
    given |= {"start": {"price": "2024-01-30"}, "step": {"price": "15min"}}
    return Trial(given, [{"actual": hours, "price": quarters}])


@case("stamps-as-ends")
def starts_that_look_like_ends():
    late = ahead(FRAME, 1)
    given = {"actual": late, "price": ALTA.rename_axis("Interval end")}
    clean = {"actual": ahead(FRAME, 2), "stamps": "end", "price": ALTA}
    return Trial(given | {"stamps": {"price": "end"}}, [clean])


@case("summer-time-without-zone")
def local_time_without_a_zone():
    frame, local = in_local_time("2025-03-30")
    return Trial({"actual": local}, [{"actual": frame}, {"actual": utc(local)}], [{"timezone": "UTC"}])


@case("day-of-25-hours")
def a_day_of_25_hours():
    frame, _ = in_local_time("2025-11-02", "America/New_York")
    price = frame["Alta"].tz_convert("UTC")
    given = {"actual": by_numbered_hours(frame), "price": price.tz_localize(None), "timezone": "UTC"}
    return Trial(given, [{"actual": frame, "price": price}])


@case("overlong-day")
def a_day_of_25_hours_in_a_rare_zone():
    frame, _ = in_local_time("2023-10-26", "Africa/Cairo")
    return Trial({"actual": by_numbered_hours(frame)}, [{"actual": frame}], [{"timezone": "Africa/Cairo"}])


@case("two-values-as-clocks-change")
def an_hour_twice_in_a_rare_zone():
    frame, local = in_local_time("2025-04-06", "Pacific/Chatham")
    return Trial({"actual": local}, [{"actual": frame}], [{"timezone": "Pacific/Chatham"}])


@case("skipped-time")
def output_in_winter_time_beside_prices_in_local_time():
    price, local = (frame["Alta"] for frame in in_local_time("2025-03-30"))
    frame = table(start="2025-03-29")
    clean = [{"actual": utc(ahead(frame, -hours)), "price": price} for hours in (1, 0)]
    return Trial({"actual": frame, "price": local, "timezone": BRUSSELS}, clean)


@case("skipped-time")
def prices_in_winter_time_beside_output_that_states_its_zone():
    frame = around("2025-03-30")[0]
    price = table(start="2025-03-29")["Alta"]
    clean = [{"actual": utc(frame), "price": utc(ahead(price, -hours))} for hours in (1, 0)]
    return Trial({"actual": titled("Times in UTC", frame), "price": price, "timezone": BRUSSELS}, clean)


@case("zone-unclear")
def cet_in_july():
    july = table(start="2024-07-01")
    return Trial({"actual": titled("Times in CET", july)}, [{"actual": utc(ahead(july, -hours))} for hours in (2, 1)])


@case("zone-unclear")
def two_zones_beside_a_file_in_local_time():
    given = {"actual": titled("Times in UTC\nTimes in JST", FRAME), "price": ahead(ALTA, 2), "timezone": "+02:00"}
    return Trial(given, [{"actual": utc(ahead(FRAME, -hours)), "price": utc(ALTA)} for hours in (0, 9)])


@case("zone-applied")
def a_title_that_names_the_wrong_zone():
    given = {"actual": titled("Times in UTC", FRAME), "price": titled("Times in UTC", ahead(ALTA, 2), "price.csv")}
    return Trial(given | {"timezone": "Europe/Helsinki"}, [{"actual": utc(FRAME), "price": utc(ALTA)}])


@case("zone-not-applied")
def a_zone_in_a_header_beside_a_file_in_another():
    given = {"actual": ahead(FRAME, 2), "price": ahead(ALTA, 9).rename_axis("Time (JST)")}
    return Trial(given, [{"actual": utc(FRAME), "price": utc(ALTA)}], [{"timezone": "Europe/Helsinki"}])


@case("zone-not-known")
def a_zone_of_several_meanings():
    given = {"actual": titled("Time zone: IST", ahead(FRAME, 5.5))}
    return Trial(given, [{"actual": utc(FRAME)}], [{"timezone": "Asia/Kolkata"}])


@case("zone-missing")
def stamps_without_a_zone_beside_others():
    given = {"actual": utc(FRAME), "price": ahead(ALTA, 2)}
    clean = [{"actual": utc(FRAME), "price": utc(ahead(ALTA, hours))} for hours in (2, 0)]
    return Trial(given, clean, [{"timezone": "Europe/Helsinki"}])


@case("key-of-another-source")
def a_key_of_a_source():
    return Trial({"count": 2}, [{"source": "synthetic", "count": 2, "years": 2}], answer=as_needed(()))


@case("actual-missing")
def no_output():
    return Trial({}, [{"source": "rts-gmlc"}], answer=as_needed(("actual",)))


@case("forecast-missing")
def no_forecasts():
    return Trial({"actual": FRAME}, [{"actual": FRAME, "forecast": ahead(FRAME, 24)}], answer=as_needed(("forecast",)))


@case("demand-missing")
def no_demand():
    return Trial({"source": "rts-gmlc"}, [{"source": "rts-gmlc", "demand_area": 1}], answer=as_needed(("demand",)))


@case("forecast-horizons")
def forecasts_of_three_horizons_for_some_technologies():
    actual = table(names=["Solar - Actual Aggregated", "Wind Offshore - Actual Aggregated", "Wind Onshore - Actual"])
    day_ahead = actual.iloc[:, ::2] / 2
    horizons = {"Intraday ": 0.7, "Day Ahead": 1, "Current ": 0.9}
    forecast = {
        f"Generation - {technology} [MW] {horizon}/ BZN|BE": share * day_ahead[name]
        for technology, name in zip(["Solar", "Wind Onshore"], day_ahead, strict=True)
        for horizon, share in horizons.items()
    }
    given = {"actual": actual, "forecast": pd.DataFrame(forecast)}
    return Trial(given, [{"actual": actual.iloc[:, ::2], "forecast": day_ahead}])
