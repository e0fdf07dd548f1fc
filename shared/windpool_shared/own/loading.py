"""Running a user's file, and saying where in it something failed."""

import importlib
import os
import re
import sys
import traceback
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import cast

from windpool_shared.digests import short_digest
from windpool_shared.own.description import ModelSource

LOADING = "WINDPOOL_LOADING_MODEL"
"""Set while a model's file runs, so that a script which starts its own sweep does not do so again, without end."""
_LONGEST_MESSAGE = 1_000
_SECRET_NAMES = re.compile("SECRET|PASSWORD|TOKEN|ACCESS_KEY|WINDPOOL_BROKER", re.IGNORECASE)
_PASSWORD_IN_ADDRESS = re.compile(r"(?<=://)([^/@\s:]*):[^/\s]+@")
_SHORTEST_SECRET = 6


def load_module(source: ModelSource) -> ModuleType:
    """Run the text that was hashed as a module, whatever has become of its file since."""
    missing = [folder for folder in source.search_path if folder not in sys.path]
    # Its own folder comes first, even if that of another model was added since.
    sys.path[:] = dict.fromkeys([*source.search_path[:1], *missing, *sys.path])
    name = source.module or f"model_{short_digest(source.text.encode())}"
    loader = SourceFileLoader(name, source.path)
    module = module_from_spec(cast(ModuleSpec, spec_from_file_location(name, source.path, loader=loader)))
    os.environ[LOADING] = "1"
    try:
        code = compile(source.text, source.path, "exec", dont_inherit=True)
        if parent := name.rpartition(".")[0]:
            importlib.import_module(parent)
        sys.modules[name] = module
        exec(code, module.__dict__)
    finally:
        del os.environ[LOADING]
    return module


def failure_text(error: BaseException, source: ModelSource) -> str:
    """Return the error, and the last line of the user's file that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [(frame.filename, frame.lineno) for frame in frames if frame.filename == source.path][-1:]
    try:
        text = str(error)
    except Exception:
        text = ""
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [(error.filename, error.lineno)], error.msg
    what = ": ".join(filter(None, [type(error).__name__, without_secrets(text)[:_LONGEST_MESSAGE]]))
    where = "".join(f" (in {Path(file).name}, line {line})" for file, line in places)
    return f"{what}{where}".encode(errors="backslashreplace").decode()


def without_secrets(text: str) -> str:
    """Return a text with secrets masked. A user's exception may quote anything, and its text is stored."""
    for name, value in os.environ.items():
        if len(value) >= _SHORTEST_SECRET and _SECRET_NAMES.search(name):
            text = text.replace(value, "***")
    return _PASSWORD_IN_ADDRESS.sub(r"\1:***@", text)
