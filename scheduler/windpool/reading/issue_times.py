"""Forecasts that were issued several times for one step. `where`, on the column of issue times, says which count."""

from dataclasses import replace

import numpy as np

from windpool.reading import zones
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.clock import Clock
from windpool.reading.notes import Notes
from windpool.reading.selecting import Deadline, deadlines_in
from windpool.reading.spec import Options
from windpool.reading.stamps import Intervals, read_intervals
from windpool.reading.table import Table
from windpool.reading.time_columns import Times, read_times
from windpool_shared.arrays import Flags, Ints, distinct
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, line, quoted
from windpool_shared.times import DAY, HOUR, parse_zone

_OFFERED = ("12:00 the day before", "1h before")
_NOON = 12 * HOUR


def latest_issues(table: Table, times: Times, groups: Ints, options: Options, notes: Notes) -> tuple[Table, Options]:
    """Keep, of each site's rows for a step, the latest that met the deadline.

    The options that come back hold what the whole table showed: which end of its interval a stamp marks.
    """
    column, deadline = next(iter(deadlines_in(table, options).items()))
    if column not in times.stamps or column == times.columns[0]:
        sentence = (
            f"[data] where: {table.label}, {table.column_name(column)}, holds no times of issue. Name one that does."
        )
        raise refusal("no-issue-times", sentence, file=table.label, column=table.names[column])
    issue = times.stamps[column]
    runs = _number_pairs(groups, issue.wall)
    intervals = read_intervals(table, times, runs, options, notes)
    issued = _instants(issue, times.clock, intervals)
    in_time = issued <= _latest_allowed(deadline, times.clock, intervals)
    if not in_time.any():
        longest_lead = (intervals.starts - issued).max() / HOUR
        raise refusal(
            "deadline-not-met",
            f"[data] where: no row of {table.label} was issued by {quoted(deadline.text)}. The longest lead time is "
            f"{longest_lead:g} h. Give a later deadline.",
            hours=longest_lead,
        )
    steps = _number_pairs(groups, intervals.starts)
    latest = np.full(steps.max() + 1, issued.min() - 1)
    np.maximum.at(latest, steps[in_time], issued[in_time])
    kept: Flags = issued == latest[steps]
    notes.applied.add(("where", options.key, deadline.header))
    sentence = (
        f"for each step, the latest issue by {deadline.text} was read: {int(kept.sum()):,} of "
        f"{counted(len(kept), 'row')}."
    )
    notes.add("latest-issue", sentence, table.label, deadline=deadline.text, rows=int(kept.sum()))
    return table.only(kept), replace(options, stamps="end" if intervals.ending else "start")


def several_issues(table: Table, rows: Ints, options: Options) -> KeyNeededError | None:
    """Return the advice for rows of one series that share their times, if an earlier time tells them apart."""
    if table.untimed or table.headings is not None:
        return None
    times = read_times(table, options, Notes())
    walls = {column: one.wall[rows] for column, one in {**times.stamps, times.columns[0]: times.clock}.items()}
    by_time = sorted(walls, key=lambda column: float(np.median(walls[column])))
    issued, valid = walls[by_time[0]], walls[by_time[-1]]
    told_apart = len(distinct(_number_pairs(issued, valid)))
    if told_apart < max(0.98 * len(rows), 1.2 * len(distinct(valid))) or not table.names[by_time[0]]:
        return None
    in_time = issued <= valid // DAY * DAY - DAY + _NOON
    serves_day_ahead = 2 * len(distinct(valid[in_time])) > len(distinct(valid))
    offered = _OFFERED if serves_day_ahead else _OFFERED[1:]
    choices = [setting(options, "where", {table.names[by_time[0]]: deadline}) for deadline in offered]
    sentence = (
        f"{table.label} has several values for one time, issued at the times in {table.column_name(by_time[0])}. "
        f"In [data], give the deadline by which the latest issue counts, like {' or '.join(map(line, choices))}."
    )
    return KeyNeededError("several-issues", sentence, *choices, file=table.label, column=table.names[by_time[0]])


def _number_pairs(one: Ints, other: Ints) -> Ints:
    """Return a number for each distinct pair."""
    first, second = (np.unique(values, return_inverse=True)[1] for values in (one, other))
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _instants(issue: Clock, stamps: Clock, intervals: Intervals) -> Ints:
    """Return the instants of issue. One without a zone is on the clock of its row's stamp."""
    offsets = issue.offsets if issue.offsets is not None else stamps.offsets
    if offsets is not None:
        return issue.wall - offsets
    return _in_zone(issue.wall, intervals.zone)


def _latest_allowed(deadline: Deadline, stamps: Clock, intervals: Intervals) -> Ints:
    """Return each row's deadline as an instant. Days are those of the zone, or else of the stamps' own clock."""
    starts = intervals.starts
    if not deadline.on_the_day_before:
        return starts - deadline.seconds
    if intervals.zone is None:
        offsets = 0 if stamps.offsets is None else stamps.offsets
        return np.asarray(((starts + offsets) // DAY - 1) * DAY + deadline.seconds - offsets)
    days = np.arange(starts.min() // DAY - 1, starts.max() // DAY + 2) * DAY
    day = np.searchsorted(_in_zone(days, intervals.zone), starts, side="right") - 1
    return np.take(_in_zone(days - DAY + deadline.seconds, intervals.zone), day)


def _in_zone(wall: Ints, zone: str | None) -> Ints:
    return zones.first_instants(wall, parse_zone(zone))
