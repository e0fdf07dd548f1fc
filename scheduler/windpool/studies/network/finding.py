"""The network study's finding: the share of the pooling gain that survives, and the line or the site that matters."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.finding import Point, interval_text
from windpool.studies.network.decision import ROUNDING, SAME_COST, building_saves
from windpool_shared.components.mixes import megawatts
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.network.parameters import NONE
from windpool_shared.times import DAY, parse_duration

_MUCH_CURTAILED = 0.1
_MOST_SITES_NAMED = 3
_LEFT_OUT = "Outages of lines, losses, and the units' starts, ramps and minimum output. So a real grid curtails more."


def headline(subject: Subject) -> Iterator[Message]:
    """Yield how much of the gain survives. Then yield what is curtailed, where to build, or the line that matters."""
    row, lines = subject.row, subject.detail("network_lines")
    yield _netting(row, has_limits=lines["limit_mw"].count() > 0)
    if loses_more_output_than_netting(row):
        yield curtailment(row, "But the")
    elif row["add_mw"]:
        yield _where_to_build(subject)
    elif len(blocking := leading_rows(lines, "blocked_mwh", row["alone_mwh"])):
        name, blocked_mwh = blocking["line"].iloc[0], float(blocking["blocked_mwh"].iloc[0])
        yield Message("blocking-line", f"Line {name} blocks the most netting.", line=name, blocked_mwh=blocked_mwh)


def points(subject: Subject) -> Iterator[Point]:
    row = subject.row
    if row["add_mw"] and building_saves(row):
        yield "What does building save?", _saving_by_building(subject)
    yield "What is one more MW of line worth?", _worth_of_a_line(subject, subject.detail("network_lines"))
    if (row["curtailed_share"] or 0) > ROUNDING and row["uncurtailed_alone_mwh"]:
        hidden = _percent(1 - row["alone_mwh"] / row["uncurtailed_alone_mwh"])
        text = f"A curtailed site errs less. That takes away {hidden} of the error, which is not counted as a gain."
        yield (
            "Does curtailment flatter the pool?",
            Message("error-hidden", text, **_cells(row, "uncurtailed_alone_mwh")),
        )
    yield "What is left out?", _LEFT_OUT


def leading_rows(rows: pd.DataFrame, column: str, scale: float) -> pd.DataFrame:
    """Return the rows in which a column is more than rounding beside `scale`, with the largest first."""
    kept: pd.DataFrame = rows[rows[column] > ROUNDING * abs(scale)]
    return kept.sort_values(column, ascending=False, kind="stable")


def lines_of_worth(lines: pd.DataFrame) -> pd.DataFrame:
    """Return the lines on which one more MW lowers the dispatch cost, with the best first."""
    return leading_rows(lines, "worth_per_mw", max(lines["worth_per_mw"].sum(), 1.0))


def _cells(row: Row, *names: str) -> Row:
    return {name: row[name] for name in names}


def _percent(share: float) -> str:
    """Return a whole percentage that reads 0% or 100% only if it is."""
    if ROUNDING < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 - ROUNDING else f"{share:z.0%}"


def days_of(row: Row) -> int:
    """Return the length of a scenario's complete steps, in whole days and at least one."""
    return max(round(float(row["steps"] * parse_duration(row["resolution"]) / DAY)), 1)


def _netting(row: Row, has_limits: bool) -> Message:
    code, verdict = _verdict(row, has_limits)
    effect = ""
    if (share := row["surviving_share"]) is not None:
        effect = f": pooling {row['sites']:,} sites cuts their balancing volume by {row['netting_cut']:.1%}"
        effect += f", against {row['uncongested_cut']:.1%} with no limits" if share < 1 - ROUNDING else ""
    cells = _cells(row, "sites", "netting_cut", "uncongested_cut", "surviving_share")
    return Message(code, f"Over {counted(days_of(row), 'day')}{_changes(row)}, {verdict}{effect}.", **cells)


def _verdict(row: Row, has_limits: bool) -> tuple[str, str]:
    """Return the code and the main clause of the headline. A gain that no line could touch is not said to survive."""
    share = row["surviving_share"]
    cases = (
        (row["sites"] == 1, "one-site", "a pool of one site has no pooling gain for the lines to take"),
        (row["netting_cut"] is None, "no-error", "the pool's schedules have no error to net"),
        (share is None, "no-gain", "the sites' errors never offset each other, whatever the lines"),
        (row["pool_buses"] == 1, "one-bus", "the pool needs no line, since it is at one bus"),
        (not has_limits, "no-limits", "no line has a limit, so the grid is not put to the test"),
        ((share or 0) >= 1 - ROUNDING, "all-survives", "all of the pooling gain survives the grid's limits"),
    )
    for holds, code, words in cases:
        if holds:
            return code, words
    interval = interval_text(row["surviving_share_low"], row["surviving_share_high"])
    return "part-survives", f"{_percent(share)} of the pooling gain survives the grid's limits{interval}"


def _changes(row: Row) -> str:
    """Return, in brackets, how the scenario differs from the grid as it is. Empty if it does not."""
    told = (
        (row["output_scale"] != 1, f"output × {row['output_scale']:g}"),
        (row["line_scale"] != 1, f"limits × {row['line_scale']:g}"),
        (row["upgrade"] != NONE, "lines upgraded"),
        (row["add_mw"] > 0, f"{megawatts(row['add_mw'])} added"),
    )
    words = ", ".join(text for holds, text in told if holds)
    return f" ({words})" if words else ""


def loses_more_output_than_netting(row: Row) -> bool:
    """Return whether the lines curtail so much that the share of the gain which survives would mislead on its own."""
    curtailed_by_lines = (row["curtailed_mwh"] - row["copper_plate_curtailed_mwh"]) / (row["forecast_mwh"] or 1)
    lost = 0 if row["surviving_share"] is None else 1 - row["surviving_share"]
    return bool(curtailed_by_lines > max(lost, _MUCH_CURTAILED))


def curtailment(row: Row, opening: str = "The") -> Message:
    """Return the sentence on what is curtailed, for a scenario that has any forecast."""
    unlimited = row["copper_plate_curtailed_mwh"] / row["forecast_mwh"]
    text = (
        f"{opening} dispatch curtails {row['curtailed_share']:.1%} of the pool's forecast, against {unlimited:z.1%} "
        "with no limits."
    )
    return Message("curtailed", text, **_cells(row, "curtailed_share", "copper_plate_curtailed_mwh", "forecast_mwh"))


def _worth_of_a_line(subject: Subject, lines: pd.DataFrame) -> Message:
    if (worthy := lines_of_worth(lines)).empty:
        return Message("no-line-of-worth", "Nothing: on no line does it lower the dispatch cost.")
    best = worthy.iloc[0]
    # A parallel circuit that fills too holds the flow back, whether or not it has a part of the worth.
    ends = [best["from_bus"], best["to_bus"]]
    circuits = lines[lines["from_bus"].isin(ends) & lines["to_bus"].isin(ends) & (lines["binding_steps"] > 0)]
    worth = float(circuits["worth_per_mw"] @ circuits["limit_mw"] / best["limit_mw"])
    twins = ", if its parallel circuits grow in proportion" * (len(circuits) > 1)
    text = f"On line {best['line']} it saves the most: {subject.money.rounded(worth)} in this period{twins}."
    return Message("line-worth", text, line=best["line"], worth_per_mw=worth, circuits=len(circuits))


def _where_to_build(subject: Subject) -> Message:
    row = subject.row
    if not building_saves(row):
        return Message("building-saves-nothing", "More capacity lowers the dispatch cost at no site.")
    taken = leading_rows(subject.detail("network_sites"), "added_mw", row["add_mw"])
    named = (f"{site} ({megawatts(mw)})" for site, mw in zip(taken["site"], taken["added_mw"], strict=True))
    text = f"In-sample, the new capacity is best built at {listed(named, _MOST_SITES_NAMED)}."
    return Message("where-to-build", text, sites=taken["site"].tolist())


def _saving_by_building(subject: Subject) -> Message:
    row, money = subject.row, subject.money.rounded
    saving, blind_saving = (row["nothing_added_cost"] - row[name] for name in ("dispatch_cost", "blind_cost"))
    text = f"In-sample, the dispatch costs {money(saving)} less"
    if saving - blind_saving <= SAME_COST * abs(row["nothing_added_cost"]):
        code, text = "same-choice", f"{text}, as it does if the choice of sites ignores the lines."
    else:
        code, text = "lines-change-choice", f"{text}. A choice that ignores the lines saves {money(blind_saving)}."
    return Message(code, text, saving=saving, blind_saving=blind_saving)
