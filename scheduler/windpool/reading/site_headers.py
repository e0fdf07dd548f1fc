"""Which columns of a sites table hold the name, the capacity and the place."""

import re
from collections import Counter
from collections.abc import Collection

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_number
from windpool_shared.errors import refusal
from windpool_shared.phrases import line, listed, name_key, nearest, quoted, words_of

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


def header_key(name: str) -> str:
    return re.sub(r"\W+", "_", name_key(name)).strip("_")


def known_headers(cells: list[str]) -> int:
    """How many of the things that a sites table may tell are named in a row."""
    names = [cell for cell in cells if not words.unit_named(cell)]
    if any(map(is_number, cells)) and not any(header_key(cell) in _PREFERRED["site"] for cell in cells):
        return 0
    return sum(any(_spells(name, key) for name in names) for key in _SPELLINGS)


def known_columns(table: Table, options: Options, notes: Notes, series: Collection[str] = ()) -> dict[str, int]:
    """By their names here. `series` are the name keys of the series, which settle the column of sites."""
    headers = list(map(header_key, table.names))
    used = [header_key(name) for name in table.names if any(_spells(name, key) for key in _SPELLINGS)]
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
    """By what a header, a row of units or the cells say of a capacity. The last unit that is named counts."""
    spaced = re.sub(r"(?<=[a-z])([kmg]w)$", r" \1", said)
    units = re.findall(r"(?<![a-z])([gmk]?w)(?:p|e|ac|dc|el|elec)?(?![a-z])", spaced)
    return _MW_A_UNIT[units[-1]] if units else None


def _spells(name: str, key: str) -> bool:
    found = words_of(name)
    needed, allowed = _SPELLINGS[key]
    return header_key(name) in _PREFERRED[key] or (bool(found & needed) and found <= needed | allowed)


def _has_figures(table: Table, column: int) -> bool:
    return any(re.match(r"[-+−]?[\d.,]*\d", cell) for cell in table.sample(column))


def _site_column(table: Table, headers: list[str], series: Collection[str]) -> int:
    """That which holds the most series' names; else by its header; else the first whose texts all differ."""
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
