"""The sites table: which of its columns hold the name, the capacity and the place, and their values."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.framing import records_table
from windpool.reading.notes import Notes
from windpool.reading.numbers import NotANumberError, Numbers, without_affixes
from windpool.reading.sources import input_sheets
from windpool.reading.spec import DataSpec, Options
from windpool.reading.table import Table, blank, is_number, is_text
from windpool_shared.arrays import Flags, Floats
from windpool_shared.data.dataset import MAX_SITES
from windpool_shared.data.sites import Sites, column_key
from windpool_shared.errors import Faults, refusal
from windpool_shared.phrases import line, listed, name_key, nearest, quoted, tidy_name, words_of

# "n/a" for a capacity is typed by a person, who may not know what a blank brings about. The rest are tools' blanks.
_BLANK = words.MISSING - {"n/a"}
_RANGES = {"capacity_mw": (1e-9, 1e9), "latitude": (-90, 90), "longitude": (-180, 360)}
_HINTS = {
    "capacity_mw": "Give a number above 0, or leave it blank to use the highest output.",
    "latitude": "Give degrees north, from -90 to 90, or leave it blank.",
    "longitude": "Give degrees east, from -180 to 180, or leave it blank.",
}

GUESS_COLUMN, SUSPECT = "init_guess", "SUSPECT"
"""The column in which init marks its guesses, and the word that stops a run until the user has decided."""
_MOST_LISTED = 100
_HEMISPHERE = r"^\s*([\d.,]+)\s*°?\s*([NSEW])\s*$"

_Record = tuple[dict[str, str], tuple[float, ...]]

_PREFERRED = {
    "site": ("site", "site_name", "name", "plant", "plant_name", "generator_name", "site_id"),
    "capacity_mw": (
        "capacity_mw",
        "installed_capacity_mw",
        "max_capacity_mw",
        "capacity_kw",
        "installed_capacity_kw",
        "capacity",
    ),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
_DEGREES = words.any_of(
    "deg degrees degree decimal dd wgs n e north east site plant center centre coord koordinate gps"
)
_SPELLINGS = {
    # A header needs one of the first words, and may have any of the second.
    "site": (words.SITE | words.any_of("name project anlage nom nombre navn naam"), words.any_of("id code wind solar")),
    "capacity_mw": (
        words.any_of(
            "capacity cap nameplate pmax pnom nom rated installed rating mw kw mwp kwp mwac mwdc leistung",
            "nennleistung nettonennleistung bruttoleistung puissance potencia potenza effekt vermogen güç kapasite",
        ),
        words.any_of(
            "gw w p power max maximum total net gross reg registered nominal electrical ac dc el in plant site",
            "project summer winter installierte installée instalada installert kurulu mwe mwel mwelec",
        ),
    ),
    "latitude": (words.any_of("latitude lat lati latitud ylat breite breitengrad breddegrad enlem"), _DEGREES | {"y"}),
    "longitude": (
        words.any_of("longitude lon long longi lng longitud xlong länge längengrad lengdegrad boylam"),
        _DEGREES | {"x"},
    ),
}
_NAMEPLATE = words.any_of("nameplate installed installierte reg registered")
_MW_A_UNIT = {"gw": 1e3, "mw": 1.0, "kw": 1e-3, "w": 1e-6}


def known_headers(cells: list[str]) -> int:
    """Count how many of a site's name, capacity, latitude and longitude a row has a header for."""
    names = [cell for cell in cells if not words.unit_named(cell)]
    if any(map(is_number, cells)) and not any(column_key(cell) in _PREFERRED["site"] for cell in cells):
        return 0
    return sum(any(_spells(name, key) for name in names) for key in _SPELLINGS)


def known_columns(table: Table, options: Options, notes: Notes, series: Collection[str] = ()) -> dict[str, int]:
    """Return the columns of these four by our names. The name keys of the `series` settle the column of sites."""
    headers = list(map(column_key, table.names))
    used = [column_key(name) for name in table.names if any(_spells(name, key) for key in _SPELLINGS)]
    if twice := [header for header, count in Counter(used).items() if count > 1]:
        raise table.refusal("header-twice", f"two columns are called {quoted(twice[0])}. Rename one.", header=twice[0])
    known = {"site": _site_column(table, headers, series)}
    if headers[known["site"]] not in (*_PREFERRED["site"], ""):
        sentence = f"{table.column_name(known['site'])} was taken to name the sites."
        notes.add("column-of-sites", sentence, table.label, column=table.names[known["site"]])
    for key in ("capacity_mw", "latitude", "longitude"):
        preferred = [headers.index(header) for header in _PREFERRED[key] if header in headers]
        spelled = [c for c, name in enumerate(table.names) if _spells(name, key) and _has_figures(table, c)]
        spelled = [column for column in spelled if words_of(table.names[column]) & _NAMEPLATE] or spelled
        if preferred:
            known[key] = preferred[0]
        elif len(spelled) == 1:
            known[key] = spelled[0]
            sentence = f"{table.column_name(spelled[0])} was taken for {key}."
            notes.add("column-taken", sentence, table.label, column=table.names[spelled[0]], key=key)
        else:
            _note_lacking(table, key, spelled, options, notes)
    return known


def megawatts_a_unit(said: str) -> float | None:
    """Return the MW in the last unit that a capacity's header, row of units or cells name, if any."""
    spaced = re.sub(r"(?<=[a-z])([kmg]w)$", r" \1", said)
    units = re.findall(r"(?<![a-z])([gmk]?w)(?:p|e|ac|dc|el|elec)?(?![a-z])", spaced)
    return _MW_A_UNIT[units[-1]] if units else None


def _spells(name: str, key: str) -> bool:
    found = words_of(name)
    needed, allowed = _SPELLINGS[key]
    return column_key(name) in _PREFERRED[key] or (bool(found & needed) and found <= needed | allowed)


def _has_figures(table: Table, column: int) -> bool:
    return any(re.match(r"[-+−]?[\d.,]*\d", cell) for cell in table.sample(column))


def _site_column(table: Table, headers: list[str], series: Collection[str]) -> int:
    """Return the column that holds the most series' names; else one by its header; else one whose texts differ."""
    preferred = _PREFERRED["site"]
    # A bare list has no header, and its first site would be lost as one.
    has_header = len(headers) > 1 and not any(map(is_number, table.names))
    merits = {}
    for column, header in enumerate(headers):
        labels = [label for label in table.labels(column)[0] if label]
        matches = sum(name_key(label) in series for label in labels)
        rank = -preferred.index(header) if header in preferred else -len(preferred)
        is_text = not table.holds_numbers(column)
        is_index = not header and column == 0 and table.label.startswith("the frame")
        spelled = header in preferred or (_spells(table.names[column], "site") and known_headers(table.names) > 0)
        may_name_sites = matches or (is_text and 2 * len(labels) > len(table.rows))
        if spelled or is_index or (has_header and may_name_sites):
            merits[column] = (matches, rank, is_index, len(labels), spelled, is_text)
    if not merits:
        sentence = (
            f'{table.label} has no column "site", only {listed(map(quoted, table.names), 12)}. '
            "Give that name to the column of sites: with rename, or in a header if it has none."
        )
        raise refusal("no-column-of-sites", sentence, file=table.label, suggests=["rename"])
    return max(merits, key=lambda column: merits[column])


def _note_lacking(table: Table, key: str, spelled: list[int], options: Options, notes: Notes) -> None:
    numeric = [name for column, name in enumerate(table.names) if table.holds_numbers(column)]
    taken = [name for name in numeric if any(_spells(name, other) for other in _SPELLINGS)]
    close = nearest(key, [name for name in numeric if name not in taken and "factor" not in name.lower()])
    if choices := [table.names[column] for column in spelled] or ([close] if close else []):
        keys = setting(options, "rename", {choices[0]: key})
        named = listed(map(quoted, choices))
        told = f"there is no column {key}, only {named}. If one is meant for it, say so, like {line(keys)}."
        if spelled and key == "capacity_mw":
            raise KeyNeededError("capacity-unclear", f"{table.label}: {told}", keys, file=table.label, columns=choices)
        notes.add("column-lacking", told, table.label, key=key, lines=[keys])


def read_sites(
    inputs: Sequence[object], folder: Path, options: Options, notes: Notes, series: Sequence[str] = ()
) -> Sites:
    """Return the sites. The column that holds the most names of `series` names them; failing that, a header tells."""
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
    """Return the one table of a file or frame that has the most known headers."""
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
    """Return each site's row, by its name key."""
    names = _texts(table, known_columns(table, options, Notes())["site"])
    return {name_key(name): row for row, name in enumerate(names)}


def rows_to_keep(spec: DataSpec, folder: Path, sites: Sequence[str], series: Sequence[str]) -> dict[str, object]:
    """Return an entry for `where` that keeps these sites: by a label, or else by name unless they are too many."""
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
    headers = [column_key(name) for name in table.names]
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
    """Flag the rows that name a site, unlike totals and closing remarks."""
    is_site = np.array([bool(name) and not words.is_total(name) and not name.startswith("#") for name in names])
    alone = sum(~blank(column) for column in table.columns) == 1
    is_remark = np.array([bool(re.match(r"(?i)(source|note)s?:", name)) for name in names])
    return np.asarray(is_site & ~(alone & is_remark))


def _numbers(table: Table, known: dict[str, int], options: Options, notes: Notes) -> Floats:
    """Return capacity, latitude and longitude, with a row a site."""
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
                    f"{key} is {quoted(table.cell(row, column))} for {site}. {_HINTS[key]}",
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
    """Return the table with signs for hemispheres, so that 75.1° W is -75.1."""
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
