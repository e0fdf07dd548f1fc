"""Nothing outside `period` reaches the shares, and a site that has no output within it gets none."""

import pytest

from tests.fleets import fleet
from tests.held_out import DAYS, PERIODS, TRAINING, study_on, with_another_test_period
from tests.messages import told
from tests.studies.findings import finding_of, run_here
from tests.studies.solving import answer, objections
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_worker.solvers import Solver

PERIOD = {"period": PERIODS["train"]}


def frontier_on(frames, table, gaps="auto", **tables):
    return study_on(frames, table, gaps, **tables) | {"study": "frontier"}


@pytest.mark.parametrize("table", ["capacities", "nothing"])
@pytest.mark.parametrize(("seed", "gaps"), [(0, "auto"), (1, "interpolate")])
def test_other_days_change_no_share(engines, table, seed, gaps):
    pair = with_another_test_period(seed)
    datasets = [check_study(read_study(frontier_on(frames, table, gaps))).data.dataset for frames in pair]
    for own in ({}, {"existing": "site=Alta|Hitra", "new_capacity_mw": 20}, {"risk": "left", "samples": 200}):
        first, second = (answer("frontier", data, Solver(engines, "highs", 60), **PERIOD, **own) for data in datasets)
        assert len(first.details["frontier_weights"]) > 1
        assert first.details["frontier_weights"] == second.details["frontier_weights"]
        assert objections("frontier", datasets[1], second, **PERIOD, **own) == []


def test_a_site_without_output_is_no_part_of_the_steadiest_mix():
    frames = fleet(days=DAYS)
    frames[0].iloc[:TRAINING, 0] = 0.0
    sweep = run_here(frontier_on(frames, "places", params=PERIOD, grid={"pool": ["all", "site=Bodø|Hitra|Smøla"]}))
    assert "Alta" not in set(sweep["frontier_weights"]["site"])
    for table, name in (("frontier", "std"), ("frontier_as_built", "least_std")):
        with_it, without = sweep[table][name]
        assert with_it == pytest.approx(without)
    output = frames[0].iloc[:TRAINING]
    assert sweep["frontier_as_built"]["std"][0] == pytest.approx(output.sum(axis=1).std(ddof=0) / output.max().sum())
    assert told(finding_of(sweep))["size"]["as_built_mw"] == pytest.approx(output.max().sum())
    assert sweep.verify() == []
