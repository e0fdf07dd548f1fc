"""One HTML file that needs no network: the finding, figures and tables to explore, and how the data was read."""

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import pyarrow.compute as pc
from markupsafe import Markup

from windpool.collect.outputs import outputs_of
from windpool.collect.sensitivity import ranking_figures
from windpool.collect.tally import CAUSE, tallied
from windpool.collect.traces import BASE_LAYOUT
from windpool.collect.view import SweepView
from windpool.report import overview
from windpool.report.ahead import Parts, drawn_ahead
from windpool.report.controls import Control, sweep_controls
from windpool.report.figures import sweep_gallery
from windpool.report.metrics import sweep_metrics
from windpool.report.packing import packed_bytes
from windpool.report.tables import page_tables
from windpool_shared.errors import RunError
from windpool_shared.results import Status
from windpool_shared.store.names import report_key
from windpool_shared.store.objects import write

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("text", "packing", "choice", "controls", "plots", "gallery", "overview", "tables", "main")
_MOST_CAUSES = 10


def write_report(view: SweepView) -> str:
    """Write the report from the sweep's tables, and return where it is."""
    main, controls = view.main, sweep_controls(view)
    now = tallied(view.record, main.select(CAUSE.names))
    proved_gaps = main["gap"].filter(pc.match_like(main["status"], Status.OPTIMAL.value))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        record=view.record,
        sweep_status=now,
        causes=now.causes.most_common(_MOST_CAUSES),
        other_causes=max(len(now.causes) - _MOST_CAUSES, 0),
        largest_gap=pc.max(proved_gaps).as_py(),
        finding=outputs_of(view.study).finding(view),
        sweep=_page_data(view, controls),
        style=_as_it_is(_ASSETS / "report.css"),
        scripts=[_as_it_is(path) for path in (_plotly_script(), *(_ASSETS / f"{name}.js" for name in _SCRIPTS))],
    )
    write(view.store, report_key(view.record.name), page.encode())
    return view.store.address(report_key(view.record.name))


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
            "axes": [control.name for control in overview.first_axes(view, controls)],
            "templates": overview.TEMPLATES,
            "mostTicks": overview.MOST_TICKS,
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
        "places": control.places,
        "values": [*[None] * control.bins, *control.values],
        "edges": control.edges,
        "isWorded": control.is_worded,
    }


def _plotly_script() -> Path:
    """Found without importing the package, which would take longer than a small report does."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise RunError("The report needs plotly, which is not installed. Install windpool again.")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def _as_it_is(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))
