"""Faults put into a copy of the product on purpose, for `verify` to find.

The same faulty copy runs the sweep and verifies it. So a check that calls the code which made a number cannot pass.
"""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("scheduler/windpool", "worker/windpool_worker", "shared/windpool_shared")
_RUN_AND_VERIFY = """
import json, sys
from tests.studies.findings import run_here

sweep = run_here(sys.argv[1])
assert "error" not in set(sweep[sweep._view().study.name]["status"]), "The fault makes the model fail."
print(json.dumps(sweep.verify()))
"""


@dataclass(frozen=True)
class Fault:
    path: str
    """Of a source file, from the project's root."""
    right: str
    """Code that stands exactly once in that file."""
    wrong: str
    column: str
    """One that the fault makes wrong, and that `verify` must name."""


def copy_product(folder="product"):
    """Copy the three packages, and return the PYTHONPATH under which the copy runs."""
    for package in PACKAGES:
        shutil.copytree(ROOT / package, Path(folder, package))
    return os.pathsep.join([*(str(Path(folder, package).parent.resolve()) for package in PACKAGES), str(ROOT)])


def assert_verify_finds(fault, study_file):
    """Run a study file, which the test has written, in a copy of the product with the fault, and verify it there."""
    python_path, source = copy_product(), Path("product", fault.path)
    text = source.read_text("utf-8")
    assert text.count(fault.right) == 1, f"{fault.path} has changed. Put the fault into its new code."
    source.write_text(text.replace(fault.right, fault.wrong), "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", _RUN_AND_VERIFY, study_file],
        env=os.environ | {"PYTHONPATH": python_path},
        capture_output=True,
        encoding="utf-8",
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert any(fault.column in text for text in found), found
