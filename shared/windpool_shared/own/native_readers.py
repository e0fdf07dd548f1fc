"""Seeing the files that libraries open in compiled code, for which Python raises no event.

Each function that takes a path is wrapped once its module is loaded. To cover another library, add it to `_WRAPPED`.
The same wrapping gives each gurobipy model the process's number of threads.
"""

# Unlike Path's methods, those of os.path never raise for a name that is too long or may not be read.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH122

import functools
import os
import re
import sqlite3
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias
from urllib.parse import unquote

from windpool_shared.own.attribution import as_path, current, tell, unobserved
from windpool_shared.own.fingerprints import has_wildcard, split_pattern
from windpool_shared.own.recording import Recorder
from windpool_shared.processes import own_threads

_Wrap: TypeAlias = Callable[[Any], Any]
_Note: TypeAlias = Callable[[Sequence[Any], Mapping[str, Any]], None]

_PATH_KEYWORDS = (
    *("source", "path", "path_or_paths", "path_or_buffer", "file_glob", "file_globs", "input_file", "name", "file"),
    *("filename", "file_name", "database", "fp", "where", "dest", "sink", "output_file", "root_path", "base_dir"),
)
_SQL_TEXT = re.compile(r"""(\bto\s+)?(?:'((?:[^']|'')+)'|"([^"]+)")|\b(?:from|join)\s+(\w+\.\w[\w.]*)""", re.IGNORECASE)
_SQL_CHANGE = re.compile(r"\b(?:insert|update|delete|drop|alter|create\s+(?!(?:or\s+replace\s+)?temp))", re.IGNORECASE)
_DATA_FILE = re.compile(r".+\.(?:csv|tsv|txt|parquet|json|jsonl|ndjson|xlsx|gz|zst|db|duckdb|sqlite)", re.IGNORECASE)
_SQLITE_CHANGES = (sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_DELETE)
_SCHEMA_UPDATE = (sqlite3.SQLITE_UPDATE, "sqlite_master")
_duckdb_files: set[str] = set()


def wrap_loaded() -> None:
    """Wrap the functions of the libraries that have been imported since the last call."""
    for name in _waiting & sys.modules.keys():
        module = sys.modules[name]
        if module is None or getattr(module.__spec__, "_initializing", False):
            continue
        _waiting.discard(name)
        for wrap, attributes in _WRAPPED[name].items():
            for attribute in attributes.split():
                holder, _, last = attribute.rpartition(".")
                owner = getattr(module, holder, None) if holder else module
                if hasattr(owner, last):
                    setattr(owner, last, wrap(getattr(owner, last)))


def wrap_when_loaded(module: str, attribute: str, wrap: _Wrap) -> None:
    """Have a function of a library wrapped, if and when a user's code imports it. A module takes one such call."""
    _WRAPPED[module] = {wrap: attribute}
    _waiting.add(module)


def _calling_first(note: _Note) -> _Wrap:
    """Return a decorator that hands a call's arguments to `note`. It also takes a class that cannot be changed."""

    def wrap(original: Any) -> Any:
        if isinstance(original, type):
            return _noting_subclass(original, note)

        @functools.wraps(original)
        def wrapper(*arguments: Any, **options: Any) -> Any:
            if current.recorder:
                note(arguments, options)
            return original(*arguments, **options)

        return wrapper

    return wrap


def _noting_subclass(original: type, note: _Note) -> type:
    class Noting(type):
        def __call__(cls, *arguments: Any, **options: Any) -> Any:
            note(arguments, options)
            return super().__call__(*arguments, **options)

        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, original) if cls is subclass else super().__instancecheck__(instance)

    subclass = Noting(original.__name__, (original,), {"__slots__": (), "__module__": original.__module__})
    return subclass


def _paths(arguments: Sequence[Any], options: Mapping[str, Any]) -> list[str]:
    """Return the first argument that is a path, or a list of them."""
    for value in (*arguments[:2], *(options[name] for name in _PATH_KEYWORDS if name in options)):
        several = value if isinstance(value, list | tuple) else [value]
        if paths := [as_path(one) for one in several if isinstance(one, str | os.PathLike)]:
            return [os.path.expanduser(path) for path in paths if path]
    return []


def _read_any(recorder: Recorder, path: str) -> None:
    """Note a file, all in a folder, or all that match a pattern."""
    if os.path.isdir(path):
        recorder.read_beneath(path)
    elif has_wildcard(path) and not os.path.exists(path):
        recorder.read_beneath(*split_pattern(path))
    else:
        recorder.read(path)


def _write_any(recorder: Recorder, path: str) -> None:
    is_folder = os.path.isdir(path) or not os.path.splitext(path)[1]
    recorder.wrote(path, whole_folder=is_folder, replaces=True)


@_calling_first
def _reads(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    for path in _paths(arguments, options):
        tell(_read_any, path)


@_calling_first
def _writes(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    for path in _paths(arguments, options):
        tell(_write_any, path)


@_calling_first
def _opens(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    """Note a read or a write, for a function that takes a mode after the path."""
    texts = [value for value in arguments[:3] if isinstance(value, str | os.PathLike)]
    mode = str(options.get("mode") or (texts[1] if len(texts) > 1 else "r"))
    for path in _paths(arguments, options):
        if mode.startswith(("w", "x")):
            tell(Recorder.wrote, path, replaces=True)
        else:
            tell(Recorder.read, path, may_write="+" in mode or mode.startswith("a"))


def note_gurobi_outputs(model: Any) -> None:
    """Note the log and the result file that a gurobipy model's `Params` name."""
    if recorder := current.recorder:
        with unobserved(), recorder.lock:
            for path in filter(None, (model.Params.LogFile, model.Params.ResultFile)):
                recorder.wrote(path)


@_calling_first
def _optimizes(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    note_gurobi_outputs(arguments[0])


def _keeps_to_threads(original: Any) -> Any:
    """Wrap a function that makes a gurobipy model, which in Gurobi's default environment would take every core."""

    @functools.wraps(original)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        made = original(*arguments, **options)
        model = arguments[0] if made is None else made
        if current.recorder and not model.Params.Threads:
            model.Params.Threads = own_threads()
        return made

    return wrapper


def _connects_to_sqlite(original: Any) -> Any:
    """Wrap `connect` to note a database as read, and as written once SQLite's authorizer sees a write.

    A database is opened for writing even to be read, so the mode tells nothing.
    """

    @functools.wraps(original)
    def connect(database: Any, *arguments: Any, **options: Any) -> Any:
        connection = original(database, *arguments, **options)
        files = [*_database_file(database)]

        def authorize(action: int, subject: str | None, _: object, schema: str | None, trigger: object) -> int:
            if action == sqlite3.SQLITE_ATTACH:
                files.extend(attached := [*_database_file(subject)])
                for path in attached:
                    tell(Recorder.read, path)
            # A first use of a built-in virtual table, such as json_each, counts as an update of the schema.
            elif action in _SQLITE_CHANGES and schema != "temp" and (action, subject) != _SCHEMA_UPDATE:
                for path in files[:1] if schema == "main" else files:
                    tell(Recorder.read, path, may_write=True)
            return sqlite3.SQLITE_OK

        if current.recorder:
            for path in files:
                tell(Recorder.read, path)
            connection.set_authorizer(authorize)
        return connection

    return connect


def _database_file(database: object) -> Iterator[str]:
    """Yield the path of a database, unless it is in memory or on a server."""
    text = os.fsdecode(database) if isinstance(database, str | bytes | os.PathLike) else ""
    if text.startswith("file:"):
        text = unquote(text.removeprefix("file:").removeprefix("//").partition("?")[0])
    if text and not text.startswith((":", "md:")):
        yield text


@_calling_first
def _connects_to_duckdb(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    for database in _paths(arguments, options):
        for path in _database_file(database):
            _duckdb_files.add(path)
            tell(Recorder.read, path, may_write=not os.path.exists(path))


def _runs_sql(original: Any) -> Any:
    @functools.wraps(original)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        if current.recorder:
            _note_sql(arguments, options)
        # DuckDB looks for frames among its caller's variables, so it is called from a scope that has the user's.
        caller, call = sys._getframe(1), functools.partial(original, *arguments, **options)
        return eval("_windpool_call()", caller.f_globals, {**caller.f_locals, "_windpool_call": call})

    return wrapper


def _note_sql(arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    """Note the files that a statement reads or writes. DuckDB takes a file's name wherever a text may stand."""
    given = [*arguments, *options.values()]
    if not (statement := next((value for value in given if isinstance(value, str)), None)):
        return
    for is_target, single, double, bare in _SQL_TEXT.findall(statement):
        text = single.replace("''", "'") or double or bare
        if is_target and re.search(r"\bcopy\b", statement, re.IGNORECASE):
            tell(_write_any, text)
        else:
            tell(_read_if_file, text, is_attached="attach" in statement.lower())
    for text in _texts([value for value in given if value is not statement]):
        tell(_read_if_file, text)
    if _SQL_CHANGE.search(_SQL_TEXT.sub("", statement)):
        for path in list(_duckdb_files):
            tell(Recorder.read, path, may_write=True)


def _read_if_file(recorder: Recorder, text: str, is_attached: bool = False) -> None:
    path = os.path.expanduser(text)
    is_in_folder = "/" in path.strip("./") and os.path.isdir(split_pattern(path)[0])
    if _DATA_FILE.fullmatch(path) or os.path.isfile(path) or (is_in_folder and has_wildcard(path)):
        _read_any(recorder, path)
        if is_attached:
            _duckdb_files.add(path)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _of(owner: str, names: str) -> str:
    return " ".join(f"{owner}.{name}" for name in names.split())


_DUCKDB_SQL = "sql query from_query execute"
_DUCKDB_READERS = "read_csv from_csv_auto read_json read_parquet from_parquet"
_WRAPPED: dict[str, dict[_Wrap, str]] = {
    "duckdb": {
        _connects_to_duckdb: "connect",
        _runs_sql: f"{_DUCKDB_SQL} {_of('DuckDBPyConnection', _DUCKDB_SQL)}",
        _reads: f"{_DUCKDB_READERS} {_of('DuckDBPyConnection', _DUCKDB_READERS)}",
        _writes: _of("DuckDBPyRelation", "to_csv to_parquet write_csv write_parquet"),
    },
    "gurobipy": {
        _reads: "read readParams Model.read",
        _writes: "Model.write",
        _optimizes: "Model.optimize",
        _keeps_to_threads: "read Model.__init__",
    },
    "h5py": {_opens: "File.__init__"},
    "highspy": {
        _reads: _of("Highs", "readModel readOptions readBasis readSolution"),
        _writes: _of("Highs", "writeModel writeOptions writeBasis writeSolution"),
    },
    "netCDF4": {_opens: "Dataset", _reads: "MFDataset.__init__"},
    "polars": {
        _reads: "read_csv scan_csv read_parquet scan_parquet read_ipc scan_ipc read_json read_ndjson scan_ndjson",
        _writes: _of("DataFrame", "write_csv write_parquet write_ipc write_json write_ndjson")
        + " "
        + _of("LazyFrame", "sink_csv sink_parquet sink_ipc sink_ndjson"),
    },
    "pyarrow": {_opens: "OSFile memory_map", _reads: "input_stream", _writes: "output_stream create_memory_map"},
    "pyarrow.csv": {_reads: "read_csv open_csv", _writes: "write_csv"},
    "pyarrow.dataset": {_reads: "dataset parquet_dataset", _writes: "write_dataset"},
    "pyarrow.feather": {_reads: "read_table read_feather", _writes: "write_feather"},
    "pyarrow.ipc": {
        _reads: "RecordBatchFileReader.__init__ RecordBatchStreamReader.__init__",
        _writes: "RecordBatchFileWriter.__init__ RecordBatchStreamWriter.__init__",
    },
    "pyarrow.json": {_reads: "read_json open_json"},
    "pyarrow.orc": {_reads: "ORCFile.__init__", _writes: "ORCWriter.__init__"},
    "pyarrow.parquet": {
        _reads: "read_table read_metadata read_schema ParquetFile.__init__ ParquetDataset.__init__",
        _writes: "ParquetWriter.__init__ write_to_dataset",
    },
    "python_calamine": {_reads: "load_workbook"},
    "scipy.io": {_reads: "mmread"},
    "sqlite3": {_connects_to_sqlite: "connect"},
    "sqlite3.dbapi2": {_connects_to_sqlite: "connect"},
    "tables": {_opens: "open_file"},
}
"""By module, the wrapper for each of its functions. A name that this version of the library lacks is passed over."""
_waiting = set(_WRAPPED)
