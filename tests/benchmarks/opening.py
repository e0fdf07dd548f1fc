"""How long a report takes to open in Chromium, against a plain Plotly file of the figures that it shows at first.

uv run python -m tests.benchmarks.opening [FILE]

The report is the demo's, or FILE. The times are CPU seconds of the page's thread, each in a new browser.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import plotly.io
from playwright.sync_api import sync_playwright

import windpool
from tests.benchmarks.measuring import Verdicts
from tests.report.browsing import BROWSER, QUIET

REPEATS = 3
REPORT_IS_DRAWN = "() => document.body?.ariaBusy === 'false'"
PLOTS = "[...document.querySelectorAll('.js-plotly-plot')].filter((plot) => plot.checkVisibility())"
FIGURES = f"JSON.stringify({PLOTS}.map(({{ data, layout }}) => ({{ data, layout }})))"
MARKS = f"{PLOTS}.map((plot) => plot.querySelectorAll('.trace, .point').length)"


def open_page(playwright, path, is_drawn):
    """Return the CPU seconds until every figure is drawn, the figures, and how many traces and points each shows."""
    with playwright.chromium.launch(executable_path=BROWSER, args=QUIET) as browser:
        page = browser.new_page(offline=True)
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto(path.absolute().as_uri(), timeout=0)
        page.wait_for_function(is_drawn, polling=100, timeout=0)
        metrics = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
        return metrics["TaskDuration"], json.loads(page.evaluate(FIGURES)), page.evaluate(MARKS)


def write_plain_page(figures, path):
    """Write the figures as Plotly itself does, into one offline file with no tables and no controls."""
    parts = [
        plotly.io.to_html(figure, include_plotlyjs=place == 0, full_html=False, validate=False)
        for place, figure in enumerate(figures)
    ]
    path.write_text(f"<!doctype html><meta charset=utf-8><body>{''.join(parts)}</body>", "utf-8")


def compare(report, plain):
    verdicts = Verdicts("plotly", "playwright")
    with sync_playwright() as playwright:
        _, figures, marks = open_page(playwright, report, REPORT_IS_DRAWN)
        write_plain_page(figures, plain)
        plain_is_drawn = f"() => {PLOTS}.filter((plot) => plot.querySelector('.main-svg')).length === {len(figures)}"
        pages = {report: REPORT_IS_DRAWN, plain: plain_is_drawn}
        rounds = [[open_page(playwright, *page) for page in pages.items()] for _ in range(REPEATS)]
    own, peer = (statistics.median(run[0] for run in runs) for runs in zip(*rounds, strict=True))
    verdicts.note(
        f"{len(figures)} figures. The report, {report.stat().st_size / 1e6:.1f} MB: {own:.2f} s. "
        f"Plain Plotly, {plain.stat().st_size / 1e6:.1f} MB: {peer:.2f} s. That is {own / peer:.2f} times as long."
    )
    unlike = sum(one != other for one, other in zip(marks, rounds[0][1][2], strict=True))
    verdicts.at_most("figures whose numbers of traces and points differ", unlike, 0)
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as store:
        file = sys.argv[1] if sys.argv[1:] else windpool.demo(store=store, solver="highs").report()
        sys.exit(compare(Path(file), Path(store, "plain.html")))
