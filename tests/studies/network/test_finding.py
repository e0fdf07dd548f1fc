"""The network study's finding and figures, in the cases where a plain headline would mislead."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import windpool
from tests.fleets import fleet
from tests.messages import codes, refused, told
from tests.own.models import model_file
from tests.reading.cases import case_text
from tests.small_sweeps import write_files
from tests.studies.findings import decision_frame, figures_of, finding_of, run_here
from tests.test_docs import blocks
from windpool.studies.network.schematic import lay_out


def two_buses(
    limit_mw, buses=(1, 2), errors=((2, -2), (-2, 2)), load_mw=100, costs=(30,), grid=None, twin=(), **params
):
    """Return a study of two sites that forecast 10 MW each. Bus 2 has the load, and a generator of 100 MW."""
    generators = [(2, 100), (1, 100)][: len(costs)]
    Path("case.m").write_text(case_text([(1, 0), (2, 1)], [(1, 2, 0.1, limit_mw), *twin], generators, costs))
    times = pd.date_range("2024-01-01", periods=48, freq="h", name="time")
    forecast = pd.DataFrame(10.0, times, ["far", "near"])
    data = {
        "network": "case.m",
        "actual": forecast + np.tile(errors, (24, 1)),
        "forecast": forecast,
        "sites": pd.DataFrame({"site": ["far", "near"], "capacity_mw": 20, "bus": buses}),
    }
    data |= {"demand": pd.DataFrame({"demand": float(load_mw)}, times)} if load_mw else {}
    return {"study": "network", "data": data, "params": params, "grid": grid or {}}


@pytest.mark.parametrize(
    ("settings", "verdict", "surviving", "alarms"),
    [
        ({"limit_mw": 12}, "all-survives", 1, []),
        ({"limit_mw": 11.8}, "part-survives", 0.95, []),
        ({"limit_mw": 10}, "part-survives", 0.5, []),
        ({"limit_mw": 5, "errors": [(-2, 2), (-1, 1)]}, "all-survives", 1, []),
        ({"limit_mw": 0}, "no-limits", 1, []),
        ({"limit_mw": 5, "buses": (2, 2)}, "one-bus", 1, []),
        ({"limit_mw": 10, "pool": "site=far"}, "one-site", None, []),
        ({"limit_mw": 10, "errors": [(2, 1), (-2, -1)]}, "no-gain", None, []),
        ({"limit_mw": 10, "output_scale": 0}, "no-error", None, []),
        ({"limit_mw": 12, "load_mw": 130}, "all-survives", 1, ["lost-load", "default-costs"]),
        ({"limit_mw": 12, "grid": {"line_scale": [0.85, 1]}}, "all-survives", 1, ["much-lost-elsewhere"]),
        ({"limit_mw": 20, "add_mw": 1}, "all-survives", 1, ["built-for-a-season"]),
        ({"limit_mw": 0, "costs": (30, 30)}, "no-limits", 1, ["equal-costs"]),
        ({"limit_mw": 12, "load_mw": None}, "no-gain", None, ["constant-load", "equal-offers", "curtailed"]),
    ],
)
def test_the_headline_says_which_case_holds(settings, verdict, surviving, alarms):
    sweep = run_here(two_buses(**settings))
    finding = finding_of(sweep)
    assert (finding.sentences[0].code, codes(finding.alarms)) == (verdict, alarms)
    assert finding.sentences[0].values["surviving_share"] == pytest.approx(surviving)
    second = {5: ["curtailed"], 10: ["blocking-line"], 11.8: ["blocking-line"]}.get(settings["limit_mw"], [])
    second = ["where-to-build"] if "add_mw" in settings else second if verdict.endswith("survives") else []
    assert codes(finding.sentences[1:]) == second
    if verdict in ("no-limits", "no-error"):
        assert decision_frame(sweep) is None
    assert {"The grid", "Capture price by site"} <= figures_of(sweep).keys()


def test_a_full_line_has_its_worth_and_hides_error():
    sweep = run_here(two_buses(5))
    values = told(finding_of(sweep))
    assert values["curtailed"]["curtailed_share"] == pytest.approx(0.25)
    assert values["error-hidden"]["uncurtailed_alone_mwh"] == pytest.approx(48 * 4)
    assert values["line-worth"] == {"line": "1-2", "worth_per_mw": pytest.approx(48 * 30), "circuits": 1}
    row = sweep["network"].iloc[0]
    blocked_mwh = pytest.approx(row["pooled_mwh"] - row["uncongested_mwh"])
    assert decision_frame(sweep).to_numpy().tolist() == [["1-2", blocked_mwh, pytest.approx(48 * 30), 48]]


@pytest.mark.parametrize(("twin", "mw_gained"), [((2, 1, 0.1, 2), [2, 2]), ((1, 2, 0.2, 1), [1.5, 3])])
def test_the_worth_of_parallel_circuits_that_fill_together_is_that_of_upgrading_all(twin, mw_gained):
    values = told(finding_of(run_here(two_buses(2, twin=[twin]))))["line-worth"]
    expected = 48 * 30 * mw_gained[values["line"].endswith("#2")]
    assert (values["circuits"], values["worth_per_mw"]) == (2, pytest.approx(expected))


@pytest.mark.parametrize("site", ["far", "near"])
def test_a_tie_has_its_alarm_whether_it_curtails_the_pool_or_spares_it(site):
    assert "equal-offers" in codes(finding_of(run_here(two_buses(50, load_mw=12, pool=f"site={site}"))).alarms)


def test_a_saving_that_is_lost_load_has_its_alarm():
    sweep = run_here(two_buses(12, load_mw=123, add_mw=10))
    row, alarms = sweep["network"].iloc[0], finding_of(sweep).alarms
    assert (row["lost_load_mwh"], row["nothing_added_lost_load_mwh"]) == pytest.approx((0, 48 * 3))
    assert codes(alarms) == ["lost-load-unless-built", "default-costs", "built-for-a-season"]
    assert sweep.verify() == []


def test_the_finding_and_the_figures_agree_with_the_tables():
    write_files()
    sweep = run_here("network.toml")
    rows = sweep["network"].query("add_mw > 0").sort_values("line_scale")
    row, values, figures = rows.iloc[-1], told(finding_of(sweep)), figures_of(sweep)
    lines, sites = (
        sweep[name].set_index("scenario").loc[row["scenario"]] for name in ("network_lines", "network_sites")
    )
    saved = row["nothing_added_cost"] - row[["dispatch_cost", "blind_cost"]]
    assert list(values["lines-change-choice"].values()) == pytest.approx(saved.tolist())
    built = decision_frame(sweep).set_index("site")
    assert built[["added_mw", "blind_added_mw"]].sum().tolist() == pytest.approx([30, 30])
    assert built["added_mw"].to_dict().items() <= sites.set_index("site")["added_mw"].to_dict().items()
    assert built.index[0] == values["where-to-build"]["sites"][0]
    assert [sum(trace["y"]) for trace in figures["Where to build"].traces] == pytest.approx([30, 30])
    along = [trace["y"] for trace in figures["Netting and curtailment against the lines' limits"].traces[:3]]
    assert along == pytest.approx(rows[["netting_cut", "uncongested_cut", "curtailed_share"]].to_numpy().T)
    prices = figures["Capture price by site"].traces[0]
    assert dict(zip(prices["x"], prices["y"], strict=True))["Sol"] == pytest.approx(sites["capture_price"].iloc[-1])
    full = sum(trace["x"].count(None) for trace in figures["The grid"].traces if trace["name"].startswith("Full"))
    assert 0 < full == (lines["binding_steps"] > 0).sum() < len(lines)
    assert len(windpool.query(dict(blocks("network.md", "sql"))["network"])) > 0
    assert sweep.verify() == []


def test_a_lattice_is_laid_out_flat_with_short_lines():
    buses = np.arange(400).reshape(20, 20)
    starts, ends = np.r_[buses[:-1].ravel(), buses[:, :-1].ravel()], np.r_[buses[1:].ravel(), buses[:, 1:].ravel()]
    places = np.column_stack(lay_out(buses.size, starts, ends))
    assert np.linalg.norm(places[starts] - places[ends], axis=1).max() < 2
    assert pdist(places).min() > 0.3
    assert np.isfinite(lay_out(1, starts[:0], ends[:0])).all()


def test_init_writes_a_column_for_the_buses():
    actual, forecast, _ = fleet(days=4)
    actual.to_csv("actual.csv")
    forecast.to_csv("forecast.csv")
    Path("case.m").write_text(case_text([(1, 0), (2, 90)], [(1, 2, 0.1, 20)], [(2, 100)], [30]))
    with refused("missing-option", option="--network"):
        windpool.init("network", actual="actual.csv")
    with refused("written-with-faults"):
        windpool.init("network", actual="actual.csv", forecast="forecast.csv", network="case.m")
    sites = pd.read_csv("network-sites.csv")
    assert sites["bus"].isna().all()
    sites.assign(bus=[1, 1, 2, 2]).to_csv("network-sites.csv", index=False)
    assert windpool.plan("network.toml").scenarios == 3


def test_a_function_named_network_keeps_its_table():
    function = model_file("def network(case, size: float = 1.0):\n    return {'value': 2 * size}\n", "network")
    run_here({"study": function, "name": "mine", "grid": {"size": [1.0, 2.0]}})
    run_here(two_buses(10))
    assert windpool.query("select value from network order by size")["value"].tolist() == [2, 4]
    assert windpool.query("select surviving_share from builtin_network").squeeze() == pytest.approx(0.5)
