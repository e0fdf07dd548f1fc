"""The settlement study's figures. All but the last are first of the scenario that the finding describes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.traces import COLOURS, GREY, Figure, axis, bars, line, points
from windpool.studies.settlement.tables import is_priced, prominence
from windpool.studies.settlement.wording import RULE_NAMES, prices_of
from windpool.unported.charts import Trace, categories
from windpool.unported.gallery import Drawing, Gallery, best_first, most_like
from windpool.unported.scenarios import Scenarios, column, setting_text

_MOST_SITES = 25
_MOST_SCENARIOS = 16
_ALONE, _POOLED = "Each site on its own", "Pooled"


def figures(view: SweepView) -> Gallery | list[Figure]:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return []
    pooled = [row for row in scenarios.solved if row["sites"] > 1]
    drawings = [
        Drawing(partial(_of_one_scenario, scenarios, Money.of(view))),
        Drawing(partial(_cuts, scenarios, pooled), across=scenarios.swept if len(pooled) <= _MOST_SCENARIOS else ()),
    ]
    return Gallery(drawings, best_first(scenarios, prominence))


def _of_one_scenario(scenarios: Scenarios, money: Money, row: Row) -> list[Figure]:
    members, candidates, months, days = (
        scenarios.detail(f"settlement_{name}", row) for name in ("members", "candidates", "months", "days")
    )
    if not is_priced(row):
        return list(_volumes(members, candidates, months, scenarios.at(row)))
    at = f" Settled at {prices_of(row, money)}.{scenarios.at(row)}"
    per_mwh = axis(f"Imbalance cost<br>({money.unit('per MWh of output')})")
    return [
        _months(row, months, money, at),
        _days(row, days, money, at),
        *_members(members, per_mwh, at),
        *_candidates(candidates, per_mwh, at),
    ]


def _volumes(members: list[Row], candidates: list[Row], months: list[Row], at: str) -> Iterator[Figure]:
    """Draw a scenario that has no prices."""

    def grouped(rows: list[Row], by: str, title: str, volumes: dict[str, str]) -> tuple[list[Trace], Trace]:
        colours = (GREY, COLOURS[0], COLOURS[2], COLOURS[1])
        traces = [
            bars(name, [row[by] for row in rows], column(rows, volume), colour)
            for (volume, name), colour in zip(volumes.items(), colours, strict=False)
        ]
        return traces, {"xaxis": categories(title), "yaxis": axis("Imbalance volume (MWh)"), "barmode": "group"}

    alone = {"alone_mwh": _ALONE}
    caption = f"The difference between a month's bars is what nets in the pool.{at}"
    yield Figure("Imbalance by month", caption, *grouped(months, "month", "Month", alone | {"pooled_mwh": _POOLED}))
    if len(members) > 1 and (shown := _largest(members, "output_mwh")):
        parts = alone | {f"{rule}_mwh": name for rule, name in RULE_NAMES.items()}
        caption = f"Each member's part of the pool's volume by three rules.{_shown(shown, members, 'members')}{at}"
        yield Figure(
            "Whose imbalance it is", caption, *grouped(shown, "site", "Member, the largest output first", parts)
        )
    if shown := _largest(candidates, "saving_mwh"):
        added = alone | {"added_mwh": "Added to the pool"}
        caption = f"The difference between a site's bars nets if it joins.{_shown(shown, candidates, 'candidates')}{at}"
        yield Figure("Whom to sign next", caption, *grouped(shown, "site", "Candidate, the most netted first", added))


def _months(row: Row, costs: list[Row], money: Money, at: str) -> Figure:
    months = [month["month"] for month in costs]
    traces = [
        bars(_ALONE, months, column(costs, "alone_cost"), GREY),
        bars(_POOLED, months, column(costs, "pooled_cost"), COLOURS[0]),
    ]
    layout = {"xaxis": categories("Month"), "yaxis": axis(f"Imbalance cost ({money.unit()})"), "barmode": "group"}
    lead = "The difference between a month's bars is what pooling saves." if row["saving"] else "The bars are equal."
    return Figure("Imbalance cost by month", lead + at, traces, layout)


def _days(row: Row, costs: list[Row], money: Money, at: str) -> Figure:
    ranks = np.arange(1, len(costs) + 1)
    traces = []
    for name, cost, colour, size in ((_ALONE, "alone_cost", GREY, 8), (_POOLED, "pooled_cost", COLOURS[0], 4)):
        days = sorted(costs, key=lambda day: -day[cost])
        traces.append(points(name, ranks, column(days, cost), [day["day"] for day in days], colour, size=size))
    for name, cvar, colour in (
        ("The sites' own CVaRs, summed", "alone_cvar", GREY),
        ("The pool's CVaR", "pooled_cvar", COLOURS[0]),
    ):
        traces.append(line(name, ranks[[0, -1]], [row[cvar]] * 2, colour, dash="dash"))
    layout = {
        "xaxis": axis("Days (the dearest first)"),
        "yaxis": axis(f"Cost of the day ({money.unit()})", zeroline=True),
    }
    caption = (
        f"A dot is one day's cost for all the sites. A CVaR is the mean of the worst {100 * (1 - row['alpha']):.3g}% "
        f"of days, and each site has worst days of its own.{at}"
    )
    return Figure("The days' costs", caption, traces, layout)


def _members(every: list[Row], y_axis: Trace, at: str) -> Iterator[Figure]:
    members = _largest(every, "output_mwh")
    if len(every) < 2 or not members:
        return
    names, output_mwh = [member["site"] for member in members], np.array(column(members, "output_mwh"))
    traces = [bars(_ALONE, names, column(members, "alone_cost") / output_mwh, GREY)]
    for (rule, name), colour in zip(RULE_NAMES.items(), (COLOURS[0], COLOURS[2], COLOURS[1]), strict=True):
        traces.append(bars(name, names, column(members, f"{rule}_cost") / output_mwh, colour))
    layout = {"xaxis": categories("Member, the largest output first"), "yaxis": y_axis, "barmode": "group"}
    caption = (
        "Each member's part of the pool's cost by three rules. Where a rule's bar is above the grey one, that member "
        f"would do better alone.{_shown(members, every, 'members')}{at}"
    )
    yield Figure("Who pays what", caption, traces, layout)


def _candidates(every: list[Row], y_axis: Trace, at: str) -> Iterator[Figure]:
    shown = _largest(every, "saving_per_mwh")
    shown += [one for one in every if one["chosen"] and one["output_mwh"] > 0 and one not in shown]
    if not any(candidate["saving"] for candidate in shown):
        return
    traces = []
    for name, chosen, colour in (("Candidate", False, COLOURS[5]), ("Chosen to sign together", True, COLOURS[1])):
        savings = [one["saving_per_mwh"] if one["chosen"] == chosen else np.nan for one in shown]
        if not np.isnan(savings).all():
            traces.append(
                bars(name, [one["site"] for one in shown], savings, colour, base=column(shown, "added_cost_per_mwh"))
            )
    layout = {
        "xaxis": categories("Candidate, the greatest saving a MWh first"),
        "yaxis": y_axis | {"rangemode": "tozero"},
        "barmode": "overlay",
    }
    caption = (
        "A bar runs from what a candidate adds to the pool's cost up to what it pays alone. Its length is the saving a "
        "MWh, and any fee within it suits both sides. The choice goes by the whole saving, so it favours large sites."
        f"{_shown(shown, every, 'candidates')}{at}"
    )
    yield Figure("Whom to sign next", caption, traces, layout)


def _cuts(scenarios: Scenarios, pooled: list[Row], focus: Row) -> Iterator[Figure]:
    pooled = [row for row in pooled if is_priced(row) == is_priced(focus)]
    if len(pooled) < 2:
        return
    rows = most_like(scenarios, focus, pooled, _MOST_SCENARIOS)
    names = [" · ".join(setting_text(row, name) for name in scenarios.swept) for row in rows]
    traces = [bars("Imbalance volume", names, column(rows, "volume_cut"), GREY)]
    if is_priced(focus):
        traces += [
            bars("Cost", names, column(rows, "netting_cut"), COLOURS[0]),
            bars("Cost of the worst days (CVaR)", names, column(rows, "cvar_cut"), COLOURS[4]),
        ]
    layout = {
        "xaxis": categories(" · ".join(scenarios.swept)),
        "yaxis": axis("Cut by pooling (%)", percent=True),
        "barmode": "group",
    }
    caption = f"Less imbalance need not be less cost.{_shown(rows, pooled, 'scenarios')}"
    if len(rows) < len(pooled):
        caption += f" They are those most like one scenario.{scenarios.at(focus).replace('This', 'That', 1)}"
    yield Figure("What pooling cuts, by scenario", caption, traces, layout)


def _largest(sites: list[Row], by: str) -> list[Row]:
    """A site without output has no figure a MWh."""
    return sorted((site for site in sites if site["output_mwh"] > 0), key=lambda site: -site[by])[:_MOST_SITES]


def _shown(shown: list[Row], everything: list[Row], what: str) -> str:
    if len(shown) == len(everything):
        return ""
    return f" It shows {len(shown):,} of the {len(everything):,} {what}; the tables have all."
