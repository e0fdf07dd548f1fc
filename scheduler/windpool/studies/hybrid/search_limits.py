"""Searches for a design that ended on a limit of their range, beyond which a better design may lie."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from windpool.analysis.alarms import Alarm
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool_shared.messages import Message
from windpool_shared.studies.hybrid.limits import MAX, MIN

_BEYOND = {
    ("pv_share", MIN): "less PV",
    ("pv_share", MAX): "more PV",
    ("battery_mwh", MIN): "a smaller battery",
    ("battery_mwh", MAX): "a larger battery",
    ("proxy_price", MIN): "a lower price on stored energy",
    ("proxy_price", MAX): "a higher price on stored energy",
}
"""What a design has that lies beyond each limit."""


def beyond_limits(row: Row) -> list[str]:
    """Return what a better design than this scenario's may have, such as "less PV"."""
    return [words for limit, words in _BEYOND.items() if _ends_on_limit(row, *limit)]


def limits_reached(subject: Subject) -> Iterator[Message]:
    """Yield an alarm for each limit that the search of the scenario in focus ended on."""
    for limit in _BEYOND:
        if _ends_on_limit(subject.row, *limit):
            yield from _alarm(*limit)(subject)


def limits_reached_elsewhere(subject: Subject) -> Iterator[Message]:
    """Yield the same, with its advice in the sentence, for each limit that only other searches ended on."""
    for limit in _BEYOND:
        if not _ends_on_limit(subject.row, *limit):
            yield from (alarm.reworded(f"{alarm} {alarm.advice}", advice="") for alarm in _alarm(*limit)(subject))


def _ends_on_limit(scenarios: Row | pd.DataFrame, name: str, side: str) -> Any:
    """Return whether a search ended on a limit that could be widened, or that flag for each of several scenarios.

    A limit of zero, or of all PV, cannot be.
    """
    limit = scenarios[f"{name}_{side}"]
    return (scenarios[f"{name}_limit"] == side) & (limit != 0) & ((limit != 1) | (name != "pv_share"))


def _alarm(name: str, side: str) -> Alarm:
    """Declare the alarm about searches that ended on one limit. Its code is like `ended-on-pv-share-min`."""
    return Alarm(
        f"ended-on-{name.replace('_', '-')}-{side}",
        lambda scenarios: _ends_on_limit(scenarios, name, side),
        f"A better design may have {_BEYOND[name, side]}: the search ended on its limit {{where}}.",
        advice=f"{'Lower' if side == MIN else 'Raise'} {name}_{side} to look there.",
    )
