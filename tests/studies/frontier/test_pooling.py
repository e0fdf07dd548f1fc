"""Netting and selection in the frontier's tables and finding."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import codes, has, told
from tests.studies.decisions import decided
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.frontier.test_model import output
from tests.studies.solving import answer, dataset
from windpool.studies.frontier import as_built as tables
from windpool_shared.studies.frontier.least_variance import BoundedMix
from windpool_shared.studies.frontier.problem import Assets
from windpool_worker.solvers import Solver

FLEET = {"pool": "all", "period": None, "resolution": "1h"}


def as_built(values, capacities):
    data = dataset(actual=values)
    data = replace(data, sites=replace(data.sites, capacity_mw=np.array(capacities, dtype=float)))
    return tables.describe_pool(data, FLEET, Assets.of_sites(data, np.arange(len(values)), None, "1h"))


@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 10**6), capacities=st.lists(st.integers(1, 500), min_size=1, max_size=5))
def test_one_site_and_its_copies_net_nothing(engines, seed, capacities):
    copies = np.repeat(output(seed, sites=1), len(capacities), axis=0)
    row = as_built(copies, capacities)
    assert {name: value for name, value in row.items() if name.endswith("_cut") and value != 0} == {}
    found = answer("frontier", dataset(actual=copies), Solver(engines, "highs", 60)).metrics
    assert (found["netting_cut"], found["selection_cut"]) == (0, 0)


@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 10**6), capacities=st.lists(st.integers(1, 500), min_size=2, max_size=6))
def test_netting_is_never_negative_and_with_selection_makes_up_the_whole_cut(seed, capacities):
    values = output(seed, len(capacities))
    row = as_built(values, capacities)
    assert row["netting_cut"] == pytest.approx(1 - (capacities @ values).std() / (capacities @ values.std(axis=1)))
    for mix in ("", "least_"):
        assert row[f"{mix}netting_cut"] >= 0
        left = (1 - row[f"{mix}netting_cut"]) * (1 - row[f"{mix}selection_cut"])
        assert left == pytest.approx(row[f"{mix}std"] / values.std(axis=1).mean())


def test_two_uncorrelated_sites_by_hand():
    """Their standard deviations are 0.1 and 0.4, and the first has 3/4 of the capacity."""
    row = as_built(0.5 + np.array([[0.1, -0.1] * 12, [0.4, 0.4, -0.4, -0.4] * 6]), [30, 10])
    assert [row[name] for name in ("std", "alone_std", "single_std_mean")] == pytest.approx([0.125, 0.175, 0.25])
    assert (row["netting_cut"], row["selection_cut"]) == pytest.approx((2 / 7, 0.3))


def test_a_best_mix_that_is_not_proved_is_not_reported(monkeypatch):
    shares = np.array([1, 2, 3, 4, 5]) / 15
    monkeypatch.setattr(tables, "minimum_variance", lambda *given, **named: BoundedMix(shares, 0.0))
    row = as_built(output(1), shares)
    assert row["netting_cut"] > 0
    assert "least_std" not in row


def test_output_outside_the_period_changes_nothing(engines):
    values, given = output(2), {"period": "1970-01-01/1970-01-05", "risk": "right", "samples": 500}
    changed = np.hstack([values[:, :120], values[::-1, 120:] / 2])
    first, second = (
        answer("frontier", dataset(actual=v), Solver(engines, "highs", 60), **given) for v in (values, changed)
    )
    assert first == second


def test_an_old_store_gains_the_new_columns(seven_store):
    sweep = windpool.open_sweep("frontier")
    sweep.report()
    rows = sweep["frontier"]
    own = sweep["frontier_sites"].groupby("site")["std"].first()
    weights = sweep["frontier_weights"]
    alone = (weights["weight"] * weights["site"].map(own)).groupby(weights["scenario"]).sum()
    assert rows["netting_cut"].tolist() == pytest.approx((1 - rows["std"] / rows["scenario"].map(alone)).tolist())
    left = rows[rows["risk"] == "left"]
    criterion = sweep["frontier_criteria"].iloc[0]
    assert criterion["std_correlation"] == pytest.approx(left["std"].corr(left["least_std"]))
    assert criterion["correlation"] == pytest.approx(left["std_left"].corr(left["least_std"]))
    assert sweep.verify() == []


def run(values, capacities=None, **tables):
    hours = pd.date_range("2024-01-01", periods=values.shape[1], freq="h", name="time")
    pd.DataFrame(values.T, hours, list("ABCDE")).to_csv("actual.csv")
    data = {"actual": "actual.csv", "unit": "pu"}
    if capacities:
        Path("sites.csv").write_text("site,capacity_mw\n" + "".join(map("{},{}\n".format, "ABCDE", capacities)))
        data |= {"sites": "sites.csv", "forecast": "actual.csv", "checked": {"perfect": "all"}}
    sweep = run_here({"study": "frontier", "data": data, **tables})
    return sweep, finding_of(sweep)


def test_the_finding_sets_the_steadiest_mix_against_the_pool_as_built_and_warns_of_every_row():
    values, capacities = output(3), [10, 20, 30, 40, 50]
    values[0, :48] = 0.2
    cases = [{"target": "span:3"}, {}, {"target": 0.99}, {"pool": "site=B"}, {"long_only": False, "target": 0.05}]
    sweep, finding = run(values, capacities, cases=cases)
    netting = 1 - (capacities @ values).std() / (capacities @ values.std(axis=1))
    rows, built, found = sweep["frontier"], sweep["frontier_as_built"].iloc[0], told(finding)
    free = rows.iloc[3]
    assert codes(finding.sentences) == ["steadiest", "mean-output"]
    assert found["steadiest"] == {"std": free["std"], "sites": 5, "against": {"std": built["std"]}}
    assert found["mean-output"] == {
        "mean": free["mean"],
        "least_std": built["least_std"],
        "against": {"mean": built["mean"]},
    }
    assert found["netting"]["netting_cut"] == pytest.approx(netting)
    weights = sweep["frontier_weights"].query("scenario == @free['scenario']").set_index("site")["weight"]
    largest_mw = (pd.Series(capacities, list("ABCDE")) / weights).min()
    assert (found["size"]["largest_mw"], found["size"]["as_built_mw"]) == pytest.approx((largest_mw, 150))
    assert decided(sweep)["taken_mw"].to_dict() == pytest.approx((weights * largest_mw).to_dict())
    short = decided(sweep, 6)
    assert (list(short), short["weight"].min() < 0, short["weight"].sum()) == (["weight"], True, pytest.approx(1))
    # A is stuck, and the forecast of every site is its output.
    assert has(finding.alarms, "suspect-data", sites=list("ABCDE"), share=pytest.approx(1))
    assert "48 h" in finding.alarms[0]
    for code in ("infeasible", "short-positions"):
        assert has(finding.alarms, code, scenarios=1, among=7)
    assert found["mix-of-one-site"]["scenarios"] == 2
    assert any("[data] forecast" in notice for notice in sweep.notices)
    assert sweep.verify() == []


def test_without_capacities_the_finding_says_what_it_used():
    values = output(3)
    sweep, finding = run(values)
    assert sweep["frontier_as_built"][["std", "alone_std", "netting_cut"]].isna().all(axis=None)
    netting = 1 - values.mean(axis=0).std() / values.std(axis=1).mean()
    assert has(finding.sentences, "steadiest", against={"equal_std": pytest.approx(values.mean(axis=0).std())})
    assert has(finding.sentences, "mean-output", against={"cloud_mean": pytest.approx(values.mean())}, least_std=None)
    assert told(finding)["netting"]["equal_netting_cut"] == pytest.approx(netting)
    assert codes(finding.alarms) == ["size-unknown"]
    assert decided(sweep).to_dict() == sweep["frontier_weights"].set_index("site")[["weight"]].to_dict()


def test_a_suspect_site_that_only_other_scenarios_use_is_counted():
    values = output(3)
    values[0, :48] = 0.2
    _, finding = run(values, params={"risk": "left", "samples": 50}, grid={"pool": ["site=B|C|D", "site=A"]})
    assert has(finding.alarms, "suspect-mixes", scenarios=1, among=2, sites=["A"])
    assert has(finding.alarms, "found-by-search", risk="left")


@pytest.mark.slow
def test_an_extension_is_set_against_the_existing_sites_alone():
    values = output(3)
    sweep, finding = run(values, [10, 30, 99, 99, 99], params={"existing": "site=A|B", "new_capacity_mw": 60})
    netting = 1 - ([10, 30] @ values[:2]).std() / ([10, 30] @ values[:2].std(axis=1))
    old = told(finding)["netting-of-existing"]
    assert (old["existing_sites"], 1 - old["existing_std"] / old["existing_alone_std"]) == pytest.approx((2, netting))
    assert has(finding.sentences, "extension", std=sweep["frontier"]["std"].item())
    added = decided(sweep)
    assert added["existing_mw"].dropna().to_dict() == {"A": 10, "B": 30}
    assert added["new_mw"].sum() == pytest.approx(60)
    assert added["new_mw"].fillna(added["existing_mw"]).tolist() == pytest.approx((100 * added["weight"]).tolist())
    assert sweep.verify() == []


@pytest.mark.slow
@pytest.mark.parametrize("oddity", ["twin", "mirror", "constant"])
def test_odd_but_sound_sites_raise_no_false_alarm(oddity):
    values = output(4)
    values[-1] = {"twin": values[1], "mirror": 1 - values[1], "constant": 0.3}[oddity]
    grid = {"pool": ["all", "site=B|E", "site=E"], "long_only": [True, False], "resolution": ["1h", "2h"]}
    cases = [{"target": "span:3"}, {"risk": "left", "samples": 50}]
    sweep, _ = run(values, [10, 20, 30, 40, 20], params={"period": "2024-01-02/2024-01-09"}, grid=grid, cases=cases)
    assert sweep.verify() == []
    assert "The frontier by length of step" in figures_of(sweep)
