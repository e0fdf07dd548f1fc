"""A sweep's record and tables change as one version, in a folder and in a bucket, and no fault empties them."""

import itertools
import json
import shutil
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import windpool
from tests.fleet.plant import WHOLE, plant_file, started, values, whole_version
from tests.fleet.watching import until
from tests.fleets import fleet, frame_study
from tests.messages import refused
from tests.scheduler.tampering import SEVEN, stop_before_solving
from tests.studies.findings import run_here
from windpool import collector, report
from windpool.exports import export
from windpool.settings import store_location
from windpool.sweeps import query, sweep
from windpool.verify import sweep as verify
from windpool_shared.store import open_store
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.store.tables import table_key
from windpool_shared.store.versions import version_ids

SLOW = [pytest.mark.slow]


def published(store):
    return {key: store.read(key) for folder in ("tables", "reports") for key in store.keys(folder)}


def batch_keys(store):
    return [key for key in store.keys("batches") if key.endswith(".parquet")]


def as_format_1(store):
    """Leaves just what the last format had."""
    for key in store.keys("sweeps"):
        if key.startswith("sweeps/versions/"):
            store.delete(key)
        else:
            record = json.loads(store.read(key))
            del record["run"], record["version"]
            write(store, key, json.dumps(record).encode())
    write(store, "windpool-store.json", b'{"format": 1}')


either_format = pytest.mark.parametrize(
    "age", [pytest.param(lambda store: None, id="format-2"), pytest.param(as_format_1, id="format-1", marks=SLOW)]
)


@either_format
@pytest.mark.slow
def test_a_finished_sweep_keeps_its_attempts_until_it_is_run_again(place, age, monkeypatch):
    mine = run_here(plant_file(name="mine"))
    age(place)
    monkeypatch.setenv("PLANT_FACTOR", "99")
    run_here(plant_file("other", name="other"), force=True)
    assert mine.verify() == []
    for rebuild in (mine.report, mine.collect):
        rebuild()
        assert (values("mine"), values("other"), mine.verify()) == ([10, 20], [99, 198], [])
    mine.collect(output="copy")
    assert windpool.query("select value from plant", store="copy")["value"].tolist() == [10, 20]
    assert (run_here("plant.toml").solved, values("mine")) == (0, [99, 198])


@pytest.mark.slow
def test_a_forced_run_that_fails_exits_1_with_the_cause(place, command):
    run_here(file := plant_file())
    done = command("run", file, "--force", "--jobs", 1, "--no-report", code=1, PLANT_FACTOR="0")
    assert "2 error: ZeroDivisionError" in done.stderr
    assert "optimal" not in done.stderr + done.stdout
    assert values() == [10, 20]


@pytest.mark.slow
def test_a_stopped_rerun_is_told_of_and_not_chained(place, caplog):
    mix = frame_study(fleet(days=20), name="p")
    chained = frame_study(fleet(days=20), study="settlement", params={"weights": "sweep:p"})
    before = run_here(mix)["portfolio"]
    assert windpool.plan(chained).scenarios == 1
    assert '"p"' not in caplog.text

    edited = frame_study(fleet(days=20, seed=1), name="p")
    stop_before_solving(edited)
    opened = windpool.open_sweep("p")
    for read in (lambda: windpool.query("from portfolio"), lambda: opened["portfolio"]):
        caplog.clear()
        assert read()["cvar"].tolist() == before["cvar"].tolist()
        assert caplog.text.count('"p"') == 1
    with refused("sweep-unfinished"):
        windpool.plan(chained)
    assert (windpool.status()["state"].item(), opened.verify()) == ("unfinished", [])
    tables = published(place)
    for rebuild in (opened.collect, opened.report):
        with pytest.raises(windpool.RunError, match="run the study file again"):
            rebuild()
    assert published(place) == tables

    run_here(edited)
    caplog.clear()
    assert windpool.query("from portfolio")["cvar"].tolist() != before["cvar"].tolist()
    assert (windpool.plan(chained).scenarios, '"p"' in caplog.text) == (1, False)


@pytest.mark.slow
def test_only_collect_puts_a_part_in_the_place_of_whole_tables(place, caplog):
    opened = run_here(plant_file(sizes=3))
    stop_before_solving(plant_file(sizes=5))
    opened.report()
    assert b"2 of 5" in place.read("reports/plant.html")
    assert len(version_ids(place, "plant")) == 1
    opened.collect()
    windpool.query(WHOLE)
    assert "2 of 5" in caplog.text
    assert (run_here("plant.toml").solved, whole_version()) == (2, (1, 5))


@either_format
@pytest.mark.parametrize("fault", ["missing", pytest.param("damaged", marks=SLOW)])
@pytest.mark.slow
def test_the_tables_stay_when_a_batch_is_lost(place, age, fault):
    opened = run_here(file := plant_file(sizes=3))
    age(place)
    tables, key = published(place), batch_keys(place)[0]
    place.delete(key) if fault == "missing" else write(place, key, place.read(key)[:-9])
    for rebuild in (opened.report, opened.collect, lambda: opened.collect(output="copy")):
        with pytest.raises(windpool.RunError, match=f"{fault}.*Run the study file again"):
            rebuild()
    assert (published(place), values()) == (tables, [10, 20, 30])
    assert opened.verify() != []
    assert 0 < run_here(file).solved < 3
    assert (values(), opened.verify()) == ([10, 20, 30], [])


@pytest.mark.slow
def test_report_and_collect_exit_1_without_the_batches(place, command):
    run_here(plant_file())
    for key in batch_keys(place):
        place.delete(key)
    for word in ("report", "collect"):
        assert "Run the study file again" in command(word, "plant", code=1).stderr
    assert values() == [10, 20]


@pytest.mark.slow
def test_a_batch_that_is_lost_during_a_run_leaves_the_tables(place):
    run_here(plant_file())
    draft_of_run = collector.draft_of_run

    def losing(*given):
        for key in batch_keys(place):
            place.delete(key)
        return draft_of_run(*given)

    with mock.patch("windpool.sweeps.run_locally.draft_of_run", losing), pytest.raises(windpool.RunError, match="lost"):
        run_here(plant_file(price=2))
    assert whole_version() == (1, 2)


@pytest.mark.slow
def test_verify_finds_an_edit_of_a_published_table_and_collect_mends_it(place):
    opened, key = run_here(plant_file()), table_key("plant", "plant")
    table = pq.read_table(pa.BufferReader(place.read(key)))
    with place.writing(key) as file:
        pq.write_table(table.set_column(table.column_names.index("value"), "value", pa.array([10, 21])), file)
    assert "21" in opened.verify()[0]
    opened.collect()
    assert opened.verify() == []
    [own] = [one for one in place.keys("sweeps") if one.endswith(f"{version_ids(place, 'plant')[-1]}.plant.parquet")]
    write(place, own, b"damaged")
    assert own in opened.verify()[0]
    opened.collect()
    assert (opened.verify(), values()) == ([], [10, 20])


@pytest.mark.slow
def test_a_damaged_record_stops_no_query_and_a_run_mends_it(place):
    opened = run_here(file := plant_file())
    write(place, f"sweeps/versions/plant/{version_ids(place, 'plant')[-1]}.json", b"{")
    assert whole_version() == (1, 2)
    with pytest.raises(windpool.RunError, match="Run the study file again"):
        opened.verify()
    assert (run_here(file).solved, opened.verify()) == (0, [])


class Crash(BaseException):
    pass


def crashing(store, after):
    """From its next change but `after`, the store takes none, as if the process had died. Holds are not counted."""
    changes, stack = itertools.count(), ExitStack()

    def guarded(change):
        def call(self, key, *rest):
            if not key.startswith("jobs/holds") and next(changes) >= after:
                raise Crash
            return change(self, key, *rest)

        return call

    for name in ("writing", "copy", "delete"):
        stack.enter_context(mock.patch.object(type(store), name, guarded(getattr(type(store), name))))
    return stack


@pytest.mark.slow
@either_format
def test_a_crash_at_any_point_leaves_the_old_version_or_the_new(place, age):
    old, new = plant_file("old", sizes=2, price=1), plant_file("new", sizes=3, price=2)
    run_here(new)
    seen = []
    for changes in itertools.count():
        opened, has_ended = run_here(old), False
        assert opened.verify() == []
        age(place)
        with crashing(place, changes), suppress(Crash):
            has_ended = bool(run_here(new))
        seen.append(version := whole_version())
        assert (opened.verify(), opened._view().record.scenarios) == ([], version[1])
        is_finished = windpool.status()["state"].item() == "finished"
        assert is_finished == (get_sweep(place, "plant").scenarios == version[1])
        if has_ended:
            break
    assert [version for version, _ in itertools.groupby(seen)] == [(1, 2), (2, 3)]
    assert min(Counter(seen).values()) > 4


READERS = {
    "query": (query, "table_dataset", whole_version, (3, 4)),
    "table": (sweep, "read_table", values, [30, 60, 90, 120]),
    "verify": (verify, "CollectedRows", lambda: windpool.open_sweep("plant").verify(), []),
    "export": (
        query,
        "table_dataset",
        lambda: (
            export(store_location(None), WHOLE, None, Path("q.csv")) or whole_version([*pd.read_csv("q.csv").iloc[0]])
        ),
        (3, 4),
    ),
    "collect": (collector, "write_derived", lambda: windpool.open_sweep("plant").collect() or whole_version(), (3, 4)),
}


@either_format
@pytest.mark.parametrize("reader", [pytest.param(one, marks=[] if one == "query" else SLOW) for one in READERS])
def test_a_reader_whose_version_is_cleared_away_reads_the_new_one(place, age, reader, monkeypatch):
    module, step, read, expected = READERS[reader]
    run_here(plant_file())
    age(place)
    original = getattr(module, step)

    def overtaken(*given):
        monkeypatch.setattr(module, step, original)
        for price in (2, 3):
            run_here(plant_file(sizes=price + 1, price=price))
        return original(*given)

    monkeypatch.setattr(module, step, overtaken)
    assert read() == expected
    assert len(version_ids(place, "plant")) == 2


@pytest.mark.slow
def test_the_tables_of_one_mapping_are_of_one_version(place):
    tables = run_here(plant_file()).tables
    run_here(plant_file(price=2))
    assert (set(tables["plant"]["price"]), set(tables["plant_steps"]["paid"])) == ({1}, {1})


@pytest.mark.slow
def test_rebuilt_tables_never_displace_those_of_a_later_run(place, monkeypatch):
    draft, _ = run_here(file := plant_file())._draft()
    monkeypatch.setenv("PLANT_FACTOR", "99")
    opened = run_here(file, force=True)
    draft.commit()
    assert (values(), opened.verify()) == ([99, 198], [])


@pytest.mark.slow
def test_a_slow_report_never_overwrites_that_of_a_later_run(place, monkeypatch):
    opened, report_bytes = run_here(plant_file()), report.report_bytes

    def overtaken(view):
        monkeypatch.setattr(report, "report_bytes", report_bytes)
        run_here(plant_file(price=777), report=True)
        return report_bytes(view)

    monkeypatch.setattr(report, "report_bytes", overtaken)
    opened.report()
    assert b"price = 777" in place.read("reports/plant.html")


RERUNS = """
import itertools, pathlib
from tests.studies.findings import run_here
for file in itertools.cycle(["new.toml", "old.toml"]):
    run_here(file, force=True)
    pathlib.Path("rerun").touch()
"""


@pytest.mark.slow
def test_queries_during_reruns_each_see_one_whole_version(place, monkeypatch):
    # Connecting to a bucket takes longer than a query.
    monkeypatch.setattr(query, "open_store", lambda location: place)
    plant_file("new", sizes=40, price=2)
    opened, seen = run_here(plant_file("old", sizes=3, price=1)), []
    with started("-c", RERUNS, PYTHONPATH=str(Path(__file__).parents[2])) as reruns:
        until(lambda: Path("rerun").exists() or reruns.poll() is not None)
        for number in range(200):
            seen.append(whole_version())
            if number % 25 == 0:
                assert opened.verify() == []
                assert len(opened["plant"]) in (3, 40)
                assert windpool.status()["scenarios"].item() in (3, 40)
        assert reruns.poll() is None, reruns.stderr.read()
    assert set(seen) == {(1, 3), (2, 40)}
    print(f"The queries met {len(list(itertools.groupby(seen))) - 1} changes of version.")


def test_a_released_store_is_changed_only_by_writing_to_it(place, caplog):
    shutil.unpack_archive(SEVEN)
    old = open_store("windpool-results")
    for key in old.keys(""):
        if not key.startswith(("batches/", "tables/", "reports/")) or "portfolio" in key:
            write(place, key, old.read(key))
    opened, marker = windpool.open_sweep("portfolio"), lambda: json.loads(place.read("windpool-store.json"))["format"]
    before = windpool.query("from portfolio")
    assert (opened.verify(), marker(), place.keys("sweeps/versions")) == ([], 1, [])
    assert '"portfolio" is unfinished' not in caplog.text
    opened.collect()
    assert (opened.verify(), marker()) == ([], 2)
    pd.testing.assert_frame_equal(windpool.query("from portfolio")[before.columns], before)


@pytest.mark.slow
def test_a_rerun_that_was_stopped_in_format_1_is_unfinished_too(place, caplog):
    run_here(plant_file())
    stop_before_solving(plant_file(price=2))
    write(place, "sweeps/plant.json", get_sweep(place, "plant").model_dump_json().encode())
    as_format_1(place)
    assert (whole_version(), '"plant" is unfinished' in caplog.text) == ((1, 2), True)
    with pytest.raises(windpool.RunError, match="tables stay"):
        windpool.open_sweep("plant").collect()
