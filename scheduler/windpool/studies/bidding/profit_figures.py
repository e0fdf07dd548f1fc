"""How the expected profit comes about through the day, and how its distribution moves as risk weighs more."""

from collections.abc import Iterator

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.traces import BLACK, COLOURS, Figure, axis, bars, line
from windpool.studies.bidding.focus import is_priced_by_spread
from windpool.unported.charts import histogram, panels
from windpool.unported.scenarios import Scenarios, column
from windpool_shared.studies.bidding.problem import DayPlan, Market

_BINS = 30


def profit_by_hour(market: Market, plan: DayPlan, money: Money, at: str) -> Figure:
    expected = market.outcomes.probabilities @ market.step_profits(plan)
    edges = market.outcomes.hours * np.arange(market.steps + 1)
    traces = [
        bars("In the step", (edges[:-1] + edges[1:]) / 2, expected, COLOURS[0]),
        line("Sum so far", edges, np.append(0, expected.cumsum()), BLACK, yaxis="y2"),
    ]
    axes = (axis(f"Profit {when} ({money.unit()})", zeroline=True) for when in ("in the step", "so far"))
    layout = panels(axis("Time of day (hours)"), *axes) | {"showlegend": False}
    return Figure("Expected profit through the day", f"As planned: the mean over the outcomes.{at}", traces, layout)


def profits_by_beta(scenarios: Scenarios, money: Money, focus: Row) -> Iterator[Figure]:
    """Across `beta`."""
    rows = sorted(scenarios.like(focus, "beta"), key=lambda row: row["beta"])
    if len(rows) < 2 or not is_priced_by_spread(focus):
        return
    ends = [rows[0], rows[-1]]
    outcomes = list(scenarios.details("bidding_outcomes", ends).values())
    profits = [np.array(column(own, "profit")) for own in outcomes]
    edges = np.histogram_bin_edges(np.concatenate(profits).round(2), _BINS)
    traces = [
        histogram(f"beta = {row['beta']:g}", own.round(2), edges, colour, np.array(column(found, "probability")))
        for row, own, found, colour in zip(ends, profits, outcomes, COLOURS, strict=False)
    ]
    layout = {"xaxis": axis(f"Profit ({money.unit('a day')})"), "yaxis": axis("Probability (%)", percent=True)}
    caption = f"In-sample. Weighing risk should thin the left tail.{scenarios.at(focus, 'beta')}"
    yield Figure("Profit at the least and the most caution", caption, traces, layout)
