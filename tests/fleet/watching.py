"""The study that the fleet's tests run, and ways to watch and to hinder it."""

import contextlib
import os
import select
import socket
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

import windpool
from tests.fleets import answers, before_each_solve, frame_study, study_file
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


def until(condition, seconds=90):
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
    return [urlsplit(cluster.variables()["WINDPOOL_BROKER"]).password, *(secret for _, secret in cluster.keys.values())]


class Relay:
    """Passes connections on to a real server on loopback, counting the bytes it sends. It can put TLS in front."""

    def __init__(self, port, tls=None):
        self.received, self._target, self._tls = 0, port, tls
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
                    self.received += len(data) if source is server else 0
                    (client if source is server else server).sendall(data)
