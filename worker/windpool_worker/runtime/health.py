"""A worker's health. A problem is shown until there is evidence that its cause is gone."""

import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from windpool_shared.orders import Ticket

_OUTLASTING_FACTOR = 2


@dataclass
class Failure:
    """The last task of a job that this worker had to hand back."""

    ticket: Ticket
    cause: str
    time: float
    proof_seconds: float
    """A task that runs for longer has got past the cause. Waiting for its end could take hours."""
    overcome: bool = False
    """Whether a task of the job has been done since."""


class Health:
    """The failures of a worker's tasks and stores, from which its heartbeat tells its problems."""

    def __init__(self, lease_seconds: float) -> None:
        self._lease_seconds = lease_seconds
        self._failures: dict[str, Failure] = {}
        self._lock = threading.Lock()
        self.store_problems: Mapping[str, str] = {}
        """Why a store cannot be used, by its location."""

    def task_failed(self, ticket: Ticket, cause: str, after_seconds: float) -> None:
        with self._lock:
            # A first failure late in a long solve is mostly an outage, and no reason to doubt all of the next try.
            repeated = self._failures.pop(ticket.job, None) is not None
            proof_seconds = self._lease_seconds + (_OUTLASTING_FACTOR * after_seconds if repeated else 0)
            self._failures[ticket.job] = Failure(ticket, cause, time.monotonic(), proof_seconds)

    def task_done(self, ticket: Ticket) -> None:
        with self._lock:
            if failure := self._failures.get(ticket.job):
                failure.overcome = True

    def left_over(self, open_jobs: Collection[str]) -> Failure | None:
        """Return the latest failure of a job that has ended, which no task will put to the test. Drop earlier ones."""
        with self._lock:
            ended = [job for job in self._failures if job not in open_jobs]
            for job in ended[:-1]:
                del self._failures[job]
            return self._failures[ended[-1]] if ended else None

    def forget(self, failure: Failure) -> None:
        with self._lock:
            self._failures.pop(failure.ticket.job, None)

    def review(self, tickets: Collection[Ticket], running_seconds: Mapping[str, float]) -> tuple[str | None, list[str]]:
        """Return the problems to show, as one text, and the jobs on which this worker makes no progress.

        `running_seconds` has, by job, the age of its oldest task that is running here.
        """
        stores = self.store_problems
        stalled = {ticket.job for ticket in tickets if ticket.store in stores}
        causes = list(stores.values())
        with self._lock:
            for job, failure in list(self._failures.items()):
                working = failure.overcome or running_seconds.get(job, 0) > failure.proof_seconds
                # With fewer licence seats than processes, some work while others fail.
                recent = time.monotonic() - failure.time <= self._lease_seconds
                if not working:
                    stalled.add(job)
                if recent or not working:
                    causes.append(failure.cause)
                elif failure.overcome:
                    del self._failures[job]
        return " ".join(dict.fromkeys(causes)) or None, sorted(stalled)
