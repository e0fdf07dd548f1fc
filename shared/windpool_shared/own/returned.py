"""How a batch holds what a user's function returned.

No one knows its columns beforehand, and they may differ between scenarios. So each scenario has a list of entries, one
for each number, flag or text and for each column of a frame. The collector turns these into tables.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

RETURNED = "returned"
MAIN = ""
"""The `frame` of an entry that belongs to the main table. It has one value."""
TRACEBACKS = "tracebacks"
"""The frame that windpool adds to an `error` row, with its `traceback` and what it has `printed`."""
VALUE_TYPES = {"number": pa.float64(), "count": pa.int64(), "flag": pa.bool_(), "text": pa.string()}
"""An entry's values are in the field that its `kind` names."""
ENTRY = pa.struct(
    [
        ("frame", pa.string()),
        ("name", pa.string()),
        ("kind", pa.string()),
        *((kind, pa.list_(value_type)) for kind, value_type in VALUE_TYPES.items()),
    ]
)
IN_EVERY_TABLE = ("sweep", "scenario")
IN_EVERY_BATCH = ("settled", "finished", "proof", RETURNED)


def frame_entries(frame: str, kinds: Mapping[str, str], rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return the entries of a frame that windpool itself adds to an answer. `kinds` has the kind of each column."""
    return [
        {"frame": frame, "name": name, "kind": kind, kind: [row[name] for row in rows]} for name, kind in kinds.items()
    ]
