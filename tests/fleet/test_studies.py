"""Every study through Celery and S3."""

import os

import pandas as pd
import pytest

import windpool
from tests.fleets import answers
from tests.small_sweeps import STUDIES, run_all
from windpool.outputs import all_tables
from windpool_shared.store import open_store
from windpool_shared.studies import find_study, study_names


@pytest.mark.slow
def test_every_study_runs_on_a_fleet(worker):
    worker(lease=None)
    sweeps = run_all()
    assert sorted(STUDIES) == study_names()
    for study, sweep in sweeps.items():
        assert set(sweep[study]["status"]) <= {"optimal", "feasible", "infeasible"}
        assert sweep.verify() == []
    store = open_store(os.environ["WINDPOOL_STORE"])
    assert len(store.keys("jobs/ended")) == len(store.keys("reports")) == len(STUDIES)
    assert len([key for key in store.keys("batches") if "forecasts" in key]) == 1
    saved = windpool.query(
        "select beta, balancing_cost_saved from bidding_pooling_effect where sites_compared = 3 order by beta"
    )
    assert saved["beta"].tolist() == [0, 1]
    assert saved["balancing_cost_saved"].min() > 0
    assert_equals_a_local_run(sweeps["settlement"], "settlement")


def assert_equals_a_local_run(on_fleet, study):
    local = windpool.run(f"{study}.toml", store="local", broker="", jobs=1, report=False)
    assert set(local[study]["solver"]) == {"highs", "none"}
    for table in all_tables(find_study(study)):
        assert len(local[table])
        pd.testing.assert_frame_equal(answers(on_fleet, table), answers(local, table), check_exact=True)
