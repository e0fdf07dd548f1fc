"""Working a report in a real browser: Chromium or Chrome on PATH, or the one that BROWSER_PATH names."""

import os
import shutil

from pyarrow import csv

import windpool

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
BROWSER = os.environ.get("BROWSER_PATH") or next(filter(None, map(shutil.which, NAMES)), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
QUIET += ["--disable-gpu", "--disable-software-rasterizer"]
PHONE, DESK = 390, 1280


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


def choose(page, **labels):
    """Choose a parameter's value by its text, or the heat map's Result, Across or Up by a column's name."""
    for name, label in labels.items():
        if name[0].isupper():
            page.locator(f"select[aria-label={name}]").select_option(value=label)
        else:
            page.locator(f"select[name={name}]").select_option(label=label)
    drawn(page)


def figure(page, name):
    return page.locator(f"figure[data-name={name}]")


def traces(page, name):
    return figure(page, name).locator(".plot").evaluate("(plot) => plot.data")


def table_box(page, table):
    box = page.locator(f"#table-{table}")
    if box.get_attribute("open") is None:
        box.locator("summary").first.press("Enter")
        box.locator("th").first.wait_for()
    return box


def saved_csv(page, table, press=lambda button: button.click()):
    """Return the name of the file that a table's button saves, and its rows."""
    with page.expect_download() as download:
        press(table_box(page, table).locator("button.save"))
    return download.value.suggested_filename, csv.read_csv(download.value.path()).to_pandas()


def row_names(page, table):
    """Return what the pinned cells of each row in sight say."""
    script = "(rows) => rows.map((row) => [...row.querySelectorAll('.key')].map((cell) => cell.textContent).join(' '))"
    return table_box(page, table).locator("tbody tr").evaluate_all(script)


def cells(page, table, column):
    box = table_box(page, table)
    place = box.locator("th").evaluate_all("(all) => all.map((one) => one.dataset.name)").index(column)
    # A pinned cell may have the row's settings under its own text.
    script = "(cells) => cells.map((cell) => cell.firstChild?.textContent ?? '')"
    return box.locator(f"td:nth-child({place + 1})").evaluate_all(script)


def sql(text):
    return windpool.query(text)
