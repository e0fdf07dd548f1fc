"""What the commands print. A function that returns a number returns the exit code."""

import shutil
import textwrap
from typing import TYPE_CHECKING

from windpool.cli.terminal import say, table_text, tell
from windpool.collect.outputs import find_outputs
from windpool.collect.view import SweepView
from windpool.standing import COUNTS, Standing, standing
from windpool.verifying import verify_sweep
from windpool_shared.phrases import counted
from windpool_shared.results import FAILED
from windpool_shared.store import open_store
from windpool_shared.store.names import report_key
from windpool_shared.store.sweeps import get_sweep, sweep_names

if TYPE_CHECKING:
    from windpool.planning import Plan

_MOST_ROWS = 60
_MOST_CAUSES = 5
_MOST_FAULTS = 20


def print_plan(plan: "Plan") -> None:
    say(plan.reading)
    for notice in plan.notices:
        tell(f"notice: {notice}")
    say(f"\n{plan.name}: {counted(plan.scenarios, 'scenario')} of the {plan.study} study, {plan.new:,} new.")


def print_outcome(location: str, sweep: str, solved: int | None, report: bool) -> int:
    view = _view(location, sweep)
    now, outputs = standing(view.store, view.record), find_outputs(view.study.name)
    tell(f"{'' if solved is None else f'Solved {solved:,}. '}The sweep has {_counts(now)}.")
    for line in _causes(now):
        tell(line)
    name = next(iter(outputs.derived))
    table = view.table(name)
    # A setting that is the same in every row does not tell them apart.
    settings = view.study.parameters.model_fields.keys() - {outputs.printed[0]}
    names = [one for one in outputs.printed if one not in settings or len(table[one].unique()) > 1]
    rows = [list(row.values()) for row in table.select(names).slice(0, _MOST_ROWS).to_pylist()]
    say(f"\n{table_text(names, rows, outputs.formats)}")
    if len(table) > _MOST_ROWS:
        say(f'… and {len(table) - _MOST_ROWS:,} more: windpool query "select * from {name}"')
    finding, width = outputs.finding(view), min(shutil.get_terminal_size().columns, 110)
    say(f"\n{finding.headline}")
    for _, answer in finding.points:
        say(textwrap.fill(answer, width, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
    if report:
        say(f"\nReport: {view.store.address(report_key(sweep))}")
    return int(now.unanswered > 0)


def print_status(location: str, sweep: str | None) -> None:
    store = open_store(location)
    standings = [standing(store, get_sweep(store, name)) for name in ([sweep] if sweep else sweep_names(store))]
    say(table_text(["sweep", "study", "scenarios", *COUNTS], [list(now.row().values()) for now in standings]))
    for now in standings:
        if lines := [*_causes(now), *now.damage]:
            say("\n".join([f"\n{now.record.name}:", *lines]))


def print_verdict(location: str, sweep: str) -> int:
    view = _view(location, sweep)
    verdict = verify_sweep(view)
    for fault in verdict.faults[:_MOST_FAULTS]:
        say(fault)
    checked = f"{verdict.checked:,} of {counted(view.record.scenarios, 'scenario')} rechecked against the data"
    if not verdict.faults:
        say(f"{sweep}: {checked}, and no fault found.")
        return 0
    say(f"{sweep}: {checked}, and {counted(len(verdict.faults), 'fault')} found.")
    tell("`windpool collect` rebuilds the tables from the stored answers, and `windpool run --force` solves anew.")
    return 1


def _view(location: str, sweep: str) -> SweepView:
    store = open_store(location)
    return SweepView(store, get_sweep(store, sweep))


def _counts(now: Standing) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in now.counts.items() if count)


def _causes(now: Standing) -> list[str]:
    """Failures first, then by how many scenarios share the cause."""
    causes = sorted(now.causes.most_common(), key=lambda cause: cause[0][0] not in FAILED)
    lines = [f"  {count:,} {status}: {message}" for (status, message), count in causes[:_MOST_CAUSES]]
    if len(causes) > _MOST_CAUSES:
        lines.append(f"  … and {counted(len(causes) - _MOST_CAUSES, 'more cause')}, in the column message.")
    return lines
