"""Trying everything that a sweep needs, in the ways that a sweep uses it."""

import os
import shlex
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from windpool import settings
from windpool.dispatch.local import try_out
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.errors import DeniedError, InputError, RunError
from windpool_shared.orders import SolverChoice
from windpool_shared.phrases import counted, listed
from windpool_shared.release import release
from windpool_shared.results import Status
from windpool_shared.store import NoStoreError, open_store
from windpool_shared.store.opening import reach_store, try_reading, try_writing

OK, NOTE, FAULT = "ok", "note", "FAULT"
Verdict = tuple[str, str]


def examine(location: str, broker: str | None, solver: SolverChoice) -> Iterator[tuple[str, str, str]]:
    """Try the store, the broker and each solver. Yields its name, the verdict, and what to know or to fix."""
    checks: dict[str, Callable[[], Verdict]] = {
        "store": lambda: _try_store(location),
        "broker": lambda: _try_broker(broker) if broker else (OK, "None is set, so sweeps run on this machine."),
        "highs": lambda: _try_solver("highs", needed=solver != "gurobi"),
        "gurobi": lambda: _try_solver("gurobi", needed=solver == "gurobi"),
    }
    for name, check in checks.items():
        try:
            yield name, *check()
        except (InputError, RunError) as error:
            yield name, FAULT, str(error)


def _try_store(location: str) -> Verdict:
    try:
        store, empty = open_store(location), False
    except NoStoreError:
        if "://" not in location:
            parent = next(folder for folder in Path(location).expanduser().absolute().parents if folder.exists())
            if not os.access(location if Path(location).exists() else parent, os.W_OK):
                return FAULT, f"{location} cannot be made. Mend the permissions, or name another --store."
            return OK, f"{location} holds no results yet, and can be written."
        store, empty = reach_store(location), True
    try:
        try_writing(store)
    except DeniedError as error:
        if not empty:
            try_reading(store)
        return NOTE, f"{store.location} can be read but not changed: enough to query, and not to run. {error}"
    remarks = [] if "://" in location else _sharing_remarks(Path(store.location))
    return NOTE if remarks else OK, " ".join([f"{store.location} can be written, read and listed.", *remarks])


def _sharing_remarks(folder: Path) -> list[str]:
    """Return why others could not write beside this user, in a folder that is set up for a group to share."""
    found = folder.stat()
    has_setgid = found.st_mode & stat.S_ISGID
    if os.name != "posix" or not found.st_mode & stat.S_IWGRP or (found.st_gid == os.getegid() and not has_setgid):
        return []
    remarks = []
    if not has_setgid:
        command = f"find {shlex.quote(str(folder))} -type d -exec chgrp {found.st_gid} {{}} + -exec chmod 2775 {{}} +"
        remarks.append(f"Its new folders get your own group, which locks others out. Run: {command}")
    os.umask(mask := os.umask(0o077))
    if mask & stat.S_IWGRP:
        remarks.append("Its group cannot write to the folders that you make. To share it, run: umask 002")
    return remarks


def _try_broker(address: str) -> Verdict:
    import redis

    from windpool.dispatch.fleet import problem_notices
    from windpool_shared.fleet.leases import live_workers

    with settings.connect(address) as broker, broker.explained():
        broker.try_messages()
        workers, policy = live_workers(broker), None
        with suppress(redis.ResponseError):
            policy = broker.redis.info("memory").get("maxmemory_policy")
    remarks: list[str] = [*problem_notices(workers)]
    if others := [f"{worker.name} (windpool {worker.version})" for worker in workers if worker.release != release()]:
        remarks.append(f"{listed(others)} would decline this release's work. Give all one release.")
    if policy not in (None, "noeviction"):
        remarks.append(f"It may evict keys ({policy}), which repeats work. Set maxmemory-policy to noeviction.")
    if not workers:
        remarks.append("Start one with: windpool worker")
    return NOTE if remarks else OK, " ".join(
        [f"{broker.name} answers, with {counted(len(workers), 'live worker')}.", *remarks]
    )


def _try_solver(solver: SolverChoice, needed: bool) -> Verdict:
    """Solve a small real scenario in a real solver process."""
    checked = check_study(read_study({"study": "portfolio", "data": {"source": "synthetic", "count": 3, "years": 1}}))
    try:
        [row], notices = try_out(checked, list(checked.scenarios.parts()), solver)
    except RunError as error:
        return FAULT if needed else NOTE, str(error)
    if row["status"] != Status.OPTIMAL:
        return FAULT if needed else NOTE, row["message"]
    return NOTE if notices else OK, " ".join(["It solved a small portfolio.", *notices])
