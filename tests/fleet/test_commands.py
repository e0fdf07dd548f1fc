import json
import os
import shlex
import traceback
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

import windpool
from tests.fleet.watching import (
    HOLD,
    STUDY,
    Relay,
    assert_equals_local,
    coast_file,
    finished,
    private_tls,
    secrets_of,
    starts,
    until,
)
from tests.messages import refused
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import BACKLOG
from windpool_shared.release import release
from windpool_shared.store import open_store

pytestmark = pytest.mark.drill


def test_status_and_cancel_and_going_on(in_workers, worker, command, broker, local):
    in_workers(HOLD)
    queued = command("run", coast_file(), "--detach")
    assert (queued.stdout, "windpool worker --store s3://" in queued.stderr) == ("coast\n", True)
    assert "windpool worker --store s3://" in command("status").stdout
    denied = command("status", code=2, WINDPOOL_BROKER=broker.name)
    assert ("running" in denied.stdout, f"--broker: {broker.name}" in denied.stderr) == (True, True)
    busy = worker()
    until(starts)
    shown = command("status", "coast").stdout
    for words in ("running", "of 48 solved in this run", "a minute: about", "1 live worker"):
        assert words in shown

    [solver] = busy.children()
    assert "coast" in command("cancel", "coast", WINDPOOL_BROKER="").stderr
    until(lambda: not solver.is_running() and not broker.redis.exists(BACKLOG))
    [row] = windpool.status().to_dict("records")
    assert (row["state"], row["optimal"] + row["pending"]) == ("cancelled", 48)
    assert not windpool.open_sweep("coast").cancel()

    Path("go").touch()
    sweep = windpool.run(STUDY)
    assert 0 < sweep.solved == row["pending"] < 48
    assert_equals_local(sweep, local)


def test_messages_are_small_json_and_nothing_stored_holds_a_secret(worker, broker, cluster):
    windpool.run(STUDY, detach=True)
    messages = broker.redis.lrange(f"windpool:portfolio-1-{release()}", 0, -1)
    assert 1 < len(messages) < 48
    assert max(map(len, messages)) < 2_000
    assert {json.loads(message)["content-type"] for message in messages} == {"application/json"}
    store = open_store(os.environ["WINDPOOL_STORE"])
    everything = [store.read(key) for key in store.keys("jobs")] + [message.encode() for message in messages]
    worker()
    finished()
    everything += [store.read(key) for folder in ("sweeps", "reports", "jobs") for key in store.keys(folder)]
    assert not [secret for secret in secrets_of(cluster) for content in everything if secret.encode() in content]


@pytest.mark.parametrize(
    ("variable", "value", "code"),
    [
        ("AWS_SECRET_ACCESS_KEY", "hunter2", "wrong-credentials"),
        ("AWS_ACCESS_KEY_ID", "hunter2", "wrong-credentials"),
        ("AWS_SECRET_ACCESS_KEY", "", "no-credentials"),
        ("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:{silent}", "unreachable"),
        ("AWS_CREDENTIAL_EXPIRATION", "2020-01-01T00:00:00Z", "expired-credentials"),
        ("http_proxy", "http://me:hunter2@127.0.0.1:{silent}", "unusable-proxy"),
        ("WINDPOOL_STORE", "s3://absent/results", "no-such-bucket"),
        ("WINDPOOL_STORE", "s3://me:hunter2@windpool/results", "bad-store-address"),
        ("WINDPOOL_BROKER", "redis://:hunter2@127.0.0.1:{redis}/0", "wrong-password"),
        ("WINDPOOL_BROKER", "redis://127.0.0.1:{redis}/0", "wrong-password"),
        ("WINDPOOL_BROKER", "redis://:hunter2@127.0.0.1:{silent}/0", "unreachable"),
        ("WINDPOOL_BROKER", "redis://:hunter2/x@127.0.0.1:{silent}/0", "bad-broker-address"),
        ("WINDPOOL_BROKER", "amqp://me:hunter2@127.0.0.1:{silent}", "bad-broker-address"),
    ],
)
def test_wrong_settings_are_explained_without_their_secrets(variable, value, code, cluster, silent_port, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv(variable, value.format(silent=silent_port, redis=urlsplit(os.environ["WINDPOOL_BROKER"]).port))
    with refused(code) as refusal:
        windpool.run(STUDY)
    told = "".join(traceback.format_exception(refusal.value))
    assert not [secret for secret in secrets_of(cluster) if secret in told]


@pytest.mark.thorough
def test_the_worker_and_the_doctor_explain_wrong_settings_too(cluster, command):
    wrong = {"AWS_SECRET_ACCESS_KEY": "hunter2"}
    assert "SignatureDoesNotMatch" in command("worker", code=2, **wrong).stderr
    assert "--broker" in command("worker", code=2, WINDPOOL_BROKER="").stderr
    assert "--detach" in command("run", coast_file(), "--detach", code=2, WINDPOOL_BROKER="").stderr
    lines = command("doctor", code=1, **wrong).stdout.splitlines()
    assert [line.split()[:2] for line in lines[:3]] == [["store", "FAULT"], ["broker", "note"], ["highs", "ok"]]
    assert "0 live workers" in lines[1]
    assert "hunter2" not in str(lines)
    assert "--store: " in command("status", code=2, AWS_CREDENTIAL_EXPIRATION="2020-01-01T00:00:00Z").stderr


def test_a_password_of_any_signs(broker):
    broker.redis.acl_setuser("odd", enabled=True, passwords=["+a;b/c@d"], commands=["+@all"], keys=["*"])
    windpool.run(STUDY, broker=broker.name.replace("://", "://odd:a;b%2Fc%40d@"), detach=True)
    assert broker.redis.llen(f"windpool:portfolio-1-{release()}") == 24


def test_a_broker_behind_tls(worker, cluster, monkeypatch, local):
    context, authority = private_tls()
    plain = urlsplit(os.environ["WINDPOOL_BROKER"])
    with Relay(plain.port, context) as relay:
        address = f"rediss://:{plain.password}@127.0.0.1:{relay.port}/0"
        with refused("untrusted-certificate"):
            Broker(address)
        monkeypatch.setenv("WINDPOOL_BROKER", f"{address}?ssl_ca_certs={authority}")
        worker()
        assert_equals_local(windpool.run(STUDY), local)


def test_the_cluster_command_serves_on_loopback_and_leaves_nothing_running(spawn, monkeypatch, local):
    cluster = spawn("cluster", "--workers", 1, "--jobs", 1)
    until(lambda: "is ready" in cluster.told())
    for line in cluster.told().splitlines():
        if line.startswith("export "):
            monkeypatch.setenv(*shlex.split(line)[1].split("=", 1))
    assert_equals_local(windpool.run(STUDY), local)
    children = cluster.children(recursive=True)
    sockets = [
        one for child in cluster.children() for one in child.net_connections() if one.status == psutil.CONN_LISTEN
    ]
    assert {one.laddr.ip.removeprefix("::ffff:") for one in sockets} == {"127.0.0.1"}
    cluster.terminate()
    assert cluster.wait(60) == 0
    assert not any(child.is_running() for child in children)
