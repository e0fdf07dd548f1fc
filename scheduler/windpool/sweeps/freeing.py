"""`windpool gc`: finding the objects that no sweep needs, and deleting them.

Only keys of the forms that windpool writes are looked at. What names another object is deleted before that object, so
a kill at any point leaves nothing that a later run would take for whole, and that is not.
"""

import json
import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from urllib.parse import unquote

import pandas as pd

from windpool.collect.attempts import in_threads
from windpool.collect.pins import Clearing, Pin, abandoned_clearings, clearing, read_pins
from windpool.progress import stage
from windpool.settings import PathLike, store_location
from windpool.sweeps.needs import (
    READERS,
    Needs,
    PartitionName,
    files_named_by,
    find_needs,
    needed_batches,
    partition_name,
)
from windpool_shared.digests import short_digest
from windpool_shared.errors import DamagedError, DeniedError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.store import Objects, open_store
from windpool_shared.store.batches import DamagedBatchError, Partition
from windpool_shared.store.folder import Folder
from windpool_shared.store.objects import Entry
from windpool_shared.store.opening import option_fault
from windpool_shared.times import DAY

_log = logging.getLogger("windpool")
_HASH, _ID = "[a-z2-7]{16}", "[0-9a-f]{19}"
_JOB = rf"{_ID}(?:-\w+)?"
_PARTITION = rf"batches/(?P<study>\w+)-(?P<revision>\d+)/(?P<data>{_HASH})"
_BATCH = rf"{_PARTITION}/(?:{_JOB}/)?(?:on-{_HASH}/)?{_HASH}\.parquet"
_BASIS = rf"{_PARTITION}/bases/{_HASH}\.json"
_CACHED = rf"batches/kept/(?P<data>{_HASH})/[^/]+\.npz"
_DATA = rf"data/(?P<data>{_HASH})/(?:index\.json|[^/]+\.npy)"
_VERSION = rf"sweeps/versions/(?P<name>[^/]+)/(?P<id>{_ID}(?:-{_ID}-{_ID})?)\.(?:json|[^/]+\.parquet)"
_WORK = rf"jobs/work/(?P<job>{_JOB})/(?:{_HASH}\.parquet|survey\.json)"
_FOLDERS = ("sweeps/versions", "batches", "damaged", "files", "scenarios", "data", "jobs")


@dataclass(frozen=True)
class Freed:
    """What `gc` has freed, or in a dry run would free.

    Attributes
    ----------
    bytes
        The size of it all.
    objects
        A pandas frame with a row for each object: its `kind`, its `key` in the store, and its `bytes`.
    notices
        What was left for a later `gc`, and why. Each is a string that also has a `code`.

    Examples
    --------
    >>> windpool.gc(dry_run=True).objects.columns.tolist()
    ['kind', 'key', 'bytes']
    """

    bytes: int
    objects: pd.DataFrame
    notices: tuple[Message, ...]


def gc(*, store: PathLike | None = None, dry_run: bool = False) -> Freed:
    """Free the batches, data and files that no sweep needs. It is safe beside running sweeps, and may be killed.

    Parameters
    ----------
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    dry_run
        Whether to only tell what would be freed. Read access to the store is then enough.

    Returns
    -------
    Freed

    Raises
    ------
    RunError
        If a record is damaged, so that nothing tells what its sweep needs. Nothing is freed then.

    Examples
    --------
    >>> windpool.gc(dry_run=True).bytes
    0
    """
    objects = open_store(store_location(store))
    try:
        if dry_run:
            garbage = _Garbage(objects)
        else:
            with clearing(objects) as right:
                garbage = _Garbage(objects)
                _remove(objects, right, garbage.steps)
    except DeniedError as error:
        raise option_fault("--store", error) from None
    except DamagedError as error:
        raise DamagedError(f"Nothing is freed. {error}") from None
    for notice in garbage.notices:
        _log.warning(notice)
    rows = [(kind, key, garbage.entries[key].size) for kind, keys in garbage.steps for key in keys]
    frame = pd.DataFrame(rows, columns=["kind", "key", "bytes"]).astype({"bytes": "int64"})
    return Freed(int(frame["bytes"].sum()), frame, tuple(garbage.notices))


def _remove(store: Objects, right: Clearing, steps: list[tuple[str, list[str]]]) -> None:
    """Delete the keys of each step side by side, and only then begin the next."""
    all_keys = [key for _, keys in steps for key in keys]
    with stage("freeing", len(all_keys), "Freed") as show:
        for _, keys in steps:
            for _ in in_threads(right.remove, keys, READERS):
                show(show.done + 1)
    if isinstance(store, Folder):
        store.prune(all_keys)
        store.clear_staging()


class _Garbage:
    """The objects that nothing needs, as `steps` in the order in which they may be deleted."""

    def __init__(self, store: Objects) -> None:
        self._store = store
        pins = read_pins(store)
        live = {key: pin for key, pin in pins.items() if pin.is_alive(DAY)}
        self._needs = find_needs(store, live.values())
        self.notices = list(_notices(self._needs))
        self.entries: dict[str, Entry] = {}
        with stage("listing the store"):
            for folder in _FOLDERS:
                self.entries |= store.entries(folder)

        versions, batches = list(self._versions()), self._batches()
        data = list(self._data(pins.values(), batches))
        left_by_kills = [*self._work(), *abandoned_clearings(store), *(pins.keys() - live.keys())]
        self.steps = [
            ("old versions", [key for key in versions if key.endswith(".json")]),
            ("old versions", [key for key in versions if not key.endswith(".json")]),
            ("batches", list(batches)),
            ("batches", self._of_unused_partitions(_BASIS)),
            ("damaged batches", self._of_unused_partitions(f"damaged/{_BATCH}")),
            ("saved files", self._files(batches)),
            ("scenario lists", list(self._scenario_lists())),
            ("data", [key for key in data if not key.endswith("/index.json")]),
            # Until the end, the index shows that its folder is windpool's.
            ("data", [key for key in data if key.endswith("/index.json")]),
            ("left by killed commands", sorted(key for key in left_by_kills if key in self.entries)),
        ]

    def _matching(self, pattern: str) -> Iterator[re.Match[str]]:
        return filter(None, map(re.compile(pattern).fullmatch, self.entries))

    def _is_old(self, key: str) -> bool:
        return time.time() - self.entries[key].modified > DAY

    def _versions(self) -> Iterator[str]:
        """Yield the files of replaced versions, and the tables whose record was deleted or never written."""
        for found in self._matching(_VERSION):
            key, name = found[0], unquote(found["name"])
            if name in self._needs.running:
                continue
            has_record = f"sweeps/versions/{found['name']}/{found['id']}.json" in self.entries
            oldest_kept = self._needs.oldest_versions.get(name)
            is_replaced = oldest_kept is not None and found["id"] < oldest_kept
            if is_replaced or (not has_record and (oldest_kept is None or self._is_old(key))):
                yield key

    def _batches(self) -> dict[str, PartitionName]:
        by_partition: dict[PartitionName, list[str]] = {}
        for found in self._matching(_BATCH):
            by_partition.setdefault(_partition_of(found), []).append(found[0])
        unneeded: dict[str, PartitionName] = {}
        for partition, keys in by_partition.items():
            needed = needed_batches(self._store, self._needs, partition, keys)
            unneeded |= {key: partition for key in keys if key not in needed}
        return unneeded

    def _of_unused_partitions(self, pattern: str) -> list[str]:
        used = self._needs.partitions
        return [found[0] for found in self._matching(pattern) if _partition_of(found) not in used]

    def _files(self, unneeded_batches: dict[str, PartitionName]) -> list[str]:
        """Return the saved files that no batch will name once these are gone.

        One that no batch names at all stays for a day: a worker may still be at the last batch of a cancelled job.
        """
        files = [found[0] for found in self._matching("files/[0-9a-f]{64}")]
        if not files or self._needs.are_files_in_use:
            return []
        without_files = {partition_name(record) for record in self._needs.records if record.own is None}
        batches = [found for found in self._matching(_BATCH) if _partition_of(found) not in without_files]

        def read(batch: re.Match[str]) -> set[str] | None:
            try:
                return files_named_by(Partition(self._store, *_partition_of(batch)), batch[0])
            except FileNotFoundError:
                return set()
            except DamagedBatchError:
                return None

        needed, released = set[str](), set[str]()
        with stage("finding the saved files in use"):
            for batch, named in zip(batches, in_threads(read, batches, READERS), strict=True):
                if batch[0] in unneeded_batches:
                    released.update(named or ())
                elif named is None:
                    text = f"All saved files stay, since {self._store.address(batch[0])} is damaged, and may name any."
                    self.notices.append(Message("files-kept-for-damage", text, key=batch[0]))
                    return []
                else:
                    needed.update(named)
        return [key for key in files if key not in needed and (key in released or self._is_old(key))]

    def _scenario_lists(self) -> Iterator[str]:
        # A run stores its list before its record, and no pin can name the list in advance.
        if self._needs.running:
            return
        used = {record.scenario_list for record in self._needs.records}
        for found in self._matching(rf"scenarios/(?P<hash>{_HASH})\.parquet"):
            with suppress(FileNotFoundError):
                if found["hash"] not in used and short_digest(self._store.read(found[0])) == found["hash"]:
                    yield found[0]

    def _data(self, pins: Iterable[Pin], unneeded_batches: dict[str, PartitionName]) -> Iterator[str]:
        """Yield the arrays of unused data sets. A folder of the user's own may have a name that looks like a hash."""
        used = {data for _, _, data in self._needs.partitions}
        yield from (found[0] for found in self._matching(_CACHED) if found["data"] not in used)
        named = {data for _, _, data in filter(None, [*(pin.partition for pin in pins), *unneeded_batches.values()])}
        folders: dict[str, list[str]] = {}
        for found in self._matching(_DATA):
            if found["data"] not in used:
                folders.setdefault(found["data"], []).append(found[0])
        for digest, keys in folders.items():
            if (stems := self._indexed_files(digest)) is not None:
                yield from (key for key in keys if PurePosixPath(key).stem in stems)
            elif digest in named:
                yield from keys

    def _indexed_files(self, digest: str) -> set[str] | None:
        """Return the names of a data set's files, without their endings. None if it has no sound index."""
        with suppress(FileNotFoundError):
            if short_digest(content := self._store.read(f"data/{digest}/index.json")) == digest:
                index = json.loads(content)
                network = [f"network.{name}" for name in index.get("network", ())]
                return {"index", *index["series"], *index.get("tables", ()), *index.get("model", ()), *network}
        return None

    def _work(self) -> Iterator[str]:
        """Yield the scenarios of jobs that are not open. A young one may be about to be opened."""
        jobs = self._needs.jobs
        return (found[0] for found in self._matching(_WORK) if found["job"] not in jobs and self._is_old(found[0]))


def _partition_of(found: re.Match[str]) -> PartitionName:
    return found["study"], int(found["revision"]), found["data"]


def _notices(needs: Needs) -> Iterator[Message]:
    if running := sorted(needs.running):
        text = f"Work on {listed(map(quoted, running))} is under way, so all that it may use stays for a later gc."
        yield Message("kept-for-running", text, sweeps=running)
    if replaced := sorted(record.name for record in needs.kept_for_readers):
        text = (
            f"The previous version of {listed(map(quoted, replaced))} may still have readers, so it keeps its batches "
            "and data until a day after it was replaced."
        )
        yield Message("kept-for-readers", text, sweeps=replaced)
