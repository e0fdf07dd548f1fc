"""Sweeps' names within keys."""

from urllib.parse import quote

LONGEST_NAME = 200


def path_name(sweep: str) -> str:
    """A sweep's name as one harmless part of a path. Readers of hive partitions decode it."""
    encoded = quote(sweep, safe="")
    if encoded.startswith("."):
        encoded = f"%2E{encoded[1:]}"
    return f"{encoded[:-1]}%2E" if encoded.endswith(".") else encoded


def report_key(sweep: str) -> str:
    return f"reports/{path_name(sweep)}.html"
