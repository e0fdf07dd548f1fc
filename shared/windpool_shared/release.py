"""Which release of windpool this is, as far as a launcher and its workers must agree on it."""

from functools import cache
from pathlib import Path

from windpool_shared.digests import short_digest

_LETTERS = 8


@cache
def release() -> str:
    """Return a hash of this package's source, which holds the parameters, the ids, the messages and the store's format.

    A version number would not do, since two commits may share one. Line ends are read alike on every system.
    """
    package = Path(__file__).parent
    texts = {path.relative_to(package).as_posix(): path.read_text("utf-8") for path in package.rglob("*.py")}
    return short_digest(repr(sorted(texts.items())).encode())[:_LETTERS]
