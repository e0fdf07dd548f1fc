"""Lines for [data] that a message offers. Pasted over the key's present line, each keeps what that line had set."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from windpool.reading.spec import ALL_FILES, DEFAULT, TABLE_KEYS, DataSpec, Options
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import name_key


class KeyNeededError(InputError):
    """A file is read once some keys are set. `lines` has those of each reading, the likeliest first.

    If it is `sure` that nothing else can be meant, init writes the first line.
    """

    def __init__(
        self, code: str, sentence: str, /, *lines: Mapping[str, object], sure: bool = False, **values: Any
    ) -> None:
        super().__init__(Message(code, sentence, lines=list(lines), **values))
        self.keys = lines[0]
        self.sure = sure


class FilesError(InputError):
    """The faults of several files. `causes` are their own errors, with the keys that they ask for."""

    def __init__(self, causes: Sequence[InputError]) -> None:
        super().__init__(*dict.fromkeys(fault for cause in causes for fault in cause.faults))
        self.causes = causes


class ReadingFaults:
    """Gathers the errors of several files, so that one attempt shows them all."""

    def __init__(self) -> None:
        self._causes: list[InputError] = []

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except FilesError as error:
            self._causes += error.causes
        except InputError as error:
            self._causes.append(error)
        except MemoryError:
            fault = "[data]: the files do not fit in memory. Keep fewer sites or years, or average to longer steps."
            self._causes.append(refusal("out-of-memory", fault))

    def raise_any(self) -> None:
        if self._causes:
            raise FilesError(self._causes)


def setting(options: Options, name: str, value: object) -> dict[str, object]:
    """Return the option `name`, with `value` for the files of this key and as it was for all others."""
    spec = options.spec or DataSpec()
    if name not in TABLE_KEYS or not isinstance(value, Mapping):
        return setting_by_key(spec, name, {options.key: value})
    by_key = dict(getattr(spec, name))
    for_all = by_key.pop(ALL_FILES, {})
    entries = _by_first_names(value, options) if name == "rename" else value
    return {name: {**for_all, **by_key, options.key: {**by_key.get(options.key, {}), **entries}}}


def setting_by_key(spec: DataSpec, name: str, values: Mapping[str, object]) -> dict[str, object]:
    """Return the option `name` with these values by key. What was given for all files stays as its `default`.

    Given for a key by name, that would override what the key's files state.
    """
    if name == "timezone":
        return {name: _zones_by_key(spec) | dict(values)}
    before = {DEFAULT if key == ALL_FILES else key: value for key, value in getattr(spec, name).items()}
    return {name: before | dict(values)}


def _zones_by_key(spec: DataSpec) -> dict[str, object]:
    """Return `timezone` as a table, in which files that shared the output's zone keep it if the output's changes."""
    by_key: dict[str, object] = dict(spec.timezone) if isinstance(spec.timezone, dict) else {}
    is_shared = not by_key or set(spec.file_keys) - {"sites", *by_key}
    return {DEFAULT: spec.zone} | by_key if spec.zone and is_shared else by_key


def _by_first_names(renamed: Mapping[str, object], options: Options) -> dict[str, object]:
    """Return entries for `rename` under the files' own names, since a new name is not renamed again."""
    theirs = {name_key(ours): first for first, ours in options.rename.items()}
    return {theirs.get(name_key(name), name): ours for name, ours in renamed.items()}
