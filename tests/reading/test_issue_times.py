"""Forecasts that were issued several times for one step. Each value here tells when it was issued."""

import pandas as pd
import pytest

from tests.messages import has, refused
from tests.reading.forms import advice_in, assert_same, loaded, read, saved
from tests.reading.test_times import BRUSSELS, HOUR

ISSUES = pd.date_range("2025-10-23", periods=20, freq="6h", tz="UTC")
RUNS = pd.DataFrame(
    [
        (issue, issue + lead * HOUR, site, number + 100 * (site == "Hitra"))
        for number, issue in enumerate(ISSUES)
        for lead in range(48)
        for site in ("Alta", "Hitra")
        if (number, site) != (9, "Hitra")
    ],
    columns=["issued", "time", "site", "value"],
)


def latest(deadlines):
    kept = RUNS[RUNS["issued"] <= deadlines].sort_values("issued")
    found = kept.groupby(["time", "site"])["value"].last().unstack()
    return found.tz_convert(None).asfreq("h")


def written(zone):
    shown = {name: RUNS[name].dt.tz_convert(zone).dt.tz_localize(None) for name in ("issued", "time")} if zone else {}
    return saved(RUNS.assign(**shown).to_csv(index=False))


@pytest.mark.parametrize("zone", [None, BRUSSELS], ids=["in UTC", "in local time"])
@pytest.mark.parametrize("deadline", ["24h before", "0h before", "13:30 the day before"])
def test_the_latest_issue_by_a_deadline_across_a_change_of_the_clocks(zone, deadline):
    days = RUNS["time"].dt.tz_convert(BRUSSELS).dt.tz_localize(None).dt.normalize()
    deadlines = {
        "24h before": RUNS["time"] - 24 * HOUR,
        "0h before": RUNS["time"],
        "13:30 the day before": (days - 10.5 * HOUR).dt.tz_localize(BRUSSELS),
    }
    found, notes = read(written(zone), "forecast", where={"issued": deadline}, timezone=BRUSSELS)
    assert_same(found, latest(deadlines[deadline]))
    assert has(notes, "latest-issue", deadline=deadline)


def test_hourly_issues_under_a_header_that_does_not_tell():
    times = pd.date_range("2024-01-01", periods=60, freq="h")
    rows = [(time, time + lead * HOUR, lead) for time in times for lead in (1, 2, 3)]
    runs = pd.DataFrame(rows, columns=["reference", "valid", "Alta"])
    with refused("several-issues", column="reference") as error:
        read(runs, "forecast")
    found = read(runs, "forecast", **advice_in(error.value))[0]["Alta"]
    assert (found.index[0], found.tolist()) == (times[1], [1] * 60 + [2, 3])


@pytest.mark.parametrize(
    ("where", "code", "values"),
    [
        ({"issued": "3d before"}, "deadline-not-met", {"hours": 47}),
        ({"site": "1h before"}, "no-issue-times", {"column": "site"}),
    ],
)
def test_a_deadline_that_cannot_be_met(where, code, values):
    with refused(code, **values):
        loaded(actual=RUNS, where=where)
