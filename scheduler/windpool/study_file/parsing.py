"""A study file, or a dictionary in its place, as plain Python values."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from windpool.reading.decode import GUESSED, to_utf8
from windpool.settings import PathLike
from windpool_shared.errors import InputError
from windpool_shared.phrases import nearest, quoted

StudyLike: TypeAlias = PathLike | Mapping[str, Any]
_MAX_BYTES = 64 * 2**20
_QUOTED_PATH = re.compile(r'"([^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|xlsx|parquet|gz|zip|py:\w+))"', re.IGNORECASE)


@dataclass(frozen=True)
class StudyFile:
    content: dict[str, Any]
    text: str
    folder: Path
    """Where its paths count from."""
    stem: str | None
    notices: tuple[str, ...] = ()


def read_study(study: StudyLike) -> StudyFile:
    if isinstance(study, Mapping):
        content = _plain(study)
        return StudyFile(content, json.dumps(content, indent=2, default=_described), Path(), None)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path or a dictionary, and this is a {type(study).__name__}.")
    path = Path(study).expanduser()
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(
                f"{path} is too large for a study file. Name the data in [data], within a small TOML file."
            )
        text, guessed = to_utf8(path.read_bytes(), str(path))
    except FileNotFoundError:
        close = nearest(path.name, [other.name for other in path.parent.glob("*.toml")])
        cure = f'Did you mean "{close}"?' if close else "To get one to edit: windpool init portfolio"
        raise InputError(f"there is no study file {quoted(path, 200)}. {cure}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a study file.") from None
    return replace(parse_study(text.decode(), path), notices=(f"{path.name}: {GUESSED}",) if guessed else ())


def parse_study(text: str, path: Path) -> StudyFile:
    try:
        content = tomllib.loads(_QUOTED_PATH.sub(_forward_slashes, text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = "Texts stand in straight double quotes, lists in [ ], and each key once."
        raise InputError(f"{path} is not TOML: {error}. {cure}") from None
    return StudyFile(content, text, path.parent, path.stem)


def _forward_slashes(found: re.Match[str]) -> str:
    """A Windows path pasted between double quotes, where TOML would refuse \\d and turn \\n into a new line."""
    escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}", "", found[1])
    return found[0] if escaped else found[0].replace("\\", "/")


def _plain(value: Any) -> Any:
    """Lists and numbers for their NumPy and tuple kin. Frames under [data] stay as they are."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if type(value).__module__ == "numpy" else value


def _described(value: object) -> str:
    if callable(value) and hasattr(value, "__name__"):
        return f"{value.__module__}:{value.__name__}"
    return f"a pandas {type(value).__name__}" if hasattr(value, "iloc") else str(value)
