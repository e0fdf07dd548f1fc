"""The interval of time that each row stands for."""

import math
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from windpool.reading import zones
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.calendar_steps import calendar_intervals, months_a_step
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table, rows_named
from windpool.reading.time_columns import Times
from windpool_shared.arrays import Flags, Ints, distinct
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import counted, line, quoted
from windpool_shared.times import DAY, HOUR, MINUTE, format_duration, format_instant, parse_zone

_MOST_STRAYS = 3
_MOST_STRAYS_A_ROW = 0.01
_SHORTEST_RUN = 20
"""So many equal steps in a row are a change of step length, and not gaps that happen to be regular."""
_SHORTEST_FINER_RUN = 4
_MARKET_STEPS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)


@dataclass(frozen=True, eq=False)
class Intervals:
    starts: Ints
    lengths: Ints
    skipped: Flags
    """Rows at a time that the clocks jumped over. They must hold no values."""
    ending: bool
    zoned: bool
    zone: str | None
    """That which stamps without an offset were read in."""
    named_zone: str | None
    """One that the header names, where the stamps were left as they stand."""
    ignored: Flags
    """Those of the skipped rows whose values are dropped with a notice: stray rows, and cells that a grid forces."""


def read_intervals(table: Table, times: Times, groups: Ints, options: Options, notes: Notes) -> Intervals:
    """Return the interval of each row. `groups` numbers its site, in a table with a row for each time and site."""
    clock, zone_name = times.clock, times.zone or options.timezone
    zone = parse_zone(zone_name)
    is_price = options.quantity == "price"
    wall = _on_the_minute(clock.wall, groups, table, notes)
    rough = times.period or _rough_step(wall, clock.offsets, is_price, table)
    day_start = 0 if times.period else _day_start(wall, rough)
    wall = wall + DAY * (wall % DAY < day_start)
    if day_start > rough:
        sentence = f"its days start at {format_instant(day_start)[-5:]}, and run on past midnight."
        notes.add("day-starts-late", sentence, table.label, seconds=day_start)
    evidence = _end_evidence(times, wall, day_start == rough, rough, zone)
    ending = not clock.start_known and (options.stamps == "end" or (options.stamps != "start" and bool(evidence)))
    if ending and options.stamps != "end":
        keys = setting(options, "stamps", "start")
        sentence = (
            f"stamps were read as the end of their interval (a shift of {format_duration(rough)}), since {evidence}. "
            f"If wrong, set {line(keys)}."
        )
        notes.add("stamps-as-ends", sentence, table.label, step=rough, lines=[keys])

    if clock.offsets is not None:
        instants, skipped = wall - clock.offsets, np.zeros(len(wall), dtype=bool)
    elif times.period:
        instants, skipped = _place_periods(table, times, zone, groups, options)
    else:
        instants, skipped = _localise_stamps(wall, zone, groups, rough if ending else 0, clock.second)
    if clock.offsets is None and zone_name is None:
        _refuse_summer_time(table, times, wall, groups, rough, ending, options)
    zoned = clock.offsets is not None or times.zone is not None
    is_uneven = rough >= DAY - HOUR and (skipped.any() or ((instants - instants[0]) % rough).any())
    if is_uneven and (whole := _calendar_prices(table, times, rough, ending, zone, options, notes)):
        none = np.zeros(len(wall), dtype=bool)
        return Intervals(*whole, none, ending, zoned, zone_name, times.named_zone, none)
    lengths = np.full(len(wall), times.period or rough)
    if (~skipped).any() and not times.period:
        lengths[~skipped] = _lengths(instants[~skipped], ending, is_price, table, notes)
    starts = instants - lengths * ending
    _refuse_rows_that_lost_their_time(table, starts, lengths)
    ignored = _between_steps(table, times, starts, int(np.gcd.reduce(lengths)), skipped, notes)
    if table.headings is not None and skipped.any():
        ignored |= skipped
        sentence = f"the columns of the hour that the clocks skip in {zone_name} were left out on that day."
        notes.add("skipped-hour-left-out", sentence, table.label, zone=zone_name)
    return Intervals(starts, lengths, skipped | ignored, ending, zoned, zone_name, times.named_zone, ignored)


def _calendar_prices(
    table: Table, times: Times, step: int, ending: bool, zone: tzinfo, options: Options, notes: Notes
) -> tuple[Ints, Ints] | None:
    """Return the starts and lengths of prices by the month or local day. Monthly output or demand is refused."""
    months = months_a_step(times.clock.wall)
    if options.quantity != "price":
        if months:
            sentence = "its steps are months, as only a price's may be. Give equal, shorter steps."
            raise table.refusal("monthly-steps", sentence)
        return None
    if months:
        sentence = f"each price holds for {counted(months, 'whole calendar month')}."
        notes.add("monthly-prices", sentence, table.label, months=months)
    return calendar_intervals(times.clock, step, ending, zone)


def _refuse_summer_time(
    table: Table, times: Times, wall: Ints, groups: Ints, step: int, ending: bool, options: Options
) -> None:
    found = zones.find_clock_change(wall, groups, step, bool(times.period))
    if ending and not found:
        found = zones.find_clock_change(wall - step, groups, step, bool(times.period))
    if found:
        zone, row = found
        keys = _zone_setting(options, times.named_zone or times.likely_zone or zone)
        raise KeyNeededError(
            "summer-time-without-zone",
            f"{table.place(row)}: at {format_instant(wall[row])} the stamps skip or repeat the very hour at which "
            f"clocks change. In [data], set {line(keys)}, or whichever zone they are in. If they never change for "
            'summer, give their offset, such as "+01:00" or "UTC".',
            keys,
            sure=times.named_zone is not None,
            **table.place_values(row),
        )


def _zone_setting(options: Options, zone: str) -> dict[str, object]:
    by_key = options.spec is not None and isinstance(options.spec.timezone, dict)
    return setting(options, "timezone", zone) if by_key else {"timezone": zone}


def _refuse_rows_that_lost_their_time(table: Table, starts: Ints, lengths: Ints) -> None:
    """Refuse a row with values and no time where a step is missing. Elsewhere it is only a stray."""
    for number, fault in table.strays.items():
        after = int(np.searchsorted(table.rows, number))
        if 0 < after < len(starts) and abs(starts[after] - starts[after - 1]) > lengths[after - 1 : after + 1].max():
            raise InputError(fault)


def _on_the_minute(wall: Ints, groups: Ints, table: Table, notes: Notes) -> Ints:
    """Round the stamps that a logger wrote a few seconds early or late. An extra row beside an exact one stays."""
    rounded = (wall + MINUTE // 2) // MINUTE * MINUTE
    if np.array_equal(rounded, wall) or _usual_step(wall, table) < 2 * MINUTE:
        return wall
    minutes = rounded * (groups.max() + 1) + groups
    is_extra = np.isin(minutes, minutes[rounded == wall])
    notes.add("stamps-rounded", "stamps that were some seconds off were rounded to the minute.", table.label)
    return np.where(is_extra, wall, rounded)


def _rough_step(wall: Ints, offsets: Ints | None, is_price: bool, table: Table) -> int:
    """Return the length of most rows, before the zone is applied."""
    instants = wall if offsets is None else wall - offsets
    usual = _usual_step(instants, table)
    if not is_price or months_a_step(wall):
        return usual
    if usual >= DAY - HOUR and not ((wall - wall[0]) % DAY).any():
        return int(np.gcd.reduce(wall - wall[0]))
    lengths = _price_lengths(distinct(instants))
    return usual if lengths is None else int(np.sort(lengths)[len(lengths) // 2])


def _usual_step(instants: Ints, table: Table) -> int:
    steps, counts = np.unique(np.diff(distinct(instants)), return_counts=True)
    if not len(steps):
        sentence = f"{table.label} holds one time only, so the length of a step is unknown. Give a whole series."
        raise refusal("one-time-only", sentence, file=table.label)
    return int(steps[counts.argmax()])


def _day_start(wall: Ints, step: int) -> int:
    """Return when the rows of a date begin if they run past midnight, as 1:00 … 0:00 or 6:00 … 5:00 do, and else 0."""
    run = wall[np.concatenate([[True], np.diff(wall) != 0])]
    run = run if np.sign(np.diff(run)).sum() >= 0 else run[::-1]
    midnights = np.flatnonzero(run % DAY == 0)
    closing = run[midnights - 1] - run[midnights] == DAY - step
    if step > 6 * HOUR or 2 * closing[midnights > 0].sum() <= len(midnights):
        return 0
    firsts, counts = np.unique(run[np.diff(run // DAY, prepend=0) != 0] % DAY, return_counts=True)
    # The file's first row may lie anywhere in its day.
    counts = 2 * counts - (firsts == run[0] % DAY)
    return int(firsts[counts.argmax()])


def _end_evidence(times: Times, wall: Ints, wrapped: bool, step: int, zone: tzinfo) -> str | None:
    """Return why the stamps seem to mark the ends of their steps, in words, or None if they do not."""
    if wrapped:
        return "each day ends with 0:00"
    if (times.clock.seconds == DAY).any() and (times.clock.seconds != 0).all():
        return "each day ends with 24:00"
    if times.ending:
        return "the header says so"
    on_steps = np.flatnonzero(wall % step == 0)
    if step >= DAY or 2 * len(on_steps) < len(wall):
        return None
    first = on_steps[wall[on_steps].argmin()]
    if wall[first] % DAY == step and wall[on_steps].max() % DAY == 0:
        offsets = times.clock.offsets
        instant = zones.readings(wall[[first]], zone)[0][0] if offsets is None else wall[first] - offsets[first]
        # Whole days of UTC, shown one hour east, also run from 1:00 to 0:00.
        if instant % DAY:
            return "they run from one step after midnight up to a midnight"
    return None


def _localise_stamps(
    wall: Ints, zone: tzinfo, groups: Ints, ending_step: int, second: Flags | None
) -> tuple[Ints, Flags]:
    """Return the instants, and which times never were.

    An interval's end is written either as the clock then showed it, or as its start's time plus the step.
    """

    def flaws(reading: tuple[Ints, Flags]) -> int:
        return int(reading[1].sum()) - len(distinct(reading[0]))

    shown = zones.localise(wall, zone, groups, second)
    if not ending_step or zone is UTC:
        return shown
    starts, skipped = zones.localise(wall - ending_step, zone, groups, second)
    readings = [shown, (starts + ending_step, skipped)]
    # Those who flag the repeated hour name it by its start, also where only one of its passes is listed.
    return min(readings if second is None else readings[::-1], key=flaws)


def _place_periods(table: Table, times: Times, zone: tzinfo, groups: Ints, options: Options) -> tuple[Ints, Flags]:
    """Return the same for numbered periods, which count through a day of 23 or 25 hours, or follow the clock."""
    clock = times.clock
    days, day = np.unique(clock.days, return_inverse=True)
    midnights, next_midnights = (zones.localise((days + ahead) * DAY, zone, days)[0] for ahead in (0, 1))
    reach = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(reach, day, clock.seconds + (times.period or 0))
    lengths = next_midnights - midnights
    through = ((reach <= lengths) & ((lengths <= DAY) | (reach > DAY)))[day]
    if (overlong := ~through & (clock.seconds >= DAY)).any():
        raise _overlong_day(table, times, int(overlong.argmax()), options)
    instants, skipped = zones.localise(clock.wall, zone, groups, clock.second)
    return np.where(through, midnights[day] + _in_file_order(times, day, groups), instants), skipped & ~through


def _overlong_day(table: Table, times: Times, row: int, options: Options) -> InputError:
    fault = f"{table.place(row)}: this day runs past 24 hours."
    day = times.clock.days[[row]]
    names = [name for name in (times.named_zone, *zones.COMMON) if name]
    zone = next((name for name in names if zones.day_lengths(day, parse_zone(name))[0] > DAY), None)
    if zone is None:
        sentence = f"{fault} Mend the row. If clocks change on it, set timezone to their zone."
        return refusal("overlong-day", sentence, suggests=["timezone"], **table.place_values(row))
    keys = setting(options, "timezone", zone) if options.timezone else _zone_setting(options, zone)
    sentence = f"{fault} In [data], set {line(keys)}, or whichever zone its clocks change in."
    return KeyNeededError("day-of-25-hours", sentence, keys, **table.place_values(row))


def _in_file_order(times: Times, day: Ints, groups: Ints) -> Ints:
    """Return the seconds into the day. Some operators call the hour that comes twice 25, and list it where it falls."""
    seconds = times.clock.seconds.copy()
    for row in np.flatnonzero(seconds == DAY) if times.period == HOUR else []:
        rows = np.flatnonzero((day == day[row]) & (groups == groups[row]))
        if len(rows) == 25 and row not in (rows[0], rows[-1]):
            seconds[rows] = HOUR * np.arange(25)[:: 1 if seconds[rows[0]] < seconds[rows[-1]] else -1]
    return seconds


def _lengths(instants: Ints, ending: bool, is_price: bool, table: Table, notes: Notes) -> Ints:
    """Return each row's length. A file may change its step on the way, as markets did from hours to quarter-hours."""
    ordered, position = np.unique(-instants if ending else instants, return_inverse=True)
    lengths = _price_lengths(ordered) if is_price else None
    lengths = _lengths_by_runs(ordered, table) if lengths is None else lengths
    if len(steps := distinct(lengths)) > 1:
        shown = " and ".join(format_duration(step) for step in steps.tolist())
        sentence = f"it has steps of {shown}. Each value holds throughout its own step."
        notes.add("steps-change", sentence, table.label, steps=steps.tolist())
    return lengths[position]


def _lengths_by_runs(ordered: Ints, table: Table) -> Ints:
    steps = np.diff(ordered)
    edges = np.flatnonzero(np.diff(steps, prepend=-1, append=-1))
    runs = [(edges[n], steps[edges[n]]) for n in np.flatnonzero(np.diff(edges) >= _SHORTEST_RUN)]
    runs = [(first, step) for first, step in runs if step <= HOUR]
    if len({step for _, step in runs}) < 2:
        return np.full(len(ordered), _usual_step(ordered, table))
    lengths = np.full(len(ordered), runs[0][1])
    for first, step in runs:
        lengths[first:] = step
    # Where gaps blur the change, a step at least never reaches into the next.
    lengths[:-1] = np.minimum(lengths[:-1], steps)
    return lengths


def _price_lengths(ordered: Ints) -> Ints | None:
    """Return the lengths of prices' steps, or None if their stamps fit no market's step.

    An export may leave out each price that equals the one before, so the commonest distance between rows says little.
    The step is the longest on which all stamps lie. Only at either end may a long stretch have a longer one.
    """
    phases, counts = np.unique(ordered % _MARKET_STEPS[0], return_counts=True)
    on_grid = ordered % _MARKET_STEPS[0] == phases[counts.argmax()]
    steps = np.diff(ordered[on_grid])
    finest = int(np.gcd.reduce(steps))
    if finest % DAY:
        finest = math.gcd(finest, HOUR if finest % HOUR else DAY)
    if not finest or 2 * on_grid.sum() <= len(ordered) or (finest not in _MARKET_STEPS and finest % HOUR):
        return None
    lengths = np.full(len(steps) + 1, finest)
    for longer in (step for step in _MARKET_STEPS if step > finest):
        others = np.flatnonzero(steps % longer)
        for stretch in (slice(0, others[0]), slice(others[-1] + 1, None)):
            if (steps[stretch] == longer).sum() >= _SHORTEST_RUN:
                lengths[stretch] = longer
    return np.asarray(lengths[np.maximum(np.cumsum(on_grid) - 1, 0)])


def _between_steps(table: Table, times: Times, starts: Ints, step: int, skipped: Flags, notes: Notes) -> Flags:
    """Return the stray rows: those between two steps, where most such steps have rows of their own."""
    phases, counts = np.unique(starts % step, return_counts=True)
    lateness = (starts - phases[counts.argmax()]) % step
    astray = (lateness != 0) & ~skipped
    if not astray.any():
        return np.asarray(astray)
    step_before = (starts - lateness)[astray]
    # A day's file may close with extra rows, whose next step is in the next file.
    closes = (step_before + step > starts.max()) & ((step_before + step) % HOUR == 0) & (step < HOUR)
    harmless = np.isin(step_before, starts) & (np.isin(step_before + step, starts) | closes)
    if harmless.mean() > 0.5 and step < DAY and not _are_finer_steps(distinct(starts), distinct(starts[astray])):
        strays = table.rows[astray].tolist()
        sentence = f"skipped {rows_named(strays)}, as lying between its steps of {format_duration(step)}."
        notes.add("rows-between-steps", sentence, table.label, rows=strays, step=step)
        return np.asarray(astray)
    row = int(np.flatnonzero(astray)[harmless.argmin()])
    hint = "Give equal steps, in UTC if they are days" if step >= DAY else "Mend the row, or average to regular steps"
    sentence = (
        f"{quoted(table.cell(row, times.columns[0]))} falls between the file's steps of "
        f"{format_duration(step)}. {hint}."
    )
    raise table.refusal("stamp-between-steps", sentence, row, step=step)


def _are_finer_steps(stamps: Ints, strays: Ints) -> bool:
    """Whether the strays are many, and mostly lie in runs of equal steps. Skipping those would lose real values."""
    edges = np.flatnonzero(np.diff(np.diff(stamps), prepend=-1, append=-1))
    in_run = np.repeat(np.diff(edges) >= _SHORTEST_FINER_RUN, np.diff(edges))
    are_many = len(strays) > max(_MOST_STRAYS, _MOST_STRAYS_A_ROW * len(stamps))
    return bool(are_many and np.isin(strays, stamps[:-1][in_run]).mean() > 0.5)
