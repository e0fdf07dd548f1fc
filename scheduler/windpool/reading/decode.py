"""Text out of bytes."""

import codecs
import re

from charset_normalizer import from_bytes

from windpool.reading.advice import setting
from windpool.reading.spec import Options
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import line

GUESSED = Message(
    "windows-1252", "it is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
)
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_MOST_MESS = 3.5
"""The library's bar of 0.2 is for prose, and refuses a short table with one ø. UTF-16 read byte by byte scores 4."""


def to_utf8(data: bytes, label: str, options: Options | None = None) -> tuple[bytes, bool]:
    """Return the text as UTF-8 with LF line ends, and whether it was only taken to be Windows-1252.

    `options` are those of a file of [data], which may state its encoding.
    """
    data = data.removeprefix(codecs.BOM_UTF8)
    stated = options.encoding if options else None
    encoding = stated or _detect_encoding(data)
    if encoding is None:
        raise _not_text(label, options)
    try:
        text = data if encoding == "utf_8" and not stated else data.decode(encoding).encode()
    except UnicodeError:
        raise _not_text(label, options) from None
    while text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS programs end a file with Ctrl-Z, and loggers pad one with zeros.
    text = text.rstrip(b"\x00\x1a")
    if (place := text.find(b"\x00")) >= 0:
        raise _not_text(label, options, row=text.count(b"\n", 0, place) + 1)
    # Other encodings pass for UTF-16, but then give no digit, space or line end.
    if text and not re.search(rb"[\t-~]", text):
        raise _not_text(label, options)
    return text, encoding == "cp1252" and not stated


def _detect_encoding(data: bytes) -> str | None:
    """Return the documented encoding that fits the bytes, or None if none does."""
    matches = from_bytes(data, steps=1, threshold=_MOST_MESS, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    # The library ranks by language, of which a table has too little: it would read some UTF-8 as Windows-1252.
    fitting = [match.encoding for match in matches]
    return min(fitting, key=lambda name: (name != "utf_8", name != "cp1252"), default=None)


def _not_text(label: str, options: Options | None, row: int | None = None) -> InputError:
    place = f"{label}, row {row}" if row else label
    known = options.encoding if options and options.encoding else "UTF-8, UTF-16 or Windows-1252"
    fault = f"{place}: this is not text in {known}, or it is damaged. Save it as UTF-8"
    if options is None:
        return refusal("not-text", f"{fault}.", file=label, row=row)
    keys = setting(options, "encoding", "cp1250")
    sentence = f"{fault}, or in [data] give its own, like {line(keys)}."
    return refusal("unknown-encoding", sentence, file=label, row=row, lines=[keys])
