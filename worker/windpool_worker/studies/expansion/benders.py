"""The fast path for all days: Benders decomposition, with the builds in the master and each day as a subproblem.

1. Fractional builds, within a trust region, until the LP relaxation is solved.
2. Integer builds from the master as a MILP, each dispatched through all days with an integer unit commitment.
3. If a gap is left, branch and bound on the master. Builds that its cuts cannot prune get a bound from each day's MILP.

It is exact because every cut comes from a day's LP relaxation, so the master is a relaxation of the whole problem;
because every plan is checked against every constraint; and because step 3 ends on the extensive form if need be.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.expansion.feasibility import out_of_reach
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, System
from windpool_shared.studies.expansion.proof import Duals
from windpool_worker.search import OpenNodes, TrustRegion
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, until_out_of_time
from windpool_worker.studies.expansion.benders_master import Master, Proposal
from windpool_worker.studies.expansion.branch_and_bound import BuildSearch
from windpool_worker.studies.expansion.fixed_builds import FixedBuilds
from windpool_worker.studies.expansion.formulation import ExtensiveForm, Outcome
from windpool_worker.studies.expansion.incumbent import BestPlan
from windpool_worker.studies.expansion.nodes import Node
from windpool_worker.studies.expansion.prices import Allowances, PriceSearch, PriceSteps, least_mixed_cost
from windpool_worker.studies.expansion.subproblems import Subproblems

FEW_DAYS = 14
"""On so few, the search on the extensive form closes the last of the gap sooner than step 3."""
_PART_OF_GAP = 0.1
_LEAST_TOLERANCE = 1e-6
_MOST_ROUNDS = 100
_STALLED_ROUNDS = 6
_MOST_PROPOSALS = 15
_MOST_PLANS = 8
_MOST_PRICES = 5
_FIRST_RADIUS, _LEAST_RADIUS = 0.15, 0.01
_RADIUS_GROWTH, _RADIUS_SHRINKING = 1.3, 0.7
_PENALTY_OVER_DUALS = 1.5


@dataclass(frozen=True, eq=False)
class Start:
    """A guess at the answer. It decides how soon the search ends, and nothing else."""

    units: Floats
    prices: Floats
    cost: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """Builds, dispatched through all days with a fractional commitment."""

    units: Floats
    prices: Floats
    cost: float
    usage: Floats
    usage_worth: Floats
    """By entry of `units`: what one more saves a year, with the usage at the prices."""


class Benders:
    """The cuts hold for any builds, so one search may follow another."""

    def __init__(
        self, system: System, subproblems: Subproblems, solver: Solver, stack: ExitStack, start: Start
    ) -> None:
        self._system, self._subproblems, self._solver = system, subproblems, solver
        daily_cost = max(start.cost / DAYS_A_YEAR, 1.0)
        self._allowances = Allowances(system, daily_cost)
        self._master = Master(system, solver, stack, self._allowances, start.units, daily_cost)
        self._tolerance = max(_PART_OF_GAP * system.parameters.mip_gap, _LEAST_TOLERANCE)
        self._centre, self._prices = start.units, start.prices
        self._priced: dict[bytes, _Trial] = {}
        self._incumbent, self._bound = BestPlan(system), 0.0
        self._relaxation: Proposal | None = None

    def search(self, least: Floats, incumbent: BestPlan, to_the_end: bool = True) -> Outcome:
        """With at least so many units. It returns the best so far, also when time runs out."""
        self._incumbent, self._bound = incumbent, 0.0
        root = Node.root(self._system, least)
        with until_out_of_time(self._solver):
            self._solve_relaxation(root)
            self._find_plans(root)
        incumbent.consider_merit_order(np.maximum(self._centre, least))
        with until_out_of_time(self._solver):
            if to_the_end and not self._is_proved:
                self._close_gap(root)
        return Outcome(incumbent.solution, min(self._bound, incumbent.objective))

    def lp_proof(self) -> tuple[float, Duals] | None:
        """The best bound on the LP relaxation over all builds, with the duals that prove it."""
        if self._relaxation is None:
            return None
        return self._relaxation.bound, self._master.duals(self._relaxation)

    @property
    def _is_proved(self) -> bool:
        return self._bound >= self._incumbent.cutoff

    def _cut(self, units: Floats, prices: Floats, keep_duals: bool = False) -> _Trial:
        system, probabilities = self._system, self._system.days.probabilities
        relaxed = self._subproblems.relaxed(units, prices)
        self._master.add_cuts(units, prices, relaxed, keep_duals)
        usage = probabilities @ relaxed.usage
        cost = system.first_stage_cost(units) + DAYS_A_YEAR * float(probabilities @ relaxed.values - prices @ usage)
        return _Trial(units, prices, cost, usage, -DAYS_A_YEAR * (probabilities @ relaxed.gradients))

    def _relaxed(self, node: Node) -> Proposal:
        """For a node in which some builds are known to keep the reserve."""
        if (proposal := self._master.relaxed(node)) is None:
            raise UnsolvedError
        return proposal

    def _solve_relaxation(self, root: Node) -> None:
        """Step 1."""
        least, most = root.unit_range
        is_first_search = self._relaxation is None and bool((least == self._system.existing).all())
        units = self._relaxed(Node.root(self._system, np.clip(self._centre, least, most))).units
        prices, steps = self._prices, PriceSteps(self._allowances)
        region = TrustRegion(least, most, _FIRST_RADIUS, _LEAST_RADIUS)
        trials, bounds = list[_Trial](), list[float]()
        for _ in range(_MOST_ROUNDS):
            trial = self._cut(units, prices, keep_duals=is_first_search)
            proposal = self._relaxed(root)
            trials.append(trial)
            bounds.append(proposal.bound)
            self._bound = max(self._bound, proposal.bound)
            self._prices = self._master.prices(proposal)
            if is_first_search:
                self._relaxation = proposal
            best = self._best(trials, penalties=np.maximum(_PENALTY_OVER_DUALS * self._prices, prices))
            self._centre = best.units
            if self._is_proved or self._has_converged(trials, bounds):
                return
            region.resize(_RADIUS_GROWTH if best is trial else _RADIUS_SHRINKING)
            units = (self._master.relaxed(self._near_centre(region)) or proposal).units
            prices = steps.after(prices, trial.usage, self._prices)

    def _best(self, trials: list[_Trial], penalties: Floats) -> _Trial:
        def penalised(trial: _Trial) -> float:
            return trial.cost + DAYS_A_YEAR * float(penalties @ np.maximum(trial.usage - self._allowances.mwh, 0))

        return min(trials, key=penalised)

    def _has_converged(self, trials: list[_Trial], bounds: list[float]) -> bool:
        """A feasible mixture of the trials is near the bound, or the bound has stalled."""
        responses = [self._allowances.response(one.prices, one.cost, one.usage) for one in trials]
        tolerance = self._tolerance * bounds[-1]
        if least_mixed_cost(responses) - bounds[-1] <= tolerance:
            return True
        return len(bounds) > 2 * _STALLED_ROUNDS and bounds[-1] - bounds[-1 - _STALLED_ROUNDS] <= tolerance / 2

    def _near_centre(self, region: TrustRegion) -> Node:
        """The radius is relative to the centre, or to a share of peak demand where the centre has next to nothing."""
        system, centre = self._system, self._centre
        share_of_peak = 1 / max(4, 2 * np.sqrt(len(centre)))
        scale = np.maximum(centre, share_of_peak * system.peak_mw / system.unit_mw)
        return Node.between(system, *region.bounds_around(centre, scale))

    def _find_plans(self, root: Node) -> None:
        """Step 2. An integer commitment uses more than a fractional one, so builds that fail teach a margin."""
        margins, tried = np.zeros(2), set[bytes]()
        failed: _Trial | None = None
        for _ in range(_MOST_PLANS):
            trial = self._propose(root, np.zeros(2))
            if margins.any() and not self._is_proved:
                trial = self._propose(root, margins)
            if self._is_proved:
                return
            if trial is None or trial.units.tobytes() in tried:
                trial = self._one_unit_more(failed) if failed else None
            if trial is None:
                return
            tried.add(trial.units.tobytes())
            builds = self._fixed(trial.units)
            builds.dispatch(trial.prices, enough=self._bound / max(1 - self._incumbent.mip_gap, 1e-9))
            if self._is_proved:
                return
            failed = None
            if builds.cost == np.inf:
                failed = self._cut(trial.units, builds.last_prices)
                exceeded = self._allowances.exceeded(builds.last_usage)
                margins = np.where(exceeded, np.maximum(margins, builds.last_usage - failed.usage), margins)

    def _propose(self, root: Node, margins: Floats) -> _Trial | None:
        """The master's best integer builds, once the days confirm what the cuts say of them."""
        trial = None
        for _ in range(_MOST_PROPOSALS):
            proposal = self._master.integer(root, 2 * self._tolerance, margins)
            if proposal is None:
                return None
            if not margins.any():
                self._bound = max(self._bound, proposal.bound)
            if proposal.bound >= self._incumbent.objective or self._is_proved:
                return None
            if proposal.units.tobytes() in self._priced:
                return self._priced[proposal.units.tobytes()]
            trial, bound = self._price(proposal.units)
            if bound <= proposal.bound * (1 + 4 * self._tolerance):
                break
        return trial

    def _price(self, units: Floats) -> tuple[_Trial, float]:
        """Add cuts at these builds until the prices suit them. Returns a trial with those, and the builds' bound."""
        search, leaf = PriceSearch(self._allowances, self._prices), Node.between(self._system, units, units)
        for _ in range(_MOST_PRICES):
            trial = self._cut(units, search.prices)
            search.record(trial.cost / DAYS_A_YEAR, trial.usage)
            proposal = self._master.relaxed(leaf)
            bound = proposal.bound if proposal else np.inf
            settled = DAYS_A_YEAR * search.daily_gap <= self._tolerance * trial.cost
            if settled or bound >= self._incumbent.objective or not search.move():
                break
        if proposal:
            trial = replace(trial, prices=self._master.prices(proposal))
        self._priced[units.tobytes()] = trial
        return trial, bound

    def _one_unit_more(self, trial: _Trial) -> _Trial | None:
        """Where no margin helps, as under an allowance of zero: add the unit that is worth most for its cost."""
        room = trial.units < self._system.most_units
        if not room.any():
            return None
        units = trial.units.copy()
        units[np.where(room, trial.usage_worth / (self._system.unit_costs + 1), -np.inf).argmax()] += 1
        return self._price(units)[0]

    def _fixed(self, units: Floats) -> FixedBuilds:
        return FixedBuilds(self._system, self._subproblems, self._allowances, self._incumbent, units)

    def _close_gap(self, root: Node) -> None:
        """Step 3. Without a plan there is no cutoff to end it, and the problem may be infeasible."""
        if len(self._system.days) <= FEW_DAYS or self._incumbent.solution is None:
            outcome = BuildSearch(self._system, root.unit_range[0], self._solver, self._incumbent).run()
            self._bound = max(self._bound, outcome.bound)
            return
        open_nodes = OpenNodes(replace(root, bound=self._bound), oldest_first=False)
        while open_nodes.can_beat(self._incumbent.cutoff):
            node = open_nodes.pop()
            if proposal := self._master.relaxed(node):
                node = replace(node, bound=max(node.bound, proposal.bound))
                if open_nodes.can_beat(node.bound):
                    open_nodes.push(node)
                elif node.bound >= self._incumbent.cutoff:
                    open_nodes.close(node.bound)
                elif node.is_leaf:
                    open_nodes.close(max(node.bound, self._leaf_bound(node.unit_range[0])))
                else:
                    open_nodes.push(*node.children(self._master.counts(proposal)))
            self._bound = open_nodes.bound

    def _leaf_bound(self, units: Floats) -> float:
        """By ever dearer means, until it reaches the cutoff."""
        incumbent = self._incumbent
        if out_of_reach(self._system, units):
            return np.inf
        trial, bound = self._price(units)
        if bound >= incumbent.cutoff:
            return bound
        builds = self._fixed(units)
        builds.prove(trial.prices)
        bound = max(bound, builds.bound)
        if bound >= incumbent.cutoff or self._solver.out_of_time:
            return bound
        options = SolveOptions(mip_gap=incumbent.mip_gap, lean=True, cutoff=incumbent.cutoff)
        outcome = ExtensiveForm(self._system, units, units).solve(self._solver, options)
        incumbent.consider(outcome.plan)
        return max(bound, outcome.bound)
