"""What the systemd unit does when its worker ends, and how a folder store is shared under it."""

import os
import re
import shlex
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from windpool.sweeps.doctor import NOTE, OK, _try_store
from windpool_shared.errors import DeniedError
from windpool_shared.store import open_store
from windpool_shared.store.objects import write

UNIT = (Path(__file__).parents[2] / "deploy/windpool-worker.service").read_text()
GROUP, WORKER, PERSON = 61000, 61001, 61002


def setting(name):
    return re.search(rf"(?m)^{name}=(.*)", UNIT)[1]


@pytest.mark.skipif(os.name != "posix", reason="The unit is for Linux.")
@pytest.mark.parametrize("power_off", ["yes", "no", ""])
@pytest.mark.parametrize("was_idle", [True, False])
def test_the_machine_is_powered_off_only_if_asked_and_after_an_idle_exit(power_off, was_idle, tmp_path):
    assert setting("Restart") == "on-failure"
    assert f"WINDPOOL_IDLE_FILE=/run/{setting('RuntimeDirectory')}/idle" in setting("Environment")
    # This stand-in is the only program on the command's PATH.
    (tmp_path / "systemctl").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "systemctl").chmod(0o755)
    if was_idle:
        Path("idle").touch()
    variables = {"PATH": str(tmp_path), "WINDPOOL_POWER_OFF": power_off, "WINDPOOL_IDLE_FILE": "idle"}
    command = shlex.split(setting("ExecStopPost").removeprefix("+").replace("$$", "$"))
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    assert done.stdout == ("--no-block poweroff\n" if was_idle and power_off == "yes" else "")


@contextmanager
def as_user(user, umask):
    """Act as a user whose own group has its number, and who is also in GROUP."""
    groups, own_group, own_umask = os.getgroups(), os.getegid(), os.umask(umask)
    os.setgroups([GROUP])
    os.setegid(user)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(own_group)
        os.setgroups(groups)
        os.umask(own_umask)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="Only root can act as two users.")
@pytest.mark.parametrize("lacking", [None, "setgid", "umask"])
def test_two_users_share_a_folder_with_the_units_mode_and_umask_and_not_without(lacking):
    mode = 0o775 if lacking == "setgid" else int(re.search(r"install -d -m (\d+)", UNIT)[1], 8)
    umask = 0o022 if lacking == "umask" else int(setting("UMask"), 8)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chown(folder, 0, GROUP)
        Path(folder).chmod(mode)
        with as_user(WORKER, umask):
            write(open_store(folder, create=True), "batches/study/first", b"1")
            assert _try_store(folder)[0] == (NOTE if lacking else OK)
        with as_user(PERSON, umask):
            store = open_store(folder)
            if lacking:
                with pytest.raises(DeniedError):
                    write(store, "batches/study/second", b"2")
            else:
                store.copy("batches/study/first", "batches/study/second")
                store.delete("batches/study/first")
                assert [store.read(key) for key in store.keys("batches")] == [b"1"]
