"""The storage study's finding. It is about the first scenario of the largest pool."""

from collections.abc import Iterator

from windpool.collect.alarms import infeasible_scenarios
from windpool.collect.changes import cost_change
from windpool.collect.finding import Finding
from windpool.collect.money import Money
from windpool.collect.scenarios import Scenarios, column, mixes_compared
from windpool.collect.view import Row, SweepView
from windpool.studies.storage.alarms import alarms
from windpool_shared.components.contract import LIMITS, OFF
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.components.transmission import TRANSMISSION, Transmission
from windpool_shared.phrases import counted, listed
from windpool_shared.times import Period

_COST = "the microgrid's cost"
_MIX_WORDS = {"cvar": "The mix that is easiest to forecast", "equal": "The mix of equal shares"}


def finding(view: SweepView) -> Finding:
    scenarios, effects = Scenarios(view), compared(view)
    if not scenarios.solved:
        headline = "No scenario has a solution, so there is no saving to tell."
        return Finding(headline, [], infeasible_scenarios(scenarios))
    row, effect = focus_of(scenarios, effects)
    money = Money.of(view)
    which = ("Which scenario?", _scenario(scenarios, row))
    mixes = mixes_compared(
        scenarios, row, "costs " + money.labelled("{total_cost:,.0f}") + " with {output_mwh:,.0f} MWh of output"
    )
    if effect is None:
        supply = f"It meets {row['renewable_share'] or 0:.0%} of demand, with {_battery(row)}."
        return Finding(
            f"The microgrid costs {money(row['total_cost'])}. No pool is set against its own sites.",
            [which, ("With what?", supply), *mixes],
            alarms(view, scenarios, row),
        )
    points = [
        which,
        *_as_built(effect, money),
        *_the_mix(row, effect, money),
        ("How much battery?", _batteries(row, effect)),
        *mixes,
        *_other_settings([one for one in effects if one["pool"] == row["pool"]], money),
    ]
    return Finding(_headline(row, effect, money), points, alarms(view, scenarios, row))


def compared(view: SweepView) -> list[Row]:
    return [row for row in view.table("storage_pooling_effect").to_pylist() if row["alone_cost"] is not None]


def focus_of(scenarios: Scenarios, effects: list[Row]) -> tuple[Row, Row | None]:
    """The scenario, and its row of the pooling table if it has one. It is chosen by size, and never by its result."""
    effect = max(effects, key=lambda one: one["sites"], default=None)
    if effect is None:
        return max(scenarios.solved, key=lambda row: row["sites"]), None
    return scenarios.by_id[effect["scenario"]], effect


def _headline(row: Row, effect: Row, money: Money) -> str:
    if effect["as_built_alone_cost"] is None:
        if effect["sites_used"] == 1:
            return "The mix is one site, so pooling saves nothing."
        change = cost_change(effect["pool_cost"], effect["alone_cost"], _COST, money)
        return f"Pooling the {effect['sites_used']:,} sites of the mix {change}."
    change = cost_change(effect["as_built_cost"], effect["as_built_alone_cost"], _COST, money)
    headline = f"Pooling {effect['sites']:,} sites as built {change}."
    if row["weights"] == AS_BUILT:
        return headline
    choosing = cost_change(effect["pool_cost"], effect["as_built_cost"], "that cost", money)
    return f"{headline} {_mix_words(row)} {choosing}."


def _mix_words(row: Row) -> str:
    return _MIX_WORDS.get(row["weights"], "The given mix")


def _scenario(scenarios: Scenarios, row: Row) -> str:
    test = Period.parse(row["test"])
    text = f"Pool {row['pool']} with {row['capacity_mw']:g} MW, from {test.first} to {test.last}."
    text += scenarios.at(row, "pool")
    if row["demand_level"] is not None:
        text += f" Demand is scaled to suit that size, and comes to {row['demand_mwh']:,.0f} MWh."
    if transmission := Transmission.of(*(row[name] for name in TRANSMISSION)):
        text += f" All output is counted after losses of {transmission}."
    prices = {one["module_cost"] for one in scenarios.solved}
    if len(prices) > 1 and row["module_cost"] == min(prices):
        text += " That is the cheapest module of the sweep."
    sized = "sized and run" if row["modules_mode"] == "optimal" else "run"
    text += f" The battery is {sized} with perfect foresight of these days, so all costs are in-sample."
    if row["weights"] == "cvar" and row["sites"] > 1 and Period.parse(row["train"]).overlaps(test):
        text += " So are the shares, since train and test overlap."
    return text


def _as_built(effect: Row, money: Money) -> Iterator[tuple[str, str]]:
    if effect["as_built_alone_cost"] is None:
        text = "The pool as built has no result, as a capacity is unknown or it was not solved. The mix stands in."
    else:
        text = (
            f"With shares as built, the microgrid costs {money(effect['as_built_cost'])}. The same capacities, each "
            f"with its own part of the demand and its own battery, cost {money(effect['as_built_alone_cost'])}."
        )
    yield "What does netting give?", text


def _the_mix(row: Row, effect: Row, money: Money) -> Iterator[tuple[str, str]]:
    if row["weights"] == AS_BUILT:
        return
    selection = cost_change(effect["alone_cost"], effect["single_cost"], "the cost", money)
    netting = cost_change(effect["pool_cost"], effect["alone_cost"], "it", money)
    text = (
        f"{_mix_words(row)} uses {counted(effect['sites_used'], 'site')}. Selection {selection}, from the average "
        f"site's {money(effect['single_cost'])} to {money(effect['alone_cost'])} for these sites on their own. Netting "
        f"then {netting}, to {money(effect['pool_cost'])}."
    )
    if effect["best_single_cost"] < effect["pool_cost"]:
        text += f" The best site alone is cheaper still, at {money(effect['best_single_cost'])}."
    if row["gamma"] is not None and row["weights"] == "cvar":
        text += f" The shares must keep {row['gamma']:.0%} of the best site's mean output in training."
    if row["weights"] == "cvar" and (limits := [name for name in LIMITS if row[name] not in (None, OFF[name])]):
        text += f" They also keep {listed(f'{name} = {row[name]:.10g}' for name in limits)}."
    yield "What does the mix give?", text


def _battery(row: Row) -> str:
    if not row["battery_mwh"]:
        return "no battery"
    return f"{row['battery_mwh']:,.1f} MWh" + (f" in {counted(row['modules'], 'module')}" if row["modules"] else "")


def _batteries(row: Row, effect: Row) -> str:
    lacking = "unmet" if row["grid"] == "islanded" else "bought"
    return (
        f"The mix has {_battery(row)}, and the same capacities on their own {effect['alone_battery_mwh']:,.1f} MWh. "
        f"It meets {row['renewable_share'] or 0:.0%} of demand, and {row[f'{lacking}_mwh']:,.0f} MWh are {lacking}."
    )


def _other_settings(effects: list[Row], money: Money) -> Iterator[tuple[str, str]]:
    if len(effects) < 2:
        return
    ranges = []
    for words, cut, costs in (
        ("as built", "as_built_cut", ("as_built_cost", "as_built_alone_cost")),
        ("in the mix", "netting_cut", ("pool_cost", "alone_cost")),
    ):
        if known := [effect for effect in effects if effect[cut] is not None]:
            if all(effect[cost] > 0 for effect in known for cost in costs):
                ends = [f"{pick(column(known, cut)):.1%}" for pick in (min, max)]
            else:
                saved = [effect[costs[1]] - effect[costs[0]] for effect in known]
                ends = [money(min(saved)), money(max(saved))]
            ranges.append(f"{' to '.join(dict.fromkeys(ends))} {words}")
    if ranges:
        yield (
            "At other settings?",
            f"Over the pool's {len(effects):,} scenarios, netting saves {', and '.join(ranges)}.",
        )
