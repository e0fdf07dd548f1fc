"""Counting the settings that a report has not drawn. As a program, it exits 1 if any of the named reports has some."""

import json
import sys
from pathlib import Path


def undrawn_settings(report):
    page = Path(report).read_text(encoding="utf-8")
    drawings = json.JSONDecoder().raw_decode(page.partition('"drawings":')[2])[0]
    return sum(one["total"] - len(one["figures"]) for one in drawings)


if __name__ == "__main__":
    counts = {report: undrawn_settings(report) for report in sys.argv[1:]}
    print(f"{sum(counts.values())} settings undrawn in {len(counts)} reports")
    sys.exit(any(counts.values()))
