"""The portfolio LP as it is written down. The fast path must equal it."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_worker.solvers import Block, Model


def plain_model(errors: Floats, means: Floats, alpha: float, gamma: float, max_weight: float) -> tuple[Model, Block]:
    """The model, and its block of shares."""
    steps, sites = errors.shape
    model = Model()
    shares = model.variables("shares", sites, upper=max_weight)
    threshold = model.variables("threshold", 1, cost=1.0, lower=-np.inf)
    excess = model.variables("excess", steps, cost=1 / ((1 - alpha) * steps))
    every_step = np.ones((steps, 1))
    model.at_least("excess_over", {excess: 1.0, threshold: every_step, shares: -errors}, 0.0)
    model.at_least("excess_under", {excess: 1.0, threshold: every_step, shares: errors}, 0.0)
    model.equal("whole", {shares: np.ones(sites)}, 1.0)
    model.at_least("output_floor", {shares: means}, gamma * means.max())
    return model, shares
