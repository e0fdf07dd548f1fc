"""Opening a store, and the version of its format."""

import json
import os
from pathlib import Path

from windpool_shared.errors import InputError, RunError, is_out_of_room
from windpool_shared.store.folder import Folder
from windpool_shared.store.objects import Objects, write
from windpool_shared.store.probing import try_arrow, try_both_readers

FORMAT = 2
_MARKER = "windpool-store.json"


class NoStoreError(InputError):
    """Nothing has been stored at the location yet."""


def open_store(location: str | os.PathLike[str], *, create: bool = False) -> Objects:
    try:
        store = reach_store(location)
        _check_marker(store, location, create)
        if create:
            # Tables are read another way, which must not first fail when all is solved.
            try_arrow(store, _MARKER)
    except RunError as error:
        if error.__cause__ and is_out_of_room(error.__cause__):
            raise
        raise InputError(f"--store: {error}") from None
    if create and isinstance(store, Folder):
        store.clear_staging()
    return store


def upgrade_store(store: Objects) -> None:
    """Mark the store as of this format. Do so before writing a record, which an earlier release would not see.

    Nothing else has to be migrated: a sweep of format 1 is read as it is, until it is next collected.
    """
    try:
        is_older = json.loads(store.read(_MARKER))["format"] < FORMAT
    except FileNotFoundError:
        raise _gone(store) from None
    if is_older:
        _write_marker(store)


def require_store(store: Objects) -> None:
    """Raises RunError if a store that was opened is no longer there, as when a folder has lost its mount."""
    try:
        store.read(_MARKER)
    except FileNotFoundError:
        raise _gone(store) from None


def _gone(store: Objects) -> RunError:
    return RunError(f"The store {store.location} is no longer there. Check its mount, or its bucket.")


def _write_marker(store: Objects) -> None:
    write(store, _MARKER, json.dumps({"format": FORMAT}).encode())


def try_reading(store: Objects) -> None:
    """For a store that may only be read."""
    try_both_readers(store, _MARKER)


def reach_store(location: str | os.PathLike[str]) -> Objects:
    """The folder or the bucket, whatever it holds."""
    text = os.fspath(location)
    if text.lower().startswith("s3:"):
        from windpool_shared.store.s3 import Bucket

        return Bucket(text)
    if "://" in text:
        raise InputError(
            "--store: give a folder, or s3://bucket/prefix. An S3 server's address goes in AWS_ENDPOINT_URL."
        )
    return Folder(Path(text).expanduser())


def _check_marker(store: Objects, location: object, create: bool) -> None:
    try:
        found = int(json.loads(store.read(_MARKER))["format"])
    except FileNotFoundError:
        if not create:
            raise NoStoreError(
                f"--store: there are no results in {location}. Run a sweep first, or name the store that holds them."
            ) from None
        _write_marker(store)
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f'{store.address(_MARKER)} is damaged. If this release wrote it, it should hold {{"format": {FORMAT}}}.'
        ) from None
    else:
        if found > FORMAT:
            raise InputError(
                f"--store: {location} has format {found}, and this windpool knows formats up to {FORMAT}. "
                "Upgrade windpool, or name another store."
            )
