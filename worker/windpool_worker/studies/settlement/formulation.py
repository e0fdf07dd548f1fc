"""The MILP of choosing a group as it is written down, with two rows a step. The fast paths must equal it."""

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.settlement.metrics import Group
from windpool_worker.solvers import Block, Model, SolveOptions, Solver, diagonal, selection_matrix
from windpool_worker.solvers.endings import UnsolvedError, until_out_of_time
from windpool_worker.studies.settlement.problem import Selection


def plain_model(selection: Selection) -> tuple[Model, Block]:
    """Return the model, which minimises −gain, and its binaries x. With e[t] = base[t] + Σ_i errors[i,t]·x_i:

    minimise Σ_t penalty[t]·(volume[t] − |base[t]|) − rewards·x
    surplus: volume[t] ≥ e[t];  deficit: volume[t] ≥ −e[t];  count: Σx ≤ most
    """
    priced = selection.penalty != 0
    errors, base, penalty = selection.errors[:, priced].T, selection.base[priced], selection.penalty[priced]
    model = Model()
    member = model.variables("member", selection.sites, cost=-selection.rewards, upper=1, integer=True)
    volume = model.variables("volume", len(penalty), cost=penalty)
    # The constant is in the objective so that the solver's relative gap is that of the gain.
    model.variables("constant", 1, cost=-selection.penalties(selection.base), lower=1, upper=1)
    model.at_least("surplus", {volume: 1.0, member: -errors}, base)
    model.at_least("deficit", {volume: 1.0, member: errors}, -base)
    model.at_most("count", {member: np.ones(selection.sites)}, selection.most)
    if (penalty < 0).any():
        _cap_volumes(model, member, volume, errors, base, np.flatnonzero(penalty < 0))
    return model, member


def _cap_volumes(model: Model, member: Block, volume: Block, errors: Floats, base: Floats, steps: Ints) -> None:
    """Hold the volume down to |e| in the steps of negative penalty, by a binary `long`. M is twice the most of |e|.

    long_only: volume ≤ e + M·(1 − long);  short_only: volume ≤ −e + M·long
    """
    errors, base = errors[steps], base[steps]
    big_m = 2 * (np.abs(errors).sum(axis=1) + np.abs(base))
    long = model.variables("long", len(steps), upper=1, integer=True)
    volumes = selection_matrix(steps, volume.size)
    model.at_most("long_only", {volume: volumes, member: -errors, long: diagonal(big_m)}, base + big_m)
    model.at_most("short_only", {volume: volumes, member: errors, long: diagonal(-big_m)}, -base)


def solve_plain(selection: Selection, mip_gap: float, solver: Solver) -> Group:
    """Return the MILP's best group and its bound. If time runs out before the solver has one, it is empty."""
    model, member = plain_model(selection)
    solution = solver.solve(model, SolveOptions(mip_gap=mip_gap, tolerance=1e-9))
    with until_out_of_time(solver):
        if solution.status is not Status.OPTIMAL:
            raise UnsolvedError(solution)
    chosen = solution.value(member) > 0.5 if solution.status in SOLVED else np.zeros(selection.sites, dtype=bool)
    without_penalties = float(np.maximum(selection.relaxed_rewards, 0).sum()) + selection.base_penalties
    return Group(chosen, min(-solution.bound, without_penalties))
