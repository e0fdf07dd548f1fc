"""SQL over the tables of every sweep in a store."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from windpool.collect.attempts import in_threads
from windpool.collect.pinning import is_finished, unfinished_notice
from windpool.collect.view import SweepView
from windpool.outputs import OF_EVERY_STUDY
from windpool.settings import PathLike, store_location
from windpool.sweeps.current import earlier_intervals_notice, has_earlier_intervals
from windpool_shared.errors import DamagedError, InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, nearest, quoted, suggestion
from windpool_shared.store import Objects, open_store
from windpool_shared.store.opening import bucket_error_code
from windpool_shared.store.snapshot import Snapshot, until_whole
from windpool_shared.store.sweeps import sweep_names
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

_NONE_YET = "The store has none yet: see windpool status. For a sweep that is under way, windpool collect makes them."
_BUILT_IN_PREFIX = "builtin_"


class _Source(NamedTuple):
    """The rows that a name stands for in SQL."""

    table: str
    sweeps: list[str]


def query(sql: str | None = None, *, store: PathLike | None = None) -> pd.DataFrame:
    """Run SQL on the store's tables. Each holds the rows of every sweep, which the column `sweep` tells apart.

    Each sweep is seen in one version, whole. A notice is logged for each that is unfinished.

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
        with answering(objects, sql) as (result, _):
            frame: pd.DataFrame = result.df()
        return frame

    return until_whole(attempt)


@contextmanager
def answering(store: Objects, sql: str | None) -> Iterator[tuple[duckdb.DuckDBPyRelation, Snapshot]]:
    """Yield the result to fetch, and the store as it sees it. Raises ReplacedError if that is cleared away."""
    sql = sql if sql and sql.strip() else _LISTING
    snapshot, states = _snapshot(store)
    records = [state.collected or state.latest for state in states]
    sources = _sources(table_sweeps(snapshot), {record.name for record in records if record.own}, sql)
    # Only the tables that the statement may mean are opened.
    named = set(re.findall(r"\w+", sql.lower())) & sources.keys()
    wanted = named or set(sources)
    unread = {sweep for one in sources.values() for sweep in one.sweeps}
    unread = unread.difference(*(sources[name].sweeps for name in wanted))
    try:
        views = [SweepView(snapshot, record) for record in records]
        for state, view in zip(states, views, strict=True):
            with suppress(DamagedError):
                if state.latest.name not in unread and not is_finished(state, view):
                    _log.warning(unfinished_notice(state))
        with _executing(snapshot, sql, sources, wanted) as result:
            _tell_of_earlier_intervals(views, [sources[name] for name in named], _selected_sweeps(sql))
            yield result, snapshot
    except (InputError, RunError):
        snapshot.require_intact()
        raise
    snapshot.require_intact(only_published=True)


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


def _tell_of_earlier_intervals(views: list[SweepView], sources: list[_Source], only: set[str] | None) -> None:
    """Log one notice if these rows have intervals of an earlier release."""
    earlier: dict[str, list[str]] = {}
    for view in views:
        name = view.record.name
        for table, sweeps in sources:
            if name in sweeps and (only is None or name in only) and has_earlier_intervals(view, table):
                earlier.setdefault(name, []).append(table)
    if earlier:
        _log.warning(earlier_intervals_notice(earlier))


def _selected_sweeps(sql: str) -> set[str] | None:
    """Return the sweep that a plain statement keeps to by `where sweep = '…'`. None if it may read any."""
    words = re.findall(r"\w+", re.sub(_TEXT, "", sql).lower())
    found = re.search(rf"\bfrom\s+\w+\s+where\s+(?:[^()]*?\band\s+)?sweep\s*=\s*({_TEXT})", sql, re.IGNORECASE)
    if not found or words.count("from") > 1 or "or" in words or "--" in sql or "/*" in sql:
        return None
    return {found[1][1:-1].replace("''", "'")}


def _snapshot(store: Objects) -> tuple[Snapshot, list[SweepState]]:
    """Hold every sweep at its current version. Tables can also be queried where their record is absent or damaged."""

    def state_of(name: str) -> SweepState | None:
        with suppress(DamagedError):
            return sweep_state(store, name)
        return None

    snapshot, published = Snapshot(store), dict[str, list[str]]()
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
    return snapshot, list(filter(None, states.values()))


@contextmanager
def _executing(
    store: Objects, sql: str, sources: dict[str, _Source], wanted: set[str]
) -> Iterator[duckdb.DuckDBPyRelation]:
    """Yield a statement's result. The tables are read-only views, and no extension is ever downloaded."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
    }
    with duckdb.connect(config=settings) as connection:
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


def _register(connection: duckdb.DuckDBPyConnection, store: Objects, name: str, source: _Source) -> None:
    """Make these rows known to DuckDB under a name.

    Versions of a user's model may return `Cost` and `cost`. To SQL those are one column, and to Arrow two.
    """
    table, sweeps = source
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
