"""What a store's sweeps and running commands rest on. `gc` frees the rest."""

import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import in_threads
from windpool.collect.pins import Pin
from windpool.progress import stage
from windpool.sweeps.holds import live_holders
from windpool_shared.errors import DamagedError
from windpool_shared.own.returned import RETURNED
from windpool_shared.own.saved_files import SAVED_FILES, saved_file_key
from windpool_shared.phrases import quoted
from windpool_shared.store import Objects
from windpool_shared.store.bases import basis_of
from windpool_shared.store.batches import DamagedBatchError, Partition
from windpool_shared.store.jobs import Job, get_job, open_jobs
from windpool_shared.store.names import path_name
from windpool_shared.store.sweeps import (
    Settings,
    SweepRecord,
    published_key,
    read_record,
    record_ids,
    record_key,
    sweep_names,
    versions_folder,
)
from windpool_shared.times import DAY

PartitionName: TypeAlias = tuple[str, int, str]
"""A study, its revision and a data set."""
READERS = 16


@dataclass
class Needs:
    """What must stay in a store. `find_needs` fills it in."""

    running: set[str] = field(default_factory=set)
    """The sweeps that a command or a fleet is at work on."""
    whole_partitions: set[PartitionName] = field(default_factory=set)
    """Those sweeps may still take any batch of these."""
    are_files_in_use: bool = False
    """Whether a user's function is being solved. It stores its files before the batch that names them."""
    jobs: set[str] = field(default_factory=set)
    records: list[SweepRecord] = field(default_factory=list)
    unfixed: list[SweepRecord] = field(default_factory=list)
    """The records among those whose batches no version has fixed: of unfinished sweeps, and of format 1."""
    oldest_versions: dict[str, str] = field(default_factory=dict)
    """For each sweep, the id of the oldest version that stays. It is empty if there is no version."""
    kept_for_readers: list[SweepRecord] = field(default_factory=list)
    """The records of replaced versions that stay for now, and that rest on more than their successors do."""

    @property
    def partitions(self) -> set[PartitionName]:
        return self.whole_partitions | set(map(partition_name, self.records))

    def add_running(self, sweep: str, partition: PartitionName | None, saves_files: bool) -> None:
        self.running.add(sweep)
        self.whole_partitions |= {partition} if partition else set()
        self.are_files_in_use |= saves_files


def partition_name(record: SweepRecord | Settings) -> PartitionName:
    return record.study, record.revision, record.data


def find_needs(store: Objects, live_pins: Collection[Pin]) -> Needs:
    """Read the jobs and then the records, after the pins were read. Raises DamagedError if any cannot be read."""
    needs = Needs()
    for pin in live_pins:
        needs.add_running(pin.sweep, pin.partition, pin.saves_files)
    # Runs of earlier releases have a hold, and no pin.
    for name in sweep_names(store):
        for holder in live_holders(store, name):
            needs.add_running(name, partition_name(holder.settings), holder.settings.inputs is not None)
    for job in _open_jobs(store):
        needs.add_running(job.record.name, partition_name(job.record), job.record.inputs is not None)
        needs.jobs.add(job.ticket.job)
        needs.records.append(job.record)
    for name in sweep_names(store):
        _add_sweep(needs, store, name)
    return needs


def _open_jobs(store: Objects) -> list[Job]:
    """Return the open jobs. One that ends meanwhile may have opened another, so they are then listed again."""
    while True:
        found = [get_job(store, sweep, job) for sweep, jobs in open_jobs(store).items() for job in jobs]
        if all(found):
            return list(filter(None, found))


def _add_sweep(needs: Needs, store: Objects, name: str) -> None:
    """Add the records that can still be read or collected: the latest, the current version's and the published one."""
    ids = record_ids(store, name)
    versions = _kept_versions(store, name, [one for one in ids if "-" in one])
    needs.oldest_versions[name] = versions[0] if versions else ""
    wanted = ids if name in needs.running else sorted({*versions, *ids[-1:]})
    records = {one: record for one in wanted if (record := _record(store, name, record_key(name, one)))}
    published = _record(store, name, published_key(name))
    needs.records += [*records.values(), *filter(None, [published])]

    latest = records.get(ids[-1]) if ids else None
    if latest and (latest.version is None or latest.version.pending):
        needs.unfixed.append(latest)
    if published and not (published.version and versions):
        needs.unfixed.append(published)
    if name in needs.running:
        needs.whole_partitions.update(map(partition_name, filter(None, [*records.values(), published])))
    elif len(versions) > 1:
        earlier, current = (records.get(one) for one in versions)
        if earlier and current and earlier.version and current.version:
            rests_on_more = not set(earlier.version.batches) <= set(current.version.batches)
            needs.kept_for_readers += [earlier] if rests_on_more else []


def _kept_versions(store: Objects, name: str, versions: list[str]) -> list[str]:
    """Return the current version, and before it the one that it has replaced, if that was within the last day."""
    if len(versions) < 2:
        return versions
    current = store.entries(versions_folder(name)).get(record_key(name, versions[-1]))
    return versions[-1:] if current and time.time() - current.modified > DAY else versions[-2:]


def _record(store: Objects, name: str, key: str) -> SweepRecord | None:
    """Return a record, or None if it is gone. Raises DamagedError rather than guess at what it named."""
    try:
        record = read_record(store, key)
    except FileNotFoundError:
        return None
    except DamagedError:
        record = None
    if record is None or path_name(record.name) != path_name(name):
        raise DamagedError(
            f"{store.address(key)} is damaged, so nothing tells what the sweep {quoted(name)} needs. "
            "Run its study file again, or delete that sweep."
        )
    return record


def needed_batches(store: Objects, needs: Needs, partition: PartitionName, keys: list[str]) -> set[str]:
    """Return those of a partition's batches that a version names, or that a sweep may yet be collected from."""
    if partition in needs.whole_partitions:
        return set(keys)
    versions = (one.version for one in needs.records if partition_name(one) == partition)
    needed = {key for version in versions if version for key in version.batches}
    unfixed = [record for record in needs.unfixed if partition_name(record) == partition]
    others = [key for key in keys if key not in needed]
    if not (unfixed and others):
        return needed
    chunks = [chunk for record in unfixed for chunk in record.listed(store).ids.chunks]
    return needed.union(_batches_holding(Partition(store, *partition), others, pa.chunked_array(chunks, pa.string())))


def _batches_holding(partition: Partition, keys: list[str], scenarios: pa.ChunkedArray) -> Iterator[str]:
    """Yield the batches with an attempt at any of these scenarios, and those too damaged to tell."""

    def read(key: str) -> pa.ChunkedArray | None:
        with suppress(DamagedBatchError, FileNotFoundError):
            return partition.get(key, ["scenario"])["scenario"]
        return None

    with stage("reading the batches of unfinished sweeps"):
        columns = dict(zip(keys, in_threads(read, keys, READERS), strict=True))
    yield from (key for key, column in columns.items() if column is None)
    sound = {key: column for key, column in columns.items() if column is not None}
    held = pa.chunked_array([chunk for column in sound.values() for chunk in column.chunks], pa.string())
    owners = np.repeat(np.arange(len(sound)), [len(column) for column in sound.values()])
    names = list(sound)
    yield from (names[number] for number in np.unique(owners[pc.is_in(held, scenarios).to_numpy()]))


def bases_under(partition: Partition, batches: Collection[str]) -> list[str]:
    """Return the keys of the bases that these batches rest on. Raises DamagedError if one is lost."""
    found = partition.bases(list(batches)).by_digest
    if lost := sorted(set(filter(None, map(basis_of, batches))) - found.keys()):
        address = partition.store.address(partition.basis_key(lost[0]))
        raise DamagedError(f"{address}, or a basis before it, is missing or damaged. Run the study file again.")
    return [partition.basis_key(digest) for digest in found]


def files_named_by(partition: Partition, batch: str) -> set[str]:
    """Return the keys of the files that a batch's attempts have saved. Raises DamagedBatchError if it is damaged."""
    table = partition.get(batch, ["scenario", RETURNED])
    if RETURNED not in table.column_names or not len(table):
        return set()
    entries = pc.list_flatten(table[RETURNED].combine_chunks())
    is_hash = pc.and_(pc.equal(entries.field("frame"), SAVED_FILES), pc.equal(entries.field("name"), "sha256"))
    hashes = pc.list_flatten(entries.field("text").filter(is_hash)).drop_null()
    return set(map(saved_file_key, hashes.to_pylist()))
