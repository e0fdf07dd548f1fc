"""`windpool copy`: one sweep with all that it rests on, from one store to another.

The record goes last. So a copy that is killed shows no sweep, or a whole one, and can be run again.
"""

import logging
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import in_threads
from windpool.collect.pinning import collected_batches, is_finished, read_version, unfinished_notice
from windpool.collect.pins import Pin, pinned
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool.settings import PathLike, store_location
from windpool.sweeps.chained import source_sweeps
from windpool.sweeps.copying_code import Code, find_code, pour, replace_code, tell_of_code
from windpool.sweeps.deleting import refuse_if_running
from windpool.sweeps.needs import READERS, bases_under, files_named_by, partition_name
from windpool.sweeps.sweep import Sweep
from windpool.verify.saved_files import stored_sha256
from windpool_shared.errors import DamagedError, DeniedError, InputError, ReplacedError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.store import Objects, open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import get_dataset, put_dataset
from windpool_shared.store.names import report_key
from windpool_shared.store.objects import read_by_hash, write
from windpool_shared.store.opening import option_fault
from windpool_shared.store.sweeps import SCENARIO_LISTS, SweepRecord, Version, get_sweep, sweep_names
from windpool_shared.store.tables import read_table, table_key, table_sweeps
from windpool_shared.store.versions import SweepState, commit, is_published, version_ids, version_table_key

_log = logging.getLogger("windpool")
_FIRST_VERSION = "-".join(["0" * 19] * 3)
"""The id that a sweep of format 1 gets in its copy."""
_HINT = "windpool verify tells what else is, and how to mend it."


@dataclass(frozen=True)
class _Original:
    """A finished sweep, held at one version."""

    view: SweepView
    version: Version

    @property
    def record(self) -> SweepRecord:
        return self.view.record.model_copy(update={"version": self.version})


def copy(
    name: str,
    to: PathLike,
    *,
    store: PathLike | None = None,
    code: bool = False,
    project: PathLike | None = None,
    include: Sequence[PathLike] = (),
) -> Sweep:
    """Copy a finished sweep to another store, with its data, its answers and the sweeps that its weights come from.

    Parameters
    ----------
    name
        The sweep's name, as `status` lists it.
    to
        The other store: a folder, or `s3://bucket/prefix`. It may hold other sweeps.
    store
        The store that has the sweep. By default WINDPOOL_STORE, or `windpool-results`. It is only read.
    code
        Whether to add the study file, its data files, your own model with its inputs, and the libraries' versions.
    project
        With `code`: the folder that the sweep was run from. By default the current one.
    include
        With `code`: files to copy although they may hold a secret, or lie outside the project.

    Returns
    -------
    Sweep
        The copy.

    Raises
    ------
    InputError
        If the sweep is unfinished, its name is taken there, or a file has changed since the run. Nothing is copied.

    Examples
    --------
    >>> windpool.copy("coast", "for-the-paper").verify()
    []
    """
    if not code and (project or include):
        raise refusal("code-option-without-code", "--project and --include choose the files of --code. Give that too.")
    if not str(to).strip():
        raise refusal("no-target", "--to: name a folder, or s3://bucket/prefix.")
    source = open_store(store_location(store))
    originals = _with_sources(source, name)
    included = [Path(one).expanduser() for one in ([include] if isinstance(include, str) else include)]
    stored_code = find_code(source, originals[-1].record, project, included) if code else None
    target = _open_target(to)
    try:
        missing = [one for one in originals if not _is_there(target, one, may_be_there=one is not originals[-1])]
        for original in missing:
            _copy_sweep(source, target, original, stored_code if original is originals[-1] else None)
    except DeniedError as error:
        raise option_fault("--to", error) from None
    if len(originals) > 1:
        names = [one.record.name for one in originals[:-1]]
        text = f"The copy also has {listed(map(quoted, names))}, where the weights come from."
        _log.info(Message("sources-copied", text, sweeps=names))
    if stored_code:
        tell_of_code(target, name, stored_code.contents)
    return Sweep(target, name)


def _open_target(location: PathLike) -> Objects:
    try:
        return open_store(location, create=True)
    except InputError as error:
        faults = (fault.reworded(re.sub("^--store", "--to", fault)) for fault in error.faults)
        raise InputError(*faults) from None


def _finished(store: Objects, name: str) -> _Original:
    """Return a sweep's current version. Raises InputError if there is no such sweep, or it is unfinished."""

    def read(state: SweepState, view: SweepView) -> _Original:
        if not is_finished(state, view):
            raise refusal("sweep-unfinished", unfinished_notice(state), sweep=name)
        if version := view.record.version:
            return _Original(view, version)
        tables = sorted(table for table, sweeps in table_sweeps(view.store).items() if name in sweeps)
        if (batches := collected_batches(store, view)) is None:
            raise DamagedError(f"The main table of {quoted(name)} is damaged. Rebuild it with windpool collect.")
        return _Original(view, Version(id=_FIRST_VERSION, tables=tables, batches=batches, pending=0))

    return read_version(store, name, read)


def _with_sources(store: Objects, name: str) -> list[_Original]:
    """Return the sweeps that this one takes its weights from, and then itself."""
    original, sources = _finished(store, name), []
    for other in source_sweeps(original.record):
        if other == name:
            continue
        try:
            sources.append(_finished(store, other))
        except InputError:
            cause = "which is gone or unfinished"
        else:
            if _has_the_mixes(sources[-1], original):
                continue
            cause = "which has since been run with other settings"
        text = (
            f"{quoted(name)} took its weights from {quoted(other)}, {cause}. The copy keeps the weights and verifies, "
            "but a run of its study file will not find them."
        )
        _log.warning(Message("source-of-weights-changed", text, sweep=other))
    return [*sources, original]


def _has_the_mixes(source: _Original, taker: _Original) -> bool:
    """Return whether a sweep still has the scenarios that the other's mixes are labelled with."""
    taken = read_table(taker.view.store, taker.record.study, taker.record.name, columns=["weights"])["weights"]
    labels = taken.unique().drop_null().to_pylist()
    ids = [label.rpartition("/")[2] for label in labels if label.rpartition("/")[0] == source.record.name]
    return not pc.index_in(pa.array(ids, pa.string()), source.view.scenarios.ids).null_count


def _is_there(target: Objects, original: _Original, may_be_there: bool) -> bool:
    """Return whether the target has these very answers under this name. Raises InputError if the name is taken."""
    name, record = original.record.name, original.record
    taken = [one for one in sweep_names(target) if one.casefold() == name.casefold()]
    if not taken:
        return False
    with suppress(DamagedError, InputError):
        if get_sweep(target, name) == record and not is_published(target, name, original.version.id):
            # A copy was killed in its last step.
            return False
        if may_be_there and taken == [name]:
            there = _finished(target, name)
            if there.record.settings.agrees_with(record.settings) and there.version.batches == original.version.batches:
                return True
    whose = ", and the weights come from another of that name" if may_be_there else ""
    text = (
        f"--to: {target.location} already has a sweep {quoted(taken[0])}{whose}. Name another store, or first: "
        f"windpool delete {shlex.quote(taken[0])} --store {shlex.quote(target.location)}"
    )
    raise refusal("name-taken", text, sweep=taken[0])


def _copy_sweep(source: Objects, target: Objects, original: _Original, code: Code | None) -> None:
    record, version, name = original.record, original.version, original.record.name
    is_function = bool(record.own and record.own.file is None)
    pin = Pin(sweep=name, partition=partition_name(record), saves_files=is_function)

    def require_free_name() -> None:
        refuse_if_running(target, name, own_pin=pin.id)
        _is_there(target, original, may_be_there=False)

    with pinned(target, pin):
        require_free_name()
        replace_code(target, name, code)
        with stage("copying the data"):
            put_dataset(target, get_dataset(source, record.data))
            record.listed(source).put(target, SCENARIO_LISTS)
            for key in source.keys(f"batches/kept/{record.data}"):
                with suppress(FileNotFoundError):
                    write(target, key, source.read(key))
        _copy_batches(source, target, record, version.batches, is_function)
        with stage("copying the tables"):
            for table in version.tables:
                key = version_table_key(name, version.id, table)
                _copy_object(original.view.store, table_key(table, name), target, key)
        with suppress(FileNotFoundError):
            write(target, report_key(name), source.read(report_key(name)))
        # Tables of format 1 are replaced in place when their sweep is collected.
        if original.view.record.version is None and version_ids(source, name):
            raise ReplacedError(name)
        require_free_name()
        commit(target, record, version.id)


def _copy_batches(source: Objects, target: Objects, record: SweepRecord, batches: list[str], is_function: bool) -> None:
    """Copy batches, each after the bases and the files that it names, since any run there may take it at once."""
    partition = record.partition(source)
    for key in bases_under(partition, batches):
        write(target, key, source.read(key))
    there = {*Partition(target, *partition_name(record)).batches(), *(target.keys("files") if is_function else ())}
    sound_files: set[str] = set()

    def copy_one(batch: str) -> None:
        for key in sorted(files_named_by(partition, batch) - sound_files) if is_function else ():
            sha256 = key.removeprefix("files/")
            if key not in there or stored_sha256(target, key) != sha256:
                _copy_object(source, key, target, key, sha256)
            sound_files.add(key)
        if batch not in there or read_by_hash(target, batch) is None:
            write(target, batch, partition.content(batch))

    try:
        with stage("copying the batches", len(batches), "Copied batch") as show:
            for _ in in_threads(copy_one, batches, READERS):
                show(show.done + 1)
    except FileNotFoundError as error:
        raise DamagedError(f"{error.filename or error} is missing. {_HINT}") from None


def _copy_object(source: Objects, key: str, target: Objects, new_key: str, sha256: str | None = None) -> None:
    """Copy an object of any size. If it has not the given hash, nothing is written."""
    try:
        file = source.local_path(key).open("rb")
    except FileNotFoundError:
        raise DamagedError(f"{source.address(key)} is missing. {_HINT}") from None
    with file, target.writing(new_key) as written:
        if sha256 not in (pour(file, written), None):
            raise DamagedError(f"{source.address(key)} is damaged. {_HINT}")
