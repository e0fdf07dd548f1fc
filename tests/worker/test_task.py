import gc
import os
import time
import tracemalloc
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import gurobipy
import pyarrow.parquet as pq
import pytest

from tests.fleet.watching import until
from tests.fleets import before_each_solve, frame_study
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.errors import MACHINE_FAULTS, RunError
from windpool_shared.orders import Batch
from windpool_shared.store import open_store
from windpool_shared.store.datasets import put_dataset
from windpool_worker.runtime.process_pool import ProcessPool
from windpool_worker.runtime.task import Worker
from windpool_worker.solvers import LicenceError, engines, gurobi
from windpool_worker.solvers.gurobi_environment import Gurobi
from windpool_worker.studies import portfolio


@pytest.fixture
def batch():
    store, dataset = open_store("store", create=True), check_study(read_study(frame_study())).data.dataset
    put_dataset(store, dataset)
    periods = [{"train": f"2024-01-{day:02}/2024-01-31", "test": "2024-02-01/2024-02-29"} for day in range(1, 21)]
    scenarios = {f"s{number}": settings for number, settings in enumerate(periods)}
    return Batch(store="store", study="portfolio", revision=1, data=dataset.digest, solver="highs", scenarios=scenarios)


@pytest.mark.slow
def test_a_worker_keeps_nothing_of_earlier_scenarios(batch):
    worker = Worker()
    tracemalloc.start()
    held = []
    for _ in range(4):
        assert worker.run_batch(batch).statuses == {"optimal": 20}
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # One set-up's errors are 20 kB, so keeping any of them for 40 scenarios would show.
    assert held[-1] - held[1] < 50_000


def test_a_worker_of_another_revision_declines(batch):
    receipt = Worker().run_batch(batch.model_copy(update={"revision": 99}))
    assert "revision 99" in receipt.failure
    assert not Path("store/batches").exists()


def test_changed_data_is_never_solved_on(batch):
    [path] = Path("store/data").glob("*/actual.npy")
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(RunError, match="damaged"):
        Worker().run_batch(batch)


@pytest.fixture
def small(batch):
    scenarios = {"a": batch.scenarios["s0"] | {"gamma": 0.5}, "b": batch.scenarios["s0"] | {"gamma": 0.6}}
    return batch.model_copy(update={"scenarios": scenarios, "solver": "gurobi"})


def solvers_used():
    tables = [pq.read_table(path) for path in Path("store/batches").rglob("*.parquet")]
    return sorted(name for table in tables for name in table["solver"].to_pylist())


def fail(error):
    def failing(*_, **__):
        raise error

    return failing


@pytest.mark.parametrize(
    "error", [RunError("The store is down."), ImportError("No module named 'torch'"), OSError(28, "No space left")]
)
def test_a_fault_of_the_store_or_the_machine_within_a_model_is_no_row(error, small, monkeypatch):
    monkeypatch.setattr(portfolio, "solve", fail(error))
    with pytest.raises(MACHINE_FAULTS):
        Worker().run_batch(small)
    assert solvers_used() == []


@pytest.mark.parametrize("code", [10009, 10022, 10023, 10028, 10030])
@pytest.mark.parametrize("place", [(gurobipy, "Env"), (gurobi.Loaded, "__init__"), (gurobi, "optimise")])
def test_gurobis_outages_are_no_rows_and_it_is_tried_again(code, place, small, monkeypatch):
    def with_auto(alpha):
        """Each time at another alpha, since a worker reuses its last solve where it can."""
        scenarios = {name: settings | {"alpha": alpha} for name, settings in small.scenarios.items()}
        return small.model_copy(update={"solver": "auto", "scenarios": scenarios})

    worker, lenient = Worker(), Worker()
    with monkeypatch.context() as outage:
        outage.setattr(*place, fail(gurobipy.GurobiError(code, "key hunter2")))
        with pytest.raises(RunError, match=f"error {code}") as refusal:
            worker.run_batch(small)
        assert solvers_used() == []
        receipt = lenient.run_batch(with_auto(0.7))
    assert (receipt.statuses, solvers_used()) == ({"optimal": 2}, ["highs"] * 2)
    assert "hunter2" not in f"{refusal.value} {receipt}"

    worker.run_batch(small)
    lenient.run_batch(with_auto(0.8))
    assert solvers_used() == ["gurobi"] * 2 + ["highs"] * 4
    later = time.monotonic() + 3_600
    monkeypatch.setattr(engines, "time", SimpleNamespace(monotonic=lambda: later))
    lenient.run_batch(with_auto(0.9))
    assert solvers_used() == ["gurobi"] * 4 + ["highs"] * 4


def test_a_model_too_large_for_the_licence_is_a_row_here_and_handed_back_on_a_fleet(small, monkeypatch):
    monkeypatch.setattr(gurobi, "optimise", fail(gurobipy.GurobiError(10010, "Model too large")))
    with pytest.raises(RunError, match="too large"):
        Worker().run_batch(small.model_copy(update={"job": "some"}))
    assert Worker().run_batch(small).statuses == {"error": 2}


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_licence_that_this_user_may_not_read_is_not_called_missing(monkeypatch):
    Path("gurobi.lic").touch(mode=0)
    monkeypatch.setenv("GRB_LICENSE_FILE", str(Path("gurobi.lic").absolute()))
    user = os.geteuid()
    # Root may read anything.
    os.seteuid(user or 65_534)
    try:
        with pytest.raises(LicenceError, match="cannot be read by this user: Permission denied"):
            Gurobi()
    finally:
        os.seteuid(user)


@pytest.mark.slow
def test_an_idle_process_gives_its_seat_back_and_takes_one_again(small, in_workers):
    in_workers(
        "from windpool_worker.solvers import engines, gurobi_environment as environment\n"
        "engines.IDLE_SECONDS, close = 0.5, environment.Gurobi.close\n"
        "environment.Gurobi.close = lambda self: (close(self), open('released', 'w').close())"
    )
    with closing(ProcessPool()) as pool:
        pool.solve(small)
        until(Path("released").exists)
        pool.solve(small)
    assert solvers_used() == ["gurobi"] * 4


@pytest.mark.slow
def test_the_watchdog_ends_a_stuck_solve_and_its_batch_mates_are_solved(small, in_workers):
    in_workers(
        "from windpool_worker.runtime import watchdog\n"
        "watchdog.OVERRUN_SECONDS = 0\n" + before_each_solve("parameters.gamma == 0.6 and time.sleep(300)")
    )
    sound, stuck = small.scenarios["a"], small.scenarios["b"] | {"time_limit": 0.1}
    scenarios = {"a": sound, "stuck": stuck, "c": sound}
    with closing(ProcessPool()) as pool:
        pool.solve(small.model_copy(update={"scenarios": scenarios, "solver": "highs"}))
    rows = [row for path in Path("store/batches").rglob("*.parquet") for row in pq.read_table(path).to_pylist()]
    assert sorted((row["scenario"], row["status"]) for row in rows) == [
        ("a", "optimal"),
        ("c", "optimal"),
        ("stuck", "error"),
    ]


@pytest.mark.slow
def test_libraries_that_load_late_find_no_pipe_on_descriptor_0(small, in_workers):
    """On Windows, OpenBLAS would wait there behind the thread that listens for batches."""
    in_workers(before_each_solve("assert os.path.samestat(os.fstat(0), os.stat(os.devnull))"))
    with closing(ProcessPool()) as pool:
        assert pool.solve(small)[0].statuses == {"optimal": 2}
