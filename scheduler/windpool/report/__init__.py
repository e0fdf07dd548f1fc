"""One HTML file that needs no network: the finding, the figures, the tables, and how the data was read."""

from importlib.resources import files
from typing import Any

import jinja2
import pyarrow.compute as pc
from markupsafe import Markup

from windpool.collect.cells import cell_text
from windpool.collect.outputs import all_tables, number_formats, outputs_of
from windpool.collect.sensitivity import ranking_figures
from windpool.collect.tally import as_collected
from windpool.collect.view import SweepView
from windpool_shared.results import Status
from windpool_shared.schema import Column
from windpool_shared.store.names import report_key
from windpool_shared.store.objects import write
from windpool_shared.store.tables import table_head

_MOST_ROWS = 1_000
_MOST_CAUSES = 10


def write_report(view: SweepView) -> str:
    """Write the report from the sweep's tables, and return where it is."""
    outputs, main = outputs_of(view.study), view.main
    now = as_collected(view.store, view.record)
    proved = main.filter(pc.equal(main["status"], Status.OPTIMAL.value))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        record=view.record,
        sweep_status=now,
        causes=now.causes.most_common(_MOST_CAUSES),
        largest_gap=pc.max(proved["gap"]).as_py(),
        finding=outputs.finding(view),
        figures=[*outputs.figures(view), *ranking_figures(view)],
        tables=[_table(view, name, columns) for name, columns in all_tables(view.study).items()],
        style=_asset(__name__, "assets/report.css"),
        script=_asset(__name__, "assets/report.js"),
        plotly=_asset("plotly", "package_data/plotly.min.js"),
    )
    write(view.store, report_key(view.record.name), page.encode())
    return view.store.address(report_key(view.record.name))


def _table(view: SweepView, name: str, columns: tuple[Column, ...]) -> dict[str, Any]:
    head, total = table_head(view.store, name, view.record.name, _MOST_ROWS)
    outputs = outputs_of(view.study)
    formats = number_formats(view.study)
    # What matters most comes first, and what is the same in every row last.
    alike = {one for one in head.column_names if len(head) > 1 and len(head[one].unique()) == 1}
    columns = tuple(sorted(columns, key=lambda column: (column.name in alike, column.name not in outputs.printed)))
    rows = [
        [(cell_text(row[column.name], formats.get(column.name)), row[column.name]) for column in columns]
        for row in head.to_pylist()
    ]
    return {"name": name, "columns": columns, "rows": rows, "total": total}


def _asset(package: str, path: str) -> Markup:
    return Markup(files(package).joinpath(path).read_text(encoding="utf-8"))
