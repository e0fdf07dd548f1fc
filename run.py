"""Run windpool from this folder, with nothing installed but Python.

    python3 run.py WORDS...    windpool WORDS..., such as: demo
    python3 run.py test        the tests; further words go to pytest
    python3 run.py check       the quick checks: lint, format, types, the layout and the released interface

uv installs the locked dependencies into .venv. If there is no uv, it is first installed into .tools. Nothing is
installed outside this folder, apart from uv's cache. This file also runs on a Python that is too old for windpool,
for which uv then fetches a newer one.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS = ROOT / ".tools"
OLDEST_PYTHON = (3, 11)
QUICK_CHECKS = (
    ("ruff", "check"),
    ("ruff", "format", "--check"),
    ("mypy",),
    ("pytest", "-q", "--numprocesses=0", "tests/test_layout.py", "tests/released/test_interface.py"),
)


def find_uv() -> str | None:
    own = os.pathsep.join(str(TOOLS / folder) for folder in ("bin", "Scripts"))
    return shutil.which("uv") or shutil.which("uv", path=own)


def install_uv() -> str:
    """pip may install into a folder even where it refuses to change the system's Python. A venv needs no pip."""
    print(f"Installing uv into {TOOLS} ...", file=sys.stderr)
    install = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")
    own_python = str(TOOLS / ("Scripts" if os.name == "nt" else "bin") / "python")
    ways = (
        [(sys.executable, *install, "--no-user", "--target", str(TOOLS))],
        [(sys.executable, "-m", "venv", str(TOOLS)), (own_python, *install)],
    )
    complaints = []
    for commands in ways:
        shutil.rmtree(TOOLS, ignore_errors=True)
        for command in commands:
            done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
            if done.returncode:
                complaints.append(done.stdout.strip())
                break
        uv = find_uv()
        if uv:
            return uv
    hint = "uv could not be installed. Check the network, or install it yourself: https://docs.astral.sh/uv/"
    sys.exit("\n\n".join([*complaints, hint]))


def main(words: list[str]) -> int:
    uv_run = [find_uv() or install_uv(), "run", "--frozen", "--project", str(ROOT)]
    if sys.version_info >= OLDEST_PYTHON and not (ROOT / ".venv").exists():
        uv_run += ["--python", sys.executable]
    if words[:1] == ["check"]:
        return max(subprocess.call([*uv_run, *check], cwd=ROOT) for check in QUICK_CHECKS)
    if words[:1] == ["test"]:
        os.chdir(ROOT)
        command = [*uv_run, "pytest", *words[1:]]
    else:
        extras = ["--extra", "figures"] if words[:1] in (["figures"], ["report"]) else []
        command = [*uv_run, "--no-dev", *extras, "windpool", *words]
    if os.name != "nt":
        # In place of this process, so that Ctrl-C and other signals reach the command itself.
        os.execv(command[0], command)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
