"""One regular series, in MW, out of all the pieces that a key's files hold. Demand may be the sum of parts."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.issue_times import several_issues
from windpool.reading.layout import Piece
from windpool.reading.notes import Notes
from windpool.reading.numbers import placeholders
from windpool.reading.selecting import second_key
from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool.reading.units import unit_of
from windpool_shared.arrays import Flags, Floats, Ints, distinct
from windpool_shared.data.dataset import IMBALANCE_KEYS, MAX_VALUES, Series
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, line, listed, name_key
from windpool_shared.times import DAY, HOUR, format_duration, format_instant, local_time, parse_zone

_LOWEST_IMBALANCE_PRICE = -1_000.0
"""Of those that look like a mark for a gap. Belgium had a real one of -999 on 23 March 2025."""
_MOST_LONE_LOW_PRICES = 3
_SPARSEST = 200
"""A series may be this many times longer than its rows, before a far-off row is taken for a mistyped one."""
_UNITS_A_MEGAWATT = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3, "pu": 1.0}
_PER = r"(?P<cents>\b(?:ct|c|cents?|p|pence|øre|öre|ore|rp)\.?)? ?(?:/|per|(?:(?<=eur)|(?<=usd)|(?<=gbp)) ) ?"
_PER_KWH = re.compile(rf"{_PER}kwh")
_UNITS_AN_MMBTU = {"mwh": 0.29307107, "kwh": 293.07107, "gj": 1.05505585, "therm": 10.0, "th": 10.0}
_PER_FUEL_UNIT = re.compile(rf"{_PER}(?P<unit>{'|'.join(_UNITS_AN_MMBTU)})\b")


class TwoTablesError(InputError):
    """Two tables give a site different values for one time."""

    def __init__(self, message: Message, fault: str, side_by_side: bool) -> None:
        super().__init__(message)
        self.fault = fault
        """The message without its advice."""
        self.side_by_side = side_by_side


def align(pieces: Sequence[Piece], sites: Sequence[str], options: Options, notes: Notes) -> Series:
    """Return the pieces as one series with a row a site: in MW, or for prices per MWh or MMBtu."""
    start, step, steps = _grid(pieces, len(sites), options, notes.weather_years)
    values = np.full((len(sites), steps), np.nan)
    position = {name_key(site): row for row, site in enumerate(sites)}
    placed: dict[int, list[Piece]] = {}
    slots, blanked = None, 0
    for piece in pieces:
        if slots is None or slots.piece.intervals is not piece.intervals or isinstance(piece.rows, np.ndarray):
            slots = _Slots(piece, start, step)
        given = piece.values()
        gaps = placeholders(given)
        if options.key in IMBALANCE_KEYS and (real := _are_real_prices(given, gaps)).any():
            sentence = f"{options.key}: a price of about -999 counts as a price. If it marks a gap, leave it blank."
            notes.add("price-like-a-gap", sentence, key=options.key)
            gaps = gaps[~real]
        if len(gaps):
            given = given.copy()
            given[gaps] = np.nan
            blanked += len(gaps)
        convert = _in_usual_prices if options.quantity == "price" else _in_megawatts
        site = position[name_key(piece.site)]
        placed.setdefault(site, []).append(piece)
        _place(values[site], slots, convert(given, piece, options, notes), placed[site], options)
        if slots.repeats:
            sentence = f"{counted(slots.repeats, 'row')} repeated an earlier time, and counted once."
            notes.add("repeated-rows", sentence, piece.table.label, count=slots.repeats)
    if blanked:
        sentence = f"{options.key}: {counted(blanked, 'value')} such as -999 counted as gaps."
        notes.add("placeholders-as-gaps", sentence, key=options.key, count=blanked)
    return Series(start, step, values)


def _are_real_prices(prices: Floats, marks: Ints) -> Flags:
    """Return which marks for a gap are imbalance prices: a few of about -999, or more where others fall half as low."""
    possible = prices[marks] > _LOWEST_IMBALANCE_PRICE
    others_fall_too = (np.delete(prices, marks) < _LOWEST_IMBALANCE_PRICE / 2).any()
    return np.asarray(possible & (possible.sum() <= _MOST_LONE_LOW_PRICES or others_fall_too))


def _in_megawatts(given: Floats, piece: Piece, options: Options, notes: Notes) -> Floats:
    unit = unit_of(piece, options)
    if options.unit is None and unit != "MW":
        notes.add("unit-as-stated", f"the unit is {piece.unit}, as the file says.", piece.table.label, unit=piece.unit)
    divisor = 100 if unit == "pu" and piece.unit == "%" else _UNITS_A_MEGAWATT[unit.rstrip("h")]
    power = given if divisor == 1 else given / divisor
    return power * (HOUR / piece.intervals.lengths[piece.rows]) if unit.endswith("h") else power


def _in_usual_prices(given: Floats, piece: Piece, options: Options, notes: Notes) -> Floats:
    factor = _fuel_price_factor if options.key == "fuel_price" else price_factor
    return given * factor(piece.table, piece.column, notes)


def _fuel_price_factor(table: Table, column: int, notes: Notes) -> float:
    """Return what turns a column's prices into whole units of their currency per MMBtu."""
    stated = _PER_FUEL_UNIT.search(table.described(column))
    if not stated:
        return 1.0
    sentence = f"its prices in {stated[0].strip(' /')} were converted to prices per MMBtu."
    notes.add("fuel-price-converted", sentence, table.label)
    return _UNITS_AN_MMBTU[stated["unit"]] / (100 if stated["cents"] else 1)


def price_factor(table: Table, column: int, notes: Notes) -> float:
    """Return what turns a column's prices into whole units of their currency per MWh."""
    per_kwh = _PER_KWH.search(table.described(column))
    if not per_kwh:
        return 1.0
    sentence = f"its prices in {per_kwh[0].strip(' /')} were converted to prices per MWh."
    notes.add("price-converted", sentence, table.label)
    return 10.0 if per_kwh["cents"] else 1_000.0


def side_by_side(one: Piece, other: Piece) -> bool:
    """Whether two pieces share over half the time of the shorter, unlike years that overlap at their ends."""
    starts = [piece.intervals.starts[piece.rows] for piece in (one, other)]
    shared = min(times.max() for times in starts) - max(times.min() for times in starts)
    return bool(2 * shared > min(np.ptp(times) for times in starts))


def _grid(pieces: Sequence[Piece], sites: int, options: Options, may_be_sparse: bool) -> tuple[int, int, int]:
    """Return the start, step and length of the finest grid that the pieces need.

    A grid that is nearly all gaps points to a mistyped date, unless it `may_be_sparse`, as picked weather years are.
    """
    tables = {piece.intervals: piece.table for piece in pieces}
    starts = {one: one.starts[~one.skipped] if not one.skipped.all() else one.starts for one in tables}
    step = math.gcd(*(int(np.gcd.reduce(one.lengths)) for one in tables))
    early = min(tables, key=lambda one: starts[one].min())
    late = max(tables, key=lambda one: (one.starts + one.lengths).max())
    start = int(starts[early].min())
    for one, table in tables.items():
        if (starts[one][0] - start) % step:
            raise table.refusal(
                "stamps-between-files",
                f"its stamps fall between those of {tables[early].label}, whose steps are "
                f"{format_duration(step)}. Bring both to the same times, or check their zones.",
                other_file=tables[early].label,
            )
    steps = (int((late.starts + late.lengths).max()) - start) // step
    filled = sum(int(one.lengths.sum()) for one in tables) // step
    if (steps > max(_SPARSEST * filled, 100_000) and not may_be_sparse) or steps * sites > MAX_VALUES:
        ends = tables[early].place(int(early.starts.argmin())), tables[late].place(int(late.starts.argmax()))
        sentence = (
            f"[data] {options.key}: from {format_instant(start)} ({ends[0]}) to {format_instant(start + steps * step)} "
            f"({ends[1]}) are {steps:,} steps of {format_duration(step)}, which is nearly all gaps or over the limit "
            f"of {MAX_VALUES:,} values. Check those two dates."
        )
        raise refusal("sparse-series", sentence, key=options.key, steps=steps, places=ends)
    return start, step, steps


class _Slots:
    """Where in the grid a piece's rows go. The pieces of a wide table share this."""

    def __init__(self, piece: Piece, start: int, step: int) -> None:
        self.piece = piece
        self.skipped: Flags = piece.intervals.skipped[piece.rows]
        starts = piece.intervals.starts[piece.rows]
        spans = np.where(self.skipped, 0, piece.intervals.lengths[piece.rows] // step)
        self.source: Ints = np.repeat(np.arange(len(spans)), spans)
        within = np.arange(len(self.source)) - np.repeat(np.cumsum(spans) - spans, spans)
        self.target: Ints = (starts[self.source] - start) // step + within
        self.repeats = int((~self.skipped).sum()) - len(distinct(starts[~self.skipped]))
        self.in_order = len(spans) == len(self.target) and not self.skipped.any() and (np.diff(self.target) == 1).all()
        self.start, self.step = start, step


def _place(row: Floats, slots: _Slots, power: Floats, pieces: list[Piece], options: Options) -> None:
    """Put the last of a site's pieces into its row. A time may come twice only with the same value."""
    piece = pieces[-1]
    if slots.in_order and len(pieces) == 1:
        row[slots.target[0] : slots.target[-1] + 1] = power
        return
    valued = (np.nan_to_num(power) != 0) & ~piece.intervals.ignored[piece.rows]
    if (impossible := slots.skipped & valued).any():
        raise _skipped_time_error(piece, int(impossible.argmax()), options)
    known = ~np.isnan(power[slots.source])
    source, target = slots.source[known], slots.target[known]
    vacant = np.isnan(row[target])
    row[target[vacant][::-1]] = power[source[vacant][::-1]]
    if (differs := ~np.isclose(row[target], power[source], rtol=1e-12, atol=0)).any():
        instant = slots.start + int(target[differs.argmax()]) * slots.step
        raise _two_values_error(pieces, int(source[differs.argmax()]), instant, options)


def _skipped_time_error(piece: Piece, position: int, options: Options) -> InputError:
    """Return the error for a value at a time that the clocks skipped."""
    zone = piece.intervals.zone
    winter = local_time(piece.intervals.starts[piece.rows][position] - 2 * DAY, parse_zone(zone))
    keys = setting(options, "timezone", winter.isoformat()[-len("+00:00") :])
    in_utc = setting(options, "timezone", "UTC")
    sentence = (
        f"{_where(piece, position)}: in {zone} the clocks skipped this time. If the stamps keep to winter time all "
        f"year, set {line(keys)}. If they are in UTC, set {line(in_utc)}."
    )
    return KeyNeededError("skipped-time", sentence, keys, in_utc, **_cell_of(piece, position))


def _two_values_error(pieces: list[Piece], position: int, instant: int, options: Options) -> InputError:
    """Return the error for two values of one time, with advice by what tells their rows apart."""

    def covering(one: Piece) -> Ints:
        starts, lengths = one.intervals.starts[one.rows], one.intervals.lengths[one.rows]
        return np.flatnonzero((starts <= instant) & (instant < starts + lengths) & ~np.isnan(one.values()))

    piece = pieces[-1]
    earlier = next(one for one in pieces if len(covering(one)))
    first = int(covering(earlier)[0])
    time = format_instant(instant, parse_zone(options.timezone))
    fault = (
        f"{piece.site or options.key} has two values for {time}: "
        f"{earlier.values()[first]:g} in {_where(earlier, first)}, and {piece.values()[position]:g} in "
        f"{_where(piece, position)}."
    )
    cells = [_cell_of(earlier, first), _cell_of(piece, position)]
    values = {"time": time, "files": [cell["file"] for cell in cells], "rows": [cell["row"] for cell in cells]}
    if earlier.table is not piece.table:
        hint, lines = _hint_for_two_tables(earlier.table, piece.table, options)
        message = Message("two-tables", f"{fault} {hint}", lines=lines, **values)
        return TwoTablesError(message, fault, side_by_side(earlier, piece))
    if earlier.column != piece.column:
        return refusal("columns-of-one-name", f"{fault} Give each column a name of its own.", **values)
    rows = piece.table_rows
    starts = piece.intervals.starts[piece.rows]
    if advice := second_key(piece.table, rows, starts, piece.values(), piece.column, options):
        return advice
    if advice := several_issues(piece.table, rows, options):
        return advice
    if len(distinct(starts)) < 0.9 * len(starts):
        sentence = f"{fault} Keep one row for each time and site, of one quantity."
        return refusal("several-values-a-time", sentence, **values)
    # Clocks go back at a weekend, in the small hours.
    moment = local_time(instant, parse_zone(None))
    may_be_local = not (piece.intervals.zone or piece.intervals.zoned) and moment.weekday() >= 4 and moment.hour < 5
    if not may_be_local:
        return refusal("two-values", f"{fault} Delete one of them.", **values)
    sentence = f"{fault} Delete one of them. If clocks go back then, set timezone."
    return refusal("two-values-as-clocks-change", sentence, suggests=["timezone"], **values)


def _hint_for_two_tables(one: Table, other: Table, options: Options) -> tuple[str, list[dict[str, object]]]:
    """Return the advice, and for two sheets the line that it offers."""
    hint = "Let the tables cover different times."
    if not (one.title and other.title) or one.title == other.title:
        return hint, []
    keys = setting(options, "sheet", max(one.title, other.title, key=lambda title: words.fit(title, options.key)))
    return f"{hint} Or choose one, like {line(keys)}.", [keys]


def _where(piece: Piece, position: int) -> str:
    return piece.table.place(int(piece.table_rows[position]), piece.column)


def _cell_of(piece: Piece, position: int) -> dict[str, Any]:
    return piece.table.place_values(int(piece.table_rows[position]), piece.column)


def as_parts(pieces: Sequence[Piece]) -> list[Piece]:
    """Return the pieces named by their part of the demand. Columns of one name that run side by side are several."""
    parts: dict[str, list[list[Piece]]] = {}
    for piece in pieces:
        namesakes = parts.setdefault(name_key(piece.site), [])
        part = next((part for part in namesakes if not any(side_by_side(piece, other) for other in part)), None)
        if part is None:
            namesakes.append(part := [])
        part.append(piece)
    return [
        replace(piece, site=f"{piece.site} of {part[0].table.label}") if len(namesakes) > 1 else piece
        for namesakes in parts.values()
        for part in namesakes
        for piece in part
    ]


def sum_parts(parts: Series, names: Sequence[str], notes: Notes) -> Series:
    """Return the sum of the parts. A step that any part lacks is a gap."""
    if len(names) > 1:
        notes.add("demand-summed", f"demand: summed {listed(names)}.", parts=names)
    return replace(parts, values=parts.values.sum(axis=0, keepdims=True))
