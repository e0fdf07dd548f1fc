"""A study's figures as functions of a scenario, so that they can follow the settings that a reader chooses."""

import operator
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windpool.collect.view import Row
from windpool.present.traces import Figure
from windpool.unported.scenarios import Scenarios
from windpool_shared.arrays import Ints
from windpool_shared.results import SOLVED


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[Row], Figure | Iterable[Figure]]
    """Draws for one row of the main table. Each caption says which settings its figure is of."""
    across: Collection[str] = ()
    """The parameters whose value in that row changes nothing, mostly because the figure shows all their values."""

    def figures(self, row: Row) -> list[Figure]:
        drawn = self.draw(row)
        return [drawn] if isinstance(drawn, Figure) else list(drawn)


@dataclass(frozen=True)
class Gallery:
    drawings: Sequence[Drawing]
    preferred: Ints
    """Positions in the main table. Of those that have the chosen settings, the first is drawn."""
    expect: Callable[[Ints], object] = lambda positions: None
    """Is told which rows may be drawn, in that order, so that what they need can be read in one pass."""
    has_map: bool = False
    """Whether one of the drawings is a map of the sites. If not, the report adds its own."""


def apart_from(scenarios: Scenarios, *names: str) -> list[str]:
    """What a drawing is across, if it depends on these parameters alone."""
    return [name for name in scenarios.swept if name not in names]


def best_first(scenarios: Scenarios, merit: Callable[[Row], Any], first: Row | None = None) -> Ints:
    """The solved scenarios by falling merit, and else in order. `first` is the one that the finding tells of."""
    rows, leader = scenarios.rows, first["scenario"] if first else None
    solved = [position for position, row in enumerate(rows) if row["status"] in SOLVED]
    solved.sort(key=lambda position: (rows[position]["scenario"] == leader, merit(rows[position])), reverse=True)
    return np.array(solved, dtype=np.int64)


def most_like(scenarios: Scenarios, row: Row, others: Sequence[Row], most: int, *free: str) -> list[Row]:
    """So many of the others, in their order: those that differ from this row in the fewest settings."""
    own = scenarios.key(row, *free)
    differences = [sum(map(operator.ne, own, scenarios.key(other, *free))) for other in others]
    return [others[place] for place in sorted(np.argsort(differences, kind="stable")[:most])]
