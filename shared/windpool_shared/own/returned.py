"""How a batch holds what a user's function returned.

No one knows its columns beforehand, and they may differ between scenarios. So each scenario has a list of entries, one
for each number, flag or text and for each column of a frame. The collector turns these into tables.
"""

import pyarrow as pa

RETURNED = "returned"
MAIN = ""
"""The `frame` of an entry that belongs to the main table. It has one value."""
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
