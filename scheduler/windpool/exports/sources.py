"""The sweeps behind a query's result, each with its settings and alarms, at a bounded cost."""

import logging
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from windpool.collect.pinning import read_version
from windpool.collect.view import SweepView
from windpool.present.finding import Finding
from windpool.sweeps.current import has_earlier_intervals, is_of_this_release, read_collected_anew
from windpool.sweeps.finding import MOST_COLLECTED_FOR_A_LOOK
from windpool.sweeps.provenance import ALARM, Note, Provenance, provenance_of
from windpool.sweeps.query import Answer
from windpool_shared.errors import InputError, ReplacedError, RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.versions import SweepState

_log = logging.getLogger("windpool")
# A finding reads its sweep's whole main table. The smallest sweep is read whatever its size.
_MOST_SWEEPS = 20
_MOST_SCENARIOS = 200_000
_NOT_LISTED = Message("alarms-not-listed", "This sweep's alarms are not listed here. Its report has them.")


class Source(NamedTuple):
    sweep: str
    notes: list[Note]
    """The first names the sweep."""

    @property
    def alarms(self) -> int:
        return sum(label == ALARM for label, _ in self.notes)


def sources_of(answer: Answer, names: Sequence[str], batches: Sequence[pa.RecordBatch]) -> list[Source]:
    """Return the sweeps that may be in a result with these columns and rows, in the order of their names."""
    touched = _narrowed(answer, names, batches)
    records = sorted((one for one in answer.records if one.name in touched), key=lambda one: one.scenarios)
    # Tables can be queried without their sweep's record, as in a folder that they were copied to.
    left_out = list(set(touched) - {record.name for record in records})
    sources, scenarios = [Source(name, [("Sweep", name), (ALARM, _NOT_LISTED)]) for name in left_out], 0
    for number, record in enumerate(records):
        scenarios += record.scenarios
        is_affordable = number == 0 or (number < _MOST_SWEEPS and scenarios <= _MOST_SCENARIOS)
        if not (source := _read_source(answer, record) if is_affordable else None):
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


def _narrowed(answer: Answer, names: Sequence[str], batches: Sequence[pa.RecordBatch]) -> Collection[str]:
    """Return the sweeps that the result's own column names, if that can be trusted, and else all that it may read."""
    if answer.names_its_sweeps and names.count("sweep") == 1:
        shown = {name for batch in batches for name in batch.column(names.index("sweep")).unique().to_pylist()}
        # Null is the sweep of a total over several.
        if shown and None not in shown:
            return shown
    return answer.sweeps


def _read_source(answer: Answer, record: SweepRecord) -> Provenance | None:
    """Return the provenance of the rows that the query saw. None if it cannot be read, or would take long."""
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
    except (InputError, RunError, FileNotFoundError):
        return None
    if source and not source.record.settings.agrees_with(record.settings):
        raise ReplacedError(record.name)
    return source


def _alarms_on_rows(answer: Answer, state: SweepState, view: SweepView) -> Iterator[Message]:
    """Yield what holds for the stored rows that the query saw, and not for the sweep's finding."""
    record = view.record
    if state.awaits_tables:
        run = f"{record.created:%Y-%m-%d %H:%M} UTC"
        yield Message("later-run", f"A later run of this sweep is unfinished. These rows are of the run of {run}.")
    for table, sweeps in answer.tables.items():
        if record.name in sweeps and has_earlier_intervals(view, table):
            yield Message("earlier-intervals", f"The intervals in {table} are 90% intervals, not 95%.", table=table)
