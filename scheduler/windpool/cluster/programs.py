"""The server programs that `windpool cluster` starts, which it takes from PATH."""

import re
import shutil
import subprocess
from pathlib import Path

from windpool_shared.errors import refusal
from windpool_shared.messages import Message

_FROM_CONDA = "micromamba create -p SERVERS -c conda-forge valkey-server seaweedfs, and put SERVERS/bin on PATH"
_VOLUMES = "*.vif"
# SeaweedFS refuses options that it does not know, and conda-forge's 4.18 lacks these.
_NEWER_OPTIONS = ("s3.port.lance", "s3.autoCreateBucket")


def broker_program() -> str:
    """Return the path of Valkey, or else of Redis. Raises InputError if neither is on PATH."""
    if found := shutil.which("valkey-server") or shutil.which("redis-server"):
        return found
    raise refusal(
        "no-broker-program",
        f"windpool cluster finds no valkey-server or redis-server on PATH. From conda-forge: {_FROM_CONDA}. "
        "From Debian or Ubuntu: apt install redis-server.",
    )


def store_program() -> str | None:
    """Return the path of SeaweedFS, or None if it is not on PATH."""
    return shutil.which("weed")


def folder_store_notice(folder: Path, store: Path) -> Message:
    """Return the notice that the cluster in `folder` has no S3 server, and keeps its results in `store`."""
    has_bucket = any(folder.glob(_VOLUMES))
    unopened = f" The results in the bucket in {folder} stay as they are, but cannot be read without it."
    return Message(
        "no-s3-server",
        f"There is no weed (SeaweedFS) on PATH, so the store is the folder {store}.{unopened if has_bucket else ''} "
        f"For an S3 server, from conda-forge: {_FROM_CONDA}.",
        store=str(store),
        has_bucket=has_bucket,
    )


def store_version(weed: str) -> str:
    """Return the first line of `weed version`, such as "version 30GB 4.18  linux amd64"."""
    return subprocess.run([weed, "version"], capture_output=True, text=True, check=False).stdout.partition("\n")[0]


def options_lacking(weed: str) -> set[str]:
    """Return the newer options that this SeaweedFS does not know."""
    told = subprocess.run([weed, "server", "-h"], capture_output=True, text=True, check=False)
    return set(_NEWER_OPTIONS) - set(re.findall(r"^\s+-(\S+)", told.stdout + told.stderr, re.MULTILINE))


def check_volumes(weed: str, folder: Path) -> None:
    """Raise InputError if the other build of SeaweedFS has written the bucket in this folder.

    There is a build for volumes of 30 GB and one for 8,000 GB, and neither can open those of the other.
    """
    is_large = "8000GB" in store_version(weed)
    for volume in folder.glob(_VOLUMES):
        if re.search(rf'"bytesOffset":\s*{4 if is_large else 5}\b', volume.read_text(errors="replace")):
            build = "30GB" if is_large else "8000GB"
            raise refusal(
                "other-seaweedfs-build",
                f"--folder: the bucket in {folder} was written by another build of SeaweedFS than {weed}, and is "
                f"untouched. Name another folder, or put first on PATH a build whose `weed version` says {build}.",
                build=build,
            )
