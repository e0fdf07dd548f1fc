"""SQL over the tables of every sweep in a store."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from windpool.collect.attempts import in_threads
from windpool.collect.pinning import is_finished, unfinished_notice
from windpool.collect.view import SweepView
from windpool.notices import each_notice_once
from windpool.outputs import OF_EVERY_STUDY
from windpool.settings import PathLike, store_location
from windpool.sweeps.current import earlier_intervals_notice, has_earlier_intervals
from windpool.sweeps.reach import SETTINGS, Reach, reach_of
from windpool.sweeps.so_far import (
    SnapshotSoFar,
    answer_tables_among,
    derived_tables,
    lacks_whole_version,
    not_yet_made,
    pending_notice,
)
from windpool_shared.errors import DamagedError, DeniedError, InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, nearest, quoted, suggestion
from windpool_shared.store import Objects, open_store
from windpool_shared.store.opening import bucket_error_code
from windpool_shared.store.snapshot import Snapshot, until_whole
from windpool_shared.store.sweeps import SweepRecord, sweep_names
from windpool_shared.store.tables import table_dataset, table_sweeps
from windpool_shared.store.versions import SweepState, sweep_state, version_ids, version_tables

_log = logging.getLogger("windpool")
_READERS = 16
_TEXT = r"'(?:[^']|'')*'"
"""A text in SQL."""
_LISTING = (
    "select table_name, column_name, data_type from information_schema.columns "
    "where table_name not like '%/%' order by table_name, ordinal_position"
)

_NONE_YET = "The store has none yet: see windpool status."
_BUILT_IN_PREFIX = "builtin_"


class _Source(NamedTuple):
    """The rows that a name stands for in SQL."""

    table: str
    sweeps: list[str]


class Answer(NamedTuple):
    """A statement's result, still to be fetched, with the sweeps and the tables that it reads."""

    result: duckdb.DuckDBPyRelation
    snapshot: SnapshotSoFar
    """The store as the statement sees it."""
    records: list[SweepRecord]
    """Of every sweep, as the snapshot shows it."""
    tables: dict[str, set[str]]
    """For each table that it reads, the sweeps whose rows may count."""
    names_its_sweeps: bool
    """Whether each row is made only from the sweep that its column `sweep` names."""

    @property
    def sweeps(self) -> set[str]:
        return set().union(*self.tables.values())


def query(sql: str | None = None, *, store: PathLike | None = None) -> pd.DataFrame:
    """Run SQL on the store's tables. Each holds the rows of every sweep, which the column `sweep` tells apart.

    A sweep that has finished is seen in one version, whole, also while it is run again. One that has not shows its
    answers so far, in its main and detail tables. A notice is logged for each unfinished one that the SQL reads.

    Parameters
    ----------
    sql
        A SELECT in DuckDB's dialect. Without one, the tables and their columns are listed.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> windpool.query("select sites, count(*) as scenarios from portfolio where sweep = 'coast' group by all")
       sites  scenarios
    0      4          1
    """
    objects = open_store(store_location(store))

    def attempt() -> pd.DataFrame:
        with answering(objects, sql) as answer:
            frame: pd.DataFrame = answer.result.df()
        return frame

    with each_notice_once():
        return until_whole(attempt)


@contextmanager
def answering(store: Objects, sql: str | None) -> Iterator[Answer]:
    """Yield the result to fetch. Raises ReplacedError if a version that it reads is cleared away."""
    with tempfile.TemporaryDirectory(prefix="windpool-query-", ignore_cleanup_errors=True) as folder:
        snapshot = SnapshotSoFar(store, Path(folder))
        with _answering(snapshot, sql if sql and sql.strip() else _LISTING) as answer:
            yield answer


@contextmanager
def _answering(snapshot: SnapshotSoFar, sql: str) -> Iterator[Answer]:
    states = _show_versions(snapshot)
    reach = reach_of(sql, {*snapshot.versions, *(state.latest.name for state in states)})
    to_come = _show_answers_so_far(snapshot, [state for state in states if lacks_whole_version(state)], sql, reach)
    records = [one.latest if one.latest.name in snapshot.so_far else one.collected or one.latest for one in states]
    sources = _sources(table_sweeps(snapshot), {record.name for record in records if record.own}, sql)
    # Only the tables that the statement may mean are opened.
    wanted = set(re.findall(r"\w+", sql.lower())) & sources.keys() or set(sources)
    read: dict[str, set[str]] = {}
    for name in reach.sweeps.keys() & sources.keys():
        read.setdefault(sources[name].table, set()).update(reach.sweeps[name].intersection(sources[name].sweeps))
    for table, sweeps in to_come.items():
        if table not in sources:
            raise InputError(not_yet_made(table, sweeps))
        _log.warning(not_yet_made(table, sweeps))
    try:
        with _executing(snapshot, sql, sources, wanted) as result:
            answer = Answer(result, snapshot, records, read, reach.names_its_sweeps)
            _tell_of_unfinished(answer, states)
            _tell_of_earlier_intervals(answer)
            yield answer
    except (InputError, RunError):
        snapshot.require_intact()
        raise
    snapshot.require_intact(only_published=True)


def _show_answers_so_far(
    snapshot: SnapshotSoFar, states: list[SweepState], sql: str, reach: Reach
) -> dict[str, list[str]]:
    """Show the answers of those sweeps that the statement may read.

    Returns the derived tables that it reads, each with the sweeps that do not have it yet.
    """
    if not states:
        return {}
    words = {name for word in re.findall(r"\w+", sql.lower()) for name in (word, word.removeprefix(_BUILT_IN_PREFIX))}
    collected, to_come = table_sweeps(snapshot), dict[str, list[str]]()
    for state in states:
        record = state.latest
        names = {name for name, sweeps in reach.sweeps.items() if record.name in sweeps}
        read = names | {name.removeprefix(_BUILT_IN_PREFIX) for name in names}
        try:
            derived = derived_tables(record) & reach.sweeps.keys()
            if any(record.name in collected.get(table, ()) for table in derived):
                # `collect` has made these from a part of the sweep. Its other tables must be of the same part.
                continue
            for table in sorted(derived & read):
                to_come.setdefault(table, []).append(record.name)
            if named := answer_tables_among(record, words):
                snapshot.show_answers(record, named, with_rows=bool(named & read))
            elif not (derived or words & collected.keys() or state.collected):
                # It may list the tables. Only its answers tell the columns of a user's function.
                snapshot.show_answers(record, (), with_rows=record.own is not None)
        except (DamagedError, DeniedError, InputError) as error:
            if read:
                text = f"The answers so far of {quoted(record.name)} are left out. {error}"
                _log.warning(Message("answers-left-out", text, sweep=record.name))
    return to_come


def _sources(tables: dict[str, list[str]], own_sweeps: set[str], sql: str) -> dict[str, _Source]:
    """Return what each name stands for in this statement. No name has rows of both a study and a user's model.

    Where the two have a table of one name, it stays the user's, so that a new study changes no query of theirs. The
    study's is `builtin_NAME`. It also has the bare name in a statement that asks only for its sweeps.
    """
    conditions = re.findall(rf"\bsweep\"?\s*(?:=|in\s*\()((?:\s*{_TEXT}\s*,?)+)", sql, re.IGNORECASE)
    asked = {text[1:-1].replace("''", "'") for texts in conditions for text in re.findall(_TEXT, texts)}
    words, sources = set(re.findall(r"\w+", sql.lower())), dict[str, _Source]()
    for table, sweeps in tables.items():
        own = [sweep for sweep in sweeps if sweep in own_sweeps]
        built_in = [sweep for sweep in sweeps if sweep not in own_sweeps]
        if table in OF_EVERY_STUDY or not (own and built_in):
            sources[table] = _Source(table, sweeps)
            continue
        is_of_study, is_of_model = (not asked.isdisjoint(some) for some in (built_in, own))
        sources[table] = _Source(table, built_in if is_of_study and not is_of_model else own)
        sources.setdefault(f"{_BUILT_IN_PREFIX}{table}", _Source(table, built_in))
        if table in words and is_of_study == is_of_model and f"{_BUILT_IN_PREFIX}{table}" not in words:
            _log.warning(_shared_name_notice(table, built_in))
    return sources


def _shared_name_notice(table: str, built_in: list[str]) -> Message:
    text = (
        f"The table {table} is that of your own model. For the rows of the built-in study, in "
        f"{listed(map(quoted, built_in))}, write {_BUILT_IN_PREFIX}{table}."
    )
    return Message("shared-table-name", text, table=table, sweeps=built_in)


def _tell_of_unfinished(answer: Answer, states: list[SweepState]) -> None:
    """Log a notice for each unfinished sweep that the statement reads."""
    snapshot, read = answer.snapshot, answer.sweeps
    for state, record in zip(states, answer.records, strict=True):
        with suppress(DamagedError):
            if record.name in read & snapshot.so_far:
                _log.warning(pending_notice(record, snapshot.pending[record.name]))
            elif record.name in read and not is_finished(state, SweepView(snapshot, record)):
                _log.warning(unfinished_notice(state))


def _tell_of_earlier_intervals(answer: Answer) -> None:
    """Log one notice if the rows that the statement reads have intervals of an earlier release."""
    earlier: dict[str, list[str]] = {}
    for record in answer.records:
        for table, sweeps in answer.tables.items():
            if record.name in sweeps and has_earlier_intervals(SweepView(answer.snapshot, record), table):
                earlier.setdefault(record.name, []).append(table)
    if earlier:
        _log.warning(earlier_intervals_notice(earlier))


def _show_versions(snapshot: Snapshot) -> list[SweepState]:
    """Hold every sweep at its current version. Tables can also be queried where their record is absent or damaged."""
    store, published = snapshot.source, dict[str, list[str]]()

    def state_of(name: str) -> SweepState | None:
        with suppress(DamagedError):
            return sweep_state(store, name)
        return None

    for table, sweeps in table_sweeps(store).items():
        for sweep in sweeps:
            published.setdefault(sweep, []).append(table)
    names = sweep_names(store)
    states = dict(zip(names, in_threads(state_of, names, _READERS), strict=True))
    for name in sorted({*names, *published}):
        state = states.get(name)
        if state and state.collected and (version := state.collected.version):
            snapshot.show_version(name, version.id, version.tables)
        elif not state and (versions := version_ids(store, name)):
            snapshot.show_version(name, versions[-1], version_tables(store, name, versions[-1]))
        elif name in published:
            snapshot.show_version(name, "", published[name])
    return list(filter(None, states.values()))


@contextmanager
def _executing(
    store: SnapshotSoFar, sql: str, sources: dict[str, _Source], wanted: set[str]
) -> Iterator[duckdb.DuckDBPyRelation]:
    """Yield a statement's result. The tables are read-only views, and no extension is ever downloaded."""
    with duckdb.connect(config=SETTINGS) as connection:
        connection.execute("set enable_progress_bar = false")
        for name in wanted:
            _register(connection, store, name, sources[name])
        try:
            if (result := connection.sql(sql)) is None:
                raise refusal(
                    "sql-returns-nothing", "SQL: the statement returns no rows, and changes no table. Write a SELECT."
                )
            yield result
        except BrokenPipeError:
            raise
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise _query_error(error, list(sources)) from None


def _register(connection: duckdb.DuckDBPyConnection, store: SnapshotSoFar, name: str, source: _Source) -> None:
    """Make these rows known to DuckDB under a name.

    Versions of a user's model may return `Cost` and `cost`. To SQL those are one column, and to Arrow two. And one
    Arrow data set cannot have both a bucket's files and the answers so far, which are on this machine.
    """
    table, sweeps = source
    if store.so_far.isdisjoint(sweeps) or store.so_far.issuperset(sweeps):
        dataset = table_dataset(store, table, sweeps)
        if len({column.lower() for column in dataset.schema.names}) == len(dataset.schema):
            connection.register(name, dataset)
            return
    parts = {f"{name}/{number}": sweep for number, sweep in enumerate(sweeps)}
    for part, sweep in parts.items():
        connection.register(part, table_dataset(store, table, [sweep]))
    selects = ('select * from "{}"'.format(part.replace('"', '""')) for part in parts)
    connection.sql(" union all by name ".join(selects)).create_view(name)


def _query_error(error: Exception, tables: list[str]) -> Exception:
    """Return the error to show for a statement that failed."""
    if missing := re.search(r'Table with name "?([^"\s!]+)"? does not exist', str(error)):
        hint = suggestion(missing[1], tables) if tables else _NONE_YET
        return refusal(
            "no-such-table",
            f"SQL: there is no table {quoted(missing[1])}. {hint}",
            table=missing[1],
            nearest=nearest(missing[1], tables),
        )
    if code := bucket_error_code(error):
        return RunError(f"The bucket cannot be read ({code}). Try windpool doctor.")
    if re.search(r"checksum|corrupt|deserialize|zstd", str(error), re.IGNORECASE):
        return RunError(
            f"A table is damaged: {error}. Find it with windpool verify, and rebuild it with windpool collect."
        )
    return refusal("bad-sql", f"SQL: {error}\nTo list the tables and columns: windpool query", cause=str(error))
