"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, also after a semicolon or a tab,
    where a spreadsheet set to another delimiter would start a new cell."""
    if isinstance(value, str):
        return re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-=+@])", r"\1'", value)
    return str(value).lower() if isinstance(value, bool) else value
