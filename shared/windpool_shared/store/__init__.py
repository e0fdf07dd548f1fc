"""Where data, answers, tables and reports are kept. docs/results.md describes the format."""

from windpool_shared.store.objects import Objects
from windpool_shared.store.opening import NoStoreError, open_store

__all__ = ["NoStoreError", "Objects", "open_store"]
