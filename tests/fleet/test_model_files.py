"""A model file through Celery and S3."""

from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleet.watching import ended
from tests.own.model_files import plant
from tests.studies.findings import run_here


@pytest.mark.slow
def test_any_worker_takes_a_model_file_and_needs_no_copy_of_it(worker):
    study = plant()
    local = run_here(study, store="local", broker="")
    windpool.run(study, detach=True, report=False)
    Path("plant.lp").unlink()
    worker()
    assert ended() == "finished"
    sweep, columns = windpool.open_sweep("plant"), ["scenario", "status", "objective", "co2_price"]
    pd.testing.assert_frame_equal(sweep["plant"][columns], local["plant"][columns], rtol=1e-9)
    assert sweep.verify() == []
