"""The part of a copy that --code asks for: storing a project's files, and telling the user which went in."""

import hashlib
import io
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from windpool.progress import stage
from windpool.settings import PathLike
from windpool.sweeps.project_files import OUTSIDE, SECRET, project_files
from windpool.sweeps.stored_code import Contents, code_key, code_keys, contents_key, get_contents
from windpool_shared.errors import DamagedError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.store import Objects
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import SweepRecord

_log = logging.getLogger("windpool")
_BYTES_A_READ = 8 * 2**20
_MOST_NAMED = 40


@dataclass(frozen=True)
class Code:
    contents: Contents
    origins: dict[str, Path | bytes]
    """Where each file is on this machine, or its content."""


def pour(file: BinaryIO, written: BinaryIO) -> str:
    """Write one file's content to another, and return its SHA-256."""
    digest = hashlib.sha256()
    while content := file.read(_BYTES_A_READ):
        digest.update(content)
        written.write(content)
    return digest.hexdigest()


def _open(origin: Path | bytes) -> BinaryIO:
    return io.BytesIO(origin) if isinstance(origin, bytes) else origin.open("rb")


def _sha256(origin: Path | bytes) -> str:
    if isinstance(origin, bytes):
        return hashlib.sha256(origin).hexdigest()
    with origin.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def find_code(source: Objects, record: SweepRecord, project: PathLike | None, included: list[Path]) -> Code:
    """Return the code that the source holds for this run, if it is a copy itself, and else the project's."""
    contents = None if project or included else get_contents(source, record.name)
    if contents and contents.run == record.run:
        try:
            return Code(contents, {path: source.local_path(code_key(record.name, path)) for path in contents.files})
        except FileNotFoundError as error:
            raise DamagedError(f"{error.filename or error} is missing. Name the project with --project.") from None
    folder = Path(project or ".").expanduser()
    if not folder.is_dir():
        raise refusal("no-such-project", f"--project: {folder} is no folder.", path=str(folder))
    with stage("checking the project's files"):
        found = project_files(record, folder, included, source.location)
        hashes = {path: _sha256(origin) for path, origin in sorted(found.files.items())}
    contents = Contents(files=hashes, left_out=found.left_out, study_file=found.study_file, run=record.run)
    return Code(contents, found.files)


def replace_code(target: Objects, name: str, code: Code | None) -> None:
    """Store the code, in place of any that a killed copy has left. A file that is not windpool's is never replaced."""
    earlier = code_keys(target, name)
    wanted = {code_key(name, path): path for path in code.origins} if code else {}
    if foreign := sorted(wanted.keys() & set(target.keys(code_key(name))).difference(earlier)):
        text = f"--to: {target.address(foreign[0])} is there already, and is no part of a copy. Name another store."
        raise refusal("code-folder-taken", text, key=foreign[0])
    for key in earlier:
        if key not in wanted and not (code and key == contents_key(name)):
            target.delete(key)
    if code is None:
        return
    write(target, contents_key(name), code.contents.model_dump_json(indent=2).encode())
    with stage("copying the code"):
        for key, path in wanted.items():
            with _open(code.origins[path]) as file, target.writing(key) as written:
                if pour(file, written) != code.contents.files[path]:
                    raise RunError(f"{path} has changed since its hash was taken, so the sweep is not copied.")


def tell_of_code(target: Objects, name: str, contents: Contents) -> None:
    paths = list(contents.files)
    lines = [f"{counted(len(paths), 'file')} went into {target.address(code_key(name))}:", *paths[:_MOST_NAMED]]
    if len(paths) > _MOST_NAMED:
        lines.append(f"… and {len(paths) - _MOST_NAMED:,} more, which windpool-code.json lists.")
    _log.info(Message("code-copied", "\n  ".join(lines), files=paths))
    for reason in dict.fromkeys(contents.left_out.values()):
        names = [one for one, own in contents.left_out.items() if own == reason]
        hint = " To copy one anyway: --include FILE" if reason in (OUTSIDE, SECRET) else ""
        text = f"Left out, since {reason}: {listed(names, _MOST_NAMED)}.{hint}"
        _log.warning(Message("left-out-of-code", text, reason=reason, files=names))
