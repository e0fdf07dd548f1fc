"""From the time on a wall clock to the instant, across the changes to and from summer time."""

from collections import Counter
from datetime import datetime, timedelta, tzinfo

import numpy as np

from windpool_shared.arrays import Flags, Ints
from windpool_shared.times import DAY, HOUR, parse_zone

COMMON = ("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney")
_EPOCH = datetime(1970, 1, 1)
_NEVER = np.iinfo(np.int64).min


def readings(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints, Flags]:
    """The first and the last instant at which the clock showed each time, and which times it skipped."""
    if (fixed := zone.utcoffset(None)) is not None:
        instants = wall - int(fixed.total_seconds())
        return instants, instants, np.zeros(len(wall), dtype=bool)
    days, day = np.unique(wall // DAY, return_inverse=True)
    at_midnights = np.hstack([_offsets((days + ahead) * DAY, zone) for ahead in (0, 1)])
    offsets = at_midnights[day, :2]
    # No zone changes its clocks twice in a day, so only the times of a few days need looking up.
    changing = (np.ptp(at_midnights, axis=1) > 0)[day]
    times, time = np.unique(wall[changing], return_inverse=True)
    offsets[changing] = _offsets(times, zone)[time]
    before, after = offsets.T
    skipped = before < after
    return np.where(skipped, _NEVER, wall - before), np.where(skipped, _NEVER, wall - after), skipped


def _offsets(wall: Ints, zone: tzinfo) -> Ints:
    """A row a time: the seconds ahead of UTC before and after a change of the clocks that skips or repeats it."""
    moments = (_EPOCH + timedelta(seconds=seconds) for seconds in wall.tolist())
    ahead = [zone.utcoffset(one) or timedelta() for moment in moments for one in (moment, moment.replace(fold=1))]
    return np.array([one.total_seconds() for one in ahead], dtype=np.int64).reshape(-1, 2)


def first_instants(wall: Ints, zone: tzinfo) -> Ints:
    """A time that the clocks skipped counts as the one an hour later."""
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
    """In seconds, measured from noon to noon, since some zones skip midnight itself."""
    noons = days * DAY + DAY // 2
    return readings(noons, zone)[0] - readings(noons - DAY, zone)[0]


def telltale(wall: Ints, groups: Ints, step: int, numbered: bool) -> tuple[str, int] | None:
    """A zone whose change of clocks explains an hour that the stamps skip or repeat, and a row next to that hour."""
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
