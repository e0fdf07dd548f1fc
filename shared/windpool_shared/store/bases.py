"""What the batches of a user's model rest on, kept beside them. Each basis is named by the hash of its bytes."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from windpool_shared.own.inputs import (
    ABSENT,
    FILE,
    Basis,
    Inputs,
    Observation,
    Output,
    add_outputs,
    before_update,
    output_kind,
)
from windpool_shared.store.objects import Objects, read_by_hash, write

_IN_BATCH_KEY = re.compile(r"/on-(\w+)/[^/]+$")
_READERS = 16


def put_basis(store: Objects, folder: str, basis: Basis) -> None:
    write(store, basis_key(folder, basis.digest()), basis.model_dump_json().encode())


def batch_folder(basis: str) -> str:
    """Return the subfolder for the batches that rest on a basis. So a listing alone tells which batches count."""
    return f"on-{basis}"


def basis_of(batch_key: str) -> str | None:
    """Return None for the row of a process that died, which could not say what it had read."""
    found = _IN_BATCH_KEY.search(batch_key)
    return found[1] if found else None


class Bases:
    """The bases of some batches, each after the one that it follows. A batch whose basis is lost counts for nobody."""

    def __init__(self, store: Objects, folder: str, batch_keys: Iterable[str]) -> None:
        found: dict[str, Basis | None] = {}
        wanted = set(filter(None, map(basis_of, batch_keys)))
        with ThreadPoolExecutor(_READERS) as readers:
            while missing := sorted(wanted - found.keys()):
                found.update(zip(missing, readers.map(lambda one: _get(store, folder, one), missing), strict=True))
                wanted = {basis.previous for one in missing if (basis := found[one]) and basis.previous}
        self.by_digest = dict(_in_order(found))

    def settle(self, inputs: Inputs) -> tuple[Inputs, set[str]]:
        """Return the inputs with what the agreeing bases add, and the bases that agree with them and with each other.

        Where bases differ on a file that `inputs` does not know, the first decides. Their order rests on nothing but
        their names, so every reader picks the same.
        """
        settled, agreeing = inputs.extended(Basis(outputs=one.outputs) for one in self.by_digest.values()), set()
        made = None
        # A file that one basis has made may excuse a basis that came before it.
        while made != settled.made:
            made = settled.made
            for digest, basis in self.by_digest.items():
                may_count = basis.previous in agreeing if basis.previous else basis.watches(inputs.declared)
                if digest in agreeing or not may_count:
                    continue
                tried = settled.model_copy(update={"made": settled.made.union(basis.made)}) if basis.made else settled
                own = tried.model_copy(update={"fingerprints": dict(basis.seen)})
                if not tried.differences(basis.seen) and not own.differences(basis.seen):
                    settled = tried
                    agreeing.add(digest)
                    settled.fingerprints.update(one for one in basis.seen if one[0] not in settled.fingerprints)
        return settled, agreeing

    def outdated(self, inputs: Inputs) -> frozenset[Observation]:
        """Return the contents of written files that answers rest on, and that `inputs` no longer has."""
        return self._only_read(inputs) | self._updated_then_edited(inputs)

    def _updated_then_edited(self, inputs: Inputs) -> frozenset[Observation]:
        """Return what a process found in a file that it then wrote to, if someone else has changed the file since.

        Nobody has, if the function's own writes link the content that it found to the present one.
        """
        updates = {(found, (found[0], left)) for basis in self.by_digest.values() for found, left in basis.updated}
        linked = {(key, inputs.fingerprints.get(key, ABSENT)) for (key, _), _ in updates}
        while more := {state for update in updates if not linked.isdisjoint(update) for state in update} - linked:
            linked |= more
        edited = {found for found, _ in updates} - linked
        return frozenset({*edited, *map(before_update, edited)})

    def _only_read(self, inputs: Inputs) -> frozenset[Observation]:
        """Return what a process has only read of a file that another wrote, where `inputs` has other content.

        The writer may be an earlier version of a module, or a scenario that prepares the data for others.
        """
        found: set[Observation] = set()
        written_later: dict[str | None, dict[str, Output]] = {}
        for digest, basis in reversed(self.by_digest.items()):
            add_outputs(own := written_later.pop(digest, {}), basis.outputs)
            for key, value in basis.seen:
                kind, _, name = key.partition(":")
                is_changed = kind == FILE and value not in (ABSENT, inputs.fingerprints.get(key))
                if is_changed and output_kind(name, inputs.outputs) == "written" != output_kind(name, own):
                    found.add((key, value))
            add_outputs(own, written_later.get(basis.previous, {}))
            written_later[basis.previous] = own
        return frozenset(found)

    def objections(self, inputs: Inputs) -> dict[str, frozenset[str]]:
        """Name, for each basis, the inputs by which it and those before it differ from these."""
        found: dict[str, frozenset[str]] = {}
        for digest, basis in self.by_digest.items():
            unwatched = () if basis.previous or basis.watches(inputs.declared) else ["the list of `inputs`"]
            found[digest] = found.get(basis.previous or "", frozenset()).union(
                inputs.differences(basis.seen), unwatched
            )
        return found


def _in_order(found: dict[str, Basis | None]) -> Iterator[tuple[str, Basis]]:
    followers: dict[str | None, list[tuple[str, Basis]]] = {}
    for digest in sorted(found, reverse=True):
        if basis := found[digest]:
            followers.setdefault(basis.previous, []).append((digest, basis))
    waiting = followers.get(None, [])
    while waiting:
        yield (taken := waiting.pop())
        waiting += followers.get(taken[0], [])


def _get(store: Objects, folder: str, digest: str) -> Basis | None:
    """Return a stored basis, or None if it is missing or damaged."""
    with suppress(FileNotFoundError):
        if content := read_by_hash(store, basis_key(folder, digest)):
            return Basis.model_validate_json(content)
    return None


def basis_key(folder: str, digest: str) -> str:
    return f"{folder}/bases/{digest}.json"
