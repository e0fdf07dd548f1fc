"""Writing to the terminal: results to standard output, all else to standard error."""

import logging
import sys
import unicodedata
from collections.abc import Mapping, Sequence

from windpool.analysis.cells import cell_text, printable


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def table_text(names: Sequence[str], rows: Sequence[Sequence[object]], formats: Mapping[str, str] | None = None) -> str:
    """Aligned columns. No cell is ever cut or wrapped, so the text can be searched and piped."""
    columns = []
    for place, name in enumerate(names):
        values = [row[place] for row in rows]
        cells = [printable(name), *(cell_text(value, (formats or {}).get(name)) for value in values)]
        cells = [cell.replace("\n", "\\n") for cell in cells]
        numeric = any(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
        width = max(map(text_width, cells))
        cells.insert(1, "-" * width)
        pads = (" " * (width - text_width(cell)) for cell in cells)
        columns.append([pad + cell if numeric else cell + pad for pad, cell in zip(pads, cells, strict=True)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def show_log() -> None:
    log = logging.getLogger("windpool")
    log.handlers, log.propagate = [_Notices()], False
    log.setLevel(logging.INFO)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{'notice: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}")


def text_width(text: str) -> int:
    """In a font of fixed width."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text)
