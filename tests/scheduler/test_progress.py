"""A stage that takes a while says so."""

import io
import logging
import sys

import pytest

from tests.fleet.watching import until
from windpool import progress


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name in ("_SECONDS_TO_BAR", "_SECONDS_TO_LINE", "_SHORTEST_PAUSE"):
        monkeypatch.setattr(progress, name, 0.01)


def test_lines_tell_the_count_or_else_the_time(monkeypatch):
    told = []
    monkeypatch.setattr(logging.getLogger("windpool"), "info", told.append)
    with progress.stage("collecting", 4_000, "Collected") as show:
        show(1_000)
        until(lambda: any(line.startswith("Collected 1,000 of 4,000, about") for line in told), 30)
    with progress.stage("writing the report"):
        until(lambda: told[-1].startswith("Still writing the report after"), 30)


def test_a_terminal_shows_a_bar_for_each_stage(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := type("Terminal", (io.StringIO,), {"isatty": lambda _: True})())
    monkeypatch.setenv("TERM", "xterm")
    progress._bars.cache_clear()
    with progress.stage("listing"), progress.stage("solving", 20, "Solved") as show:
        show(5)
        until(lambda: all(part in terminal.getvalue() for part in ("Listing", "Solving", "5/20")), 30)
    assert not progress._bars().live.is_started
    progress._bars.cache_clear()
