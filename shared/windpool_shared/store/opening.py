"""Opening a store, and the version of its format."""

import json
import os
from pathlib import Path

from windpool_shared.errors import InputError, RunError
from windpool_shared.store.folder import Folder
from windpool_shared.store.objects import Objects, write

FORMAT = 1
_MARKER = "windpool-store.json"


class NoStoreError(InputError):
    """Nothing has been stored at the location yet."""


def open_store(location: str | os.PathLike[str], *, create: bool = False) -> Objects:
    if "://" in os.fspath(location):
        raise InputError("--store: this release keeps results in folders only. Give the path of a folder.")
    store = Folder(Path(location).expanduser())
    try:
        _check_marker(store, location, create)
    except RunError as error:
        raise InputError(f"--store: {error}") from error
    if create:
        store.clear_staging()
    return store


def _check_marker(store: Objects, location: object, create: bool) -> None:
    try:
        found = int(json.loads(store.read(_MARKER))["format"])
    except FileNotFoundError:
        if not create:
            raise NoStoreError(
                f"--store: there are no results in {location}. Run a sweep first, or name the store that holds them."
            ) from None
        write(store, _MARKER, json.dumps({"format": FORMAT}).encode())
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
