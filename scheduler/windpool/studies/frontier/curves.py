"""A sweep's efficient frontiers. One frontier is the solved scenarios that differ in their target alone."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.view import Row, SweepView
from windpool.unported.scenarios import Scenarios
from windpool_shared.arrays import Floats
from windpool_shared.studies.frontier.parameters import ASSETS, FrontierParameters
from windpool_shared.studies.frontier.problem import Choice


@dataclass(frozen=True, eq=False)
class Curve:
    rows: list[Row]
    """In order of their means."""
    choice: Choice
    weights: Floats
    """A row for each of those, and a column a site."""


def asset_parameters(row: Row) -> FrontierParameters:
    """Those of a row that its sites' statistics depend on. Any other is refused, and not taken at its default."""
    return FrontierParameters(**{name: row[name] for name in ASSETS}).only(ASSETS)


class Curves:
    def __init__(self, view: SweepView) -> None:
        self._view, self.scenarios = view, Scenarios(view)
        # Two are kept, since a frontier is looked at in its own steps and in the data's by turns.
        self._choice = lru_cache(maxsize=2)(self._choice_of)

    def choice(self, row: Row) -> Choice:
        return self._choice(tuple(row[name] for name in ASSETS))

    def _choice_of(self, values: tuple[object, ...]) -> Choice:
        return Choice.of(asset_parameters(dict(zip(ASSETS, values, strict=True))), self._view.dataset)

    def curve(self, rows: list[Row]) -> Curve:
        rows = sorted(rows, key=lambda row: row["mean"])
        choice = self.choice(rows[0])
        table, places = self._weights
        own = [places[row["scenario"]] for row in rows]
        part = table.take(np.concatenate(own))
        weights = np.zeros((len(rows), len(choice.names)))
        sites = pc.index_in(part["site"], pa.array(choice.names)).to_numpy()
        owners = np.repeat(np.arange(len(rows)), list(map(len, own)))
        weights[owners, sites] = part["weight"].to_numpy()
        return Curve(rows, choice, weights)

    @cached_property
    def _weights(self) -> tuple[pa.Table, dict[str, list[int]]]:
        table = self._view.table("frontier_weights").combine_chunks()
        numbered = table.append_column("place", pa.array(np.arange(len(table))))
        grouped = numbered.group_by("scenario", use_threads=False).aggregate([("place", "list")])
        return table, dict(zip(grouped["scenario"].to_pylist(), grouped["place_list"].to_pylist(), strict=True))
