"""The bilevel study's finding. It is about the largest pool's first settings, at its widest slack."""

from collections.abc import Iterator

from windpool.collect.alarms import in_how_many, infeasible_scenarios, suspect_data
from windpool.collect.changes import cost_change
from windpool.collect.finding import Finding
from windpool.collect.illustrative import default_costs
from windpool.collect.money import Money
from windpool.collect.scenarios import Scenarios
from windpool.collect.view import Row, SweepView
from windpool_shared.components.pooling import netting_cut
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.bilevel.parameters import BilevelParameters

_NO_GAIN = 5e-5
"""A smaller gain rounds to 0.00%."""
_NOTICEABLE_LOSS = 5e-4
_ROUNDING_MWH = 1e-6


def finding(view: SweepView) -> Finding:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return Finding("No scenario has a solution, so there is no gain to tell.", [], infeasible_scenarios(scenarios))
    row, money = focus_of(scenarios), Money.of(view)
    points = [
        ("Which scenario?", _scenario(view, scenarios, row)),
        *_pooling(row, money),
        ("What does choosing together give?", _together(row, money)),
        *_without_slack(scenarios),
        *_other_periods(scenarios, row),
    ]
    shares = {weight["site"]: weight["weight"] for weight in scenarios.detail("bilevel_weights", row)}
    alarms = [
        *default_costs(view, scenarios.solved, _bears_on),
        *_alarms(scenarios),
        *infeasible_scenarios(scenarios),
        *suspect_data(view, shares),
    ]
    return Finding(_headline(scenarios, row, money), points, alarms)


def focus_of(scenarios: Scenarios) -> Row:
    first = max(scenarios.solved, key=lambda row: row["sites"])
    return max(scenarios.like(first, "risk_slack"), key=lambda row: row["risk_slack"])


def _headline(scenarios: Scenarios, row: Row, money: Money) -> str:
    if row["sites"] == 1:
        return "No pool has more than one site, so there is nothing to pool or to choose."
    what = "the cost on actual output"
    if row["as_built_actual_cost"] is None:
        netting = cost_change(row["actual_cost"], row["alone_actual_cost"], what, money)
        pooling = f"pooling the {counted(row['sites_used'], 'site')} of the chosen mix {netting}."
    else:
        netting = cost_change(row["as_built_actual_cost"], row["as_built_alone_actual_cost"], what, money)
        choosing = cost_change(row["actual_cost"], row["as_built_actual_cost"], "that cost", money)
        pooling = f"pooling {row['sites']:,} sites as built {netting}. The chosen mix {choosing}."
    pooling = f"In {row['period']}, {pooling}" if "period" in scenarios.swept else f"P{pooling[1:]}"
    slack = f"allowing {100 * row['risk_slack']:g}% more risk" if row["risk_slack"] else "minding the operation too"
    together = cost_change(row["actual_cost"], row["two_step_actual_cost"], "it", money)
    return f"{pooling} Against the least risky mix, {slack} {together}, in-sample."


def _scenario(view: SweepView, scenarios: Scenarios, row: Row) -> str:
    text = (
        f"Pool {row['pool']} with {row['capacity_mw']:g} MW, in {row['period']}.{scenarios.at(row, 'pool', 'period')} "
        "The shares are fitted to the forecasts of these same days, and the battery is run with perfect foresight."
    )
    if row["demand_level"] is not None:
        text += " Demand is scaled to suit that size."
    parameters = scenarios.parameters(row, BilevelParameters)
    floor_mw = row["gamma"] * row["capacity_mw"] * float(parameters.supply(view.dataset).mean_forecasts.max())
    if floor_mw and row["output_mean_mw"] <= floor_mw * (1 + 1e-6):
        text += f" They rest on a limit: gamma demands {row['gamma']:.0%} of the best site's mean forecast."
    return text


def _pooling(row: Row, money: Money) -> Iterator[tuple[str, str]]:
    if row["sites"] == 1:
        return
    if row["as_built_actual_cost"] is None:
        yield (
            "What does netting give?",
            "The capacities are unknown, so the chosen mix stands in for the pool as built.",
        )
    else:
        yield (
            "What does netting give?",
            f"On actual output, the pool as built costs {money(row['as_built_actual_cost'])}. The same capacities, "
            f"each with its own part of the demand and the battery, cost {money(row['as_built_alone_actual_cost'])}.",
        )
    selection = cost_change(row["alone_actual_cost"], row["single_actual_cost"], "the cost", money)
    netting = cost_change(row["actual_cost"], row["alone_actual_cost"], "it", money)
    yield (
        "What does the chosen mix give?",
        f"It uses {counted(row['sites_used'], 'site')}. On actual output, selection {selection}, from the average "
        f"site's {money(row['single_actual_cost'])} to {money(row['alone_actual_cost'])} for these sites on their own. "
        f"Netting then {netting}, to {money(row['actual_cost'])}.",
    )


def _together(row: Row, money: Money) -> str:
    planned = cost_change(row["total_cost"], row["two_step_cost"], "the planned cost", money)
    return (
        "Risk is the CVaR of the shortfall of output below demand. The two-step plan takes the shares of least risk. "
        f"Taking the cheapest within a slack of {100 * row['risk_slack']:g}% moves {row['share_distance']:.0%} of the "
        f"capacity. On forecast output it {planned}, from {money(row['two_step_cost'])} to {money(row['total_cost'])}. "
        f"On actual output the two plans cost {money(row['two_step_actual_cost'])} and {money(row['actual_cost'])}."
    )


def _without_slack(scenarios: Scenarios) -> Iterator[tuple[str, str]]:
    if gains := [row["gain"] or 0.0 for row in scenarios.solved if not row["risk_slack"]]:
        most = "nothing" if max(gains) < _NO_GAIN else f"at most {max(gains):.2%}"
        yield (
            "With no slack?",
            f"The exact two-level optimum gains {most}. It can gain only where several mixes tie for the least risk.",
        )


def _other_periods(scenarios: Scenarios, row: Row) -> Iterator[tuple[str, str]]:
    if len(periods := scenarios.like(row, "period")) > 1:
        told = (f"{one['gain'] or 0:.1%} and {one['actual_gain'] or 0:.1%} in {one['period']}" for one in periods)
        text = f"Choosing together gains, as planned and on actual output, {listed(told)}."
        cuts = {
            one["period"]: netting_cut(one["as_built_actual_cost"], one["as_built_alone_actual_cost"])
            for one in periods
        }
        if netted := [f"{cut:.1%} in {period}" for period, cut in cuts.items() if cut is not None]:
            text = f"Netting as built saves {listed(netted)}. {text}"
        yield "In other periods?", text


def _bears_on(name: str, row: Row) -> bool:
    return name != "emergency_price" or row["reserve_limit_mw"] is not None or bool(row["emergency_cost"])


def _alarms(scenarios: Scenarios) -> Iterator[str]:
    rows = scenarios.solved
    if short := [row for row in rows if row["emergency_mwh"] > _ROUNDING_MWH]:
        worst = max(short, key=lambda row: row["emergency_mwh"])
        yield (
            f"The plan needs emergency power {in_how_many(scenarios, short)}, at worst "
            f"{worst['emergency_mwh']:,.1f} MWh.{scenarios.at(worst)}"
        )
    if losing := [row for row in rows if (row["actual_gain"] or 0) < -_NOTICEABLE_LOSS]:
        worst = min(losing, key=lambda row: row["actual_gain"])
        yield (
            f"On actual output, choosing together costs more than the two-step plan {in_how_many(scenarios, losing)}, "
            f"at worst by {-worst['actual_gain']:.1%}.{scenarios.at(worst)}"
        )
    if lone := [row for row in rows if row["sites"] > 1 and row["sites_used"] == 1]:
        yield f"The mix is one site, and nets nothing, {in_how_many(scenarios, lone)}.{scenarios.common(lone, rows)}"
    if len(rescaled_periods(scenarios)) > 1:
        yield (
            "Demand is scaled anew in each period, so the periods' costs cannot be compared. "
            'Set demand_scaled_on = "all" to scale it once.'
        )


def rescaled_periods(scenarios: Scenarios) -> set[str]:
    rows = scenarios.solved
    return {row["period"] for row in rows if row["demand_scaled_on"] != "all" and row["demand_level"] is not None}
