"""The portfolio LP, or with a choice of sites the MILP, as it is written down. The fast path must equal it."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_worker.constraints.cvar import add_cvar
from windpool_worker.solvers import Block, Model, diagonal
from windpool_worker.studies.portfolio.limits import Limits


def plain_model(errors: Floats, means: Floats, alpha: float, gamma: float, limits: Limits) -> tuple[Model, Block]:
    """Return the model, and its block of shares x. With e[t] = Σ_i errors[t,i]·x[i] in each of m steps:

    minimise    η + Σ_t w[t] / ((1 − alpha)·m)
    subject to  w[t] ≥ e[t] − η,  w[t] ≥ −e[t] − η,  w[t] ≥ 0     (excess_over, excess_under)

    and the rows of `add_shares`.
    """
    steps = len(errors)
    model = Model()
    shares = add_shares(model, means, gamma * float(means.max()), limits)
    cvar = add_cvar(model, np.full(steps, 1 / steps), alpha)
    model.add_cost(cvar.terms)
    model.at_least("excess_over", cvar.above({shares: errors}), 0.0)
    model.at_least("excess_under", cvar.above({shares: -errors}), 0.0)
    return model, shares


def add_shares(model: Model, means: Floats, floor: float, limits: Limits) -> Block:
    """Add the shares x and their limits. Site i has the binary z[i], and cap[i] = min(max_weight, capacity / pool_mw).

    Σ_i x[i] = 1,  0 ≤ x[i] ≤ cap[i]              (shares_sum)
    Σ_i mean[i]·x[i] ≥ floor                      (output_floor)
    Σ_{i in group} x[i] ≤ max_group_weight        (group_weight)
    Σ_i cost[i]·x[i] ≤ max_cost                   (budget)
    min_weight·z[i] ≤ x[i] ≤ cap[i]·z[i]          (least_share, only_if_taken)
    Σ_i z[i] ≤ max_sites                          (site_count)
    """
    sites = len(means)
    shares = model.variables("shares", sites, upper=limits.caps)
    model.equal("shares_sum", {shares: np.ones(sites)}, 1.0)
    model.at_least("output_floor", {shares: means}, floor)
    if limits.groups is not None:
        members = limits.groups == np.unique(limits.groups)[:, None]
        model.at_most("group_weight", {shares: members.astype(float)}, limits.max_group_weight)
    if limits.costs is not None and np.isfinite(limits.max_cost):
        unit = float(np.abs(limits.costs).max()) or 1.0
        model.at_most("budget", {shares: limits.costs / unit}, limits.max_cost / unit)
    if limits.max_sites is not None or limits.min_weight:
        taken = model.variables("taken", sites, upper=1.0, integer=True)
        model.at_most("only_if_taken", {shares: 1.0, taken: diagonal(-limits.caps)}, 0.0)
        if limits.min_weight:
            model.at_least("least_share", {shares: 1.0, taken: -float(limits.min_weight)}, 0.0)
        model.at_most("site_count", {taken: np.ones(sites)}, limits.max_sites or sites)
    return shares
