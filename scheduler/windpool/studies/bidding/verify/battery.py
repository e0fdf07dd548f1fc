"""bidding_battery, recomputed from the scenarios by plain loops."""

import json
import math
from collections.abc import Iterator, Sequence

from windpool.collect.view import Row, SweepView
from windpool.studies.bidding.verify.tables import backtest_days, is_settled, margin_of_sum, varied_by_day
from windpool.verify.compare import row_differences
from windpool.verify.comparison import settings_of
from windpool_shared.messages import Message
from windpool_shared.studies.bidding.parameters import BATTERY_SIZE, OF_THE_BATTERY

_ROUNDING = 1e-5
_YEAR = 365
_WITH_INTERVALS = [
    f"{name}{end}" for name in ("added", "added_per_mw_year", "net_per_year") for end in ("", "_low", "_high")
]
_MONEY = ("profit_with_battery", "profit_without_battery", "added_day_ahead", "added_imbalance", "added_per_mwh_year")


def battery_faults(view: SweepView, totals: list[Row]) -> Iterator[Message]:
    """Yield the faults in bidding_battery: in which days are paired, in each sum and interval, and in the best size."""
    plant_of, bare = settings_of(view, *OF_THE_BATTERY), dict[object, Row]()
    for row in (*view.rows, *view.baselines.to_pylist()):
        if is_settled(row) and not _has_battery(row):
            bare.setdefault(plant_of(row), row)
    backtests = [settled for days in backtest_days(view) if (settled := list(filter(is_settled, days)))]
    backtests = [days for days in backtests if _has_battery(days[0])]
    costs = _listed_costs(view, {days[0]["scenario"] for days in backtests})
    choice_of, choices = settings_of(view, *BATTERY_SIZE, *varied_by_day(view)), dict[object, list[Row]]()
    expected = []
    for days in backtests:
        first, pairs = days[0], [(day, bare[plant_of(day)]) for day in days if plant_of(day) in bare]
        row = {name: first[name] for name in ("pool", *BATTERY_SIZE)} | {"battery_cost": costs[first["scenario"]]}
        row |= _days_and_cycles([day for day, _ in pairs]) | _money(row, pairs)
        expected.append(row)
        choices.setdefault(choice_of(first), []).append(row)
    for sizes in choices.values():
        nets = [size["net_per_year"] for size in sizes]
        for place, size in enumerate(sizes):
            size["is_best"] = None if None in nets else place == nets.index(max(nets)) and max(nets) > 0
    yield from row_differences("bidding_battery", totals, expected, _ROUNDING)


def _has_battery(row: Row) -> bool:
    return bool(row["battery_mwh"] and row["battery_mw"])


def _listed_costs(view: SweepView, scenarios: set[str]) -> dict[str, float | None]:
    return {
        scenario: json.loads(text).get("battery_cost")
        for part in view.scenarios.parts()
        for scenario, text in zip(*(column.to_pylist() for column in part.columns), strict=True)
        if scenario in scenarios
    }


def _days_and_cycles(days: Sequence[Row]) -> Row:
    dates, by_day = [day["day"] for day in days], [day["realised_cycles"] for day in days]
    cycles = math.fsum(by_day) if days and None not in by_day else None
    return {
        "days": len(days),
        "first_day": min(dates, default=None),
        "last_day": max(dates, default=None),
        "cycles": cycles,
        "cycles_per_year": None if cycles is None else cycles * _YEAR / len(days),
    }


def _money(battery: Row, pairs: Sequence[tuple[Row, Row]]) -> Row:
    """Return the money columns, from each day's scenarios with the battery and without."""
    money: Row = dict.fromkeys([*_WITH_INTERVALS, *_MONEY])
    if not pairs or any(day["realised_profit"] is None for pair in pairs for day in pair):
        return money
    profits, costs = (
        [math.fsum(day[column] for day in days) for days in zip(*pairs, strict=True)]
        for column in ("realised_profit", "realised_imbalance_cost")
    )
    by_day = [day["realised_profit"] - bare["realised_profit"] for day, bare in pairs]
    added, margin, to_a_year = math.fsum(by_day), margin_of_sum(by_day), _YEAR / len(pairs)
    money |= {
        "profit_with_battery": profits[0],
        "profit_without_battery": profits[1],
        "added_day_ahead": (profits[0] + costs[0]) - (profits[1] + costs[1]),
        "added_imbalance": costs[1] - costs[0],
        "added_per_mwh_year": added * to_a_year / battery["battery_mwh"],
    }
    amounts = {"": added} if margin is None else {"": added, "_low": added - margin, "_high": added + margin}
    for end, amount in amounts.items():
        money |= {f"added{end}": amount, f"added_per_mw_year{end}": amount * to_a_year / battery["battery_mw"]}
        if battery["battery_cost"] is not None:
            money[f"net_per_year{end}"] = amount * to_a_year - battery["battery_cost"] * battery["battery_mwh"]
    return money
