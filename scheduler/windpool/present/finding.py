"""What a sweep says in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from windpool_shared.components.intervals import CONFIDENCE
from windpool_shared.messages import Message

Point: TypeAlias = tuple[str, str]
"""A question, and its answer in plain words."""

NO_CLEAR_EFFECT = "no clear effect"
SUPERSEDED = Message(
    "superseded",
    "This sweep is superseded: an earlier release solved it, by a rule that has since been corrected.",
    advice="Run the study file again before you rely on its numbers.",
)


@dataclass(frozen=True)
class Finding:
    sentences: Sequence[Message]
    """The headline's, at most two. Their values are the cells that they quote, all of which `verify` recomputes."""
    points: Sequence[Point] = ()
    """The details, which only the report and `--verbose` show."""
    alarms: Sequence[Message] = ()
    """What would change a reader's decision, the weightiest first. They go wherever the headline goes."""
    settings: str = ""
    """The swept settings of the scenario that the headline is about, as in "pool = all", unless it names them."""

    @property
    def headline(self) -> str:
        return " ".join(self.sentences)


def spans_zero(low: float | None, high: float | None) -> bool:
    return low is not None and high is not None and low <= 0 <= high


def interval_text(low: float | None, high: float | None, number_format: str = ".0%") -> str:
    """Return an interval in brackets, to follow its figure. Empty if there is none."""
    if low is None or high is None:
        return ""
    verdict = f": {NO_CLEAR_EFFECT}" if spans_zero(low, high) else ""
    # What rounds to nothing gets no minus sign.
    form = f"z{number_format}" if number_format.startswith(".") else number_format
    return f" ({CONFIDENCE:.0%} interval {low:{form}} to {high:{form}}{verdict})"


def capitalised(words: str) -> str:
    """Return words with a capital first letter. Unlike `str.capitalize`, this leaves names and units as they are."""
    return words[:1].upper() + words[1:]
