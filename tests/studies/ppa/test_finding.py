"""The ppa study's finding and figures, in the cases where a plain headline would mislead."""

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import codes, said, told
from tests.studies.findings import decision_frame, figures_of, finding_of, run_here
from tests.studies.ppa.lenders import lender_file
from tests.test_docs import blocks

DETAILS = ("ppa_years", "ppa_builds")


def test_the_finding_and_the_figures_agree_with_the_tables():
    sweep = run_here(lender_file(grid="matching = [0.9, 0.8]", price=30, demand=True))
    finding, row = finding_of(sweep), sweep["ppa"].iloc[0]
    years, builds = (sweep[name].query("scenario == @row.scenario", local_dict={"row": row}) for name in DETAILS)
    values = told(finding)
    assert codes(finding.sentences) == ["price", "firm"]
    assert codes(finding.alarms) == ["held-out-miss", "large-surplus"]
    assert values["price"]["break_even_price"] == row["break_even_price"]
    assert values["held-out-miss"]["held_out_matching"] == years["held_out_matching"].min() < 0.9
    surplus = years["surplus_mwh"].sum() / years["load_mwh"].sum()
    assert values["large-surplus"]["surplus_share"] == pytest.approx(surplus)
    assert values["plan"]["at_limit"] == ["Alta"]
    plan = decision_frame(sweep).set_index("site")
    assert plan["mw"].iloc[0] == row["battery_mwh"] / row["battery_hours"] > 0
    assert plan["mw"][1:].to_dict() == builds.query("mw > 0.01").set_index("site")["mw"].to_dict()
    assert plan["of_capacity"]["Alta"] == pytest.approx(1)
    assert set(values["plan"]["sites"]) == set(builds.loc[builds["mw"] > 0.01, "site"])
    assert values["price-by-year"]["highest"] == years["break_even_price"].max()
    assert values["p90"]["p90_mwh"] > values["p90"]["alone_p90_mwh"]
    assert windpool.query(dict(blocks("ppa.md", "sql"))["ppa"])["margin"].min() > 0

    figures = figures_of(sweep)
    week = {trace["name"]: np.array(trace["y"]) for trace in figures["The worst week"].traces}
    load = week["Direct"] + week["From the battery"] + week["Shortfall"]
    assert load.mean() == pytest.approx(12, rel=0.1)
    assert week["Shortfall"].sum() / load.sum() > 1 - years["worst_month_matching"].min()
    assert 0 < week["Stored"].max() <= row["battery_mwh"] * (1 + 1e-6)
    pooled, alone, observed = figures["Exceedance of yearly energy"].traces
    at_p90 = [np.interp(0.9, trace["x"], trace["y"]) for trace in (pooled, alone)]
    expected = row[["p90_mwh", "alone_p90_mwh", "p50_mwh"]].to_numpy(float) / 1e3
    assert [*at_p90, np.mean(observed["y"])] == pytest.approx(expected, rel=1e-5)
    [mix] = figures["The mix along matching"].traces
    assert (mix["x"], np.sum(mix["z"], axis=0)[1]) == (["80%", "90%"], pytest.approx(row["taken_mw"], abs=0.01))
    assert {"The plan", "Cost against matching", "Matching by year"} <= figures.keys()


@pytest.mark.parametrize(
    ("settings", "second_sentence", "alarms"),
    [
        ({"params": "pool = 'site=Bodø'\nvolume_mw = 5", "years": 2}, "one-site", {"few-years"}),
        ({"params": "pool = 'kind=pv'\nvolume_mw = 3", "years": 1}, "one-site", {"few-years"}),
        ({"params": "battery_cost\nsite_price", "years": 0.3}, "firm", {"no-whole-year", "default-costs"}),
        ({"price": 200, "years": 2}, "firm", {"earns-by-trading"}),
        ({"grid": "matching = [1]", "params": "volume_mw = 3\nweights = 'equal'", "years": 0.3}, "firm", set()),
    ],
)
def test_what_would_mislead_has_its_alarm(settings, second_sentence, alarms):
    sweep = run_here(lender_file(**settings))
    finding = finding_of(sweep)
    assert codes(finding.sentences) == ["price", second_sentence]
    assert alarms <= set(codes(finding.alarms))
    assert ("earns-by-trading" in codes(finding.alarms)) == ("price" in settings)
    assert "p90" not in told(finding)
    plan, row = decision_frame(sweep), sweep["ppa"].iloc[0]
    assert plan["mw"].sum() == pytest.approx(row["taken_mw"] + row["battery_mwh"] / row["battery_hours"], rel=1e-5)
    assert "The worst week" in figures_of(sweep)
    assert sweep.verify() == []


@pytest.mark.parametrize(("matching", "code"), [(0.9, "nothing-firm"), (0.4, "pooling-adds-nothing")])
def test_copies_of_a_pv_site_gain_nothing_by_pooling(matching, code):
    study = lender_file("volume_mw = 5", f"matching = [{matching}]", years=0.3)
    actual = pd.read_csv("actual.csv", index_col="time")
    actual.assign(Alta=actual["Sol"] / 2, Bodø=actual["Sol"] * 1.5).to_csv("actual.csv")
    assert codes(finding_of(run_here(study)).sentences) == ["price", code]


def test_a_volume_that_is_too_large_is_told_with_the_most_that_the_sites_can_match():
    sweep = run_here(lender_file("volume_mw", "volume_mw = [500, 12]", years=1))
    finding, refused = finding_of(sweep), sweep["ppa"].iloc[0]
    assert said(finding.sentences)["price"]["volume_mw"] == 12
    cause, _, cure = refused["message"].rpartition(". ")
    assert (cause in finding.alarms[-1], cure in finding.alarms[-1].advice) == (True, True)
    assert sweep.verify() == []


def test_the_mix_of_a_portfolio_sweep_holds_the_proportions():
    study = lender_file("weights = 'sweep:mix'\nvolume_mw = 5", years=0.3)
    actual = pd.read_csv("actual.csv", index_col="time")
    actual.shift().bfill().mul(0.3).add(0.7 * actual).to_csv("forecast.csv")
    data = {key: f"{key}.csv" for key in ("actual", "forecast", "sites")}
    mix = run_here({"study": "portfolio", "name": "mix", "data": data, "params": {"resolution": "6h", "gamma": 0.5}})
    shares, sweep = mix["portfolio_weights"].set_index("site")["weight"], run_here(study)
    taken = sweep["ppa_builds"].set_index("site")["mw"]
    assert len(shares) > 1
    assert (taken / taken.sum()).tolist() == pytest.approx(shares.reindex(taken.index, fill_value=0).tolist())
    assert "price" in told(finding_of(sweep))
    assert sweep.verify() == []


def test_init_takes_the_sites_prices_from_their_table():
    lender_file(years=1)
    text = windpool.init("ppa", actual="actual.csv", sites="sites.csv").read_text()
    assert '\nsite_price = "price"' in text
    assert "\n# battery_cost = " in text
    assert windpool.plan("ppa.toml").scenarios == 4
