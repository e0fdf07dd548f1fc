"""Putting a failure of a user's code into words that are fit to store: with no secret, and no path of this machine."""

import os
import re
import traceback
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from windpool_shared.own.description import ModelSource
from windpool_shared.own.libraries import Author, Libraries

CELL = "the cell of "
"""With a function's name, this stands for the file of code from a notebook."""
_LONGEST_MESSAGE = 1_000
_SECRET_NAMES = re.compile(
    "SECRET|PASSW|PASSPHRASE|TOKEN|CREDENTIAL|API_?KEY|ACCESS_?(KEY|ID)|_(KEY|PASS|PWD)$|WINDPOOL_BROKER", re.IGNORECASE
)
_SHORTEST_SECRET = 6
_PASSWORD_IN_ADDRESS = re.compile(r"(://[^/@\s:]*:)([^/\s]+)(?=@)")
_STATED_SECRET = re.compile(
    r"""((?:secret|password|token|signature|api_?key|access_?key|access_?id|license_?id)["']?"""
    r"""(?:=|: | to value )["']?)[^\s"'&,;)]+""",
    re.IGNORECASE,
)
"""As in an address's query, a dictionary, a licence file, or the lines that Gurobi prints as it starts."""
_LICENCE_HOLDER = re.compile(r"(\blicense )\d+\b.*")


def failure_text(error: BaseException, source: ModelSource) -> str:
    """Return the error, and the deepest line of the user's own files that led to it."""
    places = [(frame.f_code.co_filename, line or 0) for frame, line in traceback.walk_tb(error.__traceback__)]
    try:
        text = str(error)
    except Exception:
        text = ""
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [*places, (error.filename, error.lineno or 0)], error.msg
    what = ": ".join(filter(None, [type(error).__name__, without_secrets(text)[:_LONGEST_MESSAGE]]))
    deepest = next(((file, line) for file, line in reversed(places) if _is_users(file, source)), None)
    where = f" (in {_short_name(deepest[0], source)}, line {deepest[1]})" if deepest else ""
    return f"{what}{where}".encode(errors="backslashreplace").decode()


def _is_users(file: str, source: ModelSource) -> bool:
    if file == source.path or file.startswith(CELL):
        return True
    # Compiled libraries name their frames by relative paths, which are no files here.
    return Path(file).is_absolute() and _libraries(source.search_path, source.module).author(file) is Author.USER


@lru_cache(maxsize=1)
def _libraries(search_path: tuple[str, ...], module: str | None) -> Libraries:
    return Libraries(search_path, module.partition(".")[0] if module else None)


def _short_name(file: str, source: ModelSource) -> str:
    path, folder = Path(file), Path(source.path).parent
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def without_secrets(text: str) -> str:
    """Return a text with secrets masked. A user's code may raise or print anything, and that is stored."""
    for secret in sorted(secrets_in_environment(), key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    for pattern in (_PASSWORD_IN_ADDRESS, _STATED_SECRET, _LICENCE_HOLDER):
        text = pattern.sub(r"\1***", text)
    return text


def secrets_in_environment() -> Iterator[str]:
    """Yield the values of the variables that are named like secrets, and the passwords in addresses."""
    for name, value in os.environ.items():
        if _SECRET_NAMES.search(name):
            # Line by line, since a key of several lines may be printed as a Python text, or only in part.
            yield from value.splitlines()
        if "://" in value and (found := _PASSWORD_IN_ADDRESS.search(value)):
            yield from (found[2], unquote(found[2]))
