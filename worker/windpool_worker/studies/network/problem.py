"""One scenario as arrays: the grid's equations, and the offers of the dispatch and of the netting in each step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.network import Network
from windpool_shared.linear_model import diagonal, selection_matrix
from windpool_shared.studies.network.checks import network_of
from windpool_shared.studies.network.parameters import NetworkParameters, steps_of
from windpool_worker.studies.network.simplex import WIDENING_MW, Factors, Market, Steps, Triangle

_TIE_COST = 1e-6
"""The most that a MWh costs more, so that no two offers are equal. Above a price of 100 it grows with the price."""
_NETTING_TIE_COST = 1e-7
_VALUES_A_CHUNK = 2**18
_SITE, _GENERATOR, _LOST_LOAD = range(3)


class Grid:
    """A network's equations, factorised. With A the incidence of the lines on all buses but the first, they are

    reactance·flow + A·angle = −base_mva·shift, and A'·flow = supply − load
    """

    def __init__(self, network: Network) -> None:
        self.network, lines, buses = network, network.lines, len(network.buses.numbers)
        self.incidence = selection_matrix(lines.start, buses) - selection_matrix(lines.end, buses)
        self.shift_mw = -network.base_mva * lines.shift
        rest = self.incidence[:, 1:]
        lu = splu(sparse.csc_array(sparse.block_array([[diagonal(lines.reactance), rest], [rest.T, None]])))
        lower, upper = (
            Triangle(part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data)
            for part in (sparse.csr_array(sparse.tril(lu.L, -1)), sparse.csr_array(sparse.triu(lu.U, 1)))
        )
        self.factors = Factors(lower, upper, lu.U.diagonal(), lu.perm_r.astype(np.int64), lu.perm_c.astype(np.int64))
        self.loop_mw: Floats = lu.solve(np.append(self.shift_mw, np.zeros(buses - 1)))[: len(lines.names)]
        """The flows that the phase shifts drive."""

    def twin_means(self, limit_mw: Floats) -> sparse.csr_array:
        """Return the matrix that gives each line the mean of a value over itself and the circuits just like it.

        The value has a direction, so it changes its sign between twins that the case writes from opposite ends.
        """
        lines = self.network.lines
        direction = np.where(lines.start < lines.end, 1.0, -1.0)
        ends = np.sort([lines.start, lines.end], axis=0)
        facts = np.column_stack([*ends, lines.reactance, direction * lines.shift, limit_mw])
        _, group, counts = np.unique(facts, axis=0, return_inverse=True, return_counts=True)
        members = diagonal(direction) @ selection_matrix(group, len(counts))
        return sparse.csr_array(members @ diagonal(1 / counts) @ members.T)


class Setup:
    """What the scenarios of one period share."""

    def __init__(self, parameters: NetworkParameters, dataset: Dataset) -> None:
        self.sites, self.grid, self.steps = dataset.sites, Grid(network_of(dataset)), steps_of(parameters, dataset)


class Problem:
    """A scenario. The dispatch's offers are the sites', the generators' and lost load; equal ones at a bus are one."""

    def __init__(self, parameters: NetworkParameters, setup: Setup) -> None:
        self.grid, self.steps, sites, network = setup.grid, setup.steps, setup.sites, setup.grid.network
        self.add_mw, self.pool = parameters.add_mw, pools.members(parameters.pool, sites)
        self.names = [sites.names[site] for site in self.pool]
        self.site_buses = network.site_buses[self.pool]
        """Of the pool's sites, as are `site_offers`."""
        self.pool_buses: Ints = np.unique(self.site_buses)
        self._capacity_mw = parameters.output_scale * sites.capacity_mw
        self.limit_mw: Floats = parameters.line_scale * network.lines.limit_mw
        for name, mw in parameters.upgrades:
            self.limit_mw[network.line_named(name)] += mw

        offer, pieces, buses = parameters.site_offer, network.pieces, network.buses
        site_prices = sites.numbers(offer) if isinstance(offer, str) else np.full(len(sites), offer)
        left_out = [one for name in parameters.generators_left_out for one in network.generators_named(name)]
        kept = ~np.isin(pieces.generator, left_out)
        self._loaded = np.flatnonzero((buses.load_mw > 0) | (buses.shunt_mw > 0))
        entries = (
            (_SITE, network.site_buses, site_prices),
            (_GENERATOR, network.generators.bus[pieces.generator[kept]], pieces.price[kept]),
            (_LOST_LOAD, self._loaded, parameters.lost_load_price),
        )
        table = np.vstack([np.column_stack(np.broadcast_arrays(*entry)) for entry in entries])
        offers, places = np.unique(table, axis=0, return_inverse=True)
        of_sites, of_pieces, _ = np.split(places.ravel(), [len(sites), len(sites) + kept.sum()])
        kind, self._bus, self._price = offers[:, 0].astype(np.int64), offers[:, 1].astype(np.int64), offers[:, 2].copy()
        self.site_offers: Ints = of_sites[self.pool]
        self.is_lost_load = kind == _LOST_LOAD
        self._sites_to_offers = selection_matrix(of_sites, len(offers))
        self._generators_mw = np.bincount(of_pieces, pieces.width_mw[kept], len(offers))
        rank = (kind + _unequal(3 * len(buses.numbers)).reshape(3, -1)[kind, self._bus]) / 3
        self._tie_costs = _TIE_COST * rank * np.maximum(1, abs(self._price) / 100)

    def chunks(self) -> list[slice]:
        """Return runs of steps whose arrays are small, even on a large grid."""
        length = max(_VALUES_A_CHUNK // (len(self._bus) + len(self.limit_mw) + self.grid.incidence.shape[1]), 1)
        return [slice(first, first + length) for first in range(0, len(self.steps.starts), length)]

    def dispatch_market(self, *, on_copper_plate: bool = False) -> Market:
        limit_mw = np.full(len(self.limit_mw), np.inf) if on_copper_plate else self.limit_mw
        return _market(self._bus, self._price, self._tie_costs, limit_mw)

    def netting_market(self) -> Market:
        """Return the offers of balancing: upwards at each of the pool's buses, and then downwards."""
        price = np.repeat([1.0, -1.0], len(self.pool_buses))
        return _market(
            np.tile(self.pool_buses, 2), price, _NETTING_TIE_COST * price * _unequal(len(price)), self.limit_mw
        )

    def site_mw(self, series: str, added_mw: Floats, chunk: slice = slice(None)) -> Floats:
        """Return the forecast or the actual output of all sites, with these MW added to the pool's."""
        capacity_mw = self._capacity_mw.copy()
        capacity_mw[self.pool] += added_mw
        return np.asarray(np.maximum(self.steps.series[series][chunk], 0.0) * capacity_mw)

    def dispatch_steps(self, added_mw: Floats, chunk: slice) -> Steps:
        buses, forecast = self.grid.network.buses, self.site_mw("forecast", added_mw, chunk)
        demand = self.steps.series.get("demand")
        scale = np.ones((len(forecast), 1)) if demand is None else demand[chunk] / buses.load_mw.sum()
        load = np.ascontiguousarray(scale * buses.load_mw + buses.shunt_mw)
        upper = np.ascontiguousarray(forecast @ self._sites_to_offers) + self._generators_mw
        upper[:, self.is_lost_load] = np.maximum(load[:, self._loaded], 0.0)
        return Steps(np.zeros(upper.shape), upper, load, np.tile(self.grid.loop_mw, (len(load), 1)))

    def netting_steps(self, errors: Floats, scheduled_flows: Floats) -> Steps:
        # Balancing every error where it arises is always possible, so no optimum reaches this bound.
        most_mw = abs(errors).sum(axis=1, keepdims=True) + 1
        is_upwards = np.repeat([1.0, 0.0], len(self.pool_buses))
        load = np.ascontiguousarray(-errors @ selection_matrix(self.site_buses, self.grid.incidence.shape[1]))
        fixed = np.clip(scheduled_flows, -self.limit_mw, self.limit_mw)
        return Steps(most_mw * (is_upwards - 1), most_mw * is_upwards, load, fixed)


def _market(bus: Ints, price: Floats, tie_costs: Floats, limit_mw: Floats) -> Market:
    return Market(bus, price, price + tie_costs, limit_mw, limit_mw + WIDENING_MW * (1 + _unequal(len(limit_mw))))


def _unequal(count: int) -> Floats:
    """Return numbers between 0 and 1 that have no pattern, and are the same in every run."""
    return np.random.RandomState(0).random_sample(count)
