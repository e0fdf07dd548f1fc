"""Writing a large sweep's main and detail tables while it is still being solved.

Scenarios are solved roughly in the order of the list. So a thread looks at the store now and then, and appends the rows
of the list's answered head to temporary files on this machine. The store sees nothing of that.

What was written early decides nothing. At the end the batches are listed, hashed and ranked as ever, and the early rows
are kept only if they come from the very attempts that are then the best. Otherwise they are written again.
"""

import logging
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np
import pyarrow as pa

from windpool.collect.answers import Answers
from windpool.collect.assemble import AnswerWriter, answer_schemas, give_back_memory
from windpool.collect.attempts import Attempts, AttemptsSoFar
from windpool.collect.own_results import result_keys
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.own.returned import RETURNED
from windpool_shared.store import Objects
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import table_key, table_writer

_log = logging.getLogger("windpool")
FEWEST_SCENARIOS = 20_000
"""A smaller sweep is collected in a moment."""
_PAUSE_SHARE = 0.05
"""The pause between two looks is this share of the run so far, within the limits below."""
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 30.0


def is_worth_collecting_early(scenarios: int) -> bool:
    return scenarios >= FEWEST_SCENARIOS


class EarlyTables:
    """The head of one run's main and detail tables.

    `is_new` says by its key whether a batch is of this run. In a `forced` run, no other batch has the last word.
    """

    def __init__(self, store: Objects, is_new: Callable[[str], bool], forced: bool) -> None:
        self._store, self._is_new, self._forced = store, is_new, forced
        self._so_far = AttemptsSoFar()
        self._head: _Head | None = None
        self._thread: threading.Thread | None = None
        self._is_solved, self._is_abandoned = threading.Event(), False

    @property
    def written(self) -> int:
        """The number of scenarios whose rows are written."""
        return len(self._head.sources) if self._head else 0

    def start(self, record: SweepRecord) -> None:
        """Begin to follow the run, on a thread."""
        self._thread = threading.Thread(target=self._follow, args=(record,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop following the run, and drop what was written."""
        self._is_abandoned = True
        self._stop()
        self._discard()

    def advance(self, record: SweepRecord) -> None:
        """Write the rows up to the first scenario that this run has yet to answer."""
        view = self._head.view if self._head else SweepView(Snapshot(self._store), record)
        attempts = self._so_far.best(record.partition(view.store), view.scenarios, recheck=False)
        is_ready = attempts.attempted_in(self._is_new, record.scenarios)
        if not self._forced:
            is_ready[attempts.positions[attempts.settled]] = True
        if ready := int(np.append(is_ready, False).argmin()):
            self._write(view, attempts.among(slice(ready)), self._raise_if_abandoned)

    def best_attempts(self, view: SweepView) -> Attempts:
        """Stop following the run, and return what `sweep_attempts` would. No batch is decoded a second time."""
        self._stop()
        return self._so_far.best(view.record.partition(view.store), view.scenarios, recheck=True)

    def complete(self, view: SweepView, attempts: Attempts) -> bool:
        """Write the remaining rows, and give the view its main table and the columns of a user's function.

        Returns False if no rows were written early, or if this machine has no room for the rest.
        """
        try:
            if self._head:
                with stage("collecting", len(attempts.positions), "Collected") as show:
                    head = self._write(self._head.view, attempts, show)
                    view.study, view.answered = head.view.study, head.finish(attempts)
        except OSError:
            self._discard()
        # The derived tables need the memory.
        self._so_far = AttemptsSoFar()
        return self._head is not None

    def put_into(self, view: SweepView) -> None:
        """Move the completed tables into the view's store."""
        try:
            for table, file in self._head.files.items() if self._head else ():
                with view.store.writing(table_key(table, view.record.name)) as target:
                    shutil.copyfileobj(file, target)
        finally:
            self._discard()

    def _follow(self, record: SweepRecord) -> None:
        started, pause = time.monotonic(), _SHORTEST_PAUSE
        while not self._is_solved.wait(pause):
            try:
                self.advance(record)
            except Exception as error:
                # A fault that lasts is met again at the end, where it is reported.
                _log.debug(f"Collecting early has to wait: {error!r}")
            give_back_memory()
            pause = min(max(_PAUSE_SHARE * (time.monotonic() - started), _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def _stop(self) -> None:
        self._is_solved.set()
        if self._thread:
            self._thread.join()

    def _raise_if_abandoned(self, _: int) -> None:
        if self._is_abandoned:
            raise InterruptedError

    def _write(self, view: SweepView, attempts: Attempts, show: Callable[[int], None]) -> "_Head":
        """Have the head hold just these attempts. It is begun again if it has others, or lacks a column of theirs."""
        sources = self._so_far.sources(attempts)
        if self._head and not np.array_equal(self._head.sources, sources[: self.written]):
            self._discard()
        results = self._head.results if self._head else []
        if view.study.is_function:
            later = result_keys(attempts.among(slice(self.written, None)).by_batch([RETURNED]))
            results = list(dict.fromkeys([*results, *later]))
        if self._head and results != self._head.results:
            self._discard()
        answers = Answers(view, attempts, results)
        self._head = head = self._head or _Head(view, results)
        try:
            head.writer.add(answers, self.written, show)
        except BaseException:
            self._discard()
            raise
        head.sources = sources
        return head

    def _discard(self) -> None:
        head, self._head = self._head, None
        if head:
            head.close()


class _Head:
    """The rows of the first scenarios, in Parquet files that are still open. The files vanish with the process."""

    def __init__(self, view: SweepView, results: list[str]) -> None:
        self.view, self.results = view, results
        self.sources = np.empty((0, 2), dtype=np.int32)
        """Which attempts the rows come from, as `AttemptsSoFar.sources` tells."""
        schemas = answer_schemas(view.study)
        with ExitStack() as stack:
            self.files = {table: stack.enter_context(tempfile.TemporaryFile()) for table in schemas}
            self._writers = {
                table: stack.enter_context(table_writer(file, schemas[table])) for table, file in self.files.items()
            }
            self._stack = stack.pop_all()
        self.writer = AnswerWriter(view, self._writers)

    def finish(self, attempts: Attempts) -> pa.Table:
        """End the files, and return the main table."""
        main = self.writer.finish(attempts)
        for table, writer in self._writers.items():
            writer.close()
            self.files[table].seek(0)
        return main

    def close(self) -> None:
        # On a full disk, even closing fails.
        with suppress(OSError):
            self._stack.close()
