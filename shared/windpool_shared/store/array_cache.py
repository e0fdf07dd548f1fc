"""A data set's cached arrays in the store: weather samples, forecasts, and the progress of searches."""

import io
import zipfile
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windpool_shared.data.cache import Arrays
from windpool_shared.errors import DeniedError
from windpool_shared.store.objects import Objects


@dataclass(frozen=True)
class StoreCache:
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
