"""Netting, selection and as built in the storage study, and what its finding says of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.fleets import copies_of_one_site, fleet
from tests.messages import codes, has, refused, told
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.microgrids import random_dataset
from tests.studies.solving import answer, dataset
from windpool.outputs import decision_of
from windpool_worker.solvers import Solver


@settings(max_examples=settings().max_examples // 25)
@given(seed=st.integers(0, 10**6), copies=st.integers(2, 4), module_cost=st.sampled_from([5, 270]))
def test_one_site_and_copies_of_it_net_nothing(seed, copies, module_cost):
    grid = {"weights": ["cvar", "capacity", {"S0": 1}]}
    study = microgrid_study("storage", copies_of_one_site(copies, seed), params={"module_cost": module_cost}, grid=grid)
    effects = run_here(study)["storage_pooling_effect"]
    assert effects[["netting_cut", "selection_cut", "as_built_cut"]].to_numpy().tolist() == [[0, 0, 0]] * 3


@settings(max_examples=settings().max_examples // 3)
@given(seed=st.integers(0, 10**6), factor=st.floats(0.2, 2), level=st.sampled_from([0.8, 1.0, 1.1, "as-is"]))
def test_the_test_period_changes_no_share(seed, factor, level, engines):
    data = random_dataset(seed, 48, 3_600, sites=4)
    later = np.where(np.arange(48) < 24, 1, factor)
    changed = dataset(**{name: one.values * later for name, one in data.series.items()})
    one, other = (answer("storage", own, Solver(engines, "highs", 60), demand_level=level) for own in (data, changed))
    assert one.metrics["gamma"] == other.metrics["gamma"]
    assert one.details["storage_weights"] == other.details["storage_weights"]


def test_each_comparison_against_the_sites_own_runs():
    study = microgrid_study("storage", params={"module_cost": 20}, grid={"weights": ["cvar", "capacity", "equal"]})
    sweep = run_here(study)
    rows, effects = sweep["storage"], sweep["storage_pooling_effect"].set_index("weights")
    assert len(rows) == 3 + 4, "the single sites are shared between the mixes"
    own = rows.query("sites == 1").set_index(rows.query("sites == 1")["pool"].str.removeprefix("site="))
    for effect in effects.itertuples():
        shares = sweep["storage_weights"].query("scenario == @effect.scenario").set_index("site")["weight"]
        alone = shares @ own.loc[shares.index, ["total_cost", "battery_mwh"]]
        assert [effect.alone_cost, effect.alone_battery_mwh] == pytest.approx(alone.tolist())
        assert effect.netting_cut == pytest.approx(1 - effect.pool_cost / alone["total_cost"])
        assert effect.selection_cut == pytest.approx(1 - alone["total_cost"] / own["total_cost"].mean())
        assert effect.as_built_cut == pytest.approx(effects["netting_cut"]["capacity"])
    cut = effects["netting_cut"]["capacity"]
    netting = finding_of(sweep).sentences[0]
    assert has([netting], "netting", sites=4, as_built_cut=pytest.approx(cut))
    assert f"{cut:.1%}" in netting
    mix = effects.loc["cvar"]
    sizes = {"pool_battery_mwh": mix["pool_battery_mwh"], "alone_battery_mwh": mix["alone_battery_mwh"]}
    assert has(finding_of(sweep).sentences, "battery", **sizes)
    battery, *sites = decision_of(sweep._view()).rows
    shares = sweep["storage_weights"].query("scenario == @mix.scenario").set_index("site")["weight"]
    assert battery[1] == mix["pool_battery_mwh"] > 0
    assert [(site[0], site[3]) for site in sites] == list(shares.sort_values(ascending=False).items())
    assert sweep["sensitivity"]["parameter"].tolist() == ["weights"]
    assert sweep.verify() == []


def test_a_floor_beyond_the_best_site_gives_one_site_and_a_notice():
    grid = {"demand_level": [1, 1.5], "module_cost": [5, 269.57]}
    sweep = run_here(study := microgrid_study("storage", params={"buy_price": 40}, grid=grid))
    clamped = sweep["storage_pooling_effect"].query("demand_level == 1.5")
    assert clamped[["sites", "sites_used", "netting_cut"]].to_numpy().tolist() == [[4, 1, 0]] * 2
    assert has(windpool.plan(study).notices, "gamma-clamped", site="Smøla")
    finding = finding_of(sweep)
    assert has(finding.alarms, "mix-of-one-site", scenarios=2, among=4, is_by_gamma=True)
    assert has(finding.alarms, "no-battery-pays", is_by_default=True)
    assert told(finding)["scenario"]["has_cheapest_module"]


def test_the_sites_alone_can_be_left_out():
    sweep = run_here(microgrid_study("storage", params={"compare_alone": False, "grid": "islanded"}))
    assert sweep["storage"]["pool"].tolist() == ["all"]
    assert sweep["storage_pooling_effect"][["alone_cost", "netting_cut", "as_built_cut"]].isna().all(axis=None)
    [unmet] = sweep["storage"].eval("unmet_mwh / demand_mwh")
    assert codes(finding_of(sweep).sentences) == ["cost", "nothing-pooled"]
    assert has(finding_of(sweep).alarms, "unmet-demand", scenarios=1, among=1, share_in_focus=pytest.approx(unmet))


def test_a_site_alone_does_not_pass_for_its_infeasible_pool():
    sweep = run_here(microgrid_study("storage", params={"max_weight": 0.5, "gamma": 1, "modules": 0}))
    cost = finding_of(sweep).sentences[0]
    assert cost.values["pool"].startswith("site=")
    assert cost.values["pool"] in cost


def test_a_site_that_is_swept_anyway_is_no_repeat():
    plan = windpool.plan(microgrid_study("storage", grid={"pool": ["all", "site=Alta"], "alpha": [0.5, 0.9]}))
    assert (plan.scenarios, plan.notices) == (4 + 3, ())


def test_a_site_alone_gets_the_longest_time_limit_as_its_pool_does():
    rows = run_here(microgrid_study("storage", grid={"time_limit": [60, 900, 300]}))["storage"]
    assert rows["time_limit"].tolist() == [900] * 5


def test_a_chart_says_how_many_sites_it_leaves_out():
    frames = fleet([f"S{n}" for n in range(22)], days=2)
    sweep = run_here(microgrid_study("storage", frames, params={"weights": "equal", "modules": 0}))
    figure = figures_of(sweep)["Energy by source"]
    assert (len(figure.traces[0]["x"]), "20 of 23" in figure.caption) == (20, True)


def test_a_missing_capacity_is_named_before_any_work():
    actual, forecast, sites = fleet(days=8)
    capacity_mw = sites.set_index("site")["capacity_mw"]
    sites.loc[1, "capacity_mw"] = np.nan
    study = microgrid_study("storage", (actual / capacity_mw, forecast / capacity_mw, sites))
    study["data"]["unit"] = {"actual": "pu", "forecast": "pu"}
    with refused("no-capacity", sites=["Bodø"]):
        windpool.plan(study | {"params": {"weights": "capacity"}})
    sweep = run_here(study)
    assert sweep["storage_pooling_effect"].filter(like="as_built").isna().all(axis=None)
    assert codes(finding_of(sweep).sentences) == ["netting-in-mix", "battery"]


def test_prices_that_no_scenario_uses_get_a_notice():
    study = microgrid_study("storage", params={"buy_price": 100})
    study["data"]["price"] = study["data"]["demand"].rename("price")
    assert has(windpool.plan(study | {"grid": {"sell_price": [0]}}).notices, "series-unused", series="price")
    assert "series-unused" not in codes(windpool.plan(study | {"grid": {"sell_price": [0, "series"]}}).notices)
