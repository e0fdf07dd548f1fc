"""The sites table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.affixes import without_affixes
from windpool.reading.framing import records_table
from windpool.reading.notes import Notes
from windpool.reading.numbers import NotANumberError, Numbers
from windpool.reading.site_headers import header_key, known_columns, known_headers, megawatts_a_unit
from windpool.reading.sources import input_sheets
from windpool.reading.spec import DataSpec, Options
from windpool.reading.table import Table, blank, is_text
from windpool_shared.arrays import Flags, Floats
from windpool_shared.data.dataset import MAX_SITES
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, refusal
from windpool_shared.phrases import line, listed, name_key, quoted, tidy_name

# "n/a" for a capacity is typed by a person, who may not know what a blank brings about. The rest are tools' blanks.
_BLANK = words.MISSING - {"n/a"}
_RANGES = {"capacity_mw": (1e-9, 1e9), "latitude": (-90, 90), "longitude": (-180, 360)}
_CURES = {
    "capacity_mw": "Give a number above 0, or leave it blank to use the highest output.",
    "latitude": "Give degrees north, from -90 to 90, or leave it blank.",
    "longitude": "Give degrees east, from -180 to 180, or leave it blank.",
}

GUESS_COLUMN, SUSPECT = "init_guess", "SUSPECT"
"""The column in which init marks its guesses, and the word that stops a run until the user has decided."""
_MOST_LISTED = 100
_HEMISPHERE = r"^\s*([\d.,]+)\s*°?\s*([NSEW])\s*$"

_Record = tuple[dict[str, str], tuple[float, ...]]


def read_sites(
    inputs: Sequence[object], folder: Path, options: Options, notes: Notes, series: Sequence[str] = ()
) -> Sites:
    """The column that holds the most of the names of `series` names the sites. Without any, its header tells."""
    records: dict[str, tuple[str, _Record]] = {}
    faults = Faults()
    for one in inputs:
        table = sites_table(one, folder, options, notes)
        known = known_columns(table, options, notes, set(map(name_key, series)))
        for row, record in _records(table, known, options, notes).items():
            name = record[0]["site"]
            if (guess := record[0].pop(GUESS_COLUMN, "")).startswith(SUSPECT):
                sentence = (
                    f"{name} may be no wind or PV site{guess.removeprefix(SUSPECT)}. "
                    f"Delete the row or, if it is a site, the word {SUSPECT}."
                )
                faults.add(table.fault("site-marked-suspect", sentence, row, site=name))
            place, earlier = records.setdefault(name_key(name), (table.place(row), record))
            if repr(earlier) != repr(record):
                sentence = f"{name} also stands in {place}, with other values. Keep one row."
                faults.add(table.fault("site-twice", sentence, row, site=name, other_place=place))
    faults.raise_any()
    if not 0 < len(records) <= MAX_SITES:
        sentence = f"[data] {options.key}: there are {len(records):,} sites. Give from 1 to the limit of {MAX_SITES:,}."
        raise refusal("wrong-count-of-sites", sentence, key=options.key, count=len(records))
    labels, numbers = zip(*(record for _, record in records.values()), strict=True)
    columns = dict.fromkeys(column for one in labels for column in one)
    capacity, latitude, longitude = np.array(numbers).T
    return Sites(
        {column: _one_spelling([one.get(column, "") for one in labels]) for column in columns},
        capacity,
        latitude,
        np.where(longitude > 180, longitude - 360, longitude),
    ).in_name_order()


def sites_table(one: object, folder: Path, options: Options, notes: Notes) -> Table:
    tables = [
        records_table(sheet, known_headers, options, notes) for sheet in input_sheets(one, folder, options, notes)
    ]
    most = max(known_headers(table.names) for table in tables)
    tables = [table for table in tables if known_headers(table.names) == most]
    if len(tables) > 1:
        labels = listed(table.label for table in tables)
        if not tables[0].title:
            sentence = f"[data] {options.key}: {labels} may each be it. Name one file."
            raise refusal("several-sites-files", sentence, key=options.key)
        keys = setting(options, "sheet", tables[0].title)
        sentence = f"[data] {options.key}: {labels} may each be it. Say which, like {line(keys)}."
        raise KeyNeededError("several-sites-tables", sentence, keys, key=options.key)
    if len(tables[0].rows) > MAX_SITES + 100:
        sentence = f"{tables[0].label}: its rows are over the limit of {MAX_SITES:,} sites. Keep fewer."
        raise refusal("too-many-sites", sentence, file=tables[0].label, count=len(tables[0].rows))
    return tables[0]


def site_rows(table: Table, options: Options) -> dict[str, int]:
    """By the name key of the site."""
    names = _texts(table, known_columns(table, options, Notes())["site"])
    return {name_key(name): row for row, name in enumerate(names)}


def rows_to_keep(spec: DataSpec, folder: Path, sites: Sequence[str], series: Sequence[str]) -> dict[str, object]:
    """For `where`: a label that just these sites have, or else their names. Empty if that is too long to print."""
    options, keys = spec.options("sites"), set(map(name_key, sites))
    table = sites_table(spec.sites[0], folder, options, Notes())
    site_column = known_columns(table, options, Notes(), set(map(name_key, series)))["site"]
    kept = np.array([name_key(name) in keys for name in _texts(table, site_column)])
    for column, header in enumerate(table.names):
        labels, numbers = table.labels(column)
        label = numbers[kept.argmax()]
        if header and labels[label] and not table.holds_numbers(column) and np.array_equal(numbers == label, kept):
            return {header: labels[label]}
    header = table.names[site_column]
    return {header: list(sites)} if header and len(sites) <= _MOST_LISTED else {}


def _records(table: Table, known: dict[str, int], options: Options, notes: Notes) -> dict[int, _Record]:
    headers = [header_key(name) for name in table.names]
    headers = ["listed_site" if header == "site" else header for header in headers]
    others = {header: headers.index(header) for c, header in enumerate(headers) if header and c not in known.values()}
    texts = {header: _texts(table, column) for header, column in {"site": known["site"], **others}.items()}
    is_site = _names_a_site(table, texts["site"])
    if (capacity := known.get("capacity_mw")) is not None:
        units = [words.unit_named(cell) for cell in _texts(table, capacity)]
        is_site &= [unit is None for unit in units]
        said = " ".join([table.annotations.get(capacity, ""), *filter(None, units)])
        table = replace(table, annotations={**table.annotations, capacity: said})
    if skipped := table.rows[~is_site].tolist():
        notes.add("rows-without-site", f"skipped, as naming no site: row {listed(skipped)}.", table.label, rows=skipped)
    numbers = _numbers(table.only(is_site), known, options, notes) if is_site.any() else np.empty((0, 3))
    return {
        int(row): ({header: cells[row] for header, cells in texts.items()}, tuple(values.tolist()))
        for row, values in zip(np.flatnonzero(is_site), numbers, strict=True)
    }


def _names_a_site(table: Table, names: list[str]) -> Flags:
    """Totals and closing remarks are no sites."""
    is_site = np.array([bool(name) and not words.is_total(name) and not name.startswith("#") for name in names])
    alone = sum(~blank(column) for column in table.columns) == 1
    is_remark = np.array([bool(re.match(r"(?i)(source|note)s?:", name)) for name in names])
    return np.asarray(is_site & ~(alone & is_remark))


def _numbers(table: Table, known: dict[str, int], options: Options, notes: Notes) -> Floats:
    """Capacity, latitude and longitude: a row a site."""
    numbers = np.full((len(table.rows), len(_RANGES)), np.nan)
    present = [known[key] for key in _RANGES if key in known]
    table = _with_signed_degrees(table, [known[key] for key in ("latitude", "longitude") if key in known])
    table = without_affixes(table, present[:1]) if "capacity_mw" in known else table
    faults = Faults()
    for place, key in enumerate(_RANGES):
        if (column := known.get(key)) is None:
            continue
        # Degrees have no thousands, so a mark in them is decimal.
        mark = options.decimal if key == "capacity_mw" else ".,"["," in "".join(_texts(table, column))]
        try:
            values = Numbers(table, present, replace(options, decimal=mark), notes).read(column, missing=_BLANK)
            values = _in_megawatts(values, table, column, options, notes) if key == "capacity_mw" else values
            bad = np.flatnonzero((values < _RANGES[key][0]) | (values > _RANGES[key][1])).tolist()
            numbers[:, place] = values
        except NotANumberError as error:
            bad = [error.row]
        for row in bad[:10]:
            site = table.cell(row, known["site"])
            faults.add(
                table.fault(
                    "wrong-site-number",
                    f"{key} is {quoted(table.cell(row, column))} for {site}. {_CURES[key]}",
                    row,
                    key=key,
                    site=site,
                    cell=table.cell(row, column),
                )
            )
    faults.raise_any()
    return numbers


def _in_megawatts(capacity: Floats, table: Table, column: int, options: Options, notes: Notes) -> Floats:
    factor = megawatts_a_unit(table.described(column).strip())
    if factor is None:
        keys = setting(options, "rename", {table.names[column]: "capacity_kw"})
        header = quoted(table.names[column])
        sentence = f"{header} was taken to be in MW. If it is in kW, set {line(keys)}."
        notes.add("capacity-as-mw", sentence, table.label, lines=[keys])
    return capacity / round(1 / factor) if factor and factor < 1 else capacity * (factor or 1)


def _with_signed_degrees(table: Table, degrees: list[int]) -> Table:
    """75.1° W is -75.1."""
    columns = list(table.columns)
    for column in (column for column in degrees if is_text(columns[column])):
        signed = pc.replace_substring_regex(columns[column], _HEMISPHERE, r"\2\1")
        for pattern, replacement in ((r"^[SW]([\d.,]+)$", r"-\1"), (r"^[NE]([\d.,]+)$", r"\1"), (r"\s*°\s*$", "")):
            signed = pc.replace_substring_regex(signed, pattern, replacement)
        columns[column] = signed
    return replace(table, columns=columns)


def _texts(table: Table, column: int) -> list[str]:
    return [tidy_name(cell or "") for cell in table.columns[column].cast(pa.string()).to_pylist()]


def _one_spelling(values: list[str]) -> list[str]:
    first = {name_key(value): value for value in reversed(values)}
    return [first[name_key(value)] for value in values]
