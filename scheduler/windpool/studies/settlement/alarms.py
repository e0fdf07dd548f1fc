"""What would alarm the reader of a settlement finding, in any scenario of the sweep."""

from collections.abc import Iterator

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.studies.settlement.tables import Focus, comparable, is_priced
from windpool.unported.alarms import in_how_many, suspect_data
from windpool.unported.illustrative import false_label
from windpool.unported.scenarios import Scenarios
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.problem import PriceBasis, period_of
from windpool_shared.times import format_duration

_FEW_DAYS = 3
_ENOUGH_DAYS = 28
_LEAST_SETTLED = 0.9


def alarms(view: SweepView, scenarios: Scenarios, focus: Focus) -> list[str]:
    return [
        *_stand_ins(view, focus.row),
        *(_costs(scenarios, focus.row, Money.of(view)) if is_priced(focus.row) else ()),
        *_scenarios(scenarios, focus.row),
        *_thin_data(view, scenarios, focus),
        *_suspects(view, focus),
    ]


def _stand_ins(view: SweepView, row: Row) -> Iterator[str]:
    if row["price_basis"] in (PriceBasis.ASSUMED, PriceBasis.MADE_UP):
        is_made_up = row["price_basis"] == PriceBasis.MADE_UP
        day_ahead = "a made-up day-ahead price" if is_made_up else "the day-ahead price"
        yield (
            f"The imbalance prices are assumed: every MWh of error costs {row['spread']:.0%} of {day_ahead}. That is "
            "dual pricing. In a market with a single imbalance price, the same pool would save nothing but fees."
        ) + (false_label(Money.of(view), "the made-up price") if is_made_up else "")
    if lag := view.dataset.persistence:
        yield (
            f"The output of {format_duration(lag)} before stands in for the forecast. Real schedules have other "
            "errors, so these figures are not those of a real invoice."
        )


def _costs(scenarios: Scenarios, focus: Row, money: Money) -> Iterator[str]:
    solved = comparable(scenarios, focus)
    if rows := [row for row in solved if row["nonconvex_steps"]]:
        most = max(row["nonconvex_steps"] for row in rows)
        yield (
            f"The cost is not convex {in_how_many(scenarios, rows)}: deficit_price is below surplus_price in up to "
            f"{counted(most, 'step')}. Netting loses money there, and a group may gain by leaving under any rule."
        )
    if rows := [row for row in solved if row["saving"] < 0]:
        worst = min(rows, key=lambda row: row["saving"])
        loss = money.rounded(-worst["saving"])
        yield f"Pooling raises the cost {in_how_many(scenarios, rows)}, by up to {loss}.{scenarios.at(worst)}"
    if focus["saving"] > 0 and (rows := [row for row in solved if row["sites"] > 1 and not row["saving"]]):
        yield f"Pooling saves nothing {in_how_many(scenarios, rows)}.{scenarios.at(rows[0])}"


def _scenarios(scenarios: Scenarios, focus: Row) -> Iterator[str]:
    solved = scenarios.solved
    if focus["sites"] > 1 and (rows := [row for row in solved if row["sites"] == 1]):
        yield f"The pool is one site, which nets nothing, {in_how_many(scenarios, rows)}."
    if rows := [row for row in solved if row["status"] == Status.FEASIBLE]:
        yield (
            f"The best group to leave or to sign is not proved {in_how_many(scenarios, rows)}. excess_bound and "
            "added_saving_bound say how much a better one could gain. The sums and the shares do not depend on that."
        )


def _thin_data(view: SweepView, scenarios: Scenarios, focus: Focus) -> Iterator[str]:
    row = focus.row
    expected = period_of(scenarios.parameters(row, SettlementParameters), view.dataset).steps(row["resolution"])
    if row["steps"] < _LEAST_SETTLED * expected:
        yield f"Only {row['steps']:,} of the period's {expected:,} steps have all their data. The sums are of those."
    if row["days"] < _ENOUGH_DAYS:
        yield f"This rests on {counted(row['days'], 'day')}, which is too few to say what another month would bring."
    elif is_priced(row) and row["saving"] > 0:
        savings = sorted(day["alone_cost"] - day["pooled_cost"] for day in focus.days)
        if (part := sum(savings[-_FEW_DAYS:]) / row["saving"]) > 0.5:
            yield f"{_FEW_DAYS} of the {row['days']:,} days bring {part:.0%} of the saving."


def _suspects(view: SweepView, focus: Focus) -> list[str]:
    settled = [*focus.members, *(candidate for candidate in focus.candidates if candidate["chosen"])]
    return suspect_data(view, {site["site"]: site["capacity_mw"] for site in settled})
