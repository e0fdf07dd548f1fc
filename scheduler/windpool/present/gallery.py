"""A study's figures as functions of a scenario, so that they can follow the settings that a reader chooses."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from windpool.analysis.comparison import Comparison
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.traces import Figure
from windpool_shared.arrays import Ints


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[Subject], Figure | Iterable[Figure]]
    """Draws one scenario. Each caption says which settings its figure is of."""
    across: Collection[str] = ()
    """The parameters whose value in that scenario changes nothing, mostly because the figure shows all their values."""

    def figures(self, subject: Subject) -> list[Figure]:
        drawn = self.draw(subject)
        return [drawn] if isinstance(drawn, Figure) else list(drawn)


@dataclass(frozen=True)
class Gallery:
    """All the drawings of a sweep."""

    scenarios: Scenarios
    comparison: Comparison | None
    drawings: Sequence[Drawing]
    preferred: Ints
    """Positions in the main table. Of those that have the chosen settings, the first is drawn."""

    def subject(self, position: int) -> Subject:
        return Subject(self.scenarios, position, self.comparison)
