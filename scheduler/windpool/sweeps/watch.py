"""Following sweeps until they end."""

import time
from collections.abc import Iterator

import pandas as pd

from windpool.settings import PathLike, store_location
from windpool.sweeps.status import COLUMNS, BatchesRead, StatusWithCost, is_under_way, sweep_status
from windpool_shared.store import Objects, open_store
from windpool_shared.store.sweeps import sweep_names

_FOLDER_SECONDS, _BUCKET_SECONDS = 2.0, 5.0
_PAUSE_FACTOR = 10
"""The pause is at least so many times what the last look took, so that watching a huge sweep stays cheap."""


def watch(sweep: str | None = None, *, store: PathLike | None = None) -> Iterator[pd.DataFrame]:
    """Yield the frame of `status` every few seconds, until the sweeps that are under way have ended.

    Parameters
    ----------
    sweep
        The one sweep to follow. By default all.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    Iterator[pandas.DataFrame]
        The last frame shows how they have ended. If none is under way, it is the only one.

    Examples
    --------
    >>> [frame["state"].item() for frame in windpool.watch("coast")]
    ['finished']
    """
    looks = follow_statuses(open_store(store_location(store)), sweep)
    return (pd.DataFrame([now.row() for now in statuses], columns=list(COLUMNS)) for statuses in looks)


def follow_statuses(store: Objects, sweep: str | None) -> Iterator[list[StatusWithCost]]:
    """Yield the statuses again and again. Only the new batches of sweeps under way are read anew."""
    followed = [sweep] if sweep else sweep_names(store)
    statuses: dict[str, StatusWithCost] = {}
    batches_read: BatchesRead = {}
    while True:
        started, is_first = time.monotonic(), not statuses
        # This is asked first, so that the last status of a sweep is read after its end.
        under_way = [name for name in followed if is_under_way(store, name)]
        for name in followed:
            statuses[name] = sweep_status(store, name, batches_read if name in under_way else None)
        # The first look reads all that is stored, and says nothing of the later ones.
        look_seconds = 0 if is_first else time.monotonic() - started
        yield list(statuses.values())
        if not (followed := under_way):
            return
        time.sleep(max(_BUCKET_SECONDS if "://" in store.location else _FOLDER_SECONDS, _PAUSE_FACTOR * look_seconds))
