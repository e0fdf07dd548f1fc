"""What managed brokers and stores do: failovers, shards, proxies, new keys, lost mounts, and dialects of S3."""

import os
import shutil
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import windpool
from tests.fleet.watching import (
    HOLD,
    STUDY,
    Proxy,
    Relay,
    as_replica,
    assert_equals_local,
    assert_no_secret_is_kept,
    coast_file,
    doctors_word,
    finished,
    issue_keys,
    private_tls,
    problems,
    starts,
    until,
    write_credentials,
)
from tests.messages import refused
from windpool.cluster.programs import broker_program
from windpool.cluster.servers import Server, _free_ports
from windpool.sweeps.doctor import FAULT
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import BACKLOG, live_workers
from windpool_shared.store import open_store, s3_clients
from windpool_shared.store.objects import write

pytestmark = pytest.mark.drill


def test_a_failover_that_outlasts_the_leases_ends_no_worker(in_workers, worker, spawn, cluster, broker, local):
    in_workers(HOLD)
    workers = [worker(), worker()]
    file = coast_file()
    patient = spawn("run", file, "--no-report", "--wait", 200)
    until(lambda: starts() and broker.redis.scard(BACKLOG) == 1)
    hasty = spawn("run", file, "--no-report", "--wait", 4)
    until(lambda: "already queued" in hasty.told())
    with as_replica(broker):
        assert hasty.wait(240) == 1
        assert "read-only replica" in hasty.told().partition("error: ")[2]
        stored = sum(one.told().count("is stored") for one in workers)
        Path("go").touch()
        until(lambda: sum(one.told().count("is stored") for one in workers) > stored)
    assert patient.wait(240) == 0
    assert starts() == 1
    assert_equals_local(finished(), local)
    assert [one.poll() for one in workers] == [None, None]
    until(lambda: len(live_workers(broker)) == 2)
    assert_no_secret_is_kept(cluster, broker)


@pytest.mark.parametrize("command", [b"SDIFF", b"BRPOP"])
def test_a_sharded_broker_that_takes_exists_is_refused(command, cluster, monkeypatch):
    """A stand-in for Redis Enterprise, in front of the real server."""
    plain = urlsplit(os.environ["WINDPOOL_BROKER"])
    refusal = b"-ERR CROSSSLOT Keys in request don't hash to the same slot\r\n"
    with Relay(plain.port, answer=lambda request: command in request and refusal) as sharded:
        monkeypatch.setenv("WINDPOOL_BROKER", f"redis://:{plain.password}@127.0.0.1:{sharded.port}/0")
        with refused("sharded-broker"):
            windpool.run(STUDY)
        assert doctors_word("broker")[0] == FAULT


def test_a_real_server_in_cluster_mode_is_refused(servers, tmp_path):
    [port] = _free_ports(1)
    command = [broker_program(), "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--cluster-enabled", "yes"]
    server = Server(command, tmp_path / "log", lambda: socket.create_connection(("127.0.0.1", port)).close(), 5)
    server.start()
    try:
        with refused("sharded-broker"):
            Broker(f"redis://127.0.0.1:{port}")
    finally:
        server.stop()


def test_doctor_tries_celerys_own_commands_and_leaves_nothing(broker, monkeypatch):
    assert doctors_word("broker")[0] != FAULT
    assert broker.redis.keys() == []
    broker.redis.acl_setuser("few", enabled=True, passwords=["+hunter2"], commands=["+@all", "-zadd"], keys=["*"])
    monkeypatch.setenv("WINDPOOL_BROKER", broker.name.replace("://", "://few:hunter2@"))
    verdict, text = doctors_word("broker")
    assert (verdict, "zadd" in text.lower()) == (FAULT, True)


@pytest.fixture
def behind_proxy(cluster, silent_port, monkeypatch):
    """The store's address leads nowhere but through the proxy, and only REQUESTS_CA_BUNDLE vouches for it."""
    context, authority = private_tls()
    with Relay(cluster.s3_port, context) as secure, Proxy(secure.port) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"https://127.0.0.1:{silent_port}")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(authority))
        monkeypatch.setenv("https_proxy", proxy.address)
        monkeypatch.setenv("no_proxy", "")
        yield secure


def test_behind_a_proxy_a_run_reads_its_tables(behind_proxy, worker, cluster, broker, monkeypatch, local):
    worker()
    assert_equals_local(windpool.run(STUDY), local)
    assert len(windpool.query("from portfolio")) == 48
    assert doctors_word("store")[0] == "ok"
    assert_no_secret_is_kept(cluster, broker)

    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"https://127.0.0.1:{behind_proxy.port}")
    monkeypatch.setenv("https_proxy", os.environ["https_proxy"].replace("me:", "nobody:"))
    assert "HTTPS_PROXY and HTTP_PROXY" in doctors_word("store")[1]
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert len(windpool.query("from portfolio")) == 48


def test_if_arrow_alone_cannot_reach_the_store_doctor_says_so_and_no_run_begins(behind_proxy, monkeypatch):
    monkeypatch.setattr(s3_clients, "proxy_for", lambda endpoint: None)
    monkeypatch.setattr(s3_clients, "_ARROW_ATTEMPTS", 1)
    verdict, text = doctors_word("store")
    assert (verdict, "AWS_CA_BUNDLE" in text) == (FAULT, True)
    with refused("arrow-cannot-read"):
        windpool.run(STUDY)


def test_keys_are_revoked_and_then_the_credentials_file_is_rewritten(in_workers, worker, cluster, broker, local):
    in_workers(HOLD)
    write_credentials(file := Path("credentials").absolute(), old := issue_keys(cluster))
    rotated = worker(AWS_ACCESS_KEY_ID="", AWS_SECRET_ACCESS_KEY="", AWS_SHARED_CREDENTIALS_FILE=str(file))
    windpool.run(STUDY, detach=True, report=False)
    until(starts)
    new = issue_keys(cluster)
    Path("go").touch()
    until(lambda: "handed back" in rotated.told())
    assert "InvalidAccessKeyId" in until(lambda: problems(broker))[0]
    assert_no_secret_is_kept(cluster, broker, old)

    write_credentials(file, new)
    assert_equals_local(finished(), local)
    until(lambda: not problems(broker))
    assert not [key for key in old if key in rotated.told()]


def test_a_rewritten_file_is_read_before_the_old_keys_fail(cluster, monkeypatch):
    write_credentials(file := Path("credentials").absolute(), issue_keys(cluster))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(file))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    write(store := open_store(os.environ["WINDPOOL_STORE"], create=True), "a/b", b"c")
    file.write_text("[default]\naws_access_key_id = half")
    assert store.read("a/b") == b"c"
    write_credentials(file, issue_keys(cluster))
    filesystem, path = store.arrow_path("a/b")
    with filesystem.open_input_file(path) as opened:
        assert opened.read() == store.read("a/b") == b"c"


def test_a_folder_that_loses_its_mount_fails_no_sweep(in_workers, worker, broker, monkeypatch, local):
    in_workers(HOLD)
    monkeypatch.setenv("WINDPOOL_STORE", str(mount := Path("mount").absolute()))
    Path("disk").mkdir()
    mount.symlink_to("disk")
    bereft = worker()
    windpool.run(STUDY, detach=True, report=False)
    until(starts)
    mount.unlink()
    Path("go").touch()
    until(lambda: "handed back" in bereft.told() and "no longer there" in str(problems(broker)))
    # The batch that was under way has gone into the bare mount point.
    shutil.rmtree(mount, ignore_errors=True)
    mount.symlink_to("disk")
    assert_equals_local(finished(), local)


def test_a_404_for_deleting_a_missing_key_counts_as_deleted(cluster, monkeypatch):
    """A stand-in for Google Cloud Storage, in front of the real server."""
    body, asked = b"<Error><Code>NoSuchKey</Code></Error>", []

    def answer(request):
        if request.startswith(b"DELETE "):
            asked.append(request)
            return b"HTTP/1.1 404 Not Found\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
        return None

    with Relay(cluster.s3_port, answer=answer) as google:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{google.port}")
        open_store(os.environ["WINDPOOL_STORE"], create=True).delete("jobs/gone")
    assert len(asked) == 1
