"""Days outside `train` change neither the shares nor their floor."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.fleets import fleet
from tests.messages import refused
from tests.studies.findings import run_here
from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.solving import answer, objections
from tests.studies.unseen_data import SEEN, both_datasets
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("rated", [True, False])
@settings(max_examples=settings().max_examples // 16)
@given(seed=st.integers(0, 10**6), level=st.sampled_from([0.9, "as-is"]))
def test_other_days_change_no_share(rated, seed, level, engines):
    datasets, shares = both_datasets("storage", seed, rated), []
    for weights in ("cvar", "capacity"):
        rules = {"train": SEEN, "test": "2024-01-11/2024-01-13", "weights": weights}
        rules |= {"demand_level": level, "capacity_mw": 250}
        one, other = (answer("storage", data, Solver(engines, "highs", 60), **rules) for data in datasets)
        assert one.metrics["total_cost"] != other.metrics["total_cost"]
        assert one.metrics.get("gamma") == other.metrics.get("gamma")
        assert one.details["storage_weights"] == other.details["storage_weights"]
        assert objections("storage", datasets[1], other, **rules) == []
        shares.append(one.details["storage_weights"])
    assert shares[0] != shares[1]


def without_capacities(frames, **tables):
    study = microgrid_study("storage", frames, **tables)
    del study["data"]["sites"]
    return study


def test_each_training_period_has_its_own_runs_of_unrated_sites():
    params = {"weights": "capacity", "test": "2024-01-07/2024-01-08", "pool": "site=Alta|Bodø", "modules": 0}
    trains = ["2024-01-01/2024-01-01", "2024-01-02/2024-01-06"]
    sweep = run_here(without_capacities(fleet(days=8), params=params, grid={"train": trains}))
    effects = sweep["storage_pooling_effect"]
    assert effects["as_built_alone_cost"].tolist() == pytest.approx(effects["alone_cost"].tolist())
    assert sweep.verify() == []
    last_alone = run_here(without_capacities(fleet(days=8), params=params | {"train": trains[1]}, name="last"))
    assert effects["alone_cost"].iloc[1] == last_alone["storage_pooling_effect"]["alone_cost"].iloc[0]


def test_a_site_that_starts_after_training_gets_no_share_and_needs_a_capacity():
    frames = fleet(days=8)
    for frame in frames[:2]:
        frame.iloc[: 4 * 24, 0] = 0
    sweep = run_here(microgrid_study("storage", frames, params={"gamma": 0.3, "compare_alone": False}))
    assert sorted(sweep["storage_weights"]["site"]) == ["Bodø", "Hitra", "Smøla"]
    assert sweep.verify() == []
    with refused("unknown-size", sites=["Alta"]):
        windpool.plan(without_capacities(frames))
