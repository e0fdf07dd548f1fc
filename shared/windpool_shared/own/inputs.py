"""What the answers of a user's model rest on, and whether two accounts of that agree.

An input has a key, `KIND:SUBJECT`, and a fingerprint. No fingerprint holds any of a file's content.

| Kind      | Subject             | Fingerprint                                        |
|-----------|---------------------|----------------------------------------------------|
| `file`    | A file's name       | A hash of its bytes, or `absent`                   |
| `exists`  | A file's name       | `present` or `absent`                              |
| `list`    | `FOLDER//PATTERN`   | The names that match, one a line                   |
| `import`  | A top-level module  | A library's version, a file's name, or `absent`    |

`places.py` says how files are named, so that a name means the same on every machine.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

from windpool_shared.digests import short_digest

FILE, EXISTS, LIST, IMPORT = "file", "exists", "list", "import"
ABSENT, PRESENT = "absent", "present"
BEFORE_PATTERN = "//"
_ANCHOR = re.compile(r"^\{[^}]*\}/?")
_VARIABLE = re.compile(r"^\{env (\w+)\}")

Observation: TypeAlias = tuple[str, str]
"""An input's key, and the fingerprint that it had when the function used it."""
Output: TypeAlias = Literal["written", "made"]
"""A file that the function has `written` is no input. One that it has only `made`, on finding it missing, is an input
of whatever reads it, since the user may go on to edit it."""


class Basis(BaseModel):
    """What a solver process has used since its previous basis. A batch rests on one basis and all those before it.

    That is more than the batch's own scenarios have read, because a function may keep a file's content for later ones.
    """

    model_config = ConfigDict(frozen=True)

    previous: str | None = None
    seen: tuple[Observation, ...] = ()
    outputs: dict[str, Output] = {}
    """By name. One that ends in a slash stands for all in that folder."""
    made: tuple[Observation, ...] = ()
    """The files that it has made, as it made them."""
    updated: tuple[tuple[Observation, str], ...] = ()
    """The files that it has read and then written to: each as it found it, and its fingerprint as it has left it."""
    declared: tuple[str, ...] = ()
    """The patterns of the study file's `inputs`, which the process has watched from its start."""

    def watches(self, patterns: Iterable[str]) -> bool:
        """Return whether a process whose first basis this is has watched all of these patterns of `inputs`."""
        return set(patterns) <= set(self.declared)

    def digest(self) -> str:
        return short_digest(self.model_dump_json().encode())


class Inputs(BaseModel):
    """One state of a model's inputs. A sweep takes only the answers that agree with it."""

    model_config = ConfigDict(frozen=True)

    fingerprints: dict[str, str] = {}
    outputs: dict[str, Output] = {}
    made: frozenset[Observation] = frozenset()
    """What the function makes of a missing file in this state. An answer that read that does not differ."""
    outdated: frozenset[Observation] = frozenset()
    """Contents of written files that stored answers read, and that someone has since edited. Those answers differ."""
    declared: tuple[str, ...] = ()

    def differences(self, seen: Iterable[Observation]) -> list[str]:
        """Name the inputs that were seen in another state. One that is unknown here does not differ."""
        known = self.fingerprints
        return list(dict.fromkeys(name for one in seen if one[0] in known for name in self.compare(one, known[one[0]])))

    def compare(self, observation: Observation, expected: str) -> list[str]:
        """Name what differs between an observation and a fingerprint, leaving out the function's own outputs."""
        key, value = observation
        if value == expected or (expected == ABSENT and observation in self.made):
            return []
        kind, _, subject = key.partition(":")
        if kind == IMPORT:
            return [f"the module {subject} ({' or '.join(sorted(map(shown, (expected, value))))})"]
        if kind == LIST:
            folder = subject.rpartition(BEFORE_PATTERN)[0]
            names = [f"{folder}/{entry}" for entry in sorted({*expected.splitlines()} ^ {*value.splitlines()})]
            return [shown(name) for name in names if not output_kind(name, self.outputs)]
        how = None if observation in self.outdated else output_kind(subject, self.outputs)
        return [] if how == "written" or (how and value in (ABSENT, PRESENT)) else [shown(subject)]

    def agrees_with(self, other: "Inputs") -> bool:
        one, two = (
            a.extended([Basis(outputs=b.outputs, made=tuple(b.made))]) for a, b in [(self, other), (other, self)]
        )
        differing = one.differences(two.fingerprints.items()) or two.differences(one.fingerprints.items())
        return self.declared == other.declared and not differing

    def extended(self, bases: Iterable[Basis]) -> "Inputs":
        """Return a copy that also knows the outputs of these bases, and any input that was unknown."""
        fingerprints, outputs, made = dict(self.fingerprints), dict(self.outputs), set(self.made)
        for basis in bases:
            add_outputs(outputs, basis.outputs)
            made.update(basis.made)
            for key, value in basis.seen:
                fingerprints.setdefault(key, value)
        return self.model_copy(update={"fingerprints": fingerprints, "outputs": outputs, "made": frozenset(made)})


def before_update(found: Observation) -> Observation:
    """Mark a content as one that the function went on to write over, to tell it from one that it has only read."""
    return found[0], f"before {found[1]}"


def add_outputs(outputs: dict[str, Output], more: Mapping[str, Output]) -> None:
    outputs.update({name: how for name, how in more.items() if outputs.get(name) != "written"})


def output_kind(name: str, outputs: Mapping[str, Output]) -> Output | None:
    """Return how the function has produced this file, or a folder that holds it. None if it has not."""
    if not outputs or name in outputs:
        return outputs.get(name)
    while name:
        if how := outputs.get(f"{name}/"):
            return how
        name = name.rpartition("/")[0]
    return None


def shown(name: str) -> str:
    """Return a file's name as a user knows it."""
    return _ANCHOR.sub("", _VARIABLE.sub(r"$\1", name).replace("{home}", "~")) or "."
