"""Redis Sentinel is refused by its name."""

import socket

import pytest

from tests.messages import refused
from windpool.cluster.programs import broker_program
from windpool.cluster.servers import Server, _free_ports
from windpool_shared.fleet.broker import Broker


@pytest.mark.parametrize("scheme", ["sentinel", "redis+sentinel"])
def test_a_sentinels_address_is_refused_without_its_password(scheme):
    with refused("sentinel-broker") as raised:
        Broker(f"{scheme}://:hunter2@127.0.0.1:1;{scheme}://:hunter2@127.0.0.1:2")
    assert "hunter2" not in str(raised.value)


def test_a_real_sentinel_is_refused(servers, tmp_path):
    [port] = _free_ports(1)
    (settings := tmp_path / "sentinel.conf").write_text(f"bind 127.0.0.1\nport {port}\n")
    command = [broker_program(), str(settings), "--sentinel"]
    server = Server(command, tmp_path / "log", lambda: socket.create_connection(("127.0.0.1", port)).close(), 5)
    server.start()
    try:
        for database in (0, 1):
            with refused("sentinel-broker"):
                Broker(f"redis://127.0.0.1:{port}/{database}")
    finally:
        server.stop()
