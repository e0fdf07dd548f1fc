"""Reaching the broker. Its address holds a password, so no message ever quotes that address."""

import ssl
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis
from celery import Celery
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

from windpool_shared.errors import InputError, RunError
from windpool_shared.messages import Ticket

PREFIX = "windpool:"
TASK = "windpool.task"
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_FORM = (
    "--broker: write it as redis://:PASSWORD@HOST:PORT/0, or with rediss:// for TLS, which may be followed by "
    "?ssl_ca_certs=FILE. Percent-encode any / # ? or @ in the password."
)


def queue_names(study: str, revision: int) -> tuple[str, str]:
    """The usual queue, and one for work that must not wait behind it. A worker takes only its own revisions'."""
    return f"{study}-{revision}", f"{study}-{revision}-first"


class Broker:
    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address)
            port, database = parts.port or 6379, int(parts.path.lstrip("/") or 0)
        except ValueError:
            raise InputError(_FORM) from None
        options = dict(parse_qsl(parts.query))
        if options.get("ssl_cert_reqs", "").lower() in ("required", "cert_required"):
            del options["ssl_cert_reqs"]
        allowed = _TLS_FILES if parts.scheme == "rediss" else ()
        if parts.scheme not in ("redis", "rediss") or not parts.hostname or "#" in address or options.keys() - allowed:
            raise InputError(_FORM)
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
            with self.explained():
                # Two keys at once, which a server in cluster mode refuses.
                self.redis.exists(f"{PREFIX}a", f"{PREFIX}b")
        except RunError as error:
            self.redis.close()
            raise InputError(f"--broker: {error}") from None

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

    def publish(self, ticket: Ticket, tasks: Collection[str], first: bool = False) -> None:
        """On a connection of its own, since Celery's pools are global and outlive an app."""
        if not tasks:
            return
        queue, arguments = queue_names(ticket.study, ticket.revision)[first], ticket.model_dump()
        with self.explained(), self.app.connection_for_write() as connection:
            producer = self.app.amqp.Producer(connection.ensure_connection(max_retries=1), auto_declare=False)
            for task in tasks:
                self.app.send_task(
                    TASK, (arguments, task), queue=queue, producer=producer, ignore_result=True, argsrepr=""
                )

    def queue_length(self, ticket: Ticket) -> int:
        return sum(self.redis.llen(PREFIX + queue) for queue in queue_names(ticket.study, ticket.revision))

    def without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (redis.AuthenticationError, redis.exceptions.NoPermissionError):
            raise RunError(f"{self.name} refused the password, or wants one. Write it as …://:PASSWORD@HOST.") from None
        except (redis.ConnectionError, redis.TimeoutError, OperationalError, OSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                cure = "Add ?ssl_ca_certs=FILE, and use the host name that it was issued for."
                raise RunError(f"The certificate of {self.name} is not trusted. {cure}") from None
            cure = "Check the address, whether it needs rediss://, and that the server is up."
            raise RunError(f"{self.name} cannot be reached. {cure}") from None
        except (redis.exceptions.ClusterCrossSlotError, redis.exceptions.AskError):
            raise RunError(f"{self.name} is in cluster mode, which Celery cannot use. Use a single server.") from None
        except redis.RedisError as error:
            raise RunError(f"{self.name} refused a command: {self.without_secrets(str(error))}") from None
