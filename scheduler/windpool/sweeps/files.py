"""Listing and fetching the files that a sweep's function has kept with `case.save`."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from windpool.output_files import check_folder, replacing
from windpool.progress import stage
from windpool_shared.errors import DamagedError, refusal, write_failure
from windpool_shared.own.saved_files import SAVED_FILES, file_name, saved_file_key
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store import Objects

_COLUMNS = ["scenario", "name", "bytes", "sha256"]
_BYTES_A_READ = 8 * 2**20


def listed_files(
    tables: Mapping[str, pd.DataFrame], study: str, name: str | None, scenario: str | None
) -> pd.DataFrame:
    """Return a row for each saved file whose name matches, of the scenarios whose ids begin with `scenario`."""
    files = tables.get(f"{study}_{SAVED_FILES}", pd.DataFrame()).reindex(columns=_COLUMNS).dropna()
    if scenario:
        files = files.loc[[one.startswith(scenario.lower()) for one in files["scenario"]]]
        if files.empty:
            text = f"--scenario: no scenario whose id begins with {quoted(scenario)} has saved a file."
            raise refusal("no-saved-file", f"{text} Leave it out to list them all.", scenario=scenario)
    if name:
        names, pattern = files["name"], re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
        files = files.loc[[bool(pattern.fullmatch(one)) for one in names]]
        if files.empty:
            text = f"there is no saved file {quoted(name)}. {suggestion(name, names.unique())}"
            raise refusal("no-saved-file", text, name=name)
    return files.reset_index(drop=True)


def fetch_files(store: Objects, files: pd.DataFrame, folder: Path) -> list[Path]:
    """Write each file to FOLDER/SCENARIO/NAME, and return those paths. No name can lead out of the folder."""
    check_folder(folder, "Each file goes into a subfolder for its scenario.")
    paths, names = list[Path](), set(files["name"])
    with stage("fetching the files", len(files), "Fetched") as show:
        for scenario, name, sha256 in zip(files["scenario"], files["name"], files["sha256"], strict=True):
            paths.append(folder.joinpath(file_name(scenario), *_path_parts(name, names)))
            _fetch(store, sha256, paths[-1])
            show(len(paths))
    return paths


def _path_parts(name: str, names: set[str]) -> list[str]:
    """Return a name's folders and its file. It is one file's name if any part is odd, or a folder is also a file."""
    parts = name.split("/")
    is_plain = all(part and file_name(part) == part for part in parts)
    folders = ("/".join(parts[:end]) for end in range(1, len(parts)))
    return parts if is_plain and names.isdisjoint(folders) else [file_name(name)]


def _fetch(store: Objects, sha256: str, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(path, error, "Name another folder.") from None
    key, digest = saved_file_key(sha256), hashlib.sha256()
    lost = f"{store.address(key)}, the file for {path}, is missing or damaged. windpool run --force makes it again."
    try:
        stored = store.local_path(key).open("rb")
    except FileNotFoundError:
        raise DamagedError(lost) from None
    with stored, replacing(path) as file:
        while content := stored.read(_BYTES_A_READ):
            digest.update(content)
            file.write(content)
        if digest.hexdigest() != sha256:
            raise DamagedError(lost)
