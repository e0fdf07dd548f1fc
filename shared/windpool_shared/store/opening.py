"""Opening a store, checking the version of its format, and trying each way in which a run uses it."""

import json
import os
import re
import secrets
from pathlib import Path

import pyarrow as pa

from windpool_shared.errors import InputError, RunError, is_out_of_room, refusal
from windpool_shared.messages import Message
from windpool_shared.store.folder import Folder
from windpool_shared.store.objects import Objects, write

FORMAT = 2
_MARKER = "windpool-store.json"
_PROBE_FOLDER = "jobs/probe"


class NoStoreError(InputError):
    """Nothing has been stored at the location yet."""


def open_store(location: str | os.PathLike[str], *, create: bool = False) -> Objects:
    """Return the store at a folder or an s3:// address. Raises NoStoreError if none is there, unless `create`."""
    try:
        store = reach_store(location)
        _check_marker(store, location, create)
        if create:
            # Tables are read another way, which must not first fail when all is solved.
            try_arrow(store, _MARKER)
    except RunError as error:
        if error.__cause__ and is_out_of_room(error.__cause__):
            raise
        raise option_fault("--store", error) from None
    if create and isinstance(store, Folder):
        store.clear_staging()
    return store


def option_fault(option: str, error: RunError) -> InputError:
    """Return the input fault for a service that fails before any work, led by the option that names the service."""
    cause = error.args[0] if isinstance(error.args[0], Message) else Message("unusable-service", str(error))
    return InputError(cause.under(option))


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
    """Raise RunError if a store that was opened is no longer there, as when a folder has lost its mount."""
    try:
        store.read(_MARKER)
    except FileNotFoundError:
        raise _gone(store) from None


def _gone(store: Objects) -> RunError:
    return RunError(f"The store {store.location} is no longer there. Check its mount, or its bucket.")


def _write_marker(store: Objects) -> None:
    write(store, _MARKER, json.dumps({"format": FORMAT}).encode())


def try_reading(store: Objects) -> None:
    """Raise RunError unless the store can be read in both ways. Nothing is written."""
    try_both_readers(store, _MARKER)


def reach_store(location: str | os.PathLike[str]) -> Objects:
    """Return the folder or the bucket, without looking at what it holds."""
    text = os.fspath(location)
    if text.lower().startswith("s3:"):
        # boto3 is imported only for a bucket.
        from windpool_shared.store.s3 import Bucket

        return Bucket(text)
    if "://" in text:
        raise refusal(
            "bad-store-address",
            "--store: give a folder, or s3://bucket/prefix. An S3 server's address goes in AWS_ENDPOINT_URL.",
        )
    return Folder(Path(text).expanduser())


def _check_marker(store: Objects, location: object, create: bool) -> None:
    """Raise InputError unless the store is of a known format. With `create`, an empty one gets its marker."""
    try:
        found = int(json.loads(store.read(_MARKER))["format"])
    except FileNotFoundError:
        if not create:
            raise NoStoreError(
                Message(
                    "no-store",
                    f"--store: there are no results in {location}. "
                    "Run a sweep first, or name the store that holds them.",
                    store=str(location),
                )
            ) from None
        _write_marker(store)
    except (ValueError, KeyError, TypeError):
        raise refusal(
            "damaged-store-marker",
            f'{store.address(_MARKER)} is damaged. If this release wrote it, it should hold {{"format": {FORMAT}}}.',
            format=FORMAT,
        ) from None
    else:
        if found > FORMAT:
            raise refusal(
                "newer-store-format",
                f"--store: {location} has format {found}, and this windpool knows formats up to {FORMAT}. "
                "Upgrade windpool, or name another store.",
                format=found,
            )


def try_writing(store: Objects) -> None:
    """Write, list, read in both ways, and delete an object. Raises RunError if any of that fails."""
    key, content = f"{_PROBE_FOLDER}/{secrets.token_hex(8)}", secrets.token_bytes(16)
    write(store, key, content)
    try:
        shown = key in store.keys(_PROBE_FOLDER) and store.read(key) == content
        if shown:
            try_both_readers(store, key)
    except FileNotFoundError:
        shown = False
    finally:
        store.delete(key)
    if not shown:
        raise RunError(f"{store.location} does not show at once what was written. Use a store that does.")


def try_both_readers(store: Objects, key: str) -> None:
    """Read an object through this machine's cache, as data and batches are, and through Arrow, as tables are."""
    store.local_path(key)
    try_arrow(store, key)


def try_arrow(store: Objects, key: str) -> None:
    """Raise RunError unless Arrow can read this object."""
    filesystem, path = store.arrow_path(key)
    try:
        with filesystem.open_input_file(path) as file:
            file.read(1)
    except (OSError, pa.ArrowException) as error:
        code = bucket_error_code(error) or type(error).__name__
        raise RunError(
            Message(
                "arrow-cannot-read",
                f"{store.location} answers, but not to Arrow, which reads its tables ({code}). "
                "Check that any proxy is named in HTTPS_PROXY, and any private authority in AWS_CA_BUNDLE.",
                cause=code,
            )
        ) from None


def bucket_error_code(error: Exception) -> str | None:
    """Return the code of a failure of Arrow's S3 client, or None. The rest of its text may quote keys."""
    found = re.search(r"AWS Error (\w+)", str(error))
    return found[1] if found else None
