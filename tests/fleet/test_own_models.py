"""A user's model through Celery and S3."""

import os
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleet.watching import ended, kept_text, until
from tests.fleets import answers, fleet, frame_study
from tests.own.models import PLANT, PLANT_GRID, model_file
from tests.studies.findings import run_here
from windpool_shared.store import open_store

MARK = "the_code_itself"


@pytest.mark.slow
def test_only_a_worker_with_the_very_model_takes_it_and_no_code_travels(worker, broker):
    study = frame_study(fleet(days=3), study=model_file(f"{PLANT}# {MARK}", "plant"), grid=PLANT_GRID)
    for folder in ("old", "copy"):
        Path(folder).mkdir()
    model_file(PLANT, "old/plant")
    model_file(f"{PLANT}# {MARK}\n".rstrip(), "copy/plant")
    lacking, outdated = worker(), worker("--model", "old/plant.py")
    with pytest.raises(windpool.RunError, match=r"(?s)(?=.*lacks the model plant)(?=.*another version of plant.py)"):
        windpool.run(study, wait=2)
    until(lambda: "Start it with --model plant.py" in lacking.told() and "another version" in outdated.told())
    store = open_store(os.environ["WINDPOOL_STORE"])
    assert not store.keys("batches")
    assert MARK not in kept_text(broker, store)

    local = run_here(study, store="local", broker="")
    Path("plant.py").unlink()
    worker("--model", "copy/plant.py", "--solver", "highs")
    assert ended() == "finished"
    assert MARK not in kept_text(broker, store)
    assert_same(windpool.open_sweep("plant"), local, check_exact=True)
    on_gurobi = windpool.run(study | {"study": "copy/plant.py:plant"}, solver="gurobi", force=True)
    assert set(on_gurobi["plant"]["solver"]) == {"gurobi"}
    assert_same(on_gurobi, local, rtol=1e-9, atol=1e-9)
    assert on_gurobi.verify() == []


def assert_same(sweep, local, **tolerance):
    assert list(sweep.tables) == list(local.tables)
    for table in local.tables:
        frames = (answers(one, table).drop(columns="solver", errors="ignore") for one in (sweep, local))
        pd.testing.assert_frame_equal(*frames, **tolerance)
