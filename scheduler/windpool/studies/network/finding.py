"""The network study's finding and alarms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, suspect_data
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.finding import Point, interval_text
from windpool_shared.components.mixes import megawatts
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.network.checks import network_of
from windpool_shared.studies.network.parameters import NONE, NetworkParameters, steps_of
from windpool_shared.times import DAY, parse_duration

_LITTLE, _MUCH = 0.1, 0.2
"""A loss of up to the first of these shares is called little, and one above the second much."""
_ROUNDING = 1e-6
"""A smaller share of a sum is the solver's rounding."""
_SAME_COST = 1e-5
"""Two choices of where to build cost the same if they differ by a smaller share."""
_MUCH_SURPLUS = 0.05
_DAYS_OF_A_YEAR = 360
_MOST_SITES_NAMED = 3


def headline(subject: Subject) -> Iterator[Message]:
    yield _netting(subject)
    yield _curtailment(subject.row)


def points(subject: Subject) -> Iterator[Point]:
    lines = subject.detail("network_lines")
    if subject.row["add_mw"]:
        yield "Where to build?", _where_to_build(subject)
    elif len(blocking := leading_rows(lines, "blocked_mwh", subject.row["alone_mwh"])):
        name, share = blocking["line"].iloc[0], blocking["blocked_mwh"].iloc[0] / blocking["blocked_mwh"].sum()
        text = f"Line {name} blocks the most: {_percent(share)} of the loss."
        yield "What blocks netting?", Message("blocking-line", text, line=name, share=float(share))
    yield "One more MW?", _worth_of_a_line(subject, lines)


def leading_rows(rows: pd.DataFrame, column: str, scale: float) -> pd.DataFrame:
    """Return the rows in which a column is more than rounding beside `scale`, with the largest first."""
    kept: pd.DataFrame = rows[rows[column] > _ROUNDING * abs(scale)]
    return kept.sort_values(column, ascending=False, kind="stable")


def lines_of_worth(lines: pd.DataFrame) -> pd.DataFrame:
    """Return the lines on which one more MW lowers the dispatch cost, with the best first."""
    return leading_rows(lines, "worth_per_mw", max(lines["worth_per_mw"].sum(), 1.0))


def _cells(row: Row, *names: str) -> Row:
    return {name: row[name] for name in names}


def _percent(share: float) -> str:
    """Return a whole percentage that reads 0% or 100% only if it is."""
    if _ROUNDING < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 - _ROUNDING else f"{share:z.0%}"


def _days(row: Row) -> float:
    return float(row["steps"] * parse_duration(row["resolution"]) / DAY)


def _netting(subject: Subject) -> Message:
    row = subject.row
    code, verdict = _verdict(row, has_limits=subject.detail("network_lines")["limit_mw"].count() > 0)
    effect = ""
    if row["surviving_share"] is not None:
        effect = f": pooling {row['sites']:,} sites cuts their balancing by {row['netting_cut']:.1%}"
    if row["surviving_share"] is not None and row["surviving_share"] < 1 - _ROUNDING:
        interval = interval_text(row["surviving_share_low"], row["surviving_share_high"])
        effect += (
            f", against {row['uncongested_cut']:.1%} with no limits, so {_percent(row['surviving_share'])} of the "
            f"gain survives{interval}"
        )
    cells = _cells(row, "sites", "alone_mwh", "netting_cut", "uncongested_cut", "surviving_share")
    return Message(code, f"{verdict}{_circumstances(row)}{effect}.", **cells)


def _verdict(row: Row, has_limits: bool) -> tuple[str, str]:
    """Return the code and the opening words of the headline. A gain that no line could touch is not said to survive."""
    lost = 1 - (row["surviving_share"] or 0)
    cases = (
        (row["sites"] == 1, "one-site", "One site nets nothing, so the lines have no gain to take"),
        (row["netting_cut"] is None, "no-error", "The pool's schedules have no error to net"),
        (row["surviving_share"] is None, "no-gain", "The sites' errors never offset each other, whatever the lines"),
        (row["pool_buses"] == 1, "one-bus", "The pool is at one bus, so its netting needs no line"),
        (not has_limits, "no-limits", "No line has a limit, so the grid is not put to the test"),
        (lost > _MUCH, "much-lost", "Much is lost to the lines"),
        (_curtailed_by_lines(row) > max(lost, _LITTLE), "output-lost", "The lines cost more output than netting"),
        (lost > _LITTLE, "some-lost", "Some netting is lost to the lines"),
        (lost > _ROUNDING, "little-lost", "Little netting is lost to the lines"),
        (True, "nothing-lost", "No netting is lost to the lines"),
    )
    return next((code, words) for holds, code, words in cases if holds)


def _circumstances(row: Row) -> str:
    """Return, in brackets, how the scenario differs from a whole year of the grid as it is. Empty if it does not."""
    told = (
        (_days(row) < _DAYS_OF_A_YEAR, counted(max(round(_days(row)), 1), "day")),
        (row["output_scale"] != 1, f"output × {row['output_scale']:g}"),
        (row["line_scale"] != 1, f"limits × {row['line_scale']:g}"),
        (row["upgrade"] != NONE, "upgraded"),
        (row["add_mw"] > 0, f"{megawatts(row['add_mw'])} added"),
    )
    words = ", ".join(text for holds, text in told if holds)
    return f" ({words})" if words else ""


def _curtailed_by_lines(row: Row) -> float:
    """Return the share of the pool's forecast that is curtailed beyond what would be with no limits."""
    return float((row["curtailed_mwh"] - row["copper_plate_curtailed_mwh"]) / (row["forecast_mwh"] or 1))


def _curtailment(row: Row) -> Message:
    cells = _cells(row, "curtailed_share", "curtailed_mwh", "copper_plate_curtailed_mwh", "uncurtailed_alone_mwh")
    if (row["curtailed_share"] or 0) <= _ROUNDING:
        return Message("nothing-curtailed", "Nothing is curtailed.", **cells)
    unlimited = row["copper_plate_curtailed_mwh"] / row["forecast_mwh"]
    text = (
        f"The day before, {row['curtailed_share']:.1%} of the forecast is curtailed ({unlimited:z.1%} with no limits)"
    )
    if row["uncurtailed_alone_mwh"]:
        text += f", which hides {_percent(1 - row['alone_mwh'] / row['uncurtailed_alone_mwh'])} of the error"
    return Message("curtailed", f"{text}.", **cells)


def _worth_of_a_line(subject: Subject, lines: pd.DataFrame) -> Message:
    others = subject.at("output_scale", "line_scale", "add_mw")
    if (worthy := lines_of_worth(lines)).empty:
        return Message("no-line-of-worth", f"On no line does it lower the dispatch cost.{others}")
    best = worthy.iloc[0]
    # A parallel circuit that fills too holds the flow back, whether or not it has a part of the worth.
    ends = [best["from_bus"], best["to_bus"]]
    circuits = lines[lines["from_bus"].isin(ends) & lines["to_bus"].isin(ends) & (lines["binding_steps"] > 0)]
    worth = float(circuits["worth_per_mw"] @ circuits["limit_mw"] / best["limit_mw"])
    twins = ", if its parallel circuits grow in proportion" * (len(circuits) > 1)
    text = f"On line {best['line']} it saves {subject.money.rounded(worth)} in this period{twins}.{others}"
    return Message("line-worth", text, line=best["line"], worth_per_mw=worth, circuits=len(circuits))


def _where_to_build(subject: Subject) -> Message:
    row, money = subject.row, subject.money.rounded
    taken = leading_rows(subject.detail("network_sites"), "added_mw", row["add_mw"])
    named = (f"{megawatts(mw)} at {site}" for site, mw in zip(taken["site"], taken["added_mw"], strict=True))
    saving, blind_saving = (row["nothing_added_cost"] - row[name] for name in ("dispatch_cost", "blind_cost"))
    least = _SAME_COST * abs(row["nothing_added_cost"])
    chosen = f"{listed(named, _MOST_SITES_NAMED)}. In-sample, dispatch costs {money(saving)} less"
    if saving <= least:
        code, text = "building-saves-nothing", "Nowhere: more capacity does not lower the dispatch cost."
    elif saving - blind_saving <= least:
        code, text = "same-choice", f"{chosen}, as it does if the choice ignores the lines."
    else:
        code, text = "lines-change-choice", f"{chosen}; a choice that ignores the lines saves {money(blind_saving)}."
    return Message(code, text, saving=saving, blind_saving=blind_saving)


def _lost_if_built_otherwise(scenarios: pd.DataFrame) -> "pd.Series[float]":
    """Return the most load that is lost in a dispatch which the choice of `add_mw` is compared with."""
    return scenarios[["nothing_added_lost_load_mwh", "blind_lost_load_mwh"]].astype(float).max(axis=1).fillna(0.0)


_LOST_LOAD = Alarm(
    "lost-load",
    lambda scenarios: scenarios["lost_load_mwh"].where(scenarios["lost_load_steps"] > 0, 0.0),
    "Load is lost {where}: up to {size:,.6g} MWh, or {copper_plate_lost_load_mwh:,.6g} with no limits on lines. Its "
    "price then drives the costs and the nodal prices.",
)
_LOST_UNLESS_BUILT = Alarm(
    "lost-load-unless-built",
    lambda scenarios: _lost_if_built_otherwise(scenarios).where(scenarios["lost_load_steps"] == 0, 0.0),
    "What add_mw saves rests on lost_load_price {where}: {nothing_added_lost_load_mwh:,.6g} MWh of load are lost with "
    "nothing added, and {blind_lost_load_mwh:,.6g} if the choice ignores the lines.",
)
_MUCH_LOST = Alarm(
    "much-lost-elsewhere",
    lambda scenarios: 1 - scenarios["surviving_share"],
    "Much is lost {where}: at worst {surviving_share:.0%} survives.",
    above=_MUCH,
)


def _much_lost_elsewhere(subject: Subject) -> Iterator[Message]:
    share = subject.row["surviving_share"]
    if share is None or 1 - share <= _MUCH:
        yield from _MUCH_LOST(subject)


def _has_much_surplus(subject: Subject) -> bool:
    """Tell whether much of the forecast of all sites, in the pool or not, exceeds the load of the whole grid."""
    dataset, parameters = subject.view.dataset, subject.parameters(NetworkParameters)
    steps, buses = steps_of(parameters, dataset), network_of(dataset).buses
    sizes_mw = parameters.output_scale * dataset.sites.capacity_mw
    sizes_mw[pools.members(parameters.pool, dataset.sites)] += subject.detail("network_sites")["added_mw"].to_numpy()
    forecast_mw = np.maximum(steps.forecast, 0.0) @ sizes_mw
    demand_mw = steps.series["demand"][:, 0] if "demand" in steps.series else buses.load_mw.sum()
    surplus_mw = np.maximum(forecast_mw - demand_mw - buses.shunt_mw.sum(), 0.0)
    return bool(surplus_mw.sum() > _MUCH_SURPLUS * forecast_mw.sum())


def _arbitrary_inputs(subject: Subject) -> Iterator[Message]:
    """Yield alarms where the dispatch rests on a stand-in or on a tie, and not on the user's data."""
    row, dataset = subject.row, subject.view.dataset
    if "demand" not in dataset.given:
        text = "With no demand in [data], every step has the case's load. If that is a peak, too little is curtailed."
        yield Message("constant-load", text)
    network = network_of(dataset)
    if len(set(network.generators.bus.tolist())) > 1 and not np.ptp(network.pieces.price):
        yield Message("equal-costs", "All the case's generators cost the same, so a tie decides the flows.")
    offer = subject.parameters(NetworkParameters).site_offer
    is_tied = not isinstance(offer, str) and len(set(network.site_buses.tolist())) > 1
    is_curtailed = row["copper_plate_curtailed_mwh"] > _MUCH_SURPLUS * row["forecast_mwh"]
    # The tie may also spare the pool, and put all of a surplus on the sites outside it.
    if is_tied and (is_curtailed or (row["sites"] < len(dataset.sites) and _has_much_surplus(subject))):
        text = "All sites offer alike, so a tie decides whose surplus is curtailed. Give site_offer a column."
        yield Message("equal-offers", text)


ALARMS = (
    _LOST_LOAD,
    _LOST_UNLESS_BUILT,
    DefaultCosts(lambda name, rows: (rows["lost_load_steps"] > 0) | (_lost_if_built_otherwise(rows) > 0)),
    _much_lost_elsewhere,
    _arbitrary_inputs,
    lambda subject: suspect_data(subject, subject.shares("network_sites", "forecast_mwh"), "the pool"),
)
