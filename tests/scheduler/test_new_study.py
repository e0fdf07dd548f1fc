"""The study of docs/adding-a-study.md, added to a copy of the product as four new files, with no other one touched."""

import os
import shutil
from pathlib import Path

from tests.test_docs import ROOT, blocks

PACKAGES = ("scheduler/windpool", "worker/windpool_worker", "shared/windpool_shared")


def test_a_study_is_four_new_files(command):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, package)
    files = blocks("adding-a-study.md", "python") + blocks("adding-a-study.md", "toml")
    assert len(files) == 4
    for path, text in files:
        with Path(path).open("x", encoding="utf-8") as file:
            file.write(text)
    copy = os.pathsep.join(str(Path(package).parent.resolve()) for package in PACKAGES)
    assert "calm at most" in command("demo", "calm", "--jobs", 1, PYTHONPATH=copy).stdout
    assert "6 of 6 scenarios rechecked" in command("verify", "demo-calm", PYTHONPATH=copy).stdout
    assert "Which parameters matter" in Path("windpool-results/reports/demo-calm.html").read_text(encoding="utf-8")
