"""What the commands print. A function that returns a number returns the exit code."""

import shlex
import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.money import Money
from windpool.cli.terminal import say, tell
from windpool.collect.pinning import read_version
from windpool.collect.tally import SweepStatus, as_collected
from windpool.collect.view import SweepView
from windpool.exports.plain import table_text
from windpool.outputs import Outputs, all_tables, in_focus, outputs_of
from windpool.present.finding import SUPERSEDED, Finding
from windpool.progress import stage
from windpool.sweeps.finding import whole_finding
from windpool.sweeps.plan import Plan
from windpool.sweeps.sweep import RunOutcome
from windpool.verify.sweep import verify_sweep
from windpool_shared.arrays import as_floats
from windpool_shared.phrases import counted, listed
from windpool_shared.results import FAILED, Status
from windpool_shared.schema import Column
from windpool_shared.store import open_store
from windpool_shared.store.names import report_key

_MOST_ROWS, _MOST_VERBOSE_ROWS = 10, 60
_WIDEST = 110
_MOST_CAUSES = 5
_MOST_FAULTS = 20


def print_plan(plan: Plan) -> None:
    say(plan.reading)
    for notice in plan.notices:
        tell(f"notice: {notice}")
    say(f"\n{plan.name}: {counted(plan.scenarios, 'scenario')} of the {plan.study} study, {plan.new:,} new.")
    if plan.core_hours is not None:
        say(f"That is about {float(f'{plan.core_hours:.2g}'):,g} core-hours.")


def print_outcome(
    location: str,
    sweep: str,
    solved: int | None,
    report: bool,
    outcome: RunOutcome | None = None,
    debugging: str = "",
    verbose: bool = False,
) -> int:
    """Print a sweep's counts and results. After a run, they are never those of another that has taken its name.

    `debugging` is the command to offer for a scenario without a solution.
    """
    store = open_store(location)

    def read(view: SweepView) -> tuple[SweepStatus, str, str | None]:
        view = outcome.own(view) if outcome else view
        status = as_collected(view.store, view.record)
        return status, _results_text(view, status, verbose), _worth_debugging(view)

    now, results, scenario = read_version(store, sweep, lambda _, view: read(view))
    if outcome and (failed := outcome.hidden_failures.total()):
        tell(f"error: {counted(failed, 'scenario')} failed in this run:")
        for line in cause_lines(outcome.hidden_failures):
            tell(line)
        tell("For those, the tables have the store's last answers. Mend the cause, and run with --force again.")
        return 1
    tell(f"{'' if solved is None else f'Solved {solved:,}. '}The sweep has {now.counts_text()}.")
    for line in cause_lines(now.causes):
        tell(line)
    if debugging and scenario:
        tell(f"To see why: {debugging} {scenario}")
    say(results)
    if not verbose:
        tell("For details, add --verbose.")
    if report:
        say(f"\nReport: {store.address(report_key(sweep))}")
        if "://" in location:
            tell(f"For a copy to open: windpool report {shlex.quote(sweep)} --output report.html")
    return int(now.unanswered > 0)


def _worth_debugging(view: SweepView) -> str | None:
    """Return the id of the first scenario that failed, or else of the first infeasible one of a user's model."""
    for status in (Status.ERROR, Status.NO_SOLUTION, *([Status.INFEASIBLE] if view.study.own else [])):
        if (place := pc.index(view.main["status"], status.value).as_py()) >= 0:
            return str(view.main["scenario"][place].as_py())
    return None


def _results_text(view: SweepView, status: SweepStatus, verbose: bool) -> str:
    """Return the head of the sweep's leading table, and its finding."""
    outputs = outputs_of(view.study)
    with stage("working out the finding"):
        finding = whole_finding(view, status)
    table = _table_lines(view, outputs, _MOST_VERBOSE_ROWS if verbose else _MOST_ROWS)
    return "\n".join([*table, *_finding_lines(finding, verbose)])


def _table_lines(view: SweepView, outputs: Outputs, most_rows: int) -> Iterator[str]:
    """Yield the first rows of the leading table. Only those become Python values, however many there are."""
    name, table = _leading_table(view, outputs)
    # A setting that is the same in every row does not tell them apart.
    settings = {column.name for column in view.study.parameter_columns()} | {"status"}
    settings -= {"pool"} if name != view.study.name else set()
    filled = [one for one in outputs.printed if one in table.column_names and table[one].null_count < len(table)]
    filled = [
        one for one in filled if one not in outputs.unprinted_if_zero or pc.any(pc.not_equal(table[one], 0)).as_py()
    ]
    names = [one for one in filled if one not in settings or len(table[one].unique()) > 1]
    rows = [list(row.values()) for row in _rows_to_print(view, table, most_rows).select(names).to_pylist()]
    if not rows:
        return
    columns = {column.name: column for column in all_tables(view.study)[name]}
    yield f"\n{table_text(names, rows, {one: column.unit.format for one, column in columns.items()})}"
    if len(table) > most_rows:
        yield f'… and {len(table) - most_rows:,} more: windpool query "select * from {name}"'
    if units := _money_units(Money.of(view), [columns[one] for one in names if one in columns]):
        yield _wrap(units)


def _rows_to_print(view: SweepView, table: pa.Table, most_rows: int) -> pa.Table:
    """Return the rows to print, in the table's order. The headline's is among them, and pools go before lone sites."""
    subject = in_focus(view)
    if subject is None or len(table) <= most_rows:
        return table.slice(0, most_rows)
    is_of_headline = np.ones(len(table), bool)
    for name in set(subject.scenarios.swept) & set(table.column_names):
        value = subject.row[name]
        matches = table[name].is_null() if value is None else pc.equal(table[name], value).fill_null(False)
        is_of_headline &= matches.to_numpy()
    is_lone_site = as_floats(table["sites"]) == 1 if "sites" in table.column_names else np.zeros(len(table), bool)
    rank = is_lone_site.astype(np.int8)
    rank[is_of_headline.argmax()] = -1
    return table.take(np.sort(np.argsort(rank, kind="stable")[:most_rows]))


def _leading_table(view: SweepView, outputs: Outputs) -> tuple[str, pa.Table]:
    for name in filter(None, (outputs.printed_first, outputs.leading)):
        if len(table := view.table(name)):
            return name, table
    return view.study.name, view.main


def _money_units(money: Money, columns: list[Column]) -> str:
    by_unit: dict[str, list[str]] = {}
    for column in columns:
        if unit := money.unit_of(column):
            by_unit.setdefault(unit, []).append(column.name)
    return " ".join(f"In {unit}: {listed(names, len(names))}." for unit, names in by_unit.items())


def _finding_lines(finding: Finding, verbose: bool) -> Iterator[str]:
    yield f"\n{_wrap(finding.headline)}"
    if finding.settings:
        yield _wrap(f"(at {finding.settings})")
    for alarm in finding.alarms:
        yield _wrap(f"{alarm} {alarm.advice}" if verbose else alarm, "! ")
    for point in finding.points if verbose else ():
        yield _wrap(" ".join(point), "- ")


def _wrap(text: str, mark: str = "") -> str:
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    return textwrap.fill(text, width, initial_indent=mark, subsequent_indent=" " * len(mark), break_on_hyphens=False)


def print_files(files: pd.DataFrame) -> None:
    if files.empty:
        tell("The sweep has no saved files. A function keeps one by writing to case.save(NAME).")
    elif "path" in files:
        say("\n".join(map(str, files["path"])))
    else:
        columns = ["scenario", "name", "bytes"]
        say(table_text(columns, files[columns].to_numpy().tolist()))


def print_verdict(location: str, sweep: str) -> int:
    verdict = verify_sweep(open_store(location), sweep)
    view = verdict.view
    for fault in verdict.faults[:_MOST_FAULTS]:
        say(fault)
    checked = f"{verdict.checked:,} of {counted(view.record.scenarios, 'scenario')} "
    if view.study.is_function:
        checked += "checked for sound hashes, and for tables that hold what the function returned"
        say("windpool cannot recheck a model of your own: its answers are taken as it gave them.")
    elif view.is_superseded:
        checked += "checked for sound hashes, and for tables that hold the stored answers"
        say(f"{SUPERSEDED} {SUPERSEDED.advice}")
    elif view.study.own:
        checked += "checked, but for what is noted above" if verdict.unchecked else "rechecked against the model"
    else:
        checked += "rechecked against the data"
    if not verdict.faults:
        say(f"{sweep}: {checked}, and no fault found.")
        return 0
    say(f"{sweep}: {checked}, and {counted(len(verdict.faults), 'fault')} found.")
    tell("`windpool collect` rebuilds the tables from the stored answers, and `windpool run --force` solves anew.")
    return 1


def cause_lines(counts: Counter[tuple[str, str]]) -> list[str]:
    """Return the commonest reasons why scenarios are not optimal, with failures first."""
    causes = sorted(counts.most_common(), key=lambda cause: cause[0][0] not in FAILED)
    lines = [f"  {count:,} {status}: {message}" for (status, message), count in causes[:_MOST_CAUSES]]
    if len(causes) > _MOST_CAUSES:
        lines.append(f"  … and {counted(len(causes) - _MOST_CAUSES, 'more cause')}, in the column message.")
    return lines
