"""The sweeps behind a query's result, each with its settings and alarms, at a bounded cost."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from windpool.collect.pinning import read_version
from windpool.collect.view import SweepView
from windpool.present.finding import Finding
from windpool.sweeps.current import has_earlier_intervals, is_of_this_release, read_collected_anew
from windpool.sweeps.finding import MOST_COLLECTED_FOR_A_LOOK
from windpool.sweeps.provenance import ALARM, Note, Provenance, provenance_of
from windpool.sweeps.query import Answer
from windpool_shared.errors import MACHINE_FAULTS, ReplacedError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.versions import SweepState

_log = logging.getLogger("windpool")
# A finding reads its sweep's whole main table. The smallest sweep is read whatever its size.
_MOST_SWEEPS = 20
_MOST_SCENARIOS = 200_000
_NOT_LISTED = Message("alarms-not-listed", "This sweep's alarms are not listed here. Its report has them.")
_UNREADABLE = Message(
    "alarms-unreadable", "This sweep's alarms are not listed here, since its files could not be read."
)


class Source(NamedTuple):
    """A sweep behind a result, and the notes on it."""

    sweep: str
    notes: list[Note]
    """The first names the sweep."""

    @property
    def alarms(self) -> int:
        return sum(label == ALARM for label, _ in self.notes)


def sources_of(answer: Answer, names: Sequence[str], batches: Sequence[pa.RecordBatch]) -> list[Source]:
    """Return the sweeps that may be in a result with these columns and rows, in the order of their names."""
    touched = _sweeps_in_result(answer, names, batches)
    records = sorted((one for one in answer.records if one.name in touched), key=lambda one: one.scenarios)
    # Tables can be queried without their sweep's record, as in a folder that they were copied to.
    left_out = list(touched - {record.name for record in records})
    sources, scenarios = [Source(name, [("Sweep", name), (ALARM, _NOT_LISTED)]) for name in left_out], 0
    for number, record in enumerate(records):
        scenarios += record.scenarios
        is_affordable = number == 0 or (number < _MOST_SWEEPS and scenarios <= _MOST_SCENARIOS)
        if not (source := _read_provenance(answer, record) if is_affordable else None):
            left_out.append(record.name)
            source = Provenance(record, Finding([], alarms=[_NOT_LISTED]))
        sources.append(Source(record.name, source.notes()))
    if left_out:
        text = (
            f"The alarms of {listed(map(quoted, sorted(left_out)))} are left out, as the result says. For those, "
            "select fewer sweeps with WHERE, or bring their tables up to date with windpool collect."
        )
        _log.warning(Message("alarms-left-out", text, sweeps=sorted(left_out)))
    return sorted(sources)


def _sweeps_in_result(answer: Answer, names: Sequence[str], batches: Sequence[pa.RecordBatch]) -> set[str]:
    """Return the sweeps that the SQL may read, less those that the result's own column `sweep` rules out."""
    if answer.names_its_sweeps and names.count("sweep") == 1:
        shown = {name for batch in batches for name in batch.column(names.index("sweep")).unique().to_pylist()}
        # Null is the sweep of a total over several. A file that the SQL reads may have any value in such a column.
        if shown and None not in shown:
            return shown & answer.sweeps
    return answer.sweeps


def _read_provenance(answer: Answer, record: SweepRecord) -> Provenance | None:
    """Return the provenance of the rows that the query saw. None if their tables would take long to collect."""
    snapshot, is_so_far = answer.snapshot, record.name in answer.snapshot.so_far

    def read(state: SweepState, view: SweepView) -> Provenance | None:
        if not is_so_far and is_of_this_release(view):
            source = provenance_of(view)
        elif record.scenarios <= MOST_COLLECTED_FOR_A_LOOK:
            shown = state if is_so_far else SweepState(view.record, view.record)
            source = read_collected_anew(snapshot.source, shown, view, provenance_of)
        else:
            return None
        return source if is_so_far else source.with_alarms_first(list(_alarms_on_rows(answer, state, view)))

    try:
        source = read_version(snapshot.source, record.name, read)
    except MACHINE_FAULTS as error:
        # The rows were read, so the result is still written.
        text = f"The alarms of {quoted(record.name)} are left out, as the result says. {error}"
        _log.warning(Message("alarms-unreadable", text, sweep=record.name))
        return Provenance(record, Finding([], alarms=[_UNREADABLE]))
    if source and not source.record.settings.agrees_with(record.settings):
        raise ReplacedError(record.name)
    return source


def _alarms_on_rows(answer: Answer, state: SweepState, view: SweepView) -> Iterator[Message]:
    """Yield alarms on stored rows that are out of date: those of an earlier run, or with 90% intervals."""
    record = view.record
    if state.awaits_tables:
        run = f"{record.created:%Y-%m-%d %H:%M} UTC"
        yield Message("later-run", f"A later run of this sweep is unfinished. These rows are of the run of {run}.")
    for table, sweeps in answer.tables.items():
        if record.name in sweeps and has_earlier_intervals(view, table):
            yield Message("earlier-intervals", f"The intervals in {table} are 90% intervals, not 95%.", table=table)
