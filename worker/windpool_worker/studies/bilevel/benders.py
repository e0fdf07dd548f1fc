"""The fast path: Benders' decomposition by stretches of time.

A small LP holds the shares, the risk threshold, and the stored energy between stretches. Each stretch's shortfall and
cost are bounded from below by cuts. At the LP's shares, one pass over time runs the battery exactly, and gives every
stretch a new cut.

Why it is exact: the LP's multipliers mix the cuts into prices for every step, which `cost_bound` turns into a bound on
the whole problem; and the shares' cost and risk are measured on all steps. It ends when the two meet.
"""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components import risk
from windpool_shared.results import Status
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_worker.constraints.cvar import add_cvar
from windpool_worker.search import Incumbent
from windpool_worker.solvers import Block, Model, PersistentModel, Solution, Solver, selection_matrix
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.bilevel.levels import OPTIONS, LeastCost, LeastRisk, add_shares, move_within_limit

_STRETCHES = 32
_AIM = 1e-8
"""The gap at which to stop."""
_VIOLATED = 2e-9
"""A cut that is broken by a smaller share of the turnover is not added."""


@dataclass(frozen=True, eq=False)
class _Cuts:
    """The cuts that one round added, a row for each of some stretches."""

    rows: Block
    stretches: Ints
    by_step: Floats
    """What the cuts were made from: one or more rows with a column a step."""


@dataclass(frozen=True, eq=False)
class LeastRiskWithCuts(LeastRisk):
    """The lower level's optimum, with the cuts from which the upper level's master starts."""

    tails: list[Flags]
    """The sets of steps whose cuts hold the lower level's optimum in place."""


class _Master:
    """The lower level's master LP: the shares, and the CVaR with one excess for each stretch."""

    def __init__(self, lower: Shortfall) -> None:
        steps = len(lower.target)
        self.lower, self.model = lower, Model()
        self.edges = np.unique(np.linspace(0, steps, _STRETCHES + 1).astype(np.int64))
        self.count = len(self.edges) - 1
        self.shares = add_shares(self.model, lower)
        # A stretch's excess is counted in mean shortfalls of the tail, so that tolerances mean the same at any length.
        self.cvar = add_cvar(self.model, np.ones(self.count), 0.0, least_loss=0.0)
        self.risk_cuts: list[_Cuts] = []

    def sums(self, by_step: Floats) -> Floats:
        """Return the sum over each stretch."""
        return np.add.reduceat(by_step, self.edges[:-1])

    def slopes(self, weights: Floats, stretches: Ints) -> Floats:
        """Return, as stretch × site, the weighted sum of the forecast over each of these stretches."""
        ends = zip(self.edges[stretches], self.edges[stretches + 1], strict=True)
        return np.array([weights[first:last] @ self.lower.forecast[first:last] for first, last in ends])

    def cut_risk(self, persistent: PersistentModel, tail: Flags, stretches: Ints | None = None) -> bool:
        """Add a cut for each of `stretches`, over its steps in `tail`. Tell whether there was any.

        shortfall    excess[stretch] ≥ Σ (target − forecast @ x − threshold) / the tail's size
        """
        weights = tail / self.lower.tail
        stretches = np.flatnonzero(self.sums(weights)) if stretches is None else stretches
        if len(stretches):
            loss = {self.shares: -self.slopes(weights, stretches)}
            terms = self.cvar.above(loss, stretches, self.sums(weights)[stretches])
            rows = persistent.at_least("shortfall", terms, self.sums(weights * self.lower.target)[stretches])
            self.risk_cuts.append(_Cuts(rows, stretches, tail[None].astype(float)))
        return bool(len(stretches))

    def cut_risk_at(self, persistent: PersistentModel, solution: Solution) -> bool:
        """Add the cuts on the shortfall that the LP's solution breaks. Tell whether there was any.

        They are made for two tails. The steps above the LP's own threshold give the cuts that make the method exact.
        Those above the shares' true value at risk give cuts that save rounds.
        """
        shortfall, cut = self.lower.target - self.lower.forecast @ solution.value(self.shares), False
        excess = (shortfall - solution.value(self.cvar.threshold)) / self.lower.tail
        for threshold in (
            solution.value(self.cvar.threshold)[0],
            max(risk.value_at_risk(shortfall, self.lower.alpha), 0),
        ):
            tail = shortfall > threshold
            missed = self.sums(excess * tail) - solution.value(self.cvar.excess)
            cut |= self.cut_risk(persistent, tail, np.flatnonzero(missed > self.lower.rounding / self.count))
        return cut

    def mix_cuts(self, cuts: list[_Cuts], solution: Solution, rows: int = 1) -> Floats:
        """Return the proof's numbers for each step: what the cuts were made from, weighted by their multipliers."""
        total = np.zeros((rows, len(self.lower.target)))
        for one in cuts:
            if one.rows.start < len(solution.duals):
                weights = np.zeros(self.count)
                weights[one.stretches] = solution.dual(one.rows)
                total += one.by_step * np.repeat(weights, np.diff(self.edges))
        return total


def least_risk(lower: Shortfall, solver: Solver) -> LeastRiskWithCuts:
    """Solve the lower level, by cuts until the LP meets its shares' true risk.

    If time runs out it returns the last LP's shares, and if there are none yet it raises `UnsolvedError`.
    """
    master = _Master(lower)
    master.model.add_cost(master.cvar.terms)
    found, seen = None, set()
    with solver.persistent(master.model, OPTIONS) as persistent:
        master.cut_risk(persistent, lower.target > lower.forecast.mean(axis=1))
        while (solution := persistent.solve()).status is Status.OPTIMAL:
            shares, found = lower.made_feasible(solution.value(master.shares)), solution
            point = solution.values.tobytes()
            if lower.risk(shares) - solution.objective <= lower.rounding / 10 or point in seen:
                break
            seen.add(point)
            if not master.cut_risk_at(persistent, solution):
                break
    if found is None:
        raise UnsolvedError(solution)
    tails = []
    for one in master.risk_cuts:
        if one.rows.start < len(found.duals) and (binding := one.stretches[found.dual(one.rows) > 0]).size:
            inside = np.repeat(np.isin(np.arange(master.count), binding), np.diff(master.edges))
            tails.append(inside & (one.by_step[0] > 0))
    return LeastRiskWithCuts(shares, master.mix_cuts(master.risk_cuts, found)[0], tails)


class _CostMaster(_Master):
    """The upper level's master LP, which adds each stretch's cost and the state of charge at its end.

    risk_limit    threshold + Σ excess[stretch] ≤ limit
    """

    def __init__(self, lower: Shortfall, upper: Backup, capacity_mw: float, limit: float) -> None:
        super().__init__(lower)
        self.upper, self.capacity_mw, battery = upper, capacity_mw, upper.battery
        self.unit = upper.turnover or 1.0
        self.costs = self.model.variables("costs", self.count, cost=1.0, lower=-np.inf)
        self.socs = self.model.variables("socs", self.count, lower=battery.soc_min, upper=battery.soc_max)
        self.risk_row = self.model.at_most("risk_limit", self.cvar.terms, limit + lower.rounding / 10)
        self.cost_cuts: list[_Cuts] = []

    def cut_cost(self, persistent: PersistentModel, shares: Floats, solution: Solution | None) -> tuple[float, bool]:
        """Add the cuts on cost that the LP's solution breaks. Return the shares' cost, and whether there was any.

        cost    cost[stretch] ≥ constant + by_share @ x + value at its end·soc[stretch] − value at its start·soc before
        """
        upper, battery, first, last = self.upper, self.upper.battery, self.edges[:-1], self.edges[1:] - 1
        output = self.capacity_mw * self.lower.forecast @ shares
        run = upper.run(output)
        prices, retention = upper.prices(output, run.values), battery.retention(upper.hours)
        constants, slopes = upper.below(prices, run.values)
        held = battery.holding_terms(run.values, upper.hours)
        held[last] = 0
        constant = self.sums(constants + held) / self.unit
        ending, starting = (battery.energy_mwh / self.unit * run.values[steps] for steps in (last, first))
        starting *= retention
        constant[0] -= starting[0] * battery.soc_start
        stretches = np.arange(self.count)
        by_soc = selection_matrix(stretches, self.count, ending) - selection_matrix(stretches - 1, self.count, starting)
        by_share = self.slopes(slopes * (self.capacity_mw / self.unit), stretches)
        if solution:
            least = constant + by_share @ solution.value(self.shares) + by_soc @ solution.value(self.socs)
            stretches = np.flatnonzero(least - solution.value(self.costs) > _VIOLATED)
        if len(stretches):
            terms = {
                self.costs: selection_matrix(stretches, self.count),
                self.shares: -by_share[stretches],
                self.socs: -by_soc[stretches],
            }
            rows = persistent.at_least("cost", terms, constant[stretches])
            self.cost_cuts.append(_Cuts(rows, stretches, np.array([prices, run.values])))
        return upper.costs(upper.dispatch(output, run.flow))["total_cost"], bool(len(stretches))

    def proof(self, solution: Solution) -> dict[str, Floats | float]:
        """Return the multipliers from which `cost_bound` proves this solution's bound."""
        risk_price = -float(solution.dual(self.risk_row)[0])
        prices, values = self.mix_cuts(self.cost_cuts, solution, rows=2)
        stress = self.mix_cuts(self.risk_cuts, solution)[0] / (risk_price or 1.0)
        return {"stress": stress, "risk_price": risk_price * self.unit, "prices": prices, "values": values}


def least_cost(
    lower: Shortfall, upper: Backup, capacity_mw: float, least: LeastRisk, limit: float, solver: Solver
) -> LeastCost:
    """Solve the upper level: the cheapest shares whose risk is at most `limit`.

    If time runs out it returns the best so far. If not even the first LP is solved it raises `UnsolvedError`.
    """
    master = _CostMaster(lower, upper, capacity_mw, limit)
    found, seen = None, set()
    with solver.persistent(master.model, OPTIONS) as persistent:
        for tail in least.tails if isinstance(least, LeastRiskWithCuts) else []:
            master.cut_risk(persistent, tail)
        first_cost, _ = master.cut_cost(persistent, least.shares, None)
        best = Incumbent(least.shares, first_cost)
        while (solution := persistent.solve()).status is Status.OPTIMAL:
            found, point = solution, solution.values.tobytes()
            gap = risk.cost_gap(best.objective, solution.objective * master.unit, upper.turnover)
            if gap <= _AIM or point in seen:
                break
            seen.add(point)
            shares = lower.made_feasible(solution.value(master.shares))
            safe = lower.risk(shares) <= limit + lower.rounding
            cut_risk = not safe and master.cut_risk_at(persistent, solution)
            cost, cut_cost = master.cut_cost(persistent, shares, solution)
            if safe:
                best.keep_if_better(shares, cost)
            if not (cut_risk or cut_cost):
                break
    if found is None:
        raise UnsolvedError(solution)
    last = move_within_limit(lower, found.value(master.shares), least.shares, limit)
    best.keep_if_better(last, upper.least_cost(capacity_mw * lower.forecast @ last))
    return LeastCost(best.solution, master.proof(found))
