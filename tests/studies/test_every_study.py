"""What holds for every study: its tables, `verify`, its example, its errors, and taking shares from a sweep."""

from collections import Counter
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import has, refused
from tests.scheduler.tampering import tamper
from tests.small_sweeps import ON_THE_GRID, write_files
from tests.studies.findings import run_here
from tests.studies.sweeps import FILES, scenarios
from windpool.analysis.money import Money
from windpool.outputs import all_tables, find_outputs
from windpool.report.controls import Heading
from windpool.report.tables import table_title
from windpool_shared.components.mixes import given_mix
from windpool_shared.studies import find_study, study_names

GAS_TURBINE = {"name": "gt", "min_mw": 4, "max_mw": 5}


@pytest.mark.parametrize("study", study_names())
def test_each_column_has_a_label_of_its_own(study):
    for table, columns in all_tables(find_study(study)).items():
        labels = Counter(column.label for column in columns)
        assert [label for label, count in labels.items() if count > 1 or not label] == [], table


@pytest.mark.parametrize("study", study_names())
def test_two_things_never_share_a_heading_or_a_title_in_one_report(study):
    tables, meanings = all_tables(find_study(study)), {}
    for column in (column for columns in tables.values() for column in columns):
        # A text, such as a site, is one thing whichever of them a table lists.
        meaning = (column.name, "" if column.kind == "text" else column.description)
        meanings.setdefault(Heading.of(column, Money("EUR")).title, set()).add(meaning)
    assert {heading: own for heading, own in meanings.items() if len(own) > 1} == {}
    assert len({table_title(table, study) for table in tables}) == len(tables)


@pytest.mark.parametrize("study", study_names())
def test_no_column_needs_quoting(study):
    for table, columns in all_tables(find_study(study)).items():
        # The parameter `group` is a word of SQL, and its column has the parameter's name.
        names = [column.name for column in columns if column.name != "group"]
        values = ", ".join(f'1 as "{name}"' for name in names)
        assert duckdb.sql(f'select {", ".join(names)} from (select {values}) "{table}"').columns == names


def test_a_parameter_has_one_unit_in_all_studies():
    units = {}
    for study in map(find_study, study_names()):
        fields = study.parameters.model_fields
        assert not study.aliases.keys() & fields.keys()
        for name, own in (dict(zip(fields, fields, strict=True)) | dict(study.aliases)).items():
            units.setdefault(name, set()).add(fields[own].json_schema_extra["unit"])
    assert {name: found for name, found in units.items() if len(found) > 1} == {}


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("storage", "total_cost"),
        ("storage", "modules"),
        ("storage_pooling_effect", "cost_saved"),
        ("bilevel", "total_cost"),
        ("bilevel_weights", "weight"),
        ("frontier", "std"),
        ("frontier_weights", "weight"),
        ("frontier_as_built", "least_std"),
        ("expansion", "replay_cost"),
        ("expansion_builds", "units"),
        ("bidding", "cvar"),
        ("bidding_offers", "offer_mw"),
        pytest.param("bidding_pooling_effect", "balancing_cost_saved", marks=pytest.mark.slow),
        ("hybrid", "npv"),
        ("hybrid", "battery_mwh"),
    ],
)
def test_verify_finds_a_changed_value(seven_store, table, column):
    study = table.split("_")[0]
    if table in find_outputs(study).derived_columns:
        # The derived tables of an earlier release are not compared.
        run_here(f"{study}.toml")
    tamper(table, lambda rows: rows[0].update({column: (rows[0][column] or 0) + 1}), study)
    assert len(windpool.open_sweep(study).verify()) >= 1


@pytest.mark.parametrize(
    "study", [pytest.param(name, marks=[pytest.mark.slow] * (name == "bidding")) for name in study_names()]
)
def test_the_example_is_sound_and_fits_a_users_files(study):
    assert windpool.plan(windpool.init(study)).scenarios > 1
    write_files(days=230)
    Path(f"{study}.toml").unlink()
    files = FILES | (ON_THE_GRID if study == "network" else {})
    assert windpool.plan(windpool.init(study, **files)).scenarios >= 1


@pytest.mark.parametrize(
    ("study", "params", "code", "values"),
    [
        ("storage", {"soc_start": 0.99}, "soc-start-outside-limits", {}),
        ("storage", {"buy_price": "series"}, "missing-price", {"parameter": "buy_price"}),
        ("storage", {"unmet_price": 1, "lost_load_price": 2}, "alias-twice", {"other": "unmet_price"}),
        ("storage", {"weights": {"Alta": 0.5}}, "bad-value", {"key": "weights"}),
        ("storage", {"weights": '[1, {"Alta": -3, "Sol": 4}]'}, "bad-value", {"key": "weights"}),
        ("storage", {"weights": {"Atla": 1}}, "unknown-site-in-mix", {"sites": ["Atla"]}),
        ("storage", {"weights": "sweep:portfoli"}, "no-such-sweep", {"sweep": "portfoli"}),
        ("storage", {"weights": "sweep:hybrid"}, "sweep-has-no-mixes", {"study": "hybrid"}),
        ("storage", {"weights": "each:portfolio"}, "several-mixes", {}),
        ("storage", {"weights": {"sweep": "portfolio", "gamma": 0.7}}, "no-such-mix", {"choices": ["0.5", "0.9"]}),
        ("bilevel", {"period": "summer"}, "period-outside-data", {"period": "summer"}),
        ("frontier", {"existing": "site=Alta"}, "existing-without-new-capacity", {}),
        ("expansion", {"days": ["2024-01-02", "2031-05-05"]}, "days-absent", {"days": ["2031-05-05"]}),
        ("expansion", {"days": 17}, "too-many-days", {"whole_days": 16}),
        ("bidding", {"wind_probabilities": [0.5, 0.6]}, "probabilities-sum", {"total": 1.1}),
        ("bidding", {"wind_probabilities": [0.5, 0.5]}, "probabilities-count", {"given": 2, "days": 10}),
        ("bidding", {"units": [GAS_TURBINE | {"min_mw": 9}]}, "unit-minimum-too-high", {"above": "max_mw"}),
        ("bidding", {"units": [GAS_TURBINE | {"ramp_up": 3}]}, "unit-minimum-too-high", {"above": "ramp_up"}),
        ("hybrid", {"ramp_slope": -0.3}, "negative-ramp-limit", {}),
        ("hybrid", {"weather_samples": 2}, "too-few-days-to-sample", {"season": "summer", "days": 0}),
    ],
)
def test_bad_parameters_are_named(seven_store, study, params, code, values):
    with refused(code, **values):
        scenarios(study, params=params)


@pytest.mark.parametrize("study", ["storage", "bilevel", "expansion"])
def test_missing_demand_is_refused(seven_store, study):
    Path("study.toml").write_text(Path(f"{study}.toml").read_text().replace("demand = 'demand.csv'", ""))
    with refused("demand-missing"):
        windpool.plan("study.toml")


@pytest.mark.parametrize(
    ("study", "key"),
    [("frontier", "forecast"), ("hybrid", "demand"), ("expansion", "forecast"), ("portfolio", "demand")],
)
def test_a_file_that_is_read_and_not_used_gets_a_notice(seven_store, study, key):
    assert has(windpool.plan(f"{study}.toml").notices, "series-unused", series=key)


def test_a_short_gap_is_bridged_and_a_long_one_refused(seven_store):
    demand = pd.read_csv("demand.csv")
    demand.drop([300, 301]).to_csv("demand.csv", index=False)
    assert has(windpool.plan("storage.toml").notices, "gaps-filled", key="demand", count=2)
    demand.drop(range(300, 330)).to_csv("demand.csv", index=False)
    with refused("long-gap", first="2024-01-13 12:00", lacking={("demand", None): 30}):
        windpool.plan("storage.toml")


def test_an_alias_is_the_same_scenario(seven_store):
    assert scenarios("expansion", grid={"unmet_price": [5, 6]}) == scenarios(
        "expansion", grid={"lost_load_price": [5, 6]}
    )


@pytest.mark.parametrize("study", ["storage", "bidding", "hybrid"])
def test_shares_come_from_a_named_sweep(seven_store, study):
    found = windpool.query(
        "select site, weight from portfolio join portfolio_weights using (scenario) where gamma = 0.9 and alpha = 0.5"
    )
    named = scenarios(study, params={"weights": {"sweep": "portfolio", "gamma": 0.9, "alpha": 0.5}})[0]
    assert given_mix(named.weights).shares == dict(found.itertuples(index=False))
    assert len({one.weights for one in scenarios(study, grid={"weights": ["each:frontier", "equal"]})}) == 9


def test_a_mix_of_one_site_is_worth_what_that_site_is(seven_store):
    study = {"study": "storage", "name": "mix", "data": FILES, "params": {"weights": {"Alta": 1}, "module_cost": 1}}
    costs = windpool.run(study, jobs=1, report=False)["storage"].set_index("pool")["total_cost"]
    assert costs["all"] == pytest.approx(costs["site=Alta"])
    assert costs["all"] != pytest.approx(costs["site=Bodø"])


def test_parameters_are_ranked_by_the_variance_that_they_explain(seven_store):
    sweep = windpool.open_sweep("bidding")
    table, ranked = sweep["bidding"], sweep["sensitivity"].set_index("parameter")["explained"]
    for name in ("pool", "beta"):
        means = table.groupby(name)["expected_profit"].transform("mean")
        assert ranked[name] == pytest.approx(np.var(means) / np.var(table["expected_profit"]))
    assert ranked.index.tolist() == ["pool", "beta"]


def test_a_sampled_parameter_that_does_not_matter_explains_next_to_nothing(seven_store):
    sample = {"n": 60, "capacity_mw": [5, 50], "unmet_price": [300, 900]}
    params = {"pool": "site=Alta", "weights": "equal", "modules": 0}
    study = {"study": "storage", "name": "drawn", "data": FILES, "params": params, "sample": sample}
    ranked = windpool.run(study, jobs=1, report=False)["sensitivity"].set_index("parameter")["explained"]
    assert ranked["capacity_mw"] > 0.9 > 0.2 > ranked["unmet_price"]


def test_a_spanned_target_counts_by_its_place_in_the_span(seven_store):
    study = {
        "study": "frontier",
        "name": "spans",
        "data": FILES,
        "grid": {"target": "span:4", "pool": ["all", "kind=wind"]},
    }
    ranked = windpool.run(study, jobs=1, report=False)["sensitivity"].set_index("parameter")
    assert ranked["levels"].to_dict() == {"target": 4, "pool": 2}
    assert ranked["explained"].sum() <= 1
    target = float(f"{windpool.open_sweep('spans')['frontier']['target'].iloc[-2]:.4g}")
    assert scenarios("storage", params={"weights": {"sweep": "spans", "target": target, "pool": "kind = wind"}})


def test_shares_can_be_summed_by_any_label_of_the_sites(seven_store):
    found = windpool.query(
        "select labels->>'side' as side, sum(capacity_mw) as mw from sites where sweep = 'frontier' group by all"
    )
    assert dict(found.itertuples(index=False)) == {"west": 40, "east": 60}
