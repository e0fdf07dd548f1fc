"""A user's model through Celery and S3."""

import os
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleet.watching import ended, kept_text, logged, until
from tests.fleets import answers, fleet, frame_study
from tests.messages import codes
from tests.own.models import PLANT, PLANT_GRID, model_file
from tests.own.projects import write
from tests.studies.findings import run_here
from windpool_shared.store import open_store

MARK = "the_code_itself"


@pytest.mark.slow
def test_only_a_worker_with_the_very_model_takes_it_and_no_code_travels(worker, broker, caplog):
    study = frame_study(fleet(days=3), study=model_file(f"{PLANT}# {MARK}", "plant"), grid=PLANT_GRID)
    for folder in ("old", "copy"):
        Path(folder).mkdir()
    model_file(PLANT, "old/plant")
    model_file(f"{PLANT}# {MARK}\n".rstrip(), "copy/plant")
    lacking, outdated = worker(), worker("--model", "old/plant.py")
    with pytest.raises(windpool.RunError) as failure:
        windpool.run(study, wait=2)
    declines = [one for one in logged(caplog) if one.values.get("origin") == "plant.py"]
    assert sorted(codes(declines)) == ["model-lacking", "other-model-version"]
    assert all(one in str(failure.value) for one in declines)
    until(lambda: all(one in lacking.told() + outdated.told() for one in declines))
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


FUEL = """
    from pathlib import Path
    import util
    def model(case, n: int):
        late = int((Path(__file__).parent / "data/late.csv").read_text()) if n > 20 else 0
        return {"y": n * util.V + late}
"""
FUEL_STUDY = {"study": "home/model.py:model", "grid": {"n": list(range(24))}}


def fuel_project(folder, rate=2, late=100):
    write({f"{folder}/model.py": FUEL, f"{folder}/util.py": f"V = {rate}", f"{folder}/data/late.csv": late})
    return f"{folder}/model.py"


def assert_fuel(rate, late):
    assert ended() == "finished"
    sweep = windpool.open_sweep("model")
    assert sweep["model"]["y"].tolist() == [n * rate + late * (n > 20) for n in range(24)]
    assert sweep.verify() == []


@pytest.mark.slow
def test_a_worker_with_other_files_declines_and_names_them(worker, broker):
    fuel_project("home")
    write({"home/unused.txt": MARK})
    windpool.run(FUEL_STUDY, detach=True, report=False)
    assert MARK not in kept_text(broker, store := open_store(os.environ["WINDPOOL_STORE"]))
    other_module = worker("--model", fuel_project("one", rate=3))
    other_data = worker("--model", fuel_project("two", late=200))
    until(lambda: "launcher in util.py" in other_module.told() and "launcher in data/late.csv" in other_data.told())
    with pytest.raises(windpool.RunError, match=r"declines model\.py.*util\.py"):
        windpool.run(FUEL_STUDY, report=False, wait=4)
    write({"two/data/late.csv": 100})
    assert_fuel(2, 100)
    assert not store.keys("jobs/work")


@pytest.mark.slow
def test_a_worker_keeps_no_old_import(worker):
    fuel_project("home")
    worker("--model", "home/model.py")
    for rate, late, solved in [(2, 100, 24), (3, 100, 24), (2, 100, 0), (2, 200, None)]:
        fuel_project("home", rate, late)
        assert solved in (windpool.run(FUEL_STUDY, report=False).solved, None)
        assert_fuel(rate, late)


@pytest.mark.slow
def test_workers_that_differ_in_a_file_beyond_the_survey_are_not_mixed(worker):
    text = (
        "from pathlib import Path\ndef model(case, n: int): return {'y': (Path(__file__).parent / '.fuel').read_text()}"
    )
    for folder in ("home", "one", "two"):
        write({f"{folder}/model.py": text, f"{folder}/.fuel": folder})
    for folder in ("one", "two"):
        worker("--model", f"{folder}/model.py")
    with pytest.raises(windpool.RunError, match=r"workers differ from this machine in \.fuel"):
        windpool.run(FUEL_STUDY, report=False)
    assert windpool.open_sweep("model")["model"]["y"].nunique() == 1
    write({"one/.fuel": "home"})
    assert set(windpool.run(FUEL_STUDY, report=False)["model"]["y"]) == {"home"}


def assert_same(sweep, local, **tolerance):
    assert list(sweep.tables) == list(local.tables)
    for table in local.tables:
        frames = (answers(one, table).drop(columns="solver", errors="ignore") for one in (sweep, local))
        pd.testing.assert_frame_equal(*frames, **tolerance)


@pytest.mark.slow
def test_saved_files_tracebacks_and_threads_on_a_fleet(worker, broker):
    text = f"""
        import os
        def model(case, n: int):
            case.save("../id.txt").write_text(case.scenario)
            print("asking", os.environ["AWS_SECRET_ACCESS_KEY"])
            return {{"y": 1 / n, "threads": case.model().Params.Threads}}  # {MARK}
    """
    study = {"study": model_file(text), "grid": {"n": [0, 1]}}
    worker("--model", "model.py", "--threads", "2")
    sweep = windpool.run(study, report=False)
    assert sweep["model"]["threads"][1] == 2
    [failure] = sweep["model_tracebacks"].to_dict("records")
    assert (failure["printed"], MARK in failure["traceback"]) == ("asking ***\n", False)
    assert [path.read_text() for path in sweep.files(output="out")["path"]] == sweep["model"]["scenario"].tolist()
    assert sweep.verify() == []
