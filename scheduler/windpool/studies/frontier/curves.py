"""A sweep's efficient frontiers. One frontier is the solved scenarios that differ in their target alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.frontier.parameters import ASSETS, asset_parameters
from windpool_shared.studies.frontier.problem import Choice


@dataclass(frozen=True, eq=False)
class Curve:
    rows: pd.DataFrame
    """Its scenarios, in order of their means."""
    first: Row
    """The first of those, for the settings that they share."""
    choice: Choice
    weights: Floats
    """A row a scenario, and a column a site."""


class Curves:
    """Makes a sweep's frontiers. Get it from `curves_of`, so that what it has read is kept."""

    def __init__(self, view: SweepView) -> None:
        self._view, self._scenarios = view, scenarios_of(view)
        # Two are kept, since a frontier is looked at in its own steps and in the data's by turns.
        self._choice = lru_cache(maxsize=2)(self._choice_of)

    def __iter__(self) -> Iterator[Curve]:
        return map(self.curve, self._scenarios.groups("target"))

    def choice(self, row: Row) -> Choice:
        """Return the sites that a row's settings choose among."""
        return self._choice(tuple(row.get(name) for name in ASSETS))

    def curve(self, rows: pd.DataFrame) -> Curve:
        """Return the frontier through some solved scenarios that choose among the same sites."""
        rows = rows.sort_values("mean", kind="stable")
        first = self._scenarios.row(rows.index[0])
        choice, (sites, shares, places) = self.choice(first), self._weights
        own = [places.get(scenario, np.empty(0, dtype=np.int64)) for scenario in rows["scenario"]]
        entries, owners = np.concatenate(own), np.repeat(np.arange(len(rows)), list(map(len, own)))
        weights = np.zeros((len(rows), len(choice.names)))
        weights[owners, pd.Index(choice.names).get_indexer(sites[entries])] = shares[entries]
        return Curve(rows, first, choice, weights)

    def shares(self, scenario: str) -> "pd.Series[float]":
        """Return a scenario's shares by site."""
        sites, shares, places = self._weights
        return pd.Series(shares[places[scenario]], sites[places[scenario]])

    def _choice_of(self, values: tuple[object, ...]) -> Choice:
        return Choice.of(asset_parameters(dict(zip(ASSETS, values, strict=True))), self._view.dataset)

    @cached_property
    def _weights(self) -> tuple["pd.Index[str]", Floats, dict[object, Ints]]:
        """The sites and shares of the table of weights, and each scenario's places among them."""
        table = self._view.frame("frontier_weights")
        places = {scenario: np.asarray(own) for scenario, own in table.groupby("scenario").indices.items()}
        return pd.Index(table["site"]), table["weight"].to_numpy(), places


curves_of = once_a_sweep(Curves)


def curve_through(subject: Subject) -> Curve:
    return curves_of(subject.view).curve(subject.like("target"))
