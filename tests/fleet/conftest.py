"""Real Valkey and SeaweedFS on loopback, and real workers. Each test has an empty broker and a store of its own."""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import windpool
from tests.fleet.watching import STUDY, secrets_of, until
from windpool.cluster.programs import store_program
from windpool.cluster.servers import running_cluster
from windpool.own import lookup
from windpool_shared.fleet.broker import Broker
from windpool_shared.store import open_store

GUESTS = {"viewer": ["Read", "List"], "launcher": [], "worker": [], "reader": [], "keeper": []}


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    if not store_program() and not os.environ.get("CI"):
        pytest.skip("There is no weed (SeaweedFS) on PATH.")
    try:
        with running_cluster(tmp_path_factory.mktemp("cluster"), GUESTS) as cluster:
            assert cluster.seaweed
            yield cluster
    except windpool.InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """The sweep that the fleet's tables must equal."""
    return windpool.run(STUDY, store=tmp_path_factory.mktemp("local"), broker="", solver="highs", report=False)


@pytest.fixture
def cluster(servers, monkeypatch, tmp_path):
    own = {"WINDPOOL_STORE": f"s3://windpool/{secrets.token_hex(4)}", "WINDPOOL_CACHE": str(tmp_path / "cache")}
    for name, value in (servers.variables() | own | {"WINDPOOL_SOLVER": "highs"}).items():
        monkeypatch.setenv(name, value)
    with Broker(os.environ["WINDPOOL_BROKER"]) as broker:
        broker.redis.flushall()
    return servers


@pytest.fixture(params=["folder", "bucket"])
def place(request, monkeypatch):
    """An empty store of each kind, which is the default one. There is no broker, and a model is inspected once."""
    inspect, replies = lookup._inspect, {}

    def inspect_once(request):
        if (key := repr(request)) not in replies:
            replies[key] = inspect(request)
        return replies[key]

    monkeypatch.setattr(lookup, "_inspect", inspect_once)
    if request.param == "bucket":
        request.getfixturevalue("cluster")
        monkeypatch.delenv("WINDPOOL_BROKER")
    else:
        monkeypatch.setenv("WINDPOOL_STORE", str(Path("results").absolute()))
    return open_store(os.environ["WINDPOOL_STORE"], create=True)


@pytest.fixture
def broker(cluster):
    with Broker(os.environ["WINDPOOL_BROKER"]) as connected:
        yield connected


@pytest.fixture
def silent_port():
    """A port of our own on which nothing answers."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield unused.getsockname()[1]


@pytest.fixture
def spawn(cluster):
    """Starts `windpool WORDS…` in the background. What is left at the end is killed, and no log may hold a secret."""
    started = []

    def start(*words, **variables):
        log = Path(f"{words[0]}-{len(started)}.log").absolute()
        with log.open("wb") as file:
            command = [sys.executable, "-m", "windpool", *map(str, words)]
            process = psutil.Popen(
                command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=os.environ | variables
            )
        process.told = lambda: log.read_text(encoding="utf-8")
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()
            process.wait()
        print(process.told())
    for process in started:
        assert "Traceback" not in process.told()
        assert not [secret for secret in secrets_of(cluster) if secret in process.told()]


@pytest.fixture
def worker(spawn):
    """Starts a worker. Its lease is short, unless `lease` is None for the default."""

    def start(*words, lease=3, **variables):
        process = spawn("worker", "--jobs", 1, *(["--lease", lease] if lease else []), *words, **variables)
        until(lambda: "is ready" in process.told() or process.poll() is not None)
        assert process.poll() is None
        return process

    return start
