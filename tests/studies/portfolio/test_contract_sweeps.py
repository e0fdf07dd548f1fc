"""The limits of a real contract in whole sweeps: bad input, tables, the finding and the figures."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import codes, has, refused, said, told
from tests.studies.findings import figures_of, finding_of, run_here
from tests.test_docs import blocks
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.components.transmission import Transmission
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError

HUB = {"hub_latitude": 60.0, "hub_longitude": 10.0}


def frames(**columns):
    actual, forecast, sites = fleet(days=16)
    return actual, forecast, sites.assign(**{"Cost (EUR/MW)": [4.0, 3.0, 2.0, 1.0]} | columns)


def checked(sites_columns=None, **params):
    actual, forecast, sites = frames(**sites_columns or {})
    study = frame_study((actual / 40, forecast / 40, sites), params=params)
    study["data"]["unit"] = "pu"
    return check_study(read_study(study))


@pytest.mark.parametrize(
    ("columns", "params", "code", "values"),
    [
        ({"capacity_mw": [1, None, 1, 1]}, {"pool_mw": 2}, "no-capacity", {"key": "pool_mw", "sites": ["Bodø"]}),
        ({"latitude": [60, 61, None, 62]}, HUB | {"loss_per_100km": 0.01}, "no-coordinates", {"sites": ["Hitra"]}),
        ({"side": ["a", "b", "a", None]}, {"group": "side"}, "blank-site-column", {"sites": ["Smøla"]}),
        (
            {"cost": [None, 1, 1, 1]},
            {"site_cost": "cost"},
            "blank-site-column",
            {"place": "site_cost", "sites": ["Alta"]},
        ),
        ({"cost": ["1", "dear", "1", "1"]}, {"site_cost": "cost"}, "cost-not-a-number", {"cells": {"Bodø": "dear"}}),
        ({}, {"max_group_weight": 0.5}, "limit-without-column", {"needs": "group"}),
        ({}, {"max_cost": 2}, "limit-without-column", {"needs": "site_cost"}),
        ({}, {"loss_per_100km": 0.01, "hub_latitude": 60}, "losses-without-hub", {}),
    ],
)
def test_a_limit_that_lacks_what_it_needs_is_refused_before_any_work(columns, params, code, values):
    with refused(code, **values):
        checked(columns, **params)


@pytest.mark.parametrize(
    ("columns", "params", "named"),
    [
        ({"cost": ["1,200", "900", "1", "1"]}, {"site_cost": "cost"}, "1,200"),
        ({}, {"group": "sides"}, '"side"'),
        ({}, {"max_sites": 2.5}, "max_sites"),
        ({}, {"loss_per_100km": 1}, "loss_per_100km"),
    ],
)
def test_a_limit_that_cannot_be_read_is_refused_by_name(columns, params, named):
    with pytest.raises(InputError, match=named):
        checked(columns, **params)


def test_a_site_outside_the_pool_may_lack_what_the_limits_need():
    lacking = {"capacity_mw": [1, None, 1, 1], "cost": [1, None, 1, 1], "latitude": [60, None, 61, 62]}
    limits = HUB | {"pool_mw": 2, "site_cost": "cost", "loss_per_100km": 0.01}
    assert len(checked(lacking, pool="side=west", **limits).scenarios) == 1


def test_a_parameter_that_does_nothing_gets_a_notice():
    notices = said(checked(group="side", **HUB).notices)
    assert notices["group-without-limit"] == {"group": "side"}
    assert "hub-without-losses" in notices


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.5", "1.200", "-3e2", ""], [1.5, 1.2, -300, np.nan]),
        (["1,5", "1.200", "1 300,25", "n/a"], [1.5, 1200, 1300.25, np.nan]),
        (["1,200,000", "950,000", "inf", "1e999"], [1.2e6, 9.5e5, np.nan, np.nan]),
        (["1.200.000", "950.000"], [1.2e6, 9.5e5]),
    ],
)
def test_costs_are_read_with_either_decimal_mark(cells, numbers):
    sites = Sites.named(cells)
    np.testing.assert_array_equal(sites.numbers("site"), numbers)


def test_what_each_limit_costs():
    cases = [{}, *({"max_sites": count} for count in (1, 2, 3)), *({"pool_mw": mw} for mw in (60, 90, 500))]
    cases += [{"site_cost": "Cost (EUR/MW)", "max_cost": 1.5}]
    sweep = run_here(frame_study(frames(), params={"gamma": 0.5}, cases=cases))
    table, finding, figures = sweep["portfolio"], finding_of(sweep), figures_of(sweep)
    errors, points = table["error_test"], dict(finding.points)
    assert table["mix_cost"].dropna().tolist() == pytest.approx([1.5])
    of_sites = points["What does max_sites cost?"].values
    assert (of_sites["settings"], of_sites["errors"]) == ((None, 1), (errors[0], errors[1]))
    assert points["What does pool_mw cost?"].values["infeasible"] == (500,)
    assert has(finding.alarms, "infeasible", scenario=table["scenario"][6])
    assert errors[5] < 1.05 * errors[0]
    assert codes(finding.alarms) == ["short-test", "infeasible"]
    limited, free = figures["What pool_mw costs"].traces[:2]
    assert (limited["x"], limited["y"]) == ([60, 90], pytest.approx(errors[4:6].tolist()))
    assert free["y"] == pytest.approx([errors[0]] * 2)
    *_, any_sites, chosen = figures["Chosen sites against any sites"].traces
    assert any_sites["y"] == pytest.approx(sweep["pooling_by_count"]["error_mean"].tolist())
    assert (chosen["x"], chosen["y"]) == ([3, 2, 1], pytest.approx(errors[[3, 2, 1]].tolist()))
    assert "What max_cost costs" in figures
    assert sweep.verify() == []


def test_the_finding_says_which_limits_bind():
    limits = {"gamma": 0, "pool_mw": 60, "group": "side", "max_group_weight": 0.9}
    points = dict(finding_of(run_here(frame_study(frames(), params=limits))).points)
    limits = points["Which limits bind?"].values
    assert (list(limits["binding"]), limits["slack"]) == (["pool_mw"], ["max_group_weight"])
    assert limits["binding"]["pool_mw"][0] == "Alta"
    assert "Which site is full first?" not in points


def test_the_finding_says_when_the_mix_outgrows_a_site():
    sweep = run_here(frame_study(frames(), params={"gamma": 0}))
    alta = sweep["portfolio_weights"].set_index("site")["weight"]["Alta"]
    expected = {"site": "Alta", "share": alta, "site_mw": 10, "largest_mw": 10 / alta, "fleet_mw": 100}
    assert told(finding_of(sweep))["site-is-full"] == pytest.approx(expected)


@pytest.mark.slow
def test_the_example_of_the_page_runs():
    study, query = (dict(blocks("portfolio.md", kind))["contract"] for kind in ("toml", "sql"))
    run_here(tomllib.loads(study))
    assert windpool.query(query)["status"].tolist() == ["optimal"] * 4


@pytest.mark.slow
def test_with_losses_every_comparison_is_of_delivered_output():
    """A sweep with losses has the tables of a sweep without, on data that has already lost them."""
    actual, forecast, sites = frames()
    lossy = run_here(frame_study((actual, forecast, sites), params=HUB, grid={"loss_per_100km": [0.1, 0]}, name="a"))
    factors = Transmission(60, 10, 0.1).loss_factors(lossy._view().dataset.sites)
    delivered = run_here(frame_study((actual * factors, forecast * factors, sites), name="b"))
    assert lossy["pooling_effect"]["loss_per_100km"].tolist() == [0.1, 0]
    for name in ("pooling_effect", "pooling_by_count"):
        expected = delivered[name].select_dtypes("number").drop(columns=list(Transmission._fields), errors="ignore")
        pd.testing.assert_frame_equal(lossy[name][expected.columns][: len(expected)], expected, rtol=1e-6)
    finding = told(finding_of(lossy))
    assert finding["netting"]["transmission"] == (60, 10, 0.1)
    assert (finding["cost-of-limit"]["limit"], finding["cost-of-limit"]["settings"]) == ("loss_per_100km", (0, 0.1))
    assert "What loss_per_100km costs" in figures_of(lossy)
    assert lossy.verify() == []
