"""A broker, a store and workers on loopback, for trying and testing a fleet on one machine."""

import json
import logging
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import boto3
import redis
from botocore.config import Config
from filelock import FileLock, Timeout
from redis.backoff import NoBackoff
from redis.retry import Retry

from windpool.cluster.programs import broker_program, check_volumes, folder_store_notice, options_lacking, store_program
from windpool_shared.errors import RunError, refusal

_log = logging.getLogger("windpool")
HOST = "127.0.0.1"
BUCKET = "windpool"
_GRPC_OFFSET = 10_000
_SECONDS_TO_START = 90


class Server:
    """A process that can be stopped and started again on the same ports."""

    def __init__(self, command: Sequence[str], log: Path, ready: Callable[[], object], seconds_to_stop: float) -> None:
        self._command, self._log, self._ready, self._seconds_to_stop = command, log, ready, seconds_to_stop
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Start the process, and wait until it answers."""
        # The servers are to take none of the user's own AWS keys for theirs.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment,
                cwd=self._log.parent,
                start_new_session=True,
            )
        deadline = time.monotonic() + _SECONDS_TO_START
        while self.process.poll() is None and time.monotonic() < deadline:
            # Until it is up, a client fails in any of many ways.
            with suppress(Exception):
                self._ready()
                return
            time.sleep(0.1)
        self.stop()
        raise RunError(f"{Path(self._command[0]).name} did not start. Its log is {self._log}.")

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(self._seconds_to_stop)
            self.kill()

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()


class Cluster:
    """Valkey or Redis, and SeaweedFS if that is installed. Without it, the store is a plain folder.

    Passwords are drawn anew for each cluster. The results stay in `folder`.
    """

    def __init__(self, folder: Path, private: Path, guests: Mapping[str, Sequence[str]]) -> None:
        self._rights = {"owner": ["Admin", "Read", "Write", "List", "Tagging"], **guests}
        self._password = secrets.token_hex(16)
        self.keys = {role: (f"{role}-{secrets.token_hex(6)}", secrets.token_hex(20)) for role in self._rights}
        self._redis_port, self.s3_port, *inner = self.ports = _free_ports(5)
        self.valkey = Server(self._valkey_command(private), folder / "valkey.log", self._ping, 5)
        self.servers = {"Valkey": self.valkey}
        self.seaweed: Server | None = None
        self._folder_store = folder / "results"
        if weed := store_program():
            command = self._seaweed_command(weed, folder, private, inner)
            # SeaweedFS writes each object through at once, and would take a quarter of a minute to stop by itself.
            self.seaweed = self.servers["SeaweedFS"] = Server(command, folder / "seaweedfs.log", self._try_bucket, 0)
        else:
            _log.warning(folder_store_notice(folder, self._folder_store))

    def ended_servers(self) -> list[str]:
        """Return the names of the servers that were started, and have ended."""
        return [name for name, server in self.servers.items() if server.process and server.process.poll() is not None]

    def variables(self, role: str = "owner") -> dict[str, str]:
        """Return the environment variables with which a command uses this cluster."""
        broker = f"redis://:{self._password}@{HOST}:{self._redis_port}/0"
        if not self.seaweed:
            return {"WINDPOOL_BROKER": broker, "WINDPOOL_STORE": str(self._folder_store)}
        return {
            "WINDPOOL_BROKER": broker,
            "WINDPOOL_STORE": f"s3://{BUCKET}/results",
            "AWS_ENDPOINT_URL": f"http://{HOST}:{self.s3_port}",
            "AWS_ENDPOINT_URL_S3": f"http://{HOST}:{self.s3_port}",
            "AWS_ACCESS_KEY_ID": self.keys[role][0],
            "AWS_SECRET_ACCESS_KEY": self.keys[role][1],
            "AWS_SESSION_TOKEN": "",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def s3_client(self) -> Any:
        config = Config(retries={"total_max_attempts": 1}, connect_timeout=2, read_timeout=10)
        session = boto3.Session(*self.keys["owner"], region_name="us-east-1")
        return session.client("s3", endpoint_url=self.variables()["AWS_ENDPOINT_URL"], config=config)

    def _valkey_command(self, private: Path) -> list[str]:
        settings = private / "valkey.conf"
        settings.write_text(f'bind {HOST}\nport {self._redis_port}\nrequirepass {self._password}\nsave ""\n')
        return [broker_program(), str(settings)]

    def _seaweed_command(self, weed: str, folder: Path, private: Path, ports: Sequence[int]) -> list[str]:
        check_volumes(weed, folder)
        lacking = options_lacking(weed)
        identities = [
            {"name": role, "credentials": [{"accessKey": key, "secretKey": secret}], "actions": self._rights[role]}
            for role, (key, secret) in self.keys.items()
        ]
        (private / "s3.json").write_text(json.dumps({"identities": identities}))
        options: Mapping[str, object] = {
            "dir": folder,
            "ip": HOST,
            "ip.bind": HOST,
            "master.telemetry": "false",
            "master.port": ports[0],
            "master.volumeSizeLimitMB": 1_024,
            "volume.port": ports[1],
            "volume.max": 100,
            "volume.preStopSeconds": 0,
            "filer.port": ports[2],
            "filer.localSocket": private / "filer.sock",
            "s3": "true",
            "s3.port": self.s3_port,
            "s3.port.iceberg": 0,
            "s3.port.lance": 0,
            "s3.iam": "false",
            "s3.autoCreateBucket": "false",
            "s3.config": private / "s3.json",
            "s3.localSocket": private / "s3.sock",
        }
        return [weed, "server", *(f"-{name}={value}" for name, value in options.items() if name not in lacking)]

    def _ping(self) -> None:
        with redis.Redis(HOST, self._redis_port, password=self._password, retry=Retry(NoBackoff(), 0)) as client:
            client.ping()

    def _try_bucket(self) -> None:
        with closing(self.s3_client()) as client:
            if BUCKET not in [bucket["Name"] for bucket in client.list_buckets().get("Buckets", [])]:
                client.create_bucket(Bucket=BUCKET)
            # SeaweedFS 4.18 takes a first write, and then none until it has warmed up for a quarter of a minute.
            for _ in range(2):
                client.put_object(Bucket=BUCKET, Key="ready", Body=bytes(100_000))
            client.delete_object(Bucket=BUCKET, Key="ready")


@contextmanager
def running_cluster(folder: Path, guests: Mapping[str, Sequence[str]] | None = None) -> Iterator[Cluster]:
    """Run the servers while the block lasts. `guests` are further users of the S3 server, with their rights."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "cluster.lock", timeout=0))
        except Timeout:
            raise refusal(
                "cluster-running",
                f"--folder: a cluster is already running in {folder}. Use it, or name another.",
                folder=str(folder),
            ) from None
        except OSError as error:
            raise refusal(
                "unwritable-folder",
                f"--folder: {folder} cannot be made: {error.strerror}. Name another.",
                folder=str(folder),
            ) from None
        cluster = Cluster(
            folder.absolute(), Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="windpool-"))), guests or {}
        )
        stack.callback(_remove_sockets, cluster.ports)
        for server in cluster.servers.values():
            stack.callback(server.stop)
            server.start()
        yield cluster


@contextmanager
def running_workers(
    cluster: Cluster, count: int, jobs: int, log: IO[Any], models: Sequence[str] = (), threads: int = 1
) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Run `count` workers of `jobs` processes each while the block lasts."""
    command = [sys.executable, "-P", "-m", "windpool", "worker", "--jobs", str(jobs), "--threads", str(threads)]
    command += [f"--model={model}" for model in models]
    environment = os.environ | cluster.variables()
    workers = [
        subprocess.Popen(command, stdout=log, stderr=log, env=environment, start_new_session=True) for _ in range(count)
    ]
    try:
        yield workers
    finally:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(15)
            worker.kill()
            worker.wait()


def _free_ports(count: int) -> list[int]:
    """Return free ports below those that systems hand to outgoing connections.

    SeaweedFS also takes each port plus 10,000, so that must be free too. It binds some only after seconds. So that no
    other cluster picks one meanwhile, this process holds the UDP port of each number until it ends.
    """
    ports: list[int] = []
    while len(ports) < count:
        port = 11_000 + secrets.randbelow(9_000)
        with suppress(OSError), socket.create_server((HOST, port)), socket.create_server((HOST, port + _GRPC_OFFSET)):
            ports += [port] if _reserve(port) else []
    return ports


def _reserve(port: int) -> bool:
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as reservation:
        reservation.bind((HOST, port))
        reservation.detach()
        return True
    return False


def _remove_sockets(ports: Sequence[int]) -> None:
    for port in ports:
        for folder in {Path(tempfile.gettempdir()), Path("/tmp")}:
            for path in folder.glob(f"seaweedfs-*-grpc-{port}.sock"):
                path.unlink(missing_ok=True)
