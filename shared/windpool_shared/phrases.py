"""Pieces of messages: counts, short lists, lines to paste and the nearest name to a typo."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeAlias

Line: TypeAlias = Mapping[str, object]
"""Keys that a message offers for pasting into a study file. Its value `lines` has those of each reading."""


def name_key(name: str) -> str:
    """Return what is left of a name without its letter case, stray spaces and Unicode composition."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def tidy_name(name: str) -> str:
    """Return a name for showing: composed, and without stray spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 site" or "2,000 sites"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Iterable[object], most: int = 6) -> str:
    """Return names as in "a, b and c". Beyond `most` of them, the rest are only counted."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[: most - 1])} and {len(words) - most + 1:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(value: object, most: int = 60) -> str:
    """Return a value in double quotes, cut short after `most` characters."""
    text = str(value)
    return f'"{text if len(text) <= most else text[:most] + "…"}"'


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that this is most likely a typo of, or None if none is close."""
    by_key = {name_key(option): option for option in known}
    close = difflib.get_close_matches(name_key(name), by_key, n=1)
    return by_key[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else the choice."""
    options = list(known)
    if close := nearest(name, options):
        return f'Did you mean "{close}"?'
    return f"The choices are {listed(options, 20)}." if options else "There are none."


def words_of(name: str) -> set[str]:
    """Return the words of a header, also where they run together as in HourUTC and GMTIntervalEnd."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return set(re.findall(r"[^\W\d_]+", name_key(spaced)))


def line(keys: Line) -> str:
    """Return the keys as a study file has them."""
    return " and ".join(f"{name} = {_toml(value)}" for name, value in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_toml_key(key)} = {_toml(entry)}" for key, entry in value.items())
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(value, ensure_ascii=False)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)
