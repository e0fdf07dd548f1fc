"""The minimum-variance mix as a QP. The fast path must equal it."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.frontier.least_variance import on_target, refined
from windpool_shared.studies.frontier.problem import Assets
from windpool_worker.solvers import Block, Model, SolveOptions, Solver
from windpool_worker.solvers.endings import optimum

_LARGEST_CURVATURE = 1e3
"""The covariance is scaled to this, since the solvers' tolerances are absolute."""


def plain_model(assets: Assets, target: float | None, long_only: bool) -> tuple[Model, Block]:
    """Return Markowitz's problem, and its block of shares x. For the covariance C:

    minimise  x'Cx
    budget:   Σ_i x_i = 1,  with x ≥ 0 if `long_only`
    target:   Σ_i (mean_i − target)·x_i = 0
    """
    model, offsets = Model(), assets.offsets(target)
    shares = model.variables("shares", len(assets), lower=0.0 if long_only else -np.inf)
    model.set_curvature(shares, _LARGEST_CURVATURE * assets.covariance / (assets.covariance.max() or 1))
    model.equal("budget", {shares: np.ones(len(assets))}, 1.0)
    if offsets.any():
        model.equal("target", {shares: offsets / np.abs(offsets).max()}, 0.0)
    return model, shares


def solve_qp(assets: Assets, target: float | None, long_only: bool, solver: Solver) -> Floats:
    """Return the shares that solve the plain model."""
    model, shares = plain_model(assets, target, long_only)
    with solver.persistent(model, SolveOptions(tolerance=1e-9)) as persistent:
        found = optimum(persistent).value(shares)
    return refined(assets, target, found) if long_only else on_target(assets, target, found, long_only)
