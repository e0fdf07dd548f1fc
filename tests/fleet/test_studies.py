"""Every study through Celery and S3."""

import os

import windpool
from tests.seven import STUDIES, run_all
from windpool_shared.store import open_store
from windpool_shared.studies import study_names


def test_all_seven_run_on_a_fleet(worker):
    worker(lease=None)
    sweeps = run_all()
    assert sorted(STUDIES) == study_names()
    for study, sweep in sweeps.items():
        assert set(sweep[study]["status"]) <= {"optimal", "feasible", "infeasible"}
        assert sweep.verify() == []
    store = open_store(os.environ["WINDPOOL_STORE"])
    assert len(store.keys("jobs/ended")) == len(store.keys("reports")) == 7
    assert len([key for key in store.keys("batches") if "forecasts" in key]) == 1
    saved = windpool.query(
        "select beta, balancing_cost_saved from bidding_pooling_effect where sites_compared = 3 order by beta"
    )
    assert saved["beta"].tolist() == [0, 1]
    assert saved["balancing_cost_saved"].min() > 0
