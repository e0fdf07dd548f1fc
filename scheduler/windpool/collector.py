"""The collector, which makes a sweep's next version: its attempts, and the tables that follow from them."""

from dataclasses import dataclass

from windpool.collect.answers import Answers
from windpool.collect.assemble import give_back_memory, sweep_attempts, write_answers
from windpool.collect.attempts import Attempts
from windpool.collect.early import EarlyTables
from windpool.collect.pinning import collected_batches, is_finished, require_sound
from windpool.collect.view import ANALYSIS_REVISION, SweepView
from windpool.outputs import all_tables, derive_tables
from windpool.progress import stage
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import ReplacedError
from windpool_shared.store import Objects
from windpool_shared.store.overlay import Overlay
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.sweeps import SweepRecord, Version
from windpool_shared.store.tables import drop_other_tables, writing_table
from windpool_shared.store.versions import NameLostError, SweepState, commit, latest_run, new_version_id


@dataclass
class Draft:
    """A version whose attempts are chosen, and whose tables are still to be written."""

    id: str
    snapshot: Snapshot
    view: SweepView
    attempts: Attempts
    early: EarlyTables | None = None
    """What was written while the sweep ran."""

    @property
    def pending(self) -> int:
        return self.view.record.scenarios - len(self.attempts.positions)

    def commit(self) -> SweepView:
        """Write the tables and make them current. Raises ReplacedError if two later versions came first."""
        view, snapshot, batches = self.view, self.snapshot, self.attempts.batches
        pending, is_early = self.pending, self.early is not None and self.early.complete(view, self.attempts)
        # Only now are the tables of a user's function known.
        answers = None if is_early else Answers(view, self.attempts)
        tables = sorted(all_tables(view.study))
        version = Version(id=self.id, tables=tables, batches=batches, pending=pending, analysis=ANALYSIS_REVISION)
        snapshot.batches = batches
        snapshot.show_version(view.record.name, self.id, version.tables)
        with snapshot.checked():
            if answers:
                write_answers(view, answers)
            elif self.early:
                self.early.put_into(view)
            # The derived tables need the memory.
            del answers, self.attempts
            write_derived(view)
        view.record = view.record.model_copy(update={"version": version})
        commit(snapshot.source, view.record, self.id)
        return view

    def write_to(self, outputs: Objects) -> SweepView:
        """Write the tables to another place, as plain files. The sweep's own store is only read."""
        view = SweepView(Overlay(self.snapshot, outputs), self.view.record)
        write_answers(view, Answers(view, self.attempts))
        write_derived(view)
        drop_other_tables(view.store, view.record.name, kept=all_tables(view.study))
        return view


def write_derived(view: SweepView) -> None:
    give_back_memory()
    with stage("making the derived tables"):
        for name, table in derive_tables(view).items():
            with writing_table(view.store, name, view.record.name, table.schema) as writer:
                writer.write_table(table)
    give_back_memory()


def draft_of_run(
    store: Objects, record: SweepRecord, dataset: Dataset | None = None, early: EarlyTables | None = None
) -> Draft:
    """Choose the best of all stored attempts. The version also counts for any later run of the same settings."""
    record = record.model_copy(update={"run": latest_run(store, record), "version": None})
    return _draft(store, record, new_version_id(store, record, same_attempts=False), None, dataset, early)


def draft_again(store: Objects, state: SweepState, current: SweepView) -> Draft:
    """Choose attempts for `collect` and `report`: a finished sweep's own, and else the best that are stored by now.

    Raises DamagedError if answers that the tables hold would be lost.
    """
    record, latest = current.record, state.latest
    is_same_partition = (record.study, record.revision, record.data) == (latest.study, latest.revision, latest.data)
    batches = collected_batches(store, current) if state.collected and is_same_partition else None
    if batches is not None and is_finished(state, current):
        draft = _draft(store, record, new_version_id(store, record, same_attempts=True), batches)
        require_sound(record, draft.attempts.stored, batches)
        return draft
    try:
        draft = draft_of_run(store, latest)
    except NameLostError:
        raise ReplacedError(latest.name) from None
    if draft.pending:
        # Told by the record that they were collected under: after an edit of a model's files, a run counts fewer.
        missing = set(batches).difference(record.partition(store).batches()) if batches else set()
        require_sound(record, draft.attempts.stored, [*missing, *draft.attempts.stored.damaged])
    return draft


def _draft(
    store: Objects,
    record: SweepRecord,
    version: str,
    batches: list[str] | None,
    dataset: Dataset | None = None,
    early: EarlyTables | None = None,
) -> Draft:
    snapshot = Snapshot(store)
    snapshot.batches = batches
    view = SweepView(snapshot, record, dataset)
    return Draft(version, snapshot, view, early.best_attempts(view) if early else sweep_attempts(view), early)
