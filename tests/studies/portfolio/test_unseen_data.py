"""Nothing outside `train` reaches the shares, and a site that has no output within it gets none."""

import pytest

from tests.fleets import fleet, frame_study
from tests.held_out import DAYS, LOSSES, PERIODS, TRAINING, study_on, with_another_test_period
from tests.messages import has
from tests.studies.findings import run_here
from tests.studies.solving import answer, objections
from windpool.collect.answers import Answers
from windpool.collect.assemble import sweep_attempts
from windpool.studies.portfolio.verify.vectorised import VectorisedRechecker
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_worker.solvers import Solver

LIMITS = [{}, {"max_weight": 0.3}, {"max_sites": 2}, {"pool_mw": 45}]


@pytest.mark.parametrize("table", ["capacities", "places", "nothing"])
@pytest.mark.parametrize(("seed", "gaps"), [(0, "auto"), (1, "interpolate")])
def test_the_test_period_changes_no_share(engines, table, seed, gaps):
    datasets = [
        check_study(read_study(study_on(frames, table, gaps))).data.dataset for frames in with_another_test_period(seed)
    ]
    for limits in [*LIMITS, *([LOSSES, LOSSES | {"pool_mw": 45}] if table != "nothing" else [])]:
        settings = PERIODS | limits | {"gamma": 0.5}
        first, second = (answer("portfolio", data, Solver(engines, "highs", 60), **settings) for data in datasets)
        assert first.status == "optimal"
        assert first.details["portfolio_weights"] == second.details["portfolio_weights"]
        assert first.metrics["error_test"] != second.metrics["error_test"]
        assert objections("portfolio", datasets[1], second, **settings) == []


def test_the_tables_and_both_checks_use_the_peaks_of_training():
    _, frames = with_another_test_period(2)
    grid = {"alpha": [0, 0.5, 0.9], "gamma": [0, 0.5, 0.9]}
    sweep = run_here(study_on(frames, "nothing", params=PERIODS, grid=grid))
    view = sweep._view()
    [(_, stored)] = Answers(view, sweep_attempts(view)).bundles()
    assert VectorisedRechecker(view.dataset)(stored).all()
    assert sweep.verify() == []

    [effect] = sweep["pooling_effect"].to_dict("records")
    peaks = frames[0].iloc[:TRAINING].max()
    actual, forecast = (frame.iloc[TRAINING:].dropna() for frame in frames[:2])
    weights = sweep["portfolio_weights"].query("scenario == @effect['optimal_scenario']").set_index("site")["weight"]
    for name, parts in (("as_built", peaks / peaks), ("equal", 1 / peaks), ("optimal", (weights / peaks).fillna(0))):
        assert effect[f"{name}_error"] == pytest.approx(
            ((actual - forecast) @ parts).abs().sum() / (actual @ parts).sum()
        )
    assert effect["optimal_mw"] == pytest.approx((peaks / weights).min())
    assert sweep["pooling_by_count"]["error_mean"].iloc[-1] == pytest.approx(effect["equal_error"])


@pytest.mark.parametrize("table", ["capacities", "places"])
def test_a_site_that_starts_after_training_gets_no_share(table):
    frames = fleet(days=DAYS)
    for frame in frames[:2]:
        frame.iloc[:TRAINING, 0] = 0.0
    cases = [{}, {"max_sites": 2}, {"pool": "site=Bodø|Hitra|Smøla"}, {"max_weight": 0.3}]
    sweep = run_here(study_on(frames, table, params=PERIODS | {"gamma": 0}, cases=cases))
    rows = sweep["portfolio"].set_index(["pool", "max_weight", "sites_used"])
    assert "Alta" not in set(sweep["portfolio_weights"]["site"])
    assert rows["cvar"]["all", 1, 3] == pytest.approx(rows["cvar"]["site=Bodø|Hitra|Smøla", 1, 3])
    [capped] = sweep["portfolio"].query("status == 'infeasible'")["message"]
    assert "max_weight = 0.3" in capped
    assert " 3" in capped
    assert sweep["portfolio"].groupby("pool")["skip_idle"].count().tolist() == [3, 0]
    assert sweep["pooling_effect"]["single_output_max"].max() < 1
    assert sweep.verify() == []


def test_verify_objects_to_a_share_for_an_idle_site(engines):
    frames = fleet(days=DAYS)
    settings = PERIODS | {"gamma": 0}
    producing = check_study(read_study(frame_study(frames))).data.dataset
    found = answer("portfolio", producing, Solver(engines, "highs", 60), **settings)
    frames[0].iloc[:TRAINING, 0] = 0.0
    idle = check_study(read_study(frame_study(frames))).data.dataset
    assert has(objections("portfolio", idle, found, **settings), "limit-broken", limit="skip_idle")
