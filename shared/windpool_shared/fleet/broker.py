"""Reaching the broker. Its address holds a password, so no message ever quotes that address."""

import re
import secrets
import ssl
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from queue import Empty
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis
from celery import Celery
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

from windpool_shared.errors import InputError, RunError
from windpool_shared.messages import Message
from windpool_shared.orders import Ticket
from windpool_shared.store.jobs import job_release
from windpool_shared.store.opening import option_fault

PREFIX = "windpool:"
ANY_MODEL_FILE = ("model-file", 0)
"""The study and the revision in the name of the queues that all model files share, and that every worker reads."""
TASK = "windpool.task"
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_BAD_ADDRESS = Message(
    "bad-broker-address",
    "--broker: write it as redis://:PASSWORD@HOST:PORT/0, or with rediss:// for TLS, which may be followed by "
    "?ssl_ca_certs=FILE. Percent-encode any / # ? or @ in the password.",
)
_NO_SENTINEL = (
    "windpool cannot use Redis Sentinel. Name the primary itself, as redis://:PASSWORD@HOST:PORT/0, by a host name "
    "or a proxy that follows a failover."
)
_FAILOVER_SECONDS = 10
_PROBE_SECONDS = 60
"""After this, Redis itself removes what a probe that was cut short has left."""


class BrokerError(RunError):
    """The broker cannot be used, for now or with these settings."""


class FailoverError(BrokerError):
    """The server is a replica, as a primary is for some seconds of a failover."""


def queue_names(study: str, revision: int, release: str) -> tuple[str, str]:
    """Name the usual queue, and one for work that must not wait behind it. A worker reads only those it can serve."""
    usual = f"{study}-{revision}-{release}"
    return usual, f"{usual}-first"


def _queues_of(ticket: Ticket) -> tuple[str, str]:
    study, revision = ANY_MODEL_FILE if ticket.model_file else (ticket.study, ticket.revision)
    return queue_names(study, revision, job_release(ticket.job))


class Broker:
    def __init__(self, address: str, *, writing: bool = True) -> None:
        """Connect. Raises InputError unless the server takes a run's commands, or without `writing` those that read."""
        if re.match(r"[\w+-]*sentinel[\w+-]*://", address, re.IGNORECASE):
            raise InputError(Message("sentinel-broker", f"--broker: {_NO_SENTINEL}"))
        try:
            parts = urlsplit(address)
            port, database = parts.port or 6379, int(parts.path.lstrip("/") or 0)
        except ValueError:
            raise InputError(_BAD_ADDRESS) from None
        options = dict(parse_qsl(parts.query))
        if options.get("ssl_cert_reqs", "").lower() in ("required", "cert_required"):
            del options["ssl_cert_reqs"]
        allowed = _TLS_FILES if parts.scheme == "rediss" else ()
        if parts.scheme not in ("redis", "rediss") or not parts.hostname or "#" in address or options.keys() - allowed:
            raise InputError(_BAD_ADDRESS)
        self.name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/{database}"
        """The address without its password."""
        # Celery splits an address at any bare semicolon, and would quote the pieces in its error.
        user, password = (quote(unquote(text or ""), safe="") for text in (parts.username, parts.password))
        self._url = self.name.replace("://", f"://{user}:{password}@" if password else "://")
        self.on_loopback = parts.hostname in ("localhost", "::1") or parts.hostname.startswith("127.")
        self._secrets = [text for text in {parts.password, unquote(parts.password or "")} if text]
        tls = {**options, "ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
        self._tls: dict[str, Any] = tls if parts.scheme == "rediss" else {}
        self.redis: Any = redis.Redis(
            parts.hostname,
            port,
            database,
            password=unquote(parts.password or "") or None,
            username=unquote(parts.username or "") or None,
            ssl=bool(self._tls),
            decode_responses=True,
            socket_connect_timeout=3,
            socket_timeout=4,
            retry=Retry(NoBackoff(), 1),
            **self._tls,
        )
        try:
            self._probe_through_failover(writing)
        except RunError as error:
            self.redis.close()
            raise option_fault("--broker", error) from None

    def __enter__(self) -> "Broker":
        return self

    def __exit__(self, *_: object) -> None:
        self.redis.close()

    @cached_property
    def app(self) -> Any:
        app = Celery("windpool", broker=self._url, set_as_current=False)
        app.conf.update(
            # These two outrank any CELERY_BROKER_URL that another application has left in the environment.
            broker_read_url=self._url,
            broker_write_url=self._url,
            broker_use_ssl=self._tls,
            broker_transport_options={
                "global_keyprefix": PREFIX,
                "priority_steps": [0],
                "socket_connect_timeout": 5,
                "socket_timeout": 15,
                "socket_keepalive": True,
                "health_check_interval": 15,
            },
            accept_content=["json"],
            task_serializer="json",
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 2},
        )
        return app

    def probe(self, *, writing: bool = True) -> None:
        """Try each kind of command that a run and its workers use on several keys at once.

        A sharded server refuses some of these and not others: Redis Enterprise takes EXISTS and MGET, but not SDIFF,
        BRPOP or MULTI. The two keys lie in different slots, bar one time in 16,384.
        """
        one, other = (f"{PREFIX}probe:{secrets.token_hex(8)}" for _ in range(2))
        with self.explained():
            self.redis.mget(one, other)
            if not writing:
                return
            self.redis.sdiff(one, other)
            with self.redis.pipeline() as steps:
                steps.lpush(one, 1).expire(one, _PROBE_SECONDS).delete(other).execute()
            self.redis.brpop([other, one], timeout=1)
            # Kombu's lock, under which it restores a dead worker's messages, is released by a script.
            with self.redis.lock(one, timeout=_PROBE_SECONDS):
                pass

    def try_messages(self) -> None:
        """Send a message and take it back through Celery's own connection, on a queue that no worker reads."""
        with self.explained(), self.app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=1)
            with connection.SimpleQueue(f"probe-{secrets.token_hex(8)}") as queue:
                try:
                    queue.put("probe")
                    queue.get(timeout=_FAILOVER_SECONDS).ack()
                except Empty:
                    raise BrokerError(f"{self.name} lost a message. Check that it evicts no keys.") from None
                finally:
                    queue.queue.delete()

    def publish(self, ticket: Ticket, tasks: Collection[str], first: bool = False) -> None:
        """Send a message for each task, on a new connection, since Celery's pools are global and outlive an app."""
        if not tasks:
            return
        queue, arguments = _queues_of(ticket)[first], ticket.model_dump()
        with self.explained(), self.app.connection_for_write() as connection:
            producer = self.app.amqp.Producer(connection.ensure_connection(max_retries=1), auto_declare=False)
            for task in tasks:
                self.app.send_task(
                    TASK, (arguments, task), queue=queue, producer=producer, ignore_result=True, argsrepr=""
                )

    def queue_length(self, ticket: Ticket) -> int:
        return sum(self.redis.llen(PREFIX + queue) for queue in _queues_of(ticket))

    def without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text

    def _probe_through_failover(self, writing: bool) -> None:
        deadline = time.monotonic() + _FAILOVER_SECONDS
        while True:
            try:
                return self.probe(writing=writing)
            except FailoverError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.5)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the errors of Redis and Celery into a BrokerError that says what to do, and quotes no password."""
        try:
            yield
        except (redis.RedisError, OperationalError, OSError) as error:
            # Kombu wraps what Redis has answered.
            wrapped = isinstance(error, OperationalError) and isinstance(error.__cause__, redis.RedisError)
            explanation = self._explanation((error.__cause__ or error) if wrapped else error)
            if isinstance(explanation, FailoverError):
                # The name may by now lead to the new primary, while open connections stay with the old one.
                self.redis.connection_pool.disconnect(inuse_connections=False)
            raise explanation from None

    def _explanation(self, error: BaseException) -> BrokerError:
        text = self.without_secrets(str(error))
        if isinstance(error, redis.AuthenticationError):
            return BrokerError(
                Message(
                    "wrong-password",
                    f"{self.name} refused the password, or wants one. Write it as …://:PASSWORD@HOST.",
                    server=self.name,
                )
            )
        if isinstance(error, redis.exceptions.NoPermissionError):
            return BrokerError(
                Message(
                    "command-denied",
                    f"{self.name} refused a command: {text}. Allow this user all commands on {PREFIX}*.",
                    server=self.name,
                )
            )
        if isinstance(error, redis.ReadOnlyError) or re.search("READONLY|UNBLOCKED|MASTERDOWN|with MASTER", text):
            return FailoverError(
                Message(
                    "replica",
                    f"{self.name} is a read-only replica. Unless a failover is under way, name the primary.",
                    server=self.name,
                )
            )
        if isinstance(error, redis.exceptions.AskError) or re.search("CROSSSLOT|same slot|slot not served", text):
            return BrokerError(
                Message(
                    "sharded-broker",
                    f"{self.name} is in cluster mode, or sharded, which Celery cannot use. Use a single server.",
                    server=self.name,
                )
            )
        if re.search("unknown command .(mget|select)", text, re.IGNORECASE):
            return BrokerError(
                Message(
                    "sentinel-broker", f"{self.name} keeps no keys, like a Sentinel. {_NO_SENTINEL}", server=self.name
                )
            )
        if "CERTIFICATE_VERIFY_FAILED" in text:
            hint = "Add ?ssl_ca_certs=FILE, and use the host name that it was issued for."
            return BrokerError(
                Message(
                    "untrusted-certificate", f"The certificate of {self.name} is not trusted. {hint}", server=self.name
                )
            )
        if isinstance(error, redis.ConnectionError | redis.TimeoutError | OperationalError | OSError):
            hint = "Check the address, whether it needs rediss://, and that the server is up."
            return BrokerError(Message("unreachable", f"{self.name} cannot be reached. {hint}", server=self.name))
        return BrokerError(f"{self.name} refused a command: {text}")
