"""Who is doing what, kept in Redis beside the queues.

A message only invites a worker to claim a task here. So a message that comes twice is dropped, one that is lost is
sent again, and nothing depends on how long a solve takes. If the leases themselves are lost, a job has nothing to do,
which calls for its audit, and that finds from the store what is left.
"""

from collections.abc import Collection, Iterable

from pydantic import BaseModel, ConfigDict

from windpool_shared.fleet.broker import PREFIX, Broker
from windpool_shared.messages import Message
from windpool_shared.orders import Ticket
from windpool_shared.own.description import version_text
from windpool_shared.release import release
from windpool_shared.store.jobs import job_release
from windpool_shared.times import DAY

AUDIT = "audit"
"""The task that checks a job against the store, and collects it if it is whole. The others are batches, by number."""
BACKLOG = f"{PREFIX}backlog"
"""Every task that is queued or running, for autoscalers: a queue is also empty while all workers are busy."""
_JOBS = f"{PREFIX}tickets"
_PARTS = ("todo", "started", "tries", "stored", "notices")
_QUIET_SECONDS = 10


class Heartbeat(BaseModel):
    """What a live worker says of itself. Other releases read it too, so a field that is added needs a default."""

    model_config = ConfigDict(frozen=True)

    name: str
    processes: int
    busy: int
    version: str
    lease_seconds: float = 20
    release: str = ""
    models: dict[str, list[int]] = {}
    """The users' models that it was started with, and the revisions of each."""
    problem: str | None = None
    """What keeps it from working, if anything does."""
    stalled: list[str] = []
    """The jobs on which it therefore makes no progress."""

    @property
    def state(self) -> str:
        if self.problem:
            return "in trouble"
        return "ok" if self.release == release() else "other release"

    def can_work_on(self, ticket: Ticket) -> bool:
        return ticket.job not in self.stalled and not self.refusal(ticket)

    def refusal(self, ticket: Ticket) -> Message | None:
        """Return why this worker declines a job, or None if it takes it."""
        declines, who = f"Worker {self.name} declines {ticket.sweep}:", {"worker": self.name, "sweep": ticket.sweep}
        if self.release != job_release(ticket.job):
            text = (
                f"{declines} its windpool {self.version} is another release than the launcher's. "
                "Give both the same one, and run the study file again."
            )
            return Message("other-release", text, **who)
        revisions = self.models.get(ticket.study, [])
        if not ticket.origin or ticket.revision in revisions:
            return None
        if not revisions:
            text = f"{declines} it lacks the model {ticket.study}. Start it with --model {ticket.origin}."
            return Message("model-lacking", text, **who, origin=ticket.origin)
        text = (
            f"{declines} it has another version of {ticket.origin} ({version_text(revisions[0])}, not "
            f"{version_text(ticket.revision)}), or of a file that sets its arguments' defaults. Copy the launcher's "
            "files there, and start the worker again."
        )
        return Message("other-model-version", text, **who, origin=ticket.origin)


def announce(broker: Broker, heartbeat: Heartbeat, seconds: float) -> None:
    """Store a worker's heartbeat, which lapses after so many seconds."""
    broker.redis.set(f"{PREFIX}worker:{heartbeat.name}", heartbeat.model_dump_json(), px=int(seconds * 1e3))


def withdraw(broker: Broker, name: str) -> None:
    broker.redis.delete(f"{PREFIX}worker:{name}")


def live_workers(broker: Broker) -> list[Heartbeat]:
    keys = sorted(set(broker.redis.scan_iter(f"{PREFIX}worker:*", count=5_000)))
    return [Heartbeat.model_validate_json(text) for text in (broker.redis.mget(keys) if keys else []) if text]


def known_tickets(broker: Broker) -> list[Ticket]:
    return [Ticket.model_validate_json(text) for text in broker.redis.hvals(_JOBS)]


class JobLeases:
    """One job's tasks, and which worker holds the lease on each."""

    def __init__(self, broker: Broker, ticket: Ticket) -> None:
        self._broker, self._redis, self.ticket = broker, broker.redis, ticket

    def hold(self, seconds: int) -> None:
        """Keep the reconciler off a job that its launcher is about to fill."""
        self._redis.set(self._key("held"), 1, ex=seconds)

    def offer(self, tasks: Collection[str], first: bool = False) -> None:
        """Add tasks to the job, and send a message for each. With `first`, they go ahead of those that wait."""
        if self.closed() or not tasks:
            return
        with self._redis.pipeline() as steps:
            steps.hset(_JOBS, self.ticket.job, self.ticket.model_dump_json())
            steps.sadd(self._key("todo"), *tasks).sadd(BACKLOG, *self._in_backlog(tasks))
            steps.set(self._key("quiet"), 1, ex=_QUIET_SECONDS).delete(self._key("held")).execute()
        self._broker.publish(self.ticket, tasks, first)

    def offer_all(self) -> None:
        self.offer([str(number) for number in range(self.ticket.batches)])

    def claim(self, task: str, worker: str, seconds: float) -> bool:
        """Take the lease on a task. Returns False if another worker has it, or if the task is done."""
        if not self._redis.set(self._key(f"lease:{task}"), worker, nx=True, px=int(seconds * 1e3)):
            return False
        if not self._redis.sismember(self._key("todo"), task):
            self._redis.delete(self._key(f"lease:{task}"))
            return False
        self._redis.sadd(self._key("started"), task)
        return True

    def renew(self, task: str, worker: str, seconds: float) -> None:
        """Extend a lease, or put it back if the broker has lost it."""
        self._redis.set(self._key(f"lease:{task}"), worker, px=int(seconds * 1e3))

    def finish(self, task: str, notices: Collection[str] = ()) -> None:
        """Mark a task as done. After the last batch, this offers the audit."""
        with self._redis.pipeline() as steps:
            if notices:
                steps.sadd(self._key("notices"), *notices).expire(self._key("notices"), 30 * DAY)
            steps.srem(self._key("todo"), task).srem(BACKLOG, *self._in_backlog([task]))
            steps.srem(self._key("started"), task).delete(self._key(f"lease:{task}"))
            left = steps.scard(self._key("todo")).execute()[-1]
        if not left and task != AUDIT:
            self.offer([AUDIT], first=True)

    def hand_back(self, task: str, first: bool) -> None:
        """Give up the lease on a task, and queue it again."""
        with self._redis.pipeline() as steps:
            steps.srem(self._key("started"), task).delete(self._key(f"lease:{task}")).execute()
        if not self.closed():
            self._broker.publish(self.ticket, [task], first)

    def tries(self, name: str, add: int = 0) -> int:
        """Return how often a task, or a scenario, was under way when its worker died, after adding `add`."""
        return int(
            self._redis.hincrby(self._key("tries"), name, add)
            if add
            else self._redis.hget(self._key("tries"), name) or 0
        )

    def mark_stored(self, scenario: str) -> None:
        """Note a stored scenario of a batch that is solved one by one, so that the next worker goes on from there."""
        self._redis.sadd(self._key("stored"), scenario)

    def is_stored(self, scenario: str) -> bool:
        return bool(self._redis.sismember(self._key("stored"), scenario))

    def forget_tries(self) -> None:
        self._redis.delete(self._key("tries"), self._key("stored"))

    def revive(self) -> None:
        """Offer the job's audit if the broker has lost the job, since workers may not know which store has it."""
        if not self._redis.hexists(_JOBS, self.ticket.job) and not self._redis.exists(self._key("held")):
            self.offer([AUDIT], first=True)

    def left(self) -> int:
        """Return the number of batches that are not yet stored."""
        return int(self._redis.scard(self._key("todo")) - self._redis.sismember(self._key("todo"), AUDIT))

    def is_all_leased(self) -> bool:
        """Return whether a worker holds each task that is left. With none left, the audit is still to come."""
        if self._redis.scard(self._key("todo")) > self._redis.scard(self._key("started")):
            return False
        tasks = self._redis.smembers(self._key("todo"))
        return bool(tasks) and all(self._redis.mget([self._key(f"lease:{task}") for task in tasks]))

    def notices(self) -> list[str]:
        return sorted(self._redis.smembers(self._key("notices")))

    def tend(self) -> list[str]:
        """Queue again whatever has been dropped. Returns the tasks whose workers have died."""
        if self._redis.exists(self._key("held"), self._key("closed")):
            return []
        if not self._redis.exists(self._key("todo")):
            self.offer([AUDIT], first=True)
            return []
        started = list(self._redis.smembers(self._key("started")))
        leases = self._redis.mget([self._key(f"lease:{task}") for task in started]) if started else []
        # A task that has just ended has left `started` too, and is no orphan.
        orphans = [
            t
            for t, lease in zip(started, leases, strict=True)
            if not lease and self._redis.srem(self._key("started"), t)
        ]
        for task in orphans:
            self.tries(task, add=1)
        self._broker.publish(self.ticket, orphans, first=True)
        if not self._broker.queue_length(self.ticket) and self._redis.set(
            self._key("quiet"), 1, nx=True, ex=_QUIET_SECONDS
        ):
            self._broker.publish(self.ticket, self._redis.sdiff(self._key("todo"), self._key("started")) - set(orphans))
        return orphans

    def close(self) -> None:
        """Mark the job as ended, so that workers drop its messages and what they are solving for it."""
        self._redis.set(self._key("closed"), 1, ex=DAY)
        with self._redis.pipeline() as steps:
            if tasks := self._redis.smembers(self._key("todo")):
                steps.srem(BACKLOG, *self._in_backlog(tasks))
            steps.delete(*map(self._key, _PARTS)).hdel(_JOBS, self.ticket.job).execute()

    def closed(self) -> bool:
        return bool(self._redis.exists(self._key("closed")))

    def _key(self, part: str) -> str:
        return f"{PREFIX}job:{self.ticket.job}:{part}"

    def _in_backlog(self, tasks: Iterable[str]) -> list[str]:
        return [f"{self.ticket.job}:{task}" for task in tasks]
