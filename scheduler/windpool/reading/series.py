"""All the stages in turn, for one key of [data]."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import numpy as np

from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.align import TwoTablesError, align, as_parts, sum_parts
from windpool.reading.framing import series_tables
from windpool.reading.layout import Layout, Piece, Wanted, read_pieces, sums_columns
from windpool.reading.locate import SITE, Located, locate, origin_of
from windpool.reading.notes import Notes
from windpool.reading.screening import Screening, screen_sites
from windpool.reading.selecting import new_name
from windpool.reading.sheet import Sheet
from windpool.reading.sources import file_sheets, frame_sheet
from windpool.reading.spec import Options
from windpool.reading.suspects import LonePeak, lone_peaks
from windpool.reading.table import NoTableError
from windpool.reading.units import IN_POWER, unit_of_all
from windpool_shared.data.dataset import IMBALANCE_KEYS, MAX_SITES, OUTPUT_KEYS, Series
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, line, listed, name_key, nearest, quoted, suggestion
from windpool_shared.times import DAY, HOUR

_MOST_SHEETS_WITHOUT_SERIES = 200
"""After so many, with none that holds one, the file is taken to be no data."""
_PRICE_UNITS = {"price": "per MWh", "fuel_price": "per MMBtu"} | dict.fromkeys(IMBALANCE_KEYS, "per MWh")


@dataclass(frozen=True)
class ReadSeries:
    series: Series
    sites: Sequence[str]
    origin: str
    """The files, and for a single series its column."""
    unit: str
    stamps: str
    zoned: set[bool]
    """Whether the stamps carry a zone. The files may differ in that."""
    named_zones: set[str] = field(default_factory=set)
    """Zones that the files name, where the stamps were left as they stand."""
    unit_stated: bool = False
    """The files themselves state the unit."""
    screening: Screening = field(default_factory=Screening)
    lone_peaks: Sequence[LonePeak] = ()
    headings: Sequence[str] = ()
    """For a single series: all that each of its files says of its column."""
    headers: Sequence[str] = ()
    """Those of all columns of its first file."""
    is_daily: bool = False
    """Its rows stand for days or longer, so that its zone hardly matters."""


class MissingSeriesError(InputError):
    """The files lack the series of some sites."""

    def __init__(
        self, sentence: str, absent: Sequence[str], found: Sequence[str], others: Mapping[str, Layout]
    ) -> None:
        super().__init__(Message("no-series", sentence, absent=absent))
        self.absent = absent
        self.found = found
        self.others = others
        """The series that the files hold besides."""


def read_series(
    inputs: Sequence[object],
    folder: Path,
    options: Options,
    sites: Sequence[str] | None,
    notes: Notes,
    screens: bool = True,
) -> ReadSeries:
    """Read the given sites, or all that there are. Demand and price are a single series, with the site "".

    Of all that there are, what is plainly no site is left out, unless `screens` is off.
    """
    is_output = options.key in OUTPUT_KEYS
    wanted = Wanted(
        options,
        sites=None if sites is None else {name_key(site) for site in sites},
        single=None if is_output else "",
        screens=screens and is_output and sites is None,
    )
    pieces = [piece for one in inputs for piece in _input_pieces(one, folder, wanted, notes)]
    origin = origin_of(inputs)
    _require_sites(sites or (), pieces, wanted, f"[data] {options.key}: {origin}")
    _require_listed_columns(pieces, options, origin)
    unit = _PRICE_UNITS.get(options.key) or unit_of_all(pieces, options)
    if is_output:
        names, series = _align_sites(pieces, sites, options, notes)
    else:
        origin = _with_columns(origin, pieces)
        names, series = [""], _align_single_series(pieces, options, origin, notes)
    read = ReadSeries(
        series=series,
        sites=names,
        origin=origin,
        unit=unit,
        stamps=listed(sorted({"end" if piece.intervals.ending else "start" for piece in pieces})),
        zoned={piece.intervals.zoned for piece in pieces},
        named_zones={piece.intervals.named_zone for piece in pieces if piece.intervals.named_zone},
        unit_stated=any(piece.unit for piece in pieces),
        headings=() if is_output else _headings(pieces),
        headers=pieces[0].table.names,
        is_daily=all(one.lengths.min() >= DAY - HOUR for one in {piece.intervals for piece in pieces}),
    )
    if others := wanted.other_sites:
        sentence = f"{options.key}: left out {len(others):,} series, as not among the sites: {listed(others)}."
        notes.add("series-left-out", sentence, key=options.key, names=list(others))
    if wanted.screens:
        screening = screen_sites(names, series, pieces, wanted, notes)
        kept = [row for row, name in enumerate(names) if name not in screening.no_sites]
        series = replace(series, values=series.values[kept]) if len(kept) < len(names) else series
        read = replace(read, series=series, sites=[names[row] for row in kept], screening=screening)
    return replace(read, lone_peaks=list(lone_peaks(read.sites, series, pieces))) if options.key in IN_POWER else read


def _headings(pieces: Sequence[Piece]) -> list[str]:
    said = (f"{one.table.names[one.column]} {one.table.annotations.get(one.column, '')}".strip() for one in pieces)
    return list(dict.fromkeys(said))


def _with_columns(origin: str, pieces: Sequence[Piece]) -> str:
    headers = [piece.table.names[piece.column] for piece in pieces if piece.table.headings is None]
    names = list(dict.fromkeys(filter(None, headers)))
    return f"{origin}, column{'s' * (len(names) > 1)} {listed(map(quoted, names), 4)}" if names else origin


def _sites_of(pieces: Sequence[Piece]) -> list[str]:
    """Return the pieces' sites in the order of their names, each as it is first spelled."""
    spellings: dict[str, str] = {}
    for piece in pieces:
        spellings.setdefault(name_key(piece.site), piece.site)
    return [spellings[key] for key in sorted(spellings)]


def _align_sites(
    pieces: list[Piece], sites: Sequence[str] | None, options: Options, notes: Notes
) -> tuple[Sequence[str], Series]:
    """Return the sites and their series. Files of one series each, for the same times, are a site each."""
    names = sites or _sites_of(pieces)
    if len(names) > MAX_SITES:
        sentence = f"[data] {options.key}: {len(names):,} sites are over the limit of {MAX_SITES:,}. Keep fewer."
        raise refusal("too-many-sites", sentence, key=options.key, count=len(names))
    try:
        return names, align(pieces, names, options, notes)
    except TwoTablesError as error:
        by_file = [replace(piece, site=_stem(piece.table.label), layout="single") for piece in pieces]
        are_files = not any(", sheet " in piece.table.label for piece in pieces)
        if sites or len(names) > 1 or not (error.side_by_side and are_files) or len(_sites_of(by_file)) < len(pieces):
            raise
    sentence = f"{options.key}: its files hold one series each, for the same times, so each file is a site."
    notes.add("file-a-site", sentence, key=options.key)
    return _align_sites(by_file, None, options, notes)


def _stem(label: str) -> str:
    return PurePosixPath(label.removesuffix(".gz")).stem


def _align_single_series(pieces: list[Piece], options: Options, origin: str, notes: Notes) -> Series:
    if any(piece.site for piece in pieces):
        parts = as_parts(pieces)
        names = _sites_of(parts)
        series = sum_parts(align(parts, names, options, notes), names, notes)
    else:
        series = _join_pieces(pieces, options, notes)
    if np.isnan(series.values).all():
        sentence = f"[data] {options.key}: {origin} has no value at all. Name a column or a file that has."
        raise refusal("no-values", sentence, key=options.key, origin=origin)
    return series


def _join_pieces(pieces: list[Piece], options: Options, notes: Notes) -> Series:
    try:
        return align(pieces, [""], options, notes)
    except TwoTablesError as error:
        if options.key != "demand" or not error.side_by_side:
            raise
        names = (piece.table.names[piece.column] or _stem(piece.table.label) for piece in pieces)
        keys = setting(options, "columns", list(dict.fromkeys(names)))
        sentence = f"{error.fault} If these are parts of the demand, sum them: {line(keys)}."
        raise KeyNeededError("demand-in-files", sentence, keys) from None


def _require_sites(sites: Sequence[str], pieces: Sequence[Piece], wanted: Wanted, place: str) -> None:
    found = _sites_of(pieces)
    found_keys = set(map(name_key, found))
    absent = [site for site in sites if name_key(site) not in found_keys]
    if absent:
        others = wanted.other_sites
        besides = f" It has {listed(map(quoted, others), 12)}{' besides' if found else ''}." if others else ""
        raise MissingSeriesError(f"{place} has no series for {listed(absent)}.{besides}", absent, found, others)
    if not pieces:
        raise refusal("no-column-of-values", f"{place} has no column of numbers. Give one for each site.")


def _require_listed_columns(pieces: Sequence[Piece], options: Options, origin: str) -> None:
    """Refuse a name in `columns` that no file has, which would leave out a site or a part of the demand."""
    if not isinstance(options.columns, tuple) or options.key not in ("actual", "demand"):
        return
    tables = {piece.table for piece in pieces}
    headers = [(table, column) for table in tables for column in range(len(table.names))]
    names = [name for name in options.columns if SITE not in name]
    absent = [name for name in names if not any(table.is_called(column, name) for table, column in headers)]
    absent = [name for name in absent if not any(name_key(name) == name_key(piece.site) for piece in pieces)]
    for_two_keys = "columns" not in options.own and options.spec and options.spec.actual and options.spec.demand
    if absent and not (for_two_keys and len(absent) == len(names)):
        known = dict.fromkeys(table.names[column] for table, column in headers)
        hint = suggestion(absent[0], known)
        sentence = f"[data] columns: {origin} has no column {quoted(absent[0])}. {hint}"
        raise refusal("no-such-column", sentence, name=absent[0], nearest=nearest(absent[0], known))


def _input_pieces(one: object, folder: Path, wanted: Wanted, notes: Notes) -> Iterator[Piece]:
    if not isinstance(one, str):
        yield from _sheet_pieces([frame_sheet(one, f"the frame {wanted.options.key}")], wanted, "site", notes)
        return
    for file in locate(one, folder, wanted.options.key):
        yield from _file_pieces(file, wanted, notes)


def _file_pieces(file: Located, wanted: Wanted, notes: Notes) -> Iterator[Piece]:
    options, stem = wanted.options, _stem(file.label)
    if file.site is not None and wanted.single is None:
        site = new_name(file.site, options, notes)
        if wanted.keeps(site, "single"):
            yield from _sheet_pieces(file_sheets(file, options, notes), replace(wanted, single=site), None, notes)
        return
    listed_files = {name_key(name): name for name in options.column_names} if sums_columns(options) else {}
    if part := listed_files.get(name_key(file.site or stem)):
        # The list names this file, as a part of the demand.
        wanted = replace(wanted, options=replace(options, own=options.own - {"columns"}), single=part)
    # A file of one site, such as actual.csv, has no name for it that forecast.csv would share.
    lone_site = stem if name_key(stem) in (wanted.sites or ()) else "site"
    yield from _sheet_pieces(file_sheets(file, options, notes), wanted, lone_site, notes)


def _sheet_pieces(sheets: list[Sheet], wanted: Wanted, lone_site: str | None, notes: Notes) -> Iterator[Piece]:
    if wanted.sites is not None and len(wanted.sites) == 1:
        lone_site = next(iter(wanted.sites))
    refusals: list[NoTableError] = []
    for tried, sheet in enumerate(sheets):
        if len(refusals) == tried == _MOST_SHEETS_WITHOUT_SERIES:
            raise refusals[0]
        try:
            for table in series_tables(sheet, wanted.options, notes):
                yield from read_pieces(table, wanted, sheet.part or lone_site, notes)
        except NoTableError as error:
            refusals.append(error)
            notes.add("sheet-skipped", "skipped, as it holds no series.", sheet.label)
    if len(refusals) == len(sheets):
        raise refusals[0]
    if len(sheets) - len(refusals) > 1:
        sentence = f"{wanted.options.key}: joined {counted(len(sheets) - len(refusals), 'sheet')} of one file."
        notes.add("sheets-joined", sentence, key=wanted.options.key, count=len(sheets) - len(refusals))
