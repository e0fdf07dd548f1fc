import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import windpool
from tests.fleet.watching import STUDY, Relay, assert_equals_local, headline_start
from tests.messages import refused
from windpool_shared.store import open_store
from windpool_shared.store.objects import write
from windpool_shared.store.tables import writing_table


@pytest.fixture
def store(cluster):
    return open_store(os.environ["WINDPOOL_STORE"], create=True)


@pytest.fixture
def relay(cluster, store, monkeypatch):
    with Relay(cluster.s3_port) as counting:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{counting.port}")
        yield counting


@pytest.mark.slow
def test_listing_goes_past_one_page_and_stays_within_its_folder(store):
    keys = [f"many/{number:04}" for number in range(1_005)]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda key: write(store, key, b""), [*keys, "many-more/x"]))
    assert store.keys("many") == keys
    with pytest.raises(FileNotFoundError):
        store.read("many/none")
    with pytest.raises(FileNotFoundError):
        store.local_path("many/none")


def test_a_failed_write_leaves_nothing_and_a_large_one_goes_in_parts(store):
    def fail_halfway():
        with store.writing("a/b") as file:
            file.write(b"half")
            raise KeyError

    with pytest.raises(KeyError):
        fail_halfway()
    assert store.keys("a") == []
    content = np.random.default_rng(0).bytes(65 * 2**20)
    write(store, "a/b", content)
    assert store.read("a/b") == content


def test_objects_are_fetched_once_and_cached_within_the_bound(store, relay, monkeypatch):
    monkeypatch.setenv("WINDPOOL_CACHE_MB", "3")
    for number in range(6):
        write(store, f"data/{number}", bytes([number]) * 900_000)
    for _ in range(3):
        assert open_store(store.location).local_path("data/0").read_bytes() == bytes(900_000)
    assert 900_000 < relay.received < 1_000_000
    write(store, "data/0", b"changed")
    counted = open_store(store.location)
    assert counted.local_path("data/0").read_bytes() == b"changed"
    for number in range(1, 6):
        assert counted.local_path(f"data/{number}").read_bytes()[0] == number
    assert sum(path.stat().st_size for path in Path("cache").iterdir()) <= 3_000_000


def test_a_query_fetches_only_the_tables_sweeps_and_columns_that_it_needs(store, relay):
    wide = pa.table({f"c{number}": np.random.default_rng(number).uniform(size=100_000) for number in range(10)})
    for table, sweep in (("wide", "a"), ("wide", "b"), ("other", "a")):
        with writing_table(store, table, sweep, wide.schema) as writer:
            writer.write_table(wide)
    one_file = len(store.read("tables/wide/sweep=a/data.parquet"))
    total = windpool.query("select sum(c3) as total from wide where sweep = 'a'")["total"][0]
    assert total == pytest.approx(np.sum(wide["c3"]))
    assert 0.09 < relay.received / one_file < 0.2


@pytest.mark.slow
def test_read_access_is_enough_to_query_report_collect_and_verify(cluster, monkeypatch, command, local):
    name = "it's 100% ø/+"
    assert_equals_local(windpool.run(STUDY | {"name": name}, broker="", jobs=1, report=False), local)
    for variable in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(variable, cluster.variables("viewer")[variable])
    sweep = windpool.open_sweep(name)
    assert windpool.query("select sweep, count(*) from portfolio group by 1").to_numpy().tolist() == [[name, 48]]
    assert sweep.verify() == []
    assert sweep.status()["optimal"] == 48
    headline = headline_start(local)
    for path in (sweep.report(), command("report", name, "--output", "mine.html").stdout.strip()):
        assert headline in Path(path).read_text(encoding="utf-8")
    assert "netting_and_selection" in sweep.figures()
    assert headline in sweep._repr_html_()
    with refused("store-denied", action="write"):
        sweep.collect()
    sweep.collect(output="copy")
    assert len(windpool.query("from portfolio", store="copy")) == 48
    with refused("store-denied", action="write", place="--store"):
        windpool.run(STUDY)
