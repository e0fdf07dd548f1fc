"""Netting apart from selection, and what the finding owes its reader."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import has, said, told
from tests.studies.bidding.plants import AS_BUILT, WIND_ONLY, frames, run, study
from tests.studies.findings import decision_frame, finding_of

FEW = {"price_days": 1, "wind_days": 7, "beta": 0, "mip_gap": 1e-7}
EACH = {"pool": ["all", "each:site"]}


def test_a_pool_is_set_against_its_sites_weighted_by_their_shares():
    """The large site is steady, so the unweighted mean would flatter the pool."""
    data = frames()
    data["actual"]["s1"] = 10 + data["actual"]["s1"] / 4
    sweep = run(data, FEW | WIND_ONLY | {"weights": "capacity", "wind_mw": 25}, grid=EACH)
    costs = sweep["bidding"].set_index("pool")["balancing_cost"]
    effect = sweep["bidding_pooling_effect"].iloc[0]
    alone, average = 0.25 * costs["site=s0"] + 0.75 * costs["site=s1"], (costs["site=s0"] + costs["site=s1"]) / 2
    assert effect["alone_balancing_cost"] == pytest.approx(alone)
    assert effect["netting_cut"] == pytest.approx(1 - costs["all"] / alone)
    assert effect["selection_cut"] == pytest.approx(1 - alone / average)
    assert effect["balancing_cut"] == pytest.approx(1 - costs["all"] / average)
    assert effect["balancing_cut"] > effect["netting_cut"] + 0.1
    finding = told(finding_of(sweep))
    quoted = effect[["sites_used", "pool_balancing_cost", "alone_balancing_cost", "netting_cut"]].to_dict()
    assert finding["netting-in-sample"] == {"weights": "capacity", **quoted}
    row = sweep["bidding"].set_index("pool").loc["all"]
    assert finding["fresh-profit"] == row[["fresh_profit", "fresh_mean_plan_profit"]].to_dict()
    assert len(decision_frame(sweep)) == 24 // 4
    assert "forecast-unused" in finding
    assert sweep.verify() == []


def test_sites_as_built_add_up_but_not_if_each_has_the_whole_battery():
    sweep = run(frames(), FEW | WIND_ONLY | AS_BUILT | {"battery_mwh": 4}, grid=EACH, cases=[{}, {"battery_mw": 2}])
    costs = sweep["bidding"].query("battery_mw == 0").set_index("pool")["balancing_cost"]
    alone = sweep["bidding_pooling_effect"].set_index("battery_mw")["alone_balancing_cost"]
    assert alone[0] == pytest.approx(costs["site=s0"] + costs["site=s1"])
    assert np.isnan(alone[2])
    assert sweep.verify() == []


@settings(max_examples=settings().max_examples // 50)
@given(seed=st.integers(1, 1_000), battery_mw=st.sampled_from([3, 0]))
def test_one_site_and_copies_of_one_site_net_nothing(seed, battery_mw):
    data = frames((10, 30, 5), seed=seed)
    data["actual"]["s1"] = 3 * data["actual"]["s0"]
    data["price"] = data["price"].abs()
    cases = [{"weights": "capacity"}, {"weights": {"s2": 1}}]
    grid = {"pool": ["all", "each:site"]}
    data["actual"]["s2"] = data["actual"]["s0"] / 2
    sweep = run(
        data, FEW | WIND_ONLY | {"battery_mw": battery_mw, "battery_mwh": 6, "wind_mw": 25}, grid=grid, cases=cases
    )
    effects = sweep["bidding_pooling_effect"]
    assert effects["netting_cut"].tolist() == pytest.approx([0, 0], abs=1e-4)
    assert effects["sites_used"].tolist() == [3, 1]


def test_a_battery_alone_earns_less_on_fresh_days_and_any_such_row_is_an_alarm():
    params = {"units": [], "wind_mw": 0, "pv_mw": 0, "beta": 0, "price_days": 3}
    sweep = run({}, params, cases=[{"price_std": 0}, {}])
    certain, noisy = sweep["bidding"].to_dict("records")
    assert certain["fresh_profit"] == pytest.approx(certain["expected_profit"])
    assert noisy["fresh_profit"] < 0.8 * noisy["expected_profit"]
    alarms, shortfall = finding_of(sweep).alarms, 1 - noisy["fresh_profit"] / noisy["expected_profit"]
    assert has(alarms, "optimistic", scenarios=1, among=2, scenario=noisy["scenario"], size=pytest.approx(shortfall))
    assert has(alarms, "made-up-days", quantities=["price"])
    assert sweep.verify() == []


def test_mixes_are_compared_although_a_given_mix_has_another_default_size():
    sweep = run(frames(), FEW, cases=[{"weights": "capacity"}, {"weights": {"s0": 0.5, "s1": 0.5}}])
    answer = dict(finding_of(sweep).points)["Which shares?"]
    assert all(f"{profit:,.0f}" in answer for profit in sweep["bidding"]["expected_profit"])


@pytest.mark.slow
def test_a_backtest_is_told_at_its_first_settings_and_one_that_clearly_loses_is_an_alarm():
    grid = {"beta": [0, 100], "day": {"from": "2024-01-09", "to": "2024-01-20"}}
    sweep = run(frames(), {"price_days": 1, "wind_days": 3, "spread": 0.3}, grid=grid)
    neutral, careful = sweep["bidding_backtest"]["gain"]
    finding = told(finding_of(sweep))
    assert finding["backtest-gain"]["gain"] == neutral
    assert finding["losing-backtests"]["gain"] == careful < neutral
    assert sweep.verify() == []


def test_a_forecast_that_is_not_used_gets_a_notice():
    assert has(windpool.plan(study(frames(), FEW)).notices, "unused-series", series="forecast")
    dated = windpool.plan(study(frames(), FEW | {"day": "2024-01-15"}))
    assert "unused-series" not in said(dated.notices)


@pytest.mark.parametrize("params", [{"weights": "capacity"}, {"wind_mw": "as-built"}])
def test_a_missing_capacity_is_named(params):
    data = frames((1, 1)) | {"sites": pd.DataFrame({"site": ["s0", "s1"], "capacity_mw": [5, None]}), "unit": "pu"}
    with pytest.raises(windpool.InputError, match=r'"s1".*capacity_mw'):
        windpool.plan(study(data, FEW | params))


def test_an_old_store_verifies_without_the_table_of_curves_but_not_without_one_of_its_own(seven_store):
    sweep = windpool.open_sweep("bidding")
    assert sweep.verify() == []
    shutil.rmtree("windpool-results/tables/bidding_offers")
    assert "bidding_offers" in sweep.verify()[0]


def test_an_old_store_gains_the_netting_cut(seven_store):
    sweep = windpool.open_sweep("bidding")
    sweep.collect()
    effects = sweep["bidding_pooling_effect"]
    # Its shares are equal, so there is no selection.
    assert effects["netting_cut"].tolist() == pytest.approx(effects["balancing_cut"].tolist())
    assert effects["selection_cut"].tolist() == [0, 0]
    assert sweep.verify() == []
