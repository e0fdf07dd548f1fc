"""Clusters that start at the same moment get ports of their own."""

import socket

from windpool.cluster import servers


def test_a_port_that_was_picked_is_not_picked_again_and_can_still_be_served(monkeypatch):
    [taken], real = servers._free_ports(1), servers.secrets.randbelow
    draws = [taken - 11_000]
    monkeypatch.setattr(servers.secrets, "randbelow", lambda limit: draws.pop() if draws else real(limit))
    assert servers._free_ports(1) != [taken]
    with socket.create_server((servers.HOST, taken)) as server:
        assert server.getsockname()[1] == taken
