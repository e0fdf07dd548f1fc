"""The figures of a backtest's battery."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.present.charts import categories
from windpool.present.traces import BLACK, COLOURS, Figure, axis, bars, line, points
from windpool.studies.bidding.backtest import backtests_of
from windpool.studies.bidding.battery import DAYS_A_YEAR, batteries_of
from windpool_shared.studies.bidding.parameters import BATTERY_SIZE

_PARTS = {"added_day_ahead": ("Day-ahead trade", COLOURS[0]), "added_imbalance": ("Imbalance", COLOURS[4])}


def battery_by_size(subject: Subject) -> Iterator[Figure]:
    """Yield each size's two parts and their sum with its interval, for a year, beside its cost."""
    if not (sizes := batteries_of(subject.view).sizes_beside(subject.row)):
        return
    names = [f"{size['battery_mwh']:,.10g} MWh, {size['battery_mw']:,.10g} MW" for size in sizes]
    blank = [""] * len(sizes)

    def a_year(column: str) -> list[float]:
        return [
            (size["added"] if size[column] is None else size[column]) * DAYS_A_YEAR / size["days"] for size in sizes
        ]

    traces = [bars(label, names, a_year(part), colour) for part, (label, colour) in _PARTS.items()]
    margins = [round(high - added, 2) for high, added in zip(a_year("added_high"), a_year("added"), strict=True)]
    interval = {"type": "data", "array": margins, "color": BLACK}
    traces.append(points("In all, with its 95% interval", names, a_year("added"), blank, BLACK, error_y=interval))
    if all(size["battery_cost"] is not None for size in sizes):
        costs = [size["battery_cost"] * size["battery_mwh"] for size in sizes]
        traces.append(points("Its cost", names, costs, blank, COLOURS[1], "diamond", 12))
    y_axis = axis(f"Added ({subject.money.unit('a year')})", zeroline=True)
    layout = {"xaxis": categories("Battery"), "yaxis": y_axis, "barmode": "relative"}
    at = subject.at(*BATTERY_SIZE, *backtests_of(subject.view).by_day)
    caption = f"Against the same plant without one, scaled from the backtest's days to {DAYS_A_YEAR}.{at}"
    yield Figure("What each battery adds in a year", caption, traces, layout)


def battery_by_day(subject: Subject) -> Iterator[Figure]:
    batteries = batteries_of(subject.view)
    total = batteries.total_for(subject.row)
    if total.get("added") is None or total["days"] < 2:
        return
    days = batteries.days[batteries.days["backtest"].eq(total["backtest"])]
    parts = {"added": ("In all", BLACK), **_PARTS}
    traces = [line(label, days["day"], days[part].cumsum(), colour) for part, (label, colour) in parts.items()]
    layout = {"xaxis": axis("Day", type="date"), "yaxis": axis(f"Added so far ({subject.money.unit()})", zeroline=True)}
    caption = f"What the plant earned with it, less what it did without.{backtests_of(subject.view).at(total)}"
    yield Figure("What the battery added, day by day", caption, traces, layout)
