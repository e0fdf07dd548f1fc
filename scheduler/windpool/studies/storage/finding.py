"""The storage study's finding and alarms."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import ONE_SITE, Alarm, DefaultCosts, pools_only, suspect_mix
from windpool.analysis.focus import Subject
from windpool.analysis.signs import LEAST_CHANGE, Signed, sign_change
from windpool.collect.view import Row
from windpool.present.comparison import Wording, chosen_mix_answer, comparison_headline, mixes_compared, netting_answer
from windpool.present.finding import Point
from windpool_shared.components.contract import LIMITS, OFF
from windpool_shared.components.transmission import TRANSMISSION, Transmission
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.schema import GIVEN
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.times import Period

_NOTICEABLE_SHARE = 5e-4
"""A smaller share of demand rounds to 0.0%."""


def headline(subject: Subject) -> Iterator[Message]:
    """Yield what pooling saves against the same capacities, each on its own: in money, and then in battery."""
    if not _is_compared(subject):
        # Where the pool has no solution, this is the run of one of its sites, which must not pass for the pool's.
        cost, pool = subject.row["total_cost"], subject.row["pool"]
        microgrid = "The microgrid" if pool == "all" else f"With pool {pool}, the microgrid"
        yield Message("cost", f"{microgrid} costs {subject.money(cost)}.", total_cost=cost, pool=pool)
    netting = next(comparison_headline(subject))
    if not _is_compared(subject) or netting.code not in ("netting", "netting-in-mix"):
        yield netting
        return
    yield netting.reworded(f"{netting.removesuffix('.')}, in-sample.")
    yield _battery_saved(subject, is_of_same_mix=netting.code == "netting-in-mix")


def _battery_saved(subject: Subject, is_of_same_mix: bool) -> Message:
    """Return the sentence on the battery. Only the scenario's own mix has one, and not the pool as built beside it."""
    pooled, alone = subject.effect["pool_battery_mwh"], subject.effect["alone_battery_mwh"]
    before, after = f"{alone:,.1f}", f"{pooled:,.1f}"
    mix = None if is_of_same_mix else Wording(subject).chosen_words
    pooling = f"In {mix}, pooling" if mix else "It"
    if subject.row["modules_mode"] == GIVEN:
        text = f"The battery is fixed at {after} MWh."
    elif not pooled and not alone:
        text = "No battery is built, pooled or alone."
    elif before == after:
        text = f"{pooling} leaves the battery at {after} MWh."
    else:
        text = f"{pooling} {'cuts' if pooled < alone else 'raises'} the battery from {before} to {after} MWh."
    return Message("battery", text, pool_battery_mwh=pooled, alone_battery_mwh=alone)


def points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    yield "Which scenario?", _describe_scenario(subject)
    if _is_compared(subject):
        wording = Wording(subject)
        yield "What does netting give?", netting_answer(wording)
        if answer := chosen_mix_answer(wording):
            yield "What does the mix give?", " ".join([answer, *_limits_of_the_mix(subject)])
        yield "How much battery?", _compare_batteries(subject)
    else:
        yield "With what?", f"It meets {row['renewable_share'] or 0:.0%} of demand, with {_describe_battery(row)}."
    cost = money.labelled("{total_cost:,.0f}")
    yield from mixes_compared(subject, f"costs {cost} with {{output_mwh:,.0f}} MWh of output")
    yield from _other_settings(subject)


def _is_compared(subject: Subject) -> bool:
    return subject.effect.get("alone_cost") is not None


def _describe_scenario(subject: Subject) -> Message:
    row, test = subject.row, Period.parse(subject.row["test"])
    text = f"Pool {row['pool']} with {row['capacity_mw']:g} MW, from {test.first} to {test.last}.{subject.at('pool')}"
    if row["demand_level"] is not None:
        text += f" Demand is scaled to suit that size, and comes to {row['demand_mwh']:,.0f} MWh."
    if transmission := Transmission.of(*(row[name] for name in TRANSMISSION)):
        text += f" All output is counted after losses of {transmission}."
    module_costs = subject.scenarios.solved["module_cost"]
    if is_cheapest := bool(row["module_cost"] == module_costs.min() < module_costs.max()):
        text += " That is the cheapest module of the sweep."
    sized = "sized and run" if row["modules_mode"] == "optimal" else "run"
    text += f" The battery is {sized} with perfect foresight of these days, so all costs are in-sample."
    if row["weights"] == "cvar" and row["sites"] > 1 and Period.parse(row["train"]).overlaps(test):
        text += " So are the shares, since train and test overlap."
    return Message("scenario", text, scenario=row["scenario"], has_cheapest_module=is_cheapest, losses=transmission)


def _limits_of_the_mix(subject: Subject) -> Iterator[str]:
    """Yield the sentences that say what the mix loses to its best site, and which limits it had to keep."""
    row, effect = subject.row, subject.effect
    if effect["best_single_cost"] < effect["pool_cost"]:
        yield f"The best site alone is cheaper still, at {subject.money(effect['best_single_cost'])}."
    if row["weights"] != "cvar":
        return
    if row["gamma"] is not None:
        yield f"The shares must keep {row['gamma']:.0%} of the best site's mean output in training."
    if limits := [name for name in LIMITS if row[name] not in (None, OFF[name])]:
        yield f"They also keep {listed(f'{name} = {row[name]:.10g}' for name in limits)}."


def _describe_battery(row: Row) -> str:
    if not row["battery_mwh"]:
        return "no battery"
    return f"{row['battery_mwh']:,.1f} MWh" + (f" in {counted(row['modules'], 'module')}" if row["modules"] else "")


def _compare_batteries(subject: Subject) -> str:
    row, alone_mwh = subject.row, subject.effect["alone_battery_mwh"]
    lacking = "unmet" if row["grid"] == "islanded" else "bought"
    return (
        f"The mix has {_describe_battery(row)}, and the same capacities on their own {alone_mwh:,.1f} MWh. "
        f"It meets {row['renewable_share'] or 0:.0%} of demand, and {row[f'{lacking}_mwh']:,.0f} MWh are {lacking}."
    )


def _other_settings(subject: Subject) -> Iterator[Point]:
    """Yield the range of netting over all scenarios of this pool."""
    effects = subject.view.frame("storage_pooling_effect")
    effects = effects[(effects["pool"] == subject.row["pool"]) & effects["alone_cost"].notna()]
    ranges = []
    for words, cut, pooled, alone in (
        ("as built", "as_built_cut", "as_built_cost", "as_built_alone_cost"),
        ("in the mix", "netting_cut", "pool_cost", "alone_cost"),
    ):
        known = effects[effects[cut].notna()]
        if known.empty:
            continue
        if known[[pooled, alone]].to_numpy().min() > 0:
            ends = [f"{share:.1%}" for share in known[cut].agg(["min", "max"])]
        else:
            ends = [subject.money(saved) for saved in (known[alone] - known[pooled]).agg(["min", "max"])]
        ranges.append(f"{' to '.join(dict.fromkeys(ends))} {words}")
    if ranges and len(effects) > 1:
        answer = f"Over the pool's {len(effects):,} scenarios, netting saves {', and '.join(ranges)}."
        yield "At other settings?", Message("other-settings", answer, scenarios=len(effects))


def _cost_bears_on(name: str, scenarios: pd.DataFrame) -> "pd.Series[bool] | bool":
    if name == "module_cost":
        return (scenarios["modules_mode"] == "optimal") | (scenarios["battery_cost"] != 0)
    is_islanded = scenarios["grid"] == "islanded"
    return {"buy_price": ~is_islanded, "unmet_price": is_islanded}.get(name, True)


def _one_site(subject: Subject) -> Iterator[Message]:
    """Yield the alarm about a mix of one site, with its cause if that is the floor on output."""
    pools = pools_only(subject.scenarios)
    lone = pools[ONE_SITE.size(pools)]
    is_by_gamma = bool(((lone["gamma_mode"] == "demand") & (lone["gamma"] == 1)).all())
    cause = 'gamma = "demand" asks for more output than any site gives, and only the best one comes near.'
    for alarm in ONE_SITE(subject):
        yield alarm.reworded(alarm, is_by_gamma=is_by_gamma, advice=f"{alarm.advice} {cause * is_by_gamma}".strip())


def _no_battery(subject: Subject) -> Iterator[Message]:
    """Yield the alarm about batteries that do not pay, and say so if that is down to our default cost."""
    pools, default = pools_only(subject.scenarios), StorageParameters().module_cost
    at_default = pools[(pools["modules_mode"] == "optimal") & (pools["module_cost"] == default)]
    is_by_default = not at_default.empty and not at_default["modules"].any()
    cause = f"At the default module_cost of {default:g}, none is ever built."
    for alarm in _NO_BATTERY(subject):
        yield alarm.reworded(
            alarm, is_by_default=is_by_default, advice=f"{alarm.advice} {cause * is_by_default}".strip()
        )


def _unmet_demand(subject: Subject) -> Iterator[Message]:
    """Yield the alarm about unmet demand, which begins with the headline's own scenario if that has any."""
    row = subject.row
    share = (row["unmet_mwh"] or 0) / row["demand_mwh"] if row["demand_mwh"] else 0.0
    for alarm in _UNMET_DEMAND(subject):
        worst = alarm.values["size"]
        elsewhere = f", and up to {worst:.1%} in other scenarios" if worst > share + _NOTICEABLE_SHARE else ""
        text = f"{share:.1%} of demand goes unmet{elsewhere}." if share > _NOTICEABLE_SHARE else alarm
        yield alarm.reworded(text, share_in_focus=share)


def _dearer_mix(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the mix costs more than the pool as built, unless the one on a change of sign says so."""
    cost, as_built = subject.effect.get("pool_cost"), subject.effect.get("as_built_cost")
    if cost is None or as_built is None or cost - as_built <= LEAST_CHANGE * abs(as_built):
        return
    if not sign_change(subject.view, MIX_AGAINST_AS_BUILT):
        change = Wording(subject).change("pool_cost", "as_built_cost", "the cost")
        text = f"Against the pool as built, the mix {change}."
        yield Message("mix-costs-more", text, pool_cost=cost, as_built_cost=as_built)


MIX_AGAINST_AS_BUILT = Signed(
    "the mix costs less than the pool as built", "more", "pool_cost", ("as_built_cost",), "storage_pooling_effect"
)
_NO_BATTERY = Alarm(
    "no-battery-pays",
    lambda scenarios: (scenarios["modules_mode"] == "optimal") & (scenarios["modules"] == 0),
    "No battery pays {where}.",
    among=pools_only,
)
_UNMET_DEMAND = Alarm(
    "unmet-demand",
    lambda scenarios: scenarios["unmet_mwh"] / scenarios["demand_mwh"],
    "Demand goes unmet {where}, at worst {size:.1%} of it.",
    above=_NOTICEABLE_SHARE,
    among=pools_only,
)
ALARMS = (
    _unmet_demand,
    suspect_mix("storage_weights"),
    _dearer_mix,
    _no_battery,
    _one_site,
    DefaultCosts(_cost_bears_on, among=pools_only),
)
