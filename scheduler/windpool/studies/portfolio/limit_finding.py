"""What the finding says of limits: which bind, whether the mix could be contracted, and what each costs."""

from collections.abc import Iterator

import numpy as np

from windpool.collect.view import SweepView
from windpool.studies.portfolio.by_size import sizes_were_added
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.limit_costs import LimitCost, limit_costs
from windpool.studies.portfolio.limit_figures import chosen_sites
from windpool.unported.scenarios import Scenarios
from windpool.verify.compare import shares_of
from windpool_shared.arrays import Floats
from windpool_shared.components.contract import COLUMNS, LIMITS
from windpool_shared.components.mixes import megawatts
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, pool_history

_BINDING = 1e-7
_SAME_OUTPUT = 5e-4
_MOST_TOLD = 5


def limit_points(view: SweepView, scenarios: Scenarios, found: Focus) -> Iterator[tuple[str, str]]:
    parameters = scenarios.parameters(found.scenario, PortfolioParameters)
    history = pool_history(parameters, view.dataset)
    shares = shares_of(scenarios.detail("portfolio_weights", found.scenario), history.names)
    if text := " ".join([*_floor(parameters, history, shares), *_limits(parameters, history, shares)]):
        yield "Which limits bind?", text
    if parameters.pool_mw is None:
        yield from _beyond_capacity(history, shares, has_sizes=bool(found.by_size))
    yield from _by_size(found)
    costs = list(limit_costs(scenarios, found.scenario))
    for cost in costs:
        if cost.limit != "pool_mw" or not sizes_were_added(view):
            yield f"What does {cost.limit} cost?", _cost(scenarios, cost)
    if {name for name in LIMITS if name in scenarios.swept} - {cost.limit for cost in costs}:
        yield from _other_limits(scenarios, found)
    yield from _chosen_against_any(scenarios, found)


def _floor(parameters: PortfolioParameters, history: PoolHistory, shares: Floats) -> Iterator[str]:
    means = history.train.actual.mean(axis=0)
    if parameters.gamma and means @ shares <= parameters.gamma * means.max() + _BINDING:
        default = ", the default," if parameters.gamma == PortfolioParameters().gamma else ""
        yield (
            f"The mix rests on a limit: gamma = {parameters.gamma:g}{default} demands that share of the best site's "
            "mean output in training. A lower gamma may allow a mix of less risk."
        )


def _limits(given: PortfolioParameters, history: PoolHistory, shares: Floats) -> Iterator[str]:
    names, used = np.array(history.names), shares > 0
    # For each limit: what is at it, which is nothing if it does not bind.
    at_limit: dict[str, list[str]] = {
        "max_weight": names[shares >= given.max_weight - _BINDING].tolist(),
        "min_weight": names[used & (shares <= given.min_weight + _BINDING)].tolist(),
    }
    if given.max_sites is not None:
        at_limit["max_sites"] = [counted(given.max_sites, "site")] if given.max_sites == used.sum() < len(used) else []
    if given.pool_mw is not None:
        at_limit["pool_mw"] = names[used & (shares >= history.capacity_mw / given.pool_mw - _BINDING)].tolist()
    if given.group:
        groups, places = history.groups(given.group)
        full = np.bincount(places, shares) >= given.max_group_weight - _BINDING
        at_limit["max_group_weight"] = np.array(groups)[full].tolist()
    if given.site_cost and given.max_cost is not None:
        costs = history.costs(given.site_cost)
        spent = costs @ shares >= given.max_cost - _BINDING * np.abs(costs).max()
        at_limit["max_cost"] = ["the whole budget"] if spent else []
    limits = given.limits_set()
    if binding := [f"{given.setting_text(name)} ({listed(at_limit[name], 3)})" for name in limits if at_limit[name]]:
        yield f"The mix rests on {listed(binding)}."
    if slack := [given.setting_text(name) for name in limits if not at_limit[name]]:
        yield f"It does not reach {listed(slack)}."


def _beyond_capacity(history: PoolHistory, shares: Floats, has_sizes: bool) -> Iterator[tuple[str, str]]:
    """The shares know nothing of the sites' sizes, unless `pool_mw` is set."""
    capacity_mw, used = history.capacity_mw, np.flatnonzero(shares > USED_SHARE)
    if np.isnan(capacity_mw).any():
        return
    site = used[(capacity_mw[used] / shares[used]).argmin()]
    largest_mw, fleet_mw = capacity_mw[site] / shares[site], capacity_mw.sum()
    if largest_mw < fleet_mw * (1 - USED_SHARE):
        advice = "" if has_sizes else " Set pool_mw to keep each share within its site, or compare_sizes = 4."
        yield (
            "Could it be contracted?",
            f"The mix puts {shares[site]:.1%} on {history.names[site]}, which has {capacity_mw[site]:,.1f} MW. So the "
            f"sites as they stand can fill it only up to {megawatts(largest_mw)}, of their {megawatts(fleet_mw)}."
            + advice,
        )


def _by_size(found: Focus) -> Iterator[tuple[str, str]]:
    """Tell the error at a few of the swept sizes, from the smallest to the largest."""
    if len(rows := found.by_size) < 2:
        return
    shown = [rows[place] for place in np.unique(np.linspace(0, len(rows) - 1, _MOST_TOLD).round().astype(int))]
    told = listed((f"{row['optimal_error']:.1%} at {megawatts(row['pool_mw'])}" for row in shown), _MOST_TOLD)
    yield (
        "At what size?",
        f"Chosen anew for each pool_mw, the mix misses by {told}. Its output goes from "
        f"{rows[0]['optimal_output']:.1%} to {rows[-1]['optimal_output']:.1%} of capacity.",
    )


def _cost(scenarios: Scenarios, cost: LimitCost) -> str:
    loosest, tightest = cost.rows[0], cost.rows[-1]
    text = (
        f"From {cost.setting(loosest)} to {cost.setting(tightest)}, the test error goes from "
        f"{loosest['error_test']:.1%} to {tightest['error_test']:.1%}"
    )
    if abs(tightest["mean_test"] - loosest["mean_test"]) > _SAME_OUTPUT:
        text += f", and output from {loosest['mean_test']:.1%} to {tightest['mean_test']:.1%} of capacity"
    text += "."
    # Losses shrink the errors with the output, so a lower CVaR is no gain.
    if cost.limit != "loss_per_100km":
        text += f" The CVaR in training goes from {loosest['cvar']:.2%} to {tightest['cvar']:.2%} of capacity."
    if Status.FEASIBLE in (loosest["status"], tightest["status"]):
        text += f" That is not proved optimal: the gap is {max(loosest['gap'], tightest['gap']):.2%}."
    if cost.infeasible:
        text += f" At {cost.setting(cost.infeasible[0])} no mix is feasible."
    return text + cost.other_settings(scenarios)


def _other_limits(scenarios: Scenarios, found: Focus) -> Iterator[tuple[str, str]]:
    """For scenarios that differ in several limits at once, so that no one limit's cost can be told."""
    rows = [row for row in scenarios.like(found.scenario, *LIMITS, *COLUMNS) if row["error_test"] is not None]
    if len(rows) < 2:
        return
    told = []
    for row in sorted(rows, key=lambda row: -row["error_test"])[:_MOST_TOLD]:
        given = scenarios.parameters(row, PortfolioParameters)
        told.append(f"{row['error_test']:.1%} with {listed(map(given.setting_text, given.limits_set())) or 'none'}")
    rest = " The tables have the rest." if len(rows) > _MOST_TOLD else ""
    yield "Under which limits?", f"From the highest, the test error is {'; '.join(told)}.{rest}"


def _chosen_against_any(scenarios: Scenarios, found: Focus) -> Iterator[tuple[str, str]]:
    chosen = chosen_sites(scenarios, found)
    if chosen is None:
        return
    row = chosen.rows[len(chosen.rows) // 2]
    count = min(row["max_sites"], row["sites"])
    unproved = f" The choice is not proved the best: its gap is {row['gap']:.2%}." * (row["status"] == Status.FEASIBLE)
    for sets in (sets for sets in found.by_count if sets["sites"] == count):
        yield (
            "Do chosen sites beat any sites?",
            f"With up to {counted(count, 'site')} chosen in training, at optimal shares, the mix misses by "
            f"{row['error_test']:.1%}. Any {count:,} at equal shares miss by {sets['error_mean']:.1%} on average, and "
            f"the best tenth of such sets by under {sets['error_low']:.1%}. Only the chosen ones must keep the floor "
            f"on output.{unproved}{chosen.other_settings(scenarios)}",
        )
