"""Tables that are written while a sweep runs are, byte for byte, those that are collected afterwards."""

import errno
import queue
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import windpool
from tests.fleets import frame_study
from windpool import collector
from windpool.collect import assemble, early
from windpool.collect.attempts import StoredAttempts
from windpool.dispatch import batching, local
from windpool_shared.store import open_store
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import get_sweep
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.task import Worker
from windpool_worker.studies import portfolio

GAMMAS = [step / 20 for step in range(1, 13)]
MODEL = """
import pandas as pd

def varying(case, size: int):
    if size == 11:
        raise ValueError("too large")
    later = {"extra": "text" if size == 8 else size, "steps": pd.DataFrame({"paid": range(size)})} if size > 4 else {}
    return {"value": size if size < 7 else size / 2, **later}
"""


@pytest.fixture
def store():
    return open_store("windpool-results", create=True)


@pytest.fixture
def run_early(monkeypatch, store):
    """Runs a study in batches of up to 3, with a look after each. Returns the sweep and the rows written by then."""
    started = queue.Queue()
    monkeypatch.setattr(early, "FEWEST_SCENARIOS", 1)
    monkeypatch.setattr(early.EarlyTables, "start", lambda tables, record: started.put((tables, record)))
    monkeypatch.setattr(batching, "_MOST_SCENARIOS", 3)
    monkeypatch.setattr(batching, "_BATCHES_A_PROCESS", 1)
    monkeypatch.setattr(assemble, "_ROWS_A_GROUP", 5)

    def run(study, order=list, at_end=lambda: None, **options):
        written = []

        def solve(batches, processes, models, threads=1):
            worker, batches, (tables, record) = Worker(catalogue=Catalogue(models)), order(batches), started.get()
            for batch in batches:
                yield worker.run_batch(batch)
                tables.advance(record)
                written.append(tables.written)
            at_end()

        monkeypatch.setattr(local, "solve_locally", solve)
        sweep = windpool.run(study, solver="highs", jobs=1, report=False, **options)
        plain = open_store(tempfile.mkdtemp(dir="."), create=True)
        collector.draft_of_run(store, get_sweep(store, sweep.name)).write_to(plain)
        assert plain.keys("tables") == store.keys("tables")
        assert [key for key in plain.keys("tables") if plain.read(key) != store.read(key)] == []
        return sweep, written

    return run


def study(gammas=GAMMAS):
    return frame_study(grid={"gamma": gammas})


def partition(store):
    return get_sweep(store, "portfolio").partition(store)


def test_rows_wait_for_those_before_them_and_are_not_written_again(run_early, monkeypatch):
    def forbid_writing_again():
        monkeypatch.setattr(early, "_Head", None)
        monkeypatch.setattr(collector.Draft, "commit", commit_without_plain_writing)

    def commit_without_plain_writing(draft, commit=collector.Draft.commit):
        with monkeypatch.context() as patch:
            patch.setattr(collector, "write_answers", None)
            return commit(draft)

    def second_last(batches):
        first, second, *others = batches
        return [first, *others, second]

    sweep, written = run_early(study(), second_last, forbid_writing_again)
    assert (written, sweep["portfolio"]["gamma"].tolist(), sweep.verify()) == ([3, 3, 3, 12], GAMMAS, [])


def test_earlier_answers_retries_and_force(run_early, monkeypatch):
    solve = portfolio.solve
    with monkeypatch.context() as patch:
        patch.setattr(portfolio, "solve", lambda one, *rest: 1 / 0 if one.gamma == 0.45 else solve(one, *rest))
        sweep, _ = run_early(study(GAMMAS[::2]))
    assert sweep.status()["error"] == 1
    sweep, written = run_early(study())
    # The ninth scenario has only its old error until the second batch.
    assert (sweep.solved, written, sweep.status()["optimal"]) == (7, [7, 11, 12], 12)
    before = sweep["portfolio"]["seconds"]
    sweep, written = run_early(study(), force=True)
    assert written == [3, 6, 9, 12]
    assert (sweep["portfolio"]["seconds"] != before).all()


def test_a_better_attempt_displaces_a_row_that_was_written(run_early, store):
    def solve_one_again():
        batch = partition(store).get(partition(store).batches()[0]).slice(0, 1)
        for name, value in {"finished": 9e9, "seconds": 77.0}.items():
            batch = batch.set_column(batch.column_names.index(name), name, pa.array([value]))
        partition(store).put(batch)

    sweep, written = run_early(study(), at_end=solve_one_again)
    assert (written[-1], sweep["portfolio"]["seconds"].tolist().count(77)) == (12, 1)


@pytest.mark.parametrize("harm", [lambda store, key: store.delete(key), lambda store, key: write(store, key, b"x")])
def test_a_batch_that_is_harmed_after_its_rows_were_written_is_noticed(run_early, store, harm):
    with pytest.raises(windpool.RunError, match="3 scenarios were lost"):
        run_early(study(), at_end=lambda: harm(store, partition(store).batches()[0]))
    assert store.keys("tables") == []


def test_without_room_for_the_early_rows_the_tables_are_written_as_ever(run_early, monkeypatch):
    def full(head, attempts):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(early._Head, "finish", full)
    assert len(run_early(study())[0]["portfolio"]) == 12


def test_a_function_whose_columns_vary(run_early):
    Path("model.py").write_text(MODEL)
    sweep, written = run_early({"study": "model.py:varying", "grid": {"size": list(range(1, 16))}})
    assert (written[0] < 4, written[-1]) == (True, 15)
    assert {"value", "extra", "extra_text"} <= set(sweep["varying"])
    assert (len(sweep["varying_steps"]), sweep.status()["error"]) == (sum(range(5, 16)) - 11, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_of_attempts_is_that_of_the_plain_rule(seed):
    random, ids = np.random.default_rng(seed), [f"s{number}" for number in range(30)]
    columns = {
        "scenario": random.choice([*ids, "other"], 50),
        "status": random.choice(["feasible", "error"], 50),
        "settled": random.random(50) < 0.3,
        "finished": random.random(50),
    }
    table = pa.table(columns)
    ranked = sorted(table.to_pylist(), key=lambda row: (row["settled"], row["status"] == "feasible", row["finished"]))
    best = {row["scenario"]: row for row in ranked}
    chosen = StoredAttempts(None, table, ["one"], np.array([50]), []).best(pa.chunked_array([ids]))
    assert chosen.table.to_pylist() == [best[one] for one in ids if one in best]
