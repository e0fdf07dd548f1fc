"""The currency is a label that is shown with all money, and money that rests on our defaults is marked."""

import json
import logging
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleet.watching import logged
from tests.messages import has, refused, said
from tests.small_sweeps import write_files
from tests.studies.findings import finding_of, run_here
from windpool.analysis.alarms import false_label
from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.cli.printing import print_outcome
from windpool.exports import export
from windpool.outputs import all_tables
from windpool.present.finding import interval_text
from windpool.reading.currency import stated_currencies
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool.study_file.sample_files import write_sample_files
from windpool_shared.schema import illustrative_costs
from windpool_shared.studies import find_study, study_names

FILES = {key: f"{key}.csv" for key in ("actual", "forecast", "sites")}
WITH_DEMAND = FILES | {"demand": "demand.csv"}
MICROGRID = {"pool": "site=Alta|Bodø", "weights": "equal", "modules": 2}
ONE_BID = {"price_days": 2, "wind_days": 2, "pv_mw": 0, "battery_mwh": 0, "beta": 0}
FIXED_PLANT = {"pv_share": 0, "battery_mwh": 0, "proxy_price": 50, "forecaster": "persistence"}
ASSUMING = {"spread": 0.3}
SIZED = ("wind_unit_mw", "pv_unit_mw", "gas_unit_mw", "start_cost")
NO_BATTERIES = {"days": 1, "battery_max_units": 0, "replay": False, "rps": 0, "mip_gap": 0.05}


@pytest.fixture
def files():
    write_files()


def sweep_of(study, data, params, **rest):
    return run_here({"study": study, "data": data, "params": params, **rest})


def marked(sweep):
    """The parameters that the finding names as left at their defaults."""
    return set(said(finding_of(sweep).alarms).get("default-costs", {}).get("parameters", ()))


def head_prices(heading):
    pd.read_csv("price.csv", index_col=0).set_axis([heading], axis=1).to_csv("price.csv")


def loaded(**keys):
    return load_data(DataSpec(**keys), Path())


def test_a_currency_solves_nothing_again_and_is_shown(files, capsys):
    data, params = FILES | {"price": "price.csv"}, {"imbalance_fee": 2, "spread": 0.3}
    unlabelled = finding_of(sweep_of("settlement", data, params))
    assert not re.search(r"\d [A-Z]{3}\b", " ".join([unlabelled.headline, *dict(unlabelled.points).values()]))
    sweep = sweep_of("settlement", data | {"currency": "nok"}, params)
    assert sweep.solved == 0
    print_outcome("windpool-results", sweep.name, 0, report=False, verbose=True)
    printed = " ".join(capsys.readouterr().out.split())
    assert "In NOK: alone_cost, pooled_cost and saving." in printed
    assert f"{sweep['settlement']['saving'][0]:,.0f} NOK" in printed
    assert " 2 NOK a MWh" in printed
    assert not any("NOK" in alarm for alarm in finding_of(sweep).alarms)


@pytest.mark.parametrize("value", ["", "$", "kr", "EUR/MWh", "<b>", "euro cents", 978, True, ["EUR"]])
def test_a_bad_currency_is_refused(value):
    with refused("not-a-currency", value=value, place="[data] currency"):
        windpool.plan({"study": "portfolio", "data": {"source": "synthetic", "currency": value}})


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("Day-ahead Price [EUR/MWh]", {"EUR"}),
        ("SpotPriceDKK", {"DKK"}),
        ("price_gbp_mwh", {"GBP"}),
        ("PTF (TL/MWh)", {"TRY"}),
        ("Preis [€/MWh]", {"EUR"}),
        ("PLD (R$/MWh)", {"BRL"}),
        ("LMP ($/MWh)", set()),
        ("RRP (AUS$)", set()),
        ("SETTLEMENT PRICE, COUNTRY FRONT", set()),
    ],
)
def test_the_currency_that_a_heading_states(heading, codes):
    assert stated_currencies(heading) == codes


def test_a_heading_gives_the_currency_and_a_conflict_is_refused(files):
    head_prices("Price (EUR/MWh)")
    stated = loaded(price="price.csv")
    assert stated.summary.currency == "EUR"
    with refused("currency-contradicted", lines=[{"currency": "EUR"}]):
        loaded(price="price.csv", currency="NOK")
    assert not [notice for notice in stated.notices if "currency" in notice]


def test_rts_gmlc_is_in_dollars_unless_it_is_given_other_prices(files):
    assert loaded(source="rts-gmlc", kinds=["wind"]).summary.currency == "USD"
    assert loaded(source="rts-gmlc", kinds=["wind"], price="price.csv").summary.currency is None


@pytest.mark.slow
def test_a_value_that_is_set_is_the_users_even_at_the_default(files):
    assert marked(sweep_of("storage", WITH_DEMAND, MICROGRID)) == {"module_cost", "buy_price", "sell_price"}
    sweep = sweep_of("storage", WITH_DEMAND, MICROGRID | {"sell_price": 13}, grid={"module_cost": [269.57]})
    assert (sweep.solved, marked(sweep)) == (0, {"buy_price"})
    own = MICROGRID | {"module_cost": 100, "buy_price": 191.5}
    assert marked(sweep_of("storage", WITH_DEMAND, own, cases=[{"sell_price": 5}, {"modules": 3}])) == {"sell_price"}
    assert not marked(sweep_of("storage", WITH_DEMAND, own, cases=[{"sell_price": 5}, {"sell_price": 13}]))


@pytest.mark.parametrize(
    ("study", "params", "names"),
    [
        ("storage", MICROGRID | {"grid": "islanded", "modules": 0}, {"unmet_price", "sell_price"}),
        ("bilevel", {}, {"reserve_price", "sell_price"}),
        ("bilevel", {"reserve_limit_mw": 1, "sell_price": 0}, {"reserve_price", "emergency_price"}),
        ("hybrid", FIXED_PLANT, {"wind_capital"}),
        (
            "expansion",
            NO_BATTERIES | {"pool": "kind=wind", "gas_cost": 60, "site_capital": "capacity_mw", "gas_capital": 900},
            {"wind_fixed", "gas_fixed", "start_cost", "lost_load_price"},
        ),
    ],
)
def test_only_the_defaults_that_bear_on_the_answer_are_named(files, study, params, names):
    sweep = sweep_of(study, WITH_DEMAND | {"currency": "GBP"}, params)
    finding = finding_of(sweep)
    assert marked(sweep) == names
    assert has(finding.alarms, "default-costs", is_foreign=True)
    assert re.search(r"\d( million)? GBP", " ".join(answer for _, answer in finding.points))
    if find_study(study).costs_used:
        in_lira = {"study": study, "data": WITH_DEMAND | {"currency": "TRY"}, "params": params}
        with refused("defaults-in-dollars", currency="TRY") as refusal:
            windpool.plan(in_lira)
        pasted = tomllib.loads(str(refusal.value).rpartition("[params]:")[2])
        assert pasted == refusal.value.faults[0].values["defaults"]
        assert pasted.keys() >= names
        assert windpool.plan(in_lira | {"params": params | pasted}).new == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "data", "params", "what"),
    [
        ("settlement", FILES, ASSUMING, "the made-up price"),
        ("hybrid", FILES, FIXED_PLANT, "the tariff"),
        ("bidding", FILES, ONE_BID | {"units": []}, "the made-up prices"),
        ("bidding", {"price": "price.csv"}, ONE_BID, "the units' costs"),
    ],
)
def test_another_currency_lends_our_prices_no_false_label(files, study, data, params, what):
    in_dollars, in_lira = (finding_of(sweep_of(study, data | {"currency": one}, params)) for one in ("USD", "TRY"))
    label = false_label(Money("TRY"), what)
    [labelled] = [alarm for alarm in in_lira.alarms if label in alarm]
    assert "TRY" in label
    assert labelled.replace(label, "") in in_dollars.alarms


def test_a_record_of_an_earlier_release_opens_and_is_marked_by_its_values(files):
    sweep_of("storage", WITH_DEMAND | {"currency": "EUR"}, MICROGRID | {"buy_price": 100})
    path = Path("windpool-results/sweeps/storage.json")
    record = json.loads(path.read_text(encoding="utf-8"))
    del record["summary"]["currency"], record["set_parameters"]
    path.write_text(json.dumps(record), encoding="utf-8")
    assert marked(windpool.open_sweep("storage")) == {"module_cost", "sell_price"}


@pytest.mark.parametrize("study", study_names())
def test_what_is_named_like_money_is_declared_as_money(study):
    columns = {column for table in all_tables(find_study(study)).values() for column in table}
    named = re.compile(r"(cost|price|profit|revenue|saving|capital|npv|fee)(_per_mwh|_saved)?$")
    undeclared = [one.name for one in columns if one.kind == "number" and named.search(one.name) and one.money is None]
    assert undeclared == []


def test_init_states_the_currency_and_leaves_the_default_costs_unset(files, caplog):
    head_prices("Price (EUR/MWh)")
    text = windpool.init("expansion", output="own.toml", price="price.csv", **WITH_DEMAND).read_text(encoding="utf-8")
    content, costs = tomllib.loads(text), illustrative_costs(find_study("expansion").parameters)
    assert content["data"]["currency"] == "EUR"
    assert has(logged(caplog), "costs-in-dollars", currency="EUR")
    # A start-up cost goes with the size of a turbine, which init fits to the demand.
    assert [name for name in costs if f"\n# {name} = " not in text] == ["start_cost"]


@pytest.mark.slow
def test_no_cost_that_init_writes_counts_as_the_users(files):
    def written(study):
        return tomllib.loads(
            windpool.init(study, output=f"own-{study}.toml", **WITH_DEMAND).read_text(encoding="utf-8")
        )

    storage = written("storage")
    assert "module_cost" not in storage["params"] | storage["grid"]
    sized = {name: written_value for name, written_value in written("expansion")["params"].items() if name in SIZED}
    assert "start_cost" in marked(sweep_of("expansion", WITH_DEMAND, NO_BATTERIES | sized))
    assert "start_cost" not in marked(sweep_of("expansion", WITH_DEMAND, NO_BATTERIES | sized | {"start_cost": 7}))


def test_init_fits_its_settings_to_files_that_still_need_a_key(files):
    prices = pd.read_csv("price.csv", index_col=0).set_axis(["SpotPriceEUR"], axis=1)
    prices.assign(ImbalancePriceEUR=prices * 1.2, ImbalancePriceDKK=prices * 9).to_csv("market.csv")
    pd.read_csv("actual.csv", index_col=0).add_suffix("_output").to_csv("named.csv")
    market = {"price": "market.csv", "imbalance_price": "market.csv"}
    with refused("written-with-faults", path="own.toml"):
        windpool.init("settlement", output="own.toml", actual="named.csv", sites="sites.csv", **market)
    text = Path("own.toml").read_text(encoding="utf-8")
    assert "# needed in place of columns above" in text
    assert tomllib.loads(text)["grid"] == {"pricing": ["single", "dual"]}


def test_a_lone_site_without_a_capacity_is_told_what_signing_saves(files):
    data, params = {"actual": "actual.csv", "forecast": "forecast.csv"}, {"pool": "site=Alta", "candidates": "all"}
    sweep = sweep_of("settlement", data, params | {"add_sites": 1}, grid={"spread": [0.3, 0.1]})
    points = dict(finding_of(sweep).points)
    saving = sweep["settlement"].set_index("spread").loc[0.1, "added_saving"]
    [others] = [answer for answer in points.values() if getattr(answer, "code", "") == "other-settings"]
    assert re.findall(r"\d[\d,.]*\d", others) == ["0.1", f"{saving:,.0f}"]
    assert "highest output" in points["How much money?"]


def test_a_backtest_says_when_it_competes_with_persistence(files):
    day = pd.read_csv("actual.csv").iloc[-30, 0][:10]
    params = ONE_BID | {"day": day, "units": [], "price_mean": 50, "price_std": 10}
    sweep = sweep_of("bidding", FILES | {"forecast": "persistence:48h"}, params)
    assert has(finding_of(sweep).alarms, "persistence-forecast", lag="48h")


def test_a_backtest_ends_with_the_prices_and_a_later_bid_is_warned_of(files):
    prices = pd.read_csv("price.csv", index_col=0)
    days = sorted({stamp[:10] for stamp in prices.index})
    prices[prices.index < days[-5]].to_csv("price.csv")
    text = windpool.init("bidding", output="own.toml", price="price.csv", **FILES).read_text(encoding="utf-8")
    assert tomllib.loads(text)["grid"]["day"]["to"] == days[-5]
    prices[prices.index < days[4]].to_csv("price.csv")
    sweep = sweep_of(
        "bidding", FILES | {"price": "price.csv"}, ONE_BID | {"units": []}, grid={"day": [days[4], days[-1]]}
    )
    assert has(finding_of(sweep).alarms[:1], "old-prices", last_price=days[3], days=[days[-1]])


def test_collect_tells_what_is_not_ranked(files, caplog):
    ranking = {"grid": {"spread": [0.1, 0.3]}, "sensitivity": {"metrics": ["sites"]}}
    sweep = sweep_of("settlement", FILES, {}, **ranking)
    caplog.clear()
    sweep.collect()
    assert has(logged(caplog), "metric-constant", metric="sites")


def test_a_workbook_notes_the_currency_of_each_sweep(files):
    for name, currency in (("=oslo", "NOK"), ("bonn", "EUR")):
        sweep_of("settlement", FILES | {"currency": currency}, ASSUMING, name=name)
    sql = "select sites, saving, pooled_cost_per_mwh, alone_cost / 1e6 as alone_cost from settlement"
    export("windpool-results", sql, None, Path("pool.xlsx"))
    sheets = pd.read_excel("pool.xlsx", sheet_name=None, keep_default_na=False, engine="calamine")
    assert list(sheets["query"]) == ["sites", "saving", "pooled_cost_per_mwh", "alone_cost"]
    assert sheets["notes"][["column", "money in", "in the sweeps"]].to_numpy().tolist() == [
        ["sites", "", "=oslo and bonn"],
        ["saving", "EUR", "bonn"],
        ["saving", "NOK", "=oslo"],
        ["pooled_cost_per_mwh", "EUR per MWh", "bonn"],
        ["pooled_cost_per_mwh", "NOK per MWh", "=oslo"],
    ]


def test_tables_to_read_name_the_currency_where_it_is_certain(files, capfd, caplog):
    sql = "select sites, saving, pooled_cost_per_mwh, alone_cost / 1e6 as alone_cost from settlement"

    caplog.set_level(logging.INFO, "windpool")

    def heading_and_notices(form):
        capfd.readouterr()
        caplog.clear()
        export("windpool-results", sql, form, None)
        printed = capfd.readouterr()
        return " ".join(printed.out.splitlines()[2 if form == "tex" else 0].split()), said(logged(caplog))

    sweep_of("settlement", FILES | {"currency": "EUR"}, ASSUMING, name="bonn")
    assert heading_and_notices("md") == (
        r"| sites | saving (EUR) | pooled\_cost\_per\_mwh (EUR per MWh) | alone\_cost |",
        {},
    )
    assert "saving (EUR) & " in heading_and_notices("tex")[0]
    assert heading_and_notices("table") == (
        "sites saving pooled_cost_per_mwh alone_cost",
        {"money-units": {"units": {"saving": "EUR", "pooled_cost_per_mwh": "EUR per MWh"}}},
    )
    assert heading_and_notices("csv") == ("sites,saving,pooled_cost_per_mwh,alone_cost", {})

    sweep_of("settlement", FILES | {"currency": "NOK"}, ASSUMING, name="oslo")
    heading, notices = heading_and_notices("md")
    assert "EUR" not in heading
    assert notices == {"currencies-differ": {"column": "saving", "sweeps": {"EUR": "bonn", "NOK": "oslo"}}}


def test_the_sample_files_overwrite_nothing(files):
    before = Path("sites.csv").read_bytes()
    with refused("file-exists", path="sites.csv"):
        write_sample_files(Path())
    assert (Path("sites.csv").read_bytes(), Path("output.csv").exists()) == (before, False)


def test_what_rounds_to_nothing_has_no_sign():
    assert [cell_text(-1e-9, ".1%"), cell_text(-0.2, ",.0f"), cell_text(-0.001, ".1%")] == ["0.0%", "0", "-0.1%"]
    assert interval_text(-0.001, 0.001) == " (95% interval 0% to 0%: no clear effect)"
