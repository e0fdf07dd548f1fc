"""A bilevel scenario's metrics, from its shares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.microgrid import Supply
from windpool_shared.components.mixes import stored_shares
from windpool_shared.components.pooling import each_alone, sites_used
from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bilevel.parameters import OPERATION, SUPPLY, BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup, Shortfall

_OPERATIONS_CACHED = 64


class SitesAlone:
    """The costs that a mix is compared with: its sites each on their own, and the pool as built.

    No slack or risk setting changes them, so scenarios that differ only there share them.
    A site with a share x of capacity, demand and battery costs x times what it would with all of them.
    """

    def __init__(self, parameters: BilevelParameters, dataset: Dataset) -> None:
        self.supply = parameters.supply(dataset)
        self.test_supply = parameters.test_supply(dataset, self.supply)
        self._costs = SetupCache(OPERATION, self._of_sites_and_as_built, _OPERATIONS_CACHED)

    def metrics(self, parameters: BilevelParameters, shares: Floats) -> dict[str, float]:
        metrics: dict[str, float] = {"sites_used": sites_used(shares)}
        for cost, (of_sites, as_built) in self._costs(parameters).items():
            metrics[f"alone_{cost}"] = each_alone(shares, of_sites)
            metrics[f"single_{cost}"] = float(of_sites.mean())
            if as_built is not None and self.supply.as_built is not None:
                metrics[f"as_built_{cost}"] = as_built
                metrics[f"as_built_alone_{cost}"] = each_alone(self.supply.as_built, of_sites)
        return metrics

    def _of_sites_and_as_built(self, parameters: BilevelParameters) -> dict[str, tuple[Floats, float | None]]:
        fitted, costs = self.supply, {}
        outputs = {"cost": (fitted, fitted.forecast), "actual_cost": (fitted, fitted.actual)}
        if self.test_supply:
            outputs["test_cost"] = self.test_supply, self.test_supply.actual
        for cost, (supply, factors) in outputs.items():
            backup = Backup.of(parameters, supply)
            output_mw = parameters.capacity_mw * factors
            of_sites = np.array([backup.least_cost(site) for site in output_mw.T])
            as_built = None if supply.as_built is None else backup.least_cost(output_mw @ supply.as_built)
            costs[cost] = of_sites, as_built
        return costs


def accounts(
    parameters: BilevelParameters, sites_alone: SitesAlone, shares: Floats, two_step: Floats
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Return a scenario's metrics, and the columns of `bilevel_dispatch`, from both sets of shares."""
    supply = sites_alone.supply
    lower, upper, capacity = Shortfall.of(parameters, supply), Backup.of(parameters, supply), parameters.capacity_mw
    output = capacity * supply.forecast @ shares
    steps = upper.dispatch(output, flow := upper.run(output).flow)
    costs = upper.costs(steps)
    two_step_cost = upper.least_cost(capacity * supply.forecast @ two_step)
    actual, two_step_actual = (upper.least_cost(capacity * supply.actual @ mix) for mix in (shares, two_step))
    no_output = lower.risk(np.zeros(len(shares)))
    energies = {
        "reserve": "reserve",
        "emergency": "emergency",
        "charged": "charge",
        "sold": "sold",
        "curtailed": "curtailed",
    }
    metrics = {
        "sites": len(shares),
        "gamma": lower.gamma,
        "least_risk": capacity * lower.risk(two_step),
        "risk": capacity * lower.risk(shares),
        "risk_limit_share": (1 + parameters.risk_slack) * lower.risk(two_step) / no_output if no_output else None,
        **costs,
        "two_step_cost": two_step_cost,
        "gain": risk.saving(costs["total_cost"], two_step_cost),
        "actual_cost": actual,
        "two_step_actual_cost": two_step_actual,
        "actual_gain": risk.saving(actual, two_step_actual),
        **_test_results(parameters, sites_alone.test_supply, shares, two_step),
        **{f"{name}_mwh": upper.hours * float(steps[f"{column}_mw"].sum()) for name, column in energies.items()},
        **sites_alone.metrics(parameters, shares),
        "output_mean_mw": float(output.mean()),
        "output_std_mw": float(output.std()),
        "share_distance": float(np.abs(shares - two_step).sum()) / 2,
    }
    stored = upper.battery.stored_mwh(flow, upper.hours)
    return metrics, {**steps, "demand_mw": supply.demand_mw(parameters), "stored_mwh": stored}


def _test_results(
    parameters: BilevelParameters, supply: Supply | None, shares: Floats, two_step: Floats
) -> dict[str, float | None]:
    """Return the costs of both mixes on the test days' actual output, and the gain. Empty without a `test`."""
    if supply is None:
        return {}
    backup, output_mw = Backup.of(parameters, supply), parameters.capacity_mw * supply.actual
    cost, two_step_cost = (backup.least_cost(output_mw @ mix) for mix in (shares, two_step))
    return {"test_cost": cost, "two_step_test_cost": two_step_cost, "test_gain": risk.saving(cost, two_step_cost)}


def metrics_of_stored(dataset: Dataset) -> Callable[[BilevelParameters, dict[str, Any]], dict[str, Any]]:
    sites_alone = SetupCache[BilevelParameters, SitesAlone](SUPPLY, lambda one: SitesAlone(one, dataset))

    def metrics(parameters: BilevelParameters, stored: dict[str, Any]) -> dict[str, Any]:
        alone, weights = sites_alone(parameters), stored["bilevel_weights"]
        shares, two_step = (stored_shares(weights, alone.supply.names, name) for name in ("weight", "two_step_weight"))
        return accounts(parameters, alone, shares, two_step)[0]

    return metrics
