"""Several hosts on one machine: a network namespace each, joined by a bridge in a namespace of its own.

Nothing listens on the machine's own network, or changes it. This needs Linux, root and iproute2.
"""

import ctypes
import os
import secrets
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from windpool.cluster import servers

SUBNET = "192.0.2"
"""Reserved for documentation, so no real machine has such an address."""
NOBODYS_MAC = "02:00:00:00:00:ff"
CLONE_NEWNET = 0x40000000


def ip(*words):
    done = subprocess.run(["ip", *words], capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"ip {' '.join(words)}: {done.stderr}"


def enter_namespace(file):
    """Move the calling thread into a network namespace. Python has `os.setns` only from 3.12 on."""
    if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), f"{file.name} cannot be entered")


@dataclass(frozen=True)
class Host:
    namespace: str
    address: str

    @contextmanager
    def entered(self):
        """Put the sockets and the processes that this thread makes in the block on this host. Other threads stay."""
        with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", self.namespace).open() as own:
            enter_namespace(own)
            try:
                yield
            finally:
                enter_namespace(home)

    def cut_from(self, other):
        """Lose every packet between two hosts without a word, by having each send them to a card that nobody has."""
        for sender, receiver in ((self, other), (other, self)):
            entry = (receiver.address, "dev", "eth0", "lladdr", NOBODYS_MAC, "nud", "permanent")
            ip("-n", sender.namespace, "neighbour", "replace", *entry)

    def rejoin(self, other):
        for sender, receiver in ((self, other), (other, self)):
            ip("-n", sender.namespace, "neighbour", "delete", receiver.address, "dev", "eth0")

    def drop_silent_peers_early(self):
        """Forget a connection after a few seconds without an answer, as Linux does after a quarter of an hour."""
        with self.entered():
            Path("/proc/sys/net/ipv4/tcp_retries2").write_text("3")


@contextmanager
def network(names):
    """Yield a host for each name. All are removed afterwards."""
    prefix = f"windpool-{secrets.token_hex(4)}"
    with ExitStack() as stack:

        def new_namespace(name):
            ip("netns", "add", namespace := f"{prefix}-{name}")
            stack.callback(ip, "netns", "delete", namespace)
            return namespace

        switch, hosts = new_namespace("switch"), {}
        ip("-n", switch, "link", "add", "name", "br0", "up", "type", "bridge")
        for number, name in enumerate(names, 1):
            host = hosts[name] = Host(new_namespace(name), f"{SUBNET}.{number}")
            port, far_end = f"port{number}", ("peer", "name", "eth0", "netns", host.namespace)
            ip("-n", switch, "link", "add", "name", port, "up", "master", "br0", "type", "veth", *far_end)
            ip("-n", host.namespace, "address", "add", f"{host.address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", host.namespace, "link", "set", "dev", device, "up")
        yield hosts


@contextmanager
def running_server(name, host):
    """Run "Valkey" or "SeaweedFS" on a host, as `windpool cluster` does on loopback, and yield its variables."""
    (folder := Path(name).absolute()).mkdir()
    with ExitStack() as stack:
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="windpool-")))
        with host.entered(), mock.patch.object(servers, "HOST", host.address):
            cluster = servers.Cluster(folder, private, {})
            stack.callback(servers._remove_sockets, cluster.ports)
            stack.callback(cluster.servers[name].stop)
            cluster.servers[name].start()
            variables = cluster.variables()
        yield variables


def environment_of(name, variables):
    """Return the environment of a host, which has its own name and cache, and no way to this machine's proxy."""
    inherited = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    return inherited | variables | {"WINDPOOL_MACHINE": name, "WINDPOOL_CACHE": str(Path(f"cache-{name}").absolute())}
