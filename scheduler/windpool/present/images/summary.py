"""Prints summaries as a PDF. The template summary.html lays a page out, and summary.js makes it fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import TYPE_CHECKING

import jinja2

from windpool.analysis.money import Money
from windpool.present.decision import Decision
from windpool.present.finding import Finding
from windpool.present.images.browser import headless_browser
from windpool.present.images.paper import Press, printed_caption
from windpool.present.traces import Figure

if TYPE_CHECKING:
    from playwright.sync_api import Browser
    from playwright.sync_api import Page as Tab

_FIGURE_WIDTH_MM = 178
_TALLEST_FIGURE_PIXELS = 520
_SCREEN_DPI = 96
_MOST_ROWS = 15


@dataclass(frozen=True)
class Page:
    title: str
    states: Sequence[str]
    """Words that mark the whole page, such as "Unfinished"."""
    finding: Finding
    figure: Figure | None
    decision: Decision | None
    money: Money
    footer: Sequence[str]


def summary_pdf(pages: Sequence[Page]) -> bytes:
    with headless_browser() as browser:
        return lay_out(browser, pages).pdf(prefer_css_page_size=True, print_background=True, tagged=True)


def lay_out(browser: "Browser", pages: Sequence[Page]) -> "Tab":
    """Return a browser's tab that shows the pages, each fitted to its sheet."""
    press, drawings = Press(browser, _FIGURE_WIDTH_MM, _SCREEN_DPI), []
    for page in pages:
        if page.figure:
            height = min(page.figure.full_layout["height"], _TALLEST_FIGURE_PIXELS)
            press.draw(replace(page.figure, layout={**page.figure.layout, "height": height}))
        drawings.append(press.svg().decode() if page.figure else "")
    assets = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(assets.joinpath("summary.html").read_text(encoding="utf-8"))
    tab = browser.new_page(offline=True)
    tab.set_content(template.render(pages=pages, drawings=drawings, most_rows=_MOST_ROWS, caption=printed_caption))
    tab.add_script_tag(content=assets.joinpath("summary.js").read_text(encoding="utf-8"))
    tab.evaluate("fitSheets()")
    return tab
