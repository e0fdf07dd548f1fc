"""Whole commitments for given builds, by rounding the relaxation a few hours at a time."""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_shared.utility.days import HOURS
from windpool_shared.utility.plans import DAYS_A_YEAR, Plan, System
from windpool_worker.models.endings import UnsolvedError, optimum
from windpool_worker.models.expansion.plain import Whole
from windpool_worker.solvers import Kept, Solution, SolveOptions, Solver

_WHOLE = 1e-6
_DAYS_AT_ONCE = 6


def rounded(whole: Whole, kept: Kept, solution: Solution) -> Plan | None:
    """From the relaxation's solution. In each day, the number of turbines that is nearest to whole is fixed next."""
    on = whole.gas.on
    lower, upper = np.zeros((on.size // HOURS, HOURS)), np.full((on.size // HOURS, HOURS), np.inf)
    try:
        while solution.status is Status.OPTIMAL:
            values = solution.value(on).reshape(-1, HOURS)
            off = np.abs(values - (wanted := np.floor(values + 0.6)))
            if off.max() <= _WHOLE:
                return None if whole.system.overflowing(plan := whole.plan(solution)).any() else plan
            nearest = np.where(off > _WHOLE, off, np.inf).min(axis=1, keepdims=True)
            fixed = (off > _WHOLE) & (off <= nearest + 0.1)
            lower = np.where(fixed & (wanted > values), wanted, lower)
            upper = np.where(fixed & (wanted < values), wanted, upper)
            kept.set_bounds(on, lower.ravel(), upper.ravel())
            solution = kept.solve()
        return None
    finally:
        kept.set_bounds(on, 0.0, np.inf)


def run_through(system: System, units: Floats, solver: Solver) -> tuple[Plan, float]:
    """Without the target, days are independent. Returns their dispatch, and a bound on its cost."""
    plans, bound, days = [], 0.0, system.days
    for first in range(0, len(days), _DAYS_AT_ONCE):
        chosen = np.arange(first, min(first + _DAYS_AT_ONCE, len(days)))
        whole = Whole(replace(system, days=days.only(chosen)), units, units)
        with solver.keep(whole.model, SolveOptions(relaxed=True)) as kept:
            plan, least = rounded(whole, kept, relaxed := optimum(kept)), DAYS_A_YEAR * relaxed.objective
        if plan is None:
            plan, least = whole.solve(solver, SolveOptions(mip_gap=system.parameters.mip_gap, lean=True))
        if plan is None:
            raise UnsolvedError
        plans.append(plan)
        bound += float(days.probabilities[chosen].sum()) * least
    return Plan(units, *(np.vstack([getattr(plan, name) for plan in plans]) for name in ("on", "gas", "flow"))), bound
