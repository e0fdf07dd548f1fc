"""The study that the fleet's tests run, and ways to watch and to hinder it."""

import base64
import contextlib
import json
import os
import secrets
import select
import signal
import socket
import ssl
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import boto3
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import trustme

import windpool
from tests.fleets import answers, before_each_solve, frame_study, study_file
from tests.studies.findings import finding_of
from windpool.sweeps.doctor import examine
from windpool_shared.fleet.leases import live_workers
from windpool_shared.messages import Message
from windpool_shared.store import open_store
from windpool_shared.store.jobs import open_jobs

GRID = {"pool": ["all", "each:side"], "alpha": [0.1, 0.9], "gamma": [0.5, 0.6, 0.7, 0.8, 0.9, 0.92, 0.94, 0.96]}
STUDY = frame_study(name="coast", grid=GRID)
MARKED = "(parameters.pool, parameters.alpha, parameters.gamma) == ('side=east', 0.1, 0.6)"
"""A scenario in the middle of the sweep, which shares its batch with another."""

HOLD = before_each_solve(
    f"{MARKED} and [open('held', 'a').write('x'), [time.sleep(0.05) for _ in iter(lambda: os.path.exists('go'), True)]]"
)
"""The marked scenario counts its starts in the file `held`, and then waits for the file `go`."""


def coast_file():
    return study_file("[grid]\n" + "\n".join(f"{key} = {values}" for key, values in GRID.items()))


def starts():
    return len(Path("held").read_text()) if Path("held").exists() else 0


def until(condition, seconds=240):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "what the test waits for did not come about"
        time.sleep(0.2)
    return found


def ended(meanwhile=lambda: None):
    """Wait until the store has no open job, and return the sweep's state."""
    store = open_store(os.environ["WINDPOOL_STORE"])
    until(lambda: meanwhile() or not open_jobs(store))
    return windpool.status()["state"].item()


def finished(meanwhile=lambda: None):
    assert ended(meanwhile) == "finished"
    return windpool.open_sweep("coast")


def assert_equals_local(sweep, local):
    assert len(sweep["portfolio"]) == sweep["portfolio"]["scenario"].nunique() == 48
    assert list(sweep.tables) == list(local.tables)
    for table in local.tables:
        pd.testing.assert_frame_equal(answers(sweep, table), answers(local, table), check_exact=True)


def secrets_of(cluster):
    """Also hunter2, which is in every password and licence that a test makes up."""
    password = urlsplit(cluster.variables()["WINDPOOL_BROKER"]).password
    return [password, "hunter2", *(secret for _, secret in cluster.keys.values())]


def problems(broker):
    return [worker.problem for worker in live_workers(broker) if worker.problem]


def doctors_word(part):
    findings = examine(os.environ["WINDPOOL_STORE"], os.environ["WINDPOOL_BROKER"], "highs")
    return next((verdict, text) for name, verdict, text in findings if name == part)


def kept_text(broker, store):
    """All that the broker and the store hold, with Parquet and messages decoded."""
    readers = {
        "string": broker.redis.get,
        "hash": broker.redis.hgetall,
        "set": broker.redis.smembers,
        "list": lambda key: [
            (one, base64.b64decode(json.loads(one)["body"])) for one in broker.redis.lrange(key, 0, -1)
        ],
    }
    found = [(key, readers.get(broker.redis.type(key), str)(key)) for key in broker.redis.scan_iter()]
    for folder in ("batches", "damaged", "data", "jobs", "reports", "scenarios", "sweeps", "tables"):
        for key in store.keys(folder):
            with contextlib.suppress(FileNotFoundError):
                content = store.read(key)
                parquet = key.endswith(".parquet")
                found.append((key, pq.ParquetFile(pa.BufferReader(content)).read().to_pylist() if parquet else content))
    return str(found)


def assert_no_secret_is_kept(cluster, broker, retired=()):
    text = kept_text(broker, open_store(os.environ["WINDPOOL_STORE"]))
    assert "coast" in text
    assert not [secret for secret in [*secrets_of(cluster), *retired] if secret in text]


def write_credentials(path, keys):
    path.write_text(f"[default]\naws_access_key_id = {keys[0]}\naws_secret_access_key = {keys[1]}\n")


def issue_keys(cluster, keys=None):
    """Make these, or new ones, the only keys of the S3 server's user `rotating`, until the server restarts.

    SeaweedFS 4.18 never changes a user that it found at its start. So this one is in the file only for a reload.
    """
    old = cluster.keys.get("rotating")
    new = cluster.keys["rotating"] = keys or (f"rotating-{secrets.token_hex(6)}", secrets.token_hex(20))
    [file] = [Path(word.partition("=")[2]) for word in cluster.seaweed.process.args if "-s3.config=" in word]
    before = file.read_text()
    user = {"name": "rotating", "credentials": [{"accessKey": new[0], "secretKey": new[1]}]}
    user["actions"] = ["Read", "Write", "List"]
    file.write_text(json.dumps({"identities": [*json.loads(before)["identities"], user]}))
    cluster.seaweed.process.send_signal(signal.SIGHUP)
    until(lambda: are_accepted(cluster, new) and (old in (None, new) or not are_accepted(cluster, old)))
    file.write_text(before)
    return new


def are_accepted(cluster, keys):
    session = boto3.Session(*keys, region_name="us-east-1")
    with contextlib.closing(session.client("s3", endpoint_url=cluster.variables()["AWS_ENDPOINT_URL"])) as client:
        try:
            client.list_objects_v2(Bucket="windpool", MaxKeys=1)
        except client.exceptions.ClientError:
            return False
    return True


@contextlib.contextmanager
def as_replica(broker):
    """What a primary becomes in a failover. It follows a port of our own where nothing answers, and keeps its keys."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        broker.redis.execute_command("REPLICAOF", *unused.getsockname())
        try:
            yield
        finally:
            broker.redis.execute_command("REPLICAOF", "NO", "ONE")


class Relay:
    """Passes connections on to a real server on loopback, counting the bytes it sends. It can put TLS in front.

    `answer` sees each request first. If it returns anything, that is the reply, and the server is not asked.
    """

    def __init__(self, port, tls=None, answer=lambda request: None):
        self.received, self._target, self._tls, self._answer = 0, port, tls, answer
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        self._open = True
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.enter_context(client)
            client = stack.enter_context(self._tls.wrap_socket(client, server_side=True)) if self._tls else client
            server = stack.enter_context(socket.create_connection(("127.0.0.1", self._target)))
            while self._open:
                for source in select.select([client, server], [], [], 0.2)[0]:
                    if not (data := source.recv(2**16)):
                        return
                    if source is client and (reply := self._answer(data)):
                        client.sendall(reply)
                        continue
                    self.received += len(data) if source is server else 0
                    (client if source is server else server).sendall(data)


class Proxy(Relay):
    """An HTTPS proxy with a password. Every tunnel leads to one port, whichever was asked for."""

    def __init__(self, port):
        super().__init__(port, answer=self._open_tunnel)
        self.address = f"http://me:hunter2%40x@127.0.0.1:{self.port}"

    @staticmethod
    def _open_tunnel(request):
        if not request.startswith(b"CONNECT "):
            return None
        if base64.b64encode(b"me:hunter2@x") in request:
            return b"HTTP/1.1 200 Connection established\r\n\r\n"
        return b'HTTP/1.1 407 Who are you\r\nProxy-Authenticate: Basic realm="x"\r\nContent-Length: 0\r\n\r\n'


def private_tls():
    """A server's context for 127.0.0.1, and the file of the authority that vouches for it."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(path := Path("authority.pem").absolute())
    return context, path


def logged(caplog):
    """Return the notices that have been logged, with their codes and values."""
    return [record.msg for record in caplog.records if isinstance(record.msg, Message)]


def headline_start(sweep):
    """Return the first words of the sweep's headline, which no terminal wraps."""
    return " ".join(finding_of(sweep).headline.split()[:4])
