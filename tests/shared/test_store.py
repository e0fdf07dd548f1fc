import errno
import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.messages import refused
from windpool_shared.errors import RunError
from windpool_shared.store import open_store
from windpool_shared.store.names import path_name
from windpool_shared.store.objects import write


def files():
    return sorted(path.as_posix() for path in Path("store").rglob("*") if path.is_file())


@pytest.mark.parametrize("nameless_files", [True, False])
def test_a_failed_write_leaves_the_old_object(nameless_files, monkeypatch):
    if not nameless_files:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    store = open_store("store", create=True)
    write(store, "a/b", b"old")

    def fail_halfway():
        with store.writing("a/b") as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(RunError, match="No space left"):
        fail_halfway()
    assert store.read("a/b") == b"old"
    assert files() == ["store/a/b", "store/windpool-store.json"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a kill may leave a file in .staging")
def test_a_kill_in_the_middle_of_a_write_leaves_no_file():
    code = """
import os
from windpool_shared.store import open_store
with open_store("store", create=True).writing("a/b") as file:
    file.write(bytes(100_000))
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert files() == ["store/windpool-store.json"]


@pytest.mark.parametrize(("marker", "code"), [('{"format": 3}', "newer-store-format"), ("{", "damaged-store-marker")])
def test_a_store_of_unknown_format_is_left_alone(marker, code):
    Path("store").mkdir()
    Path("store/windpool-store.json").write_text(marker)
    with refused(code):
        open_store("store", create=True)
    assert Path("store/windpool-store.json").read_text() == marker


@pytest.mark.parametrize("links", [True, False])
def test_a_copy_takes_no_space_where_files_can_have_two_names(links, monkeypatch):
    def refuse(*given):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    store = open_store("store", create=True)
    write(store, "a", b"one")
    for _ in range(2):
        store.copy("a", "b/c")
    assert Path("store/a").samefile("store/b/c") == links
    write(store, "a", b"two")
    assert (store.read("b/c"), files()) == (b"one", ["store/a", "store/b/c", "store/windpool-store.json"])
    with pytest.raises(FileNotFoundError):
        store.copy("none", "b/c")


def test_reading_makes_no_store_and_a_file_is_none():
    with refused("no-store", store="store"):
        open_store("store")
    assert not Path("store").exists()
    Path("store").write_text("mine")
    with refused("unusable-service", place="--store"):
        open_store("store", create=True)


@given(st.text(min_size=1) | st.sampled_from(["..", ".", "../../x", "C:\\x", "a*", "a=b"]))
def test_any_name_is_one_harmless_part_of_a_path(name):
    part = path_name(name)
    assert unquote(part) == name
    assert not set(part) & set('/\\:*?"<>|= ')
    assert part == part.strip(".")


def test_a_folder_that_cannot_be_listed_does_not_pass_for_an_empty_one():
    store = open_store("store", create=True)
    assert store.keys("jobs/open") == []
    Path("store/jobs").symlink_to("jobs")
    with pytest.raises(RunError, match="cannot be listed"):
        store.keys("jobs/open")
    with pytest.raises(RunError, match="cannot be deleted"):
        store.delete("jobs/open/x")
