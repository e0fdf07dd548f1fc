"""With no room for a file, a command exits 1, names the file and the cause, and leaves what was there."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import windpool
from tests.studies.findings import run_here

pytestmark = pytest.mark.slow

resource = pytest.importorskip("resource")
ROOM_BYTES = 20_000
MANY_ROWS = "select range, md5(range::text) as text from range(5000)"
STUDY = 'study = "portfolio"\n[data]\nsource = "synthetic"\ncount = 4\n'


def refusal(*words, stdout=subprocess.DEVNULL, room=ROOM_BYTES):
    """What the command says when no file may grow beyond `room` bytes."""
    done = subprocess.run(
        [sys.executable, "-B", "-m", "windpool", *words],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr
    assert os.strerror(errno.EFBIG) in done.stderr
    return done.stderr


@pytest.fixture
def store():
    Path("coast.toml").write_text(STUDY)
    run_here("coast.toml")


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_an_export_keeps_the_file_that_was_there(store, ending):
    Path(f"q.{ending}").write_text("before")
    assert f"q.{ending}" in refusal("query", MANY_ROWS, "--output", f"q.{ending}")
    assert Path(f"q.{ending}").read_text() == "before"
    assert not list(Path().glob(".*.part"))


def test_a_query_that_is_led_into_a_file(store):
    with Path("q.csv").open("w") as file:
        assert "Standard output" in refusal("query", MANY_ROWS, "--format", "csv", stdout=file)


def test_the_data_of_a_run():
    Path("coast.toml").write_text(STUDY)
    assert "actual.npy" in refusal("run", "coast.toml")


def test_a_new_store():
    Path("coast.toml").write_text(STUDY)
    assert "windpool-store.json" in refusal("run", "coast.toml", room=5)


def test_the_tables_stay_when_new_ones_have_no_room(store):
    assert "cannot be written" in refusal("collect", "coast", room=2_000)
    assert windpool.open_sweep("coast").verify() == []
    assert len(windpool.query("from portfolio")) == 1


def test_the_sample_leaves_no_shorter_year():
    assert "output.csv" in refusal("sample")
    assert not Path("output.csv").exists()
