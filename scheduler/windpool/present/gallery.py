"""A study's figures as functions of a scenario, so that they can follow the settings that a reader chooses."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from windpool.analysis.comparison import Comparison
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.traces import Figure
from windpool_shared.arrays import Ints
from windpool_shared.times import HOUR, parse_duration

_COST_OF_A_FIGURE = 10
_ROWS_A_MILLISECOND = 500_000
_SITES_A_MILLISECOND = 100


def usual_cost(scenarios: Scenarios) -> float:
    """Return the cost of a drawing that is made from the tables, which may have a row for each scenario and site."""
    rows = len(scenarios.view.main) * max(len(scenarios.view.dataset.sites), 1)
    return _COST_OF_A_FIGURE + sites_cost(scenarios) + rows / _ROWS_A_MILLISECOND


def sites_cost(scenarios: Scenarios) -> float:
    """Return the cost of writing out a mark or a row for each site."""
    return len(scenarios.view.dataset.sites) / _SITES_A_MILLISECOND


def data_cost(scenarios: Scenarios, per_step: float = 0, per_value: float = 0) -> float:
    """Return the cost of going through the data, from the microseconds that each step and each site's value takes.

    The steps are those of the sweep's finest `resolution`, or else hours.
    """
    dataset, resolutions = scenarios.view.dataset, scenarios.solved.get("resolution")
    step = HOUR if resolutions is None else min(map(parse_duration, resolutions.dropna().unique()), default=HOUR)
    steps = max(((series.end - series.start) / step for series in dataset.given.values()), default=0)
    return steps * (per_step + per_value * len(dataset.sites)) / 1_000


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[Subject], Figure | Iterable[Figure]]
    """Draws one scenario. Each caption says which settings its figure is of."""
    across: Collection[str] = ()
    """The parameters whose value in that scenario changes nothing, mostly because the figure shows all their values."""
    cost: float | None = None
    """About how many milliseconds a scenario takes to draw, estimated from counts. None stands for `usual_cost`."""
    needs: str = ""
    """What a scenario must have for these figures to be drawn, such as "a pool of several sites"."""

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
