"""The plan of least cost for some of the years, by cutting planes.

Why it is exact: a year's matched share is concave in the plan, so each tangent of it, a *cut*, holds for every plan.
A small master LP finds the cheapest plan that keeps the cuts so far, which bounds the cost from below. If the greedy
dispatch shows that this plan keeps the promise, it is optimal. Otherwise the years that it misses give new cuts.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_worker.solvers import Block, Model, Solution, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, optimum
from windpool_worker.studies.ppa.problem import ROUNDING, Promise

_TOLERANCE = 1e-9
"""How far below `matching` a year may end."""
_NUDGE = 1e-9
_TIE_COST = 1e-7
"""As a share of the largest cost: what each choice costs more, so that of equal plans all solvers take the same."""
_SCALE = 100.0
"""The master's rows are in percent, and its largest cost is this, so that the solvers' tolerances lie below ours."""
_OPTIONS = SolveOptions(tolerance=1e-9, simplex=True, presolve=False)
_MOST_ROWS = 400
"""A master with more is built anew from its tightest cuts. That keeps it quick, and within Gurobi's free licence."""
_FIRST_ROWS = 100
_CUTS_KEPT_A_YEAR = 300
_YEARS_WATCHED_AT_ONCE = 2
_CENTRE_STEP = 0.35
"""How far the centre moves towards each plan of the master."""


@dataclass(frozen=True, eq=False)
class Cut:
    """In this year, no plan matches a share above constant + slope @ plan. The two are equal at `point`."""

    year: int
    point: Floats
    slope: Floats
    constant: float


@dataclass(frozen=True, eq=False)
class Optimum:
    """A plan of least cost for some years, with the multipliers of the cuts that prove it."""

    years: Sequence[int]
    plan: Floats
    multipliers: dict[Cut, float]
    """In money for each MW of volume, and for the whole of the year's load."""
    matched_shares: Floats
    """In every year, also those that the plan was not made for."""


class CutStore:
    """The latest cuts of each year, for one pool and one kind of battery. They hold at any cost, target or volume."""

    def __init__(self) -> None:
        self._by_year: dict[int, deque[Cut]] = defaultdict(lambda: deque(maxlen=_CUTS_KEPT_A_YEAR))
        self.last_plan: Floats | None = None
        """The last scenario's optimum, which the next one starts near."""

    def add(self, cuts: Sequence[Cut]) -> None:
        for cut in cuts:
            self._by_year[cut.year].append(cut)

    def of(self, years: Sequence[int]) -> list[Cut]:
        return [cut for year in years for cut in self._by_year[year]]


def make_cut(promise: Promise, year: int, plan: Floats) -> Cut:
    """Return the tangent of a year's matched share, next to this plan.

    The master's plans lie on kinks, where rounding would decide the slope. Just off them, `verify` finds the same one.
    """
    point = plan + _NUDGE * (1 + plan) * np.sin(np.arange(1, len(plan) + 1)) ** 2
    dispatch = promise.dispatch(year, point)
    slope = dispatch.slope()
    return Cut(year, point, slope, dispatch.matched_share - float(slope @ point))


def tightest(cuts: Sequence[Cut], plan: Floats, count: int) -> list[Cut]:
    """Return so many of the cuts: those that allow this plan the least."""
    if len(cuts) <= count:
        return list(cuts)
    allowed = np.array([cut.constant for cut in cuts]) + np.array([cut.slope for cut in cuts]) @ plan
    return [cuts[place] for place in np.argsort(allowed, kind="stable")[:count]]


class Search:
    """Finds the optimum for some of a promise's years. The sites must be able to keep the promise in those."""

    def __init__(self, promise: Promise, years: Sequence[int], store: CutStore, solver: Solver, near: Floats) -> None:
        """Start from the stored cuts that are tightest `near` a plan. That changes only how long the search takes."""
        self._promise, self._years, self._store, self._solver = promise, years, store, solver
        self._cuts = tightest(store.of(years), near, _FIRST_ROWS) or [make_cut(promise, years[0], near)]
        """The master's rows, in order."""
        self._watched: list[int] = []
        """The years that have been missed. The others are dispatched only once these are all kept."""
        self._centre = near
        """A running mean of the master's plans."""
        self._dispatched: tuple[Floats, Floats] | None = None
        """The last plan that was dispatched in every year, and its matched shares."""

    def run(self) -> Optimum:
        """Minimise the cost, and then break ties. Raise UnsolvedError if time runs out, or the solver fails."""
        costs = self._promise.per_choice(self._promise.costs(self._years))
        largest = float(np.abs(costs).max()) or 1.0
        plan, duals = self._minimise(_SCALE * costs / largest)
        multipliers = {cut: largest * dual for cut, dual in duals.items()}
        self._drop_slack_cuts(plan, duals)
        tie_costs = _TIE_COST * np.sqrt(np.linspace(1, 4, len(costs)))
        plan, _ = self._minimise(_SCALE * (costs / largest + tie_costs))
        return Optimum(self._years, plan, multipliers, self._matched_shares(plan))

    def _minimise(self, costs: Floats) -> tuple[Floats, dict[Cut, float]]:
        """Return the cheapest plan that keeps the promise, and the duals of the cuts that bind. The master's rows are:

        cuts    constant + slope·plan ≥ matching
        """
        promise, before = self._promise, None
        while True:
            model, most_rows = Model(), max(_MOST_ROWS, 2 * len(self._cuts))
            choices = model.variables("choices", len(costs), cost=costs, upper=promise.most_choices)
            model.at_least("cuts", *self._rows(choices, self._cuts))
            with self._solver.persistent(model, _OPTIONS) as master:
                while len(self._cuts) <= most_rows:
                    solution = optimum(master)
                    plan = promise.plan_of(np.clip(solution.values, 0.0, promise.most_choices))
                    duals = {self._cuts[row]: float(solution.duals[row]) for row in np.flatnonzero(solution.duals > 0)}
                    if not (new := self._cuts_against(plan)):
                        return plan, duals
                    if before is not None and np.array_equal(plan, before):
                        raise UnsolvedError(Solution(Status.ERROR, "Its precision does not reach the target"))
                    master.at_least("cuts", *self._rows(choices, new))
                    self._store.add(new)
                    self._cuts, before = self._cuts + new, plan
            self._drop_slack_cuts(plan, [*duals, *new])

    def _drop_slack_cuts(self, plan: Floats, kept: Collection[Cut]) -> None:
        """Keep only these cuts, and those that are tightest at the plan."""
        self._cuts = list(dict.fromkeys([*kept, *tightest(self._cuts, plan, _FIRST_ROWS + 2 * len(kept))]))

    def _rows(self, choices: Block, cuts: Sequence[Cut]) -> tuple[dict[Block, Floats], Floats]:
        slopes = self._promise.per_choice(np.array([cut.slope for cut in cuts]))
        return {choices: _SCALE * slopes}, _SCALE * (self._promise.matching - np.array([cut.constant for cut in cuts]))

    def _cuts_against(self, plan: Floats) -> list[Cut]:
        """Return cuts that rule this plan out, or none if it keeps the promise in all the years."""
        promise, least = self._promise, self._promise.matching - _TOLERANCE
        cuts = [make_cut(promise, year, plan) for year in self._watched]
        cuts = [cut for cut in cuts if cut.constant + cut.slope @ plan < least]
        if not cuts:
            shares = self._matched_shares(plan)
            missed = [year for year in self._years if shares[year] < least and year not in self._watched]
            worst = sorted(missed, key=lambda year: shares[year])[:_YEARS_WATCHED_AT_ONCE]
            self._watched += worst
            cuts = [make_cut(promise, year, plan) for year in worst]
        # The master's plans jump about the optimum. Cuts at their mean lie closer to it, and save two rounds in five.
        self._centre = self._centre + _CENTRE_STEP * (plan - self._centre)
        return cuts + [make_cut(promise, cut.year, self._centre) for cut in cuts]

    def _matched_shares(self, plan: Floats) -> Floats:
        """Return the plan's matched share in each year of the pool."""
        if self._dispatched is None or not np.allclose(self._dispatched[0], plan, rtol=ROUNDING, atol=ROUNDING):
            years = range(len(self._promise.pool.years))
            self._dispatched = plan, np.array([self._promise.dispatch(year, plan).matched_share for year in years])
        return self._dispatched[1]


def lower_bound(promise: Promise, years: Sequence[int], multipliers: Mapping[Cut, float]) -> float:
    """Return the cost, for each MW of volume, below which these multipliers show that no plan keeps the promise."""
    reduced = promise.costs(years) - sum(price * cut.slope for cut, price in multipliers.items())
    required = sum(price * (promise.matching - cut.constant) for cut, price in multipliers.items())
    return required + float(np.minimum(promise.per_choice(reduced), 0.0) @ promise.most_choices)
