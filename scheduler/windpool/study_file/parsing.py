"""A study file, or a dictionary in its place, as plain Python values under the names that its study uses."""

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
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import nearest, quoted
from windpool_shared.study import Study

StudyLike: TypeAlias = PathLike | Mapping[str, Any]
_MAX_BYTES = 64 * 2**20
_QUOTED_PATH = re.compile(r'"([^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|xlsx|parquet|gz|zip|mps|lp|py:\w+))"', re.IGNORECASE)
_MODEL_FILE = re.compile(r"\.(mps|lp)(\.(gz|bz2|xz|zip|7z))?$", re.IGNORECASE)


@dataclass(frozen=True)
class StudyFile:
    content: dict[str, Any]
    text: str
    folder: Path
    """Where its paths count from."""
    stem: str | None
    notices: tuple[Message, ...] = ()


def is_model_file(named: object) -> bool:
    """Tell whether a study's name is the path of an MPS or LP file."""
    return isinstance(named, str | os.PathLike) and bool(_MODEL_FILE.search(os.fspath(named)))


def read_study(study: StudyLike) -> StudyFile:
    """Return the content of a study file, or of a dictionary with the same keys. Nothing in it is checked yet."""
    if isinstance(study, Mapping):
        content = _plain(study)
        return StudyFile(content, json.dumps(content, indent=2, default=_describe), Path(), None)
    if not isinstance(study, str | os.PathLike):
        kind = type(study).__name__
        raise refusal("not-a-study", f"a study is a path or a dictionary, and this is a {kind}.", kind=kind)
    path = Path(study).expanduser()
    if is_model_file(path):
        reason = f"{path} is a model, and a study file must say what to vary in it. To get one: windpool init {path}"
        raise refusal("model-as-study-file", reason, path=str(path))
    try:
        if path.stat().st_size > _MAX_BYTES:
            reason = f"{path} is too large for a study file. Name the data in [data], within a small TOML file."
            raise refusal("study-file-too-large", reason, path=str(path))
        text, guessed = to_utf8(path.read_bytes(), str(path))
    except FileNotFoundError:
        close = nearest(path.name, [other.name for other in path.parent.glob("*.toml")])
        hint = f'Did you mean "{close}"?' if close else "To get one to edit: windpool init portfolio"
        reason = f"there is no study file {quoted(path, 200)}. {hint}"
        raise refusal("no-study-file", reason, path=str(path), nearest=close) from None
    except OSError as error:
        reason = f"{path} cannot be read: {error.strerror}. Name a study file."
        raise refusal("unreadable-study-file", reason, path=str(path)) from None
    return replace(parse_study(text.decode(), path), notices=(GUESSED.under(path.name),) if guessed else ())


def parse_study(text: str, path: Path) -> StudyFile:
    try:
        content = tomllib.loads(_QUOTED_PATH.sub(_forward_slashes, text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Texts stand in straight double quotes, lists in [ ], and each key once."
        raise refusal("not-toml", f"{path} is not TOML: {error}. {hint}", path=str(path), reason=str(error)) from None
    return StudyFile(content, text, path.parent, path.stem)


def table_of(content: Mapping[str, Any], key: str, faults: Faults) -> dict[str, Any]:
    """Return one table of a study file. It is empty if it is left out, or is no table, which is a fault."""
    table = content.get(key, {})
    if not isinstance(table, dict):
        faults.add(Message("not-a-table", f"this must be a table. Write its keys under a line [{key}].").under(key))
        return {}
    return table


def stated_twice(key: str, place: str, other_place: str) -> Message:
    """Return the fault for a key that stands in two tables."""
    text = f"this also stands under {other_place}. Keep it in one place."
    return Message("stated-twice", text, also_under=other_place).under(f"{place} {key}")


def resolve_aliases(content: dict[str, Any], study: Study[Any], faults: Faults) -> dict[str, Any]:
    """Return the content with each parameter under the study's own name for it, and none of them under [data].

    What has another shape than it should is left for the grid's checks.
    """

    def rename(table: Any, place: str) -> Any:
        if not isinstance(table, dict):
            return table
        own: dict[str, Any] = {}
        for key, value in table.items():
            if (name := study.aliases.get(key, key)) in own:
                other = next(one for one in table if study.aliases.get(one, one) == name)
                text = f"this is another name for {other}, which is given too. Keep one of them."
                faults.add(Message("alias-twice", text, other=other).under(f"{place} {key}"))
            own[name] = value
        return own

    content = _move_parameters_from_data(content, study, faults)
    tables: dict[str, Any] = {
        key: rename(content[key], f"[{key}]") for key in ("params", "grid", "sample") if key in content
    }
    if isinstance(cases := content.get("cases"), list):
        tables["cases"] = [rename(case, f"[[cases]] case {n},") for n, case in enumerate(cases, start=1)]
    return content | tables


def _move_parameters_from_data(content: dict[str, Any], study: Study[Any], faults: Faults) -> dict[str, Any]:
    data, params = (table_of(content, key, faults) for key in ("data", "params"))
    moved = {key: data[key] for key in study.also_under_data if key in data}
    faults.add(*(stated_twice(key, "[data]", "[params]") for key in sorted(moved.keys() & params)))
    rest = {key: value for key, value in data.items() if key not in moved}
    return content | {"data": rest, "params": params | moved} if moved else content


def _forward_slashes(found: re.Match[str]) -> str:
    """Return a quoted Windows path with forward slashes. TOML would refuse \\d, and turn \\n into a new line."""
    escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}", "", found[1])
    return found[0] if escaped else found[0].replace("\\", "/")


def _plain(value: Any) -> Any:
    """Return a value with lists and Python numbers in place of tuples, ranges and NumPy's. Frames stay as they are."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if type(value).__module__ == "numpy" else value


def _describe(value: object) -> str:
    """Return words for a value that JSON cannot hold, such as a function or a frame."""
    if callable(value) and hasattr(value, "__name__"):
        return f"{value.__module__}:{value.__name__}"
    return f"a pandas {type(value).__name__}" if hasattr(value, "iloc") else str(value)
