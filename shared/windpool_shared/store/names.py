"""Sweeps' names, and ids, within keys."""

import re
import secrets
import time
from collections.abc import Iterable
from urllib.parse import quote

LONGEST_NAME = 200


def path_name(sweep: str) -> str:
    """Return a sweep's name as one harmless part of a path. Readers of hive partitions decode it."""
    encoded = quote(sweep, safe="")
    if encoded.startswith("."):
        encoded = f"%2E{encoded[1:]}"
    return f"{encoded[:-1]}%2E" if encoded.endswith(".") else encoded


def new_id(after: Iterable[str]) -> str:
    """Return 19 hexadecimal digits that sort after those given, whatever the clocks that made them."""
    moment = max([time.time_ns() // 1_000_000, *(int(one[:11], 16) + 1 for one in after)])
    return f"{moment:011x}{secrets.token_hex(4)}"


def is_id(text: str) -> bool:
    """Return whether a text has the form of those that `new_id` makes."""
    return bool(re.fullmatch("[0-9a-f]{19}", text))


def report_key(sweep: str) -> str:
    return f"reports/{path_name(sweep)}.html"
