"""What the stored columns in a query's result mean, and the currency of those that are money."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.outputs import all_tables
from windpool_shared.errors import InputError, RunError
from windpool_shared.phrases import listed
from windpool_shared.schema import Column
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.store.tables import table_sweeps

_UNSTATED = "an unstated currency"
_MOST_SWEEPS_NAMED = 20


class ColumnNote(NamedTuple):
    column: str
    table: str
    money_unit: str
    sweeps: str
    meaning: str


def column_notes(store: Objects, sql: str, names: Sequence[str]) -> list[ColumnNote]:
    """A note for each currency that a column has in the store, since SQL may take the rows of any sweep.

    A name that AS gave has none: `saving / 1e6 as saving` is no longer in the stored unit.
    """
    aliases = set(re.findall(r'\bas\s+"?(\w+)', sql.lower()))
    stored = [name for name in names if name.lower() not in aliases]
    sweeps: dict[ColumnNote, list[str]] = {}
    for view, table, column in _columns_of_named_tables(store, sql):
        if column.name in stored:
            unit = "" if column.money is None else Money(view.record.summary.currency or _UNSTATED).unit(column.money)
            note = ColumnNote(column.name, table, unit, "", column.description)
            sweeps.setdefault(note, []).append(view.record.name)
    notes = [note._replace(sweeps=listed(own, _MOST_SWEEPS_NAMED)) for note, own in sweeps.items()]
    return sorted(notes, key=lambda note: (stored.index(note.column), note))


def money_units(store: Objects, sql: str, names: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The unit of each column of money whose currency is certain, and a notice for each whose currency is not."""
    by_column: dict[str, list[ColumnNote]] = {}
    for note in column_notes(store, sql, names):
        if note.money_unit:
            by_column.setdefault(note.column, []).append(note)
    certain, notices = {}, []
    for column, notes in by_column.items():
        if len({note.money_unit for note in notes}) > 1:
            each = "; ".join(f"{note.money_unit} in {note.sweeps}" for note in notes)
            notices.append(f"The currency of {column} differs by sweep: {each}.")
        elif not notes[0].money_unit.startswith(_UNSTATED):
            certain[column] = notes[0].money_unit
    return certain, notices


def _columns_of_named_tables(store: Objects, sql: str) -> Iterator[tuple[SweepView, str, Column]]:
    words = set(re.findall(r"\w+", sql.lower()))
    tables = {table: sweeps for table, sweeps in table_sweeps(store).items() if table in words}
    for sweep in sorted({sweep for sweeps in tables.values() for sweep in sweeps}):
        # Tables can be queried without their sweep's record, as in a folder that they were copied to.
        with suppress(InputError, RunError):
            view = SweepView(store, get_sweep(store, sweep))
            for table, columns in all_tables(view.study).items():
                if sweep in tables.get(table, ()):
                    yield from ((view, table, column) for column in columns)
