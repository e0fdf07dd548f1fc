"""Hybrid, from a study file to its tables."""

import itertools
import tomllib
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.messages import has, refused, said, told
from tests.small_sweeps import write_files
from tests.studies.decisions import decided
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.hybrid.test_model import DESIGN, site, weather
from tests.studies.solving import answer, completed
from tests.studies.sweeps import FILES, scenarios
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import scenarios_of
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool.studies.hybrid.alarms import _free_of_operating_costs
from windpool.study_file.init import example_text
from windpool_shared.data.cache import MemoryCache
from windpool_shared.studies.hybrid import STUDY, checks
from windpool_shared.studies.hybrid.metrics import valuation
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import OPERATING_COSTS
from windpool_shared.studies.hybrid.problem import Plant
from windpool_worker.solvers import Solver
from windpool_worker.studies.hybrid.design_search import DesignSearch


def test_lstm_without_the_extra_names_the_extra(seven_store, monkeypatch):
    monkeypatch.setattr(checks, "find_spec", lambda name: find_spec(f"no_{name}"))
    with refused("needs-torch", extra="lstm"):
        scenarios("hybrid", params={"forecaster": "lstm"})


def test_a_superseded_sweep_that_lacks_columns_is_still_told(seven_store):
    sweep = windpool.open_sweep("hybrid")
    sweep.report()
    assert sweep["hybrid"][["operating_cost", "battery_mwh_limit", "step_p005_mw"]].isna().all(axis=None)
    assert has(finding_of(sweep).sentences, "plant-value", npv=sweep["hybrid"]["npv"][0])
    assert sweep.verify() == []


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_an_older_answer_gets_its_metrics_from_its_decisions(engines, method):
    data = site(weather(0, 1))
    given = DESIGN | {"forecaster": "persistence", "method": method}
    found = answer("hybrid", data, Solver(engines, "highs", 60), **given)
    stored = {"proof": found.proof}
    assert STUDY.metrics_of_stored(data)(completed("hybrid", data, **given), stored) == pytest.approx(found.metrics)


def test_the_focus_goes_by_settings_and_is_set_against_another_rule_alone():
    write_files(days=3)
    grid = {"forecaster": ["perfect", "persistence"], "ramp_policy": [1, 3, 6]}
    sweep = run_here({"study": "hybrid", "data": FILES, "params": DESIGN, "grid": grid})
    rows, values = sweep["hybrid"].set_index(list(grid))["npv"], told(finding_of(sweep))
    assert values["plant-value"]["npv"] == rows["persistence", 3]
    assert values["cost-of-rule"] == {"rules": 3, "npv": rows["persistence", 3], "against": rows["persistence", 1]}
    assert (values["best-case"]["npv"], values["worst-case"]["npv"]) == (rows.max(), rows.min())
    assert values["perfect-forecasts"]["scenarios"] == 3
    assert "ramp_policy = 3, forecaster = persistence" in figures_of(sweep)["A stretch of dispatch"].caption


def test_init_writes_operating_costs_and_an_alarm_says_when_they_are_0(seven_store):
    written = tomllib.loads(windpool.init("hybrid", output="own.toml", actual="actual.csv").read_text("utf-8"))
    costs = {name: written["params"][name] for name in OPERATING_COSTS}
    design = {"pv_share": 0.3, "battery_mwh": 10, "proxy_price": 150}
    cases = [costs, costs | {"pv_operating_cost": 0}, dict.fromkeys(costs, 0)]
    study = {"study": "hybrid", "name": "costs", "data": FILES, "params": design, "cases": cases}
    sweep = run_here(study)
    alarms = [_free_of_operating_costs(Subject(scenarios_of(sweep._view()), position)) for position in range(3)]
    assert [[one.values["parameters"] for one in own] for own in alarms] == [[], [["pv_operating_cost"]], [list(costs)]]
    plant = decided(sweep)
    assert plant["power_mw"].tolist() == pytest.approx([70, 30, sweep["hybrid"]["inverter_mw"][0]])
    assert plant["energy_mwh"].dropna().to_dict() == {"Battery": 10}
    assert set(costs) <= set(said(finding_of(sweep).alarms)["default-costs"]["parameters"])
    assert sweep.verify() == []


@pytest.mark.thorough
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
        search = DesignSearch(rule, outlook.given_design(rule), outlook.runs.top_price, MemoryCache())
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
    finding, npv = finding_of(sweep), sweep["hybrid"]["npv"]
    assert has(finding.sentences, "plant-value", npv=npv[0], is_in_sample=True)
    assert has(finding.alarms[:1], "value-range", scenarios=1, npv=(npv[1], npv[1]))
    assert has(finding.alarms, "infeasible", scenarios=1, among=3)
    assert has(finding.sentences[:1], "sign-change", column="npv", gains=1, losses=1)
    assert has(finding.alarms, "ended-on-battery-mwh-max", scenarios=2, among=2)
    assert has(finding.alarms, "suspect-data", sites=["Alta"], share=pytest.approx(0.7), scenarios=2)
    assert has(finding.alarms, "plant-is-a-pool", scenarios=1)
    assert has(finding.alarms, "under-a-year", hours=384)
    assert sweep.verify() == []
    dear = run_here({"study": "hybrid", "name": "dear", "data": FILES, "params": cases[1]})
    assert has(finding_of(dear).sentences, "capital", capital_cost=dear["hybrid"]["capital_cost"][0])
    assert has(finding_of(dear).alarms[:1], "no-payback", npv=npv[1])
