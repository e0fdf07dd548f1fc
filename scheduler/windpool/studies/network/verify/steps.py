"""The proof of each step's dispatch and netting: it keeps every limit, and its prices give a bound that meets its cost.

Shared's `tables.RUNS` states the bound. Arrays have a row for each bus, line, site or offer, and a column a step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from windpool.collect.view import Row
from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data.network import Network
from windpool_shared.data.window import Window
from windpool_shared.studies.network.parameters import NetworkParameters
from windpool_shared.studies.network.tables import NEGLIGIBLE_MW, PRICE_MARGIN, RUNS

_SLACK_MW, _SLACK_OF_LOAD = 1e-5, 1e-8
"""A solver keeps a limit only to about so many MW, plus this share of the step's load."""
_ROUNDING = 1e-8
"""A step's bound may miss its cost by this share of their terms."""
_SITES, _GENERATOR, _LOST_LOAD = range(3)
"""The kinds of offer, in the order in which equal ones at a bus are taken."""


class DcFlow:
    """Kirchhoff's two laws as one sparse system in the flows and the angles, which allows a reactance of 0."""

    def __init__(self, network: Network) -> None:
        lines = network.lines
        self._lines, self._buses = len(lines.names), len(network.buses.numbers)
        each_bus = sparse.eye_array(self._buses, format="csr")
        first = sparse.diags_array(1.0 * (np.arange(self._buses) == 0))
        # The first bus has the angle 0, and takes out whatever the others feed in.
        ends = (each_bus[lines.start] - each_bus[lines.end]) @ (each_bus - first)
        laws = sparse.block_array([[sparse.diags_array(lines.reactance), -ends], [ends.T, first]], format="csc")
        self._laws = splu(laws)
        shifts = np.append(-network.base_mva * lines.shift, np.zeros(self._buses))
        self.shifted_mw: Floats = self._laws.solve(shifts)[: self._lines, None]
        """The flows that the phase shifts drive."""

    def flows(self, fed_mw: Floats) -> Floats:
        """Return S·fed."""
        sides = np.vstack([np.zeros((self._lines, fed_mw.shape[1])), fed_mw])
        return np.asarray(self._laws.solve(sides)[: self._lines])

    def congestion_prices(self, multipliers: Floats) -> Floats:
        """Return μ·S."""
        prices = np.zeros((self._buses, multipliers.shape[1]))
        congested = multipliers.any(axis=0)
        sides = np.vstack([multipliers[:, congested], prices[:, congested]])
        # SciPy's stubs lack `trans`.
        prices[:, congested] = self._laws.solve(sides, trans="T")[self._lines :]  # type: ignore[call-overload]
        return prices


class Market:
    """A scenario's limits and offers. The sites that ask the same at one bus make one offer."""

    def __init__(self, parameters: NetworkParameters, network: Network, flow: DcFlow, site_offers: Floats) -> None:
        self.network, self.flow, self.site_offers = network, flow, site_offers
        self.limit_mw = parameters.line_scale * network.lines.limit_mw
        for name, mw in parameters.upgrades:
            self.limit_mw[network.line_named(name)] += mw
        left_out = [one for name in parameters.generators_left_out for one in network.generators_named(name)]
        pieces, buses = network.pieces, len(network.buses.numbers)
        kept = ~np.isin(pieces.generator, left_out)
        groups, group_of_site = np.unique(np.stack([network.site_buses, site_offers]), axis=1, return_inverse=True)
        self.offer_of_site = group_of_site.ravel()
        self.piece_mw = pieces.width_mw[kept]
        self.kind = np.repeat([_SITES, _GENERATOR, _LOST_LOAD], [groups.shape[1], kept.sum(), buses])
        self.bus = np.r_[groups[0].astype(int), network.generators.bus[pieces.generator[kept]], np.arange(buses)]
        self.price = np.r_[groups[1], pieces.price[kept], np.full(buses, parameters.lost_load_price)]
        order = np.lexsort((self.kind, self.price, self.bus))
        rank = np.arange(len(order)) - np.searchsorted(self.bus[order], self.bus[order])
        self.merit_order = [order[rank == one] for one in range(rank.max() + 1)]
        """The cheapest offer of each bus, then the second of each, and so on."""


@dataclass(frozen=True)
class Prices:
    """A run's multipliers, and what follows from them."""

    nodal: Floats
    multipliers: Floats
    of_lines: Floats
    """The lines' part of each step's bound: μ·fixed − |μ|·limit."""


@dataclass(frozen=True)
class Dispatch:
    """A dispatch that is proved feasible and optimal."""

    scheduled_share: Floats
    """Each site's w / F."""
    lost_mw: Floats
    flow_mw: Floats
    prices: Prices


class Steps:
    """Some steps in a row, with their rows of the proof. A method raises UnsoundError if that proof does not hold."""

    def __init__(self, market: Market, window: Window, span: slice, proof: Row, first_row: int) -> None:
        self._market, self._window, self._span, self._proof, self._first_row = market, window, span, proof, first_row
        self.forecast, self.actual = (series[span].T.clip(min=0) for series in (window.forecast, window.actual))
        """Capacity factors."""
        buses, self._count = market.network.buses, self.forecast.shape[1]
        growth = np.ones(self._count)
        if "demand" in window.series:
            growth = window.series["demand"].ravel()[span] / buses.load_mw.sum()
        self.load_mw = np.outer(buses.load_mw, growth) + buses.shunt_mw[:, None]
        self._slack_mw = _SLACK_MW + _SLACK_OF_LOAD * np.abs(self.load_mw).sum(axis=0)
        self.totals: dict[str, Floats] = {}
        """For each run that has been proved: its cost, its bound and its turnover, for an hour of each step."""

    def dispatch(self, run: str, site_mw: Floats) -> Dispatch:
        """Return a run's dispatch, for sites of these sizes."""
        market, offered_mw = self._market, self._offered_mw(site_mw)
        prices = self.prices(run, market.flow.shifted_mw)
        margins = market.price[:, None] - prices.nodal[market.bus]
        taken_mw = np.where(margins < -PRICE_MARGIN, offered_mw, 0.0)
        left_mw, listed = self._supplies(run)
        for offers in market.merit_order:
            buses = market.bus[offers]
            taken_mw[offers] = np.where(listed[buses], left_mw[buses].clip(0, offered_mw[offers]), taken_mw[offers])
            left_mw[buses] -= listed[buses] * taken_mw[offers]
        self._require(np.abs(left_mw).max(axis=0), self._slack_mw, run, "breaks-offer", "goes beyond a bus's offers")
        fed_mw = _sums_by(market.bus, taken_mw, len(left_mw)) - self.load_mw
        flow_mw = self._checked_flows(run, fed_mw, market.flow.shifted_mw)
        cost, payments = market.price @ taken_mw, np.abs(prices.nodal * self.load_mw).sum(axis=0)
        ties = PRICE_MARGIN * np.maximum(np.abs(market.price) / 100, 1) @ offered_mw
        turnover = np.abs(market.price) @ taken_mw + payments
        self._require_optimal(run, cost, self._bound(prices, margins, offered_mw), turnover, ties, prices)
        of_sites = market.offer_of_site
        has_forecast = self.forecast * site_mw[:, None] > 0
        share = np.divide(taken_mw[of_sites], offered_mw[of_sites], np.ones(has_forecast.shape), where=has_forecast)
        lost_mw = taken_mw[market.kind == _LOST_LOAD].sum(axis=0)
        return Dispatch(share, np.where(lost_mw > NEGLIGIBLE_MW, lost_mw, 0.0), flow_mw, prices)

    def netting(self, buses: Ints, error_mw: Floats, scheduled_mw: Floats) -> tuple[Floats, Floats]:
        """Return each step's least balancing of the errors at these buses, and the lines' multipliers."""
        run, prices = "netting", self.prices("netting", scheduled_mw)
        balancing_mw, _ = self._supplies(run)
        elsewhere_mw = np.abs(np.delete(balancing_mw, buses, axis=0)).sum(axis=0)
        self._require(elsewhere_mw, 0.0, run, "breaks-offer", "balances away from the pool's buses")
        by_bus_mw = _sums_by(buses, error_mw, len(balancing_mw))
        self._checked_flows(run, by_bus_mw + balancing_mw, scheduled_mw)
        volume_mw, most_mw = np.abs(balancing_mw).sum(axis=0), np.abs(error_mw).sum(axis=0)
        of_offers = most_mw * np.minimum(1 - np.abs(prices.nodal[np.unique(buses)]), 0).sum(axis=0)
        bound = prices.of_lines + of_offers - (prices.nodal * by_bus_mw).sum(axis=0)
        ties = PRICE_MARGIN * (most_mw + 1) * 2 * len(np.unique(buses))
        self._require_optimal(run, volume_mw, bound, most_mw, ties, prices)
        return volume_mw, prices.multipliers

    def siting_bound(self, run: str, site_mw: Floats) -> tuple[float, Floats]:
        """Return a bound on the steps' cost an hour with sites of these sizes, and its slope in each site's size."""
        market, prices = self._market, self.prices(run, self._market.flow.shifted_mw)
        margins = market.price[:, None] - prices.nodal[market.bus]
        slopes = (self.forecast * np.minimum(margins[market.offer_of_site], 0)).sum(axis=1)
        return float(self._bound(prices, margins, self._offered_mw(site_mw)).sum()), slopes

    def is_infeasible(self, site_mw: Floats) -> bool:
        """Whether the prices bound a cost of zero from above zero, which they can only if there is no dispatch."""
        prices = self.prices("dispatch", self._market.flow.shifted_mw)
        bound = self._bound(prices, -prices.nodal[self._market.bus], self._offered_mw(site_mw))
        return bool((bound > 1e-12 * np.abs(prices.nodal * self.load_mw).sum(axis=0)).any())

    def prices(self, run: str, fixed_mw: Floats) -> Prices:
        """Return a run's nodal prices, λ − μ·S."""
        proof, first, limit_mw = self._proof, self._row_of(run), self._limit_mw(run)
        multipliers = self._table(run, "multiplier_rows", "multiplier_lines", "multipliers", len(limit_mw))
        energy_prices = proof["energy_prices"][np.arange(first, first + self._count)]
        at_limits = np.abs(multipliers) * np.where(multipliers == 0, 0.0, limit_mw)
        nodal = energy_prices - self._market.flow.congestion_prices(multipliers)
        return Prices(nodal, multipliers, (multipliers * fixed_mw - at_limits).sum(axis=0))

    def _bound(self, prices: Prices, margins: Floats, offered_mw: Floats) -> Floats:
        of_offers = np.einsum("ij,ij->j", np.minimum(margins, 0), offered_mw)
        return np.asarray((prices.nodal * self.load_mw).sum(axis=0) + prices.of_lines + of_offers)

    def _offered_mw(self, site_mw: Floats) -> Floats:
        market = self._market
        of_sites = _sums_by(market.offer_of_site, self.forecast * site_mw[:, None], market.offer_of_site.max() + 1)
        return np.vstack([of_sites, np.repeat(market.piece_mw[:, None], self._count, 1), self.load_mw.clip(min=0)])

    def _limit_mw(self, run: str) -> Floats:
        has_limits = run not in ("copper_plate", "blind_copper_plate", "blind_bound")
        return np.where(has_limits, self._market.limit_mw, np.inf)[:, None]

    def _row_of(self, run: str) -> int:
        return RUNS.index(run) * len(self._window.starts) + self._first_row

    def _table(self, run: str, rows: str, places: str, values: str, size: int, unlisted: float = 0.0) -> Floats:
        """Return what three fields of the proof list for a run's steps."""
        proof, table = self._proof, np.full((size, self._count), unlisted)
        steps = proof[rows] - self._row_of(run)
        here = (steps >= 0) & (steps < self._count)
        table[proof[places][here].astype(int), steps[here].astype(int)] = proof[values][here]
        return table

    def _supplies(self, run: str) -> tuple[Floats, Flags]:
        """Return each bus's listed supply, or 0, and whether it is listed."""
        supplied_mw = self._table(run, "supply_rows", "supply_buses", "supplied_mw", len(self.load_mw), np.nan)
        return np.nan_to_num(supplied_mw), ~np.isnan(supplied_mw)

    def _checked_flows(self, run: str, fed_mw: Floats, fixed_mw: Floats) -> Floats:
        self._require(np.abs(fed_mw.sum(axis=0)), self._slack_mw, run, "breaks-balance", "is out of balance")
        limit_mw = self._limit_mw(run)
        if np.isinf(limit_mw).all():
            return np.zeros((len(limit_mw), self._count))  # Nothing rests on the flows of lines without limits.
        flow_mw = self._market.flow.flows(fed_mw) + fixed_mw
        excess_mw = np.abs(flow_mw) - limit_mw
        line = self._market.network.lines.names[int((excess_mw - self._slack_mw).max(axis=1).argmax())]
        self._require(excess_mw.max(axis=0), self._slack_mw, run, "breaks-line", f"overloads line {line}")
        return flow_mw

    def _require_optimal(
        self, run: str, cost: Floats, bound: Floats, turnover: Floats, ties: Floats, prices: Prices
    ) -> None:
        """Allow each step only the gap that rounding leaves, and `ties`: the most that breaking ties can cost."""
        bound = bound + _ROUNDING * turnover + _SLACK_MW * (1 + np.abs(prices.multipliers).sum(axis=0))
        self._require(cost - bound, ties, run, "gap", "lies above the bound of its prices")
        self.totals[run] = np.array([cost.sum(), np.minimum(bound, cost).sum(), turnover.sum()])

    def _require(self, excess: Floats, allowed: Floats | float, run: str, code: str, fault: str) -> None:
        if (broken := ~(excess <= allowed)).any():
            step = int((excess - allowed).argmax() if np.isfinite(excess).all() else broken.argmax())
            [time] = self._window.times(slice(self._span.start + step, self._span.start + step + 1))
            raise UnsoundError(f"at {time}, the run {run} {fault} by {excess[step]:.3g}", code, run=run, time=time)


def _sums_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of the rows of each of `count` groups."""
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))
    return np.asarray(members @ values)
