"""A bilevel sweep, recomputed from the data and both sets of shares, and set against the stored multipliers."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.studies.bilevel.verify.bound import (
    can_hold_floor_on_reserve,
    cost_bound,
    proved_cost,
    proved_dispatch,
    risk_bound,
    shortfall_risk,
)
from windpool.studies.bilevel.verify.inputs import Supplies, checked_lower_level, checked_supplies, checked_upper_level
from windpool.verify.compare import (
    count_used,
    differences,
    dispatch_differences,
    gap_faults,
    proved_gap,
    share_saved,
    shares_of,
    unsolved_faults,
)
from windpool.verify.comparison import settings_of
from windpool_shared.arrays import Floats
from windpool_shared.components.microgrid import Supply
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bilevel import STUDY
from windpool_shared.studies.bilevel.parameters import OPERATION, SUPPLY, BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup

_ROUNDING_OF_TURNOVER = 1e-10
_OPERATIONS_CACHED = 64
_BASELINES = ("alone", "single", "as_built", "as_built_alone")
_ENERGIES = {
    "reserve_mwh": "reserve_mw",
    "emergency_mwh": "emergency_mw",
    "charged_mwh": "charge_mw",
    "sold_mwh": "sold_mw",
    "curtailed_mwh": "curtailed_mw",
}


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._supplies = SetupCache[BilevelParameters, Supplies](SUPPLY, lambda one: checked_supplies(one, dataset))
        # No slack or risk setting changes what a site costs alone, so scenarios that differ only there share it.
        self._site_costs = SetupCache((*SUPPLY, *OPERATION), self._prove_site_costs, _OPERATIONS_CACHED)

    def __call__(self, parameters: BilevelParameters, row: Row) -> Iterator[Message]:
        supply, test_supply, _ = self._supplies(parameters)
        lower, upper = checked_lower_level(parameters, supply), checked_upper_level(parameters, supply)
        on_test = checked_upper_level(parameters, test_supply) if test_supply else None
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
            levels = [upper, on_test] if on_test else [upper]
            if row["status"] == Status.INFEASIBLE and all(map(can_hold_floor_on_reserve, levels)):
                yield Message("not-infeasible", "it is called infeasible, but the battery can hold its floor")
            return
        shares = shares_of(row["bilevel_weights"], supply.names)
        two_step = shares_of(row["bilevel_weights"], supply.names, "two_step_weight")
        if min(lower.means @ shares, lower.means @ two_step) < lower.floor - 1e-9:
            yield Message("breaks-gamma", "the weights give a lower mean forecast than gamma demands")
        risk, least_risk = shortfall_risk(lower, shares), shortfall_risk(lower, two_step)
        limit = (1 + parameters.risk_slack) * least_risk
        if risk > limit + 2 * lower.rounding:
            yield Message("breaks-risk-slack", "the weights have more risk than risk_slack allows")

        capacity_mw = parameters.capacity_mw
        steps = proved_dispatch(upper, capacity_mw * supply.forecast @ shares)
        expected: Row = {"gamma": lower.gamma, "risk": capacity_mw * risk, "least_risk": capacity_mw * least_risk}
        expected |= _planned_results(upper, steps) | _other_plans(parameters, supply, upper, shares, two_step)
        expected |= self._baselines(parameters, shares)
        for name, mix in (("test_cost", shares), ("two_step_test_cost", two_step)):
            expected[name] = (
                proved_cost(on_test, capacity_mw * test_supply.actual @ mix) if on_test and test_supply else None
            )
        turnover = max(upper.turnover, on_test.turnover if on_test else 0.0)
        yield from differences(row, expected, 1e-7 + _ROUNDING_OF_TURNOVER * turnover)
        no_output = shortfall_risk(lower, 0 * shares)
        ratios = {
            "risk_limit_share": limit / no_output if no_output else None,
            "gain": share_saved(row["total_cost"], row["two_step_cost"]),
            "actual_gain": share_saved(row["actual_cost"], row["two_step_actual_cost"]),
            "test_gain": share_saved(row["test_cost"], row["two_step_test_cost"]),
        }
        yield from differences(row, ratios)
        dispatch = {"time": supply.steps.times(), "demand_mw": supply.demand_mw(parameters), **steps}
        yield from dispatch_differences("bilevel_dispatch", row, dispatch if parameters.keep_dispatch else {})

        proof = row["proof"]
        lower_bound = risk_bound(lower, np.asarray(proof["least_stress"], dtype=float))
        lower_gap = proved_gap(least_risk, lower_bound, float(lower.target.mean()))
        upper_bound = cost_bound(lower, upper, capacity_mw, limit, proof)
        yield from gap_faults(row, max(lower_gap, proved_gap(expected["total_cost"], upper_bound, upper.turnover)))

    def _baselines(self, parameters: BilevelParameters, shares: Floats) -> Row:
        """Return the costs of the sites alone and of the pool as built, each of which is proved to be the least."""
        as_built = self._supplies(parameters).as_built
        expected: Row = {f"{mix}_{cost}": None for mix in _BASELINES for cost in ("cost", "actual_cost", "test_cost")}
        for cost, (of_sites, pooled_as_built) in self._site_costs(parameters).items():
            expected |= {f"alone_{cost}": float(shares @ of_sites), f"single_{cost}": fmean(of_sites)}
            if as_built is not None:
                expected |= {f"as_built_{cost}": pooled_as_built, f"as_built_alone_{cost}": float(as_built @ of_sites)}
        return expected

    def _prove_site_costs(self, parameters: BilevelParameters) -> dict[str, tuple[Floats, float | None]]:
        """Return, for each kind of output, the cost of each site alone and that of the pool as built."""
        fitted, test, as_built = self._supplies(parameters)
        kinds = [("cost", fitted, fitted.forecast), ("actual_cost", fitted, fitted.actual)]
        costs = {}
        for cost, supply, factors in [*kinds, ("test_cost", test, test.actual)] if test else kinds:
            upper, output_mw = checked_upper_level(parameters, supply), parameters.capacity_mw * factors
            pooled = None if as_built is None else proved_cost(upper, output_mw @ as_built)
            costs[cost] = np.array([proved_cost(upper, site) for site in output_mw.T]), pooled
        return costs


def _planned_results(upper: Backup, steps: dict[str, Floats]) -> Row:
    """Return the energies and costs of the chosen shares' dispatch on forecast output."""
    results = {total: upper.hours * float(steps[column].sum()) for total, column in _ENERGIES.items()}
    reserve_cost = upper.hours * float(upper.reserve_price @ steps["reserve_mw"])
    emergency_cost = upper.emergency_price * results["emergency_mwh"]
    revenue = upper.hours * float(upper.sell_price @ steps["sold_mw"])
    return results | {
        "reserve_cost": reserve_cost,
        "emergency_cost": emergency_cost,
        "sales_revenue": revenue,
        "total_cost": reserve_cost + emergency_cost - revenue,
        "output_mean_mw": float(steps["output_mw"].mean()),
        "output_std_mw": float(steps["output_mw"].std()),
    }


def _other_plans(parameters: BilevelParameters, supply: Supply, upper: Backup, shares: Floats, two_step: Floats) -> Row:
    """Return the costs of the two-step plan, and of both plans on actual output."""
    capacity_mw = parameters.capacity_mw
    return {
        "sites": len(shares),
        "sites_used": count_used(shares),
        "share_distance": float(np.maximum(shares - two_step, 0).sum()),
        "two_step_cost": proved_cost(upper, capacity_mw * supply.forecast @ two_step),
        "actual_cost": proved_cost(upper, capacity_mw * supply.actual @ shares),
        "two_step_actual_cost": proved_cost(upper, capacity_mw * supply.actual @ two_step),
    }


def pooling_effect_faults(view: SweepView, effects: list[Row]) -> Iterator[Message]:
    """Yield the faults in bilevel_pooling_effect. The cuts on actual output are checked as the study's comparison."""
    solved = {row["scenario"]: row for row in view.rows if row["status"] in SOLVED}
    if sorted(effect["scenario"] for effect in effects) != sorted(solved):
        yield Message("rows", "its rows are not those of the solved scenarios")
        return
    settings, sites = settings_of(view, "pool"), view.dataset.sites
    members = {pool: frozenset(pools.members(pool, sites).tolist()) for pool in {row["pool"] for row in effects}}
    by_setting: dict[object, dict[frozenset[int], Row]] = {}
    for row in solved.values():
        by_setting.setdefault(settings(row), {})[members[row["pool"]]] = row
    for number, effect in enumerate(effects, start=1):
        row = solved[effect["scenario"]]
        parts = [other for own, other in by_setting[settings(row)].items() if own < members[row["pool"]]]
        expected = {column.name: row[column.name] for column in STUDY.metrics if column.name in effect}
        expected |= {
            "netting_cut": share_saved(row["total_cost"], row["alone_cost"]),
            "selection_cut": share_saved(row["alone_cost"], row["single_cost"]),
            "as_built_cut": share_saved(row["as_built_cost"], row["as_built_alone_cost"]),
            "test_netting_cut": share_saved(row["test_cost"], row["alone_test_cost"]),
            "test_selection_cut": share_saved(row["alone_test_cost"], row["single_test_cost"]),
            "test_as_built_cut": share_saved(row["as_built_test_cost"], row["as_built_alone_test_cost"]),
            "parts": len(parts),
        }
        for short, name in (("risk", "least_risk"), ("cost", "total_cost"), ("actual_cost", "actual_cost")):
            mean = fmean(part[name] for part in parts) if parts else None
            expected |= {f"parts_{short}": mean, f"{short}_cut": share_saved(row[name], mean)}
        yield from (fault.under(f"row {number}") for fault in differences(effect, expected, absolute=2e-9))
