"""Which server programs the cluster takes, and which folders it refuses."""

import json
from pathlib import Path

import pytest

from tests.fleet.watching import logged
from tests.messages import has, refused
from windpool.cluster.programs import broker_program, check_volumes, store_program
from windpool.cluster.servers import running_cluster
from windpool_shared.fleet.broker import Broker


@pytest.fixture
def bare(monkeypatch):
    """A PATH of one empty folder."""
    folder = Path("bin").absolute()
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))
    return folder


def test_a_cluster_needs_a_broker_on_the_path(bare):
    with refused("no-broker-program"), running_cluster(Path("cluster")):
        pass


def test_redis_serves_where_there_is_no_valkey(bare):
    for name in ("redis-server", "valkey-server"):
        (bare / name).touch(mode=0o755)
        assert broker_program() == str(bare / name)


@pytest.mark.parametrize("has_bucket", [False, True])
def test_without_seaweedfs_the_store_is_a_folder(servers, request, caplog, has_bucket):
    valkey = broker_program()
    (request.getfixturevalue("bare") / "valkey-server").symlink_to(valkey)
    Path("cluster").mkdir()
    if has_bucket:
        Path("cluster/windpool_1.vif").touch()
    with running_cluster(Path("cluster")) as cluster:
        variables = cluster.variables()
        with Broker(variables.pop("WINDPOOL_BROKER")):
            assert cluster.ended_servers() == []
    assert variables == {"WINDPOOL_STORE": str(Path("cluster/results").absolute())}
    assert cluster.ended_servers() == ["Valkey"]
    assert has(
        logged(caplog),
        "no-s3-server",
        store=variables["WINDPOOL_STORE"],
        has_bucket=has_bucket,
    )


def test_a_folder_of_the_other_build_is_refused_untouched(servers, tmp_path_factory):
    written = next(tmp_path_factory.getbasetemp().glob("cluster*/*.vif"))
    check_volumes(store_program(), written.parent)
    volume = json.loads(written.read_text())
    other = json.dumps(volume | {"bytesOffset": {4: 5, 5: 4}[volume["bytesOffset"]]})
    Path("old").mkdir()
    Path("old/windpool_1.vif").write_text(other)
    with (
        refused("other-seaweedfs-build", build={4: "8000GB", 5: "30GB"}[volume["bytesOffset"]]),
        running_cluster(Path("old")),
    ):
        pass
    assert {path.name for path in Path("old").iterdir()} <= {"windpool_1.vif", "cluster.lock"}
    assert Path("old/windpool_1.vif").read_text() == other
