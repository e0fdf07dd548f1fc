"""The ppa LP as it is written down. The fast path must equal it."""

import numpy as np

from windpool_shared.components.battery import Battery
from windpool_worker.constraints.battery import add_battery
from windpool_worker.solvers import Block, Model
from windpool_worker.studies.ppa.problem import Promise


def plain_model(promise: Promise) -> tuple[Model, Block, Block]:
    """Return the model, its sites' MW x, and its battery's MWh E. Beside the rows of a battery that starts years empty:

    minimise    the mean over the years of Σ x·Σ (site_price − price)·output·Δ, plus battery_cost·E
    supply      matched + charge ≤ Σ output·x + discharge, with 0 ≤ matched ≤ load, in each step
    matching    Σ matched ≥ matching·Σ load, in each year
    weights     x = shares·total, if the proportions are held
    """
    pool, model = promise.pool, Model()
    costs = promise.costs(range(len(pool.years)))
    sites = model.variables("site_mw", len(pool.names), cost=costs[:-1], upper=pool.capacity_mw)
    size = model.variables("battery_mwh", 1, cost=costs[-1])
    if promise.shares is not None:
        model.equal("weights", {sites: 1.0, model.variables("total_mw", 1): -promise.shares[:, None]}, 0.0)
    one_mwh = Battery(1.0, 1 / promise.battery.hours, promise.battery.efficiency)
    for year in pool.years:
        load = promise.volume_mw * year.shape
        matched = model.variables("matched", len(load), upper=load)
        flows = add_battery(model, one_mwh, len(load), year.hours, count=size)
        model.at_most("supply", {matched: 1.0, flows.charge: 1.0, flows.discharge: -1.0, sites: -year.output.T}, 0.0)
        model.at_least("matching", {matched: np.ones(len(load))}, promise.matching * load.sum())
    return model, sites, size
