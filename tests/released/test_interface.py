"""What a release offered stays as it was. Each JSON file here is the interface of one release, named by its commit."""

import json
from pathlib import Path

import pytest

from tests.released.interface import interface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
# A study's revision rises only to correct an answer, since every stored scenario of it is then solved again.
REVISIONS = {"storage": 2, "expansion": 2, "bidding": 2}
# Each has its upgrade step in CHANGELOG.md.
CHANGED_DEFAULTS = {"parameter settlement.spread": None, "parameter expansion.days": "all"}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone_or_changed(release):
    released = json.loads(release.read_text(encoding="utf-8"))
    changed = {f"revision {study}": revision for study, revision in REVISIONS.items()} | CHANGED_DEFAULTS
    released |= {name: value for name, value in changed.items() if name in released}
    present = interface()
    assert {name: present.get(name, "gone") for name in released} == released


def test_the_releases_are_recorded():
    assert {"1a2d0b8", "5e4170a"} <= {path.stem for path in RELEASES}
