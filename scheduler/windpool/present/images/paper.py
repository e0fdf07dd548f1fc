"""A figure at its printed size, as SVG, PDF or PNG."""

import re
import struct
import zlib
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from windpool.analysis.cells import printable
from windpool.present.traces import Figure, label

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_MM_AN_INCH = 25.4
_POINTS_AN_INCH = 72
_CSS_PIXELS_AN_INCH = 96
# Figures are designed with type of 13 pixels. Scaling that to 8 points scales their lines and markers with it.
_TYPE_PIXELS = 13
_TYPE_POINTS = 8
_PIXELS_A_MM = _TYPE_PIXELS / _TYPE_POINTS * _POINTS_AN_INCH / _MM_AN_INCH

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_BLANK = (
    f'<!doctype html><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    "<style>body { margin: 0; background: #fff } body > svg { display: block }</style><body>"
)
_PNG_HEADER_BYTES = 33
_ONLY_ON_A_SCREEN = re.compile(r"(?<=\.) (Click|Point at) [^.]*\.")


def printed_caption(figure: Figure) -> str:
    """Return the caption without its sentences on clicking and pointing."""
    return _ONLY_ON_A_SCREEN.sub("", figure.caption)


class Press:
    """Draws figures of one width. `draw` lays one out, and the other methods give that one in their format."""

    def __init__(self, browser: "Browser", width_mm: float, dpi: int) -> None:
        self._width_mm, self._dpi = width_mm, dpi
        self._svg, self._height_mm = "", 0.0
        self._page = browser.new_page(offline=True, device_scale_factor=dpi / _CSS_PIXELS_AN_INCH)
        self._page.set_content(_BLANK)
        for package, path in (("plotly", "package_data/plotly.min.js"), (__package__, "paper.js")):
            self._page.add_script_tag(content=files(package).joinpath(path).read_text(encoding="utf-8"))

    def draw(self, figure: Figure, notes: Sequence[str] = ()) -> None:
        """Lay the figure out, with these paragraphs of plain text under it."""
        asked: dict[str, Any] = {
            "title": figure.title,
            "traces": list(figure.traces),
            "layout": figure.full_layout,
            "notes": [label(" ".join(printable(note).split())) for note in notes],
            "widthMm": self._width_mm,
            "pixelsPerMm": _PIXELS_A_MM,
            "typePixels": _TYPE_PIXELS,
        }
        drawn = self._page.evaluate("(asked) => drawForPaper(asked)", asked)
        self._svg, self._height_mm = drawn["svg"], drawn["heightMm"]

    def svg(self) -> bytes:
        return self._svg.encode()

    def pdf(self) -> bytes:
        return self._page.pdf(prefer_css_page_size=True, print_background=True, page_ranges="1")

    def png(self) -> bytes:
        width, height = (round(mm / _MM_AN_INCH * _CSS_PIXELS_AN_INCH) for mm in (self._width_mm, self._height_mm))
        self._page.set_viewport_size({"width": width, "height": height})
        return _with_resolution(self._page.screenshot(), self._dpi)


def _with_resolution(png: bytes, dpi: int) -> bytes:
    """Return the PNG with a pHYs chunk, which tells LaTeX and Word how large to print it."""
    per_metre = round(dpi / _MM_AN_INCH * 1000)
    content = struct.pack(">II?", per_metre, per_metre, True)
    chunk = struct.pack(">I", len(content)) + b"pHYs" + content + struct.pack(">I", zlib.crc32(b"pHYs" + content))
    return png[:_PNG_HEADER_BYTES] + chunk + png[_PNG_HEADER_BYTES:]
