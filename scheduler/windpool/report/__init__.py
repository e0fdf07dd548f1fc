"""One HTML file that needs no network: the finding, figures and tables to explore, and how the data was read."""

from dataclasses import asdict
from typing import Any

from windpool.collect.view import SweepView
from windpool.present.ranking_figures import ranking_figures
from windpool.present.traces import BASE_LAYOUT
from windpool.progress import stage
from windpool.report import overview
from windpool.report.ahead import Parts, drawn_ahead
from windpool.report.controls import Control, sweep_controls
from windpool.report.figures import sweep_gallery
from windpool.report.metrics import sweep_metrics
from windpool.report.packing import packed_bytes
from windpool.report.page import page_bytes
from windpool.report.tables import page_tables
from windpool_shared.errors import ReplacedError
from windpool_shared.store import Objects
from windpool_shared.store.names import report_key
from windpool_shared.store.objects import write
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.versions import sweep_state


def report_bytes(view: SweepView) -> bytes:
    with stage("writing the report"):
        return page_bytes(view, _page_data(view, sweep_controls(view)))


def write_report(view: SweepView, store: Objects) -> str:
    """Write the report of the view's tables into the store, and return where it is."""
    snapshot, key = Snapshot(store), report_key(view.record.name)
    if version := view.record.version:
        snapshot.show_version(view.record.name, version.id, version.tables)
    with snapshot.checked():
        content = report_bytes(view)
    current = sweep_state(store, view.record.name).collected
    if current and current.run > view.record.run and not current.settings.agrees_with(view.record.settings):
        # That run's report must not be overwritten.
        raise ReplacedError(view.record.name)
    write(store, key, content)
    return store.address(key)


def _page_data(view: SweepView, controls: list[Control]) -> dict[str, Any]:
    parts = Parts()
    drawings = drawn_ahead(view.main, sweep_gallery(view, controls), controls, parts)
    ranking = ranking_figures(view)
    return {
        "name": view.record.name,
        "controls": [_control_data(control) for control in controls],
        "drawings": drawings,
        "ranking": [parts.figure(figure) for figure in ranking],
        "titles": [*(title for drawing in drawings for title in drawing["titles"]), *(one.title for one in ranking)],
        "parts": packed_bytes(parts.as_json().encode()),
        "layout": dict(BASE_LAYOUT),
        "metrics": [asdict(metric) | {"title": metric.title} for metric in sweep_metrics(view)],
        "overview": {
            "comesFirst": view.record.own is not None,
            "axes": [control.name for control in overview.first_axes(view, controls)],
            "templates": overview.TEMPLATES,
            "mostCellsWithText": overview.MOST_CELLS_WITH_TEXT,
        },
        "tables": page_tables(view, controls),
    }


def _control_data(control: Control) -> dict[str, Any]:
    return {
        "name": control.name,
        "title": control.title,
        "description": control.description,
        "labels": control.labels,
        "axisLabels": overview.axis_labels(control),
        "alongAxis": overview.along_axis(control),
        "places": control.places,
        "values": [*[None] * control.bins, *control.values],
        "edges": control.edges,
        "isWorded": control.is_worded,
    }
