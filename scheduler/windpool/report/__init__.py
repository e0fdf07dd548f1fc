"""One HTML file that needs no network: the finding, figures and tables to explore, and how the data was read."""

from collections.abc import Iterator
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import jinja2
import pyarrow.compute as pc

from windpool.collect.tally import CAUSE, SweepStatus, count_statuses
from windpool.collect.view import SweepView
from windpool.outputs import finding_of
from windpool.present.paths import without_folders
from windpool.progress import stage
from windpool.report import overview
from windpool.report.controls import Control, sweep_controls, sweep_metrics
from windpool.report.figure_data import figure_data
from windpool.report.tables import page_tables
from windpool_shared.data.pools import members
from windpool_shared.errors import ReplacedError
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.store import Objects
from windpool_shared.store.names import report_key
from windpool_shared.store.objects import write
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.versions import sweep_state

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__, "assets"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
_TEMPLATES.filters["without_folders"] = without_folders
_SCRIPTS = (
    *("text", "packing", "choice", "controls", "csv"),
    *("values", "picture", "plots", "decision", "gallery", "overview"),
    *("tables", "main"),
)


def report_bytes(view: SweepView) -> bytes:
    """Return the report, from the template assets/report.html, which escapes all but our own styles and scripts."""
    main, dataset, assets = view.main, view.dataset, files(__name__) / "assets"
    scripts = [files("plotly") / "package_data/plotly.min.js", *(assets / f"{name}.js" for name in _SCRIPTS)]
    with stage("writing the report"):
        status = count_statuses(view.record, view.answered.select(CAUSE.names))
        finding = finding_of(view)
        alarms = [*finding.alarms, *sweep_warnings(status)]
        page = _TEMPLATES.get_template("report.html").render(
            record=view.record,
            status=status,
            finding=finding,
            alarms=alarms,
            notices=[one for one in view.record.notices if one not in view.record.told_as_alarms],
            largest_gap=pc.max(main["gap"].filter(pc.equal(main["status"], Status.OPTIMAL.value))).as_py(),
            has_data=bool(len(dataset.sites) or dataset.series or dataset.tables),
            data=_page_data(view, sweep_controls(view)),
            style="".join((assets / f"{name}.css").read_text(encoding="utf-8") for name in ("report", "figures")),
            scripts=[script.read_text(encoding="utf-8") for script in scripts],
            counted=counted,
        )
    return page.encode()


def sweep_warnings(status: SweepStatus) -> Iterator[Message]:
    """Yield the warnings that follow any finding's alarms: of made-up data, and of an unfinished sweep."""
    if status.record.summary.made_up:
        yield Message("made-up-data", "The data is made up. These sites do not exist.")
    if missing := status.unanswered:
        among = status.record.scenarios
        text = f"This sweep is unfinished: it has no answer to {missing:,} of {counted(among, 'scenario')}."
        advice = "Run the study file again to try them."
        yield Message("unanswered", text, scenarios=missing, among=among, advice=advice)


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
    """Return what the page's scripts read."""
    return {
        "name": view.record.name,
        "controls": [_control_data(control) for control in controls],
        "pools": _pool_sites(view, controls),
        "metrics": [asdict(metric) for metric in sweep_metrics(view)],
        "tables": page_tables(view, controls),
        **figure_data(view, controls),
    }


def _pool_sites(view: SweepView, controls: list[Control]) -> dict[str, Any]:
    """Return the sites' names, and for each pool that can be chosen the positions of its sites among them."""
    sites = view.dataset.sites
    pools = [pool for control in controls if control.name == "pool" for pool in control.values]
    return {"sites": list(sites.names) if pools else [], "members": [members(pool, sites).tolist() for pool in pools]}


def _control_data(control: Control) -> dict[str, Any]:
    return {
        **asdict(control.heading),
        "labels": control.labels,
        "axisLabels": overview.axis_labels(control),
        "alongAxis": overview.along_axis(control),
        "places": control.places,
        "values": [*[None] * control.bins, *control.values],
        "edges": control.edges,
        "isWorded": control.is_worded,
    }
