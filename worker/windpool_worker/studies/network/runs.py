"""The dispatch and the netting of a whole period. Only what the results and the proof need is kept of each step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components import risk
from windpool_shared.studies.network.tables import NEGLIGIBLE_MW, PRICE_MARGIN
from windpool_worker.solvers import Solver, selection_matrix
from windpool_worker.studies.network.clearing import Clearing
from windpool_worker.studies.network.problem import Problem
from windpool_worker.studies.network.simplex import Cleared, Market, Steps


@dataclass(frozen=True, eq=False)
class Prices:
    """The dual solutions of some steps, with a row a step."""

    energy: Floats
    multipliers: sparse.csr_array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the steps of the parts, one after the other."""
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(sparse.vstack(one, "csr") if sparse.issparse(one[0]) else np.concatenate(one) for one in columns))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Run(Prices):
    """A market's optimum in some steps. Money is for an hour, and energy in MW."""

    supplied: sparse.csr_array
    """The supply of the buses that the proof lists. It has entries of 0 too."""
    cost: Floats
    turnover: Floats
    gaps: Floats

    @property
    def gap(self) -> float:
        return risk.cost_gap(float(self.cost.sum()), float((self.cost - self.gaps).sum()), float(self.turnover.sum()))


@dataclass(frozen=True, eq=False)
class Dispatch(Run):
    scheduled_share: Floats
    """w / F, with a column for each of the pool's sites, as have `site_prices`."""
    site_prices: Floats
    load: Floats
    lost_load: Floats
    is_binding: sparse.csr_array


def dispatch(problem: Problem, added_mw: Floats, solver: Solver, *, on_copper_plate: bool = False) -> Dispatch:
    """Dispatch every step, with these MW added to the pool's sites."""
    market = problem.dispatch_market(on_copper_plate=on_copper_plate)
    return Dispatch.joined([part for _, part, _ in dispatch_chunks(problem, market, added_mw, solver)])


def dispatch_and_net(problem: Problem, added_mw: Floats, solver: Solver) -> tuple[Dispatch, Run]:
    """Dispatch every step, and net the pool's errors on top of its flows."""
    clearing, dispatched, netted = Clearing(problem.grid, problem.netting_market(), solver, is_netting=True), [], []
    for chunk, part, flows in dispatch_chunks(problem, problem.dispatch_market(), added_mw, solver):
        cleared, gaps = clearing.clear(problem.netting_steps(errors_of(problem, added_mw, part, chunk), flows))
        dispatched.append(part)
        netted.append(Run(*_run_fields(clearing.market, cleared, gaps, cleared.taken != 0)))
    return Dispatch.joined(dispatched), Run.joined(netted)


def dispatch_chunks(
    problem: Problem, market: Market, added_mw: Floats, solver: Solver
) -> Iterator[tuple[slice, Dispatch, Floats]]:
    """Yield each chunk of steps, with its dispatch and its flows."""
    clearing = Clearing(problem.grid, market, solver)
    for chunk in problem.chunks():
        steps = problem.dispatch_steps(added_mw, chunk)
        cleared, gaps = clearing.clear(steps, chunk.start)
        offered, taken = steps.upper[:, problem.site_offers], cleared.taken[:, problem.site_offers]
        part = Dispatch(
            *_run_fields(market, cleared, gaps, _is_unclear(market, steps, cleared)),
            np.divide(taken, offered, out=np.ones_like(taken), where=offered > 0),
            cleared.prices[:, problem.site_buses],
            steps.upper @ problem.is_lost_load,
            cleared.taken @ problem.is_lost_load,
            sparse.csr_array(abs(cleared.flows) >= market.limit_mw - NEGLIGIBLE_MW),
        )
        yield chunk, part, cleared.flows


def errors_of(problem: Problem, added_mw: Floats, dispatched: Dispatch, chunk: slice = slice(None)) -> Floats:
    """Return the errors of the pool's sites, in the steps of this dispatch."""
    forecast, actual = (problem.site_mw(name, added_mw, chunk)[:, problem.pool] for name in ("forecast", "actual"))
    return np.where(forecast > 0, dispatched.scheduled_share, 1.0) * (actual - forecast)


def proof_of(runs: Sequence[Prices]) -> dict[str, Any]:
    """Return the fields of `PROOF`, from the runs in the order of `RUNS`."""
    multipliers = sparse.vstack([run.multipliers for run in runs], "coo")
    supplies = [run.supplied for run in runs if isinstance(run, Run)]
    supplied = sparse.vstack(supplies, "coo") if supplies else sparse.coo_array((1, 1))
    columns = {
        "energy_prices": np.concatenate([run.energy for run in runs]),
        "multiplier_rows": multipliers.row,
        "multiplier_lines": multipliers.col,
        "multipliers": multipliers.data,
        "supply_rows": supplied.row,
        "supply_buses": supplied.col,
        "supplied_mw": supplied.data,
    }
    return {name: values.tolist() for name, values in columns.items()}


def _is_unclear(market: Market, steps: Steps, cleared: Cleared) -> Flags:
    """Flag the offers whose MW do not follow from their prices, with room for `verify` to round otherwise."""
    margins = cleared.prices[:, market.bus] - market.price
    is_used, is_spare = cleared.taken > 0, cleared.taken < steps.upper
    return np.asarray((is_used & (margins < 2 * PRICE_MARGIN)) | (is_spare & (margins > PRICE_MARGIN / 2)))


def _run_fields(
    market: Market, cleared: Cleared, gaps: Floats, is_listed: Flags
) -> tuple[Floats, sparse.csr_array, sparse.csr_array, Floats, Floats, Floats]:
    """Return the fields of a `Run`, which lists the supply of each bus that has a flagged offer."""
    to_buses, taken = selection_matrix(market.bus, cleared.prices.shape[1]), cleared.taken
    rows, buses = np.nonzero(is_listed @ to_buses)
    supplied = sparse.csr_array((np.asarray(taken @ to_buses)[rows, buses], (rows, buses)), shape=cleared.prices.shape)
    energy, multipliers = cleared.prices[:, 0].copy(), sparse.csr_array(cleared.multipliers)
    return energy, multipliers, supplied, taken @ market.price, abs(taken) @ abs(market.price), gaps
