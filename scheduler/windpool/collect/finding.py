"""What a sweep says in words."""

from collections.abc import Sequence
from dataclasses import dataclass

SUPERSEDED = (
    "An earlier release solved this sweep, by a rule that has since been corrected. "
    "Run the study file again before you rely on its numbers."
)


@dataclass(frozen=True)
class Finding:
    headline: str
    points: Sequence[tuple[str, str]]
    """A question, and its answer in plain words."""
    alarms: Sequence[str] = ()
    """What would alarm the reader, in any scenario of the sweep. They stand right under the headline."""
