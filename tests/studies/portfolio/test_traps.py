"""What other tools get wrong at the edges of a sweep: no time, caps that conflict, a rerun, and a long life."""

import gc
import tracemalloc

import numpy as np
import pytest

from tests.fleets import fleet, frame_study
from tests.studies.findings import run_here
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.orders import Batch
from windpool_shared.store import open_store
from windpool_shared.store.datasets import put_dataset
from windpool_shared.studies.portfolio.tables import METRICS
from windpool_worker.runtime.task import Worker

THREE = fleet(names=("Alta", "Bodø", "Hitra"), days=8)


def test_no_time_and_three_caps_of_30_per_cent_give_nulls_and_the_sweep_goes_on():
    cases = [{"alpha": 0.5, "time_limit": 1e-9}, {"max_weight": 0.3}, {}]
    sweep = run_here(frame_study(THREE, cases=cases))
    table = sweep["portfolio"]
    assert table["status"].tolist() == ["no_solution", "infeasible", "optimal"]
    assert table[["gap", *(column.name for column in METRICS)]][:2].isna().all(axis=None)
    assert set(sweep["portfolio_weights"]["scenario"]) == {table["scenario"][2]}
    assert "max_weight = 0.3" in table["message"][1]


@pytest.mark.thorough
@pytest.mark.slow
def test_thousands_of_different_solves_leave_a_worker_no_larger():
    store, dataset = open_store("store", create=True), check_study(read_study(frame_study(THREE))).data.dataset
    put_dataset(store, dataset)
    order = {"store": "store", "study": "portfolio", "revision": 1, "data": dataset.digest, "solver": "highs"}
    periods = {"train": "2024-01-01/2024-01-04", "test": "2024-01-05/2024-01-08"}
    worker, held = Worker(), []
    tracemalloc.start()
    for alphas in np.linspace(0, 0.9, 2_000).reshape(4, -1).tolist():
        scenarios = {f"s{alpha}": periods | {"alpha": alpha} for alpha in alphas}
        assert worker.run_batch(Batch(**order, scenarios=scenarios)).statuses == {"optimal": 500}
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # Under 100 bytes for each of the last thousand solves.
    assert held[-1] - held[1] < 100_000
