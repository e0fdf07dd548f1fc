import os
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.report.browsing import BROWSER, DESK, PHONE, QUIET, drawn


@pytest.fixture(scope="module")
def browser():
    if BROWSER is None and not os.environ.get("CI"):
        pytest.skip("no Chromium was found")
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield started
        started.close()


@pytest.fixture
def opened(browser):
    """Opens a report, or makes a sweep's. No page may raise an error, or ask for anything but itself."""
    trouble, pages = [], []

    def open_report(sweep, width=DESK, fragment=""):
        address = Path(sweep if isinstance(sweep, Path) else sweep.report()).absolute().as_uri()
        page = browser.new_page(viewport={"width": width, "height": 800}, has_touch=width == PHONE, offline=True)
        pages.append(page)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda request: request.url.split("#")[0] != address and trouble.append(request.url))
        page.goto(f"{address}#{fragment}")
        return drawn(page)

    yield open_report
    for page in pages:
        page.close()
    assert trouble == []
