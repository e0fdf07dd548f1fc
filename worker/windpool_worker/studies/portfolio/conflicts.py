"""Finds which limits make a scenario infeasible, and says so."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.contract import OFF
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory
from windpool_worker.solvers import Model, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.portfolio.formulation import add_shares
from windpool_worker.studies.portfolio.limits import ROUNDING, Limits
from windpool_worker.studies.portfolio.region import Empty, find_region

_TRIED_IN_TURN = ("min_weight", "max_sites", "gamma", "max_cost", "max_group_weight", "pool_mw", "max_weight")
"""The integer limits go first, so that the rest are tested by LPs if they conflict on their own."""


def simple_conflict(means: Floats, gamma: float, max_weight: float) -> Message | None:
    """Say why `gamma` and `max_weight` leave no shares, or return None. Both tests are exact, and need no solver."""
    sites, best = len(means), float(means.max())
    if sites * max_weight < 1 - ROUNDING:
        return Message(
            "max-weight-too-low",
            f"max_weight = {max_weight:g} lets the pool's shares reach only {sites * max_weight:g}. "
            f"Raise max_weight to {f'1/{sites} or more' if sites > 1 else 1}, or widen the pool.",
            max_weight=max_weight,
            sites=sites,
        )
    reached = best if max_weight == 1 else float(means @ risk.cheapest_shares(-means, max(max_weight, 1 / sites)))
    if reached >= gamma * best - ROUNDING * abs(best):
        return None
    if best < 0:
        sentence = f"gamma = {gamma:g} cannot be met, since every site's mean output is negative. Check the data."
        return Message("negative-output", sentence, gamma=gamma)
    highest_gamma = float(np.floor(reached / best * 1e4) / 1e4)
    return Message(
        "gamma-too-high",
        f"gamma = {gamma:g} asks for a mean output of {gamma * best:.4g}, but with max_weight = "
        f"{max_weight:g} the pool reaches only {reached:.4g}. "
        f"Lower gamma to {highest_gamma:g}, or raise max_weight.",
        gamma=gamma,
        max_weight=max_weight,
        wanted=gamma * best,
        reached=reached,
        highest_gamma=highest_gamma,
    )


def any_shares(limits: Limits, means: Floats, floor: float, solver: Solver) -> Floats | None:
    """Return shares that keep all limits, from the solver's MILP with no objective. None if there are none."""
    model = Model()
    shares = add_shares(model, means, floor, limits)
    solution = solver.solve(model, SolveOptions(tolerance=ROUNDING, lean=True))
    if solution.status in SOLVED:
        return solution.value(shares)
    if solution.status is Status.INFEASIBLE:
        return None
    raise UnsolvedError(solution)


def named_conflict(parameters: PortfolioParameters, history: PoolHistory, means: Floats, solver: Solver) -> Message:
    """Name limits that conflict, none of which can be left out: an irreducible infeasible subset.

    It is found by a deletion filter. Each limit in turn is switched off, and stays off if the rest still conflict.
    """
    needed = []
    floor, no_floor = parameters.gamma * float(means.max()), float(means.min())
    for name in _TRIED_IN_TURN:
        if name != "gamma" and name not in parameters.limits_set():
            continue
        looser, lower_floor = parameters, no_floor
        if name != "gamma":
            looser, lower_floor = parameters.model_copy(update={name: OFF[name]}), floor
        if _known_infeasible(looser, history, means, lower_floor, solver):
            parameters, floor = looser, lower_floor
        else:
            needed.append(name)
    settings = listed((parameters.setting_text(name) for name in reversed(needed)), most=len(needed))
    if len(needed) == 1:
        cause = _why_unmet(needed[0], parameters, history)
        return cause.reworded(f"{settings} cannot be met: {cause}, or widen the pool.", limits=needed)
    sentence = f"{settings} conflict: no mix of this pool keeps them together. Loosen one of them, or widen the pool."
    return Message("limits-conflict", sentence, limits=needed[::-1])


def _known_infeasible(
    parameters: PortfolioParameters, history: PoolHistory, means: Floats, floor: float, solver: Solver
) -> bool:
    """Tell whether these limits are shown to leave no shares. If the solver fails or runs out of time, they are not."""
    limits = Limits.of(parameters, history)
    try:
        if isinstance(find_region(limits, means, floor, solver), Empty):
            return True
        return parameters.chooses_sites and any_shares(limits, means, floor, solver) is None
    except UnsolvedError:
        return False


def _why_unmet(name: str, parameters: PortfolioParameters, history: PoolHistory) -> Message:
    """Return the clause that says why one limit cannot be met even alone, and which way to move it."""
    if parameters.skip_idle and history.idle.any():
        sites = int((~history.idle).sum())
        return Message("idle-sites", f"only {sites:,} of the pool's sites have output in train. Loosen it", sites=sites)
    if name == "pool_mw":
        total_mw = float(history.capacity_mw.sum())
        clause = f"the pool's sites have only {total_mw:,.10g} MW. Lower it"
        return Message("too-little-capacity", clause, capacity_mw=total_mw)
    if name == "max_group_weight" and parameters.group:
        groups = len(history.groups(parameters.group)[0])
        clause = f"the pool has only {counted(groups, 'group')}. Raise it to {f'1/{groups}' if groups > 1 else 1}"
        return Message("too-few-groups", clause, groups=groups)
    if name == "max_cost" and parameters.site_cost:
        cheapest = float(history.costs(parameters.site_cost).min())
        return Message("sites-too-dear", f"the cheapest site costs {cheapest:,.10g}. Raise it", cheapest=cheapest)
    return Message("limit-unmet", "no mix of this pool keeps it. Loosen it")
