"""What is declared of the stored columns in a query's result, and the currency of those that are money."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import duckdb

from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.outputs import all_tables
from windpool.sweeps.current import has_earlier_intervals
from windpool.sweeps.query import Answer
from windpool_shared.errors import InputError, RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.schema import Column

_UNSTATED = "an unstated currency"
_MOST_SWEEPS_NAMED = 20
_EARLIER_INTERVAL = "An end of a 90% interval that an earlier release made. windpool collect makes it again at 95%."


class ColumnNote(NamedTuple):
    column: Column
    table: str
    money_unit: str
    """Such as "EUR per MWh". Empty if the column is not money."""
    sweeps: str

    @property
    def heading(self) -> str:
        """The column's name with its unit. A share gets none, since it is written as a fraction."""
        unit = (
            ""
            if self.column.unit.is_percent or self.column.kind == "text"
            else self.money_unit or self.column.unit.symbol
        )
        return f"{self.column.name} ({unit})" if unit else self.column.name


def column_notes(answer: Answer, sql: str) -> list[ColumnNote]:
    """Return a note for each table and currency that a result's column has in the sweeps that the SQL may read.

    A name that the query gave has none: `saving / 1e6 as saving` is no longer in the stored unit.
    """
    aliases = _aliases(sql)
    stored = [name for name in answer.result.columns if name.lower() not in aliases]
    sweeps: dict[ColumnNote, list[str]] = {}
    for view, table, column in _columns_read(answer):
        if column.name in stored:
            if column.name.endswith(("_low", "_high")) and has_earlier_intervals(view, table):
                column = replace(column, description=_EARLIER_INTERVAL)
            unit = "" if column.money is None else Money(view.record.summary.currency or _UNSTATED).unit(column.money)
            sweeps.setdefault(ColumnNote(column, table, unit, ""), []).append(view.record.name)
    notes = [note._replace(sweeps=listed(own, _MOST_SWEEPS_NAMED)) for note, own in sweeps.items()]
    return sorted(notes, key=lambda note: (stored.index(note.column.name), note.table, note.money_unit))


def notes_by_name(notes: Sequence[ColumnNote]) -> dict[str, list[ColumnNote]]:
    by_name: dict[str, list[ColumnNote]] = {}
    for note in notes:
        by_name.setdefault(note.column.name, []).append(note)
    return by_name


def certain_notes(notes: Sequence[ColumnNote]) -> dict[str, ColumnNote]:
    """Return a note of each column whose unit is known, and is the same in all its tables and sweeps."""
    return {
        name: own[0]
        for name, own in notes_by_name(notes).items()
        if len({note.heading for note in own}) == 1 and not own[0].money_unit.startswith(_UNSTATED)
    }


def currency_notices(notes: Sequence[ColumnNote]) -> Iterator[Message]:
    """Yield a notice for each column of money whose currency differs by sweep."""
    for name, own in notes_by_name([note for note in notes if note.money_unit]).items():
        if len({note.money_unit for note in own}) > 1:
            each = "; ".join(f"{note.money_unit} in {note.sweeps}" for note in own)
            sweeps = {note.money_unit: note.sweeps for note in own}
            text = f"The currency of {name} differs by sweep: {each}."
            yield Message("currencies-differ", text, column=name, sweeps=sweeps)


def _aliases(sql: str) -> set[str]:
    """Return the names that SQL gives, in small letters: those after AS, and those that its SELECTs give without it."""
    with duckdb.connect() as parser:
        statements = [statement.query for statement in parser.extract_statements(sql)]
        trees = parser.execute("select json_serialize_sql(unnest(?::varchar[]))", [statements]).fetchall()
    return set(re.findall(r'(?:\bas\s+"?|"alias":")(\w+)', f"{sql} {trees}".lower()))


def _columns_read(answer: Answer) -> Iterator[tuple[SweepView, str, Column]]:
    """Yield the declared columns of the tables that were read. A sweep whose record is absent has none."""
    read = answer.sweeps
    for record in (record for record in answer.records if record.name in read):
        with suppress(FileNotFoundError, InputError, RunError):
            view = SweepView(answer.snapshot, record)
            for table, columns in all_tables(view.study).items():
                if record.name in answer.tables.get(table, ()):
                    yield from ((view, table, column) for column in columns)
