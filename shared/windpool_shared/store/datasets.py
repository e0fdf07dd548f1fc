"""Data sets in the store, under the hash of their content, and the arrays that are cached for them."""

import io
import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windpool_shared.data.cache import Arrays
from windpool_shared.data.dataset import Dataset, Labelled, Series
from windpool_shared.data.network import Network
from windpool_shared.data.sites import Sites
from windpool_shared.errors import DamagedError, DeniedError, RunError
from windpool_shared.store.objects import Objects, write


@dataclass(frozen=True)
class StoreCache:
    """A data set's cached arrays: weather samples, forecasts, and the progress of searches."""

    store: Objects
    data: str

    def get(self, name: str) -> Arrays | None:
        """Return the arrays of this name.

        None if they are absent or fail their checksum, so that they are made again.
        """
        try:
            with np.load(io.BytesIO(self.store.read(self._key(name))), allow_pickle=False) as arrays:
                return dict(arrays)
        except (FileNotFoundError, zipfile.BadZipFile, ValueError, EOFError):
            return None

    def put(self, name: str, arrays: Arrays) -> None:
        # Someone who may only read the store can still make them for a report.
        with suppress(DeniedError), self.store.writing(self._key(name)) as file:
            np.savez(file, allow_pickle=False, **arrays)

    def _key(self, name: str) -> str:
        """Return a key under `batches`, where both launchers and workers may write."""
        return f"batches/kept/{self.data}/{name}.npz"


def put_dataset(store: Objects, dataset: Dataset) -> None:
    """Store the data, unless a sound copy is there. The index goes last: with it, the rest exists."""
    with suppress(DamagedError):
        get_dataset(store, dataset.digest)
        return
    arrays = {name: one.values for group in (dataset.given, dataset.tables) for name, one in group.items()}
    network = dataset.network.to_arrays() if dataset.network else {}
    typed = dict(dataset.model) | {f"network.{name}": values for name, values in network.items()}
    for name, values in (arrays | typed).items():
        with store.writing(f"data/{dataset.digest}/{name}.npy") as file:
            # As np.save would, whose error on a full disk does not say so.
            array = np.ascontiguousarray(values, dtype=values.dtype if name in typed else "<f8")
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
            file.write(array.data)
    write(store, f"data/{dataset.digest}/index.json", dataset.index)


def get_dataset(store: Objects, digest: str) -> Dataset:
    """Return a stored data set. Its values are mapped from files, so that a machine's processes share them."""
    try:
        return _map_dataset(store, digest, fresh=False)
    except DamagedError:
        # The fault may lie in this machine's copy alone.
        return _map_dataset(store, digest, fresh=True)


def _map_dataset(store: Objects, digest: str, fresh: bool) -> Dataset:
    damaged = DamagedError(
        f"{store.address(f'data/{digest}')} is missing or damaged. Run the study file again to mend it."
    )

    def values(name: str) -> NDArray[Any]:
        path = store.local_path(f"data/{digest}/{name}.npy", fresh)
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))

    try:
        index = json.loads(store.read(f"data/{digest}/index.json"))
        series = {name: Series(one["start"], one["step"], values(name)) for name, one in index["series"].items()}
        tables = {
            name: Labelled(one["names"], values(name), one["step"]) for name, one in index.get("tables", {}).items()
        }
        sites, cache = Sites.from_json(index["sites"]), StoreCache(store, digest)
        fills, model = index.get("fills", {}), {name: values(name) for name in index.get("model", {})}
        dataset = Dataset(sites, series, index["timezone"], index["persistence"], tables, cache, fills, model=model)
        if network := {name: values(f"network.{name}") for name in index.get("network", {})}:
            dataset = replace(dataset, network=Network.from_arrays(network))
    except (FileNotFoundError, ValueError, KeyError, TypeError, EOFError) as error:
        raise damaged from error
    except OSError as error:
        # The data may well be sound, and another machine able to read it.
        raise RunError(f"{store.address(f'data/{digest}')} cannot be read here: {error.strerror}.") from error
    if dataset.digest != digest or any(one.values.shape[0] not in (1, len(dataset.sites)) for one in series.values()):
        raise damaged
    return dataset
