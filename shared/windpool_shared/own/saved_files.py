"""How the store holds the files of `case.save`.

Each is stored under the hash of its bytes, before the row that names it. So an attempt always has its own files,
however often its scenario is solved.
"""

import re
from urllib.parse import quote

SAVED_FILES = "saved_files"
"""The frame that lists a scenario's files, by `name`, `bytes` and `sha256`."""
_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f/\\<>:"|?*%]|^[. ]|[. ]$')


def saved_file_key(sha256: str) -> str:
    return f"files/{file_name(sha256)}"


def file_name(name: str) -> str:
    """Return any text as the name of one file, on any system. `urllib.parse.unquote` gives the text back."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe="").replace(".", "%2E"), name)
