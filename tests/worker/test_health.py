"""When a worker shows a problem, and when it counts as unable."""

from types import SimpleNamespace

import pytest

from tests.messages import has
from windpool_shared.fleet.leases import Heartbeat
from windpool_shared.orders import Ticket
from windpool_shared.release import release
from windpool_shared.store.jobs import new_job_id
from windpool_worker.runtime import health

LEASE = 20
TICKET = Ticket(
    store="s", study="portfolio", revision=1, data="d", solver="gurobi", job="j", sweep="a", work="w", batches=1
)
OTHER = TICKET.model_copy(update={"job": "k", "store": "t"})


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def failed(clock):
    found = health.Health(LEASE)
    found.task_failed(TICKET, "No seat.", after_seconds=100)
    return found


def test_time_alone_ends_no_problem_and_other_jobs_are_not_stalled(failed, clock):
    clock.now = 1e6
    failed.task_done(OTHER)
    assert failed.review([TICKET, OTHER], {"k": 1e5}) == ("No seat.", ["j"])


def test_a_task_that_is_done_ends_the_stall_at_once_and_the_problem_after_a_lease(failed, clock):
    failed.task_done(TICKET)
    assert failed.review([TICKET], {}) == ("No seat.", [])
    clock.now = LEASE + 1
    assert failed.review([TICKET], {}) == (None, [])


def test_a_long_solve_ends_the_problem_once_it_has_outlasted_a_repeated_failure(failed, clock):
    clock.now = 100
    assert failed.review([TICKET], {"j": LEASE + 1}) == (None, [])
    failed.task_failed(TICKET, "No seat.", after_seconds=100)
    clock.now = 1_000
    assert failed.review([TICKET], {"j": 200}) == ("No seat.", ["j"])
    assert failed.review([TICKET], {"j": 201 + LEASE}) == (None, [])


def test_only_the_last_failure_of_ended_jobs_is_kept(failed):
    failed.task_failed(OTHER, "No keys.", after_seconds=1)
    assert failed.left_over({"j", "k"}) is None
    assert failed.left_over(set()).cause == "No keys."
    assert failed.review([], {})[0] == "No keys."


def test_a_store_stalls_its_own_jobs_alone():
    found = health.Health(LEASE)
    found.store_problems = {"t": "Down."}
    assert found.review([TICKET, OTHER], {}) == ("Down.", ["k"])


def test_a_worker_declines_another_release_and_a_model_that_it_lacks():
    ticket = TICKET.model_copy(update={"job": new_job_id(after=[])})
    said = {"name": "w", "processes": 1, "busy": 0, "version": "0.2.0", "models": {"firm": [7]}}
    other, same = Heartbeat(**said, release="other"), Heartbeat(**said, release=release())
    assert (other.can_work_on(ticket), other.state) == (False, "other release")
    assert (same.can_work_on(ticket), same.state) == (True, "ok")
    assert has([other.refusal(ticket)], "other-release", worker="w", sweep="a")
    own = ticket.model_copy(update={"study": "firm", "origin": "firm.py", "revision": 7})
    assert same.refusal(own) is None
    assert has([same.refusal(own.model_copy(update={"revision": 8}))], "other-model-version", origin="firm.py")
    assert has([same.refusal(own.model_copy(update={"study": "mill"}))], "model-lacking", origin="firm.py")
