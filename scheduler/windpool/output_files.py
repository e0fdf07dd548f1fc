"""The files that users name with --output: what their endings promise, and how they are replaced."""

import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal

from windpool_shared.errors import is_out_of_room, refusal, write_failure

PLAIN_TEXT = (".txt", ".text", ".log", ".out")
"""Endings that promise no more than text."""

# A folder's name may well have a dot in it, so only these are taken for a file's.
_OF_FILES = {
    *(".csv", ".tsv", ".json", ".parquet", ".feather", ".xlsx", ".xls", ".ods", ".db", ".duckdb", ".sqlite"),
    *(".html", ".htm", ".pdf", ".md", ".tex", ".txt", ".toml", ".docx", ".pptx"),
    *(".svg", ".png", ".eps", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp", ".emf"),
    *(".zip", ".tar", ".gz", ".tgz", ".7z"),
}
_STANDARD_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def is_stream(path: Path) -> bool:
    """Return whether this is a pipe or a device. /dev/stdout counts even if the shell leads it into a file."""
    return str(path).startswith(_STANDARD_STREAMS) or (path.exists() and not path.is_file() and not path.is_dir())


def ending(path: Path) -> str:
    """Return a name's ending in small letters, with its dot. It is empty if it names no format, as in `gamma-0.5`."""
    return "" if path.suffix[1:].isdecimal() else path.suffix.lower()


def check_ending(path: Path, endings: Sequence[str], hint: str = "", also: Sequence[str] = ()) -> None:
    """Refuse a name that promises another format than `endings`. Those in `also` pass without being advertised."""
    if ending(path) not in ("", *endings, *also) and not is_stream(path):
        choice = " or ".join(filter(None, [", ".join(endings[:-1]), endings[-1]]))
        raise refusal(
            "wrong-ending",
            f"--output: {path.suffix} files are not written. End the name in {choice}. {hint}".strip(),
            ending=path.suffix,
            endings=list(endings),
        )


def check_folder(path: Path, hint: str) -> None:
    """Refuse a file, or a file's name, where a folder is to be written."""
    if not path.is_dir() and (path.exists() or ending(path) in _OF_FILES):
        raise refusal(
            "not-a-folder",
            f"--output: {path} names a file, but a folder is written. Name a folder. {hint}",
            path=str(path),
        )


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only once it is whole. A stream is written to as it is."""
    if is_stream(path):
        with naming_full_disk(path), _open_output(path, "ab", named=path) as file:
            yield file
        return
    if path.is_dir():
        raise refusal("not-a-file", f"--output: {path} is a folder. Name a file.", path=str(path))
    target = path.resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with naming_full_disk(path), _open_output(partial, "wb", named=path) as file:
            yield file
        try:
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        except OSError as error:
            # On Windows, a workbook that is open in Excel.
            raise _unwritable(path, error) from None
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def creating(path: Path, hint: str) -> Iterator[None]:
    """Turn a failure to write a new file into a message. A file that a full disk cut short is removed.

    It would otherwise pass for a whole one.
    """
    try:
        yield
    except OSError as error:
        if is_out_of_room(error):
            path.unlink(missing_ok=True)
        raise write_failure(path, error, hint) from None


@contextmanager
def naming_full_disk(path: object) -> Iterator[None]:
    """Turn a full disk into a RunError that names the file. Other errors may come from reading, and pass."""
    try:
        yield
    except OSError as error:
        if is_out_of_room(error):
            raise _unwritable(path, error) from None
        raise


def _open_output(path: Path, mode: Literal["ab", "wb"], named: Path) -> BinaryIO:
    try:
        return path.open(mode)
    except OSError as error:
        raise _unwritable(named, error) from None


def _unwritable(path: object, error: OSError) -> Exception:
    return write_failure(path if is_out_of_room(error) else f"--output: {path}", error, "Name another file.")
