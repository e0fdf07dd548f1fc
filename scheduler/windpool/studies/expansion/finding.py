"""The expansion study's finding. It describes the highest target that has a plan."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.finding import NO_CLEAR_EFFECT, Point, capitalised
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.expansion.metrics import DAYS_TO_JUDGE_A_YEAR
from windpool_shared.studies.expansion.parameters import ALL_DAYS, TYPICAL_DAYS
from windpool_shared.studies.expansion.problem import TECHNOLOGIES, TOLERANCE

_COSTS_ALIKE = 0.02
_MOST_TARGETS = 8


def on_all_days(row: Row) -> bool:
    return bool(row["days_mode"] == ALL_DAYS)


def headline(subject: Subject) -> Iterator[Message]:
    row, cost, at = subject.row, _cost_clause(subject), subject.at("rps")
    days = counted(row["days"], "day")
    basis = f"planned on all {days} of the history" if on_all_days(row) else f"in-sample on {days}"
    if on_all_days(row) or row["replay_cost"] is None:
        yield cost.reworded(f"{cost}, {basis}.{at}", days=row["days"])
        return
    yield cost.reworded(f"{cost}, {basis}.", days=row["days"])
    text = (
        f"On the whole history that plan is {row['replay_renewable_share']:.1%} renewable at least cost, and loses "
        f"{row['replay_unmet_mwh']:,.0f} MWh of load a year.{at}"
    )
    yield Message("replay", text, **_cells(row, "replay_renewable_share", "replay_unmet_mwh"))


def points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    yield "What to build?", _describe_plan(subject)
    yield from _cost_of_each_target(subject)
    if not on_all_days(row):
        yield "Did the typical days mislead?", _judge_typical_days(row, money)
    elif row["typical_cost"] is not None:
        yield "Would typical days have done?", _describe_typical_plan(row, money)
    yield from _worst_year(subject)
    if row["gain"] is not None:
        yield "Against planning for one mean day?", _compare_with_mean_day(row, money)


def _cost_clause(subject: Subject) -> Message:
    """Return the words for what the target adds to the lowest of the sweep, or without one for the whole cost."""
    row, money, (base, higher) = subject.row, subject.money, _targets(subject)
    system_cost = _money_text(row["total_cost"], money)
    if not higher:
        text = f"With {_target_text(row)}, the whole system costs {system_cost} a year"
        return Message("system-cost", text, **_cells(row, "rps", "total_cost"))
    added = next(target for target in higher if target["scenario"] == row["scenario"])
    targets = _cells(added, "rps", "base_rps")
    if added["target_low_cost"] <= 0:
        against = f"Against {_target_text(base)}, {_target_text(row)}"
        text = f"{against} has {NO_CLEAR_EFFECT} on the system's {system_cost} a year"
        return Message("target-unclear", text, **targets, total_cost=row["total_cost"])
    share = "" if added["target_cost_share"] is None else f" ({added['target_cost_share']:.0%})"
    text = (
        f"{capitalised(_target_text(row))} adds {_money_text(added['target_cost'], money)} a year{share} to the "
        f"{_money_text(base['total_cost'], money)} that the system costs with {_target_text(base)}"
    )
    costs = _cells(added, "target_cost", "target_cost_share")
    return Message("target-cost", text, **targets, **costs, base_total_cost=base["total_cost"])


def _targets(subject: Subject) -> tuple[Row, list[Row]]:
    """Return the scenario of the lowest target at these settings, and the others' rows of expansion_target_cost."""
    alike = subject.like("rps")
    costs = subject.view.table("expansion_target_cost", alike["scenario"].tolist())
    return subject.scenarios.row(alike["rps"].idxmin()), costs.to_pylist()


def _describe_plan(subject: Subject) -> str:
    row, money = subject.row, subject.money
    text = f"{_capacities_text(row)}, new and existing, for a yearly demand of {row['demand_mwh']:,.0f} MWh."
    if row["cost_per_mwh"] is not None:
        text += (
            f" The whole system costs {_money_text(row['total_cost'], money)} a year, or "
            f"{money(row['cost_per_mwh'], ',.1f')} a MWh. It is {row['renewable_share']:.1%} renewable, and emits "
            f"{row['emissions_tonnes']:,.0f} tonnes of CO₂."
        )
    text += f" On its days no plan is cheaper by more than {row['gap']:.2%}."
    return f"{text} These figures are in-sample, and each day is dispatched with perfect foresight.{subject.at()}"


def _cost_of_each_target(subject: Subject) -> Iterator[Point]:
    money, (base, higher) = subject.money, _targets(subject)
    told = []
    for target in higher[-_MOST_TARGETS:]:
        cost = _money_text(target["target_cost"], money)
        if target["target_low_cost"] <= 0:
            cost = f"{NO_CLEAR_EFFECT}, within the proofs' gaps"
        elif target["abatement_cost"] is not None:
            cost += f", or {money(target['abatement_cost'])} a tonne of CO₂"
        told.append(f"{100 * target['rps']:.4g}%: {cost}")
    if told:
        opening = f"With {_target_text(base)} the plan is {base['renewable_share']:.1%} renewable."
        yield "What does each target cost?", f"{opening} Each target adds, a year: {'; '.join(told)}."


def _describe_typical_plan(row: Row, money: Money) -> str:
    text = (
        f"A plan for {counted(min(TYPICAL_DAYS, row['days']), 'typical day')} has {_capacities_text(row, 'typical_')}, "
        f"and promises {_money_text(row['typical_cost'], money)} a year."
    )
    reach = row["typical_replay_highest_share"]
    if reach < row["rps"] - TOLERANCE:
        text += f" On all days it misses the target: no dispatch takes it above {reach:.2%}."
    text += f" Its reserve margin in the history's worst hour is {row['typical_replay_reserve_margin']:.1%}."
    if None not in (row["typical_replay_cost"], row["replay_cost"]):
        text += (
            f" Dispatched at least cost through all days, it {_dispatch_text(row, 'typical_replay', money)}. "
            f"The plan on all days, dispatched so, {_dispatch_text(row, 'replay', money)}."
        )
    return text


def _judge_typical_days(row: Row, money: Money) -> Message:
    if row["replay_cost"] is None:
        return Message("not-replayed", "That is not known, since the plan was not replayed on the history.")
    were_optimistic = (
        row["replay_cost"] > (1 + _COSTS_ALIKE) * row["untargeted_cost"]
        or row["replay_unmet_mwh"] > row["untargeted_unmet_mwh"] + 1
        or (row["replay_highest_share"] or 1) < row["rps"] - TOLERANCE
    )
    verdict = 'They were optimistic, so set days = "all".' if were_optimistic else "They were not optimistic."
    text = (
        f"{verdict} Dispatched at least cost through the whole history, the plan "
        f"{_dispatch_text(row, 'replay', money)}. "
        f"Dispatched so through its own days, it {_dispatch_text(row, 'untargeted', money)}."
    )
    return Message("typical-days", text, were_optimistic=were_optimistic)


def _worst_year(subject: Subject) -> Iterator[Point]:
    years = subject.detail("expansion_years").set_index("year")
    years = years[years["days"] >= DAYS_TO_JUDGE_A_YEAR]
    if len(years) < 2:
        return
    shares, lost_mwh = years["renewable_share"].sort_values(kind="stable"), years["unmet_mwh"]
    text = (
        f"Over {len(years)} years the renewable share runs from {shares.min():.1%} in {shares.index[0]} to "
        f"{shares.max():.1%} in {shares.index[-1]}. "
    )
    most_lost = f"The most load is lost in {lost_mwh.idxmax()}: {lost_mwh.max():,.0f} MWh."
    yield "And in its worst year?", text + (most_lost if round(lost_mwh.max()) else "No year loses load.")


def _compare_with_mean_day(row: Row, money: Money) -> str:
    saved = f"this plan saves {row['gain']:.1%}: the value of the stochastic solution (VSS), in-sample"
    if row["gain"] <= row["mip_gap"]:
        saved = "this plan saves no more than the gap that both are solved to"
    return (
        f"As planned, that expected-value solution is {row['unmended_renewable_share']:.1%} renewable on this plan's "
        f"days, and loses {row['unmended_unmet_mwh']:,.0f} MWh of load a year. Topped up to keep every constraint it "
        f"costs {_money_text(row['deterministic_cost'], money)}, of which {saved}."
    )


def _cells(row: Row, *columns: str) -> Row:
    return {column: row[column] for column in columns}


def _target_text(row: Row) -> str:
    if not row["rps"]:
        return "no target"
    return f"a {'daily ' if row['rps_scope'] == 'day' else ''}renewable target of {100 * row['rps']:.4g}%"


def _capacities_text(row: Row, prefix: str = "") -> str:
    wind, pv, gas, battery = (row[f"{prefix}{technology}_mw"] for technology in TECHNOLOGIES)
    return (
        f"{wind:,.0f} MW of wind, {pv:,.0f} MW of PV, {gas:,.0f} MW of gas and {battery:,.0f} MW "
        f"({row[f'{prefix}battery_mwh']:,.0f} MWh) of batteries"
    )


def _dispatch_text(row: Row, name: str, money: Money) -> str:
    return (
        f"costs {_money_text(row[f'{name}_cost'], money)} a year, is {row[f'{name}_renewable_share']:.1%} renewable "
        f"and loses {row[f'{name}_unmet_mwh']:,.0f} MWh of load"
    )


def _money_text(amount: float, money: Money) -> str:
    """Return an amount in millions, even above a billion, so that a system's cost and a part of it read alike."""
    return money.labelled(f"{amount / 1e6:,.1f} million") if amount >= 1e6 else money(amount)
