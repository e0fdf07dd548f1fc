"""A sweep's finding where it is shown without its report: in a notebook, and beside its figures."""

from dataclasses import replace
from html import escape

from windpool.collect.pinning import read_version
from windpool.collect.tally import SweepStatus, as_collected
from windpool.collect.view import SweepView
from windpool.outputs import finding_of
from windpool.present.finding import Finding
from windpool.report import sweep_warnings
from windpool.sweeps.current import has_current_tables, read_current
from windpool.sweeps.status import sweep_status
from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.messages import Message
from windpool_shared.store import Objects
from windpool_shared.store.versions import SweepState

# Merely looking at a sweep should not set off minutes of collecting.
MOST_COLLECTED_FOR_A_LOOK = 20_000
# The tint is translucent and the text inherits its colour, which suits dark themes too.
_ALARM_STYLE = "border-left: 4px solid #d55e00; background: rgba(213, 94, 0, 0.12); padding: 0.4em 0.8em"
_UNREADABLE = Message("unreadable-sweep", "The sweep cannot be read.")
_NO_ANSWER = Message("no-answer-yet", "No scenario has an answer yet.")
_OUT_OF_DATE = Message("tables-out-of-date", "Its tables are not up to date. For its finding as of now, call report().")


def whole_finding(view: SweepView, status: SweepStatus | None = None) -> Finding:
    """Return the study's finding, with the report's alarms about made-up data and missing answers."""
    finding = finding_of(view)
    return replace(finding, alarms=[*finding.alarms, *sweep_warnings(status or as_collected(view.store, view.record))])


def finding_html(store: Objects, name: str) -> str:
    """Return the finding as HTML, for a notebook."""
    try:
        now, finding = _at_a_glance(store, name)
        about = f"{name} · {now.record.study} study · {now.counts_text()}"
    except MACHINE_FAULTS as error:
        about, finding = name, Finding([_UNREADABLE], [], [Message("store-fault", str(error))])
    advised = [f"{alarm} {alarm.advice}".strip() for alarm in finding.alarms]
    parts = [
        f'<p style="opacity: 0.7">{escape(about)}</p>',
        f'<p style="font-size: 1.2em"><strong>{escape(finding.headline)}</strong></p>',
        *(f'<p style="{_ALARM_STYLE}">{escape(alarm)}</p>' for alarm in advised),
        *(f"<p><strong>{escape(question)}</strong> {escape(answer)}</p>" for question, answer in finding.points),
    ]
    # Without these classes, a notebook would set the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">{"".join(parts)}</div>'


def _at_a_glance(store: Objects, name: str) -> tuple[SweepStatus, Finding]:
    """Return the status and the finding. Tables that are out of date are collected only for a small sweep."""

    def of_tables(view: SweepView) -> tuple[SweepStatus, Finding]:
        return as_collected(view.store, view.record), whole_finding(view)

    def if_current(state: SweepState, view: SweepView) -> tuple[SweepStatus, Finding] | None:
        return of_tables(view) if has_current_tables(state, view) else None

    if found := read_version(store, name, if_current):
        return found
    now = sweep_status(store, name)
    record = now.record
    if now.unanswered == record.scenarios:
        return now, Finding([_NO_ANSWER], [], now.problems)
    if record.scenarios > MOST_COLLECTED_FOR_A_LOOK:
        return now, Finding([_OUT_OF_DATE], [], now.problems)
    return read_current(store, name, of_tables)
