"""The fast path with a solver: Benders decomposition. Given the offers, the outcomes are independent and tiny.

1. It solves the LP relaxation, in a trust region. Every cut is valid for the MILP, so the master problem is a bound.
2. Under its offers, each outcome's commitments are rounded. That is a real plan.
3. While a gap is left, the offers are fitted to those commitments, and the commitments to the offers.
4. The extensive form of a small model is then handed to the solver, with that plan as a start.

Why its gap is true: bounds come only from relaxations over all offers, never from within the trust region or under
fixed commitments, and each plan's objective is measured on all outcomes. Only step 4 is sure to close the gap.
"""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import SOLVED
from windpool_shared.studies.bidding.problem import DayPlan
from windpool_worker.search import TrustRegion
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import until_out_of_time
from windpool_worker.studies.bidding.benders_master import Master
from windpool_worker.studies.bidding.dispatch import Dispatcher
from windpool_worker.studies.bidding.formulation import ExtensiveForm
from windpool_worker.studies.bidding.incumbent import BestSoFar
from windpool_worker.studies.bidding.recourse import Cuts

MOST_STEPS_OF_EXTENSIVE_FORM = 2_400
_MOST_ROUNDS = 80
_MASTER_SECONDS = 20
_WORTHWHILE_SHARE = 0.1
"""Step 3 is tried for its own sake only if one rounding closes this share of the gap beyond mip_gap."""
# The first pass stops at this share of mip_gap, and at no more than this gap. Rounding may take the rest.
_ROUGH_SHARE, _ROUGH_GAP = 0.8, 8e-4
# The trust region. Agreement is the share of the predicted gain that a step really makes.
_FIRST_RADIUS_SHARE = 1 / 40
_GOOD_AGREEMENT = 0.6
_GROW, _SHRINK, _ESCAPE = 1.5, 0.7, 4.0


class Benders:
    """One run of the decomposition. It improves `best` as it goes, so that is valid whenever time runs out."""

    def __init__(self, dispatcher: Dispatcher, best: BestSoFar, solver: Solver) -> None:
        self._market, self._dispatcher, self._recourse = dispatcher.market, dispatcher, dispatcher.recourse
        self._best, self._solver = best, solver
        self._ceilings = self._recourse.ceilings()
        self._is_small = self._market.used.size <= MOST_STEPS_OF_EXTENSIVE_FORM
        best.tighten(self._market.objective(self._ceilings))

    def run(self) -> None:
        """Take those of the four steps that can still narrow the gap."""
        best = self._best
        cuts = self._recourse.cuts(best.plan.offers)
        lp_may_tighten_the_bound = self._market.objective(cuts.profits) < best.bound
        if lp_may_tighten_the_bound:
            self._alternate(self._round_lp_relaxation(cuts))
        elif self._rounding_gains_much():
            self._alternate(best.plan)
        if best.is_open and self._is_small:
            self._solve_extensive_form()

    def _rounding_gains_much(self) -> bool:
        """Round the best plan's commitments anew, and tell whether that closed a worthwhile share of the gap.

        If not, the plan is as good as these LPs can make it, and the gap lies in the bound.
        """
        market, best = self._market, self._best
        excess_gap = best.gap - market.parameters.mip_gap
        gap_before = best.gap
        best.consider(self._recourse.round_relaxations(best.plan)[0])
        return gap_before - best.gap >= _WORTHWHILE_SHARE * excess_gap

    def _round_lp_relaxation(self, centre: Cuts) -> DayPlan:
        """Take steps 1 and 2, first roughly and then finely. Return the last plan that was rounded."""
        market, best, solver = self._market, self._best, self._solver
        mip_gap, plan = market.parameters.mip_gap, best.plan
        rough = max(min(_ROUGH_SHARE * mip_gap, _ROUGH_GAP) * market.gap_scale(best.bound), best.tolerance)
        with Master(market, self._ceilings, solver) as master:
            master.add(centre)
            for tolerance in (rough, best.tolerance):
                with solver.reserving_time(0.5):
                    centre = self._improve_offers(master, centre, None, tolerance)
                if not best.is_open:
                    return plan
                plan = self._recourse.round_relaxations(replace(best.plan, offers=centre.offers))[0]
                best.consider(plan)
                if not best.is_open:
                    return plan
            if master.has_binaries and not self._is_small:
                best.tighten(master.integer_bound(mip_gap / 2, min(solver.seconds_left / 4, _MASTER_SECONDS)))
        return plan

    def _alternate(self, plan: DayPlan) -> None:
        """Step 3: fit the offers to the commitments and the commitments to the offers, for as long as that gains."""
        market, best, gain = self._market, self._best, np.inf
        while best.is_open and gain > best.tolerance:
            before = market.value(plan)
            with Master(market, self._ceilings, self._solver) as master:
                centre = self._add_cuts(master, plan.offers, plan)
                offers = self._improve_offers(master, centre, plan, best.tolerance).offers
            plan = self._recourse.round_relaxations(replace(plan, offers=offers))[0]
            if market.value(plan) - before <= best.tolerance and not self._is_small:
                plan = self._dispatcher.best(plan, best.tolerance)
            gain = market.value(plan) - before
            best.consider(plan)

    def _solve_extensive_form(self) -> None:
        """Step 4: hand the whole MILP to the solver, with the best plan as its start."""
        extensive_form = ExtensiveForm.of(self._market)
        solution = extensive_form.solve(self._solver, self._market.parameters.mip_gap, self._best.plan)
        self._best.tighten(-solution.bound)
        if solution.status in SOLVED:
            self._best.consider(extensive_form.plan(solution))

    def _add_cuts(self, master: Master, offers: Floats, committed: DayPlan | None) -> Cuts:
        cuts = self._recourse.cuts(offers, committed)
        master.add(cuts)
        return cuts

    def _improve_offers(self, master: Master, centre: Cuts, committed: DayPlan | None, tolerance: float) -> Cuts:
        """Add cuts within a trust region around the best offers so far, and return the cuts at the best in the end.

        Only cuts of the LP relaxation, with nothing `committed`, give a bound. The search then also stops once the
        offers are within `tolerance` of that bound.
        """
        market, best = self._market, self._best
        lowest, highest = market.offer_limits
        region = TrustRegion(lowest, highest, _FIRST_RADIUS_SHARE * (highest - lowest))
        can_close_the_gap = committed is None and not master.has_binaries
        with until_out_of_time(self._solver):
            for _ in range(_MOST_ROUNDS):
                value = market.objective(centre.profits)
                if committed is None:
                    best.tighten(master.bound())
                    if best.bound - value <= tolerance:
                        break
                offers, predicted = master.best_within(region, centre)
                if predicted - value < best.tolerance and not can_close_the_gap:
                    break
                if predicted - value < best.tolerance / _ESCAPE:
                    # Nothing is to be gained nearby, so what holds the bound up lies further out.
                    region.resize(_ESCAPE)
                    offers, predicted = master.best_within(region, centre)
                trial = self._add_cuts(master, offers, committed)
                gain = market.objective(trial.profits) - value
                if gain <= 0:
                    region.resize(_SHRINK)
                    continue
                centre = trial
                if gain > _GOOD_AGREEMENT * (predicted - value):
                    region.resize(_GROW)
        return centre
