"""Which columns and rows are read. Where a message offers a line, that line is followed."""

import numpy as np
import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import advised, assert_same, lines_of, loaded, read, saved, table
from windpool.reading.spec import DataSpec

FRAME = table()
ONE, OTHER = FRAME["Alta"], FRAME["Høg-Jæren"]
SITES = pd.DataFrame({"site": list(FRAME), "capacity_mw": 3_000})


def digest(**keys):
    return loaded(**keys).dataset.digest


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Installed capacity (MW)", 3_000 + ONE / 100),
        ("Kapasitet", np.repeat([3_000, 3_100], 36)),
        ("Alta_profile", ONE / 3_000),
        ("Wind share", ONE / 30),
        ("Net export", ONE - 1_000),
        ("Load", ONE + 5_000),
        ("Spot price", ONE / 50),
        ("Alta forecast", ONE * 0.9),
        ("Power, Maximum", ONE * 1.2),
        ("Alta power min", ONE * 0.8),
        ("Theoretical_Power_Curve", ONE * 1.1),
        ("Total Yield", ONE.cumsum()),
        ("settlementPeriod", FRAME.index.hour + 1),
        ("Storage", -ONE),
        ("Spare", 0),
        ("Empty", np.nan),
        ("Norway", (ONE + OTHER).round()),
    ],
)
def test_a_column_that_is_no_site_is_left_out_with_a_notice(name, values):
    found, notes = read(saved(FRAME.assign(**{name: values})))
    assert_same(found, FRAME)
    left_out = [one for note in notes for one in note.values.get("reasons") or [note.values.get("name")]]
    assert name.removesuffix(" (MW)") in left_out
    assert list(read("table.csv", sites=["Alta", name])[0]) == ["Alta", name]


def test_other_quantities_of_the_same_sites():
    frame = pd.concat([FRAME.add_prefix("ACTUAL_"), (FRAME * 0.9).add_prefix("HSL_")], axis=1).assign(OPR_HR=7)
    assert_same(read(frame)[0], FRAME.add_prefix("ACTUAL_"))


def test_quantities_beside_generation_and_beside_alternating_current():
    regions = pd.concat([FRAME.add_prefix("GEN_"), (FRAME * 0.9).add_prefix("STWPF_")], axis=1)
    assert_same(read(regions)[0], FRAME.add_prefix("GEN_"))
    inverters = pd.concat([FRAME.add_suffix(" AC"), (FRAME * 1.03).add_suffix(" DC")], axis=1)
    assert_same(read(inverters)[0], FRAME.add_suffix(" AC"))


@pytest.mark.parametrize(
    "names",
    [["Alta 2", "Alta output"], ["Gen 1", "Gen 2", "WT 1", "WT 2"], ["Max", "Power 15 min"], ["Alta DC", "Lista AC"]],
)
def test_sites_with_such_words_in_their_names_are_kept(names):
    assert list(read(table(names=names))[0]) == names


@pytest.mark.parametrize(
    ("right", "others"),
    [("P_avg", ["Ba_avg", "P_max", "P_min", "Q_avg"]), ("AC_POWER", ["DAILY_YIELD", "DC_POWER"])],
)
def test_the_column_that_is_offered_is_the_active_power(right, others):
    rows = FRAME.melt(ignore_index=False, var_name="turbine", value_name=right)
    rows = rows.assign(**{name: rows[right] / (place + 2) for place, name in enumerate(others)})
    assert advised(actual=saved(rows[["turbine", *others, right]])).dataset.digest == digest(actual=FRAME)


def test_a_nodal_price_is_taken_before_its_components():
    parts = {"system_energy_price_da": ONE, "congestion_price_da": OTHER / 9, "marginal_loss_price_da": OTHER / 50}
    total = sum(parts.values())
    assert digest(price=pd.DataFrame(parts | {"total_lmp_da": total, "version_nbr": 1})) == digest(price=total)


def test_the_price_that_is_offered_is_in_the_studys_currency():
    prices = pd.DataFrame({"SpotPriceDKK": ONE * 7.46, "SpotPriceEUR": ONE})
    assert advised(price=prices, currency="EUR").dataset.digest == digest(price=ONE)


def test_kinds_of_plant_in_a_long_table():
    system = table(names=["Fossil Gas", "Marine", "Nuclear", "Solar", "Wind Onshore"]).assign(Marine=np.nan)
    long = system.melt(ignore_index=False, var_name="Production Type")
    assert advised(actual=long).dataset.digest == digest(actual=system.iloc[:, 3:])


def test_a_price_in_a_column_called_mw_among_codes():
    parts = stacked("LMP_TYPE", MCC=OTHER.to_frame("MW"), LMP=ONE.to_frame("MW"))
    file = saved(parts.assign(OPR_HR=parts.index.hour + 1, GROUP=[1, 2] * 72))
    assert advised(price=file).dataset.digest == digest(price=ONE)


def test_two_measures_of_one_demand_are_not_offered_for_summing():
    file = saved(pd.DataFrame({"Area demand": ONE, "Market demand": 1.1 * ONE}))
    assert advised(demand=file).dataset.digest == digest(demand=ONE)


def test_a_legend_gives_the_unit_and_coded_weather_is_no_site():
    text = pd.DataFrame({"P": 1e6 * ONE, "G(i)": OTHER, "T2m": 5}).to_csv() + "\nP: PV system power (W)\n"
    assert_same(read(saved(text))[0], ONE.to_frame("P"))


def test_sums_within_sums_also_in_a_long_table():
    parts = table(names=list("ABCDE"))
    frame = parts.assign(North=parts["A"] + parts["C"], South=parts["B"] + parts["E"], Country=parts.sum(axis=1))
    assert_same(read(frame)[0], parts)
    assert_same(read(frame.melt(ignore_index=False, var_name="region"))[0], parts)


def test_sites_that_only_look_like_something_else():
    frame = table(names=["Flow Country Wind Farm", "Price Creek"]).assign(X=ONE, Y=2 * ONE, Z=3 * ONE)
    assert_same(read(frame)[0], frame)


def test_a_sites_table_is_offered_the_pattern_of_the_output():
    parts = {"capacity": FRAME * 0 + 3_000, "generation_actual": FRAME, "profile": FRAME / 3_000}
    file = saved(pd.concat([frame.add_suffix(f"_{name}") for name, frame in parts.items()], axis=1))
    assert advised(actual=file, sites=SITES).dataset.digest == digest(actual=FRAME, sites=SITES)


def test_a_whole_power_system_is_asked_about():
    system = table(names=["Coal", "Load", "Nuclear", "Solar", "Wind onshore"]).add_suffix(" (MW)")
    assert advised(actual=saved(system)).dataset.digest == digest(actual=system.iloc[:, 3:])
    with refused("no-such-column", name="Wnd onshore", nearest="Wind onshore (MW)"):
        loaded(actual="table.csv", columns=["Solar", "Wnd onshore"])


@pytest.mark.parametrize("sites", [{}, {"sites": SITES}], ids=["without sites", "with sites"])
@pytest.mark.parametrize("one_file", [False, True])
def test_output_and_forecast_under_names_of_their_own(sites, one_file):
    actual, forecast = FRAME.add_suffix(" actual"), (FRAME / 2).add_suffix(" forecast")
    files = {"actual": saved(actual, "a.csv"), "forecast": saved(forecast, "f.csv")}
    files = dict.fromkeys(files, saved(actual.join(forecast))) if one_file else files
    assert advised(**files, **sites).dataset.digest == digest(actual=FRAME, forecast=FRAME / 2, **sites)


def test_names_that_differ_in_spelling_are_offered_for_renaming():
    long = FRAME.set_axis(["Alta wind farm", "Hog Jaeren"], axis=1).melt(ignore_index=False, var_name="site")
    assert advised(actual=saved(long), sites=SITES).dataset.digest == digest(actual=FRAME, sites=SITES)
    with refused("series-missing", absent={"actual": list(FRAME)}):
        loaded(actual=FRAME.set_axis(["Alta 2", "Hitra"], axis=1), sites=SITES)


@pytest.mark.parametrize(
    ("key", "right", "others"),
    [
        ("price", "Day-ahead Price (EUR/MWh)", ["Intraday Price (EUR/MWh)"]),
        ("price", "SpotPriceEUR", ["ImbalancePriceEUR", "BalancingDemand"]),
        ("price", "RRP", ["TOTALDEMAND"]),
        ("price", "Price", ["Volume", "Day-ahead load forecast"]),
        ("price", "Total LMP DA", ["Congestion price DA", "Marginal loss price DA"]),
        ("price", "PTF (TL/MWh)", ["SMF (TL/MWh)"]),
        ("imbalance_price", "Imbalance price", ["System imbalance (MW)", "Day-ahead price"]),
        ("surplus_price", "Positive imbalance price", ["Negative imbalance price", "System imbalance"]),
        ("deficit_price", "Short", ["Long", "Price"]),
        ("demand", "Actual Total Load [MW]", ["Day-ahead Total Load Forecast [MW]"]),
    ],
)
def test_the_column_that_is_taken_is_named(key, right, others):
    data = loaded(**{key: saved(pd.DataFrame({**dict.fromkeys(others, OTHER), right: ONE, "Price B": np.nan}))})
    assert data.dataset.series[key].values[0] == pytest.approx(ONE.to_numpy())
    assert has(data.notices, "column-taken", column=right, key=key) == (right.lower() != key)
    assert right in data.summary.series[0].origin


def test_several_prices_are_asked_about_and_the_advice_keeps_other_keys():
    saved(pd.DataFrame({"SpotPriceEUR": ONE, "SpotPriceDKK": 7.46 * ONE}), "price.csv")
    actual = FRAME.add_suffix("_mw")
    found = advised(actual=actual, price="price.csv", columns="{site}_mw")
    assert found.dataset.digest == digest(actual=FRAME, price=ONE)
    with refused("no-values", key="price", origin='table.csv, column "Price"'):
        loaded(price=saved(pd.DataFrame({"Price": ONE * np.nan})))


def stacked(column, **frames):
    return pd.concat([frame.assign(**{column: label}) for label, frame in frames.items()]).sort_index(kind="stable")


def test_a_second_key_of_prices():
    price = ONE.to_frame("Price")
    file = saved(stacked("Provider", A=price * 0, B=price).assign(Volume=np.arange(144) + 0.5))
    with refused("second-key", labels={"Provider": ["A", "B"]}):
        loaded(price=file)
    assert advised(price=file).dataset.digest == digest(price=ONE)
    markets = stacked("Market", RTM=price * 2, DAM=price)
    assert advised(price=saved(stacked("Area", N=markets, S=markets))).dataset.digest == digest(price=ONE)


def test_a_second_key_of_sites():
    long = FRAME.melt(ignore_index=False, var_name="Hub", value_name="MW")
    kinds = {kind: long.assign(MW=long["MW"] / part) for part, kind in enumerate(["Actual", "Forecast", "Other"], 1)}
    file = saved(stacked("Type", **kinds))
    assert advised(actual=file).dataset.digest == digest(actual=FRAME)
    where = {"actual": {"Type": "actual"}, "forecast": {"type": "Forecast"}}
    assert digest(actual=file, forecast=file, where=where) == digest(actual=FRAME, forecast=FRAME / 2)
    both = read(file, where={"Type": ["Actual", "Other"], "Hub": ["Alta", "Høg-Jæren"]})[0]
    assert list(both) == ["Alta Actual", "Alta Other", "Høg-Jæren Actual", "Høg-Jæren Other"]
    assert both["Alta Other"].to_numpy() == pytest.approx(ONE.to_numpy() / 3)


def test_one_revised_row_is_no_second_key():
    price = ONE.to_frame("Price").assign(Status="first")
    with refused("two-values", rows=[13, 73]):
        loaded(price=pd.concat([price, price[12:13].assign(Price=1, Status="revised")]))


@pytest.mark.parametrize(
    ("keys", "code", "values"),
    [
        ({"where": {"Aera": "N"}}, "entry-without-column", {"option": "where", "key": "", "column": "Aera"}),
        ({"where": {"price": {"Area": "X"}}}, "no-such-value", {"value": "X", "known": ["N"]}),
        (
            {"rename": {"price": {"Cost": "price"}}},
            "entry-without-column",
            {"option": "rename", "key": "price", "column": "Cost"},
        ),
    ],
)
def test_an_entry_that_finds_nothing_is_refused(keys, code, values):
    with refused(code, **values):
        loaded(price=ONE.to_frame("Price").assign(Area="N"), **keys)


@pytest.mark.parametrize(
    "keys",
    [{"where": "A"}, {"where": {"A": []}}, {"where": {"prize": {"A": "B"}}}, {"rename": {"A": 1}}, {"start": "soon"},
     {"step": "often"}, {"columns": []}, {"timezone": {"price": "Mars"}}],
)  # fmt: skip
def test_a_key_of_the_wrong_shape(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        DataSpec(**keys)


def test_demand_is_the_sum_of_what_columns_lists():
    total = (ONE + OTHER).to_numpy()
    files = [saved(FRAME[name].rename("value"), f"load/{name}.csv") for name in FRAME]
    halves = [saved(FRAME[:37], "first.csv"), saved(FRAME[36:], "second.csv")]
    for data in (
        advised(demand=saved(FRAME)),
        advised(demand=saved(FRAME.assign(Country=total))),
        advised(demand=files),
        advised(demand=halves),
        loaded(demand="load/{site}.csv", columns={"demand": list(FRAME)}),
        loaded(demand=FRAME.add_suffix("_load").assign(price=1), columns={"demand": "{site}_load"}),
        loaded(demand=FRAME.melt(ignore_index=False, var_name="Area"), where={"Area": list(FRAME)}),
    ):
        assert data.dataset.series["demand"].values[0] == pytest.approx(total)
    with refused("no-such-column", name="Oslo"):
        loaded(demand=FRAME, columns={"demand": ["Alta", "Oslo"]})


def test_advice_on_units_holds_for_the_files_that_it_is_about():
    clean = loaded(actual=FRAME, forecast=FRAME / 2, demand=ONE, sites=SITES).dataset.series
    found = advised(actual=1_000 * FRAME, forecast=FRAME / 2, demand=ONE, sites=SITES).dataset.series
    for key, series in clean.items():
        assert found[key].values == pytest.approx(series.values)
    stated = advised(actual=(1_000 * FRAME).add_suffix(" (kW)"), demand=ONE, sites=SITES, unit="MW").dataset.series
    assert stated["actual"].values == pytest.approx(clean["actual"].values)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"actual": FRAME.assign(Alta=ONE.mask(ONE.index == ONE.idxmax(), -1e5))}, "far-below-zero"),
        ({"actual": FRAME, "forecast": 1_000 * FRAME}, "far-above-output"),
        ({"actual": FRAME.assign(Alta=ONE.mask(ONE.index == ONE.idxmax(), 3e6)), "sites": SITES}, "far-above-capacity"),
        ({"actual": (1_000 * FRAME).add_suffix(" (MW)"), "sites": SITES}, "far-above-capacity"),
    ],
    ids=["no capacity", "forecast", "one wild value", "the header says MW"],
)
def test_no_unit_is_advised_without_grounds(keys, code):
    with refused(code) as error:
        loaded(**keys)
    assert lines_of(error.value.faults) == []


def test_an_implausible_size_is_asked_about():
    assert advised(actual=100 * FRAME).dataset.sites.capacity_mw == pytest.approx(FRAME.max().to_numpy() / 10)


@pytest.mark.parametrize(("unit", "factor"), [("W", 1e6), ("GW", 1e-3), ("GWh", 1e-3), ("%", 100)])
def test_more_units_in_headers(unit, factor):
    assert_same(read((factor * FRAME).add_suffix(f" [{unit}]"))[0], FRAME)


@pytest.mark.parametrize(("header", "factor"), [("Price (EUR/kWh)", 1e-3), ("Preis in ct/kWh", 0.1)])
def test_prices_a_kwh(header, factor):
    assert read((factor * ONE).rename(header), "price")[0][""].to_numpy() == pytest.approx(ONE.to_numpy())
