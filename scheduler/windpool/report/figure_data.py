"""What the page's scripts read to draw the figures."""

from dataclasses import replace
from typing import Any

from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.outputs import decision_of
from windpool.present.traces import BASE_LAYOUT
from windpool.report import overview
from windpool.report.controls import Control
from windpool.report.figures import sweep_gallery, sweep_rankings
from windpool.report.packing import packed_bytes
from windpool.report.precomputed import Parts, precompute


def figure_data(view: SweepView, controls: list[Control]) -> dict[str, Any]:
    """Return the precomputed decisions and figures, and the templates of those that the page computes."""
    parts = Parts()
    precomputed = precompute(sweep_gallery(view, controls), controls, parts)
    if view.study.own and (decision := decision_of(view)):
        # A user's model has one decision for the whole sweep: a single variant, which follows no setting.
        decision = replace(decision, caption=f"{decision.caption} Of the whole sweep, whatever is chosen.".strip())
        precomputed["decision"] = {"total": 1, "settings": {}, "figures": [[parts.decision(decision, Money.of(view))]]}
    titles = [title for drawing in precomputed["drawings"] for title in drawing["titles"]]
    ranking = sweep_rankings(view)
    return {
        **precomputed,
        "ranking": [parts.figure(figure) for figure in ranking],
        "titles": [*titles, *(one.title for one in ranking)],
        "parts": packed_bytes(parts.as_json().encode()),
        "layout": dict(BASE_LAYOUT),
        "overview": {
            "comesFirst": view.record.own is not None,
            "axes": [control.name for control in overview.first_axes(view, controls)],
            "isUneven": overview.is_uneven(view, controls),
            "templates": overview.TEMPLATES,
            "mostCellsWithText": overview.MOST_CELLS_WITH_TEXT,
        },
    }
