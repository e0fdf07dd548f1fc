"""A large job's collector runs beside the solving, on a worker that still solves with all its processes."""

import contextlib
from pathlib import Path

import psutil
import pytest

import windpool
from tests.fleet.watching import HOLD, STUDY, assert_equals_local, finished, starts, until
from windpool.collect import early

pytestmark = pytest.mark.drill


def collectors(worker):
    with contextlib.suppress(psutil.Error):
        return [child for child in worker.children() if "windpool.dispatch.audit" in child.cmdline()]


def has_begun_its_tables(collector):
    """They are nameless files: one for the main table, and one for each detail table."""
    with contextlib.suppress(OSError):
        return sum("(deleted)" in str(link.readlink()) for link in Path(f"/proc/{collector.pid}/fd").iterdir()) >= 3


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="It looks at a process's open files.")
def test_a_detached_job_is_collected_while_it_is_solved(in_workers, cluster, worker, local, monkeypatch):
    monkeypatch.setattr(early, "FEWEST_SCENARIOS", 1)
    in_workers(HOLD)
    only = worker(lease=None)
    windpool.run(STUDY, detach=True, report=False)
    until(starts)
    [collector] = until(lambda: collectors(only))
    until(lambda: has_begun_its_tables(collector))
    Path("go").touch()
    assert_equals_local(finished(), local)
    assert "handed back" not in only.told()
    assert "not stored" not in only.told()
