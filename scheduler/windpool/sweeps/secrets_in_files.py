"""Telling whether a file that is about to be handed on looks as if it held a secret."""

import re
from pathlib import Path

from windpool_shared.own.failures import secrets_in_environment

_BYTES_A_READ = 8 * 2**20
_OVERLAP_BYTES = 4_096
_SHORTEST_SECRET = 6
_NAME = re.compile(
    r"\.env(\..*)?|.*\.(env|pem|key|lic|p12|pfx|kdbx)|[._]netrc|\.pgpass|id_(rsa|ecdsa|ed25519)|"
    r"(.*[._-])?(secret|credential|password|token|api_?key)s?([._-].*)?",
    re.IGNORECASE,
)
_SHAPE = re.compile(rb"PRIVATE KEY-----|AKIA[0-9A-Z]{16}|://[^/@\s:]*:(?:[^/@\s{}$%]|%[0-9A-Fa-f]{2})+@")
_WORD = rb"(?:secret|passw(?:or)?d|token|api[_-]?key|access[_-]?key)\w*"
_SET_TO = rb"""(?:["']?\]?[ \t]*(?::[ \t]*str[ \t]*)?[=:]|["'][ \t]*,)"""
"""What follows a name in `key = …`, `environ["KEY"] = …` and `setParam("KEY", …)`."""
_QUOTED = re.compile(_WORD + _SET_TO + rb"""[ \t]*["'][^"'\s{}$]{6,}["']""")
_BARE = re.compile(_WORD + rb"""[ \t]*[=:][ \t]*[^"'\s{}$]{6,}""")
"""As in a file of settings. In Python, that would be the name of a variable."""


def may_hold_secret(path: Path) -> bool:
    """Return whether a file has the name of one that holds keys, or a key or a password in a known shape."""
    if _NAME.fullmatch(path.name) and path.suffix != ".py":
        return True
    with path.open("rb") as file:
        tail = b""
        while content := file.read(_BYTES_A_READ):
            if has_secret(tail + content, is_python=path.suffix == ".py"):
                return True
            tail = content[-_OVERLAP_BYTES:]
    return False


def has_secret(content: bytes, is_python: bool = False) -> bool:
    """Return whether these bytes state a key or a password, or hold the value of a variable that is named like one."""
    values = (one.encode(errors="replace") for one in secrets_in_environment() if len(one) >= _SHORTEST_SECRET)
    if _SHAPE.search(content) or any(value in content for value in values):
        return True
    lowered = content.lower()
    return bool(_QUOTED.search(lowered) or (not is_python and _BARE.search(lowered)))
