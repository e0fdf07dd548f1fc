"""What the settlement study's finding says of a battery, in money or, without prices, in MWh."""

from collections.abc import Callable, Iterator

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.finding import NO_CLEAR_EFFECT, Point, spans_zero
from windpool.studies.settlement.wording import (
    amount,
    battery_size,
    changed_settings,
    column_for,
    few_others,
    has_battery,
    is_priced,
    mwh,
)
from windpool_shared.messages import Message
from windpool_shared.studies.settlement.problem import PriceBasis

_SAVING = ("battery_saving", "battery_saving_low", "battery_saving_high")
_FOUR_WAYS = ("alone_cost", "alone_cost_with_battery", "pooled_cost", "pooled_cost_with_battery")


def battery_headline(subject: Subject) -> Message:
    row = subject.row
    ending = ", before its own cost." if is_priced(row) else "."
    text = f"A battery of {battery_size(row)} "
    effect = _effect(subject, row, "a further " if row[column_for(row, "saving")] > 0 else "")
    return Message("battery", text + effect + ending, **_cells(row, *_SAVING))


def battery_without_pooling(subject: Subject) -> Iterator[Message]:
    """Yield an alarm that sets the battery against pooling: what is left either way, and the size that matches it."""
    row, told = subject.row, _in_units(subject)
    if not has_battery(row) or row["sites"] == 1 or not row[column_for(row, "saving")]:
        return
    cells = _cells(row, "alone_cost_with_battery", "pooled_cost_with_battery")
    split, pooled = map(told, cells.values())
    text = f"With that battery, {'imbalance costs' if is_priced(row) else 'the imbalance is'} {pooled} pooled, "
    text += f"and {split} if separate sites split it."
    if size := row["matching_battery_mwh"]:
        text += f" They would need {mwh(size)} to match the pool with no battery."
    yield Message("battery-without-pooling", text, **cells, matching_battery_mwh=size)


def battery_points(subject: Subject) -> Iterator[Point]:
    row, solved = subject.row, subject.scenarios.solved
    if not has_battery(row):
        return
    values = _cells(row, *_FOUR_WAYS, "split_battery_saving", "matching_battery_mwh")
    sentences = [*(_four_ways(subject) if row["sites"] > 1 else _two_ways(subject)), *_limits(row)]
    yield "With the battery?", Message("four-ways", " ".join(sentences), **values)
    comparable = solved[has_battery(solved) & (is_priced(solved) == is_priced(row))]
    if len(comparable) > 1:
        savings = comparable[column_for(row, "battery_saving")]
        others = few_others(subject, comparable)
        lead = "" if others else f"These are the ends of {len(comparable):,} scenarios. "
        ends = map(subject.scenarios.row, dict.fromkeys([savings.idxmin(), savings.idxmax()]))
        told = (f"{_where(subject, one)} it {_effect(subject, one)}." for one in others or ends)
        text = Message("other-batteries", lead + " ".join(told), scenarios=len(comparable))
        yield "The battery at other settings?", text


def _cells(row: Row, *names: str) -> Row:
    return {column_for(row, name): row[column_for(row, name)] for name in names}


def _in_units(subject: Subject) -> Callable[[float], str]:
    return subject.money.rounded if is_priced(subject.row) else mwh


def _where(subject: Subject, row: Row) -> str:
    return "Here" if row == subject.row else f"At {changed_settings(subject, row)},"


def _effect(subject: Subject, row: Row, further: str = "") -> str:
    """Return what the pool's battery saves or loses, with its interval, as a predicate."""
    (saving, low, high), told = _cells(row, *_SAVING).values(), _in_units(subject)
    if not saving:
        return "saves nothing"
    if saving > 0:
        text = f"{'saves' if is_priced(row) else 'removes'} {further}{told(saving)}"
    else:
        text = f"loses {told(-saving)}"
    if low is None:
        return text
    if spans_zero(low, high):
        return f"{text} (95% interval from a loss of {told(abs(low))} to a saving of {told(high)}: {NO_CLEAR_EFFECT})"
    least, most = sorted([abs(low), abs(high)])
    return f"{text} (95% interval {told(least)} to {told(most)})"


def _two_ways(subject: Subject) -> Iterator[str]:
    without, with_battery = map(_in_units(subject), _cells(subject.row, *_FOUR_WAYS[2:]).values())
    yield f"{_what_is_left(subject.row)} {with_battery}, against {without} without it."


def _four_ways(subject: Subject) -> Iterator[str]:
    row, told = subject.row, _in_units(subject)
    alone, split, pooled, both = _cells(row, *_FOUR_WAYS).values()
    yield (
        f"{_what_is_left(row)} {told(alone)} for separate sites, {told(split)} if they split the battery by capacity, "
        f"{told(pooled)} for the pool, and {told(both)} for the pool with the battery."
    )
    saving, split_saving = _cells(row, "battery_saving", "split_battery_saving").values()
    if split_saving > max(saving, 0) and told(split_saving) != told(saving) and split > both:
        yield f"Split, it saves more ({told(split_saving)}), and still leaves the sites worse off than pooled with it."
    if row["matching_battery_mwh"] is None:
        yield "No battery of these hours was found, however large, with which separate sites match the pool with none."
    elif row["matching_battery_mwh"]:
        size = f"{amount(row['matching_battery_mwh'])} MWh and {amount(row['matching_battery_mw'])} MW"
        yield f"To do as well as the pool does with none, separate sites need {size} in all, the least size found."
    else:
        yield "Separate sites need no battery to do as well as the pool does with none."


def _what_is_left(row: Row) -> str:
    return "In the end imbalance costs" if is_priced(row) else "The imbalance left is"


def _limits(row: Row) -> Iterator[str]:
    if not is_priced(row):
        return
    if row["battery_saving"] < 0:
        yield (
            "The pool's battery loses money: it follows the error and not the price, and the surplus that it stores "
            "would have earned more than the deficits that it covers."
        )
    elif row["price_basis"] == PriceBasis.SINGLE:
        yield "Under a single price it can also lose money, since it follows the error and not the price."
    yield f"The battery's own cost, and the wear of {amount(row['battery_cycles'])} cycles, are not counted."
