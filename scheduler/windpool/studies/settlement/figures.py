"""The settlement study's figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios, setting_text
from windpool.present.charts import Trace, axis_of, categories
from windpool.present.gallery import Drawing, usual_cost
from windpool.present.traces import COLOURS, GREY, Figure, axis, bars, line, points
from windpool.studies.settlement.wording import (
    battery_size,
    column_for,
    has_battery,
    is_priced,
    prices_of,
    without_battery_repeats,
)
from windpool_shared.studies.settlement.parameters import BATTERY

_MOST_SITES = 25
_MOST_SCENARIOS = 16
_ALONE, _POOLED = "Each site on its own", "Pooled"
_RULE_NAMES = {"marginal_price": "Marginal price", "shapley": "Shapley value", "pro_rata": "Pro rata by MWh"}
_SIZE = ("battery_mwh", "battery_mw")
_FLOATING_ENDS = ("Added to the pool", "On its own", "Saving")
_MEMBERS_AXIS = "Member, the largest output first"


def drawings(scenarios: Scenarios) -> list[Drawing]:
    pools = scenarios.solved.index[scenarios.solved["sites"] > 1]
    shows_all = scenarios.group_numbers(*BATTERY)[pools].nunique() <= _MOST_SCENARIOS
    return [
        Drawing(_four_ways, needs="a battery"),
        Drawing(_battery_sizes, across=_SIZE, needs="batteries of several sizes"),
        Drawing(_of_one_scenario, BATTERY, 3 * usual_cost(scenarios)),
        Drawing(_cuts, across=scenarios.swept if shows_all else BATTERY),
    ]


def _four_ways(subject: Subject) -> Iterator[Figure]:
    row = subject.row
    if not has_battery(row):
        return
    ways = {"alone": _ALONE, "pooled": _POOLED} if row["sites"] > 1 else {"alone": _ALONE}
    traces = [
        bars(name, list(ways.values()), [row[column_for(row, f"{way}_cost{ending}")] for way in ways], colour)
        for name, ending, colour in (("No battery", "", GREY), ("With the battery", "_with_battery", COLOURS[2]))
    ]
    y_title = f"Imbalance cost ({subject.money.unit()})" if is_priced(row) else "Imbalance volume (MWh)"
    layout = {"xaxis": categories("How the sites are settled"), "yaxis": axis(y_title), "barmode": "group"}
    split = " Sites on their own split it by capacity." if row["sites"] > 1 else ""
    caption = f"What is left in the end, with a battery of {battery_size(row)}.{split}{subject.at()}"
    yield Figure("Pooling and a battery", caption, traces, layout)


def _battery_sizes(subject: Subject) -> Iterator[Figure]:
    row, alike = subject.row, subject.like(*_SIZE)
    sizes = alike[has_battery(alike)].sort_values(list(_SIZE))
    if len(sizes) < 2:
        return
    names = [f"{energy:,.10g} · {power:,.10g}" for energy, power in sizes[list(_SIZE)].to_numpy()]
    ways = [
        ("The pool's battery", "battery_saving", COLOURS[0]),
        ("Split among the sites", "split_battery_saving", GREY),
    ]
    traces = []
    for name, column, colour in ways[: 2 if row["sites"] > 1 else 1]:
        saving, high = (sizes[column_for(row, column + ending)] for ending in ("", "_high"))
        margins = {"array": (high - saving).fillna(0).tolist(), "thickness": 1}
        traces.append(bars(name, names, saving, colour, error_y=margins))
    if row["sites"] > 1:
        pooling = [row[column_for(row, "saving")]] * len(names)
        traces.append(line("Pooling, with no battery", names, pooling, COLOURS[1], dash="dash"))
    y_axis = axis(f"Saving ({subject.money.unit() if is_priced(row) else 'MWh'})", zeroline=True)
    layout = {"xaxis": categories("Battery (MWh · MW)"), "yaxis": y_axis, "barmode": "group"}
    caption = f"What each size saves, before its own cost, with its 95% interval.{subject.at(*_SIZE)}"
    yield Figure("What a battery saves, by size", caption, traces, layout)


def _of_one_scenario(subject: Subject) -> Iterator[Figure]:
    members, candidates, months = (subject.detail(f"settlement_{name}") for name in ("members", "candidates", "months"))
    at = subject.at(*BATTERY) + (" No battery is counted." if has_battery(subject.scenarios.solved).any() else "")
    if not is_priced(subject.row):
        yield from _volumes(members, candidates, months, at)
        return
    at = f" Settled at {prices_of(subject.row, subject.money)}.{at}"
    per_mwh = axis(f"Imbalance cost<br>({subject.money.unit('per MWh of output')})")
    yield _months(subject, months, at)
    yield _days(subject, at)
    yield from _members(members, per_mwh, at)
    yield from _candidates(candidates, per_mwh, at)
    yield from _quote_sheet(subject, candidates, at)


def _grouped_bars(
    rows: pd.DataFrame, by: str, title: str, names: dict[str, str], y_axis: Trace
) -> tuple[list[Trace], Trace]:
    """Return the traces and the layout of a group of bars for each row. `names` has each column's legend."""
    colours = (GREY, COLOURS[0], COLOURS[2], COLOURS[1])
    traces = [
        bars(name, rows[by], rows[column], colour)
        for (column, name), colour in zip(names.items(), colours, strict=False)
    ]
    return traces, {"xaxis": categories(title), "yaxis": y_axis, "barmode": "group"}


def _volumes(members: pd.DataFrame, candidates: pd.DataFrame, months: pd.DataFrame, at: str) -> Iterator[Figure]:
    """Draw a scenario that has no prices."""
    alone, y_axis = {"alone_mwh": _ALONE}, axis("Imbalance volume (MWh)")
    caption = f"The difference between a month's bars is what nets in the pool.{at}"
    drawn = _grouped_bars(months, "month", "Month", alone | {"pooled_mwh": _POOLED}, y_axis)
    yield Figure("Imbalance by month", caption, *drawn)
    if len(members) > 1 and len(shown := _largest(members, "output_mwh")):
        parts = alone | {f"{rule}_mwh": name for rule, name in _RULE_NAMES.items()}
        caption = f"Each member's part of the pool's volume by three rules.{_shown(shown, members, 'members')}{at}"
        yield Figure("Whose imbalance it is", caption, *_grouped_bars(shown, "site", _MEMBERS_AXIS, parts, y_axis))
    if len(shown := _largest(candidates, "saving_mwh")):
        added = alone | {"added_mwh": "Added to the pool"}
        caption = f"The difference between a site's bars nets if it joins.{_shown(shown, candidates, 'candidates')}{at}"
        drawn = _grouped_bars(shown, "site", "Candidate, the most netted first", added, y_axis)
        yield Figure("Whom to sign next", caption, *drawn)


def _months(subject: Subject, months: pd.DataFrame, at: str) -> Figure:
    assert subject.comparison
    costs, y_axis = {"alone_cost": _ALONE, "pooled_cost": _POOLED}, axis_of(subject, subject.comparison.result)
    saves = subject.row["saving"]
    lead = "The difference between a month's bars is what pooling saves." if saves else "The bars are equal."
    return Figure("Imbalance cost by month", lead + at, *_grouped_bars(months, "month", "Month", costs, y_axis))


def _days(subject: Subject, at: str) -> Figure:
    row, costs = subject.row, subject.detail("settlement_days")
    ranks, traces = np.arange(1, len(costs) + 1), []
    for name, cost, colour, size in ((_ALONE, "alone_cost", GREY, 8), (_POOLED, "pooled_cost", COLOURS[0], 4)):
        days = costs.sort_values(cost, ascending=False, kind="stable")
        traces.append(points(name, ranks, days[cost], days["day"], colour, size=size))
    for name, cvar, colour in (
        ("The sites' own CVaRs, summed", "alone_cvar", GREY),
        ("The pool's CVaR", "pooled_cvar", COLOURS[0]),
    ):
        traces.append(line(name, ranks[[0, -1]], [row[cvar]] * 2, colour, dash="dash"))
    layout = {
        "xaxis": axis("Days (the dearest first)"),
        "yaxis": axis(f"Cost of the day ({subject.money.unit()})", zeroline=True),
    }
    caption = (
        f"A dot is one day's cost for all the sites. A CVaR is the mean of the worst {100 * (1 - row['alpha']):.3g}% "
        f"of days, and each site has worst days of its own.{at}"
    )
    return Figure("The days' costs", caption, traces, layout)


def _members(every: pd.DataFrame, y_axis: Trace, at: str) -> Iterator[Figure]:
    members = _largest(every, "output_mwh")
    if len(every) < 2 or members.empty:
        return
    costs = {"alone_cost": _ALONE} | {f"{rule}_cost": name for rule, name in _RULE_NAMES.items()}
    per_mwh = members.assign(**{cost: members[cost] / members["output_mwh"] for cost in costs})
    caption = (
        "Each member's part of the pool's cost by three rules. Where a rule's bar is above the grey one, that member "
        f"would do better alone.{_shown(members, every, 'members')}{at}"
    )
    yield Figure("Who pays what", caption, *_grouped_bars(per_mwh, "site", _MEMBERS_AXIS, costs, y_axis))


def _candidates(every: pd.DataFrame, y_axis: Trace, at: str) -> Iterator[Figure]:
    signed = every[every["chosen"].astype(bool) & (every["output_mwh"] > 0)]
    shown = pd.concat([_largest(every, "saving_per_mwh"), signed]).drop_duplicates("site")
    if not shown["saving"].any():
        return
    traces, added = [], shown["added_cost_per_mwh"].tolist()
    for name, chosen, colour in (("Candidate", False, COLOURS[5]), ("Chosen to sign together", True, COLOURS[1])):
        savings = shown["saving_per_mwh"].where(shown["chosen"] == chosen)
        if savings.notna().any():
            traces.append(bars(name, shown["site"], savings, colour, base=added, meta={"ends": _FLOATING_ENDS}))
    layout = {
        "xaxis": categories("Candidate, the greatest saving a MWh first") | {"categoryarray": traces[0]["x"]},
        "yaxis": y_axis | {"rangemode": "tozero"},
        "barmode": "overlay",
    }
    caption = (
        "A bar runs from what a candidate adds to the pool's cost up to what it pays alone. Its length is the saving a "
        "MWh, and any fee within it suits both sides. The choice goes by the whole saving, so it favours large sites."
        f"{_shown(shown, every, 'candidates')}{at}"
    )
    yield Figure("Whom to sign next", caption, traces, layout)


def _quote_sheet(subject: Subject, every: pd.DataFrame, at: str) -> Iterator[Figure]:
    shown = _largest(every.dropna(subset="break_even_price"), "break_even_price")
    if shown.empty:
        return
    prices = {"capture_price": "Earned day-ahead", "break_even_price": "Break-even price"}
    y_axis = axis(f"Price ({subject.money.unit('per MWh of output')})")
    drawn = _grouped_bars(shown, "site", "Candidate, the highest break-even price first", prices, y_axis)
    caption = (
        "The most that the pool could have paid for a candidate's output. The difference between its bars is the "
        f"imbalance cost that it adds.{_shown(shown, every, 'candidates')}{at}"
    )
    yield Figure("What to quote", caption, *drawn)


def _cuts(subject: Subject) -> Iterator[Figure]:
    scenarios, solved = subject.scenarios, subject.scenarios.solved
    solved, swept = without_battery_repeats(subject, solved), scenarios.apart_from(*BATTERY)
    pooled = solved[(solved["sites"] > 1) & (is_priced(solved) == is_priced(subject.row))]
    if len(pooled) < 2:
        return
    rows = scenarios.most_like(subject.row, pooled, _MOST_SCENARIOS, *BATTERY)
    names = [" · ".join(setting_text(row, name) for name in swept) for row in map(scenarios.row, rows.index)]
    traces = [bars("Imbalance volume", names, rows["volume_cut"], GREY)]
    if is_priced(subject.row):
        traces += [
            bars("Cost", names, rows["netting_cut"], COLOURS[0]),
            bars("Cost of the worst days (CVaR)", names, rows["cvar_cut"], COLOURS[4]),
        ]
    layout = {
        "xaxis": categories(" · ".join(swept)),
        "yaxis": axis("Cut by pooling (%)", percent=True),
        "barmode": "group",
    }
    caption = f"Less imbalance need not be less cost.{_shown(rows, pooled, 'scenarios')}"
    if len(rows) < len(pooled):
        caption += f" They are those most like one scenario.{subject.at(*BATTERY).replace('This', 'That', 1)}"
    yield Figure("What pooling cuts, by scenario", caption, traces, layout)


def _largest(sites: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the sites that are greatest in a column. Those without output are left out: they have no figure a MWh."""
    return sites[sites["output_mwh"] > 0].sort_values(by, ascending=False, kind="stable").head(_MOST_SITES)


def _shown(shown: pd.DataFrame, everything: pd.DataFrame, what: str) -> str:
    """Return a sentence for the caption of a figure that leaves some rows out, with a space before it."""
    if len(shown) == len(everything):
        return ""
    return f" It shows {len(shown):,} of the {len(everything):,} {what}; the tables have all."
