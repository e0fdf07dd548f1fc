"""Rechecking a sweep against its stored data, with no solver.

A long check is shared among the cores: this module is then also the other processes, each of which takes a stretch of
the scenarios.
"""

import itertools
import logging
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import IO, cast

import numpy as np
from pydantic import BaseModel

from windpool.collect.answers import Answers
from windpool.collect.assemble import sweep_attempts
from windpool.collect.pinning import (
    UNPUBLISHED,
    is_finished,
    missing_notices,
    pin_batches,
    read_version,
    unfinished_notice,
)
from windpool.collect.view import SweepView
from windpool.progress import Stage, stage
from windpool.settings import job_count
from windpool.verify.answers import AnswerChecker
from windpool.verify.saved_files import saved_file_faults, stored_sha256
from windpool.verify.tables import CollectedRows, collected_tables, derived_faults, headline_faults
from windpool_shared.errors import ReplacedError, RunError
from windpool_shared.messages import Message
from windpool_shared.orders import SentMessage
from windpool_shared.processes import process_environment
from windpool_shared.store import Objects, open_store
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import table_key
from windpool_shared.store.versions import SweepState, is_published

_log = logging.getLogger("windpool")
_COMMAND = (sys.executable, "-P", "-m", __name__)
_TRIAL_SHARE = 0.05
_SECONDS_A_PROCESS = 4.0
"""Another process starts by reading the tables again, so it needs this much work to be of use."""
_MOST_PROCESSES = 16


@dataclass(frozen=True)
class Verdict:
    view: SweepView
    checked: int
    faults: list[Message]
    unchecked: tuple[Message, ...] = ()
    """For a model file: what its stored answers give no means to recheck."""


class _Stretch(BaseModel):
    """What another process is to check, and then what it has found."""

    store: str
    record: SweepRecord
    files: dict[str, str]
    batches: list[str] | None
    """With `files`, the snapshot that is checked."""
    first: int
    end: int
    """Positions in the sweep's list."""
    faults: list[SentMessage] = []


def verify_sweep(store: Objects, name: str) -> Verdict:
    """Check the sweep's current version, and the copies of its tables that other programs read."""

    def check(state: SweepState, view: SweepView) -> Verdict:
        edits = _show_edited_copies(view)
        pin_batches(view)
        verdict = _verify(view)
        if edits and view.record.version and not is_published(store, name, view.record.version.id):
            raise ReplacedError(name)
        if not verdict.faults and not is_finished(state, view):
            _log.warning(unfinished_notice(state))
        for notice in verdict.unchecked:
            _log.warning(notice)
        return replace(verdict, faults=verdict.faults or edits)

    return read_version(store, name, check)


def _show_edited_copies(view: SweepView) -> list[Message]:
    """Have the view read each file under `tables/` that differs from its version's. Returns a fault for each."""
    snapshot, name, version = cast(Snapshot, view.store), view.record.name, view.record.version
    if version is None:
        return []
    if not is_published(store := snapshot.source, name, version.id):
        _log.warning(UNPUBLISHED)
        return []
    faults = []
    for key in (table_key(table, name) for table in version.tables):
        if (digest := stored_sha256(store, key)) != stored_sha256(store, snapshot.files[key]):
            text = f"{store.address(key)} differs from {store.address(snapshot.files[key])}, which it copies."
            faults.append(Message("edited-copy", text, key=key))
            snapshot.files[key] = key
            if digest is None:
                del snapshot.files[key]
    return faults


def _verify(view: SweepView) -> Verdict:
    """Check each stored answer, each row of the tables that differs from it, and the derived tables."""
    answers = Answers(view, sweep_attempts(view))
    positions, tables = answers.attempts.positions, None
    faults = [*answers.attempts.stored.damage_notices(), *missing_notices(view.record, answers.attempts.stored)]
    try:
        with stage("reading the tables"):
            tables = CollectedRows(view) if collected_tables(view) else None
            faults += tables.stray_rows(positions) if tables else []
    except RunError as error:
        faults.append(Message("unreadable", str(error)))
    try:
        checker = AnswerChecker(view, tables)
    except RunError as error:
        return Verdict(view, 0, [*faults, Message("unreadable", str(error))])
    with stage("verifying", len(positions), "Verified") as progress:
        faults += _check_on_all_cores(view, answers, checker, progress)
    faults += saved_file_faults(view, answers)
    if tables and not faults and not view.is_superseded:
        with stage("verifying the derived tables"):
            faults += list(derived_faults(view)) or headline_faults(view)
    if not (view.study.own and view.study.own.file):
        return Verdict(view, len(positions), faults)
    # Deferred, since SciPy's sparse matrices are slow to load and few sweeps need them here.
    from windpool.verify.model_file import unchecked_notices

    return Verdict(view, len(positions), faults, tuple(unchecked_notices(answers.attempts, view.dataset.model)))


def _check_on_all_cores(view: SweepView, answers: Answers, checker: AnswerChecker, progress: Stage) -> list[Message]:
    """Return the faults in all answers. The time of the first few tells how many processes the rest are worth."""
    positions = answers.attempts.positions
    count, trial = len(positions), int(_TRIAL_SHARE * len(positions))
    started = time.monotonic()
    faults = _faults_among(answers, checker, slice(0, trial), progress)
    seconds_left = (time.monotonic() - started) * (count - trial) / trial if trial else 0.0
    processes = max(min(job_count(None), _MOST_PROCESSES, int(seconds_left / _SECONDS_A_PROCESS)), 1)
    cuts = np.linspace(trial, count, processes + 1).astype(int).tolist()
    with ExitStack() as stack:
        others, snapshot = [], cast(Snapshot, view.store)
        for first, end in itertools.pairwise(cuts[1:]):
            stretch = _Stretch(
                store=view.store.location,
                record=view.record,
                files=snapshot.files,
                batches=snapshot.batches,
                first=positions[first],
                end=positions[end - 1] + 1,
            )
            others.append((_start_checking(stretch, stack), slice(first, end)))
        faults += _faults_among(answers, checker, slice(trial, cuts[1]), progress, weight=processes)
        for process, chosen in others:
            found = _found_by(process)
            # What another process could not check is checked here, where any error then shows.
            faults += _faults_among(answers, checker, chosen, progress, weight=0) if found is None else found
    return faults


def _faults_among(
    answers: Answers, checker: AnswerChecker, chosen: slice, progress: Stage | None = None, weight: int = 1
) -> list[Message]:
    """Return the faults in some answers. Each counts `weight` times in the progress, as other processes keep pace."""

    def advance(count: int) -> None:
        if progress:
            progress(min(progress.done + weight * count, progress.total))

    bundles = answers.bundles(chosen=chosen)
    return [fault for positions, stored in bundles for fault in checker.faults(positions, stored, advance)]


def _start_checking(stretch: _Stretch, stack: ExitStack) -> "subprocess.Popen[bytes]":
    process = subprocess.Popen(
        _COMMAND, env=process_environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    with suppress(OSError), cast(IO[bytes], process.stdin) as order:
        order.write(stretch.model_dump_json().encode())
    return process


def _found_by(process: "subprocess.Popen[bytes]") -> list[Message] | None:
    reply = cast(IO[bytes], process.stdout).read()
    return None if process.wait() else _Stretch.model_validate_json(reply).faults


def _check_stretch() -> None:
    stretch = _Stretch.model_validate_json(sys.stdin.buffer.read())
    snapshot = Snapshot(open_store(stretch.store))
    snapshot.files, snapshot.batches = stretch.files, stretch.batches
    view = SweepView(snapshot, stretch.record)
    answers = Answers(view, sweep_attempts(view))
    checker = AnswerChecker(view, CollectedRows(view) if collected_tables(view) else None)
    first, end = np.searchsorted(answers.attempts.positions, [stretch.first, stretch.end]).tolist()
    stretch.faults = _faults_among(answers, checker, slice(first, end))
    sys.stdout.buffer.write(stretch.model_dump_json().encode())


if __name__ == "__main__":
    _check_stretch()
