"""Who may use a sweep's name. A run holds it until it ends, and a job on a fleet for as long as it is open.

Shards hold it as runs do, and their round holds it in between, until it is collected.

A run writes its hold, and only then looks for those of others. Of two that start together at least one sees the other,
so no conditional write is needed. Holds only spare people a surprise: versions keep the tables whole without them.
"""

import logging
import random
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError

from windpool.collect.attempts import in_threads
from windpool.dispatch.splitting import Shard
from windpool.sweeps.shard_records import Round
from windpool_shared.errors import DamagedError, DeniedError, InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.own.inputs import Inputs
from windpool_shared.phrases import quoted
from windpool_shared.processes import machine_name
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
_READERS = 16
_SETTINGS = {
    "study": "its study",
    "revision": "its model",
    "data": "its data",
    "scenario_list": "its scenarios",
    "baselines": "its scenarios",
    "sensitivity": "its [sensitivity] or its grid",
    "inputs": "its model's inputs",
}


class Holder(BaseModel):
    run: str = Field(pattern="^[0-9a-f]{19}$")
    settings: Settings
    machine: str
    renewed: float
    shard: Shard | None = None


def live_holders(store: Objects, name: str) -> list[Holder]:
    return [holder for holder in _holders(store, name) if _is_alive(holder)]


class NameHold:
    """One run's hold on a name, from `take` until `release` or the end of the `with` block."""

    def __init__(self, store: Objects, name: str, replace: bool, shard: Shard | None = None) -> None:
        self._store, self._name, self._replace, self._shard = store, name, replace, shard
        self._total = shard.total if shard else None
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
            raise InputError(rival)

    def take(self, record: SweepRecord, has_work: bool) -> SweepRecord:
        """Take the name and store the run's record. Returns that record, with the run's id."""
        try:
            record = self._hold(record)
            if self._replace:
                self._oust_others(record)
            self._drop_other_shards(record)
            # A run that only repeats a finished one leaves the sweep finished, wherever it is stopped.
            # A shard without work may start while another collects, and must not make the sweep unfinished again.
            if has_work or not (self._shard or self._repeats_finished(record)):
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
                elif self._shard and holder.shard == self._shard:
                    self._succeed(holder)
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

    def _succeed(self, holder: Holder) -> None:
        """Remove the hold of an earlier run of this shard, unless its lock shows that it is still running."""
        if not self._replace and _is_locked(holder.run):
            text = f"--shard: shard {self._shard} of {quoted(self._name)} is running already. Wait for it, or stop it."
            raise refusal("shard-running", text, shard=str(self._shard))
        # Of one on another machine, only the user knows. A killed shard must not have to wait until its hold lapses.
        self._store.delete(_key(self._name, holder.run))
        text = f"Shard {self._shard} was running on {quoted(holder.machine)} a moment ago. It is taken for killed."
        _log.warning(Message("shard-taken-over", text, machine=holder.machine))

    def _rival(self, settings: Callable[[], Settings]) -> Message | None:
        """Say who holds the name with other settings. Holds come first, since they pass to a job or a round."""
        for holder in live_holders(self._store, self._name):
            if self._differs(holder, settings()):
                if holder.shard:
                    return self._held_by_shards(holder.shard, holder.settings, settings())
                lapse = f"If that was killed, the name is free within {_LAPSE_SECONDS // 60} minutes."
                return self._held_by(f"a run of other settings on the machine {quoted(holder.machine)}. {lapse}")
        if (job := current_job(self._store, self._name)) and not job.settings(self._store).agrees_with(settings()):
            return self._held_by(
                "a job of other settings on a fleet, until that ends or is stopped with windpool cancel."
            )
        if (found := Round(self._store, self._name)).is_open and (others := found.differing(settings(), self._total)):
            return self._held_by_shards(others[0].shard, others[0].settings, settings())
        return None

    def _differs(self, holder: Holder, settings: Settings) -> bool:
        is_other_split = holder.shard is not None and self._total not in (None, holder.shard.total)
        return is_other_split or not holder.settings.agrees_with(settings)

    def _held_by(self, rival: str) -> Message:
        cure = "Set another name in the study file, or take this one over with --replace (in Python, replace=True)."
        return Message("name-held", f"name: {quoted(self._name)} is held by {rival} {cure}", name=self._name)

    def _held_by_shards(self, shard: Shard, theirs: Settings, ours: Settings) -> Message:
        if theirs.agrees_with(ours):
            text = (
                f"--shard: {quoted(self._name)} is being run in {shard.total} shards, not {self._total}. Give "
                f"--shard NUMBER/{shard.total}, or split what is left anew with --replace (in Python, replace=True)."
            )
            return Message("shard-count-differs", text, name=self._name, count=shard.total)
        differing = [words for key, words in _SETTINGS.items() if getattr(theirs, key) != getattr(ours, key)]
        return self._held_by(
            f"an unfinished run in {shard.total} shards, which differs in {differing[0]}. "
            "Every shard needs the same study file and data."
        )

    def _drop_other_shards(self, record: SweepRecord) -> None:
        """Remove what shards of other settings have left: of a sweep that is finished, or as --replace asks."""
        found = Round(self._store, self._name)
        if (self._replace or not found.is_open) and (others := found.differing(record.settings, self._total)):
            found.drop(others)

    def _oust_others(self, record: SweepRecord) -> None:
        """Remove the holds and the job of other settings, as --replace asks."""
        for holder in live_holders(self._store, self._name):
            if self._differs(holder, record.settings) and holder.run < record.run:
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
        holder = Holder(
            run=record.run, settings=record.settings, machine=machine_name(), renewed=time.time(), shard=self._shard
        )
        write(self._store, _key(self._name, record.run), holder.model_dump_json().encode())

    def _forget(self, run: str) -> None:
        """Remove a hold. One that cannot be removed lapses."""
        with suppress(RunError, OSError):
            self._store.delete(_key(self._name, run))
            _lock_path(run).unlink()


def _holders(store: Objects, name: str) -> list[Holder]:
    def read(key: str) -> Holder | None:
        with suppress(FileNotFoundError, ValidationError):
            return Holder.model_validate_json(store.read(key))
        return None

    return list(filter(None, in_threads(read, store.keys(str(PurePosixPath(_key(name, "")).parent)), _READERS)))


def _is_alive(holder: Holder) -> bool:
    """Return whether a hold was renewed lately. On its own machine a killed run shows at once, by its free lock."""
    return time.time() - holder.renewed <= _LAPSE_SECONDS and _is_locked(holder.run) is not False


def _is_locked(run: str) -> bool | None:
    """Return whether the run's process still holds its lock, or None if this machine and user cannot tell."""
    try:
        if (path := _lock_path(run)).exists():
            with FileLock(path, blocking=False):
                return False
    except Timeout:
        return True
    except OSError:
        pass
    return None


def _lock_path(run: str) -> Path:
    return Path(tempfile.gettempdir(), f"windpool-run-{run}.lock")


def _key(name: str, run: str) -> str:
    return f"jobs/holds/{path_name(name)}/{run}.json"
