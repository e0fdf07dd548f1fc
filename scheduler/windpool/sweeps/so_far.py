"""The answers so far of sweeps that have no whole version yet, as tables for one query. The store is only read."""

import re
import shlex
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow.fs

from windpool.collect.answers import Answers
from windpool.collect.assemble import sweep_attempts, write_answers
from windpool.collect.view import SweepView
from windpool.outputs import all_tables
from windpool_shared.errors import ReplacedError
from windpool_shared.messages import Message
from windpool_shared.own_study import own_study
from windpool_shared.phrases import counted, listed, quoted
from windpool_shared.results import answer_tables
from windpool_shared.store import Objects
from windpool_shared.store.folder import Folder
from windpool_shared.store.overlay import Overlay
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.sweeps import SweepRecord, published_key, record_key
from windpool_shared.store.tables import table_key, table_sweeps
from windpool_shared.store.versions import SweepState
from windpool_shared.studies import find_study
from windpool_shared.study import Study


def lacks_whole_version(state: SweepState) -> bool:
    """Return whether the sweep has no tables yet, or only those of a `collect` before its end."""
    return state.collected is None or bool(state.collected.version and state.collected.version.pending)


def declared_study(record: SweepRecord) -> Study[Any]:
    """Return the sweep's study. That of a user's function lacks its results, which only answers reveal."""
    return own_study(record.own) if record.own else find_study(record.study)


def derived_tables(record: SweepRecord) -> set[str]:
    """Return the tables that are made from the whole sweep, and so only by collecting."""
    study = declared_study(record)
    return all_tables(study).keys() - answer_tables(study).keys()


def answer_tables_among(record: SweepRecord, names: Collection[str]) -> set[str]:
    """Return those of these names that may be the sweep's main table or one of its detail tables."""
    study = declared_study(record)
    if study.is_function:
        return {name for name in names if re.fullmatch(rf"{re.escape(study.name)}(_.+)?", name)}
    return answer_tables(study).keys() & set(names)


class SnapshotSoFar(Snapshot):
    """A snapshot that can also show a sweep's answers so far, from tables in a temporary folder."""

    def __init__(self, source: Objects, folder: Path) -> None:
        super().__init__(source)
        self._scratch = Folder(folder)
        self._scratch_keys: set[str] = set()
        self.so_far: set[str] = set()
        """The sweeps that are shown so."""
        self.pending: dict[str, int] = {}
        """For each of those, how many of its scenarios have no row."""

    def show_answers(self, record: SweepRecord, tables: Collection[str], with_rows: bool) -> None:
        """Show the best stored attempt at each scenario of this run, in place of any version.

        Of the detail tables it makes only those in `tables`, or all if that is empty. Without rows, no batch is read.
        """
        batches = Snapshot(self.source)
        batches.batches = None if with_rows else []
        view = SweepView(Overlay(batches, self._scratch), record)
        try:
            answers = Answers(view, sweep_attempts(view))
            details = {name: own for name, own in view.study.details.items() if not tables or name in tables}
            view.study = replace(view.study, details=details)
            write_answers(view, answers)
        except FileNotFoundError:
            # A batch was listed and then removed, so the query starts again.
            raise ReplacedError(record.name) from None
        self._hide_version(record.name)
        keys = [table_key(table, record.name) for table in answer_tables(view.study)]
        self._scratch_keys.update(keys)
        self.files |= {key: key for key in keys} | {published_key(record.name): record_key(record.name, record.run)}
        self.so_far.add(record.name)
        self.pending[record.name] = record.scenarios - len(answers.attempts.positions)

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        return self._scratch.arrow_path(key) if key in self._scratch_keys else super().arrow_path(key)

    def _hide_version(self, name: str) -> None:
        self.versions.pop(name, None)
        for table in table_sweeps(self):
            self.files.pop(table_key(table, name), None)


def pending_notice(record: SweepRecord, pending: int) -> Message:
    text = (
        f"The sweep {quoted(record.name)} is unfinished, with {pending:,} of "
        f"{counted(record.scenarios, 'scenario')} pending. Its rows are the answers so far."
    )
    return Message("answers-so-far", text, sweep=record.name, pending=pending, scenarios=record.scenarios)


def not_yet_made(table: str, sweeps: list[str]) -> Message:
    """Return what to say of a derived table that these unfinished sweeps will have."""
    command = f"windpool collect {shlex.quote(sweeps[0]) if len(sweeps) == 1 else 'SWEEP'}"
    text = (
        f"The table {table} does not exist yet for {listed(map(quoted, sweeps))}: it is made when a sweep ends. "
        f"To make it from the answers so far: {command}"
    )
    return Message("table-not-yet-made", text, table=table, sweeps=sweeps, command=command)
