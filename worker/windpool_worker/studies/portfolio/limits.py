"""The limits on a pool's shares as arrays, and as the linear rows of one node of branch and bound."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory
from windpool_shared.studies.portfolio.proof import COST, FIRST_GROUP, FLOOR, SITE_COUNT

ROUNDING = 1e-9
"""A limit that is missed by less is met, so that 0.3333333333 lets three sites sum to 1."""


@dataclass(frozen=True, eq=False)
class Rows:
    """matrix @ x ≥ targets. Each row has been divided by its unit, so that its largest coefficient is 1."""

    matrix: Floats
    targets: Floats
    units: Floats
    places: Ints
    """Where a proof keeps each row's price. The first row is always the floor on output."""

    def stored_prices(self, prices: Floats, size: int) -> Floats:
        """Return the prices of the rows as they were before scaling, each at its place in a stored proof."""
        stored = np.zeros(size)
        stored[self.places] = np.maximum(prices, 0) / self.units
        return stored


@dataclass(frozen=True, eq=False)
class Limits:
    """All limits on the shares, except the floor on output."""

    caps: Floats
    """The most that each site may have, by `max_weight`, by its own capacity and by `skip_idle`."""
    groups: Ints | None = None
    max_group_weight: float = 1.0
    costs: Floats | None = None
    max_cost: float = math.inf
    max_sites: int | None = None
    min_weight: float = 0.0
    key: object = field(default_factory=object)
    """A cache key, which is equal for equal limits on one pool."""

    @classmethod
    def of(cls, given: PortfolioParameters, history: PoolHistory) -> "Limits":
        """Return a scenario's limits on the sites of its pool."""
        caps = np.full(len(history.chosen), given.max_weight)
        if given.pool_mw is not None:
            caps = np.minimum(caps, history.capacity_mw / given.pool_mw)
        if given.skip_idle:
            caps[history.idle] = 0.0
        settings = ("group", "site_cost", "skip_idle", *given.limits_set())
        return cls(
            caps,
            groups=history.groups(given.group)[1] if given.group and given.max_group_weight < 1 else None,
            max_group_weight=given.max_group_weight,
            costs=history.costs(given.site_cost) if given.site_cost else None,
            max_cost=math.inf if given.max_cost is None else given.max_cost,
            max_sites=given.max_sites,
            min_weight=given.min_weight,
            key=tuple((name, getattr(given, name)) for name in settings),
        )

    @cached_property
    def upper(self) -> Floats:
        """The caps after presolve: no site passes its group's limit, and one that cannot reach `min_weight` is out."""
        upper = np.minimum(self.caps, self.max_group_weight)
        return np.where(upper < self.min_weight - ROUNDING, 0.0, upper)

    @cached_property
    def most_sites(self) -> int:
        """The most sites that a mix can have: by `max_sites`, and by how often `min_weight` goes into 1."""
        most = min(self.max_sites or len(self.caps), len(self.caps))
        return math.floor(min(most, 1 / self.min_weight + ROUNDING)) if self.min_weight else most

    @cached_property
    def price_count(self) -> int:
        """The number of prices in a stored proof."""
        return FIRST_GROUP + (0 if self.groups is None else int(self.groups.max()) + 1)

    def is_integral(self, shares: Floats) -> bool:
        """Tell whether shares keep `max_sites` and `min_weight`."""
        used = shares[shares > 0]
        return len(used) <= self.most_sites and used.min() >= self.min_weight - 2 * ROUNDING

    def bounds(self, taken: Flags, dropped: Flags) -> tuple[Floats, Floats]:
        """Return the shares' lower and upper bounds in a node that takes some sites and drops others."""
        allowed = taken if taken.sum() >= self.most_sites else ~dropped
        upper = self.upper * allowed
        return np.minimum(self.min_weight, upper) * taken, upper

    def site_count(self, taken: Flags, upper: Floats) -> tuple[Floats, int]:
        """Return the coefficients and the limit of the row that relaxes `max_sites`.

        Σ x[i] / upper[i] over the undecided sites ≤ the number of sites that may still be taken
        """
        open_sites = ~taken & (upper > 0)
        return open_sites / np.where(open_sites, upper, 1.0), self.most_sites - int(taken.sum())

    def rows(self, means: Floats, floor: float, taken: Flags, upper: Floats) -> Rows:
        """Return the floor on output, and those other rows that shares within `upper` can break."""
        rows: dict[int, tuple[Floats, float]] = {FLOOR: (means, floor)}
        if self.costs is not None and self.costs.max() > self.max_cost:
            rows[COST] = -self.costs, -self.max_cost
        if self.most_sites < len(upper):
            fractions, left = self.site_count(taken, upper)
            if min(fractions.max(), np.count_nonzero(fractions)) > left:
                rows[SITE_COUNT] = -fractions, -left
        if self.groups is not None:
            for group in np.flatnonzero(np.bincount(self.groups, upper) > self.max_group_weight).tolist():
                rows[FIRST_GROUP + group] = -1.0 * (self.groups == group), -self.max_group_weight
        matrix = np.array([coefficients for coefficients, _ in rows.values()])
        targets = np.array([target for _, target in rows.values()])
        units = np.abs(matrix).max(axis=1)
        units[units == 0] = 1.0
        return Rows(matrix / units[:, None], targets / units, units, np.array(list(rows)))
