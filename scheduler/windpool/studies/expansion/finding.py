"""The expansion study's finding. It describes the highest target that has a plan."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.finding import NO_CLEAR_EFFECT, Point
from windpool.studies.expansion.builds import plants_of
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.expansion.metrics import DAYS_TO_JUDGE_A_YEAR
from windpool_shared.studies.expansion.parameters import ALL_DAYS, TYPICAL_DAYS
from windpool_shared.studies.expansion.problem import TOLERANCE

CAPACITIES = {"wind_mw": "MW of wind", "pv_mw": "MW of PV", "gas_mw": "MW of gas", "battery_mwh": "MWh of batteries"}
_COSTS_ALIKE = 0.02
_MOST_TARGETS = 8


def on_all_days(row: Row) -> bool:
    return bool(row["days_mode"] == ALL_DAYS)


def headline(subject: Subject) -> Iterator[Message]:
    row = subject.row
    builds = plants_of(subject)
    existing = ", new and existing" if (builds["existing_mw"] > 0).any() else ""
    text = f"{_aim_text(row)} {_capacities_text(row)}{existing}."
    yield Message("capacities", text, **_cells(row, "rps", *CAPACITIES))
    cost = _cost_clause(subject)
    days = f"{'all ' if on_all_days(row) and row['days'] > 1 else ''}{counted(row['days'], 'day')}"
    yield cost.reworded(f"{cost}, in-sample on {days}.", days=row["days"])


def points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    yield "What does the whole system cost?", _describe_system(row, money)
    yield from _cost_of_each_target(subject)
    if not on_all_days(row) and row["replay_cost"] is not None:
        yield "Did the typical days mislead?", _judge_typical_days(row, money)
    elif on_all_days(row) and row["typical_cost"] is not None:
        yield "Would typical days have done?", _describe_typical_plan(row, money)
    yield from _worst_year(subject)
    if row["gain"] is not None:
        yield "Would one mean day have done?", _compare_with_mean_day(row)


def days_were_optimistic(row: Row) -> bool:
    """Whether a plan on some days costs more, loses more load or misses its target when replayed on the history."""
    if on_all_days(row) or row["replay_cost"] is None:
        return False
    return bool(
        row["replay_cost"] > (1 + _COSTS_ALIKE) * row["untargeted_cost"]
        or row["replay_unmet_mwh"] > row["untargeted_unmet_mwh"] + 1
        or (row["replay_highest_share"] or 1) < row["rps"] - TOLERANCE
    )


def _aim_text(row: Row) -> str:
    if not row["rps"]:
        return "With no renewable target, the plan has"
    return f"Reaching {100 * row['rps']:.4g}% renewables{' every day' if row['rps_scope'] == 'day' else ''} takes"


def _cost_clause(subject: Subject) -> Message:
    """Return the words for what the target adds to the lowest of the sweep, or without one for the whole cost."""
    row, money, (base, higher) = subject.row, subject.money, _targets(subject)
    system_cost = f"The whole system costs {_money_text(row['total_cost'], money)} a year"
    if not higher:
        return Message("system-cost", system_cost, **_cells(row, "rps", "total_cost"))
    added = next(target for target in higher if target["scenario"] == row["scenario"])
    targets = _cells(added, "rps", "base_rps")
    if added["target_low_cost"] <= 0:
        text = f"{system_cost}, not clearly more than with {_target_text(base)}"
        return Message("target-unclear", text, **targets, total_cost=row["total_cost"])
    share = "" if added["target_cost_share"] is None else f" ({added['target_cost_share']:.0%})"
    text = f"That costs {_money_text(added['target_cost'], money)} a year{share} more than with {_target_text(base)}"
    return Message("target-cost", text, **targets, **_cells(added, "target_cost", "target_cost_share"))


def _targets(subject: Subject) -> tuple[Row, list[Row]]:
    """Return the scenario of the lowest target at these settings, and the others' rows of expansion_target_cost."""
    alike = subject.like("rps")
    costs = subject.view.table("expansion_target_cost", alike["scenario"].tolist())
    return subject.scenarios.row(alike["rps"].idxmin()), costs.to_pylist()


def _describe_system(row: Row, money: Money) -> str:
    text = f"It costs {_money_text(row['total_cost'], money)} a year"
    if row["cost_per_mwh"] is not None:
        text += (
            f", or {money(row['cost_per_mwh'], ',.1f')} a MWh. It is {row['renewable_share']:.1%} renewable, and emits "
            f"{row['emissions_tonnes']:,.0f} tonnes of CO₂ a year"
        )
    return (
        f"{text}. Each day is dispatched with perfect foresight, and on these days no plan is cheaper by more than "
        f"{row['gap']:.2%}."
    )


def _cost_of_each_target(subject: Subject) -> Iterator[Point]:
    money, (base, higher) = subject.money, _targets(subject)
    told = []
    for target in higher[-_MOST_TARGETS:]:
        cost = _money_text(target["target_cost"], money)
        if target["target_low_cost"] <= 0:
            cost = f"{NO_CLEAR_EFFECT}, within the proofs' gaps"
        elif target["abatement_cost"] is not None:
            cost += f" ({money(target['abatement_cost'])} a tonne of CO₂)"
        told.append(f"for {100 * target['rps']:.4g}%, {cost}")
    if told:
        opening = (
            f"With {_target_text(base)} the system costs {_money_text(base['total_cost'], money)} a year, and is "
            f"{base['renewable_share']:.1%} renewable."
        )
        yield "What does each target cost?", f"{opening} Each target adds, a year: {'; '.join(told)}."


def _describe_typical_plan(row: Row, money: Money) -> str:
    days = counted(min(TYPICAL_DAYS, row["days"]), "typical day")
    text = f"A plan for {days} promises {_money_text(row['typical_cost'], money)} a year."
    if row["typical_replay_cost"] is not None:
        text += f" Dispatched at least cost through all days, it {_dispatch_text(row, 'typical_replay', money)}."
    if (reach := row["typical_replay_highest_share"]) < row["rps"] - TOLERANCE:
        text += f" It misses the target, since no dispatch takes it above {reach:.2%}."
    return text


def _judge_typical_days(row: Row, money: Money) -> Message:
    were_optimistic = days_were_optimistic(row)
    text = (
        f"{'Yes' if were_optimistic else 'No'}. Dispatched at least cost through the whole history, the plan "
        f"{_dispatch_text(row, 'replay', money)}. On its own days, it {_dispatch_text(row, 'untargeted', money)}."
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


def _compare_with_mean_day(row: Row) -> str:
    saved = f"{row['gain']:.1%} in-sample, which is the value of the stochastic solution (VSS)"
    if row["gain"] <= row["mip_gap"]:
        saved = "no more than the gap that both are solved to"
    return (
        f"The plan for one mean day is {row['unmended_renewable_share']:.1%} renewable on this plan's days, and loses "
        f"{row['unmended_unmet_mwh']:,.0f} MWh of load a year. Against that plan, topped up to keep every constraint, "
        f"this one saves {saved}."
    )


def _cells(row: Row, *columns: str) -> Row:
    return {column: row[column] for column in columns}


def _target_text(row: Row) -> str:
    if not row["rps"]:
        return "no target"
    return f"a {'daily ' if row['rps_scope'] == 'day' else ''}target of {100 * row['rps']:.4g}%"


def _capacities_text(row: Row) -> str:
    """Return the capacities that the plan has, as in "950 MW of wind and 7,900 MWh of batteries"."""
    sizes = {words: row[column] for column, words in CAPACITIES.items() if row[column]}
    return (
        listed(f"{size:{',.0f' if size >= 100 else '.3g'}} {words}" for words, size in sizes.items()) or "no capacity"
    )


def _dispatch_text(row: Row, name: str, money: Money) -> str:
    return (
        f"costs {_money_text(row[f'{name}_cost'], money)} a year, is {row[f'{name}_renewable_share']:.1%} renewable "
        f"and loses {row[f'{name}_unmet_mwh']:,.0f} MWh of load"
    )


def _money_text(amount: float, money: Money) -> str:
    """Return an amount in millions, even above a billion, so that a system's cost and a part of it read alike."""
    return money.labelled(f"{amount / 1e6:,.1f} million") if amount >= 1e6 else money(amount)
