"""Netting, selection and as built, and what the finding says of them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fleets import copies_of_one_site, fleet, frame_study
from tests.messages import codes, has, told
from tests.studies.decisions import decided
from tests.studies.findings import finding_of, run_here
from tests.studies.solving import answer, dataset
from windpool.studies.portfolio import nested_subsets
from windpool.studies.portfolio.by_count import subset_errors
from windpool.studies.portfolio.nested_subsets import absolute_errors
from windpool_shared.data.window import Window
from windpool_worker.solvers import Solver

CUTS = ["as_built_cut", "equal_cut", "netting_cut"]
MIXES = st.fixed_dictionaries({"alpha": st.sampled_from([0, 0.5, 0.9]), "gamma": st.sampled_from([0, 0.9, 1])})
FEW = settings(max_examples=settings().max_examples // 20)


def effect_of(frames, **tables):
    sweep = run_here(frame_study(frames, **tables))
    return sweep["pooling_effect"].iloc[0], sweep


@FEW
@given(seed=st.integers(0, 10**6), copies=st.integers(1, 4), params=MIXES)
def test_one_site_and_copies_of_it_net_nothing(seed, copies, params):
    effect, sweep = effect_of(copies_of_one_site(copies, seed), params=params)
    assert effect[[*CUTS, "selection_cut"]].tolist() == [0, 0, 0, 0]
    assert sweep["pooling_by_count"]["error_mean"].tolist() == pytest.approx([effect["optimal_error"]] * copies)
    found = told(finding_of(sweep))
    assert "nothing-pooled" in found if copies == 1 else found["netting"]["as_built_cut"] == 0
    assert sweep.verify() == []


@given(seed=st.integers(0, 10**6), sites=st.integers(1, 6), params=MIXES, factor=st.floats(0, 2))
def test_netting_is_never_negative_and_the_test_period_changes_no_share(seed, sites, params, factor, engines):
    actual, forecast = np.random.default_rng(seed).uniform(0, 1, (2, sites, 48))
    later = np.where(np.arange(48) < 24, 1, factor * np.arange(1, sites + 1)[:, None])
    one, other = (
        answer("portfolio", dataset(actual=output, forecast=forecast), Solver(engines, "highs", 60), **params)
        for output in (actual, actual * later)
    )
    assert one.details["portfolio_weights"] == other.details["portfolio_weights"]
    assert one.metrics["error_test"] <= one.metrics["alone_error_test"] * (1 + 1e-12)


def test_each_comparison_against_the_frames():
    actual, forecast, sites = frames = fleet(days=70)
    effect, sweep = effect_of(frames, params={"gamma": 0.5})
    output, errors = actual[840:], (actual - forecast)[840:]
    mix = sweep["portfolio_weights"].set_index("site")["weight"] / sites.set_index("site")["capacity_mw"]
    alone = (errors.abs() @ mix.fillna(0)).sum() / (output @ mix.fillna(0)).sum()
    expected = {
        "as_built_error": errors.sum(axis=1).abs().sum() / output.sum().sum(),
        "as_built_alone_error": errors.abs().sum().sum() / output.sum().sum(),
        "as_built_cut": 1 - errors.sum(axis=1).abs().sum() / errors.abs().sum().sum(),
        "optimal_alone_error": alone,
        "netting_cut": 1 - effect["optimal_error"] / alone,
        "selection_cut": 1 - alone / (errors.abs().sum() / output.sum()).mean(),
    }
    assert effect[list(expected)].to_dict() == pytest.approx(expected)
    assert sweep["portfolio"][["alone_error_test", "std_test"]].iloc[0].tolist() == pytest.approx(
        [alone, (output @ mix.fillna(0)).std(ddof=0)]
    )
    assert [name for name in (*CUTS, "selection_cut") if not effect[f"{name}_low"] < effect[name]] == []
    assert [name for name in (*CUTS, "selection_cut") if not effect[name] < effect[f"{name}_high"]] == []
    finding = finding_of(sweep)
    assert codes(finding.sentences) == ["choosing", "size"]
    assert told(finding)["netting"]["as_built_cut"] == pytest.approx(expected["as_built_cut"])
    assert f"{expected['as_built_error']:.1%}" in finding.sentences[0]
    cells = effect.to_dict() | {"sites_used": sweep["portfolio"]["sites_used"].item()}
    assert [one.values for one in finding.sentences if not one.values.items() <= cells.items()] == []
    assert "short-test" not in codes(finding.alarms)
    assert ("equal-shares-do-better" in codes(finding.alarms)) == (effect["equal_error"] < effect["optimal_error"])


def test_without_capacities_equal_shares_stand_in_and_the_finding_says_so():
    actual, _, sites = fleet()
    capacity_mw = sites.set_index("site")["capacity_mw"]
    data = {"actual": actual / capacity_mw, "forecast": "persistence:24h", "unit": "pu"}
    sweep = run_here({"study": "portfolio", "data": data})
    assert sweep["pooling_effect"].filter(like="as_built").isna().all(axis=None)
    finding = told(finding_of(sweep))
    assert finding["netting"]["equal_cut"] == sweep["pooling_effect"]["equal_cut"].item() > 0
    assert finding["choosing"]["equal_error"] == sweep["pooling_effect"]["equal_error"].item()
    assert finding["persistence-forecast"]["lag"] == "24h"
    assert list(decided(sweep)) == ["weight"]


def test_the_finding_alarms_of_any_scenario_and_names_the_limit_that_binds():
    actual, forecast, sites = fleet()
    actual.iloc[:400, 3] = forecast.iloc[:400, 3] = 0
    cases = [{}, {"gamma": 1}, {"max_weight": 0.1}, {"train": "2024-01-01/2024-02-29"}]
    study = frame_study((actual, forecast, sites), params={"test": "2024-02-01/2024-02-29", "gamma": 0.99}, cases=cases)
    study["data"] |= {"demand": actual["Alta"].rename("demand"), "checked": {"idle": ["Smøla"]}}
    sweep = run_here(study)
    finding = finding_of(sweep)
    assert {"in-sample", "others-in-sample"} & set(codes(finding.alarms))
    assert has(finding.alarms, "infeasible", scenarios=1, among=4)
    assert has([answer for _, answer in finding.points[-1:]], "mix-of-one-site", scenarios=1, among=3)
    assert has(finding.alarms, "suspect-data", sites=["Smøla"])
    assert told(finding)["binding-limits"]["gamma"] == 0.99
    assert any("[data] demand" in notice for notice in sweep.notices)


def test_the_finding_passes_over_a_pool_with_no_output_in_the_test_period():
    actual, forecast, sites = fleet(days=8)
    actual.iloc[96:, :3] = 0
    study = frame_study((actual, forecast, sites), grid={"pool": ["site=Alta|Bodø|Hitra", "side=east"]})
    study["data"]["checked"] = {"idle": "all", "stuck": "all"}
    sweep = run_here(study)
    assert sweep["pooling_effect"]["optimal_error"].isna().tolist() == [True, False]
    assert told(finding_of(sweep))["choosing"]["pool"] == "side=east"
    assert sweep.verify() == []


@pytest.mark.parametrize("sites", [1, 2, 7, 15])
def test_pooling_by_count_against_every_subset(sites):
    actual, forecast = np.random.default_rng(0).uniform(0, np.linspace(0.3, 1, sites), (2, 150, sites))
    found = subset_errors(Window(np.arange(150), 3_600, None, {"actual": actual, "forecast": forecast}))
    for count, errors in enumerate(found, start=1):
        member = np.array([np.bincount(one, minlength=sites) for one in itertools.combinations(range(sites), count)])
        exact = np.abs((actual - forecast) @ member.T).sum(axis=0) / (member @ actual.sum(axis=0))
        assert len(errors) == min(len(exact), 2_000)
        if len(exact) <= 2_000:
            assert np.sort(errors) == pytest.approx(np.sort(exact), rel=1e-12)
        else:
            assert errors.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(2_000))


def test_verify_recomputes_sampled_sets_without_the_compiled_loop(monkeypatch):
    sweep = run_here(frame_study(fleet([f"S{n}" for n in range(15)], days=4)))
    assert sweep.verify() == []
    monkeypatch.setattr(nested_subsets, "absolute_errors", lambda *given: 1.01 * absolute_errors(*given))
    sweep.collect()
    assert any("error_mean" in fault for fault in sweep.verify())


@pytest.mark.parametrize("size", [1e-9, 1, 1e6])
def test_the_integer_loop_equals_plain_sums(size):
    random = np.random.default_rng(0)
    errors, orders = size * random.uniform(0, 1, (700, 41)), np.argsort(random.random((9, 41)))
    found = absolute_errors(Window(np.arange(700), 3_600, None, {"actual": errors, "forecast": 0 * errors}), orders)
    both_ways = np.vstack([orders, orders[:, ::-1]])
    assert found == pytest.approx(np.abs(errors[:, both_ways].cumsum(axis=2)).sum(axis=0), rel=1e-5, abs=0)
