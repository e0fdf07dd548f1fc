"""A quicker start for windpool's own processes."""

import gc
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_garbage_rarely() -> None:
    """By default Python looks for cycles every 700 new objects, which is a tenth of the time that imports take."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def spare_arrow_from_pandas() -> None:
    """Arrow imports pandas on its first conversion of any kind, only to see whether the input is a pandas object.

    That doubles the start-up of a worker or a query. Having once found no pandas, Arrow does not look again until a
    frame is asked of it. Call this only in a process of windpool's own, which hands Arrow no pandas objects.
    """
    if "pandas" in sys.modules:
        return
    hider = _WithoutPandas()
    sys.meta_path.insert(0, hider)
    try:
        import pyarrow

        pyarrow.array([])
    finally:
        sys.meta_path.remove(hider)


class _WithoutPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
