"""The nodes of a branch and bound over the builds.

Sites of one technology stand in for each other, so branching on one site hardly moves the bound. Nodes are therefore
split first by four totals: turbines, batteries, units of wind and units of PV.
"""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.expansion.problem import BATTERY, GAS, System
from windpool_worker.solvers import Block, Model
from windpool_worker.studies.expansion.rounding import INTEGER_TOLERANCE

_TOTALS = 4


@dataclass(frozen=True, eq=False)
class Node:
    """The builds whose counts lie between `least` and `most`. None of them costs less a year than `bound`."""

    bound: float
    least: Floats
    """The counts: the four totals, and then the units at each site."""
    most: Floats

    @classmethod
    def root(cls, system: System, least_units: Floats) -> "Node":
        """Return the node of all builds with at least so many units."""
        return cls.between(system, least_units, system.most_units)

    @classmethod
    def between(cls, system: System, least_units: Floats, most_units: Floats) -> "Node":
        """Return the node of the builds in a range of `units`, with no bound yet."""
        counted = _counted(system)
        return cls(-np.inf, counted @ least_units, np.where(counted, most_units, 0).sum(axis=1))

    @property
    def is_leaf(self) -> bool:
        return bool((self.least == self.most).all())

    @property
    def has_fixed_totals(self) -> bool:
        return bool((self.least == self.most)[:_TOTALS].all())

    @property
    def unit_range(self) -> tuple[Floats, Floats]:
        """The least and the most `units`."""
        return np.append(self.least[_TOTALS:], self.least[:2]), np.append(self.most[_TOTALS:], self.most[:2])

    def children(self, counts: Floats) -> list["Node"]:
        """Split the node into parts that cover it. The one nearest to the LP relaxation's `counts` comes first."""
        place, ranges = self._branching(counts)
        children = []
        for low, high in ranges:
            least, most = self.least.copy(), self.most.copy()
            least[place], most[place] = max(least[place], low), min(most[place], high + 0.0)
            if least[place] <= most[place]:
                children.append(Node(self.bound, least, most))
        return children

    def _branching(self, counts: Floats) -> tuple[int, list[tuple[float, float]]]:
        """Return the count to branch on, and its range in each child. A fractional total goes before any site."""
        distance = np.abs(counts - counts.round())
        fractional = distance > INTEGER_TOLERANCE
        if not fractional.any():
            # The builds are integer but the commitment is not, so these builds are set apart from all others.
            place = int((self.least < self.most).argmax())
            count = counts[place].round()
            return place, [(count, count), (count + 1, np.inf), (0, count - 1)]
        place = int(fractional.argmax() if fractional[:_TOTALS].any() else distance.argmax())
        up, down = (np.ceil(counts[place]), np.inf), (0.0, np.floor(counts[place]))
        return place, [up, down] if counts[place] % 1 >= 0.5 else [down, up]


def add_counts(model: Model, units: Block, system: System, node: Node) -> Block:
    """Add the variables that nodes branch on, so that a node is set by their bounds alone.

    counting: counts = Σ units of each total, and of each site,   within the node's range
    """
    counts = model.variables("counts", len(node.least), lower=node.least, upper=node.most)
    model.equal("counting", {units: 1.0 * _counted(system), counts: -1.0}, 0.0)
    return counts


def _counted(system: System) -> Flags:
    """Return a row for each count, which marks the entries of `units` that it sums."""
    each = np.eye(len(system.technologies), dtype=bool)
    technologies = np.array(system.technologies)
    return np.vstack([each[GAS], each[BATTERY], technologies == "wind", technologies == "pv", each[:GAS]])
