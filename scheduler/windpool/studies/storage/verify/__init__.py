"""A storage sweep, recomputed from the data, the shares and the numbers of modules, and set against dual bounds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.verify import Rechecker as PortfolioRechecker
from windpool.studies.storage.verify.bound import SizeBounds, checked_operating_cost, operating_bound
from windpool.studies.storage.verify.inputs import Training, checked_supply, checked_unlimited
from windpool.verify.battery import can_hold_floor, stored_energy
from windpool.verify.compare import (
    SLACK,
    capacity_shares,
    count_used,
    differences,
    dispatch_differences,
    gap_faults,
    proved_gap,
    share_saved,
    shares_of,
    unsolved_faults,
)
from windpool.verify.comparison import OwnRuns, average_result, weighted_result
from windpool.verify.inputs import check_modules, checked_demand_mw, given_shares, step_prices
from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import Supply
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import FAILED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.storage import STUDY
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.problem import Microgrid
from windpool_shared.times import HOURS_A_YEAR

_ENERGIES = {
    "demand_mwh": "demand_mw",
    "output_mwh": "output_mw",
    "direct_mwh": "direct_mw",
    "charged_mwh": "charge_mw",
    "discharged_mwh": "discharge_mw",
    "bought_mwh": "bought_mw",
    "sold_mwh": "sold_mw",
    "curtailed_mwh": "curtailed_mw",
    "unmet_mwh": "unmet_mw",
}


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._portfolio = dataset, PortfolioRechecker(dataset)
        self._supplies = SetupCache[StorageParameters, Supply](STUDY.setup, lambda one: checked_supply(one, dataset))
        self._trainings = SetupCache[StorageParameters, Training](STUDY.setup, lambda one: Training(one, dataset))

    def __call__(self, parameters: StorageParameters, row: Row) -> Iterator[Message]:
        if row["status"] in (*FAILED, Status.INFEASIBLE):
            yield from unsolved_faults(STUDY, row)
        if row["status"] in FAILED:
            return
        if row["status"] == Status.INFEASIBLE and not row["storage_weights"]:
            yield from self._conflict_faults(parameters, row)
            return
        supply = self._supplies(parameters)
        shares = shares_of(row["storage_weights"], supply.names)
        microgrid = _microgrid(parameters, supply, shares)
        if row["status"] == Status.INFEASIBLE:
            if _has_a_dispatch(parameters, microgrid):
                yield Message("not-infeasible", "it is called infeasible, but the battery can hold its floor")
            return
        yield from self._share_faults(parameters, row, shares)
        by_milp = parameters.method == "milp"
        flow = np.array(row["proof"]["flow"]) if by_milp else None
        checked = _recompute(parameters, microgrid, row["modules"], flow)
        yield from differences(row, checked.metrics, absolute=1e-7)
        yield from differences(row, {"sites": len(shares), "sites_used": count_used(shares)})
        dispatch = {"time": supply.steps.times(), **checked.steps} if parameters.keep_dispatch else {}
        yield from dispatch_differences("storage_dispatch", row, dispatch)
        if parameters.site_cost is not None:
            sites = self._dataset.sites
            site_costs = sites.numbers(parameters.site_cost)[pools.members(parameters.pool, sites)]
            yield from differences(row, {"mix_cost": float(site_costs @ shares)})
        yield from gap_faults(row, checked.gap, parameters.mip_gap if by_milp else 0.0)
        yield from _as_built_faults(parameters, row, supply, parameters.known_data(self._dataset))

    def _given_shares(self, parameters: StorageParameters) -> Floats | None:
        chosen = pools.members(parameters.pool, self._dataset.sites)
        if parameters.weights == "cvar" and len(chosen) > 1:
            return None
        return given_shares(parameters.weights, parameters.known_data(self._dataset).sites, chosen)

    def _conflict_faults(self, parameters: StorageParameters, row: Row) -> Iterator[Message]:
        if self._given_shares(parameters) is not None:
            yield Message("no-weights", "it has no weights, though they were given")
            return
        gamma = self._trainings(parameters).gamma(parameters)
        yield from self._portfolio.infeasibility_faults(_as_portfolio(parameters, gamma), row)

    def _share_faults(self, parameters: StorageParameters, row: Row, shares: Floats) -> Iterator[Message]:
        if (fixed := self._given_shares(parameters)) is not None:
            if np.abs(shares - fixed).max() > 1e-12:
                yield Message("other-weights", "the weights are not those that were given")
            return
        gamma = self._trainings(parameters).gamma(parameters)
        yield from differences(row, {"gamma": gamma})
        yield from self._portfolio.optimality_faults(_as_portfolio(parameters, gamma), row, shares)


def _as_portfolio(parameters: StorageParameters, gamma: float) -> PortfolioParameters:
    """Return the portfolio that the shares must solve: the one with every setting that both studies have."""
    shared = [name for name in PortfolioParameters.model_fields if name in StorageParameters.model_fields]
    return PortfolioParameters().model_copy(update=parameters.values_of(shared) | {"gamma": gamma})


@dataclass(frozen=True)
class _Recomputed:
    metrics: Row
    steps: dict[str, Floats]
    gap: float


def _microgrid(parameters: StorageParameters, supply: Supply, shares: Floats) -> Microgrid:
    """Return the model's numbers for a mix, from the series and the parameters."""
    hours, demand = supply.steps.hours, checked_demand_mw(parameters, supply)
    price = parameters.buy_price if parameters.grid == "connected" else parameters.unmet_price
    check_modules(parameters, parameters.module, 1)
    years = hours * len(demand) / HOURS_A_YEAR
    return Microgrid(
        hours=hours,
        output=supply.actual @ (parameters.capacity_mw * shares),
        demand=demand,
        sellable=(supply.forecast @ (parameters.capacity_mw * shares) - demand).clip(min=0),
        buy_price=step_prices(price, supply.steps),
        sell_price=step_prices(parameters.sell_price, supply.steps),
        inverter_efficiency=parameters.inverter_efficiency,
        module=parameters.module,
        module_cost=parameters.module_cost * years,
    )


def _turnover(microgrid: Microgrid) -> float:
    """Return the size of the payments that the cost is the balance of."""
    prices = np.abs(microgrid.buy_price) + np.abs(microgrid.sell_price)
    return microgrid.hours * float((prices * (microgrid.demand + microgrid.output)).sum())


def _dispatch(parameters: StorageParameters, microgrid: Microgrid, battery: Battery, flow: Floats) -> dict[str, Floats]:
    """Return the columns of `storage_dispatch`. The flows are only proposed, for `checked_operating_cost` to check."""
    steps = microgrid.dispatch(flow) | {"output_mw": microgrid.output, "demand_mw": microgrid.demand}
    steps["unmet_mw"] = np.zeros(len(flow))
    if parameters.grid == "islanded":
        steps["unmet_mw"], steps["bought_mw"] = steps["bought_mw"], steps["unmet_mw"]
    return steps | {"stored_mwh": stored_energy(battery, microgrid.hours, steps["charge_mw"], steps["discharge_mw"])}


def _sum_up(microgrid: Microgrid, modules: int | None, steps: dict[str, Floats]) -> Row:
    """Return the metrics of a dispatch, but for its total cost."""
    totals = {total: microgrid.hours * float(steps[column].sum()) for total, column in _ENERGIES.items()}
    stored, demand_mwh = steps["stored_mwh"], totals["demand_mwh"]
    size_mwh = float(stored.max(initial=0.0)) if modules is None else modules * microgrid.module.energy_mwh
    return totals | {
        "modules": modules,
        "battery_mwh": size_mwh,
        "battery_cost": microgrid.module_cost * (modules or 0),
        "purchase_cost": microgrid.hours * float((microgrid.buy_price * steps["bought_mw"]).sum()),
        "unmet_cost": microgrid.hours * float((microgrid.buy_price * steps["unmet_mw"]).sum()),
        "sales_revenue": microgrid.hours * float((microgrid.sell_price * steps["sold_mw"]).sum()),
        "renewable_share": share_saved(totals["bought_mwh"] + totals["unmet_mwh"], demand_mwh),
        "soc_mean": float(np.mean(stored / size_mwh)) if size_mwh else None,
        "soc_std": float(np.std(stored / size_mwh)) if size_mwh else None,
    }


def _recompute(
    parameters: StorageParameters, microgrid: Microgrid, found: int | None, flow: Floats | None
) -> _Recomputed:
    """Recompute a battery of the given size, or else of the size `found`, run by `flow` or by the compiled pass."""
    modules = {"optimal": found, "unlimited": None}.get(str(parameters.modules), parameters.modules)
    if isinstance(modules, str) or (parameters.modules == "optimal" and (modules is None or modules < 0)):
        raise ValueError("no number of modules")
    if modules is None:
        battery = checked_unlimited(microgrid)
    else:
        check_modules(parameters, battery := microgrid.module.times(modules), modules)
    run = microgrid.arbitrage().run(battery)
    steps = _dispatch(parameters, microgrid, battery, run.flow if flow is None else flow)
    metrics = _sum_up(microgrid, modules, steps)
    battery_cost = microgrid.module_cost * (modules or 0)
    cost = metrics["total_cost"] = battery_cost + checked_operating_cost(microgrid, battery, steps)
    if modules is not None and parameters.modules == "optimal":
        bound = _bound_for_any_size(parameters, microgrid, modules, cost)
    else:
        bound = battery_cost + operating_bound(microgrid, battery, run.values)
    return _Recomputed(metrics, steps, proved_gap(cost, bound, _turnover(microgrid)))


def _bound_for_any_size(parameters: StorageParameters, microgrid: Microgrid, modules: int, cost: float) -> float:
    bounds = SizeBounds(microgrid)
    bound = bounds.of_any_number(modules, cost)
    if proved_gap(cost, bound, _turnover(microgrid)) <= SLACK:
        return bound
    # This size is not the best, and the bound from it is loose. The same proof from the best size gives the true gap.
    best = bounds.lowest()
    battery = microgrid.module.times(best)
    steps = _dispatch(parameters, microgrid, battery, microgrid.arbitrage().run(battery).flow)
    best_cost = best * microgrid.module_cost + checked_operating_cost(microgrid, battery, steps)
    return max(bound, bounds.of_any_number(best, best_cost))


def _has_a_dispatch(parameters: StorageParameters, microgrid: Microgrid) -> bool:
    if isinstance(parameters.modules, str):
        return True
    return can_hold_floor(microgrid.module.times(parameters.modules), microgrid.hours, microgrid.output)


def _as_built_faults(parameters: StorageParameters, row: Row, supply: Supply, known: Dataset) -> Iterator[Message]:
    """Yield the faults in the cost of the pool as built, which is an optimum and so gets a bound of its own."""
    expected: Row = {"as_built_cost": None, "as_built_modules": None}
    shares = capacity_shares(known.sites, parameters.pool)
    if parameters.compare_alone and len(supply.names) > 1 and shares is not None:
        microgrid = _microgrid(parameters, supply, shares)
        if row["as_built_cost"] is not None or _has_a_dispatch(parameters, microgrid):
            checked = _recompute(parameters, microgrid, row["as_built_modules"], None)
            expected = {"as_built_cost": checked.metrics["total_cost"], "as_built_modules": checked.metrics["modules"]}
            if checked.gap > OPTIMALITY_TOLERANCE:
                text = f"as_built_cost is not the least: its proof leaves a gap of {checked.gap:.3g}"
                yield Message("gap", text, column="as_built_cost")
    yield from differences(row, expected, absolute=1e-7)


def pooling_effect_faults(view: SweepView, effects: list[Row]) -> Iterator[Message]:
    """Yield the faults in those columns of storage_pooling_effect that the study's comparison does not name."""
    runs = OwnRuns(view)
    for number, effect in enumerate(effects, start=1):
        scenario = effect["scenario"]
        row, own, shares = runs.pooled[scenario], runs.of(scenario), runs.shares(scenario, "storage_weights")
        expected: Row = {
            "sites_used": count_used(shares.values()),
            "sites_compared": len(own),
            "alone_battery_mwh": weighted_result(shares, own, "battery_mwh"),
            "cost_cut": share_saved(row["total_cost"], average_result(own, "total_cost")),
            "best_single_cost": min((run["total_cost"] for run in own.values()), default=None),
        }
        for short in ("modules", "battery_mwh", "cost", "unmet_mwh", "bought_mwh"):
            result = "total_cost" if short == "cost" else short
            single = None if row[result] is None else average_result(own, result)
            saved = None if single is None else single - row[result]
            expected |= {f"pool_{short}": row[result], f"single_{short}": single, f"{short}_saved": saved}
        yield from (fault.under(f"row {number}") for fault in differences(effect, expected, absolute=1e-7))
