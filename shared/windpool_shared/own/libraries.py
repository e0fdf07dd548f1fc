"""Telling a user's code from Python's, windpool's and a library's, and finding a library's version."""

import json
import os
import re
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_SITE_FOLDERS = ("site-packages", "dist-packages")
_IN_SITE_FOLDER = re.compile(r"(.*[/\\](?:site|dist)-packages)[/\\]([^/\\.]*)")
_TOP_LEVEL_IN_RECORD = re.compile(r"^(\w+)(?:/|\.py,|\.[\w.-]*(?:so|pyd),)", re.MULTILINE)
_WINDPOOL = "windpool"
_PACKAGES = (_WINDPOOL, "windpool_shared", "windpool_worker")


class Author(Enum):
    PYTHON = "python"
    WINDPOOL = "windpool"
    DEPENDENCY = "dependency"
    """A library that windpool itself requires. Its version is no input."""
    LIBRARY = "library"
    USER = "user"


class Libraries:
    """The modules that a model can import. What is learnt of a folder is kept, so make a new one for each run."""

    def __init__(self, search_path: Sequence[str], own_package: str | None) -> None:
        self.search_path, self.own_package = list(search_path), own_package
        self._authors: dict[str, Author] = {}
        self._installed: dict[str, dict[str, list[Path]]] = {}

    def author(self, file: str) -> Author:
        """Return whose file this is. A package that was installed from a folder of this machine is the user's."""
        if file not in self._authors:
            self._authors[file] = self._find_author(file)
        return self._authors[file]

    def find(self, module: str) -> Path | None:
        """Return the file or folder that importing a top-level module would load, without importing it."""
        for finder in sys.meta_path:
            spec: ModuleSpec | None = finder.find_spec(module, self.search_path if finder is PathFinder else None)
            if spec:
                place = next(iter(spec.submodule_search_locations or ()), spec.origin)
                return Path(place) if place else None
        return None

    def version(self, module: str, place: Path) -> str | None:
        """Return the version of the library that has installed this module. None for the user's own code."""
        distributions = [] if module == self.own_package else self._modules_in(str(place.parent)).get(module, [])
        if not distributions or any(map(_is_from_local_source, distributions)):
            return None
        return ", ".join(map(_version, distributions))

    def installed_modules(self) -> Iterator[str]:
        for folder in self.search_path:
            yield from self._modules_in(folder)

    def _find_author(self, file: str) -> Author:
        if file.startswith("<"):
            return Author.PYTHON
        if file.startswith(_windpool_folders()):
            return Author.WINDPOOL
        if not (installed := _IN_SITE_FOLDER.match(file)):
            return Author.PYTHON if file.startswith(_python_folders()) else Author.USER
        folder, module = installed.groups()
        if is_dependency(module):
            return Author.DEPENDENCY
        is_library = not module.isidentifier() or module.startswith("_") or self.version(module, Path(folder, module))
        return Author.LIBRARY if is_library else Author.USER

    def _modules_in(self, folder: str) -> dict[str, list[Path]]:
        """Return the top-level modules that installers have put in a folder, each with its folders of metadata."""
        if folder not in self._installed:
            # Beside a project's own source, an egg-info is only what an editable install has left behind.
            endings = (".dist-info", ".egg-info") if folder.endswith(_SITE_FOLDERS) else (".dist-info",)
            found: dict[str, list[Path]] = {}
            with suppress(OSError):
                for entry in sorted(name for name in os.listdir(folder) if name.endswith(endings)):  # noqa: PTH208
                    for module in _top_level_modules(Path(folder, entry)):
                        found.setdefault(module, []).append(Path(folder, entry))
            self._installed[folder] = found
        return self._installed[folder]


def counts_as_input(module: str) -> bool:
    """Return whether importing this top-level module makes it an input."""
    is_ours = module == "__main__" or module in _PACKAGES
    return module.isidentifier() and not (is_ours or module in sys.stdlib_module_names or is_dependency(module))


def is_dependency(module: str) -> bool:
    return module.lower() in _dependencies()


@cache
def _dependencies() -> frozenset[str]:
    """Return the libraries that windpool requires, which are imported by the names that they are installed under."""
    required = (line for line in metadata.requires(_WINDPOOL) or () if "extra ==" not in line)
    return frozenset(re.split(r"[^\w-]", line)[0].replace("-", "_").lower() for line in required)


@cache
def _python_folders() -> tuple[str, ...]:
    folders = {sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), str(Path(os.__file__).parent)}
    return tuple(folder + os.sep for folder in (*folders, str(Path(sys.base_prefix, "DLLs"))))


@cache
def _windpool_folders() -> tuple[str, ...]:
    specs = filter(None, map(find_spec, _PACKAGES))
    return tuple(folder + os.sep for spec in specs for folder in spec.submodule_search_locations or ())


def _top_level_modules(distribution: Path) -> set[str]:
    recorded = _TOP_LEVEL_IN_RECORD.findall(_text(distribution / "RECORD"))
    named = {*recorded, *_text(distribution / "top_level.txt").split(), distribution.stem.partition("-")[0]}
    return named - {"__pycache__"}


def _version(distribution: Path) -> str:
    stated = re.search(r"^Version: *(\S+)", _text(distribution / "METADATA") or _text(distribution / "PKG-INFO"), re.M)
    commit = _origin(distribution).get("vcs_info", {}).get("commit_id", "")
    return f"{stated[1] if stated else distribution.stem} {commit}".strip()


def _is_from_local_source(distribution: Path) -> bool:
    """Return whether a package was installed from a folder of this machine.

    Such a one is often installed again with other code and the same version. Conda's only look like one.
    """
    is_local = str(_origin(distribution).get("url", "")).startswith("file:")
    return is_local and _text(distribution / "INSTALLER").strip() != "conda"


def _origin(distribution: Path) -> dict[str, dict[str, str]]:
    try:
        return dict(json.loads(_text(distribution / "direct_url.json")))
    except ValueError:
        return {}


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
