"""A sweep's stored texts as a reader gets them: without local paths, and without notices that repeat an alarm."""

import re
from collections.abc import Sequence

from windpool_shared.messages import Message

_WORD = r"""[^\s/\\'"`,:;<>]+"""
# A folder's name may hold spaces, but not after what looks like the end of a file's name.
_FOLDER = rf"(?:(?![^\s/\\]*\.\w+ ){_WORD} )*{_WORD}[/\\]+"
_ROOTED = rf"(?:file://)?(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?:{_FOLDER})+"
_RELATIVE = r"(?:[\w.{}-]+[/\\])+(?=[\w{}*-][\w.{}*-]*\.[A-Za-z]\w*)"
_FOLDERS = re.compile(rf"""(?<![^\s'"`(\[])(?:{_ROOTED}|{_RELATIVE})""")

_FILLERS = frozenset({"a", "an", "and", "are", "from", "in", "is", "it", "of", "so", "the", "to"})
_FEWEST_WORDS = 3
_LEAST_OVERLAP = 0.8


def without_folders(text: str) -> str:
    """Return a text with each path in it cut to its last part.

    >>> without_folders("C:/Users/Jo Berg/actual.csv and data/2024/forecast.csv, for 2024-01-01/2024-06-30")
    'actual.csv and forecast.csv, for 2024-01-01/2024-06-30'
    """
    return _FOLDERS.sub("", text)


def new_notices(notices: Sequence[str], alarms: Sequence[Message]) -> list[str]:
    """Return the notices that do not repeat an alarm. The store keeps no codes of notices, so words are compared."""
    told = [_words(alarm) for alarm in alarms]
    return [notice for notice in notices if not any(_repeats(notice, words) for words in told)]


def _repeats(notice: str, told: set[str]) -> bool:
    """Return whether an alarm has nearly all the words of a notice's opening statement, and all of its numbers."""
    opening = _words(re.split(r"[.:] ", notice, maxsplit=1)[0])
    if len(opening) < _FEWEST_WORDS or any(re.search(r"\d", word) for word in opening - told):
        return False
    return len(opening & told) >= _LEAST_OVERLAP * len(opening)


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold())) - _FILLERS
