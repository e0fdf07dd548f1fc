"""`windpool delete`: removing a sweep's record, tables and report. Its batches and data are for `gc`."""

import logging
import re
import shlex
from urllib.parse import unquote

from windpool.collect.pins import LAPSE_SECONDS, clearing, read_pins
from windpool.settings import PathLike, store_location
from windpool.sweeps.chained import dependent_sweeps
from windpool.sweeps.holds import live_holders
from windpool.sweeps.shard_records import Round
from windpool.sweeps.stored_code import code_key, code_keys
from windpool_shared.errors import DeniedError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted, suggestion
from windpool_shared.store import Objects, open_store
from windpool_shared.store.folder import Folder
from windpool_shared.store.jobs import ending_key, open_jobs
from windpool_shared.store.names import is_id, path_name, report_key
from windpool_shared.store.opening import option_fault
from windpool_shared.store.sweeps import published_key, record_ids, record_key, sweep_names, versions_folder
from windpool_shared.store.tables import table_key, table_sweeps

_log = logging.getLogger("windpool")
_VERSION_TABLE = re.compile(r"sweeps/versions/(?P<name>[^/]+)/[0-9a-f]{19}(-[0-9a-f]{19}){2}\.[^/]+\.parquet")


def delete(name: str, *, store: PathLike | None = None) -> list[str]:
    """Remove a sweep's record, tables and report, without asking. Its answers and data stay until `gc` frees them.

    Parameters
    ----------
    name
        The sweep's name, as `status` lists it.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    list of str
        The keys that were removed.

    Raises
    ------
    InputError
        If there is no such sweep, or it is running. Nothing is removed then.

    Examples
    --------
    >>> windpool.delete("first-try")  # doctest: +SKIP
    """
    objects = open_store(store_location(store))
    for notice in check_deletion(objects, name):
        _log.warning(notice)
    return remove_sweep(objects, name)


def check_deletion(store: Objects, name: str) -> list[Message]:
    """Return what to know before deleting a sweep. Raises InputError if there is no such sweep, or it is running."""
    refuse_if_running(store, name)
    # A delete that was killed may have left tables and no record.
    leftovers = (unquote(found["name"]) for found in map(_VERSION_TABLE.fullmatch, store.keys("sweeps")) if found)
    names = sweep_names(store)
    if name not in {*names, *leftovers, *(one for sweeps in table_sweeps(store).values() for one in sweeps)}:
        text = f"there is no sweep {quoted(name)} in {store.address('')}. {suggestion(name, names)}"
        raise refusal("no-such-sweep", text, sweep=name)
    notices = []
    if dependents := dependent_sweeps(store, name):
        text = (
            f"The weights of {listed(map(quoted, dependents))} come from {quoted(name)}. Without it their tables stay "
            "whole, but their study files cannot be run again."
        )
        notices.append(Message("weights-taken-from-it", text, sweeps=dependents))
    if keys := code_keys(store, name):
        folder = store.address(code_key(name))
        text = f"Its study file, model and inputs in {folder} are deleted too, with any edits to them."
        notices.append(Message("code-deleted-too", text, files=len(keys)))
    if Round(store, name).is_open:
        text = f"{quoted(name)} awaits shards. Any that is still queued will start the sweep again."
        notices.append(Message("awaits-shards", text, sweep=name))
    return notices


def refuse_if_running(store: Objects, name: str, own_pin: str = "") -> None:
    """Raise InputError if another command, or a fleet, is at work on the sweep."""
    pins = [pin for pin in read_pins(store).values() if pin.sweep == name and pin.id != own_pin]
    machines = [pin.machine for pin in pins if pin.is_alive(LAPSE_SECONDS)]
    if machines := machines or [holder.machine for holder in live_holders(store, name)]:
        text = (
            f"A command on the machine {quoted(machines[0])} is at work on {quoted(name)}. Wait for it, or stop it. "
            f"If it was killed, try again in {LAPSE_SECONDS // 60} minutes."
        )
        raise refusal("sweep-running", text, sweep=name, machine=machines[0])
    if open_jobs(store).get(name):
        text = f"{quoted(name)} is queued or running on a fleet. Stop it first: windpool cancel {shlex.quote(name)}"
        raise refusal("sweep-running", text, sweep=name)


def remove_sweep(store: Objects, name: str) -> list[str]:
    """Delete a sweep's keys, and return them. Raises InputError if it is running, or may not be deleted."""
    try:
        with clearing(store) as right:
            refuse_if_running(store, name)
            keys = _keys_in_order(store, name)
            for key in keys:
                right.remove(key)
                # Only now is it known that these credentials may delete a sweep.
                if key == keys[0]:
                    Round(store, name).drop()
    except DeniedError as error:
        raise option_fault("--store", error) from None
    if isinstance(store, Folder):
        store.prune(keys)
    return keys


def _keys_in_order(store: Objects, name: str) -> list[str]:
    """Return a sweep's keys, so ordered that it is whole until its current version's record goes.

    The published record comes first, as it vouches for the copies under `tables/`. In format 1 there are no others, so
    there it comes after them, and keeps the sweep listed until they are gone.
    """
    ids = record_ids(store, name)
    current = [one for one in ids if "-" in one][-1:]
    records = [record_key(name, one) for one in [*(one for one in ids if one not in current), *current]]
    stored = store.keys("sweeps")
    published = [key for key in stored if key == published_key(name)]
    own_tables = [
        key for key in stored if key.startswith(f"{versions_folder(name)}/") and _VERSION_TABLE.fullmatch(key)
    ]
    copies = [table_key(table, name) for table, sweeps in table_sweeps(store).items() if name in sweeps]
    holds = store.keys(f"jobs/holds/{path_name(name)}")
    rest = [
        *(key for key in store.keys("reports") if key == report_key(name)),
        *code_keys(store, name),
        *(key for key in store.keys("jobs/ended") if key == ending_key(name)),
        *(key for key in holds if is_id(key.rpartition("/")[2].removesuffix(".json"))),
    ]
    if current:
        return [*published, *copies, *rest, *records, *own_tables]
    return [*rest, *copies, *published, *records, *own_tables]
