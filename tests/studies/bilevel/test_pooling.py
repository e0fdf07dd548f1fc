"""Netting, selection and as built in the bilevel study, and how demand is scaled."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.fleets import copies_of_one_site, fleet
from tests.messages import codes, has, told
from tests.studies.findings import finding_of, run_here
from tests.studies.microgrid_sweeps import microgrid_study

WEEKS = ["2024-01-01/2024-01-04", "2024-01-05/2024-01-08"]


@settings(max_examples=settings().max_examples // 25)
@given(seed=st.integers(0, 10**6), copies=st.integers(1, 4), modules=st.sampled_from([0, 2_000]))
def test_one_site_and_copies_of_it_net_nothing(seed, copies, modules):
    sweep = run_here(microgrid_study("bilevel", copies_of_one_site(copies, seed), params={"modules": modules}))
    cuts = sweep["bilevel_pooling_effect"].filter(regex="^(actual_)?(netting|selection|as_built)_cut")
    assert cuts.iloc[0].tolist() == [0] * 6


def test_each_comparison_against_the_sites_own_runs():
    params = {"modules": 500, "risk_slack": 0.1, "sell_price_std": 2}
    sweep = run_here(microgrid_study("bilevel", params=params, grid={"pool": ["all", "each:site"]}))
    rows = sweep["bilevel_pooling_effect"]
    effect, own = rows.iloc[0], rows[1:].set_index(rows["pool"][1:].str.removeprefix("site="))
    shares = sweep["bilevel_weights"].query("scenario == @effect.scenario").set_index("site")["weight"]
    for cost, prefix in (("total_cost", ""), ("actual_cost", "actual_")):
        alone = shares @ own.loc[shares.index, cost]
        assert effect[f"{prefix}netting_cut"] == pytest.approx(1 - effect[cost] / alone)
        assert effect[f"{prefix}selection_cut"] == pytest.approx(1 - alone / own[cost].mean())
        assert effect[f"as_built_alone_{prefix}cost"] == pytest.approx(own[cost] @ [0.1, 0.2, 0.3, 0.4])
    finding = finding_of(sweep)
    assert codes(finding.sentences) == ["choosing-together", "slack"]
    assert has(finding.sentences, "choosing-together", is_in_sample=True, actual_cost=effect["actual_cost"])
    assert "in-sample" in finding.headline
    assert rows.filter(like="test_").isna().all(axis=None)


def test_demand_scaled_once_keeps_the_periods_proportions():
    actual, forecast, sites = fleet(days=8)
    actual[96:] /= 2
    study = microgrid_study("bilevel", (actual, forecast, sites), grid={"period": WEEKS})
    given = study["data"]["demand"] = study["data"]["demand"] * ([1] * 96 + [2] * 96)
    ratios, warned = {}, {}
    for scaled_on in ("period", "all"):
        study["params"] = {"keep_dispatch": True, "demand_scaled_on": scaled_on}
        sweep, notices = run_here(study), windpool.plan(study).notices
        demand = sweep["bilevel_dispatch"]["demand_mw"]
        ratios[scaled_on] = demand[96:].mean() / demand[:96].mean()
        warned[scaled_on] = ["demand-rescaled" in codes(said) for said in (notices, finding_of(sweep).alarms)]
    assert ratios == {"period": pytest.approx(0.5, abs=0.05), "all": pytest.approx(given[96:].sum() / given[:96].sum())}
    assert demand.mean() == pytest.approx(16 * (actual / sites.set_index("site")["capacity_mw"]).mean(axis=None))
    assert told(finding_of(sweep))["other-periods"]["gains"] == sweep["bilevel"]["actual_gain"].tolist()
    assert warned == {"period": [True, True], "all": [False, False]}


def test_a_floor_beyond_the_best_site_and_emergency_power_are_told():
    params = {"gamma": "demand", "reserve_limit_mw": 1}
    sweep = run_here(study := microgrid_study("bilevel", params=params, grid={"demand_level": [1.5, 0.01]}))
    assert has(windpool.plan(study).notices, "gamma-clamped", site="Smøla")
    alarms = finding_of(sweep).alarms
    assert has(alarms, "emergency-power", scenarios=1, among=2, size=sweep["bilevel"]["emergency_mwh"].max())
    assert "mix-of-one-site" in codes(alarms)
