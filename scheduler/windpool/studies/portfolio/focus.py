"""The pool that the finding and the figures are about."""

from dataclasses import dataclass

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.tables import same_setting


@dataclass(frozen=True)
class Focus:
    effect: Row
    """The first of the solved pools with the most sites. It is chosen by size, and never by its result."""
    scenario: Row
    """Its optimal scenario."""
    effects: list[Row]
    """All pools of the same periods, resolution and losses."""
    trends: list[Row]
    by_count: list[Row]
    by_size: list[Row]
    """The pool's own rows of `pooling_by_size` that have an error."""
    other_settings: bool

    @property
    def fleet(self) -> str:
        """How the columns of the mix that netting is told of begin: as built, or else at equal shares."""
        return "equal" if self.effect["as_built_error"] is None else "as_built"

    @property
    def fleet_words(self) -> str:
        return "at equal shares" if self.fleet == "equal" else "as built"


def focus(view: SweepView) -> Focus | None:
    effects = view.table("pooling_effect").to_pylist()
    effect = max(
        (row for row in effects if row["optimal_error"] is not None), key=lambda row: row["sites"], default=None
    )
    if effect is None:
        return None

    def alike(rows: list[Row]) -> list[Row]:
        return [row for row in rows if same_setting(row, effect)]

    [scenario] = view.table("portfolio", [effect["optimal_scenario"]]).to_pylist()
    trends = alike(view.table("diameter_trend").to_pylist())
    by_count = [row for row in alike(view.table("pooling_by_count").to_pylist()) if row["error_mean"] is not None]
    by_size = sizes_of(effect, view.table("pooling_by_size").to_pylist())
    return Focus(effect, scenario, alike(effects), trends, by_count, by_size, len(alike(effects)) < len(effects))


def sizes_of(effect: Row, by_size: list[Row]) -> list[Row]:
    """Return those rows of `pooling_by_size` that are of this pool and setting, and have an error."""
    own = [row for row in by_size if row["pool"] == effect["pool"] and same_setting(row, effect)]
    return [row for row in own if row["optimal_error"] is not None]
