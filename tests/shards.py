"""What a store shows of a run in shards."""

from collections import Counter

from windpool.collect.attempts import StoredAttempts
from windpool.settings import store_location
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.store.versions import version_ids


def default_store():
    return open_store(store_location(None))


def attempt_counts(name):
    """How often each scenario has been solved, by the stored batches."""
    partition = get_sweep(store := default_store(), name).partition(store)
    return Counter(StoredAttempts.read(partition).table["scenario"].to_pylist())


def versions(name):
    return version_ids(default_store(), name)
