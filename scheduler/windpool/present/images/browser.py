"""A browser with no window and no network, in which Plotly can lay a figure out."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from windpool_shared.errors import InputError, RunError, refusal
from windpool_shared.messages import Message

if TYPE_CHECKING:
    from playwright.sync_api import Browser, BrowserType

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "msedge")
# Where Playwright knows to look on each system. None is the build that it installs itself.
_CHANNELS = (None, "chrome", "msedge")
# No name or address resolves, so that not even the browser's own services can call out.
_WITHOUT_NETWORK = ["--host-resolver-rules=MAP * ^NOTFOUND", "--no-proxy-server", "--disable-quic"]
# Letters then have the widths of their outlines, which is how a PDF or an SVG is drawn later.
_UNHINTED = ["--font-render-hinting=none", "--disable-lcd-text"]

_NO_EXTRA = (
    "Writing figures or a summary needs the extra `figures`. "
    "Where windpool is installed, add it with pip install playwright. "
    'Or, in windpool\'s folder: pip install ".[figures]", uv tool install ".[figures]" or uv sync --extra figures.'
)
_GET_BROWSER = (
    "Install Chrome, Chromium or Edge, or fetch one with playwright install --only-shell chromium. "
    "If yours is not found, name its program in BROWSER_PATH."
)


@contextmanager
def headless_browser() -> Iterator["Browser"]:
    """Yield a running browser. Playwright is an optional dependency, and so is imported only here."""
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        raise refusal("extra-missing", _NO_EXTRA, extra="figures") from None
    with sync_playwright() as playwright:
        browser = _launch(playwright.chromium)
        try:
            yield browser
        except Error as error:
            raise RunError(f"The browser failed: {_first_line(error)}") from None
        browser.close()


def _launch(chromium: "BrowserType") -> "Browser":
    """Start the browser that BROWSER_PATH names, or else the first that can be found and started."""
    from playwright.sync_api import Error

    if named := os.environ.get("BROWSER_PATH"):
        if not (program := shutil.which(named)):
            text = f"BROWSER_PATH: {named} is not a program. Name that of Chrome, Chromium or Edge."
            raise refusal("browser-not-a-program", text, program=named)
        candidates: list[tuple[str | None, str | None]] = [(program, None)]
    else:
        candidates = [(found, None) for found in map(shutil.which, _PROGRAMS) if found]
        candidates += [(None, channel) for channel in _CHANNELS]
    failures = []
    for program, channel in candidates:
        try:
            return chromium.launch(executable_path=program, channel=channel, args=[*_WITHOUT_NETWORK, *_UNHINTED])
        except Error as error:
            if program:
                text = f"{program} did not start: {_first_line(error)}"
                failures.append(Message("browser-did-not-start", text, program=program))
    raise InputError(*failures, Message("no-browser", f"Writing figures or a summary needs a browser. {_GET_BROWSER}"))


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
