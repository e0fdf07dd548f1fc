"""How long a report takes to open in Chromium, by default the demo's: python -m tests.benchmarks.opening [FILE]"""

import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import windpool
from tests.report.browsing import BROWSER, QUIET

DRAWN = "body[aria-busy=false]"


def main(path):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page(offline=True)
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def clocks():
            metrics = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
            return time.perf_counter(), metrics["TaskDuration"]

        def tell(what, since):
            wall, busy = (now - then for now, then in zip(clocks(), since, strict=True))
            print(f"{what}: {wall:.1f} s, of which the page's thread worked {busy:.1f} s")

        started = clocks()
        page.goto(path.absolute().as_uri())
        page.wait_for_selector("#unopened", state="detached", timeout=0)
        tell(f"{path.stat().st_size / 1e6:.0f} MB, until the controls and the tables are there", started)
        page.wait_for_selector(DRAWN, timeout=0)
        tell("until every figure is drawn", started)
        started = clocks()
        page.locator("#controls select").last.select_option(index=2)
        page.wait_for_selector(DRAWN, timeout=0)
        tell("from a choice until every figure is drawn again", started)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as store:
        main(Path(sys.argv[1] if sys.argv[1:] else windpool.demo(store=store, solver="highs").report()))
