"""The scenario in focus: the one that a finding tells of, and that the figures show first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.comparison import Comparison
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import Row
from windpool_shared.arrays import Ints
from windpool_shared.data import pools
from windpool_shared.schema import P


@dataclass(frozen=True)
class Focus:
    """A study's rule for the scenario in focus. By default it is the first solved scenario of the largest pool."""

    prefer: Callable[[pd.DataFrame], Sequence["pd.Series[Any]"]] = lambda settings: (settings["sites"],)
    """Returns the values by which scenarios are ranked, greatest first. Each decides only where those before it tie.

    It sees the settings and `sites`, the size of the pool, and no result. So no headline can be of a lucky case.
    """
    also_sees: tuple[str, ...] = ()
    """Results that the rule may see, since they were known when the decision was made, such as a training error."""

    def order(self, scenarios: Scenarios) -> Ints:
        """Return the positions of the solved scenarios, with the one in focus first. Ties keep the sweep's order."""
        solved = scenarios.solved
        seen = scenarios.settings(solved).assign(sites=pool_sizes(scenarios)).join(solved[list(self.also_sees)])
        ranks = [key.rank(method="dense", ascending=False, na_option="bottom") for key in self.prefer(seen)]
        return np.asarray(solved.index.to_numpy()[np.lexsort(ranks[::-1])])


def pool_sizes(scenarios: Scenarios) -> "pd.Series[int]":
    """Return the number of sites in each solved scenario's pool. It is 1 for a study whose data has no sites."""
    solved, sites = scenarios.solved, scenarios.view.dataset.sites
    if "sites" in solved:
        return solved["sites"]
    sizes = {pool: len(pools.members(pool, sites)) if len(sites) else 1 for pool in solved["pool"].unique()}
    return solved["pool"].map(sizes)


class Subject:
    """The scenario that a sentence or a figure is about, with the ways to its neighbours and its details."""

    def __init__(self, scenarios: Scenarios, position: int, comparison: Comparison | None = None) -> None:
        self.scenarios, self.view, self.money = scenarios, scenarios.view, scenarios.money
        self.row = scenarios.row(position)
        self.comparison = comparison

    @cached_property
    def effect(self) -> Row:
        """Its row of the table that holds the study's comparison. Empty if it has none."""
        return self.comparison.row_for(self.view, self.row) if self.comparison else {}

    def like(self, *free: str) -> pd.DataFrame:
        """Return the solved scenarios that differ from this one in nothing but the `free` parameters."""
        return self.scenarios.like(self.row, *free)

    def at(self, *apart_from: str) -> str:
        """Return a sentence that names its swept settings, with a space before it. Empty if there are none."""
        return self.scenarios.at(self.row, *apart_from)

    def detail(self, table: str) -> pd.DataFrame:
        """Return its rows of a detail table."""
        return self.view.frame(table, [self.row["scenario"]])

    def shares(self, table: str, column: str = "weight") -> "pd.Series[float]":
        """Return its mix from a table of weights, by site."""
        return self.detail(table).set_index("site")[column]

    def parameters(self, model: type[P]) -> P:
        return self.scenarios.parameters(self.row, model)

    def proof(self) -> Row:
        return self.scenarios.proofs.of(self.row["scenario"])
