"""How a sweep's record and its tables change together, in a store that can only put whole objects and list them.

Under `sweeps/versions/NAME/`, a run puts its record as `RUN.json`. Collecting puts each table as `ID.TABLE.parquet`,
and last the record as `ID.json`, which makes the version count. The version with the highest id is the current one.
So no two writers ever write one key, and whatever lies below a version can be deleted without a lock.

The current version is then published: copied to `tables/` and `sweeps/NAME.json`, for other programs. A sweep of
format 1 has only those files, and they stand for its version until it gets one.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from windpool_shared.errors import DamagedError, DeniedError, InputError, ReplacedError, RunError
from windpool_shared.phrases import quoted
from windpool_shared.store.names import new_id
from windpool_shared.store.objects import Objects, write
from windpool_shared.store.opening import upgrade_store
from windpool_shared.store.sweeps import (
    SweepRecord,
    get_sweep,
    published_key,
    published_record,
    read_record,
    record_ids,
    record_key,
    versions_folder,
)
from windpool_shared.store.tables import drop_other_tables, table_key

_NO_RUN = "0" * 19


@dataclass(frozen=True)
class SweepState:
    """What a store holds under one name, at one moment."""

    latest: SweepRecord
    """Of the last run that was started."""
    collected: SweepRecord | None
    """Of the current version. None before the first collecting."""

    @property
    def awaits_tables(self) -> bool:
        """Whether the last run that was started has no version yet."""
        return self.collected is None or self.collected.run != self.latest.run


def sweep_state(store: Objects, name: str) -> SweepState:
    """Return the records of a sweep's last run and of its current version."""
    latest = get_sweep(store, name)
    if latest.version or not latest.run:
        return SweepState(latest, latest)
    if not (versions := version_ids(store, name)):
        with suppress(FileNotFoundError):
            return SweepState(latest, published_record(store, name))
        return SweepState(latest, None)
    try:
        collected = read_record(store, record_key(name, versions[-1]))
    except FileNotFoundError:
        raise ReplacedError(name) from None
    return SweepState(collected if collected.run >= latest.run else latest, collected)


def version_ids(store: Objects, name: str) -> list[str]:
    """Return the ids of the sweep's versions, oldest first."""
    return [one for one in record_ids(store, name) if "-" in one]


def new_run_id(store: Objects, name: str, after: Iterable[str] = ()) -> str:
    return new_id([*after, *(one.partition("-")[0] for one in record_ids(store, name))])


def put_run(store: Objects, record: SweepRecord) -> None:
    """Store a run's record. The sweep is unfinished from now until that run has a version."""
    upgrade_store(store)
    write(store, record_key(record.name, record.run), record.model_dump_json(indent=2).encode())


def latest_run(store: Objects, record: SweepRecord) -> str:
    """Return the id of the last run with this record's settings. Raises NameLostError if other settings came since."""
    try:
        latest = get_sweep(store, record.name)
    except (InputError, DamagedError):
        return record.run
    if latest.run > record.run and not latest.settings.agrees_with(record.settings):
        raise NameLostError(record.name)
    return max(latest.run, record.run)


class NameLostError(RunError):
    """A later run of other settings has the sweep's name."""

    def __str__(self) -> str:
        return (
            f"Another run has taken over the name {quoted(self.args[0])}. What was solved is kept: "
            "set another name in the study file, and run it again."
        )


def new_version_id(store: Objects, record: SweepRecord, same_attempts: bool) -> str:
    """Return an id for the next version, as RUN-CHOICE-BUILD. Take it before the batches are listed.

    CHOICE orders the times at which the run's attempts were chosen. Tables that are only rebuilt from the same attempts
    keep it, so that they can never displace tables of newer attempts.
    """
    parts = [part for one in version_ids(store, record.name) for part in one.split("-")]
    build = new_id(parts)
    if same_attempts:
        run, choice, _ = record.version.id.split("-") if record.version else (_NO_RUN, _NO_RUN, "")
        return f"{run}-{choice}-{build}"
    return f"{record.run or _NO_RUN}-{build}-{build}"


def version_table_key(name: str, version: str, table: str) -> str:
    return f"{versions_folder(name)}/{version}.{table}.parquet"


def version_tables(store: Objects, name: str, version: str) -> list[str]:
    """List a version's tables by their files, for when its record is damaged."""
    start = f"{versions_folder(name)}/{version}."
    keys = (key for key in store.keys(versions_folder(name)) if key.startswith(start) and key.endswith(".parquet"))
    return [key.removeprefix(start).removesuffix(".parquet") for key in keys]


def is_intact(store: Objects, name: str, version: str) -> bool:
    """Return whether nothing of this version can have been deleted yet. Files of format 1 have the empty id."""
    return sum(one > version for one in version_ids(store, name)) < (2 if version else 1)


def commit(store: Objects, record: SweepRecord, version: str) -> None:
    """Make a version count whose tables are all written, then publish it and clear old ones away."""
    upgrade_store(store)
    write(store, record_key(record.name, version), record.model_dump_json(indent=2).encode())
    _publish(store, record.name)
    # Under a bucket policy that does not allow this, old versions only take space.
    with suppress(DeniedError):
        _clear(store, record.name)


def is_published(store: Objects, name: str, version: str) -> bool:
    """Return whether this version is the current one, and all of it has been copied to the documented paths."""
    try:
        published = json.loads(store.read(published_key(name)))["version"]["id"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False
    return [published] == [version] == version_ids(store, name)[-1:]


def _publish(store: Objects, name: str) -> None:
    """Copy the current version. A slow writer may overwrite a newer one's copies, so it looks again when it is done."""
    done = None
    while (current := version_ids(store, name)[-1]) != done:
        done = current
        try:
            version = read_record(store, record_key(name, current)).version
            for table in (tables := version.tables if version else []):
                store.copy(version_table_key(name, current, table), table_key(table, name))
            drop_other_tables(store, name, kept=tables)
            store.copy(record_key(name, current), published_key(name))
        except FileNotFoundError as error:
            if is_intact(store, name, current):
                raise RunError(f"A table of {quoted(name)} is missing. Rebuild it with windpool collect.") from error


def _clear(store: Objects, name: str) -> None:
    """Delete all below the last two versions. The one that was just replaced stays, for those who are reading it."""
    oldest_kept, folder = version_ids(store, name)[-2:][0], versions_folder(name)
    for key in store.keys(folder):
        if key.removeprefix(f"{folder}/").partition(".")[0] < oldest_kept:
            store.delete(key)
