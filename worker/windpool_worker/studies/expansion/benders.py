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
from windpool_worker.studies.expansion.formulation import BoundedPlan, ExtensiveForm
from windpool_worker.studies.expansion.incumbent import BestPlan
from windpool_worker.studies.expansion.nodes import Node
from windpool_worker.studies.expansion.prices import Allowances, PriceSearch, PriceSteps, least_mixed_cost
from windpool_worker.studies.expansion.subproblems import Subproblems

FEW_DAYS = 14
"""On so few, the search on the extensive form closes the last of the gap sooner than step 3."""
_PART_OF_GAP = 0.1
"""The relaxation is solved to this share of mip_gap, which leaves the rest for integer builds and commitments."""
_LEAST_TOLERANCE = 1e-6
_MOST_ROUNDS = 100
"""The most rounds of cuts in step 1."""
_STALLED_ROUNDS = 6
_MOST_PROPOSALS = 15
"""The most MILPs of the master that are solved for one set of builds in step 2."""
_MOST_PLANS = 8
"""The most sets of builds that step 2 dispatches."""
_MOST_PRICES = 5
"""The most sets of prices that are tried for one set of builds."""
_FIRST_RADIUS, _LEAST_RADIUS = 0.15, 0.01
_RADIUS_GROWTH, _RADIUS_SHRINKING = 1.3, 0.7
_PENALTY_OVER_DUALS = 1.5


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """A guess at the builds, their prices and their yearly cost. It decides only how soon the search ends."""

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
    """The decomposition of one system. Its cuts hold for any builds, so they are kept from search to search."""

    def __init__(
        self, system: System, subproblems: Subproblems, solver: Solver, stack: ExitStack, start: FirstGuess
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

    def search(self, least: Floats, incumbent: BestPlan, to_the_end: bool = True) -> BoundedPlan:
        """Return the best plan with at least the units `least`, and its bound, also if time runs out.

        Without `to_the_end`, step 3 is left out, and so a gap may be left.
        """
        self._incumbent, self._bound = incumbent, 0.0
        root = Node.root(self._system, least)
        with until_out_of_time(self._solver):
            self._solve_relaxation(root)
            self._find_plans(root)
        incumbent.consider_merit_order(np.maximum(self._centre, least))
        with until_out_of_time(self._solver):
            if to_the_end and not self._is_proved:
                self._close_gap(root)
        return BoundedPlan(incumbent.solution, min(self._bound, incumbent.objective))

    def lp_proof(self) -> tuple[float, Duals] | None:
        """Return the best bound on the LP relaxation over all builds, with its duals. None if no round was solved."""
        if self._relaxation is None:
            return None
        return self._relaxation.bound, self._master.duals(self._relaxation)

    @property
    def _is_proved(self) -> bool:
        return self._bound >= self._incumbent.cutoff

    def _add_cuts(self, units: Floats, prices: Floats, keep_duals: bool = False) -> _Trial:
        """Solve each day's LP at these builds and prices, add their cuts to the master, and return the totals."""
        system, probabilities = self._system, self._system.days.probabilities
        relaxed = self._subproblems.relaxed(units, prices)
        self._master.add_cuts(units, prices, relaxed, keep_duals)
        usage = probabilities @ relaxed.usage
        cost = system.first_stage_cost(units) + DAYS_A_YEAR * float(probabilities @ relaxed.values - prices @ usage)
        return _Trial(units, prices, cost, usage, -DAYS_A_YEAR * (probabilities @ relaxed.gradients))

    def _solve_master(self, node: Node) -> Proposal:
        """Solve the master's LP in a node in which some builds are known to keep the reserve."""
        if (proposal := self._master.solve_relaxed(node)) is None:
            raise UnsolvedError
        return proposal

    def _solve_relaxation(self, root: Node) -> None:
        """Step 1: add cuts at fractional builds, each near the best so far, until the LP relaxation is solved."""
        least, most = root.unit_range
        is_first_search = self._relaxation is None and bool((least == self._system.existing).all())
        units = self._solve_master(Node.root(self._system, np.clip(self._centre, least, most))).units
        prices, steps = self._prices, PriceSteps(self._allowances)
        region = TrustRegion(least, most, _FIRST_RADIUS, _LEAST_RADIUS)
        trials, bounds = list[_Trial](), list[float]()
        for _ in range(_MOST_ROUNDS):
            trial = self._add_cuts(units, prices, keep_duals=is_first_search)
            proposal = self._solve_master(root)
            trials.append(trial)
            bounds.append(proposal.bound)
            self._bound = max(self._bound, proposal.bound)
            self._prices = self._master.prices(proposal)
            if is_first_search:
                self._relaxation = proposal
            best = self._best_trial(trials, penalties=np.maximum(_PENALTY_OVER_DUALS * self._prices, prices))
            self._centre = best.units
            if self._is_proved or self._has_converged(trials, bounds):
                return
            region.resize(_RADIUS_GROWTH if best is trial else _RADIUS_SHRINKING)
            units = (self._master.solve_relaxed(self._near_centre(region)) or proposal).units
            prices = steps.next_prices(prices, trial.usage, self._prices)

    def _best_trial(self, trials: list[_Trial], penalties: Floats) -> _Trial:
        """Return the trial of least cost, with each MWh beyond an allowance charged at these penalties."""

        def penalised(trial: _Trial) -> float:
            return trial.cost + DAYS_A_YEAR * float(penalties @ np.maximum(trial.usage - self._allowances.mwh, 0))

        return min(trials, key=penalised)

    def _has_converged(self, trials: list[_Trial], bounds: list[float]) -> bool:
        """Tell whether a feasible mixture of the trials is near the bound, or the bound has stalled."""
        responses = [self._allowances.response(one.prices, one.cost, one.usage) for one in trials]
        tolerance = self._tolerance * bounds[-1]
        if least_mixed_cost(responses) - bounds[-1] <= tolerance:
            return True
        return len(bounds) > 2 * _STALLED_ROUNDS and bounds[-1] - bounds[-1 - _STALLED_ROUNDS] <= tolerance / 2

    def _near_centre(self, region: TrustRegion) -> Node:
        """Return the builds within the trust region, as a node.

        The radius is relative to the centre, or to a share of peak demand where the centre has next to nothing.
        """
        system, centre = self._system, self._centre
        share_of_peak = 1 / max(4, 2 * np.sqrt(len(centre)))
        scale = np.maximum(centre, share_of_peak * system.peak_mw / system.unit_mw)
        return Node.between(system, *region.bounds_around(centre, scale))

    def _find_plans(self, root: Node) -> None:
        """Step 2: dispatch the master's integer builds, until one of those plans is proved or none is left to try.

        An integer commitment uses more of the allowances than a fractional one. So where builds fail, the master must
        leave that difference unused from then on, as a margin.
        """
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
            builds = self._fixed_builds(trial.units)
            builds.dispatch(trial.prices, enough=self._bound / max(1 - self._incumbent.mip_gap, 1e-9))
            if self._is_proved:
                return
            failed = None
            if builds.cost == np.inf:
                failed = self._add_cuts(trial.units, builds.last_prices)
                exceeded = self._allowances.exceeded(builds.last_usage)
                margins = np.where(exceeded, np.maximum(margins, builds.last_usage - failed.usage), margins)

    def _propose(self, root: Node, margins: Floats) -> _Trial | None:
        """Return the master's best integer builds, once the days' LPs confirm what the cuts say of them.

        None if the master has no builds that could beat the incumbent.
        """
        trial = None
        for _ in range(_MOST_PROPOSALS):
            proposal = self._master.solve_integer(root, 2 * self._tolerance, margins)
            if proposal is None:
                return None
            if not margins.any():
                self._bound = max(self._bound, proposal.bound)
            if proposal.bound >= self._incumbent.objective or self._is_proved:
                return None
            if proposal.units.tobytes() in self._priced:
                return self._priced[proposal.units.tobytes()]
            trial, bound = self._settle_prices(proposal.units)
            if bound <= proposal.bound * (1 + 4 * self._tolerance):
                break
        return trial

    def _settle_prices(self, units: Floats) -> tuple[_Trial, float]:
        """Add cuts at these builds until the prices suit them. Return a trial at those, and the builds' bound."""
        search, leaf = PriceSearch(self._allowances, self._prices), Node.between(self._system, units, units)
        for _ in range(_MOST_PRICES):
            trial = self._add_cuts(units, search.prices)
            search.record(trial.cost / DAYS_A_YEAR, trial.usage)
            proposal = self._master.solve_relaxed(leaf)
            bound = proposal.bound if proposal else np.inf
            settled = DAYS_A_YEAR * search.daily_gap <= self._tolerance * trial.cost
            if settled or bound >= self._incumbent.objective or not search.move():
                break
        if proposal:
            trial = replace(trial, prices=self._master.prices(proposal))
        self._priced[units.tobytes()] = trial
        return trial, bound

    def _one_unit_more(self, trial: _Trial) -> _Trial | None:
        """Return a trial with one more of the unit that is worth most for its cost. None if no unit may be added.

        This serves where no margin helps, as under an allowance of zero.
        """
        room = trial.units < self._system.most_units
        if not room.any():
            return None
        units = trial.units.copy()
        units[np.where(room, trial.usage_worth / (self._system.unit_costs + 1), -np.inf).argmax()] += 1
        return self._settle_prices(units)[0]

    def _fixed_builds(self, units: Floats) -> FixedBuilds:
        return FixedBuilds(self._system, self._subproblems, self._allowances, self._incumbent, units)

    def _close_gap(self, root: Node) -> None:
        """Step 3: raise the bound to the cutoff, by best-first branch and bound on the master.

        With few days, the search on the extensive form does that instead. So it does if there is no plan yet, since
        there is then no cutoff to end this tree, and the problem may be infeasible.
        """
        if len(self._system.days) <= FEW_DAYS or self._incumbent.solution is None:
            found = BuildSearch(self._system, root.unit_range[0], self._solver, self._incumbent).run()
            self._bound = max(self._bound, found.bound)
            return
        open_nodes = OpenNodes(replace(root, bound=self._bound), oldest_first=False)
        while open_nodes.can_beat(self._incumbent.cutoff):
            node = open_nodes.pop()
            if proposal := self._master.solve_relaxed(node):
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
        """Return a bound on the cost of these builds, by ever dearer means until it reaches the cutoff.

        First come the master's cuts, then each day's MILP, and last the MILP of all days together.
        """
        incumbent = self._incumbent
        if out_of_reach(self._system, units):
            return np.inf
        trial, bound = self._settle_prices(units)
        if bound >= incumbent.cutoff:
            return bound
        builds = self._fixed_builds(units)
        builds.prove(trial.prices)
        bound = max(bound, builds.bound)
        if bound >= incumbent.cutoff or self._solver.out_of_time:
            return bound
        options = SolveOptions(mip_gap=incumbent.mip_gap, lean=True, cutoff=incumbent.cutoff)
        found = ExtensiveForm(self._system, units, units).solve(self._solver, options)
        incumbent.consider(found.plan)
        return max(bound, found.bound)
