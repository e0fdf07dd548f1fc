"""The size at which a mix can be had, and the error against `pool_mw`."""

import pandas as pd
import pytest

from tests.fleets import fleet, frame_study
from tests.messages import told
from tests.studies.decisions import decided
from tests.studies.findings import figures_of, finding_of, run_here
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study

GRID = {"alpha": [0.1, 0.9], "gamma": [0.1, 0.95]}


def listed(frames=None, **tables):
    scenarios = check_study(read_study(frame_study(frames or fleet(days=8), **tables))).scenarios
    return set(scenarios.ids.to_pylist())


def test_the_headline_the_table_and_the_figure_tell_of_size():
    frames = fleet(days=20)
    sweep = run_here(frame_study(frames, params={"compare_sizes": 3}, grid=GRID))
    main, by_size, [effect] = sweep["portfolio"], sweep["pooling_by_size"], sweep["pooling_effect"].to_dict("records")
    assert set(main["status"]) == {"optimal"}
    assert by_size["pool_mw"].tolist() == [25, 50, 100]
    least = main.loc[main.groupby("pool_mw")["error_train"].idxmin()]
    assert by_size["optimal_error"].tolist() == pytest.approx(least["error_test"].tolist())
    # A pool of all the capacity is the pool as built.
    assert by_size["optimal_error"].iloc[-1] == pytest.approx(effect["as_built_error"])

    weights = sweep["portfolio_weights"].query("scenario == @effect['optimal_scenario']").set_index("site")["weight"]
    largest_mw = (frames[2].set_index("site")["capacity_mw"] / weights).min()
    assert (effect["optimal_mw"], effect["as_built_mw"]) == pytest.approx((largest_mw, 100))
    finding = told(finding_of(sweep))
    assert (finding["size"]["optimal_mw"], finding["size"]["as_built_mw"]) == pytest.approx((largest_mw, 100))
    assert finding["larger-pool-does-worse"] == pytest.approx(
        {"pool_mw": 100, "optimal_error": effect["as_built_error"]}
    )
    assert decided(sweep)["weight"].to_dict() == weights.to_dict()
    assert decided(sweep)["weight"].is_monotonic_decreasing
    assert decided(sweep)["taken_mw"].to_dict() == pytest.approx((weights * largest_mw).to_dict())
    whole = decided(sweep, least.index[-1])
    assert whole["taken_mw"].tolist() == pytest.approx(whole["capacity_mw"].tolist()) == [40, 30, 20, 10]
    assert finding["error-by-size"]["errors"][100] == pytest.approx(effect["as_built_error"])
    assert list(figures_of(sweep)["Error against the size of the pool"].traces[0]["x"]) == [25, 50, 100]
    assert sweep.verify() == []

    plain = run_here(frame_study(frames, name="plain", grid=GRID))
    assert plain.solved == 0
    pd.testing.assert_frame_equal(*(one["sensitivity"].drop(columns="sweep") for one in (sweep, plain)))


def test_the_added_sizes_are_just_those_that_have_a_mix():
    sizes = {"gamma": [0.1, 0.8, 0.9, 0.99], "max_weight": [1, 0.35]}
    every = run_here(frame_study(fleet(days=8), grid=sizes | {"pool_mw": [12, 25, 50, 100]}))["portfolio"]
    feasible = set(every.query("status == 'optimal'")["scenario"])
    assert 0 < len(feasible) < len(every)
    assert listed(params={"compare_sizes": 4}, grid=sizes) == listed(grid=sizes) | feasible


@pytest.mark.parametrize("params", [{"pool_mw": 30}, {"pool": "half-1"}, {"pool": "site=Alta"}])
def test_no_size_is_added_to_a_stated_one_a_region_or_one_site(params):
    assert listed(params=params | {"compare_sizes": 4}) == listed(params=params)


def test_without_capacities_the_headline_says_that_the_size_is_unknown():
    actual, forecast, sites = fleet(days=8)
    factors = [frame / sites["capacity_mw"].to_numpy() for frame in (actual, forecast)]
    study = frame_study((*factors, sites.drop(columns="capacity_mw")), params={"compare_sizes": 4})
    study["data"]["unit"] = "pu"
    sweep = run_here(study)
    assert len(sweep["portfolio"]) == 1
    assert sweep["pooling_effect"]["optimal_mw"].isna().all()
    assert finding_of(sweep).sentences[-1].code == "size-unknown"
