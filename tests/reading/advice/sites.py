"""Cases for the messages on which series are sites, and their capacities."""

import numpy as np
import pandas as pd

from tests.reading.advice.trials import ALTA, FRAME, HITRA, SITES, Trial, ahead, book, case
from tests.reading.forms import loaded, saved, table
from windpool_shared.data.pools import expand

OTHER_NAME = FRAME.set_axis(["Alta", "Eldsfjellet"], axis=1)


def as_pools(pool, sites=SITES):
    """A list stands in the grid."""
    found = loaded(actual=FRAME, sites=sites).dataset.sites
    in_grid = isinstance(pool, list)
    return {
        "pools": [name for one in (pool if in_grid else [pool]) for name in expand(one, found, in_grid=in_grid)]
    }, []


@case("sites_table", "may each be it")
def two_tables_of_sites():
    file = book(Today=SITES, Planned=SITES.assign(capacity_mw=4_000), Values=FRAME)
    return Trial({"actual": file, "sites": file, "sheet": {"actual": "Values"}}, [{"actual": FRAME, "sites": SITES}])


@case("layout", "the units differ")
def rows_in_two_units():
    long = FRAME.melt(ignore_index=False, var_name="site")
    file = saved(pd.concat([long.assign(value=1_000 * long["value"], unit="kW"), long.assign(value=50, unit="%")]))
    return Trial({"actual": file}, [{"actual": FRAME}])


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


@case("layout", "A sites table can keep it")
def a_site_named_like_the_weather():
    frame = FRAME.set_axis(["Alta", "Speed"], axis=1)
    clean = {"actual": frame, "columns": list(frame)}
    return Trial({"actual": frame}, [clean], [{"sites": pd.DataFrame({"site": list(frame)})}])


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


@case("sites_table", "was taken to be in MW")
def a_renamed_capacity_in_no_unit():
    sites = saved("site,Ytelse\nAlta,3000000\nHitra,3000000\n")
    given = {"actual": FRAME, "sites": sites, "rename": {"Ytelse": "capacity"}}
    return Trial(given, [{"actual": FRAME, "sites": SITES}])


@case("suspects", "when shifted")
def forecasts_in_another_zone_or_at_the_end():
    frame = table(5, names=list(FRAME))[3:]
    clean = {"actual": frame, "forecast": frame / 1.1}
    typed = [{"timezone": {"forecast": "+01:00"}}, {"stamps": {"forecast": "end"}}]
    return Trial({"actual": frame, "forecast": ahead(frame / 1.1, 1)}, [clean] * 2, typed)


@case("pools", "Move it to [grid]")
def several_pools_outside_the_grid():
    return Trial({"pool": "each:site"}, [{"pool": ["site=Alta", "site=Hitra"]}], answer=as_pools)


@case("pools", "Give latitude and longitude")
def regions_without_places():
    clean = {"pool": ["regions"], "sites": SITES.assign(lat=[70, 63], lon=[23, 9])}
    typed = [{"sites": SITES.assign(latitude=[70, 63], longitude=[23, 9])}]
    return Trial({"pool": ["regions"]}, [clean], typed, as_pools)
