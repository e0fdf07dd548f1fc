"""The network study's decision: where to build, or else the lines that matter."""

import pandas as pd

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.decision import Decision
from windpool_shared.components.mixes import megawatts
from windpool_shared.schema import Column, column_named
from windpool_shared.studies.network.tables import DETAILS

ROUNDING = 1e-6
"""A smaller share of a sum is the solver's rounding."""
SAME_COST = 1e-5
"""Two choices of where to build cost the same if they differ by a smaller share."""


def _columns(table: str, *names: str) -> list[Column]:
    return [column_named(DETAILS[table], name) for name in names]


_SITE_COLUMNS = _columns("network_sites", "site", "bus", "added_mw", "blind_added_mw")
_LINE_COLUMNS = _columns("network_lines", "line", "blocked_mwh", "worth_per_mw", "binding_steps")


def building_saves(row: Row) -> bool:
    """Return whether the capacity that a scenario adds lowers the dispatch cost."""
    return bool(row["nothing_added_cost"] - row["dispatch_cost"] > SAME_COST * abs(row["nothing_added_cost"]))


def decision(subject: Subject) -> Decision | None:
    """Return where to build if that saves anything, or else the lines that matter. None if no line does."""
    row = subject.row
    if row["add_mw"] and building_saves(row):
        return _where_to_build(row, detail_rows(subject, "network_sites"))
    return _lines_that_matter(row, detail_rows(subject, "network_lines"))


def _where_to_build(row: Row, sites: pd.DataFrame) -> Decision:
    chosen = sites[sites[["added_mw", "blind_added_mw"]].max(axis=1) > ROUNDING * row["add_mw"]]
    caption = (
        f"The sharing of {megawatts(row['add_mw'])} that lowers the dispatch cost most, in-sample. It counts no cost "
        "of building and no limit of land."
    )
    ranked = chosen.sort_values("added_mw", ascending=False, kind="stable")
    return Decision.of("Where to build", ranked, _SITE_COLUMNS, caption)


def _lines_that_matter(row: Row, lines: pd.DataFrame) -> Decision | None:
    blocked_mwh = lines["blocked_mwh"].where(lines["blocked_mwh"] > ROUNDING * row["alone_mwh"], 0.0)
    full = lines.assign(blocked_mwh=blocked_mwh)[(blocked_mwh > 0) | (lines["binding_steps"] > 0)]
    if full.empty:
        return None
    caption = (
        "The lines that block netting, or that the dispatch fills. The worth is the dispatch cost that the first "
        f"further MW saves over all {row['steps']:,} steps."
    )
    ends = full[["from_bus", "to_bus"]]
    if pd.concat([ends.min(axis=1), ends.max(axis=1)], axis=1).duplicated().any():
        caption += " Parallel circuits gain only if they are upgraded together."
    ranked = full.sort_values(["blocked_mwh", "worth_per_mw"], ascending=False, kind="stable")
    return Decision.of("The lines that matter", ranked, _LINE_COLUMNS, caption)
