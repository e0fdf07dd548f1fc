"""Working a report in a real browser: Chromium or Chrome on PATH, or the one that BROWSER_PATH names."""

import os
import shutil

import windpool

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
BROWSER = os.environ.get("BROWSER_PATH") or next(filter(None, map(shutil.which, NAMES)), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
QUIET += ["--disable-gpu", "--disable-software-rasterizer"]
PHONE = 375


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


def cells(page, table, column):
    box = page.locator(f"#table-{table}")
    if box.get_attribute("open") is None:
        box.locator("summary").first.press("Enter")
        box.locator("td").first.wait_for()
    place = box.locator("th").evaluate_all("(all) => all.map((one) => one.dataset.name)").index(column)
    return box.locator(f"td:nth-child({place + 1})").all_text_contents()


def sql(text):
    return windpool.query(text)
