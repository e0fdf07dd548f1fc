"""The network's LPs as they are written down. The fast path must equal them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_worker.solvers import Block, Model, diagonal, selection_matrix
from windpool_worker.studies.network.problem import Grid, Problem
from windpool_worker.studies.network.simplex import Market, Steps


class PlainSteps(NamedTuple):
    """An LP of some steps. Each block has those steps one after the other."""

    model: Model
    offers: Block
    flows: Block
    balance: Block


def plain_steps(grid: Grid, market: Market, steps: Steps, *, is_netting: bool, hours: float = 1.0) -> PlainSteps:
    """Return the dispatch or the netting of these steps. With each offer within its bounds and |flow| ≤ limit:

    minimise    Σ price·offer·hours
    balance     the offers at a bus − the flows out of it = its load, which in the netting is −e
    angles      reactance·flow = angle at its start − angle at its end − base_mva·shift

    In the netting, both rows are for what is added to the scheduled flows, and the shift falls away.
    """
    model, count, (lines, buses) = Model(), len(steps.load), grid.incidence.shape
    scheduled = steps.fixed if is_netting else np.zeros_like(steps.fixed)

    def each_step(matrix: sparse.sparray) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.eye_array(count), matrix, format="csr"))

    cost = np.tile(hours * market.price, count)
    offers = model.variables("offer", len(cost), cost=cost, lower=steps.lower.ravel(), upper=steps.upper.ravel())
    least, most = (-market.limit_mw - scheduled).ravel(), (market.limit_mw - scheduled).ravel()
    flows = model.variables("flow", count * lines, lower=least, upper=most)
    angles = model.variables("angle", count * (buses - 1), lower=-np.inf)
    terms = {offers: each_step(selection_matrix(market.bus, buses).T), flows: each_step(-grid.incidence.T)}
    balance = model.equal("balance", terms, steps.load.ravel())
    terms = {flows: each_step(diagonal(grid.network.lines.reactance)), angles: each_step(-grid.incidence[:, 1:])}
    model.equal("angles", terms, 0.0 if is_netting else np.tile(grid.shift_mw, count))
    return PlainSteps(model, offers, flows, balance)


def plain_dispatch(problem: Problem, chunk: slice, added_mw: Floats | None, *, on_copper_plate: bool = False) -> Model:
    """Return the dispatch of some steps, with these MW added. With None it also chooses them, by the further rows:

    available    offer ≤ its MW as built + Σ capacity factor·added, over the pool's sites that make it
    add_mw       Σ added = add_mw
    """
    market, sites = problem.dispatch_market(on_copper_plate=on_copper_plate), len(problem.pool)
    steps = problem.dispatch_steps(np.zeros(sites) if added_mw is None else added_mw, chunk)
    model, offers, _, _ = plain_steps(problem.grid, market, steps, is_netting=False, hours=problem.steps.hours)
    if added_mw is None:
        added, factors = model.variables("added_mw", sites), problem.steps.forecast[chunk][:, problem.pool]
        rows = len(market.bus) * np.arange(len(factors))[:, None] + problem.site_offers
        places = rows.ravel(), np.tile(np.arange(sites), len(factors))
        gained = sparse.csr_array((np.maximum(factors, 0.0).ravel(), places), shape=(offers.size, sites))
        model.set_bounds(offers, 0.0, np.inf)
        model.at_most("available", {offers: 1.0, added: -gained}, steps.upper.ravel())
        model.equal("add_mw", {added: np.ones(sites)}, problem.add_mw)
    return model
