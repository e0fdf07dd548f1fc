"""Which values belong to which site: a column a site, a row for each time and site, or a single series."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from windpool.reading import non_sites, words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.issue_times import latest_issues
from windpool.reading.locate import SITE, site_pattern
from windpool.reading.notes import Notes
from windpool.reading.numbers import NotANumberError, Numbers
from windpool.reading.selecting import deadlines_in, new_name
from windpool.reading.spec import Options
from windpool.reading.stamps import Intervals, read_intervals
from windpool.reading.table import Table, blank, is_number
from windpool.reading.time_columns import Times
from windpool.reading.timing import find_times
from windpool.reading.value_columns import holds_codes, listed_columns, value_column
from windpool_shared.arrays import Floats, Ints, distinct
from windpool_shared.data.dataset import MAX_SITES, OUTPUT_KEYS
from windpool_shared.errors import refusal
from windpool_shared.phrases import line, listed, name_key, quoted, tidy_name, words_of

Layout: TypeAlias = Literal["wide", "long", "single"]
_WIDEST_LONG_TABLE = 30


@dataclass(frozen=True, eq=False)
class Piece:
    """Some rows of one site's values."""

    site: str
    table: Table
    column: int
    intervals: Intervals
    """Of all the table's rows."""
    rows: Ints | slice
    values: Callable[[], Floats]
    """Parsed when asked for, so that a large table is never in memory as numbers twice."""
    unit: str | None
    """As the file states it."""
    layout: Layout = "single"
    site_header: str | None = None
    """In a long table: that of the one column that names the site."""
    chosen_by: Literal["name", "pattern"] | None = "name"
    """How the user has said that this is a site, if at all. A file of one series says so too."""

    @property
    def table_rows(self) -> Ints:
        """The positions of its rows in the table."""
        return np.arange(len(self.table.rows))[self.rows]


@dataclass(frozen=True)
class Wanted:
    """What is to be taken from a table, and a record of what was not."""

    options: Options
    sites: Collection[str] | None
    """The name keys of the sites to keep, or None for all."""
    single: str | None = None
    """If the table holds one series only: whose."""
    screens: bool = False
    """Nothing says which series are sites, so that names and values must tell."""
    other_sites: dict[str, Layout] = field(default_factory=dict)
    no_sites: dict[str, str] = field(default_factory=dict)
    """What each of these series is instead."""

    def keeps(self, site: str, layout: Layout) -> bool:
        if self.sites is None or name_key(site) in self.sites:
            return True
        self.other_sites[site] = layout
        return False


def read_pieces(table: Table, wanted: Wanted, fallback_site: str | None, notes: Notes) -> list[Piece]:
    """Return the table's pieces. One whose only column is called `value`, or the like, is of `fallback_site`."""
    known = wanted.sites or ()
    table, times = find_times(table, wanted.options, notes, known)
    columns = [column for column in range(len(table.columns)) if column not in times.columns]
    columns = [column for column in columns if table.names[column] or not blank(table.columns[column]).all()]
    columns = [column for column in columns if not _repeats_its_header(table, column)]
    key_columns = _key_columns(table, times, columns, wanted, notes)
    columns = [column for column in columns if column not in key_columns]
    columns = [c for c in columns if name_key(table.names[c]) in known or not _is_index(table, c, times)]
    if deadlines_in(table, wanted.options):
        groups = _joint_labels(table, key_columns)[1] if key_columns else np.zeros(len(table.rows), dtype=np.int64)
        table, options = latest_issues(table, times, groups, wanted.options, notes)
        table, times = find_times(table, options, notes, known)
        wanted = replace(wanted, options=options)
    if key_columns:
        return list(_long_pieces(table, times, key_columns, columns, wanted, notes))
    intervals = read_intervals(table, times, np.zeros(len(table.rows), dtype=np.int64), wanted.options, notes)
    if wanted.single is not None:
        return list(_single_pieces(table, intervals, columns, wanted.single, wanted.options, notes))
    if not fallback_site or not _is_one_series(table, columns, wanted):
        return list(_wide_pieces(table, intervals, columns, wanted, notes))
    if wanted.sites is None and words.is_total(fallback_site):
        notes.add("total-left-out", "left out, as a total is no site.", table.label, name=fallback_site)
        return []
    if not wanted.keeps(fallback_site, "single"):
        return []
    return list(_single_pieces(table, intervals, columns, fallback_site, wanted.options, notes))


def sums_columns(options: Options) -> bool:
    """Whether `columns` asks for demand to be summed: by a list, or by a pattern of its own."""
    has_pattern = "columns" in options.own and any(SITE in name for name in options.column_names)
    return options.key == "demand" and (isinstance(options.columns, tuple) or has_pattern)


def _single_pieces(
    table: Table, intervals: Intervals, columns: list[int], site: str, options: Options, notes: Notes
) -> Iterator[Piece]:
    """Yield the one series, or the parts of demand under their columns' names."""
    summed = list(_fitting_columns(table, columns, options)) if sums_columns(options) else []
    chosen = summed or [value_column(table, columns, options, site, notes)]
    numbers = Numbers(table, chosen, options, notes)
    shared_unit = _unit_in_cells(table, columns[:_WIDEST_LONG_TABLE], options) if options.quantity != "price" else None
    for column in chosen:
        name = table.names[column] if summed else site
        unit = table.unit(column) or shared_unit
        yield Piece(name, table, column, intervals, slice(None), partial(numbers.read, column), unit)


def _wide_pieces(
    table: Table, intervals: Intervals, columns: list[int], wanted: Wanted, notes: Notes
) -> Iterator[Piece]:
    """Yield a piece for each column that is a site."""
    sites = _site_names(table, columns, wanted, notes)
    if len(sites) > MAX_SITES:
        sentence = f"{len(sites):,} columns are over the limit of {MAX_SITES:,} sites. Keep fewer."
        raise table.refusal("too-many-sites", sentence, count=len(sites), limit=MAX_SITES)
    sites = {column: site for column, site in sites.items() if wanted.keeps(site, "wide")}
    chosen_by: dict[int, Literal["name", "pattern"]] = {}
    if wanted.sites is None:
        listed_by_name = listed_columns(table, columns, wanted.options)
        chosen_by = {
            c: "name" if c in listed_by_name else "pattern" for c in _fitting_columns(table, columns, wanted.options)
        }
        probe = Numbers(table, list(sites), wanted.options, notes)
        sites = {
            c: site for c, site in sites.items() if c in listed_by_name or _may_be_site(table, c, site, probe, notes)
        }
        no_sites = _non_sites_by_name([site for c, site in sites.items() if c not in listed_by_name], wanted)
        sites = {column: site for column, site in sites.items() if site not in no_sites}
    shared_unit = _unit_in_cells(table, columns[:_WIDEST_LONG_TABLE], wanted.options)
    numbers = Numbers(table, list(sites), wanted.options, notes)
    for column, site in sites.items():
        unit = table.unit(column) or shared_unit
        values = partial(numbers.read, column)
        yield Piece(site, table, column, intervals, slice(None), values, unit, "wide", None, chosen_by.get(column))


def _may_be_site(table: Table, column: int, site: str, numbers: Numbers, notes: Notes) -> bool:
    name, told = table.names[column], f"{table.column_name(column)} was left out, as"
    if words.is_total(site):
        notes.add("total-left-out", f"{told} a total is no site.", table.label, name=name)
    elif words.is_other_quantity(site) or holds_codes(table, column):
        sentence = f"{told} no output. A sites table can keep it."
        notes.add("other-quantity-left-out", sentence, table.label, name=name, suggests=["sites"])
    elif _is_all_text(table, column, numbers) or (
        table.cell(0, column).lower() in words.MISSING and table.is_empty(column)
    ):
        notes.add("text-left-out", f"{told} it holds no numbers.", table.label, name=name)
    else:
        return True
    return False


def _non_sites_by_name(names: list[str], wanted: Wanted) -> Collection[str]:
    """Return the series that are capacities, flows and the like by their names, unless that would leave none."""
    if not wanted.screens:
        return ()
    found = {name: what for name in names if (what := non_sites.by_name(name, wanted.options.key))}
    found = non_sites.beside_the_marked(names, wanted.options.key) | found
    if len(found) == len(set(names)):
        return ()
    wanted.no_sites.update(found)
    return found


def _is_all_text(table: Table, column: int, numbers: Numbers) -> bool:
    try:
        if not is_number(table.cell(0, column)):
            numbers.read(column)
    except NotANumberError as error:
        return error.all_text
    return False


def _fitting_columns(table: Table, columns: list[int], options: Options) -> dict[int, str]:
    """Return the columns that `columns` names, or that fit one of its patterns, with their sites."""
    patterns = [site_pattern(tidy_name(name)) for name in options.column_names if SITE in name]
    plain = [name for name in options.column_names if SITE not in name]
    sites = {}
    for column in columns:
        name = table.names[column]
        bare = words.split_unit(name)[0]
        matches = (pattern.fullmatch(text) for pattern in patterns for text in (name, bare))
        if match := next(filter(None, matches), None):
            sites[column] = match["site"].strip()
        elif any(table.is_called(column, one) for one in plain):
            sites[column] = bare or name
    return sites


def _site_names(table: Table, columns: list[int], wanted: Wanted, notes: Notes) -> dict[int, str]:
    options, known = wanted.options, wanted.sites or ()
    names = {column: table.names[column] for column in columns}
    plain = {c: name if name_key(name) in known else words.split_unit(name)[0] for c, name in names.items()}
    sites = _fitting_columns(table, columns, options)
    has_pattern = any(SITE in name for name in options.column_names)
    if sites and not has_pattern and "columns" not in options.own and _meant_for_another_key(sites, plain, wanted):
        sites = {}
    if sites:
        if others := [names[column] or str(column + 1) for column in columns if column not in sites]:
            sentence = f"left out, as they do not fit columns: {listed(others)}."
            notes.add("columns-left-out", sentence, table.label, columns=others)
        if has_pattern:
            return sites
        is_the_one_site = len(sites) == len(known) == 1 and not any(name_key(name) in known for name in plain.values())
        return dict.fromkeys(sites, next(iter(known))) if is_the_one_site else {c: plain[c] for c in sites}
    if "columns" in options.own or (options.key == "actual" and has_pattern):
        raise refusal(
            "no-column-fits",
            f"[data] columns: no column of {table.label} fits {listed(map(quoted, options.column_names))}. "
            f"It has {listed(map(quoted, names.values()), 12)}.",
            columns=options.column_names,
        )
    if unnamed := [column for column in columns if not names[column]]:
        sentence = "it has no name. Put its site's name in the header."
        raise table.refusal("unnamed-column", sentence, column=unnamed[0])
    return plain


def _meant_for_another_key(picked: dict[int, str], names: dict[int, str], wanted: Wanted) -> bool:
    """Whether `columns` for all files names the price or the demand, in a file that also holds the sites."""
    if wanted.sites is not None:
        return any(name_key(name) in wanted.sites for column, name in names.items() if column not in picked)
    return all(
        non_sites.by_name(site, wanted.options.key) in (non_sites.DEMAND, non_sites.PRICE) for site in picked.values()
    )


def _long_pieces(
    table: Table, times: Times, key_columns: list[int], columns: list[int], wanted: Wanted, notes: Notes
) -> Iterator[Piece]:
    """Yield a piece for each site that the key columns name."""
    options = wanted.options
    names, groups = _joint_labels(table, key_columns)
    if len(names) > MAX_SITES:
        sentence = f"{len(names):,} names are over the limit of {MAX_SITES:,} sites. Keep fewer."
        raise table.refusal("too-many-sites", sentence, count=len(names))
    if "" in names and (nameless := (groups == names.index("")) & ~table.short).any():
        raise table.refusal("blank-site", "the site is blank. Name it.", int(nameless.argmax()), key_columns[0])
    names = [new_name(name, options, notes) for name in names]
    intervals = read_intervals(table, times, groups, options, notes)
    chosen = listed_columns(table, columns, options) if isinstance(options.columns, tuple) else []
    chosen = chosen or [value_column(table, columns, options, "", notes)]
    picked = any(table.is_called(column, name) for column in key_columns for name in options.where)
    no_sites = () if picked else _non_sites_by_name(names, wanted)
    header = table.names[key_columns[0]] if len(key_columns) == len(chosen) == 1 else None
    rows_by_name = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    for column in chosen:
        values = Numbers(table, [column], options, notes).read(column)
        unit = table.unit(column) or _unit_in_cells(table, columns, options)
        for name, rows in zip(names, rows_by_name, strict=True):
            site = f"{name} {words.split_unit(table.names[column])[0]}" if len(chosen) > 1 else name
            if wanted.sites is None and words.is_total(name):
                sentence = f"the rows of {quoted(name)} were left out, as a total is no site."
                notes.add("total-left-out", sentence, table.label, name=name)
            elif name and name not in no_sites and wanted.keeps(site, "long"):
                own = partial(np.take, values, rows)
                yield Piece(site, table, column, intervals, rows, own, unit, "long", header, "name" if picked else None)


def _joint_labels(table: Table, columns: list[int]) -> tuple[list[str], Ints]:
    names, groups = table.labels(columns[0])
    for column in columns[1:]:
        more_names, more_groups = table.labels(column)
        pairs, groups = np.unique(groups * len(more_names) + more_groups, return_inverse=True)
        names = [f"{names[pair // len(more_names)]} {more_names[pair % len(more_names)]}" for pair in pairs]
    return names, groups


def _key_columns(table: Table, times: Times, columns: list[int], wanted: Wanted, notes: Notes) -> list[int]:
    """Return the columns that name each row's series: the site's, and those of which `where` keeps several values."""
    found = []
    if wanted.single is None and (site_column := _site_column(table, times, columns)) is not None:
        found.append(site_column)
        if not words_of(table.names[site_column]) & words.SITE:
            sentence = f"{table.column_name(site_column)} was taken to name the sites."
            notes.add("column-of-sites", sentence, table.label, column=table.names[site_column])
    if (wanted.single is None and wanted.options.key in OUTPUT_KEYS) or wanted.options.key == "demand":
        several = [name for name, values in wanted.options.where.items() if len(values) > 1]
        for column in (c for c in columns if any(table.is_called(c, name) for name in several)):
            if _count_distinct_rows(table, times, [*found, column]) > 1.2 * _count_distinct_rows(table, times, found):
                found.append(column)
    return found


def _count_distinct_rows(table: Table, times: Times, columns: list[int]) -> int:
    """Count the rows that differ in their time or in these columns."""
    if not columns:
        return len(distinct(times.clock.wall))
    names, groups = _joint_labels(table, columns)
    return len(distinct(times.clock.wall * len(names) + groups))


def _site_column(table: Table, times: Times, columns: list[int]) -> int | None:
    """Return the column that names each row's site: by its header, or since it tells apart the rows of one time."""
    if not 1 < len(columns) <= _WIDEST_LONG_TABLE:
        return None
    repeated = len(distinct(times.clock.wall)) < 0.75 * len(table.rows)
    labels = words.SITE | words.ANY_LABEL
    merits = {}
    for column in columns:
        header, sample = words_of(table.names[column]), table.sample(column)
        named = bool(header & labels) and header <= labels | words.ANY_VALUE | {"wind", "code", "number", "no"}
        text = not all(is_number(cell) or words.unit_named(cell) or cell.lower() in ("am", "pm") for cell in sample)
        if (text and (named or repeated)) or (named and repeated and all(cell.isdigit() for cell in sample)):
            count = len(table.labels(column)[0])
            if (count > 1 or named) and count <= len(table.rows) / 2:
                told_apart = _count_distinct_rows(table, times, [column])
                is_place = told_apart > 0.9 * len(table.rows) or (count > 1 and not header & words.KIND)
                merits[column] = (named and bool(header & words.SITE), is_place, told_apart, named, text)
    return max(merits, key=lambda column: merits[column], default=None)


def _is_one_series(table: Table, columns: list[int], wanted: Wanted) -> bool:
    """Whether the columns are named after quantities, so that none is a site."""
    if table.headings is not None:
        return True
    quantities = words.ANY_VALUE.union(*words.VALUE.values(), ["day", "active"])
    found = False
    for column in columns:
        name = table.names[column]
        if not words.is_other_quantity(name) and table.holds_numbers(column):
            is_site = name_key(name) in (wanted.sites or ()) or any(map(str.isdigit, name))
            if is_site or not words_of(name) <= quantities:
                return False
            found = True
    return found


def _repeats_its_header(table: Table, column: int) -> bool:
    """Whether each cell of a column equals its header, as the version of a report does."""
    name = table.names[column]
    return bool(name) and table.cell(0, column) == name and table.labels(column)[0] == [name]


def _is_index(table: Table, column: int, times: Times) -> bool:
    """Whether a column holds row numbers, which stand before the time or have a name that says so."""
    name = name_key(table.names[column])
    named = name in words.INDEX or name.startswith("unnamed:")
    before_the_time = column < min(times.columns, default=int(len(table.columns) > 1))
    if not (before_the_time or (name and named)):
        return False
    sample = table.sample(column)
    return all(cell.isdecimal() for cell in sample) and (named or sample == sorted(set(sample), key=int))


def _unit_in_cells(table: Table, columns: list[int], options: Options) -> str | None:
    """Return the unit that a column of a long table states in every row."""
    for column in columns:
        if (sample := table.sample(column)) and all(map(words.unit_named, sample)):
            if len(units := {words.unit_named(name) for name in table.labels(column)[0] if name}) > 1:
                keys = setting(options, "where", {table.names[column]: sample[0]})
                raise KeyNeededError(
                    "units-differ-in-rows",
                    f"{table.label}, {table.column_name(column)}: the units differ. Convert them to one, or keep only "
                    f"the rows of one, like {line(keys)}.",
                    keys,
                    file=table.label,
                    column=table.names[column],
                )
            return units.pop()
    return None
