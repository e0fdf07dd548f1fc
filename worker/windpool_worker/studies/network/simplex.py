"""The dual simplex method for one step on a grid, compiled. Each step starts from the basis of the step before.

All steps share their matrix and their costs, so any step's optimal basis is dual feasible for every other, and is
optimal there too or a few pivots away. A basis is small: k − 1 lines that are *held* at a limit, and k *marginal*
offers, which keep those flows and the balance. Every other offer rests on a bound. Only that k × k system is inverted.

Why it is exact: it ends only where all bounds and limits are kept. Why the start does not matter: it first solves the
step with costs and limits that are moved by fixed, tiny, unequal amounts. That LP has only one optimal basis. From
there it goes on to the true limits, most often with no pivot, and takes its prices from the true costs.
"""

from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.compiling import compiled

SOLVED, INFEASIBLE, STALLED = range(3)
WIDENING_MW = 1e-6
"""Each limit is first widened by between one and two times this, and the load is lowered by half of it."""
_MOVED_TOLERANCE_MW, _TRUE_TOLERANCE_MW = 1e-9, 1e-7
_SMALLEST_PIVOT = 1e-9
_SMALLEST_MARGIN = 1e-9
_PIVOTS_BETWEEN_INVERSIONS = 50
_MOST_MARGINAL = 1_500


class Triangle(NamedTuple):
    """A triangular matrix by rows, without its diagonal."""

    starts: Ints
    columns: Ints
    values: Floats


class Factors(NamedTuple):
    """The LU factors of the grid's equations. Their unknowns are the flows, and then all angles but the first."""

    lower: Triangle
    upper: Triangle
    diagonal: Floats
    row_order: Ints
    column_order: Ints


class Market(NamedTuple):
    """What all steps share: each offer's bus and price, and each line's limit."""

    bus: Ints
    price: Floats
    moved_price: Floats
    limit_mw: Floats
    moved_limit_mw: Floats


class Steps(NamedTuple):
    """What differs between steps, in MW, with a row a step."""

    lower: Floats
    """Of each offer, as is `upper`."""
    upper: Floats
    load: Floats
    fixed: Floats
    """What flows on each line whatever is supplied."""


class Cleared(NamedTuple):
    """The answers, with a row a step. For an infeasible step, the prices and multipliers are a ray that proves it."""

    ending: Ints
    taken: Floats
    """The MW of each offer."""
    flows: Floats
    prices: Floats
    multipliers: Floats


class Vertex(NamedTuple):
    """A basis. Its equation 0 is the balance, and each further one holds a line."""

    counts: Ints
    """Its size k, and the pivots since it was last inverted afresh."""
    marginal: Ints
    held: Ints
    side: Floats
    """1 where a line is held at its upper limit, and −1 at its lower."""
    equations: Floats
    """What each equation gains from one MW at each bus."""
    inverse: Floats
    """A row for each marginal offer, and a column for each equation."""
    is_full: Flags


def clear_steps(factors: Factors, market: Market, steps: Steps, vertex: Vertex) -> Cleared:
    """Solve the steps in order, and leave the last one's basis in `vertex`."""
    shapes = steps.upper.shape, steps.fixed.shape, steps.load.shape, steps.fixed.shape
    cleared = Cleared(np.zeros(len(steps.load), dtype=np.int64), *map(np.zeros, shapes))
    _clear_steps(factors, market, steps, vertex, cleared)
    return cleared


def empty_vertex(market: Market, buses: int) -> Vertex:
    """Return room for a basis. The first step that uses it starts with no line held."""
    most = min(len(market.limit_mw), buses, _MOST_MARGINAL) + 2
    counts, marginal, held = (np.zeros(size, dtype=np.int64) for size in (2, most, most))
    is_full = np.zeros(len(market.bus), dtype=bool)
    return Vertex(counts, marginal, held, np.zeros(most), np.zeros((most, buses)), np.zeros((most, most)), is_full)


@compiled
def _clear_steps(factors: Factors, market: Market, steps: Steps, vertex: Vertex, cleared: Cleared) -> None:
    for step in range(len(steps.load)):
        for _ in range(2):
            if not vertex.counts[0]:
                vertex.counts[0], vertex.marginal[0], vertex.inverse[0, 0] = 1, 0, 1.0
                vertex.equations[0, :] = 1.0
            cleared.ending[step] = _clear_step(factors, market, steps, vertex, cleared, step)
            if cleared.ending[step] == SOLVED:
                break
            # Rounding may have spoilt the basis, so the step is tried once more from nothing.
            vertex.counts[0] = 0


@compiled
def _clear_step(factors: Factors, market: Market, steps: Steps, vertex: Vertex, cleared: Cleared, step: int) -> int:
    """Pivot until the step is solved with the moved limits, and then with the true ones. Return how that ended."""
    lower, upper, load, fixed = steps.lower[step], steps.upper[step], steps.load[step], steps.fixed[step]
    taken, flows, prices = cleared.taken[step], cleared.flows[step], cleared.prices[step]
    bus, marginal, inverse, lines = market.bus, vertex.marginal, vertex.inverse, len(fixed)
    duals, shares, unknowns = np.zeros(len(marginal)), np.zeros(len(marginal)), np.zeros(lines + len(load) - 1)
    net, slopes = np.zeros(len(load)), np.zeros(len(load))
    limit, tolerance = market.moved_limit_mw, _MOVED_TOLERANCE_MW
    relief = min(WIDENING_MW / 2, abs(load.sum() - lower.sum()))
    for _ in range(200 + 5 * lines):
        size, is_last_pass = vertex.counts[0], tolerance == _TRUE_TOLERANCE_MW
        if vertex.counts[1] > (0 if is_last_pass else _PIVOTS_BETWEEN_INVERSIONS) and not _invert(vertex, bus):
            return STALLED
        _find_prices(vertex, market.moved_price, duals, prices)
        _find_supply(vertex, market, prices, lower, upper, load, fixed, limit, relief, taken, net)

        place, line, excess, direction = -1, -1, tolerance, 0.0
        for one in range(size):
            above, below = taken[marginal[one]] - upper[marginal[one]], lower[marginal[one]] - taken[marginal[one]]
            if max(above, below) > excess:
                place, excess, direction = one, max(above, below), 1.0 if above > below else -1.0
        if place < 0:
            for one in range(len(unknowns)):
                unknowns[one] = 0.0 if one < lines else net[one - lines + 1]
            _solve_grid(factors, unknowns)
            for one in range(lines):
                flows[one] = unknowns[one] + fixed[one]
                if abs(flows[one]) - limit[one] > excess:
                    line, excess, direction = one, abs(flows[one]) - limit[one], np.sign(flows[one])
        if place < 0 and line < 0:
            if is_last_pass:
                _find_prices(vertex, market.price, duals, prices)
                _write_multipliers(vertex, duals, cleared.multipliers[step])
                return SOLVED
            limit, tolerance, relief = market.limit_mw, _TRUE_TOLERANCE_MW, 0.0
            continue
        if line >= 0:
            if size + 1 == len(marginal):
                return STALLED
            place = _hold_line(factors, vertex, bus, line, direction, unknowns)

        # The excess falls by `slopes` for each MW at a bus, and rises by `shares` with each equation's target.
        for one in range(vertex.counts[0]):
            shares[one] = direction * inverse[place, one]
        _spread(vertex, shares, slopes)
        offer, equation = _choose_entering(vertex, market, lower, upper, prices, duals, slopes, shares, size, excess)
        if offer < 0 and equation < 0:
            _spread(vertex, shares, prices)
            _write_multipliers(vertex, shares, cleared.multipliers[step])
            return INFEASIBLE
        if line < 0:
            vertex.is_full[marginal[place]] = direction > 0
        _exchange(vertex, bus, place, offer, equation)
    return STALLED


@compiled
def _find_prices(vertex: Vertex, cost: Floats, duals: Floats, prices: Floats) -> None:
    """Set the equations' duals and the nodal prices, at which each marginal offer just earns its cost."""
    size = vertex.counts[0]
    duals[:size] = 0.0
    for place in range(size):
        _add_multiple(duals, cost[vertex.marginal[place]], vertex.inverse[place], size)
    _spread(vertex, duals, prices)


@compiled
def _find_supply(
    vertex: Vertex,
    market: Market,
    prices: Floats,
    lower: Floats,
    upper: Floats,
    load: Floats,
    fixed: Floats,
    limit: Floats,
    relief: float,
    taken: Floats,
    net: Floats,
) -> None:
    """Set the MW `taken` of each offer, and each bus's `net` supply. Only marginal offers may break their bounds."""
    size, bus, is_full = vertex.counts[0], market.bus, vertex.is_full
    for one in range(len(load)):
        net[one] = -load[one]
    net[0] += relief
    for offer in range(len(bus)):
        margin = prices[bus[offer]] - market.moved_price[offer]
        if abs(margin) > _SMALLEST_MARGIN:
            is_full[offer] = margin > 0
        taken[offer] = upper[offer] if is_full[offer] else lower[offer]
        net[bus[offer]] += taken[offer]
    lacking = np.zeros(size)
    # The second round makes up for the rounding errors of the first.
    for _ in range(2):
        for equation in range(size):
            line = vertex.held[equation]
            target = vertex.side[equation] * limit[line] - fixed[line] if equation else 0.0
            lacking[equation] = target - _dot(vertex.equations[equation], net)
        for place in range(size):
            change = _dot(vertex.inverse[place], lacking)
            taken[vertex.marginal[place]] += change
            net[bus[vertex.marginal[place]]] += change


@compiled
def _hold_line(factors: Factors, vertex: Vertex, bus: Ints, line: int, side: float, unknowns: Floats) -> int:
    """Add an overloaded line's equation, with its own flow in the place of a marginal offer. Return that place."""
    size, inverse, shift_factors = vertex.counts[0], vertex.inverse, vertex.equations[vertex.counts[0]]
    # The grid's equations are symmetric, so the angles of this solution are the line's flows for a MW at each bus.
    unknowns[:] = 0.0
    unknowns[line] = 1.0
    _solve_grid(factors, unknowns)
    for one in range(len(shift_factors)):
        shift_factors[one] = unknowns[len(unknowns) - len(shift_factors) + one] if one else 0.0
    inverse[size, :size] = 0.0
    for place in range(size):
        _add_multiple(inverse[size], shift_factors[bus[vertex.marginal[place]]], inverse[place], size)
        inverse[place, size] = 0.0
    inverse[size, size] = -1.0
    vertex.held[size], vertex.side[size], vertex.counts[0] = line, side, size + 1
    return size  # type: ignore[no-any-return]


@compiled
def _choose_entering(
    vertex: Vertex,
    market: Market,
    lower: Floats,
    upper: Floats,
    prices: Floats,
    duals: Floats,
    slopes: Floats,
    shares: Floats,
    size: int,
    excess: float,
) -> tuple[int, int]:
    """Remove an excess at the least cost. Return the offer that becomes marginal, or the equation that is let go.

    The other is −1, and both are if nothing can remove it. Cheaper offers that are too small go to their other bound.
    """
    bus, is_full = market.bus, vertex.is_full
    equation, ceiling = -1, np.inf
    for one in range(1, size):
        effect, price = vertex.side[one] * shares[one], max(-vertex.side[one] * duals[one], 0.0)
        if effect > _SMALLEST_PIVOT and price / effect < ceiling:
            equation, ceiling = one, price / effect
    costs, offers, count = np.zeros(len(bus)), np.zeros(len(bus), dtype=np.int64), 0
    is_marginal = np.zeros(len(bus), dtype=np.bool_)
    for place in range(size):
        is_marginal[vertex.marginal[place]] = True
    for offer in range(len(bus)):
        move = -1.0 if is_full[offer] else 1.0
        effect = move * slopes[bus[offer]]
        if effect > _SMALLEST_PIVOT and not is_marginal[offer]:
            cost = max(move * (market.moved_price[offer] - prices[bus[offer]]), 0.0) / effect
            if cost < ceiling:
                costs[count], offers[count], count = cost, offer, count + 1
    for left in range(count, 0, -1):
        cheapest = 0
        for one in range(left):
            if costs[one] < costs[cheapest]:
                cheapest = one
        offer = offers[cheapest]
        excess -= abs(slopes[bus[offer]]) * (upper[offer] - lower[offer])
        if excess <= _MOVED_TOLERANCE_MW:
            return offer, -1
        is_full[offer] = not is_full[offer]
        costs[cheapest], offers[cheapest] = costs[left - 1], offers[left - 1]
    return -1, equation


@compiled
def _exchange(vertex: Vertex, bus: Ints, place: int, offer: int, equation: int) -> None:
    """Put the offer in a place of the basis. If there is none, remove that place, and let the equation's line go."""
    size, inverse = vertex.counts[0], vertex.inverse
    entering, column = np.zeros(size), np.zeros(size)
    for one in range(size):
        entering[one] = vertex.equations[one, bus[offer]] if offer >= 0 else one == equation
    for one in range(size):
        column[one] = _dot(inverse[one], entering)
    _eliminate(inverse, column, place, size)
    vertex.marginal[place] = offer
    vertex.counts[1] += 1
    if offer < 0:
        last = vertex.counts[0] = size - 1
        _swap(inverse[place], inverse[last], size)
        _swap(vertex.equations[equation], vertex.equations[last], vertex.equations.shape[1])
        for one in range(last):
            inverse[one, equation] = inverse[one, last]
        vertex.marginal[place] = vertex.marginal[last]
        vertex.held[equation], vertex.side[equation] = vertex.held[last], vertex.side[last]


@compiled
def _invert(vertex: Vertex, bus: Ints) -> bool:
    """Compute the inverse afresh, by Gauss–Jordan elimination. Return False if the basis is singular."""
    size, inverse = vertex.counts[0], vertex.inverse
    matrix, column = np.zeros((size, size)), np.zeros(size)
    for row in range(size):
        for place in range(size):
            matrix[row, place], inverse[row, place] = vertex.equations[row, bus[vertex.marginal[place]]], row == place
    for place in range(size):
        largest = place
        for row in range(place, size):
            if abs(matrix[row, place]) > abs(matrix[largest, place]):
                largest = row
        if not abs(matrix[largest, place]) > _SMALLEST_PIVOT / 1_000:
            return False
        _swap(matrix[place], matrix[largest], size)
        _swap(inverse[place], inverse[largest], size)
        for row in range(size):
            column[row] = matrix[row, place]
        _eliminate(matrix, column, place, size)
        _eliminate(inverse, column, place, size)
    vertex.counts[1] = 0
    return True


@compiled
def _eliminate(matrix: Floats, column: Floats, pivot: int, size: int) -> None:
    """Apply to the matrix the row operations that would leave the column 1 in the pivot's row, and 0 elsewhere."""
    for one in range(size):
        matrix[pivot, one] /= column[pivot]
    for row in range(size):
        if row != pivot:
            _add_multiple(matrix[row], -column[row], matrix[pivot], size)


@compiled
def _solve_grid(factors: Factors, values: Floats) -> None:
    """Replace the right-hand side of the grid's equations by their solution."""
    ordered = np.zeros(len(values))
    for one in range(len(values)):
        ordered[factors.row_order[one]] = values[one]
    for row in range(len(values)):
        ordered[row] -= _row_times(factors.lower, row, ordered)
    for row in range(len(values) - 1, -1, -1):
        ordered[row] = (ordered[row] - _row_times(factors.upper, row, ordered)) / factors.diagonal[row]
    for one in range(len(values)):
        values[one] = ordered[factors.column_order[one]]


@compiled
def _row_times(matrix: Triangle, row: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * vector[matrix.columns[entry]]
    return total


@compiled
def _spread(vertex: Vertex, weights: Floats, by_bus: Floats) -> None:
    """Set `by_bus` to the weighted sum of the equations."""
    by_bus[:] = 0.0
    for equation in range(vertex.counts[0]):
        _add_multiple(by_bus, weights[equation], vertex.equations[equation], len(by_bus))


@compiled
def _write_multipliers(vertex: Vertex, duals: Floats, multipliers: Floats) -> None:
    multipliers[:] = 0.0
    for equation in range(1, vertex.counts[0]):
        multipliers[vertex.held[equation]] = -duals[equation]


@compiled
def _add_multiple(total: Floats, factor: float, vector: Floats, size: int) -> None:
    if factor:
        for one in range(size):
            total[one] += factor * vector[one]


@compiled
def _dot(longer: Floats, vector: Floats) -> float:
    total = 0.0
    for one in range(len(vector)):
        total += longer[one] * vector[one]
    return total


@compiled
def _swap(first: Floats, second: Floats, size: int) -> None:
    for one in range(size):
        first[one], second[one] = second[one], first[one]
