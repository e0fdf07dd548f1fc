"""The rolling horizon's fast path: each window's LP, by a dual simplex method that is warm-started from the last.

The matrix is the same in every window, and every variable and row has two finite bounds. So any basis is dual feasible
once each nonbasic variable is put at the right bound, and a few pivots lead to the new optimum. It is exact because
each optimum is then checked against the matrix itself: its rows must hold, and the dual bound must meet its objective.
If not, the window is solved again from the slack basis.

The compiled functions call each other, so they must share this file.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.compiling import compiled
from windpool_shared.studies.hybrid.problem import Dispatch, ImpossibleHourError, Plant
from windpool_shared.studies.hybrid.window_lp import NO_LIMIT, Blocks, Indices, Rules, WindowLP, rules_of, window_lp

_TOLERANCE = 1e-11
_SMALLEST_PIVOT = 1e-8
_REFACTOR_EVERY = 200
"""After so many windows the tableau is made afresh, before rounding piles up in it."""
_PIVOTS_A_ROW = 20
_WARM, _BLAND = 0, 2
"""The first and the last attempt at a window."""
_SOLVED, _INFEASIBLE, _STUCK = range(3)
_DELIVERED, _FLOW, _PLANNED, _OBJECTIVE, _GAP = range(5)


class _Simplex(NamedTuple):
    """The method's state. `order` lists the nonbasic variables, then the basic ones: `tableau` times the former."""

    tableau: Floats
    order: Indices
    at_upper: Flags
    values: Floats
    """In that order."""
    reduced_costs: Floats
    point: Floats
    """The last optimum, in the LP's own order, as are `duals`."""
    duals: Floats
    gap_tolerance: float

    @classmethod
    def at_slack_basis(cls, lp: WindowLP) -> "_Simplex":
        columns, variables = lp.matrix.shape[1], len(lp.costs)
        values, point, duals = np.zeros((3, variables))
        tolerance = 10 * _TOLERANCE * (1 + float(np.abs(lp.costs).max()))
        order, at_upper = np.arange(variables, dtype=np.uint32), np.zeros(columns, dtype=bool)
        return cls(lp.matrix.copy(), order, at_upper, values, np.zeros(columns), point, duals, tolerance)


@dataclass(frozen=True, eq=False)
class Candidates:
    """What the kernel offers as each window's plan in MW, and as its rows' duals per MW. NaN where it found none.

    Each array has a row a window, and but for `deviation_duals` a column for each of the window's hours.
    """

    output: Floats
    charge: Floats
    discharge: Floats
    used_duals: Floats
    stored_duals: Floats
    ramp_up_duals: Floats
    ramp_down_duals: Floats
    deviation_duals: Floats


def roll(plant: Plant, usable: Floats, prices: Floats) -> Dispatch:
    """Return a run's dispatch. `usable` has a row an hour: its own MW, and those expected of the hours ahead."""
    capacity, hours = plant.parameters.capacity_mw, usable.shape[1]
    lp, done = window_lp(plant, hours), np.empty((len(usable), _GAP + 1))
    simplex = _Simplex.at_slack_basis(lp)
    solved, ending = _roll(
        lp, simplex, Blocks.of(hours), rules_of(plant), usable / capacity, prices / plant.price_scale, done
    )

    delivered, flow, planned, objectives = capacity * done[:solved, :_GAP].T
    gap = float(done[:solved, _GAP].max(initial=0.0))
    dispatch = Dispatch(delivered, flow, planned, plant.price_scale * objectives, gap)
    if ending == _INFEASIBLE and plant.parameters.hard_ramp:
        raise ImpossibleHourError(dispatch)
    if ending != _SOLVED:
        raise ArithmeticError(f'hour {solved + 1} could not be proved optimal. Set method = "lp"')
    return dispatch


def candidates(plant: Plant, usable: Floats, prices: Floats, states: Floats, pins: Floats | None = None) -> Candidates:
    """Solve each window from a given state, and return its plan and duals for `verify` to check.

    `states` has a row a window: the MW delivered in the hour before, the MW then planned for this hour, and the MWh
    stored. `pins` has a row a window too: a lower and an upper limit to each of this hour's output, the next hour's,
    and this hour's change of stored energy.
    """
    capacity, hours = plant.parameters.capacity_mw, usable.shape[1]
    lp, at = window_lp(plant, hours), Blocks.of(hours)
    if pins is None:
        pins = np.full((len(usable), 3, 2), [-np.inf, np.inf])
    points, duals = np.full((2, len(usable), len(lp.costs)), np.nan)
    scaled = usable / capacity, prices / plant.price_scale, states / capacity, pins / capacity
    _solve_each(lp, _Simplex.at_slack_basis(lp), at, rules_of(plant), *scaled, points, duals)

    plans = [capacity * points[:, first : first + hours] for first in (at.output, at.charge, at.discharge)]
    duals *= plant.price_scale
    of_rows = [duals[:, first : first + hours] for first in (at.used, at.stored, at.ramp_up, at.ramp_down)]
    return Candidates(*plans, *of_rows, duals[:, at.deviation])  # type: ignore[call-arg]


@compiled
def _roll(
    lp: WindowLP, simplex: _Simplex, at: Blocks, rules: Rules, usable: Floats, prices: Floats, done: Floats
) -> tuple[int, int]:
    """Fill a row of `done` for each hour. Return how many hours were solved, and how the last try ended."""
    point, efficiency = simplex.point, rules.efficiency
    delivered, planned, stored = 0.0, 0.0, rules.start
    for hour in range(len(usable)):
        _set_window(lp, at, rules, usable, prices, hour, delivered, planned, stored)
        ending, objective, gap = _solve(lp, simplex, hour)
        if ending != _SOLVED:
            return hour, ending
        delivered, planned = point[at.output], point[at.output + 1]

        # Simultaneous charge and discharge is netted out. What that frees is curtailed, or else stays in the battery.
        inflow = efficiency * point[at.charge] - point[at.discharge] / efficiency
        flow = max(inflow / efficiency if inflow > 0 else inflow * efficiency, -delivered)
        stored += flow * efficiency if flow > 0 else flow / efficiency
        stored = min(max(stored, rules.floor), rules.ceiling)

        done[hour, _DELIVERED], done[hour, _FLOW], done[hour, _PLANNED] = delivered, flow, planned
        done[hour, _OBJECTIVE], done[hour, _GAP] = objective, gap
    return len(usable), _SOLVED


@compiled
def _solve_each(
    lp: WindowLP,
    simplex: _Simplex,
    at: Blocks,
    rules: Rules,
    usable: Floats,
    prices: Floats,
    states: Floats,
    pins: Floats,
    points: Floats,
    duals: Floats,
) -> None:
    """Fill the row of `points` and of `duals` for each window that it solves."""
    lower, upper = lp.lower, lp.upper
    for hour in range(len(usable)):
        _set_window(lp, at, rules, usable, prices, hour, states[hour, 0], states[hour, 1], states[hour, 2])
        for k in range(2):
            lower[at.output + k], upper[at.output + k] = max(pins[hour, k, 0], 0.0), min(pins[hour, k, 1], 1.0)
        lower[at.stored] = max(lower[at.stored], pins[hour, 2, 0])
        upper[at.stored] = min(upper[at.stored], pins[hour, 2, 1])
        if _solve(lp, simplex, hour)[0] == _SOLVED:
            for variable in range(len(lower)):
                points[hour, variable], duals[hour, variable] = simplex.point[variable], simplex.duals[variable]


@compiled
def _set_window(
    lp: WindowLP,
    at: Blocks,
    rules: Rules,
    usable: Floats,
    prices: Floats,
    hour: int,
    delivered: float,
    planned: float,
    stored: float,
) -> None:
    """Set the costs and bounds that depend on the hour, and on what the hour before delivered, planned and stored."""
    costs, lower, upper, discounts = lp.costs, lp.lower, lp.upper, lp.discounts
    for k in range(len(discounts)):
        costs[at.output + k] = discounts[k] * prices[hour + k]
        upper[at.used + k] = usable[hour, k]
        lower[at.stored + k] = rules.floor - stored
        upper[at.stored + k] = rules.ceiling - stored
    if hour == 0:
        upper[at.ramp_up] = upper[at.ramp_down] = NO_LIMIT
        upper[at.deviation] = 1.0
    else:
        upper[at.ramp_up] = rules.base + (1 + rules.slope) * delivered
        upper[at.ramp_down] = rules.base - (1 - rules.slope) * delivered
        lower[at.deviation] = upper[at.deviation] = planned


@compiled
def _solve(lp: WindowLP, simplex: _Simplex, hour: int) -> tuple[int, float, float]:
    """Solve a window, and return how that ended, the objective and its gap.

    It tries a warm start, then the slack basis, and then Bland's rule.
    """
    ending = _STUCK
    for attempt in range(_BLAND + 1):
        if attempt != _WARM or hour % _REFACTOR_EVERY == 0:
            _reset(simplex, lp.matrix)
        _make_dual_feasible(lp, simplex)
        ending = _dual_simplex(lp, simplex, attempt == _BLAND)
        if ending == _SOLVED:
            objective, gap = _checked_optimum(lp, simplex)
            if gap <= simplex.gap_tolerance:
                return _SOLVED, objective, gap
            ending = _STUCK
    return ending, 0.0, 0.0


@compiled
def _reset(simplex: _Simplex, matrix: Floats) -> None:
    rows, columns = matrix.shape
    for variable in range(rows + columns):
        simplex.order[variable] = variable
    for column in range(columns):
        simplex.at_upper[column] = False
        for row in range(rows):
            simplex.tableau[row, column] = matrix[row, column]


@compiled
def _dual_simplex(lp: WindowLP, simplex: _Simplex, bland: bool) -> int:
    """Pivot until the basis is feasible, and return how that ended. Bland's rule is slower, but cannot cycle."""
    tableau, order, at_upper = simplex.tableau, simplex.order, simplex.at_upper
    values, reduced_costs, lower, upper = simplex.values, simplex.reduced_costs, lp.lower, lp.upper
    rows, columns = tableau.shape
    for _ in range(_PIVOTS_A_ROW * rows):
        # The basic variable that lies furthest outside its bounds leaves.
        leaving, worst = -1, _TOLERANCE
        for place in range(columns, columns + rows):
            violation = max(lower[order[place]] - values[place], values[place] - upper[order[place]])
            if violation > worst and not (bland and leaving >= 0 and order[place] > order[leaving]):
                leaving = place
                worst = _TOLERANCE if bland else violation
        if leaving < 0:
            return _SOLVED
        row = leaving - columns
        too_high = values[leaving] > upper[order[leaving]]

        # The ratio test. Of ties, the largest pivot enters.
        entering, least_ratio, best_merit = -1, np.inf, 0.0
        for column in range(columns):
            pivot = tableau[row, column] if at_upper[column] == too_high else -tableau[row, column]
            if pivot > _SMALLEST_PIVOT and lower[order[column]] < upper[order[column]]:
                ratio = abs(reduced_costs[column]) / pivot
                merit = -float(order[column]) if bland else pivot
                is_tie = ratio < least_ratio + _TOLERANCE / 100
                if ratio < least_ratio - _TOLERANCE / 100 or (is_tie and merit > best_merit):
                    entering, least_ratio, best_merit = column, ratio, merit
        if entering < 0:
            return _INFEASIBLE

        bound = upper[order[leaving]] if too_high else lower[order[leaving]]
        _pivot(tableau, values, reduced_costs, row, entering, bound)
        order[entering], order[leaving] = order[leaving], order[entering]
        at_upper[entering] = too_high
    return _STUCK


@compiled
def _make_dual_feasible(lp: WindowLP, simplex: _Simplex) -> None:
    """Put each nonbasic variable at the bound that its reduced cost favours, and the basic ones where that leads."""
    tableau, order, at_upper = simplex.tableau, simplex.order, simplex.at_upper
    values, reduced_costs, costs, lower, upper = simplex.values, simplex.reduced_costs, lp.costs, lp.lower, lp.upper
    rows, columns = tableau.shape
    for column in range(columns):
        reduced_costs[column] = costs[order[column]]
    for row in range(rows):
        values[columns + row] = 0.0
        cost = costs[order[columns + row]]
        if cost != 0:
            for column in range(columns):
                reduced_costs[column] += cost * tableau[row, column]
    for column in range(columns):
        if abs(reduced_costs[column]) > _TOLERANCE:
            at_upper[column] = reduced_costs[column] > 0
        value = upper[order[column]] if at_upper[column] else lower[order[column]]
        values[column] = value
        if value != 0:
            for row in range(rows):
                values[columns + row] += value * tableau[row, column]


@compiled
def _pivot(tableau: Floats, values: Floats, reduced_costs: Floats, row: int, entering: int, bound: float) -> None:
    """Exchange the basic variable of `row`, which goes to `bound`, for the nonbasic one of column `entering`."""
    rows, columns = tableau.shape
    inverse = 1 / tableau[row, entering]
    step = (bound - values[columns + row]) * inverse
    for column in range(columns):
        tableau[row, column] *= -inverse
    tableau[row, entering] = inverse
    for other in range(rows):
        factor = tableau[other, entering]
        if other != row and factor != 0:
            tableau[other, entering] = 0.0
            if abs(factor) > _TOLERANCE / 1_000:
                values[columns + other] += factor * step
                for column in range(columns):
                    tableau[other, column] += factor * tableau[row, column]
    factor = reduced_costs[entering]
    reduced_costs[entering] = 0.0
    for column in range(columns):
        reduced_costs[column] += factor * tableau[row, column]
    values[columns + row] = values[entering] + step
    values[entering] = bound


@compiled
def _checked_optimum(lp: WindowLP, simplex: _Simplex) -> tuple[float, float]:
    """Fill `point` and `duals`. Return the objective, and its gap to the dual bound: infinite if a row is broken."""
    point, duals, order, costs, lower, upper = simplex.point, simplex.duals, simplex.order, lp.costs, lp.lower, lp.upper
    values, reduced_costs = simplex.values, simplex.reduced_costs
    entry_rows, entry_columns, entries = lp.entry_rows, lp.entry_columns, lp.entries
    rows, columns = lp.matrix.shape
    for place in range(columns + rows):
        point[order[place]] = values[place]
        duals[order[place]] = reduced_costs[place] if place < columns else 0.0

    # Only the columns' values and the rows' duals are taken from the tableau. The rest follows from the matrix itself.
    objective = bound = 0.0
    for row in range(rows):
        point[columns + row] = 0.0
    for column in range(columns):
        point[column] = min(max(point[column], lower[column]), upper[column])
        duals[column] = costs[column]
        objective += costs[column] * point[column]
    for entry in range(len(entries)):
        row, column = entry_rows[entry], entry_columns[entry]
        point[row] += entries[entry] * point[column]
        duals[column] -= entries[entry] * duals[row]
    for variable in range(columns + rows):
        if not lower[variable] - 10 * _TOLERANCE <= point[variable] <= upper[variable] + 10 * _TOLERANCE:
            return objective, np.inf
        bound += max(duals[variable] * lower[variable], duals[variable] * upper[variable])
    return objective, bound - objective
