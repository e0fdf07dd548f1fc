"""A sweep's results in the terminal: the head of its leading table, and its finding."""

import shutil
import textwrap
from collections.abc import Iterator

import pyarrow as pa

from windpool.analysis.money import Money
from windpool.cli.terminal import table_text
from windpool.collect.view import SweepView
from windpool.outputs import Outputs, all_tables, finding_of, number_formats, outputs_of
from windpool.present.finding import Finding
from windpool.progress import stage
from windpool_shared.phrases import listed
from windpool_shared.schema import Column

_MOST_ROWS = 60
_WIDEST = 110


def results_text(view: SweepView) -> str:
    outputs = outputs_of(view.study)
    with stage("working out the finding"):
        finding = finding_of(view)
    return "\n".join([*_table_lines(view, outputs), *_finding_lines(finding)])


def _table_lines(view: SweepView, outputs: Outputs) -> Iterator[str]:
    """The first rows of the table to read first. Only those become Python values, however many there are."""
    name, table = _leading_table(view, outputs)
    # A setting that is the same in every row does not tell them apart.
    settings = {column.name for column in view.study.parameter_columns()} | {"status"}
    settings -= {"pool"} if name == outputs.leading else set()
    filled = [one for one in outputs.printed if one in table.column_names and table[one].null_count < len(table)]
    names = [one for one in filled if one not in settings or len(table[one].unique()) > 1]
    rows = [list(row.values()) for row in table.select(names).slice(0, _MOST_ROWS).to_pylist()]
    if not rows:
        return
    yield f"\n{table_text(names, rows, number_formats(view.study))}"
    if len(table) > _MOST_ROWS:
        yield f'… and {len(table) - _MOST_ROWS:,} more: windpool query "select * from {name}"'
    columns = {column.name: column for column in all_tables(view.study)[name]}
    if units := _money_units(Money.of(view), [columns[one] for one in names if one in columns]):
        yield _wrapped(units)


def _leading_table(view: SweepView, outputs: Outputs) -> tuple[str, pa.Table]:
    if outputs.leading and len(table := view.table(outputs.leading)):
        return outputs.leading, table
    return view.study.name, view.main


def _money_units(money: Money, columns: list[Column]) -> str:
    by_unit: dict[str, list[str]] = {}
    for column in columns:
        if unit := money.unit_of(column):
            by_unit.setdefault(unit, []).append(column.name)
    return " ".join(f"In {unit}: {listed(names, len(names))}." for unit, names in by_unit.items())


def _finding_lines(finding: Finding) -> Iterator[str]:
    yield f"\n{_wrapped(finding.headline)}"
    for alarm in finding.alarms:
        yield _wrapped(alarm, "! ")
    for point in finding.points:
        yield _wrapped(" ".join(point), "- ")


def _wrapped(text: str, mark: str = "") -> str:
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    return textwrap.fill(text, width, initial_indent=mark, subsequent_indent=" " * len(mark), break_on_hyphens=False)
