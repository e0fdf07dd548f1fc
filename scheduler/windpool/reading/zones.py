"""From the time on a wall clock to the instant, across the changes to and from summer time."""

from collections import Counter
from datetime import tzinfo

import numpy as np
import pandas as pd

from windpool_shared.arrays import Flags, Ints
from windpool_shared.times import DAY, HOUR, parse_zone

COMMON = ("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney")


def readings(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints, Flags]:
    """Return the first and the last instant at which the clock showed each time, and which times it skipped."""
    if (fixed := zone.utcoffset(None)) is not None:
        instants = wall - int(fixed.total_seconds())
        return instants, instants, np.zeros(len(wall), dtype=bool)
    times = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    summer, winter = (times.tz_localize(zone, np.full(len(wall), is_summer), "NaT") for is_summer in (True, False))
    one, other = summer.astype("int64").to_numpy(), winter.astype("int64").to_numpy()
    return np.minimum(one, other), np.maximum(one, other), np.asarray(summer.isna())


def first_instants(wall: Ints, zone: tzinfo) -> Ints:
    """Return the first instant of each time. One that the clocks skipped counts as that an hour later."""
    first, _, skipped = readings(wall, zone)
    first[skipped] = readings(wall[skipped] + HOUR, zone)[0]
    return first


def localise(wall: Ints, zone: tzinfo, groups: Ints, second: Flags | None = None) -> tuple[Ints, Flags]:
    """Return the instants, and which times never were.

    Of a time that came twice, `second` marks the later rows. Without it, their order among a site's rows tells.
    """
    first, last, skipped = readings(wall, zone)
    if second is None:
        second = _second_by_order(wall, groups, np.flatnonzero((first != last) & ~skipped))
    return np.where(skipped, wall, np.where(second, last, first)), skipped


def _second_by_order(wall: Ints, groups: Ints, twice: Ints) -> Flags:
    """Mark each time's second row among the rows in `twice`, and a lone row once the stamps have stepped back."""
    newest_first = int(np.sign(np.diff(wall)).sum()) < 0
    rows = twice[:: -1 if newest_first else 1].tolist()
    keys = [(int(groups[row]), int(wall[row])) for row in rows]
    counts = Counter(keys)
    second = np.zeros(len(wall), dtype=bool)
    seen: set[tuple[int, int]] = set()
    before: dict[int, int] = {}
    for row, key in zip(rows, keys, strict=True):
        last = before.get(key[0], row)
        is_back = abs(wall[row] - wall[last]) < HOUR and (second[last] or wall[row] < wall[last])
        second[row] = is_back if counts[key] == 1 else key in seen
        seen ^= {key}
        before[key[0]] = row
    return second


def day_lengths(days: Ints, zone: tzinfo) -> Ints:
    """Return the days' lengths in seconds, measured from noon to noon, since some zones skip midnight itself."""
    noons = days * DAY + DAY // 2
    return readings(noons, zone)[0] - readings(noons - DAY, zone)[0]


def find_clock_change(wall: Ints, groups: Ints, step: int, numbered: bool) -> tuple[str, int] | None:
    """Return a zone whose change of clocks explains an hour that the stamps skip or repeat, and a row next to it."""
    order = np.lexsort((wall, groups))
    ordered, same = wall[order], np.diff(groups[order]) == 0
    jumps = np.diff(ordered)
    repeats = np.flatnonzero(same & (jumps == 0))
    # A file that repeats many rows tells nothing by repeating these.
    repeats = repeats if len(repeats) <= 0.1 * len(wall) or len(wall) < 100 else repeats[:0]
    holes = np.flatnonzero(same & (jumps == step + HOUR))
    if step > HOUR or not len(repeats) + len(holes):
        return None
    for name in COMMON:
        first, last, _ = readings(ordered[repeats], parse_zone(name))
        skipped = readings(ordered[holes] + step, parse_zone(name))[2]
        if numbered:
            # Counted through, the short day lacks its last hour instead.
            ends = ordered[holes + 1]
            lengths = readings(ends, parse_zone(name))[0] - readings(ends - DAY, parse_zone(name))[0]
            skipped = skipped | ((ends % DAY == 0) & (lengths < DAY))
        if len(places := np.concatenate([repeats[first != last], holes[skipped]])):
            return name, int(order[places[0] + 1])
    return None
