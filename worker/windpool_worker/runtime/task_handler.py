"""What a worker on a broker does with a task that it is sent."""

import logging
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ParamSpec, TypeVar

from windpool_shared.errors import DamagedError, RunError, cause_of
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import AUDIT, JobLeases
from windpool_shared.orders import AuditOrder, Batch, Receipt, SolverChoice, Ticket
from windpool_shared.phrases import counted
from windpool_shared.processes import process_environment
from windpool_shared.store import Objects, open_store
from windpool_shared.store.jobs import end_job, get_work
from windpool_shared.store.opening import require_store
from windpool_worker.runtime.health import Health
from windpool_worker.runtime.process_pool import MEMORY_HINT, ProcessPool, StoppedError

_log = logging.getLogger("windpool")
_DEATHS_TO_SUSPECT = 2
_DEATHS_TO_GIVE_UP = 3
_RETRY_SECONDS = 0.5
_POLL_SECONDS = 0.2

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Running:
    job_leases: JobLeases
    task: str
    stop: Callable[[], None]
    started: float = field(default_factory=time.monotonic)
    is_waiting: bool = False
    """Whether it is an audit that waits for the job's batches. That keeps no worker busy."""


@dataclass
class TaskHandler:
    broker: Broker
    name: str
    solver: SolverChoice
    """What `auto` means on this machine."""
    lease_seconds: float
    collector: Sequence[str]
    """The command that audits and collects a job."""
    stores: dict[str, Objects]
    running: dict[int, Running] = field(default_factory=dict)
    leaving: threading.Event = field(default_factory=threading.Event)
    process_pool: ProcessPool = field(default_factory=ProcessPool)

    def __post_init__(self) -> None:
        self.health = Health(self.lease_seconds)
        self._work = lru_cache(maxsize=4)(lambda ticket: get_work(self.store(ticket.store), ticket))
        self.last_task_ended = time.monotonic()
        self._told: set[str] = set()
        self._one_suspect = threading.Lock()
        self._renewing = threading.Lock()

    def store(self, location: str) -> Objects:
        if location not in self.stores:
            self.stores[location] = open_store(location)
        return self.stores[location]

    def take(self, ticket: Ticket, task: str) -> None:
        """Claim a task, and carry it out unless another worker has it.

        If this worker leaves while the broker is away, the lease runs out and the reconciler queues the task.
        """
        job_leases = JobLeases(self.broker, ticket)
        with suppress(StoppedError):
            if not self._with_retries(job_leases.claim, task, self.name, self.lease_seconds):
                return
            if task == AUDIT and self._with_retries(job_leases.left):
                # It will wait for the batches, and so must not take a place that could solve them.
                threading.Thread(target=self._audit_beside, args=(job_leases,)).start()
            else:
                self._carry_out(job_leases, task)

    def at_work(self) -> list[Running]:
        """Return the running tasks, other than audits that wait."""
        return [running for running in self.running.copy().values() if not running.is_waiting]

    def renew_leases(self) -> None:
        """Renew the lease of each running task, and stop the tasks of jobs that have ended."""
        for thread, running in list(self.running.items()):
            # A lease that was renewed just after its task was handed back would keep other workers off that task.
            with self._renewing:
                if self.running.get(thread) is not running:
                    continue
                if running.job_leases.closed():
                    running.stop()
                else:
                    running.job_leases.renew(running.task, self.name, self.lease_seconds)

    def running_seconds(self) -> dict[str, float]:
        """Return, by job, the age of its oldest running task."""
        newest_first = sorted(self.at_work(), key=lambda running: -running.started)
        return {running.job_leases.ticket.job: time.monotonic() - running.started for running in newest_first}

    def try_solver(self, ticket: Ticket) -> None:
        """Raise what would keep a batch of the job from being solved here, as far as that shows without one."""
        self.process_pool.solve(Batch(**ticket.terms(solver=self._solver_for(ticket)), scenarios={}))

    def leave(self) -> None:
        self.leaving.set()
        self.process_pool.dismiss()
        for running in list(self.running.values()):
            running.stop()

    def _with_retries(self, step: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """Take a step on the broker, waiting out a failover or an outage. The heartbeat logs the cause."""
        while True:
            with suppress(RunError), self.broker.explained():
                return step(*arguments, **options)
            if self.leaving.wait(_RETRY_SECONDS):
                raise StoppedError

    def _audit_beside(self, job_leases: JobLeases) -> None:
        with suppress(StoppedError):
            self._carry_out(job_leases, AUDIT)

    def _carry_out(self, job_leases: JobLeases, task: str) -> None:
        """Do a task that is claimed, and then mark it as done or hand it back."""
        ticket, started = job_leases.ticket, time.monotonic()
        try:
            with self._renewing_lease(job_leases, task):
                notices = self._work_on(job_leases, task)
        except StoppedError:
            self._with_retries(job_leases.hand_back, task, first=True)
        except Exception as error:
            self.health.task_failed(ticket, cause_of(error), time.monotonic() - started)
            _log.warning(f"{ticket.sweep}: task {task} is handed back. {cause_of(error)}")
            self._with_retries(job_leases.hand_back, task, first=False)
            # Others may be able to do it, and get their chance first.
            self.leaving.wait(self.lease_seconds / 4)
        else:
            if task != AUDIT:
                self.health.task_done(ticket)
            self._with_retries(job_leases.finish, task, notices)
            for notice in notices - self._told:
                _log.warning(notice)
            self._told |= notices

    @contextmanager
    def _renewing_lease(self, job_leases: JobLeases, task: str) -> Iterator[None]:
        """Have the heartbeat renew the task's lease while the block runs."""
        thread = threading.get_ident()
        self.running[thread] = Running(job_leases, task, lambda: self.process_pool.interrupt(thread))
        try:
            yield
        finally:
            self.last_task_ended = time.monotonic()
            with self._renewing:
                del self.running[thread]

    def _work_on(self, job_leases: JobLeases, task: str) -> set[str]:
        """Solve a batch or audit the job, and return the notices. Damage to the store ends the job."""
        ticket = job_leases.ticket
        try:
            return self._audit(job_leases) if task == AUDIT else self._solve(job_leases, task)
        except DamagedError as error:
            # To a machine that has lost its mount, all of a sound store seems to be missing.
            require_store(store := self.store(ticket.store))
            _log.warning(f"{ticket.sweep}: {error}")
            end_job(store, ticket.sweep, ticket.job, "failed", str(error))
            self._with_retries(job_leases.close)
            return set()

    def _solver_for(self, ticket: Ticket) -> SolverChoice:
        return self.solver if ticket.solver == "auto" else ticket.solver

    def _solve(self, job_leases: JobLeases, task: str) -> set[str]:
        ticket, started = job_leases.ticket, time.monotonic()
        batch = ticket.batch(self._work(ticket).part(int(task)), self._solver_for(ticket))
        if self._with_retries(job_leases.tries, task) < _DEATHS_TO_SUSPECT:
            receipts = self.process_pool.solve(batch)
        else:
            # Side by side, the innocent would collect the deaths of the guilty.
            with self._one_suspect:
                receipts = self._one_by_one(job_leases, batch)
        done = counted(len(batch.scenarios), "scenario")
        _log.info(f"{ticket.sweep}: batch {task} is stored, {done} in {time.monotonic() - started:.1f} s.")
        return {notice for receipt in receipts for notice in receipt.notices}

    def _one_by_one(self, job_leases: JobLeases, batch: Batch) -> list[Receipt]:
        """Solve a batch a scenario at a time, because whole workers keep dying under it.

        That happens when one scenario takes all of a container's memory.
        """
        receipts = []
        for scenario, settings in batch.scenarios.items():
            if self._with_retries(job_leases.is_stored, scenario):
                continue
            single = batch.model_copy(update={"scenarios": {scenario: settings}})
            # The try is counted first, and taken back if this worker lives to do so.
            tries = self._with_retries(job_leases.tries, scenario, add=1)
            try:
                if tries >= _DEATHS_TO_GIVE_UP:
                    message = f"The whole worker died on this scenario, several times. {MEMORY_HINT}"
                    receipts.append(self.process_pool.store_error(single, message))
                else:
                    receipts += self.process_pool.solve(single)
            finally:
                self._with_retries(job_leases.tries, scenario, add=-1)
            self._with_retries(job_leases.mark_stored, scenario)
        return receipts

    def _audit(self, job_leases: JobLeases) -> set[str]:
        """Run the collector, and act on its receipt.

        It has its own process, which frees its memory and may die alone. While batches are left, it writes the rows
        of those that are stored.
        """
        ticket, deaths = job_leases.ticket, self._with_retries(job_leases.tries, AUDIT)
        is_early = bool(self._with_retries(job_leases.left))
        if is_early and deaths >= _DEATHS_TO_SUSPECT:
            # Machines come and go in a long run, which must not fail the job. Its last batch calls for another audit.
            self._with_retries(job_leases.tries, AUDIT, add=-deaths)
            return set()
        if deaths >= _DEATHS_TO_GIVE_UP:
            raise DamagedError(
                "The collector died several times, perhaps for want of memory. The answers are stored: "
                "run windpool collect on a larger machine."
            )
        with subprocess.Popen(
            self.collector,
            env=process_environment(),
            start_new_session=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            self.running[threading.get_ident()].stop = process.kill
            if self.leaving.is_set():
                process.kill()
            if is_early:
                self._await_batches(job_leases, process)
            order = AuditOrder(ticket=ticket, notices=self._with_retries(job_leases.notices))
            answer = process.communicate(order.model_dump_json().encode())[0]
        if process.returncode:
            if self.leaving.is_set() or self._with_retries(job_leases.closed):
                raise StoppedError
            self._with_retries(job_leases.tries, AUDIT, add=1)
            raise RunError(f"The collector ended with code {process.returncode}.")
        receipt = Receipt.model_validate_json(answer).or_raise()
        if receipt.unfinished:
            _log.info(f"{ticket.sweep}: {len(receipt.unfinished):,} of its batches are not stored, and are queued.")
            self._with_retries(job_leases.forget_tries)
            self._with_retries(job_leases.offer, [str(number) for number in receipt.unfinished])
        else:
            _log.info(f"{ticket.sweep}: {'lost answers are queued again' if receipt.sequel else 'finished'}.")
            self._with_retries(job_leases.close)
            if receipt.sequel:
                self._with_retries(JobLeases(self.broker, receipt.sequel).offer_all)
        return set(receipt.notices)

    def _await_batches(self, job_leases: JobLeases, collector: "subprocess.Popen[bytes]") -> None:
        """Have the collector begin early, and wait until the job has no batch left, or the collector has ended."""
        running, order = (
            self.running[threading.get_ident()],
            AuditOrder(ticket=job_leases.ticket, notices=[], is_early=True),
        )
        running.is_waiting = True
        assert collector.stdin
        with suppress(BrokenPipeError):
            collector.stdin.write(f"{order.model_dump_json()}\n".encode())
            collector.stdin.flush()
        while collector.poll() is None and self._with_retries(job_leases.left):
            time.sleep(_POLL_SECONDS)
        if self._with_retries(job_leases.closed):
            raise StoppedError
        running.is_waiting, running.started = False, time.monotonic()
