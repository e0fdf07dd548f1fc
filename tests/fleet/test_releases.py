"""Workers that cannot do a sweep's work: those of another release, and those with a fault of their own."""

from pathlib import Path

import pytest

import windpool
from tests.fleet.watching import STUDY, assert_equals_local, coast_file, finished, until

pytestmark = pytest.mark.drill


def changed(code):
    """The variables of a process that runs this code first."""
    Path("changed").mkdir()
    Path("changed/sitecustomize.py").write_text(code)
    return {"PYTHONPATH": "changed"}


def test_a_worker_of_another_release_declines_and_a_sweep_without_workers_says_so(worker, command, local):
    other = worker(**changed("from windpool_shared import release\nrelease.release = lambda: 'other'"))
    told = command("run", coast_file(), "--wait", 3, code=1).stderr
    assert "declines coast" in told
    assert "No worker has been able to take" in told
    until(lambda: "declines coast" in other.told())
    assert "other release" in command("status").stdout
    assert windpool.status()["pending"].tolist() == [48]
    worker(WINDPOOL_STORE="")
    assert_equals_local(finished(), local)


@pytest.mark.thorough
def test_a_failure_that_nobody_foresaw_shows_in_status_and_others_do_the_work(worker, command, local):
    broken = worker(**changed("from windpool_shared.orders import Order\nOrder.batch = lambda *given: {}['secret']"))
    windpool.run(STUDY, detach=True)
    until(lambda: "in trouble" in command("status").stdout)
    assert "unexpected KeyError in sitecustomize.py, line 2" in command("status").stdout
    assert "secret" not in broken.told()
    worker()
    assert_equals_local(finished(), local)
