"""Naming a model's files so that the names still hold after the project has moved, and on another machine.

| A name                | Counts from                                             |
|-----------------------|---------------------------------------------------------|
| `{model}/data/a.csv`  | The folder of the function's file                       |
| `{cwd}/a.csv`         | Where the command or the worker was started             |
| `{import pkg}/pkg/b.py` | The folder from which Python would import `pkg`       |
| `{env DATA}/a.csv`    | The path in an environment variable that the code names |
| `{home}/a.csv`        | The user's home                                         |
| `/mnt/a.csv`          | Nothing: it is the same path everywhere                 |
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import invalidate_caches
from pathlib import Path

from windpool_shared.own.description import ModelSource
from windpool_shared.own.libraries import Libraries

MODEL, CWD, HOME = "{model}", "{cwd}", "{home}"
_IMPORT_ANCHOR = re.compile(r"\{import (\w+)\}")
_ABSOLUTE_PATH = r"""(?:[A-Za-z]:[/\\]|/(?!/))[^"'\n]+"""
_SPELLED_PATH = re.compile(rf"""(?:^|["']|[=:,] *)({_ABSOLUTE_PATH})""", re.MULTILINE)
_VARIABLE_ANCHOR = re.compile(r"\{env (\w+)\}")
_QUOTED_WORD = re.compile(r"""["'$]\{?(\w+)""")
_MOST_STEPS_UP = 3


class Places:
    def __init__(self, source: ModelSource) -> None:
        invalidate_caches()
        self.source = source
        self.libraries = Libraries(source.search_path, source.module.partition(".")[0] if source.module else None)
        self._anchors = {MODEL: normalized(Path(source.path).parent), CWD: Path.cwd(), HOME: _home()}
        self._packages: dict[str, Path] = {}
        """The anchors of the user's packages that were imported from outside the model's folder."""
        self.spelled: set[Path] = set()
        """The absolute paths that the model's code, settings and parameters spell out. They do not move with it."""
        self.variables: dict[str, Path] = {}
        """The anchors of the environment variables that the code names, and that hold a path."""
        self.note_code(source.text)
        if (package := self.libraries.own_package) and (place := self.libraries.find(package)):
            self.module_name(package, place)

    def path(self, name: str) -> Path | None:
        """Return where a named file is on this machine. None if it belongs to a package that is not here."""
        anchor, _, rest = name.partition("/")
        if package := _IMPORT_ANCHOR.fullmatch(anchor):
            found = self.libraries.find(package[1])
            return normalized(found.parent / rest) if found else None
        if variable := _VARIABLE_ANCHOR.fullmatch(anchor):
            return normalized(Path(os.environ[variable[1]], rest)) if os.environ.get(variable[1]) else None
        return normalized(self._anchors[anchor] / rest) if anchor in self._anchors else Path(name or "/")

    def names(self, path: Path, maybe_from_cwd: bool = False) -> list[str]:
        """Name a file that was opened by its absolute path.

        How that path was made cannot be seen. Where there are two likely ways, it gets a name for each, so that a
        change to either file makes the work new.
        """
        spelled = [one for one in (path, *path.parents[:-1]) if one in self.spelled]
        movable = self._name_from_code(path)
        by_variable = [
            _joined(one, os.path.relpath(path, top)) for one, top in self.variables.items() if path.is_relative_to(top)
        ]
        if any(not self._anchors[MODEL].is_relative_to(self.variables[name.partition("/")[0]]) for name in by_variable):
            return by_variable
        if any(not self._anchors[MODEL].is_relative_to(one) for one in spelled):
            return [path.as_posix()]
        names = [movable] if movable else []
        if maybe_from_cwd and path.is_relative_to(self._anchors[CWD]) and self._anchors[CWD].name:
            names = [self.name_from(CWD, path), *(name for name in names if "/.." not in name)]
        names += by_variable
        if spelled:
            names.append(path.as_posix())
        is_in_home = path.is_relative_to(self._anchors[HOME]) and self._anchors[HOME].name
        return names or [self.name_from(HOME, path) if is_in_home else path.as_posix()]

    def name_from(self, anchor: str, path: Path) -> str:
        try:
            return _joined(anchor, os.path.relpath(path, self._anchors[anchor]))
        except ValueError:
            # It is on another drive.
            return path.as_posix()

    def module_name(self, module: str, place: Path) -> str:
        """Name the file or folder of a top-level module of the user's. Files in and near it are named from it after."""
        if place.is_relative_to(self._anchors[MODEL]):
            return self.name_from(MODEL, place)
        self._packages[f"{{import {module}}}"] = place
        return f"{{import {module}}}/{place.name}"

    def note_code(self, text: str) -> None:
        self.note_text(text)
        for name in os.environ.keys() & _QUOTED_WORD.findall(text):
            if Path(os.environ[name]).is_absolute():
                self.variables[f"{{env {name}}}"] = normalized(os.environ[name])

    def note_text(self, text: str) -> None:
        self.spelled.update(normalized(found.rstrip()) for found in _SPELLED_PATH.findall(text))

    def _name_from_code(self, path: Path) -> str | None:
        """Name a file as if its path was made from a module's `__file__`. None if it is near no module."""
        for anchor, folder in _with_real_paths({MODEL: self._anchors[MODEL]}):
            if path.is_relative_to(folder):
                return _joined(anchor, os.path.relpath(path, folder))
        for anchor, place in _with_real_paths(self._packages):
            if path.is_relative_to(place):
                return _joined(anchor, os.path.relpath(path, place.parent))
        folders = {MODEL: self._anchors[MODEL]} | {anchor: place.parent for anchor, place in self._packages.items()}
        for steps in range(_MOST_STEPS_UP + 1):
            for anchor, folder in _with_real_paths(folders):
                shared = normalized(folder.joinpath(*[".."] * steps))
                if path.is_relative_to(shared) and not self._anchors[HOME].is_relative_to(shared):
                    return _joined(anchor, os.path.relpath(path, folder))
        return None


def normalized(path: str | Path) -> Path:
    """Return the absolute path without `..`. Links are kept, since pointing one elsewhere is an edit."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _joined(anchor: str, relative: str) -> str:
    return anchor if relative == "." else f"{anchor}/{Path(relative).as_posix()}"


def _with_real_paths(anchors: dict[str, Path]) -> Iterator[tuple[str, Path]]:
    yield from anchors.items()
    yield from ((anchor, folder.resolve()) for anchor, folder in anchors.items())


def _home() -> Path:
    with suppress(RuntimeError):
        return Path.home()
    return Path(os.sep)
