"""Who may use a sweep's name. A run holds it until it ends, and a job on a fleet for as long as it is open.

A run writes its hold, and only then looks for those of others. Of two that start together at least one sees the other,
so no conditional write is needed. Holds only spare people a surprise: versions keep the tables whole without them.
"""

import logging
import random
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock
from pydantic import BaseModel, Field, ValidationError

from windpool_shared.errors import DamagedError, DeniedError, InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.own.inputs import Inputs
from windpool_shared.phrases import quoted
from windpool_shared.store import Objects
from windpool_shared.store.jobs import current_job, drop_jobs, open_jobs
from windpool_shared.store.names import path_name
from windpool_shared.store.objects import write
from windpool_shared.store.opening import option_fault
from windpool_shared.store.sweeps import Settings, SweepRecord, get_sweep
from windpool_shared.store.versions import NameLostError, latest_run, new_run_id, put_run

_log = logging.getLogger("windpool")
_LOOK_SECONDS = 0.5
_RENEW_SECONDS = 5
_LAPSE_SECONDS = 120
_BACK_OFF_SECONDS = (0.05, 0.5)


class Holder(BaseModel):
    run: str = Field(pattern="^[0-9a-f]{19}$")
    settings: Settings
    machine: str
    renewed: float


def live_holders(store: Objects, name: str) -> list[Holder]:
    return [holder for holder in _holders(store, name) if _is_alive(holder)]


class NameHold:
    """One run's hold on a name, from `take` until `release` or the end of the `with` block."""

    def __init__(self, store: Objects, name: str, replace: bool) -> None:
        self._store, self._name, self._replace = store, name, replace
        self._releasing, self._ended, self._lost = ExitStack(), threading.Event(), False
        self._inputs: Inputs | None = None

    def __enter__(self) -> "NameHold":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        self._releasing.close()

    def refuse_if_held(self, settings: Callable[[], Settings]) -> None:
        """Raise InputError if a run or job of other settings holds the name. `settings` is called only if needed."""
        if not self._replace and (rival := self._rival(settings)):
            raise refusal(
                "name-held",
                f"name: {quoted(self._name)} is held by {rival} Set another name in the study file, "
                "or take this one over with --replace (in Python, replace=True).",
                name=self._name,
            )

    def take(self, record: SweepRecord, has_work: bool) -> SweepRecord:
        """Take the name and store the run's record. Returns that record, with the run's id."""
        try:
            record = self._hold(record)
            if self._replace:
                self._oust_others(record)
            # A run that only repeats a finished one leaves the sweep finished, wherever it is stopped.
            if has_work or not self._repeats_finished(record):
                put_run(self._store, record)
        except DeniedError as error:
            raise option_fault("--store", error) from None
        renewer = threading.Thread(target=self._renew, args=[record], daemon=True)
        renewer.start()
        self._releasing.callback(renewer.join)
        self._releasing.callback(self._ended.set)
        return record

    def keep(self, inputs: Inputs | None) -> None:
        """Note the inputs that the run has used by now, for others to compare. Raises NameLostError if it is ousted."""
        self._inputs = inputs
        if self._lost:
            raise NameLostError(self._name)

    def _hold(self, record: SweepRecord) -> SweepRecord:
        """Write this run's hold, and try again until no rival has written one too."""
        while True:
            self.refuse_if_held(lambda: record.settings)
            others = _holders(self._store, self._name)
            for holder in others:
                if not _is_alive(holder):
                    self._forget(holder.run)
            run = new_run_id(self._store, self._name, after=[holder.run for holder in others])
            held = record.model_copy(update={"run": run})
            with suppress(OSError):
                self._releasing.enter_context(FileLock(_lock_path(run), blocking=False, thread_local=False))
            self._releasing.callback(self._forget, run)
            self._write(held)
            if self._replace or not self._rival(lambda: record.settings):
                return held
            # Each may have seen the other. The first to come back gets the name.
            self.release()
            time.sleep(random.SystemRandom().uniform(*_BACK_OFF_SECONDS))

    def _rival(self, settings: Callable[[], Settings]) -> str | None:
        """Describe who holds the name with other settings. Holds come first, since a launcher's passes to its job."""
        for holder in live_holders(self._store, self._name):
            if not holder.settings.agrees_with(settings()):
                lapse = f"If that was killed, the name is free within {_LAPSE_SECONDS // 60} minutes."
                return f"a run of other settings on the machine {quoted(holder.machine)}. {lapse}"
        if (job := current_job(self._store, self._name)) and not job.settings(self._store).agrees_with(settings()):
            return "a job of other settings on a fleet, until that ends or is stopped with windpool cancel."
        return None

    def _oust_others(self, record: SweepRecord) -> None:
        """Remove the holds and the job of other settings, as --replace asks."""
        for holder in live_holders(self._store, self._name):
            if not holder.settings.agrees_with(record.settings) and holder.run < record.run:
                self._store.delete(_key(self._name, holder.run))
                _log.warning(
                    Message(
                        "name-taken-from-run",
                        f"The name {quoted(self._name)} is taken over from a run on {quoted(holder.machine)}.",
                        name=self._name,
                        machine=holder.machine,
                    )
                )
        if (job := current_job(self._store, self._name)) and not job.settings(self._store).agrees_with(record.settings):
            drop_jobs(self._store, self._name, open_jobs(self._store).get(self._name, []))
            _log.warning(
                Message(
                    "name-taken-from-job",
                    f"The name {quoted(self._name)} is taken over from a job on a fleet, which is stopped.",
                    name=self._name,
                )
            )

    def _repeats_finished(self, record: SweepRecord) -> bool:
        try:
            latest = get_sweep(self._store, self._name)
        except (InputError, DamagedError):
            return False
        return bool(latest.version and not latest.version.pending and latest.settings == record.settings)

    def _renew(self, record: SweepRecord) -> None:
        """Write the hold again every few seconds, until the run ends or has lost the name."""
        due = time.monotonic() + _RENEW_SECONDS
        while not self._ended.wait(_LOOK_SECONDS):
            inputs = self._inputs or record.inputs
            if inputs is record.inputs and time.monotonic() < due:
                continue
            record, due = record.model_copy(update={"inputs": inputs}), time.monotonic() + _RENEW_SECONDS
            # An outage of the store is for the run itself to report.
            with suppress(RunError):
                try:
                    latest_run(self._store, record)
                except NameLostError:
                    self._lost = True
                    return
                self._write(record)

    def _write(self, record: SweepRecord) -> None:
        holder = Holder(run=record.run, settings=record.settings, machine=socket.gethostname(), renewed=time.time())
        write(self._store, _key(self._name, record.run), holder.model_dump_json().encode())

    def _forget(self, run: str) -> None:
        """Remove a hold. One that cannot be removed lapses."""
        with suppress(RunError, OSError):
            self._store.delete(_key(self._name, run))
            _lock_path(run).unlink()


def _holders(store: Objects, name: str) -> list[Holder]:
    found = []
    for key in store.keys(str(PurePosixPath(_key(name, "")).parent)):
        with suppress(FileNotFoundError, ValidationError):
            found.append(Holder.model_validate_json(store.read(key)))
    return found


def _is_alive(holder: Holder) -> bool:
    """Return whether a hold was renewed lately. On its own machine a killed run shows at once, by its free lock."""
    if time.time() - holder.renewed > _LAPSE_SECONDS:
        return False
    with suppress(OSError):
        if (path := _lock_path(holder.run)).exists():
            with FileLock(path, blocking=False):
                return False
    return True


def _lock_path(run: str) -> Path:
    return Path(tempfile.gettempdir(), f"windpool-run-{run}.lock")


def _key(name: str, run: str) -> str:
    return f"jobs/holds/{path_name(name)}/{run}.json"
