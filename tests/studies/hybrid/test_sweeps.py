"""Hybrid, from a study file to its tables."""

import itertools
import tomllib
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.studies.solving import completed
from tests.studies.sweeps import FILES, scenarios
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool.studies.hybrid import OUTPUTS
from windpool.studies.hybrid.finding import _provisos
from windpool.study_file.init import example_text
from windpool.unported.scenarios import Scenarios
from windpool_shared.data.cache import MemoryCache
from windpool_shared.studies.hybrid import checks
from windpool_shared.studies.hybrid.metrics import valuation
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import OPERATING_COSTS
from windpool_shared.studies.hybrid.problem import Plant
from windpool_worker.studies.hybrid.design_search import Search


def test_lstm_without_the_extra_names_the_cure(seven_store, monkeypatch):
    monkeypatch.setattr(checks, "find_spec", lambda name: find_spec(f"no_{name}"))
    with pytest.raises(windpool.InputError, match="--extra lstm"):
        scenarios("hybrid", params={"forecaster": "lstm"})


def test_an_old_store_gains_the_limits_and_its_operating_cost(seven_store):
    sweep = windpool.open_sweep("hybrid")
    sweep.report()
    rows = sweep["hybrid"]
    assert (rows["operating_cost"] == 0).all()
    assert (rows["battery_mwh_limit"] == "max").tolist() == (rows["battery_mwh"] >= 49.501).tolist()
    assert sweep.verify() == []


def test_init_writes_operating_costs_and_the_headline_says_when_they_are_0(seven_store):
    written = tomllib.loads(windpool.init("hybrid", output="own.toml", actual="actual.csv").read_text("utf-8"))
    costs = {name: written["params"][name] for name in OPERATING_COSTS}
    design = {"pv_share": 0.3, "battery_mwh": 10, "proxy_price": 150}
    cases = [costs, costs | {"pv_operating_cost": 0}, dict.fromkeys(costs, 0)]
    study = {"study": "hybrid", "name": "costs", "data": FILES, "params": design, "cases": cases}
    sweep = windpool.run(study, jobs=1, report=False)
    told = [[one for one in _provisos(row) if "costs" in one] for row in Scenarios(sweep._view()).solved]
    assert told == [[], ["Operating costs of PV are 0."], ["Operating costs are 0."]]
    finding = OUTPUTS.finding(sweep._view())
    assert "Operating costs are 0." in finding.headline
    assert "wind_operating_cost = 40" in finding.alarms[0]
    assert sweep.verify() == []


@pytest.mark.slow
def test_no_design_of_the_demo_beats_another_rows_under_that_rows_rule():
    example = tomllib.loads(example_text("hybrid"))
    data = load_data(DataSpec(**example["data"]), Path(), ordered=True).dataset
    combinations = itertools.product(*example["grid"].values())
    rules = [
        completed("hybrid", data, **example["params"], **dict(zip(example["grid"], one, strict=True)))
        for one in combinations
    ]
    outlook = Outlook(rules[0], data)

    def value(rule, design):
        plant = Plant(rule, design, outlook.runs.top_price)
        return valuation(plant, outlook.runs, outlook.operate(plant, rule.combine))["npv"]

    designs = []
    for rule in rules:
        search = Search(rule, outlook.given_design(rule), outlook.runs.top_price, MemoryCache())
        search.run(partial(value, rule))
        designs.append(max(search.tried, key=search.tried.get))
    for rule, own in zip(rules, designs, strict=True):
        assert max(value(rule, other) for other in designs) <= 1.003 * value(rule, own)


@pytest.mark.slow
def test_the_finding_warns_of_every_row(seven_store):
    actual = pd.read_csv("actual.csv")
    actual.loc[:47, "Alta"] = 1.0
    actual.to_csv("actual.csv", index=False)
    params = {"pv_share": 0.3, "proxy_price": 150, "battery_mwh_max": 2, "evaluations": 30}
    cases = [{}, {"wind_capital": 1e5, "wind_site": "Alta"}, {"hard_ramp": True, "ramp_policy": 6, "wind_site": "Bodø"}]
    cases = [params | case for case in cases]
    sweep = windpool.run({"study": "hybrid", "name": "warned", "data": FILES, "cases": cases}, jobs=1, report=False)
    finding, npv = OUTPUTS.finding(sweep._view()), sweep["hybrid"]["npv"] / 1e6
    assert (
        f"runs from {npv.min():,.1f} million to {npv.max():,.1f} million at the built-in tariff, in-sample"
        in finding.headline
    )
    for words in (
        "no solution in 1 of 3",
        "does not pay back its cost in 1 of 3",
        "ended on battery_mwh_max in 2 of 3",
        "70% of this mix rests on suspect data",
        "a pool of several sites in 1 of 3",
        "as few as 384 hours",
    ):
        assert words in " ".join(finding.alarms)
    assert sweep.verify() == []
