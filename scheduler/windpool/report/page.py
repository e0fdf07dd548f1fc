"""The report's markup: assets/report.html with its blanks filled, and then the data and the scripts."""

import html
import json
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import pyarrow.compute as pc

from windpool.collect.tally import CAUSE, SweepStatus, count_statuses
from windpool.collect.view import SweepView
from windpool.outputs import finding_of
from windpool_shared.data.summary import DataSummary
from windpool_shared.errors import RunError
from windpool_shared.phrases import counted
from windpool_shared.results import Status

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("text", "packing", "choice", "controls", "plots", "gallery", "overview", "tables", "main")
_MOST_CAUSES = 10


class _Markup(str):
    """Any other text is escaped on its way into the page."""

    __slots__ = ()


def page_bytes(view: SweepView, data: Mapping[str, Any]) -> bytes:
    record, dataset = view.record, view.dataset
    status, finding = count_statuses(record, view.main.select(CAUSE.names)), finding_of(view)
    has_data = bool(len(dataset.sites) or dataset.series or dataset.tables)
    versions = ", ".join(f"{library} {version}" for library, version in record.versions.items())
    on_data = f", on data {record.data}" if has_data else ""
    blanks: dict[str, str | Iterable[str]] = {
        "name": record.name,
        "style": _Markup(_ASSETS.joinpath("report.css").read_text(encoding="utf-8")),
        "study": f"own model {record.study}" if record.own else f"{record.study} study",
        "headline": finding.headline,
        "warnings": (_tag("p", text, 'class="warning"') for text in (*finding.alarms, *_warnings(status))),
        "answers": (_tag("div", [_tag("dt", question), _tag("dd", answer)]) for question, answer in finding.points),
        "scope": _scope(view, status, has_data, is_swept=bool(data["controls"])),
        "titles": (_tag("li", title) for title in data["titles"]),
        "causes": _causes(status),
        "reading": _reading(record.summary, has_data),
        "notices": (_tag("li", notice) for notice in record.notices),
        "study_file": record.study_file,
        "run": f"Run on {record.created:%Y-%m-%d at %H:%M UTC}{on_data}, with {versions}.",
    }
    template = Template(_ASSETS.joinpath("report.html").read_text(encoding="utf-8"))
    body = template.substitute({name: _markup(content) for name, content in blanks.items()})
    # With no "<" in it, no text in the data can end its script or begin a comment.
    embedded = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    parts = [body.encode(), b'<script type="application/json" id="sweep">', embedded.encode(), b"</script>\n"]
    for path in (_plotly_script(), *(_ASSETS / f"{name}.js" for name in _SCRIPTS)):
        parts += [b"<script>", path.read_bytes(), b"</script>\n"]
    return b"".join([*parts, b"</body>\n</html>\n"])


def _markup(content: str | Iterable[str]) -> _Markup:
    parts = [content] if isinstance(content, str) else content
    return _Markup("".join(part if isinstance(part, _Markup) else html.escape(part, quote=False) for part in parts))


def _tag(name: str, content: str | Iterable[str], attributes: str = "") -> _Markup:
    return _Markup(f"<{f'{name} {attributes}'.strip()}>{_markup(content)}</{name}>")


def _warnings(status: SweepStatus) -> Iterator[str]:
    if status.record.summary.made_up:
        yield "The data is made up. These sites do not exist."
    if status.unanswered:
        yield (
            f"{status.unanswered:,} of {status.record.scenarios:,} scenarios have no answer yet, so this may change. "
            "Run the study file again to try them."
        )


def _scope(view: SweepView, status: SweepStatus, has_data: bool, is_swept: bool) -> Iterator[str]:
    record, main = view.record, view.main
    if is_swept:
        yield "The headline, the warnings and these answers are of the whole sweep, whatever is chosen below. "
    yield f"Scenarios: {', '.join(f'{count:,} {name}' for name, count in status.counts.items() if count)}."
    largest_gap = pc.max(main["gap"].filter(pc.equal(main["status"], Status.OPTIMAL.value))).as_py()
    if largest_gap is not None:
        proof = "That is the solver's word" if record.own else "Each optimal one is proved by a bound"
        gap = f"{largest_gap:.1e}" if largest_gap else "0"
        yield f" {proof}; the largest gap is {gap}."
    if has_data:
        yield f" Data: {record.summary.origin}."
    if record.notices:
        yield from (" See ", _tag("a", counted(len(record.notices), "notice"), 'href="#data"'), ".")


def _causes(status: SweepStatus) -> Iterator[str]:
    if not status.causes:
        return
    told = [f"{count:,} {name}: {message}" for (name, message), count in status.causes.most_common(_MOST_CAUSES)]
    if (others := len(status.causes) - _MOST_CAUSES) > 0:
        told.append(f"The column message has {counted(others, 'rarer cause')}.")
    yield _tag("h3", "Why some of the whole sweep's scenarios are not optimal")
    yield _tag("ul", (_tag("li", text) for text in told))


def _reading(summary: DataSummary, has_data: bool) -> Iterator[str]:
    yield _tag("h2", "How the data was read" if has_data else "How it was run")
    if has_data:
        yield _tag("p", f"{summary.sites}.")
    if summary.series:
        head = _tag("tr", (_tag("th", name, 'scope="col"') for name, _ in summary.series[0]))
        rows = (_tag("tr", (_tag("td", text) for _, text in series)) for series in summary.series)
        table = _tag("table", [_tag("thead", head), _tag("tbody", rows)])
        yield _tag("div", table, 'class="scroll series" tabindex="0" role="group" aria-label="The series"')


def _plotly_script() -> Path:
    """Found without importing the package, which would take longer than a small report does."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise RunError("The report needs plotly, which is not installed. Install windpool again.")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
