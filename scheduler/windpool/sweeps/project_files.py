"""Finding the files that a sweep was run with, and checking them against its record. None of them is ever run."""

import importlib.util
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path

from windpool.own.inspection import function_revision
from windpool.reading.load import load_data
from windpool.reading.locate import locate
from windpool.reading.spec import FILE_KEYS, DataSpec
from windpool.study_file.checking import read_parts
from windpool.study_file.parsing import StudyFile, read_study
from windpool.sweeps.chained import is_from_dictionary, study_content
from windpool.sweeps.secrets_in_files import has_secret, may_hold_secret
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelDescription, ModelSource
from windpool_shared.own.fingerprints import STORE_MARKER, file_fingerprint, with_journals
from windpool_shared.own.inputs import ABSENT, BEFORE_PATTERN, EXISTS, FILE, IMPORT, LIST, Inputs, output_kind, shown
from windpool_shared.own.places import CWD, Places, normalized
from windpool_shared.own_study import own_study
from windpool_shared.phrases import quoted
from windpool_shared.store.names import path_name
from windpool_shared.store.sweeps import SweepRecord

OUTSIDE, SECRET, UNREAD, FRAME = (
    "it lies outside the project",
    "it may hold a secret",
    "the model only saw its name, so no hash of it was recorded",
    "it was a pandas frame, and no file",
)
_DEEPEST_STUDY_FILE = 3
_HINT = "Restore it as the sweep was run, name that project's folder with --project, or run the study file again."


@dataclass
class ProjectFiles:
    """What `copy --code` stores. Paths within the copy count from the project's folder."""

    study_file: str
    files: dict[str, Path | bytes] = field(default_factory=dict)
    """By their paths within the copy."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason for each input that is not among them."""


def project_files(record: SweepRecord, project: Path, included: Collection[Path], store: str) -> ProjectFiles:
    """Return a sweep's study file, data files, model and inputs. Raises InputError unless they are as it was run.

    A file that may hold a secret, or that lies outside the project, is left out unless it is `included`.
    """
    project, faults = normalized(project), Faults()
    study_path = _find_study_file(record, project)
    file = StudyFile(study_content(record), record.study_file, study_path.parent, study_path.stem)
    found = ProjectFiles(study_path.relative_to(project).as_posix())
    paths = _data_files(record, file, found.left_out, store)
    model = None
    if record.own and record.own.file is None:
        model = _model_source(record, record.own, file, project)
        paths += [Path(model.path), *_input_files(record.inputs or Inputs(), Places(model), project, found, faults)]
    wanted = {path.resolve() for path in included}
    for path in sorted(wanted.difference(path.resolve() for path in [*paths, study_path])):
        faults.add(Message("not-an-input", f"--include: {path} is no file that this sweep has read.", path=str(path)))
    faults.raise_any()

    for path in dict.fromkeys(map(normalized, paths)):
        _add_file(found, path, project, is_included=path.resolve() in wanted)
    if model and (reason := found.left_out.get(_label(Path(model.path), project))):
        raise _essential_file_refusal(Path(model.path), reason)
    if has_secret(record.study_file.encode()) and study_path.resolve() not in wanted:
        raise _essential_file_refusal(study_path, SECRET)
    found.files[found.study_file] = record.study_file.encode()
    name = "windpool-requirements.txt" if "requirements.txt" in found.files else "requirements.txt"
    found.files[name] = _requirements(record).encode()
    return found


def _essential_file_refusal(path: Path, reason: str) -> InputError:
    text = f"--code: the copy is of no use without {path}, but {reason}. To copy it anyway: --include {path}"
    return refusal("essential-file-left-out", text, path=str(path), reason=reason)


def _label(path: Path, project: Path) -> str:
    return path.relative_to(project).as_posix() if path.is_relative_to(project) else path.as_posix()


def _add_file(found: ProjectFiles, path: Path, project: Path, is_included: bool) -> None:
    """Add a file, or the reason to leave it out. A link counts as lying where it leads."""
    is_inside = path.is_relative_to(project)
    if not is_included and not (is_inside and path.resolve().is_relative_to(project.resolve())):
        found.left_out[_label(path, project)] = OUTSIDE
    elif not is_included and any(map(may_hold_secret, with_journals(path))):
        found.left_out[_label(path, project)] = SECRET
    else:
        for part in with_journals(path):
            within = _label(part, project) if is_inside else "/".join(["outside", *part.parts[1:]])
            found.files[re.sub(r"[:\\]", "_", within)] = part


def _find_study_file(record: SweepRecord, project: Path) -> Path:
    """Return the path of the project's study file with the record's text. If it has none, the one to give that text."""
    if is_from_dictionary(record):
        return project / f"{path_name(record.name)}.json"
    matches = []
    for folder, subfolders, names in os.walk(project):
        is_last = len(Path(folder).relative_to(project).parts) >= _DEEPEST_STUDY_FILE or STORE_MARKER in names
        subfolders[:] = [] if is_last else sorted(name for name in subfolders if not name.startswith("."))
        for path in (Path(folder, name) for name in sorted(names) if name.endswith(".toml")):
            with suppress(InputError):
                matches += [path] if read_study(path).text == record.study_file else []
    unstored = project / f"{path_name(record.name)}.toml"
    return min(matches, key=lambda path: (path.stem != record.name, len(path.parts)), default=unstored)


def _data_files(record: SweepRecord, file: StudyFile, left_out: dict[str, str], store: str) -> list[Path]:
    """Return the files that the study file names, but for a function's. They are read again, to compare their hash."""
    content, table = file.content, file.content.get("data", {})
    if frames := [key for key, value in table.items() if "a pandas " in str(value) and is_from_dictionary(record)]:
        left_out.update({f"[data] {key}": FRAME for key in frames})
        left_out.update(
            {f"[data] {key}": "it can only be checked with those frames" for key in _other_files(table, frames)}
        )
        return []
    spec = DataSpec.model_validate({key: value for key, value in table.items() if key in DataSpec.model_fields})
    faults = Faults()
    with faults.catching("--code"):
        if record.own and record.own.file is None:
            # `read_parts` would load the user's file.
            data = load_data(spec, file.folder, own_study(record.own).ordered)
        else:
            data = read_parts(replace(file, content=content | {"name": record.name}), store).data
        if data.dataset.digest != record.data:
            text = f"the data that the study file names is not that of {quoted(record.name)}. {_HINT}"
            raise refusal("data-changed", text, sweep=record.name)
    faults.raise_any()
    written = [(key, one) for key in spec.file_keys for one in getattr(spec, key)]
    if isinstance(design := content.get("cases"), str) and not design.startswith("a pandas "):
        written.append(("cases", design))
    if record.own and record.own.file:
        written.append(("study", content["study"]))
    return [found.path for key, one in written for found in locate(str(one), file.folder, key)]


def _other_files(table: dict[str, object], frames: list[str]) -> list[str]:
    return [key for key in table if key in FILE_KEYS and key not in frames]


def _model_source(record: SweepRecord, model: ModelDescription, file: StudyFile, project: Path) -> ModelSource:
    """Return the function's file, which is found without an import, and checked against the recorded revision."""
    named = str(file.content["study"]).strip().rpartition(":")[0].replace("\\", "/")
    folders = [file.folder, project, project / "src", *map(Path, sys.path)]
    if named.lower().endswith(".py"):
        candidates = [file.folder / Path(named).expanduser()]
    else:
        relative = named.replace(".", "/")
        names = (f"{relative}.py", f"{relative}/__init__.py", model.origin)
        candidates = [folder / name for folder in folders for name in names]
    for path in map(normalized, candidates):
        with suppress(OSError, SyntaxError, ValueError):
            text = importlib.util.decode_source(path.read_bytes())
            if function_revision(text, model.function, model.parameters) == model.revision:
                module = None if model.origin.lower().endswith(".py") else model.origin
                search_path = tuple(
                    str(normalized(folder)) for folder in [*([] if module else [path.parent]), *folders]
                )
                return ModelSource(path=str(path), text=text, module=module, search_path=search_path)
    text = f"--code: {project} has no {model.origin} with the hash that {quoted(record.name)} has recorded. {_HINT}"
    if not named.lower().endswith(".py"):
        text += " A function from a notebook has to be put in a file first."
    raise refusal("model-changed", text, origin=model.origin)


def _input_files(inputs: Inputs, places: Places, project: Path, found: ProjectFiles, faults: Faults) -> Iterator[Path]:
    """Yield the files that the function has read. Each that has another hash by now is a fault."""

    def path_of(name: str) -> Path | None:
        anchor, _, rest = name.partition("/")
        return normalized(project / rest) if anchor == CWD else places.path(name)

    read, only_named = set[Path](), list[str]()
    for key, recorded in inputs.fingerprints.items():
        kind, _, name = key.partition(":")
        if recorded == ABSENT or output_kind(name, inputs.outputs) == "written":
            continue
        if kind == EXISTS:
            only_named.append(name)
        elif kind == LIST:
            only_named += [f"{name.rpartition(BEFORE_PATTERN)[0]}/{entry}" for entry in recorded.splitlines()]
        elif kind == FILE and (path := path_of(name)) and file_fingerprint(path) == recorded:
            read.add(path)
            yield path
        elif kind == FILE and (path is None or not path.is_relative_to(project)):
            found.left_out[shown(name)] = f"{OUTSIDE}, and is missing or changed on this machine"
        elif kind == FILE:
            text = f"--code: {shown(name)} is missing, or has not the hash that the sweep has recorded. {_HINT}"
            faults.add(Message("input-changed", text, name=shown(name)))
    for name in only_named:
        if (path := path_of(name)) and path.is_file() and path not in read and not output_kind(name, inputs.outputs):
            found.left_out[_label(path, project)] = UNREAD


def _requirements(record: SweepRecord) -> str:
    """Return the versions that the sweep has recorded, as pip reads them."""
    versions = {name: one for name, one in record.versions.items() if name != "python" and one != "not installed"}
    lines = [f"# Python {record.versions.get('python', '')}"]
    lines += [f"# windpool {versions.pop('windpool', '')}: install it from its own folder."]
    lines += [f"{name}=={one}" for name, one in versions.items()]
    fingerprints = record.inputs.fingerprints if record.inputs else {}
    imported = {key.partition(":")[2]: one for key, one in fingerprints.items() if key.startswith(f"{IMPORT}:")}
    libraries = {module: one for module, one in imported.items() if one[:1].isdigit()}
    installers = metadata.packages_distributions() if libraries else {}
    for module, version in sorted(libraries.items()):
        if len(names := set(installers.get(module, ()))) == 1 and " " not in version:
            lines.append(f"{names.pop()}=={version}")
        else:
            lines.append(f"# The library that has the module {module}: {version}")
    return "\n".join(dict.fromkeys(lines)) + "\n"
