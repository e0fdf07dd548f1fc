"""The limits of a real contract in whole sweeps: bad input, tables, the finding and the figures."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study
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
    ("columns", "params", "words"),
    [
        ({"capacity_mw": [1, None, 1, 1]}, {"pool_mw": 2}, 'capacity, and there is none for "Bodø"'),
        ({"latitude": [60, 61, None, 62]}, HUB | {"loss_per_100km": 0.01}, 'there are none for "Hitra"'),
        ({"side": ["a", "b", "a", None]}, {"group": "side", "max_group_weight": 0.5}, 'is blank for "Smøla"'),
        ({"cost": [None, 1, 1, 1]}, {"site_cost": "cost"}, 'site_cost: the column "cost" is blank for "Alta"'),
        ({"cost": ["1", "dear", "1", "1"]}, {"site_cost": "cost"}, 'has "dear" for "Bodø"'),
        ({"cost": ["1,200", "900", "1", "1"]}, {"site_cost": "cost"}, "may mark decimals or thousands"),
        ({}, {"group": "sides"}, 'no column "sides". Did you mean "side"?'),
        ({}, {"max_group_weight": 0.5}, "say which column"),
        ({}, {"max_cost": 2}, "say which column"),
        ({}, {"loss_per_100km": 0.01, "hub_latitude": 60}, "Give both hub_latitude and hub_longitude"),
        ({}, {"max_sites": 2.5}, "a whole number"),
        ({}, {"loss_per_100km": 1}, "below 1"),
    ],
)
def test_bad_input_is_refused_before_any_work(columns, params, words):
    with pytest.raises(InputError, match=re.escape(words)):
        checked(columns, **params)


def test_a_site_outside_the_pool_may_lack_what_the_limits_need():
    lacking = {"capacity_mw": [1, None, 1, 1], "cost": [1, None, 1, 1], "latitude": [60, None, 61, 62]}
    limits = HUB | {"pool_mw": 2, "site_cost": "cost", "loss_per_100km": 0.01}
    assert len(checked(lacking, pool="side=west", **limits).scenarios) == 1


def test_a_parameter_that_does_nothing_gets_a_notice():
    notices = " ".join(checked(group="side", **HUB).notices)
    assert 'group = "side" limits nothing' in notices
    assert "hub_longitude change nothing" in notices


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
    assert (
        f"no max_sites to max_sites = 1, the test error goes from {errors[0]:.1%} to {errors[1]:.1%}"
        in (points["What does max_sites cost?"])
    )
    assert "At pool_mw = 500 no mix is feasible" in points["What does pool_mw cost?"]
    assert "pool_mw = 500 cannot be met" in finding.alarms[0]
    assert len(finding.alarms) == 1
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
    assert points["Which limits bind?"].startswith("The mix rests on pool_mw = 60 (Alta")
    assert points["Which limits bind?"].endswith("It does not reach max_group_weight = 0.9 by side.")
    assert "Could it be contracted?" not in points


def test_the_finding_says_when_the_mix_outgrows_a_site():
    sweep = run_here(frame_study(frames(), params={"gamma": 0}))
    alta = sweep["portfolio_weights"].set_index("site")["weight"]["Alta"]
    told = dict(finding_of(sweep).points)["Could it be contracted?"]
    assert f"{alta:.1%} on Alta, which has 10.0 MW" in told
    assert f"only up to {10 / alta:.1f} MW, of their 100 MW" in told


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
    points = dict(finding_of(lossy).points)
    assert "after losses of 10% in each 100 km" in points["What does netting give?"]
    assert "From no losses to loss_per_100km = 0.1" in points["What does loss_per_100km cost?"]
    assert "What loss_per_100km costs" in figures_of(lossy)
    assert lossy.verify() == []
