"""Cases for the messages on which series are sites, and their capacities."""

import numpy as np
import pandas as pd

from tests.reading.advice.trials import ALTA, FRAME, HITRA, SITES, Trial, ahead, book, case
from tests.reading.forms import loaded, saved, table
from windpool_shared.data.pools import expand

SYSTEM = table(names=["Coal", "Load", "Nuclear", "Solar", "Wind"])
OTHER_NAME = FRAME.set_axis(["Alta", "Eldsfjellet"], axis=1)


def as_pools(pool, sites=SITES):
    """A list stands in the grid."""
    found = loaded(actual=FRAME, sites=sites).dataset.sites
    in_grid = isinstance(pool, list)
    return {
        "pools": [name for one in (pool if in_grid else [pool]) for name in expand(one, found, in_grid=in_grid)]
    }, []


@case("several-sites-tables")
def two_tables_of_sites():
    file = book(Today=SITES, Planned=SITES.assign(capacity_mw=4_000), Values=FRAME)
    return Trial({"actual": file, "sites": file, "sheet": {"actual": "Values"}}, [{"actual": FRAME, "sites": SITES}])


@case("units-differ-in-rows")
def rows_in_two_units():
    long = FRAME.melt(ignore_index=False, var_name="site")
    file = saved(pd.concat([long.assign(value=1_000 * long["value"], unit="kW"), long.assign(value=50, unit="%")]))
    return Trial({"actual": file}, [{"actual": FRAME}])


@case("no-sites-left-out")
def a_site_that_looks_like_a_sum():
    names = ["Alta", "Both", "Hitra"]
    frame = FRAME.assign(Both=ALTA + HITRA)
    return Trial({"actual": frame}, [{"actual": frame, "columns": names}], [{"sites": pd.DataFrame({"site": names})}])


def both_readings(frame, **others):
    return [
        {"actual": frame[["Solar", "Wind"]], **others},
        {"actual": frame, "columns": {"actual": list(frame)}, **others},
    ]


@case("suspected-sites")
def a_power_system_in_columns():
    return Trial(
        {"actual": SYSTEM, "demand": SYSTEM}, both_readings(SYSTEM.drop(columns="Load"), demand=SYSTEM["Load"])
    )


@case("suspected-sites")
def a_power_system_in_rows():
    return Trial(
        {"actual": SYSTEM.melt(ignore_index=False, var_name="Type")}, both_readings(SYSTEM.drop(columns="Load"))
    )


@case("only-suspected-sites")
def nothing_but_meter_readings():
    frame = FRAME.cumsum() / 100
    return Trial({"actual": frame}, [{"actual": frame, "sites": SITES[["site"]], "checked": {"meter": "all"}}])


@case("suspected-in-long-table")
def a_flow_among_series_named_by_two_columns():
    frame = FRAME.assign(Link=ALTA[::-1].to_numpy() - 1_500)
    long = frame.melt(ignore_index=False, var_name="site", value_name="a").assign(b=lambda rows: rows["a"][::-1].values)
    clean = {"actual": FRAME.add_suffix(" a")}
    return Trial(
        {"actual": long, "columns": ["a", "b"]}, [clean], [{"sites": pd.DataFrame({"site": list(clean["actual"])})}]
    )


@case("suspect-data")
def a_peak_that_is_right_beside_what_was_checked_before():
    frame = table(15, names=list(FRAME)).assign(Hitra=0.0)
    frame.iloc[5, 0] = 15_000
    given = {"actual": frame, "columns": list(frame), "checked": {"idle": "Hitra"}}
    return Trial(given, [given | {"checked": {"idle": "all", "peak": "all"}}])


@case("never-produced")
def a_site_that_never_produced():
    frame = table(15, names=list(FRAME)).assign(Hitra=0.0)
    return Trial(
        {"actual": frame, "sites": SITES}, [{"actual": frame[["Alta"]], "sites": SITES[:1]}], [{"sites": SITES[:1]}]
    )


@case("column-taken")
def a_price_taken_by_its_name():
    file = saved(pd.DataFrame({"Spot price": ALTA, "Contract price": HITRA, "Imbalance": ALTA / 2}))
    clean = {"price": HITRA, "imbalance_price": ALTA / 2}
    return Trial({"price": file, "imbalance_price": file}, [clean])


@case("which-column")
def several_prices_beside_a_pattern_that_the_forecast_lacks():
    price = saved(pd.DataFrame({"Price north": ALTA, "Price south": HITRA}))
    given = {"actual": FRAME.add_suffix("_mw"), "forecast": FRAME / 2, "price": price, "columns": "{site}_mw"}
    return Trial(given, [{"actual": FRAME, "forecast": FRAME / 2, "price": ALTA}])


@case("which-demand")
def demand_beside_its_parts():
    given = {"demand": FRAME.assign(Country=ALTA + HITRA), "price": FRAME.add_suffix(" price")}
    clean = {"demand": ALTA + HITRA, "price": HITRA}
    return Trial(
        given | {"columns": "Hitra price"},
        [clean] * 2,
        [{"columns": {"default": "Hitra price", "demand": list(FRAME)}}],
    )


@case("demand-in-columns")
def demand_in_parts():
    return Trial({"demand": FRAME}, [{"demand": ALTA + HITRA}, {"demand": ALTA}], [{"columns": {"demand": "Alta"}}])


@case("other-quantity-left-out")
def a_site_named_like_the_weather():
    frame = FRAME.set_axis(["Alta", "Speed"], axis=1)
    clean = {"actual": frame, "columns": list(frame)}
    return Trial({"actual": frame}, [clean], [{"sites": pd.DataFrame({"site": list(frame)})}])


@case("below-zero")
def a_store_among_the_sites():
    typed = [{"columns": list(FRAME)}, {"sites": SITES[["site"]]}]
    given = {"actual": FRAME.assign(Dam=ALTA[::-1].to_numpy() - 1_500), "columns": "{site}"}
    return Trial(given, [{"actual": FRAME}] * 2, typed)


@case("far-below-zero")
def a_series_far_below_zero():
    typed = [{"columns": list(FRAME)}, {"sites": SITES[["site"]]}]
    given = {"actual": FRAME.assign(Dam=ALTA[::-1].to_numpy() - 2_800), "columns": "{site}"}
    return Trial(given, [{"actual": FRAME}] * 2, typed)


@case("site-without-values")
def a_site_without_forecasts():
    clean = {"actual": FRAME[["Alta"]], "forecast": FRAME[["Alta"]] / 2}
    given = {"actual": FRAME, "forecast": (FRAME / 2).assign(Hitra=np.nan)}
    return Trial(given, [clean], [{"sites": SITES[["site"]][:1]}])


@case("perfect-forecast")
def one_column_read_for_both():
    long = FRAME.melt(ignore_index=False, var_name="site")
    file = saved(long.assign(planned=long["value"] / 2))
    clean = {"actual": FRAME, "forecast": FRAME / 2}
    return Trial({"actual": file, "forecast": file}, [clean], [{"columns": {"forecast": "planned"}}])


@case("series-under-a-pattern")
def forecasts_under_a_pattern_beside_a_price_column():
    given = {"actual": FRAME, "forecast": (FRAME / 2).add_suffix(" DA"), "price": FRAME.add_suffix(" price")}
    return Trial(given | {"columns": "Hitra price"}, [{"actual": FRAME, "forecast": FRAME / 2, "price": HITRA}])


@case("output-beside-forecasts")
def output_and_forecasts_in_one_file():
    file = saved(FRAME.add_suffix(" actual").join((FRAME / 2).add_suffix(" forecast")))
    given = {"actual": file, "forecast": file, "price": FRAME, "columns": {"price": "Hitra"}}
    return Trial(given, [{"actual": FRAME, "forecast": FRAME / 2, "price": HITRA}])


@case("series-spelled-otherwise")
def names_spelled_otherwise():
    given = {"actual": FRAME.set_axis(["Álta", "Hitra wind farm"], axis=1), "sites": SITES}
    return Trial(given, [{"actual": FRAME, "sites": SITES}])


@case("sites-without-series")
def a_register_of_more_sites():
    register = pd.DataFrame({"site": [*FRAME, "Lista"], "capacity_mw": 3_000, "status": ["built", "built", "planned"]})
    return Trial({"actual": FRAME, "sites": register}, [{"actual": FRAME, "sites": SITES}])


@case("sites-without-series")
def a_site_under_another_name():
    typed = [{"rename": {"Eldsfjellet": "Hitra"}}]
    clean = [{"actual": FRAME[["Alta"]], "sites": SITES[:1]}, {"actual": FRAME, "sites": SITES}]
    return Trial({"actual": OTHER_NAME, "sites": SITES}, clean, typed)


@case("series-missing")
def a_forecast_under_another_name():
    clean = [{"actual": frame, "forecast": frame / 2} for frame in (FRAME, FRAME[["Alta"]])]
    typed = [{"rename": {"Eldsfjellet": "Hitra"}}, {"sites": SITES[["site"]][:1]}]
    return Trial({"actual": FRAME, "forecast": OTHER_NAME / 2}, clean, typed)


@case("no-column-of-sites")
def a_list_of_sites_under_an_unknown_header():
    given = {"actual": FRAME, "sites": saved("Kraftverk\nAlta\nHitra\n")}
    return Trial(given, [{"actual": FRAME}], [{"rename": {"Kraftverk": "site"}}])


@case("capacity-unclear")
def two_capacities():
    sites = saved("site,AC capacity (kW),DC capacity (kW)\nAlta,3000000,3600000\nHitra,3000000,3500000\n")
    return Trial({"actual": FRAME, "sites": sites}, [{"actual": FRAME, "sites": SITES}])


@case("likely-in-another-unit")
def kilowatts_beside_other_series_in_megawatts():
    others = {"forecast": FRAME / 2, "demand": ALTA, "sites": SITES}
    return Trial({"actual": 1_000 * FRAME, **others}, [{"actual": FRAME, **others}])


@case("likely-in-another-unit")
def kilowatts_of_calm_quarter_hours():
    calm = 0.4 * table(1, "15min", names=list(FRAME))
    return Trial({"actual": 1_000 * calm, "sites": SITES}, [{"actual": calm, "sites": SITES}])


@case("huge-site")
def a_huge_park_beside_its_forecast_in_megawatts():
    given = {"actual": 50 * FRAME, "forecast": FRAME / 10}
    clean = [{"actual": FRAME / 20, "forecast": FRAME / 10}, given | {"unit": "MW", "checked": {"scale": "all"}}]
    return Trial(given | {"checked": {"scale": "all"}}, clean)


@case("read-as-kw")
def a_fleet_in_watts():
    return Trial({"actual": 1_000 * FRAME}, [{"actual": FRAME / 1_000}], [{"unit": "W"}])


@case("large-site")
def a_large_park():
    return Trial({"actual": 10 * FRAME}, [{"actual": FRAME / 100}], [{"unit": "kW"}])


@case("large-capacity")
def a_large_capacity():
    given = {"actual": 1_000 * FRAME, "sites": SITES.assign(capacity_mw=3e6)}
    return Trial(given, [{"actual": FRAME, "sites": SITES}], [{"unit": "kW", "sites": SITES}])


@case("far-below-capacity")
def output_in_shares_of_capacity():
    return Trial({"actual": FRAME / 3_000, "sites": SITES}, [{"actual": FRAME, "sites": SITES}], [{"unit": "pu"}])


@case("capacity-as-mw")
def a_renamed_capacity_in_no_unit():
    sites = saved("site,Ytelse\nAlta,3000000\nHitra,3000000\n")
    given = {"actual": FRAME, "sites": sites, "rename": {"Ytelse": "capacity"}, "checked": {"scale": "all"}}
    return Trial(given, [{"actual": FRAME, "sites": SITES}])


@case("shifted-forecasts")
def forecasts_in_another_zone_or_at_the_end():
    frame = table(5, names=list(FRAME))[3:]
    clean = {"actual": frame, "forecast": frame / 1.1}
    typed = [{"timezone": {"forecast": "+01:00"}}, {"stamps": {"forecast": "end"}}]
    return Trial({"actual": frame, "forecast": ahead(frame / 1.1, 1)}, [clean] * 2, typed)


@case("column-lacking")
def a_misspelt_header_of_capacity():
    sites = saved("site,capasity\nAlta,3000\nHitra,3000\n")
    return Trial({"actual": FRAME, "sites": sites}, [{"actual": FRAME, "sites": SITES}])


@case("several-pools")
def several_pools_outside_the_grid():
    return Trial({"pool": "each:site"}, [{"pool": ["site=Alta", "site=Hitra"]}], answer=as_pools)


@case("regions-without-places")
def regions_without_places():
    clean = {"pool": ["regions"], "sites": SITES.assign(lat=[70, 63], lon=[23, 9])}
    typed = [{"sites": SITES.assign(latitude=[70, 63], longitude=[23, 9])}]
    return Trial({"pool": ["regions"]}, [clean], typed, as_pools)
