"""The expansion study's finding. It describes the highest target that has a plan."""

from collections.abc import Iterator

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.studies.expansion.alarms import alarms, lost_load, on_all_days
from windpool.studies.expansion.tables import target_cost
from windpool.unported.alarms import NO_CLEAR_EFFECT, infeasible_scenarios
from windpool.unported.scenarios import Scenarios
from windpool_shared.phrases import counted
from windpool_shared.studies.expansion.metrics import DAYS_TO_JUDGE_A_YEAR
from windpool_shared.studies.expansion.parameters import TYPICAL_DAYS
from windpool_shared.studies.expansion.problem import TECHNOLOGIES, TOLERANCE

Point = tuple[str, str]
_COSTS_ALIKE = 0.02
_MOST_TARGETS = 8


def focus(scenarios: Scenarios) -> Row:
    """Of equal targets, a plan on all days comes first, and then the one that loses most load."""
    return max(scenarios.solved, key=lambda row: (row["rps"], on_all_days(row), lost_load(row)))


def finding(view: SweepView) -> Finding:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return Finding("No scenario has a solution, so there is no plan to tell.", [], infeasible_scenarios(scenarios))
    row, money = focus(scenarios), Money.of(view)
    targets = sorted(scenarios.like(row, "rps"), key=lambda one: one["rps"])
    points = [
        _what_to_build(scenarios, row, money),
        *_each_target(targets, money),
        *(_against_typical_days(row, money) if on_all_days(row) else _replay(row, money)),
        *_years(view, row),
        *_against_expected_value(row, money),
    ]
    return Finding(_headline(row, targets[0], money) + scenarios.at(row, "rps"), points, alarms(view, scenarios))


def _headline(row: Row, base: Row, money: Money) -> str:
    system_cost = _millions(row["total_cost"], money)
    if base is row:
        text = f"With {_target(row)}, the whole system costs {system_cost} a year"
    else:
        added = target_cost(row, base)
        if added["target_low_cost"] <= 0:
            text = f"Against {_target(base)}, {_target(row)} has {NO_CLEAR_EFFECT} on the system's {system_cost} a year"
        else:
            share = "" if added["target_cost_share"] is None else f" ({added['target_cost_share']:.0%})"
            text = (
                f"{_target(row).capitalize()} adds {_millions(added['target_cost'], money)} a year{share} to the "
                f"{_millions(base['total_cost'], money)} that the system costs with {_target(base)}"
            )
    if on_all_days(row):
        return f"{text}, planned on all {counted(row['days'], 'day')} of the history."
    text += f", in-sample on {counted(row['days'], 'day')}."
    if row["replay_cost"] is None:
        return text
    return (
        f"{text} On the whole history that plan is {row['replay_renewable_share']:.1%} renewable at least cost, and "
        f"loses {row['replay_unmet_mwh']:,.0f} MWh of load a year."
    )


def _target(row: Row) -> str:
    if not row["rps"]:
        return "no target"
    return f"a {'daily ' if row['rps_scope'] == 'day' else ''}renewable target of {100 * row['rps']:.4g}%"


def _capacities(row: Row, prefix: str = "") -> str:
    wind, pv, gas, battery = (row[f"{prefix}{technology}_mw"] for technology in TECHNOLOGIES)
    return (
        f"{wind:,.0f} MW of wind, {pv:,.0f} MW of PV, {gas:,.0f} MW of gas and {battery:,.0f} MW "
        f"({row[f'{prefix}battery_mwh']:,.0f} MWh) of batteries"
    )


def _what_to_build(scenarios: Scenarios, row: Row, money: Money) -> Point:
    text = f"{_capacities(row)}, new and existing, for a yearly demand of {row['demand_mwh']:,.0f} MWh."
    if row["cost_per_mwh"] is not None:
        text += (
            f" The whole system costs {_millions(row['total_cost'], money)} a year, or "
            f"{money(row['cost_per_mwh'], ',.1f')} a MWh. It is {row['renewable_share']:.1%} renewable, and emits "
            f"{row['emissions_tonnes']:,.0f} tonnes of CO₂."
        )
    text += f" On its days no plan is cheaper by more than {row['gap']:.2%}."
    text += " These figures are in-sample, and each day is dispatched with perfect foresight."
    return "What to build?", text + scenarios.at(row)


def _each_target(targets: list[Row], money: Money) -> Iterator[Point]:
    base, *higher = targets
    told = []
    for row in higher[-_MOST_TARGETS:]:
        added = target_cost(row, base)
        if added["target_low_cost"] <= 0:
            told.append(f"{100 * row['rps']:.4g}%: {NO_CLEAR_EFFECT}, within the proofs' gaps")
            continue
        abatement = "" if added["abatement_cost"] is None else f", or {money(added['abatement_cost'])} a tonne of CO₂"
        told.append(f"{100 * row['rps']:.4g}%: {_millions(added['target_cost'], money)}{abatement}")
    if told:
        opening = f"With {_target(base)} the plan is {base['renewable_share']:.1%} renewable. Each target adds, a year:"
        yield "What does each target cost?", f"{opening} {'; '.join(told)}."


def _against_typical_days(row: Row, money: Money) -> Iterator[Point]:
    if row["typical_cost"] is None:
        return
    text = (
        f"A plan for {counted(min(TYPICAL_DAYS, row['days']), 'typical day')} has {_capacities(row, 'typical_')}, and "
        f"promises {_millions(row['typical_cost'], money)} a year."
    )
    reach = row["typical_replay_highest_share"]
    if reach < row["rps"] - TOLERANCE:
        text += f" On all days it misses the target: no dispatch takes it above {reach:.2%}."
    text += f" Its reserve margin in the history's worst hour is {row['typical_replay_reserve_margin']:.1%}."
    if None not in (row["typical_replay_cost"], row["replay_cost"]):
        text += (
            f" Dispatched at least cost through all days, it {_outcome(row, 'typical_replay', money)}. "
            f"The plan on all days, dispatched so, {_outcome(row, 'replay', money)}."
        )
    yield "Would typical days have done?", text


def _replay(row: Row, money: Money) -> Iterator[Point]:
    if row["replay_cost"] is None:
        yield "Did the typical days mislead?", "That is not known, since the plan was not replayed on the history."
        return
    optimistic = (
        row["replay_cost"] > (1 + _COSTS_ALIKE) * row["untargeted_cost"]
        or row["replay_unmet_mwh"] > row["untargeted_unmet_mwh"] + 1
        or (row["replay_highest_share"] or 1) < row["rps"] - TOLERANCE
    )
    verdict = 'They were optimistic, so set days = "all".' if optimistic else "They were not optimistic."
    yield (
        "Did the typical days mislead?",
        f"{verdict} Dispatched at least cost through the whole history, the plan {_outcome(row, 'replay', money)}. "
        f"Dispatched so through its own days, it {_outcome(row, 'untargeted', money)}.",
    )


def _outcome(row: Row, name: str, money: Money) -> str:
    return (
        f"costs {_millions(row[f'{name}_cost'], money)} a year, is {row[f'{name}_renewable_share']:.1%} renewable "
        f"and loses {row[f'{name}_unmet_mwh']:,.0f} MWh of load"
    )


def _years(view: SweepView, row: Row) -> Iterator[Point]:
    years = view.table("expansion_years", [row["scenario"]]).to_pylist()
    years = [year for year in years if year["days"] >= DAYS_TO_JUDGE_A_YEAR]
    if len(years) < 2:
        return
    lowest, *_, highest = sorted(years, key=lambda year: year["renewable_share"])
    hardest = max(years, key=lambda year: year["unmet_mwh"])
    lost = f"The most load is lost in {hardest['year']}: {hardest['unmet_mwh']:,.0f} MWh."
    yield (
        "And in its worst year?",
        f"Over {len(years)} years the renewable share runs from {lowest['renewable_share']:.1%} in {lowest['year']} to "
        f"{highest['renewable_share']:.1%} in {highest['year']}. "
        f"{lost if round(hardest['unmet_mwh']) else 'No year loses load.'}",
    )


def _against_expected_value(row: Row, money: Money) -> Iterator[Point]:
    if row["gain"] is None:
        return
    saved = f"this plan saves {row['gain']:.1%}: the value of the stochastic solution (VSS), in-sample"
    if row["gain"] <= row["mip_gap"]:
        saved = "this plan saves no more than the gap that both are solved to"
    yield (
        "Against planning for one mean day?",
        f"As planned, that expected-value solution is {row['unmended_renewable_share']:.1%} renewable on this plan's "
        f"days, and loses {row['unmended_unmet_mwh']:,.0f} MWh of load a year. Topped up to keep every constraint it "
        f"costs {_millions(row['deterministic_cost'], money)}, of which {saved}.",
    )


def _millions(amount: float, money: Money) -> str:
    return money.labelled(f"{amount / 1e6:,.1f} million") if amount >= 1e6 else money(amount)
