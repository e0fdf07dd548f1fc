"""Taking local paths out of the texts that are shown to other readers."""

import re

_WORD = r"""[^\s/\\'"`,:;<>]+"""
# A folder's name may hold spaces, but not after what looks like the end of a file's name.
_FOLDER = rf"(?:(?![^\s/\\]*\.\w+ ){_WORD} )*{_WORD}[/\\]+"
_ROOTED = rf"(?:file://)?(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?:{_FOLDER})+"
_RELATIVE = r"(?:[\w.{}-]+[/\\])+(?=[\w{}*-][\w.{}*-]*\.[A-Za-z]\w*)"
_FOLDERS = re.compile(rf"""(?<![^\s'"`(\[])(?:{_ROOTED}|{_RELATIVE})|(?<=\w[=:,])(?!//){_ROOTED}""")


def without_folders(text: str) -> str:
    """Return a text with each path in it cut to its last part.

    >>> without_folders("C:/Users/Jo Berg/actual.csv and data/2024/forecast.csv, for 2024-01-01/2024-06-30")
    'actual.csv and forecast.csv, for 2024-01-01/2024-06-30'
    """
    return _FOLDERS.sub("", text)
