"""A storage scenario's row, recomputed from its shares and its number of modules, and set against a dual bound."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windpool.collect.battery_checks import can_hold_floor
from windpool.collect.compare import (
    NOT_STORED,
    SLACK,
    differences,
    dispatch_differences,
    gap_faults,
    shares_of,
    unsolved_faults,
)
from windpool.collect.view import Row
from windpool.studies.portfolio.verify import Rechecker as PortfolioRechecker
from windpool.studies.storage.bound import SizeBounds, checked_operating_cost, operating_bound
from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.microgrid import Supply
from windpool_shared.components.pooling import sites_used
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import FAILED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.storage import STUDY
from windpool_shared.studies.storage.metrics import accounts, battery_of, turnover
from windpool_shared.studies.storage.output_floor import OutputFloor
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.problem import Microgrid


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._portfolio = dataset, PortfolioRechecker(dataset)
        self._supplies = SetupCache[StorageParameters, Supply](STUDY.setup, lambda one: one.supply(dataset))
        self._floors = SetupCache[StorageParameters, OutputFloor](STUDY.setup, lambda one: OutputFloor(one, dataset))

    def __call__(self, parameters: StorageParameters, row: Row) -> Iterator[str]:
        if row["status"] in (*FAILED, Status.INFEASIBLE):
            yield from unsolved_faults(STUDY, row)
        if row["status"] in FAILED:
            return
        if row["status"] == Status.INFEASIBLE and not row["storage_weights"]:
            yield from self._conflict_faults(parameters, row)
            return
        supply = self._supplies(parameters)
        shares = shares_of(row["storage_weights"], supply.names)
        microgrid = Microgrid.of(parameters, supply, shares)
        if row["status"] == Status.INFEASIBLE:
            if _has_a_dispatch(parameters, microgrid):
                yield "it is called infeasible, but the battery can hold its floor"
            return
        yield from self._share_faults(parameters, row, supply, shares)
        by_milp = parameters.method == "milp"
        flow = np.array(row["proof"]["flow"]) if by_milp else None
        checked = _checked(parameters, microgrid, row["modules"], flow)
        yield from differences(row, checked.metrics, absolute=1e-7)
        yield from differences(row, {"sites": len(shares), "sites_used": sites_used(shares)})
        dispatch = {"time": supply.steps.times(), **checked.steps} if parameters.keep_dispatch else {}
        yield from dispatch_differences("storage_dispatch", row, dispatch)
        yield from differences(row, {"mix_cost": parameters.mix_cost(self._dataset, shares)})
        yield from gap_faults(row, checked.gap, parameters.mip_gap if by_milp else 0.0)
        yield from _as_built_faults(parameters, row, supply)

    def _conflict_faults(self, parameters: StorageParameters, row: Row) -> Iterator[str]:
        if parameters.fixed_shares(self._dataset) is not None:
            yield "it has no weights, though they were given"
            return
        gamma = self._floors(parameters).gamma(parameters)
        yield from self._portfolio.infeasibility_faults(parameters.as_portfolio(gamma), row)

    def _share_faults(self, parameters: StorageParameters, row: Row, supply: Supply, shares: Floats) -> Iterator[str]:
        if (fixed := parameters.fixed_shares(self._dataset)) is not None:
            if np.abs(shares - fixed).max() > 1e-12:
                yield "the weights are not those that were given"
            return
        gamma = self._floors(parameters).gamma(parameters)
        yield from differences(row, {"gamma": gamma})
        yield from self._portfolio.optimality_faults(parameters.as_portfolio(gamma), row, shares)


@dataclass(frozen=True)
class _Checked:
    metrics: Row
    steps: dict[str, Floats]
    gap: float


def _checked(parameters: StorageParameters, microgrid: Microgrid, found: int | None, flow: Floats | None) -> _Checked:
    """A battery of the given size, or else of the size `found`, dispatched by `flow` or else by the compiled pass."""
    modules = {"optimal": found, "unlimited": None}.get(str(parameters.modules), parameters.modules)
    if isinstance(modules, str) or (parameters.modules == "optimal" and (modules is None or modules < 0)):
        raise ValueError("no number of modules")
    battery = battery_of(microgrid, modules)
    run = microgrid.arbitrage().run(battery)
    metrics, steps = accounts(parameters, microgrid, modules, run.flow if flow is None else flow)
    battery_cost = microgrid.module_cost * (modules or 0)
    cost = metrics["total_cost"] = battery_cost + checked_operating_cost(microgrid, battery, steps)
    if modules is not None and parameters.modules == "optimal":
        bound = _bound_for_any_size(parameters, microgrid, modules, cost)
    else:
        bound = battery_cost + operating_bound(microgrid, battery, run.values)
    return _Checked(metrics, steps, risk.cost_gap(cost, bound, turnover(microgrid)))


def _bound_for_any_size(parameters: StorageParameters, microgrid: Microgrid, modules: int, cost: float) -> float:
    bounds = SizeBounds(microgrid)
    bound = bounds.of_any_number(modules, cost)
    if risk.cost_gap(cost, bound, turnover(microgrid)) <= SLACK:
        return bound
    # This size is not the best, and the bound from it is loose. The same proof from the best size gives the true gap.
    best = bounds.lowest()
    battery = microgrid.module.times(best)
    _, steps = accounts(parameters, microgrid, best, microgrid.arbitrage().run(battery).flow)
    best_cost = best * microgrid.module_cost + checked_operating_cost(microgrid, battery, steps)
    return max(bound, bounds.of_any_number(best, best_cost))


def _has_a_dispatch(parameters: StorageParameters, microgrid: Microgrid) -> bool:
    if isinstance(parameters.modules, str):
        return True
    return can_hold_floor(microgrid.module.times(parameters.modules), microgrid.hours, microgrid.output)


def _as_built_faults(parameters: StorageParameters, row: Row, supply: Supply) -> Iterator[str]:
    if row["as_built_cost"] is NOT_STORED:
        return
    expected: Row = {"as_built_cost": None, "as_built_modules": None}
    if parameters.compare_alone and len(supply.names) > 1 and supply.as_built is not None:
        microgrid = Microgrid.of(parameters, supply, supply.as_built)
        if row["as_built_cost"] is not None or _has_a_dispatch(parameters, microgrid):
            checked = _checked(parameters, microgrid, row["as_built_modules"], None)
            expected = {"as_built_cost": checked.metrics["total_cost"], "as_built_modules": checked.metrics["modules"]}
            if checked.gap > risk.OPTIMALITY_TOLERANCE:
                yield f"as_built_cost is not the least: its proof leaves a gap of {checked.gap:.3g}"
    yield from differences(row, expected, absolute=1e-7)
