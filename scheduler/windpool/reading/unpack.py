"""A file's bytes, out of gzip and zip. What a file is, is told by its first bytes and not by its name."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from windpool_shared.errors import InputError, refusal

MAX_BYTES = 16 * 2**30
MAX_SWELLING = 50
"""Real series pack to a fiftieth at best, since their stamps all differ."""
_ALLOWED_BYTES = ((MAX_SWELLING, MAX_BYTES), (150, 64 * 2**20))
"""How many times a file may swell, and up to what size. A small one may be mostly zeros or empty cells."""
_ALWAYS_ALLOWED = 8 * 2**20
LONGEST_LINE = 2**24
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BINARY = (b"PK\x03\x04", b"PAR1", _OLD_WORKBOOK)
_CHUNK = 2**20
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Content:
    label: str
    kind: Literal["text", "parquet", "workbook"]
    data: bytes
    member: str | None = None
    """Its name within a zip file that holds several."""
    packed_bytes: int | None = None
    """The size of the gzip or zip file that it came out of."""


def unpack(path: Path, label: str) -> Iterator[Content]:
    """Yield the file's content, or that of each file in a zip."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            sentence = f"{label}: {size:,} bytes are over the limit of 16 GiB a file. Split it, and list the parts."
            raise refusal("file-too-large", sentence, file=label, size=size)
        data = path.read_bytes()
    except OSError as error:
        sentence = f"{label} cannot be read: {error.strerror}. Check its permissions."
        raise refusal("file-not-readable", sentence, file=label) from error
    try:
        packed_bytes = len(data) if data.startswith(b"\x1f\x8b") else None
        if packed_bytes:
            data = _gunzip(data, label)
        if data.startswith(b"PK\x03\x04") and not _is_workbook(data, label):
            yield from _members(data, label)
        else:
            yield replace(_content(label, data), packed_bytes=packed_bytes)
    except InputError:
        raise
    except _BROKEN as error:
        sentence = f"{label} cannot be unpacked: it is damaged, cut short or locked. Fetch it again."
        raise refusal("damaged-archive", sentence, file=label) from error


def _content(label: str, data: bytes, member: str | None = None) -> Content:
    if data.startswith(_OLD_WORKBOOK) or (data.startswith(b"PK\x03\x04") and _is_workbook(data, label)):
        return Content(label, "workbook", data, member)
    if data.startswith(b"PAR1"):
        return Content(label, "parquet", data, member)
    for start in range(0, len(data) - LONGEST_LINE + 1, LONGEST_LINE // 2):
        _require_line_end(data, start, label)
    return Content(label, "text", data, member)


def _require_line_end(data: bytes, start: int, label: str) -> None:
    if all(data.find(end, start, start + LONGEST_LINE) < 0 for end in (b"\n", b"\r")):
        sentence = f"{label} has a line of over 16 MiB, and so is no table. Give one with a row for each time."
        raise refusal("line-too-long", sentence, file=label)


def _read_within_limits(stream: io.BufferedIOBase | IO[bytes], packed_so_far: Callable[[], int], label: str) -> bytes:
    """Read bit by bit, so that what is no data is refused before it fills the memory."""
    first = stream.read(LONGEST_LINE)
    if len(first) == LONGEST_LINE and not first.startswith(_BINARY):
        _require_line_end(first, 0, label)
    unpacked = io.BytesIO()
    unpacked.write(first)
    _check_swelling(packed_so_far(), len(first), label)
    while chunk := stream.read(_CHUNK):
        unpacked.write(chunk)
        _check_swelling(packed_so_far(), unpacked.tell(), label)
    return unpacked.getvalue()


def _gunzip(data: bytes, label: str) -> bytes:
    packed = io.BytesIO(data)
    with gzip.open(packed) as stream:
        # A file may begin with months of zeros, so a small one counts as a whole.
        return _read_within_limits(stream, lambda: max(packed.tell(), min(len(data), _CHUNK)), label)


def _is_workbook(data: bytes, label: str) -> bool:
    """Whether a zip file is a workbook. Refuse any that declares too large a size, past which none is unpacked."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_swelling(len(data), sum(member.file_size for member in archive.infolist()), label)
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _members(data: bytes, label: str) -> Iterator[Content]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ]
        for member in files:
            with archive.open(member) as stream:
                unpacked = _read_within_limits(stream, lambda: len(data), label)
            name = PurePosixPath(member.filename).stem if len(files) > 1 else None
            yield replace(_content(f"{label}/{member.filename}", unpacked, name), packed_bytes=len(data))


def _check_swelling(packed: int, unpacked: int, label: str) -> None:
    if unpacked > max(_ALWAYS_ALLOWED, *(min(times * packed, most) for times, most in _ALLOWED_BYTES)):
        raise refusal(
            "swelling-archive",
            f"{label} swells past the limit for a compressed file: {MAX_SWELLING} times its size, and 16 GiB. "
            "If it really is data, unpack it and name the plain file.",
            file=label,
        )
